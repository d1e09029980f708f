"""The worst relative deviation of an unbiased birth chain, over all counts.

The curve of the deviation against the count is jagged while few states have been passed, so the first counts are all
tried, by stepping. Later it is smooth between the peaks that `rough_deviations` predicts. There the search climbs from
those peaks, and from the best counts of a geometric grid.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.kernels import kernel
from fsm.methods.birth.law import law_of
from fsm.model.machine import Machine

# The first counts are stepped through until this many states have been visited in all.
_STEPPING_WORK = 10**7
# A state with less mass than this is left out of a step.
_FAINT = 1e-40
_COARSE_COUNTS = 32
_PEAKS = 8
# A climb ends at this share of the count. Near a peak, the deviation is then flat to more digits than are shown.
_FINEST_STRIDE = 1 / 512
# It also ends where both sides are this close to the top, as they are all along a Morris counter.
_FLAT = 1 - 1e-5


class Spread(NamedTuple):
    """After so many `events`, the deviation of the estimate is this share of them."""

    relative: float
    events: int


def rough_deviations(advance: Floats, repeats: Ints | int = 1) -> Floats:
    """The relative deviation of the wait for each state, which is close to the estimate's at that count.

    Each chance may stand for several states in a row.
    """
    waits = 1 / advance
    return np.asarray(np.sqrt(np.cumsum(repeats * waits * (waits - 1))) / np.cumsum(repeats * waits))


@kernel
def _worst_of_first_counts(advance: Floats, stay: Floats, estimates: Floats, last: int) -> tuple[int, int]:
    """The worst count among the first, and how many of them were tried."""
    law = np.zeros(len(advance))
    law[0] = 1.0
    low = high = events = work = 0
    worst, worst_events = 0.0, 1
    while events < last and work < _STEPPING_WORK:
        events += 1
        if law[high] > _FAINT and high + 1 < len(law):
            high += 1
        while law[low] < _FAINT:
            low += 1
        arriving = bias = square = 0.0
        for state in range(low, high + 1):
            law[state], arriving = law[state] * stay[state] + arriving, law[state] * advance[state]
            error = estimates[state] - events
            bias += law[state] * error
            square += law[state] * error * error
        relative_variance = (square - bias * bias) / events / events
        if relative_variance > worst:
            worst, worst_events = relative_variance, events
        work += high - low + 1
    return worst_events, events


def _likely_counts(advance: Floats, first: int, last: int) -> set[int]:
    """Counts all over `first`..`last`, and those at the highest peaks of the rough deviation there."""
    rough, counts = rough_deviations(advance), np.cumsum(1 / advance)
    padded = np.pad(rough, 1)
    peaks = np.flatnonzero((rough >= padded[:-2]) & (rough >= padded[2:]) & (counts >= first))
    highest = peaks[np.argsort(-rough[peaks], kind="stable")[:_PEAKS]]
    chosen = [*np.geomspace(first, float(last), _COARSE_COUNTS), *counts[highest]]
    return {min(round(count), last) for count in chosen}


@lru_cache(maxsize=8)
def worst_deviation(machine: Machine, max_count: float | None = None, *, too_much: float = math.inf) -> Spread:
    """Over the counts up to `max_count`, or the highest estimate. The value is that of the exact distribution.

    The search may end at any count whose deviation is above `too_much`.
    """
    assert machine.birth is not None
    if machine.table().is_deterministic:
        return Spread(0.0, 1)
    last = max(min(int(machine.estimates.max() if max_count is None else max_count), limits.EVENTS), 1)
    law, estimates = law_of(machine.birth), machine.estimates[machine.birth.states]

    @cache
    def relative(events: int) -> float:
        probabilities = law.probabilities(events)
        seen = probabilities > 0
        chances, shares = probabilities[seen], estimates[seen] / float(events)
        return float(np.sqrt(chances @ (shares - chances @ shares) ** 2))

    def climb(events: int) -> int:
        stride = max(events // 4, 1)
        while stride >= max(events * _FINEST_STRIDE, 1):
            near = (events, max(events - stride, 1), min(events + stride, last))
            events, stride = max(near, key=relative), stride // 2
            if min(map(relative, near)) >= _FLAT * relative(events):
                break
        return events

    chain = machine.birth
    events, tried = _worst_of_first_counts(chain.advance, chain.stay, estimates, min(last, _STEPPING_WORK))
    if tried < last and relative(events) <= too_much:
        within = chain.advance[:-1][estimates[:-1] < last]
        starts = sorted(sorted(_likely_counts(within, tried, last)), key=relative)[-_PEAKS:]
        for start in reversed(starts):
            events = max(events, climb(start), key=relative)
            if relative(events) > too_much:
                break
    return Spread(relative(events), events)
