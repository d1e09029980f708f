"""LLVM text for operations on words, each with one lane per trial. A word's unused high bits are always 0."""

import copy
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

from hdl.netlist.nodes import CONSTANT, Bits, Op, Operation
from hdl.sim.native.layout import LaneLayout, runs

_PLAIN = {Op.ADD: "add", Op.SUBTRACT: "sub", Op.MULTIPLY: "mul", Op.AND: "and", Op.OR: "or", Op.XOR: "xor"}
_COMPARE = {Op.EQUAL: "eq", Op.UNEQUAL: "ne", Op.LESS: "ult", Op.AT_MOST: "ule"}
_SIGNED_COMPARE = {Op.SIGNED_LESS: "slt", Op.SIGNED_AT_MOST: "sle"}
# Up to so many bits, a quotient in floating point is exact once it is cut. No processor divides integers in lanes.
FLOATS = {"float": 23, "double": 52}


class LlvmValue(NamedTuple):
    """A name or a constant in LLVM text. `size` is the bits in each lane, or for a pointer those that it points to."""

    text: str
    size: int


class WordWriter:
    """Appends instructions to `lines`. With one lane, words are plain integers."""

    def __init__(self, layout: LaneLayout) -> None:
        self.layout = layout
        self.lines: list[str] = []
        self.declarations: set[str] = set()

    @property
    def lanes(self) -> int:
        return self.layout.lanes

    def with_lanes(self, lanes: int) -> Self:
        """A writer for another number of lanes, which appends to the same lines."""
        twin = copy.copy(self)
        twin.layout = self.layout._replace(lanes=lanes)
        return twin

    def type(self, size: int) -> str:
        return f"i{size}" if self.lanes == 1 else f"<{self.lanes} x i{size}>"

    def typed(self, word: LlvmValue) -> str:
        return f"{self.type(word.size)} {word.text}"

    def emit(self, instruction: str, size: int = 0) -> LlvmValue:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return LlvmValue(name, size)

    def scalar(self, instruction: str) -> str:
        return self.emit(instruction).text

    def call(self, function: str, size: int, *arguments: LlvmValue) -> LlvmValue:
        types = ", ".join(self.type(word.size) for word in arguments)
        self.declarations.add(f"declare {self.type(size)} @{function}({types})")
        return self.emit(f"call {self.type(size)} @{function}({', '.join(map(self.typed, arguments))})", size)

    def constant(self, value: int, size: int) -> LlvmValue:
        value %= 2**size
        text = ("false", "true")[value] if size == 1 else f"u0x{value:X}" if value >> 63 else str(value)
        return LlvmValue(text if self.lanes == 1 else f"splat (i{size} {text})", size)

    def spread(self, scalar: str, size: int) -> LlvmValue:
        """The same value in every lane."""
        if self.lanes == 1:
            return LlvmValue(scalar, size)
        first = self.emit(f"insertelement {self.type(size)} poison, i{size} {scalar}, i32 0", size)
        return self.emit(
            f"shufflevector {self.typed(first)}, {self.type(size)} poison, {self.type(32)} zeroinitializer",
            size,
        )

    def numbers(self, values: Iterable[int], size: int) -> LlvmValue:
        """A constant of its own in each lane."""
        return LlvmValue("<" + ", ".join(f"i{size} {value}" for value in values) + ">", size)

    def shuffled(self, first: LlvmValue, second: LlvmValue, lanes: range) -> LlvmValue:
        """These lanes of two words that are set end to end."""
        order = f"<{len(lanes)} x i32> {self.numbers(lanes, 32).text}"
        return self.emit(f"shufflevector {self.typed(first)}, {self.typed(second)}, {order}", first.size)

    def binary(self, instruction: str, left: LlvmValue, right: LlvmValue | int) -> LlvmValue:
        other = right if isinstance(right, LlvmValue) else self.constant(right, left.size)
        return self.emit(f"{instruction} {self.typed(left)}, {other.text}", 1 if "icmp" in instruction else left.size)

    def select(self, condition: LlvmValue, yes: LlvmValue, no: LlvmValue | int) -> LlvmValue:
        other = no if isinstance(no, LlvmValue) else self.constant(no, yes.size)
        return self.emit(f"select {self.typed(condition)}, {self.typed(yes)}, {self.typed(other)}", yes.size)

    def resize(self, word: LlvmValue, size: int) -> LlvmValue:
        if word.size == size:
            return word
        return self.emit(f"{'zext' if size > word.size else 'trunc'} {self.typed(word)} to {self.type(size)}", size)

    def cut(self, word: LlvmValue, width: int) -> LlvmValue:
        return word if width >= word.size else self.binary("and", word, 2**width - 1)

    def signed(self, word: LlvmValue, width: int, size: int) -> LlvmValue:
        return self.binary("ashr", self.binary("shl", self.resize(word, size), size - width), size - width)

    def assemble(self, bits: Bits, values: Mapping[int, LlvmValue]) -> LlvmValue:
        """Any selection of bits as one word, a run of neighbours or of repeats at a time."""
        size = self.layout.container(len(bits))
        ones = sum(bit << at for at, (node, bit) in enumerate(bits) if node == CONSTANT)
        result = None
        for start, length, node, low, is_repeated in runs(bits):
            if node == CONSTANT:
                continue
            if is_repeated and result is not None and bits[start - 1] == bits[start]:
                result = self.cut(self.signed(result, start, size), start + length)
                continue
            shifted = self.binary("lshr", values[node], low) if low else values[node]
            if is_repeated or (length == 1 and shifted.size == 1 and size > 1):
                piece = self.select(self.resize(shifted, 1), self.constant((2**length - 1) << start, size), 0)
            else:
                piece = self.cut(self.resize(shifted, size), length)
                piece = self.binary("shl", piece, start) if start else piece
            result = piece if result is None else self.binary("or", result, piece)
        if result is None:
            return self.constant(ones, size)
        return self.binary("or", result, ones) if ones else result

    def operate(self, node: Operation, operands: list[LlvmValue]) -> LlvmValue:
        op, width, operand_width = node.op, node.width, len(node.operands[0])
        first, second = operands[0], operands[-1]
        if op in _PLAIN:
            return self.cut(self.binary(_PLAIN[op], first, second), width)
        if op in _COMPARE:
            return self.binary(f"icmp {_COMPARE[op]}", first, second)
        if op in _SIGNED_COMPARE:
            first, second = (self.signed(word, operand_width, word.size) for word in operands)
            return self.binary(f"icmp {_SIGNED_COMPARE[op]}", first, second)
        match op:
            case Op.SELECT:
                return self.select(*operands)
            case Op.NOT:
                return self.binary("xor", first, 2**width - 1)
            case Op.ANY:
                return self.binary("icmp ne", first, 0)
            case Op.ALL:
                return self.binary("icmp eq", first, 2**operand_width - 1)
            case Op.PARITY:
                for halving in range(1, first.size.bit_length()):
                    first = self.binary("xor", first, self.binary("lshr", first, first.size >> halving))
                return self.resize(first, 1)
            case Op.SHIFT_LEFT | Op.SHIFT_RIGHT | Op.SIGNED_SHIFT_RIGHT:
                return self._shift(op, width, first, second)
        return self._divide(op, width, first, second)

    def _shift(self, op: Op, width: int, value: LlvmValue, amount: LlvmValue) -> LlvmValue:
        """LLVM leaves a shift past the end undefined, and a netlist does not."""
        size = max(value.size, self.layout.narrowest)
        amount = self.resize(amount, max(amount.size, min(size, 32)))
        is_inside, amount = self.binary("icmp ult", amount, size), self.resize(amount, size)
        if op is Op.SIGNED_SHIFT_RIGHT:
            shifted = self.binary("ashr", self.signed(value, width, size), self.select(is_inside, amount, size - 1))
        else:
            shifted = self.binary("shl" if op is Op.SHIFT_LEFT else "lshr", self.resize(value, size), amount)
            shifted = self.select(is_inside, shifted, 0)
        return self.cut(self.resize(shifted, value.size), width)

    def _quotient(self, dividend: LlvmValue, divisor: LlvmValue, width: int) -> LlvmValue:
        if self.lanes > 1 and (exact := [name for name, most in FLOATS.items() if width <= most]):
            kind = f"<{self.lanes} x {exact[0]}>"
            a, b = (self.scalar(f"sitofp {self.typed(word)} to {kind}") for word in (dividend, divisor))
            quotient = self.scalar(f"fdiv {kind} {a}, {b}")
            return self.emit(f"fptosi {kind} {quotient} to {self.type(dividend.size)}", dividend.size)
        if dividend.size <= 64:
            return self.binary("sdiv", dividend, divisor)
        # LLVM leaves 128-bit division to a C library, which may be absent, but writes wider ones out itself.
        # In a function of its own, it cannot see that the operands are narrow.
        size = max(dividend.size, 256)
        kind, name = self.type(size), f"@quotient{size}"
        body = f"%q = sdiv {kind} %a, %b\nret {kind} %q"
        self.declarations.add(f"define {kind} {name}({kind} %a, {kind} %b) noinline {{\n{body}\n}}")
        operands = ", ".join(self.typed(self.signed(word, word.size, size)) for word in (dividend, divisor))
        return self.resize(self.emit(f"call {kind} {name}({operands})", size), dividend.size)

    def _divide(self, op: Op, width: int, dividend: LlvmValue, divisor: LlvmValue) -> LlvmValue:
        """Rounds down like Python, and gives 0 for a divisor of 0. A spare bit keeps the least value from trapping."""
        is_signed, size = op in (Op.SIGNED_QUOTIENT, Op.SIGNED_REMAINDER), self.layout.container(width + 1)
        a, b = (
            self.signed(word, width, size) if is_signed else self.resize(word, size) for word in (dividend, divisor)
        )
        is_defined = self.binary("icmp ne", b, 0)
        b = self.select(is_defined, b, 1)
        quotient = self._quotient(a, b, width)
        inexact = self.binary("icmp ne", self.binary("mul", quotient, b), a)
        rounded_up = self.binary("and", inexact, self.binary("icmp slt", self.binary("xor", a, b), 0))
        result = self.binary("sub", quotient, self.resize(rounded_up, size))
        if op in (Op.REMAINDER, Op.SIGNED_REMAINDER):
            result = self.binary("sub", a, self.binary("mul", result, b))
        return self.cut(self.resize(self.select(is_defined, result, 0), self.layout.container(width)), width)
