"""How many bits a counter needs, as numbers."""

import math
from dataclasses import dataclass
from fractions import Fraction

from fsm.base.numbers import Number, log_of, to_count, to_events, to_positive
from fsm.bounds.acyclic import least_failure, least_states
from fsm.model.promise import Promise

_GREEDY_STEPS = 10**5


@dataclass(frozen=True)
class LowerBounds:
    """Each argument's least number of bits; 0 where it says nothing.

    `pumping`, `packing`, `greedy_packing` and the `best` of them hold for every counter. `acyclic`,
    and `acyclic_states` in states, hold only for those that never return to a state that they left.
    `random_space` holds even for a counter that keeps within its bits only with the chance √δ.
    """

    pumping: int
    packing: int
    greedy_packing: int
    acyclic: int = 0
    acyclic_states: int = 1
    random_space: int = 0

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
    while promise.epsilon <= Fraction(1, 2) and (16 << bits) <= promise.max_count:
        if bits * ((16 << bits) + 1) * math.log(2) >= -log_of(promise.delta):
            break
        bits += 1
    return bits


def _states_apart(promise: Promise) -> int:
    return math.ceil((1 - promise.delta) * disjoint_windows(promise.epsilon, promise.max_count))


def _for_all_counters(promise: Promise) -> tuple[int, int, int]:
    """The bits by pumping, by the paper's packing, and by greedy packing."""
    gap, risk, count = promise
    is_covered = gap < Fraction(1, 2) and risk < Fraction(4, 5)
    packed = Fraction(log_of(gap * count + 1)) / (5 * 16 * gap) if is_covered else 0
    return _pumping(promise), bits_for(packed), bits_for(_states_apart(promise))


def _root_rounded_up(value: Fraction) -> Fraction:
    scale = value.denominator << 64
    return Fraction(math.isqrt(int(value * scale**2) - 1) + 1, scale)


def random_space_bits(promise: Promise) -> int:
    """Theorem 3.1 of Nelson and Yu. The runs that keep within S bits have the chance √δ, so at most √δ of them fail."""
    return max(_for_all_counters(promise._replace(delta=_root_rounded_up(promise.delta))))


def lower_bounds(*, max_count: Number, epsilon: Number, delta: Number) -> LowerBounds:
    """The fewest bits in which a counter could keep the promise (`epsilon`, `delta`) up to `max_count`.

    In the result, `pumping`, `packing`, `greedy_packing` and the `best` of them hold for every counter. `acyclic`,
    and `acyclic_states` in states, are far higher, and hold for those that never return to a state that they left.
    `random_space` is Theorem 3.1 of Nelson and Yu, for a counter whose memory grows as it runs: the chance that it
    keeps within fewer bits up to `max_count` is below √δ.

    >>> bounds = lower_bounds(max_count=10**6, epsilon=0.2, delta=0.05)
    >>> bounds.best, bounds.acyclic, bounds.random_space
    (5, 9, 5)
    """
    gap, risk, count = promise = Promise.checked(epsilon, delta, max_count)
    general = _for_all_counters(promise)
    # What holds for every counter holds for acyclic ones too.
    states = max(least_states(gap, risk, count), _states_apart(promise), 2 ** max(general) // 2 + 1)
    return LowerBounds(*general, bits_for(states), states, random_space_bits(promise))


def acyclic_failure(*, max_count: Number, epsilon: Number, bits: int) -> float:
    """A floor under the worst failure of all counters of `bits` that never return to a state.

    Each of them is off by more than `epsilon` at least this often, at some count up to `max_count`.
    It is 0 where the argument says nothing.

    >>> acyclic_failure(max_count=130_000, epsilon=0.24, bits=8) > 0.01
    True
    """
    gap, count = to_positive(epsilon, "epsilon", below=1), to_events(max_count, "max_count", 1)
    states = 2 ** min(to_count(bits, "bits", 1), count.bit_length())
    return max(least_failure(gap, states, count), _packed_failure(gap, states, count))


def _packed_failure(epsilon: Fraction, states: int, max_count: int) -> float:
    """Greedy packing, solved for δ and rounded down."""
    failure = 1 - Fraction(states, disjoint_windows(epsilon, max_count))
    return math.nextafter(float(failure), 0) if failure > 0 else 0.0
