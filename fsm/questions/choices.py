"""`best_and_worst`: what anyone who sees the state, and picks the input before each step, can do about a goal.

The methods are in `methods/choices/`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags
from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.base.known import Known, with_errors
from fsm.base.progress import Progress, no_progress
from fsm.model.doubt import Doubt
from fsm.model.driven import driven
from fsm.model.graphs import reachable
from fsm.model.machine import Machine
from fsm.model.table import Table, all_moves
from fsm.model.workload import Event
from fsm.model.workload_text import event_named
from fsm.questions.likeliest_path import LikeliestPath


@dataclass(frozen=True)
class Choices:
    """The greatest and least chance to reach a goal, within so many `steps` unless those are None.

    `miss_min` is 1 - `reach_max` with digits of its own, and `miss_max` is 1 - `reach_min`. The mean waits have no
    limit of steps, and are infinite where the goal may be missed. `strategy` maps codes to the inputs that give the
    least mean. If the goal cannot be made sure, it gives the greatest chance of ever reaching it. It leaves out the
    states in which all is decided.

    Beside a chance within `steps`, waits that are past a limit are None, and the `obstacle` says why.
    """

    inputs: tuple[str, ...]
    steps: int | None
    reach_max: Known
    miss_min: Known
    reach_min: Known
    miss_max: Known
    mean_steps_min: Known | None = None
    mean_steps_max: Known | None = None
    strategy: Mapping[int, str] = field(default_factory=dict, repr=False)
    obstacle: str = ""
    # The likeliest way, if it `has_path` because that was asked for. None then means that there is no way.
    path: LikeliestPath | None = None
    has_path: bool = False

    def json_keys(self) -> dict[str, Any]:
        chances = with_errors(
            reach_max=self.reach_max, reach_min=self.reach_min, miss_max=self.miss_max, miss_min=self.miss_min
        )
        waits = with_errors(mean_steps_min=self.mean_steps_min, mean_steps_max=self.mean_steps_max)
        path = {"path": self.path and self.path.json_keys()} if self.has_path else {}
        return chances | waits | {"strategy": dict(self.strategy)} | path


def _events(machine: Machine, inputs: Sequence[str]) -> list[Event]:
    events = [event_named(name.strip()) for name in inputs]
    if not events:
        raise SmallregError("name the inputs to choose among, such as inc,idle")
    if len(events) > limits.MIX_EVENTS:
        raise LimitError(f"there is a limit of {limits.MIX_EVENTS} inputs to choose among; leave some out")
    for position, event in enumerate(events):
        if event in events[:position]:
            raise SmallregError(f"{quoted(event)} is given twice")
    machine.check_driven(*(event.input for event in events))
    return events


def _live_tables(machine: Machine, events: list[Event], ends: Flags) -> tuple[list[Table], Flags, Doubt]:
    """The tables up to the `ends`, on the states that some choices lead to; those states; and the tables' doubt."""
    tables, doubts, transitions = [], [], 0
    for event in events:
        chain = driven(machine, event)
        tables.append(chain.table().absorbing_at(ends))
        doubts.append(chain.doubt)
        transitions += len(tables[-1].sources)
        limits.check_size(machine.states, transitions, "choose among fewer inputs")
    live = reachable(*all_moves(tables), machine.initial > 0)
    return tables if live.all() else [table.restricted(live) for table in tables], live, Doubt.of_all(doubts)


def _widened(mean: Known, rounding: float) -> Known:
    return Known(mean.value, mean.low * (1 - rounding), mean.high * (1 + rounding))


def best_and_worst(
    machine: Machine,
    goal: Flags,
    avoided: Flags,
    inputs: Sequence[str],
    steps: int | None,
    work: int = limits.WORK,
    progress: Progress = no_progress,
) -> Choices:
    """What a choice among `inputs` can do about reaching the `goal` before the `avoided` states.

    An input may be `idle`, or have a weight, as in `inc@10`. Each figure may take so much `work`.

    >>> import fsm
    >>> machine = fsm.morris(bits=2)
    >>> found = best_and_worst(machine, machine.select(2), machine.select([]), ["inc", "idle"], 2)
    >>> found.reach_max, found.reach_min, found.mean_steps_min, found.mean_steps_max, found.strategy
    (0.5, 0.0, 3.0, inf, {0: 'inc', 1: 'inc'})
    """
    # SciPy is slow to import, and other questions on small machines do without it.
    from fsm.methods.choices import endless, horizon
    from fsm.methods.choices.process import Budget, Process

    events = _events(machine, inputs)
    names = tuple(map(str, events))
    tables, live, doubt = _live_tables(machine, events, goal | avoided)
    process = Process.of(tables, machine.initial[live], goal[live])
    greatest = cache(lambda: endless.greatest_chance(process, Budget(work, progress)))
    least = cache(lambda: endless.least_chance(process, Budget(work, progress)))
    if steps is None:
        chances = *greatest()[0].widened(doubt.without_end), *least().widened(doubt.without_end)
    else:
        best = horizon.chance_within(process, 1, steps, lambda: greatest()[0], work, progress)
        worst = horizon.chance_within(process, -1, steps, least, work, progress)
        chances = *best.widened(doubt.after(steps)), *worst.widened(doubt.after(steps))
    try:
        shortest, policy = endless.least_mean(process, Budget(work, progress))
        longest = endless.greatest_mean(process, Budget(work, progress))
        shortest, longest = (_widened(each, doubt.without_end) for each in (shortest, longest))
        policy = np.maximum(policy, greatest()[1])
    except LimitError as error:
        if steps is None:
            raise
        return Choices(names, steps, *chances, obstacle=str(error))
    codes, chosen = machine.codes[live][policy >= 0], np.array(names, object)[policy[policy >= 0] % len(names)]
    return Choices(names, steps, *chances, shortest, longest, dict(zip(codes.tolist(), chosen, strict=True)))
