"""Everything that the report says about one counter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fsm.analysis.distributions import distribution
from fsm.analysis.guarantee import spread_counts
from fsm.analysis.headline import Headline
from fsm.base.errors import SmallregError
from fsm.base.numbers import Number
from fsm.base.text import count_text
from fsm.bounds.pumping import pump
from fsm.bounds.sources import source_bounds
from fsm.formats.workloads import workload
from fsm.model.driven import counting
from fsm.model.product import AnyMachine
from fsm.model.workload import Workload
from fsm.pictures.drawing import Drawing, shown_probabilities
from fsm.pictures.sketch import sketch_of
from fsm.pictures.style import inline_svg
from hdl.circuits.counter import Counter
from hdl.deliverables.datasheet import difference, port_rows, randomness
from hdl.sim.trials import Simulation, simulate
from hdl.sim.waves import Waveform, waveform
from smallreg import figures

_BOXES = 64
_SLIDER_STOPS = 36
_WAVE_CYCLES = 2000


@dataclass(frozen=True)
class Evidence:
    """A counter in hardware, and what it did."""

    counter: Counter
    simulation: Simulation
    wave: Waveform

    @staticmethod
    def gathered(counter: Counter, events: Number | Workload | None, *, seed: int = 0, **options: Any) -> "Evidence":
        simulation = simulate(counter, events=events, seed=seed, **options)
        return Evidence(counter, simulation, waveform(counter, events=events, seed=seed, max_cycles=_WAVE_CYCLES))


def _chart(salt: str, plot: Callable[[Axes], Axes]) -> str:
    figure = Figure((4.9, 3.5), layout="constrained")
    plot(figure.add_subplot())
    return inline_svg(figure, salt)


def _slider(machine: AnyMachine, guarantee: Headline, prefix: str, first: int) -> dict[str, Any]:
    sketch, stops = sketch_of(machine, _BOXES, guarantee.input), []
    round_counts = {10**power for power in range(7) if 10**power <= guarantee.max_count}
    counts = sorted(
        {0, first, guarantee.worst.events, *round_counts, *spread_counts(guarantee.max_count, _SLIDER_STOPS)}
    )
    for events in counts:
        law = distribution(machine, workload(events, input=guarantee.input))
        shares = shown_probabilities(sketch, law)
        numbers = {
            "events": count_text(events),
            "mean": law.moments.mean.amount(),
            "deviation": law.moments.deviation.amount(),
            "failure": law.known_failure(guarantee.epsilon).percent(4),
            "saturated": law.known_saturated.percent(4),
        }
        stops.append({"numbers": numbers, "shares": [round(share, 5) for share in shares.tolist()]})
    drawing = Drawing(sketch, prefix=prefix)
    svg = inline_svg(drawing.painter.finished("", ""), prefix)
    return {"svg": svg, "notes": " ".join(drawing.notes), "stops": stops, "start": counts.index(first)}


def _hardware(evidence: Evidence, prefix: str) -> dict[str, Any]:
    counter, simulation = evidence.counter, evidence.simulation
    return {
        "shape": counter.shape,
        "randomness": randomness(counter),
        "difference": difference(counter.datapath.ideal, counter.machine),
        "ports": port_rows(counter),
        "fit": simulation.fit,
        "cautions": simulation.coverage.cautions,
        "workload": simulation.expected.workload.text,
        "cycles": simulation.cycles,
        "charts": [
            _chart(f"{prefix}-fit", lambda ax: figures.plot_fit(simulation, ax=ax)),
            _chart(f"{prefix}-timing", lambda ax: figures.plot_timing(evidence.wave, ax=ax)),
        ],
    }


def section(
    machine: AnyMachine, guarantee: Headline, evidence: Evidence | str, delta: Number | None, prefix: str
) -> dict[str, Any]:
    """The values for the template. `evidence` may be the reason why there is none."""
    last, worst = guarantee.max_count, guarantee.worst
    counted = counting(machine, guarantee.input)
    ideal = counted if isinstance(evidence, str) else counting(evidence.counter.datapath.ideal, guarantee.input)
    sources = source_bounds(ideal, guarantee.epsilon)
    if delta is None and guarantee.promise:
        delta = guarantee.promise.delta
    try:
        pumping: Any = pump(counted)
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
        "id": prefix,
        "machine": machine,
        "guarantee": guarantee,
        "sources": sources,
        "slider": _slider(machine, guarantee, prefix, max(last // 100, min(last, 10))),
        "charts": [_chart(f"{prefix}-{name}", plot) for name, plot in plots.items()],
        "hardware": evidence if isinstance(evidence, str) else _hardware(evidence, prefix),
        "pumping": pumping,
    }
