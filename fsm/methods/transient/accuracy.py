"""How far rounding can move a probability, and whether a probability of 0 is a true one or an underflow."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags, Floats
from fsm.base.known import UNDERFLOW
from fsm.methods.tolerance import right_counts
from fsm.methods.transient.stepping import destinations
from fsm.model.doubt import NO_DOUBT, Doubt
from fsm.model.graphs import depths
from fsm.model.machine import Machine
from fsm.model.table import Table, all_moves

# Relative errors. Those of the first three are several times the largest that tests have measured.
CONTOUR = 1e-11
SQUARING = 1e-11
ELIMINATION = 1e-12
PER_STEP = 4e-16
# Rounding errors of stepping grow with the steps, and those of squaring with their logarithm. So up to the dense
# limit, any longer run is squared.
MOST_STEPPED = 10**6


def stepping_error(steps: float) -> float:
    return PER_STEP * (steps + 100)


def evolution_error(table: Table, events: int, work: int = limits.WORK) -> float:
    """The relative error that `events` steps of any chain add to each probability."""
    if table.is_deterministic:
        return stepping_error(0)
    states = len(table.stay)
    steps = MOST_STEPPED if states <= limits.DENSE_STATES else work // limits.DENSE_STATES
    return SQUARING + stepping_error(min(events, steps))


def error_from_start(machine: Machine, events: int, work: int = limits.WORK) -> float:
    """The same from the initial distribution, where a birth chain needs no steps."""
    if machine.birth is not None:
        return CONTOUR + stepping_error(min(len(machine.birth.states), events))
    return evolution_error(machine.table(), events, work)


def elimination_error(states: int, doubt: Doubt = NO_DOUBT) -> float:
    """The relative error of chances, times and shares in the long run."""
    return ELIMINATION + stepping_error(states) + doubt.without_end


def fewest_steps(table: Table, start: Flags) -> Floats:
    """How soon each state can be reached from `start`; infinite if never."""
    return depths(table.sources, table.targets, start)


def log_visit_bounds(runs: Sequence[tuple[Table, int]], start: Flags) -> Floats:
    """For each state, the logarithm of a bound on the chance of visiting it, if each table is taken so many times.

    Sort the states into levels by their distance from `start`. A path passes every level on its way, and goes one
    deeper with at most the number of steps times the highest chance of such a move.
    """
    distance = depths(*all_moves(table for table, _ in runs), start)
    is_reached = np.isfinite(distance)
    level = np.where(is_reached, distance, 0).astype(np.int64)
    onward = np.zeros(level.max() + 1)
    for table, steps in runs:
        goes_deeper = is_reached[table.sources] & (level[table.targets] > level[table.sources])
        highest = np.zeros(len(onward))
        np.maximum.at(highest, level, np.bincount(table.sources, table.chances * goes_deeper, len(level)))
        onward += float(steps) * highest
    by_level = np.append(0, np.cumsum(np.log(np.minimum(onward[:-1], 1))))
    return np.where(is_reached, by_level[level], -np.inf)


def cannot_underflow(table: Table, start: Floats, events: int) -> bool:
    """Whether even the least likely path keeps a probability that a double can hold."""
    least = min(table.chances.min(initial=1), table.stay[table.stay > 0].min(initial=1))
    return math.log(start[start > 0].min()) + events * math.log(least) > math.log(UNDERFLOW)


def possible_after(tables: Sequence[Table], possible: Flags, before: Floats, after: Floats, steps: int) -> Flags:
    """The states that can occur after `steps` of these `tables`, and perhaps more, if `possible` ones could before.

    `before` and `after` are the computed probabilities.
    """
    if np.all(before[possible] > 0) and all(cannot_underflow(table, before, steps) for table in tables):
        return after > 0
    if len(tables) == 1 and tables[0].is_deterministic:
        return np.isin(np.arange(len(possible)), destinations(tables[0], steps)[possible])
    return depths(*all_moves(tables), possible) <= float(steps)


def _first_wait(machine: Machine) -> int:
    """The first position at which a birth chain can stay. It passes those before at a fixed count."""
    assert machine.birth is not None
    return int(np.argmax(machine.birth.stay > 0))


def possible_on_path(machine: Machine, events: int) -> Flags:
    """The very states that a birth chain can be in after `events`."""
    assert machine.birth is not None
    path, possible = machine.birth.states, np.zeros(machine.states, bool)
    possible[path[min(_first_wait(machine), events) : min(len(path), events + 1)]] = True
    return possible


def may_fail(machine: Machine, epsilon: Fraction, first: int, last: int) -> bool:
    """False only if no count from `first` to `last` can fail. On a birth chain, True only if one can.

    A state can fail if it can be reached before its estimate is right, or be held after its estimate is too low.
    """
    if machine.birth is None:
        steps = fewest_steps(machine.table(), machine.initial > 0)
        states = np.flatnonzero(steps <= float(last))
        soonest, lingers = steps[states].astype(np.int64), np.ones(len(states), bool)
    else:
        states = machine.birth.states[: min(machine.states, last + 1)]
        soonest = np.arange(len(states))
        lingers = soonest >= _first_wait(machine)
    enters, leaves = right_counts(machine, states, epsilon, last + 1)
    is_early = (enters > soonest) & (enters > first)
    is_late = np.where(lingers, leaves < last, leaves < soonest)
    return bool(np.any((lingers | (soonest >= first)) & (is_early | is_late)))
