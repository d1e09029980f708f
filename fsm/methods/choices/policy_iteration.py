"""Howard's policy iteration: value a policy, take the choices that have an advantage, and repeat.

It stops only when `valuation` proves that no policy is better by more than the stated error. It never stops because
values have ceased to change.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.kernels import LateKernel
from fsm.base.known import UNDERFLOW, Known
from fsm.methods.choices.process import Budget, row_arrays
from fsm.methods.choices.valuation import (
    DOUBLES,
    TIE,
    Numbers,
    Problem,
    Solver,
    Valuation,
    clear_advantages,
    rounding_error,
)
from fsm.methods.choices.value_iteration import FEW_MOVES, MOST_SWEEPS
from fsm.methods.linear.decimal_elimination import wide_arithmetic
from fsm.methods.linear.elimination import DoublesExhausted
from fsm.methods.transient.accuracy import elimination_error
from fsm.model.graphs import reachable

# The most that all doubts together may be in an answer. Below it, only a few more rounds try for less.
_MOST_DOUBT, _LAST_ROUNDS = 1e-8, 3
# A chain that takes more moves than this to its exit is valued from an anchor.
_LONG = 1e14
# Up to some hundred digits, decimals all cost about the same.
_FEWEST_DIGITS = 100
# In steps of work: a round, each move in it, and for decimals each digit of a move as well.
_WORK_PER_ROUND, _WORK_PER_MOVE, _WORK_PER_DIGIT = 10**6, 50, 20
_FIRST_SWEEPS = 16


class Optimum(NamedTuple):
    value: Known
    policy: Ints


@LateKernel
def _sweep(
    firsts: Ints, starts: Ints, targets: Ints, chances: Any, advantages: Any, gains: Any, policy: Ints, order: Ints
) -> int:
    """One sweep of Gauss–Seidel value iteration on the `gains` over the present values. Counts the changed choices."""
    changed = 0
    for state in order:
        chosen, best, held = -1, gains[state], gains[state]
        for choice in range(firsts[state], firsts[state + 1]):
            gain = advantages[choice]
            for move in range(starts[choice], starts[choice + 1]):
                gain += chances[move] * gains[targets[move]]
            if choice == policy[state]:
                held = gain
            if chosen < 0 or gain > best:
                chosen, best = choice, gain
        # Rounding must not break a tie.
        if best - held > abs(held) / 2**40:
            policy[state], held = chosen, best
            changed += 1
        gains[state] = held
    return changed


def _looked_ahead(problem: Problem, policy: Ints, advantages: Any, numbers: Numbers, pairs: int) -> Ints:
    """The policy after up to so many `pairs` of sweeps in both directions, for as long as they change it.

    An advantage shows only next to a state that has improved, so rounds alone could take one for each state.
    """
    moves, better, order = problem.moves, policy.copy(), np.arange(problem.states)
    sweep = _sweep.for_turns(2 * pairs * moves.nnz) if numbers is DOUBLES else _sweep.plain
    arrays = problem.firsts, *row_arrays(moves)[:2], numbers.of(moves.data), advantages
    gains, orders = numbers.of(np.zeros(problem.states + 2)), (order[::-1].copy(), order)
    for _ in range(pairs):
        if not sum(sweep(*arrays, gains, better, each) for each in orders):
            break
    return better


class _Search:
    """The rounds for one `problem`. It remembers which numbers the last policy needed."""

    def __init__(self, problem: Problem, start: Floats, budget: Budget) -> None:
        self.problem, self.start, self.budget = problem, start, budget
        self.anchor: int | None = None
        self.digits, self.last_rounds = _FEWEST_DIGITS, _LAST_ROUNDS
        self.seen: set[int] = set()
        # Whether doubles have led to a worse policy, as where a loop of 1e30 moves collects the bonus on each.
        self.was_misled = False

    def _in_doubles(self, chain: Problem) -> Solver:
        self.budget.spend(_WORK_PER_ROUND + _WORK_PER_MOVE * self.problem.moves.nnz)
        solver = Solver(chain, DOUBLES, self.anchor)
        if solver.system.times.max() > _LONG:
            busiest = int(solver.system.steps_spent(np.ones(chain.states)).argmax())
            self.anchor = busiest
            return Solver(chain, DOUBLES, busiest)
        return solver

    def _limits(self, valuation: Valuation, numbers: Numbers, doubt: float) -> Known:
        start = numbers.of(self.start)
        value, bound = float(start @ valuation.values), float(start @ valuation.bound)
        if math.isinf(value):
            return Known(math.inf, limits.LARGEST, math.inf)
        error = 3 * elimination_error(self.problem.states) + 2 * (doubt + rounding_error(self.problem))
        return Known(value, min(value, bound) * (1 - error), max(value, bound) * (1 + error))

    def _improved(self, policy: Ints, gains: Any, numbers: Numbers) -> Ints | None:
        """A better policy, if any choice `gains` and it has not been tried."""
        problem, gains[policy] = self.problem, 0
        # The more rounds it has taken, the more it pays to spare one.
        is_quick = numbers is DOUBLES and problem.moves.nnz > FEW_MOVES
        pairs = min(_FIRST_SWEEPS ** len(self.seen), MOST_SWEEPS // 2) if is_quick else 1
        better = _looked_ahead(problem, policy, gains, numbers, pairs)
        if problem.sign < 0 and not problem.is_chance:
            # A shorter wait never circles for ever, but rounding might make it seem so.
            sources, targets = problem.moves[better].tocoo().coords
            exits = reachable(targets, sources, np.arange(problem.states + 2) >= problem.states)[:-2]
            better = np.where(exits, better, policy)
        if hash(better.tobytes()) not in self.seen:
            return better
        self.was_misled |= numbers is not DOUBLES and not np.array_equal(better, policy)
        return None

    def _round(self, policy: Ints, solver: Solver, enough: float) -> Optimum | Ints | None:
        """The answer, or a better policy, or None if these numbers are too coarse to tell."""
        problem, numbers = self.problem, solver.numbers
        valuation = Valuation.of(problem, solver)
        values, bound, doubts, gains = valuation
        doubt = float(problem.greatest(doubts).sum())
        known = self._limits(valuation, numbers, doubt)
        if known > enough:
            return Optimum(known, policy)
        most_doubt, underflow = numbers.of(np.array([_MOST_DOUBT, UNDERFLOW / 1000]))
        if doubts[policy].sum() > _MOST_DOUBT or np.any(abs(bound - values) > most_doubt * values + underflow):
            if numbers is not DOUBLES:
                return None
            # Decimals are slow, so first take what doubles can see.
            return self._improved(policy, clear_advantages(problem, solver), DOUBLES)
        self.last_rounds -= doubt <= _MOST_DOUBT
        if doubt <= _MOST_DOUBT and (doubt <= problem.states / TIE or self.last_rounds < 0):
            return Optimum(known, policy)
        better = self._improved(policy, gains, numbers)
        return Optimum(known, policy) if better is None and doubt <= _MOST_DOUBT else better

    def attempts(self, policy: Ints, enough: float) -> Iterator[Optimum | Ints | None]:
        """A round in ever wider numbers, until the budget ends."""
        self.seen.add(hash(policy.tobytes()))
        chain, found = self.problem.only(policy), None
        if not self.was_misled:
            with suppress(DoublesExhausted), np.errstate(all="ignore"):
                found = self._round(policy, self._in_doubles(chain), enough)
        yield found
        self.anchor = None
        while True:
            self.budget.spend(_WORK_PER_ROUND + _WORK_PER_DIGIT * self.digits * self.problem.moves.nnz)
            with wide_arithmetic(self.digits):
                found = self._round(policy, Solver(chain, Numbers.decimals(self.digits)), enough)
            yield found
            self.digits *= 3
            self.seen = {hash(policy.tobytes())}


def optimum(problem: Problem, policy: Ints, start: Floats, budget: Budget, enough: float = math.inf) -> Optimum:
    """The best total from `start`, beginning with a `policy` that surely exits.

    A policy whose total is above `enough` ends the search at once, and the limits then mean nothing.
    """
    search = _Search(problem, start, budget)
    while True:
        found = next(each for each in search.attempts(policy, enough) if each is not None)
        if isinstance(found, Optimum):
            return found
        policy = found
