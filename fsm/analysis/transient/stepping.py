"""Moves a probability vector forward by any number of events, on any chain. Nothing here subtracts."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.kernels import kernel
from fsm.base.progress import Progress, no_progress
from fsm.model.table import Table, reachable

# Rounding errors of stepping grow with the count, and those of squaring with its logarithm.
_STEP_AT_MOST = 10**6
# A multiply-add in a matrix product costs about this much of one in a sparse step.
DENSE_COST = 0.03
MOST_SQUARED = 4 * limits.DENSE_STATES
_WORK_PER_CALL = 5 * 10**7

Method = Callable[[Table, Floats, int, Progress], Floats]


class Evolved(NamedTuple):
    """Probabilities, and the relative error of each."""

    vector: Floats
    rounding: float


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


def powers(table: Table) -> Iterator[Floats]:
    """The matrices of 1, 2, 4, ... steps. They end with one that squaring no longer changes."""
    power = table.moves().toarray() + np.diag(table.stay)
    while True:
        yield power
        squared = power @ power
        # This also repairs a diagonal of 1 - 2^-60, which the chances of leaving hold exactly.
        squared /= squared.sum(axis=1, keepdims=True)
        squared[squared < limits.SMALLEST] = 0
        if np.allclose(squared, power, rtol=1e-15, atol=0):
            return
        power = squared


def by_squaring(table: Table, start: Floats, events: int, progress: Progress = no_progress) -> Floats:
    vector, bits = start, events.bit_length()
    for bit, power in zip(range(bits), powers(table), strict=False):
        progress(bit / bits)
        if events >> bit & 1:
            vector = vector @ power
    if bits and bit + 1 < bits:
        vector = vector @ power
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


def cheapest(table: Table, events: int, work: int) -> tuple[Method, float]:
    """Stepping or squaring, and its cost."""
    stepping = float(events) * step_cost(table)
    squaring = DENSE_COST * math.log2(events + 1) * len(table.stay) ** 3
    is_small = len(table.stay) <= limits.DENSE_STATES
    # Squaring a long run is more accurate, but that is no reason to refuse one that stepping can afford.
    should_square = events > _STEP_AT_MOST and (is_small or squaring <= work)
    if len(table.stay) <= MOST_SQUARED and (squaring < stepping or should_square):
        return by_squaring, squaring
    return by_stepping, stepping


def evolve(table: Table, start: Floats, events: int, work: int, progress: Progress = no_progress) -> Floats:
    """The vector after `events`, by whichever direct method is cheapest. `horizons.advance` goes further."""
    if table.is_deterministic:
        return np.bincount(destinations(table, events), start, len(start)).astype(np.float64)
    live = reachable(table.sources, table.targets, start > 0)
    table, result = table.restricted(live), np.zeros(len(start))
    method, cost = cheapest(table, events, work)
    if len(table.stay) > limits.DENSE_STATES:
        limits.check_work(cost, work, f"a chain of over {limits.DENSE_STATES:,} states that branches or cycles")
    result[live] = method(table, start[live], events, progress)
    return result
