"""Copies a netlist with constant propagation, peephole rules on gates, and bit-width reduction.

LLVM would fold constants too, but it cannot narrow the lanes of a vector, and the engine's costs must be those of
the work that is really left. A word is a tuple of bits from any nodes, so whatever only moves or fixes bits needs
no node at all: a shift by a constant, or an AND with a mask.

Here a 32-bit sum of a 4-bit input and 1 becomes a 5-bit sum:

>>> builder = NetlistBuilder()
>>> wide = padded(builder.input("a", 4), 32)
>>> builder.netlist.outputs["y"] = builder.operation(Op.ADD, 32, wide, constant(1, 32))
>>> [node.width for node in Simplifier(builder.finished()).copied().nodes]
[4, 5]
"""

import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce

from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.copying import Instance
from hdl.netlist.graph import Netlist
from hdl.netlist.nodes import CONSTANT, Bit, Bits, Op, Operation, constant
from hdl.sim.native.layout import runs

ZERO, ONE = (CONSTANT, 0), (CONSTANT, 1)
BITWISE = (Op.AND, Op.OR, Op.XOR, Op.NOT, Op.SELECT)
SHIFTS = (Op.SHIFT_LEFT, Op.SHIFT_RIGHT, Op.SIGNED_SHIFT_RIGHT)
DIVISIONS = (Op.QUOTIENT, Op.REMAINDER, Op.SIGNED_QUOTIENT, Op.SIGNED_REMAINDER)
# A reduction -> the operation that it repeats, and the bit that changes nothing.
REDUCTIONS = {Op.ANY: (Op.OR, ZERO), Op.ALL: (Op.AND, ONE), Op.PARITY: (Op.XOR, ZERO)}
_COMPARISONS = (Op.EQUAL, Op.UNEQUAL, Op.LESS, Op.AT_MOST)
_ON_NUMBERS: dict[Op, Callable[[int, int], int]] = {
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.AND: operator.and_,
    Op.OR: operator.or_,
    Op.XOR: operator.xor,
    Op.EQUAL: operator.eq,
    Op.UNEQUAL: operator.ne,
    Op.LESS: operator.lt,
    Op.AT_MOST: operator.le,
}


def number(bits: Bits) -> int | None:
    """The value of a word that is constant."""
    if any(node != CONSTANT for node, _ in bits):
        return None
    return sum(bit << position for position, (_, bit) in enumerate(bits))


def padded(bits: Bits, width: int) -> Bits:
    return (bits + (ZERO,) * (width - len(bits)))[:width]


def shifted(op: Op, bits: Bits, distance: int) -> Bits:
    distance = min(distance, len(bits))
    if op is Op.SHIFT_LEFT:
        return (ZERO,) * distance + bits[: len(bits) - distance]
    return bits[distance:] + (bits[-1] if op is Op.SIGNED_SHIFT_RIGHT else ZERO,) * distance


def _significant(bits: Bits) -> int:
    """The width without the zeros in front."""
    return next((position + 1 for position in reversed(range(len(bits))) if bits[position] != ZERO), 0)


def _scatter(bits: Bits) -> int:
    """How many runs must be shifted and joined to assemble this word."""
    return sum(run.node != CONSTANT for run in runs(bits))


def _without_gate(op: Op, *column: Bit) -> Bit | None:
    """One bit of a bitwise result, if that is a constant or an operand. `column` has that bit of each operand."""
    if op is Op.NOT:
        return {ZERO: ONE, ONE: ZERO}.get(column[0])
    if op is Op.SELECT:
        condition, yes, no = column
        if yes == no:
            return yes
        return condition if (yes, no) == (ONE, ZERO) else None
    # Constants sort first.
    first, second = sorted(column)
    if first == second:
        return ZERO if op is Op.XOR else first
    neutral = ONE if op is Op.AND else ZERO
    if first == neutral:
        return second
    # The other constant decides an AND or an OR. In an XOR it inverts, which takes a gate.
    return first if first[0] == CONSTANT and op is not Op.XOR else None


class Simplifier(NetlistBuilder):
    """Builds a copy of `source`, with the same registers and memories in the same order."""

    def __init__(self, source: Netlist) -> None:
        super().__init__()
        self.source = source

    def copied(self, inputs: Mapping[str, Bits] | None = None, outputs: Mapping[str, Bits] | None = None) -> Netlist:
        """The simplified copy. `inputs` gives bits to drive the source's ports with, and `outputs` replaces its own."""
        if inputs is None:
            inputs = {port: self.input(port, width) for port, width in self.source.inputs.items()}
        source = self.source if outputs is None else replace(self.source, outputs=dict(outputs))
        copy = Instance(self, source, inputs)
        self.netlist.outputs = {port: copy.bits(bits) for port, bits in source.outputs.items()}
        return self.finished()

    def read(self, memory: int, address: Bits) -> Bits:
        table, row = self.source.memories[memory], number(address)
        if row is None or table.writes:
            return super().read(memory, address)
        return constant(table.init[row] if row < len(table.init) else 0, table.width)

    def picked(self, address: Bits, rows: list[Bits]) -> Bits:
        """The row at `address`, by a tree of selections. Rows past the last read 0."""
        for bit in address:
            rows = rows + [constant(0, len(rows[0]))] * (len(rows) % 2)
            rows = [self.select((bit,), odd, even) for even, odd in zip(rows[::2], rows[1::2], strict=True)]
        return rows[0]

    def operation(self, op: Op, width: int, *operands: Bits) -> Bits:
        if not width:
            return ()
        if op in _ON_NUMBERS:
            first, second = map(number, operands)
            if first is not None and second is not None:
                return constant(int(_ON_NUMBERS[op](first, second)), width)
        if op in BITWISE:
            return self._bitwise(op, width, operands)
        if op in REDUCTIONS:
            return self._reduced(op, operands[0])
        if op in _COMPARISONS:
            return self._compared(op, *operands)
        if op in SHIFTS and (distance := number(operands[1])) is not None:
            return shifted(op, operands[0], distance)
        return self._arithmetic(op, width, *operands)

    def inverted(self, bits: Bits) -> Bits:
        return self.operation(Op.NOT, len(bits), bits)

    def _bitwise(self, op: Op, width: int, operands: tuple[Bits, ...]) -> Bits:
        condition, words = (operands[0], operands[1:]) if op is Op.SELECT else ((), operands)
        if condition in ((ONE,), (ZERO,)):
            return words[0] if condition == (ONE,) else words[1]
        known = [_without_gate(op, *condition, *column) for column in zip(*words, strict=True)]
        wires = tuple(bit for bit in known if bit is not None)
        # Rewiring may cost more than it saves: an AND with 0x5555 is one instruction, but leaves eight runs of bits.
        if len(wires) == width and (width == 1 or _scatter(wires) <= sum(map(_scatter, operands))):
            return wires
        if width == 1:
            return self._gate(op, *(bits[0] for bits in operands))
        # High bits that are known to be 0 are left out.
        kept = width
        while kept > 1 and known[kept - 1] == ZERO:
            kept -= 1
        if all(len(set(bits[:kept])) == 1 for bits in words):
            # Each operand repeats one bit, so one gate will do.
            single = self.operation(op, 1, *operands[: len(condition)], *(bits[:1] for bits in words))
            return padded(single * kept, width)
        narrowed = (bits[:kept] for bits in words)
        return padded(super().operation(op, kept, *operands[: len(condition)], *narrowed), width)

    def _gate(self, op: Op, *bits: Bit) -> Bits:
        """One gate. A double inversion cancels, and a selection with a constant side is an AND or an OR."""
        match op, bits:
            case Op.NOT, ((node, position),):
                earlier = self.netlist.nodes[node]
                if isinstance(earlier, Operation) and earlier.op is Op.NOT:
                    return (earlier.operands[0][position],)
            case Op.XOR, _ if ONE in bits:
                return self.inverted((max(bits),))
            case Op.SELECT, (condition, yes, no):
                if no[0] == CONSTANT:
                    wanted = (condition,) if no == ZERO else self.inverted((condition,))
                    return self.operation(Op.AND if no == ZERO else Op.OR, 1, wanted, (yes,))
                if yes[0] == CONSTANT:
                    wanted = (condition,) if yes == ONE else self.inverted((condition,))
                    return self.operation(Op.OR if yes == ONE else Op.AND, 1, wanted, (no,))
        # Sorted operands let `a & b` and `b & a` share a node.
        ordered = bits if op is Op.SELECT else sorted(bits)
        return super().operation(op, 1, *((bit,) for bit in ordered))

    def _are_apart(self, bits: Bits) -> bool:
        """Whether joining these bits into a word would take more work than a gate for each."""
        return len(bits) <= 1 or all(node == CONSTANT or self.netlist.nodes[node].width == 1 for node, _ in bits)

    def chained(self, op: Op, bits: Bits) -> Bits:
        """A reduction as a gate for each bit."""
        gate, neutral = REDUCTIONS[op]
        return reduce(lambda result, bit: self.operation(gate, 1, result, (bit,)), bits, Bits((neutral,)))

    def _reduced(self, op: Op, bits: Bits) -> Bits:
        bits = tuple(bit for bit in bits if bit != REDUCTIONS[op][1])
        if op is not Op.PARITY:
            bits = tuple(dict.fromkeys(bits))
        return self.chained(op, bits) if self._are_apart(bits) else super().operation(op, 1, bits)

    def _compared(self, op: Op, left: Bits, right: Bits) -> Bits:
        # High bits that both sides share decide nothing.
        while left and left[-1] == right[-1]:
            left, right = left[:-1], right[:-1]
        if not left:
            return constant(op in (Op.EQUAL, Op.AT_MOST), 1)
        if op in (Op.EQUAL, Op.UNEQUAL) and self._are_apart(left) and self._are_apart(right):
            differences = (self.operation(Op.XOR, 1, (a,), (b,))[0] for a, b in zip(left, right, strict=True))
            differs = self.chained(Op.ANY, tuple(differences))
            return differs if op is Op.UNEQUAL else self.inverted(differs)
        return super().operation(op, 1, left, right)

    def _arithmetic(self, op: Op, width: int, left: Bits, right: Bits) -> Bits:
        """Verilog widens to 32 bits wherever a plain number stands. The result often needs far fewer."""
        sizes = _significant(left), _significant(right)
        if op in (Op.ADD, Op.SUBTRACT) and not sizes[1]:
            return left
        needed = {
            Op.ADD: max(sizes) + 1,
            Op.SUBTRACT: max(sizes) + 1,
            Op.MULTIPLY: sum(sizes) if all(sizes) else 0,
            Op.QUOTIENT: max(sizes),
            Op.REMAINDER: max(sizes),
            Op.SHIFT_RIGHT: sizes[0],
        }.get(op, width)
        kept = min(needed, width)
        if op in SHIFTS:
            left, right = left[:kept], right[: sizes[1]]
        elif kept < width:
            left, right = left[:kept], right[:kept]
        result = super().operation(op, kept, left, right)
        if op is Op.SUBTRACT:
            # A narrow difference may be negative, so its sign is extended.
            return result + result[-1:] * (width - kept)
        return padded(result, width)


class RamFlattener(Simplifier):
    """Turns the RAMs with these numbers into registers, which come before the source's own.

    A read becomes a tree of multiplexers, and a write an enable for each row. In lanes, that beats a gather from a
    small RAM.
    """

    def __init__(self, source: Netlist, numbers: list[int]) -> None:
        super().__init__(source)
        self._rows = {
            number: [self.register(source.memories[number].width, value) for value in source.memories[number].init]
            for number in numbers
        }

    def read(self, memory: int, address: Bits) -> Bits:
        return self.picked(address, self._rows[memory]) if memory in self._rows else super().read(memory, address)

    def finished(self, kept: object = ()) -> Netlist:
        for memory_number, rows in self._rows.items():
            memory = self.netlist.memories[memory_number]
            for index, row in enumerate(rows):
                following = row
                for address, data, enable in memory.writes:
                    if index >> len(address):
                        continue
                    is_hit = self.operation(Op.EQUAL, 1, address, constant(index, len(address)))
                    if len(set(enable)) == 1:
                        following = self.select(self.operation(Op.AND, 1, is_hit, enable[:1]), data, following)
                    else:
                        following = self.select(is_hit, self.merged(enable, data, following), following)
                self.drive(row, following)
            memory.writes = []
        return super().finished()
