"""`simulate`: many trials of a counter, compared with the machine as built."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike, NDArray

from fsm.base.errors import LimitError, SmallregError
from fsm.base.numbers import Number, to_count
from fsm.base.progress import Progress, no_progress
from fsm.formats.workloads import AnyTrace
from fsm.model.machine import SATURATED
from fsm.model.product import AnyMachine
from fsm.model.traffic import AnyTraffic
from fsm.model.workload import Workload
from fsm.questions.distribution import distribution
from fsm.results.distribution import Distribution
from hdl.base import limits
from hdl.base.seeds import check_seed
from hdl.circuits.counter import Counter
from hdl.sim.batches import Batch, TrialResults, batch_size, run_batches, spans_of
from hdl.sim.coverage import Coverage
from hdl.sim.engines import builds_kept, clock, thread_count
from hdl.sim.harness import TrialEvents, harness_for, stimulus_for
from hdl.sim.looks import Look, closer_looks, earlier_laws
from hdl.sim.results import Simulation as Simulation
from hdl.sim.stimulus import Job
from hdl.sim.subjects import Subjects, subjects_of

_STORED_PER_RANDOM_BIT = 4
_USUAL_TRIALS = 4096


def _run_batch(
    counter: Counter,
    seed: int,
    engine: str,
    batches: int,
    trials: range,
    events: TrialEvents,
    threads: int,
    clocked: Callable[[int], None],
) -> tuple[NDArray[Any], dict[str, int]]:
    harness = harness_for(counter, events.front)
    phases = harness.phases(events, seed, trials, "last", harness.cycles(events))
    job = Job(phases, harness.result_ports, len(trials), threads, clocked, batches)
    samples = clock(harness.design, job, engine)
    return harness.final_codes(samples), harness.driven(events, seed, trials, samples)


@dataclass(frozen=True)
class _CounterTrials:
    counter: Counter
    seed: int
    threads: int | None
    executor: Executor | None

    def run(
        self, stimulus: TrialEvents, count: int, engine: str, progress: Progress = no_progress, keeps_codes: bool = True
    ) -> tuple[TrialResults, int]:
        """So many trials, and their cycles in all."""
        counter, harness = self.counter, harness_for(self.counter, stimulus.front)
        # With a count for each trial, a batch runs as long as its longest, so smaller ones waste less.
        is_split = self.executor is not None or stimulus.counts is not None
        spans = spans_of(count, batch_size(_STORED_PER_RANDOM_BIT * counter.random_width + 128), is_split)

        def batch_for(span: range) -> Batch:
            own = stimulus.of(span)
            work = partial(_run_batch, counter, self.seed, engine, len(spans), span, own)
            return Batch(len(span), len(span) * harness.cycles(own), work)

        cycles = sum(batch_for(span).cycles for span in spans)
        return run_batches(batch_for, spans, cycles, self.threads, self.executor, progress, keeps_codes), cycles

    def rerun(self, stimulus: TrialEvents, engine: str, steps: int, count: int) -> dict[int, int]:
        outcome, _ = self.run(
            replace(stimulus, workload=stimulus.workload.first(steps)), count, engine, keeps_codes=False
        )
        return outcome.histogram


def _trial_count(trials: int | None, stimulus: TrialEvents) -> int:
    usual = _USUAL_TRIALS if stimulus.counts is None else len(stimulus.counts)
    count = to_count(usual if trials is None else trials, "trials", 1)
    if count > limits.TRIALS:
        raise LimitError(f"a simulation has a limit of {limits.TRIALS:,} trials; run several, with different seeds")
    if stimulus.counts is not None and count != usual:
        raise SmallregError(f"there are {usual:,} counts of events for {count:,} trials")
    return count


def _subjects(law: Distribution, counter: Counter) -> Subjects | None:
    """Its field tests a phase of traffic. One that is rare is no gap in the test of the counter, so it is no label."""
    if law.states_of is None:
        return None
    own = {SATURATED, *counter.machine.flatten().labels}
    return {each: values for each, values in subjects_of(law.states_of).items() if not each.is_flag or each.name in own}


def simulate(
    counter: Counter | AnyMachine,
    *,
    events: Number | ArrayLike | Workload | None = None,
    trace: AnyTrace | None = None,
    traffic: AnyTraffic = None,
    trials: int | None = None,
    seed: int = 0,
    engine: str = "native",
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = no_progress,
) -> Simulation:
    """Clock `counter` through `events` or a `trace`, in 4,096 `trials` unless given. Gives a Simulation.

    `events` is a count, a count for each trial, or any `fsm.workload`. Under a mix, each trial draws its own
    inputs. `engine` is `native`, `amaranth`, `icarus` or `verilator`. Trial i depends on `seed` and i alone, so
    engines, `threads` and any `executor` all give the same codes. An external port is fed from xoshiro128++.
    A serial counter gets its events as fast as it takes them.

    With `traffic`, as in `fsm.under_traffic`, `events` counts its clocks. It is built as logic in front of the counter,
    and runs anew in each trial. The codes are then those of the machine under traffic, with the phases at the top.

    The result has the final `codes`, their `histogram`, and the clock `cycles` of all trials. `p_value` and `agrees`
    compare them with the exact law `expected`, and with that at earlier counts; `failures` says what failed, and
    `coverage` what was exercised. It is true only if it agrees. `progress` is called with the share that is done.

    >>> import fsm
    >>> result = simulate(fsm.redis_lfu(), events=fsm.workload(1000, mix="inc=9,decay=1"))
    >>> result.agrees, result.coverage.idle_inputs
    (True, [])
    >>> bursts = {"busy": {"mix": "inc", "next": "quiet=1/50"}, "quiet": {"mix": "decay=1,idle=9", "next": "busy=1/50"}}
    >>> simulate(fsm.redis_lfu(), events=1000, traffic=bursts).agrees
    True
    """
    counter = counter if isinstance(counter, Counter) else Counter(counter)
    (machine, stimulus), seed = stimulus_for(counter, events, trace, traffic), check_seed(seed)
    count = _trial_count(trials, stimulus)
    thread_count(threads)
    typical, runs = distribution(machine.base, stimulus.workload), _CounterTrials(counter, seed, threads, executor)
    inputs = counter.machine.base.active_inputs
    if stimulus.counts is not None:
        outcome, cycles = runs.run(stimulus, count, engine, progress)
        return Simulation(outcome, cycles, Coverage.of(outcome.driven, typical, count, inputs), [])

    expected = typical if machine.base is machine else distribution(machine, stimulus.workload)
    phase_bits = machine.bits - counter.machine.bits
    earlier = list(earlier_laws(expected, count, phase_bits))
    # A look at all the trials is taken on their way, which spares running them again.
    stops = sorted(law.workload.steps for law, own in earlier if own == count)
    stops = stops if harness_for(counter, stimulus.front).can_stop else []
    with builds_kept():
        outcome, cycles = runs.run(replace(stimulus, stops=tuple(stops)), count, engine, progress)
        seen = dict(zip(stops, outcome.earlier, strict=True))
        looks = [end := Look(outcome.histogram, expected, _subjects(expected, counter), phase_bits)]
        for law, own in earlier:
            steps = law.workload.steps
            looks.append(replace(end, histogram=seen.get(steps) or runs.rerun(stimulus, engine, steps, own), law=law))
    if trials is None:
        looks += closer_looks(looks, partial(runs.rerun, stimulus, "native"))
    return Simulation(outcome, cycles, Coverage.of(outcome.driven, typical, count, inputs), looks)
