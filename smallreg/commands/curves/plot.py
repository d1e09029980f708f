"""The points as a picture: a panel for each KEY over the first name, with a curve for each value of the others."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from fsm.base.arrays import Floats
from fsm.base.errors import SmallregError
from fsm.base.text import one_line, short_amount, superscript
from fsm.pictures.charts import literal, prepared
from fsm.pictures.style import BLUE, GREEN, GREY, INK, MARKERS, ORANGE, PURPLE, RED, SKY
from smallreg.commands.curves.columns import Column, Result
from smallreg.commands.curves.values import filled, number_in

# Red is kept for what is required.
_COLOURS = (BLUE, GREEN, PURPLE, INK, SKY, ORANGE)
_MOST_NAMED_CURVES = 12
_MOST_MARKED_POINTS = 60
_MOST_TICKS = 8
# Values that span this factor always get a logarithmic axis, and those that span less than the other never do.
_WIDE, _NARROW = 1000, 10
# Matplotlib overflows near the largest double, so anything beyond this is drawn as infinite.
_HUGE = 1e250


def _double(value: object) -> float:
    if not isinstance(value, int | float | Fraction) or value != value:
        return math.nan
    return float(value) if -_HUGE < value < _HUGE else math.inf if value > 0 else -math.inf


def is_logarithmic(values: Floats, *, is_varied: bool) -> bool:
    """Whether the values lie more evenly in their logarithm. A figure's wide span is enough, and it may also be 0."""
    finite = np.unique(values[np.isfinite(values)])
    positive = finite[finite > 0]
    if len(positive) < 2 or finite[0] < 0 or (is_varied and finite[0] == 0):
        return False
    logarithms = np.log10(positive)
    if np.ptp(logarithms) >= math.log10(_WIDE) and not is_varied:
        return True
    widest_gaps = [np.diff(each).max() / np.ptp(each) for each in (logarithms, positive)]
    return bool(np.ptp(logarithms) >= math.log10(_NARROW) and widest_gaps[0] < widest_gaps[1])


def _tick_text(value: float, _: object) -> str:
    power = round(math.log10(value)) if value > 0 else 0
    is_far_power = abs(power) > 3 and math.isclose(value, 10.0**power)
    if is_far_power:
        return "10" + superscript(power)
    return short_amount(value, 6) if abs(value) < 1e15 else f"{value:g}".replace("+", "")


def _word_ticks(axis: Axis) -> None:
    """Close values keep Matplotlib's own ticks, which tell them apart by an offset."""
    ends = axis.get_view_interval()
    if np.ptp(ends) > 0.01 * np.abs(ends).max():
        axis.set_major_formatter(FuncFormatter(_tick_text))


def _round_powers(axis: Axis) -> None:
    """Over many decades, Matplotlib's own ticks are such as 10⁻²⁹ and 10⁻⁶⁹."""
    low, high = np.log10(axis.get_view_interval())
    powers = np.array(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]).tick_values(low, high))
    ticks = 10.0 ** powers[(low <= powers) & (powers <= high)]
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high - low < 2.5 else FixedLocator(ticks.tolist()))
    axis.set_minor_locator(NullLocator())


def _label(text: str) -> str:
    return literal(one_line(text, 40))


class _Across:
    """The horizontal axis. Values that are no numbers stand side by side."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.texts = list(dict.fromkeys(texts))
        numbers = np.array([_double(number_in(text)) for text in texts])
        self.is_numeric = bool(np.isfinite(numbers).all())
        order = {text: float(index) for index, text in enumerate(self.texts)}
        self.places = numbers if self.is_numeric else np.array([order[text] for text in texts])

    def mark(self, ax: Axes) -> None:
        distinct = np.unique(self.places)
        if not self.is_numeric:
            is_crowded = sum(map(len, self.texts)) > 50
            slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
            every = math.ceil(len(distinct) / (3 * _MOST_TICKS))
            ax.set_xticks(distinct[::every], list(map(_label, self.texts[::every])), **slant)
            ax.set_xlim(-0.5, len(distinct) - 0.5)
            return
        if is_logarithmic(distinct, is_varied=True):
            ax.set_xscale("log")
            if len(distinct) <= _MOST_TICKS:
                ax.set_xticks(distinct)
                ax.xaxis.set_minor_locator(NullLocator())
            else:
                _round_powers(ax.xaxis)
        else:
            ax.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, integer=not (distinct % 1).any(), steps=[1, 2, 5, 10]))
        _word_ticks(ax.xaxis)


class _Panel:
    """The `columns` of one KEY."""

    def __init__(self, ax: Axes, across: _Across, results: Sequence[Result], columns: Sequence[Column]) -> None:
        self.ax, self.across, self.results, self.columns = ax, across, results, columns
        self.heights = np.array([[_double(each and each.value) for each in column.figures] for column in columns])
        self.errors = np.array([[each.error if each else 0.0 for each in column.figures] for column in columns])
        self.is_log = is_logarithmic(self.heights, is_varied=False)

    def _marks(self, places: Floats, heights: Floats, label: str | None = None, **style: Any) -> None:
        """What the axis has no place for stands on its edge."""
        above, below = self._off_scale(heights)
        inside = ~(above | below)
        self.ax.plot(places[inside], heights[inside], linestyle="", label=label, **style)
        for is_there, edge in ((above, 1), (below, 0)):
            on_edge: dict[str, Any] = {"transform": self.ax.get_xaxis_transform(), "clip_on": False, "linestyle": ""}
            if is_there.any():
                self.ax.plot(places[is_there], np.full(is_there.sum(), edge), **on_edge, **style)

    def _off_scale(self, heights: Floats) -> tuple[Any, Any]:
        return heights == math.inf, heights <= (0 if self.is_log else -math.inf)

    def _curve(self, places: Floats, heights: Floats, errors: Floats, **style: Any) -> None:
        above, below = self._off_scale(heights)
        shown = np.where(above | below, math.nan, heights)
        size = 4 if len(places) <= _MOST_MARKED_POINTS else 1.5
        self.ax.plot(places, shown, linestyle="-" if self.across.is_numeric else "", markersize=size, **style)
        is_rough = (errors > abs(shown) / 100) & np.isfinite(errors)
        self.ax.errorbar(places[is_rough], shown[is_rough], errors[is_rough], fmt="none", color=style["color"])
        for is_there, marker in ((above, "^"), (below, "v")):
            self._marks(places[is_there], heights[is_there], marker=marker, color=style["color"])

    def draw_curves(self) -> None:
        families: dict[str, list[int]] = {}
        for index in np.argsort(self.across.places, kind="stable").tolist():
            _, *others = self.results[index].point.values.items()
            families.setdefault(", ".join(f"{name}={value}" for name, value in others), []).append(index)
        curves = [(row, *family) for row in range(len(self.columns)) for family in families.items()]
        every = math.ceil(len(curves) / _MOST_NAMED_CURVES)
        for number, (row, name, members) in enumerate(curves):
            heading = self.columns[row].heading if len(self.columns) > 1 else ""
            label = _label(", ".join(filter(None, (heading, name)))) if number % every == 0 else ""
            is_many = len(curves) > len(_COLOURS)
            colour = colormaps["viridis"](0.9 * number / len(curves)) if is_many else _COLOURS[number]
            style = {"color": colour, "marker": MARKERS[number % len(MARKERS)], "label": label or None}
            self._curve(self.across.places[members], self.heights[row, members], self.errors[row, members], **style)
        above, below = self._off_scale(self.heights)
        for is_there, marker, meaning in (
            (above, "^", "infinite, or off the scale"),
            (below, "v", "0, or off the scale"),
        ):
            if is_there.any():
                self.ax.plot([], [], marker, color=GREY, label=meaning)
        failed = [bool(result.answer.error) for result in self.results]
        for number, place in enumerate(np.unique(self.across.places[failed])):
            self.ax.axvline(place, color=GREY, linestyle=":", label=None if number else "a point failed")

    def draw_requirement(self, number: int, text: str) -> None:
        """That with this `number` among each point's. Its bound is a line, and points that miss it get a ring."""
        bounds, missed = np.full(len(self.results), math.nan), np.zeros(self.heights.shape, bool)
        for index, result in enumerate(self.results):
            requirement = result.requirements[number]
            judged = result.figures(requirement.key)
            for row, column in enumerate(self.columns):
                if figure := judged.get(filled(column.heading, result.point.values)):
                    bounds[index], missed[row, index] = _double(requirement.number), not requirement.holds_for(figure)
        is_drawn = np.isfinite(bounds) & ~self._off_scale(bounds)[1]
        line: dict[str, Any] = {"color": RED, "label": _label(f"required: {text}")}
        if len(set(bounds[is_drawn])) == 1:
            self.ax.axhline(bounds[is_drawn][0], linestyle="--", linewidth=1.2, **line)
        elif is_drawn.any():
            self.ax.plot(self.across.places[is_drawn], bounds[is_drawn], "_", markersize=12, **line)
        if missed.any():
            places = np.broadcast_to(self.across.places, missed.shape)[missed]
            ring: dict[str, Any] = {"marker": "o", "markersize": 10, "color": RED, "fillstyle": "none"}
            self._marks(places, self.heights[missed], "not met", **ring)

    def mark_axis(self) -> None:
        values = [each.value for column in self.columns for each in column.figures if each and each.value is not None]
        if all(isinstance(value, bool) for value in values):
            self.ax.set(yticks=[0, 1], yticklabels=["false", "true"], ylim=(-0.3, 1.3))
            return
        if self.is_log:
            self.ax.set_yscale("log")
            _round_powers(self.ax.yaxis)
        elif all(isinstance(value, int) for value in values):
            self.ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        _word_ticks(self.ax.yaxis)

    def draw_legend(self) -> None:
        handles, labels = self.ax.get_legend_handles_labels()
        if entries := dict(zip(labels, handles, strict=True)):
            self.ax.legend(
                entries.values(), entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9
            )


def plotted(title: str, results: Sequence[Result], columns: Sequence[Column], required: Sequence[str]) -> Figure:
    """`required` has the requirements as they were typed."""
    by_key: dict[str, list[Column]] = {}
    for column in columns:
        if any(each and not math.isnan(_double(each.value)) for each in column.figures):
            by_key.setdefault(column.key, []).append(column)
    if not by_key:
        raise SmallregError("--plot has no numbers to draw; name a key that holds some with --show")
    name = next(iter(results[0].point.values))
    across = _Across([result.point.values[name] for result in results])
    figure = Figure((7.5, 1.8 + 2 * len(by_key)), layout="constrained")
    axes = figure.subplots(len(by_key), sharex=True, squeeze=False)[:, 0]
    for ax, (key, its_columns) in zip(axes, by_key.items(), strict=True):
        heading = its_columns[0].heading if len(its_columns) == 1 else key
        prepared(ax, one_line(title, 70) if ax is axes[0] else "", name if ax is axes[-1] else "", _label(heading))
        panel = _Panel(ax, across, results, its_columns)
        panel.draw_curves()
        for number, text in enumerate(required):
            panel.draw_requirement(number, text)
        across.mark(ax)
        panel.mark_axis()
        panel.draw_legend()
    return figure
