"""When is a state's estimate right? Doubles decide, and fractions settle the cases too close to call."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.arrays import Flags, Ints
from fsm.machine import Machine

# Estimates are good to a few units in the last place.
_CLOSE = 4e-15


def sides(machine: Machine, states: Ints, events: int, epsilon: Fraction) -> tuple[Flags, Flags]:
    """Which of `states` read too low for `events`, and which too high. An error of exactly εN is neither."""
    estimates = machine.estimates[states]
    low, high = (1 - epsilon) * events, (1 + epsilon) * events
    too_low, too_high = estimates < float(low), estimates > float(high)
    close = np.isclose(estimates, float(low), _CLOSE, 0) | np.isclose(estimates, float(high), _CLOSE, 0)
    for index in np.flatnonzero(close):
        estimate = machine.exact_estimate(int(states[index]))
        too_low[index], too_high[index] = estimate < low, estimate > high
    return too_low, too_high


def _divided(machine: Machine, states: Ints, by: Fraction, up: bool, cap: int) -> NDArray[Any]:
    """Each estimate over `by`, rounded up or down exactly, and kept within -1..cap."""
    with np.errstate(over="ignore"):
        ratios = np.clip(machine.estimates[states] / float(by), -1, 2.0 * cap)
    close = (
        (np.abs(ratios - np.rint(ratios)) <= _CLOSE * np.abs(ratios)) & (ratios < 1.5 * cap) & (ratios > -1)
    )
    counts = np.minimum(np.ceil(ratios) if up else np.floor(ratios), 2.0**62).astype(np.int64)
    result = counts if cap < 2**61 else counts.astype(object)
    result[ratios >= 1.5 * cap] = cap
    for index in np.flatnonzero(close):
        ratio = machine.exact_estimate(int(states[index])) / by
        result[index] = math.ceil(ratio) if up else math.floor(ratio)
    return np.asarray(np.minimum(result, cap))


def right_counts(
    machine: Machine, states: Ints, epsilon: Fraction, cap: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The first and the last count for which each of `states` is right, at most `cap`.

    They are 64-bit integers, or Python's where `cap` needs more.
    """
    first = _divided(machine, states, 1 + epsilon, True, cap)
    if epsilon < 1:
        return first, _divided(machine, states, 1 - epsilon, False, cap)
    # The window now reaches down to 0, so only a negative estimate can be too low, and only early on.
    last = np.full(len(states), cap, first.dtype)
    for index in np.flatnonzero(machine.estimates[states] < 0):
        estimate = machine.exact_estimate(int(states[index]))
        first[index] = min(math.ceil(estimate / (1 - epsilon)), cap) if epsilon > 1 else cap
    return first, last
