"""Yosys's cells without state, as operations on words: Verilog's rules for widths, signs and undefined results."""

from collections.abc import Callable

from hdl.frontend.yosys.cell import Cell
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.nodes import CONSTANT, Bits, Op, constant

_WRAPPING = {"$add": Op.ADD, "$sub": Op.SUBTRACT, "$mul": Op.MULTIPLY, "$and": Op.AND, "$or": Op.OR, "$xor": Op.XOR}
_REDUCING = {"$reduce_and": Op.ALL, "$reduce_or": Op.ANY, "$reduce_bool": Op.ANY, "$reduce_xor": Op.PARITY}
_LOGICAL = {"$logic_and": Op.AND, "$logic_or": Op.OR}
# A cell -> the one whose result it inverts.
_INVERTING = {"$not": "$pos", "$xnor": "$xor"}
_DENYING = {"$logic_not": "$reduce_or", "$reduce_xnor": "$reduce_xor"}
# Unsigned, signed, and whether the operands change places.
_COMPARING = {
    "$eq": (Op.EQUAL, Op.EQUAL, False),
    "$eqx": (Op.EQUAL, Op.EQUAL, False),
    "$ne": (Op.UNEQUAL, Op.UNEQUAL, False),
    "$nex": (Op.UNEQUAL, Op.UNEQUAL, False),
    "$lt": (Op.LESS, Op.SIGNED_LESS, False),
    "$le": (Op.AT_MOST, Op.SIGNED_AT_MOST, False),
    "$gt": (Op.LESS, Op.SIGNED_LESS, True),
    "$ge": (Op.AT_MOST, Op.SIGNED_AT_MOST, True),
}
_SHIFTING = {"$shl", "$sshl", "$shr", "$sshr", "$shift", "$shiftx"}
_CHOOSING = {"$mux", "$pmux", "$bmux", "$bwmux", "$demux"}
_OTHERS = {"$pos", "$neg", "$div", "$mod", "$pow"}
OPERATORS = {*_WRAPPING, *_REDUCING, *_LOGICAL, *_INVERTING, *_DENYING, *_COMPARING, *_SHIFTING, *_CHOOSING, *_OTHERS}


def resized(bits: Bits, width: int, is_signed: bool = False) -> Bits:
    filler = bits[-1:] if is_signed and bits else constant(0, 1)
    return (bits + filler * (width - len(bits)))[:width]


class Operator:
    """The `result` of one cell. `undefined(width, what)` gives bits that may be anything."""

    def __init__(
        self, builder: NetlistBuilder, cell: Cell, pins: dict[str, Bits], undefined: Callable[[int, str], Bits]
    ) -> None:
        self.builder, self.cell, self.pins, self.undefined = builder, cell, pins, undefined
        self.width = len(cell.outputs["Y"])
        self.a, self.b = (pins.get(pin) or constant(0, 1) for pin in "AB")
        self.is_signed = cell.has("A_SIGNED") and ("B" not in pins or cell.has("B_SIGNED"))

    def result(self) -> Bits:
        return resized(self._value(self.cell.kind), self.width)

    def _word(self, op: Op, *operands: Bits) -> Bits:
        return self.builder.operation(op, len(operands[0]), *operands)

    def _bit(self, op: Op, *operands: Bits) -> Bits:
        if len(operands) == 1 and len(operands[0]) == 1:
            return operands[0]
        return self.builder.operation(op, 1, *operands)

    def _operands(self, width: int) -> tuple[Bits, Bits]:
        return resized(self.a, width, self.is_signed), resized(self.b, width, self.is_signed)

    def _negated(self, bits: Bits) -> Bits:
        return self._word(Op.SUBTRACT, constant(0, len(bits)), bits)

    def _undefined_where(self, mask: Bits, zeroed: Bits, what: str) -> Bits:
        """`zeroed` is 0 under the mask. In this form the mask costs nothing once the undefined bits are 0."""
        return self._word(Op.OR, zeroed, self._word(Op.AND, mask, self.undefined(len(mask), what)))

    def _value(self, kind: str) -> Bits:
        if kind in _INVERTING or kind in _DENYING:
            return self._word(Op.NOT, self._value((_INVERTING | _DENYING)[kind]))
        if kind in _WRAPPING:
            return self._word(_WRAPPING[kind], *self._operands(self.width))
        if kind in _REDUCING:
            return self._bit(_REDUCING[kind], self.a)
        if kind in _LOGICAL:
            return self._word(_LOGICAL[kind], self._bit(Op.ANY, self.a), self._bit(Op.ANY, self.b))
        if kind in _COMPARING:
            return self._compared(*_COMPARING[kind])
        if kind in _SHIFTING:
            return self._shifted(kind)
        if kind in _CHOOSING:
            return self._chosen(kind, self.pins["S"])
        if kind in ("$div", "$mod"):
            return self._divided(Op.QUOTIENT if kind == "$div" else Op.REMAINDER)
        if kind == "$pow":
            return self._power()
        extended = resized(self.a, self.width, self.is_signed)
        return self._negated(extended) if kind == "$neg" else extended

    def _compared(self, unsigned: Op, signed: Op, is_mirrored: bool) -> Bits:
        left, right = self._operands(max(len(self.a), len(self.b)))
        # An unsized number has 32 bits, most of which say nothing.
        while len(left) > 1 and not self.is_signed and left[-1] == right[-1]:
            left, right = left[:-1], right[:-1]
        return self._bit(signed if self.is_signed else unsigned, *((right, left) if is_mirrored else (left, right)))

    def _moved(self, value: Bits) -> Bits:
        """To the right by B, which may be negative."""
        right = self._word(Op.SHIFT_RIGHT, value, self.b)
        if not self.cell.has("B_SIGNED") or self.b[-1] == (CONSTANT, 0):
            return right
        return self.builder.select(self.b[-1:], self._word(Op.SHIFT_LEFT, value, self._negated(self.b)), right)

    def _shifted(self, kind: str) -> Bits:
        is_signed, size = self.cell.has("A_SIGNED"), max(len(self.a), self.width)
        value = resized(self.a, size, is_signed and kind != "$shiftx")
        if kind in ("$shl", "$sshl"):
            return self._word(Op.SHIFT_LEFT, value[: self.width], self.b)
        if kind in ("$shr", "$sshr"):
            return self._word(Op.SIGNED_SHIFT_RIGHT if is_signed and kind == "$sshr" else Op.SHIFT_RIGHT, value, self.b)
        moved = self._moved(value)[: self.width]
        if kind == "$shift":
            return moved
        inside = self._moved(constant(2 ** len(self.a) - 1, size))[: self.width]
        return self._undefined_where(self._word(Op.NOT, inside), moved, "a selection past the end of a vector")

    def _chosen(self, kind: str, selector: Bits) -> Bits:
        builder, width = self.builder, self.width
        if kind == "$bwmux":
            return builder.merged(selector, self.b, self.a)
        if kind == "$demux":
            hits = (self._bit(Op.EQUAL, selector, constant(at, len(selector))) for at in range(2 ** len(selector)))
            return sum((builder.select(hit, self.a, constant(0, len(self.a))) for hit in hits), ())
        if kind == "$bmux":
            words = [self.a[low : low + width] for low in range(0, len(self.a), width)]
            for bit in selector:
                words = [builder.select((bit,), odd, even) for even, odd in zip(words[::2], words[1::2], strict=True)]
            return words[0]
        result = self.a
        for index, bit in enumerate(selector):
            result = builder.select((bit,), self.b[index * width : (index + 1) * width], result)
        return result

    def _divided(self, op: Op) -> Bits:
        """Verilog rounds towards 0, and a remainder has the sign of the dividend."""
        select = self.builder.select
        dividend, divisor = self._operands(max(len(self.a), len(self.b), self.width))
        if self.is_signed:
            sizes = (select(word[-1:], self._negated(word), word) for word in (dividend, divisor))
            size = self._word(op, *sizes)
            is_negative = self._word(Op.XOR, dividend[-1:], divisor[-1:]) if op is Op.QUOTIENT else dividend[-1:]
            result = select(is_negative, self._negated(size), size)
        else:
            result = self._word(op, dividend, divisor)
        is_zero = self._word(Op.NOT, self._bit(Op.ANY, self.b))
        return self._undefined_where(is_zero * self.width, result[: self.width], "a division by 0")

    def _power(self) -> Bits:
        is_signed, select = self.cell.has("A_SIGNED"), self.builder.select
        base = resized(self.a, max(len(self.a), self.width, 2), is_signed)
        one = constant(1, len(base))
        result, square = one, base
        for bit in self.b:
            if bit != (CONSTANT, 0):
                result = select((bit,), self._word(Op.MULTIPLY, result, square), result)
            square = self._word(Op.MULTIPLY, square, square)
        if not self.cell.has("B_SIGNED"):
            return result
        # With a negative exponent, only the powers of 1 and -1 are whole.
        is_unit = self._bit(Op.EQUAL, base, one)
        if is_signed:
            is_unit = self._word(Op.OR, is_unit, self._bit(Op.ALL, base))
        result = select(self.b[-1:], select(is_unit, result, constant(0, len(base))), result)
        is_infinite = self._word(Op.AND, self.b[-1:], self._word(Op.NOT, self._bit(Op.ANY, base)))
        return self._undefined_where(is_infinite * len(base), result, "a negative power of 0")
