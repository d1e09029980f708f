"""Trace files: a bare stream of levels, or a table with a column for each input."""

import csv
import itertools
import re
import warnings
from array import array
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.errors import SmallregError, SmallregWarning, located, quoted
from fsm.base.files import PathLike, text_blocks
from fsm.base.numbers import to_count
from fsm.model.trace import NO_WEIGHT, WEIGHT

_COMMENT = re.compile(r"#[^\n]*")
# Not a spreadsheet's error, such as #DIV/0! or #N/A, which would silently take its row with it.
_TABLE_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?\"?\s*(?:$|[,;|\t])).*")
_FOREIGN = re.compile(r"[^01\s,;\"']")
_SEPARATORS = "\t;,|"
# What is left of a row that a spreadsheet shows as empty.
_BLANK = re.compile(r"[\s,;|\"']*")
_NUMBERS = re.compile(r"(?:[\s,;|\"'.+\-\d]|(?<=\d)e|true|false)*", re.IGNORECASE)
_NAME_FIRST = re.compile(r"[\s,;|\"']*[^\W\d]")
_LEVELS = {"": 0, "0": 0, "1": 1, "false": 0, "true": 1}
# A bare trace with the same few levels on each of its first lines is probably a table without its header.
_LINES_COMPARED, _MOST_COLUMNS = 1000, 16


def _warn_of_columns(path: PathLike, start: str) -> None:
    lines = _COMMENT.sub("", start).splitlines()[:_LINES_COMPARED]
    rows = [cells for line in lines if (cells := re.findall("[01]+", line))]
    widths = {len(cells) for cells in rows}
    is_single_levels = all(len(cell) == 1 for cells in rows for cell in cells)
    if len(rows) > 1 and len(widths) == 1 and 1 < (width := widths.pop()) <= _MOST_COLUMNS and is_single_levels:
        warnings.warn(
            f"{path} looks like {width} columns but has no header, so each value is a clock of its own; "
            "to make each row one clock, name the inputs in the first line",
            SmallregWarning,
            stacklevel=3,
        )


def _read_levels(path: PathLike, blocks: Iterable[str]) -> NDArray[np.uint8]:
    levels = bytearray()
    line, in_comment = 1, False
    for block in blocks:
        if in_comment:
            block = "#" + block
        in_comment = block.rfind("#") > block.rfind("\n")
        block = _COMMENT.sub("", block)
        if foreign := _FOREIGN.search(block):
            line += block.count("\n", 0, foreign.start())
            raise SmallregError(f"{path}, line {line}: a trace holds only 0 and 1, not {quoted(foreign[0])}")
        line += block.count("\n")
        raw = np.frombuffer(block.encode(), np.uint8) - np.uint8(ord("0"))
        levels += raw[raw < 2].tobytes()
    if not levels:
        raise SmallregError(f"{path}: the trace has no cycles; write one 0 or 1 for each")
    return np.frombuffer(levels, np.uint8)


def _lines(blocks: Iterable[str]) -> Iterator[str]:
    rest = ""
    for block in blocks:
        *whole, rest = (rest + block).split("\n")
        yield from whole
    yield rest


def _content(line: str) -> str:
    """The line without its comment, or nothing if it is an empty row."""
    line = _TABLE_COMMENT.sub("", line)
    return "" if _BLANK.fullmatch(line) else line


class _Header:
    def __init__(self, line: str) -> None:
        self.separator = next((mark for mark in _SEPARATORS if mark in line.strip(" ")), None)
        self.names = self._cells(line)
        if twice := [name for index, name in enumerate(self.names) if name and name in self.names[:index]]:
            raise SmallregError(f"the header has the column {quoted(twice[0])} twice")

    def _cells(self, line: str) -> list[str]:
        if self.separator is None:
            line = " ".join(line.split())
        try:
            cells = next(csv.reader([line], delimiter=self.separator or " ", skipinitialspace=True))
        except csv.Error as error:
            raise SmallregError(f"this is no row of a table: {error}") from None
        return [cell.strip().strip("'") for cell in cells]

    def may_be_title_of(self, line: str) -> bool:
        """A title is one cell, and a header below it starts with a name."""
        is_one_cell = self.separator is None or not any(self.names[1:])
        return is_one_cell and bool(_NAME_FIRST.match(line))

    def _whole(self, cell: str) -> str:
        """Without the zeros that a spreadsheet puts after the point and in an exponent."""
        point = "[.,]" if self.separator in ("\t", ";") else r"\."
        return re.sub(rf"(?<=\d)(?:{point}0*)?(?:[eE][+-]?0+)?$", "", cell)

    def _value(self, name: str, cell: str) -> int:
        if name.casefold() != WEIGHT:
            level = _LEVELS.get(self._whole(cell).casefold())
            if level is None:
                raise SmallregError(f"the column {quoted(name)} holds only 0 and 1, not {quoted(cell)}")
            return level
        if re.fullmatch(r"\d{1,3}(?:[.,]\d{3})+", cell):
            raise SmallregError(f"the weight {quoted(cell)} may be in thousands or have decimals; write digits only")
        weight = to_count(self._whole(cell), "a weight") if cell else NO_WEIGHT
        limits.check_weight(weight)
        return weight

    def row(self, line: str) -> list[int]:
        """A value for each column with a name. An empty level is 0."""
        cells = self._cells(line)
        named = [index for index, name in enumerate(self.names) if name]
        if len(cells) <= named[-1]:
            raise SmallregError(f"the row has {len(cells)} of the header's {named[-1] + 1} columns")
        for index, cell in enumerate(cells):
            if cell and index not in named:
                raise SmallregError(f"column {index + 1} holds {quoted(cell)}, but has no name in the header")
        return [self._value(self.names[index], cells[index]) for index in named]


def _read_table(path: PathLike, blocks: Iterable[str]) -> dict[str, NDArray[Any]]:
    # Most rows repeat, so each is read once, and the clocks are their numbers.
    numbers: dict[str, int] = {}
    rows: list[list[int]] = []
    order = array("I")
    header = None
    for place, line in enumerate(_lines(blocks), 1):
        if (number := numbers.get(line)) is not None:
            order.append(number)
        elif (content := _content(line)) and not re.fullmatch(r'"?sep=."?', content):
            with located(f"{path}, line {place}"):
                if header and (rows or _NUMBERS.fullmatch(content) or not header.may_be_title_of(content)):
                    rows.append(header.row(content))
                    order.append(numbers.setdefault(line, len(rows) - 1))
                    continue
                if header:
                    warnings.warn(f"{path}: skipped a title above line {place}", SmallregWarning, stacklevel=3)
                header = _Header(content)
    if header is None or not rows or not any(header.names):
        raise SmallregError(f"{path}: the trace has no cycles; write one row for each below the header")
    table, clocks = np.array(rows, np.int64), np.frombuffer(order, np.uint32)
    columns = zip(filter(None, header.names), table.T, strict=True)
    return {
        name: (column if name.casefold() == WEIGHT else column.astype(np.uint8))[clocks] for name, column in columns
    }


def read_trace(path: PathLike) -> NDArray[np.uint8] | dict[str, NDArray[Any]]:
    """The trace in the file `path`, for `fsm.workload` and `hdl.simulate`.

    A file of 0s and 1s gives the levels of the counting input. A table gives a column for each name in its header.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "t.csv").write_text("inc;decay\\n1;0\\n0;1\\n")
    ...     read_trace(f"{folder}/t.csv")["decay"].tolist()
    [0, 1]
    """
    blocks = text_blocks(path)
    start = next(blocks, "")
    first = next(filter(None, map(_content, start.split("\n"))), "")
    everything = itertools.chain([start], blocks)
    # A header starts with a name, where a slip in a bare trace does not.
    if _NAME_FIRST.match(first):
        return _read_table(path, everything)
    levels = _read_levels(path, everything)
    _warn_of_columns(path, start)
    return levels
