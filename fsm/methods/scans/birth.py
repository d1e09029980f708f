"""The failure at every count of a birth chain with rising estimates, by branch and bound.

Between two counts at which a state enters or leaves the window (1 ± ε)N, the chance L of reading too low
falls and the chance H of reading too high rises. Both are tails of sums of geometric waits, so both are
log-concave too. Either fact bounds a whole stretch of counts from a few points.

Such a stretch, in which the same states are right, is a *segment*. Segments are ruled out in ever smaller groups, then
one by one from their ends, and those that are left are split again and again.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.progress import Progress
from fsm.methods.birth.law import law_of
from fsm.methods.scans.base import WorstCase
from fsm.methods.tolerance import CLOSE, right_counts
from fsm.methods.transient.accuracy import error_from_start
from fsm.model.machine import BirthChain, Machine
from fsm.model.numerals import ranked

# Failures this close are equal, as far as the integrals can tell.
_TIE = 1 + 1e-11
# Past here the edges of windows are *rough*, from doubles alone: being a few counts off changes no probability.
_ROUGH_FROM = 1e13
_GROUPS = (256, 16, 2)
_BATCH = 2**16
# A peak is mostly at an end of its segment, so a split cuts off this part at the higher end. A smaller one would
# magnify the rounding in a secant.
_PARTS = 16


class _Points(NamedTuple):
    """Counts, each inside a known segment, with L and H there."""

    segment: Ints
    events: NDArray[Any]
    low: Floats
    high: Floats

    @property
    def failure(self) -> Floats:
        return np.minimum(self.low + self.high, 1)

    def where(self, keep: Flags) -> "_Points":
        return _Points(self.segment[keep], self.events[keep], self.low[keep], self.high[keep])

    def joined(self, other: "_Points") -> "_Points":
        return _Points(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


def _bound(behind: _Points, middle: _Points, ahead: _Points) -> Floats:
    """The most that L + H can be between `middle` and `ahead`, by continuing the secants of their logarithms."""
    stretch = ((ahead.events - middle.events) / (middle.events - behind.events)).astype(np.float64)
    with np.errstate(all="ignore"):
        far = middle.low * (middle.low / behind.low) ** stretch + middle.high * (middle.high / behind.high) ** stretch
    monotone = np.maximum(middle.low, ahead.low) + np.maximum(middle.high, ahead.high)
    return np.asarray(np.fmin(np.maximum(far, middle.low + middle.high), monotone))


def _nearly_meets(counts: Floats, others: Floats, last: int) -> Flags:
    """Which rough `counts` are so near one of `others`, or `last`, that rounding could change their order."""
    marks = np.append(others[others < last], float(last))
    is_near = np.searchsorted(marks, counts * (1 - 4 * CLOSE) - 2) < np.searchsorted(
        marks, counts * (1 + 4 * CLOSE) + 2, "right"
    )
    return np.asarray(is_near & (counts >= _ROUGH_FROM / 2))


class BirthScan:
    def __init__(self, machine: Machine, chain: BirthChain, epsilon: Fraction, last: int, progress: Progress) -> None:
        self.law, self.progress = law_of(chain), progress
        self._exactly = partial(right_counts, machine, epsilon=epsilon, cap=last + 1)
        self._states, self._rounding = chain.states, 2 * error_from_start(machine, last)
        self.enters, self.leaves = self._exactly(chain.states, exact_below=_ROUGH_FROM)
        # Rough counts give the same segments, unless an entry nearly meets an exit or the end of the range.
        enters, leaves = self.enters.astype(np.float64), self.leaves.astype(np.float64)
        self._sharpen(np.flatnonzero(_nearly_meets(enters, leaves, last) | _nearly_meets(leaves, enters, last)))

    def _sharpen(self, positions: Ints) -> None:
        """Work out the windows of these states in fractions."""
        self.enters[positions], self.leaves[positions] = self._exactly(self._states[positions])

    def _inside_its_segment(self, count: int) -> int:
        """The worst count lies at the edge of a segment, so that edge must be exact."""
        low, high = int(np.searchsorted(self.leaves, count, "left")), int(np.searchsorted(self.enters, count, "right"))
        near = np.array([low - 1, low, high - 1, high])
        self._sharpen(near[(near >= 0) & (near < len(self._states))])
        firsts = [*self.enters[max(high - 1, 0) : high], *(self.leaves[max(low - 1, 0) : low] + 1)]
        lasts = [*(self.enters[high : high + 1] - 1), *self.leaves[low : low + 1]]
        return int(min([max([count, *firsts]), *lasts]))

    def _segments(self, first: int, last: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """The stretches of first..last in which the same states are right."""
        changes = [self.enters, self.leaves + 1]
        inside = [
            each[np.searchsorted(each, first, "right") : np.searchsorted(each, last, "right")] for each in changes
        ]
        # Merging sorted runs is far quicker than np.unique.
        starts = np.sort(np.concatenate([np.array([first], self.enters.dtype), *inside]), kind="stable")
        starts = starts[np.append(True, starts[1:] != starts[:-1])]
        return starts, np.append(starts[1:] - 1, np.array([last], starts.dtype))

    def _low(self, window_of: NDArray[Any], events: NDArray[Any]) -> Floats:
        """L after `events`, for the states that are right at the counts `window_of`. `_high` is the same for H."""
        return self.law.tails(np.searchsorted(self.leaves, window_of, "left"), events)[0]

    def _high(self, window_of: NDArray[Any], events: NDArray[Any]) -> Floats:
        return self.law.tails(np.searchsorted(self.enters, window_of, "right"), events)[1]

    def _at(self, segment: Ints, counts: NDArray[Any]) -> _Points:
        return _Points(segment, counts, self._low(counts, counts), self._high(counts, counts))

    def _group_bounds(self, starts: NDArray[Any], ends: NDArray[Any], segments: Ints, size: int) -> Floats:
        """For each of `segments`, the most that any count can fail in its group of `size` segments."""
        groups, group_of = ranked(segments // size)
        first, last = starts[groups * size], ends[np.minimum((groups + 1) * size, len(ends)) - 1]
        return np.asarray(np.minimum(self._low(last, first) + self._high(first, last), 1)[group_of])

    def _search(self, starts: NDArray[Any], ends: NDArray[Any], see: Callable[[_Points], None], bar: Floats) -> None:
        """Show `see` every count whose failure could pass the `bar` of its segment, which `see` may raise."""
        samples = np.arange(0, len(starts), _GROUPS[0])
        see(self._at(samples, starts[samples]))
        # A small first batch, because the worst count is often tiny and then rules out all the rest.
        for batch in np.split(np.arange(len(starts)), range(1024, len(starts), _BATCH)):
            self.progress(batch[0] / len(starts))
            for size in _GROUPS:
                batch = batch[self._group_bounds(starts, ends, batch, size) >= bar[batch]]
            both = self._at(np.tile(batch, 2), np.concatenate([starts[batch], ends[batch]]))
            see(both)
            is_start = np.arange(2 * len(batch)) < len(batch)
            left, right = both.where(is_start), both.where(~is_start)
            bound = left.low + right.high
            while True:
                is_open = np.minimum(bound, 1) > bar[left.segment] * _TIE
                is_open &= (right.events - left.events > 1 + left.events // 10**14).astype(bool)
                if not is_open.any():
                    break
                left, right = left.where(is_open), right.where(is_open)
                part, is_falling = (right.events - left.events) // _PARTS + 1, left.failure > right.failure
                middle = self._at(left.segment, np.where(is_falling, left.events + part, right.events - part))
                see(middle)
                bound = np.concatenate([_bound(right, middle, left), _bound(left, middle, right)])
                left, right = left.joined(middle), middle.joined(right)

    def failures(self, counts: Sequence[int]) -> list[float]:
        return list(self._at(np.arange(len(counts)), np.array(counts, self.enters.dtype)).failure.tolist())

    def worst(self, first: int, last: int) -> WorstCase:
        starts, ends = self._segments(first, last)
        bar = np.full(len(starts), 5e-324)
        highest, events = 0.0, first

        def see(points: _Points) -> None:
            nonlocal highest, events
            if (failure := float(points.failure.max(initial=-1))) >= highest:
                soonest = int(points.events[points.failure == failure].min())
                if failure > highest or soonest < events:
                    highest, events = failure, soonest
                    bar[:] = max(failure, 5e-324)

        self._search(starts, ends, see, bar)
        events = events if events < _ROUGH_FROM / 2 else max(self._inside_its_segment(events), first)
        return WorstCase.settled(highest, events, self._rounding)

    def _extend(self, good: int, bad: int, delta: float) -> int:
        """The count furthest from `good` towards `bad` with no failing count on the way."""
        while abs(bad - good) > 1:
            middle = (good + bad) // 2
            span = (good + 1, middle) if good < bad else (middle, good - 1)
            good, bad = (middle, bad) if self.worst(*span).failure <= delta else (good, middle)
        return good

    def good_runs(self, first: int, last: int, delta: float, latest: float = math.inf) -> list[tuple[int, int]]:
        starts, ends = self._segments(first, last)
        bar = np.full(len(starts), delta)

        def see(points: _Points) -> None:
            bar[points.segment[points.failure > delta]] = np.inf

        self._search(starts, ends, see, bar)
        bad = np.flatnonzero(np.isinf(bar))
        if not len(bad):
            return [(first, last)]
        # Each gap between failing segments is good, and so are unknown parts of the segments on either side.
        lows = [first, *(int(end) + 1 for end in ends[bad])]
        highs = [*(int(start) - 1 for start in starts[bad]), last]
        # No such part is sought at an edge that fails itself.
        start_fails, end_fails = (self._at(bad, edges[bad]).failure > delta for edges in (starts, ends))
        floors = [first - 1, *np.where(end_fails, ends[bad], starts[bad]).tolist()]
        ceilings = [*np.where(start_fails, starts[bad], ends[bad]).tolist(), last + 1]

        def run(gap: int) -> tuple[int, int]:
            return self._extend(lows[gap], floors[gap], delta), self._extend(highs[gap], ceilings[gap], delta)

        runs, longest = {run(0)}, 0
        for gap in sorted(range(len(lows)), key=lambda gap: floors[gap] - ceilings[gap]):
            if ceilings[gap] - floors[gap] <= longest:
                break
            low, high = run(gap)
            runs.add((low, high))
            if low <= latest:
                longest = max(longest, high - low + 1)
        return sorted((low, high) for low, high in runs if low <= high)
