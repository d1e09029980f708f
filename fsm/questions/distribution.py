"""`distribution`: the state of a machine after a workload.

An explicit machine goes through `methods/evolution.py`, and so does each part of a product. A small product then
multiplies its parts out. A large one keeps only the law of its estimate, from `methods/pooling`.
"""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError
from fsm.base.numbers import to_work
from fsm.base.progress import Progress, no_progress
from fsm.methods.evolution import Evolution, exactly_after
from fsm.methods.moments import Stray
from fsm.methods.pooling import GRID
from fsm.methods.weight_errors import misplaced_distance, misplaced_mass
from fsm.model.driven import Events
from fsm.model.machine import Machine
from fsm.model.product import AnyMachine, Product
from fsm.model.traffic import AnyTraffic
from fsm.model.traffic_product import put_through
from fsm.model.workload import Workload
from fsm.model.workload_text import Pairs
from fsm.results.distribution import Distribution

if TYPE_CHECKING:
    from fsm.methods.pooling.medians import Median


def _stray(machine: Machine, misplaced: tuple[float, float], lost: float) -> Stray:
    """`misplaced` is a mass with its distance, and the mass `lost` may belong anywhere."""
    span = float(machine.estimates.max()) - float(machine.estimates.min()) if lost else 0.0
    return Stray.of(*misplaced) + Stray.of(lost, span)


def _of_machine(machine: Machine, workload: Workload, exact: bool, work: int, progress: Progress) -> Distribution:
    evolution, fractions = Evolution(machine, work, progress), None
    if exact:
        fractions = exactly_after(machine, workload.plan, work)
        evolution.vector = np.zeros(machine.states)
        evolution.vector[list(fractions)] = [float(chance) for chance in fractions.values()]
        evolution.possible = np.isin(np.arange(machine.states), list(fractions))
    else:
        evolution.follow(workload.plan)
    misplaced = 0.0 if exact else misplaced_mass(machine, workload.plan)
    distance = misplaced_distance(machine, workload.plan, evolution.vector) if misplaced else 0.0
    return Distribution(
        machine=machine,
        workload=workload,
        events=workload.steps if workload.is_random else int(workload.mean_count),
        estimates=machine.estimates,
        probabilities=evolution.vector,
        dropped=misplaced + evolution.lost,
        stray=_stray(machine, (misplaced, distance), evolution.lost),
        rounding=evolution.rounding,
        possible=evolution.possible,
        is_possible_exact=evolution.is_possible_exact,
        states_of=machine,
        fractions=fractions,
        of_other=partial(_of_machine, workload=workload, exact=exact, work=work, progress=no_progress),
    )


def _joint(product: Product, factors: tuple[Distribution, ...]) -> Distribution:
    """Multiply the parts' probabilities out over the states of the flattened product."""
    flat, states = product.flatten(), product.part_states
    parts = [factor for factor, (_, copies) in zip(factors, product.factors, strict=True) for _ in range(copies)]
    columns = list(zip(parts, states.T, strict=True))
    vector = np.prod([part.probabilities[own] for part, own in columns], axis=0)
    possible = np.all([part.possible_states[own] for part, own in columns], axis=0)
    fractions = None if factors[0].fractions is None else product.joint([part.fractions or {} for part in parts])
    return replace(
        factors[0],
        machine=product,
        estimates=flat.estimates,
        probabilities=vector,
        dropped=sum(part.dropped for part in parts),
        stray=sum((part.stray for part in parts), Stray()),
        rounding=sum(part.rounding for part in parts),
        possible=possible,
        states_of=flat,
        fractions=fractions,
    )


def pooled_law(product: AnyMachine, events: int, grid: int = GRID, up_to: float = math.inf) -> "Median":
    """The law of a pooled counter's estimate after a count."""
    from fsm.results.factored import estimate_law

    return estimate_law(product, (distribution(product.base, events),), grid, up_to=up_to)


def distribution(
    machine: AnyMachine,
    events: Events,
    *,
    input: str | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    exact: bool = False,
    work: int = limits.WORK,
    progress: Progress = no_progress,
) -> Distribution:
    """The state of `machine` after `events`: a count, pairs such as [("decay", 3)], or a `workload`.

    `input` is the counting input, the machine's default unless given. With `mix`, such as {"inc": 50, "decay": 1}, each
    step of a count takes one input at random, in those proportions. With `traffic`, as in `under_traffic`, the count
    is one of clocks, and the result is that of the product.

    The result is a Distribution, whose probabilities have relative accuracy down to 1e-290. With `exact`, its
    `by_code()` gives fractions. `work` is the budget for large chains that are not birth chains. A long run calls
    `progress` with the share that is done.

    >>> from fsm import morris
    >>> distribution(morris(), 3, exact=True).by_code()
    {1: Fraction(1, 4), 2: Fraction(5, 8), 3: Fraction(1, 8)}
    """
    (machine, workload), work = put_through(machine, events, input, mix, traffic), to_work(work)
    if isinstance(machine, Machine):
        return _of_machine(machine, workload, exact, work, progress)
    is_small = machine.flatten_if_small() is not machine
    if exact and not is_small:
        raise SmallregError("exact fractions need a product of at most 65,536 states; use fewer copies or bits")
    factors = tuple(_of_machine(factor, workload, exact, work, progress) for factor, _ in machine.factors)
    if is_small:
        return _joint(machine, factors)
    from fsm.results.factored import factored

    return factored(machine, factors)
