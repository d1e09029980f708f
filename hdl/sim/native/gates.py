"""Copies a netlist as gates on single bits. Its inputs and registers stay words, and it must have no RAM."""

from collections.abc import Callable

from hdl.logic.bit_blasting import BitBlaster
from hdl.netlist.graph import Netlist
from hdl.netlist.nodes import Bit, Bits, Op, constant
from hdl.sim.native.simplify import ONE, ZERO, Simplifier


class _NetlistGates(BitBlaster[Bit]):
    """Each gate is an operation of one bit, which `operation` adds to a netlist."""

    low, high = ZERO, ONE

    def __init__(self, operation: Callable[..., Bits]) -> None:
        self._operation = operation

    def _gate(self, op: Op, *bits: Bit) -> Bit:
        return self._operation(op, 1, *((bit,) for bit in bits))[0]

    def invert(self, bit: Bit) -> Bit:
        return self._gate(Op.NOT, bit)

    def both(self, one: Bit, other: Bit) -> Bit:
        return self._gate(Op.AND, one, other)

    def either(self, one: Bit, other: Bit) -> Bit:
        return self._gate(Op.OR, one, other)

    def differ(self, one: Bit, other: Bit) -> Bit:
        return self._gate(Op.XOR, one, other)

    def choose(self, condition: Bit, yes: Bit, no: Bit) -> Bit:
        return self._gate(Op.SELECT, condition, yes, no)


class GateBuilder(Simplifier):
    """Bit-blasts each operation as it is copied, and simplifies the gates."""

    def __init__(self, source: Netlist) -> None:
        super().__init__(source)
        self._blaster = _NetlistGates(super().operation)

    def read(self, memory: int, address: Bits) -> Bits:
        table = self.source.memories[memory]
        return self._blaster.row([constant(value, table.width) for value in table.init or (0,)], address)

    def operation(self, op: Op, width: int, *operands: Bits) -> Bits:
        return self._blaster.operate(op, operands)
