"""The mean and the deviation of listed values, with the limits of their errors."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fsm.base.arrays import Floats
from fsm.base.known import UNDERFLOW, Known
from fsm.methods.tolerance import CLOSE


@dataclass(frozen=True)
class Stray:
    """Mass that is not where the probabilities say, by the mean and the root mean square of how far it is off."""

    mean: float = 0.0
    root_mean_square: float = 0.0

    @staticmethod
    def of(mass: float, distance: float) -> "Stray":
        return Stray(mass * distance, math.sqrt(mass) * distance)

    @staticmethod
    def of_logs(log_masses: Floats, distances: Floats) -> "Stray":
        """For masses too small for a double. A result too small for one is rounded up."""
        if not distances.any():
            return Stray()
        log_masses, log_distances = log_masses[distances > 0], np.log(distances[distances > 0])
        logs = np.logaddexp.reduce(log_masses + log_distances), np.logaddexp.reduce(log_masses + 2 * log_distances) / 2
        return Stray(*(max(math.exp(log), UNDERFLOW) for log in logs))

    def __add__(self, other: "Stray") -> "Stray":
        return Stray(self.mean + other.mean, math.hypot(self.root_mean_square, other.root_mean_square))


class Moments(NamedTuple):
    mean: Known
    deviation: Known

    def of_mean(self, copies: int) -> "Moments":
        """Those of the mean of independent copies."""
        return Moments(self.mean, self.deviation.through(lambda each: each / math.sqrt(copies)))

    def allowing_for(self, stray: Stray) -> "Moments":
        """With wider limits. The variance may be off by the mean square of the `stray` mass."""
        mean, deviation, off = self.mean, self.deviation, stray.root_mean_square
        if not off:
            return self
        least = deviation.low * math.sqrt(1 - (off / deviation.low) ** 2) if deviation.low > off else 0.0
        return Moments(
            Known(mean.value, mean.low - stray.mean, mean.high + stray.mean),
            Known(deviation.value, least, math.hypot(deviation.high, off)),
        )


def _mean(values: Floats, mass: Floats) -> float:
    """No matrix product, which from 10,000 values on wakes threads that take far longer than the sum."""
    return float((values * mass).sum())


def _root_mean_square(values: Floats, mass: Floats) -> float:
    """Scaled, so that no square overflows."""
    terms = np.sqrt(mass) * np.abs(values)
    largest = float(terms.max(initial=0))
    return largest * math.sqrt(float(np.square(terms / largest).sum())) if largest else 0.0


def moments_of(values: Floats, mass: Floats, rounding: float) -> Moments:
    """`rounding` is the relative error of each `mass`."""
    mass, likeliest = mass / mass.sum(), float(values[mass.argmax()])
    # From the likeliest value, or a tiny deviation would drown in the rounding of the mean.
    # Halves cannot overflow.
    offsets = values / 2 - likeliest / 2
    spread = offsets - _mean(offsets, mass)
    deviation = 2 * _root_mean_square(spread, mass)
    sizes = np.where(offsets == 0, 0, np.maximum(np.abs(values), abs(likeliest)))
    mean = _mean(values, mass) if offsets[mass > 0].any() else likeliest
    mean_error = 2 * rounding * _mean(np.abs(spread), mass) + CLOSE * _mean(np.abs(values), mass)
    if abs(mean) < UNDERFLOW and values[mass > 0].any():
        mean_error += UNDERFLOW
    deviation_error = rounding * deviation + 2 * CLOSE * _root_mean_square(sizes, mass)
    return Moments(Known.within(mean, mean_error), Known.within(deviation, deviation_error).at_least(0))


def known_fraction(value: Fraction) -> Known:
    """A fraction as a double, whose range it may pass at either end."""
    try:
        double = float(value)
    except OverflowError:
        return Known.exactly(math.inf)
    if value and abs(double) < UNDERFLOW:
        return Known(double, -UNDERFLOW if value < 0 else 0.0, UNDERFLOW)
    return Known.relatively(double, CLOSE)


def known_root(square: Fraction) -> Known:
    """The root of a fraction that may be outside the range of a double."""
    half = (square.numerator.bit_length() - square.denominator.bit_length()) // 2
    root = math.sqrt(square / Fraction(4) ** half)
    return known_fraction(Fraction(root) * Fraction(2) ** half)
