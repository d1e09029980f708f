"""SplitMix64 as logic. It is the twin of `fsm.base.splitmix`."""

from fsm.base.splitmix import FACTORS, GAMMA, SHIFTS
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.nodes import Bits, Op, constant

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
