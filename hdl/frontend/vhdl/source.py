"""A user's VHDL, copied under names of ours. Lines keep their numbers.

In the copies all units are in the library `work`, generics have their values as defaults, and what is only for
simulation is left out. So no value of the user's is part of a command, and GHDL's simulator and its synthesizer
see the same design.
"""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from fsm.base.errors import SmallregError, SmallregWarning, quoted, unknown
from fsm.base.files import PathLike, read_text
from hdl.frontend.vhdl.matching import without_matching_cases
from hdl.frontend.vhdl.operators import with_sound_operators
from hdl.frontend.vhdl.sensitivity import incomplete_lists

_COPY = re.compile(r"smallreg_file\d+\.vhd")
_TEXT = r'"[^"\n]*"|\'.\''
_COMMENT = re.compile(rf"({_TEXT})|--[^\n]*|/\*[\s\S]*?\*/")
_PRAGMA = r"--[ \t]*(?:pragma|synopsys|synthesis|rtl_synthesis)[ \t]+(?:translate|synthesis)[_ ]"
_SIMULATED = re.compile(rf"{_PRAGMA}off\b[\s\S]*?{_PRAGMA}on\b[^\n]*", re.IGNORECASE)
_NAME = r"[a-z][a-z0-9_]*"
_UNIT = re.compile(rf"\b(entity|package|context|configuration)\s+({_NAME})\s+(?:of\s+\w+\s+)?is\b", re.IGNORECASE)
_ARCHITECTURE = re.compile(rf"\barchitecture\s+({_NAME})\s+of\s+({_NAME})", re.IGNORECASE)
_INSTANCE = re.compile(
    r":\s*(?:entity\s+(?:\w+\.)?|component\s+)?(\w+)\s*(?:\(\w+\)\s*)?(?:generic|port)\s+map\b", re.I
)
_LIBRARY = re.compile(r"\blibrary\s+([\w\s,]+);", re.IGNORECASE)
_SELECTED = re.compile(r'"[^"\n]*"|(?<![\w.])((?:use|entity|context)\s+)?(\w+)\.(\w+)', re.IGNORECASE)
_VALUE = re.compile(rf"(?:{_TEXT}|(?!--|/\*)[\w .,+*/#&|()<=>'-])+", re.ASCII)


def is_vhdl(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".vhd", ".vhdl")


def _line_ends(text: str) -> str:
    return "\n" * text.count("\n")


def _code(text: str) -> str:
    text = _SIMULATED.sub(lambda found: _line_ends(found[0]), text)
    text = _COMMENT.sub(lambda found: found[1] or " " + _line_ends(found[0]), text)
    # GHDL counts a tab as several columns.
    return without_matching_cases(re.sub(r"[^\S\n]", " ", text)) + "\n"


def _items(text: str, start: int) -> Iterator[slice]:
    """The parts between semicolons, from `start` to the bracket that closes there."""
    depth = 0
    for mark in re.compile(rf"(?<!\w)(?:{_TEXT})|\"[^\"\n]*\"|[();]").finditer(text, start):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if depth < 0 or (depth == 0 and mark[0] == ";"):
            yield slice(start, mark.start())
            start = mark.end()
        if depth < 0:
            return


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
    if not (text.isprintable() and _VALUE.fullmatch(text) and list(_items(text + ")", 0)) == [slice(0, len(text))]):
        raise SmallregError(
            f'the generic {quoted(name)} must be one VHDL value, such as 12, true or x"ff", not {quoted(value)}'
        )
    return text


class VhdlSource:
    """`files` holds every text that GHDL needs, and `units` names the VHDL among them. `top` is in lower case."""

    def __init__(
        self,
        paths: Sequence[PathLike],
        *,
        top: str | None = None,
        include: Sequence[PathLike] = (),
        generics: Mapping[str, object] | None = None,
    ) -> None:
        if others := [path for path in paths if not is_vhdl(path)]:
            raise SmallregError(
                f"{others[0]} is no VHDL, and a design is read in one language; give the files of one, "
                "and name what comes from the other with --random"
            )
        distinct = {os.path.realpath(path): Path(path) for path in paths}.values()
        self._originals = {f"smallreg_file{number}.vhd": path for number, path in enumerate(distinct)}
        self.units = list(self._originals)
        self.files = {copy: _code(read_text(path)) for copy, path in self._originals.items()}
        self._lines: dict[str, list[str]] = {}
        self._declared = self._primary_units()
        self._merge_libraries()
        self.top = self._top(top)
        self._set_generics({name.lower(): value for name, value in (generics or {}).items()})
        self.files = with_sound_operators(self.files)
        self._add_data([Path(), *map(Path, include), *(path.parent for path in distinct)])

    def _place(self, copy: str, position: int) -> str:
        line = self.files[copy].count("\n", 0, position) + 1
        return f"{self._originals[copy]}:{line}"

    def _primary_units(self) -> dict[str, tuple[str, str]]:
        """The kind and the place of each."""
        units: dict[str, tuple[str, str]] = {}
        for copy in self.units:
            for found in _UNIT.finditer(self.files[copy]):
                name, place = found[2].lower(), self._place(copy, found.start())
                if name in units and not units[name][1].startswith(f"{self._originals[copy]}:"):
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
            return f"{keyword}work.{unit}" if is_ours else found[0]

        def clause(found: re.Match[str]) -> str:
            return re.sub(r"\w+", lambda word: "work" if word[0].lower() in own else word[0], found[0])

        for copy, text in self.files.items():
            self.files[copy] = _SELECTED.sub(selected, _LIBRARY.sub(clause, text))

    def _top(self, given: str | None) -> str:
        entities = [name for name, (kind, _) in self._declared.items() if kind == "entity"]
        if not entities:
            raise SmallregError(f"there is no VHDL entity in {self.located(', '.join(self.units))}")
        if given is not None:
            if given.lower() not in entities:
                raise unknown("entity", given, entities)
            return given.lower()
        used = {name.lower() for text in self.files.values() for name in _INSTANCE.findall(text)}
        candidates = [name for name in entities if name not in used] or entities
        if len(candidates) > 1:
            raise SmallregError(f"the top entity could be {' or '.join(candidates[:8])}; choose one with --top")
        return candidates[0]

    def _set_generics(self, values: Mapping[str, object]) -> None:
        heading, names = re.compile(rf"\bentity\s+{self.top}\s+is\s+generic\s*\(", re.IGNORECASE), []
        lacking: list[str] = []
        for copy, text in self.files.items():
            found = heading.search(text)
            for item in reversed(list(_items(text, found.end())) if found else []):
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
                replacement = space + line.replace("\n", " ") + _line_ends(text[item][len(space) :])
                self.files[copy] = text = text[: item.start] + replacement + text[item.stop :]
        for name in values.keys() - names:
            raise unknown("generic", name, sorted(names))
        if lacking:
            options = " ".join(f"--parameter {name}=VALUE" for name in lacking)
            raise SmallregError(f"{self._declared[self.top][1]}: a generic has no default; give {options}")

    def _add_data(self, folders: Sequence[Path]) -> None:
        """The files that strings name, from which a design may fill its tables."""
        strings = {name for text in self.files.values() for name in re.findall(r'"(\w[\w./-]*\.\w+)"', text)}
        for name in strings:
            with suppress(OSError, SmallregError, StopIteration):
                if ".." not in Path(name).parts and not name.endswith((".cf", ".vhd", ".vhdl")):
                    self.files[name] = read_text(next(each / name for each in folders if (each / name).is_file()))

    def warn_of_choices(self, taken: Mapping[str, str]) -> None:
        """`taken` has the architecture of each entity in the design. Of several, the order of the files chooses."""
        code = "\n".join(self.files[copy] for copy in self.units).lower()
        bodies = _ARCHITECTURE.findall(code)
        for entity, body in taken.items():
            has_others = any(own == entity and name != body for name, own in bodies)
            if has_others and not re.search(rf"\bentity\s+[\w.]*\b{re.escape(entity)}\s*\(", code):
                message = f"the entity {quoted(entity)} has several architectures, and {quoted(body)} is taken"
                warnings.warn(message, SmallregWarning, stacklevel=2)

    def mismatches(self) -> dict[tuple[str, str], str]:
        """The file and the name of each signal that a simulator may give other values than hardware -> a warning."""
        return {
            (str(self._originals[copy]), name): (
                f"{self._place(copy, position)}: the sensitivity list lacks {quoted(missing)}; "
                "it is taken as complete, as in synthesis, so a simulator may differ; add the signal"
            )
            for copy in self.units
            for position, missing, driven in incomplete_lists(self.files[copy])
            for name in driven
        }

    def word_at(self, span: str) -> str:
        """The name that starts at a place as GHDL writes it, without its package, in lower case."""
        copy, line, column = [*span.split(":"), "", ""][:3]
        if copy not in self.units:
            return ""
        if copy not in self._lines:
            # Columns are counted in bytes.
            self._lines[copy] = self.files[copy].lower().encode().decode("latin-1").split("\n")
        return re.split(r"[^\w.]", self._lines[copy][int(line) - 1][int(column) - 1 :], maxsplit=1)[0].split(".")[-1]

    def located(self, message: str) -> str:
        """A message of GHDL, with the user's own names for the files."""
        return _COPY.sub(lambda copy: str(self._originals.get(copy[0], copy[0])), message)

    def place(self, span: str) -> str:
        """`file:line`, from a place as GHDL writes it. A line of its own libraries is none."""
        found = re.search(rf"{_COPY.pattern}:\d+", span)
        return self.located(found[0]) if found else ""
