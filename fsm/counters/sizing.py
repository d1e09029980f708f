"""The sizes that the sources prescribe for a promise (ε, δ) up to a count. Nothing here builds a machine."""

import math
from decimal import ROUND_DOWN, Context
from fractions import Fraction

from fsm.base.numbers import log_of, to_positive
from fsm.model.promise import Promise


def morris_bits(a: Fraction, estimate: Fraction) -> int:
    """The width with which Morris(a) reaches `estimate`."""
    return math.ceil(Fraction(log_of(1 + a * estimate)) / Fraction(log_of(1 + a))).bit_length()


def _copy_bits(promise: Promise, a: Fraction, copies: int) -> int:
    # By Markov's inequality, the chance that any copy gets this far is at most δ.
    return morris_bits(a, copies * promise.max_count / promise.delta)


def mean_size(promise: Promise, a: Fraction) -> tuple[int, int]:
    """Copies by Chebyshev's inequality, and the bits of each."""
    copies = math.ceil(a / (2 * promise.epsilon**2 * promise.delta))
    return copies, _copy_bits(promise, a, copies)


def median_size(promise: Promise, a: Fraction) -> tuple[int, int, int]:
    """Copies for means that fail a third of the time, groups by Hoeffding's inequality, and bits."""
    copies = math.ceil(3 * a / (2 * promise.epsilon**2))
    groups = math.ceil(-18 * log_of(promise.delta)) | 1
    return copies, groups, _copy_bits(promise, a, copies * groups)


def default_cutoff(a: Fraction) -> int:
    return math.ceil(8 / a)


def tweaked_size(promise: Promise) -> tuple[Fraction, int]:
    """The a of Theorem 1.2, rounded down to six digits, and bits that reach past the highest right answer."""
    ideal = (promise.epsilon / 2) ** 2 / Fraction(8 * log_of(2 / promise.delta))
    a = Fraction(Context(prec=6, rounding=ROUND_DOWN).divide(ideal.numerator, ideal.denominator))
    return to_positive(a, "a"), morris_bits(a, (1 + promise.epsilon) * promise.max_count)
