"""How much each state holds, added up in the user's terms: by label, by field, and into the mean estimate."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import quoted
from fsm.base.known import UNDERFLOW, Known
from fsm.methods.moments import Moments, Stray, moments_of
from fsm.model.fields import field_values, state_values
from fsm.model.machine import Machine


@dataclass(frozen=True, eq=False, repr=False)
class Occupancy:
    """`amounts` has a probability, a share of the time or a number of visits for each state of `machine`.

    A sum of them has the relative error `rounding` and the absolute error `misplaced`, and is at `most` so much.
    Below `floor` it has no known digits, and it is surely 0 only outside the `possible` states.
    """

    machine: Machine
    amounts: Floats
    possible: Flags
    rounding: float
    misplaced: float = 0.0
    most: float = 1.0
    floor: float = UNDERFLOW
    # State -> amount, if fractions were asked for.
    fractions: Mapping[int, Fraction] | None = None

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {quoted(self.machine.name, 80)}>"

    def known(self, amount: float) -> Known:
        """The sum over some possible states, with its errors."""
        if math.isinf(amount):
            return Known.exactly(amount)
        low, high = amount - self.misplaced, amount + self.misplaced
        low = low * (1 - self.rounding) if low >= self.floor else 0.0
        high = max(high * (1 + self.rounding), self.floor)
        return Known(min(amount, self.most), min(low, self.most), min(high, self.most))

    def known_total(self, states: Ints) -> Known:
        return self.known(float(self.amounts[states].sum())) if self.possible[states].any() else Known.exactly(0.0)

    def total(self, states: Ints) -> Known | Fraction:
        """The same, or a fraction if those were asked for."""
        if self.fractions is not None:
            return sum((self.fractions[state] for state in states.tolist() if state in self.fractions), Fraction(0))
        return self.known_total(states)

    @cached_property
    def labels(self) -> dict[str, Known | Fraction]:
        """Label -> the total of the states that have it."""
        return {label: self.total(np.flatnonzero(flags)) for label, flags in self.machine.labels.items()}

    def by(self, field: str) -> dict[int, Known | Fraction]:
        """Value -> the total of the states in which `field` has it, if that is above 0."""
        return self.totals_by(field_values(self.machine, field).__getitem__)

    def totals_by(self, values_of: Callable[[Ints], Ints]) -> dict[int, Known | Fraction]:
        """The same for any value of a state, the lowest first."""
        held = np.flatnonzero(self.amounts if self.fractions is None else self.possible)
        values = values_of(held)
        order = np.argsort(values, kind="stable")
        distinct, firsts = np.unique(values[order], return_index=True)
        groups = np.split(held[order], firsts[1:])
        return {value: self.total(states) for value, states in zip(distinct.tolist(), groups, strict=False)}

    def by_code(self) -> dict[int, float]:
        """Code -> its amount, if that is above 0. These may be millions, and so are plain floats."""
        held = self.amounts > 0
        return dict(zip(self.machine.codes[held].tolist(), self.amounts[held].tolist(), strict=True))

    def known_by_code(self) -> dict[int, Known | Fraction]:
        """The same with errors, or as fractions if they were asked for."""
        if self.fractions is not None:
            return {int(self.machine.codes[state]): amount for state, amount in sorted(self.fractions.items())}
        return {code: self.known(amount) for code, amount in self.by_code().items()}

    def _moments(self, values: Floats) -> Moments:
        """Those of a value of each state, weighted by its amount. The limits allow for the amounts that underflow."""
        held = self.amounts > 0
        listed = moments_of(values[held], self.amounts[held], self.rounding)
        faint = values[self.possible & (self.amounts < self.floor)]
        stray = Stray.of(self.floor * len(faint), float(np.abs(faint - listed.mean.value).max(initial=0)))
        mean, deviation = listed.allowing_for(stray)
        return Moments(mean if values.min() < 0 else mean.at_least(0), deviation)

    @cached_property
    def code_moments(self) -> Moments:
        """Those of the register itself, as one reads it from Redis; of a chain with fields, those of the lowest."""
        machine = self.machine
        values = state_values(machine) if machine.fields and not machine.is_counter else machine.codes
        return self._moments(values.astype(np.float64))

    @cached_property
    def mean(self) -> Known:
        """The mean estimate."""
        is_defined = self.amounts.any() and np.isfinite(self.amounts).all()
        return self._moments(self.machine.estimates).mean if is_defined else Known.exactly(math.nan)
