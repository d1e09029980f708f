"""Bits against each of log log N, log 1/ε and log log 1/δ, for every recipe, our designer and the lower bounds."""

import math
from collections.abc import Callable
from fractions import Fraction
from statistics import linear_regression
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from fsm.base.sharing import mapped
from fsm.base.text import short_amount
from fsm.bounds.counting import random_space_bits
from fsm.designer.search import design
from fsm.formats.tables.result_csv import Row
from fsm.model.promise import Promise
from fsm.pictures.charts import prepared
from fsm.pictures.style import GREY, INK, MARKERS, SERIES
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
_GENERAL, _ACYCLIC, _STATES = "lower bound", "acyclic bound", "acyclic states"
_RANDOM_SPACE = "Theorem 3.1"
# The bounds are drawn apart from the counters, and their labels give their scope.
_BOUNDS: dict[str, dict[str, Any]] = {
    _ACYCLIC: {"label": "lower bound, acyclic counters (never return to a state)", "linestyle": "--"},
    _GENERAL: {"label": "lower bound, all counters", "linestyle": ":"},
    _RANDOM_SPACE: {"label": "Theorem 3.1, random space", "linestyle": "", "marker": "_", "markersize": 12},
}
_SLOPED = ("Algorithm 1", "Remark 2.5", "designer", _ACYCLIC, _GENERAL, _RANDOM_SPACE)

Bits = dict[str, int | None]


def _bits(promise: Promise) -> Bits:
    found = design(max_count=promise.max_count, epsilon=promise.epsilon, delta=promise.delta, effort=0.1)
    bounds = {_GENERAL: found.lower_bound, _ACYCLIC: found.acyclic_bound, _STATES: found.acyclic_states}
    return found.others | {"designer": found.bits} | bounds | {_RANDOM_SPACE: random_space_bits(promise)}


def _draw(ax: Axes, places: list[float], series: dict[str, list[float]]) -> None:
    counters = [name for name in series if name not in (*_BOUNDS, _STATES)]
    for name, colour, marker in zip(counters, SERIES, MARKERS, strict=True):
        ax.plot(places, series[name], color=colour, marker=marker, markersize=5, linewidth=1.2, label=name)
    for name, style in _BOUNDS.items():
        ax.plot(places, series[name], color=INK, linewidth=1.4, **style)
    ax.set_yscale("symlog", linthresh=_LINEAR_UP_TO, linscale=9)
    ax.set(ylim=(0, _TOP), yticks=[0, 10, 20, 30, 40, _LINEAR_UP_TO, 10**3, 10**4, 10**5, 10**6])
    ax.axhline(_LINEAR_UP_TO, color=GREY, linewidth=0.6, linestyle=":")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: short_amount(value)))


def run(settings: Settings) -> Outcome:
    promises = list(dict.fromkeys(promise for _, _, along, _ in _AXES for promise in along))
    bits = dict(zip(promises, mapped(_bits, promises, settings.executor, settings.progress), strict=True))
    figure, axes = panels(3, 4.3)
    figure.set_figheight(5.6)
    rows: list[Row] = []
    summary: dict[str, Any] = {"delta=0.01": bits[_BASE], "delta=1e-100": bits[_AXES[2][2][-1]]}
    for ax, (name, title, along, place) in zip(axes, _AXES, strict=True):
        places = [place(promise) for promise in along]
        series = {key: [float(bits[promise][key] or math.nan) for promise in along] for key in bits[_BASE]}
        _draw(prepared(ax, title, name, f"bits (logarithmic above {_LINEAR_UP_TO})"), places, series)
        slopes = {key: linear_regression(places, series[key]).slope for key in _SLOPED}
        summary[f"slope in {name}"] = {key: round(slope, 2) for key, slope in slopes.items()}
        for promise, x in zip(along, places, strict=True):
            numbers = {
                "max_count": promise.max_count,
                "epsilon": float(promise.epsilon),
                "delta": float(promise.delta),
            }
            rows.append({"axis": name, "x": x} | numbers | bits[promise])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return Outcome("space", summary, figure, rows)
