"""The Workload: what a counter is put through. Analysis, simulation, software and pictures all take it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsm.base.errors import SmallregError
from fsm.base.numbers import brief
from fsm.base.text import events_text, quantity
from fsm.model.machine import IDLE, Machine
from fsm.model.product import AnyMachine

_BLOCK = 2**20
# The input of an event that names none, until its workload is `on` a machine.
UNNAMED = ""


class Event(NamedTuple):
    input: str
    weight: int = 1

    def __str__(self) -> str:
        return self.input if self.weight == 1 else f"{self.input}@{self.weight}"

    @property
    def shares(self) -> tuple[tuple[Event, Fraction], ...]:
        return ((self, Fraction(1)),)


class Mix(NamedTuple):
    """One of several events, at random. The `shares` are above 0 and add up to 1."""

    shares: tuple[tuple[Event, Fraction], ...]

    def __str__(self) -> str:
        return ",".join(f"{event}={brief(share)}" for event, share in self.shares)


Step = Event | Mix


@dataclass(frozen=True)
class Run:
    """The same `step`, so many times."""

    step: Step
    steps: int

    @property
    def totals(self) -> Mapping[Step, int]:
        return {self.step: self.steps} if self.steps else {}


@dataclass(frozen=True, eq=False)
class Listed:
    """Clock i has `events[order[i]]`. None is a clock without an event."""

    events: tuple[Event | None, ...]
    order: NDArray[Any]

    @property
    def steps(self) -> int:
        return len(self.order)

    @cached_property
    def totals(self) -> Mapping[Step, int]:
        counts = np.zeros(len(self.events), np.int64)
        for start in range(0, self.steps, _BLOCK):
            counts += np.bincount(self.order[start : start + _BLOCK], minlength=len(counts))
        return {event: count for event, count in zip(self.events, counts.tolist(), strict=True) if event and count}


@dataclass(frozen=True)
class Group:
    """`parts` in order, and all that again `repeats` times in all. They hold no mix."""

    parts: tuple[Run | Group, ...]
    repeats: int = 1

    @cached_property
    def steps(self) -> int:
        return self.repeats * sum(part.steps for part in self.parts)

    @cached_property
    def totals(self) -> Mapping[Step, int]:
        once: Counter[Step] = Counter()
        for part in self.parts:
            once.update(part.totals)
        return {step: count * self.repeats for step, count in once.items() if self.repeats}

    def listed(self) -> Listed:
        """Written out, step by step."""
        events = [event for step in self.totals for event, _ in step.shares]
        numbers = {event: number for number, event in enumerate(events)}

        def order(part: Run | Group) -> NDArray[Any]:
            if not part.steps:
                return np.empty(0, np.uint16)
            if isinstance(part, Run):
                return np.full(part.steps, numbers[part.step.shares[0][0]], np.uint16)
            return np.tile(np.concatenate([order(each) for each in part.parts]), part.repeats)

        return Listed(tuple(events), order(self))


Plan = Run | Listed | Group


def simplified(plan: Plan) -> Plan:
    """A plan with one kind of step is a run, which every method takes at once."""
    if len(plan.totals) > 1 or isinstance(plan, Run):
        return plan
    return Run(*next(iter(plan.totals.items()), (Event(IDLE), 0)))


def in_turn(plan: Plan) -> Iterator[Plan]:
    """The runs, lists and repeated groups that follow one another in `plan`."""
    plan = simplified(plan)
    if isinstance(plan, Group) and plan.repeats == 1:
        for part in plan.parts:
            yield from in_turn(part)
    elif plan.steps:
        yield plan


@dataclass(frozen=True, eq=False)
class Workload:
    """What `fsm.workload` gives. `steps` is the number of clocks.

    `input` is the counting input. None stands for the machine's default, and `on` a machine, for none at all.
    """

    plan: Plan = field(repr=False)
    input: str | None = None
    # Inputs that were given but never occur. A slip in one is an error all the same.
    named: tuple[str, ...] = field(default=(), repr=False)
    # Each a `Traffic`. With any, the plan only counts the clocks, and `put_through` gives the machine that takes them.
    traffic: tuple[Any, ...] = field(default=(), repr=False)
    # Whether its steps are the clocks of traffic that has become part of the machine.
    is_of_clocks: bool = field(default=False, repr=False)

    @property
    def steps(self) -> int:
        return self.plan.steps

    def on(self, machine: AnyMachine) -> Workload:
        """The workload as `machine` sees it. Refused if it names another input, or drives nothing."""
        if self.traffic:
            raise SmallregError("this takes no traffic; give it the machine that `fsm.under_traffic` makes")
        base, plan = machine.base, self.plan
        if Event(UNNAMED) in _steps(plan):
            plan = _with_event(plan, Event(UNNAMED), Event(base.input_or_default(self.input)))
        bound = replace(self, plan=plan, input=self.input or base.default_input)._bound(base)
        named = {event.input for step in _steps(bound.plan) for event, _ in step.shares}.union(bound.named)
        for input in filter(None, (bound.input, *sorted(named))):
            base.table(input)
        base.check_driven(*bound.events_by_input())
        return bound

    def _bound(self, machine: Machine) -> Workload:
        """A clock without an event is the input `idle`, for a machine that has it."""
        if not isinstance(self.plan, Listed) or IDLE not in machine.inputs or Event(IDLE) in self.plan.events:
            return self
        return replace(self, plan=_with_event(self.plan, None, Event(IDLE)))

    def _mean_totals(self) -> Iterator[tuple[Event, Fraction]]:
        for step, count in self.plan.totals.items():
            yield from ((event, share * count) for event, share in step.shares)

    def events_by_input(self) -> dict[str, Fraction]:
        """How often each input that occurs does so; on average, under a mix."""
        totals: dict[str, Fraction] = {}
        for event, count in self._mean_totals():
            totals[event.input] = totals.get(event.input, 0) + count
        return totals

    @property
    def is_random(self) -> bool:
        return self.is_of_clocks or any(len(step.shares) > 1 for step in self.plan.totals)

    @property
    def mean_count(self) -> Fraction:
        """The total weight of the counting input: the true count, unless the workload `is_random`."""
        counted = self.input or UNNAMED
        weights = (event.weight * count for event, count in self._mean_totals() if event.input == counted)
        return sum(weights, Fraction(0))

    @property
    def text(self) -> str:
        """A few words, to follow "after"."""
        if self.traffic or self.is_of_clocks:
            return f"{quantity(self.steps, 'clock')} of traffic"
        if set(self.plan.totals) <= {Event(self.input or UNNAMED)}:
            return events_text(int(self.mean_count))
        steps = quantity(self.steps, "step")
        return f"{steps} of a mix" if self.is_random else steps

    def first(self, steps: int) -> Workload:
        """The start of a workload that is already `on` its machine."""
        return Workload(_first(self.plan, min(steps, self.steps)), self.input, is_of_clocks=self.is_of_clocks)


def _steps(plan: Plan) -> set[Step]:
    """Every step in `plan`, even one that it takes 0 times."""
    if isinstance(plan, Group):
        return set().union(*map(_steps, plan.parts))
    return {plan.step} if isinstance(plan, Run) else set(filter(None, plan.events))


def _with_event(plan: Any, old: Event | None, new: Event) -> Any:
    """A run or a list, with the event `new` in place of `old`."""
    if isinstance(plan, Listed):
        return replace(plan, events=tuple(new if each == old else each for each in plan.events))
    return replace(plan, step=new)


def _first(plan: Any, steps: int) -> Any:
    if isinstance(plan, Run):
        return replace(plan, steps=steps)
    if isinstance(plan, Listed):
        return replace(plan, order=plan.order[:steps])
    if steps == plan.steps:
        return plan
    repeats, left = divmod(steps, plan.steps // plan.repeats)
    parts = [replace(plan, repeats=repeats)]
    for part in plan.parts:
        parts.append(_first(part, min(left, part.steps)))
        left -= parts[-1].steps
    return Group(tuple(parts))
