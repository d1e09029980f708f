"""The catalogue's most promising counters for a goal and a width, the likeliest first."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from decimal import ROUND_UP, Context
from fractions import Fraction

from scipy import optimize

from fsm.base.errors import LimitError
from fsm.counters.floating_point import floating, minifloat
from fsm.counters.geometric import cedar, morris
from fsm.designer.goal import Candidate, Goal
from fsm.model.machine import Machine


def growth_reaching(steps: int, total: float) -> float:
    """The a for which `steps` gaps 1, 1 + a, (1 + a)², ... add up to `total`; 0 if gaps of 1 already do."""
    if steps < 2 or total <= steps * (1 + 1e-9):
        return 0.0

    def excess(rate: float) -> float:
        return (steps - 1) * rate + math.log(math.expm1(-steps * rate) / math.expm1(-rate)) - math.log(total)

    return math.expm1(optimize.brentq(excess, 1e-18, math.log(total), xtol=1e-20))


def usual_start(goal: Goal, steps: int) -> float:
    """A length for the exact start. The rarer failures are at large counts, the longer it must be to match."""
    epsilon, growth = float(goal.epsilon), growth_reaching(steps, goal.max_count)
    surprise = min(epsilon**2 / growth, 700) if growth else 700
    return max(surprise / 2, 2) / epsilon


def _short(value: float) -> Fraction:
    """Rounded up to three digits, so that the spec is easy to type."""
    return Fraction(Context(prec=3, rounding=ROUND_UP).create_decimal(repr(value)))


def _machines(goal: Goal, bits: int) -> Iterator[Machine]:
    steps, epsilon = 2**bits - 1, float(goal.epsilon)
    for share in (1, 1 - epsilon / 2, 1 + epsilon):
        for start in dict.fromkeys(
            min(round(scale * usual_start(goal, steps)), steps // 2) for scale in (1, 3, 0.4, 10, 0)
        ):
            if growth := growth_reaching(steps - start, share * goal.max_count - start):
                with suppress(LimitError):
                    yield morris(a=_short(growth), bits=bits, exact_until=start)
    # The widest mantissa whose exponents still cover the range.
    for family, lost in ((floating, 0), (minifloat, 1)):
        covering = [d for d in range(bits) if 2 ** (bits - d) - lost + d >= math.log2(goal.max_count)]
        with suppress(LimitError):
            yield family(mantissa=max(covering, default=0), bits=bits)
    if 0 < (growth := growth_reaching(steps, goal.max_count)) < 10:
        yield cedar(error=_short(math.sqrt(growth / (2 + growth))), bits=bits)


def best_of_catalogue(goal: Goal, bits: int) -> Candidate | None:
    """Wide machines are slow to check, so fewer of them are tried."""
    machines = itertools.islice(_machines(goal, bits), max(2**17 >> bits, 1))
    best = None
    for tried, candidate in enumerate(map(goal.checked, machines)):
        best = candidate if best is None or candidate.worst.failure < best.worst.failure else best
        # The likeliest few already show whether this width has any chance.
        if tried == 2 and goal.delta is not None and best.worst.failure > 2 * float(goal.delta) ** 0.7:
            break
    return best
