"""What the names above a table's columns mean: the columns of an edge list, or the states of a matrix."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fsm.base.errors import SmallregError, SmallregWarning, quoted

_SOURCE = {"from", "source", "src", "origin", "start", "current", "previous", "prev", "before", "row"}
_TARGET = {"to", "target", "tgt", "dst", "dest", "destination", "end", "next", "after", "col", "column"}
_PROBABILITY = {"probability", "probabilities", "prob", "p", "chance"}
_WEIGHT = {"count", "counts", "weight", "frequency", "freq", "n", "value"}


class EdgeColumns(NamedTuple):
    source: int = 0
    target: int = 1
    weight: int = 2


def edge_columns(header: Sequence[str]) -> EdgeColumns | None:
    """The columns of an edge list, if the header says which are `from` and `to`."""
    words = [set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())) for title in header]

    def having(known: set[str], among: Sequence[int]) -> list[int]:
        return [column for column in among if words[column] & known]

    sources, targets = (having(known, range(len(header))) for known in (_SOURCE, _TARGET))
    if len(sources) != 1 or len(targets) != 1 or sources == targets:
        return None
    others = [column for column, title in enumerate(header) if title and column not in sources + targets]
    weights = having(_PROBABILITY, others) or having(_WEIGHT, others)
    if len(header) == 3:
        weights = list({0, 1, 2} - {*sources, *targets})
    elif len(others) == 1:
        weights = others
    return EdgeColumns(sources[0], targets[0], weights[0]) if len(weights) == 1 else None


def says_from(header: Sequence[str]) -> bool:
    """Whether a title is one that no state has. `start` and `end` could also be the states of a matrix."""
    return any(re.match(r"from|source|src", title, re.IGNORECASE) for title in header)


def warn_of_unused(header: Sequence[str], columns: EdgeColumns, source: object) -> None:
    if unused := [quoted(title) for column, title in enumerate(header) if title and column not in columns]:
        message = f"{source}: taking {quoted(header[columns.weight])}, and skipping {', '.join(unused[:10])}"
        warnings.warn(message, SmallregWarning, stacklevel=2)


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
