"""`load` and `save`: the spec or the file name picks the reader or the writer."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fsm import limits
from fsm.counters.specs import FAMILIES, family_name, from_spec
from fsm.errors import SmallregError, quoted
from fsm.files import Content, PathLike, check_file_size, read_text, text_blocks, write_files
from fsm.formats.dot import dot_lines
from fsm.formats.drn import drn_lines, read_drn
from fsm.formats.machine_reader import read_machine_file
from fsm.formats.machine_writer import machine_file_lines
from fsm.formats.tra import read_tra, tra_files
from fsm.machine import INC
from fsm.product import AnyMachine, explicit

WRITTEN = (".json", ".dot", ".graphml", ".drn", ".tra")
_FIRST_CHARACTER = {"{": ".json", "@": ".drn", "/": ".drn", "<": ".graphml"}


def _is_path(text: str) -> bool:
    if family_name(text) in FAMILIES:
        return False
    head = text.partition(":")[0]
    return os.path.isfile(text) or any(mark in head for mark in "./\\")  # noqa: PTH113 (it never raises)


def _read(path: Path) -> AnyMachine:
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    suffix = plain.suffix.lower()
    if suffix in (".dot", ".lab", ".sta"):
        raise SmallregError(f"{path}: a {suffix} file is not read by itself; give a .json, .tra, .drn or .graphml")
    if suffix == ".json" and path.is_file():
        # Parsing takes far more memory than the file, so count its states first.
        check_file_size(path)
        states = sum(block.count('"estimate"') for block in text_blocks(path))
        limits.check_size(states, advice=f"use a smaller machine than that in {path}")
    text = read_text(path)
    if suffix not in WRITTEN:
        suffix = _FIRST_CHARACTER.get(text[:4096].lstrip()[:1], ".tra")
    if suffix == ".json":
        return read_machine_file(text, path, plain.stem)
    if suffix == ".drn":
        return read_drn(text, path, plain.stem)
    if suffix == ".graphml":
        from fsm.formats.graphml import read_graphml

        return read_graphml(text, path, plain.stem)
    return read_tra(text, path, plain.stem)


@contextmanager
def _no_cycle_collection() -> Iterator[None]:
    """Reading makes millions of objects and no cycles. Searching them again and again would double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def load(source: PathLike) -> AnyMachine:
    """The counter that a spec names, or the machine in a `.json`, `.tra`, `.drn` or `.graphml` file.

    >>> load("morris:a=1/30,bits=8")
    <Machine 'morris:a=1/30,bits=8': 8 bits, 256 states>
    """
    if "\0" in str(source):
        raise SmallregError(f"{quoted(source)} is neither a spec nor a file name")
    if isinstance(source, str) and not _is_path(source):
        return from_spec(source)
    with _no_cycle_collection():
        return _read(Path(source))


def check_extension(path: Path) -> str:
    if path.suffix.lower() not in WRITTEN:
        raise SmallregError(f"cannot tell the format of {path}; end its name in {', '.join(WRITTEN)}")
    return path.suffix.lower()


def save(machine: AnyMachine, path: PathLike, *, input: str = INC, dialect: str = "storm") -> None:
    """Write `machine` in the format that the extension of `path` names.

    `.json` holds everything, and `.dot` draws every input. The others hold the chain of one `input`.
    `dialect` is `storm` or `prism`, for a `.tra` and the `.lab` that is written beside it.
    """
    path = Path(path)
    suffix = check_extension(path)
    files: dict[Path, Content]
    if suffix == ".json":
        files = {path: machine_file_lines(machine)}
    elif suffix == ".dot":
        files = {path: dot_lines(explicit(machine))}
    elif suffix == ".drn":
        files = {path: drn_lines(explicit(machine), input)}
    elif suffix == ".tra":
        files = tra_files(explicit(machine), path, input, dialect)
    else:
        from fsm.formats.graphml import graphml_lines

        files = {path: graphml_lines(explicit(machine), input)}
    write_files(files)
