"""The worst relative deviation of an unbiased birth chain, over all counts."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from fsm.analysis.birth.law import law_of
from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.model.machine import Machine

_COARSE_COUNTS = 32
_PEAKS = 4
# A climb ends at this share of the count. Near a peak, the deviation is then flat to more digits than are shown.
_FINEST_STRIDE = 1 / 512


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


def _likely_counts(advance: Floats, last: int) -> set[int]:
    """Counts all over the range, and those at the highest peaks of the rough deviation."""
    rough, counts = rough_deviations(advance), np.cumsum(1 / advance)
    padded = np.pad(rough, 1)
    peaks = np.flatnonzero((rough >= padded[:-2]) & (rough >= padded[2:]))
    highest = peaks[np.argsort(-rough[peaks], kind="stable")[:_PEAKS]]
    chosen = [*np.geomspace(1, float(last), _COARSE_COUNTS), *counts[highest]]
    return {min(round(count), last) for count in chosen}


@lru_cache(maxsize=8)
def worst_deviation(machine: Machine, max_count: float | None = None) -> Spread:
    """Over the counts up to `max_count`, or the highest estimate. The value is exact, at a count found by search."""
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
            best = max((events, max(events - stride, 1), min(events + stride, last)), key=relative)
            events, stride = best, stride // 2
        return events

    advance = machine.birth.advance[:-1]
    within = advance[estimates[:-1] < last]
    starts = sorted(sorted(_likely_counts(within, last)), key=relative)[-_PEAKS:]
    events = max(map(climb, starts), key=relative)
    return Spread(relative(events), events)
