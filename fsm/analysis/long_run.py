"""Reaching a set of states, how long that takes, and where a chain ends up."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fsm.analysis.birth.law import law_of
from fsm.analysis.linear import absorption
from fsm.analysis.linear.absorption import Prospects
from fsm.analysis.occupancy import Occupancy
from fsm.analysis.passage import chance_within
from fsm.analysis.pooling.first_saturation import any_of, is_race, moments_of_race
from fsm.analysis.topology import closed_classes
from fsm.analysis.transient import accuracy
from fsm.analysis.transient.horizons import advance
from fsm.analysis.weight_errors import misplaced_mass
from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.base.known import Known
from fsm.base.numbers import Number, to_count, to_events
from fsm.base.progress import Progress, no_progress
from fsm.model.driven import check_independent, counting, driven, mixed
from fsm.model.machine import INC, SATURATED, Machine, Selection
from fsm.model.product import AnyMachine
from fsm.model.table import Table, reachable
from fsm.model.workload import Event, Run, Workload, simplified
from fsm.model.workload_text import Pairs, to_mix


@dataclass(frozen=True)
class HittingTime:
    """The events until a target is first reached.

    `mean` and `variance` are infinite unless its `probability` is 1, and also where they pass 1.8e308.
    """

    probability: float
    mean: float
    variance: float


def _is_saturation(target: Selection, avoid: Selection | None) -> bool:
    """A product is saturated when any copy of its base is, so it need not be flattened for that."""
    return avoid is None and isinstance(target, str) and target == SATURATED


def _goes_by_parts(machine: AnyMachine, target: Selection, avoid: Selection | None, mix: Pairs | None) -> bool:
    is_large = machine.flatten_if_small() is machine and machine is not machine.base
    if not (is_large and _is_saturation(target, avoid)):
        return False
    if mix is not None and to_mix(mix)[0] != Event(INC):
        check_independent(machine)
    return True


def chain_of(machine: AnyMachine, input: str, mix: Pairs | None) -> Machine:
    """The explicit machine whose `inc` is one `input`, or one step of `mix`."""
    if mix is None:
        return counting(machine.flatten(), input).flatten()
    if input != INC:
        raise SmallregError("give either input or mix: a mix names its own inputs")
    return mixed(machine.flatten(), mix).flatten()


def stopped_at(chain: Machine, avoid: Selection | None) -> Machine:
    """A chain that never leaves the states to `avoid`. Only its doubles say so, and not its fractions."""
    return chain if avoid is None else replace(chain, tables={INC: chain.table().absorbing_at(chain.select(avoid))})


def _stopped_table(machine: Machine, input: str, mix: Pairs | None, avoid: Selection | None = None) -> Table:
    return stopped_at(chain_of(machine, input, mix), avoid).table()


def _wait(table: Table, start: Floats, goal: Flags, progress: Progress, *, timed: bool = True) -> HittingTime:
    """Unless it is `timed`, a sure wait is not solved for, and its moments are NaN."""
    table = table.absorbing_at(goal)
    sure, unsure = Prospects.of(table, goal)
    is_sure = sure[start > 0].all()
    if is_sure and not timed:
        return HittingTime(1.0, math.nan, math.nan)
    live = reachable(table.sources, table.targets, start > 0)
    if is_sure:
        return HittingTime(1.0, *absorption.moments_from(table, start, live & ~goal, progress))
    later = start[live & unsure] @ absorption.chances_from_each(table, live & unsure, sure, progress)
    return HittingTime(min(float(start[sure].sum() + later), 1.0), math.inf, math.inf)


def hitting_time(
    machine: AnyMachine,
    target: Selection,
    *,
    avoid: Selection | None = None,
    input: str = INC,
    mix: Pairs | None = None,
    progress: Progress = no_progress,
) -> HittingTime:
    """The `probability` that `machine` ever reaches `target`, and the `mean` and `variance` of the wait.

    `target` is a label, a code, a state's name or a condition such as "len>=21", or several. It must come before
    any of the states `avoid`; a state that is in both counts as reached. Each step is one `input`. With `mix`, such as
    {"inc": 50, "decay": 1}, each step takes one input at random in those proportions, and the wait counts all
    steps. A long solve calls `progress` with the share that is done.

    >>> from fsm import exact
    >>> hitting_time(exact(bits=2), "saturated")
    HittingTime(probability=1.0, mean=3.0, variance=0.0)
    """
    if _goes_by_parts(machine, target, avoid, mix):
        base, copies = machine.factors[0]
        alone = hitting_time(base, target, input=input, mix=mix, progress=progress)
        if not is_race(base, copies):
            return alone
        if (moments := moments_of_race(base, copies)) is None:
            raise LimitError("the wait of a product has a limit of 1e150 steps; give a number of events")
        return HittingTime(1.0, *(moment.value for moment in moments))
    flat = machine.flatten()
    goal = flat.select(target)
    return _wait(_stopped_table(flat, input, mix, avoid), flat.initial, goal, progress)


def mean_steps_if_reached(
    machine: AnyMachine,
    target: Selection,
    *,
    avoid: Selection | None = None,
    input: str = INC,
    mix: Pairs | None = None,
    progress: Progress = no_progress,
) -> float:
    """The mean wait for `target`, among the runs of `machine` that reach it. It is NaN if none can.

    `avoid`, `input`, `mix` and `progress` are as in `hitting_time`.

    >>> from fsm import from_matrix
    >>> mean_steps_if_reached(from_matrix([[0.5, 0.25, 0.25], [0, 1, 0], [0, 0, 1]]), 1)
    2.0
    """
    if _goes_by_parts(machine, target, avoid, mix):
        # The copies are birth chains, which arrive surely or never.
        wait = hitting_time(machine, target, input=input, mix=mix, progress=progress)
        return wait.mean if wait.probability else math.nan
    flat = machine.flatten()
    goal, starts = flat.select(target), flat.initial > 0
    table = _stopped_table(flat, input, mix, avoid).absorbing_at(goal)
    hopeful = reachable(table.targets, table.sources, goal)
    if not hopeful[starts].any():
        return math.nan
    waiting = reachable(table.sources, table.targets, starts) & hopeful & ~goal
    return absorption.mean_if_arriving(table, flat.initial, waiting, goal, progress)


def hitting_times(
    machine: AnyMachine,
    target: Selection,
    *,
    avoid: Selection | None = None,
    input: str = INC,
    mix: Pairs | None = None,
    progress: Progress = no_progress,
) -> dict[int, HittingTime]:
    """Code -> the `hitting_time` of `target` from that state, for all states of `machine` in one solve.

    `avoid`, `input`, `mix` and `progress` are as in `hitting_time`.

    >>> from fsm import exact
    >>> [wait.mean for wait in hitting_times(exact(bits=2), 2).values()]
    [2.0, 1.0, 0.0, inf]
    """
    flat = machine.flatten()
    goal = flat.select(target)
    table = _stopped_table(flat, input, mix, avoid).absorbing_at(goal)
    sure, unsure = Prospects.of(table, goal)
    chances, means = sure.astype(np.float64), np.where(goal, 0, math.inf)
    variances, waiting = means.copy(), sure & ~goal
    chances[unsure] = absorption.chances_from_each(table, unsure, sure, progress)
    means[waiting], variances[waiting] = absorption.moments_from_each(table, waiting, progress)
    waits = map(HittingTime, chances.tolist(), means.tolist(), variances.tolist())
    return dict(zip(flat.codes.tolist(), waits, strict=True))


def return_time(
    machine: AnyMachine,
    state: int | str,
    *,
    input: str = INC,
    mix: Pairs | None = None,
    progress: Progress = no_progress,
) -> HittingTime:
    """From `state`, a code or a name, the wait until `machine` is in it again. Staying is a return after 1 step.

    `input`, `mix`, `progress` and the result are as in `hitting_time`.

    >>> from fsm import from_matrix
    >>> return_time(from_matrix([[0.5, 0.5], [1, 0]]), 0)
    HittingTime(probability=1.0, mean=1.5, variance=0.25)
    """
    flat = machine.flatten()
    chosen, table = np.flatnonzero(flat.select(state)), _stopped_table(flat, input, mix)
    if len(chosen) != 1:
        raise SmallregError(f"a return time is that of one state, and {quoted(state)} stands for {len(chosen):,}")
    # The chain starts in one more state, a copy of the chosen one.
    row, states = table.row(int(chosen[0])), np.arange(flat.states + 1)
    sources, targets, chances = table.entries()
    sources, targets = np.append(sources, [flat.states] * len(row)), np.append(targets, list(row))
    widened = Table.from_entries(len(states), sources, targets, np.append(chances, list(row.values())))
    return _wait(widened, (states == flat.states).astype(np.float64), states == chosen[0], progress)


def return_times(
    machine: AnyMachine, *, input: str = INC, mix: Pairs | None = None, progress: Progress = no_progress
) -> dict[int, float]:
    """Code -> the mean of its `return_time`, for all states of `machine` in one solve.

    A mean is infinite unless a return is sure. `input`, `mix` and `progress` are as in `hitting_time`.

    >>> from fsm import from_matrix
    >>> return_times(from_matrix([[0, 1, 0], [0, 0.5, 0.5], [0, 1, 0]]))
    {0: inf, 1: 1.5, 2: 3.0}
    """
    flat = machine.flatten()
    table = _stopped_table(flat, input, mix)
    with np.errstate(divide="ignore", over="ignore"):
        # Kac's formula.
        means = 1 / absorption.shares_within(table, closed_classes(table), progress)
    return dict(zip(flat.codes.tolist(), means.tolist(), strict=True))


def _reach_during(
    machine: Machine, target: Selection, avoid: Selection | None, workload: Workload, work: int, progress: Progress
) -> Known:
    goal, plan = machine.select(target), simplified(workload.on(machine).plan)
    if not isinstance(plan, Run) or misplaced_mass(machine, plan):
        return chance_within(machine, goal, machine.select(() if avoid is None else avoid), plan, work, progress)
    return reach_by(stopped_at(driven(machine, plan.step), avoid), goal, plan.steps, work, progress)


def reach_within(
    machine: AnyMachine,
    target: Selection,
    workload: Workload,
    work: int,
    avoid: Selection | None = None,
    progress: Progress = no_progress,
) -> Known:
    """The chance of being in `target` at some time during `workload`, and not in the states `avoid` before."""
    budget = to_count(work, "work", 1, limits.EVENTS)
    if workload.is_random:
        check_independent(machine)
    if _is_saturation(target, avoid):
        base, copies = machine.factors[0]
        return any_of([(_reach_during(base, target, None, workload, budget, progress), copies)])
    return _reach_during(machine.flatten(), target, avoid, workload, budget, progress)


def reach_by(machine: Machine, goal: Flags, events: int, work: int, progress: Progress) -> Known:
    """The chance of being in `goal` at some time within `events` of `inc`."""
    table, budget = machine.table(), to_count(work, "work", 1, limits.EVENTS)
    soonest = accuracy.fewest_steps(table, machine.initial > 0)
    if not np.any(soonest[goal] <= float(events)):
        return Known.exactly(0.0)
    if machine.birth is not None:
        passed = law_of(machine.birth).has_reached(int(goal[machine.birth.states].argmax()), events)
        return Known.chance(passed, accuracy.error_from_start(machine, events))
    # What the chain does where it cannot arrive any more would only keep it from settling.
    stops = goal | ~reachable(table.targets, table.sources, goal)
    vector, rounding = advance(table.absorbing_at(stops), machine.initial, events, budget, progress, goal=goal)
    return Known.chance(float(vector[goal].sum()), rounding)


def reach(
    machine: AnyMachine,
    target: Selection,
    *,
    events: Number | Workload | None = None,
    avoid: Selection | None = None,
    input: str = INC,
    mix: Pairs | None = None,
    work: int = limits.WORK,
    progress: Progress = no_progress,
) -> float:
    """The chance that `machine` reaches `target`: ever, or within `events`, a count or a workload.

    `work` is the budget for stepping a large chain. `target`, `avoid`, `input`, `mix` and `progress` are as in
    `hitting_time`.

    >>> from fsm import morris
    >>> reach(morris(), [2], events=2)
    0.5
    """
    if isinstance(events, Workload):
        if input != INC or mix is not None:
            raise SmallregError("a workload names its own inputs")
        return reach_within(machine, target, events, work, avoid, progress).value
    if _goes_by_parts(machine, target, avoid, mix):
        base, copies = machine.factors[0]
        alone = reach(base, target, events=events, input=input, mix=mix, work=work, progress=progress)
        return any_of([(Known.exactly(alone), copies)]).value
    chain = stopped_at(chain_of(machine, input, mix), avoid)
    goal = chain.select(target)
    if events is None:
        return _wait(chain.table(), chain.initial, goal, progress, timed=False).probability
    return reach_by(chain, goal, to_events(events), work, progress).value


def endings(chain: Machine, progress: Progress) -> tuple[list[Ints], Floats]:
    """The closed classes that a `chain` can end in, and the chance of each."""
    table = chain.table()
    live = reachable(table.sources, table.targets, chain.initial > 0)
    classes = [members for members in closed_classes(table) if live[members[0]]]
    if len(classes) == 1:
        return classes, np.ones(1)
    live[np.concatenate(classes)] = False
    return classes, absorption.class_chances(table, chain.initial, live, classes, progress)


def steady_shares(chain: Machine, classes: list[Ints], chances: Floats, progress: Progress) -> Occupancy:
    """The long run of a `chain` with these `endings`."""
    shares, recurrent = absorption.shares_within(chain.table(), classes, progress), np.concatenate(classes)
    shares[recurrent] *= np.repeat(chances, [len(members) for members in classes])
    possible = np.isin(np.arange(chain.states), recurrent)
    return Occupancy(chain, shares, possible, accuracy.elimination_error(chain))


def long_run(
    machine: AnyMachine, *, input: str = INC, mix: Pairs | None = None, progress: Progress = no_progress
) -> Occupancy:
    """The share of the time that `machine` spends in each state in the long run, from its initial distribution.

    The result has the shares of the `labels`, `by_code()` and `by(field)`, and the `mean` of the estimate.
    On a periodic chain these are averages over a period. `input`, `mix` and `progress` are as in `hitting_time`.

    >>> from fsm import exact
    >>> found = long_run(exact(bits=1, wrap=True))
    >>> found.mean, found.by("code")
    (0.5, {0: 0.5, 1: 0.5})
    """
    chain = chain_of(machine, input, mix)
    return steady_shares(chain, *endings(chain, progress), progress)


def steady_state(
    machine: AnyMachine, *, input: str = INC, mix: Pairs | None = None, progress: Progress = no_progress
) -> dict[int, float]:
    """Code -> its share of the `long_run` of `machine`. `input`, `mix` and `progress` are as in `hitting_time`.

    >>> from fsm import exact
    >>> steady_state(exact(bits=1, wrap=True))
    {0: 0.5, 1: 0.5}
    """
    return long_run(machine, input=input, mix=mix, progress=progress).by_code()
