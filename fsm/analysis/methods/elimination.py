"""Linear systems of a Markov chain, solved by removing states and never subtracting.

This is the elimination of Grassmann, Taksar and Heyman: a pivot is the sum of a state's chances of leaving,
never 1 minus its chance of staying. A sparse chain loses many unconnected states in each round.

A product that underflows misplaces a tiny chance at one state, and harms a result in proportion to the time
that the chain spends there. So the mean times to the exit tell whether a result can be trusted.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.errors import LimitError

_ALWAYS_DENSE = 64
_MAX_DENSE = 4096
# What underflow can misplace in one step: some thousands of the smallest subnormal double.
_MISPLACED = 1e-320
_RELATIVE_ERROR = 1e-12
_NEGLIGIBLE = 1e-298


class _Round(NamedTuple):
    """States `gone` were removed. `into` holds the moves to them from the states `kept`, `out` those back."""

    gone: Ints
    kept: Ints
    leave: Floats
    into: Any
    out: Any


class DoublesExhausted(ArithmeticError):
    """The range of a double is too narrow for this chain. `WideElimination` can take it."""


class Elimination:
    """The chain with off-diagonal `moves`, from which each state leaves for good with the chance `exits`.

    Either every state can reach an exit, or there are no exits and every state can reach every other.
    """

    def __init__(self, moves: Any, exits: Floats) -> None:
        self._size = len(exits)
        self._rounds: list[_Round] = []
        self._survivors = 0 if exits.any() else 1
        states, moves = np.arange(self._size), sparse.csr_array(moves)
        random = np.random.default_rng(0)
        while len(states) > _ALWAYS_DENSE and (len(states) > _MAX_DENSE or moves.nnz < len(states) ** 2 / 12):
            states, moves, exits = self._remove_many(states, moves, exits, random)
        self._last = self._remove_singly(states, moves.toarray(), exits.copy())
        # Without exits, the state that is left over serves as one.
        self.times = self._accumulated(np.ones(self._size))
        if not np.isfinite(self.times).all():
            raise DoublesExhausted

    def _remove_many(
        self, states: Ints, moves: Any, exits: Floats, random: np.random.Generator
    ) -> tuple[Ints, Any, Floats]:
        leave = moves.sum(axis=1) + exits
        sources, targets = moves.tocoo().coords
        # Prefer states whose removal adds few edges, and spare those that are far harder to leave than to enter.
        cost = np.diff(moves.indptr) * np.bincount(targets, minlength=len(states)) + 2 * random.random(len(states))
        inflow = np.bincount(targets, moves.data, len(states))
        cost[leave <= 1e-60 * inflow] = np.inf
        chosen = cost <= 4 * cost.min() + 4
        chosen[np.where(cost[sources] > cost[targets], sources, targets)] = False
        if not np.any(chosen := chosen & np.isfinite(cost)):
            raise DoublesExhausted
        if moves.nnz + cost[chosen].sum() > limits.TRANSITIONS:
            raise LimitError("solving this chain passes the limit of 2^25 transitions; give a number of events instead")
        gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        rows = moves[kept]
        into, out = rows[:, gone], sparse.diags_array(1 / leave[gone]) @ moves[gone][:, kept]
        self._rounds.append(_Round(states[gone], states[kept], leave[gone], into, out))
        merged = rows[:, kept] + into @ out
        merged = sparse.triu(merged, 1, "csr") + sparse.tril(merged, -1, "csr")
        return states[kept], merged, exits[kept] + into @ (exits[gone] / leave[gone])

    def _remove_singly(self, states: Ints, moves: Floats, exits: Floats) -> Ints:
        states = states.copy()
        for last in range(len(states) - 1, self._survivors - 1, -1):
            block = moves[: last + 1, : last + 1]
            np.fill_diagonal(block, 0)
            leave = block.sum(axis=1) + exits[: last + 1]
            # The state that is easiest to leave goes first, which keeps all later factors at most 1.
            pivot = int(leave.argmax())
            if not leave[pivot] >= limits.SMALLEST:
                raise DoublesExhausted
            for array in (states, exits, block, block.T):
                array[[pivot, last]] = array[[last, pivot]]
            into, out = block[:last, last:].copy(), block[last:, :last] / leave[pivot]
            self._rounds.append(_Round(states[[last]], states[:last].copy(), leave[[pivot]], into, out))
            block[:last, :last] += into * out
            exits[:last] += into[:, 0] * (exits[last] / leave[pivot])
        return states[: self._survivors]

    def _check(self, values: Floats, error: Floats | float) -> None:
        if not np.isfinite(values).all() or np.any(error > np.maximum(_RELATIVE_ERROR * values, _NEGLIGIBLE)):
            raise DoublesExhausted

    def check_chances(self, chances: Floats) -> None:
        """Raise unless underflow has left these results their relative accuracy."""
        self._check(chances, _MISPLACED * float(self.times.max()))

    def accumulated(self, reward: Floats) -> Floats:
        """From each state, the mean total of a `reward` that is paid at every step before the exit."""
        total = self._accumulated(reward)
        self._check(total, _MISPLACED * np.maximum(total.max(), 1) * self.times)
        return total

    def _accumulated(self, reward: Floats) -> Floats:
        total = reward.astype(np.float64)
        for gone, kept, leave, into, _ in self._rounds:
            total[gone] /= leave
            total[kept] += into @ total[gone]
        total[self._last] = 0
        for gone, kept, _, _, out in reversed(self._rounds):
            total[gone] += out @ total[kept]
        return total

    def steps_spent(self, start: Floats) -> Floats:
        """The mean number of steps spent in each state before the exit, from the distribution `start`."""
        steps = start.astype(np.float64)
        for gone, kept, _, _, out in self._rounds:
            steps[kept] += steps[gone] @ out
        for gone, kept, leave, into, _ in reversed(self._rounds):
            steps[gone] = (steps[gone] + steps[kept] @ into) / leave
        return steps

    def stationary(self) -> Floats:
        share = np.zeros(self._size)
        share[self._last] = 1
        for gone, kept, leave, into, _ in reversed(self._rounds):
            share[gone] = share[kept] @ into / leave
            share /= share.sum()
        self.check_chances(share)
        return share
