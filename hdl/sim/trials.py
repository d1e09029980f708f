"""`simulate`: many trials of a counter, compared with the machine as built."""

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
from fsm.model.machine import INC
from fsm.model.product import AnyMachine
from hdl.base import limits
from hdl.base.seeds import check_seed
from hdl.circuits.counter import Counter
from hdl.sim.coverage import Coverage
from hdl.sim.engines import clock, thread_count
from hdl.sim.fit import Fit, goodness_of_fit
from hdl.sim.harness import Events, harness_for
from hdl.sim.stimulus import Job, counting_up

_BATCH_BITS = 2**24
_SHARES = 16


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


def _final_codes(
    counter: Counter, seed: int, engine: str, threads: int | None, clocked: Any, batch: tuple[range, Events]
) -> NDArray[Any]:
    trials, events = batch
    harness = harness_for(counter)
    phases = harness.phases(events, seed, trials, "last", harness.cycles(events))
    job = Job(phases, harness.result_ports, len(trials), thread_count(threads), clocked)
    return harness.final_codes(clock(harness.design, job, engine))


def simulate(
    counter: Counter | AnyMachine,
    *,
    events: Number | ArrayLike | None = None,
    trace: ArrayLike | None = None,
    trials: int | None = None,
    seed: int = 0,
    engine: str = "native",
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = no_progress,
) -> Simulation:
    """Clock `counter` through `events`, or through a `trace` of levels of `inc`, in 4,096 `trials` unless given.

    `events` may also hold a count for each trial. `engine` is `native`, `amaranth`, `icarus` or `verilator`.
    Trial i depends on `seed` and i alone, so engines, `threads` and any `executor` all give the same codes.
    An external port is fed from xoshiro128++. A serial counter gets its events as fast as it takes them.
    """
    stimulus, seed = Events.checked(events, trace), check_seed(seed)
    is_one_count = events is None or np.ndim(events) == 0  # type: ignore[arg-type]
    count = to_count((4096 if is_one_count else len(stimulus.counts)) if trials is None else trials, "trials", 1)
    if count > limits.TRIALS:
        raise LimitError(f"a simulation has a limit of {limits.TRIALS:,} trials; run several, with different seeds")
    if not is_one_count and count != len(stimulus.counts):
        raise SmallregError(f"there are {len(stimulus.counts):,} counts of events for {count:,} trials")
    thread_count(threads)
    counter = counter if isinstance(counter, Counter) else Counter(counter)
    base = counter.machine.base
    base.check_driven(INC)
    expected = distribution(counter.machine, int(stimulus.counts[0])) if is_one_count else None
    counts = stimulus.counts.tolist()
    driven = {INC: counts[0] * count if is_one_count else sum(counts)}
    if expected is not None and expected.states_of is base:
        typical = expected
    else:
        typical = distribution(base, sorted(counts)[len(counts) // 2])
    size = max(_BATCH_BITS // (4 * counter.random_width + 128), 64)
    if executor or not is_one_count:
        # With a count for each trial, a batch runs as long as its longest.
        size = min(size, max(-(-count // _SHARES // 128) * 128, 128))
    spans = [range(first, min(first + size, count)) for first in range(0, count, size)]
    batches = [(span, stimulus.of(span)) for span in spans]
    cycles = sum(len(span) * harness_for(counter).cycles(own) for span, own in batches)
    clocked = no_progress if executor else counting_up(cycles, progress)
    work = partial(_final_codes, counter, seed, engine, threads, clocked)
    codes = np.concatenate(list(mapped(work, batches, executor, progress if executor else no_progress)))
    return Simulation(codes, cycles, Coverage.of(driven, typical, count), expected)
