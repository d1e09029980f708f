"""Cuts CSV or TSV, as spreadsheets save it, into a *grid*: the rectangle of cells that holds the table.

Titles above it, comments, empty rows and empty columns around it are left out. What the cells mean is for
`spreadsheet.py` to say.

>>> grid = read_grid("Moves;;\\n;a;b\\n# dry days\\n;1;2\\n", "days.csv")
>>> grid.rows, grid.lines
([['a', 'b'], ['1', '2']], [2, 4])
"""

import csv
import io
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import Any

from fsm.base.arrays import Ints
from fsm.base.errors import SmallregError, quoted
from fsm.formats.common.lines import at_line
from fsm.formats.tables import dialect
from fsm.formats.tables.cell_numbers import SPECIAL_SPELLING, decimal_mark, is_doubtful, is_number, plain
from fsm.model.numerals import Numerals, distinct

_BATCH_CHARACTERS = 2**18


@dataclass(frozen=True)
class Grid:
    """Rows of equal length, with the line on which each starts. `margin` empty columns stood before them."""

    rows: list[list[str]]
    lines: list[int]
    separator: str
    source: object
    margin: int = 0

    def at(self, line: int) -> AbstractContextManager[None]:
        return at_line(self.source, line)

    def numbers(self, cells: Sequence[str], lines: Ints, are_counts: bool) -> Numerals:
        """Cells as numbers, with decimal commas, percentages and groups of thousands."""
        different, index = distinct(cells)
        if SPECIAL_SPELLING.search(";".join(different)):
            # A probability is never in the thousands, so only counts can be doubtful.
            marks = self._decimal_marks(different) if are_counts else set()
            for position, cell in enumerate(different):
                if are_counts and len(marks) != 1 and is_doubtful(cell):
                    with self.at(lines[index == position][0]):
                        raise SmallregError(
                            f"{quoted(cell)} may have decimals or thousands; save the numbers without grouping"
                        )
                different[position] = plain(cell, min(marks, default=""))
        return Numerals.of(different)[index]

    def _decimal_marks(self, cells: list[str]) -> set[str]:
        """The marks that the file is seen to use for decimals. Semicolons come with decimal commas."""
        if self.separator != ";" and not any("," in cell for cell in cells):
            return {"."}
        return {mark for cell in cells if (mark := decimal_mark(cell))}


def _reader(text: str, separator: str) -> Any:
    spaced = text.replace("\t", " ") if separator == dialect.SPACE else text
    return dialect.cell_reader(io.StringIO(spaced), separator)


def _rows(text: str, separator: str, source: object) -> tuple[list[list[str]], list[int]]:
    """The rows that are neither empty nor comments, and the line on which each starts."""
    reader = _reader(text, separator)
    rows, lines, line = [], [], 1
    try:
        for cells in reader:
            row = list(map(str.strip, cells))
            if any(row) and not (row[0].startswith("#") and dialect.is_comment(row, separator)):
                rows.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise SmallregError(f"{source}, line {line}: this is not valid CSV: {error}") from None
    return rows, lines


def _used_length(row: list[str]) -> int:
    length = len(row)
    while not row[length - 1]:
        length -= 1
    return length


def _lacks_corner(rows: list[list[str]]) -> bool:
    """R writes no cell above the names of the rows."""
    head, body = rows[0], rows[1:]
    is_header = not any(map(is_number, head)) or sorted(head) == sorted(row[0] for row in body)
    return is_header and bool(body) and all(len(row) == len(head) + 1 and row[-1] for row in body)


def _squared(rows: list[list[str]], lines: list[int], separator: str, source: object) -> Grid:
    """The rows at one length, without the empty columns around them."""
    if _lacks_corner(rows):
        rows[0] = ["", *rows[0]]
    lengths = list(map(_used_length, rows))
    end = max(lengths)
    for row, line in zip(rows, lines, strict=True):
        if len(row) < end:
            longest = f"line {lines[lengths.index(end)]} has {end}"
            if separator == "," and end > len(rows[0]):
                longest += "; where commas mark decimals, separate the cells with semicolons"
            raise SmallregError(f"{source}, line {line}: this line has {len(row)} cells, but {longest}")
    start = next(column for column in range(end) if any(row[column] for row in rows))
    # In a square, an empty column is a state that nothing enters.
    is_square = len(rows) == len(rows[0]) == min(map(len, rows))
    if is_square and end - start < len(rows) and all(map(is_number, dialect.filled(rows[0]))):
        start, end = 0, len(rows)
    if start or max(map(len, rows)) > end:
        rows = [row[start:end] for row in rows]
    return Grid(rows, lines, separator, source, margin=start)


def read_grid(text: str, source: object) -> Grid:
    """The table in `text`, without titles above it, comments, and empty rows and columns."""
    # macOS writes an accent apart from its letter, and a name must equal itself.
    text = unicodedata.normalize("NFC", text)
    separator = dialect.separator_of_table(text)
    rows, lines = _rows(text, separator, source)
    first = 0
    while first + 1 < len(rows) and dialect.is_title_of_table(rows[first], rows[first + 1]):
        first += 1
    rows, lines = rows[first:], lines[first:]
    if not rows:
        raise SmallregError(f"{source}: the file is empty")
    return _squared(rows, lines, separator, source)


def row_batches(text: str, separator: str, first_line: int) -> Iterator[list[list[str]]]:
    """The rows from `first_line` on, a few at a time and not tidied, without those that may be comments.

    It stops at what is not valid CSV, which `read_grid` will report.
    """
    start = 0
    for _ in range(first_line - 1):
        start = text.index("\n", start) + 1
    with suppress(csv.Error):
        while start < len(text):
            end = text.find("\n", start + _BATCH_CHARACTERS) + 1 or len(text)
            batch, start = unicodedata.normalize("NFC", text[start:end]), end
            rows = list(_reader(batch, separator))
            yield [row for row in rows if row and not row[0].lstrip().startswith("#")] if "#" in batch else rows
