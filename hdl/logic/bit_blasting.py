"""Each operation of a netlist, and the read of a table, in gates. A word is its signals, the lowest first."""

from collections.abc import Sequence
from functools import reduce

from hdl.logic.gates import HIGH, LOW, Gates, Signal
from hdl.netlist.nodes import Op

Word = tuple[Signal, ...]


def word_of(value: int, width: int) -> Word:
    return tuple(value >> position & 1 for position in range(width))


def _inverted(word: Word) -> Word:
    return tuple(signal ^ 1 for signal in word)


class Arithmetic(Gates):
    def select(self, condition: Signal, yes: Word, no: Word) -> Word:
        return tuple(self.choose(condition, *pair) for pair in zip(yes, no, strict=True))

    def any(self, word: Word) -> Signal:
        return reduce(self.either, word, LOW)

    def equal(self, a: Word, b: Word) -> Signal:
        return self.any(tuple(map(self.differ, a, b))) ^ 1

    def _sum(self, a: Word, b: Word, carry: Signal = LOW) -> Word:
        result = []
        for one, other in zip(a, b, strict=True):
            differs = self.differ(one, other)
            result.append(self.differ(differs, carry))
            carry = self.choose(differs, carry, min(one, other))
        return tuple(result)

    def _difference(self, a: Word, b: Word) -> Word:
        return self._sum(a, _inverted(b), HIGH)

    def _negated_if(self, condition: Signal, word: Word) -> Word:
        return self.select(condition, self._difference((LOW,) * len(word), word), word)

    def _less(self, a: Word, b: Word, if_equal: Signal = LOW) -> Signal:
        result = if_equal
        for one, other in zip(a, b, strict=True):
            result = self.choose(self.differ(one, other), other if other < one else one ^ 1, result)
        return result

    def _product(self, a: Word, b: Word) -> Word:
        result = (LOW,) * len(a)
        for position, signal in enumerate(b):
            addend = tuple(self.both(signal, each) for each in a[: len(a) - position])
            result = result[:position] + self._sum(result[position:], addend)
        return result

    def _divided(self, a: Word, b: Word) -> tuple[Word, Word]:
        quotient, rest, divisor = Word(), (LOW,) * len(a), (*b, LOW)
        for signal in reversed(a):
            rest = (signal, *rest)
            fits = self._less(divisor, rest, HIGH)
            quotient, rest = (fits, *quotient), self.select(fits, self._difference(rest, divisor), rest)[:-1]
        return quotient, rest

    def _floored(self, a: Word, b: Word) -> tuple[Word, Word]:
        """Signed division that rounds down."""
        quotient, rest = self._divided(self._negated_if(a[-1], a), self._negated_if(b[-1], b))
        is_negative = self.differ(a[-1], b[-1])
        quotient, rest = self._negated_if(is_negative, quotient), self._negated_if(a[-1], rest)
        was_rounded_up = self.both(is_negative, self.any(rest))
        quotient = self._sum(quotient, (was_rounded_up,) * len(a))
        return quotient, self.select(was_rounded_up, self._sum(rest, b), rest)

    def _shifted_right(self, word: Word, distance: Word, filler: Signal) -> Word:
        for position, signal in enumerate(distance):
            step = min(1 << position, len(word))
            word = self.select(signal, word[step:] + (filler,) * step, word)
        return word

    def row(self, rows: Sequence[Word], address: Word) -> Word:
        """`rows[address]`, or 0 past the last."""
        nothing = (LOW,) * len(rows[0])
        for signal in address:
            pairs = zip(rows[::2], [*rows[1::2], nothing], strict=False)
            rows = [even if even == odd else self.select(signal, odd, even) for even, odd in pairs]
        return rows[0]

    def operate(self, op: Op, operands: Sequence[Word]) -> Word:
        a, b = operands[0], operands[-1]
        match op:
            case Op.ADD:
                return self._sum(a, b)
            case Op.SUBTRACT:
                return self._difference(a, b)
            case Op.MULTIPLY:
                return self._product(a, b)
            case Op.AND | Op.OR | Op.XOR:
                return tuple(map({Op.AND: self.both, Op.OR: self.either, Op.XOR: self.differ}[op], a, b))
            case Op.QUOTIENT | Op.REMAINDER | Op.SIGNED_QUOTIENT | Op.SIGNED_REMAINDER:
                quotient, rest = (self._divided if op in (Op.QUOTIENT, Op.REMAINDER) else self._floored)(a, b)
                result = quotient if op in (Op.QUOTIENT, Op.SIGNED_QUOTIENT) else rest
                return self.select(self.any(b), result, (LOW,) * len(a))
            case Op.NOT:
                return _inverted(a)
            case Op.SELECT:
                return self.select(a[0], operands[1], b)
            case Op.SHIFT_LEFT:
                return self._shifted_right(a[::-1], b, LOW)[::-1]
            case Op.SHIFT_RIGHT | Op.SIGNED_SHIFT_RIGHT:
                return self._shifted_right(a, b, LOW if op is Op.SHIFT_RIGHT else a[-1])
            case Op.EQUAL | Op.UNEQUAL:
                return (self.equal(a, b) ^ (op is Op.UNEQUAL),)
            case Op.LESS | Op.AT_MOST:
                return (self._less(a, b, int(op is Op.AT_MOST)),)
            case Op.SIGNED_LESS | Op.SIGNED_AT_MOST:
                return (self._less((*a[:-1], a[-1] ^ 1), (*b[:-1], b[-1] ^ 1), int(op is Op.SIGNED_AT_MOST)),)
            case Op.ANY:
                return (self.any(a),)
            case Op.ALL:
                return (self.any(_inverted(a)) ^ 1,)
            case Op.PARITY:
                return (reduce(self.differ, a, LOW),)
