"""The best and worst chance of ever reaching the goal, and the best and worst mean wait for it.

The graph settles where the chance is 0 or 1, and where the wait is infinite. What is left becomes a `Problem`.
"""

import math

import numpy as np
from scipy import sparse

from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.known import Known
from fsm.methods.choices.policy_iteration import Optimum, optimum
from fsm.methods.choices.process import Budget, Process
from fsm.methods.choices.valuation import ROUNDING, Problem
from fsm.methods.choices.value_iteration import enclosed
from fsm.methods.first_passage import Outcome


def from_smaller(chance: Known, *, is_reach: bool) -> Outcome:
    """From the chance to reach, or that to miss. The other one is no smaller, and so has its digits too."""
    return Outcome(chance, chance.complement()) if is_reach else Outcome(chance.complement(), chance)


class _Reduced:
    """The `allowed` choices of the states that are `open`. States of one of the `numbers` become one."""

    def __init__(self, process: Process, open: Flags, allowed: Flags, numbers: Ints) -> None:
        is_used = np.bincount(numbers[open], minlength=process.states) > 0
        self.states = int(np.count_nonzero(is_used))
        self._places = np.where(open, (np.cumsum(is_used) - 1)[numbers], self.states)
        choices = np.flatnonzero(allowed & open[process.owners])
        self.choices = choices[np.argsort(self._places[process.owners[choices]], kind="stable")]
        self.start = np.bincount(self._places, process.start, self.states + 1)[:-1].astype(np.float64)
        self._owners, self._rows = self._places[process.owners[self.choices]], process.moves[self.choices]

    def problem(self, sign: int, prized: Flags | None = None) -> Problem:
        """About the wait, or else about the chance to end in the `prized` states."""
        rows, places = self._rows, self._places if prized is None else self._places + prized
        counts, targets = np.diff(rows.indptr), places[rows.indices]
        chances = np.where(targets == np.repeat(self._owners, counts), 0, rows.data)
        leave = np.add.reduceat(chances, rows.indptr[:-1])
        entries = chances / np.repeat(leave, counts), targets, rows.indptr.copy()
        moves = sparse.csr_array(entries, shape=(len(leave), self.states + 2))
        moves.sum_duplicates()
        moves.eliminate_zeros()
        return Problem(moves, self._owners, (prized is None) / leave, sign)


def _decided(process: Process, ends: Flags) -> Known:
    """The chance of starting in the `ends`."""
    starts = ends[process.start > 0]
    if starts.all() or not starts.any():
        return Known.exactly(bool(starts.all()))
    return Known.chance(math.fsum(process.start[ends]), 4 * ROUNDING)


def _best_chance(problem: Problem, policy: Ints, start: Floats, budget: Budget, enough: float = math.inf) -> Optimum:
    value, policy = enclosed(problem, policy, start, enough)
    return optimum(problem, policy, start, budget, enough) if value is None else Optimum(value, policy)


def _contest(
    process: Process, reduced: _Reduced, sought: Flags, shunned: Flags, budget: Budget
) -> tuple[Outcome, Ints]:
    """The greatest chance of ending in `sought` rather than in `shunned`, and the choices that give it.

    Only the smaller of the two chances shows which policy is best to its last digits.
    """
    problem, at_once = reduced.problem(1, sought), _decided(process, sought)
    drift, half = process.drift(process.distances(sought, process.moving)), 0.5 - at_once
    value, policy = _best_chance(problem, problem.best(drift[reduced.choices]), reduced.start, budget, enough=half)
    if is_reach := not value > half:
        value = value.plus(at_once)
    else:
        value, policy = _best_chance(reduced.problem(-1, shunned), policy, reduced.start, budget)
        value = value.plus(_decided(process, shunned))
    return from_smaller(value.as_chance(2 * ROUNDING), is_reach=is_reach), reduced.choices[policy]


def greatest_chance(process: Process, budget: Budget) -> tuple[Outcome, Ints]:
    """With its policy in the states where the goal is possible but not sure, and -1 in the others."""
    hopeless, sure = process.distances(process.goal, process.moving) < 0, process.surely_winning(budget)[1] >= 0
    open, policy = ~sure & ~hopeless, np.full(process.states, -1)
    if not process.start[open].any():
        return Outcome(_decided(process, sure), _decided(process, hopeless)), policy
    # All states of an end component have the chance of its best way out.
    numbers, inner = process.end_components(open, budget)
    reduced = _Reduced(process, open, process.moving & ~inner, numbers)
    chance, ways_out = _contest(process, reduced, sure, hopeless, budget)
    policy[process.owners[ways_out]] = ways_out
    if inner.any():
        distances = process.distances(policy >= 0, inner)
        policy = np.where(distances > 0, process.heading(distances, inner), policy)
    return chance, policy


def _escapes(process: Process) -> tuple[Flags, Flags]:
    """The states from which a chooser can surely keep away from the goal, and those from which none can at all."""
    safe = ~process.cornered(process.goal, np.ones(len(process.stay), bool))
    return safe, process.distances(safe, process.moving) < 0


def least_chance(process: Process, budget: Budget) -> Outcome:
    safe, doomed = _escapes(process)
    open = ~safe & ~doomed
    if not process.start[open].any():
        return Outcome(_decided(process, doomed), _decided(process, safe))
    reduced = _Reduced(process, open, process.moving, np.arange(process.states))
    miss, reach = _contest(process, reduced, safe, doomed, budget)[0]
    return Outcome(reach, miss)


def least_mean(process: Process, budget: Budget) -> tuple[Known, Ints]:
    """With its policy in the states from which it is finite, and -1 in the others and in the goal."""
    safe, distances = process.surely_winning(budget)
    open, mean, policy = distances > 0, Known.exactly(0), np.full(process.states, -1)
    if open.any():
        reduced = _Reduced(process, open, safe, np.arange(process.states))
        first = np.searchsorted(reduced.choices, process.heading(distances, safe)[open])
        mean, best = optimum(reduced.problem(-1), first, reduced.start, budget)
        policy[open] = reduced.choices[best]
    return Known.exactly(math.inf) if process.start[distances < 0].any() else mean, policy


def greatest_mean(process: Process, budget: Budget) -> Known:
    # Every state can be reached, so one that is safe makes the wait infinite.
    if _escapes(process)[0].any():
        return Known.exactly(math.inf)
    if process.goal.all():
        return Known.exactly(0)
    reduced = _Reduced(process, ~process.goal, process.moving, np.arange(process.states))
    problem, drift = reduced.problem(1), process.drift(process.distances(process.goal, process.moving))
    return optimum(problem, problem.best(-drift[reduced.choices]), reduced.start, budget).value
