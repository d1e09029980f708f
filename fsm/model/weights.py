"""Events with a weight, on an unbiased birth chain.

A weight w takes the estimate E to one of the two states around E + w, with the chances that make the mean E + w.
Put otherwise: it pays the mean wait 1/p of each state that it can afford, and what is left buys a chance of one more.
Only the chances take part. So where the read-out is cut to an integer, E is the unbiased estimate before that cut.

A wait of 1 + 1e-17 is 1 as a double. So each wait is split into the one event that advances, and its *misses*: the mean
number (1 - p)/p of events that do not. Only the misses are ever rounded.

What is left of a weight is a difference, and may have lost digits. So a short chain works in integers, and any other
does so where it is a close call. The other rows of its table are in *doubt*.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import SmallregError, quoted
from fsm.model.doubt import NO_DOUBT, Doubt
from fsm.model.machine import BirthChain, Machine, unbiased_estimates
from fsm.model.table import Table

# A wait 1/p in doubles, and any sum of such waits, is good to this relative error.
WAIT_ERROR = 1e-15
# A wait up to this factor above a weight is still close enough for their difference to lose digits.
_NEARLY_PAID = 1.01
# A landing this near to a state, relative to the misses paid, is worked out exactly: if all waits have a common
# denominator of at most so many bits, or else if all such landings together pass at most so many states.
_CLOSE_CALL = 1e-6
_MOST_COMMON_BITS = 512
_MOST_EXACT_STEPS = 1000
# Up to so many states, every landing is worked out exactly, over a denominator of up to so many bits.
_SHORT, _SHORT_COMMON_BITS = 256, 2**11
# A run stays at most so often in a state whose wait is nearly paid, before its chance is below every double.
_MOST_STAYS = 160
# A read-out that was worked out in single precision is this far off before it is cut, relative to itself.
_READ_OUT_ERROR = 1e-5


def _is_cut_to_integers(machine: Machine, chain: BirthChain) -> bool:
    """Whether each estimate is the unbiased one, rounded down or up."""
    with np.errstate(over="ignore"):
        read, meant = machine.estimates[chain.states], unbiased_estimates(chain.advance)
    is_near = (np.floor(meant * (1 - _READ_OUT_ERROR)) <= read) & (read <= np.ceil(meant * (1 + _READ_OUT_ERROR)))
    return bool(np.all(is_near & (read == np.rint(read))))


class _Landing(NamedTuple):
    """The `lower` position, which is the furthest that a weight pays for; what is `left`; and what one more lacks.

    At the top, that is infinite.
    """

    lower: Ints
    left: Floats
    lacking: Floats


@dataclass(frozen=True, eq=False)
class WeightPath:
    """The `states` that weights move along, and the mean wait and mean misses in each but the last."""

    machine: Machine
    states: Ints
    waits: Floats
    misses: Floats

    @staticmethod
    def of(machine: Machine, reachable: Ints) -> "WeightPath":
        """For the default input. `reachable` are the states in which a weighted event may find the machine."""
        table, refusal = machine.table(), f"{quoted(machine.name)} cannot take a weight:"
        if machine.birth is None:
            raise SmallregError(f"{refusal} that needs an unbiased birth chain, and this one branches or cycles")
        if not (machine.is_unbiased or _is_cut_to_integers(machine, machine.birth)):
            raise SmallregError(f"{refusal} that needs estimates that are the sums of 1/p, or those cut to integers")
        states = machine.birth.states
        if np.array_equal(table.targets, np.arange(1, machine.states)) and np.all(table.targets == table.sources + 1):
            # The path goes on below the initial state, where another input may lead.
            states = np.arange(machine.states)
        if not np.isin(reachable, states).all():
            raise SmallregError(f"{refusal} another input leads off the path on which it counts")
        waits = 1 / table.leave[states[:-1]]
        is_whole = np.isclose(waits, np.rint(waits), rtol=WAIT_ERROR / 2, atol=0)
        waits = np.where(is_whole, np.rint(waits), waits)
        misses = np.where(is_whole & (waits > 1), waits - 1, table.stay[states[:-1]] * waits)
        return WeightPath(machine, states, waits, misses)

    def _exact_wait(self, position: int) -> Fraction:
        state, following = self.states[position : position + 2].tolist()
        return 1 / self.machine.exact_row(state)[following]

    @cached_property
    def _least_rounded_wait(self) -> float:
        """The shortest wait that is no whole number. One that looks whole is asked for its fraction."""
        for position in np.unique(self.misses, return_index=True)[1].tolist():
            wait = float(self.waits[position])
            if wait > _NEARLY_PAID * limits.WEIGHT or self.misses[position] % 1:
                return wait
            if self._exact_wait(position) != int(wait):
                return wait
        return math.inf

    def _is_whole(self, weight: int) -> bool:
        """Whether every wait that `weight` can pay for is a whole number, so that doubles round nothing."""
        return _NEARLY_PAID * weight < self._least_rounded_wait

    def is_exact(self, weight: int) -> bool:
        """Whether no chance of its table has lost any digits."""
        return self._is_whole(weight) or (len(self.states) <= _SHORT and self._exact_sums is not None)

    def payable(self, weight: int) -> Flags:
        """The positions whose wait `weight` can pay for, or nearly."""
        return self.waits <= _NEARLY_PAID * weight

    def _landing(self, weight: int) -> tuple[_Landing, Floats]:
        """From each position, in doubles; and the relative error of the chances that follow from it."""
        # Nothing gets past a wait above the weight, so capping those keeps the sums small.
        cap = 2.0 * weight
        misses = np.minimum(self.misses, cap)
        sums = np.append(0, np.cumsum(misses))
        added = np.diff(sums)
        # What rounding took from the sums, so that their differences have the accuracy of the misses.
        lost = np.append(0, np.cumsum((sums[:-1] - (sums[1:] - added)) + (misses - added)))
        start, top = np.arange(len(sums)), len(misses)

        def misses_to(end: Ints) -> Floats:
            return np.asarray((sums[end] - sums[start]) + (lost[end] - lost[start]))

        def left_at(end: Ints) -> Floats:
            return np.asarray((weight - (end - start)) - misses_to(end))

        low, high = start, np.full(len(sums), top)
        while np.any(low < high):
            middle = (low + high + 1) // 2
            is_paid = left_at(middle) >= 0
            low, high = np.where(is_paid, middle, low), np.where(is_paid, high, middle - 1)
        upper, above_cap = np.minimum(low + 1, top), np.append(self.misses - misses, np.inf)[low]
        left, lacking = left_at(low), above_cap - left_at(upper)
        with np.errstate(all="ignore"):
            # Where no misses are paid, nothing is rounded, and 0/0 counts as 0.
            doubts = WAIT_ERROR * (np.fmax(misses_to(low) / left, 0) + np.fmax(misses_to(upper) / lacking, 0))
            doubts[low == start] *= _MOST_STAYS
        return _Landing(low, left, lacking), np.where(np.append(self.payable(weight), False), doubts, 0)

    @cached_property
    def _exact_sums(self) -> tuple[int, NDArray[np.object_]] | None:
        """A common denominator, and over it the sum of the waits before each position. None if it is too long."""
        _, firsts, kinds = np.unique(self.misses, return_index=True, return_inverse=True)
        common, waits = 1, []
        most_bits = _SHORT_COMMON_BITS if len(self.states) <= _SHORT else _MOST_COMMON_BITS
        for position in firsts.tolist():
            waits.append(self._exact_wait(position))
            if (common := math.lcm(common, waits[-1].denominator)).bit_length() > most_bits:
                return None
        return common, np.append(0, np.cumsum(np.array([int(wait * common) for wait in waits], object)[kinds]))

    def _exact_landing(self, weight: int, positions: Ints) -> _Landing:
        """From some `positions`, if there are `_exact_sums`."""
        assert self._exact_sums is not None
        (common, sums), top = self._exact_sums, len(self.waits)
        ends = sums[positions] + weight * common
        lower = np.searchsorted(sums, ends, "right") - 1
        left, lacking = (ends - sums[lower]) / common, (sums[np.minimum(lower + 1, top)] - ends) / common
        return _Landing(lower, left.astype(np.float64), np.where(lower < top, lacking.astype(np.float64), np.inf))

    def _best_landing(self, weight: int) -> tuple[_Landing, Floats]:
        """As `_landing`, but exact where that is needed and can be afforded."""
        positions = np.arange(len(self.states))
        if self._is_whole(weight):
            return self._landing(weight)[0], np.zeros(len(positions))
        if self.is_exact(weight):
            return self._exact_landing(weight, positions), np.zeros(len(positions))
        (lower, left, lacking), doubts = self._landing(weight)
        close = np.flatnonzero(np.minimum(left, lacking) <= _CLOSE_CALL * (weight - (lower - positions)))
        if len(close) and self._exact_sums:
            lower[close], left[close], lacking[close] = self._exact_landing(weight, close)
            doubts[close] = 0
        elif (lower[close] - close + 1).sum() <= _MOST_EXACT_STEPS:
            for position in close.tolist():
                (state, stays), *beyond = self.exact_row(int(self.states[position]), weight).items()
                lower[position] = np.argmax(self.states == state)
                left[position], lacking[position], doubts[position] = beyond[0][1] if beyond else 0, stays, 0
        return _Landing(lower, left, lacking), doubts

    def table(self, weight: int, *, may_return: bool) -> tuple[Table, Doubt]:
        """With the doubt of its rows, to which another input `may_return`."""
        (lower, left, lacking), doubts = self._best_landing(weight)
        top = len(self.waits)
        left[lower == top], lacking[lower == top] = 0, 1
        # The two add up to the wait, and each keeps its own digits where it is tiny.
        chances = np.array([lacking, left]) / (lacking + left)
        targets = self.states[np.array([lower, np.minimum(lower + 1, top)])]
        others = np.setdiff1d(np.arange(self.machine.states), self.states, assume_unique=True)
        table = Table.from_entries(
            self.machine.states,
            np.concatenate([self.states, self.states, others]),
            np.append(targets, others),
            np.append(chances, np.ones(len(others))),
        )
        return table, Doubt(float(doubts.max()), float(doubts.sum()), may_return) if doubts.any() else NO_DOUBT

    def exact_row(self, state: int, weight: int) -> dict[int, Fraction]:
        left = Fraction(weight)
        while moves := [move for move in self.machine.exact_row(state).items() if move[0] != state]:
            ((following, chance),) = moves
            if left * chance < 1:
                return {state: 1 - left * chance, following: left * chance} if left else {state: Fraction(1)}
            state, left = following, left - 1 / chance
        return {state: Fraction(1)}
