"""The best and worst chance of ever reaching the goal, and the best and worst mean wait for it.

The graph settles where the chance is 0 or 1, and where the wait is infinite. What is left becomes a `Problem`.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.known import Known
from fsm.methods.choices.policy_iteration import optimum
from fsm.methods.choices.process import Budget, Process
from fsm.methods.choices.valuation import ROUNDING, Problem


class Chance(NamedTuple):
    """The chances to `reach` the goal and to `miss` it, each with digits of its own."""

    reach: Known
    miss: Known

    @staticmethod
    def from_one(chance: Known, *, is_reach: bool) -> "Chance":
        """From the smaller of the two."""
        other = Known(1 - chance, 1 - chance.high, 1 - chance.low)
        if chance.high > 0:
            other = other.as_chance(2 * ROUNDING)
        return Chance(chance, other) if is_reach else Chance(other, chance)


class _Reduced:
    """The `allowed` choices of the states that are `open`. States of one of the `numbers` become one."""

    def __init__(self, process: Process, open: Flags, allowed: Flags, numbers: Ints) -> None:
        is_used = np.bincount(numbers[open], minlength=process.states) > 0
        states = int(np.count_nonzero(is_used))
        places = np.where(open, (np.cumsum(is_used) - 1)[numbers], states)
        choices = np.flatnonzero(allowed & open[process.owners])
        self.choices = choices[np.argsort(places[process.owners[choices]], kind="stable")]
        self.owners = places[process.owners[self.choices]]
        self.start = np.bincount(places, process.start, states + 1)[:-1].astype(np.float64)

        self._rows = process.moves[self.choices]
        counts, targets = np.diff(self._rows.indptr), places[self._rows.indices]
        chances = np.where(targets == np.repeat(self.owners, counts), 0, self._rows.data)
        self._leave = np.add.reduceat(chances, self._rows.indptr[:-1])
        entries = chances / np.repeat(self._leave, counts), targets, self._rows.indptr.copy()
        self._moves = sparse.csr_array(entries, shape=(len(self.choices), states + 1))
        self._moves.sum_duplicates()
        self._moves.eliminate_zeros()

    def wait(self, sign: int) -> Problem:
        return Problem(self._moves, self.owners, 1 / self._leave, sign, is_chance=False)

    def chance(self, ends: Flags, sign: int) -> Problem:
        rewards: Floats = self._rows @ ends.astype(np.float64) / self._leave
        return replace(self.wait(sign), rewards=rewards, is_chance=True)


def _decided(process: Process, ends: Flags) -> Known:
    """The chance of starting in the `ends`."""
    starts = ends[process.start > 0]
    if starts.all() or not starts.any():
        return Known.exactly(bool(starts.all()))
    return Known.chance(math.fsum(process.start[ends]), 4 * ROUNDING)


def _contest(process: Process, reduced: _Reduced, sought: Flags, shunned: Flags, budget: Budget) -> tuple[Chance, Ints]:
    """The greatest chance of ending in `sought` rather than in `shunned`, and the choices that give it.

    Only the smaller of the two chances shows which policy is best to its last digits.
    """
    problem, at_once = reduced.chance(sought, 1), _decided(process, sought)
    drift = process.drift(process.distances(sought, process.moving))
    half = 0.5 - at_once
    value, policy = optimum(problem, problem.best(drift[reduced.choices]), reduced.start, budget, enough=half)
    if is_reach := not value > half:
        value = value.plus(at_once)
    else:
        value, policy = optimum(reduced.chance(shunned, -1), policy, reduced.start, budget)
        value = value.plus(_decided(process, shunned))
    return Chance.from_one(value.as_chance(2 * ROUNDING), is_reach=is_reach), reduced.choices[policy]


def greatest_chance(process: Process, budget: Budget) -> tuple[Chance, Ints]:
    """With its policy in the states where the goal is possible but not sure, and -1 in the others."""
    hopeless, sure = process.distances(process.goal, process.moving) < 0, process.surely_winning(budget)[1] >= 0
    open, policy = ~sure & ~hopeless, np.full(process.states, -1)
    if not process.start[open].any():
        return Chance(_decided(process, sure), _decided(process, hopeless)), policy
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


def least_chance(process: Process, budget: Budget) -> Chance:
    safe, doomed = _escapes(process)
    open = ~safe & ~doomed
    if not process.start[open].any():
        return Chance(_decided(process, doomed), _decided(process, safe))
    reduced = _Reduced(process, open, process.moving, np.arange(process.states))
    miss, reach = _contest(process, reduced, safe, doomed, budget)[0]
    return Chance(reach, miss)


def least_mean(process: Process, budget: Budget) -> tuple[Known, Ints]:
    """With its policy in the states from which it is finite, and -1 in the others and in the goal."""
    safe, distances = process.surely_winning(budget)
    open, mean, policy = distances > 0, Known.exactly(0), np.full(process.states, -1)
    if open.any():
        reduced = _Reduced(process, open, safe, np.arange(process.states))
        first = np.searchsorted(reduced.choices, process.heading(distances, safe)[open])
        mean, best = optimum(reduced.wait(-1), first, reduced.start, budget)
        policy[open] = reduced.choices[best]
    return Known.exactly(math.inf) if process.start[distances < 0].any() else mean, policy


def greatest_mean(process: Process, budget: Budget) -> Known:
    # Every state can be reached, so one that is safe makes the wait infinite.
    if _escapes(process)[0].any():
        return Known.exactly(math.inf)
    if process.goal.all():
        return Known.exactly(0)
    reduced = _Reduced(process, ~process.goal, process.moving, np.arange(process.states))
    problem, drift = reduced.wait(1), process.drift(process.distances(process.goal, process.moving))
    return optimum(problem, problem.best(-drift[reduced.choices]), reduced.start, budget).value
