"""The vector after any number of events with its error, by the method that the chain and the budget allow.

The *direct* methods are `stepping`, whose cost grows with the events, and `squaring`, whose cost grows with the cube of
the states. Where both are dear, *settling* (`quasi_stationary`) is tried first.
"""

import math
from collections.abc import Callable

import numpy as np

from fsm.analysis.transient.accuracy import evolution_error
from fsm.analysis.transient.squaring import DENSE_COST, MOST_SQUARED, by_squaring
from fsm.analysis.transient.stepping import Evolved, by_stepping, destinations, step_cost
from fsm.base import limits
from fsm.base.arrays import Flags, Floats
from fsm.base.progress import Progress, no_progress
from fsm.model.table import Table, reachable

Method = Callable[[Table, Floats, int, Progress], Floats]

# Rounding errors of stepping grow with the count, and those of squaring with its logarithm.
_STEP_AT_MOST = 10**6
# Settling is tried first where the direct way costs over about a second, with this share of that cost.
_QUICK_WORK = 10**9
_TRIAL_SHARE = 0.25
# The relative error that settling may have if a direct method is within the budget, and if none is.
_STRICT = 1e-9
_LOOSE = 1e-6


def _cheapest(table: Table, events: int, work: int) -> tuple[Method, float]:
    """Stepping or squaring, and its cost."""
    stepping = float(events) * step_cost(table)
    squaring = DENSE_COST * math.log2(events + 1) * len(table.stay) ** 3
    is_small = len(table.stay) <= limits.DENSE_STATES
    # Squaring a long run is more accurate, but that is no reason to refuse one that stepping can afford.
    should_square = events > _STEP_AT_MOST and (is_small or squaring <= work)
    if len(table.stay) <= MOST_SQUARED and (squaring < stepping or should_square):
        return by_squaring, squaring
    return by_stepping, stepping


def _directly(table: Table, start: Floats, events: int, work: int, progress: Progress = no_progress) -> Floats:
    """The vector after `events`, by whichever direct method is cheapest."""
    if table.is_deterministic:
        return np.bincount(destinations(table, events), start, len(start)).astype(np.float64)
    live = reachable(table.sources, table.targets, start > 0)
    table, result = table.restricted(live), np.zeros(len(start))
    method, cost = _cheapest(table, events, work)
    if len(table.stay) > limits.DENSE_STATES:
        limits.check_work(cost, work, f"a chain of over {limits.DENSE_STATES:,} states that branches or cycles")
    result[live] = method(table, start[live], events, progress)
    return result


def _settled(
    table: Table, start: Floats, events: int, work: int, progress: Progress, goal: Flags | None
) -> Evolved | None:
    # SciPy is slow to import, and birth chains do without it.
    from fsm.analysis.transient.quasi_stationary import by_settling

    live = reachable(table.sources, table.targets, start > 0)
    table = table.restricted(live)
    cost = _cheapest(table, events, work)[1]
    if len(table.stay) <= limits.DENSE_STATES or cost <= min(work, _QUICK_WORK):
        return None
    budget, tolerance = (work, _LOOSE) if cost > work else (_TRIAL_SHARE * cost, _STRICT)
    goal = None if goal is None else goal[live]
    found = by_settling(table, start[live], events, work=budget, tolerance=tolerance, progress=progress, goal=goal)
    if found is None:
        limits.check_work(cost, work, f"a chain of over {limits.DENSE_STATES:,} states that does not mix fast")
        return None
    vector = np.zeros(len(start))
    vector[live] = found.vector
    return found._replace(vector=vector)


def advance(
    table: Table, start: Floats, events: int, work: int, progress: Progress = no_progress, *, goal: Flags | None = None
) -> Evolved:
    """The vector after `events`, with its error.

    With a `goal` of absorbing states, only the mass in them is promised.
    """
    is_large = len(start) > limits.DENSE_STATES and not table.is_deterministic
    if is_large and (found := _settled(table, start, events, work, progress, goal)):
        return found
    return Evolved(_directly(table, start, events, work, progress), evolution_error(table, events, work))
