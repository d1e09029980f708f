"""Reaching a set of states, how long that takes, and where a chain ends up."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from fsm import limits
from fsm.analysis.elimination import Elimination
from fsm.analysis.topology import closed_classes
from fsm.arrays import Flags, Floats
from fsm.errors import SmallregError
from fsm.machine import INC, Machine
from fsm.numbers import Number, brief, to_count, to_double, to_events, to_fraction
from fsm.product import AnyMachine, explicit
from fsm.table import Table, reachable

Target = str | Iterable[int]
Mix = Mapping[str, Number]


@dataclass(frozen=True)
class HittingTime:
    """The events until a target is first reached. Both moments are infinite unless it is reached surely."""

    probability: float
    mean: float
    variance: float


def _target_states(machine: Machine, target: Target) -> Flags:
    if isinstance(target, str):
        return machine.labelled(target)
    return np.isin(np.arange(machine.states), [machine.state_of(code) for code in target])


def _mixed(machine: Machine, mix: Mix) -> Table:
    weights = {input: to_fraction(weight, f"the weight of {input}") for input, weight in mix.items()}
    total = sum(weights.values())
    if not total or min(weights.values()) < 0:
        shown = ", ".join(map(brief, weights.values())) or "none"
        raise SmallregError(f"the weights of a mix must be at least 0, and not all 0, not {shown}")
    columns = []
    for input, weight in weights.items():
        sources, targets, chances = machine.table(input).entries()
        columns.append((sources, targets, chances * to_double(weight / total, "a share of the mix")))
    return Table.from_entries(machine.states, *map(np.concatenate, zip(*columns, strict=True)))


def _driven(machine: Machine, input: str, mix: Mix | None) -> Table:
    if mix is None:
        return machine.table(input)
    if input != INC:
        raise SmallregError("give either input or mix: a mix names its own inputs")
    return _mixed(machine, mix)


def _flow(table: Table, into: Flags) -> Floats:
    """Each state's chance of moving into a set."""
    return np.bincount(table.sources, table.chances * into[table.targets], len(table.stay)).astype(np.float64)


def _confined(table: Table, inside: Flags) -> Elimination:
    states = np.flatnonzero(inside)
    return Elimination(table.moves()[states][:, states], _flow(table, ~inside)[inside])


def _variance(table: Table, start: Floats, waiting: Flags, system: Elimination, times: Floats) -> float:
    mean = float(start @ times)
    second = float(start[waiting] @ system.accumulated(2 * times[waiting] - 1))
    if second > mean * mean * (1 + 1e-4) or not math.isfinite(second):
        return second - mean * mean if math.isfinite(second) else math.inf
    # The time is nearly fixed, so its moments would cancel. Add up what each step contributes instead.
    surprise = table.chances * (1 + times[table.targets] - times[table.sources]) ** 2
    per_step = table.stay + np.bincount(table.sources, surprise, len(times))
    return float(start[waiting] @ system.accumulated(per_step[waiting]) + start @ (times - mean) ** 2)


def hitting_time(machine: AnyMachine, target: Target, *, input: str = INC, mix: Mix | None = None) -> HittingTime:
    """The chance of ever reaching `target`, a label or some codes, and the mean and variance of the wait.

    Each step is one `input`. With `mix`, such as {"inc": 50, "decay": 1}, each step takes one input at
    random in those proportions, and the wait counts all steps.

    >>> from fsm import exact
    >>> hitting_time(exact(bits=2), "saturated")
    HittingTime(probability=1.0, mean=3.0, variance=0.0)
    """
    flat = explicit(machine)
    goal, start = _target_states(flat, target), flat.initial
    table = _driven(flat, input, mix).absorbing_at(goal)
    live = reachable(table.sources, table.targets, start > 0)
    hopeful = reachable(table.targets, table.sources, goal)
    waiting, at_once = live & hopeful & ~goal, float(start[goal].sum())
    is_sure = not np.any(live & ~hopeful)
    if not waiting.any():
        return HittingTime(1.0, 0.0, 0.0) if is_sure else HittingTime(at_once, math.inf, math.inf)
    system = _confined(table, waiting)
    if not is_sure:
        later = float(start[waiting] @ system.accumulated(_flow(table, goal)[waiting]))
        return HittingTime(min(at_once + later, 1.0), math.inf, math.inf)
    times = np.zeros(flat.states)
    with np.errstate(over="ignore", invalid="ignore"):
        times[waiting] = system.accumulated(np.ones(np.count_nonzero(waiting)))
        if not np.isfinite(times).all():
            return HittingTime(1.0, math.inf, math.inf)
        return HittingTime(1.0, float(start @ times), _variance(table, start, waiting, system, times))


def reach(
    machine: AnyMachine,
    target: Target,
    *,
    events: Number | None = None,
    input: str = INC,
    mix: Mix | None = None,
    work: int = limits.WORK,
) -> float:
    """The chance of reaching `target`, a label or some codes: ever, or within `events`.

    Each step is one `input`, or with `mix` one input at random, as in `hitting_time`. `work` is the
    budget for stepping a large chain.

    >>> from fsm import morris
    >>> reach(morris(), [2], events=2)
    0.5
    """
    if events is None:
        return hitting_time(machine, target, input=input, mix=mix).probability
    from fsm.analysis.birth_law import law_of
    from fsm.analysis.evolution import evolve

    flat, count = explicit(machine), to_events(events)
    goal = _target_states(flat, target)
    if input == INC and mix is None and flat.birth is not None:
        on_path = np.flatnonzero(goal[flat.birth.states])
        return float(law_of(flat.birth).tails(on_path[0], float(count))[1][0]) if len(on_path) else 0.0
    budget = to_count(work, "work", 1, limits.EVENTS)
    stopped = _driven(flat, input, mix).absorbing_at(goal)
    return min(float(evolve(stopped, flat.initial, count, budget)[goal].sum()), 1.0)


def steady_state(machine: AnyMachine, *, mix: Mix | None = None) -> dict[int, float]:
    """Code -> share of the time spent there in the long run, from the initial distribution.

    On a periodic chain this is the average over a period. With `mix`, such as {"inc": 50, "decay": 1},
    each step takes one input at random in those proportions.
    """
    flat = explicit(machine)
    table = _driven(flat, INC, mix)
    live = reachable(table.sources, table.targets, flat.initial > 0)
    classes = [members for members in closed_classes(table) if live[members[0]]]
    transient, arrivals = live.copy(), flat.initial.copy()
    transient[np.concatenate(classes)] = False
    if len(classes) > 1 and transient.any():
        steps = np.zeros(flat.states)
        steps[transient] = _confined(table, transient).steps_spent(flat.initial[transient])
        arrivals += np.bincount(table.targets, steps[table.sources] * table.chances, flat.states)
    share, moves = np.zeros(flat.states), table.moves()
    for members in classes:
        share[members] = arrivals[members].sum() if len(classes) > 1 else 1
        if len(members) > 1:
            share[members] *= Elimination(moves[members][:, members], np.zeros(len(members))).stationary()
    return dict(zip(flat.codes[share > 0].tolist(), share[share > 0].tolist(), strict=True))
