"""Events with a weight, on an unbiased birth chain.

A weight w takes the estimate E to one of the two states around E + w, with the chances that make the mean E + w.
Put otherwise: it pays the mean wait 1/p of each state that it can afford, and what is left buys a chance of one more.
Only the chances take part. So where the read-out is cut to an integer, E is the unbiased estimate before that cut.

A wait of 1 + 1e-17 is 1 as a double. So each wait is split into the one event that advances, and its *misses*: the mean
number (1 - p)/p of events that do not. Only the misses are ever rounded.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import SmallregError, quoted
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
# A read-out that was worked out in single precision is this far off before it is cut, relative to itself.
_READ_OUT_ERROR = 1e-5


def _is_cut_to_integers(machine: Machine, chain: BirthChain) -> bool:
    """Whether each estimate is the unbiased one, rounded down or up."""
    with np.errstate(over="ignore"):
        read, meant = machine.estimates[chain.states], unbiased_estimates(chain.advance)
    is_near = (np.floor(meant * (1 - _READ_OUT_ERROR)) <= read) & (read <= np.ceil(meant * (1 + _READ_OUT_ERROR)))
    return bool(np.all(is_near & (read == np.rint(read))))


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

    def is_exact(self, weight: int) -> bool:
        """Whether every wait that `weight` can pay for is a whole number, so that nothing is rounded."""
        return _NEARLY_PAID * weight < self._least_rounded_wait

    def payable(self, weight: int) -> Flags:
        """The positions whose wait `weight` can pay for, or nearly."""
        return self.waits <= _NEARLY_PAID * weight

    def _landing(self, weight: int) -> tuple[Ints, Floats, Floats]:
        """From each position: the furthest that `weight` pays for, what is left there, and what one more lacks."""
        # Nothing gets past a wait above the weight, so capping those keeps the sums small.
        cap = 2.0 * weight
        misses = np.minimum(self.misses, cap)
        sums = np.append(0, np.cumsum(misses))
        added = np.diff(sums)
        # What rounding took from the sums, so that their differences have the accuracy of the misses.
        lost = np.append(0, np.cumsum((sums[:-1] - (sums[1:] - added)) + (misses - added)))
        start, top = np.arange(len(sums)), len(misses)

        def left_at(end: Ints) -> Floats:
            misses_paid = (sums[end] - sums[start]) + (lost[end] - lost[start])
            return np.asarray((weight - (end - start)) - misses_paid)

        low, high = start, np.full(len(sums), top)
        while np.any(low < high):
            middle = (low + high + 1) // 2
            is_paid = left_at(middle) >= 0
            low, high = np.where(is_paid, middle, low), np.where(is_paid, high, middle - 1)
        left, is_top = left_at(low), low == top
        above_cap = np.append(self.misses - misses, 0)[low]
        lacking = above_cap - left_at(np.minimum(low + 1, top))
        return low, np.where(is_top, 0, left), np.where(is_top, 1, lacking)

    def _close_calls(self, weight: int, lower: Ints, left: Floats, lacking: Floats) -> Ints:
        """The positions from which doubles cannot tell how near to a state `weight` lands."""
        misses_paid = weight - (lower - np.arange(len(lower)))
        nearest = np.where(lower == len(self.waits), weight - self._to_top, np.minimum(left, lacking))
        return np.flatnonzero((np.abs(nearest) <= _CLOSE_CALL * misses_paid) & (not self.is_exact(weight)))

    @cached_property
    def _exact_sums(self) -> tuple[int, NDArray[np.object_]] | None:
        """A common denominator, and over it the sum of the waits before each position. None if it is too long."""
        _, firsts, kinds = np.unique(self.misses, return_index=True, return_inverse=True)
        common, waits = 1, []
        for position in firsts.tolist():
            waits.append(self._exact_wait(position))
            if (common := math.lcm(common, waits[-1].denominator)).bit_length() > _MOST_COMMON_BITS:
                return None
        return common, np.append(0, np.cumsum(np.array([int(wait * common) for wait in waits], object)[kinds]))

    @cached_property
    def _to_top(self) -> Floats:
        """The sum of the waits from each position on."""
        with np.errstate(over="ignore"):
            return np.append(np.cumsum(self.waits[::-1])[::-1], 0)

    def table(self, weight: int) -> Table:
        lower, left, lacking = self._landing(weight)
        close, top = self._close_calls(weight, lower, left, lacking), len(self.waits)
        if len(close) and self._exact_sums:
            common, sums = self._exact_sums
            ends = sums[close] + weight * common
            lower[close] = paid = np.searchsorted(sums, ends, "right") - 1
            left[close] = np.where(paid < top, (ends - sums[paid]) / common, 0)
            lacking[close] = np.where(paid < top, (sums[np.minimum(paid + 1, top)] - ends) / common, 1)
        if len(close) and (self._exact_sums or (lower[close] - close + 1).sum() > _MOST_EXACT_STEPS):
            close = close[:0]
        upper = np.minimum(lower + 1, top)
        # The two add up to the wait, and each keeps its own digits where it is tiny.
        chances = np.array([lacking, left]) / (lacking + left)
        targets = self.states[np.array([lower, upper])]
        for position in close.tolist():
            chances[:, position] = 0
            for side, (target, chance) in enumerate(self.exact_row(int(self.states[position]), weight).items()):
                targets[side, position], chances[side, position] = target, float(chance)
        others = np.setdiff1d(np.arange(self.machine.states), self.states)
        return Table.from_entries(
            self.machine.states,
            np.concatenate([self.states, self.states, others]),
            np.append(targets, others),
            np.append(chances, np.ones(len(others))),
        )

    def exact_row(self, state: int, weight: int) -> dict[int, Fraction]:
        left = Fraction(weight)
        while moves := [move for move in self.machine.exact_row(state).items() if move[0] != state]:
            ((following, chance),) = moves
            if left * chance < 1:
                return {state: 1 - left * chance, following: left * chance} if left else {state: Fraction(1)}
            state, left = following, left - 1 / chance
        return {state: Fraction(1)}
