"""What `analyze` collects, with states and labels under the names that their user knows."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from fsm.base.errors import quoted
from fsm.base.known import Known
from fsm.base.numbers import fraction_text
from fsm.base.progress import Progress
from fsm.base.text import one_line
from fsm.model.fields import has_own_estimates
from fsm.model.product import AnyMachine
from fsm.results.occupancy import Occupancy
from smallreg.commands.printing import Rows, with_values

# The most digits to show; fewer where they are not known.
CHANCE_DIGITS, AMOUNT_DIGITS = 6, 10
MOST_ROWS = 20
_MOST_CODES = 8
_NAME_WIDTH = 60

Figure = Known | Fraction
Wording = Callable[[Figure], str]


def chance_text(value: Figure) -> str:
    return fraction_text(value) if isinstance(value, Fraction) else value.percent(CHANCE_DIGITS)


def amount_text(amount: Figure) -> str:
    assert not isinstance(amount, Fraction)
    return "above 1e308" if math.isinf(amount) and math.isfinite(amount.low) else amount.amount(AMOUNT_DIGITS)


def either(states: Sequence[str]) -> str:
    return " or ".join(map(quoted, dict.fromkeys(states)))


@dataclass
class Answer:
    """The options that several questions share, and the JSON `keys`, the `rows` and the `tables` so far."""

    machine: AnyMachine
    input: str | None
    mix: str | None
    epsilon: Fraction | None
    # The field whose distribution is asked for.
    by: str | None
    work: int
    progress: Progress
    keys: dict[str, Any]
    rows: list[tuple[str, str]]
    tables: list[Rows | str] = field(default_factory=list)

    @property
    def is_chain(self) -> bool:
        """Whether to speak of states and steps, not of estimates and events. Whoever gives an ε means a counter."""
        return not self.machine.is_counter and self.epsilon is None

    @property
    def budget(self) -> dict[str, Any]:
        return {"work": self.work, "progress": self.progress}

    @property
    def step(self) -> dict[str, Any]:
        """For a question without an end, whose step is the mix, or else the counting input."""
        return {"input": self.input} if self.mix is None else {"mix": self.mix}

    @property
    def names(self) -> Mapping[int, str]:
        return self.machine.base.names if self.machine.base is self.machine else {}

    @property
    def mean_name(self) -> str | None:
        """None where the estimates are only the numbers of the states."""
        if not self.is_chain:
            return "mean"
        return "mean estimate" if has_own_estimates(self.machine.base) else self._mean_of_value

    @property
    def _mean_of_value(self) -> str | None:
        base = self.machine.base
        if base.fields and self.is_chain:
            return f"mean of {quoted(base.fields[-1][0])}"
        return "mean" if self.is_chain and base.signed and base.is_named_by_estimates else None

    def add(self, name: str, text: str) -> None:
        self.rows.append((name, text))

    def called(self, code: int) -> str:
        return one_line(self.names[code], _NAME_WIDTH) if code in self.names else str(code)

    def some(self, codes: Sequence[int]) -> str:
        """Their number, and the first few."""
        shown = [self.called(code) for code in codes[:_MOST_CODES]]
        if len(codes) > _MOST_CODES:
            shown.append("…")
        return f"{len(codes):,} ({', '.join(shown)})" if codes else "0"

    def add_start(self, is_given: bool) -> None:
        """The names of the states, and the start, unless it is a counter's own."""
        machine = self.machine.base
        self.keys["is_counter"] = self.machine.is_counter
        if machine.names:
            self.keys["names"] = machine.names
        if machine is self.machine and (machine.names or is_given or not machine.is_counter):
            self.keys["start"] = codes = machine.codes[machine.initial > 0].tolist()
            self.add("start", self.called(codes[0]) if len(codes) == 1 else self.some(codes))

    def add_table(self, heading: Sequence[str], by_code: Mapping[int, Sequence[str]]) -> None:
        """A row for each code, with its state's name if states have names, or a chain's value if that is no code."""
        if self.is_chain:
            heading, by_code = with_values(self.machine.base, heading, by_code)
        if self.names:
            heading = ["state", *heading]
            by_code = {code: [self.called(code) if code in self.names else "", *row] for code, row in by_code.items()}
        self.tables.append([("code", *heading), *((code, *cells) for code, cells in by_code.items())])

    def add_labels(self, totals: Mapping[str, Figure], name: str, text: Wording) -> None:
        """`name` has a place for the label. A counter's rows leave out what only says that it is saturated."""
        base = self.machine.base
        shown = [
            each for each in totals if self.is_chain or (base.labels.get(each, base.saturated) != base.saturated).any()
        ]
        self.rows += [(name.format(quoted(label)), text(totals[label])) for label in shown[:MOST_ROWS]]
        if len(shown) > MOST_ROWS:
            self.add("", f"--json has {len(shown) - MOST_ROWS:,} more labels")

    def add_states(self, found: Occupancy, heading: str, text: Wording) -> None:
        """The totals by the field that was asked for, or else those of the states that hold the most."""
        if self.by is not None:
            totals = found.by(self.by)
            self.tables.append([(self.by, heading), *((value, text(total)) for value, total in totals.items())])
            return
        amounts = found.by_code()
        largest = sorted(sorted(amounts, key=amounts.__getitem__)[-MOST_ROWS:])
        if len(amounts) > MOST_ROWS:
            heading += f" (the {MOST_ROWS} largest)"
        self.add_table([heading], {code: [text(found.known(amounts[code]))] for code in largest})

    def add_mean_code(self, found: Occupancy, when: str = "", remark: str = "") -> None:
        """For a chain with fields, that of its value, unless the mean has said so. Beside names, it says nothing."""
        if not self.names and (name := self._mean_of_value or "mean code") != self.mean_name:
            mean, deviation = found.code_moments
            self.add(name + when, f"{mean.amount()} (deviation {deviation.amount()}){remark}")
