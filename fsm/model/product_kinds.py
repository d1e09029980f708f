"""The two kinds of product: copies that are pooled, and an exact register beside an approximate one."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from fsm.base.arrays import Floats, Ints
from fsm.model.machine import Machine
from fsm.model.parts import Reading
from fsm.model.product import Product

# What may pick among the means of a pooled counter.
PICKS = ("median", "min", "max")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pooled(Product):
    """The median, min or max of `groups` means, each of `copies` copies of `base`. One group is a plain mean."""

    copies: int
    groups: int
    by: str = "median"

    def __post_init__(self) -> None:
        if self.base.lengthened:
            # Each copy is a register that really stops, not the start of an endless algorithm.
            object.__setattr__(self, "base", replace(self.base, lengthened=None))

    @property
    def factors(self) -> tuple[tuple[Machine, int], ...]:
        return ((self.base, self.copies * self.groups),)

    @property
    def reading(self) -> Reading:
        return Reading(self.by, self.copies, self.groups)

    @property
    def shape(self) -> dict[str, str | int]:
        return {"product": f"{self.by}-of-means", "copies": self.copies, "groups": self.groups}

    def with_factors(self, machines: Sequence[Machine]) -> Product:
        return replace(self, spec=None, base=machines[0])

    def combine(self, estimates: Floats) -> Floats:
        grouped = estimates.reshape(*estimates.shape[:-1], self.groups, self.copies)
        means = np.sort((grouped / self.copies).sum(axis=-1), axis=-1)
        return np.asarray(means[..., self.reading.places].mean(axis=-1))

    def combine_exactly(self, estimates: Sequence[Fraction]) -> Fraction:
        starts = range(0, len(estimates), self.copies)
        means = sorted(statistics.mean(estimates[low : low + self.copies]) for low in starts)
        return statistics.mean(means[place] for place in self.reading.places)

    def _flat_size(self) -> tuple[float, float]:
        count = min(self.copies * self.groups, 40)
        entries = (len(table.entries()[0]) for table in self.base.tables.values())
        return float(self.base.states) ** count, sum(float(each) ** count for each in entries)

    def _flat_states(self) -> Ints:
        count = len(self.parts)
        return np.arange(self.base.states**count)[:, None] // self.base.states ** np.arange(count) % self.base.states


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExactThenApproximate(Product):
    """An exact `register` that answers until it is full, beside the `base` machine that answers after."""

    register: Machine

    @property
    def cutoff(self) -> int:
        return self.register.states - 2

    @property
    def states(self) -> int:
        return int(self._reached().sum())

    @property
    def factors(self) -> tuple[tuple[Machine, int], ...]:
        return ((self.base, 1), (self.register, 1))

    @property
    def reading(self) -> Reading:
        return Reading(cutoff=self.cutoff)

    @property
    def shape(self) -> dict[str, str | int]:
        return {"product": "exact-then-approximate", "cutoff": self.cutoff}

    def with_factors(self, machines: Sequence[Machine]) -> Product:
        return replace(self, spec=None, base=machines[0], register=machines[1])

    def combine(self, estimates: Floats) -> Floats:
        return np.where(estimates[..., 1] <= self.cutoff, estimates[..., 1], estimates[..., 0])

    def combine_exactly(self, estimates: Sequence[Fraction]) -> Fraction:
        return estimates[1] if estimates[1] <= self.cutoff else estimates[0]

    def _field(self, index: int) -> str:
        return ("morris", "exact")[index]

    def _lowest(self) -> Ints:
        certain = int(np.argmax(self.base.table().stay > 0))
        return np.minimum(np.arange(self.register.states), certain)

    def _reached(self) -> Ints:
        """How many states of `base` can go with each value of the register."""
        highest = np.minimum(np.arange(self.register.states), self.base.states - 1)
        highest[-1] = self.base.states - 1
        return highest - self._lowest() + 1

    def _flat_size(self) -> tuple[float, float]:
        return self.states, 2 * self.states

    def _flat_states(self) -> Ints:
        count = self._reached()
        base = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count - self._lowest(), count)
        return np.stack([base, np.repeat(np.arange(len(count)), count)], axis=1)
