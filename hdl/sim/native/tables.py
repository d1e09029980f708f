"""A small table is read faster by permuting it within vector registers than by gathering from memory."""

from typing import NamedTuple

from hdl.netlist.graph import Memory
from hdl.sim.native.layout import LaneLayout
from hdl.sim.native.word_writer import LlvmValue, WordWriter

# Instructions that a gather is worth, for each lane. Processors range from about half of this to twice.
GATHER_COST = 3


class Permute(NamedTuple):
    """An instruction that picks among so many `rows` of `size` bits. A larger table takes several, and selections."""

    unit: str
    feature: str
    intrinsic: str
    size: int
    rows: int

    def cost(self, rows: int, layout: LaneLayout) -> int:
        parts = -(-rows // self.rows)
        return layout.vectors(self.size) * (2 * parts + parts.bit_length())


_PERMUTES = (
    Permute("avx512", "avx512vbmi", "avx512.vpermi2var.qi.512", 8, 128),
    Permute("avx512", "avx512bw", "avx512.pshuf.b.512", 8, 16),
    Permute("avx512", "avx512bw", "avx512.vpermi2var.hi.512", 16, 64),
    Permute("avx512", "avx512f", "avx512.vpermi2var.d.512", 32, 32),
    Permute("avx2", "avx2", "avx2.pshuf.b", 8, 16),
    Permute("avx2", "avx2", "avx2.permd", 32, 8),
)


def permute_for(memory: Memory, layout: LaneLayout) -> Permute | None:
    """The cheapest way to read `memory` in registers, if there is one that beats a gather."""
    usable = [
        permute
        for permute in _PERMUTES
        if permute.unit == layout.unit.name and layout.unit.has(permute.feature)
        if memory.width <= permute.size and memory.rows <= 2**permute.size
        if layout.lanes * permute.size >= layout.unit.bits
        if permute.cost(memory.rows, layout) < GATHER_COST * layout.lanes
    ]
    return None if memory.writes else min(usable, key=lambda each: each.cost(memory.rows, layout), default=None)


def _part(words: WordWriter, permute: Permute, rows: tuple[int, ...], index: LlvmValue) -> LlvmValue:
    rows += (0,) * (permute.rows - len(rows))
    function = f"llvm.x86.{permute.intrinsic}"
    if permute.rows > words.lanes:
        low, high = (words.numbers(half, permute.size) for half in (rows[: words.lanes], rows[words.lanes :]))
        return words.call(function, permute.size, low, index, high)
    # A shuffle of bytes stays within 128 bits, and takes an index's top bit to mean 0.
    table = words.numbers(rows * (words.lanes // permute.rows), permute.size)
    return words.call(function, permute.size, table, words.cut(index, permute.rows.bit_length() - 1))


def permuted(words: WordWriter, permute: Permute, memory: Memory, address: LlvmValue) -> LlvmValue:
    """The addressed rows, in lanes of the permute's size."""
    vector, address = words.with_lanes(words.layout.unit.bits // permute.size), words.resize(address, permute.size)
    results = []
    for first in range(0, words.lanes, vector.lanes):
        index = words.shuffled(address, address, range(first, first + vector.lanes))
        starts = range(0, memory.rows, permute.rows)
        parts = [_part(vector, permute, memory.init[start : start + permute.rows], index) for start in starts]
        for position in range(permute.rows.bit_length() - 1, memory.rows.bit_length() - 1):
            is_odd = vector.resize(vector.binary("lshr", index, position), 1)
            parts = [vector.select(is_odd, odd, even) for even, odd in zip(parts[::2], parts[1::2], strict=True)]
        results += parts
    while len(results) > 1:
        pairs = zip(results[::2], results[1::2], strict=True)
        results = [vector.shuffled(low, high, range(2 * vector.lanes)) for low, high in pairs]
        vector = words.with_lanes(2 * vector.lanes)
    return results[0]
