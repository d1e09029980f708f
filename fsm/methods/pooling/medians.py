"""The median of independent draws, or their min or max: its tails, quantiles and moments, with their errors.

A min, a max and the median of an odd number of draws are order statistics, whose tail is a regularized incomplete beta
function of one draw's tail. The median of 2h draws is the mean of the middle two. That is below t if more than h draws
are; or if just h are, and the highest of them, u, has a *partner* among the others below 2t - u. So a tail takes one
sorted search, and no pairs are listed.

    group  the law of one draw, which is itself a mean of copies
    key    a value of the group as it is compared: an integer if the values lie on a lattice, and else the double
    limit  twice a key, so that the sum of the middle two can be compared with it without a division
    side   the group seen from below, or negated and so seen from above. Each tail is summed from its own end

The limits of a tail come from moving the group's `dropped` mass to either extreme, and the edge by its `resolution`.

>>> coin = Atoms(np.array([0.0, 1.0]), np.array([0.5, 0.5]))
>>> Median(coin, 4, 0.0).below(Fraction(3, 4)).percent(4)  # at most two of four coins show 1: 11/16
'68.75%'
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fsm.base.arrays import Floats
from fsm.base.known import Known
from fsm.methods.moments import Moments, Stray, moments_of
from fsm.methods.pooling.sums import Atoms
from fsm.methods.tolerance import CLOSE
from fsm.model.parts import Reading

# A share of a tail that no double can show.
_UNSEEN = 1e-18
# A guess at a quantile is first trusted to this many times the resolution.
_GUESS_ERROR = 32
# Beyond the sum of any two keys, and still a 64-bit integer.
_KEY_LIMIT = 2**62 + 1


def order_statistic(mass: Floats, rank: int, count: int) -> Floats:
    """The distribution of the `rank`-th smallest of `count` draws, each tail summed from its own end."""
    below, above = np.minimum(np.cumsum(mass), 1), np.minimum(np.cumsum(mass[::-1])[::-1], 1)
    middle = int(np.searchsorted(below, special.betaincinv(rank, count - rank + 1, 0.5), "right"))
    rising = np.diff(special.betainc(rank, count - rank + 1, below[:middle]), prepend=0)
    falling = -np.diff(special.betainc(count - rank + 1, rank, above[middle:]), append=0)
    return np.asarray(np.maximum(np.concatenate([rising, falling]), 0))


def log_choose(count: int, chosen: int) -> float:
    return -math.log(count + 1) - float(special.betaln(chosen + 1, count - chosen + 1))


class _Side(NamedTuple):
    """One draw, seen from below. `running[i]` is the mass of the first i of the rising `keys`.

    The result is the mean of the draws of these `ranks`, which count from 1.
    """

    keys: NDArray[Any]
    running: Floats
    ranks: list[int]

    @staticmethod
    def of(keys: NDArray[Any], mass: Floats, ranks: list[int]) -> "_Side":
        return _Side(keys, np.concatenate([[0.0], np.cumsum(mass)]), ranks)

    def tail(self, limit: float, count: int, extra: float = 0.0) -> float:
        """P(twice the median < limit), if a mass `extra` moves from the top to below every key, or back."""
        half, rank = count // 2, max(self.ranks)
        edge = (limit + 1) // 2 if isinstance(limit, int) else limit / 2
        under = int(np.searchsorted(self.keys, edge))
        share = min(max(float(self.running[under]) + extra, 0.0), 1.0)
        enough_are_under = float(special.betainc(rank, count - rank + 1, share))
        if len(self.ranks) == 1 or share in (0, 1):
            return enough_are_under
        half_are_under = math.exp(log_choose(count, half) + half * (math.log(share) + math.log1p(-share)))
        return enough_are_under + half_are_under * self._pair_is_under(limit, half, under, share, extra)

    def _pair_is_under(self, limit: float, half: int, under: int, share: float, extra: float) -> float:
        """The chance that the middle two add up to less than `limit`, given that just `half` of the draws are under.

        Those lie on the first `under` keys, which have the mass `share`. Their highest and the lowest of the others
        are then independent.
        """
        # The highest of them is hardly ever among keys with less mass than this, so those are taken together.
        unseen = share * (_UNSEEN * share) ** (1 / half)
        first = min(int(np.searchsorted(self.running[1:], unseen - extra)), under)
        # The distribution function of that highest draw, and for each value of it the chance of a partner.
        highest = (np.clip(self.running[first : under + 1] + extra, 0, share) / share) ** half
        partners = np.searchsorted(self.keys, limit - self.keys[first:under])
        between = np.clip(self.running[partners] + extra - share, 0, 1 - share) / (1 - share)
        with np.errstate(divide="ignore"):
            lowest_is_close = -np.expm1(half * np.log1p(-between))
        return float(highest[0] + np.diff(highest) @ lowest_is_close)


@dataclass(frozen=True, eq=False)
class Median:
    """The median of `count` draws from `group`, or what else `by` names. `rounding` is a chance's relative error."""

    group: Atoms
    count: int
    rounding: float
    by: str = "median"

    @property
    def ranks(self) -> list[int]:
        """That of the draw that is taken, from 1; or those of the middle two."""
        return [place + 1 for place in Reading(self.by, groups=self.count).places]

    @property
    def _keys(self) -> NDArray[Any]:
        return self.group.lattice.points if self.group.lattice else self.group.values

    @cached_property
    def _from_below(self) -> _Side:
        return _Side.of(self._keys, self.group.mass, self.ranks)

    @cached_property
    def _from_above(self) -> _Side:
        return _Side.of(-self._keys[::-1], self.group.mass[::-1], [self.count + 1 - rank for rank in self.ranks])

    def _limits(self, edge: Fraction, sign: int) -> tuple[float, float, float]:
        """Twice the edge as a key: the best guess, and the least and the most that it can be."""
        if lattice := self.group.lattice:
            limit = math.ceil(2 * sign * (edge - lattice.origin) / lattice.unit)
            limit = min(max(limit, -_KEY_LIMIT), _KEY_LIMIT)
            return limit, limit, limit
        key = sign * float(edge)
        close = CLOSE * abs(key)
        slack = self.group.resolution + 4 * close
        # A call too close for doubles is most likely a tie.
        return 2 * (key - close), 2 * (key - slack), 2 * (key + slack)

    def _tail(self, side: _Side, edge: Fraction, sign: int) -> Known:
        best, least, most = self._limits(edge, sign)
        value, dropped = side.tail(best, self.count), self.group.dropped
        low, high = side.tail(least, self.count, -dropped), side.tail(most, self.count, dropped)
        return Known(value, min(low, value), max(high, value)).as_chance(self.rounding)

    def below(self, edge: Fraction) -> Known:
        """P(median < edge)."""
        return self._tail(self._from_below, edge, 1)

    def above(self, edge: Fraction) -> Known:
        """P(median > edge)."""
        return self._tail(self._from_above, edge, -1)

    def failure(self, count: int, epsilon: Fraction) -> Known:
        return self.below((1 - epsilon) * count).plus(self.above((1 + epsilon) * count)).as_chance()

    def _crossing(self, side: _Side, tail: float, extra: float, guess: float) -> float:
        """Twice the least key up to which the median has a chance above `tail`; infinite if no listed one is."""

        def is_past(limit: float) -> bool:
            return side.tail(limit, self.count, extra) > tail

        is_whole, blur = self.group.lattice is not None, self.group.resolution
        low, high = 2 * side.keys[0].item(), 2 * side.keys[-1].item()
        high = high + 1 if is_whole else math.nextafter(high, math.inf)
        if is_past(low):
            return -math.inf
        if not is_past(high):
            return math.inf
        # On a grid each step is costly, and a guess spares most of them.
        near = 2 * guess - _GUESS_ERROR * blur, 2 * guess + _GUESS_ERROR * blur
        if blur and not is_past(near[0]) and is_past(near[1]):
            low, high = near
        while high - low > blur:
            middle = (low + high) // 2 if is_whole else low / 2 + high / 2
            if not low < middle < high:
                break
            low, high = (low, middle) if is_past(middle) else (middle, high)
        return cast(float, low)

    def quantile(self, tail: float, guess: float, *, from_above: bool) -> Known:
        """The value at which one tail passes the chance `tail`. Infinite where that is not listed."""
        side, sign = (self._from_above, -1) if from_above else (self._from_below, 1)

        def crossing(extra: float) -> float:
            key, lattice = sign * self._crossing(side, tail, extra, sign * guess), self.group.lattice
            if lattice and math.isfinite(key):
                return float(lattice.origin + lattice.unit * Fraction(key) / 2)
            return key / 2

        value, dropped = crossing(0.0), self.group.dropped
        ends = [crossing(dropped), crossing(-dropped)] if dropped > _UNSEEN * tail else [value]
        # The grid, and half as much again for where the search stops.
        blur = 1.5 * self.group.resolution
        return Known(value, min(ends) - blur, max(ends) + blur)

    def _gap_squared(self, scale: float) -> float:
        """E[((V − U) / scale)²] for the middle two: twice the integral of P(U ≤ x, V > y) over x < y."""
        half, widths = self.count // 2, np.diff(self.group.values) / scale
        with np.errstate(divide="ignore"):
            lower = half * np.log(self._from_below.running[1:-1]) + np.log(widths)
            upper = half * np.log(self._from_above.running[-2:0:-1]) + np.log(widths)
        upper += log_choose(self.count, half)
        return float(2 * np.exp(np.logaddexp.accumulate(lower) + upper).sum() - np.exp(lower + upper).sum())

    def _listed_moments(self) -> Moments:
        """The moments if the group were exactly as listed."""
        values, mass, half = self.group.values, self.group.mass, self.count // 2
        middle = order_statistic(mass, self.ranks[-1], self.count)
        if len(self.ranks) == 1:
            return moments_of(values, middle, self.rounding)
        # Either of the middle two has the median's mean, and a variance larger by a quarter of the squared gap.
        either = moments_of(values, (middle + order_statistic(mass, half, self.count)) / 2, self.rounding)
        scale = either.deviation.value
        if not scale:
            return either
        narrowed = math.sqrt(1 - self._gap_squared(scale) / 4)
        return Moments(either.mean, Known.within(scale * narrowed, 2 * either.deviation.error / narrowed))

    def _drift(self) -> float:
        """How far the dropped mass can move the median on average, within the listed values."""
        rank, dropped = min(self.ranks[0], self.count + 1 - self.ranks[-1]), self.group.dropped
        nearer = np.minimum(self._from_below.running[1:-1], self._from_above.running[-2:0:-1])
        share = np.minimum(nearer + dropped, 0.5)
        log_slope = log_choose(self.count - 1, rank - 1) + (rank - 1) * np.log(share * (1 - share))
        return dropped * self.count * float(np.exp(log_slope) @ np.diff(self.group.values))

    def _unlisted(self, group: Moments, centre: float) -> Stray:
        """How far the result is from `centre` where it lies beyond the listed values."""
        dropped, offset = self.group.dropped, abs(group.mean.value - centre)
        if self.by == "median":
            # There a median is at most this share as likely as a single draw.
            rank = self.ranks[0]
            share = math.exp(min(log_choose(self.count, rank) + (rank - 1) * math.log(dropped), 700))
            return Stray.of(share, math.hypot(group.deviation.high, offset))
        # A min or a max is there if any draw is. What the listed values lack of a draw's variance bounds how far.
        listed = moments_of(self.group.values, self.group.mass, self.rounding).deviation
        seen = max(listed.low - self.group.resolution, 0) / (group.deviation.high or 1)
        lacking = group.deviation.high * math.sqrt(max(1 - seen * seen, 0))
        far = lacking + math.sqrt(dropped) * (float(np.ptp(self.group.values)) + offset)
        return Stray(self.count * math.sqrt(dropped) * far, math.sqrt(self.count) * far)

    def moments(self, group: Moments) -> Moments:
        """The mean and the deviation, but not for the median of two. `group` has the true ones of a single draw."""
        mean, deviation = self._listed_moments()
        mean_error, variance_error = 0.0, 0.0
        if self.group.dropped:
            drift, unlisted = self._drift(), self._unlisted(group, mean.value)
            mean_error = drift + unlisted.mean
            variance_error = 2 * float(np.ptp(self.group.values)) * drift
            variance_error += unlisted.root_mean_square * unlisted.root_mean_square
            variance_error += mean_error * mean_error
        deviation_error = min(math.sqrt(variance_error), variance_error / (deviation.value or 5e-324))
        return Moments(
            Known.within(mean.value, mean.error + mean_error + self.group.resolution),
            Known.within(deviation.value, deviation.error + deviation_error + self.group.resolution),
        )
