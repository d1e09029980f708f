"""Moves a probability vector forward one sparse product at a time, without subtraction.

One compiled loop serves a run of one input, a trace of several, and the scan that wants the failure at every count.
It visits only the span of states that hold mass.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsm.base.arrays import Floats, Ints
from fsm.base.kernels import kernel
from fsm.base.progress import Progress, no_progress
from fsm.model.table import Table

_WORK_PER_CALL = 5 * 10**7
# Mass is held times this factor, so that what all states drop in a step is far less than that step's rounding of
# the least probability that is promised.
_HEADROOM = 2.0**24
_UNWATCHED = np.empty(0, np.int64)


class Evolved(NamedTuple):
    """Probabilities, and the relative error of each."""

    vector: Floats
    rounding: float


class TableStack(NamedTuple):
    """The arrays of several tables, one below the other: a state's row is `table · states + state`."""

    stay: Floats
    starts: Ints
    targets: Ints
    chances: Floats

    @staticmethod
    def of(tables: Sequence[Table]) -> "TableStack":
        lengths = np.concatenate([np.diff(table.starts) for table in tables])
        return TableStack(
            np.concatenate([table.stay for table in tables]),
            np.append(0, np.cumsum(lengths)),
            np.concatenate([table.targets for table in tables]),
            np.concatenate([table.chances for table in tables]),
        )

    def step(self, vector: Floats, order: Ints, right_from: Ints = _UNWATCHED, right_to: Ints = _UNWATCHED) -> Floats:
        """Take `vector` through the tables numbered in `order`, in place.

        If told from and to which step each state's estimate is right, give the failure after each step.
        """
        return _step(*self, order, vector, right_from, right_to)


@kernel
def _step(
    stay: Floats,
    starts: Ints,
    targets: Ints,
    chances: Floats,
    order: Ints,
    vector: Floats,
    right_from: Ints,
    right_to: Ints,
) -> Floats:
    states = len(vector)
    failures = np.zeros(len(order) if len(right_from) else 0)
    now, then = vector * _HEADROOM, np.zeros(states)
    first, last = 0, states - 1
    for step in range(len(order)):
        first_row = order[step] * states
        lowest, highest = states, 0
        for state in range(first, last + 1):
            mass, now[state] = now[state], 0.0
            # Subnormal numbers are slow, and have no relative accuracy left.
            if mass > 1e-307:
                row = np.uint64(first_row + state)
                then[state] += mass * stay[row]
                lowest, highest = min(lowest, state), max(highest, state)
                for entry in range(starts[row], starts[row + np.uint64(1)]):
                    then[targets[entry]] += mass * chances[entry]
                    lowest, highest = min(lowest, targets[entry]), max(highest, targets[entry])
        now, then, first, last = then, now, lowest, highest
        if len(right_from):
            for state in range(first, last + 1):
                if not right_from[state] <= step <= right_to[state]:
                    failures[step] += now[state]
    total = now.sum()
    for state in range(states):
        vector[state] = now[state] / total
    return failures / _HEADROOM


def step_cost(table: Table) -> int:
    return len(table.stay) + len(table.chances)


def steps_per_call(cost: int) -> int:
    return min(max(_WORK_PER_CALL // cost, 8), 2**18)


def by_stepping(table: Table, start: Floats, events: int, progress: Progress = no_progress) -> Floats:
    vector, stack, size = start.copy(), TableStack.of([table]), steps_per_call(step_cost(table))
    for done in range(0, events, size):
        progress(done / events)
        stack.step(vector, np.zeros(min(size, events - done), np.int64))
    return vector


def destinations(table: Table, events: int) -> Ints:
    """Where each state of a deterministic table is after `events`, by repeated doubling of its jump."""
    jump, reached = np.arange(len(table.stay)), np.arange(len(table.stay))
    jump[table.sources] = table.targets
    for bit in range(events.bit_length()):
        if (events >> bit) & 1:
            reached = jump[reached]
        jump = jump[jump]
    return reached
