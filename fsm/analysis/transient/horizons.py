"""The vector after any number of events with its error, by the method that the chain and the budget allow.

The *direct* methods are `stepping`, whose cost grows with the events, and `squaring`, whose cost grows with the cube of
the states. Where both are dear, *settling* (`quasi_stationary`) is tried first. What stepping costs depends on how many
states hold mass, so a large chain is stepped for a while to find that out.
"""

import math
from collections.abc import Callable

import numpy as np

from fsm.analysis.transient.accuracy import SQUARING, evolution_error, stepping_error
from fsm.analysis.transient.squaring import DENSE_COST, MOST_SQUARED, by_squaring
from fsm.analysis.transient.stepping import Evolved, Stepper, by_stepping, destinations, step_cost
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
    """Stepping or squaring, and the most that it costs."""
    stepping = float(events) * step_cost(table)
    squaring = DENSE_COST * math.log2(events + 1) * len(table.stay) ** 3
    is_small = len(table.stay) <= limits.DENSE_STATES
    # Squaring a long run is more accurate, but that is no reason to refuse one that stepping can afford.
    should_square = events > _STEP_AT_MOST and (is_small or squaring <= work)
    if len(table.stay) <= MOST_SQUARED and (squaring < stepping or should_square):
        return by_squaring, squaring
    return by_stepping, stepping


def _of_large_chain(
    table: Table, start: Floats, events: int, work: int, progress: Progress, goal: Flags | None
) -> Evolved:
    method, most = _cheapest(table, events, work)
    stepper, rounding = Stepper.repeating(table, start, events), evolution_error(table, events, work)

    def stepped(budget: float) -> Evolved | None:
        if not stepper.finishes_within(budget, progress):
            return None
        # Where few states hold mass, the budget pays for more steps than `evolution_error` allows for.
        return Evolved(stepper.vector, max(rounding, SQUARING + stepping_error(events)))

    def settled(budget: float, tolerance: float) -> Evolved | None:
        # SciPy is slow to import, and the other methods do without it.
        from fsm.analysis.transient.quasi_stationary import by_settling

        return by_settling(table, start, events, work=budget, tolerance=tolerance, progress=progress, goal=goal)

    def directly() -> Evolved | None:
        return stepped(work) if method is by_stepping else Evolved(method(table, start, events, progress), rounding)

    # A long run is more accurate if it settles. One that has yet to pass all its states hardly will.
    is_short, quick = events <= max(_STEP_AT_MOST, len(start)), min(work, _QUICK_WORK)
    found = directly() if most <= quick else stepped(quick) if is_short else None
    cost = min(most, stepper.expected_work) if is_short else most
    if cost <= work:
        found = found or settled(_TRIAL_SHARE * cost, _STRICT) or (directly() if most <= work else stepped(work))
    found = found or settled(work, _LOOSE) or stepped(work)
    if found is None:
        needed = min(most, stepper.expected_work) if stepper.done else most
        limits.check_work(needed, work, f"a chain of over {limits.DENSE_STATES:,} states that does not mix fast")
    assert found is not None
    return found


def advance(
    table: Table, start: Floats, events: int, work: int, progress: Progress = no_progress, *, goal: Flags | None = None
) -> Evolved:
    """The vector after `events`, with its error.

    With a `goal` of absorbing states, only the mass in them is promised.
    """
    rounding = evolution_error(table, events, work)
    if table.is_deterministic:
        return Evolved(np.bincount(destinations(table, events), start, len(start)).astype(np.float64), rounding)
    live = reachable(table.sources, table.targets, start > 0)
    table, vector = table.restricted(live), np.zeros(len(start))
    if len(table.stay) <= limits.DENSE_STATES:
        vector[live] = _cheapest(table, events, work)[0](table, start[live], events, progress)
    else:
        goal = None if goal is None else goal[live]
        vector[live], rounding = _of_large_chain(table, start[live], events, work, progress, goal)
    return Evolved(vector, rounding)
