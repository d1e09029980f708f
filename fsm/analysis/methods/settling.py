"""Any number of events on a large chain that mixes fast: step until the waiting mass keeps its shape."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fsm.analysis.methods.accuracy import PER_STEP, stepping_error
from fsm.analysis.methods.shapes import Shape
from fsm.base import limits
from fsm.base.arrays import Flags, Floats
from fsm.base.known import UNDERFLOW
from fsm.base.progress import Progress
from fsm.model.table import Table, reachable

# All mass is scaled up, because a flow too small for a double can add up to a result over 10^100 events.
_SCALE = 2.0**600
# The most mass that may be set aside in all, and the mass per state and event that is worth following.
_MOST_LOST = 1e-302
_FAINT = 1e-305
# Cutting off faint states lowers their neighbours. This margin keeps those from being cut off in turn.
_MARGIN = 1e-20
# The shape is at rest below the first unrest. Below the second, it is once twice the steps were taken.
_AT_REST = 2e-15
_NEARLY_AT_REST = 1e-12
# With no sign of settling, the walk ends after this many steps, or this share of the work if that is more.
_PATIENT_STEPS = 4096
_PATIENT_SHARE = 0.05
# One such sign is that the least mass has fallen to this share since the last look.
_DYING = 1e-6
_FIRST_LOOK = 64
_WORK_PER_REPORT = 10**7
_LONGEST_PERIOD = 64


class Evolved(NamedTuple):
    """Probabilities, and the relative error of each."""

    vector: Floats
    rounding: float


def _period(matrix: Any) -> int:
    """The least common multiple of the periods of all classes."""
    count, labels = csgraph.connected_components(matrix, connection="strong")
    sources, targets = matrix.tocoo().coords
    is_inside = labels[sources] == labels[targets]
    sources, targets = sources[is_inside], targets[is_inside]
    inside = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=matrix.shape)
    roots = np.unique(labels, return_index=True)[1]
    depth = csgraph.dijkstra(inside, indices=roots, unweighted=True, min_only=True).astype(np.int64)
    periods = np.zeros(count, np.int64)
    np.gcd.at(periods, labels[sources], depth[sources] + 1 - depth[targets])
    return math.lcm(*np.unique(periods[periods > 0]).tolist())


def _without_period(matrix: Any) -> tuple[Any, int, float]:
    """The matrix of one period, that period, and its entries' relative error; of one step if that is too large."""
    period, power, widths = _period(matrix), matrix, np.diff(matrix.indptr)
    if period > _LONGEST_PERIOD or matrix.data.min() ** period < UNDERFLOW:
        return matrix, 1, PER_STEP
    for _ in range(period - 1):
        if widths[power.indices].sum() > limits.TRANSITIONS:
            return matrix, 1, PER_STEP
        power = power @ matrix
    terms = int(np.bincount(matrix.indices).max())
    return power, period, PER_STEP * (1 + (period - 1) * (1 + terms / 2))


class _Walk:
    """A scaled vector that is stepped on. States that no longer matter stop `moving`, and count as lost."""

    def __init__(self, matrix: Any, start: Floats, work: float, progress: Progress) -> None:
        self.entries, self.vector = matrix.tocoo(), start * _SCALE
        self.work, self.progress = work, progress
        self.steps = self.spent = 0
        self.moving = np.zeros(len(start), bool)
        self.moving[self.entries.row[self.entries.row != self.entries.col]] = True
        self.absorbing = ~self.moving
        self.confine(self.moving)

    def confine(self, states: Flags) -> None:
        keep, still = states[self.entries.row], np.flatnonzero(~states)
        sources, targets = np.append(self.entries.row[keep], still), np.append(self.entries.col[keep], still)
        chances = np.append(self.entries.data[keep], np.ones(len(still)))
        self.step = sparse.csr_array((chances, (targets, sources)), shape=self.entries.shape)
        self.moving, self.cost = states, self.step.nnz + len(states)

    def drop_unreachable(self, states: Flags) -> bool:
        """Stop the states that `states` cannot lead to, and tell whether there were any."""
        ahead = self.moving & reachable(self.entries.row, self.entries.col, states)
        if np.array_equal(ahead, self.moving):
            return False
        self.confine(ahead)
        return True

    @property
    def affordable(self) -> int:
        return int((self.work - self.spent) // self.cost)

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


class _Settling:
    """One attempt to bring a `walk` to the end of `events`. With a `goal`, only the mass in it matters."""

    def __init__(self, walk: _Walk, events: int, goal: Flags | None, entry_error: float) -> None:
        self.walk, self.events, self.goal, self.entry_error = walk, events, goal, entry_error

    def _result(self, vector: Floats, errors: Floats) -> Evolved | None:
        is_lost = ~(self.walk.moving | self.walk.absorbing)
        lost = float(vector[is_lost].sum()) / _SCALE
        if lost > _MOST_LOST:
            return None
        vector = np.where(is_lost, 0, vector / _SCALE)
        matters = vector > 0 if self.goal is None else self.goal
        stepping = stepping_error(self.walk.steps * self.entry_error / PER_STEP) + lost / UNDERFLOW
        return Evolved(np.minimum(vector, 1), (1 + float(errors[matters].max(initial=0))) * (1 + stepping) - 1)

    def _is_over(self) -> bool:
        walk = self.walk
        if walk.steps == self.events or not walk.moving.any():
            return True
        return self.goal is not None and walk.vector[walk.moving].sum() < PER_STEP * walk.vector[self.goal].sum()

    def _leap(self, shape: Shape, tolerance: float) -> Evolved | None:
        walk, left = self.walk, self.events - self.walk.steps
        # From one state, mixing may take longer than it did from the start.
        most_steps = min(max(4 * walk.steps, _PATIENT_STEPS), walk.affordable)
        excess = shape.excess(left, max(walk.steps // 32, 1), most_steps)
        if not excess.max() <= tolerance:
            return None
        mass, mass_error, occupied = shape.later(left, excess)
        vector = walk.vector + walk.step[:, walk.moving] @ occupied
        errors = np.full(len(vector), shape.spread(excess).max() ** 3 - 1)
        vector[walk.moving], errors[walk.moving] = mass, mass_error
        return self._result(vector, errors)

    def run(self, tolerance: float) -> Evolved | None:
        walk = self.walk
        faintest = faint = _FAINT * _SCALE / float(self.events) / len(walk.vector)
        unrest, calm_since, last_count, last_least = math.inf, math.inf, 0, 0.0
        while steps := min(max(walk.steps // 4, _FIRST_LOOK), self.events - walk.steps, walk.affordable):
            walk.take(steps)
            alive = walk.moving & (walk.vector > faint)
            walk.drop_unreachable(alive)
            if self._is_over():
                return self._result(walk.vector, np.zeros(len(alive)))
            shape = walk.shape(alive, self.entry_error)
            before, unrest = unrest, shape.unrest((walk.step @ walk.vector)[alive])
            calm_since = min(calm_since, walk.steps) if unrest < _NEARLY_AT_REST else math.inf
            is_last_chance = unrest < _NEARLY_AT_REST and walk.affordable < 2 * walk.steps
            if unrest < _AT_REST or walk.steps >= 2 * calm_since or is_last_chance:
                if np.array_equal(alive, walk.moving):
                    return self._leap(shape, tolerance)
                walk.confine(alive)
                faint, calm_since = faintest * _MARGIN, math.inf
            # States that are dying out keep the shape moving until they are gone.
            count, least = int(alive.sum()), float(walk.vector[alive].min())
            is_dying = count < last_count or least < _DYING * last_least
            is_promising = is_dying or unrest < max(before / 2, _NEARLY_AT_REST) < math.inf
            if not is_promising and walk.steps > _PATIENT_STEPS and walk.spent > _PATIENT_SHARE * walk.work:
                break
            last_count, last_least = count, least
        return None


def by_settling(
    table: Table,
    start: Floats,
    events: int,
    *,
    work: float,
    tolerance: float,
    progress: Progress,
    goal: Flags | None = None,
) -> Evolved | None:
    """The vector after `events`, or None unless `work` proves its shape to within `tolerance`.

    With a `goal` of absorbing states, the error holds for the mass in them alone.
    """
    matrix = sparse.csr_array(table.moves() + sparse.diags_array(table.stay))
    power, period, entry_error = _without_period(matrix)
    if events < period:
        return None
    for _ in range(events % period):
        start = start @ matrix
    walk = _Walk(power, start, work, progress)
    return _Settling(walk, events // period, goal, entry_error).run(tolerance)
