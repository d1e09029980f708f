"""Charts of a machine that counts nothing: its labels over time, the wait for its final states, and its long run."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fsm.base.arrays import Floats, Ints
from fsm.base.text import one_line
from fsm.pictures import charts
from fsm.pictures.charts import legend_below, percent_ticks, prepared
from fsm.pictures.series import legend_text
from fsm.pictures.style import GREY, SERIES
from fsm.questions.summary import Summary, few_digits
from fsm.results.distribution import Distribution

_MOST_CURVES = 6
_MARKED_STOPS = 40
# A horizon beyond this gets a logarithmic axis, so that what happens early still shows.
_LINEAR_STEPS = 10**4
_NAME_WIDTH = 28
# Each curve has its own dashes, so that two which are equal both show.
_DASHES = ((), (4, 3), (1, 2), (6, 2, 1, 2), (2, 4), (8, 4))

Sets = Sequence[tuple[str, Ints]]


def _over_time(
    ax: Axes, laws: Sequence[Distribution], curves: Sequence[tuple[str, Floats]], title: str, y: str
) -> Axes:
    ax = prepared(ax, title, "steps", y)
    steps = [float(law.workload.steps) for law in laws]
    style: dict[str, Any] = {"linewidth": 1.8, "marker": "o" if len(steps) <= _MARKED_STOPS else "", "markersize": 2.5}
    for (name, values), colour, dashes in zip(curves, SERIES, _DASHES, strict=False):
        ax.plot(steps, values, color=colour, dashes=dashes, label=legend_text(one_line(name, _NAME_WIDTH)), **style)
    if steps[-1] > _LINEAR_STEPS:
        charts.logarithmic_counts(ax, charts.short_tick)
        ax.set_xlim(1, steps[-1])
        ax.xaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
    else:
        charts.whole_ticks(ax)
        ax.set_xlim(0, max(steps[-1], 1))
    return ax


def _plot_chances(ax: Axes, laws: Sequence[Distribution], sets: Sets, title: str) -> Axes:
    """The chance of each named set of states, as far as there is room."""
    curves = [
        (name, np.array([law.probabilities[states].sum() for law in laws])) for name, states in sets[:_MOST_CURVES]
    ]
    if len(sets) > _MOST_CURVES:
        title += f": the first {_MOST_CURVES}"
    ax = _over_time(ax, laws, curves, title, "probability")
    highest = max(float(values.max()) for _, values in curves) or 1.0
    ax.set_ylim(-0.02 * highest, 1.05 * highest)
    percent_ticks(ax)
    legend_below(ax)
    return ax


def _plot_wait(ax: Axes, summary: Summary, laws: Sequence[Distribution]) -> Axes:
    sets = [(each.text, each.states) for each in summary.places[: _MOST_CURVES - 1]]
    if len(summary.places) > 1:
        sets.append(("any final state", np.flatnonzero(summary.final)))
    ax = _plot_chances(ax, laws, sets, "The chance that it has ended")
    if (mean := summary.mean_wait) <= laws[-1].workload.steps:
        ax.axvline(mean, color=GREY, linestyle="--", linewidth=1, label=f"mean wait: {few_digits(mean)}")
        legend_below(ax)
    return ax


def _plot_mean(ax: Axes, name: str, laws: Sequence[Distribution]) -> Axes:
    name = "the estimate" if name == "estimate" else name
    ax = _over_time(
        ax, laws, [(name, np.array([law.mean for law in laws]))], f"The mean of {one_line(name, 20)}", "mean"
    )
    ax.yaxis.set_major_formatter(charts.short_tick)
    return ax


def _plot_long_run(ax: Axes, summary: Summary) -> Axes:
    ax = prepared(ax, "The long run", "", "share of the time")
    charts.plot_shares(ax, summary.chain, summary.long_run.amounts)
    percent_ticks(ax)
    return ax


def _likeliest_states(summary: Summary, laws: Sequence[Distribution]) -> Sets:
    peaks = np.maximum.reduce([law.probabilities for law in laws])
    states = np.sort(np.argsort(-peaks, kind="stable")[: min(_MOST_CURVES, np.count_nonzero(peaks))])
    return [(summary.state_text(state), state) for state in states[:, None]]


def plots_of(summary: Summary, laws: Sequence[Distribution]) -> Mapping[str, Callable[[Axes], Axes]]:
    """The charts that say something of this chain, by name. `laws` are its distributions at rising steps."""
    machine, naming, plots = summary.chain, summary.naming, dict[str, Callable[[Axes], Axes]]()
    if summary.has_end:
        plots["wait"] = partial(_plot_wait, summary=summary, laws=laws)
    for kind, named in (("labels", naming.labels), ("phases", naming.phases)):
        # A label that is just where it ends has that chart already.
        is_news = not all(summary.is_the_end(flags) for flags in named.values())
        if is_news and any(law.probabilities[flags].any() for flags in named.values() for law in laws):
            sets = [(name, np.flatnonzero(flags)) for name, flags in named.items()]
            plots[kind] = partial(_plot_chances, laws=laws, sets=sets, title=f"Its {kind} over time")
    if naming.estimate_name:
        plots["mean"] = partial(_plot_mean, name=naming.estimate_name, laws=laws)
    if not machine.fields and (machine.names or not naming.labels):
        title = "Its states over time" if machine.states <= _MOST_CURVES else "Its likeliest states over time"
        plots["states"] = partial(_plot_chances, laws=laws, sets=_likeliest_states(summary, laws), title=title)
    if not summary.is_absorbing:
        plots["long-run"] = partial(_plot_long_run, summary=summary)
    return plots
