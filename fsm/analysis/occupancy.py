"""How much each state holds, added up in the user's terms: by label, by field, and into the mean estimate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

import numpy as np

from fsm.analysis.moments import Stray, moments_of
from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import quoted
from fsm.base.known import UNDERFLOW, Known
from fsm.model.fields import field_values
from fsm.model.machine import Machine

Key = TypeVar("Key")


def plain_values(totals: Mapping[Key, Known | Fraction]) -> dict[Key, float | Fraction]:
    return {key: total.value if isinstance(total, Known) else total for key, total in totals.items()}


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
        return f"<Occupancy of {quoted(self.machine.name, 80)}>"

    def known(self, amount: float) -> Known:
        """The sum over some possible states, with its errors."""
        if math.isinf(amount):
            return Known.exactly(amount)
        low, high = amount - self.misplaced, amount + self.misplaced
        low = low * (1 - self.rounding) if low >= self.floor else 0.0
        high = max(high * (1 + self.rounding), self.floor)
        return Known(min(amount, self.most), min(low, self.most), min(high, self.most))

    def total(self, states: Ints) -> Known | Fraction:
        if self.fractions is not None:
            return sum((self.fractions[state] for state in states.tolist() if state in self.fractions), Fraction(0))
        return self.known(float(self.amounts[states].sum())) if self.possible[states].any() else Known.exactly(0.0)

    @cached_property
    def known_labels(self) -> dict[str, Known | Fraction]:
        return {label: self.total(np.flatnonzero(flags)) for label, flags in self.machine.labels.items()}

    @property
    def labels(self) -> dict[str, float | Fraction]:
        """Label -> the total of the states that have it."""
        return plain_values(self.known_labels)

    def known_by(self, field: str) -> dict[int, Known | Fraction]:
        held = np.flatnonzero(self.amounts if self.fractions is None else self.possible)
        values = field_values(self.machine, field)[held]
        order = np.argsort(values, kind="stable")
        distinct, firsts = np.unique(values[order], return_index=True)
        groups = np.split(held[order], firsts[1:])
        return {value: self.total(states) for value, states in zip(distinct.tolist(), groups, strict=False)}

    def by(self, field: str) -> dict[int, float | Fraction]:
        """Value -> the total of the states in which `field` has it, if that is above 0."""
        return plain_values(self.known_by(field))

    def by_code(self) -> dict[int, float]:
        """Code -> its amount, if that is above 0."""
        held = self.amounts > 0
        return dict(zip(self.machine.codes[held].tolist(), self.amounts[held].tolist(), strict=True))

    @cached_property
    def known_mean(self) -> Known:
        estimates, held = self.machine.estimates, self.amounts > 0
        if not (held.any() and np.isfinite(self.amounts).all()):
            return Known.exactly(math.nan)
        listed = moments_of(estimates[held], self.amounts[held], self.rounding)
        faint = estimates[self.possible & (self.amounts < self.floor)]
        stray = Stray.of(self.floor * len(faint), float(np.abs(faint - listed.mean.value).max(initial=0)))
        mean = listed.allowing_for(stray).mean
        return mean if estimates.min() < 0 else mean.at_least(0)

    @property
    def mean(self) -> float:
        """The mean estimate, with each state weighted by its amount."""
        return self.known_mean.value
