"""`simulate`: many trials of a counter, compared with the machine as built."""

from collections import Counter as Tally
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsm.analysis.distributions import distribution
from fsm.analysis.results import Distribution
from fsm.base.errors import LimitError, SmallregError
from fsm.base.numbers import Number, to_count
from fsm.base.progress import Progress, no_progress
from fsm.base.sharing import mapped
from fsm.formats.workloads import AnyTrace
from fsm.model.product import AnyMachine
from fsm.model.workload import Workload
from hdl.base import limits
from hdl.base.seeds import check_seed
from hdl.circuits.counter import Counter
from hdl.sim.coverage import Coverage
from hdl.sim.engines import clock, thread_count
from hdl.sim.fit import Fit, goodness_of_fit
from hdl.sim.harness import TrialEvents, harness_for
from hdl.sim.stimulus import Job, counting_up

_BATCH_BITS = 2**24
_SHARES = 16
_USUAL_TRIALS = 4096


@dataclass(frozen=True, eq=False)
class Simulation:
    """The final `codes`, one for each trial, after `cycles` clock cycles in all.

    `expected`, `p_value` and `agrees` compare them with the machine as built; they need one count for all trials.
    `coverage` says what was exercised: `inputs`, `idle_inputs`, and whether agreeing is `informative`.
    """

    codes: NDArray[Any] = field(repr=False)
    cycles: int
    coverage: Coverage
    _expected: Distribution | None = field(repr=False)

    @cached_property
    def histogram(self) -> dict[int, int]:
        """Code -> trials that ended there."""
        codes, counts = np.unique(self.codes, return_counts=True)
        return dict(zip(codes.tolist(), counts.tolist(), strict=True))

    @property
    def expected(self) -> Distribution:
        if self._expected is None:
            raise SmallregError("trials with different numbers of events have no one distribution to compare with")
        return self._expected

    @cached_property
    def fit(self) -> Fit:
        return goodness_of_fit(self.histogram, self.expected)

    @property
    def p_value(self) -> float:
        return self.fit.p_value

    @property
    def agrees(self) -> bool | None:
        """Whether the fit test accepts the codes; None if there are too few trials to tell."""
        return self.fit.agrees


def _run_batch(
    counter: Counter, seed: int, engine: str, threads: int | None, clocked: Any, batch: tuple[range, TrialEvents]
) -> tuple[NDArray[Any], dict[str, int]]:
    """The final codes, and the events of each input."""
    trials, events = batch
    harness = harness_for(counter)
    phases = harness.phases(events, seed, trials, "last", harness.cycles(events))
    job = Job(phases, harness.result_ports, len(trials), thread_count(threads), clocked)
    return harness.final_codes(clock(harness.design, job, engine)), harness.driven(events, seed, trials)


def _trial_count(trials: int | None, stimulus: TrialEvents) -> int:
    usual = _USUAL_TRIALS if stimulus.counts is None else len(stimulus.counts)
    count = to_count(usual if trials is None else trials, "trials", 1)
    if count > limits.TRIALS:
        raise LimitError(f"a simulation has a limit of {limits.TRIALS:,} trials; run several, with different seeds")
    if stimulus.counts is not None and count != usual:
        raise SmallregError(f"there are {usual:,} counts of events for {count:,} trials")
    return count


def _spans(counter: Counter, trials: int, are_shared: bool) -> list[range]:
    size = max(_BATCH_BITS // (4 * counter.random_width + 128), 64)
    if are_shared:
        size = min(size, max(-(-trials // _SHARES // 128) * 128, 128))
    return [range(first, min(first + size, trials)) for first in range(0, trials, size)]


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
    # With a count for each trial, a batch runs as long as its longest.
    spans = _spans(counter, count, are_shared=executor is not None or stimulus.counts is not None)
    batches = [(span, stimulus.of(span)) for span in spans]
    cycles = sum(len(span) * harness.cycles(own) for span, own in batches)
    clocked = no_progress if executor else counting_up(cycles, progress)
    work = partial(_run_batch, counter, seed, engine, threads, clocked)
    codes, driven = [], Tally[str]()
    for own_codes, own_events in mapped(work, batches, executor, progress if executor else no_progress):
        codes.append(own_codes)
        driven.update(own_events)
    return Simulation(np.concatenate(codes), cycles, Coverage.of(driven, typical, count), expected)
