"""Moves a probability vector forward by any number of events, on any chain. Nothing here subtracts."""

import math

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.kernels import kernel
from fsm.base.progress import Progress, no_progress
from fsm.model.table import Table, reachable

# Rounding errors of stepping grow with the count, and those of squaring with its logarithm.
_STEP_AT_MOST = 10**6
# A multiply-add in a matrix product costs about this much of one in a sparse step.
_DENSE_COST = 0.03
_WORK_PER_CALL = 5 * 10**7


@kernel
def _step(
    stay: Floats,
    starts: Ints,
    targets: Ints,
    chances: Floats,
    vector: Floats,
    steps: int,
    right_from: Ints,
    right_to: Ints,
) -> Floats:
    """Step `vector` in place. If told at which steps each state is right, also give each step's failure."""
    outside = np.zeros(steps if len(right_from) else 0)
    now, then = vector.copy(), np.zeros(len(vector))
    first, last = 0, len(vector) - 1
    for step in range(steps):
        lowest, highest = len(vector), 0
        for state in range(first, last + 1):
            mass, now[state] = now[state], 0.0
            # Subnormal numbers are slow, and have no relative accuracy left.
            if mass > 1e-307:
                then[state] += mass * stay[state]
                lowest, highest = min(lowest, state), max(highest, state)
                for entry in range(starts[state], starts[state + 1]):
                    then[targets[entry]] += mass * chances[entry]
                    lowest, highest = min(lowest, targets[entry]), max(highest, targets[entry])
        now, then, first, last = then, now, lowest, highest
        if len(right_from):
            for state in range(first, last + 1):
                if not right_from[state] <= step <= right_to[state]:
                    outside[step] += now[state]
    total = now.sum()
    for state in range(len(vector)):
        vector[state] = now[state] / total
    return outside


def step_cost(table: Table) -> int:
    return len(table.stay) + len(table.chances)


def steps_per_call(cost: int) -> int:
    return min(max(_WORK_PER_CALL // cost, 8), 2**18)


def step_and_watch(table: Table, vector: Floats, steps: int, right_from: Ints, right_to: Ints) -> Floats:
    return _step(table.stay, table.starts, table.targets, table.chances, vector, steps, right_from, right_to)


def by_stepping(table: Table, start: Floats, events: int, progress: Progress = no_progress) -> Floats:
    vector, size, unwatched = start.copy(), steps_per_call(step_cost(table)), np.empty(0, np.int64)
    for done in range(0, events, size):
        progress(done / events)
        step_and_watch(table, vector, min(size, events - done), unwatched, unwatched)
    return vector


def by_squaring(table: Table, start: Floats, events: int, progress: Progress = no_progress) -> Floats:
    power = table.moves().toarray() + np.diag(table.stay)
    vector = start
    for bit in range(events.bit_length()):
        progress(bit / events.bit_length())
        if events >> bit & 1:
            vector = vector @ power
        squared = power @ power
        # This also repairs a diagonal of 1 - 2^-60, which the chances of leaving hold exactly.
        squared /= squared.sum(axis=1, keepdims=True)
        squared[squared < limits.SMALLEST] = 0
        if events >> bit > 1 and np.allclose(squared, power, rtol=1e-15, atol=0):
            vector = vector @ power
            break
        power = squared
    return np.asarray(vector / vector.sum())


def destinations(table: Table, events: int) -> Ints:
    """Where each state of a deterministic table is after `events`."""
    jump, reached = np.arange(len(table.stay)), np.arange(len(table.stay))
    jump[table.sources] = table.targets
    for bit in range(events.bit_length()):
        if events >> bit & 1:
            reached = jump[reached]
        jump = jump[jump]
    return reached


def evolve(table: Table, start: Floats, events: int, work: int, progress: Progress = no_progress) -> Floats:
    """The vector after `events`, by whichever method is cheapest."""
    if table.is_deterministic:
        return np.bincount(destinations(table, events), start, len(start)).astype(np.float64)
    live = reachable(table.sources, table.targets, start > 0)
    table, result = table.restricted(live), np.zeros(len(start))
    stepping = float(events) * step_cost(table)
    squaring = _DENSE_COST * math.log2(events + 1) * len(table.stay) ** 3
    is_small = len(table.stay) <= limits.DENSE_STATES
    can_square = len(table.stay) <= 4 * limits.DENSE_STATES
    # Squaring a long run is more accurate, but that is no reason to refuse one that stepping can afford.
    should_square = events > _STEP_AT_MOST and (is_small or squaring <= work)
    if can_square and (squaring < stepping or should_square):
        method, cost = by_squaring, squaring
    else:
        method, cost = by_stepping, stepping
    if not is_small:
        limits.check_work(cost, work, f"a chain of over {limits.DENSE_STATES:,} states that branches or cycles")
    result[live] = method(table, start[live], events, progress)
    return result
