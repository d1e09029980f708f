"""The Distribution: what a counter reads after some events, and all that follows from it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from fsm.analysis.windows import sides
from fsm.arrays import Floats, Ints
from fsm.errors import LimitError, SmallregError, quoted
from fsm.machine import Machine
from fsm.numbers import Number, brief, to_count, to_epsilon, to_fraction
from fsm.product import AnyMachine, MedianOfMeans, factors_of

_MOST_COPIES = 10**5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Distribution:
    """The register of `machine` after `events`: each possible estimate with its probability.

    For an explicit machine `estimates` and `probabilities` have one entry per state. A product that is too
    large to flatten lists distinct estimates. It may have left out or misplaced a mass of up to `dropped`,
    and moved each estimate by up to `resolution`; `failure_bound` allows for both.
    """

    machine: AnyMachine
    events: int
    estimates: Floats
    probabilities: Floats
    dropped: float = 0.0
    resolution: float = 0.0
    # The machine whose states the arrays follow, if they follow any.
    states_of: Machine | None = None
    # State -> probability, if fractions were asked for.
    fractions: Mapping[int, Fraction] | None = None
    # The distribution of each factor of a product that stayed factored.
    factors: tuple[Distribution, ...] = ()

    def __repr__(self) -> str:
        return f"<Distribution of {quoted(self.machine.name, 80)} after {brief(self.events)} events>"

    def _repr_html_(self) -> str:
        from fsm.pictures.notebook import distribution_html

        return distribution_html(self)

    @cached_property
    def support(self) -> Ints:
        return np.flatnonzero(self.probabilities)

    def _explicit(self) -> Machine:
        if self.states_of is None:
            raise SmallregError(f"{quoted(self.machine.name)} has too many codes to list; use its estimates")
        return self.states_of

    def by_code(self) -> dict[int, float] | dict[int, Fraction]:
        """Code -> probability for every code that can occur; fractions if they were asked for."""
        codes = self._explicit().codes
        if self.fractions is not None:
            return {int(codes[state]): chance for state, chance in sorted(self.fractions.items())}
        return dict(zip(codes[self.support].tolist(), self.probabilities[self.support].tolist(), strict=True))

    @property
    def _averaged_copies(self) -> int:
        """How many copies a plain mean has, whose moments follow from one copy without any rounding to a grid."""
        machine = self.machine
        return machine.copies if self.factors and isinstance(machine, MedianOfMeans) and machine.groups == 1 else 0

    @cached_property
    def mean(self) -> float:
        """The mean estimate."""
        if self._averaged_copies:
            return self.factors[0].mean
        return float(self.probabilities @ self.estimates)

    @cached_property
    def deviation(self) -> float:
        """The standard deviation of the estimate."""
        if self._averaged_copies:
            return self.factors[0].deviation / math.sqrt(self._averaged_copies)
        spread = np.sqrt(self.probabilities) * np.abs(self.estimates / 2 - self.mean / 2)
        largest = float(spread.max())
        return 2 * largest * math.sqrt(float(np.square(spread / largest).sum())) if largest else 0.0

    @property
    def variance(self) -> float:
        return self.deviation * self.deviation

    @cached_property
    def saturated(self) -> float:
        """The chance that the counter, or any part of a product, is in a state labelled `saturated`."""
        if self.states_of is not None:
            return min(float(self.probabilities[self.states_of.saturated].sum()), 1.0)
        chance, (_, copies) = self.factors[0].saturated, factors_of(self.machine)[0]
        return 1.0 if chance >= 1 else -math.expm1(copies * math.log1p(-chance)) + 0.0

    def outside(self, count: int, epsilon: Fraction, slack: float = 0.0) -> tuple[float, float]:
        """The chances of reading too low and too high for `count`, in a window narrowed by `slack`."""
        if self.states_of is not None:
            too_low, too_high = sides(self.states_of, self.support, count, epsilon)
        else:
            estimates = self.estimates[self.support]
            too_low = estimates < float((1 - epsilon) * count) * (1 - 4e-15) + slack
            too_high = ~too_low & (estimates > float((1 + epsilon) * count) * (1 + 4e-15) - slack)
        mass = self.probabilities[self.support]
        return float(mass[too_low].sum()), float(mass[too_high].sum())

    def failure(self, epsilon: Number) -> float:
        """P(|estimate - N| > εN)."""
        return min(sum(self.outside(self.events, to_epsilon(epsilon))), 1.0)

    def exact_sums(self, epsilon: Number) -> tuple[Fraction, Fraction]:
        """The failure and the chance of saturation as fractions, if fractions were asked for."""
        if self.fractions is None:
            raise SmallregError("this distribution is in doubles; ask for it with exact=True")
        states, chances = np.array(list(self.fractions)), np.array(list(self.fractions.values()), object)
        too_low, too_high = sides(self._explicit(), states, self.events, to_epsilon(epsilon))
        return Fraction(chances[too_low | too_high].sum()), Fraction(chances[self._explicit().saturated[states]].sum())

    def failure_bound(self, epsilon: Number) -> float:
        """An upper bound on the failure that allows for `dropped` and `resolution`."""
        return min(sum(self.outside(self.events, to_epsilon(epsilon), self.resolution)) + self.dropped, 1.0)

    def quantile(self, probability: Number) -> float:
        """The least estimate that is not exceeded with at least this probability."""
        level = to_fraction(probability, "a quantile")
        if not 0 <= level <= 1:
            raise SmallregError(f"a quantile must be from 0 to 1, not {brief(level)}")
        order = self.support[np.argsort(self.estimates[self.support], kind="stable")]
        mass = self.probabilities[order]
        # Sum from the nearer end, so that a level such as 1 - 1e-30 keeps its meaning.
        if level <= Fraction(1, 2):
            index = int(np.searchsorted(np.cumsum(mass), float(level) * (1 - 1e-12)))
        else:
            index = (
                len(order) - 1 - int(np.searchsorted(np.cumsum(mass[::-1]), float(1 - level) * (1 + 1e-12), "right"))
            )
        return float(self.estimates[order[min(max(index, 0), len(order) - 1)]])

    def bits_in_use(self) -> dict[int, float]:
        """M -> probability, where M is the register's length without the leading zeros of its fields."""
        if self.states_of is None:
            mass = np.ones(1)
            for factor, (_, copies) in zip(self.factors, factors_of(self.machine), strict=True):
                mass = np.convolve(mass, _convolution_power(factor._lengths(), copies))
        else:
            mass = self._lengths()
        return {int(bits): float(mass[bits]) for bits in np.flatnonzero(mass)}

    def more_bits_than(self, bits: int) -> float:
        """P(M > S), with M as in `bits_in_use`."""
        bits = to_count(bits, "bits")
        return min(math.fsum(chance for used, chance in self.bits_in_use().items() if used > bits), 1.0)

    def _lengths(self) -> Floats:
        machine = self._explicit()
        codes, lengths = machine.codes[self.support], np.zeros(len(self.support), np.int64)
        for _, width in reversed(machine.fields or (("", machine.bits),)):
            lengths += np.searchsorted(2 ** np.arange(width), codes & 2**width - 1, "right")
            codes = codes >> width
        return np.bincount(lengths, self.probabilities[self.support]).astype(np.float64)


def _convolution_power(mass: Floats, copies: int) -> Floats:
    if copies > _MOST_COPIES:
        raise LimitError(f"the bits in use have a limit of {_MOST_COPIES:,} copies; ask for those of one copy")

    def trimmed(values: Floats, offset: int) -> tuple[Floats, int]:
        present = np.flatnonzero(values > 1e-300)
        return values[present[0] : present[-1] + 1], offset + int(present[0])

    result, low = np.ones(1), 0
    for digit in f"{copies:b}":
        result, low = trimmed(np.convolve(result, result), 2 * low)
        if digit == "1":
            result, low = trimmed(np.convolve(result, mass), low)
    return np.concatenate([np.zeros(low), result])
