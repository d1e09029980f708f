"""Events with a weight, on an unbiased birth chain.

A weight w takes the estimate E to one of the two states around E + w, with the chances that make the mean E + w.
Put otherwise: it pays the mean wait 1/p of each state that it can afford, and what is left buys a chance of one more.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fsm.base.arrays import Floats, Ints
from fsm.base.errors import SmallregError, quoted
from fsm.model.machine import Machine
from fsm.model.table import Table

# A wait 1/p in doubles, and any sum of such waits, is good to this relative error.
WAIT_ERROR = 1e-15


@dataclass(frozen=True, eq=False)
class Line:
    """The `states` that weights move along, and the mean wait in each but the last."""

    machine: Machine
    states: Ints
    waits: Floats

    @staticmethod
    def of(machine: Machine, reachable: Ints) -> "Line":
        """For the input `inc`. `reachable` are the states in which a weighted event may find the machine."""
        table, refusal = machine.table(), f"{quoted(machine.name)} cannot take a weight:"
        if machine.birth is None:
            raise SmallregError(f"{refusal} that needs an unbiased birth chain, and this one branches or cycles")
        if not machine.is_unbiased:
            raise SmallregError(f"{refusal} that needs an unbiased birth chain, whose estimates are the sums of 1/p")
        states = machine.birth.states
        if np.array_equal(table.targets, np.arange(1, machine.states)) and np.all(table.targets == table.sources + 1):
            # The line goes on below the initial state, where another input may lead.
            states = np.arange(machine.states)
        if not np.isin(reachable, states).all():
            raise SmallregError(f"{refusal} another input leads off the path on which it counts")
        waits = 1 / table.leave[states[:-1]]
        is_whole = np.isclose(waits, np.rint(waits), rtol=WAIT_ERROR / 2, atol=0)
        return Line(machine, states, np.where(is_whole, np.rint(waits), waits))

    def is_exact(self, weight: int) -> bool:
        """Whether every wait that `weight` can pay for is a whole number, so that nothing is rounded."""
        return not np.any(self.waits[self.waits <= weight] % 1)

    def _landing(self, weight: int) -> tuple[Ints, Floats]:
        """From each position: the furthest that `weight` pays for, and what is left of it there."""
        # Nothing gets past a wait above the weight, so capping those keeps the sums small.
        waits = np.minimum(self.waits, 2.0 * weight + 1)
        sums = np.append(0, np.cumsum(waits))
        added = np.diff(sums)
        # What rounding took from the sums, so that their differences have the accuracy of the waits.
        lost = np.append(0, np.cumsum((sums[:-1] - (sums[1:] - added)) + (waits - added)))
        start = np.arange(len(sums))

        def left_at(end: Ints) -> Floats:
            return np.asarray(weight - ((sums[end] - sums[start]) + (lost[end] - lost[start])))

        low, high = start, np.full(len(sums), len(waits))
        while np.any(low < high):
            middle = (low + high + 1) // 2
            is_paid = left_at(middle) >= 0
            low, high = np.where(is_paid, middle, low), np.where(is_paid, high, middle - 1)
        return low, left_at(low)

    def table(self, weight: int) -> Table:
        lower, left = self._landing(weight)
        is_top = lower == len(self.waits)
        waits, left = np.append(self.waits, 1)[lower], np.where(is_top, 0, left)
        upper = np.where(is_top, lower, lower + 1)
        others = np.setdiff1d(np.arange(self.machine.states), self.states)
        return Table.from_entries(
            self.machine.states,
            np.concatenate([self.states, self.states, others]),
            np.concatenate([self.states[lower], self.states[upper], others]),
            np.concatenate([np.maximum(waits - left, 0) / waits, left / waits, np.ones(len(others))]),
        )

    def exact_row(self, state: int, weight: int) -> dict[int, Fraction]:
        left = Fraction(weight)
        while moves := [move for move in self.machine.exact_row(state).items() if move[0] != state]:
            ((following, chance),) = moves
            if left * chance < 1:
                return {state: 1 - left * chance, following: left * chance}
            state, left = following, left - 1 / chance
        return {state: Fraction(1)}
