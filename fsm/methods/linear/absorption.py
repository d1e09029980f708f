"""Absorption probabilities, the moments of hitting times, and stationary distributions, as linear systems.

The graph decides first which states reach a goal surely or never. With Q the moves among the states that are still
*waiting*, the mean times solve t = 1 + Qt, and their mean squares s = (2t - 1) + Qs. Each system is solved in doubles,
and again in decimals if the range of a double falls short.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.known import UNDERFLOW
from fsm.base.progress import Progress
from fsm.methods.linear.decimal_elimination import WideElimination, wide_arithmetic
from fsm.methods.linear.elimination import DoublesExhausted, Elimination
from fsm.methods.linear.state_reduction import FEW_STATES
from fsm.model.graphs import reachable
from fsm.model.table import Table

System = Elimination | WideElimination
Result = TypeVar("Result")

# No chain within the limit of states has a longer mean wait and a variance that a double holds.
_LONGEST_WITH_VARIANCE = 1e160
# Below this share of the squared mean, a variance would cancel if it were taken from two moments.
_NEARLY_FIXED = 1e-4
# A share of a result that is far within its stated error.
_UNSEEN = 1e-14


class Prospects(NamedTuple):
    """What the graph decides: the states from which a goal is `sure`, and those from which it is only possible."""

    sure: Flags
    unsure: Flags

    @staticmethod
    def of(table: Table, goal: Flags) -> "Prospects":
        """`table` never leaves the `goal`."""
        hopeful = reachable(table.targets, table.sources, goal)
        sure = hopeful if hopeful.all() else ~reachable(table.targets, table.sources, ~hopeful)
        return Prospects(sure, hopeful & ~sure)


def _flow(table: Table, into: Flags) -> Floats:
    """Each state's chance of moving into a set."""
    return np.bincount(table.sources, table.chances * into[table.targets], len(table.stay)).astype(np.float64)


def _moves(table: Table) -> Any:
    """A full matrix for a small chain, which spares the import of SciPy, and else a sparse one."""
    return table.dense_moves() if len(table.stay) <= limits.SMALL_STATES else table.moves()


def _confined(table: Table, inside: Flags) -> tuple[Any, Floats]:
    """The moves among some states, and each one's chance of leaving them."""
    states = np.flatnonzero(inside)
    return _moves(table)[states][:, states], _flow(table, ~inside)[inside]


def _solved(chain: tuple[Any, Floats], progress: Progress, solve: Callable[[System], Result]) -> Result:
    """What `solve` makes of a chain's moves and exits: in doubles, or in decimals if it finds those exhausted."""
    with suppress(DoublesExhausted), np.errstate(all="ignore"):
        return solve(Elimination(*chain, progress))
    with wide_arithmetic():
        return solve(WideElimination(*chain, progress))


def _spread_of_steps(table: Table, waiting: Flags, system: System) -> Floats:
    """The variance from each waiting state, as a sum of squares, which cannot cancel.

    The steps taken plus the mean time still to go form a martingale, so the variances of its increments add up.
    """
    times = np.zeros(len(waiting))
    times[waiting] = system.times
    surprise = table.chances * (1 + times[table.targets] - times[table.sources]) ** 2
    per_step = table.stay + np.bincount(table.sources, surprise, len(times))
    return system.accumulated(per_step[waiting])


def moments_from(table: Table, start: Floats, waiting: Flags, progress: Progress) -> tuple[float, float]:
    """The mean and variance of the time spent in the states `waiting`, which are surely left."""

    def solve(system: System) -> tuple[float, float]:
        first, times = system.numbers(start[waiting]), system.times
        mean = first @ times
        if system.is_in_doubles and mean > _LONGEST_WITH_VARIANCE:
            return float(mean), math.inf
        variance = first @ system.accumulated(2 * times - 1) - mean * mean
        if system.is_in_doubles and not variance > _NEARLY_FIXED * mean * mean:
            between_starts = first @ (times - mean) ** 2 + start[~waiting].sum() * mean * mean
            variance = first @ _spread_of_steps(table, waiting, system) + between_starts
        return float(mean), max(float(variance), 0.0)

    return _solved(_confined(table, waiting), progress, solve) if waiting.any() else (0.0, 0.0)


def moments_from_each(table: Table, waiting: Flags, progress: Progress) -> tuple[Floats, Floats]:
    """As `moments_from`, from each of the states `waiting`."""

    def solve(system: System) -> tuple[Floats, Floats]:
        means = system.times
        if system.is_in_doubles and means.min() > _LONGEST_WITH_VARIANCE:
            return means, np.full(len(means), math.inf)
        variances = system.accumulated(2 * means - 1) - means * means
        if system.is_in_doubles and np.any(cancels := variances <= _NEARLY_FIXED * means**2):
            variances[cancels] = _spread_of_steps(table, waiting, system)[cancels]
        return means.astype(np.float64), np.maximum(variances.astype(np.float64), 0)

    return _solved(_confined(table, waiting), progress, solve) if waiting.any() else (np.zeros(0), np.zeros(0))


def chances_from_each(table: Table, waiting: Flags, goal: Flags, progress: Progress) -> Floats:
    """From each of the states `waiting`, the chance of leaving them for `goal`."""
    arriving = _flow(table, goal)[waiting]
    if not waiting.any():
        return arriving
    chances = _solved(_confined(table, waiting), progress, lambda system: system.accumulated(system.numbers(arriving)))
    return np.minimum(np.asarray(chances, np.float64), 1)


def mean_if_arriving(table: Table, start: Floats, waiting: Flags, goal: Flags, progress: Progress) -> float:
    """The mean time spent in the states `waiting`, given that the chain then is in `goal`, which it can be.

    With h the chance of that, a step counts as much as h where it is taken, and the total is divided by h at the start.
    """

    def solve(system: System) -> float:
        first, at_once = system.numbers(start[waiting]), system.numbers(start[goal]).sum()
        chances = system.accumulated(system.numbers(_flow(table, goal)[waiting]))
        steps = first @ system.accumulated(chances)
        # The chances that underflow are paid at every step, and must still count for nothing.
        if system.is_in_doubles and not steps * _UNSEEN > UNDERFLOW * system.times.max():
            raise DoublesExhausted
        return float(steps / (at_once + first @ chances))

    return _solved(_confined(table, waiting), progress, solve) if start[waiting].any() else 0.0


def steps_in_each(table: Table, start: Floats, waiting: Flags, progress: Progress) -> Floats:
    """The mean number of steps spent in each of the states `waiting`, which are surely left."""

    def solve(system: System) -> Floats:
        return system.checked_steps(system.steps_spent(system.numbers(start[waiting])))

    return _solved(_confined(table, waiting), progress, solve) if waiting.any() else np.zeros(0)


def class_chances(table: Table, start: Floats, transient: Flags, classes: list[Ints], progress: Progress) -> Floats:
    """The chance of ending in each of the closed `classes`."""
    owner = np.full(len(start), -1)
    owner[np.concatenate(classes)] = np.repeat(np.arange(len(classes)), [len(members) for members in classes])
    at_once = np.bincount(owner[owner >= 0], start[owner >= 0], len(classes)).astype(np.float64)
    if not transient.any():
        return at_once
    arrives = transient[table.sources] & (owner[table.targets] >= 0)
    sources = (np.cumsum(transient) - 1)[table.sources[arrives]]
    ends, chances = owner[table.targets[arrives]], table.chances[arrives]

    def solve(system: System) -> Floats:
        flows = system.steps_spent(system.numbers(start[transient]))[sources] * system.numbers(chances)
        return system.checked_chances(at_once + np.bincount(ends, flows.astype(np.float64), len(classes)))

    return _solved(_confined(table, transient), progress, solve)


def _shares_by_visits(table: Table, classes: list[Ints], progress: Progress) -> Floats:
    """Many closed classes in one system: a share is the steps in a state for each step in its class's first."""
    members, sizes = np.concatenate(classes), np.array([len(each) for each in classes])
    firsts, steps = np.cumsum(sizes) - sizes, np.zeros(len(table.stay))
    steps[members[firsts]] = 1
    others = np.isin(np.arange(len(steps)), members) & (steps == 0)
    system = Elimination(*_confined(table, others), progress)
    entering = np.bincount(table.targets, table.chances * steps[table.sources], len(steps))
    steps[others] = system.steps_spent(entering[others].astype(np.float64))
    return system.checked_chances(steps[members] / np.repeat(np.add.reduceat(steps[members], firsts), sizes))


def shares_within(table: Table, classes: list[Ints], progress: Progress) -> Floats:
    """Each state's share of the time within its own class, if that is among the closed `classes`; else 0."""
    shares, moves = np.zeros(len(table.stay)), _moves(table)
    shares[np.concatenate(classes)] = 1
    alone = [members for members in classes if len(members) > 1]
    small = [members for members in alone if len(members) <= FEW_STATES]
    if len(small) > 1:
        with suppress(DoublesExhausted), np.errstate(all="ignore"):
            shares[np.concatenate(small)] = _shares_by_visits(table, small, progress)
            alone = [members for members in alone if len(members) > FEW_STATES]
    for members in alone:
        chain = moves[members][:, members], np.zeros(len(members))
        shares[members] = _solved(chain, progress, lambda system: system.stationary())
    return shares
