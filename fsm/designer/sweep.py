"""Given the chances of a birth chain, the best estimates: one sweep over the counts.

A state with estimate E is right for the counts from E/(1+ε) to E/(1-ε), so an estimate is the choice of the
count at which the state enters the window. Entering later means leaving later, which is always better. So the
sweep lets a state in only when the failure would otherwise pass δ. If any rising estimates keep δ, these do.

The sweep is fast because it models the waiting times: exactly for few misses, and else by a gamma law with the
same three moments, times a correction from the exact law. Every design is checked exactly afterwards.
"""

import math

import numpy as np

from fsm.base.arrays import Floats
from fsm.base.kernels import inner, kernel

# Below this many misses, the tails are worked out exactly.
_FEW = 32
_MEAN, _DEVIATION, _SKEW = 0, 1, 2
LOW, HIGH = 0, 1


@inner
def _model(gaps: Floats) -> tuple[Floats, Floats, int]:
    """The moments of the misses before each state, both their tails for a few, and the first state that can miss."""
    moments = np.zeros((len(gaps) + 1, 3))
    second = third = 0.0
    for k, gap in enumerate(gaps):
        second += (gap - 1) * gap
        third += (gap - 1) * gap * (2 * gap - 1)
        moments[k + 1, _MEAN] = moments[k, _MEAN] + gap - 1
        moments[k + 1, _DEVIATION] = math.sqrt(second)
        moments[k + 1, _SKEW] = third / second / math.sqrt(second) if second else 0.0
    first = int(np.searchsorted(moments[:, _MEAN], 0.0, side="right")) - 1
    tails = np.zeros((np.searchsorted(moments[:, _MEAN], 4.0 * _FEW) - first, 2, _FEW))
    arrive = np.zeros(_FEW)
    arrive[0], tails[0, HIGH] = 1.0, 1.0
    for row in range(1, len(tails)):
        advance, here, total = 1 / gaps[first + row - 1], 0.0, 0.0
        for j in range(_FEW):
            here = here * (1 - advance) + arrive[j]
            arrive[j] = here * advance
            total += arrive[j]
            tails[row, LOW, j] = tails[row - 1, LOW, j] + here * (1 - advance)
            tails[row, HIGH, j] = total
    return moments, tails, first


@inner
def _tail(moments: Floats, tails: Floats, first: int, side: int, k: int, n: float) -> float:
    """P(X_n < k) for LOW, and P(X_n ≥ k) for HIGH."""
    if k == len(moments) or n < k:
        return 1.0 if side == LOW else 0.0
    if k <= first:
        return 0.0 if side == LOW else 1.0
    if n - k < _FEW and k - first < len(tails):
        return float(tails[k - first, side, int(n - k)])
    skew = moments[k, _SKEW]
    z = (n - k + 0.5 - moments[k, _MEAN]) / moments[k, _DEVIATION]
    # Wilson and Hilferty: the cube root of a gamma variable is nearly normal.
    normal = 6 / skew * (np.cbrt(1 + skew * z / 2) - 1) + skew / 6
    return 0.5 * math.erfc((normal if side == LOW else -normal) * math.sqrt(0.5))


@inner
def _last_count(entry: float, ratio: float) -> float:
    # Small counts keep their exact ties. Large ones give way to rounding.
    return float(np.floor(entry * ratio * (1 + 1e-15 if entry < 1e6 else 1 - 1e-12)))


@kernel
def sweep(
    gaps: Floats, ratio: float, delta: float, last: float, corrections: Floats, entries: Floats, exits: Floats
) -> tuple[float, int]:
    """Fill in each state's first and last count. Gives the first count that cannot keep δ, and the states in by then.

    `gaps` are the mean waits 1/p, the first being 1, and `ratio` is (1+ε)/(1-ε). It stops once past `last`.
    """
    moments, tails, first = _model(gaps)
    states = len(gaps) + 1

    def failure(low: int, high: int, n: float) -> float:
        too_low = corrections[LOW, low] * _tail(moments, tails, first, LOW, low, n)
        return float(too_low + corrections[HIGH, high] * _tail(moments, tails, first, HIGH, high, n))

    # At the count n, the states from `low` to before `high` are right.
    low, high, n = 1, 1, 1.0
    while n <= last:
        good = failure(low, high, n)
        while good > delta or low == high:
            if high == states or failure(low, states, n) > delta:
                return n, high
            entries[high], exits[high] = n, _last_count(n, ratio)
            high += 1
            good = failure(low, high, n)
        end = exits[low]
        bad = failure(low, high, end) if end > n else good
        if bad <= delta:
            n = max(end + 1, end * (1 + 4e-16))
            while low < high and exits[low] < n:
                low += 1
            continue
        # Find where the failure passes δ, by the secant in its logarithm, and let the next state in there.
        while end - n > max(1.0, 1e-5 * n):
            share = math.log(delta / good) / math.log(bad / good) if good > 0 else 0.5
            step = max(1.0, 5e-6 * n)
            aim = n + (end - n) * min(max(share, 0.02), 0.98)
            probe = np.floor(min(max(aim, n + step), end - step))
            value = failure(low, high, probe)
            if value <= delta:
                n, good = probe, value
            else:
                end, bad = probe, value
        n = max(n + 1, n * (1 + 4e-16))
        if high == states:
            return n, high
        entries[high], exits[high] = n, _last_count(n, ratio)
        high += 1
    return n, high


@kernel
def modelled_tails(gaps: Floats, side: int, counts: Floats) -> Floats:
    """The uncorrected model's tail for each state k at `counts[k]`."""
    moments, tails, first = _model(gaps)
    return np.array([_tail(moments, tails, first, side, k, counts[k]) for k in range(len(counts))])
