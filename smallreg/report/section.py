"""What the report says about a counter, and the evidence and the charts that other sections have too."""

import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fsm.base.errors import SmallregError
from fsm.base.numbers import Number
from fsm.base.text import count_text, percent_text
from fsm.bounds.pumping import Pumping, pump
from fsm.bounds.sources import source_bounds
from fsm.formats.workloads import workload
from fsm.model.driven import counting
from fsm.model.product import AnyMachine, same_machine
from fsm.model.workload import Workload
from fsm.pictures.sketch import part_notes
from fsm.pictures.style import BLUE, GREY, INK, inline_svg
from fsm.questions.along import law_of_part, laws_along
from fsm.questions.guarantee import Guarantee
from fsm.results.distribution import Distribution
from hdl.circuits.counter import Counter
from hdl.sim.trials import Simulation, simulate
from hdl.sim.waves import Waveform, waveform
from smallreg import figures
from smallreg.report.explorer.data import Explorer
from smallreg.report.explorer.stops import Shares, Stop, is_plain, steps_along
from smallreg.report.explorer.trial import CLOCKS, trial_data

# With more, the values on a bus no longer fit their cells.
_TIMING_CYCLES = 8
_DIGITS = 4
# At this size, text of 9 points has 11 pixels on a phone.
_CHART_INCHES = (4.0, 3.3)
_CHART_STYLE = {"font.size": 9, "axes.formatter.useoffset": False}
# These colours of a chart follow the theme of the page.
_THEMED = {"#ffffff": "paper", "#000000": "ink", INK.lower(): "ink", GREY.lower(): "quiet", BLUE.lower(): "blue"}
_COLOUR = re.compile(f"(?<=: )(?:{'|'.join(_THEMED)})")
_TITLE_LETTERS = 44
_AS_BUILT_NOTE = "The graph has the ideal chances; a trial has those of the machine as built."


@dataclass(frozen=True)
class Evidence:
    """A counter in hardware, and what it did."""

    counter: Counter
    simulation: Simulation
    wave: Waveform

    @staticmethod
    def gathered(counter: Counter, events: Number | Workload | None, *, seed: int = 0, **options: Any) -> "Evidence":
        if isinstance(events, Workload) and not events.traffic:
            events = events.on(counter.machine)
        simulation = simulate(counter, events=events, seed=seed, **options)
        return Evidence(counter, simulation, waveform(counter, events=events, seed=seed, max_cycles=CLOCKS))

    def notes(self, shown: AnyMachine) -> list[str]:
        is_as_built = shown.random_bits is not None or same_machine(self.counter.machine, self.counter.datapath.ideal)
        return [] if is_as_built else [_AS_BUILT_NOTE]

    def charts(self, prefix: str) -> list[str]:
        return [
            chart(f"{prefix}-fit", lambda ax: figures.plot_fit(self.simulation, ax=ax)),
            chart(f"{prefix}-timing", lambda ax: figures.plot_timing(self.wave, cycles=_TIMING_CYCLES, ax=ax)),
        ]


def _legend_across(figure: Figure, ax: Axes) -> None:
    """Under the whole figure, in as many columns as fit. The figure grows by its rows."""
    handles, labels = ax.get_legend_handles_labels()
    for columns in (3, 2, 1):
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
        if legend.get_window_extent().width < figure.bbox.width or columns == 1:
            return figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi - 0.3)
        legend.remove()


def chart(salt: str, plot: Callable[[Axes], Axes]) -> str:
    with matplotlib.style.context(["default", _CHART_STYLE]):
        figure = Figure(_CHART_INCHES, layout="constrained")
        ax = plot(figure.add_subplot())
        title = ax.get_title("left")
        ax.set_title("", loc="left")
        figure.suptitle(textwrap.fill(title, _TITLE_LETTERS), x=0.01, ha="left", fontsize=11, parse_math=False)
        if legend := ax.get_legend():
            legend.remove()
            _legend_across(figure, ax)
        svg = inline_svg(figure, salt)
    # Only inside tags, since a user's text may look like a colour.
    return re.sub(r"<[^>]*>", lambda tag: _COLOUR.sub(lambda colour: f"var(--{_THEMED[colour[0]]})", tag[0]), svg)


def tone_of(guarantee: Guarantee) -> str:
    """The colour of its verdict."""
    return {True: "good", False: "bad", None: "open"}[guarantee.is_promise_kept] if guarantee.promise else "plain"


def _stop(law: Distribution, whole: Workload, epsilon: Fraction) -> Stop:
    steps, numbers = law.workload.steps, {}
    if not is_plain(whole):
        numbers["steps"] = "steps", count_text(steps)
    if not whole.is_random:
        numbers["events"] = "events" if is_plain(whole) else "true count", count_text(law.events)
    numbers["mean"] = "mean estimate", law.mean.amount()
    numbers["deviation"] = "deviation", law.deviation.amount()
    if not whole.is_random:
        numbers["failure"] = f"off by over {percent_text(epsilon, 6)}", law.failure(epsilon).percent(_DIGITS)
    numbers["saturated"] = "saturated", law.saturated.percent(_DIGITS)
    return Stop(steps, law.workload.text, numbers, [Shares.of(law_of_part(law, law.machine.base))])


def _slider(machine: AnyMachine, guarantee: Guarantee, given: Workload | None) -> tuple[list[Stop], int]:
    """The stops, and the steps at which to begin.

    A plain count is one stop in the whole range of the guarantee. Any other workload is followed to its end.
    """
    last = guarantee.max_count
    whole = (given or workload(max(last // 100, min(last, 10)), input=guarantee.input)).on(machine)
    start, marked = whole.steps, set[int]()
    if is_plain(whole):
        whole = replace(whole, plan=workload(max(last, start), input=whole.input).plan)
        marked = {start, last, guarantee.worst.events}
    steps = sorted(marked.union(steps_along(whole, machine.base.states)))
    return [_stop(law, whole, guarantee.epsilon) for law in laws_along(machine, whole, steps)], start


def _explorer(
    machine: AnyMachine, guarantee: Guarantee, evidence: Evidence | str, pumping: Pumping | str, given: Workload | None
) -> Explorer:
    trial, notes = None, part_notes(machine)
    if isinstance(evidence, Evidence):
        trial = trial_data(evidence.counter, evidence.wave, guarantee.input, machine)
        notes += evidence.notes(machine)
        simulated = evidence.simulation.expected.workload
        given = given or (None if is_plain(simulated) else simulated)
    stops, start = _slider(machine, guarantee, given)
    lasso = pumping if isinstance(pumping, Pumping) else None
    return Explorer(machine.base, guarantee.input, stops, start, trial, lasso, notes=notes)


def section(
    machine: AnyMachine,
    guarantee: Guarantee,
    evidence: Evidence | str,
    ideal: AnyMachine,
    prefix: str,
    given: Workload | None = None,
) -> dict[str, Any]:
    """The values for the template. `evidence` may be the reason why there is none. The slider follows `given`."""
    last, worst = guarantee.max_count, guarantee.worst
    counted = counting(machine, guarantee.input)
    ideal = counting(ideal, guarantee.input)
    sources = source_bounds(ideal, guarantee.epsilon)
    delta = guarantee.promise.delta if guarantee.promise else None
    try:
        pumping: Pumping | str = pump(counted)
    except SmallregError as error:
        pumping = str(error)
    plots: dict[str, Callable[[Axes], Axes]] = {
        "flow": lambda ax: figures.plot_flow(counted, max_count=last, ax=ax),
        "estimate": lambda ax: figures.plot_estimate(counted, max_count=last, ax=ax),
        "failure": lambda ax: figures.plot_failure(
            counted, epsilon=guarantee.epsilon, delta=delta, max_count=last, worst=worst, ideal=ideal, ax=ax
        ),
    }
    return {
        "sentence": f"The promise is kept. {guarantee.sentence}" if guarantee.is_promise_kept else guarantee.sentence,
        "tone": tone_of(guarantee),
        "guarantee": guarantee,
        "sources": sources,
        "explorer": _explorer(machine, guarantee, evidence, pumping, given),
        "charts": [chart(f"{prefix}-{name}", plot) for name, plot in plots.items()],
        "pumping": pumping,
    }
