"""An anti-concentration bound for sums of geometric waits, and the linear inequalities that follow for a birth chain.

Whatever their chances, a sum of m geometric waits is about as spread out as a gamma variable of shape m, or more. G(m)
is the resulting least chance that the sum misses a window of `width` events that starts after `before` events. Any line
cap·(1 - m/R) that stays under G turns this into a linear inequality between the states passed and the error: a `Cut`.
These are steps 4 and 5 of the proof in docs/lower-bound.md.

A window a tenth as wide as its distance is mostly missed by ten waits, and hardly ever by ten thousand:

>>> (least_miss(np.array([10.0, 1e4]), np.array(1e6), np.array(1e5)) > [0.8, 1e-5]).tolist()
[True, False]
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from fsm.base.arrays import Floats

# Every computed chance is lowered by this share, which the tests hold against mpmath.
ROUNDING = 1e-6
# More waits than this are not tried: doubles would stop telling whole numbers apart.
_MOST_WAITS = 2.0**50
_BISECTIONS = 24
# G is bounded from below by a staircase with steps here, relative to the number of waits at which G is δ.
# The steps are narrowest where a line will touch, since their width is what the bound loses.
SHARES = np.concatenate([np.linspace(0.05, 0.6, 12), np.linspace(0.61, 1.2, 150), np.geomspace(1.21, 4, 24)])


class Cut(NamedTuple):
    """An inequality that every birth chain obeys, for each test i in `tests`. Summing over the `look_backs` w,

        Σ price_w · (k[i] − k[i − w]) ≥ need · (1 − e[i]/cap − Σ e[i − w]),

    where k[i] is the state that decides test i, and e[i] the chance that it errs. So a chain that never errs `need`s
    this many recent states, and one that errs with the chance `cap` needs none.
    """

    tests: range
    look_backs: tuple[int, ...]
    prices: tuple[float, ...]
    need: float
    cap: float


def least_miss(waits: Floats, before: Floats, width: Floats) -> Floats:
    """G: no sum of `waits` geometric waits misses (before, before + width] less often than this."""
    count, is_late = np.maximum(waits, 1), waits > before
    ratio = width / (np.maximum(before - waits, 0) + 0.5)
    low = count * np.log1p(ratio) / ratio
    chance = special.gammainc(count, low) + special.gammaincc(count, low * (1 + ratio))
    return np.where(waits == 0, 1.0, np.where(is_late, 0.0, chance * (1 - ROUNDING)))


def waits_for(delta: float, before: Floats, width: Floats) -> Floats:
    """About the number of waits at which G falls to `delta`."""
    few, many = np.ones_like(before), np.minimum(before + 1, _MOST_WAITS)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(few * many)
        is_enough = least_miss(middle, before, width) <= delta
        few, many = np.where(is_enough, few, middle), np.where(is_enough, middle, many)
    return many


def line_below(starts: Floats, floors: Floats, caps: Floats) -> Floats:
    """For each cap, the largest R with cap·(1 − x/R) ≤ f(x), where f ≥ floors[a] from starts[a] on.

    A floor holds until the next start, and the last one for ever. Both lie along the last axis.
    """
    shortfall = 1 - floors[..., None, :] / caps[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = np.where(shortfall > 0, starts[..., None, :] / shortfall, np.inf)
    return np.asarray(limits.min(axis=-1))


def needs(delta: float, before: Floats, width: Floats, caps: Floats) -> Floats:
    """For each window and cap, an R with G(m) ≥ cap·(1 − m/R) at every whole m."""
    usual = waits_for(delta, before, width)
    ends = np.ceil(usual[:, None] * SHARES)
    # G never rises with m, so its value at the end of a step holds for the whole step.
    floors = least_miss(ends, before[:, None], width[:, None])
    starts = np.pad(ends, ((0, 0), (1, 0))) + 1
    return line_below(starts, np.pad(floors, ((0, 0), (0, 1))), caps)
