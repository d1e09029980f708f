"""A Netlist as an Amaranth component, so that Amaranth's simulator and its Verilog can run any circuit."""

import operator
from collections.abc import Callable
from itertools import groupby

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from hdl.netlist.graph import Netlist
from hdl.netlist.nodes import CONSTANT, Bits, Input, Op, Operation, Read, Register


def _shifted_left(value: Value, distance: Value) -> Value:
    """Amaranth widens a result by the largest distance, so far ones are taken apart."""
    near = len(value).bit_length()
    return Mux(distance[near:].any(), 0, value << distance[:near])


_MEANINGS: dict[Op, Callable[..., Value]] = {
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.AND: operator.and_,
    Op.OR: operator.or_,
    Op.XOR: operator.xor,
    Op.QUOTIENT: operator.floordiv,
    Op.REMAINDER: operator.mod,
    Op.SIGNED_QUOTIENT: lambda a, b: a.as_signed() // b.as_signed(),
    Op.SIGNED_REMAINDER: lambda a, b: a.as_signed() % b.as_signed(),
    Op.NOT: operator.invert,
    Op.SELECT: Mux,
    Op.SHIFT_LEFT: _shifted_left,
    Op.SHIFT_RIGHT: operator.rshift,
    Op.SIGNED_SHIFT_RIGHT: lambda a, b: a.as_signed() >> b,
    Op.EQUAL: operator.eq,
    Op.UNEQUAL: operator.ne,
    Op.LESS: operator.lt,
    Op.AT_MOST: operator.le,
    Op.SIGNED_LESS: lambda a, b: a.as_signed() < b.as_signed(),
    Op.SIGNED_AT_MOST: lambda a, b: a.as_signed() <= b.as_signed(),
    Op.ANY: Value.any,
    Op.ALL: Value.all,
    Op.PARITY: Value.xor,
}


class NetlistComponent(wiring.Component):
    """It has the ports of `netlist`, whose names must be legal in Python. Amaranth's own reset does nothing."""

    _MustUse__silence = True

    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        inputs = {port: In(width) for port, width in netlist.inputs.items()}
        super().__init__(inputs | {port: Out(len(bits)) for port, bits in netlist.outputs.items()})

    def elaborate(self, platform: object) -> Module:
        m, netlist = Module(), self._netlist
        values: dict[int, Value] = {CONSTANT: Const(0b10, 2)}

        def word(bits: Bits) -> Value:
            # Neighbours in one node keep the same distance from their place in the word.
            runs = groupby(enumerate(bits), lambda each: (each[1][0], each[1][1] - each[0]))
            spans = ([bit for _, bit in run] for _, run in runs)
            return Cat(values[span[0][0]][span[0][1] : span[-1][1] + 1] for span in spans)

        memories = [Memory(shape=each.width, depth=max(each.rows, 2), init=each.init) for each in netlist.memories]
        m.submodules += memories
        for number in sorted({*netlist.cone([*netlist.roots(), *netlist.outputs.values()]), *netlist.following}):
            match netlist.nodes[number]:
                case Input(width=width, port=port, low=low):
                    values[number] = getattr(self, port)[low : low + width]
                case Register(width=width, init=init):
                    values[number] = Signal(width, init=init, reset_less=True, name=f"n{number}")
                case Read(memory=memory, address=address):
                    reader = memories[memory].read_port(domain="comb")
                    m.d.comb += reader.addr.eq(word(address))
                    values[number] = reader.data
                case Operation(width=width, op=op, operands=operands):
                    values[number] = Signal(width, name=f"n{number}")
                    m.d.comb += values[number].eq(_MEANINGS[op](*map(word, operands)))
        m.d.sync += [values[number].eq(word(bits)) for number, bits in netlist.following.items()]
        for described, own in zip(netlist.memories, memories, strict=True):
            for write in described.writes:
                writer = own.write_port(granularity=1)
                m.d.comb += [writer.addr.eq(word(write.address)), writer.data.eq(word(write.data))]
                m.d.comb += writer.en.eq(word(write.enable))
        m.d.comb += [getattr(self, port).eq(word(bits)) for port, bits in netlist.outputs.items()]
        return m
