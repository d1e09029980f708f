"""The baselines, against which the others are measured: counting every event, and sampling at one rate."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from fsm.base.errors import SmallregError
from fsm.base.numbers import Number, brief, to_double, to_events, to_fraction
from fsm.counters.birth import BirthRule, birth_machine, register_bits, spec_of
from fsm.counters.ranges import USUAL_BITS, Usual, fewest_bits
from fsm.model.machine import INC, SATURATED, Machine
from fsm.model.table import Table

_USUAL_RATE = Usual(1, 4)


def counting_to(top: int, name: str) -> Machine:
    """An exact register that stops at `top`."""
    return birth_machine(name, top.bit_length(), np.ones(top), np.zeros(top), np.arange(top + 1.0))


def side_register(top: int) -> Machine:
    """The same as a part of a product, where being full is no saturation."""
    return replace(counting_to(top, "exact register"), spec=None, labels={SATURATED: np.zeros(top + 1, bool)})


def exact(*, bits: int = 8, wrap: bool = False) -> Machine:
    """Counts every event, and stops at the top or wraps to 0.

    The Machine has all the codes of `bits` bits. With `wrap`, the top one goes to 0.

    >>> exact(bits=2).transitions(3), exact(bits=2, wrap=True).transitions(3)
    ({3: Fraction(1, 1)}, {0: Fraction(1, 1)})
    """
    bits = register_bits(bits)
    machine = counting_to(2**bits - 1, spec_of("exact", bits=bits, wrap=bool(wrap)))
    if not wrap:
        return machine
    states = np.arange(2**bits)
    table = Table(np.zeros(2**bits), states, np.roll(states, -1), np.ones(2**bits))
    return replace(machine, tables={INC: table}, labels={})


@dataclass(frozen=True)
class _FixedRate(BirthRule):
    chance: Fraction

    def advance(self, state: int) -> Fraction:
        return self.chance

    def estimate(self, machine: Machine, state: int) -> Fraction:
        return state / self.chance


def fixed(*, p: Number = _USUAL_RATE, bits: Number = USUAL_BITS, max_count: Number | None = None) -> Machine:
    """Samples at a fixed rate: every state X advances with the chance p, and reads X/p.

    The Machine has `bits` bits, and is unbiased. Until it saturates, X is binomial with the chance `p`.
    `max_count` chooses the highest p whose top reads so much, or the fewest bits if p is given.

    >>> fixed(p="1/4", bits=2).estimates.tolist()
    [0.0, 4.0, 8.0, 12.0]
    """
    chance = to_fraction(p, "p")
    if not 0 < chance <= 1:
        raise SmallregError(f"p must be above 0 and at most 1, not {brief(chance)}")
    if max_count is not None:
        last = to_events(max_count, "max_count", 1)
        if isinstance(chance, Usual):
            chance = min(Fraction(2 ** register_bits(bits) - 1, last), Fraction(1))
        else:
            bits = fewest_bits("p", lambda width: 2**width - 1 >= chance * last, bits)
    bits = register_bits(bits)
    top = 2**bits - 1
    advance, stay = np.full(top, to_double(chance, "p")), np.full(top, to_double(1 - chance, "1 - p"))
    with np.errstate(over="ignore"):
        estimates = np.arange(top + 1) * float(1 / chance)
    spec = spec_of("fixed", p=chance, bits=bits)
    return birth_machine(spec, bits, advance, stay, estimates, exact=_FixedRate(chance))
