"""The mean and the deviation of listed values, with the limits of their errors."""

import math
from typing import NamedTuple

import numpy as np

from fsm.analysis.tolerance import CLOSE
from fsm.base.arrays import Floats
from fsm.base.known import Known


class Moments(NamedTuple):
    mean: Known
    deviation: Known

    def of_mean(self, copies: int) -> "Moments":
        """Those of the mean of independent copies."""
        return Moments(self.mean, self.deviation.through(lambda each: each / math.sqrt(copies)))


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
    spread = offsets - float(mass @ offsets)
    deviation = 2 * _root_mean_square(spread, mass)
    sizes = np.where(offsets == 0, 0, np.maximum(np.abs(values), abs(likeliest)))
    mean = float(mass @ values) if offsets[mass > 0].any() else likeliest
    mean_error = 2 * rounding * float(mass @ np.abs(spread)) + CLOSE * float(mass @ np.abs(values))
    deviation_error = rounding * deviation + 2 * CLOSE * _root_mean_square(sizes, mass)
    return Moments(Known.within(mean, mean_error), Known.within(deviation, deviation_error))
