"""Declares the names of a VHDL design in SystemVerilog, so that expressions on them mean what the source means."""

import re
from collections.abc import Iterator

from fsm.base.errors import SmallregError, quoted
from hdl.frontend.vhdl.regions import Hierarchy, Region
from hdl.frontend.vhdl.types import Array, Record, Scalar, VhdlType

_WORD = re.compile(r"(?<![\w$'\\])([a-z]\w*)(\[-?\d+\](?=\.))?")
_VHDL_INDEX = re.compile(r"(?<=[\w\]])\(\s*(-?\d+)(?:\s+(?:downto|to)\s+(-?\d+))?\s*\)")
_CALL = re.compile(r"(\$\w+)\[(-?\d+)\]")


def local_name(region: Region, owner: Region, name: str) -> str:
    """The full name of an object of `owner`. A variable of a process without a label goes with the region around."""
    sharing = [each for each in (region, *region.nameless) if name in each.objects]
    return (region if owner in region.nameless and sharing == [owner] else owner).path + name


class VhdlNames:
    """Collects the objects that have wires. `text` then declares them, and the constants."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self._types: dict[VhdlType, str] = {}
        self._typedefs: list[str] = []
        self._declarations: dict[str, str] = {}
        self._words = {"true", "false"}
        self._shared: dict[str, set[int]] = {"false": {0}, "true": {1}}
        self._hierarchy = hierarchy

    def declare(self, name: str, declared: VhdlType) -> None:
        self._declarations[name] = f"{self._type(declared)} {{}};"

    def _type(self, declared: VhdlType) -> str:
        if declared not in self._types:
            definition = self._definition(declared)
            self._types[declared] = f"Type{len(self._types)}"
            self._typedefs.append(f"typedef {definition} {self._types[declared]};")
        return self._types[declared]

    def _definition(self, declared: VhdlType) -> str:
        if isinstance(declared, Record):
            self._words.update(name for name, _ in declared.fields)
            fields = (f"{self._type(own)} \\{name} ;" for name, own in reversed(declared.fields) if own.width)
            return f"struct packed {{ {' '.join(fields)} }}"
        sign = "signed" if declared.is_signed else ""
        if isinstance(declared, Scalar):
            return "logic" if declared.width == 1 and not sign else f"logic {sign} [{declared.width - 1}:0]"
        assert isinstance(declared, Array) and declared.indices
        is_vector = isinstance(bit := declared.element, Scalar) and bit.width == 1 and not bit.is_signed
        element = f"logic {sign}" if is_vector else self._type(declared.element)
        return f"{element} [{declared.indices[0]}:{declared.indices[-1]}]"

    def text(self) -> str:
        """A constant is known in its own region. It is known at the top too, if its name has one value everywhere."""
        constants = {}
        for region in (self._hierarchy.packages, *self._hierarchy.top.all()):
            for name, values in region.constants.items():
                self._shared.setdefault(name, set()).update(values)
                constants[region.path + name] = values
        constants |= self._shared
        # A constant of the top entity hides the others, as it does in the source. Literals overload each other.
        top = self._hierarchy.top
        constants |= {name: top.constants[name] for name in top.hiding}
        lines = {
            name: f"localparam {{}} = {min(values)};"
            for name, values in constants.items()
            if len(values) == 1 and "'" not in name and name not in top.objects
        }
        return "\n".join([*self._typedefs, *self._nested(lines | self._declarations)])

    def _nested(self, lines: dict[str, str]) -> Iterator[str]:
        inner: dict[str, dict[str, str]] = {}
        for name, line in lines.items():
            label, dot, rest = name.partition(".")
            self._words.add(label)
            if dot:
                inner.setdefault(label, {})[rest] = line
        yield from (line.format(f"\\{name} ") for name, line in lines.items() if "." not in name and name not in inner)
        for label, below in inner.items():
            yield from (f"if (1) begin : \\{label} ", *self._nested(below), "end")

    def spelt(self, text: str) -> str:
        """A user's expression for these declarations. It may have VHDL's `x(3)`, `=`, `/=` and `'1'`."""
        lower = re.sub(r"(?<![=!<>/])=(?!=)", "==", text.lower()).replace("/=", "!=")
        lower = re.sub(r"'([01])'", r"1'b\1", lower)
        while (bracketed := _VHDL_INDEX.sub(lambda at: f"[{':'.join(filter(None, at.groups()))}]", lower)) != lower:
            lower = bracketed

        def escaped(word: re.Match[str]) -> str:
            if word[0] in self._words:
                return f"\\{word[0]} "
            return f"\\{word[1]} {word[2] or ''}" if word[1] in self._words else word[0]

        lower = _CALL.sub(r"\1(\2)", lower)
        top = self._hierarchy.top
        for name in re.findall(r"(?<![\w$'.])[a-z]\w*\b(?![.\[])", lower):
            if len(values := self._shared.get(name, ())) > 1 and name not in (*top.objects, *top.hiding):
                choices = " or ".join(map(str, sorted(values)))
                raise SmallregError(f"{quoted(name)} is {choices} in different types or places; write the number")
        return _WORD.sub(escaped, lower)
