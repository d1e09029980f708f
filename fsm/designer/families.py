"""The catalogue's most promising counters for a goal and a width, the likeliest first."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from decimal import ROUND_UP, Context
from fractions import Fraction
from functools import lru_cache

from scipy import optimize

from fsm.base.errors import LimitError, SmallregError, quoted, unknown
from fsm.counters import specs
from fsm.counters.algorithm1 import nelson_yu
from fsm.counters.baseline import exact, fixed
from fsm.counters.combined import morris_tweaked
from fsm.counters.epochs import EpochEncoding, Rate, epochs
from fsm.counters.floating_point import floating, minifloat
from fsm.counters.geometric import cedar, morris, morris1978
from fsm.counters.redis import redis_lfu
from fsm.designer.goal import TUNED, Candidate, Goal
from fsm.model.product import AnyMachine
from fsm.model.promise import Promise

# Exact starts to try, relative to the usual one.
_START_SCALES = (1, 3, 0.4, 10, 0)
# Wide machines are slow to check, so about this many states are tried at one width.
_STATES_TO_TRY = 2**17
# One family has a width to itself, so at least this many of its members are tried.
_FEWEST_OF_A_FAMILY = 3
# A width is given up if the best of its first few candidates fails more often than factor · δ^power.
_LIKELIEST, _HOPE_FACTOR, _HOPE_POWER = 3, 2, 0.7
# Redis's counter takes this many steps from its start to its top.
_REDIS_STEPS = 250
# Algorithm 1's own ε as shares of the goal's, its δ, and its constants: quarter powers of two.
_EPOCH_SHARES, _EPOCH_DELTA = (Fraction(1, 2), Fraction(1, 4), Fraction(3, 4)), Fraction(1, 100)
_EPOCH_CONSTANTS = [2 ** (quarter / 4) for quarter in range(-24, 48)]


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


def _tops(goal: Goal) -> list[float]:
    """Highest estimates to try."""
    epsilon = float(goal.epsilon)
    return [share * goal.max_count for share in (1, 1 - epsilon / 2, 1 + epsilon)]


def _exact(goal: Goal, bits: int) -> Iterator[AnyMachine]:
    if bits >= goal.exact_bits:
        yield exact(bits=goal.exact_bits)


def _fixed(goal: Goal, bits: int) -> Iterator[AnyMachine]:
    """The first event reads 0 or 1/p, so no gap 1/p above 1 + ε is of use."""
    if bits >= goal.exact_bits:
        yield fixed(p=1, bits=goal.exact_bits)
        return
    tops = [float((1 - goal.epsilon) * goal.max_count), *sorted(_tops(goal))]
    gaps = dict.fromkeys(_short(top / (2**bits - 1)) for top in tops)
    yield from (fixed(p=1 / gap, bits=bits) for gap in gaps if gap <= 1 + goal.epsilon)


def _morris(goal: Goal, bits: int) -> Iterator[AnyMachine]:
    steps = 2**bits - 1
    if bits >= goal.exact_bits:
        yield morris(bits=bits, exact_until=steps)
    starts = [min(round(scale * usual_start(goal, steps)), steps // 2) for scale in _START_SCALES]
    for top, start in itertools.product(_tops(goal), dict.fromkeys(starts)):
        if growth := growth_reaching(steps - start, top - start):
            with suppress(LimitError):
                yield morris(a=_short(growth), bits=bits, exact_until=start)


def _floats(goal: Goal, bits: int, *, is_mini: bool, shifts: Iterable[int] = (0, 1, -1)) -> Iterator[AnyMachine]:
    """The widest mantissa whose exponents still cover the range, and its neighbours."""
    needed = math.log2(goal.max_count) + is_mini
    covering = max((d for d in range(bits) if 2 ** (bits - d) + d >= needed), default=0)
    for mantissa in (covering + shift for shift in shifts):
        if 0 <= mantissa <= bits:
            with suppress(LimitError):
                yield (minifloat if is_mini else floating)(mantissa=mantissa, bits=bits)


def _cedar(goal: Goal, bits: int) -> Iterator[AnyMachine]:
    if bits >= goal.exact_bits:
        # Then hardly any event is missed at all.
        yield cedar(error=_short(math.sqrt(goal.delta or 1e-12) / (4 * goal.max_count)), bits=bits)
    for top in _tops(goal):
        if 0 < (growth := growth_reaching(2**bits - 1, top)) < 10:
            yield cedar(error=_short(math.sqrt(growth / (2 + growth))), bits=bits)


def _redis(goal: Goal, bits: int) -> Iterator[AnyMachine]:
    pairs = math.comb(_REDIS_STEPS, 2)
    tops = [*_tops(goal), float((1 - goal.epsilon) * goal.max_count)]
    factors = (max(math.ceil((top - _REDIS_STEPS) / pairs), 0) for top in tops)
    return (redis_lfu(factor=factor) for factor in dict.fromkeys(factors) if factor < 2**31)


def _tweaked(goal: Goal, bits: int) -> Iterator[AnyMachine]:
    """Every split of the width in which the exact register is the narrower part."""
    usual = math.log2(usual_start(goal, 2 ** max(bits // 2, 2)))
    for register in sorted(range(1, bits // 2 + 1), key=lambda width: abs(width - usual)):
        growth = growth_reaching(2 ** (bits - register) - 1, goal.max_count) or 1 / goal.max_count**2
        with suppress(LimitError):
            yield morris_tweaked(a=_short(growth), bits=bits - register, cutoff=2**register - 2)


def _algorithm1(goal: Goal, bits: int) -> Iterator[AnyMachine]:
    """Its smallest form, with the largest constant that fits."""
    for share in _EPOCH_SHARES:
        own = Promise(share * goal.epsilon, _EPOCH_DELTA, goal.max_count)

        def width(c: float, own: Promise = own) -> int:
            return EpochEncoding.of_path(epochs(own, Rate(_short(c), quadratic=True)), offset=True).bits

        with suppress(LimitError):
            if fitting := bisect.bisect_right(_EPOCH_CONSTANTS, bits, key=width):
                c = _short(_EPOCH_CONSTANTS[fitting - 1])
                yield nelson_yu(**own._asdict(), c=c, offset=True, quadratic=True)


_MEMBERS: dict[str, Callable[[Goal, int], Iterable[AnyMachine]]] = {
    "exact": _exact,
    "fixed": _fixed,
    "morris": _morris,
    "morris1978": lambda goal, bits: [morris1978()],
    "morris-tweaked": _tweaked,
    "nelson-yu": _algorithm1,
    "floating": lambda goal, bits: _floats(goal, bits, is_mini=False),
    "minifloat": lambda goal, bits: _floats(goal, bits, is_mini=True),
    "cedar": _cedar,
    "redis-lfu": _redis,
    TUNED: lambda goal, bits: [],
}
_POOLED = "it sizes itself from epsilon, delta and max_count in its spec, and one morris is always narrower"
_NOT_SEARCHED = {"morris-mean": _POOLED, "morris-median": _POOLED, "threshold": "it answers for one count only"}


def checked_family(name: object) -> str:
    if not isinstance(name, str) or ":" in name:
        raise SmallregError(f"family must be a name such as floating, with no keys, not {quoted(str(name))}")
    family = specs.family_name(name)
    if family in _NOT_SEARCHED:
        raise SmallregError(f"the family {family} is not searched: {_NOT_SEARCHED[family]}")
    if family not in _MEMBERS:
        raise unknown("family", name, _MEMBERS)
    return family


def _of_any_family(goal: Goal, bits: int) -> Iterator[AnyMachine]:
    yield from _morris(goal, bits)
    for is_mini in (False, True):
        yield from _floats(goal, bits, is_mini=is_mini, shifts=[0])
    yield from itertools.islice(_cedar(goal, bits), 1)


# A near miss is searched again, with more effort for the tuner.
@lru_cache(maxsize=1)
def best_of_catalogue(goal: Goal, bits: int) -> Candidate | None:
    """The counter of at most `bits` that fails least, among those tried from the goal's family."""
    members, fewest = (_of_any_family, 1) if goal.family is None else (_MEMBERS[goal.family], _FEWEST_OF_A_FAMILY)
    fitting = (machine for machine in members(goal, bits) if machine.bits <= bits)
    machines = itertools.islice(fitting, max(_STATES_TO_TRY >> bits, fewest))
    hopeless = math.inf if goal.delta is None else _HOPE_FACTOR * float(goal.delta) ** _HOPE_POWER
    best = goal.least_failing(list(itertools.islice(machines, _LIKELIEST)))
    if best is None or best.worst.bound == 0 or best.worst.failure > hopeless:
        return best
    return goal.least_failing(list(machines), best)
