"""Finds the *grid* in CSV or TSV, as spreadsheets save it: the rectangle of cells that holds the table.

Titles above it, comments, empty rows and empty columns around it are left out. What the cells mean is for
`spreadsheet.py` to say.

>>> grid = read_grid("Moves;;\\n;a;b\\n# dry days\\n;1;2\\n", "days.csv")
>>> grid.head, grid.row(1), grid.lines.tolist()
(['a', 'b'], ['1', '2'], [2, 4])
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from fsm.base.errors import SmallregError, quoted
from fsm.formats.common.lines import at_line
from fsm.formats.tables import dialect, edge_lists
from fsm.formats.tables.cell_numbers import (
    decimal_mark,
    has_special_spelling,
    is_doubtful,
    is_number,
    is_placeholder,
    plain,
)
from fsm.formats.tables.cells import Cells, Offsets
from fsm.formats.tables.cutting import RaggedRows, cut_rows
from fsm.model.numerals import Numerals


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of equal length, with the line on which each starts. `margin` empty columns stood before them."""

    cells: Cells
    lines: Offsets
    separator: str
    source: object
    margin: int = 0

    @property
    def height(self) -> int:
        return len(self.cells)

    @cached_property
    def head(self) -> list[str]:
        return self.row(0)

    def row(self, at: int) -> list[str]:
        return list(self.cells[at])

    def below_head(self, column: int) -> Cells:
        return self.cells[1:, column]

    def has_numbers(self, column: int) -> bool:
        """Whether any cell of a column is a number, below the head."""
        cells = self.below_head(column)
        return any(map(is_number, cells[cells.are_filled]))

    def at(self, line: int) -> AbstractContextManager[None]:
        return at_line(self.source, line)

    def numbers(self, cells: Cells, lines: Offsets, are_counts: bool) -> Numerals:
        """Cells as numbers, row after row, with decimal commas, percentages and groups of thousands. Empty is 0."""
        # A probability is never in the thousands, so only counts can be doubtful.
        marks = cache(lambda: self._decimal_marks(cells) if are_counts else set())

        def batches() -> Iterator[Numerals]:
            done = 0
            for batch in cells.batches():
                texts, index = batch.distinct()
                if has_special_spelling(texts):
                    if are_counts and len(marks()) != 1 and (doubtful := next(filter(is_doubtful, texts), None)):
                        position = done + int(np.argmax(index == texts.index(doubtful)))
                        with self.at(lines[position // cells.starts[0].size]):
                            raise SmallregError(
                                f"{quoted(doubtful)} may have decimals or thousands; save the numbers without grouping"
                            )
                    usual_mark = min(marks(), default="")
                    texts = [plain(text, usual_mark) for text in texts]
                if not batch.are_filled.all():
                    texts[texts.index("")] = "0"
                yield Numerals.of(texts)[index]
                done += len(batch)

        return Numerals.joined(batches())

    def _decimal_marks(self, cells: Cells) -> set[str]:
        """The marks that the file is seen to use for decimals. Semicolons come with decimal commas."""
        if self.separator != ";" and not any(b"," in batch.joined() for batch in cells.batches()):
            return {"."}
        return {mark for batch in cells.batches() for cell in batch.distinct()[0] if (mark := decimal_mark(cell))}


def _lacks_corner(rows: RaggedRows) -> bool:
    """R writes no cell above the names of the rows."""
    firsts, width = rows.firsts[1:], int(rows.counts[0])
    if len(rows) < 2 or np.any(rows.counts[1:] != width + 1) or not rows.cells[firsts + width].are_filled.all():
        return False
    head = rows.row(0)
    return not any(map(is_number, head)) or (len(head) == len(firsts) and sorted(head) == sorted(rows.cells[firsts]))


def _with_corner(rows: RaggedRows) -> RaggedRows:
    starts, ends = (np.append(np.int32(0), borders) for borders in (rows.cells.starts, rows.cells.ends))
    return RaggedRows(Cells(rows.cells.data, starts, ends), np.full_like(rows.counts, rows.counts[1]), rows.lines)


def _check_lengths(rows: RaggedRows, separator: str, source: object) -> None:
    """Only empty cells may stand beyond the end of the shortest row."""
    positions = np.arange(1, len(rows.cells) + 1, dtype=np.int32)
    used = np.maximum.reduceat(positions * rows.cells.are_filled, rows.firsts) - rows.firsts
    end = int(used.max())
    for short in np.flatnonzero(rows.counts < end)[:1]:
        longest = f"line {rows.lines[used.argmax()]} has {end}"
        if separator == "," and end > rows.counts[0]:
            longest += "; where commas mark decimals, separate the cells with semicolons"
        with at_line(source, rows.lines[short]):
            raise SmallregError(f"this line has {rows.counts[short]} cells, but {longest}")


def _squared(rows: RaggedRows, separator: str, source: object) -> Grid:
    """The rows at one length, without the empty columns around them."""
    if _lacks_corner(rows):
        rows = _with_corner(rows)
    height, width = len(rows), int(rows.counts.min())
    if width == rows.counts.max():
        cells = rows.cells.reshaped(height, width)
    else:
        _check_lengths(rows, separator, source)
        cells = rows.cells[rows.firsts[:, None] + np.arange(width, dtype=np.int32)]
    start, end = 0, width
    while not cells[:, start].are_filled.any():
        start += 1
    while not cells[:, end - 1].are_filled.any():
        end -= 1
    # In a square, an empty column is a state that nothing enters.
    if height == rows.counts[0] == width and all(map(is_number, dialect.filled(rows.row(0)))):
        start, end = 0, width
    return Grid(cells[:, start:end], rows.lines, separator, source, margin=start)


def _is_only_names(row: list[str]) -> bool:
    cells = dialect.filled(row)
    return len(cells) > 1 and not any(is_number(cell) or is_placeholder(cell) for cell in cells)


def _is_title_of_pairs(row: list[str], following: list[str]) -> bool:
    """In a table without numbers every row looks like a header, so being above one does not make a title."""
    cells = dialect.filled(row)
    if len(cells) > 1 and len(row) == len(following):
        return edge_lists.says_from(following) and edge_lists.of_pairs(following).is_told
    return dialect.is_title_of_table(row, following)


def read_grid(text: str, source: object) -> Grid:
    """The table in `text`, without titles above it, comments, and empty rows and columns."""
    separator = dialect.separator_of_table(text)
    rows = cut_rows(text, separator, source)
    if not len(rows):
        raise SmallregError(f"{source}: the file is empty")
    is_title = _is_title_of_pairs if _is_only_names(rows.row(-1)) else dialect.is_title_of_table
    first = 0
    while first + 1 < len(rows) and is_title(rows.row(first), rows.row(first + 1)):
        first += 1
    return _squared(rows.from_row(first), separator, source)
