"""The chart of one distribution, and what all charts share."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from fsm.base.arrays import Floats, Ints
from fsm.base.text import one_line, percent_text, quantity, short_amount, superscript
from fsm.model.machine import Machine
from fsm.model.naming import Naming
from fsm.pictures.series import Series
from fsm.pictures.series import literal as literal
from fsm.pictures.style import BLUE, INK, SKY
from fsm.results.distribution import Distribution

_MOST_BARS = 40
_MOST_NAMED_BARS = 24
# Names that fit side by side under a chart have this many letters in all.
_LETTERS_ACROSS = 36
_BY_STATE = "state, in the order of codes"


def prepared(ax: Axes | None, title: str, x: str, y: str) -> Axes:
    """The given axes, or new ones, with names and a quiet frame."""
    ax = Figure((6, 3.8), layout="constrained").add_subplot() if ax is None else ax
    ax.set_title(title, loc="left", fontsize=11, parse_math=False)
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def legend_below(ax: Axes, columns: int = 2, **options: Any) -> None:
    """Outside the plot, where it can cover nothing. A figure without a layout engine would cut it off there."""
    figure = ax.get_figure(root=True)
    if figure is not None and figure.get_layout_engine() is None:
        ax.legend(fontsize=9, **options)
    else:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, frameon=False, fontsize=9, **options)


def _bin_edges(values: Floats, mass: Floats, seen: Floats, is_dense: bool) -> Floats:
    """Edges that fall between possible values, so that a bin never cuts a state in two."""
    order = np.argsort(values)
    low, high = values[order[np.searchsorted(np.cumsum(mass[order]), [2e-4, mass.sum() - 2e-4])]]
    possible = np.unique(values)
    inside = possible[(possible >= seen.min(initial=low)) & (possible <= seen.max(initial=high))]
    if len(inside) == 1:
        return np.asarray(low + np.array([-1, 1]) * max(0.5, abs(low) / 100))
    middles = inside[1:] / 2 + inside[:-1] / 2
    edges = np.concatenate([[2 * inside[0] - middles[0]], middles, [2 * inside[-1] - middles[-1]]])
    if is_dense and len(inside) > _MOST_BARS:
        evenly = np.searchsorted(edges, np.linspace(edges[0], edges[-1], _MOST_BARS))
        return np.unique(edges[evenly.clip(max=len(inside))])
    return np.append(edges[: -1 : -(-len(inside) // _MOST_BARS)], edges[-1])


def _name_values(ax: Axes, machine: Machine, name: str) -> None:
    """Mark the axis of a chain's values with what they are: the names of its states, or else that `name`."""
    ax.set_xlabel(literal(name or "state"))
    if machine.names and not machine.fields and machine.states <= _MOST_NAMED_BARS:
        names = [one_line(machine.names.get(code, str(code)), 12) for code in machine.codes.tolist()]
        is_crowded = len(names) * (max(map(len, names)) + 1) > _LETTERS_ACROSS
        ax.set_xticks(machine.estimates, list(map(literal, names)), rotation=90 if is_crowded else 0)
    else:
        whole_ticks(ax)


def short_tick(value: float, _: float) -> str:
    return short_amount(value, 4)


def whole_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(short_tick)


def percent_ticks(ax: Axes) -> None:
    """Tiny chances stay plain numbers, as in `percent_text`."""
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: percent_text(share, 6 if share >= 1e-5 else 2)))


def power_of_ten(value: float, _: float) -> str:
    """As plain text. Typesetting matplotlib's own labels takes a third of the time of a report's charts."""
    return "10" + superscript(round(math.log10(value)))


def logarithmic_counts(ax: Axes, tick: Callable[[float, float], str] = power_of_ten) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter(tick)
    ax.xaxis.set_minor_formatter(NullFormatter())


def power_ticks(ax: Axes) -> None:
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(power_of_ten)
    ax.yaxis.set_minor_formatter(NullFormatter())


def plot_shares(ax: Axes, machine: Machine, shares: Floats) -> None:
    """Bars for the leading field of a chain, whose states have these `shares`."""
    naming = Naming(machine)
    name, values = naming.estimate_name, machine.estimates
    if machine.fields:
        name, values = one_line(naming.columns[0].name, 40), naming.columns[0].values.astype(np.float64)
    edges = _bin_edges(values, shares, np.empty(0), is_dense=False)
    heights = np.histogram(values, edges, weights=shares)[0]
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=SKY, edgecolor=BLUE, linewidth=0.4)
    _name_values(ax, machine, name)


def plot_bars(series: Series, values: Floats, chances: Floats, seen: Floats, counts: Ints, is_dense: bool) -> None:
    """Bars for the `chances` of the `values`, and dots for the shares of so many trials with the values `seen`."""
    ax, edges = series.ax, _bin_edges(values, chances, seen, is_dense)
    exact, colour = np.histogram(values, edges, weights=chances)[0], series.colour
    bars = ax.bar(edges[:-1], exact, np.diff(edges), align="edge", color=(colour, 0.45), ec=colour, linewidth=0.5)
    series.add(bars[0], "exact", ": exact")
    if trials := int(counts.sum()):
        shares, middles = np.histogram(seen, edges, weights=counts)[0] / trials, edges[1:] / 2 + edges[:-1] / 2
        (dots,) = ax.plot(middles, shares, "o", color=colour, markeredgecolor=INK, markersize=4.5)
        series.add(dots, f"simulated, {quantity(trials, 'trial')}", f": {quantity(trials, 'trial')}")
    if len(edges) == 2:
        # A single bar would fill the chart.
        ax.update_datalim([(edge, 0) for edge in edges + 4 * np.ptp(edges) * np.array([-1, 1])])
        ax.autoscale_view()


def plot_distribution(
    law: Distribution, *, histogram: Mapping[int, int] | None = None, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The exact distribution of the estimate, with a simulated `histogram`, code -> trials, over it if given."""
    machine, seen = law.states_of, histogram or {}
    likely = law.estimates[law.probabilities > 1e-4]
    # In Algorithm 1, a whole epoch of states has one estimate, which would make a single bar.
    is_by_state = machine is not None and machine.birth is not None and 4 * len(np.unique(likely)) < len(likely)
    if ax is not None and ax.patches:
        is_by_state = ax.get_xlabel() == _BY_STATE
    if machine is not None and is_by_state:
        name, values = _BY_STATE, np.arange(float(machine.states))
        readings = np.array([machine.state_of(code) for code in seen], np.float64)
    else:
        name, values = "estimate", law.estimates
        readings = np.array([law.machine.estimate(code) for code in seen])
    ax = prepared(ax, f"The register after {law.workload.text}", name, "probability")
    series = Series(ax, label or law.machine.name, law.workload.text)
    plot_bars(series, values, law.probabilities, readings, np.array(list(seen.values())), law.machine is not machine)
    series.finish("The register")
    if seen or series.earlier:
        legend_below(ax, 1 if series.earlier else 2)
    whole_ticks(ax)
    if machine is not None and name == "estimate" and not machine.is_counter:
        _name_values(ax, machine, Naming(machine).estimate_name)
    elif len(ax.patches) == 1:
        ax.set_xticks([np.mean(ax.get_xlim())])
    return ax
