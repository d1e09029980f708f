"""Cuts a delimited text into cells. The `csv` module reads its opening, and NumPy the rest if that is plain.

>>> texts, cells, lengths, lines = cut("a, b\\n\\nb,,1\\n", ",", "c.csv", False)
>>> texts[cells].tolist(), lengths.tolist(), lines.tolist()
(['a', 'b', 'b', '', '1'], [2, 0, 3], [1, 2, 3])
"""

import csv
import re
import unicodedata
from array import array
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import NDArray

from fsm.base.arrays import Ints
from fsm.base.errors import SmallregError
from fsm.formats.common.lines import lines_of
from fsm.formats.tables import dialect, titles
from fsm.model.numerals import distinct, numbering, ranked

# The texts, and for each cell its position among them.
Cells = tuple[NDArray[Any], Ints]
# So many rows hold any titles, and show the width of the others.
_OPENING_ROWS = 100
_WHOLE = "(?:0|[1-9][0-9]{0,17}+)"


def trimmed(texts: list[str], cells: Ints) -> Cells:
    """The same cells without their outer spaces, and with the empty text as the first."""
    bare = ["", *map(str.strip, texts)]
    if "" in texts or bare[1:] != texts:
        bare, position = distinct(bare)
        return np.array(bare, object), position[cells + 1]
    return np.array(bare, object), cells + 1


def _loaded(text: str, separator: str, shape: tuple[int, int], dtype: Any, converters: Any = None) -> NDArray[Any]:
    """The rows below the opening. NumPy cuts them in half the time, and raises a ValueError if they are not plain."""
    lines = islice(lines_of(text), _OPENING_ROWS, None)
    rows = np.loadtxt(lines, dtype, None, separator.strip(" ") or None, converters, ndmin=2)
    if rows.shape != shape:
        raise ValueError(shape)
    return rows


def _with_texts(opening: Cells, rows: NDArray[Any]) -> Cells:
    """Each cell of the `rows` gets a text of its own. NumPy keeps those in half the memory."""
    (texts, cells), own = opening, rows.ravel()
    texts, positions = np.concatenate([texts.astype(own.dtype), own]), len(texts) + np.arange(len(own))
    return texts, np.append(cells, positions * (own != ""))


def _with_numbers(texts: NDArray[Any], numbers: Ints) -> Cells:
    """The `texts` and those of these whole `numbers`, and the position of each number."""
    different, index = ranked(numbers.ravel())
    positions = len(texts) + np.arange(len(different))
    known = [at for at, text in enumerate(texts) if text.isdigit() and re.fullmatch(_WHOLE, text)] if len(index) else []
    _, among_known, among_all = np.intersect1d(texts[known].astype(np.int64), different, True, return_indices=True)
    positions[among_all] = np.array(known, np.int64)[among_known]
    more = np.fromiter(map(str, different.tolist()), object)
    return np.append(texts, more), positions[index].reshape(numbers.shape)


def _plain(text: str, separator: str, opening: Ints, positions: dict[str, int], width: int, is_dense: bool) -> Cells:
    """All cells, if each line below the `opening` has `width` of them. `positions` numbers the texts."""
    start, end = sum(map(len, islice(lines_of(text), _OPENING_ROWS))), len(text.rstrip("\n"))
    if '"' in text or not re.compile(r"\S").search(text, start):
        raise ValueError(start)
    shape = text.count("\n", start, end) + 1, width
    if is_dense:
        rows = np.strings.strip(_loaded(text, separator, shape, StringDType()))
        return _with_texts(trimmed(list(positions), opening), rows)
    # Where the first two columns are numbered states, a text is made only once for each.
    edges = re.compile(rf"(?:(?:{_WHOLE}{re.escape(separator)}){{2}}.*+\n?)*+")
    numbered = 2 if edges.fullmatch(text, start, end) else 0
    rows = _loaded(text, separator, shape, np.int64, dict.fromkeys(range(numbered, width), positions.__getitem__))
    texts, position = trimmed(list(positions), np.arange(len(positions)))
    rows[:, numbered:] = position[rows[:, numbered:]]
    texts, rows[:, :numbered] = _with_numbers(texts, rows[:, :numbered])
    return texts, np.append(position[opening], rows)


def cut(text: str, separator: str, source: object, may_be_dense: bool) -> tuple[NDArray[Any], Ints, Ints, Ints]:
    """The texts, the cells of all rows end to end, and for each row its length and its first line."""
    # macOS writes an accent apart from its letter, and a name must equal itself.
    text = unicodedata.normalize("NFC", text.replace("\t", " ") if separator == dialect.SPACE else text)
    positions, lengths, last_lines = numbering(), array("q"), array("q", [0])

    def rows(first: int, end: int | None) -> Iterator[list[str]]:
        reader = dialect.cell_reader(lines_of(text), separator)
        try:
            for row in islice(reader, first, end):
                lengths.append(len(row))
                last_lines.append(reader.line_num)
                yield row
        except csv.Error as error:
            raise SmallregError(f"{source}, line {last_lines[-1] + 1}: this is not valid CSV: {error}") from None

    def read(first: int, end: int | None) -> Ints:
        return np.fromiter(map(positions.__getitem__, chain.from_iterable(rows(first, end))), np.int64)

    opening = read(0, _OPENING_ROWS)
    if len(lengths) == _OPENING_ROWS and (width := lengths[-1]):
        # In a matrix whose cells mostly differ, it does not pay to look for equal ones.
        is_dense = width > titles.WIDEST and may_be_dense and 2 * len(positions) > len(opening)
        with suppress(ValueError, TypeError):
            texts, cells = _plain(text, separator, opening, positions, width, is_dense)
            all_lengths = np.append(lengths, np.full((len(cells) - len(opening)) // width, width))
            return texts, cells, all_lengths, np.arange(len(all_lengths)) + 1
    cells = np.append(opening, read(_OPENING_ROWS, None))
    return *trimmed(list(positions), cells), np.array(lengths), np.array(last_lines)[:-1] + 1
