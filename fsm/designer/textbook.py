"""The bits that the sources' own recipes take for a promise."""

from fractions import Fraction

from fsm.base.errors import LimitError
from fsm.counters import algorithm1, sizing
from fsm.counters.sizing import Promise


def _algorithm1(promise: Promise) -> int | None:
    """With C = 1, and half the ε because its answer runs up to one factor 1 + ε ahead."""
    epsilon, delta, max_count = promise
    try:
        return sum(
            algorithm1.field_widths(list(algorithm1.epochs(epsilon / 2, delta, max_count, Fraction(1), False))).values()
        )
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
        "Algorithm 1": _algorithm1(promise),
    }
