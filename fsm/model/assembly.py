"""Checks states and rows that come from outside as whole arrays, and assembles them into a Machine.

It accepts what the Builder accepts, and refuses the rest in the same words.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.arrays import Flags, Ints
from fsm.base.errors import quoted
from fsm.model.builder import Builder
from fsm.model.machine import INC, ExactValues, Machine
from fsm.model.numerals import Numerals
from fsm.model.row_arrays import Entries, RowArrays
from fsm.model.rows import INITIAL, WARN_ABOVE, Rescaled, Row, check_targets, complete_row, row_name
from fsm.model.table import Table

# Gives a context in which errors are reported at a place.
Locate = Callable[[int], AbstractContextManager[object]]


@dataclass(frozen=True)
class _AsGiven(ExactValues):
    first: dict[int, Fraction]
    estimates: Numerals | None
    rows: dict[str, RowArrays]

    def initial(self, machine: Machine) -> dict[int, Fraction]:
        return dict(self.first)

    def estimate(self, machine: Machine, state: int) -> Fraction:
        return Fraction(int(machine.codes[state])) if self.estimates is None else self.estimates.exact(state)

    def row(self, machine: Machine, state: int, input: str) -> dict[int, Fraction]:
        exact = self.rows[input].row(state).exact
        return {target: exact[target] for target in machine.table(input).row(state)}


def checked_codes(codes: Sequence[int] | NDArray[Any], estimates: Numerals, bits: int | None, at: Locate) -> Ints:
    """The codes as an array, if they make states with these estimates. An error is placed by the state's position."""
    limits.check_size(len(codes))
    with suppress(OverflowError):
        array = np.array(codes, np.int64)
        fits = not int(array.max(initial=0)) >> (bits or limits.CODE_BITS)
        if fits and np.diff(np.sort(array)).all() and not np.isnan(estimates.doubles).any():
            return array
    builder = Builder("", bits)
    for position, code in enumerate(codes):
        with at(position):
            builder.add_state(int(code), estimates.exact(position))
    raise AssertionError("the Builder accepts states that the arrays do not")


class Assembly:
    """Collects a machine with these rising `codes`. Entries and labels go by state; estimates default to the codes."""

    def __init__(self, name: str, codes: Ints, estimates: Numerals | None = None, bits: int | None = None) -> None:
        limits.check_size(len(codes))
        self.name, self.codes, self.estimates, self.bits = name, codes, estimates, bits
        self.labels: dict[str, Flags] = {}
        self.names: dict[int, str] = {}
        self._tables: dict[str, Table] = {}
        self._rows: dict[str, RowArrays] = {}
        self._initial = Row({int(codes[0]): Fraction(1)}, {int(codes[0]): 1.0})
        self._transitions = 0
        self._rescaled = Rescaled()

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
            wrong = np.flatnonzero(is_wrong)
            state = int(wrong[np.argmin(entries.places[starts[wrong]])])
            with at(int(entries.places[starts[state]])):
                rows.row(state, row_name(self.called(state), input))
            raise AssertionError("a row that is invalid in the arrays is valid in fractions")
        if not normalize:
            furthest = row_name(self.called(int(np.flatnonzero(off == off.max())[-1])), input)
            self._rescaled.note(float(off.max()), furthest, int(np.count_nonzero(off > WARN_ABOVE)))
        self._transitions += int(np.count_nonzero(doubles) + np.count_nonzero(rest[np.diff(starts) > 0]))
        limits.check_size(0, self._transitions)
        listed = Table.from_entries(states, sources, targets, doubles)
        self._tables[input] = Table(listed.stay + rest, listed.sources, listed.targets, listed.chances)
        self._rows[input] = rows

    def set_initial(self, chances: Mapping[int, Fraction], *, rounded: bool = False) -> None:
        """Start with these chances, by code. Unless this is called, the start is the lowest code."""
        fitting = [code for code in chances if code <= int(self.codes[-1])]
        check_targets(INITIAL, chances, set(self.codes[np.searchsorted(self.codes, fitting)].tolist()))
        self._initial = complete_row(INITIAL, chances, rounded=rounded)
        self._rescaled.note(self._initial.off, INITIAL)

    def start_evenly(self, states: Iterable[int]) -> None:
        codes = set(self.codes[list(states)].tolist())
        self._initial = Row(dict.fromkeys(codes, Fraction(1, len(codes))), dict.fromkeys(codes, 1 / len(codes)))

    def build(self) -> Machine:
        self._rescaled.warn(self.name)
        starts = np.searchsorted(self.codes, list(self._initial.exact))
        initial = np.zeros(len(self.codes))
        initial[starts] = list(self._initial.doubles.values())
        first = dict(zip(starts.tolist(), self._initial.exact.values(), strict=True))
        return Machine(
            name=self.name,
            bits=self.bits or max(int(self.codes[-1]).bit_length(), 1),
            codes=self.codes,
            estimates=self.codes.astype(np.float64) if self.estimates is None else self.estimates.doubles,
            initial=initial,
            tables=self._tables,
            labels=self.labels,
            names=self.names,
            exact=_AsGiven(first, self.estimates, self._rows),
        )
