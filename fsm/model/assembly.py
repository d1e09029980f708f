"""Makes a Machine of states and rows that come from outside: a file, a matrix, a rule or a circuit.

Rows that are there all at once go to `Assembly.set_rows`, which checks them as arrays. Rows that are found one at a
time, as a rule's are, come already checked. `rows.complete_row` defines what is valid for both, and words every
refusal.

A state goes by its position among the rising codes. A *place* is a number that says where the input had something,
such as a line of a file.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.base.numbers import brief, to_double
from fsm.model.fields import has_own_estimates, signs_from_estimates, values_count
from fsm.model.machine import IDLE, INC, ExactValues, Machine
from fsm.model.numerals import Numerals
from fsm.model.row_arrays import Entries, RowArrays
from fsm.model.rows import START, WARN_ABOVE, CheckedRow, Rescaled, check_targets, complete_row, row_name
from fsm.model.table import Table

# Gives a context in which errors are reported at a place.
Locate = Callable[[int], AbstractContextManager[object]]


@dataclass(frozen=True)
class AsGiven(ExactValues):
    """The numbers of an assembled machine. Without `estimates`, they are the codes."""

    start_chances: dict[int, Fraction]
    estimates: Numerals | None
    rows: dict[str, RowArrays]

    def start(self, machine: Machine) -> dict[int, Fraction]:
        return dict(self.start_chances)

    def estimate(self, machine: Machine, state: int) -> Fraction:
        return Fraction(int(machine.codes[state])) if self.estimates is None else self.estimates.exact(state)

    def row(self, machine: Machine, state: int, input: str) -> dict[int, Fraction]:
        exact = self.rows[input].fractions(state)
        return {target: exact[target] for target in machine.table(input).row(state)}


def label_list(given: object) -> list[str]:
    """A state's labels as people give them: several, one, or none as None or an empty text."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(label) for label in given]
    return [] if given is None or given == "" else [str(given)]


def check_state(code: int, estimate: Fraction | int, bits: int | None, earlier: Collection[int]) -> None:
    """Refuse a state that cannot join those with the codes `earlier`."""
    if code in earlier:
        raise SmallregError(f"code {code} is given twice")
    if bits is not None and code >> bits:
        raise SmallregError(f"code {brief(code)} does not fit a register of {bits} bits")
    if code >> limits.CODE_BITS:
        raise LimitError(f"code {brief(code)} is past the limit of {limits.CODE_BITS} bits; renumber")
    limits.check_size(len(earlier) + 1)
    to_double(estimate, "the estimate")


def checked_codes(codes: Sequence[int] | NDArray[Any], estimates: Numerals, bits: int | None, at: Locate) -> Ints:
    """The codes as an array, if all states pass `check_state`. An error's place is its state's position in `codes`."""
    limits.check_size(len(codes))
    with suppress(OverflowError):
        array = np.array(codes, np.int64)
        all_fit = int(array.max(initial=0)).bit_length() <= (bits or limits.CODE_BITS)
        all_differ = np.diff(np.sort(array)).all()
        if all_fit and all_differ and not np.isnan(estimates.doubles).any():
            return array
    earlier: set[int] = set()
    for position, code in enumerate(map(int, codes)):
        with at(position):
            check_state(code, estimates.exact(position), bits, earlier)
        earlier.add(code)
    raise AssertionError("states that are invalid as arrays are valid one by one")


class Assembly:
    """Collects a machine with these rising `codes`. Entries and labels go by state; estimates default to the codes."""

    def __init__(self, name: str, codes: Ints, estimates: Numerals | None = None, bits: int | None = None) -> None:
        limits.check_size(len(codes))
        self.name, self.codes, self.estimates, self.bits = name, codes, estimates, bits
        self.labels: dict[str, Flags] = {}
        self.names: dict[int, str] = {}
        self.fields: tuple[tuple[str, int], ...] = ()
        # What is None here is inferred.
        self.signed: frozenset[str] | None = None
        self.default_input: str | None = None
        self.is_counter: bool | None = None
        self._tables: dict[str, Table] = {}
        self._rows: dict[str, RowArrays] = {}
        # By code.
        self.start = CheckedRow({int(codes[0]): Fraction(1)}, {int(codes[0]): 1.0})
        self._transitions = 0
        self.rescaled = Rescaled()

    @property
    def inputs(self) -> list[str]:
        return list(self._tables)

    def add_label(self, label: str, states: Ints | Sequence[int]) -> None:
        if label not in self.labels:
            self.labels[label] = np.zeros(len(self.codes), bool)
        self.labels[label][np.asarray(states, np.int64)] = True

    def called(self, state: int) -> str:
        """What a message calls a state."""
        code = int(self.codes[state])
        return quoted(self.names[code]) if code in self.names else str(code)

    def set_rows(
        self,
        entries: Entries,
        at: Locate,
        *,
        input: str = INC,
        whole: bool = True,
        normalize: bool = False,
    ) -> None:
        """Set all rows of an input, from entries without repeats. A state without a row stays.

        Unless rows are `whole`, so does the remainder of one that does not list its own state.
        """
        states = len(self.codes)
        if normalize:
            entries = entries.without_zeros()
        if np.any(entries.sources[1:] < entries.sources[:-1]):
            entries = entries[np.argsort(entries.sources, kind="stable")]
        sources, targets = entries.sources, entries.targets
        is_open = np.full(states, not whole)
        is_open[sources[sources == targets]] = False
        starts = np.concatenate([[0], np.cumsum(np.bincount(sources, minlength=states))])
        rows = RowArrays(starts, targets, entries.chances, is_open, normalize)
        doubles, rest, off, is_wrong = rows.checked()
        if is_wrong.any():
            # Of the invalid rows, take the first in the input, and let its fractions say what is wrong.
            wrong = np.flatnonzero(is_wrong)
            state = int(wrong[np.argmin(entries.places[starts[wrong]])])
            with at(int(entries.places[starts[state]])):
                rows.row(state, row_name(self.called(state), input))
            raise AssertionError("a row that is invalid in the arrays is valid in fractions")
        if not normalize:
            furthest = int(np.flatnonzero(off == off.max())[-1])
            count = int(np.count_nonzero(off > WARN_ABOVE))
            self.rescaled.note(float(off.max()), row_name(self.called(furthest), input), count)
        has_row = np.diff(starts) > 0
        self._transitions += int(np.count_nonzero(doubles) + np.count_nonzero(rest[has_row]))
        limits.check_size(0, self._transitions)
        self._keep(input, sources, doubles, rest, rows)

    def set_checked_rows(self, input: str, sources: Ints, targets: Ints, chances: Numerals) -> None:
        """Set rows of fractions that are known to sum to 1, in any order. A state without a row stays."""
        order, lengths = np.lexsort((targets, sources)), np.bincount(sources, minlength=len(self.codes))
        rows = RowArrays(np.append(0, np.cumsum(lengths)), targets[order], chances[order], lengths == 0, is_exact=True)
        self._keep(input, sources[order], rows.chances.doubles, rows.is_open.astype(np.float64), rows)

    def _keep(self, input: str, sources: Ints, doubles: Floats, rest: Floats, rows: RowArrays) -> None:
        """`rest` is each state's chance of staying that no entry lists."""
        listed = Table.from_entries(len(self.codes), sources, rows.targets, doubles)
        self._tables[input] = Table(listed.stay + rest, listed.sources, listed.targets, listed.chances)
        self._rows[input] = rows

    def set_start(self, chances: Mapping[int, Fraction], *, rounded: bool = False) -> None:
        """Start with these chances, by code. Unless this is called, the start is the lowest code."""
        fitting = [code for code in chances if code <= int(self.codes[-1])]
        check_targets(START, chances, set(self.codes[np.searchsorted(self.codes, fitting)].tolist()))
        self.start = complete_row(START, chances, rounded=rounded)
        self.rescaled.note(self.start.off, START)

    def start_evenly(self, states: Iterable[int]) -> None:
        codes = set(self.codes[list(states)].tolist())
        self.start = CheckedRow(dict.fromkeys(codes, Fraction(1, len(codes))), dict.fromkeys(codes, 1 / len(codes)))

    def drop_unused_inc(self) -> None:
        """For a source that has rows for `inc` without naming it. That is no input if only others move."""
        moving = [input for input, table in self._tables.items() if len(table.sources)]
        if moving and INC not in moving:
            self._tables.pop(INC, None)

    def build(self) -> Machine:
        self.rescaled.warn(self.name)
        starts = np.searchsorted(self.codes, list(self.start.exact))
        initial = np.zeros(len(self.codes))
        initial[starts] = list(self.start.doubles.values())
        first = dict(zip(starts.tolist(), self.start.exact.values(), strict=True))
        default = self.default_input or _evident_input(self._tables)
        machine = Machine(
            name=self.name,
            bits=self.bits or max(int(self.codes[-1]).bit_length(), 1),
            codes=self.codes,
            estimates=self.codes.astype(np.float64) if self.estimates is None else self.estimates.doubles,
            initial=initial,
            tables=dict(sorted(self._tables.items(), key=lambda item: item[0] != default)),
            default_input=default,
            fields=self.fields,
            labels=self.labels,
            names=self.names,
            exact=AsGiven(first, self.estimates, self._rows),
        )
        machine = replace(machine, signed=signs_from_estimates(machine) if self.signed is None else self.signed)
        return replace(machine, is_counter=_counts(machine) if self.is_counter is None else self.is_counter)


def _evident_input(tables: Mapping[str, Table]) -> str | None:
    """`inc`; or else the only input besides `idle` that moves; or else `idle`. Where none moves, any will do."""
    moving = [input for input, table in tables.items() if len(table.sources)]
    choices = [INC] if INC in moving else [input for input in moving if input != IDLE] or moving or list(tables)[:1]
    return choices[0] if len(choices) == 1 else None


def _counts(machine: Machine) -> bool:
    """Whether it has estimates of its own, or a value that the default input raises by 1 on average."""
    if has_own_estimates(machine):
        return not machine.is_named_by_estimates
    return not machine.names and machine.default_input is not None and values_count(machine.estimates, machine.table())
