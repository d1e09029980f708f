"""Recognizes a congruential generator of full period, s -> a·s + c modulo 2^n, in the operations of its netlist.

By the Hull-Dobell theorem it goes through all its states just if c is odd and a leaves 1 when divided by 4.
"""

from typing import NamedTuple

from hdl.checking.generator.run_orbits import StepBuilder
from hdl.netlist.graph import Netlist
from hdl.netlist.nodes import Bits, Op, Operation
from hdl.sim.native.simplify import ZERO, Simplifier, number


class FullCycle(NamedTuple):
    """An orbit through every state."""

    period: int
    tail: int = 0


def _coefficients(netlist: Netlist, word: Bits, state: Bits) -> tuple[int, int] | None:
    """Some a and c with `word` = a·`state` + c, modulo 2 to the width of `word`."""
    if (value := number(word)) is not None:
        return 0, value
    if word == state[: len(word)]:
        return 1, 0
    if zeros := next(position for position, bit in enumerate(word) if bit != ZERO):
        higher = _coefficients(netlist, word[zeros:], state)
        return higher and (higher[0] << zeros, higher[1] << zeros)
    node = netlist.nodes[word[0][0]]
    is_low_part = word == tuple((word[0][0], position) for position in range(len(word)))
    if not (is_low_part and isinstance(node, Operation) and node.op in (Op.ADD, Op.SUBTRACT, Op.MULTIPLY)):
        return None
    one, other = (_coefficients(netlist, operand[: len(word)], state) for operand in node.operands)
    if one is None or other is None:
        return None
    (a, c), (b, d) = one, other
    if node.op is Op.MULTIPLY:
        return None if a and b else (a * d + b * c, c * d)
    return (a + b, c + d) if node.op is Op.ADD else (a - b, c - d)


def full_cycle(step: StepBuilder, bits: int, source: Netlist) -> FullCycle | None:
    """`step` copies its logic from `source`."""
    builder = Simplifier(source)
    state = builder.register(bits, 0)
    found = _coefficients(builder.netlist, step(builder, state), state)
    return FullCycle(2**bits) if found and found[0] % 4 == 1 and found[1] % 2 else None
