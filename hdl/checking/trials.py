"""Clocks the trials of a user's circuit: for `check`, and again for its report."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Ints
from fsm.base.errors import LimitError
from fsm.base.progress import no_progress
from hdl.checking.seeding import Seeder
from hdl.checking.surroundings import CODE, RANDOM
from hdl.sim.driving import Driver
from hdl.sim.engines import clock
from hdl.sim.stimulus import Job, Phase, values_of
from hdl.sim.waves import Waveform

BATCH = 2**14
_MOST_WAVE_CYCLES = 10**7


@dataclass(frozen=True)
class Runner:
    """The trials of one circuit under one workload."""

    seeder: Seeder
    driver: Driver
    seed: int
    threads: int

    def codes(self, trials: range, engine: str, clocked: Callable[[int], None] = no_progress) -> NDArray[Any]:
        def phases() -> Iterator[Phase]:
            yield from self.seeder.start(self.seed, trials)
            yield from self.driver.phases(self.seed, trials, "last")

        job = Job(phases(), [CODE], len(trials), self.threads, clocked)
        return clock(self.seeder.bench.design, job, engine)[CODE][:, -1]

    def waveform(self, most_cycles: int, engine: str) -> Waveform:
        """The first trial. Edge 0 stands for the reset."""
        bench, wiring, steps = self.seeder.bench, self.seeder.bench.wiring, self.driver.workload.steps
        if (cycles := min(steps, most_cycles)) > _MOST_WAVE_CYCLES:
            raise LimitError(f"a waveform has a limit of {_MOST_WAVE_CYCLES:,} cycles; record fewer")
        phases = list(self.driver.phases(self.seed, range(1), "every", cycles))
        watched = [RANDOM, CODE] if wiring.drawn else [CODE]
        samples = clock(bench.design, Job([*self.seeder.start(self.seed, range(1)), *phases], watched), engine)
        signals, widths = {}, {}
        for port, name in bench.ports.items():
            levels = (values_of(phase, name, 0).astype(object) ^ wiring.rest[port] for phase in phases)
            shown = f"{port}_port" if port in ("clk", "state", RANDOM) else port
            signals[shown] = np.concatenate([np.array([(wiring.rest | wiring.resets)[port]], object), *levels])
            widths[shown] = bench.schematic.ports[port]
        if wiring.drawn:
            signals[RANDOM], widths[RANDOM] = samples[RANDOM][0], len(wiring.drawn)
        inputs = tuple(signals)
        signals["state"], widths["state"] = samples[CODE][0], bench.register.width
        return Waveform(signals, inputs, widths, cycles == steps)

    def codes_after(self, steps: int, trials: int) -> NDArray[Any]:
        """Where the same trials are after the first `steps` of the workload, on the native engine."""
        if not steps:
            return self.paths(range(trials), 0)[:, 0]
        shorter = replace(self, driver=replace(self.driver, workload=self.driver.workload.first(steps)))
        batches = (range(first, min(first + BATCH, trials)) for first in range(0, trials, BATCH))
        return np.concatenate([shorter.codes(batch, "native") for batch in batches])

    def paths(self, trials: range, cycles: int) -> NDArray[Any]:
        """For each trial, its code after reset and after each of the first `cycles`, on the native engine."""
        phases = [*self.seeder.start(self.seed, trials), *self.driver.phases(self.seed, trials, "every", cycles)]
        return clock(self.seeder.bench.design, Job(phases, [CODE], len(trials), self.threads), "native")[CODE]

    def inputs(self, trials: range, cycles: int, names: Sequence[str]) -> Ints:
        """For each trial and cycle, the place of its input among `names`, or -1 for any other or none."""
        places = {name: place for place, name in enumerate(names, 1)}
        numbering = replace(self.driver, levels=lambda event: {"place": places.get(event.input, 0)})
        phases = list(numbering.phases(self.seed, trials, "every", cycles))
        rows = [[np.empty(0), *(values_of(phase, "place", row) for phase in phases)] for row in range(len(trials))]
        return np.array([np.concatenate(row) - 1 for row in rows], np.int64)
