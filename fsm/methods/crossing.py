"""The count at which a probability crosses a level."""

import math
from collections.abc import Callable

from fsm.base import limits


def first_count(holds: Callable[[int], bool], *, is_stepped: bool = False) -> int | None:
    """The least count at which a condition holds that, once true, stays true. None if that is past the limit.

    Beyond 10^15 it has 15 digits. If a count `is_stepped` to, its cost grows with it, so none is tried past twice that.
    """
    low, high = -1, 1
    while not holds(high):
        if high == limits.EVENTS:
            return None
        low, high = high, min(2 * high if is_stepped else high * high + 1, limits.EVENTS)
    while high - low > 1 + high // 10**15:
        middle = math.isqrt(low * high) if high > 4 * low > 0 else (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
