"""Matches pandas frames and series, and mappings, to states by name. pandas itself is never imported."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from fsm.base.errors import SmallregError, SmallregWarning, quoted


def _names(keys: Iterable[object], what: str) -> list[str]:
    """As text, because a table read from a file has 1 as the name of a row and "1" as that of a column."""
    names = [str(int(key) if isinstance(key, float) and key.is_integer() else key).strip() for key in keys]
    for name, count in Counter(names).items():
        if count > 1:
            raise SmallregError(f"{quoted(name)} is given twice in {what}")
    return names


def _numbers(count: int) -> list[str]:
    return [str(number) for number in range(count)]


def aligned(frame: Any) -> tuple[Any, list[str]]:
    """The frame with its columns in the order of its rows, and the names of the states."""
    rows, columns = _names(frame.index, "the frame's rows"), _names(frame.columns, "the frame's columns")
    position = {name: index for index, name in enumerate(columns)}
    unmatched = set(rows) ^ set(columns)
    if not unmatched:
        return frame.iloc[:, [position[name] for name in rows]], rows
    # pandas numbers a side that has no names.
    if rows == _numbers(len(rows)):
        return frame, columns
    if columns == _numbers(len(columns)):
        return frame, rows
    if position.keys().isdisjoint(rows):
        message = "the frame's rows and columns have no name in common; matching them by position"
        warnings.warn(message, SmallregWarning, stacklevel=3)
        return frame, rows
    name = min(unmatched)
    has, lacks = ("column", "row") if name in position else ("row", "column")
    raise SmallregError(f"the frame has a {has} {quoted(name)}, but no such {lacks}")


def in_order(values: Any, what: str, names: list[str] | None, states: int, missing: int | None = None) -> Any:
    """A mapping or a series as a list with one entry for each state. Anything else is returned as it is."""
    if not hasattr(values, "keys"):
        return values
    given = dict(zip(_names(values.keys(), what), (value for _, value in values.items()), strict=True))
    for known in (names or [], _numbers(states)):
        if given.keys() <= set(known):
            if missing is None and len(given) < states:
                raise SmallregError(f"{what} must have one entry for each of the {states:,} states")
            return [given.get(name, missing) for name in known]
    if names is None and not isinstance(values, Mapping):
        return list(values)
    stranger = min(given.keys() - set(names or _numbers(states)))
    raise SmallregError(f"{what} names {quoted(stranger)}, which is not a state")
