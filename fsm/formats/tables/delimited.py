"""CSV and TSV as spreadsheets save them: the separator, titles and margins, and the ways to spell a number."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from fsm.base.arrays import Ints
from fsm.base.errors import SmallregError, located, quoted
from fsm.model.numerals import Numerals, distinct

# Where two explain a file equally well, the earlier is taken. A space is the last resort.
_SEPARATORS = "\t;,|"
_SAMPLE_LINES = 50
_BATCH_CHARACTERS = 2**18
_NUMBER = re.compile(
    r"[-+−]?[.,]?[0-9][-+0-9.,/^*eE_'’\s]*(?<!,)%?|[-+]?(?:nan|inf|infinity)|#[A-Z/0]+[!?]?", re.IGNORECASE
)
_SPECIAL = re.compile(r"[,%'’\s]|\.[0-9]{3}\b")
_SPACED = re.compile(r"[1-9][0-9]{0,2}(?:['’\s][0-9]{3})+(?:[.,][0-9]+)?")
# For each mark, a number in which it may group thousands.
_GROUPED = {
    ",": re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?"),
    ".": re.compile(r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]+)?"),
}
_OTHER = {",": ".", ".": ","}


def is_number(cell: str) -> bool:
    """Whether a cell is meant as a number. NaN and a spreadsheet's #DIV/0! are, so that they are refused as such."""
    return bool(_NUMBER.fullmatch(cell))


@dataclass(frozen=True)
class Grid:
    """Rows of equal length, with the line on which each starts. `margin` empty columns stood before them."""

    rows: list[list[str]]
    lines: list[int]
    separator: str
    source: object
    margin: int = 0

    def at(self, line: int) -> AbstractContextManager[None]:
        return located(f"{self.source}, line {line}")

    def numbers(self, cells: Sequence[str], lines: Ints, are_counts: bool) -> Numerals:
        """Cells as numbers, with decimal commas, percentages and groups of thousands."""
        different, index = distinct(cells)
        if _SPECIAL.search(";".join(different)):
            marks = {mark for cell in different if (mark := _decimal_mark(cell))}
            if self.separator != ";" and not any("," in cell for cell in different):
                marks = {"."}
            for position, cell in enumerate(different):
                # A probability is never in the thousands.
                if are_counts and len(marks) != 1 and _is_doubtful(cell):
                    with self.at(lines[index == position][0]):
                        raise SmallregError(
                            f"{quoted(cell)} may have decimals or thousands; save the numbers without grouping"
                        )
                different[position] = _plain(cell, min(marks) if are_counts and marks else "")
        return Numerals.of(different)[index]


def _is_doubtful(cell: str) -> bool:
    """As 1,234 and 1.234 are."""
    return cell.count(",") + cell.count(".") == 1 and any(form.fullmatch(cell) for form in _GROUPED.values())


def _decimal_mark(cell: str) -> str:
    """The mark for decimals that a cell proves, if any."""
    if _is_doubtful(cell):
        return ""
    for mark, form in _GROUPED.items():
        if form.fullmatch(cell):
            return _OTHER[mark]
    return next((mark for mark in ",." if mark in cell), "")


def _plain(cell: str, usual_mark: str) -> str:
    """A cell as `parse_number` reads it. One that is no number stays as it is, for the error."""
    if not is_number(cell):
        return cell
    text = cell.removesuffix("%").rstrip()
    if _SPACED.fullmatch(text):
        text = re.sub(r"['’\s]", "", text)
    mark = _decimal_mark(cell) or usual_mark
    if mark and text == cell and _GROUPED[_OTHER[mark]].fullmatch(text):
        text = text.replace(_OTHER[mark], "")
    text = text.replace(",", ".")
    if text.count(".") > 1:
        return cell
    if cell.endswith("%"):
        mantissa, _, exponent = text.lower().partition("e")
        with suppress(ValueError):
            return f"{mantissa}e{int(exponent or 0) - 2}"
        return cell
    return text


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _separator(text: str) -> str:
    """The one that Excel's `sep=` names, or else the one that brings out the most numbers."""
    if named := re.match(r'\s*"?sep=([^\w"\n])"?\s*\n', text, re.IGNORECASE):
        return named[1]
    sample = "".join(islice(filter(str.strip, io.StringIO(text[: 2**20])), _SAMPLE_LINES))

    def numbers_under(separator: str) -> int:
        with suppress(csv.Error):
            rows = (row for row in _reader(sample, separator) if len(row) > 1)
            return sum(is_number(cell.strip()) for row in rows for cell in row)
        return 0

    best = max(_SEPARATORS, key=numbers_under)
    if numbers_under(best):
        return best
    return " " if numbers_under(" ") else max(_SEPARATORS, key=sample.count)


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in row if cell]


def _is_comment(row: list[str], separator: str) -> bool:
    """For a row that starts with #. A state may be called #1, and then its row ends in a number."""
    filled = _filled(row)
    if row[0] == "#" and len(filled) > 1 and separator != " ":
        # The corner of a header.
        return False
    return row[0][1:2] in ("", " ") or len(filled) == 1 or not is_number(filled[-1])


def _is_title(row: list[str], following: list[str]) -> bool:
    filled, length = _filled(row), len(following)
    if len(filled) == 1:
        return not is_number(filled[0]) or len(row) < length - 1
    # A title may have separators in it.
    is_before_header = len(_filled(following)) > 1 and not any(map(is_number, following))
    is_text = bool(row[0]) and not is_number(row[0])
    return is_text and (len(row) < length - 1 or (is_before_header and len(filled) != length))


def _rows(text: str, separator: str, source: object) -> tuple[list[list[str]], list[int]]:
    reader, rows, lines, line = _reader(text, separator), [], [], 1
    try:
        for cells in reader:
            row = list(map(str.strip, cells))
            if any(row) and not (row[0].startswith("#") and _is_comment(row, separator)):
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
    if end - start < len(rows) == len(rows[0]) == min(map(len, rows)) and all(map(is_number, _filled(rows[0]))):
        start, end = 0, len(rows)
    if start or max(map(len, rows)) > end:
        rows = [row[start:end] for row in rows]
    return Grid(rows, lines, separator, source, margin=start)


def read_grid(text: str, source: object) -> Grid:
    """The table in `text`, without titles above it, comments, and empty rows and columns."""
    # macOS writes an accent apart from its letter, and a name must equal itself.
    text = unicodedata.normalize("NFC", text)
    separator = _separator(text)
    rows, lines = _rows(text.replace("\t", " ") if separator == " " else text, separator, source)
    first = 0
    while first + 1 < len(rows) and _is_title(rows[first], rows[first + 1]):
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
            rows = list(_reader(batch.replace("\t", " ") if separator == " " else batch, separator))
            yield [row for row in rows if row and not row[0].lstrip().startswith("#")] if "#" in batch else rows
