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
from fsm.methods.choices.process import Budget
from fsm.methods.choices.valuation import DOUBLES, Numbers, Problem, Solver, Valuation, rounding_error
from fsm.methods.linear.decimal_elimination import wide_arithmetic
from fsm.methods.linear.elimination import DoublesExhausted
from fsm.methods.transient.accuracy import elimination_error
from fsm.model.graphs import reachable

# A smaller doubt is taken for a tie. It still counts in the error.
_TIE = 2.0**-46
# The most that all doubts together may be in an answer. Below it, only a few more rounds try for less.
_MOST_DOUBT, _LAST_ROUNDS = 1e-8, 3
# A chain that takes more moves than this to its exit is valued from an anchor.
_LONG = 1e14
_FEWEST_DIGITS = 30
# In steps of work: a round, and each move in it, in doubles and for each decimal digit.
_WORK_PER_ROUND, _WORK_PER_MOVE, _WORK_PER_DIGIT = 10**6, 10, 100
_SWEEPS = 8


class Optimum(NamedTuple):
    value: Known
    policy: Ints


@LateKernel
def _look_ahead(
    firsts: Ints, starts: Ints, targets: Ints, chances: Any, advantages: Any, gains: Any, policy: Ints, sweeps: int
) -> None:
    """Gauss–Seidel value iteration on the `gains` over the present values, forwards and backwards in turn.

    Alone, an advantage shows only next to a state that has improved, which could take a round for each state.
    """
    states = len(policy)
    for sweep in range(sweeps):
        for position in range(states):
            state = position if sweep % 2 else states - 1 - position
            for choice in range(firsts[state], firsts[state + 1]):
                gain = advantages[choice]
                for move in range(starts[choice], starts[choice + 1]):
                    gain += chances[move] * gains[targets[move]]
                # Rounding must not break a tie.
                if gain > gains[state] and (choice == policy[state] or gain - gains[state] > gain / 2**40):
                    gains[state], policy[state] = gain, choice


def _improved(problem: Problem, policy: Ints, advantages: Any, numbers: Numbers) -> Ints:
    """A policy that is better, if these are lower limits on the advantages and one is above 0."""
    moves, better = problem.moves, policy.copy()
    advantages[policy] = 0
    sweeps = _look_ahead.for_turns(_SWEEPS * moves.nnz) if numbers is DOUBLES else _look_ahead.plain
    gains, chances = numbers.of(np.zeros(problem.states + 1)), numbers.of(moves.data)
    starts, targets = moves.indptr.astype(np.int64, copy=False), moves.indices.astype(np.int64, copy=False)
    sweeps(problem.firsts, starts, targets, chances, advantages, gains, better, _SWEEPS)
    if problem.is_chance or problem.sign > 0:
        return better
    # A shorter wait never circles for ever, but rounding might make it seem so.
    sources, ends = moves[better].tocoo().coords
    exits = reachable(ends, sources, np.arange(problem.states + 1) == problem.states)[:-1]
    return np.where(exits, better, policy)


class _Search:
    """The rounds for one `problem`. It remembers which numbers the last policy needed."""

    def __init__(self, problem: Problem, start: Floats, budget: Budget) -> None:
        self.problem, self.start, self.budget = problem, start, budget
        self.anchor: int | None = None
        self.digits, self.last_rounds = _FEWEST_DIGITS, _LAST_ROUNDS
        self.seen: set[int] = set()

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

    def _round(self, policy: Ints, solver: Solver, enough: float) -> Optimum | Ints | None:
        """The answer, or a better policy, or None if these numbers are too coarse to tell."""
        problem, numbers = self.problem, solver.numbers
        valuation = Valuation.of(problem, solver)
        values, bound, advantages, sizes, doubts = valuation
        doubt = float(problem.greatest(doubts).sum())
        known = self._limits(valuation, numbers, doubt)
        if known > enough:
            return Optimum(known, policy)
        most_doubt, underflow, tie = numbers.of(np.array([_MOST_DOUBT, UNDERFLOW / 1000, _TIE]))
        if doubts[policy].sum() > _MOST_DOUBT or np.any(abs(bound - values) > most_doubt * values + underflow):
            return None
        self.last_rounds -= doubt <= _MOST_DOUBT
        if doubt <= _MOST_DOUBT and (doubt <= _TIE * problem.states or self.last_rounds < 0):
            return Optimum(known, policy)
        better = _improved(problem, policy, advantages - tie * sizes, numbers)
        if hash(better.tobytes()) not in self.seen:
            return better
        return Optimum(known, policy) if doubt <= _MOST_DOUBT else None

    def attempts(self, policy: Ints, enough: float) -> Iterator[Optimum | Ints | None]:
        """A round in ever wider numbers, until the budget ends."""
        self.seen.add(hash(policy.tobytes()))
        chain, found = self.problem.only(policy), None
        with suppress(DoublesExhausted), np.errstate(all="ignore"):
            found = self._round(policy, self._in_doubles(chain), enough)
        yield found
        self.anchor = None
        while True:
            self.budget.spend(_WORK_PER_ROUND + _WORK_PER_DIGIT * self.digits * self.problem.moves.nnz)
            with wide_arithmetic(self.digits):
                found = self._round(policy, Solver(chain, Numbers.decimals(self.digits)), enough)
            yield found
            self.digits *= 2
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
