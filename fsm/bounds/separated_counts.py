"""The counts that a counter must tell apart, and the tests between neighbours: step 2 of the proof for `acyclic`.

The *window* of a count n is (1 ± ε)n. No estimate is right for two counts whose windows are disjoint.

>>> SeparatedCounts(Fraction(1, 3), 0.1, 100).counts
[2, 5, 11, 24, 49, 100]
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np

from fsm.base.arrays import Floats

# Only this many of the highest counts are used.
_MOST_COUNTS = 2**18
# Neighbouring tests share their inequalities in at most this many groups.
_MOST_GROUPS = 64
# Counts below this share of the range in which a counter is nearly exact add nothing.
_LOWEST_SHARE = 1 / 30
# A counter that keeps ε keeps any larger one, so ε may be rounded up to what doubles can follow.
_LEAST_EPSILON, _LONGEST_DENOMINATOR = Fraction(1, 10**5), 2**64


def _counts_down(epsilon: Fraction, highest: int, lowest: float) -> Iterator[int]:
    """Each is the highest count whose window lies wholly below that of the one before."""
    shrink, count = (1 - epsilon) / (1 + epsilon), highest
    numerator, denominator = shrink.as_integer_ratio()
    for _ in range(_MOST_COUNTS):
        yield count
        is_last = count < lowest
        count = (count * numerator - 1) // denominator
        if is_last or count < 1:
            return


class SeparatedCounts:
    """Test i tells `counts[i]` from `counts[i + 1]`, which is `widths[i]` higher.

    There are so many `tests`, in `groups` of neighbours that share their cuts.
    """

    def __init__(self, epsilon: Fraction, delta: float, max_count: int) -> None:
        gap = max(epsilon, _LEAST_EPSILON)
        if gap.denominator > _LONGEST_DENOMINATOR:
            gap = Fraction(math.ceil(gap * _LONGEST_DENOMINATOR), _LONGEST_DENOMINATOR)
        nearly_exact = min(-math.log(delta) / float(gap) ** 2, max_count)
        self.counts = list(_counts_down(gap, max_count, _LOWEST_SHARE * nearly_exact))[::-1]
        self.tests = len(self.counts) - 1
        self.widths = np.array([float(high - low) for low, high in pairwise(self.counts)])
        self._values = np.array([float(count) for count in self.counts])
        size = max(math.ceil(self.tests / _MOST_GROUPS), 1)
        self.groups = [range(max(end - size, 0), end) for end in range(self.tests, 0, -size)][::-1]

    def look_back(self, e_folds: float) -> int:
        """The number of tests, from 2 up, in which the counts grow about this many times by e."""
        step = math.log1p(self.widths[-1] / self._values[-2])
        return min(max(round(e_folds / step), 2), self.tests + 1)

    def before(self, look_back: int) -> Floats:
        """For each test, the events from the end of an earlier test, or from 0, to its own start."""
        ends = np.append(np.zeros(look_back), self._values[1:])[: self.tests]
        return np.asarray(self._values[:-1] - ends)

    def least(self, values: Floats) -> Floats:
        """The least of each group."""
        return np.minimum.reduceat(values, [group.start for group in self.groups])
