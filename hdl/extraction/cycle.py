"""One clock cycle of a schematic in gates, built only as far as it is asked for."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

from hdl.logic.bit_blasting import Arithmetic, Word, word_of
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.netlist.nodes import CONSTANT, Bit, Bits, Input, Op, Operation, Read, constant
from hdl.netlist.schematic import Schematic


@dataclass(frozen=True)
class Stored:
    """A variable for what a stored bit holds."""

    bit: Bit


@dataclass(frozen=True)
class Drawn:
    """A variable for a random bit in the cycle with this number."""

    bit: Bit
    time: int


@dataclass(frozen=True)
class Open:
    """A variable for a bit of an input that has no level: a port, or an undefined value."""

    port: str
    position: int
    time: int


@dataclass(frozen=True)
class Hidden:
    """A variable for anything that is read from a large RAM."""

    memory: int


class Logic(Arithmetic):
    """The gates of all the cycles of one schematic."""

    def __init__(self, schematic: Schematic) -> None:
        super().__init__()
        self.schematic, self.netlist = schematic, schematic.netlist
        # A node with its operands -> its value, since most logic is the same under every input.
        self.results: dict[tuple[int, tuple[Word, ...]], Word] = {}
        self._registers = self.netlist.registers
        self.row_of = {
            bit: (memory, row)
            for memory, rows in schematic.rows.items()
            for row, bits in enumerate(rows)
            for bit in bits
        }

    def stored(self, bit: Bit) -> Signal:
        return self.variable(Stored(bit))

    def at_power_on(self, bit: Bit) -> Signal:
        if bit in self.schematic.unset:
            return self.stored(bit)
        if bit in self.row_of:
            memory, row = self.row_of[bit]
            return self.netlist.memories[memory].init[row] >> bit[1] & 1
        return self._registers[bit[0]].init >> bit[1] & 1

    def stored_behind(self, signals: Iterable[Signal]) -> list[Bit]:
        return [source.bit for source in self.sources(signals) if isinstance(source, Stored)]

    def closure(self, bits: Iterable[Bit], cycles: Collection["Cycle"], most: int | None = None) -> list[Bit]:
        """These stored bits, and all that they come to depend on. It stops once there are more than `most`."""
        found = dict.fromkeys(bits)
        newest = list(found)
        while newest and (most is None or len(found) <= most):
            behind = self.stored_behind(cycle.following(bit) for cycle in cycles for bit in newest)
            newest = [bit for bit in behind if bit not in found]
            found |= dict.fromkeys(newest)
        return list(found)


class Cycle:
    """The ports have these `levels`, and any others are open. The bits in `drawn` are cut from their drivers.

    `held(bit)` is what a stored bit holds as the cycle begins: a variable, unless given.
    """

    def __init__(
        self,
        logic: Logic,
        levels: Mapping[str, int],
        drawn: Collection[Bit] = (),
        held: Callable[[Bit], Signal] | None = None,
        time: int = 0,
    ) -> None:
        self.logic, self.levels, self.drawn, self.time = logic, levels, drawn, time
        self._held = held or logic.stored
        self._signals: dict[Bit, Signal] = {(CONSTANT, 0): LOW, (CONSTANT, 1): HIGH}

    def then(self) -> "Cycle":
        """The next cycle, with the same levels."""
        return Cycle(self.logic, self.levels, self.drawn, self.following, self.time + 1)

    def unforced(self) -> "Cycle":
        """This cycle, with every register read as it is stored."""
        visible = self.logic.schematic.visible
        self._signals |= {seen: self._held(own) for own, seen in visible.items() if seen not in self.drawn}
        return self

    def word(self, bits: Bits) -> Word:
        waiting = list(bits)
        while waiting:
            if waiting[-1] in self._signals:
                waiting.pop()
            else:
                waiting += self._resolve(waiting[-1])
        return tuple(self._signals[bit] for bit in bits)

    def following(self, bit: Bit) -> Signal:
        """What a stored bit holds after the clock edge."""
        logic, (node, position) = self.logic, bit
        if bit not in logic.row_of:
            return self.word((logic.netlist.following[node][position],))[0]
        (memory, row), value = logic.row_of[bit], self._held(bit)
        for write in logic.netlist.memories[memory].writes:
            (enable,) = self.word((write.enable[position],))
            if enable != LOW and row < 2 ** len(write.address):
                is_addressed = logic.equal(self.word(write.address), self.word(constant(row, len(write.address))))
                value = logic.choose(logic.both(enable, is_addressed), self.word((write.data[position],))[0], value)
        return value

    def _resolve(self, bit: Bit) -> list[Bit]:
        """Give `bit` its signal, or else say which bits need theirs first."""
        logic, (number, position) = self.logic, bit
        node = logic.netlist.nodes[number]
        if bit in self.drawn:
            self._signals[bit] = logic.variable(Drawn(bit, self.time))
        elif bit in logic.schematic.stored:
            self._signals[bit] = self._held(bit)
        elif isinstance(node, Input):
            self._signals[bit] = self._level(node.port, node.low + position)
        elif isinstance(node, Operation) and node.op is Op.SELECT:
            return self._select(bit, *(bits[position if index else 0] for index, bits in enumerate(node.operands)))
        elif isinstance(node, Operation | Read):
            return self._evaluate(number, node)
        return []

    def _level(self, port: str, position: int) -> Signal:
        if port in self.levels:
            return self.levels[port] >> position & 1
        return self.logic.variable(Open(port, position, self.time))

    def _select(self, bit: Bit, condition: Bit, yes: Bit, no: Bit) -> list[Bit]:
        """The side that is not taken is not built."""
        if condition not in self._signals:
            return [condition]
        yes, no = {HIGH: (yes, yes), LOW: (no, no)}.get(self._signals[condition], (yes, no))
        missing = [each for each in (yes, no) if each not in self._signals]
        if not missing:
            self._signals[bit] = self.logic.choose(*(self._signals[each] for each in (condition, yes, no)))
        return missing

    def _evaluate(self, number: int, node: Operation | Read) -> list[Bit]:
        logic = self.logic
        rows = logic.schematic.rows.get(node.memory, []) if isinstance(node, Read) else []
        if missing := [bit for bits in node.operands for bit in bits if bit not in self._signals]:
            return missing
        operands = tuple(tuple(self._signals[bit] for bit in bits) for bits in node.operands)
        operands += tuple(map(self.word, rows))
        if (number, operands) not in logic.results:
            result = self._read(node, *operands) if isinstance(node, Read) else logic.operate(node.op, operands)
            logic.results[number, operands] = result
        for position, signal in enumerate(logic.results[number, operands]):
            if (number, position) not in self.drawn:
                self._signals[number, position] = signal
        return []

    def _read(self, node: Read, address: Word, *rows: Word) -> Word:
        memory = self.logic.netlist.memories[node.memory]
        if memory.writes and not rows:
            return (self.logic.variable(Hidden(node.memory)),) * node.width
        return self.logic.row(rows or [word_of(value, node.width) for value in memory.init or (0,)], address)
