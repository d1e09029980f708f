"""Where a kernel keeps a design's registers from one cycle to the next.

All registers change at once, so each next value must be kept apart from the present one until the cycle ends.
`InProcessor` makes each register a phi node of the loop over cycles, and leaves the rest to LLVM's register allocator.
`InMemory` uses double buffering: it reads one buffer and writes the other, and swaps them after each cycle.
The first is faster while the state fits the processor's registers. `store_for` chooses.
"""

from abc import ABC, abstractmethod
from collections import ChainMap
from collections.abc import Iterator, Mapping

from hdl.netlist.graph import Netlist
from hdl.sim.native.costs import vectors_of
from hdl.sim.native.layout import LaneLayout
from hdl.sim.native.logic_writer import LogicWriter, Values
from hdl.sim.native.word_writer import LlvmValue

# With one lane, phi nodes win up to about so many machine words of state, although some are spilled.
_ROOM_FOR_ONE_LANE = 32
# They also win if this share of the state only copies other registers.
_PIPELINE_SHARE = 0.25


class RegisterStore(ABC):
    """Made before the loop over cycles, from each register's `first` value. Registers go by their nodes' numbers.

    The loop is entered from the LLVM block %ready, and repeated from %latch.
    """

    def __init__(self, logic: LogicWriter, first: Mapping[int, LlvmValue]) -> None:
        self.logic, self.first = logic, first

    @abstractmethod
    def enter(self) -> Mapping[int, LlvmValue]:
        """At the very top of the loop. Gives the values before the edge."""

    @abstractmethod
    def assign(self, number: int, word: LlvmValue) -> None:
        """Give a register its value after the edge."""

    @abstractmethod
    def after(self) -> Mapping[int, LlvmValue]:
        """The values after the edge, once all are assigned."""


class InProcessor(RegisterStore):
    """As values that LLVM places. That is best while they fit the processor's own registers."""

    def enter(self) -> Mapping[int, LlvmValue]:
        logic, self._after = self.logic, dict[int, LlvmValue]()
        # Phi nodes must open the loop, but their operands come later. `assign` completes these empty lines.
        self._lines = {number: len(logic.lines) + position for position, number in enumerate(self.first)}
        return {number: logic.emit("", word.size) for number, word in self.first.items()}

    def assign(self, number: int, word: LlvmValue) -> None:
        phi = f"phi {self.logic.type(word.size)} [{self.first[number].text}, %ready], [{word.text}, %latch]"
        self.logic.lines[self._lines[number]] += phi
        self._after[number] = word

    def after(self) -> Mapping[int, LlvmValue]:
        return self._after


class _Buffer(Mapping[int, LlvmValue]):
    """Registers at byte `offsets` from `pointer`. Each look-up emits a new load, so no value stays live for long."""

    def __init__(self, logic: LogicWriter, pointer: str, offsets: dict[int, int]) -> None:
        self.logic, self.pointer, self.offsets = logic, pointer, offsets

    def __iter__(self) -> Iterator[int]:
        return iter(self.offsets)

    def __len__(self) -> int:
        return len(self.offsets)

    def __contains__(self, number: object) -> bool:
        return number in self.offsets

    def _cell(self, number: int) -> LlvmValue:
        pointer = self.logic.scalar(f"getelementptr i8, ptr {self.pointer}, i64 {self.offsets[number]}")
        return LlvmValue(pointer, _stored_size(self.logic, number))

    def __getitem__(self, number: int) -> LlvmValue:
        logic, cell = self.logic, self._cell(number)
        word, size = logic.load(cell, _alignment(logic, cell)), _size(logic, number)
        is_bit_in_wide_lane = size == 1 and word.size > 1
        return logic.binary("icmp slt", word, 0) if is_bit_in_wide_lane else logic.resize(word, size)

    def put(self, number: int, word: LlvmValue) -> None:
        logic, cell = self.logic, self._cell(number)
        if word.size == 1 and cell.size > 1:
            word = logic.select(word, logic.constant(-1, cell.size), 0)
        logic.store(cell, logic.resize(word, cell.size), _alignment(logic, cell))


def _size(logic: LogicWriter, number: int) -> int:
    return logic.layout.container(logic.netlist.nodes[number].width)


def _stored_size(logic: LogicWriter, number: int) -> int:
    """The bits of a lane in a buffer. Only AVX-512 packs single bits; elsewhere one is a lane of all ones or zeros."""
    size, layout = _size(logic, number), logic.layout
    if layout.lanes == 1:
        return size
    return layout.narrowest if size == 1 and layout.unit.name != "avx512" else size


def _bytes(logic: LogicWriter, size: int) -> int:
    return -(-size * logic.lanes // 8)


def _alignment(logic: LogicWriter, cell: LlvmValue) -> str:
    return f", align {min(_bytes(logic, cell.size), logic.layout.unit.bits // 8)}"


class InMemory(RegisterStore):
    """In two buffers that swap on each cycle. As a phi node, each value would be spilled and then copied as well."""

    def __init__(self, logic: LogicWriter, first: Mapping[int, LlvmValue]) -> None:
        super().__init__(logic, first)
        self._offsets, size = dict[int, int](), 0
        # The largest first, so that all are aligned.
        for number in sorted(first, key=lambda number: -_stored_size(logic, number)):
            self._offsets[number] = size
            size += _bytes(logic, _stored_size(logic, number))
        logic.variables += [f"%{name} = alloca [{size} x i8], align 64" for name in ("even", "odd")]
        for number, word in first.items():
            _Buffer(logic, "%even", self._offsets).put(number, word)

    def enter(self) -> Mapping[int, LlvmValue]:
        self.logic.lines.append("%before = phi ptr [%even, %ready], [%after, %latch]")
        self.logic.lines.append("%after = phi ptr [%odd, %ready], [%before, %latch]")
        return _Buffer(self.logic, "%before", self._offsets)

    def assign(self, number: int, word: LlvmValue) -> None:
        self.after().put(number, word)

    def after(self) -> _Buffer:
        return _Buffer(self.logic, "%after", self._offsets)


def store_for(netlist: Netlist, layout: LaneLayout) -> type[RegisterStore]:
    size = vectors_of(netlist, netlist.following, layout)
    if layout.lanes > 1:
        return InProcessor if size <= layout.unit.registers else InMemory
    # The stages of a pipeline cost nothing as values that are renamed, and a load and a store each in buffers.
    stages = sum(all(node in netlist.following for node, _ in bits) for bits in netlist.following.values())
    return InProcessor if size <= _ROOM_FOR_ONE_LANE or stages >= _PIPELINE_SHARE * size else InMemory


def with_registers(values: Mapping[int, LlvmValue], registers: Mapping[int, LlvmValue]) -> Values:
    """A view of `values` and `registers`, to which more values can be added without changing either."""
    return ChainMap(dict(values), registers)  # type: ignore[arg-type]
