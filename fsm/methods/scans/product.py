"""The failure at every count of a mean or a median, by branch and bound, without flattening the product.

More events never lower the estimate. So between two counts, reading too low is at most as likely as at the first,
judged by the window of the last, and reading too high the other way round. The law at a count is a convolution on a
*grid* of values, which is made finer only for the counts that may be the worst.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING

from fsm.base.known import Known
from fsm.base.progress import Progress
from fsm.methods.pooling import GRID
from fsm.methods.scans.base import WorstCase, joined
from fsm.methods.transient.accuracy import may_fail
from fsm.model.product import AnyMachine

if TYPE_CHECKING:
    from fsm.methods.pooling.medians import Median

Law = Callable[[int, int, float], "Median"]

_WORK_PER_COUNT = 5 * 10**6
# A count is looked at on these grids in turn, for as long as it may be the worst. Its cost is in proportion.
_GRIDS = (2**15, 2**18, GRID)
# A failure known this well, relative to itself, gains nothing from a finer grid.
_SHARP = 1e-7
# A law is too large to keep, so its tails are read ahead for this many halvings of a stretch.
_READ_AHEAD = 4


def _middle(low: int, high: int) -> int:
    return max(math.isqrt(low * high), low + 1)


class MonotoneScan:
    """More events never lower a mean or a median, so two distributions bound all the counts between them.

    `law` gives that of the estimate at a count, on a grid, and right up to a reading.
    """

    def __init__(self, product: AnyMachine, law: Law, epsilon: Fraction, work: int, progress: Progress) -> None:
        self.product, self.law, self.epsilon, self.progress = product, law, epsilon, progress
        self.budget = max(work // _WORK_PER_COUNT, 8)
        self._at = lru_cache(maxsize=64)(self._coarse_law)
        self._tails: dict[tuple[int, int], float] = {}

    def _coarse_law(self, events: int) -> "Median":
        return self.law(events, _GRIDS[0], float((1 + self.epsilon) * events))

    def _failure(self, events: int) -> Known:
        return self._at(events).failure(events, self.epsilon)

    def _is_sharp(self, events: int, failure: Known) -> bool:
        return failure.error <= (_SHARP + 2 * self._at(events).rounding) * failure.value

    def _refined(self, events: int, coarse: Known, grid: int) -> Known:
        law = self.law(events, grid, math.inf)
        return min(law.failure(events, self.epsilon), coarse, key=lambda failure: failure.high - failure.low)

    def _too_low(self, events: int, count: int) -> float:
        return self._at(events).below((1 - self.epsilon) * count).high

    def _too_high(self, events: int, count: int) -> float:
        return self._at(events).above((1 + self.epsilon) * count).high

    def _bound(self, first: int, last: int) -> float:
        return min(self._too_low(first, last) + self._too_high(last, first), 1.0)

    def _tail_towards(self, events: int, other: int) -> float:
        """The part of a stretch's bound that comes from its end at `events`."""
        if (events, other) not in self._tails:
            end, tail = other, self._too_low if events < other else self._too_high
            for _ in range(_READ_AHEAD):
                self._tails[events, end] = tail(events, end)
                end = _middle(*sorted((events, end)))
                if abs(end - events) < 2:
                    break
        return self._tails.pop((events, other))

    def failures(self, counts: Sequence[int]) -> list[float]:
        return [self._failure(count).value for count in counts]

    def worst(self, first: int, last: int) -> WorstCase:
        """Best first: split the stretch with the highest bound, or take a single count to a finer grid."""
        if not may_fail(self.product.base, self.epsilon, first, last):
            return WorstCase(0.0, first, 0.0)
        failures: dict[int, Known] = {}
        # Counts that no finer grid can improve, and the highest of their upper limits.
        final, ceiling = set[int](), 0.0
        # (-bound, low, high, the next grid): one count if low == high, or else those strictly between.
        waiting: list[tuple[float, int, int, int]] = []

        def record(count: int, failure: Known, level: int) -> None:
            nonlocal ceiling
            failures[count] = failure
            if level + 1 == len(_GRIDS) or self._is_sharp(count, failure):
                final.add(count)
                ceiling = max(ceiling, failure.high)
            else:
                heapq.heappush(waiting, (-failure.high, count, count, level + 1))

        def enclose(low: int, high: int) -> None:
            if high - low > 1:
                bound = min(self._tail_towards(low, high) + self._tail_towards(high, low), 1.0)
                heapq.heappush(waiting, (-bound, low, high, 0))

        def highest(counts: Iterable[int]) -> int:
            return max(counts, key=lambda count: (failures[count].value, -count))

        for count in {first, last}:
            record(count, self._failure(count), 0)
        enclose(first, last)
        spent = 0
        while waiting and -waiting[0][0] > ceiling and spent < self.budget:
            self.progress(spent / self.budget)
            _, low, high, level = heapq.heappop(waiting)
            spent += _GRIDS[level] // _GRIDS[0] if level and self._at(low).group.resolution else 1
            if low == high:
                record(low, self._refined(low, failures[low], _GRIDS[level]), level)
            else:
                middle = _middle(low, high)
                record(middle, self._failure(middle), 0)
                enclose(low, middle)
                enclose(middle, high)
        if (events := highest(failures)) not in final:
            record(events, self._refined(events, failures[events], _GRIDS[-1]), len(_GRIDS) - 1)
        events = highest(final)
        checked = max(failure.high for failure in failures.values())
        bound = max([checked, *(-bound for bound, low, high, _ in waiting if low < high)])
        rounding = self._at(last).rounding
        found = failures[events]
        if bound <= found * (1 + 2 * rounding):
            return WorstCase(found.value, events, found.value, 2 * rounding, found.error)
        return WorstCase(found.value, events, bound, 0.0, found.error, checked if bound > ceiling else None)

    def good_runs(self, first: int, last: int, delta: float, latest: float = math.inf) -> list[tuple[int, int]]:
        """Counts that the budget could not clear are left out, so a run may be shorter than the true one."""
        runs: list[tuple[int, int]] = []
        least_step = Fraction(math.expm1(math.log(last / first) / self.budget) / 2)
        count, step = first, 0
        # Bounds allow for rounding, yet a failure of just δ keeps the promise.
        delta *= 1 + 2 * self._at(first).rounding
        while count <= last:
            self.progress(math.log(count) / math.log(last + 1))
            end = min(count + step, last)
            if self._bound(count, end) <= delta:
                runs.append((count, end))
                count, step = end + 1, step + step // 4 + 1
            elif step > count * least_step and self._bound(count, count) <= delta:
                step //= 2
            else:
                step = int(count * least_step)
                count += step + 1
        return joined(runs)
