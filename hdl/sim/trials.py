"""`simulate`: many trials of a counter, compared with the machine as built."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

from numpy.typing import ArrayLike, NDArray

from fsm.analysis.distributions import distribution
from fsm.base.errors import LimitError, SmallregError
from fsm.base.numbers import Number, to_count
from fsm.base.progress import Progress, no_progress
from fsm.formats.workloads import AnyTrace
from fsm.model.product import AnyMachine
from fsm.model.workload import Workload
from hdl.base import limits
from hdl.base.seeds import check_seed
from hdl.circuits.counter import Counter
from hdl.sim.batches import Batch, batch_size, run_batches, spans_of
from hdl.sim.coverage import Coverage
from hdl.sim.engines import clock, thread_count
from hdl.sim.harness import TrialEvents, harness_for
from hdl.sim.results import Simulation as Simulation
from hdl.sim.stimulus import Job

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
    harness = harness_for(counter)
    phases = harness.phases(events, seed, trials, "last", harness.cycles(events))
    job = Job(phases, harness.result_ports, len(trials), threads, clocked, batches)
    return harness.final_codes(clock(harness.design, job, engine)), harness.driven(events, seed, trials)


def _trial_count(trials: int | None, stimulus: TrialEvents) -> int:
    usual = _USUAL_TRIALS if stimulus.counts is None else len(stimulus.counts)
    count = to_count(usual if trials is None else trials, "trials", 1)
    if count > limits.TRIALS:
        raise LimitError(f"a simulation has a limit of {limits.TRIALS:,} trials; run several, with different seeds")
    if stimulus.counts is not None and count != usual:
        raise SmallregError(f"there are {usual:,} counts of events for {count:,} trials")
    return count


def simulate(
    counter: Counter | AnyMachine,
    *,
    events: Number | ArrayLike | Workload | None = None,
    trace: AnyTrace | None = None,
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

    The result has the final `codes`, their `histogram`, and the clock `cycles` of all trials. `p_value` and `agrees`
    compare them with the exact law `expected`, and `coverage` says what was exercised. `progress` is called with the
    share that is done.

    >>> import fsm
    >>> result = simulate(fsm.redis_lfu(), events=fsm.workload(1000, mix="inc=9,decay=1"))
    >>> result.agrees, result.coverage.idle_inputs
    (True, [])
    """
    counter = counter if isinstance(counter, Counter) else Counter(counter)
    stimulus, seed = TrialEvents.checked(counter.machine, events, trace), check_seed(seed)
    count, harness, base = _trial_count(trials, stimulus), harness_for(counter), counter.machine.base
    thread_count(threads)
    harness.check(stimulus)
    typical = distribution(base, stimulus.workload)
    expected = None
    if stimulus.counts is None:
        expected = typical if base is counter.machine else distribution(counter.machine, stimulus.workload)

    def batch_for(span: range) -> Batch:
        own = stimulus.of(span)
        work = partial(_run_batch, counter, seed, engine, len(spans), span, own)
        return Batch(len(span), len(span) * harness.cycles(own), work)

    # With a count for each trial, a batch runs as long as its longest, so smaller ones waste less.
    is_split = executor is not None or stimulus.counts is not None
    spans = spans_of(count, batch_size(_STORED_PER_RANDOM_BIT * counter.random_width + 128), is_split)
    cycles = sum(batch_for(span).cycles for span in spans)
    outcome = run_batches(batch_for, spans, cycles, threads, executor, progress)
    return Simulation(outcome, cycles, Coverage.of(outcome.driven, typical, count), expected)
