"""The *grid*: the rectangle of cells that holds a table, and how it is found in CSV or TSV as spreadsheets save it.

Titles above it, comments, empty rows and empty columns around it are left out. What the cells mean is for
`layouts.py` to say.

>>> grid = read_grid("Moves;;\\n;a;b\\n# dry days\\n;1;2\\n", "days.csv")
>>> grid.head, grid.row(1), grid.lines.tolist()
(['a', 'b'], ['1', '2'], [2, 4])
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Ints
from fsm.base.errors import SmallregError, quoted
from fsm.formats.common.lines import at_line
from fsm.formats.tables import dialect
from fsm.formats.tables.cell_numbers import decimal_mark, has_special_spelling, is_doubtful, is_number, plain
from fsm.formats.tables.cutting import cut, trimmed
from fsm.model.assembly import Locate
from fsm.model.numerals import Numerals, distinct, ranked

# So many texts are strings of Python's at a time.
_BATCH = 2**16


@dataclass(frozen=True, eq=False)
class Grid:
    """Most cells repeat, so `cells` has the position of each among the different `texts`. An empty one has 0.

    Only in a wide table of numbers, which is no edge list, may equal cells have different positions.
    Errors in row i are reported `at` its place, `lines[i]`. So many empty columns as `margin` says stood before the
    first, and the `comments` above it. That it `has_header` is known of a frame, but not of a file.
    """

    texts: NDArray[Any]
    cells: Ints
    lines: Ints
    at: Locate
    separator: str = ","
    margin: int = 0
    comments: Sequence[list[str]] = ()
    has_header: bool = False

    @staticmethod
    def of(
        rows: Sequence[Sequence[str]], lines: Iterable[int], at: Locate, has_header: bool = False, margin: int = 0
    ) -> "Grid":
        """From rows of one length."""
        if not rows or not rows[0]:
            with at(1):
                raise SmallregError("the table has no transitions")
        texts, cells = trimmed(*distinct(chain.from_iterable(rows)))
        return Grid(
            texts, cells.reshape(len(rows), -1), np.fromiter(lines, np.int64), at, margin=margin, has_header=has_header
        )

    @property
    def height(self) -> int:
        return len(self.cells)

    @cached_property
    def head(self) -> list[str]:
        return self.row(0)

    def row(self, at: int) -> list[str]:
        return list(self.texts[self.cells[at]])

    def column(self, at: int, top: int = 1) -> list[str]:
        """From the row `top` down, which by default is the one below the head."""
        return list(self.texts[self.cells[top:, at]])

    def has_numbers(self, column: int) -> bool:
        """Whether any cell of a column is a number, below the head."""
        return any(map(is_number, self.different(self.cells[1:, column])))

    def different(self, cells: Ints) -> list[str]:
        return list(self.texts[ranked(cells.ravel())[0]])

    def numbers(self, cells: Ints, top: int, are_counts: bool) -> Numerals:
        """Cells from the row `top` down, with decimal commas, percentages and groups of thousands. Empty is 0."""
        used, index = ranked(cells.ravel())
        given: Any = self.texts[used]
        given[used == 0] = "0"
        batches = np.array_split(given, len(given) // _BATCH + 1)
        if not any(has_special_spelling(batch.tolist()) for batch in batches):
            return Numerals(given, np.concatenate([Numerals.of(batch.tolist()).values for batch in batches]), index)
        # A probability is never in the thousands, so only counts can be doubtful.
        texts = self.texts[used].tolist()
        marks = self._decimal_marks(texts) if are_counts else set()
        if are_counts and len(marks) != 1 and (doubtful := next(filter(is_doubtful, texts), None)):
            with self.at(self.lines[top + np.argwhere(cells == used[texts.index(doubtful)])[0, 0]]):
                raise SmallregError(
                    f"{quoted(doubtful)} may have decimals or thousands; save the numbers without grouping"
                )
        usual_mark = min(marks, default="")
        return Numerals.of([plain(text, usual_mark) or "0" for text in texts])[index]

    def _decimal_marks(self, texts: list[str]) -> set[str]:
        """The marks that the file is seen to use for decimals. Semicolons come with decimal commas."""
        # Nobody writes 12.000 for twelve beside 35.
        may_group = any(map(str.isdigit, texts)) and any(text.endswith("0") and is_doubtful(text) for text in texts)
        if self.separator != ";" and "," not in "".join(texts) and not may_group:
            return {"."}
        return set(map(decimal_mark, texts)) - {""}


def _comments(texts: NDArray[Any], cells: Ints, lengths: Ints, separator: str) -> dict[int, list[str]]:
    """Row -> the words of the comment that it is."""
    firsts = np.cumsum(lengths) - lengths
    is_marked = np.array([text[:1] == "#" for text in texts])[np.append(cells, 0)[firsts]] & (lengths > 0)
    rows = {at: list(texts[cells[firsts[at] :][: lengths[at]]]) for at in np.flatnonzero(is_marked).tolist()}
    comments = (at for at, row in rows.items() if dialect.is_comment(row, separator))
    return {at: dialect.filled([cell.lstrip("# ") for cell in rows[at]]) for at in comments}


def _lacks_corner(texts: NDArray[Any], cells: Ints, lengths: Ints) -> bool:
    """R writes no cell above the names of the rows."""
    width = int(lengths[0])
    if len(lengths) < 2 or np.any(lengths[1:] != width + 1):
        return False
    head, body = cells[:width], cells[width:].reshape(-1, width + 1)
    are_names = not any(map(is_number, texts[head])) or sorted(texts[head]) == sorted(texts[body[:, 0]])
    return are_names and bool(body[:, -1].all())


def _squared(cells: Ints, lengths: Ints, lines: Ints, separator: str, at: Locate) -> Ints:
    """The rows at the length of the shortest. Only empty cells may stand beyond its end."""
    if lengths.min() == lengths.max():
        return cells.reshape(len(lengths), -1)
    firsts = np.cumsum(lengths) - lengths
    used = np.maximum.reduceat(np.arange(1, len(cells) + 1) * (cells > 0), firsts) - firsts
    for short in np.flatnonzero(lengths < used.max())[:1]:
        longest = f"line {lines[used.argmax()]} has {used.max()}"
        if separator == "," and used.max() > lengths[0]:
            longest += "; where commas mark decimals, separate the cells with semicolons"
        with at(lines[short]):
            raise SmallregError(f"this line has {lengths[short]} cells, but {longest}")
    positions: Ints = firsts[:, None] + np.arange(lengths.min())
    return cells[positions]


def read_grid(text: str, source: object, may_be_dense: bool = False) -> Grid:
    """The table in `text`, without titles above it, comments, and empty rows and columns.

    With `may_be_dense`, a table too wide for the header of an edge list will not be read as one.
    """
    separator, at = dialect.separator_of_table(text), partial(at_line, source)
    texts, cells, lengths, all_lines = cut(text, separator, source, may_be_dense)
    comments = _comments(texts, cells, lengths, separator) if "#" in text else {}
    lines = all_lines
    if comments or not (cells.all() and lengths.all()):
        is_kept = np.bincount(np.repeat(np.arange(len(lengths)), lengths)[cells > 0], minlength=len(lengths)) > 0
        is_kept[list(comments)] = False
        cells, lengths, lines = cells[np.repeat(is_kept, lengths)], lengths[is_kept], all_lines[is_kept]
    if not len(lines):
        raise SmallregError(f"{source}: the file is empty")

    last = list(texts[cells[-lengths[-1] :]])
    while len(lines) > 1:
        row, following = np.split(texts[cells[: lengths[:2].sum()]], lengths[:1])
        if not dialect.is_title_of_table(list(row), list(following), last):
            break
        cells, lines, lengths = cells[lengths[0] :], lines[1:], lengths[1:]
    if _lacks_corner(texts, cells, lengths):
        cells, lengths = np.append(0, cells), np.full_like(lengths, lengths[1])
    cells = _squared(cells, lengths, lines, separator, at)

    filled = np.flatnonzero(cells.any(axis=0))
    # In a square of numbers, an empty column is a state that nothing enters.
    is_matrix = len(cells) == lengths[0] == cells.shape[1] and all(map(is_number, filter(None, texts[cells[0]])))
    start, end = (0, None) if is_matrix else (int(filled[0]), filled[-1] + 1)
    above = [comment for row, comment in comments.items() if all_lines[row] < lines[0]]
    return Grid(texts, cells[:, start:end], lines, at, separator, start, above)
