"""The values of one policy, and the proof of how much better any other can be.

The *advantage* of a choice is its reward plus the mean change of value over its move. A policy is best if no choice has
one. But waits of 1e15 steps that differ by 1 look alike in doubles, so the values are kept as a sum of *parts*, and
the changes are taken in each part:

- Iterative refinement adds a second part, which makes up for the rounding of the first.
- Where even that is too coarse, values are taken relative to an *anchor*: a state to which the chain keeps returning.
- Where the chain has several such places, the same is done in decimals.

The proof trusts none of this, and tests the parts as they are. A choice's *doubt* is its advantage, as a share of the
terms that add up to it. Changing the choice's chances and reward by that share would undo the advantage, and then no
policy could beat the values. By the Markov chain tree theorem, any policy's value is a ratio of two sums of products,
with one factor from each state. So those changes move it by at most twice the sum of the states' doubts, however long
the wait is.

Where chances of reaching tie, all those terms are 0, and rounding alone would decide. So a *bonus* just above the
rounding is paid for each move. It widens the limits by what a chooser could collect of it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.known import UNDERFLOW
from fsm.methods.linear.decimal_elimination import WideElimination, widened
from fsm.methods.linear.elimination import DoublesExhausted, Elimination

ROUNDING = 2.0**-53
# A doubt below one in so many is taken for a tie. It still counts in the error.
TIE = 2**46
# The bonus, in units of the rounding that is left after refinement.
_BONUS = 1000
# Values count from the anchor where a return to it is likelier than this. No tie lies on so crooked a number.
_NEAR = 0.6180339
_UNSEEN = UNDERFLOW / 1e12
# A share of a value that is well above the error of elimination.
_CLEAR = 1e-9


@dataclass(frozen=True, eq=False)
class Problem:
    """The greatest or least total of `rewards`, until one of two exits: a plain one, and one with a prize of 1.

    Each choice is a row of `moves`, whose last two columns are those exits. `owners` has their states, in order.
    Staying is left out, so each row sums to 1. A chance has only the prize, and then every policy must exit.
    """

    moves: Any
    owners: Ints
    rewards: Floats
    sign: int

    @cached_property
    def is_chance(self) -> bool:
        return not self.rewards.any()

    @property
    def states(self) -> int:
        return int(self.moves.shape[1]) - 2

    @cached_property
    def firsts(self) -> Ints:
        """The choices of state i are those from `firsts[i]` up to `firsts[i + 1]`."""
        return np.append(0, np.cumsum(np.bincount(self.owners)))

    def greatest(self, amounts: Any) -> Any:
        """For each state, the greatest of its choices' `amounts`."""
        return np.maximum.reduceat(amounts, self.firsts[:-1])

    def best(self, merits: Floats) -> Ints:
        """The policy that takes the first choice of the greatest merit."""
        candidates = np.flatnonzero(merits == self.greatest(merits)[self.owners])
        return candidates[np.diff(self.owners[candidates], prepend=-1) > 0]

    def only(self, policy: Ints) -> Problem:
        return Problem(self.moves[policy], np.arange(self.states), self.rewards[policy], self.sign)


class Numbers(NamedTuple):
    """Doubles, or decimals: how doubles become them, their relative `rounding`, and the `least` that is accurate."""

    of: Callable[[Floats], Any]
    elimination: Callable[[Any, Floats], Any]
    rounding: Any
    least: Any

    @staticmethod
    def decimals(digits: int) -> Numbers:
        return Numbers(widened, WideElimination, Decimal(10) ** (1 - digits), 0)


DOUBLES = Numbers(np.asarray, Elimination, ROUNDING, 1000 * limits.SMALLEST)


class Solver:
    """Totals of rewards along a `chain`, a problem with one choice in each state, as parts that add up to them."""

    def __init__(self, chain: Problem, numbers: Numbers, anchor: int | None = None) -> None:
        self.chain, self.numbers, self.anchor = chain, numbers, anchor
        moves, (plain, prized) = chain.moves[:, :-2], map(numbers.of, chain.moves[:, -2:].toarray().T)
        self._rewards, exits = numbers.of(chain.rewards) + prized, plain + prized
        if anchor is None:
            self.system = numbers.elimination(moves, exits)
            return
        # A return to the anchor ends an excursion, as the exit does.
        returns = moves[:, [anchor]].toarray().ravel()
        moves.data[moves.indices == anchor] = 0
        moves.eliminate_zeros()
        self.system = numbers.elimination(sparse.csr_array(moves), exits + returns)
        self._escapes, self._returns = self.system.accumulated(exits), self.system.accumulated(returns)
        if self._escapes[anchor] < UNDERFLOW:
            raise DoublesExhausted

    def _parts(self, gathered: Any) -> tuple[list[Any], Any]:
        """From what is `gathered` on one excursion: the parts, and the size of the terms in the last one."""
        if self.anchor is None:
            return [gathered], gathered
        level, is_near = gathered[self.anchor] / self._escapes[self.anchor], self._returns > _NEAR
        rest = level * np.where(is_near, -self._escapes, self._returns)
        return [level * is_near, gathered + rest], gathered + abs(rest)

    def totals(self) -> tuple[list[Any], Any]:
        return self._parts(self.system.accumulated(self._rewards))

    def correction(self, residuals: Any) -> list[Any]:
        return self._parts(self.system.correction(residuals))[0]


def _changes(problem: Problem, parts: list[Any]) -> list[Any]:
    """For each part, how it changes over each move. The first one holds the prize."""
    counts, targets = np.diff(problem.moves.indptr[problem.firsts]), problem.moves.indices
    return [np.append(part, [0, int(part is parts[0])])[targets] - np.repeat(part, counts) for part in parts]


def _means(problem: Problem, numbers: Numbers, *amounts: Any) -> list[Any]:
    """For each of these amounts on the moves, its mean over each choice."""
    chances = numbers.of(problem.moves.data)
    return [np.add.reduceat(chances * each, problem.moves.indptr[:-1]) for each in amounts]


class Valuation(NamedTuple):
    """A policy's `values`, and the `bound` that was tested.

    For each choice, it has the `doubts`, and the `gains` of taking it once in the policy's place.
    """

    values: Any
    bound: Any
    doubts: Floats
    gains: Any

    @staticmethod
    def of(problem: Problem, solver: Solver) -> Valuation:
        chain, numbers = solver.chain, solver.numbers
        parts, scale = solver.totals()
        values = sum(parts)
        residuals = numbers.of(chain.rewards) + _means(chain, numbers, sum(_changes(chain, parts)))[0]
        blur = numbers.rounding * np.minimum(numbers.rounding * values, scale)
        bonus = (_BONUS * blur + numbers.least) * int(problem.is_chance)
        parts += solver.correction(residuals + problem.sign * bonus)

        changes, rewards = _changes(problem, parts), numbers.of(problem.rewards)
        total = sum(changes)
        change, size, terms = _means(problem, numbers, total, abs(total), sum(map(abs, changes)))
        # Parts may cancel each other. All other rounding is a share of the size, which `rounding_error` counts.
        advantages = problem.sign * (rewards + change) + len(parts) * numbers.rounding * (terms - size)
        sizes, doubts, is_ahead = rewards + size, np.zeros(len(rewards)), advantages > 0
        doubts[is_ahead] = advantages[is_ahead] / np.maximum(sizes[is_ahead], advantages[is_ahead])
        if not np.isfinite(advantages if numbers is DOUBLES else 0).all():
            raise DoublesExhausted
        # A choice that is taken earns the bonus too. A little is held back, so that a tie changes nothing.
        bound, gains = sum(parts), advantages + (bonus - bonus / 16)[problem.owners] - sizes / TIE
        if problem.sign < 0:
            # No chance is below 0, so a lower limit that is all but 0 needs no proof.
            is_least = np.asarray(bound < _UNSEEN)[problem.owners]
            doubts[is_least], gains[is_least] = 0, -abs(gains[is_least])
        return Valuation(values, bound, doubts, gains)


def clear_advantages(problem: Problem, solver: Solver) -> Floats:
    """Lower limits on the advantages, from doubles that are not refined."""
    parts, scale = solver.totals()
    change = _means(problem, DOUBLES, sum(_changes(problem, parts)))[0]
    terms = problem.rewards + problem.moves @ np.append(scale, [0, 1]) + scale[problem.owners]
    return np.asarray(problem.sign * (problem.rewards + change) - _CLEAR * terms - UNDERFLOW)


def rounding_error(problem: Problem) -> float:
    """The doubt that rounding may hide, in all states together: a unit for each term of a sum, and a few more."""
    return ROUNDING * float(np.sum(problem.greatest(np.diff(problem.moves.indptr)) + 8))
