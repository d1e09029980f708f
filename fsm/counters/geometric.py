"""Counters whose steps grow by a constant factor: Morris's and CEDAR."""

import decimal
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Floats
from fsm.base.numbers import Number, log_of, size_in_bits, to_count, to_positive
from fsm.counters.birth import BirthRule, birth_machine, register_bits, spec_of
from fsm.model.machine import Machine

# Longer powers are rounded to _DIGITS digits, which still settles every tie at counts up to 10^100.
_EXACT_POWER_BITS = 2**17
_DIGITS = 200
_BLOCK = 2048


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


def morris(*, a: Number = 1, bits: int = 8, exact_until: int = 0) -> Machine:
    """Morris(a): state X advances with (1 + a)^-X, after an optional exact start.

    The Machine has `bits` bits, and is unbiased. A smaller `a` gives less variance and a shorter range.
    With `exact_until`, X is counted from that code, and the states up to it always advance.

    >>> morris(bits=3).estimates.tolist()
    [0.0, 1.0, 3.0, 7.0, 15.0, 31.0, 63.0, 127.0]
    >>> morris(a="1/30").transitions(1)
    {1: Fraction(1, 31), 2: Fraction(30, 31)}
    """
    growth, bits = to_positive(a, "a"), register_bits(bits)
    exact_until = to_count(exact_until, "exact_until")
    spec = spec_of("morris", a=growth, bits=bits, exact_until=exact_until or None)
    return _Geometric(growth, exact_until).machine(spec, bits)


def morris1978() -> Machine:
    """Morris's own register: 8 bits with a = 1/30.

    The Machine is that of `morris(a="1/30", bits=8)`.

    >>> round(morris1978().estimate(255))
    128331
    """
    return replace(morris(a=Fraction(1, 30), bits=8), name="morris1978", spec="morris1978")


def cedar(*, error: Number = Fraction(1, 10), bits: int = 8) -> Machine:
    """CEDAR: the same relative deviation at every count.

    The Machine has `bits` bits. With δ = `error`, that deviation is δ/√(1 - δ²) until it saturates.

    >>> from fsm import distribution
    >>> round(distribution(cedar(error=0.1), 100).deviation / 100, 4)
    0.1005
    """
    delta, bits = to_positive(error, "error", below=1), register_bits(bits)
    # The gap (1 + 2δ²A)/(1 - δ²) at estimate A grows by the factor (1 + δ²)/(1 - δ²) with every step.
    rule = _Geometric(to_positive(2 * delta**2 / (1 - delta**2), "twice the squared error"), first=1 - delta**2)
    return rule.machine(spec_of("cedar", error=delta, bits=bits), bits)
