"""The chance that one estimate is above an independent other."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from fsm.base.arrays import Floats
from fsm.base.known import Known
from fsm.methods.tolerance import CLOSE


class Readings(NamedTuple):
    """Rising `values` with their `mass`; see Distribution for the errors. `exact` gives a value by its index."""

    values: Floats
    mass: Floats
    rounding: float
    dropped: float
    resolution: float
    exact: Callable[[int], Fraction] | None


def chance_above(upper: Readings, lower: Readings) -> Known:
    """P(upper > lower). A call too close for doubles is settled in fractions if both have them, and is else a tie."""
    running = np.append(0, np.cumsum(lower.mass))
    close, blur = 2 * CLOSE * np.abs(upper.values), upper.resolution + lower.resolution
    beaten = np.searchsorted(lower.values, upper.values - close)
    if upper.exact and lower.exact:
        ours, theirs = cache(upper.exact), cache(lower.exact)
        near = np.searchsorted(lower.values, upper.values + close, "right")
        for own in np.flatnonzero(near > beaten).tolist():
            rivals = [at for at in range(beaten[own], near[own]) if lower.values[at] != upper.values[own]]
            beaten[own] += sum(theirs(at) < ours(own) for at in rivals)
    least = most = value = float(upper.mass @ running[beaten])
    if blur:
        least, most = (
            float(upper.mass @ running[np.searchsorted(lower.values, upper.values + sign * (blur + close))])
            for sign in (-1, 1)
        )
    dropped = upper.dropped + lower.dropped
    return Known(value, least - dropped, most + dropped).as_chance(upper.rounding + lower.rounding + CLOSE)
