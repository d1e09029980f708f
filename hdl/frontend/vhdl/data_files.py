"""Keeps a design from the user's files. To elaborate it runs its code, which may open any file to write to.

So each name of a file goes through `confined` of helpers.vhd, and then lies in GHDL's own temporary folder. That
function reports the true name, and the file is copied there for the next run.
"""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from fsm.base.errors import SmallregError
from fsm.base.files import reading
from hdl.frontend.source.copies import first_file, line_ends, line_of
from hdl.frontend.vhdl.text import HELPERS, LITERAL, WITHIN, Files, items, names_in, whole

_FILES = re.compile(r"\bfile\s+([\w\s,]+):", re.IGNORECASE)
_TAKER = re.compile(
    rf"{LITERAL}"
    rf"|(?P<foreign>\battribute\s+foreign\s+of\b{WITHIN}*;)"
    rf"|\bfile\s+[\w\s,]+:(?:\([^;()]*\)|[^;()])*?\bis\b(?:\s*(?:in|out)\b)?(?P<name>{WITHIN}*)"
    r"|(?P<call>\bfile_open\b\s*\(?)",
    re.IGNORECASE,
)
_FORMAL = re.compile(r"\s*external_name\s*=>", re.IGNORECASE)
_OPENED = re.compile(r"smallreg opens (.+)")


def _name_in_call(code: str, start: int, files: set[str]) -> slice | None:
    """The argument of a `file_open` that is so named, or else the one after the file."""
    is_next = False
    for argument in items(code, start, ","):
        if formal := _FORMAL.match(code, argument.start):
            return slice(formal.end(), argument.stop)
        if is_next and not re.match(r"\s*\w+\s*=>", code[argument]):
            return argument
        is_next = code[argument].strip().lower().rpartition(".")[2] in files
    return None


def confined(files: Files, copy: str, file: Path) -> str:
    """The code of the `copy` of one `file`. Foreign subprograms, which could do anything, are left out."""
    code = files[copy]
    for found in reversed(list(_TAKER.finditer(code))):
        if found["foreign"]:
            code = code[: found.start()] + line_ends(found[0]) + code[found.end() :]
        elif found["name"] or found["call"]:
            name = slice(*found.span("name")) if found["name"] else None
            if found[0].endswith("("):
                name = _name_in_call(code, found.end(), names_in(_FILES, whole(files)))
            if name is None:
                raise SmallregError(
                    f"{file}:{line_of(code, found.start())}: it is not plain which file this opens, and it could write "
                    "to it; call file_open with the file's own name, or put this under `-- synthesis translate_off`"
                )
            code = f"{code[: name.start]} {HELPERS}.confined({code[name]}){code[name.stop :]}"
    return code


def supply(output: str, folders: Sequence[Path], workshop: Path, supplied: set[str]) -> bool:
    """Copy the files that GHDL's `output` asks for, and add them to the `supplied`. Gives whether any was new."""
    before = len(supplied)
    for name in set(_OPENED.findall(output)) - supplied:
        if file := first_file(name, folders):
            with reading(file):
                shutil.copyfile(file, workshop / re.sub(r"[/\\:]", "%", f"data%{name}"))
            supplied.add(name)
    return len(supplied) > before
