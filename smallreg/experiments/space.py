"""Bits against each of log log N, log 1/ε and log log 1/δ, for every recipe, our designer and the lower bound."""

import math
from collections.abc import Callable
from fractions import Fraction

from matplotlib.ticker import FuncFormatter

from fsm.base.sharing import mapped
from fsm.base.text import short_amount
from fsm.counters.sizing import Promise
from fsm.designer.search import design
from fsm.formats.tables import Row
from fsm.pictures.charts import prepared
from fsm.pictures.style import GREY, MARKERS, SERIES
from smallreg.experiments.outcome import Outcome, Settings, panels

_BASE = Promise(Fraction(1, 4), Fraction(1, 100), 10**12)
# The axis, its title, the promises along it, and where each lies.
_AXES: list[tuple[str, str, list[Promise], Callable[[Promise], float]]] = [
    (
        "log₂ log₂ N",
        "N from 10³ to 10¹⁰⁰; ε = 1/4, δ = 0.01",
        [_BASE._replace(max_count=10**power) for power in (3, 6, 12, 25, 50, 100)],
        lambda promise: math.log2(math.log2(promise.max_count)),
    ),
    (
        "log₂ 1/ε",
        "ε from 1/2 to 1/32; N = 10¹², δ = 0.01",
        [_BASE._replace(epsilon=Fraction(1, 2**power)) for power in range(1, 6)],
        lambda promise: -math.log2(promise.epsilon),
    ),
    (
        "log₂ log₂ 1/δ",
        "δ from 0.1 to 10⁻¹⁰⁰; N = 10¹², ε = 1/4",
        [_BASE._replace(delta=Fraction(1, 10**power)) for power in (1, 2, 5, 10, 25, 50, 100)],
        lambda promise: math.log2(-math.log2(promise.delta)),
    ),
]
_LINEAR_UP_TO, _TOP = 50, 3 * 10**6


def _bits(promise: Promise) -> dict[str, int | None]:
    found = design(max_count=promise.max_count, epsilon=promise.epsilon, delta=promise.delta, effort=0.1)
    return found.others | {"designer": found.bits, "lower bound": found.lower_bound}


def run(settings: Settings) -> Outcome:
    promises = list(dict.fromkeys(promise for _, _, along, _ in _AXES for promise in along))
    bits = dict(zip(promises, mapped(_bits, promises, settings.executor, settings.progress), strict=True))
    figure, axes = panels(3, 4.3)
    rows: list[Row] = []
    for ax, (name, title, along, place) in zip(axes, _AXES, strict=True):
        prepared(ax, title, name, f"bits (logarithmic above {_LINEAR_UP_TO})")
        for recipe, colour, marker in zip(bits[_BASE], SERIES, MARKERS, strict=True):
            points = [(place(promise), float(bits[promise][recipe] or math.nan)) for promise in along]
            ax.plot(
                *zip(*points, strict=True),
                color=colour,
                marker=marker,
                markersize=5,
                linewidth=1.2,
                label=recipe,
            )
        ax.set_yscale("symlog", linthresh=_LINEAR_UP_TO, linscale=5)
        ax.set(ylim=(0, _TOP), yticks=[0, 10, 20, 30, 40, _LINEAR_UP_TO, 10**3, 10**4, 10**5, 10**6])
        ax.axhline(_LINEAR_UP_TO, color=GREY, linewidth=0.6, linestyle=":")
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: short_amount(value)))
        for promise in along:
            numbers = {
                "max_count": promise.max_count,
                "epsilon": float(promise.epsilon),
                "delta": float(promise.delta),
            }
            rows.append({"axis": name, "x": place(promise)} | numbers | bits[promise])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=8, frameon=False)
    summary = {"delta=0.01": bits[_BASE], "delta=1e-100": bits[_AXES[2][2][-1]]}
    return Outcome("space", summary, figure, rows)
