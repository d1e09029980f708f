"""Picks the reader for a file: by its extension, or else by its content."""

import os
import re
from pathlib import Path

from fsm.base import limits
from fsm.base.errors import SmallregError
from fsm.base.files import check_file_size, first_bytes, read_text, text_blocks
from fsm.formats.common.adjustments import Adjustments
from fsm.formats.machine_file.reader import read_machine_file
from fsm.formats.model_checkers.drn_reader import read_drn
from fsm.formats.model_checkers.tra_reader import has_sections, labels_beside, read_pexp, read_tra
from fsm.formats.tables.json_tables import is_json_table, read_json_table
from fsm.formats.tables.layouts import read_spreadsheet
from fsm.formats.tables.matrix_files import MATRIX_MARKET, read_matrix_market, read_numpy
from fsm.formats.unsupported import refusal
from fsm.model.machine import Machine
from fsm.model.product import AnyMachine

_PACKED = (".gz", ".xz")
_NUMPY = (".npy", ".npz")
_NEVER_READ = (".dot", ".lab", ".sta")
_FIRST_CHARACTER = {"{": ".json", "@": ".drn", "/": ".drn", "<": ".graphml"}
_ONCE_FOR_EACH_STATE = {".json": '"estimate"', ".graphml": "<node "}
# After any comments: the type of a model, PRISM's sizes, or a transition.
_STARTS_AS_TRA = re.compile(r"\s*(?:#.*\n\s*)*(?:[A-Za-z]+[ \t]*\n\d+ \d+ |\d+ \d+\s)")
# After any comments, three numbers: no header of Storm's or PRISM's stands above them.
_STARTS_BARE = re.compile(r"\s*(?:#.*\n\s*)*\d\S*[ \t]+\d[^\s:]*[ \t]+\d\S*[ \t]*\n")
# So many characters show what kind of text it is.
_HEAD = 4096


def _refuse_columns(adjust: Adjustments, what: object) -> None:
    if adjust.columns is not None:
        raise SmallregError(f"--columns is for an edge list in a table, not for {what}")


def refuse_adjustments(adjust: Adjustments, what: str) -> None:
    _refuse_columns(adjust, what)
    for option in ("transpose", "normalize"):
        if getattr(adjust, option):
            raise SmallregError(f"--{option} is for a chain from another tool, such as a matrix, not for {what}")


def _read_graphml(text: str, path: Path, name: str, adjust: Adjustments) -> Machine:
    from fsm.formats.graphs.graphml import read_graphml

    return read_graphml(text, path, name, adjust)


def _read_json(text: str, path: Path, name: str, adjust: Adjustments) -> AnyMachine:
    if is_json_table(text):
        return read_json_table(text, path, name, adjust)
    refuse_adjustments(adjust, f"the machine file {path}")
    return read_machine_file(text, path, name)


def _read_rows(text: str, path: Path, name: str, adjust: Adjustments) -> Machine:
    """Lines of numbers are a `.tra` if they can be, and else a table. An error is that of the likelier."""
    # Any counts are valid transitions. The reader of tables asks if they could be a matrix, or records.
    are_bare_counts = adjust.normalize and _STARTS_BARE.match(text[:_HEAD]) and not labels_beside(path, name)
    if adjust.columns is not None or are_bare_counts:
        return read_spreadsheet(text, path, name, adjust)
    try:
        return read_tra(text, path, name, adjust)
    except SmallregError as as_tra:
        try:
            return read_spreadsheet(text, path, name, adjust)
        except SmallregError as as_table:
            raise as_tra if _STARTS_AS_TRA.match(text[:_HEAD]) else as_table from None


_READERS = {
    ".json": _read_json,
    ".drn": read_drn,
    ".tra": read_tra,
    ".pexp": read_pexp,
    ".graphml": _read_graphml,
    ".csv": read_spreadsheet,
    ".tsv": read_spreadsheet,
    ".mtx": read_matrix_market,
}


def _suffix_for(text: str) -> str:
    head = text[:_HEAD].lstrip().lower()
    if head.startswith(MATRIX_MARKET):
        return ".mtx"
    if head.startswith("# transitions") and has_sections(text):
        return ".pexp"
    if re.match(r"\[\s*[\[{]", head):
        return ".json"
    return _FIRST_CHARACTER.get(head[:1], "")


def _check_states(path: Path, suffix: str) -> None:
    """Counting the states of a machine file or a graph is much quicker than reading them. A pipe is read only once."""
    if suffix not in _READERS:
        suffix = _suffix_for(first_bytes(path).decode("utf-8-sig", "ignore"))
    if suffix in _ONCE_FOR_EACH_STATE and path.is_file():
        check_file_size(path)
        states = sum(block.count(_ONCE_FOR_EACH_STATE[suffix]) for block in text_blocks(path))
        limits.check_size(states, advice=f"use a smaller machine than that in {path}")


def _read(path: Path, name: str, suffix: str, adjust: Adjustments) -> AnyMachine:
    if suffix in _NUMPY or first_bytes(path).startswith(b"\x93NUMPY"):
        return read_numpy(path, name, adjust)
    _check_states(path, suffix)
    text = read_text(path)
    reader = _READERS.get(suffix) or _READERS.get(_suffix_for(text), _read_rows)
    if reader not in (read_spreadsheet, _read_json, _read_rows):
        _refuse_columns(adjust, path)
    return reader(text, path, name, adjust)


def read_file(path: Path, adjust: Adjustments) -> AnyMachine:
    plain = path.with_suffix("") if path.suffix.lower() in _PACKED else path
    suffix = plain.suffix.lower()
    if suffix in _NEVER_READ and (error := refusal(path, suffix)):
        raise error
    try:
        return _read(path, plain.stem, suffix, adjust)
    except SmallregError:
        # Only now, so that a file that we can read is read whatever its name.
        if os.path.isfile(path) and (error := refusal(path, suffix)):  # noqa: PTH113 (it never raises)
            raise error from None
        raise
