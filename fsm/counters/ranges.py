"""Sizes a counter by its range: of the width, the coarseness of the steps and `max_count`, any two give the third."""

from bisect import bisect_left
from collections.abc import Callable
from decimal import MAX_EMAX, Decimal, localcontext
from fractions import Fraction

from fsm.base import limits
from fsm.base.errors import LimitError, SmallregError
from fsm.base.numbers import Number, brief, to_events
from fsm.counters.birth import register_bits

# The estimate of a code, for some coarseness. It rises with both.
Estimate = Callable[[Decimal, int], Decimal]

# A coarseness is chosen among the decimals of six digits, so that the spec stays short.
_LEAST_DIGITS, _PER_DECADE = 100_000, 900_000
_LOWEST_DECADE = -20
_PRECISION = 400


class Usual(Fraction):
    """The default of a key. Unlike a value that was given, it yields to `max_count`."""

    def __repr__(self) -> str:
        return str(self)


USUAL_BITS = Usual(8)


def _reaches(estimate: Estimate, coarseness: Fraction, bits: int, max_count: int) -> bool:
    with localcontext(prec=_PRECISION, Emax=MAX_EMAX):
        return estimate(Decimal(coarseness.numerator) / coarseness.denominator, 2**bits - 1) >= max_count


def _finest(estimate: Estimate, bits: int, max_count: int, decades: int) -> Fraction:
    """The least coarseness below 10^`decades` whose top reads at least `max_count`."""

    def decimal(index: int) -> Fraction:
        decade, digits = divmod(index, _PER_DECADE)
        return Fraction(_LEAST_DIGITS + digits, _LEAST_DIGITS) * Fraction(10) ** decade

    indices = range(_LOWEST_DECADE * _PER_DECADE, decades * _PER_DECADE)
    found = bisect_left(indices, True, key=lambda index: _reaches(estimate, decimal(index), bits, max_count))
    if found == len(indices):
        raise SmallregError(f"no such counter reads {brief(max_count)} with bits={bits}; use more bits")
    return decimal(indices[found])


def fewest_bits(key: str, reaches: Callable[[int], bool], bits: Number) -> int:
    """The least width that `reaches` the range, where the coarseness is given as `key`."""
    if not isinstance(bits, Usual):
        raise SmallregError(f"of {key}, bits and max_count, any two give the third; leave one out")
    for width in range(1, limits.STATE_BITS + 1):
        if reaches(width):
            return width
    raise LimitError(f"that max_count is past the limit of {limits.STATE_BITS} bits; use coarser steps")


def sized(
    key: str, given: Fraction | None, bits: Number, max_count: Number, estimate: Estimate, *, decades: int
) -> tuple[Fraction, int]:
    """The coarseness, which may be `given`, and the width. It is 0 if the register holds every count exactly."""
    last = to_events(max_count, "max_count", 1)
    if given is not None:
        return given, fewest_bits(key, lambda width: _reaches(estimate, given, width, last), bits)
    width = register_bits(bits)
    return Fraction(0) if last < 2**width else _finest(estimate, width, last, decades), width
