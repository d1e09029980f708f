"""The law of a birth chain's position after any number of events.

`contour` answers any query on any chain. A single question about a short chain is answered by repeated squaring, to the
same accuracy, because loading the compiled contour would take far longer than that.
"""

from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.kernels import interruptibly
from fsm.methods.birth.contour import AT, AT_LEAST, BELOW, FEWEST_MISSES, count_misses, integrate_queries, power_sums
from fsm.methods.transient import squaring
from fsm.model.machine import BirthChain

_LONG_CHAIN = 2**13
_MOST_SQUARINGS = 40


class BirthLaw:
    """Positions are steps along the chain, from 0. All results have relative accuracy."""

    def __init__(self, advance: Floats, stay: Floats) -> None:
        self.advance, self.stay = np.array(advance), np.array(stay)
        self.top = len(advance) - 1
        self.odds = stay[:-1] / advance[:-1]
        with np.errstate(over="ignore"):
            self.mean_misses = np.concatenate([[0.0], np.cumsum(self.odds)])

    @cached_property
    def _sums(self) -> Floats:
        return power_sums(self.odds)

    def _ask(self, kind: int, positions: Ints, misses: Floats) -> Floats:
        """One probability for each position with its misses: by counting if those are few, and else by a contour."""
        results = np.zeros(len(positions))
        order = np.lexsort((misses, positions))
        few = order[(misses[order] >= 0) & (misses[order] < FEWEST_MISSES)]
        if len(few):
            results[few] = count_misses(kind, self.advance, self.stay, positions[few], misses[few].astype(np.int64))
        many = order[misses[order] >= FEWEST_MISSES]
        if len(many):
            work = partial(
                integrate_queries, kind, self.advance, self.stay, self.odds, self._sums, positions[many], misses[many]
            )
            results[many] = interruptibly(work) if self.top > _LONG_CHAIN else work()
        if np.isnan(results).any():
            raise ArithmeticError("a contour integral did not converge; please report this machine")
        return np.minimum(results, 1.0)

    def tails(self, positions: ArrayLike, events: ArrayLike) -> tuple[Floats, Floats]:
        """P(X_n < k) and P(X_n ≥ k) for each pair of position k and count n."""
        k, n = np.broadcast_arrays(np.atleast_1d(positions).astype(np.int64), np.asarray(events, np.float64))
        misses = n - k
        inside = (k > 0) & (k <= self.top) & (misses >= 0)
        below = ((k > 0) & ~inside).astype(np.float64)
        above = 1 - below
        # The smaller tail is computed, and the other is its complement.
        is_late = misses >= self.mean_misses[np.clip(k, 0, self.top)]
        for kind, side, other, own in ((BELOW, below, above, is_late), (AT_LEAST, above, below, ~is_late)):
            own = own & inside
            side[own] = self._ask(kind, k[own], misses[own])
            other[own] = 1 - side[own]
        return below, above

    def _support(self, events: int) -> tuple[int, int]:
        """The positions outside which every probability is too small for a double."""
        centre = int(np.searchsorted(self.mean_misses + np.arange(self.top + 1), float(events), "right")) - 1
        low = high = centre
        reach = 128 + 16 * int(np.sqrt(min(centre, events - centre + 1)))
        while True:
            low, high = max(low - reach, 0), min(high + reach, self.top, events)
            below, above = self.tails([low, high + 1], float(events))
            if below[0] == 0 and above[1] == 0:
                return low, high
            reach += reach // 2

    def probabilities(self, events: int) -> Floats:
        """P(X_n = k) for every position k."""
        low, high = self._support(events)
        positions = np.arange(low, min(high + 1, self.top))
        result = np.zeros(self.top + 1)
        result[positions] = self._ask(AT, positions, float(events) - positions.astype(np.float64))
        if high == self.top:
            result[-1] = self.tails(self.top, float(events))[1][0]
        return result

    @cached_property
    def _powers(self) -> squaring.Powers:
        """They are kept, since a figure asks for hundreds of counts."""
        return squaring.Powers((np.diag(self.stay) + np.diag(self.advance[:-1], 1)) * squaring.SCALE, _MOST_SQUARINGS)

    def _is_short(self, events: int) -> bool:
        return self.top < limits.SMALL_STATES and events.bit_length() <= _MOST_SQUARINGS

    def after(self, events: int) -> Floats:
        """The `probabilities`, without compiled code if the chain is short."""
        if not self._is_short(events):
            return self.probabilities(events)
        return self._powers.after(np.append(1.0, np.zeros(self.top)), events)

    def sides(self, position: int, events: int) -> tuple[float, float]:
        """P(X_n < k) and P(X_n ≥ k), likewise."""
        if not self._is_short(events):
            belows, aboves = self.tails(position, float(events))
            return float(belows[0]), float(aboves[0])
        vector = self.after(events)
        below, above = float(vector[:position].sum()), float(vector[position:].sum())
        return (1 - above, above) if above < below else (below, 1 - below)


@lru_cache(maxsize=2)
def law_of(chain: BirthChain) -> BirthLaw:
    return BirthLaw(chain.advance, chain.stay)
