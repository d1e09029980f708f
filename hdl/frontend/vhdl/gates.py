"""GHDL's gates as the cells of Yosys, which the one reader of cells then takes."""

from collections.abc import Sequence
from itertools import count, islice

from hdl.frontend.vhdl.netlist_dump import Gate
from hdl.frontend.yosys.cell import UNDEFINED_CELL, Cell, Wire

Wires = list[Wire]

_SAME = {"$and", "$or", "$xor", "$xnor", "$add", "$sub", "$not", "$neg", "$eq", "$ne"}
_ARITHMETIC = {"mul": "$mul", "div": "$div", "rem": "$mod", "lt": "$lt", "le": "$le", "gt": "$gt", "ge": "$ge"}
# A gate -> its cell, and whether that is signed.
_PLAIN = {
    **{kind: (kind, False) for kind in _SAME},
    **{f"${sign}{name}": (cell, sign == "s") for name, cell in _ARITHMETIC.items() for sign in "us"},
    **{f"$red_{name}": (f"$reduce_{name}", False) for name in ("and", "or", "xor")},
    "$umod": ("$mod", False),
    "$lsl": ("$shl", False),
    "$lsr": ("$shr", False),
    "$asr": ("$sshr", True),
}
_EXTREMES = {"$umin": ("$lt", False), "$smin": ("$lt", True), "$umax": ("$gt", False), "$smax": ("$gt", True)}
_WORD_BITS = 32
FLIP_FLOPS = {"$dff", "$idff", "$adff", "$iadff"}
RESIZINGS = {"$utrunc", "$strunc", "$uextend", "$sextend"}


def _number(value: int, width: int) -> Wires:
    return [str((value >> position) & 1) for position in range(width)]


def _constant(gate: Gate, width: int) -> Wires:
    """The parameters are words of 32 bits, the lowest first. With four levels, each has a word of unknowns after it."""
    words = gate.parameters
    if gate.kind in ("$const_x", "$const_z"):
        return ["x"] * width
    has_unknowns = gate.kind in ("$const_ul32", "$const_log")
    values, unknowns = (words[::2], words[1::2]) if has_unknowns else (words, [0] * len(words))
    bits: Wires = [
        "x" if (unknown >> position) & 1 else str((value >> position) & 1)
        for value, unknown in zip(values, unknowns, strict=True)
        for position in range(_WORD_BITS)
    ]
    filler = bits[-1] if gate.kind == "$const_sb32" else str(int(gate.kind == "$const_1"))
    return (bits + [filler] * width)[:width]


class CellWriter:
    """Adds `cells`. Each takes the place `span`."""

    def __init__(self) -> None:
        self.cells: list[Cell] = []
        self.span = ""
        self._numbers = count(2)

    def fresh(self, width: int) -> Wires:
        return list(islice(self._numbers, width))

    def drive(self, kind: str, outputs: dict[str, Wires], inputs: dict[str, Wires], **parameters: str) -> None:
        self.cells.append(Cell(kind, parameters, inputs, outputs, self.span))

    def assign(self, wires: Wires, driver: Wires) -> None:
        self.drive("$buf", {"Y": wires}, {"A": driver})

    def _cell(self, kind: str, width: int, *operands: Wires, is_signed: bool = False) -> Wires:
        result, sign = self.fresh(width), str(int(is_signed))
        # The distance of a shift has no sign.
        signs = {"A_SIGNED": sign, "B_SIGNED": "0" if kind == "$sshr" else sign}
        self.drive(kind, {"Y": result}, dict(zip("ABS", operands, strict=False)), **signs)
        return result

    def _choice(self, condition: Wires, yes: Wires, no: Wires) -> Wires:
        return self._cell("$mux", len(no), no, yes, condition)

    def result(self, gate: Gate, operands: Sequence[Wires]) -> Wires | None:
        """The output of a gate without state, or None if its kind is not known."""
        kind, width = gate.kind, gate.outputs[0].width
        if kind.startswith("$const_"):
            return _constant(gate, width)
        if kind in _PLAIN:
            return self._cell(_PLAIN[kind][0], width, *operands, is_signed=_PLAIN[kind][1])
        if kind in _EXTREMES:
            return self._choice(self._cell(_EXTREMES[kind][0], 1, *operands, is_signed=_EXTREMES[kind][1]), *operands)
        if kind.startswith("$concat"):
            return [wire for part in reversed(operands) for wire in part]
        match kind, operands:
            case "$extract", [whole]:
                return whole[gate.parameters[0] :][:width]
            case "$resize", [value]:
                return value[: width - 1] + value[-1:]
            case _, [value] if kind in RESIZINGS:
                return (value + (value[-1:] if kind == "$sextend" and value else ["0"]) * width)[:width]
            case "$nand" | "$nor", [left, right]:
                return self._cell("$not", width, self._cell(kind.replace("$n", "$"), width, left, right))
            case "$abs", [value]:
                return self._choice(value[-1:], self._cell("$neg", width, value), value)
            case "$smod", [dividend, divisor]:
                return self._modulus(dividend, divisor)[:width]
            case "$rol" | "$ror", [value, distance]:
                size = max(len(distance), width.bit_length())
                distance = self._cell("$mod", size, distance, _number(width, size))
                both = self._cell("$shl" if kind == "$rol" else "$shr", 2 * width, value * 2, distance)
                return both[width:] if kind == "$rol" else both[:width]
            case "$mux2", [condition, no, yes]:
                return self._choice(condition, yes, no)
            case "$mux4", [(low, high), first, second, third, fourth]:
                return self._choice([high], self._choice([low], fourth, third), self._choice([low], second, first))
            case "$pmux", [conditions, chosen, *cases]:
                for wire, value in zip(conditions, cases, strict=True):
                    chosen = self._choice([wire], value, chosen)
                return chosen
        return self._indexed(gate, operands, width)

    def linear(self, wires: Wires, factor: int, addend: int) -> Wires:
        """`factor * wires + addend`, as VHDL's integers compute it."""
        product = self._cell("$mul", _WORD_BITS, wires, _number(factor, _WORD_BITS))
        return self._cell("$add", _WORD_BITS, product, _number(addend, _WORD_BITS))

    def any(self, wires: Wires) -> Wires:
        return self._cell("$reduce_or", 1, wires)

    def is_outside(self, wires: Wires, is_signed: bool, values: range) -> Wires:
        value = wires if is_signed else [*wires, "0"]
        least, greatest = -(2 ** (len(value) - 1)) * is_signed, 2 ** (len(value) - 1) - 1
        tests: Wires = ["0"]
        # An end that the bits cannot pass needs no test.
        if least < values[0]:
            tests += self._cell("$lt", 1, value, _number(values[0], _WORD_BITS + 1), is_signed=True)
        if greatest > values[-1]:
            tests += self._cell("$gt", 1, value, _number(values[-1], _WORD_BITS + 1), is_signed=True)
        return self.any(tests)

    def undefined_if(self, condition: Wires, wires: Wires, what: str) -> Wires:
        """An engine, which holds undefined values at 0, still sees the `wires`."""
        unknown = self.fresh(len(wires))
        self.drive(UNDEFINED_CELL, {"Y": unknown}, {}, WHAT=what)
        return self._choice(condition, self._cell("$xor", len(wires), wires, unknown), wires)

    def _modulus(self, dividend: Wires, divisor: Wires) -> Wires:
        """VHDL's `mod` has the sign of the divisor."""
        width = max(len(dividend), len(divisor))
        rest = self._cell("$mod", width, dividend, divisor, is_signed=True)
        is_opposed = self._cell("$logic_and", 1, rest, self._cell("$xor", 1, rest[-1:], divisor[-1:]))
        return self._choice(is_opposed, self._cell("$add", width, rest, divisor, is_signed=True), rest)

    def _indexed(self, gate: Gate, operands: Sequence[Wires], width: int) -> Wires | None:
        """An index becomes an offset in bits, which is wide enough here never to wrap around."""
        match gate.kind, operands:
            case "$memidx", [index]:
                step = gate.parameters[0]
                return self._cell("$mul", len(index) + step.bit_length(), index, _number(step, step.bit_length()))
            case "$addidx", [left, right]:
                return self._cell("$add", max(len(left), len(right)) + 1, left, right)
            case "$dyn_extract", [whole, offset]:
                return self._cell("$shiftx", width, whole[gate.parameters[0] :], offset)
            case "$dyn_insert", [whole, part, offset]:
                below = _number(0, gate.parameters[0])
                moved, mask = (self._cell("$shl", width, below + own, offset) for own in (part, _number(-1, len(part))))
                return self._cell(
                    "$or", width, moved, self._cell("$and", width, whole, self._cell("$not", width, mask))
                )
        return None
