"""`reach` and `hitting_time`: the chance of coming to some states, and how long that takes.

Within a workload, the chance comes from `methods/evolution.py`. Without an end, it and the wait come from
`methods/first_passage.py`, and the wait's quantiles from `methods/wait_law.py`.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, overload

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags
from fsm.base.errors import LimitError, SmallregError, located, unknown
from fsm.base.known import Known, with_errors
from fsm.base.levels import level_text
from fsm.base.numbers import Number, to_events, to_work
from fsm.base.progress import Progress, no_progress
from fsm.methods.entries import on_entry
from fsm.methods.evolution import chance_within
from fsm.methods.first_passage import FirstPassage, Outcome
from fsm.methods.wait_law import WaitLaw, to_level
from fsm.model.driven import Events, driven, one_step
from fsm.model.fields import is_condition, several
from fsm.model.machine import SATURATED, Machine, Selection
from fsm.model.own_states import own_states
from fsm.model.product import AnyMachine
from fsm.model.traffic import AnyTraffic
from fsm.model.traffic_product import behind, put_through
from fsm.model.workload import Mix, Run, Step, Workload, simplified
from fsm.model.workload_text import Pairs, event_named
from fsm.questions.choices import Choices, best_and_worst
from fsm.questions.likeliest_path import LikeliestPath, likeliest_path


@dataclass(frozen=True)
class HittingTime:
    """The steps until a target is first reached.

    `mean` and `variance` are infinite unless its `probability` is 1, and also where they pass 1.8e308.
    """

    probability: float
    mean: float
    variance: float

    @staticmethod
    def of(passage: FirstPassage) -> "HittingTime":
        return HittingTime(passage.probability, *passage.moments)


@dataclass(frozen=True, eq=False)
class _Goal:
    """Reaching `states` before the `avoided` ones, in any of some `copies` of an explicit `machine`."""

    machine: Machine
    states: Flags
    avoided: Flags
    copies: int = 1
    # The relative error of the machine's start.
    start_error: float = 0.0

    @staticmethod
    def of(machine: AnyMachine, target: Selection, avoid: Selection | None, needs_states: bool) -> "_Goal":
        """A product is saturated when any copy is, so one of birth chains need not be flattened for that."""
        base, copies = machine.factors[0]
        stays_factored = base is not machine and base.birth is not None and avoid is None and not needs_states
        if stays_factored and isinstance(target, str):
            if target == SATURATED:
                return _Goal(base, base.saturated, np.zeros(base.states, bool), copies)
            if not is_condition(target) and machine.flatten_if_small() is machine:
                raise unknown("label", target, [SATURATED])
        flat = machine.flatten()
        return _Goal(flat, flat.select(target), flat.select(() if avoid is None else avoid))

    def after_entering(self, states: Selection | None, step: Step | None, progress: Progress) -> "_Goal":
        """The same from each entry into those `states`, if there are any."""
        if states is None:
            return self
        with located("--from"):
            if step is None:
                raise SmallregError("every step must be alike, which those of a sequence or a trace are not")
            machine, error = on_entry(self.machine, driven(self.machine, step), self.machine.select(states), progress)
        return replace(self, machine=machine, start_error=error)

    def passage(self, step: Step, progress: Progress) -> FirstPassage:
        return FirstPassage(
            driven(self.machine, step), self.states, self.avoided, progress, self.start_error, self.copies
        )

    def within(self, workload: Workload, work: int, progress: Progress) -> tuple[Known, Callable[[], Known]]:
        """The chance of reaching, and a way to that of missing, which may cost as much again."""
        question = self.machine, self.states, self.avoided, workload.plan, work, progress
        alone = chance_within(*question)

        def outcome(miss: Callable[[], Known]) -> Outcome:
            return Outcome.of(alone, miss).of_any(self.copies).widened(self.start_error)

        return outcome(alone.complement).reach, lambda: outcome(partial(chance_within, *question, to_miss=True)).miss


@dataclass(frozen=True)
class Wait:
    """The figures of a wait without limit. One that is past a limit is None, and the `obstacle` says why."""

    mean: Known | None = None
    variance: Known | None = None
    mean_if_reached: Known | None = None
    # The mean count of the counting input in it, under a mix.
    mean_count: Known | None = None
    obstacle: str = ""

    @staticmethod
    def of(passage: FirstPassage, count_per_step: Fraction) -> "Wait":
        try:
            mean, variance = passage.moments
        except LimitError as error:
            return Wait(obstacle=str(error))
        if_reached = None
        with suppress(LimitError):
            if_reached = passage.mean_if_reached if passage.is_possible else None
        # By Wald's identity.
        has_count = count_per_step and math.isfinite(mean)
        count = mean.through(lambda steps: steps * float(count_per_step)) if has_count else None
        return Wait(mean, variance, if_reached, count)

    def json_keys(self) -> dict[str, Any]:
        keys = with_errors(
            mean_steps=self.mean, variance_steps=self.variance, mean_steps_if_reached=self.mean_if_reached
        )
        return keys if self.mean_count is None else keys | with_errors(mean_count_to_reach=self.mean_count)


class Reach(Known):
    """The chance of reaching a target, within so many `steps` unless those are None; and that of a `miss`.

    Where all steps are alike, it has the `wait` for the target too, and its whole `law`. Those and the `miss` are
    solved for when they are first read. `wait_quantiles` and `path` are there if they were asked for.
    """

    steps: int | None
    law: WaitLaw | None
    wait_quantiles: dict[Any, Known]
    path: LikeliestPath | None
    _has_path: bool
    _miss: Callable[[], Known]
    _count_per_step: Fraction

    @cached_property
    def miss(self) -> Known:
        return self._miss()

    @cached_property
    def wait(self) -> Wait | None:
        return None if self.law is None else Wait.of(self.law.passage, self._count_per_step)

    def json_keys(self) -> dict[str, Any]:
        keys = with_errors(reach=self, miss=self.miss) | (self.wait.json_keys() if self.wait else {})
        if quantiles := {level_text(level): steps for level, steps in self.wait_quantiles.items()}:
            whole = {level: int(steps) if steps < 2**53 else steps for level, steps in quantiles.items()}
            keys |= with_errors(wait_quantiles=quantiles) | {"wait_quantiles": whole}
        return keys | {"path": self.path and self.path.json_keys()} if self._has_path else keys


def _only_step(workload: Workload) -> Step | None:
    """A wait needs every step to be the same, which a trace with empty clocks is not."""
    plan = simplified(workload.plan)
    is_uniform = isinstance(plan, Run) and (isinstance(workload.plan, Run) or 0 < plan.steps == workload.steps)
    return plan.step if isinstance(plan, Run) and is_uniform else None


def _choices(
    goal: _Goal, choose: str | Iterable[str], events: Events | None, path: bool, work: int, progress: Progress
) -> Choices:
    if isinstance(events, Workload) or (isinstance(events, Iterable) and not isinstance(events, str)):
        raise SmallregError("a choice names its own inputs, and needs only a number of events: its steps")
    names = [name for each in several(choose) for name in ([each] if each in goal.machine.inputs else each.split(","))]
    question = goal.machine, goal.states, goal.avoided
    found = best_and_worst(*question, names, None if events is None else to_events(events), work, progress)
    if not path:
        return found
    shares = [(event_named(name), Fraction(1)) for name in found.inputs]
    return replace(found, path=likeliest_path(*question, shares), has_path=True)


@overload
def reach(machine: AnyMachine, target: Selection, *, choose: str | Iterable[str], **options: Any) -> Choices: ...
@overload
def reach(machine: AnyMachine, target: Selection, *, choose: None = None, **options: Any) -> Reach: ...
def reach(  # type: ignore[misc]  # the overloads only tell the result by `choose`
    machine: AnyMachine,
    target: Selection,
    *,
    events: Events | None = None,
    avoid: Selection | None = None,
    from_: Selection | None = None,
    quantile: Number | Iterable[Number] = (),
    path: bool = False,
    choose: str | Iterable[str] | None = None,
    input: str | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    work: int = limits.WORK,
    progress: Progress = no_progress,
) -> Reach | Choices:
    """The chance that `machine` reaches `target`: ever, or within `events`. The result has its complement, the `miss`.

    `target` is a label, a code, a state's name or a condition such as "len>=21", or several. It must come before
    any of the states `avoid`; a state that is in both counts as reached. With `from_`, the wait starts whenever those
    states are entered from outside. `events`, `input`, `mix`, `traffic`, `work` and `progress` are as in
    `distribution`. Under traffic, a code is the machine's own, in any phase.

    For each `quantile`, the result's `wait_quantiles` has the least number of steps within which the target is reached
    with that chance. With `path`, its `path` has the `codes`, `inputs` and `probability` of the likeliest way there, or
    is None if there is none. Neither heeds the limit of `events`.

    With `choose`, such as "a,b,idle", anyone who sees the state picks one of those inputs before each step. The result
    then has `reach_max`, `reach_min`, `mean_steps_min`, `mean_steps_max`, and the `strategy` for the least mean.

    >>> from fsm import morris
    >>> found = reach(morris(), [2], events=2, quantile=0.75, path=True)
    >>> found, found.miss, found.wait_quantiles[0.75], found.path.codes
    (0.5, 0.5, 3.0, (0, 1, 2))
    """
    # The float 0.99 is no key for the fraction that it stands for.
    levels = {each if isinstance(each, float) else to_level(each): to_level(each) for each in several(quantile)}
    if choose is not None:
        others = {"from_": from_, "quantile": levels or None, "input": input, "mix": mix, "traffic": traffic or None}
        if idle := [name for name, given in others.items() if given is not None]:
            raise SmallregError(f"give either choose or {idle[0]}: under a choice, no input has a chance")
        goal = _Goal.of(machine, target, avoid, needs_states=True)
        return _choices(goal, choose, events, path, to_work(work), progress)
    product, workload = put_through(machine, 1 if events is None else events, input, mix, traffic)
    target, avoid, from_ = own_states(machine, product, (target, avoid, from_))
    step = _only_step(workload)
    if step is None and (levels or path):
        raise SmallregError(
            f"{'--path' if path else '--quantile'} needs every step to be alike, not a sequence or trace"
        )
    goal = _Goal.of(product, target, avoid, from_ is not None or path).after_entering(from_, step, progress)
    law = step and WaitLaw(goal.passage(step, progress), to_work(work))
    if law and events is None:
        chance, miss = law.passage.probability, lambda: law.passage.outcome.miss
    else:
        chance, miss = goal.within(workload, work, progress)

    found = Reach(chance, chance.low, chance.high)
    found.steps, found.law, found._miss = None if events is None else workload.steps, law, miss
    is_mixed = isinstance(step, Mix) and workload.steps
    found._count_per_step = workload.mean_count / workload.steps if is_mixed else Fraction(0)
    with located("a quantile of the wait"):
        found.wait_quantiles = {given: law.quantile(level) for given, level in levels.items()} if law else {}
    found._has_path, found.path = path, None
    if path and step:
        found.path = likeliest_path(goal.machine, goal.states, goal.avoided, step.shares, goal.start_error)
    return found


def _passage(
    machine: AnyMachine,
    target: Selection,
    avoid: Selection | None,
    from_: Selection | None,
    input: str | None,
    mix: Pairs | None,
    traffic: AnyTraffic,
    progress: Progress,
) -> FirstPassage:
    product = behind(machine, traffic, input, mix)
    target, avoid, from_ = own_states(machine, product, (target, avoid, from_))
    goal, step = _Goal.of(product, target, avoid, from_ is not None), one_step(product, input, mix)
    return goal.after_entering(from_, step, progress).passage(step, progress)


def hitting_time(
    machine: AnyMachine,
    target: Selection,
    *,
    avoid: Selection | None = None,
    from_: Selection | None = None,
    input: str | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    progress: Progress = no_progress,
) -> HittingTime:
    """The `probability` that `machine` ever reaches `target`, and the `mean` and `variance` of the wait.

    `target`, `avoid`, `from_`, `input`, `mix`, `traffic` and `progress` are as in `reach`. Under a mix, the wait
    counts all steps.

    >>> from fsm import exact
    >>> hitting_time(exact(bits=2), "saturated")
    HittingTime(probability=1.0, mean=3.0, variance=0.0)
    """
    return HittingTime.of(_passage(machine, target, avoid, from_, input, mix, traffic, progress))


def mean_steps_if_reached(
    machine: AnyMachine,
    target: Selection,
    *,
    avoid: Selection | None = None,
    from_: Selection | None = None,
    input: str | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    progress: Progress = no_progress,
) -> Known:
    """The mean wait for `target`, among the runs of `machine` that reach it. It is NaN if none can.

    `avoid`, `from_`, `input`, `mix`, `traffic` and `progress` are as in `reach`.

    >>> from fsm import from_matrix
    >>> mean_steps_if_reached(from_matrix([[0.5, 0.25, 0.25], [0, 1, 0], [0, 0, 1]]), 1)
    2.0
    """
    return _passage(machine, target, avoid, from_, input, mix, traffic, progress).mean_if_reached
