"""Checks states and rows that come from outside, one at a time, and assembles them into a Machine."""

from array import array
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Ints
from fsm.base.errors import LimitError, SmallregError
from fsm.base.numbers import brief, to_double
from fsm.model.machine import INC, ExactValues, Machine
from fsm.model.rows import INITIAL, Rescaled, Row, check_targets, complete_row, row_name
from fsm.model.table import Table


@dataclass(frozen=True)
class _Listed(ExactValues):
    """Fractions as they were given. A row holds its chances in the order of `Table.row`."""

    first: dict[int, Fraction]
    estimates: list[Fraction | int]
    rows: dict[str, dict[int, tuple[Fraction, ...]]]

    def initial(self, machine: Machine) -> dict[int, Fraction]:
        return dict(self.first)

    def estimate(self, machine: Machine, state: int) -> Fraction:
        return Fraction(self.estimates[state])

    def row(self, machine: Machine, state: int, input: str) -> dict[int, Fraction]:
        chances = self.rows[input].get(int(machine.codes[state]), (Fraction(1),))
        return dict(zip(machine.table(input).row(state), chances, strict=True))


class _Rows:
    """The rows of one input."""

    def __init__(self) -> None:
        self.sources, self.targets, self.chances = array("q"), array("q"), array("d")
        self.exact: dict[int, tuple[Fraction, ...]] = {}

    def add(self, code: int, row: Row) -> None:
        order = sorted(row.exact, key=lambda target: (target == code, target))
        self.sources.extend([code] * len(order))
        self.targets.extend(order)
        self.chances.extend([row.doubles[target] for target in order])
        self.exact[code] = tuple(row.exact[target] for target in order)

    def table(self, codes: Ints) -> Table:
        sources, targets = (np.searchsorted(codes, np.asarray(side)) for side in (self.sources, self.targets))
        idle = np.flatnonzero(np.bincount(sources, minlength=len(codes)) == 0)
        chances = np.concatenate([np.asarray(self.chances), np.ones(len(idle))])
        return Table.from_entries(len(codes), np.append(sources, idle), np.append(targets, idle), chances)


class Builder:
    """Collects a machine whose states are named by their codes. A state without a row stays."""

    def __init__(self, name: str, bits: int | None = None) -> None:
        self.name, self.bits = name, bits
        self.estimates: dict[int, Fraction | int] = {}
        self.labels: dict[str, list[int]] = {}
        self._rows = {INC: _Rows()}
        self._initial: Row | None = None
        self._transitions = 0
        self._rescaled = Rescaled()

    def add_state(self, code: int, estimate: Fraction | int, labels: Iterable[str] = ()) -> None:
        if code in self.estimates:
            raise SmallregError(f"code {code} is given twice")
        if self.bits is not None and code >> self.bits:
            raise SmallregError(f"code {brief(code)} does not fit a register of {self.bits} bits")
        if code >> limits.CODE_BITS:
            raise LimitError(f"code {brief(code)} is past the limit of {limits.CODE_BITS} bits; renumber")
        limits.check_size(len(self.estimates) + 1)
        to_double(estimate, "the estimate")
        self.estimates[code] = estimate
        for label in labels:
            self.add_label(code, label)

    def add_label(self, code: int, label: str) -> None:
        self.labels.setdefault(label, []).append(code)

    def add_row(
        self,
        code: int,
        chances: Mapping[int, Fraction],
        *,
        input: str = INC,
        rounded: bool,
        whole: bool = False,
    ) -> None:
        """Set a state's row. Unless it is `whole` or lists the state itself, the remainder stays.

        `rounded` says that it was written in decimals, which may miss 1 by a little.
        """
        what = row_name(code, input)
        row = self._complete(what, chances, rounded, None if whole or code in chances else code)
        self._transitions += len(row.exact)
        limits.check_size(0, self._transitions)
        self.add_input(input)
        self._rows[input].add(code, row)

    def add_input(self, input: str) -> None:
        if input not in self._rows:
            self._rows[input] = _Rows()

    def set_initial(self, chances: Mapping[int, Fraction], *, rounded: bool = False) -> None:
        self._initial = self._complete(INITIAL, chances, rounded, None)

    def _complete(self, what: str, chances: Mapping[int, Fraction], rounded: bool, rest: int | None) -> Row:
        check_targets(what, chances, self.estimates)
        row = complete_row(what, chances, rounded=rounded, rest=rest)
        self._rescaled.note(row.off, what)
        return row

    def build(self) -> Machine:
        if not self.estimates or self._initial is None:
            raise SmallregError("a machine needs at least one state and an initial state")
        self._rescaled.warn(self.name)
        ordered = sorted(self.estimates)
        codes = np.array(ordered, np.int64)
        estimates = [self.estimates[code] for code in ordered]
        starts = np.searchsorted(codes, list(self._initial.exact))
        initial = np.zeros(len(codes))
        initial[starts] = list(self._initial.doubles.values())
        first = dict(zip(starts.tolist(), self._initial.exact.values(), strict=True))
        return Machine(
            name=self.name,
            bits=self.bits or max(ordered[-1].bit_length(), 1),
            codes=codes,
            estimates=np.array([float(estimate) for estimate in estimates]),
            initial=initial,
            tables={input: rows.table(codes) for input, rows in self._rows.items()},
            labels={label: np.isin(codes, members) for label, members in self.labels.items()},
            exact=_Listed(first, estimates, {input: rows.exact for input, rows in self._rows.items()}),
        )
