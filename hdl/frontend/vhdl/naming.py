"""Declares the names of a VHDL design in SystemVerilog, so that expressions on them mean what the source means."""

import re

from fsm.base.errors import SmallregError, quoted
from hdl.frontend.names import with_whole_names
from hdl.frontend.vhdl.regions import Hierarchy, Region
from hdl.frontend.vhdl.types import Array, Record, Scalar, VhdlType

_VHDL_INDEX = re.compile(r"(?<=[\w\]])\(\s*(-?\d+)(?:\s+(?:downto|to)\s+(-?\d+))?\s*\)")
_CALL = re.compile(r"(\$\w+)\[(-?\d+)\]")


def local_name(region: Region, owner: Region, name: str) -> str:
    """The full name of an object of `owner`. A variable of a process without a label goes with the region around."""
    sharing = [each for each in (region, *region.nameless) if name in each.objects]
    return (region if owner in region.nameless and sharing == [owner] else owner).path + name


class VhdlNames:
    """Collects the constants, and the objects that have wires. `text` declares each under its whole path."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self._types: dict[VhdlType, str] = {}
        self._typedefs: list[str] = []
        self._top = top = hierarchy.top
        # The values that a name has anywhere in the design.
        self._shared: dict[str, set[int]] = {"false": {0}, "true": {1}}
        constants = {}
        for region in (hierarchy.packages, *top.all()):
            for name, values in region.constants.items():
                self._shared.setdefault(name, set()).update(values)
                constants[region.path + name] = values
        # A constant is known at the top too, if its name has one value everywhere. One of the top entity hides the
        # others, as it does in the source. Literals overload each other.
        constants |= self._shared | {name: top.constants[name] for name in top.hiding}
        self._declarations = {
            name: f"localparam \\{name} = {min(values)};"
            for name, values in constants.items()
            if len(values) == 1 and "'" not in name and name not in top.objects
        }

    def declare(self, name: str, declared: VhdlType) -> None:
        self._declarations[name] = f"{self._type(declared)} \\{name} ;"

    def _type(self, declared: VhdlType) -> str:
        if declared not in self._types:
            definition = self._definition(declared)
            self._types[declared] = f"Type{len(self._types)}"
            self._typedefs.append(f"typedef {definition} {self._types[declared]};")
        return self._types[declared]

    def _definition(self, declared: VhdlType) -> str:
        if isinstance(declared, Record):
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
        return "\n".join([*self._typedefs, *self._declarations.values()])

    def spelt(self, text: str) -> str:
        """A user's expression for these declarations. It may have VHDL's `x(3)`, `=`, `/=` and `'1'`."""
        lower = re.sub(r"(?<![=!<>/])=(?!=)", "==", text.lower()).replace("/=", "!=")
        lower = re.sub(r"'([01])'", r"1'b\1", lower)
        while (bracketed := _VHDL_INDEX.sub(lambda at: f"[{':'.join(filter(None, at.groups()))}]", lower)) != lower:
            lower = bracketed
        lower = _CALL.sub(r"\1(\2)", lower)
        for name in re.findall(r"(?<![\w$'.])[a-z]\w*\b(?![.\[])", lower):
            if len(values := self._shared.get(name, ())) > 1 and name not in (*self._top.objects, *self._top.hiding):
                choices = " or ".join(map(str, sorted(values)))
                raise SmallregError(f"{quoted(name)} is {choices} in different types or places; write the number")
        return with_whole_names(lower, self._declarations, has_fields=True)
