"""The wait for a label with the limits of its errors, on products of any size too."""

import math
from typing import NamedTuple

import numpy as np

from fsm.analysis.linear.absorption import Prospects
from fsm.analysis.long_run import HittingTime, hitting_time, reach_by
from fsm.analysis.pooling.first_saturation import is_race, moments_of_race
from fsm.analysis.results_factored import any_of
from fsm.analysis.transient import accuracy
from fsm.base import limits
from fsm.base.arrays import Flags
from fsm.base.errors import LimitError, unknown
from fsm.base.known import Known
from fsm.base.progress import Progress, no_progress
from fsm.model.machine import SATURATED, Machine
from fsm.model.product import AnyMachine

# Even the widest arithmetic cannot tell a variance below this share of the squared mean from 0.
_UNSEEN_VARIANCE = 1e-50


class Wait(NamedTuple):
    """The chance of arriving, and the moments of the wait; these are None if they cannot be worked out."""

    chance: Known
    mean: Known | None
    variance: Known | None


def _moments(wait: HittingTime, rounding: float, is_sure: bool) -> tuple[Known, Known]:
    if math.isinf(wait.variance):
        # A sure wait has finite moments, though they may be too large for a double.
        beyond = Known(math.inf, limits.LARGEST if is_sure else math.inf, math.inf)
        return beyond if math.isinf(wait.mean) else Known.relatively(wait.mean, rounding), beyond
    # The variance is a difference of moments, unless the deviation is below a hundredth of the mean.
    cancelled = wait.mean * min(wait.mean, 100 * math.sqrt(wait.variance))
    variance = Known.within(wait.variance, 3 * rounding * (wait.variance + cancelled)).at_least(0)
    return Known.relatively(wait.mean, rounding), variance


def _is_fixed(machine: Machine, goal: Flags) -> bool:
    """Whether every path to `goal`, which is surely reached, has the same length."""
    table = machine.table().absorbing_at(goal)
    depth = accuracy.fewest_steps(table, machine.initial > 0)
    is_live = np.isfinite(depth)
    goes_deeper = (depth[table.targets] == depth[table.sources] + 1) | ~is_live[table.sources]
    return bool(goes_deeper.all() and not table.stay[is_live & ~goal].any() and np.ptp(depth[is_live & goal]) == 0)


def _explicit_wait(machine: Machine, target: str, events: int | None, work: int, progress: Progress) -> Wait:
    goal, starts, rounding = machine.select(target), machine.initial > 0, accuracy.elimination_error(machine)
    within = None if events is None else reach_by(machine, goal, events, work, progress)
    sure, unsure = Prospects.of(machine.table().absorbing_at(goal), goal)
    is_sure = bool(sure[starts].all())
    if within is not None and not is_sure:
        return Wait(within, Known.exactly(math.inf), Known.exactly(math.inf))
    try:
        wait = hitting_time(machine, target, progress=progress)
    except LimitError:
        if within is None:
            raise
        return Wait(within, None, None)
    ever = Known.chance(wait.probability, rounding, is_possible=bool((sure | unsure)[starts].any()))
    mean, variance = _moments(wait, rounding, is_sure)
    if (
        variance.value < _UNSEEN_VARIANCE * mean.value * mean.value
        and variance.low == 0
        and not _is_fixed(machine, goal)
    ):
        variance = Known(variance.value, 0.0, max(variance.high, _UNSEEN_VARIANCE * mean.value * mean.value))
    return Wait(within or ever, mean, variance)


def _wait_for_any(base: Machine, copies: int, events: int | None, work: int, progress: Progress) -> Wait:
    """The wait until any of some `copies` of a birth chain is saturated."""
    alone = _explicit_wait(base, SATURATED, events, work, progress)
    chance = any_of([(alone.chance, copies)])
    if not is_race(base, copies):
        return alone._replace(chance=chance)
    return Wait(chance, *(moments_of_race(base, copies) or (None, None)))


def wait_for(
    machine: AnyMachine,
    label: str,
    *,
    events: int | None = None,
    work: int = limits.WORK,
    progress: Progress = no_progress,
) -> Wait:
    """The chance of reaching `label`, or a state, ever or within `events`, and the moments of the wait.

    >>> from fsm import morris_mean
    >>> wait_for(morris_mean(copies=100, bits=2), "saturated").mean.amount()
    '3'
    """
    base, copies = machine.factors[0]
    if base is machine:
        return _explicit_wait(base, label, events, work, progress)
    if label != SATURATED and (flat := machine.flatten_if_small()) is not machine:
        return wait_for(flat, label, events=events, work=work, progress=progress)
    if label != SATURATED:
        raise unknown("label", label, [SATURATED])
    if SATURATED not in base.labels:
        return Wait(Known.exactly(0.0), Known.exactly(math.inf), Known.exactly(math.inf))
    # Of the parts, only the copies of the base can saturate.
    return _wait_for_any(base, copies, events, work, progress)
