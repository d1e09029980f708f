"""Reads pandas frames, and matches series and mappings to states by name. pandas itself is never imported."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, quoted
from fsm.formats.tables import edge_lists, headers, sizes
from fsm.formats.tables.cell_numbers import is_number
from fsm.formats.tables.edge_lists import EdgeColumns
from fsm.formats.tables.listing import Listing, of_edges, of_matrix
from fsm.model.numerals import Numerals

_BATCH_ROWS = 2**16


def _texts(keys: Iterable[object]) -> list[str]:
    """As text, because a table read from a file has 1 as the name of a row and "1" as that of a column."""
    return [str(int(key) if isinstance(key, float) and key.is_integer() else key).strip() for key in keys]


def _names(keys: Iterable[object], what: str) -> list[str]:
    names = _texts(keys)
    headers.check_different(names, what)
    return names


def _of_edges(frame: Any, columns: EdgeColumns, transpose: bool) -> Listing:
    sources, targets, weights = (frame.iloc[:, column] for column in columns.positions)
    if sources.isna().any() or targets.isna().any() or not len(frame):
        raise SmallregError("the frame must have edges, each with a source and a target")
    titles = _texts(frame.columns)
    if titles == headers.numbers(3):
        titles = []
    ends = _texts(sources), _texts(targets)
    edge_lists.refuse_observations(titles, columns, *ends, map(str, weights))
    edge_lists.warn_of_unused(titles, columns, "the frame")
    if titles:
        edge_lists.state_direction(titles, columns, "the frame", transpose)
    return of_edges(*ends, Numerals.of_array(weights.to_numpy()), np.arange(len(frame)))


def _edge_columns(frame: Any, columns: list[str]) -> EdgeColumns | None:
    """The columns of a frame that is an edge list. A square of numbers is one only if its header says so."""
    named = edge_lists.by_roles(columns)
    if named is None and len(columns) != 3:
        return None
    found = named or edge_lists.by_times(columns)
    ends = {*_texts(frame.iloc[:, found.source]), *_texts(frame.iloc[:, found.target])}
    if not all(map(is_number, ends)):
        return found
    may_be_matrix = len(frame) == len(columns) and not (named and edge_lists.says_from(columns))
    return found if all(map(str.isdigit, ends)) and not may_be_matrix else None


def _check_limits(frame: Any) -> None:
    """A frame this long is no matrix, so its first rows tell whether it is an edge list."""
    if not sizes.may_have_too_many_states(len(frame)):
        return
    if columns := _edge_columns(frame.iloc[:_BATCH_ROWS], _texts(frame.columns)):
        limits.check_size(0, len(frame))
        ends = frame.iloc[:, [columns.source, columns.target]]
        batches = (ends.iloc[first : first + _BATCH_ROWS] for first in range(0, len(frame), _BATCH_ROWS))
        sizes.check_states(_texts(set(batch.to_numpy(object).ravel())) for batch in batches)


def listing_of(frame: Any, transpose: bool) -> Listing:
    """A matrix, with the names of its rows in its index or in its first column; or an edge list."""
    _check_limits(frame)
    rows, columns = _texts(frame.index), _texts(frame.columns)
    if columns and headers.matching(rows, columns) is None:
        first = _texts(frame.iloc[:, 0])
        if headers.matching(first, columns[1:]):
            frame, rows, columns = frame.iloc[:, 1:], first, columns[1:]
        elif all(map(str.isdigit, rows)) and (edges := _edge_columns(frame, columns)):
            return _of_edges(frame, edges, transpose)
    order, names = headers.aligned(rows, columns, "frame")
    table = frame.iloc[:, order]
    are_alike = len(set(map(str, table.dtypes))) == 1
    return of_matrix(table.to_numpy() if are_alike else np.asarray(table, object), names)


def in_order(values: Any, what: str, names: list[str] | None, states: int, missing: int | None = None) -> Any:
    """A mapping or a series as a list with one entry for each state. Anything else is returned as it is."""
    if not hasattr(values, "keys"):
        return values
    given = dict(zip(_names(values.keys(), what), (value for _, value in values.items()), strict=True))
    for known in (names or [], headers.numbers(states)):
        if given.keys() <= set(known):
            if missing is None and len(given) < states:
                raise SmallregError(f"{what} must have one entry for each of the {states:,} states")
            return [given.get(name, missing) for name in known]
    if names is None and not isinstance(values, Mapping):
        return list(values)
    stranger = min(given.keys() - set(names or headers.numbers(states)))
    raise SmallregError(f"{what} names {quoted(stranger)}, which is not a state")
