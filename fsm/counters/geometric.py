"""Counters whose steps grow by a constant factor: Morris's and CEDAR."""

import decimal
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Floats
from fsm.base.errors import SmallregError
from fsm.base.numbers import Number, brief, log_of, size_in_bits, to_count, to_fraction, to_positive
from fsm.counters.baseline import exact
from fsm.counters.birth import BirthRule, birth_machine, register_bits, spec_of
from fsm.counters.ranges import USUAL_BITS, Usual, sized
from fsm.model.machine import Machine

# Longer powers are rounded to _DIGITS digits, which still settles every tie at counts up to 10^100.
_EXACT_POWER_BITS = 2**17
_DIGITS = 200
_BLOCK = 2048
_USUAL_A, _USUAL_ERROR = Usual(1), Usual(1, 10)


@dataclass(frozen=True)
class _Geometric(BirthRule):
    """After `exact_until` certain steps, step k has the chance `first` · (1 + a)^-k. Unbiased."""

    a: Fraction
    exact_until: int = 0
    first: Fraction = Fraction(1)

    def advance(self, state: int) -> Fraction:
        return Fraction(1) if state < self.exact_until else self.first / self.power(state - self.exact_until)

    def estimate(self, machine: Machine, state: int) -> Fraction:
        return _estimate(self, state)

    def _context(self, digits: int) -> decimal.Context:
        return decimal.Context(prec=digits + max(0, -int(log_of(self.a) / 2)), Emax=decimal.MAX_EMAX)

    def power(self, steps: int) -> Fraction:
        base = 1 + self.a
        if steps * size_in_bits(base) <= _EXACT_POWER_BITS:
            return base**steps
        with decimal.localcontext(self._context(_DIGITS)):
            return Fraction((Decimal(base.numerator) / base.denominator) ** steps)

    def _rounded(self, steps: range) -> Floats:
        """Rows (1+a)^k, its inverse, 1 - the inverse and ((1+a)^k - 1)/a, each correctly rounded."""
        with decimal.localcontext(self._context(40)):
            a = Decimal(self.a.numerator) / self.a.denominator
            powers = [(1 + a) ** k for k in steps]
            return np.array([[x, 1 / x, 1 - 1 / x, (x - 1) / a] for x in powers], np.float64).T

    def machine(self, spec: str, bits: int) -> Machine:
        certain = min(self.exact_until, 2**bits - 1)
        count = 2**bits - certain
        if (count - 2) * log_of(1 + self.a) > 710:
            raise limits.outside_doubles("the top state's probability", "use fewer bits or finer steps")
        # Step k = block + offset joins two rounded values without subtracting, so it is good to 2 ulp.
        power, inverse, rest, total = self._rounded(range(0, count, _BLOCK))[:, :, None]
        _, near_inverse, near_rest, near_total = self._rounded(range(min(count, _BLOCK)))
        first = float(self.first)
        with np.errstate(over="ignore", invalid="ignore"):
            advance = first * (inverse * near_inverse).ravel()[: count - 1]
            stay = float(1 - self.first) + first * (rest + inverse * near_rest).ravel()[: count - 1]
            estimates = certain + (total + power * near_total).ravel()[:count] / first
        return birth_machine(
            spec,
            bits,
            np.concatenate([np.ones(certain), advance]),
            np.concatenate([np.zeros(certain), stay]),
            np.concatenate([np.arange(certain), estimates]),
            exact=self,
        )


@lru_cache(maxsize=_BLOCK)
def _estimate(rule: _Geometric, state: int) -> Fraction:
    """A scan of a mean asks for the same few states at every count."""
    steps = max(state - rule.exact_until, 0)
    return state - steps + (rule.power(steps) - 1) / (rule.a * rule.first)


def _growth(a: Number, base: Number | None) -> Fraction:
    if base is None:
        return to_positive(a, "a")
    if not isinstance(a, Usual):
        raise SmallregError("base is 1 + a; give one or the other")
    if (factor := to_fraction(base, "base")) <= 1:
        raise SmallregError(f"base must be above 1, not {brief(factor)}")
    return to_positive(factor - 1, "base - 1")


def morris(
    *,
    a: Number = _USUAL_A,
    bits: Number = USUAL_BITS,
    exact_until: int = 0,
    base: Number | None = None,
    max_count: Number | None = None,
) -> Machine:
    """Morris(a): state X advances with (1 + a)^-X, after an optional exact start.

    The Machine has `bits` bits, and is unbiased. A smaller `a` gives less variance and a shorter range; `base` is
    another way to give 1 + a. With `exact_until`, X is counted from that code, and the states up to it always advance.
    `max_count` chooses the least a whose top reads so much, or the fewest bits if a is given.

    >>> morris(bits=3).estimates.tolist()
    [0.0, 1.0, 3.0, 7.0, 15.0, 31.0, 63.0, 127.0]
    >>> morris(a="1/30").transitions(1)
    {1: Fraction(1, 31), 2: Fraction(30, 31)}
    >>> morris(max_count=1e6).spec, morris(base=1.08, max_count=1e5).spec
    ('morris:a=0.0426979,bits=8', 'morris:a=0.08,bits=7')
    """
    growth, exact_until = _growth(a, base), to_count(exact_until, "exact_until")

    def estimate(a: Decimal, code: int) -> Decimal:
        return min(code, exact_until) + ((1 + a) ** max(code - exact_until, 0) - 1) / a

    if max_count is not None:
        given = None if isinstance(growth, Usual) else growth
        growth, bits = sized("a" if base is None else "base", given, bits, max_count, estimate, decades=101)
    bits = register_bits(bits)
    if not growth:
        return exact(bits=bits)
    spec = spec_of("morris", a=growth, bits=bits, exact_until=exact_until or None)
    return _Geometric(growth, exact_until).machine(spec, bits)


def morris1978() -> Machine:
    """Morris's own register: 8 bits with a = 1/30.

    The Machine is that of `morris(a="1/30", bits=8)`.

    >>> round(morris1978().estimate(255))
    128331
    """
    return replace(morris(a=Fraction(1, 30), bits=8), name="morris1978", spec="morris1978")


def _cedar_estimate(error: Decimal, code: int) -> Decimal:
    return (((1 + error**2) / (1 - error**2)) ** code - 1) / (2 * error**2)


def cedar(*, error: Number = _USUAL_ERROR, bits: Number = USUAL_BITS, max_count: Number | None = None) -> Machine:
    """CEDAR: the same relative deviation at every count.

    The Machine has `bits` bits. With δ = `error`, that deviation is δ/√(1 - δ²) until it saturates.
    `max_count` chooses the least error whose top reads so much, or the fewest bits if the error is given.

    >>> from fsm import distribution
    >>> round(distribution(cedar(error=0.1), 100).deviation / 100, 4)
    0.1005
    """
    delta = to_positive(error, "error", below=1)
    if max_count is not None:
        given = None if isinstance(delta, Usual) else delta
        delta, bits = sized("error", given, bits, max_count, _cedar_estimate, decades=0)
    bits = register_bits(bits)
    if not delta:
        return exact(bits=bits)
    # The gap (1 + 2δ²A)/(1 - δ²) at estimate A grows by the factor (1 + δ²)/(1 - δ²) with every step.
    rule = _Geometric(to_positive(2 * delta**2 / (1 - delta**2), "twice the squared error"), first=1 - delta**2)
    return rule.machine(spec_of("cedar", error=delta, bits=bits), bits)
