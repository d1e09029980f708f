"""Figures. Each draws on the matplotlib axes `ax`, or on new ones, and returns them.

Several calls on one axes each get a colour, and the name of their machine unless they have a `label`.
"""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fsm.base.numbers import Number, to_count, to_epsilon, to_events, to_positive
from fsm.base.text import count_text, one_line, percent_text, short_amount
from fsm.bounds.sources import source_bounds
from fsm.methods.scans.base import WorstCase
from fsm.model.product import AnyMachine
from fsm.pictures.charts import legend_below, logarithmic_counts, plot_distribution, power_ticks, prepared
from fsm.pictures.series import Series, literal
from fsm.pictures.style import GREY, INK
from fsm.questions.along import snapshots
from fsm.questions.guarantee import usual_max_count
from fsm.questions.worst_case import failure_curve, spread_counts, worst_case
from hdl.circuits.shapes.base import has_plain_codes
from hdl.sim.trials import Simulation
from hdl.sim.waves import Waveform

_FLOW_ROWS = 256
# Beside a line this many times as high as the worst failure, only a logarithmic axis shows both.
_FAR_ABOVE = 30
# The room on a bus, less what the names of the ports take.
_LETTERS_PER_INCH, _LETTERS_OF_NAMES = 10, 6


def _last(machine: AnyMachine, max_count: Number | None) -> int:
    return max(usual_max_count(machine) if max_count is None else to_events(max_count, "max_count", 1), 2)


def plot_flow(
    machine: AnyMachine, *, max_count: Number | None = None, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The probability of each state of `machine`, as the count grows to `max_count`.

    A product is shown by one of its copies.
    It draws on the matplotlib axes `ax`, or on new ones, and returns them. Beside others there, it goes by its `label`.

    >>> import fsm
    >>> plot_flow(fsm.morris(bits=3), max_count=50).get_ylabel()
    'code'
    """
    base, taken = machine.base, snapshots(machine, _last(machine, max_count))
    is_plain = has_plain_codes(base)
    ax = prepared(ax, "Where the probability is", "events", "code" if is_plain else "state, in the order of codes")
    used = max(int(each.states[each.probabilities > 1e-6 * each.probabilities.max()].max()) for each in taken) + 1
    size = math.ceil(used / _FLOW_ROWS)
    rows = math.ceil(used / size)
    mass = np.array([np.bincount(each.states // size, each.probabilities, rows)[:rows] for each in taken]).T
    counts = np.array([float(each.events) for each in taken])
    edges = np.concatenate([counts[:1], np.sqrt(counts[1:]) * np.sqrt(counts[:-1]), counts[-1:]])
    series = Series(ax, label or machine.name)
    # What is unlikely is clear, so that another counter or a dark page shows through.
    colours = LinearSegmentedColormap.from_list("", [(series.colour, 0.0), (series.colour, 1.0)], 256)
    rungs = np.arange(rows + 1) * size - 0.5
    mesh = ax.pcolormesh(edges, rungs, mass / mass.max(axis=0), cmap=colours, vmin=0, rasterized=True)
    series.add(ax.plot([], [], color=series.colour, linewidth=5)[0], "_", "")
    series.finish()
    if series.earlier:
        legend_below(ax)
    else:
        ax.figure.colorbar(mesh, ax=ax, label="relative to the likeliest")
    logarithmic_counts(ax)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    return ax


def plot_estimate(
    machine: AnyMachine, *, max_count: Number | None = None, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The estimate of `machine` over the true count, up to `max_count`: its mean, and bands for 50% and 95%.

    It draws on the matplotlib axes `ax`, or on new ones, and returns them. Beside others there, it goes by its `label`.

    >>> import fsm
    >>> plot_estimate(fsm.morris(bits=3), max_count=50).get_xlabel()
    'events'
    """
    taken = snapshots(machine, _last(machine, max_count))
    ax = prepared(ax, "How far off a reading is", "events", "estimate / events")
    counts = np.array([float(each.events) for each in taken])
    lowest, low, _, high, highest = np.array([each.quantiles for each in taken]).T / counts
    series = Series(ax, label or machine.name)
    wide = ax.fill_between(counts, lowest, highest, color=series.colour, alpha=0.2, linewidth=0)
    narrow = ax.fill_between(counts, low, high, color=series.colour, alpha=0.4, linewidth=0)
    (mean,) = ax.plot(counts, [each.mean for each in taken] / counts, series.dashes, color=series.colour, linewidth=1.6)
    series.add(wide, "95% of readings", ": 95% of readings")
    series.add(narrow, "50%")
    series.add(mean, "mean", ": mean")
    series.finish()
    logarithmic_counts(ax)
    ax.ticklabel_format(axis="y", useOffset=False)
    if np.ptp([*lowest, *highest]) < 1e-6:
        ax.update_datalim([(1, highest[0] - 0.1), (1, highest[0] + 0.1)])
        ax.autoscale_view()
    legend_below(ax, 1 if series.earlier else 3)
    return ax


def _probability_axis(ax: Axes) -> None:
    """Fit all lines in: as percentages, or as powers of ten where they are tiny or lie far apart."""
    lines = [np.asarray(line.get_ydata(), np.float64) for line in ax.lines]
    lines = [line[line > 0] for line in lines if (line > 0).any()]
    peaks = [float(line.max()) for line in lines] or [0.01]
    if (highest := max(peaks)) > 1e-3 and highest <= _FAR_ABOVE * min(peaks):
        ax.set(yscale="linear", ylim=(-0.03 * highest, 1.1 * highest))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        lowest = max(min(float(line.min()) for line in lines) / 10, min(peaks) * 1e-40, 1e-305)
        power_ticks(ax)
        ax.set_ylim(lowest, highest * (highest / lowest) ** 0.1)


def _worst_label(worst: WorstCase) -> str:
    where = count_text(worst.events) if worst.events < 10**7 else short_amount(worst.events)
    if worst.checked is None:
        return f"worst: {worst.known.percent()} at {where}"
    return f"worst found: {worst.found.percent()} at {where}"


def plot_failure(
    machine: AnyMachine,
    *,
    epsilon: Number,
    delta: Number | None = None,
    max_count: Number | None = None,
    worst: WorstCase | None = None,
    ideal: AnyMachine | None = None,
    bounds: bool = True,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The chance that `machine` is off by more than `epsilon`, at the counts up to `max_count`.

    It marks `delta` if given, and the true `worst` point, a result of `fsm.worst_case`, which is found unless given.
    For Morris counters and their products it also draws the classical `bounds`, unless that is False. Those are
    about ideal counters, so a machine as built gets those of the `ideal` one, if that is given.
    It draws on the matplotlib axes `ax`, or on new ones, and returns them. Beside others there, it goes by its `label`.

    >>> import fsm
    >>> plot_failure(fsm.morris1978(), epsilon=0.25, delta=0.1, max_count=50).get_xlabel()
    'events'
    """
    last, gap = _last(machine, max_count), to_epsilon(epsilon)
    worst = worst or worst_case(machine, max_count=last, epsilon=gap)
    counts = sorted({*spread_counts(last, 80 if machine.reading.is_pooled else 2500), worst.events})
    terms = f"ε = {percent_text(gap, 6)}"
    ax = prepared(ax, f"Chance of an error above {terms}", "events", "failure")
    series = Series(ax, label or machine.name, terms)
    if worst.checked is None and worst.bound and not worst.known.low:
        # Every failure lies within its error, so a curve would show only noise.
        (limit,) = ax.plot([1, float(last)], [worst.known.high] * 2, ":", color=series.colour)
        series.add(limit, f"worst: {worst.known.percent()}", f": {worst.known.percent()}")
    else:
        failures = failure_curve(machine, counts, gap)
        (curve,) = ax.plot(list(map(float, counts)), failures, series.dashes, color=series.colour, linewidth=0.9)
        (peak,) = ax.plot(float(worst.events), worst.failure, "D", color=series.colour, mec=INK, ms=6, zorder=4)
        series.add(curve, "failure", "")
        series.add(peak, _worst_label(worst))
    if delta is not None:
        allowed = float(to_positive(delta, "delta", below=1))
        if (name := f"δ = {percent_text(allowed, 6)}") not in [line.get_label() for line in ax.lines]:
            ax.axhline(allowed, color=INK, linestyle="--", linewidth=1.2, zorder=3, label=name)
    for bound, dashes in zip(source_bounds(ideal or machine, gap) if bounds else (), (":", "-."), strict=False):
        if bound.says_something and bound.failure and bound.first < last:
            (line,) = ax.plot([float(bound.first), float(last)], [bound.failure] * 2, dashes, color=series.colour, lw=2)
            series.add(line, f"{bound.name}'s bound", f": {bound.name}'s bound")
    series.finish("Chance of an error above ε")
    logarithmic_counts(ax)
    _probability_axis(ax)
    legend_below(ax, 1 if series.earlier else 2, columnspacing=1.0)
    return ax


def plot_fit(simulation: Simulation, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The readings of a `simulation`, the result of `hdl.simulate`, over the exact distribution as built.

    It draws on the matplotlib axes `ax`, or on new ones, and returns them. Beside others there, it goes by its `label`.

    >>> import fsm, hdl
    >>> plot_fit(hdl.simulate(fsm.morris(bits=3), events=10, trials=200)).get_xlabel()
    'estimate'
    """
    return plot_distribution(simulation.expected, histogram=simulation.histogram, label=label, ax=ax)


def _bus_text(value: int, hexadecimal_bits: int | None, room: int) -> str:
    """A random word shows its leading digits, which are those that decide."""
    if hexadecimal_bits is not None:
        return f"{value:0{-(-hexadecimal_bits // 4)}x}"[:room]
    return str(value) if len(str(value)) <= room else "…"


def plot_timing(waveform: Waveform, *, cycles: int = 20, label: str | None = None, ax: Axes | None = None) -> Axes:
    """A timing diagram of the first `cycles` of a `waveform`, the result of `hdl.waveform`.

    Inputs change half a cycle before the edge that samples them.
    It draws on the matplotlib axes `ax`, or on new ones, and returns them. Beside others there, it goes by its `label`.

    >>> import fsm, hdl
    >>> ax = plot_timing(hdl.waveform(fsm.morris(bits=3), events=10), cycles=8)
    >>> "state" in [label.get_text() for label in ax.get_yticklabels()]
    True
    """
    cycles = min(to_count(cycles, "cycles", 1, 200), len(waveform.signals["state"]))
    ax = prepared(ax, "The first clock cycles", "clock edge", "port")
    if "random" in waveform.signals:
        ax.set_xlabel("clock edge (random: top hex digits)")
    series = Series(ax, label or "run")
    across = _LETTERS_PER_INCH * ax.bbox.width / ax.figure.dpi - _LETTERS_OF_NAMES
    # Beside others, its rows go below theirs.
    above = [each.get_text() for each in ax.get_yticklabels()] if series.earlier else []
    names = [*([] if above else ["clk"]), *waveform.signals]
    series.add(ax.plot([], [], color=series.colour)[0], "_", "")
    for row, name in enumerate(names, len(above)):
        floor = -row - 0.3
        if name == "clk":
            ax.stairs(
                floor + 0.6 * (np.arange(2 * cycles + 1) % 2),
                np.arange(2 * cycles + 2) / 2 - 0.5,
                baseline=None,
                color=GREY,
            )
            continue
        values = waveform.signals[name][:cycles]
        times = np.arange(cycles + 1.0) - (0.5 if name in waveform.inputs else 0)
        if name != "state" and waveform.widths[name] == 1:
            ax.stairs(floor + 0.6 * values.astype(float), times, baseline=None, color=series.colour, linewidth=1.3)
            continue
        starts = np.flatnonzero(np.append(True, values[1:] != values[:-1])).tolist()
        for start, end in zip(starts, [*starts[1:], cycles], strict=True):
            corners = times[0] + np.array([start, start + 0.12, end - 0.12, end, end - 0.12, start + 0.12])
            ax.fill(
                corners,
                floor + np.array([0.3, 0.6, 0.6, 0.3, 0, 0]),
                facecolor="none",
                edgecolor=series.colour,
                linewidth=1,
            )
            room = max(int(across * (end - start) / cycles), 1)
            text = _bus_text(int(values[start]), waveform.widths[name] if name == "random" else None, room)
            ax.text(times[0] + (start + end) / 2, floor + 0.28, text, ha="center", va="center", fontsize=9)
    rows = [*above, *(literal(one_line(name, 12)) for name in names)]
    ax.set_yticks(-np.arange(len(rows)), rows)
    ax.set(xlim=(-0.5, max(cycles, ax.get_xlim()[1] if above else 0)), ylim=(0.4 - len(rows), 0.6))
    series.finish()
    if series.earlier:
        legend_below(ax)
    ax.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    ax.grid(axis="y", visible=False)
    return ax
