"""The chart of one distribution, and what all charts share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fsm.analysis.results import Distribution
from fsm.arrays import Floats
from fsm.pictures.style import BLUE, INK, SKY
from fsm.text import count_text, short_amount

_MOST_BARS = 40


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
    """Outside the plot, where it can cover nothing."""
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, frameon=False, fontsize=9, **options)


def _bin_edges(law: Distribution, readings: Floats) -> Floats:
    """Edges that fall between possible estimates, so that a bin never cuts a state in two."""
    low, high = law.quantile(2e-4), law.quantile(1 - 2e-4)
    low, high = min(low, readings.min(initial=low)), max(high, readings.max(initial=high))
    possible = np.unique(
        np.concatenate([law.estimates[law.support] if law.states_of is None else law.estimates, [low, high]])
    )
    inside = possible[(possible >= low) & (possible <= high)]
    if len(inside) == 1:
        return np.array([low - 0.5, high + 0.5])
    middles = inside[1:] / 2 + inside[:-1] / 2
    edges = np.concatenate([[2 * inside[0] - middles[0]], middles, [2 * inside[-1] - middles[-1]]])
    if law.states_of is None and len(inside) > _MOST_BARS:
        return np.unique(
            edges[np.searchsorted(edges, np.linspace(edges[0], edges[-1], _MOST_BARS)).clip(max=len(middles) + 1)]
        )
    return np.append(edges[: -1 : -(-len(inside) // _MOST_BARS)], edges[-1])


def plot_distribution(law: Distribution, *, readings: Floats | None = None, ax: Axes | None = None) -> Axes:
    """The exact distribution of the estimate, with a histogram of simulated `readings` over it if given."""
    ax = prepared(ax, f"The reading after {count_text(law.events)} events", "estimate", "probability")
    edges = _bin_edges(law, np.empty(0) if readings is None else readings)
    exact = np.histogram(law.estimates, edges, weights=law.probabilities)[0]
    ax.bar(
        edges[:-1],
        exact,
        np.diff(edges),
        align="edge",
        color=SKY,
        edgecolor=BLUE,
        linewidth=0.4,
        label="exact",
    )
    if readings is not None:
        seen = np.histogram(readings, edges)[0] / len(readings)
        ax.plot(
            edges[1:] / 2 + edges[:-1] / 2,
            seen,
            "o",
            color=INK,
            markersize=3.5,
            label=f"simulated, {len(readings):,} trials",
        )
        legend_below(ax)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: short_amount(value, 4)))
    return ax
