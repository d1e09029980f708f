"""The count at which a probability crosses a level."""

import math
from collections.abc import Callable

from fsm.base import limits


def _narrowed(height: Callable[[int], float], low: int, high: int) -> tuple[int, int]:
    """Two counts between which `height` comes up to 0, as close as Brent's method brings them."""
    from scipy.optimize import brentq

    seen: dict[int, float] = {}

    def at(place: float) -> float:
        count = min(max(round(place), low), high)
        return seen.setdefault(count, height(count))

    brentq(at, low, high, xtol=1, disp=False)
    above = min(count for count in seen if seen[count] >= 0)
    return max(count for count in seen if count < above), above


def first_count(
    holds: Callable[[int], bool], *, is_stepped: bool = False, height: Callable[[int], float] | None = None
) -> int | None:
    """The least count at which a condition holds that, once true, stays true. None if that is past the limit.

    Beyond 10^15 it has 15 digits. If a count `is_stepped` to, its cost grows with it, so none is tried past twice that.
    A smooth `height`, which is at least 0 just where the condition holds, spares most of the halving.
    """
    low, high = -1, 1
    while not holds(high):
        if high == limits.EVENTS:
            return None
        low, high = high, min(2 * high if is_stepped else high * high + 1, limits.EVENTS)
    if height and low > 0:
        low, high = _narrowed(height, low, high)
    while high - low > 1 + high // 10**15:
        middle = math.isqrt(low * high) if high > 4 * low > 0 else (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
