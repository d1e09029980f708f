"""The vector after any number of events with its error, by the method that the chain and the budget allow."""

import numpy as np

from fsm.analysis.transient.accuracy import evolution_error
from fsm.analysis.transient.stepping import Evolved, cheapest, evolve
from fsm.base import limits
from fsm.base.arrays import Flags, Floats
from fsm.base.progress import Progress, no_progress
from fsm.model.table import Table, reachable

# Settling is tried first where the direct way costs over about a second, with this share of that cost.
_QUICK_WORK = 10**9
_TRIAL_SHARE = 0.25
# How far the shape may stray if the direct way is within the budget, and if it is not.
_STRICT = 1e-9
_LOOSE = 1e-6


def _settled(
    table: Table, start: Floats, events: int, work: int, progress: Progress, goal: Flags | None
) -> Evolved | None:
    # SciPy is slow to import, and birth chains do without it.
    from fsm.analysis.transient.quasi_stationary import by_settling

    live = reachable(table.sources, table.targets, start > 0)
    table = table.restricted(live)
    cost = cheapest(table, events, work)[1]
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
    """As `evolve`, at any horizon where the chain mixes fast.

    With a `goal` of absorbing states, only the mass in them is promised.
    """
    is_large = len(start) > limits.DENSE_STATES and not table.is_deterministic
    if is_large and (found := _settled(table, start, events, work, progress, goal)):
        return found
    return Evolved(evolve(table, start, events, work, progress), evolution_error(table, events, work))
