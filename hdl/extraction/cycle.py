"""One clock cycle of a schematic in gates, built only as far as it is asked for.

This is symbolic simulation. What is known, such as the level of a port, is a constant, and all else is a variable
of one of the four kinds below. Constants fold, so the gates that are left are the cone of influence.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import UnionType
from typing import NamedTuple

from hdl.extraction.gated_enables import keeping
from hdl.extraction.levels import BY_TRAFFIC
from hdl.frontend.schematic import Schematic
from hdl.frontend.variables import Tap
from hdl.logic.bit_blasting import Arithmetic, Word, word_of
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.logic.unknowns import UNKNOWN, three_valued
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.nodes import CONSTANT, Bit, Bits, Input, Op, Operation, Read, constant

# Behind a random net there may be a whole chip. The registers nearest to the state tell enough.
MOST_BITS = 2**12
_LONGEST_RING = 128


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
class Fetched:
    """A variable for one bit of what is read at `address` from a RAM that is too large to have named rows."""

    memory: int
    address: Word
    position: int


Storage = Callable[[Bit], Signal]


class Load(NamedTuple):
    """A flip-flop takes `value` if `enable` is high, and else keeps what it has."""

    enable: Signal
    value: Signal


class CircuitGates(Arithmetic):
    """The gates of all the cycles of one schematic."""

    def __init__(self, schematic: Schematic) -> None:
        super().__init__()
        self.schematic, self.netlist = schematic, schematic.netlist
        # A node with its operands -> its value, since most logic is the same under every input.
        self.results: dict[tuple[int, tuple[Word, ...]], Word] = {}
        self._registers = self.netlist.registers
        # The name of each stored bit, and of each random bit that is held.
        self.taps = dict(schematic.stored)
        # A flip-flop that we add, to record whether an output was not 0 on the last clock -> that output.
        self.recorders: dict[Bit, Bits] = {}
        # A random bit that is held until its generator steps -> the stored bits that it comes from.
        self.held: dict[Bit, list[Bit]] = {}
        # A bit of a port -> what drives it on a clock on which that port has the level BY_TRAFFIC.
        self.driven: dict[Bit, Bit] = {}
        self.row_of = {
            bit: (memory, row)
            for memory, rows in schematic.rows.items()
            for row, bits in enumerate(rows)
            for bit in bits
        }

    def add_recorder(self, output: Bits, tap: Tap) -> Bit:
        builder = NetlistBuilder(self.netlist)
        (bit,) = register = builder.register(1, 0)
        builder.drive(register, builder.operation(Op.ANY, 1, output))
        self.add_register(register, [tap])
        self.recorders[bit] = output
        return bit

    def add_register(self, bits: Bits, taps: Iterable[Tap]) -> None:
        """Take in one that was added to the netlist."""
        self.schematic.stored.update(zip(bits, taps, strict=True))
        self.taps |= {bit: self.schematic.stored[bit] for bit in bits}
        self._registers = self.netlist.registers

    def hold(self, bit: Bit, tap: Tap) -> None:
        self.held[bit] = Cycle(self, {}).stored_behind([bit])
        self.taps[bit] = tap

    def name(self, bit: Bit) -> str:
        """That of the variable which has this stored bit."""
        return self.taps[bit].variable.name

    def in_order(self, bits: Iterable[Bit]) -> Bits:
        """These stored bits by the names of their variables, and in each the lowest first."""
        return tuple(sorted(bits, key=lambda bit: (self.name(bit), self.taps[bit].position)))

    def stored(self, bit: Bit) -> Signal:
        return self.variable(Stored(bit))

    def drawn(self, bit: Bit, time: int = 0) -> Signal:
        return self.variable(Drawn(bit, time))

    def knowing(self, known: Mapping[Bit, Signal]) -> Storage:
        """The stored bits that are not `known` are variables."""
        return lambda bit: known[bit] if bit in known else self.stored(bit)

    def after(self, clocks: Iterable[Mapping[str, int]], first: Storage, drawn: Collection[Bit] = ()) -> Storage:
        """The stored bits, from their `first` values, after a clock at each of these levels."""
        for time, levels in enumerate(clocks):
            first = Cycle(self, levels, drawn, first, time).following
        return first

    def at_power_on(self, bit: Bit) -> Signal:
        if bit in self.schematic.unset:
            return self.stored(bit)
        if bit in self.row_of:
            memory, row = self.row_of[bit]
            return (self.netlist.memories[memory].init[row] >> bit[1]) & 1
        return (self._registers[bit[0]].init >> bit[1]) & 1

    def choice_at(self, bit: Bit) -> Bits | None:
        """The condition and the two sides of the multiplexer that drives `bit`, if one does."""
        number, position = bit
        node = None if number == CONSTANT else self.netlist.nodes[number]
        if not isinstance(node, Operation) or node.op is not Op.SELECT:
            return None
        (condition,), yes, no = node.operands
        return condition, yes[position], no[position]

    def on_any_input(self, by_input: Sequence[Signal]) -> Signal:
        """That one of these signals, one for each input, which some free variables choose."""
        found = by_input[0] if by_input else LOW
        for number, signal in enumerate(by_input[1:]):
            found = self.choose(self.variable(("is the input", number)), signal, found)
        return found

    def reading(self, word: Word, variables: Iterable[Signal]) -> Signal:
        """Whether `word` may depend on these `variables`, as a function of the others."""
        return self.any(tuple(own.is_unknown for own in three_valued(self, word, dict.fromkeys(variables, UNKNOWN))))

    def variables_of(self, kind: type | UnionType) -> int:
        """The variables of this `kind` so far, as a mask like that of `support`."""
        return int("0" + "".join("01"[isinstance(meaning, kind)] for meaning in reversed(self.meanings)), 2)

    def ports_behind(self, signals: Iterable[Signal]) -> list[str]:
        ports = (source.port for source in self.sources(signals) if isinstance(source, Open))
        return [port for port in dict.fromkeys(ports) if port not in self.schematic.undefined]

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

    `storage(bit)` is what a stored bit holds as the cycle begins: a variable, unless given.
    """

    def __init__(
        self,
        gates: CircuitGates,
        levels: Mapping[str, int],
        drawn: Collection[Bit] = (),
        storage: Storage | None = None,
        time: int = 0,
    ) -> None:
        self.gates, self.levels, self.drawn, self.time = gates, levels, drawn, time
        self._storage = storage or gates.stored
        self._signals: dict[Bit, Signal] = {(CONSTANT, 0): LOW, (CONSTANT, 1): HIGH}
        self._kept: dict[Bit, Signal] = {}

    def unforced(self) -> "Cycle":
        """This cycle, with every register read as it is stored."""
        visible = self.gates.schematic.visible
        return self.forcing({seen: self._storage(own) for own, seen in visible.items() if seen not in self.drawn})

    def forcing(self, signals: Mapping[Bit, Signal]) -> "Cycle":
        """This cycle, in which some bits have these `signals` whatever drives them."""
        self._signals |= signals
        return self

    def word(self, bits: Bits) -> Word:
        waiting = list(bits)
        while waiting:
            if waiting[-1] in self._signals:
                waiting.pop()
            else:
                waiting += self._resolve(waiting[-1])
        return tuple(self._signals[bit] for bit in bits)

    def stored_behind(self, bits: Iterable[Bit]) -> list[Bit]:
        """The stored bits that these are made from within the cycle."""
        return self.gates.stored_behind(self.word(tuple(bits)))

    def cone(self, word: Word) -> list[Bit]:
        """The stored bits that `word` comes to depend on through any number of such cycles, the nearest first."""
        return self.gates.closure(self.gates.stored_behind(word), [self], MOST_BITS)

    def ports_in_cone(self, word: Word) -> list[str]:
        """Likewise, the ports without a level."""
        return self.gates.ports_behind([*word, *map(self.following, self.cone(word))])

    def following(self, bit: Bit) -> Signal:
        """What a stored bit holds after the clock edge."""
        gates, (node, position) = self.gates, bit
        if bit in gates.held and bit in self.drawn:
            return gates.choose(self.steps(gates.held[bit]), gates.drawn(bit, self.time), self._storage(bit))
        if bit not in gates.row_of:
            return self.word((gates.netlist.following[node][position],))[0]
        (memory, row), value = gates.row_of[bit], self._storage(bit)
        for write in gates.netlist.memories[memory].writes:
            (enable,) = self.word((write.enable[position],))
            if enable != LOW and row < 2 ** len(write.address):
                is_addressed = gates.equal(self.word(write.address), self.word(constant(row, len(write.address))))
                value = gates.choose(gates.both(enable, is_addressed), self.word((write.data[position],))[0], value)
        return value

    def steps(self, bits: Iterable[Bit]) -> Signal:
        """Whether any of these stored bits takes a value at the clock edge."""
        gates = self.gates
        return gates.any(tuple(gates.both(self.update(bit).enable, self._is_kept(bit) ^ 1) for bit in bits))

    def _is_kept(self, bit: Bit) -> Signal:
        """Whether gates that are no multiplexers give this stored bit, and all that step with it, their own values."""
        if bit not in self._kept:
            gates, fellows = self.gates, self._fellows(bit)
            # The register must read itself, and not the random bits that stand for it.
            uncut = Cycle(gates, self.levels).unforced()
            behind = {drawn: uncut.stored_behind([drawn]) for drawn in self.drawn}
            others = {drawn for drawn, stored in behind.items() if not (stored and fellows.issuperset(stored))}

            def storage(own: Bit) -> Signal:
                return gates.stored(own) if own in fellows else self._storage(own)

            cycle = Cycle(gates, self.levels, others, storage, self.time)
            loads = {gates.stored(own): cycle.update(own) for own in sorted(fellows)}
            values = {variable: load.value for variable, load in loads.items() if load.enable != LOW}
            kept = keeping(gates, values)
            # The enable of a part may be another part of the same vector.
            stored = {gates.stored(own): self._storage(own) for own in fellows if kept}
            kept = dict(zip(kept, gates.substituted(tuple(kept.values()), stored), strict=True))
            self._kept |= {own: kept.get(gates.stored(own), LOW) for own in (bit, *fellows)}
        return self._kept[bit]

    def _fellows(self, bit: Bit) -> set[Bit]:
        """The bits of its register, or else of its ring of single flip-flops."""
        gates = self.gates
        # A held bit goes by the name of its net, which may be only a part of the register.
        variable = gates.schematic.stored.get(bit, gates.taps[bit]).variable
        if variable.width > 1:
            return {own for own, tap in gates.schematic.stored.items() if tap.variable == variable}
        uncut = [Cycle(gates, self.levels)]
        single = (own for own in gates.closure([bit], uncut, _LONGEST_RING) if gates.taps[own].variable.width == 1)
        return {own for own in single if bit in gates.closure([own], uncut, _LONGEST_RING)}

    def update(self, bit: Bit) -> Load:
        """The next value of a stored bit, parted as synthesis does to find a clock enable.

        The multiplexers in front of a flip-flop form a tree. It is enabled unless they choose its own output.
        """
        gates, (node, position) = self.gates, bit
        if bit in gates.row_of:
            return Load(HIGH, self.following(bit))
        itself = Load(LOW, LOW)
        found = {bit: itself, gates.schematic.visible.get(bit, bit): itself}
        waiting = [root := gates.netlist.following[node][position]]
        while waiting:
            if (source := waiting[-1]) in found:
                waiting.pop()
            elif (choice := gates.choice_at(source)) is None:
                value, kept = self.word((source, bit))
                found[source] = itself if value == kept else Load(HIGH, value)
            elif missing := [side for side in choice[1:] if side not in found]:
                waiting += missing
            else:
                (condition,), yes, no = self.word(choice[:1]), found[choice[1]], found[choice[2]]
                sides = [side.value for side in (yes, no) if side.enable != LOW] or [LOW]
                # `if (step && stuck) g <= SEED; else if (step) g <= next;` is enabled by `step` alone.
                is_implied = yes.enable == HIGH and gates.assuming(no.enable ^ 1, [condition]) == (LOW,)
                enable = no.enable if is_implied else gates.choose(condition, yes.enable, no.enable)
                if is_implied:
                    (condition,) = gates.assuming(enable, [condition])
                found[source] = Load(enable, gates.choose(condition, sides[0], sides[-1]))
        return found[root]

    def _resolve(self, bit: Bit) -> list[Bit]:
        """Give `bit` its signal, or else say which bits need theirs first."""
        gates, (number, position) = self.gates, bit
        if bit in self.drawn:
            self._signals[bit] = self._storage(bit) if bit in gates.held else gates.drawn(bit, self.time)
        elif bit in gates.schematic.stored:
            self._signals[bit] = self._storage(bit)
        elif isinstance(node := gates.netlist.nodes[number], Input):
            if self.levels.get(node.port) == BY_TRAFFIC:
                return self._select(bit, (CONSTANT, 1), gates.driven[bit], bit)
            self._signals[bit] = self._level(node.port, node.low + position)
        elif choice := gates.choice_at(bit):
            return self._select(bit, *choice)
        elif isinstance(node, Operation | Read):
            return self._evaluate(number, node)
        return []

    def _level(self, port: str, position: int) -> Signal:
        if port in self.levels:
            return (self.levels[port] >> position) & 1
        return self.gates.variable(Open(port, position, self.time))

    def _select(self, bit: Bit, condition: Bit, yes: Bit, no: Bit) -> list[Bit]:
        """The side that is not taken is not built."""
        if condition not in self._signals:
            return [condition]
        yes, no = {HIGH: (yes, yes), LOW: (no, no)}.get(self._signals[condition], (yes, no))
        missing = [each for each in (yes, no) if each not in self._signals]
        if not missing:
            self._signals[bit] = self.gates.choose(*(self._signals[each] for each in (condition, yes, no)))
        return missing

    def _evaluate(self, number: int, node: Operation | Read) -> list[Bit]:
        gates = self.gates
        rows = gates.schematic.rows.get(node.memory, []) if isinstance(node, Read) else []
        if missing := [bit for bits in node.operands for bit in bits if bit not in self._signals]:
            return missing
        operands = tuple(tuple(self._signals[bit] for bit in bits) for bits in node.operands)
        operands += tuple(map(self.word, rows))
        if (number, operands) not in gates.results:
            result = self._read(node, *operands) if isinstance(node, Read) else gates.operate(node.op, operands)
            gates.results[number, operands] = result
        for position, signal in enumerate(gates.results[number, operands]):
            if (number, position) not in self.drawn:
                self._signals[number, position] = signal
        return []

    def _read(self, node: Read, address: Word, *rows: Word) -> Word:
        memory = self.gates.netlist.memories[node.memory]
        if memory.writes and not rows:
            return tuple(self.gates.variable(Fetched(node.memory, address, at)) for at in range(node.width))
        return self.gates.row(rows or [word_of(value, node.width) for value in memory.init or (0,)], address)
