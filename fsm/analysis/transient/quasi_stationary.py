"""Any number of events on a large chain that mixes fast: step until the waiting mass keeps its shape."""

import math

import numpy as np
from scipy import sparse

from fsm.analysis.transient.accuracy import PER_STEP, stepping_error
from fsm.analysis.transient.aperiodic_walk import SCALE, Walk, without_period
from fsm.analysis.transient.decay_bounds import Shape
from fsm.analysis.transient.stepping import Evolved
from fsm.base.arrays import Flags, Floats
from fsm.base.known import UNDERFLOW
from fsm.base.progress import Progress
from fsm.model.table import Table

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
# Parts of the waiting mass that may feed closed classes. Each needs a walk of its own.
_MOST_FEEDERS = 64


class _Signs:
    """Whether to try a proof, walk on or give up. Nothing here bears on what is proved."""

    def __init__(self, walk: Walk) -> None:
        self.walk, self.is_at_rest, self.is_hopeless = walk, False, False
        # The number of waiting states at which a proof failed. Only their dying out can help then.
        self.unproved = 0
        self._unrest, self._calm_since, self._count, self._least = math.inf, math.inf, 0, 0.0

    def see(self, mass: Floats, unrest: float) -> None:
        walk = self.walk
        if len(mass) == self.unproved:
            unrest = math.inf
        is_calm = unrest < _NEARLY_AT_REST
        self._calm_since = min(self._calm_since, walk.steps) if is_calm else math.inf
        is_last_chance = is_calm and walk.affordable < 2 * walk.steps
        self.is_at_rest = unrest < _AT_REST or walk.steps >= 2 * self._calm_since or is_last_chance
        is_dying = len(mass) < self._count or mass.min() < _DYING * self._least
        is_promising = is_calm or is_dying or unrest < self._unrest / 2 < math.inf
        is_late = walk.steps > _PATIENT_STEPS and walk.spent > _PATIENT_SHARE * walk.work
        self.is_hopeless = is_late and not is_promising
        self._unrest, self._count, self._least = unrest, len(mass), float(mass.min())


class _Settling:
    """One attempt to bring a `walk` to the end of `events`. With a `goal`, only the mass in it matters."""

    def __init__(self, walk: Walk, events: int, goal: Flags | None, entry_error: float) -> None:
        self.walk, self.events, self.goal, self.entry_error = walk, events, goal, entry_error

    def _result(self, vector: Floats, errors: Floats) -> Evolved | None:
        is_lost = ~(self.walk.moving | self.walk.absorbing)
        lost = float(vector[is_lost].sum()) / SCALE
        if lost > _MOST_LOST:
            return None
        vector = np.where(is_lost, 0, vector / SCALE)
        matters = vector > 0 if self.goal is None else self.goal
        stepping = stepping_error(self.walk.steps * self.entry_error / PER_STEP) + lost / UNDERFLOW
        return Evolved(np.minimum(vector, 1), (1 + float(errors[matters].max(initial=0))) * (1 + stepping) - 1)

    def _is_over(self) -> bool:
        walk = self.walk
        if walk.steps == self.events or not walk.moving.any():
            return True
        return self.goal is not None and walk.vector[walk.moving].sum() < PER_STEP * walk.vector[self.goal].sum()

    def _mixed(self, mass: Floats, events: int, tolerance: float) -> tuple[Evolved, int] | None:
        """What some `mass` in closed classes settles to, and the steps from which on that holds."""
        walk = self.walk
        own = Walk(walk.entries, mass / SCALE, walk.work, walk.progress)
        own.spent = walk.spent
        found = _Settling(own, events, None, self.entry_error).run(tolerance)
        walk.spent = own.spent
        return (found, own.steps) if found and own.steps < events else None

    def _leap_and_mix(self, shape: Shape, waiting: Flags, excess: Floats, tolerance: float) -> Evolved | None:
        """As `_leap`, where the mass that leaves goes on moving in closed classes.

        What each part lets out has one shape, which settles within some steps. So those last steps are
        taken, and all that has arrived before them has settled.
        """
        walk, left = self.walk, self.events - self.walk.steps
        closed, out = walk.moving & ~waiting, walk.step[:, waiting]
        _, _, occupied, flow_error = shape.later(left, excess)
        feeders = np.unique(shape.part[out.T @ closed.astype(np.float64) > 0])
        if len(feeders) > _MOST_FEEDERS:
            return None
        settled, lag = [], 0
        for mass in [walk.vector, *(out @ (occupied * (shape.part == part)) for part in feeders)]:
            if (found := self._mixed(mass * closed, left, tolerance)) is None:
                return None
            settled.append(found[0])
            lag = max(lag, found[1])
        if lag > walk.affordable:
            return None
        mass, mass_error, earlier, _ = shape.later(left - lag, excess)
        walk.vector = np.where(closed, 0, walk.vector + out @ earlier)
        walk.vector[waiting] = mass
        walk.take(lag)
        shares = [1, *(np.bincount(shape.part, earlier) / np.bincount(shape.part, occupied))[feeders]]
        arrived = sum(each.vector * (share * SCALE) for each, share in zip(settled, shares, strict=True))
        leaping = max(flow_error, mass_error.max())
        error = (1 + leaping) * (1 + max(each.rounding for each in settled)) - 1
        # The walk has left its own time, so it cannot go on.
        walk.spent = math.ceil(walk.work)
        return self._result(walk.vector + arrived, np.full(len(closed), error))

    def _leap(self, shape: Shape, waiting: Flags, tolerance: float) -> Evolved | None:
        """Go to the end at once, if the `shape` of the states `waiting` can be proved to last."""
        walk, left = self.walk, self.events - self.walk.steps
        # From one state, mixing may take longer than it did from the start.
        most_steps = min(max(4 * walk.steps, _PATIENT_STEPS), walk.affordable)
        excess = shape.excess(left, max(walk.steps // 32, 1), most_steps)
        if not excess.max() <= tolerance:
            walk.spent += most_steps * walk.cost
            return None
        if not np.array_equal(waiting, walk.moving):
            return self._leap_and_mix(shape, waiting, excess, tolerance)
        mass, mass_error, occupied, flow_error = shape.later(left, excess)
        vector = walk.vector + walk.step[:, walk.moving] @ occupied
        errors = np.full(len(vector), flow_error)
        vector[walk.moving], errors[walk.moving] = mass, mass_error
        return self._result(vector, errors)

    def run(self, tolerance: float) -> Evolved | None:
        walk, signs = self.walk, _Signs(self.walk)
        faintest = faint = _FAINT * SCALE / float(self.events) / len(walk.vector)
        while steps := min(max(walk.steps // 4, _FIRST_LOOK), self.events - walk.steps, walk.affordable):
            walk.take(steps)
            alive = walk.moving & (walk.vector > faint)
            walk.drop_unreachable(alive)
            if self._is_over():
                return self._result(walk.vector, np.zeros(len(alive)))
            # Closed classes cannot come to rest while mass still flows into them.
            apart = walk.moving & ~walk.transient & (alive & walk.transient).any()
            waiting = alive & ~apart
            shape = walk.shape(waiting, self.entry_error)
            signs.see(shape.mass, shape.unrest((walk.step @ walk.vector)[waiting]))
            if not signs.is_at_rest:
                if signs.is_hopeless:
                    break
            elif np.array_equal(waiting | apart, walk.moving):
                if found := self._leap(shape, waiting, tolerance):
                    return found
                signs.unproved = len(shape.mass)
            else:
                walk.confine(waiting | apart)
                faint, signs = faintest * _MARGIN, _Signs(walk)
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
    power, period, entry_error = without_period(matrix)
    if events < period:
        return None
    for _ in range(events % period):
        start = np.asarray(matrix.T @ start)
    walk = Walk(power, start, work, progress)
    return _Settling(walk, events // period, goal, entry_error).run(tolerance)
