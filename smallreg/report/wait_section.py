"""What a page says to the question of a wait: its answer in a sentence, its figures, and its distribution."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from fsm.base.errors import LimitError, quoted
from fsm.base.known import Known
from fsm.base.levels import level_text
from fsm.base.numbers import Number
from fsm.base.text import chance_text, count_text, listed, percent_text, quantity
from fsm.model.machine import Selection
from fsm.model.naming import Naming
from fsm.model.product import AnyMachine
from fsm.model.workload import Workload
from fsm.pictures.wait_charts import plots_of
from fsm.questions.choices import Choices
from fsm.questions.likeliest_path import LikeliestPath
from fsm.questions.reach import Reach, reach
from fsm.questions.summary import few_digits, steps_text
from smallreg.report import section

_DIGITS = 4
_USUAL_QUANTILES = (Fraction(1, 2), Fraction(99, 100))
# Above this chance, that of missing says more.
_NEARLY_SURE = 0.99
# A longer path is listed by its two ends.
_MOST_STEPS = 16

Rows = list[tuple[str, ...]]


def _either(states: Selection) -> str:
    several = [states] if isinstance(states, str) or not isinstance(states, Iterable) else states
    return listed([quoted(each) for each in dict.fromkeys(several)], "or")


@dataclass(frozen=True)
class WaitQuestion:
    """The arguments of `fsm.reach`."""

    target: Selection
    avoid: Selection | None = None
    from_: Selection | None = None
    quantile: Number | Iterable[Number] = ()
    path: bool = False
    choose: str | Sequence[str] | None = None

    @property
    def goal(self) -> str:
        return _either(self.target) + ("" if self.avoid is None else f" before {_either(self.avoid)}")


@dataclass(frozen=True)
class WaitAnswer:
    """`rows` have a name and a figure each, and `steps` are those of the `path`."""

    sentence: str
    rows: Rows
    path: LikeliestPath | None
    steps: Rows
    charts: list[str] = field(default_factory=list)
    strategy: Mapping[int, str] | None = None

    @property
    def is_chosen(self) -> bool:
        return self.strategy is not None


def _when(steps: int | None) -> str:
    return "" if steps is None else f" within {quantity(steps, 'step')}"


def _with_chance(chance: Known, miss: Known) -> str:
    if not chance.high or not miss.high:
        return "for certain" if chance.high else "in no run"
    if chance > _NEARLY_SURE:
        return f"but for a chance of {miss.percent(_DIGITS)}"
    return f"with the chance {chance.percent(_DIGITS)}"


def _reach_sentence(question: WaitQuestion, found: Reach) -> str:
    subject = "It" if question.from_ is None else f"From each entry into {_either(question.from_)}, it"
    mean = found.wait.mean if found.wait else None
    is_sure = mean is not None and math.isfinite(mean.low)
    if found.steps is None and not found.high:
        return f"{subject} never reaches {question.goal}."
    if found.steps is None and mean is not None and is_sure:
        return f"{subject} reaches {question.goal} after {steps_text(mean)} on average."
    sentence = f"{subject} reaches {question.goal}{_when(found.steps)} {_with_chance(found, found.miss)}."
    if mean is not None and is_sure:
        return f"{sentence} Without that limit, it takes {steps_text(mean)} on average."
    if found.steps is None and found.wait and found.wait.mean_if_reached is not None:
        return f"{sentence} If so, it takes {steps_text(found.wait.mean_if_reached)} on average."
    return sentence


def _quantiles(found: Reach) -> dict[Fraction, Known]:
    """Those that were asked for; or else the usual ones, as far as they can be had."""
    quantiles = dict(found.wait_quantiles)
    if found.law and not quantiles:
        with suppress(LimitError):
            for level in _USUAL_QUANTILES:
                if math.isfinite(steps := found.law.quantile(level)):
                    quantiles[level] = steps
    return dict(sorted(quantiles.items()))


def _level(level: Fraction) -> str:
    """With too many nines, a percentage would round to 100."""
    return level_text(level) if 1 - 1e-10 < level < 1 else percent_text(level, 12)


def _reach_rows(found: Reach, quantiles: Mapping[Fraction, Known]) -> Rows:
    when = _when(found.steps)
    rows: Rows = [(f"Chance of reaching it{when}", found.percent(_DIGITS))]
    if found.miss.high:
        rows.append(("Chance of missing it", found.miss.percent(_DIGITS)))
    if wait := found.wait:
        rows.append(("Mean steps", f"not worked out: {wait.obstacle}" if wait.mean is None else few_digits(wait.mean)))
        if wait.mean is not None and math.isinf(wait.mean) and wait.mean_if_reached is not None:
            rows.append(("Mean steps if reached", few_digits(wait.mean_if_reached)))
    name = "Steps to a chance of {}"
    return rows + [(name.format(_level(level)), few_digits(steps)) for level, steps in quantiles.items()]


def _path_rows(question: WaitQuestion, path: LikeliestPath | None) -> Rows:
    text = path and f"{quantity(len(path.inputs), 'step')}, with the chance {path.probability_text}"
    return [("The likeliest path", text or "there is none")] if question.path else []


def _steps(machine: AnyMachine, path: LikeliestPath | None) -> Rows:
    if path is None:
        return []
    naming, count, half = Naming(machine.flatten()), len(path.codes), _MOST_STEPS // 2
    has_choice = len(naming.machine.inputs) > 1 or len(set(path.inputs)) > 1

    def row(step: int) -> tuple[str, ...]:
        input = [path.inputs[step - 1] if step else ""] * has_choice
        return count_text(step), *input, naming.of_code(path.codes[step]), chance_text(path.chances[step])

    heading = ("Step", *["Input"] * has_choice, "State", "Chance")
    if count <= _MOST_STEPS:
        return [heading, *map(row, range(count))]
    gap = ("…", *[""] * (len(heading) - 1))
    return [heading, *map(row, range(half)), gap, *map(row, range(count - half, count))]


def _of_choices(machine: AnyMachine, question: WaitQuestion, found: Choices) -> WaitAnswer:
    start = f"With the best choice of {_either(found.inputs)} before each step, it reaches {question.goal}"
    least, most, when = found.mean_steps_min, found.mean_steps_max, _when(found.steps)
    if least is not None and math.isfinite(least.low) and found.steps is None:
        sentence = f"{start} after {steps_text(least)} on average."
    else:
        sentence = f"{start}{when} {_with_chance(found.reach_max, found.miss_min)}."
    rows: Rows = [
        (f"Chance of reaching it{when}, at most", found.reach_max.percent(_DIGITS)),
        (f"Chance of reaching it{when}, at least", found.reach_min.percent(_DIGITS)),
    ]
    if least is None or most is None:
        rows.append(("Mean steps", f"not worked out: {found.obstacle}"))
    else:
        rows += [("Mean steps, at least", few_digits(least)), ("Mean steps, at most", few_digits(most))]
    rows += _path_rows(question, found.path)
    return WaitAnswer(sentence, rows, found.path, _steps(machine, found.path), strategy=found.strategy)


def wait_answer(
    machine: AnyMachine, question: WaitQuestion, limit: Workload | None, step: dict[str, Any], prefix: str
) -> WaitAnswer:
    """Within the workload `limit`; or else without an end, under the input or the mix of `step`."""
    asked = {name: given for name, given in vars(question).items() if name != "choose"}
    if question.choose is not None:
        return _of_choices(
            machine, question, reach(machine, choose=question.choose, events=limit and limit.steps, **asked)
        )
    found = reach(machine, **asked, **(step if limit is None else {"events": limit}))
    quantiles, charts = _quantiles(found), []
    if found.law:
        with suppress(LimitError):
            charts = [section.chart(f"{prefix}-{name}", plot) for name, plot in plots_of(found.law, quantiles).items()]
    rows = _reach_rows(found, quantiles) + _path_rows(question, found.path)
    return WaitAnswer(_reach_sentence(question, found), rows, found.path, _steps(machine, found.path), charts)
