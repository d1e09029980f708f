"""Numbers as spreadsheets spell them: with a decimal comma, with groups of thousands, or as a percentage.

A *mark* is a point or a comma. A file uses one for decimals, and may use the other to group thousands. Most cells
show which is which. One such as 1,234 is *doubtful*, and only the other cells can settle it.

>>> [plain(cell, "") for cell in ("0,5", "1.234,5", "1 234", "12,5%")]
['0.5', '1234.5', '1234', '12.5e-2']
>>> is_doubtful("1,234"), plain("1,234", "."), plain("1,234", ",")
(True, '1234', '1.234')
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from fsm.base.arrays import Ints

# Such as #DIV/0! and #N/A.
SPREADSHEET_ERROR = r"#(?:[A-Z/0]+[!?]|N/?[ADV])"
# A digit, and then whatever any spelling puts among digits. It is `parse_number` that refuses a wrong one.
_DIGITS_AND_SIGNS = r"[-+−]?[.,]?[0-9][-+0-9.,/^*eE_'’\s]*(?<!,)%?"
_NUMBER = re.compile(rf"{_DIGITS_AND_SIGNS}|[-+]?(?:nan|inf|infinity)|{SPREADSHEET_ERROR}", re.IGNORECASE)
_DASH = re.compile(r"[-‐‑‒–—―−]{1,3}")
_MISSING = re.compile(r"na|nan|n/a|<na>|null|none|#n/a|#div/0!", re.IGNORECASE)
# Without a sign such as a comma or a space, and without three digits after a point, a number is plain already.
_PLAIN_SIGNS = b"0123456789.eE+-/^;"
_SPECIAL_SIGN = re.compile(r"[,%'’\s]")
_MAYBE_THOUSANDS = re.compile(r"\.[0-9]{3}\b")
_GROUPED_BY_SPACES = re.compile(r"[1-9][0-9]{0,2}(?:['’\s][0-9]{3})+(?:[.,][0-9]+)?")
# For each mark, a number in which it may group thousands.
_GROUPED = {
    ",": re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?"),
    ".": re.compile(r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]+)?"),
}
_OTHER = {",": ".", ".": ","}
# As 3, 3.0, 3.000e+00 and R's 1e+05 are written. With a zero in front, as in 01, digits are a name.
_WHOLE = re.compile(r"(0|[1-9][0-9]{0,17})(?:\.0*)?|[0-9](?:\.[0-9]+)?[eE]\+0?[0-9]")
_PLAIN_WHOLES = re.compile(r"(?:(?:0|[1-9][0-9]{0,17});)*+")


def is_number(cell: str) -> bool:
    """Whether a cell is meant as a number. NaN and a spreadsheet's #DIV/0! are, so that they are refused as such."""
    return (cell.isdigit() and cell.isascii()) or bool(_NUMBER.fullmatch(cell))


def is_dash(cell: str) -> bool:
    return bool(_DASH.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is what R, pandas or a spreadsheet writes for a number that there is not."""
    return bool(_MISSING.fullmatch(cell))


def is_placeholder(cell: str) -> bool:
    return is_dash(cell) or is_missing(cell)


def could_be_chances(cells: Iterable[str]) -> bool:
    """An empty cell is 0."""
    return all(is_number(cell) or is_placeholder(cell) for cell in cells if cell)


def whole_values(cells: Sequence[str]) -> Ints | None:
    """The whole numbers that the cells spell, if all do."""
    if _PLAIN_WHOLES.fullmatch(";".join(cells) + ";") and "".join(cells).isdigit():
        return np.fromiter(map(int, cells), np.int64)
    values = []
    for cell in cells:
        if not (match := _WHOLE.fullmatch(cell)) or not (match[1] or float(cell).is_integer()):
            return None
        values.append(int(match[1] or float(cell)))
    return np.array(values, np.int64)


def has_fractions(cells: Iterable[str]) -> bool:
    others = (cell.removeprefix("-") for cell in cells if not cell.removeprefix("-").isdigit())
    return any(is_number(cell) and whole_values([cell]) is None for cell in others)


def has_special_spelling(cells: list[str]) -> bool:
    """Whether `plain` may change any of them."""
    text = ";".join(cells)
    unusual = text.encode(errors="replace").translate(None, _PLAIN_SIGNS)
    return bool((unusual and _SPECIAL_SIGN.search(text)) or _MAYBE_THOUSANDS.search(text))


def is_doubtful(cell: str) -> bool:
    """As 1,234 and 1.234 are."""
    return cell.count(",") + cell.count(".") == 1 and any(form.fullmatch(cell) for form in _GROUPED.values())


def decimal_mark(cell: str) -> str:
    """The mark for decimals that a cell proves, if any."""
    if is_doubtful(cell):
        return ""
    for mark, form in _GROUPED.items():
        if form.fullmatch(cell):
            return _OTHER[mark]
    return next((mark for mark in ",." if mark in cell), "")


def plain(cell: str, usual_mark: str) -> str:
    """A cell as `parse_number` reads it. `usual_mark` is the file's mark for decimals, if that is known.

    A cell that is no number stays as it is, for the error.
    """
    if not is_number(cell):
        return cell
    text = cell.removesuffix("%").rstrip()
    if _GROUPED_BY_SPACES.fullmatch(text):
        text = re.sub(r"['’\s]", "", text)
    mark = decimal_mark(cell) or usual_mark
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
