"""Cuts delimited text into rows of cells, a batch of lines at a time. Empty rows and comments are left out.

Python's `csv` module says what is right. A *plain* batch, which has no comment and no quotes but those around a whole
cell, is cut by array operations instead, to the same result.

>>> rows = cut_rows('a, "b"\\n\\n# dry days\\n1,2,3\\n', ",", "days.csv")
>>> rows.row(0), rows.counts.tolist(), rows.lines.tolist()
(['a', 'b'], [2, 3], [1, 4])
"""

import csv
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from fsm.base.errors import SmallregError
from fsm.base.files import check_byte_count
from fsm.formats.common.lines import at_line
from fsm.formats.common.tokenizer import WIDE_SPACE
from fsm.formats.tables import dialect
from fsm.formats.tables.cells import PADDING, Cells, Offsets, encoded

_BATCH_CHARACTERS = 2**18
_LINE_FEED, _SPACE, _QUOTE, _HASH = b'\n "#'


@dataclass(frozen=True, eq=False)
class RaggedRows:
    """The `cells` of all rows end to end. Row i has `counts[i]` of them, and starts on the line `lines[i]`."""

    cells: Cells
    counts: Offsets
    lines: Offsets

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def firsts(self) -> Offsets:
        return np.cumsum(self.counts, dtype=np.int32) - self.counts

    def row(self, at: int) -> list[str]:
        return list(self.cells[self.firsts[at] : self.firsts[at] + self.counts[at]])

    def from_row(self, at: int) -> "RaggedRows":
        return RaggedRows(self.cells[self.firsts[at] :], self.counts[at:], self.lines[at:])

    @staticmethod
    def of(rows: list[list[str]], lines: list[int]) -> "RaggedRows":
        counts = np.array(list(map(len, rows)), np.int32)
        return RaggedRows(Cells.of(list(chain.from_iterable(rows))), counts, np.array(lines, np.int32))


def _prepared(text: str, separator: str) -> str:
    # macOS writes an accent apart from its letter, and a name must equal itself.
    text = unicodedata.normalize("NFC", text)
    return text.replace("\t", " ") if separator == dialect.SPACE else text


def _trim(cells: Cells) -> None:
    """Move the borders of the cells past their outer spaces."""
    for borders, step, offset in ((cells.starts, 1, 0), (cells.ends, -1, -1)):
        spaced = np.flatnonzero((cells.data[borders + offset] == _SPACE) & cells.are_filled)
        while len(spaced):
            borders[spaced] += step
            spaced = spaced[(cells.data[borders[spaced] + offset] == _SPACE) & cells[spaced].are_filled]


def _unquote(cells: Cells) -> bool:
    """Move the borders of the cells inside their quotes. Says whether that leaves no quote."""
    data, starts, ends = cells.data, cells.starts, cells.ends
    is_quoted = (data[starts] == _QUOTE) & (data[ends - 1] == _QUOTE) & (ends - starts > 1)
    starts += is_quoted
    ends -= is_quoted
    return bool(2 * np.count_nonzero(is_quoted) == np.count_nonzero(data == _QUOTE))


def _plain_rows(batch: str, separator: str, first_line: int) -> RaggedRows | None:
    if not batch.isascii() and (WIDE_SPACE.search(batch) or not separator.isascii()):
        return None
    data = encoded(batch if batch.endswith("\n") else batch + "\n")
    text = data[: -len(PADDING)]
    is_border = (text == _LINE_FEED) | (text == ord(separator))
    if np.any((text < _SPACE) & ~is_border):
        return None
    ends = np.flatnonzero(is_border)
    is_last = text[ends] == _LINE_FEED
    cells = Cells(data, np.append(0, ends[:-1] + 1), ends)  # type: ignore[arg-type]
    if (cells.ends - cells.starts).max() >= csv.field_size_limit():
        return None
    has_spaces = separator != dialect.SPACE and " " in batch
    if separator == dialect.SPACE:
        is_kept = cells.are_filled | is_last
        cells, is_last = cells[is_kept], is_last[is_kept]
    if has_spaces:
        _trim(cells)
    if '"' in batch:
        if not _unquote(cells):
            return None
        if has_spaces:
            _trim(cells)
    counts = np.diff(np.flatnonzero(is_last), prepend=-1)
    firsts = np.cumsum(counts) - counts
    if "#" in batch and np.any(data[cells.starts[firsts]] == _HASH):
        return None
    lines = first_line + np.arange(len(counts))
    if not (is_filled := cells.are_filled).all():
        is_used = np.logical_or.reduceat(is_filled, firsts)
        cells, counts, lines = cells[np.repeat(is_used, counts)], counts[is_used], lines[is_used]
    cells = Cells(data, cells.starts.astype(np.int32), cells.ends.astype(np.int32))
    return RaggedRows(cells, counts.astype(np.int32), lines.astype(np.int32))


def _csv_rows(
    text: str, start: int, end: int, separator: str, first_line: int, source: object
) -> tuple[RaggedRows, int]:
    """The rows that start from `start` up to `end`, and where the last one ends. A cell may hold line breaks."""
    position = start

    def following_lines() -> Iterator[str]:
        nonlocal position
        while position < len(text):
            line_start, position = position, text.find("\n", position) + 1 or len(text)
            yield _prepared(text[line_start:position], separator)

    reader = dialect.cell_reader(following_lines(), separator)
    rows, lines, line = [], [], first_line
    try:
        while position < end:
            row = list(map(str.strip, next(reader)))
            if any(row) and not (row[0].startswith("#") and dialect.is_comment(row, separator)):
                rows.append(row)
                lines.append(line)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise SmallregError(f"{source}, line {line}: this is not valid CSV: {error}") from None
    with at_line(source, first_line):
        return RaggedRows.of(rows, lines), position


def row_batches(text: str, separator: str, source: object) -> Iterator[RaggedRows]:
    start, line = 0, 1
    while start < len(text):
        end = text.find("\n", start + _BATCH_CHARACTERS) + 1 or len(text)
        rows = _plain_rows(_prepared(text[start:end], separator), separator, line)
        if rows is None:
            rows, end = _csv_rows(text, start, end, separator, line, source)
        yield rows
        start, line = end, line + text.count("\n", start, end)


def cut_rows(text: str, separator: str, source: object) -> RaggedRows:
    # These grow in place. Joining a list of batches would take twice the memory.
    data, buffers = bytearray(), [bytearray() for _ in range(4)]
    for rows in row_batches(text, separator, source):
        arrays: list[NDArray[np.int32]] = [rows.cells.starts + len(data), rows.cells.ends + len(data)]
        for buffer, array in zip(buffers, [*arrays, rows.counts, rows.lines], strict=True):
            buffer += array.data
        data += rows.cells.data.data
        # Offsets have 31 bits. Only characters that normalizing splits could make a file grow so much.
        check_byte_count(str(source), len(data) * 2 // 7)
    starts, ends, counts, lines = (np.frombuffer(buffer, np.int32) for buffer in buffers)
    return RaggedRows(Cells(np.frombuffer(data, np.uint8), starts, ends), counts, lines)
