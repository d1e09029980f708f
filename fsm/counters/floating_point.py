"""Counters that are floating-point numbers: the step doubles each time the mantissa runs over."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fsm.base.numbers import to_count
from fsm.counters.birth import BirthRule, birth_machine, register_bits, spec_of
from fsm.model.machine import Machine


@dataclass(frozen=True)
class _Floating(BirthRule):
    """After `exact_until` certain steps, 2^mantissa steps at each of the chances 1, 1/2, 1/4, ..."""

    mantissa: int
    exact_until: int
    is_binary = True

    def advance(self, state: int) -> Fraction:
        return Fraction(1, 2 ** (max(state - self.exact_until, 0) >> self.mantissa))

    def estimate(self, machine: Machine, state: int) -> Fraction:
        steps, size = max(state - self.exact_until, 0), 2**self.mantissa
        exponent, digits = divmod(steps, size)
        return Fraction(state - steps + ((size + digits) << exponent) - size)


def _machine(family: str, mantissa: int, bits: int, exact_rounds: int) -> Machine:
    bits = register_bits(bits)
    mantissa = to_count(mantissa, "mantissa", 0, bits)
    size = 2**mantissa
    states = np.arange(2**bits)
    steps = np.maximum(states - exact_rounds * size, 0)
    exponent, digits = np.divmod(steps, size)
    advance = np.ldexp(1.0, -exponent[:-1])
    with np.errstate(over="ignore"):
        estimates = np.ldexp(size + digits, exponent) + (states - steps - size)
    return birth_machine(
        spec_of(family, mantissa=mantissa, bits=bits),
        bits,
        advance,
        1 - advance,
        estimates,
        exact=_Floating(mantissa, exact_rounds * size),
        fields={"exponent": bits - mantissa, "mantissa": mantissa} if 0 < mantissa < bits else None,
    )


def floating(*, mantissa: int | None = None, bits: int = 8) -> Machine:
    """Csűrös's floating-point counter; the mantissa is half of the bits unless given.

    The Machine has `bits` bits. It advances with 2^-t, where t is its code without the low `mantissa` bits.

    >>> floating(mantissa=1, bits=3).estimates.tolist()
    [0.0, 1.0, 2.0, 4.0, 6.0, 10.0, 14.0, 22.0]
    """
    return _machine("floating", register_bits(bits) // 2 if mantissa is None else mantissa, bits, 0)


def minifloat(*, mantissa: int | None = None, bits: int = 8) -> Machine:
    """2^mantissa exact steps, then the floating-point counter.

    The Machine has `bits` bits, of which the `mantissa` is half unless given. Its estimates are a small float's.

    >>> minifloat(mantissa=1, bits=3).estimates.tolist()
    [0.0, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0]
    """
    return _machine("minifloat", register_bits(bits) // 2 if mantissa is None else mantissa, bits, 1)
