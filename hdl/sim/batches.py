"""Runs many trials in batches: on this thread, on several, or on any executor. The result is the same.

A batch is small enough that its state stays in the processor's cache, so memory grows only with the final codes.
"""

import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsm.base.progress import Progress, no_progress
from fsm.base.sharing import mapped
from hdl.sim.engines import thread_count
from hdl.sim.stimulus import counting_up

# The bits that the trials of a batch store, in all, and the most trials.
_BATCH_BITS, _MOST_TRIALS = 2**26, 2**18
# An executor gets at least so many tasks if there are trials enough, and at most so many.
_FEWEST_SHARES, _MOST_SHARES = 16, 64
_FEWEST_IN_SHARE = 128
# A batch of up to so many cycles ends soon enough that Ctrl-C can wait for it.
_SHORT_BATCH = 2**27
_DENSE_CODES = 2**16


class Batch(NamedTuple):
    """So many `trials`, with so many `cycles` in all. It must survive pickling.

    `run(threads, clocked)` gives their codes, with a column for any stop on the way and a last for the end, and the
    events of each input. Both arguments are those of a Job.
    """

    trials: int
    cycles: int
    run: Callable[[int, Callable[[int], None]], tuple[NDArray[Any], Mapping[str, int]]]


class TrialResults(NamedTuple):
    """The final `codes` unless they were not kept, and the events `driven` of each input.

    Codes that are not kept are `counted`. So are small ones, which is quickest while they are in the cache.
    """

    codes: NDArray[Any]
    counted: Counter[int]
    driven: Counter[str]
    # The histogram at each stop on the way.
    earlier: list[Counter[int]]

    @property
    def histogram(self) -> dict[int, int]:
        """Code -> trials that ended there, in the order of the codes."""
        is_whole = self.counted.total() >= len(self.codes)
        return dict(sorted(self.counted.items())) if is_whole else histogram_of(self.codes)


def _dense_histogram(codes: NDArray[Any]) -> dict[int, int] | None:
    if codes.dtype != np.uint64 or codes.max(initial=0) >= _DENSE_CODES:
        return None
    counts = np.bincount(codes.view(np.int64))
    found = np.flatnonzero(counts)
    return dict(zip(found.tolist(), counts[found].tolist(), strict=True))


def histogram_of(codes: NDArray[Any]) -> dict[int, int]:
    """Code -> how often it occurs, in the order of the codes."""
    if (dense := _dense_histogram(codes)) is not None:
        return dense
    found, counts = np.unique(codes, return_counts=True)
    return dict(zip(found.tolist(), counts.tolist(), strict=True))


def batch_size(stored_bits: int) -> int:
    """A power of two, for a design that stores so many bits."""
    fitting = max(_BATCH_BITS // max(stored_bits, 1), 64)
    return min(2 ** (fitting.bit_length() - 1), _MOST_TRIALS)


def spans_of(trials: int, size: int, is_shared: bool) -> list[range]:
    if is_shared:
        size = min(size, max(-(-trials // (_FEWEST_SHARES * _FEWEST_IN_SHARE)), 1) * _FEWEST_IN_SHARE)
    return [range(first, min(first + size, trials)) for first in range(0, trials, size)]


def _outcome(threads: int, clocked: Callable[[int], None], keeps_codes: bool, batch: Batch) -> TrialResults:
    columns, driven = batch.run(threads, clocked)
    *at_stops, codes = columns.T
    earlier = [Counter(histogram_of(own)) for own in at_stops]
    histogram = _dense_histogram(codes) if keeps_codes else histogram_of(codes)
    return TrialResults(codes if keeps_codes else codes[:0].copy(), Counter(histogram), Counter(driven), earlier)


def _joined(outcomes: Iterable[TrialResults], kept: int) -> TrialResults:
    """They have `kept` codes in all."""
    codes, histogram, driven, filled = None, Counter[int](), Counter[str](), 0
    earlier: list[Counter[int]] = []
    for outcome in outcomes:
        codes = np.empty(kept, outcome.codes.dtype) if codes is None else codes
        codes[filled : filled + len(outcome.codes)] = outcome.codes
        filled += len(outcome.codes)
        histogram.update(outcome.counted)
        driven.update(outcome.driven)
        earlier = list(map(operator.add, earlier, outcome.earlier)) or outcome.earlier
    assert codes is not None
    return TrialResults(codes, histogram, driven, earlier)


def _run_here(
    batches: Iterator[Batch], count: int, threads: int | None, clocked: Callable[[int], None], keeps_codes: bool
) -> Iterator[TrialResults]:
    """Long trials share the threads within a batch. Short ones are better off with a batch on each thread."""
    first, threads = next(batches), thread_count(threads)
    yield _outcome(threads, clocked, keeps_codes, first)
    if threads == 1 or count <= 2 * threads or first.cycles > _SHORT_BATCH:
        yield from map(partial(_outcome, threads, clocked, keeps_codes), batches)
        return
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield from mapped(partial(_outcome, 1, clocked, keeps_codes), batches, pool)
        finally:
            pool.shutdown(cancel_futures=True)


def _run_share(threads: int | None, keeps_codes: bool, batches: list[Batch]) -> TrialResults:
    outcomes = _run_here(iter(batches), len(batches), threads, no_progress, keeps_codes)
    return _joined(outcomes, sum(batch.trials for batch in batches) if keeps_codes else 0)


def run_batches(
    batch_for: Callable[[range], Batch],
    spans: Sequence[range],
    cycles: int,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = no_progress,
    keeps_codes: bool = True,
) -> TrialResults:
    """The trials in `spans`, which take so many `cycles` in all. `batch_for` is called for one span after another."""
    kept = spans[-1].stop if keeps_codes else 0
    if executor is None:
        clocked = counting_up(cycles, progress)
        return _joined(_run_here(map(batch_for, spans), len(spans), threads, clocked, keeps_codes), kept)
    size = -(-len(spans) // _MOST_SHARES)
    firsts = range(0, len(spans), size)
    shares = ([batch_for(span) for span in spans[first : first + size]] for first in firsts)

    def reported() -> Iterator[TrialResults]:
        for done, outcome in enumerate(mapped(partial(_run_share, threads, keeps_codes), shares, executor), 1):
            progress(done / len(firsts))
            yield outcome

    return _joined(reported(), kept)
