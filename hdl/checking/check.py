"""`check`: a user's whole circuit, generator and all, clocked and compared with its own exact machine.

The function `check` at the end takes the steps in order, and each step is a file beside this one.
"""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from fsm.base.errors import SmallregError
from fsm.base.files import PathLike
from fsm.base.notices import heard_warnings
from fsm.base.numbers import Number, to_count
from fsm.base.progress import Progress, no_progress
from fsm.formats.workloads import AnyTrace
from fsm.model.machine import Machine
from fsm.model.product import AnyMachine
from fsm.model.workload import Workload
from fsm.questions.distribution import distribution
from hdl.base import limits
from hdl.base.keywords import spelt_out
from hdl.base.seeds import check_seed
from hdl.checking.causes import Cause, held_draw, likely_causes
from hdl.checking.coincidences import first_coincidence
from hdl.checking.equivalence import first_difference
from hdl.checking.from_reset import run_from_reset
from hdl.checking.generator.orbits import SHORT_SEARCH
from hdl.checking.harness import CircuitHarness, EventLevels
from hdl.checking.scope import coverage_of, looks_at_rare_labels, named_subjects
from hdl.checking.sequences import strongest_pattern
from hdl.checking.starting_states import GeneratorStates
from hdl.checking.trials import USUAL_TRIALS, CircuitTrials
from hdl.checking.unfair_bits import unfair_bits
from hdl.checking.verdict import Check
from hdl.checking.workloads import bound_to, events_of, refuse_if_sampled
from hdl.extraction.machines import Extraction, extracted
from hdl.extraction.reading import Circuit
from hdl.extraction.set_up import SetUp
from hdl.extraction.traffic import has_mix
from hdl.extraction.wiring import wired
from hdl.sim.driving import Driver, clocks_of
from hdl.sim.engines import builds_kept, check_engine, thread_count
from hdl.sim.looks import Look, earlier_looks

# So many trials of another engine are repeated on the native one.
_COMPARED_TRIALS = 2**14


def _reference(against: AnyMachine | PathLike | None, random_bits: int | None) -> Machine | None:
    if against is None:
        if random_bits is not None:
            raise SmallregError("random_bits rounds the counter that is given as `against`, and there is none")
        return None
    from fsm.formats.dispatch import load
    from fsm.model.quantization import quantize

    machine = against if isinstance(against, AnyMachine) else load(against)
    return (machine if random_bits is None else quantize(machine, random_bits)).flatten()


def _runs_otherwise(result: Check, engine: str) -> bool:
    """Whether the native engine, which runs the netlist, ends in other codes than this `engine` did."""
    trials, path = result.trials, result.from_reset.path
    if not np.array_equal(trials.from_reset().paths(range(1), len(path) - 1)[0], path):
        return True
    count = min(len(result.codes), _COMPARED_TRIALS)
    return count > 0 and not np.array_equal(replace(trials, count=count).run().codes, result.codes[:count])


def _causes(result: Check, of_bits: list[Cause], engine: str) -> list[Cause]:
    """Why the `result` disagrees, the likeliest first. The causes `of_bits` came with the test of the random bits."""
    trials, run = result.trials, result.from_reset
    is_only_bits = result.failures and all(failure.kind == "bit" for failure in result.failures)
    causes = [] if result.fit.agrees or is_only_bits else likely_causes(trials)
    causes += [cause for cause in of_bits if cause.kind not in {each.kind for each in causes}]
    generator = trials.harness.generator
    if not causes and run.counts and not run.agrees and generator.moving and not generator.stuck:
        text = "the generator's first draws after reset are far from random; reset it to a well-mixed value"
        causes += list(held_draw(trials)) or [Cause("seed", text)]
    if engine != "native" and _runs_otherwise(result, engine):
        text = f"{engine} runs this source otherwise than it is synthesized; look for a race or a sensitivity list"
        causes.insert(0, Cause("simulator", text))
    return causes


@spelt_out
def check(
    circuit: Circuit,
    *,
    events: Number | Workload | None = None,
    trace: AnyTrace | None = None,
    against: AnyMachine | PathLike | None = None,
    random_bits: int | None = None,
    trials: int | None = None,
    exact: bool = False,
    seed: int = 0,
    engine: str = "native",
    threads: int | None = None,
    executor: Executor | None = None,
    wave_cycles: int | None = None,
    progress: Progress = no_progress,
    **set_up: Unpack[SetUp],
) -> Check:
    """Clock all of `circuit` through `events` or a `trace`, and compare it with its own exact machine.

    `state` and the other arguments of `extract` say which machine that is. `events`, `trials`, `seed`, `engine`,
    `threads` and `executor` are as in `simulate`. Each trial starts from a state of the generator that the real reset
    leads to, and with `exact` there is one from every state on its cycle. A random port is fed from outside. With
    `against`, a machine or a spec, the chances are also proved equal to that counter's, as built with `random_bits` if
    given. `wave_cycles` records so much of the first trial.

    With `traffic`, `events` counts clocks, and each trial has a run of that traffic of its own, which answers to the
    real circuit. The proof is of the circuit under all its inputs, unless `against` has the fields of this traffic.

    The result is true if all of that passed. It has `agrees`, `p_value`, `failures`, `histogram`, `coverage`, the
    `machine`, its law `expected`, the `gap` between the two, the untouched run `from_reset`, the period of the
    `generator`, the number of `phases`, likely `causes`, `equivalent`, `difference` and `waveform`.

    `progress` is called with the share that is done.

    >>> import fsm, hdl
    >>> counter = hdl.Counter(fsm.morris(bits=4), rng="external", random_bits=16)
    >>> result = hdl.check(counter, state="state", random="random", events=100, against="morris:bits=4")
    >>> result.agrees, result.equivalent
    (True, True)
    """
    with heard_warnings() as read:
        given = clocks_of(events, trace, set_up.get("traffic"))
        reference = _reference(against, random_bits)
    check_engine(engine)
    count = to_count(USUAL_TRIALS if trials is None else trials, "trials", 1, limits.TRIALS)
    seed = check_seed(seed)
    thread_count(threads)
    if exact and (trials is not None or seed):
        option = "--seed" if trials is None else "--trials"
        raise SmallregError(
            f"{option} takes no part in --exact, which runs one trial from every state of the generator"
        )

    # As meant: the exact machine, and its distribution after the workload.
    def extract(changes: SetUp) -> Extraction:
        return extracted(wired(circuit, **(set_up | changes)), keeps_fresh=True, progress=progress)

    # Traffic that names no inputs leaves --drive to the proof.
    is_drive_spare = given.traffic and reference is not None and not has_mix(given.traffic)
    with heard_warnings() as heard:
        extraction = extract({"traffic": given.traffic, "drive": None if is_drive_spare else set_up.get("drive")})
        bound = bound_to(extraction, given)
    machine, wiring = extraction.machine, extraction.logic.wiring
    if exact:
        refuse_if_sampled(wiring, bound)

    # As it runs: the whole circuit in a harness, with a state of its generator for each trial.
    harness = CircuitHarness(extraction, events_of(bound))
    states = GeneratorStates(harness, limits.PHASES if exact else SHORT_SEARCH, progress)
    runs = CircuitTrials(harness, states, Driver(bound, EventLevels(wiring), as_strobes=False), threads)
    runs = runs.of_every_phase() if exact else runs.sampled(count, seed)

    # Each look puts a histogram of the trials beside the distribution. The Check judges them all together.
    expected = distribution(machine, bound)
    with builds_kept():
        wave = None if wave_cycles is None else runs.waveform(to_count(wave_cycles, "wave_cycles"), engine)
        outcome = runs.run(engine, executor, progress)
        end = Look(runs.weighed(outcome.histogram), expected, named_subjects(extraction), extraction.logic.phase_bits)
        looks = [end, *earlier_looks(end, partial(runs.rerun, engine, executor))]
        from_reset = run_from_reset(runs, expected, engine)
    if trials is None and not exact:
        looks += looks_at_rare_labels(looks, runs, executor)
    unfair, causes = unfair_bits(runs)

    difference = None
    if reference is not None:
        # A counter is compared with the circuit under all inputs, unless it is itself a machine under this traffic.
        is_alike = wiring.traffic.phases.keys() <= dict(reference.fields).keys()
        proved = extraction if is_alike else extract({"traffic": None})
        counting = bound.input if is_alike else proved.machine.default_input
        difference = first_difference(proved.machine, len(proved.logic.state.bits), reference, counting)
        difference = difference or first_coincidence(proved)

    result = Check(
        outcome,
        runs.count * bound.steps,
        coverage_of(runs, outcome.driven, expected),
        looks,
        machine=machine,
        clock=wiring.schematic.clock,
        resets=wiring.resets,
        trials=runs,
        from_reset=from_reset,
        generator=states.period,
        phases=runs.count if exact else None,
        _known=unfair,
        reference=reference,
        difference=difference,
        waveform=wave,
        warnings=[*read, *heard],
    )
    if result.fit.agrees and (pattern := strongest_pattern(runs, named_subjects(extraction))):
        result = replace(result, _known=pattern)
    return replace(result, causes=_causes(result, causes, engine)) if result.agrees is False else result
