"""Reaching a set of states, how long that takes, and where a chain ends up."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fsm.analysis.methods.elimination import DoublesExhausted, Elimination
from fsm.analysis.methods.wide_elimination import WideElimination, wide_arithmetic, widened
from fsm.analysis.passage import chance_within
from fsm.analysis.pooling.first_saturation import is_race, moments_of_race
from fsm.analysis.results_factored import any_of
from fsm.analysis.topology import closed_classes
from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import LimitError, SmallregError
from fsm.base.known import Known
from fsm.base.numbers import Number, to_count, to_events
from fsm.model.driven import check_independent, mixed
from fsm.model.machine import INC, SATURATED, Machine
from fsm.model.product import AnyMachine
from fsm.model.table import Table, reachable
from fsm.model.workload import Workload

Target = str | Iterable[int]
Mix = str | Mapping[str, Number]

# No chain within the limit of states has a longer mean wait and a variance that a double holds.
_LONGEST_WITH_VARIANCE = 1e160


@dataclass(frozen=True)
class HittingTime:
    """The events until a target is first reached.

    `mean` and `variance` are infinite unless its `probability` is 1, and also where they pass 1.8e308.
    """

    probability: float
    mean: float
    variance: float


def _target_states(machine: Machine, target: Target) -> Flags:
    if isinstance(target, str):
        return machine.labelled(target)
    return np.isin(np.arange(machine.states), [machine.state_of(code) for code in target])


def _goes_by_parts(machine: AnyMachine, target: Target) -> bool:
    """A product is saturated when any copy of its base is, so it need not be flattened for that."""
    is_large = machine.flatten_if_small() is machine and machine is not machine.base
    return is_large and isinstance(target, str) and target == SATURATED


def _driven(machine: Machine, input: str, mix: Mix | None) -> Table:
    if mix is None:
        machine.check_driven(input)
        return machine.table(input)
    if input != INC:
        raise SmallregError("give either input or mix: a mix names its own inputs")
    return mixed(machine, mix).flatten().table()


def _flow(table: Table, into: Flags) -> Floats:
    """Each state's chance of moving into a set."""
    return np.bincount(table.sources, table.chances * into[table.targets], len(table.stay)).astype(np.float64)


def _confined(table: Table, inside: Flags) -> tuple[Any, Floats]:
    """The moves among some states, and each one's chance of leaving them."""
    states = np.flatnonzero(inside)
    return table.moves()[states][:, states], _flow(table, ~inside)[inside]


@contextmanager
def _if_doubles_suffice() -> Iterator[None]:
    """Leave the block if they do not. The code after it does the same in wider numbers."""
    with suppress(DoublesExhausted), np.errstate(all="ignore"):
        yield


def _variance(table: Table, start: Floats, waiting: Flags, system: Elimination, times: Floats) -> float:
    mean = float(start @ times)
    if mean > _LONGEST_WITH_VARIANCE:
        return math.inf
    second = float(start[waiting] @ system.accumulated(2 * times[waiting] - 1))
    if second > mean * mean * (1 + 1e-4):
        return second - mean * mean
    # The time is nearly fixed, so its moments would cancel. Add up what each step contributes instead.
    surprise = table.chances * (1 + times[table.targets] - times[table.sources]) ** 2
    per_step = table.stay + np.bincount(table.sources, surprise, len(times))
    return float(start[waiting] @ system.accumulated(per_step[waiting]) + start @ (times - mean) ** 2)


def _moments(table: Table, start: Floats, waiting: Flags) -> tuple[float, float]:
    """The mean and variance of the time spent in the states `waiting`, which are surely left."""
    if not waiting.any():
        return 0.0, 0.0
    with _if_doubles_suffice():
        system, times = Elimination(*_confined(table, waiting)), np.zeros(len(start))
        times[waiting] = system.times
        return float(start @ times), _variance(table, start, waiting, system, times)
    with wide_arithmetic():
        wide, first = WideElimination(*_confined(table, waiting)), widened(start[waiting])
        waits = wide.accumulated(widened(np.ones(len(first))))
        mean, second = first @ waits, first @ wide.accumulated(2 * waits - 1)
        return float(mean), max(float(second - mean * mean), 0.0)


def _chance(table: Table, start: Floats, waiting: Flags, goal: Flags) -> float:
    """The chance of starting in `goal`, or of leaving the states `waiting` for it."""
    at_once, arriving = float(start[goal].sum()), _flow(table, goal)[waiting]
    if not waiting.any():
        return at_once
    with _if_doubles_suffice():
        later = start[waiting] @ Elimination(*_confined(table, waiting)).accumulated(arriving)
        return min(at_once + float(later), 1.0)
    with wide_arithmetic():
        later = widened(start[waiting]) @ WideElimination(*_confined(table, waiting)).accumulated(widened(arriving))
        return min(at_once + float(later), 1.0)


def _prospects(table: Table, start: Floats, goal: Flags) -> tuple[Flags, bool]:
    """The states on the way to `goal`, and whether the graph alone shows that it is surely reached."""
    live = reachable(table.sources, table.targets, start > 0)
    hopeful = reachable(table.targets, table.sources, goal)
    return live & hopeful & ~goal, not np.any(live & ~hopeful)


def hitting_time(machine: AnyMachine, target: Target, *, input: str = INC, mix: Mix | None = None) -> HittingTime:
    """The chance of ever reaching `target`, a label or some codes, and the mean and variance of the wait.

    Each step is one `input`. With `mix`, such as {"inc": 50, "decay": 1}, each step takes one input at
    random in those proportions, and the wait counts all steps.

    >>> from fsm import exact
    >>> hitting_time(exact(bits=2), "saturated")
    HittingTime(probability=1.0, mean=3.0, variance=0.0)
    """
    if _goes_by_parts(machine, target):
        base, copies = machine.factors[0]
        alone = hitting_time(base, target, input=input, mix=mix)
        if not is_race(base, copies):
            return alone
        if (moments := moments_of_race(base, copies)) is None:
            raise LimitError("the wait of a product has a limit of 1e150 steps; give a number of events")
        return HittingTime(1.0, *(moment.value for moment in moments))
    flat = machine.flatten()
    goal, start = _target_states(flat, target), flat.initial
    table = _driven(flat, input, mix).absorbing_at(goal)
    waiting, is_sure = _prospects(table, start, goal)
    if is_sure:
        return HittingTime(1.0, *_moments(table, start, waiting))
    return HittingTime(_chance(table, start, waiting, goal), math.inf, math.inf)


def reach_within(machine: AnyMachine, target: Target, workload: Workload, work: int) -> Known:
    budget = to_count(work, "work", 1, limits.EVENTS)
    if workload.is_random:
        check_independent(machine)
    if isinstance(target, str) and target == SATURATED:
        base, copies = machine.factors[0]
        return any_of([(chance_within(base, _target_states(base, target), workload, budget), copies)])
    flat = machine.flatten()
    return chance_within(flat, _target_states(flat, target), workload, budget)


def reach(
    machine: AnyMachine,
    target: Target,
    *,
    events: Number | Workload | None = None,
    input: str = INC,
    mix: Mix | None = None,
    work: int = limits.WORK,
) -> float:
    """The chance of reaching `target`, a label or some codes: ever, or within `events`, or a workload.

    Each step is one `input`, or with `mix` one input at random, as in `hitting_time`. `work` is the
    budget for stepping a large chain.

    >>> from fsm import morris
    >>> reach(morris(), [2], events=2)
    0.5
    """
    if isinstance(events, Workload):
        if input != INC or mix is not None:
            raise SmallregError("a workload names its own inputs")
        return reach_within(machine, target, events, work).value
    if _goes_by_parts(machine, target):
        base, copies = machine.factors[0]
        alone = reach(base, target, events=events, input=input, mix=mix, work=work)
        return any_of([(Known.exactly(alone), copies)]).value
    flat = machine.flatten()
    goal = _target_states(flat, target)
    if events is None:
        table = _driven(flat, input, mix).absorbing_at(goal)
        waiting, is_sure = _prospects(table, flat.initial, goal)
        return 1.0 if is_sure else _chance(table, flat.initial, waiting, goal)
    from fsm.analysis.methods.birth_law import law_of
    from fsm.analysis.methods.evolution import evolve

    count, table = to_events(events), _driven(flat, input, mix)
    if input == INC and mix is None and flat.birth is not None:
        on_path = np.flatnonzero(goal[flat.birth.states])
        return float(law_of(flat.birth).tails(on_path[0], float(count))[1][0]) if len(on_path) else 0.0
    budget = to_count(work, "work", 1, limits.EVENTS)
    stopped = table.absorbing_at(goal)
    return min(float(evolve(stopped, flat.initial, count, budget)[goal].sum()), 1.0)


def _class_chances(table: Table, start: Floats, transient: Flags, classes: list[Ints]) -> Floats:
    """The chance of ending in each of the closed `classes`."""
    owner = np.full(len(start), -1)
    for index, members in enumerate(classes):
        owner[members] = index
    at_once = np.bincount(owner[owner >= 0], start[owner >= 0], len(classes)).astype(np.float64)
    if not transient.any():
        return at_once
    arrives = transient[table.sources] & (owner[table.targets] >= 0)
    sources = (np.cumsum(transient) - 1)[table.sources[arrives]]
    ends, chances = owner[table.targets[arrives]], table.chances[arrives]
    with _if_doubles_suffice():
        system = Elimination(*_confined(table, transient))
        flows = system.steps_spent(start[transient])[sources] * chances
        total = at_once + np.bincount(ends, flows, len(classes))
        system.check_chances(total)
        return total
    with wide_arithmetic():
        steps = WideElimination(*_confined(table, transient)).steps_spent(widened(start[transient]))
        flows = (steps[sources] * widened(chances)).astype(np.float64)
        return at_once + np.bincount(ends, flows, len(classes))


def _stationary(moves: Any) -> Floats:
    no_exits = np.zeros(moves.shape[0])
    with _if_doubles_suffice():
        return Elimination(moves, no_exits).stationary()
    with wide_arithmetic():
        return np.asarray(WideElimination(moves, no_exits).stationary(), np.float64)


def steady_state(machine: AnyMachine, *, mix: Mix | None = None) -> dict[int, float]:
    """Code -> share of the time spent there in the long run, from the initial distribution.

    On a periodic chain this is the average over a period. With `mix`, such as {"inc": 50, "decay": 1},
    each step takes one input at random in those proportions.

    >>> from fsm import exact
    >>> steady_state(exact(bits=1, wrap=True))
    {0: 0.5, 1: 0.5}
    """
    flat = machine.flatten()
    table = _driven(flat, INC, mix)
    live = reachable(table.sources, table.targets, flat.initial > 0)
    classes = [members for members in closed_classes(table) if live[members[0]]]
    transient = live.copy()
    transient[np.concatenate(classes)] = False
    chances = _class_chances(table, flat.initial, transient, classes) if len(classes) > 1 else np.ones(1)
    share, moves = np.zeros(flat.states), table.moves()
    for members, chance in zip(classes, chances, strict=True):
        share[members] = chance * _stationary(moves[members][:, members]) if len(members) > 1 else chance
    return dict(zip(flat.codes[share > 0].tolist(), share[share > 0].tolist(), strict=True))
