"""Clocks the trials of a user's circuit: for `check`, and again for its causes and its report."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Ints
from fsm.base.errors import LimitError
from fsm.base.progress import Progress, no_progress
from hdl.base import limits
from hdl.base.names import identifier
from hdl.checking.harness import CircuitHarness, Load, StartSequence
from hdl.checking.starting_states import GeneratorStates, StartingStates, untouched
from hdl.checking.surroundings import CODE, RANDOM, port_names, traffic_outputs
from hdl.extraction.traffic import RUNNING
from hdl.sim.batches import Batch, TrialResults, batch_size, run_batches, spans_of
from hdl.sim.driving import Driver
from hdl.sim.engines import clock, thread_count
from hdl.sim.netlist_design import NetlistDesign
from hdl.sim.stimulus import Job, Phase, Samples, values_of

if TYPE_CHECKING:
    from hdl.sim.waves import Waveform

USUAL_TRIALS, _FEWEST_TRIALS = 4096, 128
_MOST_WAVE_CYCLES = 10**7


def _run_batch(
    design: NetlistDesign,
    engine: str,
    start: StartSequence,
    driver: Driver,
    seed: int,
    batches: int,
    trials: range,
    load: Callable[[], Load],
    threads: int,
    clocked: Callable[[int], None],
) -> tuple[NDArray[Any], Mapping[str, int]]:
    def phases() -> Iterator[Phase]:
        yield from start.phases(seed, trials, load(), "none" if driver.workload.steps else "last")
        yield from driver.phases(seed, trials, "last")

    samples = clock(design, Job(phases(), [CODE], len(trials), threads, clocked, batches), engine)
    return samples[CODE][:, -1:], driver.driven(seed, trials)


@dataclass(frozen=True)
class CircuitTrials:
    """So many trials, their `count`, of one circuit under one workload. Each starts as `starts` says."""

    harness: CircuitHarness
    states: GeneratorStates
    driver: Driver
    threads: int | None
    seed: int = 0
    count: int = 1
    starts: StartingStates = untouched
    is_every_phase: bool = False

    @property
    def steps(self) -> int:
        return self.driver.workload.steps

    def independent(self, most: int) -> int:
        """How many are worth running. Two trials from one state of the generator count the same evidence twice."""
        period = self.states.period and self.states.period.period
        return min(most, max(period // 2, _FEWEST_TRIALS)) if period else most

    def sampled(self, count: int, seed: int) -> "CircuitTrials":
        starts = self.states.sampled(self.driver, seed, count)
        return replace(self, seed=seed, count=count, starts=starts, is_every_phase=False)

    def some(self, count: int) -> "CircuitTrials":
        """A fair sample of so many: the first of these, unless they are too few or are neighbours on a cycle."""
        is_enough = count <= self.count and not self.is_every_phase
        return replace(self, count=count) if is_enough else self.sampled(count, self.seed)

    def of_every_phase(self) -> "CircuitTrials":
        count, starts = self.states.every_phase()
        return replace(self, count=count, starts=starts, is_every_phase=True)

    def from_reset(self) -> "CircuitTrials":
        return replace(self, count=1, starts=untouched)

    def first(self, steps: int) -> "CircuitTrials":
        """The same trials, cut short."""
        return replace(self, driver=replace(self.driver, workload=self.driver.workload.first(steps)))

    def run(
        self, engine: str = "native", executor: Executor | None = None, progress: Progress = no_progress
    ) -> TrialResults:
        """Past `limits.TRIALS`, only the histogram is kept."""
        design = self.harness.design(engine)
        stored = sum(register.width for register in design.netlist.registers.values())
        stored += sum(memory.rows * memory.width for memory in design.netlist.memories if memory.writes)
        spans = spans_of(self.count, batch_size(stored), is_shared=executor is not None)
        work = partial(_run_batch, design, engine, self.harness.start, self.driver, self.seed, len(spans))

        def batch_for(span: range) -> Batch:
            return Batch(len(span), len(span) * self.steps, partial(work, span, self.starts(span)))

        cycles, keeps_codes = self.count * self.steps, self.count <= limits.TRIALS
        return run_batches(batch_for, spans, cycles, self.threads, executor, progress, keeps_codes)

    def weighed(self, histogram: Mapping[int, int]) -> dict[int, int]:
        """A short cycle is judged as the usual trials would judge it, in which each of its phases recurs."""
        times = -(-USUAL_TRIALS // self.count) if self.is_every_phase else 1
        return {code: count * times for code, count in histogram.items()}

    def rerun(self, engine: str, executor: Executor | None, steps: int, count: int) -> dict[int, int]:
        """The histogram of so many trials after so many `steps`."""
        short = self.first(steps)
        runs = short if self.is_every_phase and count >= self.count else short.some(count)
        return runs.weighed(runs.run(engine, executor).histogram)

    def watched(
        self, outputs: Sequence[str], trials: range, phases: Sequence[Phase], engine: str = "native"
    ) -> Samples:
        """The `outputs` of the surroundings at the start, and then as `phases` sample them."""
        start = self.harness.start.phases(self.seed, trials, self.starts(trials)(), "last")
        job = Job([*start, *phases], outputs, len(trials), thread_count(self.threads))
        return clock(self.harness.design(engine, is_observed=list(outputs) != [CODE]), job, engine)

    def paths(self, trials: range, cycles: int, engine: str = "native") -> NDArray[Any]:
        """For each trial, its code at the start and after each of the first `cycles`."""
        return self.watched([CODE], trials, list(self.driver.phases(self.seed, trials, "every", cycles)), engine)[CODE]

    def waveform(self, most_cycles: int, engine: str) -> "Waveform":
        """The first trial. Edge 0 stands for the reset."""
        from hdl.sim.waves import Waveform

        wiring = self.harness.logic.wiring
        if (cycles := min(self.steps, most_cycles)) > _MOST_WAVE_CYCLES:
            raise LimitError(f"a waveform has a limit of {_MOST_WAVE_CYCLES:,} cycles; record fewer")
        phases = list(self.driver.phases(self.seed, range(1), "every", cycles))
        # The coins of traffic come last among the random bits, and are none of the circuit's.
        observed, drawn = traffic_outputs(wiring), len(wiring.drawn) - len(wiring.traffic.coins)
        samples = self.watched([*observed, *([RANDOM] if drawn else []), CODE], range(1), phases, engine)
        by_traffic = {bits: samples[output][:, 1:] for output, bits in observed.items()}
        signals, widths = dict[str, NDArray[Any]](), dict[str, int]()
        for port, name in port_names(wiring).items():
            if port != RUNNING:
                given = (values_of(phase, name, 0).astype(object) ^ wiring.rest[port] for phase in phases)
                levels = by_traffic.get(wiring.traffic.ports.get(port, ()), given)
                shown = f"{port}_port" if port in ("clk", "state", RANDOM) else port
                signals[shown] = np.concatenate([np.array([(wiring.rest | wiring.resets)[port]], object), *levels])
                widths[shown] = wiring.schematic.ports[port]
        for file, bits in wiring.traffic.phases.items():
            shown = identifier(f"{file}_phase", signals)
            signals[shown], widths[shown] = np.insert(by_traffic[bits], 0, 0), len(bits)
        if drawn:
            signals[RANDOM], widths[RANDOM] = samples[RANDOM][0].astype(object) % 2**drawn, drawn
        inputs = tuple(signals)
        signals["state"], widths["state"] = samples[CODE][0], self.harness.logic.width
        return Waveform(signals, inputs, widths, cycles == self.steps)

    def inputs(self, trials: range, cycles: int, names: Sequence[str]) -> Ints:
        """For each trial and cycle, the place of its input among `names`, or -1 for any other or none."""
        places = {name: place for place, name in enumerate(names, 1)}
        numbering = replace(self.driver, levels=lambda event: {"place": places.get(event.input, 0)})
        phases = list(numbering.phases(self.seed, trials, "every", cycles))
        # Without a mix, all trials have the same.
        different = len(trials) if any(phase.draw for phase in phases) else 1
        rows = [[np.empty(0), *(values_of(phase, "place", row) for phase in phases)] for row in range(different)]
        return np.tile(np.array([np.concatenate(row) - 1 for row in rows], np.int64), (len(trials) // different, 1))
