"""The copies of a user's Verilog. Macros and parameters are written into files too, and never into a command."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from fsm.base.errors import SmallregError, quoted
from fsm.base.files import PathLike, read_text
from hdl.frontend.source.copies import Copies, first_file, line_ends, separated
from hdl.frontend.source.file_lists import Missing, Project
from hdl.frontend.source.syntax import is_one_struct, is_one_value
from hdl.netlist.nodes import Bits

_DEFINES = "smallreg_defines.vh"
_NAME = re.compile(r"[A-Za-z_][\w$]*", re.ASCII)
_COMMENT_OR_STRING = re.compile(r'"(?:\\.|[^"\\\n])*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_PATH = re.compile(
    rf'(?P<taker>`include\s*|\$readmem[bh]\s*\(\s*)"(?P<path>[^"\n]*)"|{_COMMENT_OR_STRING.pattern}', re.DOTALL
)
_WRITING = r"\$(?P<task>fopen\w?|writemem[bh]|dumpfile|fsdbDumpfile|system)"
_WRITER = re.compile(rf"{_WRITING}\s*\(|{_COMMENT_OR_STRING.pattern}", re.DOTALL)
# Such a task without its arguments, as in a macro, or one whose name a macro puts together.
_HIDDEN_WRITER = re.compile(rf"{_WRITING}(?![\w$]|\s*[(;])|(?<![\w$])\$\w*`|{_COMMENT_OR_STRING.pattern}", re.DOTALL)
_BRACKET_OR_COMMA = re.compile(rf"{_COMMENT_OR_STRING.pattern}|[][(){{}},]", re.DOTALL)
_TRANSLATE = re.compile(r"/[/*]\s*(?:pragma|synopsys|synthesis|xilinx)\s+(translate_(?:off|on))\b")
_NUMBER = re.compile(r"-?(\d[\d_]*(\.\d+)?|\d*'[sS]?[bBoOdDhH][0-9a-fA-F_]+)", re.ASCII)
_INTEGER = re.compile(r"(?P<sign>-?)(?P<digits>0x[\da-f][\da-f_]{0,999}|\d[\d_]{0,999})", re.ASCII | re.IGNORECASE)
_PLAIN_STRING = re.compile(r'"[\w ./+-]*"', re.ASCII)
_MODULE = re.compile(r"\b(?:macro)?module\s+(?:automatic\s+|static\s+)?([A-Za-z_][\w$]*)")
_TESTED, _DEFINED = re.compile(r"`(?:ifn?def|elsif)\s+(\w+)"), re.compile(r"`define\s+(\w+)")
# A value that holds only unless an earlier file has given one. The guard of an include has no value.
_DEFAULT = re.compile(r"`ifndef\s+(\w+)\s+`define\s+\1\b(?=[ \t]*[^\s`])")
_MACROS_OF_TOOLS = {"SYNTHESIS", "YOSYS", "FORMAL", "SIMULATION", "VERILATOR", "__ICARUS__"}
_PACKAGE = re.compile(r"\bpackage\s+(?:automatic\s+|static\s+)?([A-Za-z_][\w$]*)\s*;")
_INSTANCE = re.compile(r"(?<![\w$])(?=([A-Za-z_][\w$]*)(?:\s*#|\s+(?:[A-Za-z_][\w$]*|\\\S+)\s*(?:\[[^\]]*\]\s*)?\())")


def _checked_name(kind: str, name: str) -> str:
    if not _NAME.fullmatch(name):
        raise SmallregError(f"{quoted(name)} cannot name a {kind} in Verilog")
    return name


def _with_plain_pragma(text: str) -> str:
    """A comment that turns synthesis off or on, in the one spelling that both front ends obey."""
    if not (found := _TRANSLATE.match(text)):
        return text
    return f"// synthesis {found[1]}" if text[1] == "/" else f"/* synthesis {found[1]} */" + line_ends(text)


def _without_writing(text: str) -> str:
    """A simulator that runs the copy writes to its own folder alone, and starts no other program."""
    for call in reversed([found for found in _WRITER.finditer(text) if found["task"]]):
        name = next(separated(_BRACKET_OR_COMMA, text, call.end(), ","), slice(call.end(), len(text)))
        if not re.match(r',\s*"rb?"', text[name.stop :]):
            harmless = '"exit 0"' if call["task"] == "system" else '"smallreg_written"'
            text = text[: name.start] + harmless + line_ends(text[name]) + text[name.stop :]
    return text


def _is_literal(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text) or _PLAIN_STRING.fullmatch(text))


def escaped(name: str) -> str:
    """A name of a port, as Verilog must spell it."""
    return name if _NAME.fullmatch(name) else f"\\{name} "


def binary_literal(bits: Bits) -> str:
    """Constant bits, as Verilog spells them."""
    return f"{len(bits)}'b{''.join(str(level) for _, level in reversed(bits))}"


class VerilogSource(Copies):
    """`files` holds every text that a tool needs, and `units` names those to compile, in order.

    The path in an `include` or a `$readmemh` names its copy instead, one to write to names a file of ours, and
    `translate_off` gets one spelling. Nothing else changes, and lines keep their numbers. A path that comes from a
    macro or a parameter is only known later, and is then given to `supply`. The `project` of a file list adds folders.
    """

    def __init__(
        self,
        paths: Sequence[PathLike],
        *,
        top: str | None = None,
        include: Sequence[PathLike] = (),
        define: Mapping[str, object] | None = None,
        parameters: Mapping[str, object] | None = None,
        project: Project | None = None,
    ) -> None:
        if not paths:
            raise SmallregError("give at least one Verilog or VHDL file")
        for folder in include:
            if not Path(folder).is_dir():
                raise SmallregError(f"cannot include from {folder}: it is not a folder")
        super().__init__()
        project = project or Project()
        self._folders = [*map(Path, include), *project.folders, Path(), *(Path(path).parent for path in paths)]
        # The folders that go before that of the file which names another.
        self._preferred = (
            [*map(Path, include), *project.folders] if project.folders and not project.has_relative_includes else []
        )
        self._supplied: set[str] = set()
        self.units = [_DEFINES, *dict.fromkeys(self._copy(Path(path)) for path in paths)]
        self.files[_DEFINES] = "".join(self._definition(*each) for each in (define or {}).items())
        self.parameters = {
            _checked_name("parameter", name): self._literal(name, value) for name, value in (parameters or {}).items()
        }
        self._listed = list(self.units)
        self._add_libraries(project)
        self.top = self._top(top)

    def _code(self) -> dict[str, str]:
        """Each file without its comments and strings."""
        return {copy: _COMMENT_OR_STRING.sub(" ", text) for copy, text in self.files.items()}

    @property
    def is_confined(self) -> bool:
        """Whether every name of a file to write to was found, so that a simulator may run the copies."""
        return not any(found[0][0] == "$" for text in self.files.values() for found in _HIDDEN_WRITER.finditer(text))

    def _instantiated(self) -> set[str]:
        """The modules that are used, and other names that look like them."""
        return {name for text in self._code().values() for name in _INSTANCE.findall(_MODULE.sub(";", text))}

    def _missing_modules(self) -> set[str]:
        return self._instantiated().difference(*map(_MODULE.findall, self._code().values()))

    def open_macros(self, missing: Missing) -> list[str]:
        """Those that later files test and that only the `missing` file could define, unless it is that of a module."""
        code, before = self._code(), self._listed[: missing.position + 1]
        tested = {name for copy, text in code.items() if copy not in before for name in _TESTED.findall(text)}
        tested -= {name for text in code.values() for name in _DEFINED.findall(_DEFAULT.sub("", text))}
        tested -= _MACROS_OF_TOOLS
        return [] if Path(missing.name).stem in self._missing_modules() else sorted(tested)

    def _add_libraries(self, project: Project) -> None:
        """A folder has a file for each module, under its name."""
        added = project.libraries
        while project.folders or added:
            self.units += [copy for copy in map(self._copy, added) if copy not in self.units]
            files = (
                folder / f"{name}{suffix}"
                for name in sorted(self._missing_modules())
                for folder in project.folders
                for suffix in project.suffixes
            )
            added = [file for file in files if file.is_file() and os.path.realpath(file) not in self._by_real_path][:1]
            if not added:
                return

    def _copy(self, path: Path) -> str:
        is_new = os.path.realpath(path) not in self._by_real_path
        copy = self._name_of_copy(path, ".v" if path.suffix.lower() == ".v" else ".sv")
        if is_new:
            self.files[copy] = _without_writing(self._with_copies(read_text(path), path.parent)) + "\n"
        return copy

    def _found(self, path: str, beside: Path) -> Path | None:
        return first_file(path, [*self._preferred, beside, *self._folders])

    def _with_copies(self, text: str, beside: Path) -> str:
        def replaced(found: re.Match[str]) -> str:
            file = self._found(found["path"], beside) if found["taker"] else None
            return f'{found["taker"]}"{self._copy(file)}"' if file else _with_plain_pragma(found[0])

        return _PATH.sub(replaced, text)

    def supply(self, path: str, user: str, is_included: bool) -> bool:
        """Let tools find `path`, which the copy named `user` computes. Gives whether anything changed."""
        file = self._found(path, self.originals.get(user, Path()).parent)
        if file is None or path in self.files or path in self._supplied:
            return False
        self._supplied.add(path)
        copy = self._copy(file)
        if not Path(path).anchor and ".." not in Path(path).parts:
            self.files[path] = f'`include "{copy}"\n' if is_included else self.files[copy]
            return True

        # Such a path leads out of the tool's folder, so here the string itself has to change.
        def replaced(found: re.Match[str]) -> str:
            return f'"{copy}"' if found[0] == f'"{path}"' else found[0]

        for texts in (self.files, self.parameters):
            texts.update({name: _COMMENT_OR_STRING.sub(replaced, text) for name, text in texts.items()})
        return True

    def _definition(self, name: str, value: object) -> str:
        text = str(int(value) if isinstance(value, bool) else value)
        if not text.isprintable() or text.endswith("\\"):
            raise SmallregError(f"the macro {quoted(name)} must have a value of one line, not {quoted(text)}")
        return f"`define {_checked_name('macro', name)} {_without_writing(text)}\n"

    def _literal(self, name: str, value: object) -> str:
        text = str(int(value) if isinstance(value, bool) else value).strip()
        if found := _INTEGER.fullmatch(text):
            # Verilog has no 0x, and a number without a size may be cut to 32 bits.
            sign, number = found["sign"], int(found["digits"].replace("_", ""), 16 if "x" in text.lower() else 10)
            if number < 2**31:
                return f"{sign}{number}"
            return f"-{number.bit_length() + 1}'sd{number}" if sign else f"{number.bit_length()}'d{number}"
        if not (_is_literal(text) or is_one_value(text) or is_one_struct(text)):
            raise SmallregError(
                f"the parameter {quoted(name)} must be a number such as 12 or 8'hff, words in double quotes, "
                f"or one expression or type, not {quoted(value)}"
            )
        return text

    def _top(self, given: str | None) -> str:
        code = self._code()
        modules = list(dict.fromkeys(name for text in code.values() for name in _MODULE.findall(text)))
        listed = {name for unit in self._listed for name in _MODULE.findall(code[unit])}
        return self._chosen_top("Verilog", "module", modules, given, set(modules) - self._instantiated(), listed)

    def located(self, message: str) -> str:
        return super().located(message).replace(_DEFINES, "--define")

    def mention(self, name: str) -> str:
        """`file:line` of the first use of `name` outside comments, for the messages in which Yosys gives none."""
        pattern = re.compile(rf"(?<![\w$])({re.escape(name)})(?![\w$])|{_COMMENT_OR_STRING.pattern}", re.DOTALL)
        uses = ((copy, use) for copy, text in self.files.items() for use in pattern.finditer(text) if use[1])
        return next((self.place_at(copy, use.start()) for copy, use in uses), "")

    def instance(self, name: str, connections: str = "") -> str:
        """The Verilog statement that makes one of the top module."""
        structs = {own: f"smallreg_{own}" for own, value in self.parameters.items() if is_one_struct(value)}
        values = ", ".join(f".{own}({structs.get(own, value)})" for own, value in self.parameters.items())
        typedefs, imports = "".join(f"typedef {self.parameters[own]} {alias}; " for own, alias in structs.items()), ""
        if not all(map(_is_literal, self.parameters.values())):
            # A value may name a constant or a type of any package.
            code = self._code().values()
            imports = "".join(f"import {package}::*; " for text in code for package in _PACKAGE.findall(text))
        return f"{imports}{typedefs}{self.top} {f'#({values}) ' if values else ''}{name}({connections});"
