"""Builds a Netlist for any reader: equal nodes are shared, wide ones split, and unused bits dropped."""

from collections.abc import Iterable

from hdl.netlist.graph import Memory, Netlist
from hdl.netlist.nodes import Bits, Input, Node, Op, Operation, Read, Register, pieces

# Each bit of these results depends on the same bit of these operands, and on the others as a whole.
_BITWISE = {Op.AND: (0, 1), Op.OR: (0, 1), Op.XOR: (0, 1), Op.NOT: (0,), Op.SELECT: (1, 2)}
# The low bits of these results need only the low bits of these operands.
_NARROWABLE = _BITWISE | {Op.ADD: (0, 1), Op.SUBTRACT: (0, 1), Op.MULTIPLY: (0, 1), Op.SHIFT_LEFT: (0,)}


def _sliced(operands: tuple[Bits, ...], which: tuple[int, ...], span: slice) -> tuple[Bits, ...]:
    return tuple(bits[span] if index in which else bits for index, bits in enumerate(operands))


class NetlistBuilder:
    """Each method adds what it names, and gives its bits. It may go on with a `netlist` that is there already."""

    def __init__(self, netlist: Netlist | None = None) -> None:
        self.netlist = netlist or Netlist()
        self._known: dict[Node, Bits] = {
            node: tuple((number, bit) for bit in range(node.width))
            for number, node in enumerate(self.netlist.nodes)
            if isinstance(node, Input)
        }

    def _add(self, node: Node) -> Bits:
        if node.width and node not in self._known:
            number = len(self.netlist.nodes)
            self._known[node] = tuple((number, bit) for bit in range(node.width))
            self.netlist.nodes.append(node)
        return self._known.get(node, ())

    def input(self, port: str, width: int) -> Bits:
        if width:
            self.netlist.inputs[port] = width
        return sum((self._add(Input(span.stop - span.start, port, span.start)) for span in pieces(width)), ())

    def register(self, width: int, init: int) -> Bits:
        """Flip-flops, which `drive` must be told about later."""
        bits: Bits = ()
        for span in pieces(width):
            size = span.stop - span.start
            bits += self._add(Register(size, (init >> span.start) % 2**size))
        return bits

    def drive(self, register: Bits, following: Bits) -> None:
        for span in pieces(len(register)):
            number, _ = register[span.start]
            self.netlist.following[number] = following[span]

    def memory(self, width: int, init: tuple[int, ...]) -> int:
        """A memory without ports. Gives its number."""
        self.netlist.memories.append(Memory(width, init))
        return len(self.netlist.memories) - 1

    def read(self, memory: int, address: Bits) -> Bits:
        return self._add(Read(self.netlist.memories[memory].width, memory, address))

    def operation(self, op: Op, width: int, *operands: Bits) -> Bits:
        if op in _BITWISE and len(spans := pieces(width)) > 1:
            parts = (Operation(span.stop - span.start, op, _sliced(operands, _BITWISE[op], span)) for span in spans)
            return sum(map(self._add, parts), ())
        if op is Op.EQUAL and len(spans := pieces(len(operands[0]))) > 1:
            equal = (self.operation(op, 1, *_sliced(operands, (0, 1), span)) for span in spans)
            return self.operation(Op.ALL, 1, sum(equal, ()))
        return self._add(Operation(width, op, operands))

    def select(self, condition: Bits, yes: Bits, no: Bits) -> Bits:
        return self.operation(Op.SELECT, len(no), condition, yes, no)

    def merged(self, mask: Bits, yes: Bits, no: Bits) -> Bits:
        """The bits of `yes` where `mask` has a 1, and elsewhere those of `no`."""
        width = len(no)
        changes = self.operation(Op.AND, width, mask, self.operation(Op.XOR, width, no, yes))
        return self.operation(Op.XOR, width, no, changes)

    def finished(self, kept: Iterable[Bits] = ()) -> Netlist:
        """Drop high bits that nothing uses: a 33-bit sum of two words would halve a simulator's lanes.

        The bits in `kept` count as used.
        """
        netlist = self.netlist
        # The last entry stands for CONSTANT.
        used = [0] * (len(netlist.nodes) + 1)

        def use(bits: Bits) -> None:
            for number, position in bits:
                used[number] = max(used[number], position + 1)

        for bits in (*netlist.roots(), *netlist.outputs.values(), *kept):
            use(bits)
        for number in reversed(range(len(netlist.nodes))):
            node, width = netlist.nodes[number], used[number]
            if not width:
                continue
            if isinstance(node, Operation) and node.op in _NARROWABLE:
                operands = _sliced(node.operands, _NARROWABLE[node.op], slice(width))
                netlist.nodes[number] = node = Operation(width, node.op, operands)
            for bits in node.operands:
                use(bits)
        return netlist
