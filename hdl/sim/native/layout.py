"""How trials lie in the lanes of vectors, and how a word splits into runs of bits that can be moved together."""

from collections.abc import Iterator
from typing import NamedTuple

from hdl.netlist.graph import Memory
from hdl.netlist.nodes import Bits
from hdl.sim.native.vectors import VectorUnit


class LaneLayout(NamedTuple):
    """A block of trials in so many `lanes`, none of which has fewer bits than the `narrowest`."""

    unit: VectorUnit
    lanes: int = 1
    narrowest: int = 32

    def container(self, width: int) -> int:
        """The size of a lane for a word. Narrow words all share one size, so that they mix without shuffles."""
        return 1 if width <= 1 else max(self.narrowest, 1 << (width - 1).bit_length())

    def vectors(self, size: int) -> int:
        """The processor's registers that a word fills, with lanes of this size."""
        if self.lanes == 1:
            return -(-size // 64)
        if size == 1 and self.unit.name == "avx512":
            # It has registers with one bit for each lane.
            return -(-self.lanes // 64)
        return -(-self.lanes * max(size, self.narrowest) // self.unit.bits)


def cell_bits(memory: Memory) -> int:
    """What one row takes up in one lane."""
    return max(8, 1 << max(memory.width - 1, 0).bit_length())


class BitRun(NamedTuple):
    """`length` bits of a word, from position `start`, that one shift and one mask can put in place.

    They are the bits of `node` from `low` up. If `is_repeated`, they are all bit `low`, as in a sign extension.
    """

    start: int
    length: int
    node: int
    low: int
    is_repeated: bool


def runs(bits: Bits) -> Iterator[BitRun]:
    start = 0
    while start < len(bits):
        (node, low), end = bits[start], start + 1
        is_repeated = bits[end : end + 1] == bits[start:end]
        step = 0 if is_repeated else 1
        while end < len(bits) and bits[end] == (node, low + step * (end - start)):
            end += 1
        yield BitRun(start, end - start, node, low, is_repeated)
        start = end
