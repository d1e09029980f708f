"""Polynomials over GF(2). Bit i of an integer is the coefficient of x^i.

The *order* of a polynomial is the least e with x^e = 1 modulo it. Distinct-degree factorization gives the degrees d
of its irreducible factors. The order divides the least common multiple of the 2^d - 1, times a power of two if a
factor repeats. From that multiple, each prime is divided out for as long as x^e stays 1.

>>> order(0b10011), order(0b11111), order(0b10101)  # x^4 + x + 1 is primitive, and the others are not
(15, 5, 6)
"""

import math
from collections.abc import Iterator

from hdl.checking.generator.primes import mersenne_factors

X = 0b10


def remainder(dividend: int, modulus: int) -> int:
    size = modulus.bit_length()
    while (excess := dividend.bit_length() - size) >= 0:
        dividend ^= modulus << excess
    return dividend


def quotient(dividend: int, divisor: int) -> int:
    result = 0
    while (excess := dividend.bit_length() - divisor.bit_length()) >= 0:
        dividend ^= divisor << excess
        result |= 1 << excess
    return result


def product(one: int, other: int, modulus: int) -> int:
    total = 0
    for power in range(other.bit_length()):
        total ^= (one << power) * ((other >> power) & 1)
    return remainder(total, modulus)


def _squared(polynomial: int) -> int:
    """Squaring doubles each exponent, as reading binary digits in base 4 does."""
    return int(f"{polynomial:b}", 4)


def power_of_x(exponent: int, modulus: int) -> int:
    result = 1
    for digit in f"{exponent:b}":
        result = remainder(_squared(result) << int(digit), modulus)
    return result


def _common_factor(one: int, other: int) -> int:
    while other:
        one, other = other, remainder(one, other)
    return one


def _factor_degrees(polynomial: int) -> Iterator[int]:
    """x^(2^d) - x is the product of all irreducible polynomials whose degree divides d."""
    power, degree = X, 1
    while polynomial.bit_length() > 2 * degree:
        power = remainder(_squared(power), polynomial)
        while (factor := _common_factor(polynomial, power ^ X)) != 1:
            yield degree
            polynomial = quotient(polynomial, factor)
        degree += 1
    if polynomial != 1:
        yield polynomial.bit_length() - 1


def order(polynomial: int) -> int | None:
    """For a polynomial with the constant term 1. None if some 2^d - 1 is too hard to factor."""
    exponent, primes = 1, set[int]()
    for degree in set(_factor_degrees(polynomial)):
        if (factors := mersenne_factors(degree)) is None:
            return None
        exponent, primes = math.lcm(exponent, 2**degree - 1), primes | factors
    while power_of_x(exponent, polynomial) != 1:
        exponent *= 2
    for prime in primes:
        while exponent % prime == 0 and power_of_x(exponent // prime, polynomial) == 1:
            exponent //= prime
    return exponent
