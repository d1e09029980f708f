"""The names of a matrix's rows and columns, and how they are matched to each other."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence

from fsm.base.errors import SmallregError, SmallregWarning, quoted


def check_different(names: Sequence[str], what: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise SmallregError(f"{quoted(name)} is given twice in {what}")


def _loosely(name: str) -> str:
    """Without case and signs, and without the X that R puts before a column's leading digit."""
    return re.sub(r"^x(?=\d)|\.0*$|[\W_]", "", name.casefold())


def matching(rows: Sequence[str], columns: Sequence[str]) -> list[int] | None:
    """The column of each row, if both have the same names."""
    for spelling in (str, _loosely):
        position = {spelling(name): column for column, name in enumerate(columns)}
        wanted = [spelling(name) for name in rows]
        if len(position) == len(columns) == len(rows) and position.keys() == set(wanted):
            return [position[name] for name in wanted]
    return None


def numbers(count: int) -> list[str]:
    return [str(number) for number in range(count)]


def aligned(rows: list[str], columns: list[str], what: str) -> tuple[list[int], list[str]]:
    """The column of each row, and the names of the states. `what` is "frame" or "table"."""
    check_different(rows, f"the {what}'s rows")
    check_different(columns, f"the {what}'s columns")
    if (order := matching(rows, columns)) is not None:
        return order, rows
    as_they_are = list(range(len(columns)))
    # pandas numbers a side that has no names.
    if rows == numbers(len(rows)):
        return as_they_are, columns
    if columns == numbers(len(columns)):
        return as_they_are, rows
    if set(columns).isdisjoint(rows):
        message = f"the {what}'s rows and columns have no name in common; matching them by position"
        warnings.warn(message, SmallregWarning, stacklevel=4)
        return as_they_are, rows
    name = min(set(rows) ^ set(columns))
    has, lacks = ("column", "row") if name in columns else ("row", "column")
    raise SmallregError(f"the {what} has a {has} {quoted(name)}, but no such {lacks}")
