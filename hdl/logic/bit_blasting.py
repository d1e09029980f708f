"""Bit-blasting: each operation of a netlist, and the read of a table, as gates on single bits.

The circuits are the textbook ones: a ripple-carry adder, a ripple-borrow subtractor that also compares, a
shift-and-add multiplier, a restoring divider, a barrel shifter, and a tree of multiplexers for a table.
A word is a tuple of bits, the lowest first.

`BitBlaster` has the circuits, and leaves it to a subclass what a bit and a gate are. Extraction uses `Arithmetic`,
whose gates become decision diagrams. The native engine has gates of its own, which become vector instructions.

>>> Arithmetic().operate(Op.ADD, [word_of(3, 4), word_of(6, 4)]) == word_of(9, 4)
True
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from typing import Generic, TypeVar

from hdl.logic.gates import HIGH, LOW, Gates, Signal
from hdl.netlist import nodes
from hdl.netlist.nodes import Op

Word = tuple[Signal, ...]
# Bits of either kind are ordered, with the constants first.
_Bit = TypeVar("_Bit", bound=Signal | nodes.Bit)


def word_of(value: int, width: int) -> Word:
    return tuple((value >> position) & 1 for position in range(width))


class BitBlaster(ABC, Generic[_Bit]):
    """A subclass gives the constants `low` and `high`, and five gates that fold constants."""

    low: _Bit
    high: _Bit

    @abstractmethod
    def invert(self, bit: _Bit) -> _Bit: ...

    @abstractmethod
    def both(self, one: _Bit, other: _Bit) -> _Bit: ...

    @abstractmethod
    def either(self, one: _Bit, other: _Bit) -> _Bit: ...

    @abstractmethod
    def differ(self, one: _Bit, other: _Bit) -> _Bit: ...

    @abstractmethod
    def choose(self, condition: _Bit, yes: _Bit, no: _Bit) -> _Bit: ...

    def select(self, condition: _Bit, yes: tuple[_Bit, ...], no: tuple[_Bit, ...]) -> tuple[_Bit, ...]:
        return tuple(self.choose(condition, *pair) for pair in zip(yes, no, strict=True))

    def any(self, word: tuple[_Bit, ...]) -> _Bit:
        return reduce(self.either, word, self.low)

    def equal(self, a: tuple[_Bit, ...], b: tuple[_Bit, ...]) -> _Bit:
        return self.invert(self.any(tuple(map(self.differ, a, b))))

    def _sum(self, a: tuple[_Bit, ...], b: tuple[_Bit, ...]) -> tuple[_Bit, ...]:
        total, carry = [], self.low
        for one, other in zip(a, b, strict=True):
            differs = self.differ(one, other)
            total.append(self.differ(differs, carry))
            # Two bits that differ pass the carry on. Equal ones are the carry, so take a constant if there is one.
            carry = self.both(one, other) if carry == self.low else self.choose(differs, carry, min(one, other))
        return tuple(total)

    def _borrows(self, a: tuple[_Bit, ...], b: tuple[_Bit, ...], first: _Bit) -> list[_Bit]:
        """The borrow into each place of a - b - first, and then the one out of the top, which says a < b + first."""
        borrows = [first]
        for one, other in zip(a, b, strict=True):
            if_different = self.invert(one) if one in (self.low, self.high) else other
            borrows.append(self.choose(self.differ(one, other), if_different, borrows[-1]))
        return borrows

    def _less(self, a: tuple[_Bit, ...], b: tuple[_Bit, ...], or_equal: bool = False) -> _Bit:
        return self._borrows(a, b, self.high if or_equal else self.low)[-1]

    def _difference(self, a: tuple[_Bit, ...], b: tuple[_Bit, ...]) -> tuple[_Bit, ...]:
        return tuple(map(self.differ, map(self.differ, a, b), self._borrows(a, b, self.low)))

    def _negated_if(self, condition: _Bit, word: tuple[_Bit, ...]) -> tuple[_Bit, ...]:
        return self.select(condition, self._difference((self.low,) * len(word), word), word)

    def _product(self, a: tuple[_Bit, ...], b: tuple[_Bit, ...]) -> tuple[_Bit, ...]:
        total = (self.low,) * len(a)
        for position, bit in enumerate(b):
            addend = tuple(self.both(bit, each) for each in a[: len(a) - position])
            total = total[:position] + self._sum(total[position:], addend)
        return total

    def _divided(self, a: tuple[_Bit, ...], b: tuple[_Bit, ...]) -> tuple[tuple[_Bit, ...], tuple[_Bit, ...]]:
        """The quotient and the remainder of unsigned words, by long division."""
        quotient: tuple[_Bit, ...] = ()
        remainder: tuple[_Bit, ...] = (self.low,) * len(a)
        divisor: tuple[_Bit, ...] = (*b, self.low)
        for bit in reversed(a):
            remainder = (bit, *remainder)
            is_too_small = self._less(remainder, divisor)
            remainder = self.select(is_too_small, remainder, self._difference(remainder, divisor))[:-1]
            quotient = (self.invert(is_too_small), *quotient)
        return quotient, remainder

    def _floored(self, a: tuple[_Bit, ...], b: tuple[_Bit, ...]) -> tuple[tuple[_Bit, ...], tuple[_Bit, ...]]:
        """The same for signed words. The quotient is rounded down, so the remainder has the sign of `b`."""
        magnitude = self._negated_if(b[-1], b)
        quotient, remainder = self._divided(self._negated_if(a[-1], a), magnitude)
        is_negative = self.differ(a[-1], b[-1])
        is_rounded = self.both(is_negative, self.any(remainder))
        # Inverting q gives -q - 1.
        quotient = self.select(is_rounded, tuple(map(self.invert, quotient)), self._negated_if(is_negative, quotient))
        remainder = self.select(is_rounded, self._difference(magnitude, remainder), remainder)
        return quotient, self._negated_if(b[-1], remainder)

    def _shifted_right(self, word: tuple[_Bit, ...], distance: tuple[_Bit, ...], filler: _Bit) -> tuple[_Bit, ...]:
        for position, bit in enumerate(distance):
            step = min(1 << position, len(word))
            word = self.select(bit, word[step:] + (filler,) * step, word)
        return word

    def row(self, rows: Sequence[tuple[_Bit, ...]], address: tuple[_Bit, ...]) -> tuple[_Bit, ...]:
        """`rows[address]`, or 0 past the last."""
        nothing: tuple[_Bit, ...] = (self.low,) * len(rows[0])
        for bit in address:
            pairs = zip(rows[::2], [*rows[1::2], nothing], strict=False)
            rows = [even if even == odd else self.select(bit, odd, even) for even, odd in pairs]
        return rows[0]

    def operate(self, op: Op, operands: Sequence[tuple[_Bit, ...]]) -> tuple[_Bit, ...]:
        a, b = operands[0], operands[-1]
        match op:
            case Op.ADD:
                return self._sum(a, b)
            case Op.SUBTRACT:
                return self._difference(a, b)
            case Op.MULTIPLY:
                return self._product(a, b)
            case Op.AND:
                return tuple(map(self.both, a, b))
            case Op.OR:
                return tuple(map(self.either, a, b))
            case Op.XOR:
                return tuple(map(self.differ, a, b))
            case Op.QUOTIENT | Op.REMAINDER | Op.SIGNED_QUOTIENT | Op.SIGNED_REMAINDER:
                is_signed = op in (Op.SIGNED_QUOTIENT, Op.SIGNED_REMAINDER)
                quotient, remainder = self._floored(a, b) if is_signed else self._divided(a, b)
                result = quotient if op in (Op.QUOTIENT, Op.SIGNED_QUOTIENT) else remainder
                return self.select(self.any(b), result, (self.low,) * len(a))
            case Op.NOT:
                return tuple(map(self.invert, a))
            case Op.SELECT:
                return self.select(a[0], operands[1], b)
            case Op.SHIFT_LEFT:
                return self._shifted_right(a[::-1], b, self.low)[::-1]
            case Op.SHIFT_RIGHT:
                return self._shifted_right(a, b, self.low)
            case Op.SIGNED_SHIFT_RIGHT:
                return self._shifted_right(a, b, a[-1])
            case Op.EQUAL:
                return (self.equal(a, b),)
            case Op.UNEQUAL:
                return (self.invert(self.equal(a, b)),)
            case Op.LESS | Op.AT_MOST:
                return (self._less(a, b, or_equal=op is Op.AT_MOST),)
            case Op.SIGNED_LESS | Op.SIGNED_AT_MOST:
                # With their signs exchanged, two words compare as unsigned ones do.
                return (self._less(a[:-1] + b[-1:], b[:-1] + a[-1:], or_equal=op is Op.SIGNED_AT_MOST),)
            case Op.ANY:
                return (self.any(a),)
            case Op.ALL:
                return (reduce(self.both, a, self.high),)
            case Op.PARITY:
                return (reduce(self.differ, a, self.low),)


class Arithmetic(Gates, BitBlaster[Signal]):
    """Words of the signals of `Gates`."""

    low, high = LOW, HIGH

    def invert(self, bit: Signal) -> Signal:
        return bit ^ 1
