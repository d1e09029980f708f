"""`check`: a user's whole circuit, generator and all, clocked and compared with its own exact machine."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from fsm.analysis.distributions import distribution
from fsm.analysis.results import Distribution
from fsm.base.errors import SmallregError, quoted
from fsm.base.files import PathLike
from fsm.base.numbers import Number, to_count
from fsm.base.progress import Progress, no_progress
from fsm.formats.dispatch import load
from fsm.formats.workloads import AnyTrace, workload
from fsm.model.machine import INC, SATURATED, Machine
from fsm.model.product import AnyMachine
from fsm.model.quantization import quantize
from fsm.model.table import reachable
from fsm.model.workload import IDLE, Event, Run, Workload
from hdl.base import limits
from hdl.base.seeds import check_seed
from hdl.checking.causes import Cause, likely_causes
from hdl.checking.equivalence import first_difference
from hdl.checking.harness import Bench
from hdl.checking.seeding import Seeder
from hdl.checking.trials import BATCH, Runner
from hdl.checking.verdict import Check
from hdl.extraction.machines import machine_of
from hdl.extraction.state_logic import StateLogic
from hdl.extraction.wiring import Circuit, wired
from hdl.sim.coverage import Coverage
from hdl.sim.driving import Driver, check_cycles
from hdl.sim.engines import check_engine, thread_count
from hdl.sim.stimulus import counting_up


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


def _refuse_if_still(register: StateLogic, machine: Machine, bound: Workload) -> None:
    """Any circuit at all would agree with a state that cannot move, such as one that is held in reset."""
    tables = [machine.table(event.input) for event in _events(bound) if event.input in machine.inputs]
    shown = machine.codes % 2 ** len(register.value)
    sources = np.concatenate([np.empty(0, np.int64), *(table.sources for table in tables)])
    targets = np.concatenate([np.empty(0, np.int64), *(table.targets for table in tables)])
    is_possible = reachable(sources, targets, machine.initial > 0)[sources]
    if bound.steps and not (shown[sources] != shown[targets])[is_possible].any():
        resets = ", ".join(f"{port}={level}" for port, level in register.wiring.resets.items()) or "none"
        raise SmallregError(
            f"{quoted(register.wiring.state)} cannot move under this workload, so there is nothing to check; "
            f"look at the levels in --drive, and at the reset, which is {resets}"
        )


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


def _causes(result: Check, runner: Runner, engine: str) -> list[Cause]:
    first = range(min(len(result.codes), BATCH))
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

    `wiring` stands for those arguments of `extract`, and `progress` is called with the share that is done.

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

    register = StateLogic(wired(circuit, **wiring))
    machine, bench = machine_of(register), Bench(register)
    bound = _bound(given, machine, bench)
    _refuse_if_still(register, machine, bound)
    seeder = Seeder(bench, _events(bound))
    runner = Runner(seeder, Driver(bound, bench.levels, as_strobes=False), seed, threads)
    expected = distribution(machine, bound)
    wave = None if wave_cycles is None else runner.waveform(to_count(wave_cycles, "wave_cycles"), engine)
    codes, driven, clocked = [], Counter[str](), counting_up(count * bound.steps, progress)
    for first in range(0, count, BATCH):
        batch = range(first, min(first + BATCH, count))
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
        runner=runner,
    )
    return replace(result, causes=_causes(result, runner, engine)) if result.agrees is False else result
