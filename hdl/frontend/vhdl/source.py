"""The copies of a user's VHDL.

In them all units are in the library `work`, generics have their values as defaults, and what is only for
simulation is left out. So no value of the user's is part of a command, and GHDL's simulator and its synthesizer
see the same design. What some version of GHDL gets wrong is written in another way.
"""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path

from fsm.base.errors import SmallregError, SmallregWarning, quoted, unknown
from fsm.base.files import PathLike, read_text
from hdl.frontend.source.copies import Copies, line_ends
from hdl.frontend.variables import AS_SYNTHESIZED
from hdl.frontend.vhdl import data_files, weak_levels
from hdl.frontend.vhdl.generates import without_branches
from hdl.frontend.vhdl.integer_types import with_wide_types
from hdl.frontend.vhdl.matching import without_matching
from hdl.frontend.vhdl.operators import with_sound_operators
from hdl.frontend.vhdl.sensitivity import incomplete_lists
from hdl.frontend.vhdl.subprograms import with_bounds
from hdl.frontend.vhdl.text import LITERAL, code_of, items, whole

# Some builds of GHDL lack these packages of the library `ieee`. Their files may be given like any other.
SYNOPSYS = ("std_logic_arith", "std_logic_signed", "std_logic_unsigned", "std_logic_misc")
_NAME = r"[a-z][a-z0-9_]*"
_UNIT = re.compile(rf"\b(entity|package|context|configuration)\s+({_NAME})\s+(?:of\s+\w+\s+)?is\b", re.IGNORECASE)
_ARCHITECTURE = re.compile(rf"\barchitecture\s+({_NAME})\s+of\s+({_NAME})", re.IGNORECASE)
_CONFIGURATION = re.compile(rf"\bconfiguration\s+({_NAME})\s+of\s+(?:\w+\.)?({_NAME})", re.IGNORECASE)
CONFIGURED_INSTANCE = r"(:|\buse\b)\s*configuration\b"
_INSTANCE = re.compile(
    r":\s*(?:entity\s+(?:\w+\.)?|component\s+)?(\w+)\s*(?:\(\w+\)\s*)?(?:generic|port)\s+map\b", re.I
)
_LIBRARY = re.compile(r"\blibrary\s+([\w\s,]+);", re.IGNORECASE)
# A vendor's package of components, which its templates name whether or not one is used.
_COMPONENTS = re.compile(r"\buse +work\.(\w*components)\.all *;", re.IGNORECASE)
_SELECTED = re.compile(r'"[^"\n]*"|(?<![\w.])((?:use|entity|context)\s+)?(\w+)\.(\w+)', re.IGNORECASE)
_VALUE = re.compile(rf"(?>{LITERAL}|(?!--|/\*)[\w .,+*/#&|()<=>'-])+", re.ASCII)


def is_vhdl(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".vhd", ".vhdl")


@lru_cache(16)
def _lines(code: str) -> list[str]:
    """With a character for each byte, which is how GHDL counts columns."""
    return code.encode().decode("latin-1").split("\n")


def _literal(name: str, value: object, declared: str) -> str:
    """`value` as VHDL writes it for the type `declared`."""
    text, kind = str(int(value) if isinstance(value, bool) else value).strip(), re.split(r"\W", declared.lower())[0]
    if kind == "string" and '"' not in text:
        text = f'"{text}"'
    elif kind == "boolean":
        text = {"0": "false", "1": "true"}.get(text, text)
    elif kind in ("bit", "std_logic", "std_ulogic") and text in ("0", "1"):
        text = f"'{text}'"
    elif kind == "real" and re.fullmatch(r"-?\d+([eE].*)?", text):
        text = re.sub(r"\d+", r"\g<0>.0", text, count=1)
    elif re.fullmatch(r"0[xX][0-9a-fA-F]+", text):
        text = f"16#{text[2:]}#" if kind in ("integer", "natural", "positive") else f'x"{text[2:]}"'
    if not (text.isprintable() and _VALUE.fullmatch(text) and list(items(text + ")", 0, ";")) == [slice(0, len(text))]):
        raise SmallregError(
            f'the generic {quoted(name)} must be one VHDL value, such as 12, true or x"ff", not {quoted(value)}'
        )
    return text


class VhdlSource(Copies):
    """`root` is the unit to elaborate: the entity `top`, or a configuration of it. Both are in lower case.

    The files that the design opens are looked for in `folders`.
    """

    def __init__(
        self,
        paths: Sequence[PathLike],
        *,
        top: str | None = None,
        include: Sequence[PathLike] = (),
        generics: Mapping[str, object] | None = None,
        as_synthesized: bool = False,
    ) -> None:
        if others := [path for path in paths if not is_vhdl(path)]:
            raise SmallregError(
                f"{others[0]} is no VHDL, and a design is read in one language; give the files of one, "
                "and name what comes from the other with --random"
            )
        super().__init__()
        self.as_synthesized = as_synthesized
        self.folders = [Path(), *map(Path, include), *(Path(path).parent for path in paths)]
        for path in map(Path, paths):
            self.files[self._name_of_copy(path, ".vhd")] = without_matching(code_of(read_text(path)))
        self._declared = self._primary_units()
        self._merge_libraries()
        self.top, self.root = self._top(top and top.lower())
        self._set_generics({name.lower(): value for name, value in (generics or {}).items()})
        for copy, path in self.originals.items():
            self.files[copy] = without_branches(data_files.confined(self.files, copy, path))
        if not as_synthesized:
            self.files = weak_levels.reporting(with_bounds(self.files))
        self.files = with_sound_operators(with_wide_types(self.files, self.place_at))

    def _primary_units(self) -> dict[str, tuple[str, str]]:
        """The kind and the place of each."""
        units: dict[str, tuple[str, str]] = {}
        for copy in self.files:
            for found in _UNIT.finditer(self.files[copy]):
                name, place = found[2].lower(), self.place_at(copy, found.start())
                if name in units and not units[name][1].startswith(f"{self.originals[copy]}:"):
                    raise SmallregError(f"{place}: {quoted(name)} is also declared at {units[name][1]}; leave one out")
                units[name] = found[1].lower(), place
        return units

    def _merge_libraries(self) -> None:
        """Every library but the standard ones is `work`."""
        clauses = (names for text in self.files.values() for names in _LIBRARY.findall(text))
        own = {name.lower() for names in clauses for name in re.findall(r"\w+", names)} - {"ieee", "std"}

        def selected(found: re.Match[str]) -> str:
            keyword, library, unit = (part or "" for part in found.groups())
            is_ours = library.lower() in own and (keyword or unit.lower() in self._declared)
            is_given = library.lower() == "ieee" and unit.lower() in SYNOPSYS and unit.lower() in self._declared
            return f"{keyword}work.{unit}" if is_ours or is_given else found[0]

        def clause(found: re.Match[str]) -> str:
            return re.sub(r"\w+", lambda word: "work" if word[0].lower() in own else word[0], found[0])

        for copy, text in self.files.items():
            merged = _SELECTED.sub(selected, _LIBRARY.sub(clause, text))
            self.files[copy] = _COMPONENTS.sub(lambda use: use[0] if use[1].lower() in self._declared else "", merged)

    def _top(self, given: str | None) -> tuple[str, str]:
        """The entity and the root. A configuration chooses architectures and entities, so it goes before its entity."""
        design = whole(self.files)
        configured = dict(_CONFIGURATION.findall(design))
        if given and given in configured:
            return configured[given], given
        entities = [name for name, (kind, _) in self._declared.items() if kind == "entity"]
        top = self._chosen_top("VHDL", "entity", entities, given, set(entities) - set(_INSTANCE.findall(design)))
        roots = [name for name, entity in configured.items() if entity == top and not given]
        return top, self._chosen_top("VHDL", "configuration", roots or [top], None)

    def _set_generics(self, values: Mapping[str, object]) -> None:
        heading, names = re.compile(rf"\bentity\s+{self.top}\s+is\s+generic\s*\(", re.IGNORECASE), []
        lacking: list[str] = []
        for copy, text in self.files.items():
            found = heading.search(text)
            for item in reversed(list(items(text, found.end(), ";")) if found else []):
                declaration = re.fullmatch(
                    r"(\s*)(?:constant\s)?([\w\s,]+):\s*(.*?)(?::=(.*))?", text[item], re.S | re.I
                )
                if not declaration:
                    continue
                space, listed, kind, default = (part or "" for part in declaration.groups())
                own = re.findall(r"\w+", listed.lower())
                names += own
                given = [_literal(name, values[name], kind) if name in values else default for name in own]
                lacking = [name for name, value in zip(own, given, strict=True) if not value] + lacking
                line = "; ".join(f"{name} : {kind} := {value}" for name, value in zip(own, given, strict=True))
                replacement = space + line.replace("\n", " ") + line_ends(text[item][len(space) :])
                self.files[copy] = text = text[: item.start] + replacement + text[item.stop :]
        for name in values.keys() - names:
            raise unknown("generic", name, sorted(names))
        if lacking:
            options = " ".join(f"--parameter {name}=VALUE" for name in lacking)
            raise SmallregError(f"{self._declared[self.top][1]}: a generic has no default; give {options}")

    def check_choices(self, taken: Mapping[str, str]) -> None:
        """`taken` has the architecture of each entity in the design. Of several, the standard takes the last."""
        design = whole(self.files)
        is_configured = self.root != self.top or re.search(CONFIGURED_INSTANCE, design)
        for entity, body in taken.items():
            bodies = {
                found[1].lower(): (copy, self.place_at(copy, found.start()))
                for copy, code in self.files.items()
                for found in _ARCHITECTURE.finditer(code)
                if found[2].lower() == entity
            }
            # An instance or a configuration may name the architecture.
            naming = rf"\bentity\s+[\w.]*\b{re.escape(entity)}\s*\(\s*{body}\b"
            naming += rf"|\bfor\s+{body}\s+(?:for|end|use)\b" if is_configured else ""
            if len(bodies) < 2 or re.search(naming, design):
                continue
            several = f"the entity {quoted(entity)} has several architectures"
            if len({copy for copy, _ in bodies.values()}) > 1:
                places = " and ".join(place for _, place in bodies.values())
                raise SmallregError(f"{several}, at {places}; give only the file of the one that you mean")
            warnings.warn(f"{several}, and {quoted(body)} is taken, as in any tool", SmallregWarning, stacklevel=2)

    def mismatches(self, output: str) -> Iterator[tuple[str, set[str], str]]:
        """Where a simulator may give other values than hardware: the file, the signals, and the question to ask.

        `output` is that of GHDL's synthesizer.
        """
        for copy, position, missing, driven in incomplete_lists(self.files):
            cause = f"the sensitivity list lacks {quoted(missing)}, so a simulator and synthesis differ"
            question = f"{self.place_at(copy, position)}: {cause}; add the signal, {AS_SYNTHESIZED}"
            yield str(self.originals[copy]), driven, question
        for span, driven in weak_levels.reported(output, self.files):
            question = f"{self.place(span)}: {weak_levels.QUESTION}"
            if not driven:
                raise SmallregError(question)
            yield self.place(span).rpartition(":")[0], driven, question

    def line_at(self, span: str) -> str:
        """The line of a place as GHDL writes it."""
        copy, line = [*span.split(":"), ""][:2]
        return _lines(self.files[copy])[int(line) - 1] if copy in self.files else ""

    def word_at(self, span: str) -> str:
        """The name that starts at a place as GHDL writes it, without its package, in lower case."""
        rest = self.line_at(span)[int(span.rpartition(":")[2] or 1) - 1 :]
        return re.split(r"[^\w.]", rest, maxsplit=1)[0].split(".")[-1].lower()
