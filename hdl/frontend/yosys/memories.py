"""Yosys's memories as those of a Netlist, which start at row 0 and have no undefined bits."""

from collections.abc import Callable

from fsm.base.errors import SmallregError
from hdl.base import limits
from hdl.frontend.yosys.cell import Cell
from hdl.frontend.yosys.flat_module import FlatModule, number_on
from hdl.frontend.yosys.operators import resized
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.graph import Write
from hdl.netlist.nodes import Bits, Op, constant

WRITE = "$memwr_v2"
READS = ("$memrd", "$memrd_v2")
FILLS = ("$meminit", "$meminit_v2")
# Rows times bits: a trial of a simulation holds them all.
_MOST_BITS = 2**28


def size_flaw(module: FlatModule, name: str) -> str | None:
    rows, array = module.memories[name]["size"], module.array(name)
    if rows > limits.COUNTERS or rows * array.width > _MOST_BITS:
        return f"the memory {array} is past the limit of 2^22 rows or 2^28 bits; make it smaller"
    return None


class MemoryReader:
    """One memory of `module`, under its `number` in the netlist. `unset` has the undefined bits of each row."""

    def __init__(self, module: FlatModule, name: str, builder: NetlistBuilder, starts_at_zero: bool) -> None:
        self.module, self.builder, self.array = module, builder, module.array(name)
        self.first, self.size = module.memories[name]["start_offset"], module.memories[name]["size"]
        cells = module.memory_cells[name]
        self.writes = sorted((cell for cell in cells if cell.kind == WRITE), key=lambda cell: cell.number("PORTID"))
        self._init, self.unset = [0] * self.size, [2**self.array.width - 1] * self.size
        for cell in sorted((cell for cell in cells if cell.kind in FILLS), key=lambda cell: cell.number("PRIORITY")):
            self._fill(cell)
        self.number = builder.memory(self.array.width, tuple(self._init))
        # A table's gaps never fill, so a second table says where they are.
        has_gaps = any(self.unset) and not self.writes and not starts_at_zero
        self._gaps = builder.memory(self.array.width, tuple(self.unset)) if has_gaps else None

    def _fill(self, cell: Cell) -> None:
        width, data = self.array.width, cell.inputs["DATA"]
        address, mask = number_on(cell.inputs["ADDR"]), number_on(cell.inputs.get("EN", ["1"] * width))
        if address is None or mask is None or any(isinstance(wire, int) for wire in data):
            raise SmallregError(self.module.located(cell, f"the initial contents of {self.array} are not constant"))
        first_row = (address - self.first) % 2 ** len(cell.inputs["ADDR"])
        for row, low in zip(range(first_row, self.size), range(0, len(data), width), strict=False):
            word = list(enumerate(data[low : low + width]))
            ones = sum(1 << position for position, wire in word if wire == "1")
            gaps = sum(1 << position for position, wire in word if wire not in ("0", "1"))
            self._init[row] = self._init[row] & ~mask | ones & mask
            self.unset[row] = self.unset[row] & ~mask | gaps & mask

    def _row(self, address: Bits) -> tuple[Bits, Bits | None]:
        """The row at `address`, and whether there is one, unless there always is."""
        row_bits = (self.size - 1).bit_length()
        if self.first:
            address = resized(address, max(len(address), (self.first + self.size - 1).bit_length()))
            address = self.builder.operation(Op.SUBTRACT, len(address), address, constant(self.first, len(address)))
        row = address[:row_bits] or constant(0, 1)
        if 2 ** len(address) <= self.size:
            return row, None
        return row, self.builder.operation(Op.LESS, 1, address, constant(self.size, len(address)))

    def read(self, address: Bits, undefined: Callable[[int, str], Bits]) -> Bits:
        builder, width = self.builder, self.array.width
        row, exists = self._row(address)
        data = builder.read(self.number, row)
        if self._gaps is not None:
            anything = undefined(width, "a row of a table that has no value")
            gaps = builder.operation(Op.AND, width, builder.read(self._gaps, row), anything)
            data = builder.operation(Op.OR, width, data, gaps)
        if exists is None:
            return data
        return builder.select(exists, data, undefined(width, "a read past the end of a memory"))

    def write(self, address: Bits, data: Bits, enable: Bits) -> None:
        row, exists = self._row(address)
        if exists is not None:
            enable = tuple(self.builder.operation(Op.AND, 1, (bit,), exists)[0] for bit in enable)
        self.builder.netlist.memories[self.number].writes.append(Write(row, data, enable))
