"""The wait for a label with the limits of its errors, on products of any size too."""

import math
from typing import NamedTuple

import numpy as np

from fsm.analysis.long_run import hitting_time, reach
from fsm.analysis.methods import accuracy
from fsm.analysis.pooling.first_saturation import is_race, moments_of_race
from fsm.analysis.results_factored import any_of
from fsm.base import limits
from fsm.base.errors import unknown
from fsm.base.known import Known
from fsm.model.machine import SATURATED, Machine
from fsm.model.product import AnyMachine
from fsm.model.table import reachable


class Wait(NamedTuple):
    """The chance of arriving, and the moments of the wait; these are None if they cannot be worked out."""

    chance: Known
    mean: Known | None
    variance: Known | None


def _is_sure(machine: Machine, label: str) -> bool:
    """Then the wait has finite moments, though they may be too large for a double."""
    goal = machine.labelled(label)
    table = machine.table().absorbing_at(goal)
    live = reachable(table.sources, table.targets, machine.initial > 0)
    return bool(np.all(reachable(table.targets, table.sources, goal)[live]))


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
    if math.isinf(wait.variance):
        beyond = Known(math.inf, limits.LARGEST if _is_sure(machine, label) else math.inf, math.inf)
        return Wait(chance, beyond if math.isinf(wait.mean) else Known.relatively(wait.mean, rounding), beyond)
    # The variance is a difference of moments, unless the deviation is below a hundredth of the mean.
    cancelled = wait.mean * min(wait.mean, 100 * math.sqrt(wait.variance))
    variance = Known.within(wait.variance, 3 * rounding * (wait.variance + cancelled))
    return Wait(chance, Known.relatively(wait.mean, rounding), variance)


def _wait_for_any(base: Machine, copies: int, events: int | None, work: int) -> Wait:
    """The wait until any of some `copies` of a birth chain is saturated."""
    alone = _explicit_wait(base, SATURATED, events, work)
    chance = any_of([(alone.chance, copies)])
    if not is_race(base, copies):
        return alone._replace(chance=chance)
    return Wait(chance, *(moments_of_race(base, copies) or (None, None)))


def wait_for(machine: AnyMachine, label: str, *, events: int | None = None, work: int = limits.WORK) -> Wait:
    """The chance of reaching `label`, ever or within `events`, and the mean and variance of the wait.

    >>> from fsm import morris_mean
    >>> wait_for(morris_mean(copies=100, bits=2), "saturated").mean.amount()
    '3'
    """
    base, copies = machine.factors[0]
    if base is machine:
        return _explicit_wait(base, label, events, work)
    if label != SATURATED:
        raise unknown("label", label, [SATURATED])
    if SATURATED not in base.labels:
        return Wait(Known.exactly(0.0), Known.exactly(math.inf), Known.exactly(math.inf))
    # Of the parts, only the copies of the base can saturate.
    return _wait_for_any(base, copies, events, work)
