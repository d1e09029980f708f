"""The failure at every count of a product, without flattening it."""

import heapq
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from fsm.analysis.distributions import distribution, factored
from fsm.analysis.results import Distribution
from fsm.analysis.scan import Scan, WorstCase
from fsm.arrays import Progress
from fsm.product import Product

_WORK_PER_COUNT = 5 * 10**6
_GRID = 2**15


class ExactStartScan:
    """No count up to `cutoff` fails, and `rest` covers the others."""

    def __init__(self, cutoff: int, rest: Scan) -> None:
        self.cutoff, self.rest = cutoff, rest

    def failures(self, counts: Sequence[int]) -> list[float]:
        later = [count for count in counts if count > self.cutoff]
        return [0.0] * (len(counts) - len(later)) + (self.rest.failures(later) if later else [])

    def worst(self, first: int, last: int) -> WorstCase:
        if last <= self.cutoff:
            return WorstCase(0.0, first, 0.0)
        return self.rest.worst(max(first, self.cutoff + 1), last)

    def good_runs(self, first: int, last: int, delta: float) -> list[tuple[int, int]]:
        runs = self.rest.good_runs(self.cutoff + 1, last, delta) if last > self.cutoff else []
        end = runs.pop(0)[1] if runs and runs[0][0] == self.cutoff + 1 else min(self.cutoff, last)
        return [(first, end), *runs] if first <= end else runs


class MonotoneScan:
    """More events never lower a mean or a median, so two distributions bound all the counts between them."""

    def __init__(self, product: Product, epsilon: Fraction, work: int, progress: Progress) -> None:
        self.product, self.epsilon, self.progress = product, epsilon, progress
        self.budget = max(work // _WORK_PER_COUNT, 8)
        self._at = lru_cache(maxsize=64)(self._distribution)

    def _distribution(self, events: int) -> Distribution:
        return factored(self.product, (distribution(self.product.base, events),), _GRID)

    def _bound(self, first: int, last: int) -> float:
        early, late = self._at(first), self._at(last)
        low = early.outside(last, self.epsilon, early.resolution)[0]
        high = late.outside(first, self.epsilon, late.resolution)[1]
        return min(low + high + early.dropped + late.dropped, 1.0)

    def failures(self, counts: Sequence[int]) -> list[float]:
        return [self._at(count).failure(self.epsilon) for count in counts]

    def worst(self, first: int, last: int) -> WorstCase:
        failure, events = max((self._at(count).failure(self.epsilon), -count) for count in (first, last))
        stretches = [(-self._bound(first, last), first, last)] if last - first > 1 else []
        for done in range(self.budget):
            if not stretches or -stretches[0][0] <= failure:
                break
            self.progress(done / self.budget)
            _, low, high = heapq.heappop(stretches)
            middle = max(math.isqrt(low * high), low + 1)
            failure, events = max((failure, events), (self._at(middle).failure(self.epsilon), -middle))
            for start, end in ((low, middle), (middle, high)):
                if end - start > 1:
                    heapq.heappush(stretches, (-self._bound(start, end), start, end))
        still_open = -stretches[0][0] if stretches and -stretches[0][0] > failure else 0.0
        failure = distribution(self.product, -events).failure(self.epsilon)
        return WorstCase(failure, -events, max(failure, still_open))

    def good_runs(self, first: int, last: int, delta: float) -> list[tuple[int, int]]:
        """Counts that the budget could not clear are left out, so a run may be shorter than the true one."""
        runs: list[tuple[int, int]] = []
        least_step = Fraction(math.expm1(math.log(last / first) / self.budget) / 2)
        count, step = first, 0
        while count <= last:
            self.progress(math.log(count) / math.log(last + 1))
            end = min(count + step, last)
            if self._bound(count, end) <= delta:
                runs.append((runs.pop()[0] if runs and runs[-1][1] == count - 1 else count, end))
                count, step = end + 1, step + step // 4 + 1
            elif step > count * least_step and self._bound(count, count) <= delta:
                step //= 2
            else:
                step = int(count * least_step)
                count += step + 1
        return runs
