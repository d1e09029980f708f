"""The prime factors of 2^d - 1, by Pollard's rho method and the Miller-Rabin test.

>>> sorted(mersenne_factors(12))
[3, 5, 7, 13]
"""

import math
from functools import cache

_SMALL_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71)
# Factors that rho would take long to find, for d = 101, 119, 125, 256 and 512. They are only tried as divisors.
_HINTS = (7432339208719, 62983048367, 269089806001, 59649589127497217, 1238926361552897)
_MOST_ROUNDS, _STEPS_PER_ROUND = 2**13, 64


def _is_prime(number: int) -> bool:
    """For a number without small factors."""
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    for base in _SMALL_PRIMES:
        power = pow(base, (number - 1) >> twos, number)
        if power != 1 and all(pow(power, 2**squarings, number) != number - 1 for squarings in range(twos)):
            return False
    return True


def _divisor(number: int) -> int | None:
    """One of a composite `number`, unless that takes too long."""
    for divisor in _HINTS:
        if number % divisor == 0:
            return divisor
    slow, fast, shift, steps = 2, 2, 1, _STEPS_PER_ROUND
    for _ in range(_MOST_ROUNDS):
        product = 1
        for _ in range(steps):
            slow = (slow * slow + shift) % number
            fast = ((fast * fast + shift) ** 2 + shift) % number
            product = product * (slow - fast) % number
        if (divisor := math.gcd(product, number)) == number:
            # All factors turned up at once, so they are small: try another sequence, and look after every step.
            slow, fast, shift, steps = 2, 2, shift + 1, 1
        elif divisor > 1:
            return divisor
    return None


@cache
def mersenne_factors(degree: int) -> frozenset[int] | None:
    """None if a factor is too hard to find. That never happens up to the degree 128."""
    known = set(_SMALL_PRIMES)
    for part in range(2, degree):
        if degree % part == 0:
            if (inherited := mersenne_factors(part)) is None:
                return None
            known |= inherited
    waiting = [2**degree - 1]
    while waiting:
        number = waiting.pop()
        for prime in known:
            while number % prime == 0:
                number //= prime
        if number == 1:
            continue
        if _is_prime(number):
            known.add(number)
        elif divisor := _divisor(number):
            waiting += [divisor, number // divisor]
        else:
            return None
    return frozenset(prime for prime in known if (2**degree - 1) % prime == 0)
