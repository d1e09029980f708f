"""The bits that the sources' own recipes take for a promise."""

from fractions import Fraction

from fsm.base.errors import LimitError
from fsm.counters import sizing
from fsm.counters.epochs import EpochEncoding, Rate, rescaled_epochs
from fsm.model.promise import Promise


def _algorithm1(promise: Promise, rate: Rate) -> int | None:
    """The width of `nelson-yu` with `offset` and `rescaled`."""
    try:
        return EpochEncoding.of_path(rescaled_epochs(promise, rate), offset=True).bits
    except LimitError:
        return None


def textbook_bits(promise: Promise) -> dict[str, int | None]:
    """Recipe -> the width of all its registers. None where the recipe cannot be worked out within the limits."""
    copies, copy_bits = sizing.mean_size(promise, Fraction(1))
    group_size, groups, group_bits = sizing.median_size(promise, Fraction(1))
    a, morris_bits = sizing.tweaked_size(promise)
    chebyshev = 2 * promise.epsilon**2 * promise.delta
    return {
        "exact": promise.max_count.bit_length(),
        "Morris+": copies * copy_bits,
        "Morris++": group_size * groups * group_bits,
        "Chebyshev": sizing.morris_bits(chebyshev, (1 + promise.epsilon) * promise.max_count),
        "Theorem 1.2": morris_bits + (sizing.default_cutoff(a) + 1).bit_length(),
        "Algorithm 1": _algorithm1(promise, Rate()),
        "Remark 2.5": _algorithm1(promise, Rate(quadratic=True)),
    }
