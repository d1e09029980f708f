"""The instances, blocks and processes of a design, with what they declare, from `ghdl -r --dump-rti`."""

import re
from collections import ChainMap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hdl.frontend.vhdl.types import Record, Scalar, VhdlType, enumeration, subtype, unconstrained

_ENTRY = re.compile(r"( *)ghdl_rtik_(\w+)(?:, D=\d+)?(?:, sloc=(\d+):\d+)?[:;] ?(.*)")
_OBJECTS = ("port", "signal", "variable")
_Scope = ChainMap[str, VhdlType | None]


class _Entry(NamedTuple):
    """A line of the dump, with those that are indented below it."""

    kind: str
    span: str
    text: str
    below: list["_Entry"]


class Declared(NamedTuple):
    """A port, a signal or a variable. Its `type` is None if that could not be made out."""

    type: VhdlType | None
    span: str


@dataclass(eq=False)
class Region:
    """`path` has the labels that lead here, each with a dot after it, as in `lane[2].core.`.

    `inner` has the regions in this one under their labels, and a round of a generate loop as in `lane.%1`.
    `constants` has the meanings of each integer constant and enumeration literal.
    """

    path: str = ""
    objects: dict[str, Declared] = field(default_factory=dict)
    constants: dict[str, set[int]] = field(default_factory=dict)
    inner: dict[str, "Region"] = field(default_factory=dict)
    # The names of those `constants` that are no literals.
    hiding: set[str] = field(default_factory=set)
    is_process: bool = False
    # The processes that have no label.
    nameless: list["Region"] = field(default_factory=list)

    def add(self, key: str, label: str) -> "Region":
        self.inner[key] = Region(f"{self.path}{label}.")
        return self.inner[key]

    def below(self, labels: Sequence[str]) -> "Region | None":
        """The region at a path of GHDL's netlist."""
        if not labels:
            return self
        for count in (1, 2):
            if inner := self.inner.get(".".join(labels[:count])):
                return inner.below(labels[count:])
        return None

    def owner(self, path: Sequence[str], span: str) -> "Region | None":
        """The region that declares the object at this path of the netlist, on the line `span`."""
        *labels, name = path
        around = self.below(labels[:-1]) if labels and labels[-1].startswith("%") else None
        regions = [self.below(labels), *(around.nameless if around else ())]
        fitting = [each for each in regions if each and name in each.objects and each.objects[name].span == span]
        return fitting[0] if len(fitting) == 1 else None

    def all(self) -> Iterator["Region"]:
        yield self
        for inner in (*self.inner.values(), *self.nameless):
            yield from inner.all()


def _entries(dump: str) -> list[_Entry]:
    top = _Entry("", "", "", [])
    # The entries that are open, each with its indentation and its file.
    open_ones = [(-1, top, "")]
    for line in dump.splitlines():
        if line.lstrip().startswith("filename: "):
            open_ones[-1] = (*open_ones[-1][:2], line.split()[-1])
        elif found := _ENTRY.fullmatch(line):
            while open_ones[-1][0] >= len(found[1]):
                open_ones.pop()
            _, parent, file = open_ones[-1]
            parent.below.append(_Entry(found[2], f"{file}:{found[3]}", found[4], []))
            open_ones.append((len(found[1]), parent.below[-1], file))
    return top.below


class Hierarchy:
    """The `top` region, the constants of all `packages`, and the architecture that is `taken` for each entity."""

    def __init__(self, dump: str) -> None:
        self.top, self.packages, self.taken = Region(), Region(), dict[str, str]()
        shared: dict[str, VhdlType | None] = {}
        for entry in _entries(dump):
            if entry.kind == "package":
                self._read(entry, self.packages, own := ChainMap({}, shared))
                # The dump does not say which of two packages a name is taken from.
                shared |= {name: it if shared.get(name, it) == it else None for name, it in own.maps[0].items()}
            elif entry.kind == "architecture":
                self._architecture(entry, self.top, ChainMap(shared))

    def _architecture(self, entry: _Entry, region: Region, types: _Scope) -> None:
        self.taken |= {each.text: entry.text for each in entry.below if each.kind == "entity"}
        self._read(entry, region, ChainMap({}, types.maps[-1]))

    def _read(self, parent: _Entry, region: Region, types: _Scope) -> None:
        region.is_process = parent.kind == "process"
        for entry in parent.below:
            if entry.kind.startswith(("type_", "subtype_")):
                self._type(entry, region, types)
            elif entry.kind in (*_OBJECTS, "constant", "generic"):
                self._object(entry, region, types)
            elif entry.kind == "entity":
                self._read(entry, region, types)
            elif entry.kind == "instance":
                for body in _architectures(entry):
                    self._architecture(body, region.add(entry.text, entry.text), types)
            elif entry.kind == "process" and entry.text != entry.text.lower():
                region.nameless.append(Region(f"{region.path}{entry.text.lower()}."))
                self._read(entry, region.nameless[-1], types.new_child())
            elif entry.kind in ("process", "block"):
                self._read(entry, region.add(entry.text, entry.text), types.new_child())
            elif entry.kind.endswith("_generate"):
                for body in entry.below:
                    self._generated(entry.text, body, region, types)

    def _generated(self, label: str, body: _Entry, region: Region, types: _Scope) -> None:
        key = label
        for iterator in (each for each in body.below if each.kind == "iterator"):
            _, own, text = _declaration(iterator, types)
            if not isinstance(own, Scalar) or (value := own.value(text)) is None:
                return
            key, label = f"{label}.%{(value - own.left) * own.step + 1}", f"{label}[{value}]"
        self._read(body, region.add(key, label), types.new_child())

    @staticmethod
    def _type(entry: _Entry, region: Region, types: _Scope) -> None:
        name, _, text = entry.text.partition(" is ")
        if entry.kind in ("type_b1", "type_e8", "type_e32"):
            types[name] = own = enumeration(name, text)
            for position, literal in enumerate(own.literals if entry.span.startswith("smallreg") else ()):
                region.constants.setdefault(literal, set()).add(position)
        elif entry.kind == "type_array":
            types[name] = unconstrained(name, text, types)
        elif entry.kind in ("type_record", "type_unbounded_record"):
            fields = [_declaration(each, types) for each in entry.below]
            known = tuple((field, own) for field, own, _ in fields if own)
            types[name] = Record(known) if len(known) == len(fields) else None
        else:
            types[name] = subtype(text, types)

    @staticmethod
    def _object(entry: _Entry, region: Region, types: _Scope) -> None:
        name, own, text = _declaration(entry, types)
        if entry.kind in _OBJECTS:
            region.objects[name] = Declared(own, entry.span)
        elif isinstance(own, Scalar) and entry.span.startswith("smallreg") and (value := own.value(text)) is not None:
            region.constants.setdefault(name, set()).add(value)
            region.hiding.add(name)


def _declaration(entry: _Entry, types: _Scope) -> tuple[str, VhdlType | None, str]:
    """The name, the type and the value."""
    name, _, rest = entry.text.partition(": ")
    text, _, value = rest.partition(" := ")
    return name, subtype(text, types), value


def _architectures(entry: _Entry) -> Iterator[_Entry]:
    """That of an instance, which stands below the last port if the instance is of a component."""
    for each in entry.below:
        yield from [each] if each.kind == "architecture" else _architectures(each)
