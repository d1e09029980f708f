"""Stepping a large chain with all its mass scaled up, and without its period."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fsm.analysis.topology import class_periods
from fsm.analysis.transient.accuracy import PER_STEP
from fsm.analysis.transient.decay_bounds import Shape
from fsm.base import limits
from fsm.base.arrays import Flags, Floats
from fsm.base.known import UNDERFLOW
from fsm.base.progress import Progress
from fsm.model.table import reachable

# A flow too small for a double can add up to a result over 10^100 events.
SCALE = 2.0**600
_WORK_PER_REPORT = 10**7
_LONGEST_PERIOD = 64


def without_period(matrix: Any) -> tuple[Any, int, float]:
    """The matrix of one period, that period, and its entries' relative error; of one step if that is too large."""
    periods = class_periods(matrix)[1]
    period = math.lcm(*np.unique(periods[periods > 0]).tolist())
    power, widths = matrix, np.diff(matrix.indptr)
    if period > _LONGEST_PERIOD or matrix.data.min() ** period < UNDERFLOW:
        return matrix, 1, PER_STEP
    for _ in range(period - 1):
        if widths[power.indices].sum() > limits.TRANSITIONS:
            return matrix, 1, PER_STEP
        power = power @ matrix
    terms = int(np.bincount(matrix.indices).max())
    return power, period, PER_STEP * (1 + (period - 1) * (1 + terms / 2))


class Walk:
    """A scaled vector that is stepped on. States that no longer matter stop `moving`, and count as lost."""

    def __init__(self, matrix: Any, start: Floats, work: float, progress: Progress) -> None:
        self.entries, self.vector = matrix.tocoo(), start * SCALE
        self.work, self.progress = work, progress
        self.steps = self.spent = 0
        self.moving = np.zeros(len(start), bool)
        self.moving[self.entries.row[self.entries.row != self.entries.col]] = True
        self.absorbing = ~self.moving
        labels = csgraph.connected_components(matrix, connection="strong")[1]
        sources, targets = labels[self.entries.row], labels[self.entries.col]
        self.transient = np.isin(labels, sources[sources != targets])
        self.confine(self.moving)

    def confine(self, states: Flags) -> None:
        keep, still = states[self.entries.row], np.flatnonzero(~states)
        sources, targets = np.append(self.entries.row[keep], still), np.append(self.entries.col[keep], still)
        chances = np.append(self.entries.data[keep], np.ones(len(still)))
        self.step = sparse.csr_array((chances, (targets, sources)), shape=self.entries.shape)
        self.moving, self.cost = states, self.step.nnz + len(states)

    def drop_unreachable(self, states: Flags) -> None:
        """Stop the states that `states` cannot lead to."""
        ahead = self.moving & reachable(self.entries.row, self.entries.col, states)
        if not np.array_equal(ahead, self.moving):
            self.confine(ahead)

    @property
    def affordable(self) -> int:
        return max(int((self.work - self.spent) // self.cost), 0)

    def take(self, steps: int) -> None:
        stride = max(_WORK_PER_REPORT // self.cost, 1)
        for done in range(0, steps, stride):
            self.progress((self.spent + done * self.cost) / self.work)
            for _ in range(min(stride, steps - done)):
                self.vector = self.step @ self.vector
            # Subnormal numbers are slow.
            self.vector[self.vector < limits.SMALLEST] = 0
        self.steps, self.spent = self.steps + steps, self.spent + steps * self.cost

    def shape(self, states: Flags, entry_error: float) -> Shape:
        leaves = (~states).astype(np.float64) @ self.step
        return Shape(self.step[states][:, states], leaves[states], self.vector[states], entry_error)
