"""Counters made of independent machines that all see the same events."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, cast

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.display import Displayed
from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.base.numbers import brief, to_count
from fsm.model.machine import SATURATED, ExactValues, Machine
from fsm.model.parts import Code, Reading
from fsm.model.promise import Promise
from fsm.model.table import Table

# Up to here a product is cheap to treat as one explicit machine.
_SMALL_STATES = 2**16
_SMALL_TRANSITIONS = 2**20
_MAX_PARTS = 10**6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Product(Displayed, ABC):
    """Independent machines side by side in one register, the first in the lowest bits.

    It stays factored, so it may be far larger than any explicit machine. `flatten` makes it one Machine.

    `parts` are those machines, and `base` is the one that is copied. `bits` and `states` are those of the whole.
    Get one from `combine`, `morris_mean`, `morris_median`, `morris_tweaked` or `load`.

    >>> import fsm
    >>> product = fsm.morris_mean(copies=100, bits=5)
    >>> product.bits, len(product.parts), product.base.states
    (500, 100, 32)
    """

    name: str
    # The approximate machine that the product is made of.
    base: Machine
    spec: str | None = None
    # What it was sized to keep, if it was.
    promise: Promise | None = None

    @property
    @abstractmethod
    def factors(self) -> tuple[tuple[Machine, int], ...]:
        """Each distinct machine, with its number of copies."""

    @property
    @abstractmethod
    def reading(self) -> Reading: ...

    @abstractmethod
    def with_factors(self, machines: Sequence[Machine]) -> Product:
        """The same product of other machines."""

    @property
    @abstractmethod
    def shape(self) -> dict[str, str | int]:
        """The kind of product and its sizes, under their keys in the machine file."""

    @abstractmethod
    def combine(self, estimates: Floats) -> Floats:
        """The product's estimate from those of its parts, which lie along the last axis."""

    @abstractmethod
    def combine_exactly(self, estimates: Sequence[Fraction]) -> Fraction: ...

    @abstractmethod
    def _flat_size(self) -> tuple[float, float]:
        """Upper bounds on the states and transitions of the flattened machine."""

    @abstractmethod
    def _flat_states(self) -> Ints:
        """One row per state of the flattened machine, in the order of their codes: its parts' states."""

    def _field(self, index: int) -> str:
        return f"copy{index}"

    def __repr__(self) -> str:
        return f"<Product {quoted(self.name, 80)}: {self.bits:,} bits>"

    @property
    def bits(self) -> int:
        return sum(machine.bits * copies for machine, copies in self.factors)

    @property
    def states(self) -> int | None:
        """The number of states, or None where it has more than 300 digits."""
        if sum(copies * math.log10(machine.states) for machine, copies in self.factors) > 300:
            return None
        return math.prod(machine.states**copies for machine, copies in self.factors)

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.base.inputs

    @property
    def default_input(self) -> str | None:
        return self.base.default_input

    @property
    def is_counter(self) -> bool:
        return self.base.is_counter

    @property
    def random_bits(self) -> int | None:
        return self.base.random_bits

    @property
    def cut_off(self) -> int:
        return sum(machine.cut_off for machine, _ in self.factors)

    @cached_property
    def parts(self) -> tuple[Machine, ...]:
        count = sum(copies for _, copies in self.factors)
        if count > _MAX_PARTS:
            raise LimitError(f"{brief(count)} copies are past the limit of {_MAX_PARTS:,}; use fewer")
        return tuple(machine for machine, copies in self.factors for _ in range(copies))

    @cached_property
    def offsets(self) -> list[int]:
        """The lowest bit of each part in the register."""
        return [0, *np.cumsum([part.bits for part in self.parts[:-1]], dtype=np.int64).tolist()]

    def split(self, code: int) -> list[int]:
        """The code of each part, from the `code` of the whole register. The lowest bits come first.

        >>> import fsm
        >>> fsm.morris_mean(copies=2, bits=4).split(0x31)
        [1, 3]
        """
        code = to_count(code, "a code")
        if code >> self.bits:
            raise SmallregError(f"code {brief(code)} does not fit a register of {self.bits} bits")
        return [(code >> low) & (2**part.bits - 1) for part, low in zip(self.parts, self.offsets, strict=True)]

    def join(self, codes: Sequence[Code]) -> Code:
        """The whole code from those of the parts: integers, or arrays of them."""
        return cast(Code, sum(code << low for code, low in zip(codes, self.offsets, strict=True)))

    def estimate_exactly(self, code: int) -> Fraction:
        return self.combine_exactly(
            [part.estimate_exactly(own) for part, own in zip(self.parts, self.split(code), strict=True)]
        )

    def estimate(self, code: int) -> float:
        """The count that the register `code` reports.

        >>> import fsm
        >>> fsm.morris_mean(copies=2, bits=4).estimate(0x31)  # the mean of 1 and 7
        4.0
        """
        estimates = [part.estimate(own) for part, own in zip(self.parts, self.split(code), strict=True)]
        return float(self.combine(np.array(estimates)))

    def flatten(self) -> Machine:
        """The product as one explicit machine, if that is within the limits.

        >>> import fsm
        >>> fsm.morris_mean(copies=2, bits=2).flatten().transitions(0)
        {5: Fraction(1, 1)}
        """
        return self._flat

    def flatten_if_small(self) -> Machine | Product:
        """Flatten it where that is cheap and doubles can hold the result."""
        states, transitions = self._flat_size()
        if states <= _SMALL_STATES and transitions <= _SMALL_TRANSITIONS:
            with suppress(LimitError):
                return self.flatten()
        return self

    @cached_property
    def part_states(self) -> Ints:
        """Row i holds the state of each part in state i of the flattened machine."""
        states, transitions = self._flat_size()
        limits.check_size(int(states), int(transitions), "leave it factored, or use fewer copies or bits")
        if self.bits > limits.CODE_BITS:
            raise LimitError(f"a code is past the limit of {limits.CODE_BITS} bits; leave it factored")
        return self._flat_states()

    @cached_property
    def _flat_codes(self) -> Ints:
        columns: list[Ints] = [part.codes[own] for part, own in zip(self.parts, self.part_states.T, strict=True)]
        return self.join(columns)

    def joint_table(self, tables: Sequence[Table]) -> Table:
        """That of the flattened machine, if each part takes one of these `tables`."""
        codes = self._flat_codes
        sources, reached, chances = np.arange(len(codes)), np.zeros(len(codes), np.int64), np.ones(len(codes))
        for part, table, own, low in zip(self.parts, tables, self.part_states.T, self.offsets, strict=True):
            source, target, chance = table.entries()
            first = np.searchsorted(source, np.arange(part.states + 1))
            count = np.diff(first)[own[sources]]
            entry = np.repeat(first[own[sources]] - np.cumsum(count) + count, count) + np.arange(count.sum())
            sources = np.repeat(sources, count)
            reached = np.repeat(reached, count) | (part.codes[target[entry]] << low)
            chances = np.repeat(chances, count) * chance[entry]
        if chances.min() < limits.SMALLEST:
            raise limits.outside_doubles("a flattened probability", "leave it factored, or use fewer bits")
        return Table.from_entries(len(codes), sources, np.searchsorted(codes, reached), chances)

    def joint(self, laws: Sequence[Mapping[int, Fraction]]) -> dict[int, Fraction]:
        """State of the flattened machine -> chance, if the parts are independent and have these `laws`."""
        chances = {0: Fraction(1)}
        for part, law, low in zip(self.parts, laws, self.offsets, strict=True):
            own = {int(part.codes[state]) << low: chance for state, chance in law.items()}
            chances = {code | more: so_far * chance for code, so_far in chances.items() for more, chance in own.items()}
        states = np.searchsorted(self._flat_codes, list(chances)).tolist()
        return dict(sorted(zip(states, chances.values(), strict=True)))

    def joint_row(self, parts: Sequence[Machine], state: int, input: str | None = None) -> dict[int, Fraction]:
        """The exact row of a `state` of the flattened machine, if these `parts` take the `input`."""
        return self.joint(
            [part.exact_row(int(own), input) for part, own in zip(parts, self.part_states[state], strict=True)]
        )

    @cached_property
    def _flat(self) -> Machine:
        columns = list(zip(self.parts, self.part_states.T, strict=True))
        widths = [(self._field(index), part.bits) for index, part in enumerate(self.parts)]
        return Machine(
            name=self.name,
            bits=self.bits,
            codes=self._flat_codes,
            estimates=self.combine(np.stack([part.estimates[own] for part, own in columns], axis=-1)),
            initial=np.prod([part.initial[own] for part, own in columns], axis=0),
            tables={input: self.joint_table([part.table(input) for part in self.parts]) for input in self.inputs},
            default_input=self.default_input,
            is_counter=self.is_counter,
            labels={SATURATED: np.any([part.saturated[own] for part, own in columns], axis=0)},
            fields=tuple(reversed(widths)),
            promise=self.promise,
            exact=_Multiplied(self),
        )


@dataclass(frozen=True)
class _Multiplied(ExactValues):
    product: Product

    def start(self, machine: Machine) -> dict[int, Fraction]:
        return self.product.joint([part.exact_start() for part in self.product.parts])

    def estimate(self, machine: Machine, state: int) -> Fraction:
        return self.product.estimate_exactly(int(machine.codes[state]))

    def row(self, machine: Machine, state: int, input: str) -> dict[int, Fraction]:
        return self.product.joint_row(self.product.parts, state, input)


AnyMachine = Machine | Product


def flattened_from(machine: Machine) -> Product | None:
    """The product that `machine` was flattened from, if it was."""
    exact = machine.with_own_start.exact
    return exact.product if isinstance(exact, _Multiplied) else None


def same_machine(one: AnyMachine, other: AnyMachine) -> bool:
    """Whether the two have the same codes, estimates and probabilities, as doubles."""
    if one.shape != other.shape or one.inputs != other.inputs:
        return False
    one, other = one.base, other.base
    pairs: list[tuple[Any, Any]] = [
        (one.codes, other.codes),
        (one.estimates, other.estimates),
        (one.initial, other.initial),
    ]
    for input in one.inputs if one is not other else ():
        pairs += zip(one.table(input).entries(), other.table(input).entries(), strict=True)
    return all(np.array_equal(*pair) for pair in pairs)
