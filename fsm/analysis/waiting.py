"""The wait for a label with the limits of its errors, on products of any size too.

A product has a label when any of its parts has it. The parts are independent, so it is still waiting with
the product of their chances, and the moments of its wait are sums of that over all counts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsm import limits
from fsm.analysis import accuracy
from fsm.analysis.birth_law import law_of
from fsm.analysis.long_run import hitting_time, reach
from fsm.analysis.results_factored import any_of
from fsm.arrays import Floats
from fsm.errors import unknown
from fsm.known import Known
from fsm.machine import SATURATED, Machine
from fsm.product import AnyMachine, base_of, factors_of

# A block of counts is summed from this many intervals, and exactly once it is no longer.
_INTERVALS = 64
_TOLERANCE = 1e-11
# A log-concave tail from here on adds nothing that a double shows.
_NEGLIGIBLE = 1e-30
# The square of a longer wait is no double.
_LONGEST = 2.0**500


class Wait(NamedTuple):
    """The chance of arriving, and the moments of the wait; these are None if they cannot be worked out."""

    chance: Known
    mean: Known | None
    variance: Known | None


def _explicit_wait(machine: Machine, label: str, events: int | None, work: int) -> Wait:
    wait, rounding = hitting_time(machine, label), accuracy.elimination_error(machine)
    soonest = accuracy.fewest_steps(machine.table(), machine.initial > 0)[machine.labelled(label)]
    soonest = soonest[np.isfinite(soonest)]
    if events is None:
        chance = Known.chance(wait.probability, rounding, is_possible=len(soonest) > 0)
    else:
        within = reach(machine, label, events=events, work=work)
        error = accuracy.error_from_start(machine, events, work=work)
        chance = Known.chance(within, error, is_possible=bool(np.any(soonest <= float(events))))
    # The variance is a difference of moments, unless the deviation is below a hundredth of the mean.
    cancelled = wait.mean * min(wait.mean, 100 * math.sqrt(wait.variance))
    variance = Known.within(wait.variance, 3 * rounding * (wait.variance + cancelled))
    return Wait(chance, Known.relatively(wait.mean, rounding), variance)


def _block_sums(values: Floats, strides: Floats) -> tuple[Floats, Floats]:
    """The sum over all counts of each block, a row of evenly spaced `values`, without its last; and its error.

    By Euler and Maclaurin a trapezoid sum is a series in the squared stride. Extrapolate it to a stride of 1.
    """
    steps = [16, 8, 4, 2, 1]
    sums = [np.trapezoid(values[:, ::step], axis=1) * step * strides for step in steps]
    target, before = strides**-2.0, sums[-1]
    for order in range(1, len(steps)):
        before = sums[-1]
        spans = zip(sums, sums[1:], steps, steps[order:], strict=False)
        sums = [fine + (fine - coarse) * (near**2 - target) / (far**2 - near**2) for coarse, fine, far, near in spans]
    return sums[0] + (values[:, 0] - values[:, -1]) / 2, np.abs(sums[0] - before)


def _moments_of_wait(still_waiting: Callable[[Floats], Floats]) -> tuple[Known, Known] | None:
    """E[T] = Σ P(T > n) and E[T²] = Σ (2n + 1) P(T > n), over blocks that are halved until they are smooth."""
    ends = [float(_INTERVALS)]
    while still_waiting(np.array(ends[-1:]))[0] > _NEGLIGIBLE:
        if ends[-1] > _LONGEST:
            return None
        ends.append(2 * ends[-1])
    starts = np.array([0.0, *ends[:-1]])
    strides = (np.array(ends) - starts) / _INTERVALS
    totals, errors = np.zeros(2), np.zeros(2)
    while len(starts):
        counts = starts[:, None] + strides[:, None] * np.arange(_INTERVALS + 1)
        chances = still_waiting(counts.ravel()).reshape(counts.shape)
        plain, weighted = _block_sums(chances, strides), _block_sums(chances * (2 * counts + 1), strides)
        # The far tail needs no digits of its own.
        is_smooth = (plain[1] <= _TOLERANCE * np.maximum(plain[0], 1e-6 * strides)) | (strides == 1)
        totals += [plain[0][is_smooth].sum(), weighted[0][is_smooth].sum()]
        errors += [plain[1][is_smooth].sum(), weighted[1][is_smooth].sum()]
        starts, strides = starts[~is_smooth], strides[~is_smooth] / 2
        starts, strides = np.concatenate([starts, starts + _INTERVALS * strides]), np.tile(strides, 2)
    (mean, second), (mean_error, second_error) = totals.tolist(), (errors + accuracy.CONTOUR * totals).tolist()
    variance, error = max(second - mean * mean, 0.0), second_error + 2 * mean * mean_error
    return Known.within(mean, mean_error), Known(variance, max(variance - error, 0.0), variance + error)


def _wait_for_any(base: Machine, copies: int, events: int | None, work: int) -> Wait:
    """The wait until any of some `copies` of a birth chain is saturated."""
    assert base.birth is not None
    alone = _explicit_wait(base, SATURATED, events, work)
    chance, positions = any_of([(alone.chance, copies)]), np.flatnonzero(base.saturated[base.birth.states])
    if copies == 1 or not len(positions) or not base.birth.stay[: positions[0]].any():
        return alone._replace(chance=chance)
    law = law_of(base.birth)

    def still_waiting(counts: Floats) -> Floats:
        below, above = law.tails(positions[0], counts)
        with np.errstate(divide="ignore"):
            return np.asarray(np.exp(float(copies) * np.where(above < 0.5, np.log1p(-above), np.log(below))))

    return Wait(chance, *(_moments_of_wait(still_waiting) or (None, None)))


def wait_for(machine: AnyMachine, label: str, *, events: int | None = None, work: int = limits.WORK) -> Wait:
    """The chance of reaching `label`, ever or within `events`, and the mean and variance of the wait.

    >>> from fsm import morris_mean
    >>> wait_for(morris_mean(copies=100, bits=2), "saturated").mean.amount()
    '3'
    """
    if isinstance(machine, Machine):
        return _explicit_wait(machine, label, events, work)
    if label != SATURATED:
        raise unknown("label", label, [SATURATED])
    base = base_of(machine)
    if SATURATED not in base.labels:
        return Wait(Known.exactly(0.0), Known.exactly(math.inf), Known.exactly(math.inf))
    # Of the parts, only the copies of the base can saturate.
    return _wait_for_any(base, factors_of(machine)[0][1], events, work)
