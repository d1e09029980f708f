"""The distribution of a wait: how soon it is over, and its far tail."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from fsm.base.known import UNDERFLOW, Known
from fsm.base.text import percent_text
from fsm.methods.wait_law import WaitLaw
from fsm.pictures.charts import legend_below, percent_ticks, power_ticks, prepared, whole_ticks
from fsm.pictures.style import BLUE, INK, MARKERS, ORANGE
from fsm.questions.summary import few_digits

_POINTS = 60
# The first chart shows this share of the waits that end.
_BULK = Fraction(99, 100)


def _plot(ax: Axes, law: WaitLaw, last: int, quantiles: Mapping[Fraction, Known], is_tail: bool) -> Axes:
    title = "The chance that it still waits" if is_tail else "The chance that the wait is over"
    ax = prepared(ax, title, "steps", "probability")
    steps = sorted({last * point // _POINTS for point in range(_POINTS + 1)})
    chances = [law.after(count).miss if is_tail else law.after(count).reach for count in steps]
    drawn = np.where(np.array(chances) < UNDERFLOW, np.nan, chances) if is_tail else chances
    ax.plot(list(map(float, steps)), drawn, color=BLUE, drawstyle="steps-post" if last <= _POINTS else "default")
    for (level, count), marker in zip(quantiles.items(), MARKERS, strict=False):
        if count <= last:
            outcome, label = law.after(int(count)), f"{percent_text(level, 12)} within {few_digits(count)}"
            ax.plot(count, outcome.miss if is_tail else outcome.reach, marker, color=ORANGE, mec=INK, label=label)
    whole_ticks(ax)
    power_ticks(ax) if is_tail else percent_ticks(ax)
    if len(ax.lines) > 1:
        legend_below(ax)
    return ax


def plots_of(law: WaitLaw, quantiles: Mapping[Fraction, Known]) -> dict[str, Callable[[Axes], Axes]]:
    """By name. There is none of a wait that never ends, and one of the tail only if a quantile lies there."""
    ever = law.passage.probability
    if ever < UNDERFLOW / (1 - _BULK) or math.isinf(bulk := law.quantile(_BULK * Fraction(ever.value))):
        return {}
    plots = {"waiting": partial(_plot, law=law, last=int(1.1 * bulk) + 1, quantiles=quantiles, is_tail=False)}
    if (furthest := max(filter(math.isfinite, quantiles.values()), default=0)) > 1.1 * bulk + 1:
        plots["tail"] = partial(_plot, law=law, last=int(1.1 * furthest), quantiles=quantiles, is_tail=True)
    return dict(plots)
