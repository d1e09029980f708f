"""How many bits any counter needs, as numbers."""

import math
from dataclasses import dataclass
from fractions import Fraction

from fsm.base.numbers import Number, log_of
from fsm.counters.sizing import Promise

_GREEDY_STEPS = 10**5


@dataclass(frozen=True)
class LowerBounds:
    """Each argument's least number of bits; 0 where it says nothing."""

    pumping: int
    packing: int
    greedy_packing: int

    @property
    def best(self) -> int:
        return max(self.pumping, self.packing, self.greedy_packing)


def bits_for(states: int | float | Fraction) -> int:
    return max(math.ceil(states) - 1, 0).bit_length()


def disjoint_windows(epsilon: Fraction, max_count: int) -> int:
    """How many counts up to `max_count` have windows that do not overlap, taking each as early as possible."""
    ratio = (1 + epsilon) / (1 - epsilon)
    offset = 1 / (ratio - 1)
    # Up to here, neighbouring counts are already apart.
    count = found = min(math.ceil(offset), max_count)
    for _ in range(_GREEDY_STEPS):
        count = count * ratio.numerator // ratio.denominator + 1
        if count > max_count:
            return found
        found += 1
    # Each further step multiplies count + offset by at most the ratio.
    return found + int(
        Fraction(log_of((max_count + offset) / (count + offset)) * (1 - 1e-12)) / Fraction(log_of(ratio))
    )


def _pumping(promise: Promise) -> int:
    """S is ruled out when, with T = 4·2^S, the path to the witness alone is likelier than δ."""
    bits = 0
    while promise.epsilon <= Fraction(1, 2) and 16 << bits <= promise.max_count:
        if bits * ((16 << bits) + 1) * math.log(2) >= -log_of(promise.delta):
            break
        bits += 1
    return bits


def lower_bounds(*, max_count: Number, epsilon: Number, delta: Number) -> LowerBounds:
    """The fewest bits in which any counter at all could keep (ε, δ) at every count up to `max_count`.

    >>> lower_bounds(max_count=10**6, epsilon=0.1, delta=0.01).best
    6
    """
    gap, risk, count = promise = Promise.checked(epsilon, delta, max_count)
    is_covered = gap < Fraction(1, 2) and risk < Fraction(4, 5)
    packed = Fraction(log_of(gap * count + 1)) / (5 * 16 * gap) if is_covered else 0
    return LowerBounds(_pumping(promise), bits_for(packed), bits_for((1 - risk) * disjoint_windows(gap, count)))
