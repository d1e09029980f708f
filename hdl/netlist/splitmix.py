"""SplitMix64 as logic. It is the twin of `fsm.base.splitmix`."""

from collections.abc import Sequence
from fractions import Fraction

from fsm.base.splitmix import FACTORS, GAMMA, SHIFTS
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.nodes import Bit, Bits, Op, constant

WORD = 64


def advanced(builder: NetlistBuilder, state: Bits, steps: int) -> Bits:
    return builder.operation(Op.ADD, WORD, state, constant(steps * int(GAMMA), WORD))


def mixed(builder: NetlistBuilder, state: Bits) -> Bits:
    """The output in this `state`."""

    def folded(word: Bits, shift: int) -> Bits:
        return builder.operation(Op.XOR, WORD, word, word[shift:] + constant(0, shift))

    for shift, factor in zip(SHIFTS, FACTORS, strict=False):
        state = builder.operation(Op.MULTIPLY, WORD, folded(state, shift), constant(int(factor), WORD))
    return folded(state, SHIFTS[-1])


def biased_bits(builder: NetlistBuilder, chances: Sequence[Fraction], load: Bits, key: Bits) -> Bits:
    """Each bit compares an output with its chance, which is rounded to a multiple of 2^-64. `load` takes the `key`."""
    state, bits = builder.register(WORD, 0), list[Bit]()
    builder.drive(state, builder.select(load, key, advanced(builder, state, len(chances))))
    for index, chance in enumerate(chances):
        word, ones = mixed(builder, advanced(builder, state, index)), round(chance * 2**WORD)
        bits += builder.operation(Op.AT_MOST, 1, word, constant(ones - 1, WORD)) if ones else constant(0, 1)
    return tuple(bits)
