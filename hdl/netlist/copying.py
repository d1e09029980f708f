"""Copies logic, or a whole netlist, into a builder, with some of its bits replaced."""

from collections.abc import Iterable, Mapping

from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.graph import Netlist, Write
from hdl.netlist.nodes import CONSTANT, Bit, Bits, Input, Operation, Read, constant


class Copy:
    """The logic of `roots`. It reads `replaced[bit]` for each bit listed there, and other leaves as they are."""

    def __init__(
        self,
        builder: NetlistBuilder,
        netlist: Netlist,
        roots: Iterable[Bits],
        replaced: Mapping[Bit, Bit],
        first_memory: int = 0,
    ) -> None:
        self._new = dict(replaced)
        for number in netlist.cone(roots):
            node = netlist.nodes[number]
            operands = [self.bits(bits) for bits in node.operands]
            if isinstance(node, Operation):
                made = builder.operation(node.op, node.width, *operands)
            elif isinstance(node, Read):
                made = builder.read(first_memory + node.memory, *operands)
            else:
                continue
            for position, bit in enumerate(made):
                self._new.setdefault((number, position), bit)

    def bits(self, bits: Bits) -> Bits:
        return tuple(bit if bit[0] == CONSTANT else self._new.get(bit, bit) for bit in bits)


def copied(
    builder: NetlistBuilder, netlist: Netlist, values: Mapping[Bit, Bit], replaced: Mapping[Bit, Bit]
) -> dict[Bit, Bit]:
    """These `values`, each in a Copy of their logic."""
    word = tuple(values.values())
    return dict(zip(values, Copy(builder, netlist, [word], replaced).bits(word), strict=True)) if word else {}


def bits_of(netlist: Netlist, number: int) -> Bits:
    return tuple((number, position) for position in range(netlist.nodes[number].width))


class Instance(Copy):
    """All of `netlist` inside another, with registers and memories of its own.

    An input that is not among `inputs` is 0. `kept` are the inner bits that will be asked for. Each bit of an input
    that is in `looped` reads that inner bit instead; only the logic of those still sees the inputs as they are given.
    """

    def __init__(
        self,
        builder: NetlistBuilder,
        netlist: Netlist,
        inputs: Mapping[str, Bits],
        kept: Iterable[Bits] = (),
        replaced: Mapping[Bit, Bit] = {},
        looped: Mapping[Bit, Bit] = {},
    ) -> None:
        self.first_memory = len(builder.netlist.memories)
        for memory in netlist.memories:
            builder.memory(memory.width, memory.init)
        leaves: dict[Bit, Bit] = {}
        for number, node in enumerate(netlist.nodes):
            if isinstance(node, Input):
                port = inputs.get(node.port) or constant(0, node.low + node.width)
                leaves.update(zip(bits_of(netlist, number), port[node.low :], strict=False))
        self.registers = {number: builder.register(own.width, own.init) for number, own in netlist.registers.items()}
        for number, bits in self.registers.items():
            leaves.update(zip(bits_of(netlist, number), bits, strict=True))
        leaves |= replaced
        leaves |= copied(builder, netlist, looped, leaves)
        roots = [*netlist.roots(), *netlist.outputs.values(), *kept]
        super().__init__(builder, netlist, roots, leaves, self.first_memory)
        for number, bits in self.registers.items():
            builder.drive(bits, self.bits(netlist.following[number]))
        for memory, own in zip(netlist.memories, builder.netlist.memories[self.first_memory :], strict=True):
            own.writes += [Write(*map(self.bits, write)) for write in memory.writes]
