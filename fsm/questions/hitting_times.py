"""`hitting_times`, `return_time` and `return_times`: waits that begin elsewhere than at the start."""

import math
from dataclasses import replace

import numpy as np

from fsm.base.errors import SmallregError, quoted
from fsm.base.progress import Progress, no_progress
from fsm.methods.classes import closed_classes
from fsm.methods.first_passage import FirstPassage
from fsm.methods.linear import absorption
from fsm.methods.linear.absorption import Prospects
from fsm.model.driven import chain_of
from fsm.model.machine import Selection
from fsm.model.own_states import own_states
from fsm.model.product import AnyMachine
from fsm.model.table import Table
from fsm.model.traffic import AnyTraffic
from fsm.model.traffic_product import behind
from fsm.model.workload_text import Pairs
from fsm.questions.reach import HittingTime


def hitting_times(
    machine: AnyMachine,
    target: Selection,
    *,
    avoid: Selection | None = None,
    input: str | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    progress: Progress = no_progress,
) -> dict[int, HittingTime]:
    """Code -> the `hitting_time` of `target` from that state, for all states of `machine` in one solve.

    `avoid`, `input`, `mix`, `traffic` and `progress` are as in `reach`.

    >>> from fsm import exact
    >>> [wait.mean for wait in hitting_times(exact(bits=2), 2).values()]
    [2.0, 1.0, 0.0, inf]
    """
    chain = chain_of(product := behind(machine, traffic, input, mix), input, mix)
    target, avoid = own_states(machine, product, (target, avoid))
    goal = chain.select(target)
    table = chain.table().absorbing_at(goal | chain.select(() if avoid is None else avoid))
    sure, unsure = Prospects.of(table, goal)
    chances, means = sure.astype(np.float64), np.where(goal, 0, math.inf)
    variances, waiting = means.copy(), sure & ~goal
    chances[unsure] = absorption.chances_from_each(table, unsure, sure, progress)
    means[waiting], variances[waiting] = absorption.moments_from_each(table, waiting, progress)
    waits = map(HittingTime, chances.tolist(), means.tolist(), variances.tolist())
    return dict(zip(chain.codes.tolist(), waits, strict=True))


def return_time(
    machine: AnyMachine,
    state: int | str,
    *,
    input: str | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    progress: Progress = no_progress,
) -> HittingTime:
    """From `state`, a code or a name, the wait until `machine` is in it again. Staying is a return after 1 step.

    `input`, `mix`, `traffic`, `progress` and the result are as in `hitting_time`.

    >>> from fsm import from_matrix
    >>> return_time(from_matrix([[0.5, 0.5], [1, 0]]), 0)
    HittingTime(probability=1.0, mean=1.5, variance=0.25)
    """
    chain = chain_of(product := behind(machine, traffic, input, mix), input, mix)
    chosen, table = np.flatnonzero(chain.select(own_states(machine, product, state))), chain.table()
    if len(chosen) != 1:
        raise SmallregError(f"a return time is that of one state, and {quoted(state)} stands for {len(chosen):,}")
    # The chain starts in one more state, a copy of the chosen one.
    row, states = table.row(int(chosen[0])), np.arange(chain.states + 1)
    sources, targets, chances = table.entries()
    sources, targets = np.append(sources, [chain.states] * len(row)), np.append(targets, list(row))
    widened = Table.from_entries(len(states), sources, targets, np.append(chances, list(row.values())))
    start, goal = (states == chain.states).astype(np.float64), states == chosen[0]
    longer = replace(chain.with_table(widened), codes=states, initial=start)
    return HittingTime.of(FirstPassage(longer, goal, goal, progress))


def return_times(
    machine: AnyMachine,
    *,
    input: str | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    progress: Progress = no_progress,
) -> dict[int, float]:
    """Code -> the mean of its `return_time`, for all states of `machine` in one solve.

    A mean is infinite unless a return is sure. `input`, `mix`, `traffic` and `progress` are as in `reach`.

    >>> from fsm import from_matrix
    >>> return_times(from_matrix([[0, 1, 0], [0, 0.5, 0.5], [0, 1, 0]]))
    {0: inf, 1: 1.5, 2: 3.0}
    """
    chain = chain_of(behind(machine, traffic, input, mix), input, mix)
    table = chain.table()
    with np.errstate(divide="ignore", over="ignore"):
        # Kac's formula.
        means = 1 / absorption.shares_within(table, closed_classes(table), progress)
    return dict(zip(chain.codes.tolist(), means.tolist(), strict=True))
