"""What rounding does to a distribution where weights pay for waits that are no whole numbers.

The error of an event is absolute: a little mass lands in one state that belongs in its neighbour. Where the weight is
part of a machine's own table, as under traffic, or the steps have no end, `model/doubt.py` serves instead.
"""

import numpy as np

from fsm.base.arrays import Floats
from fsm.model.driven import weight_path
from fsm.model.machine import Machine
from fsm.model.product import flattened_from
from fsm.model.weights import WAIT_ERROR
from fsm.model.workload import Event, Plan


def _rounded_events(machine: Machine, plan: Plan) -> list[tuple[Event, float]]:
    """Each event whose table is rounded, and how often it occurs."""
    events = [(event, share * count) for step, count in plan.totals.items() for event, share in step.shares]
    weighted = [(event, float(count)) for event, count in events if event.weight > 1]
    return [(event, count) for event, count in weighted if not weight_path(machine, event.input).is_exact(event.weight)]


def _has_one_input(plan: Plan) -> bool:
    return len({event.input for step in plan.totals for event, _ in step.shares}) == 1


def _heaviest(events: list[tuple[Event, float]]) -> dict[str, int]:
    """Input -> its largest weight."""
    return dict(sorted(event for event, _ in events))


def misplaced_mass(machine: Machine, plan: Plan) -> float:
    """The most that rounding moves, in all."""
    if product := flattened_from(machine):
        return min(sum(copies * misplaced_mass(factor, plan) for factor, copies in product.factors), 1.0)
    if not (rounded := _rounded_events(machine, plan)):
        return 0.0
    # An event's error is its weight over the wait that it ends in. Where waits never fall, that is at most
    # twice the states that it passes.
    passed = sum(event.weight * count for event, count in rounded)
    share_of_misses = 0.0
    for input, weight in _heaviest(rounded).items():
        path = weight_path(machine, input)
        if _has_one_input(plan) and np.all(np.diff(path.waits) >= 0):
            passed = min(passed, 2 * machine.states)
        # Only the misses are rounded, and they are at most this share of any wait that is paid.
        share_of_misses = max(share_of_misses, float((path.misses / path.waits)[path.payable(weight)].max()))
    return min(WAIT_ERROR * passed * share_of_misses, 1.0)


def misplaced_distance(machine: Machine, plan: Plan, probabilities: Floats) -> float:
    """How far that mass is from where it belongs: the longest wait in which a rounded event can end."""
    if product := flattened_from(machine):
        return max(misplaced_distance(factor, plan, np.ones(factor.states)) for factor, _ in product.factors)
    longest = 0.0
    for input, weight in _heaviest(_rounded_events(machine, plan)).items():
        path = weight_path(machine, input)
        payable = path.payable(weight)
        can_end = payable | np.append(False, payable[:-1])
        if _has_one_input(plan):
            # Nothing moves back, so no mass has been further than it is now.
            can_end[np.flatnonzero(probabilities[path.states])[-1] + 1 :] = False
        longest = max(longest, float(path.waits[can_end].max(initial=0)))
    return longest
