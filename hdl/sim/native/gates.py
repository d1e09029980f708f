"""Copies a netlist as gates on single bits. Its inputs and registers stay words, and it must have no RAM."""

from hdl.netlist.nodes import Bit, Bits, Op, constant
from hdl.sim.native.simplify import BITWISE, ONE, REDUCTIONS, SHIFTS, ZERO, Simplifier, shifted

_SIGNED_COMPARISONS = {Op.SIGNED_LESS: Op.LESS, Op.SIGNED_AT_MOST: Op.AT_MOST}


class GateBuilder(Simplifier):
    def read(self, memory: int, address: Bits) -> Bits:
        table = self.source.memories[memory]
        return self.picked(address, [constant(value, table.width) for value in table.init or (0,)])

    def _bit(self, op: Op, *bits: Bit) -> Bit:
        return super().operation(op, 1, *((bit,) for bit in bits))[0]

    def operation(self, op: Op, width: int, *operands: Bits) -> Bits:
        first, second = operands[0], operands[-1]
        if op in BITWISE:
            condition, words = (first, operands[1:]) if op is Op.SELECT else ((), operands)
            return tuple(self._bit(op, *condition, *column) for column in zip(*words, strict=True))
        if op in REDUCTIONS:
            return self.chained(op, first)
        if op in SHIFTS:
            for position, bit in enumerate(second):
                first = self.select((bit,), shifted(op, first, 2**position), first)
            return first
        if op in _SIGNED_COMPARISONS:
            # With their signs exchanged, two words compare as unsigned ones do.
            return self.operation(_SIGNED_COMPARISONS[op], 1, first[:-1] + second[-1:], second[:-1] + first[-1:])
        match op:
            case Op.ADD:
                return self._sum(first, second)
            case Op.SUBTRACT:
                return self._difference(first, second)[0]
            case Op.MULTIPLY:
                return self._product(first, second)
            case Op.UNEQUAL:
                return self.chained(Op.ANY, self.operation(Op.XOR, len(first), first, second))
            case Op.EQUAL:
                return self.inverted(self.operation(Op.UNEQUAL, 1, first, second))
            case Op.LESS | Op.AT_MOST:
                return (self._difference(first, second, ZERO if op is Op.LESS else ONE)[1],)
        is_signed = op in (Op.SIGNED_QUOTIENT, Op.SIGNED_REMAINDER)
        quotient, remainder = self._signed_division(first, second) if is_signed else self._division(first, second)
        result = quotient if op in (Op.QUOTIENT, Op.SIGNED_QUOTIENT) else remainder
        return self.select(self.chained(Op.ANY, second), result, constant(0, width))

    def _sum(self, left: Bits, right: Bits) -> Bits:
        total, carry = [], ZERO
        for a, b in zip(left, right, strict=True):
            differs = self._bit(Op.XOR, a, b)
            total.append(self._bit(Op.XOR, differs, carry))
            carry = self._bit(Op.AND, a, b) if carry == ZERO else self._bit(Op.SELECT, differs, carry, min(a, b))
        return tuple(total)

    def _difference(self, left: Bits, right: Bits, borrow: Bit = ZERO) -> tuple[Bits, Bit]:
        """And whether it is negative."""
        difference = []
        for a, b in zip(left, right, strict=True):
            differs = self._bit(Op.XOR, a, b)
            difference.append(self._bit(Op.XOR, differs, borrow))
            borrow = self._bit(Op.SELECT, differs, b, borrow)
        return tuple(difference), borrow

    def _product(self, left: Bits, right: Bits) -> Bits:
        total = zero = constant(0, len(left))
        for position, bit in enumerate(right):
            total = self._sum(total, self.select((bit,), shifted(Op.SHIFT_LEFT, left, position), zero))
        return total

    def _division(self, dividend: Bits, divisor: Bits) -> tuple[Bits, Bits]:
        quotient, remainder = Bits(), constant(0, len(divisor))
        for bit in reversed(dividend):
            remainder = (bit, *remainder)
            less, is_negative = self._difference(remainder, (*divisor, ZERO))
            remainder = self.select((is_negative,), remainder, less)[:-1]
            quotient = self.inverted((is_negative,)) + quotient
        return quotient, remainder

    def _signed_division(self, dividend: Bits, divisor: Bits) -> tuple[Bits, Bits]:
        """The quotient is rounded down, and the remainder has the sign of the divisor."""
        zero = constant(0, len(divisor))

        def negated(sign: Bits, word: Bits) -> Bits:
            return self.select(sign, self._difference(zero, word)[0], word)

        size = negated(divisor[-1:], divisor)
        quotient, remainder = self._division(negated(dividend[-1:], dividend), size)
        is_negative = self.operation(Op.XOR, 1, dividend[-1:], divisor[-1:])
        is_rounded = self.operation(Op.AND, 1, is_negative, self.chained(Op.ANY, remainder))
        quotient = self.select(is_rounded, self.inverted(quotient), negated(is_negative, quotient))
        remainder = self.select(is_rounded, self._difference(size, remainder)[0], remainder)
        return quotient, negated(divisor[-1:], remainder)
