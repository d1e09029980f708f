"""Trace files: a bare stream of levels, or a table with a column for each input."""

import csv
import itertools
import re
import warnings
from array import array
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.errors import SmallregError, SmallregWarning, quoted
from fsm.base.files import PathLike, text_blocks
from fsm.base.numbers import to_count
from fsm.formats.common.lines import at_line
from fsm.formats.tables import dialect
from fsm.model.trace import NO_WEIGHT, WEIGHT, is_aside, warn_of_skipped

_COMMENT = re.compile(r"#[^\n]*")
_FOREIGN = re.compile(r"[^01\s,;\"']")
_LEVELS = {"": 0, "0": 0, "1": 1, "false": 0, "true": 1}
_LINES_KEPT = 2**18
# Stands for a time or a remark.
_NO_LEVEL = 2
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
        # A comment may run on from the block before.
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


class _Header:
    """The names of a trace's columns, by which it reads the rows below it."""

    def __init__(self, line: str) -> None:
        self.separator = dialect.separator_of_header(line)
        self.names = self._cells(line)
        if twice := [name for index, name in enumerate(self.names) if name and name in self.names[:index]]:
            raise SmallregError(f"the header has the column {quoted(twice[0])} twice")
        self._named = [index for index, name in enumerate(self.names) if name]
        self._asides = [index for index in self._named if is_aside(self.names[index])]
        self._needed = max((index + 1 for index in self._named if index not in self._asides), default=0)
        self._value = lru_cache(2**12)(self._read)

    def _cells(self, line: str) -> list[str]:
        if self.separator == dialect.SPACE:
            line = " ".join(line.split())
        try:
            cells = next(dialect.cell_reader([line], self.separator))
        except csv.Error as error:
            raise SmallregError(f"this is no row of a table: {error}") from None
        return [cell.strip().strip("'") for cell in cells]

    def _whole(self, cell: str) -> str:
        """Without the zeros that a spreadsheet puts after the point and in an exponent."""
        point = "[.,]" if self.separator in ("\t", ";") else r"\."
        return re.sub(rf"(?<=\d)(?:{point}0*)?(?:[eE][+-]?0+)?$", "", cell)

    def _read(self, name: str, cell: str) -> int:
        if name.casefold() != WEIGHT:
            level = _LEVELS.get(self._whole(cell).casefold())
            if level is None and not (self._needed and is_aside(name)):
                raise SmallregError(
                    f"the column {quoted(name)} holds only 0 and 1, not {quoted(cell)}; "
                    "one that is called time or note is skipped"
                )
            return _NO_LEVEL if level is None else level
        if re.fullmatch(r"\d{1,3}(?:[.,]\d{3})+", cell):
            raise SmallregError(f"the weight {quoted(cell)} may be in thousands or have decimals; write digits only")
        weight = to_count(self._whole(cell), "a weight") if cell else NO_WEIGHT
        limits.check_weight(weight)
        return weight

    def row(self, line: str) -> tuple[int, ...]:
        """A value for each column with a name. An empty level is 0, and a last remark may be left out."""
        cells, named = self._cells(line), self._named
        if len(cells) < self._needed:
            raise SmallregError(f"the row has {len(cells)} of the header's {named[-1] + 1} columns")
        cells += [""] * (len(self.names) - len(cells))
        for index, cell in enumerate(cells):
            if cell and index not in named:
                raise SmallregError(f"column {index + 1} holds {quoted(cell)}, but has no name in the header")
        return tuple(self._value(self.names[index], cells[index]) for index in named)


def _read_table(path: PathLike, blocks: Iterable[str]) -> dict[str, NDArray[Any]]:
    # Most lines repeat. So each different one is read once, into `rows`, and a clock is a position among those.
    rows: dict[tuple[int, ...], int] = {}
    position_of: dict[str, int] = {}
    positions = array("I")
    header = None
    for number, line in enumerate(_lines(blocks), 1):
        if (position := position_of.get(line)) is not None:
            positions.append(position)
            continue
        content = dialect.without_comment(line)
        if not content or dialect.is_directive(content):
            continue
        with at_line(path, number):
            if header is None:
                header = _Header(content)
            elif not rows and dialect.is_title_of_header(header.names, header.separator, content):
                warnings.warn(f"{path}: skipped a title above line {number}", SmallregWarning, stacklevel=3)
                header = _Header(content)
            else:
                positions.append(rows.setdefault(header.row(content), len(rows)))
                # With a column of times, no line comes again.
                if len(position_of) < _LINES_KEPT:
                    position_of[line] = positions[-1]
    if header is None or not rows or not any(header.names):
        raise SmallregError(f"{path}: the trace has no cycles; write one row for each below the header")
    table, clocks = np.array(list(rows), np.int64), np.frombuffer(positions, np.uint32)
    columns = dict(zip(filter(None, header.names), table.T, strict=True))
    skipped = [name for name, column in columns.items() if is_aside(name) and _NO_LEVEL in column]
    warn_of_skipped(path, skipped)
    return {
        name: (column if name.casefold() == WEIGHT else column.astype(np.uint8))[clocks]
        for name, column in columns.items()
        if name not in skipped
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
    first = next(filter(None, map(dialect.without_comment, start.split("\n"))), "")
    everything = itertools.chain([start], blocks)
    # A header starts with a name, where a slip in a bare trace does not.
    if dialect.starts_with_name(first):
        return _read_table(path, everything)
    levels = _read_levels(path, everything)
    _warn_of_columns(path, start)
    return levels
