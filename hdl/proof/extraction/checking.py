"""`check`: a user's whole circuit, generator and all, clocked and compared with its own exact machine."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.analysis.distributions import distribution
from fsm.analysis.results import Distribution
from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.base.files import PathLike
from fsm.base.numbers import Number, to_count
from fsm.base.progress import Progress, no_progress
from fsm.formats.dispatch import load
from fsm.formats.workloads import AnyTrace, workload
from fsm.model.machine import INC, SATURATED, Machine
from fsm.model.product import AnyMachine
from fsm.model.quantization import quantize
from fsm.model.workload import IDLE, Event, Run, Workload
from hdl.base import limits
from hdl.base.seeds import check_seed
from hdl.proof.extraction.bench import CODE, RANDOM, Bench
from hdl.proof.extraction.causes import Cause, likely_causes
from hdl.proof.extraction.equivalence import first_difference
from hdl.proof.extraction.machines import machine_of
from hdl.proof.extraction.register import Register
from hdl.proof.extraction.seeding import Seeder
from hdl.proof.extraction.verdict import Check
from hdl.proof.extraction.wiring import Circuit, wired
from hdl.sim.coverage import Coverage
from hdl.sim.driving import Driver, check_cycles
from hdl.sim.engines import check_engine, clock, thread_count
from hdl.sim.stimulus import Job, Phase, counting_up, values_of
from hdl.sim.waves import Waveform

_BATCH = 2**14
_MOST_WAVE_CYCLES = 10**7


@dataclass(frozen=True)
class _Runner:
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


def _bound(given: Workload, machine: Machine, bench: Bench) -> Workload:
    """A circuit with one input counts that, whatever its name."""
    inputs = [name for name in machine.active_inputs if name != IDLE] or list(bench.wiring.inputs) or [IDLE]
    if given.input == INC and INC not in bench.wiring.inputs and len(inputs) == 1:
        is_plain = isinstance(given.plan, Run) and given.plan.step == Event(INC)
        given = replace(given, input=inputs[0], plan=Run(Event(inputs[0]), given.steps) if is_plain else given.plan)
    for step in given.plan.totals if isinstance(given.plan, Run) else ():
        for event, _ in step.shares:
            if event.input == INC or event.weight != 1:
                bench.levels(event)
    return given.on(machine)


def _events(bound: Workload) -> list[Event]:
    """The commonest first."""
    counts = bound.events_by_input()
    events = {event for step in bound.plan.totals for event, _ in step.shares}
    return sorted(events, key=lambda event: (-counts[event.input], event))


def _coverage(driven: Counter[str], law: Distribution, machine: Machine, trials: int) -> Coverage:
    """A state that the workload cannot leave says as little as a saturated one."""
    is_final = machine.saturated | np.all([machine.table(name).leave == 0 for name in driven], axis=0)
    return Coverage.of(driven, replace(law, states_of=replace(machine, labels={SATURATED: is_final})), trials)


def _reference(against: AnyMachine | PathLike | None, random_bits: int | None) -> Machine | None:
    if against is None:
        if random_bits is not None:
            raise SmallregError("random_bits rounds the counter that is given as `against`, and there is none")
        return None
    machine = against if isinstance(against, AnyMachine) else load(against)
    return (machine if random_bits is None else quantize(machine, random_bits)).flatten()


def _causes(result: Check, runner: _Runner, engine: str) -> list[Cause]:
    first = range(min(len(result.codes), _BATCH))
    bound = runner.driver.workload
    causes = likely_causes(runner.seeder, result.machine, _events(bound), bound.steps, len(result.codes))
    if engine != "native" and not np.array_equal(runner.codes(first, "native"), result.codes[: len(first)]):
        text = f"{engine} runs this source otherwise than it is synthesized; look for a race or a sensitivity list"
        causes.insert(0, Cause("simulator", text))
    return causes


def check(
    circuit: Circuit,
    *,
    events: Number | Workload | None = None,
    trace: AnyTrace | None = None,
    against: AnyMachine | PathLike | None = None,
    random_bits: int | None = None,
    trials: int | None = None,
    seed: int = 0,
    engine: str = "native",
    threads: int | None = None,
    wave_cycles: int | None = None,
    progress: Progress = no_progress,
    **wiring: Any,
) -> Check:
    """Clock all of `circuit` through `events` or a `trace`, and compare it with its own exact machine.

    `state` and the other arguments of `extract` say which machine that is. `events`, `trials`, `seed`, `engine`
    and `threads` are as in `simulate`. Each trial has its own state in the registers behind the `random` nets, and
    a random port is fed from xoshiro128++. With `against`, a machine or a spec, the chances are also proved equal
    to that counter's, as built with `random_bits` if given. `wave_cycles` records so much of the first trial.

    The result is true if all of that passed. It has `agrees`, `p_value`, `histogram`, `coverage`, the `machine`,
    its law `expected`, the `gap` between the two, likely `causes`, `equivalent`, `difference` and `waveform`.

    >>> import fsm, hdl
    >>> counter = hdl.Counter(fsm.morris(bits=4), rng="external", random_bits=16)
    >>> result = hdl.check(counter, state="state", random="random", events=100, against="morris:bits=4")
    >>> result.agrees, result.equivalent
    (True, True)
    """
    if (events is None) == (trace is None):
        raise SmallregError("give either a number of events or a trace")
    given = events if isinstance(events, Workload) else workload(events, trace=trace)
    check_cycles(given.steps)
    check_engine(engine)
    count = to_count(4096 if trials is None else trials, "trials", 1, limits.TRIALS)
    seed, threads, reference = check_seed(seed), thread_count(threads), _reference(against, random_bits)

    register = Register(wired(circuit, **wiring))
    machine, bench = machine_of(register), Bench(register)
    bound = _bound(given, machine, bench)
    seeder = Seeder(bench, _events(bound))
    runner = _Runner(seeder, Driver(bound, bench.levels, as_strobes=False), seed, threads)
    expected = distribution(machine, bound)
    wave = None if wave_cycles is None else runner.waveform(to_count(wave_cycles, "wave_cycles"), engine)
    codes, driven, clocked = [], Counter[str](), counting_up(count * bound.steps, progress)
    for first in range(0, count, _BATCH):
        batch = range(first, min(first + _BATCH, count))
        codes.append(runner.codes(batch, engine, clocked))
        driven.update(runner.driver.driven(seed, batch))

    coverage = _coverage(driven, expected, machine, count)
    cautions = coverage.cautions
    if seeder.sticks_after_reset:
        names = " and ".join(map(quoted, register.wiring.random))
        cautions.append(f"the generator behind {names} sticks in the state that reset gives it, unless it is seeded")
    state_bits = len(register.state.bits)
    result = Check(
        np.concatenate(codes),
        count * bound.steps,
        coverage,
        expected,
        machine=machine,
        clock=bench.schematic.clock,
        resets=register.wiring.resets,
        cautions=cautions,
        reference=reference,
        difference=first_difference(machine, state_bits, reference, bound.input) if reference else None,
        waveform=wave,
    )
    return replace(result, causes=_causes(result, runner, engine)) if result.agrees is False else result
