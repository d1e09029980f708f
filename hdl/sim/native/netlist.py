"""Amaranth's flat netlist, reduced to words, registers and memories in an order that can be evaluated."""

import copy
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from amaranth.hdl import _nir
from amaranth.lib import wiring

from fsm.base.errors import SmallregError
from hdl.netlist.elaboration import flat_cells

# A bit is (node, position). The node CONSTANT has the bits 0 and 1.
Bits = tuple[tuple[int, int], ...]
CONSTANT = -1

_REFUSED = {
    "SyncPrint": "Print",
    "AsyncPrint": "Print",
    "SyncProperty": "Assert, Assume or Cover",
    "AsyncProperty": "Assert, Assume or Cover",
}
_BITWISE = ("&", "|", "^", "~", "m")
# The low bits of these results depend on the low bits of these operands alone.
_NARROWABLE = {
    "+": (0, 1),
    "-": (0, 1),
    "*": (0, 1),
    "&": (0, 1),
    "|": (0, 1),
    "^": (0, 1),
    "~": (0,),
    "<<": (0,),
    "m": (1, 2),
}


class Node(NamedTuple):
    """An operator of Amaranth's netlist, or `input`, `register` or `read`, of the `source` that it names."""

    operator: str
    width: int
    operands: tuple[Bits, ...] = ()
    source: Any = None


class Register(NamedTuple):
    node: int
    init: int
    following: Bits


class Write(NamedTuple):
    address: Bits
    data: Bits
    enable: Bits


@dataclass
class Memory:
    width: int
    init: tuple[int, ...]
    writes: list[Write] = field(default_factory=list)

    @property
    def rows(self) -> int:
        """Rounded up, so that every address can be read."""
        return 1 << max(len(self.init) - 1, 0).bit_length()


def constant(value: int, width: int) -> Bits:
    return tuple((CONSTANT, value >> bit & 1) for bit in range(width))


def pieces(width: int) -> list[slice]:
    """A value past 64 bits is kept in 32-bit pieces where it can be: no processor has lanes that wide."""
    size = 32 if width > 64 else 64
    return [slice(low, min(low + size, width)) for low in range(0, width, size)]


def _refusal(what: str) -> SmallregError:
    return SmallregError(f"the native engine does not support {what}; use the amaranth engine")


def _data_nets(cell: Any) -> Any:
    """All that `cell` reads, other than through its clock pin."""
    if hasattr(cell, "clk"):
        cell = copy.copy(cell)
        cell.clk = _nir.Net.from_const(0)
    return cell.input_nets()


class Netlist:
    """`nodes` only use earlier nodes. Amaranth has already turned reset into logic."""

    def __init__(self, design: wiring.Component) -> None:
        netlist = flat_cells(design)
        self._cells, top = netlist.cells, netlist.top
        self.nodes: list[Node] = []
        self.registers: list[Register] = []
        self.memories: dict[int, Memory] = {}
        self.inputs = {name: width for name, (_, width) in top.ports_i.items() if width and name != "clk"}
        self._known: dict[Node, Bits] = {}
        self._clock = top.ports_i["clk"][0]
        self._check_cells()
        self._outputs: dict[int, Bits] = {0: constant(0b10, 2)}
        for name, (_, width) in sorted(top.ports_i.items(), key=lambda item: item[1]):
            self._outputs[0] += self._leaves("input", width, name)
        self._lower()
        # An output without bits reads as one bit that is 0, so that it has its place among the samples.
        self.outputs = {name: self._bits(value) or constant(0, 1) for name, value in top.ports_o.items()}
        self._narrow()

    def _check_cells(self) -> None:
        for cell in self._cells:
            kind = type(cell).__name__
            if kind in _REFUSED:
                raise _refusal(_REFUSED[kind])
            clocked = {cell.clk} if hasattr(cell, "clk") else set()
            if clocked - {self._clock}:
                raise _refusal("a second clock domain")
            if clocked and cell.clk_edge != "pos":
                raise _refusal("a falling clock edge")
            if getattr(cell, "arst", 0):
                raise _refusal("an asynchronous reset")
            if self._clock in _data_nets(cell):
                raise _refusal("the clock used as data")

    def _add(self, operator: str, width: int, *operands: Bits, source: Any = None) -> Bits:
        if operator in _BITWISE and width > 64:
            keep = int(operator == "m")
            parts = (
                self._add(operator, own.stop - own.start, *operands[:keep], *(bits[own] for bits in operands[keep:]))
                for own in pieces(width)
            )
            return sum(parts, ())
        if operator == "==" and len(operands[0]) > 64:
            equal = (self._add("==", 1, operands[0][own], operands[1][own]) for own in pieces(len(operands[0])))
            return self._add("r&", 1, sum(equal, ()))
        node = Node(operator, width, operands, source)
        if width and node not in self._known:
            self._known[node] = tuple((len(self.nodes), bit) for bit in range(width))
            self.nodes.append(node)
        return self._known.get(node, ())

    def _leaves(self, kind: str, width: int, source: object) -> Bits:
        return sum((self._add(kind, own.stop - own.start, source=(source, own.start)) for own in pieces(width)), ())

    def _keep(self, index: int, init: int, following: Bits) -> None:
        for own in pieces(len(following)):
            node = self._outputs[index][own.start][0]
            self.registers.append(Register(node, (init >> own.start) % 2 ** self.nodes[node].width, following[own]))

    def _bits(self, nets: Any) -> Bits:
        return tuple(self._outputs[net >> 16][net & 0xFFFF] for net in nets)

    def _lower(self) -> None:
        needs: dict[int, set[int]] = {}
        for index, cell in enumerate(self._cells[1:], 1):
            if isinstance(cell, _nir.Memory):
                self.memories[index] = Memory(cell.width, cell.init)
            elif isinstance(cell, _nir.FlipFlop | _nir.SyncReadPort):
                width = len(cell.data) if isinstance(cell, _nir.FlipFlop) else cell.width
                self._outputs[index] = self._leaves("register", width, index)
            elif not isinstance(cell, _nir.SyncWritePort):
                needs[index] = {net >> 16 for net in cell.input_nets()}
        try:
            order = list(TopologicalSorter({index: sorted(cells) for index, cells in needs.items()}).static_order())
        except CycleError:
            raise _refusal("a word whose bits depend on each other without a clock") from None
        for index in order:
            if index in needs:
                self._outputs[index] = self._combinational(self._cells[index])
        for index, cell in enumerate(self._cells):
            if isinstance(cell, _nir.SyncWritePort) and cell.data:
                self.memories[cell.memory].writes.append(Write(*map(self._bits, (cell.addr, cell.data, cell.en))))
            elif isinstance(cell, _nir.FlipFlop):
                self._keep(index, cell.init, self._bits(cell.data))
            elif isinstance(cell, _nir.SyncReadPort):
                self._keep(index, 0, self._clocked_read(index, cell))

    def _combinational(self, cell: Any) -> Bits:
        if isinstance(cell, _nir.Operator):
            operands = [self._bits(value) for value in cell.inputs]
            if cell.operator == "-" and len(operands) == 1:
                operands.insert(0, constant(0, cell.width))
            return self._add(cell.operator, cell.width, *operands)
        if isinstance(cell, _nir.AsyncReadPort):
            return self._add("read", cell.width, self._bits(cell.addr), source=cell.memory)
        if isinstance(cell, _nir.Part):
            return self._part(cell)
        if isinstance(cell, _nir.Matches):
            return self._add("b", 1, sum((self._matches(self._bits(cell.value), p) for p in cell.patterns), ()))
        if isinstance(cell, _nir.PriorityMatch):
            untaken, taken = self._bits([cell.en]), list[tuple[int, int]]()
            for bit in self._bits(cell.inputs):
                taken += self._add("&", 1, untaken, (bit,))
                untaken = self._add("&", 1, untaken, self._add("~", 1, (bit,)))
            return tuple(taken)
        if not isinstance(cell, _nir.AssignmentList):
            raise _refusal(type(cell).__name__)
        value = list(self._bits(cell.default))
        for each in cell.assignments:
            span = slice(each.start, each.start + len(each.value))
            old = tuple(value[span])
            value[span] = self._add("m", len(old), self._bits([each.cond]), self._bits(each.value)[: len(old)], old)
        return tuple(value)

    def _matches(self, value: Bits, pattern: str) -> Bits:
        cared = [
            (bit, (CONSTANT, int(wanted))) for bit, wanted in zip(value, pattern[::-1], strict=True) if wanted != "-"
        ]
        return self._add("==", 1, *zip(*cared, strict=True)) if cared else constant(1, 1)

    def _part(self, cell: Any) -> Bits:
        value, offset = self._bits(cell.value), self._bits(cell.offset)
        value += (value[-1:] if cell.value_signed else constant(0, 1)) * max(cell.width - len(value), 0)
        if cell.stride != 1:
            offset += constant(0, cell.stride.bit_length())
            offset = self._add("*", len(offset), offset, constant(cell.stride, len(offset)))
        return self._add("s>>" if cell.value_signed else "u>>", len(value), value, offset)[: cell.width]

    def _clocked_read(self, index: int, cell: Any) -> Bits:
        address, width = self._bits(cell.addr), cell.width
        data = self._add("read", width, address, source=cell.memory)
        for write in (self._cells[port] for port in cell.transparent_for):
            mask = self._add(
                "&", width, self._bits(write.en), self._add("==", 1, address, self._bits(write.addr)) * width
            )
            data = self._add(
                "^",
                width,
                data,
                self._add("&", width, mask, self._add("^", width, data, self._bits(write.data))),
            )
        return self._add("m", width, self._bits([cell.en]), data, self._outputs[index])

    def roots(self) -> list[Bits]:
        """Everything that the next state is made of."""
        writes = [bits for memory in self.memories.values() for write in memory.writes for bits in write]
        return [*(register.following for register in self.registers), *writes]

    def _narrow(self) -> None:
        """Drop high bits that nothing uses: Amaranth's 33-bit sum of two words would halve the lanes."""
        used = [0] * (len(self.nodes) + 1)

        def use(bits: Bits) -> None:
            for node, position in bits:
                used[node] = max(used[node], position + 1)

        for bits in (*self.roots(), *self.outputs.values()):
            use(bits)
        for index in reversed(range(len(self.nodes))):
            node, width = self.nodes[index], used[index]
            if width and node.operator in _NARROWABLE:
                cut = _NARROWABLE[node.operator]
                operands = tuple(bits[:width] if at in cut else bits for at, bits in enumerate(node.operands))
                self.nodes[index] = node = Node(node.operator, width, operands)
            for bits in node.operands if width else ():
                use(bits)

    def cone(self, roots: list[Bits]) -> list[int]:
        """The nodes that `roots` depend on, in order."""
        needed = {node for bits in roots for node, _ in bits}
        for index in reversed(range(len(self.nodes))):
            if index in needed:
                needed.update(node for bits in self.nodes[index].operands for node, _ in bits)
        return sorted(needed - {CONSTANT})
