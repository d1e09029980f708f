"""The exact counter, against which the others are measured."""

from dataclasses import replace

import numpy as np

from fsm.counters.birth import birth_machine, register_bits, spec_of
from fsm.model.machine import INC, Machine
from fsm.model.table import Table


def counting_to(top: int, name: str) -> Machine:
    """An exact register that stops at `top`."""
    return birth_machine(name, top.bit_length(), np.ones(top), np.zeros(top), np.arange(top + 1.0))


def side_register(top: int) -> Machine:
    """The same as a part of a product, where being full is no saturation."""
    return replace(counting_to(top, "exact register"), spec=None, labels={})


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
