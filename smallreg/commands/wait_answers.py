"""Asks what a machine reaches and when, and puts the results into words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

import fsm
from fsm.base.errors import quoted
from fsm.base.known import Known
from fsm.base.levels import level_text
from fsm.base.text import chance_text as move_text
from fsm.base.text import count_text, one_line, quantity
from fsm.model.fields import CODE
from fsm.model.naming import Naming
from fsm.model.workload import Workload
from fsm.questions.likeliest_path import LikeliestPath
from fsm.questions.reach import Reach, Wait
from smallreg.commands.answers import MOST_ROWS, Answer, amount_text, chance_text, either

# Above this chance, that of missing says more.
_NEARLY_SURE = 0.99
# A longer path is shown by its two ends.
_MOST_STEPS = 60


@dataclass(frozen=True)
class Target:
    """Reaching any of the `states`, before any to `avoid`."""

    states: Sequence[str]
    avoid: Sequence[str]

    @property
    def selection(self) -> str | Sequence[str]:
        # One state goes as a text, for a product of any size has the label `saturated`.
        return self.states[0] if len(set(self.states)) == 1 else self.states

    def __str__(self) -> str:
        return either(self.states) + (f" before {either(self.avoid)}" if self.avoid else "")


def _when(steps: int | None) -> str:
    return "ever" if steps is None else f"within {quantity(steps, 'step')}"


def _quantile_text(steps: Known) -> str:
    if math.isinf(steps.low):
        return "infinite"
    if math.isinf(steps):
        return f"at least {steps.amount_at_least()} steps, and perhaps infinite"
    return quantity(int(steps), "step") if steps.low == steps.high else f"{steps.amount(15)} steps"


def _moments(answer: Answer, found: Reach, wait: Wait) -> None:
    if wait.mean is None or wait.variance is None:
        return answer.add("mean steps", f"not worked out: {one_line(wait.obstacle)}")
    is_sure = math.isfinite(wait.mean.low)
    remark = ", without that limit" if found.steps is not None else ""
    answer.add("mean steps", amount_text(wait.mean) + (remark if is_sure else ", since it may never arrive"))
    answer.add("their variance", amount_text(wait.variance))
    if wait.mean_if_reached is not None and not is_sure:
        answer.add("mean steps if ever reached", amount_text(wait.mean_if_reached))
    if wait.mean_count is not None:
        counted = answer.input or answer.machine.default_input
        answer.add(f"events of {quoted(counted)} in them", wait.mean_count.amount())


def _path(answer: Answer, path: LikeliestPath | None) -> None:
    """A row for each step, in the machine's own fields."""
    if path is None:
        return answer.add("likeliest path", "there is none")
    answer.add("likeliest path", f"{quantity(len(path.inputs), 'step')}, with the chance {path.probability_text}")
    naming, steps = Naming(machine := answer.machine.flatten()), list(range(len(path.codes)))
    shown = steps if len(steps) <= _MOST_STEPS else steps[: _MOST_STEPS // 2] + steps[-_MOST_STEPS // 2 :]
    states = np.searchsorted(machine.codes, [path.codes[step] for step in shown])
    columns: list[list[object]] = [["step", *map(count_text, shown)]]
    if len(machine.inputs) > 1 or set(path.inputs) - set(machine.inputs):
        columns.append(["input", "", *(path.inputs[step - 1] for step in shown[1:])])
    if answer.names:
        columns.append(["state", *(answer.called(path.codes[step]) for step in shown)])
    else:
        for name, values, phases in naming.columns:
            columns.append([name or CODE, *(phases.get(value, value) for value in values[states].tolist())])
    columns.append(["chance", *(move_text(path.chances[step]) for step in shown)])
    if naming.labels:
        columns.append(["labels", *(", ".join(naming.labels_of(state)) for state in states[:, None])])
    rows = list(zip(*columns, strict=True))
    if shown != steps:
        rows.insert(_MOST_STEPS // 2 + 1, ("…", "--json has every step"))
    answer.tables.append(rows)


def reach(
    answer: Answer,
    target: Target,
    workload: Workload | None,
    from_: Sequence[str],
    quantiles: Sequence[Fraction],
    path: bool,
) -> None:
    found = fsm.reach(
        answer.machine,
        target.selection,
        events=workload,
        avoid=target.avoid or None,
        from_=from_ or None,
        quantile=quantiles,
        path=path,
        input=answer.input,
        mix=answer.mix if workload is None else None,
        **answer.budget,
    )
    answer.keys |= found.json_keys()
    if from_:
        answer.add("waits from", f"each entry into {either(from_)}")
    answer.add(
        f"reaches {target}", f"{chance_text(found)}, {'on the way' if found.wait is None else _when(found.steps)}"
    )
    if found > _NEARLY_SURE and found.miss.high:
        answer.add("misses", chance_text(found.miss))
    if found.wait is not None:
        _moments(answer, found, found.wait)
    for level, steps in found.wait_quantiles.items():
        answer.add(f"wait, quantile {level_text(level).removesuffix('.0')}", _quantile_text(steps))
    if path:
        _path(answer, found.path)


def _strategy(answer: Answer, strategy: Mapping[int, str]) -> None:
    if len(inputs := set(strategy.values())) == 1:
        return answer.add("strategy", f"always {quoted(inputs.pop())}")
    machine = answer.machine.flatten()
    naming = Naming(machine)
    codes = [code for code in machine.codes[naming.order].tolist() if code in strategy]
    rows = [("in", "the strategy takes"), *((naming.of_code(code), strategy[code]) for code in codes[:MOST_ROWS])]
    if len(codes) > MOST_ROWS:
        rows.append(("…", f"--json has all {len(codes):,} states"))
    answer.tables += [rows] if codes else []


def choices(answer: Answer, target: Target, inputs: str, steps: int | None, path: bool) -> None:
    options = {"events": steps, "avoid": target.avoid or None, "path": path, **answer.budget}
    found = fsm.reach(answer.machine, target.selection, choose=inputs, **options)
    answer.keys |= found.json_keys()
    answer.add("chooser", f"sees the whole state, and takes {either(found.inputs)}; a blind one stays within these")
    for name, chance, miss in (("most", found.reach_max, found.miss_min), ("least", found.reach_min, found.miss_max)):
        missed = f"; it misses with {chance_text(miss)}" if chance > _NEARLY_SURE and miss.high else ""
        answer.add(f"reaches {target}, at {name}", f"{chance_text(chance)}, {_when(steps)}{missed}")
    if found.mean_steps_min is None or found.mean_steps_max is None:
        answer.add("mean steps", f"not worked out: {one_line(found.obstacle)}")
    else:
        remark = "" if steps is None else ", without that limit"
        for name, mean in (("least", found.mean_steps_min), ("most", found.mean_steps_max)):
            answer.add(f"mean steps, at {name}", amount_text(mean) + (remark if math.isfinite(mean.low) else ""))
    _strategy(answer, found.strategy)
    if path:
        _path(answer, found.path)
