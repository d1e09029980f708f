"""Reads pandas frames, and matches series and mappings to states by name. pandas itself is never imported."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, quoted
from fsm.formats.tables import edge_lists, headers, sizes
from fsm.formats.tables.cell_numbers import is_number, is_placeholder, plain
from fsm.formats.tables.cells import Cells
from fsm.formats.tables.edge_lists import EdgeColumns
from fsm.formats.tables.listing import Listing, of_edges
from fsm.formats.tables.matrix_tidying import tidy_listing
from fsm.model.numerals import Numerals, distinct
from fsm.model.row_arrays import Entries

_BATCH_ROWS = 2**16
# What pandas calls a first column that has no title.
_UNNAMED = "Unnamed: 0"


def _texts(keys: Iterable[object]) -> list[str]:
    """As text, because a table read from a file has 1 as the name of a row and "1" as that of a column."""
    return [str(int(key) if isinstance(key, float) and key.is_integer() else key).strip() for key in keys]


def _names(keys: Iterable[object], what: str) -> list[str]:
    names = _texts(keys)
    headers.check_different(names, what)
    return names


def _numerals(values: Any) -> Numerals:
    """pandas leaves a percentage as text."""
    if values.dtype.kind != "O":
        return Numerals.of_array(values)
    return Numerals.of([plain(each, "") if isinstance(each, str) and each.endswith("%") else each for each in values])


def _of_edges(frame: Any, columns: EdgeColumns, transpose: bool) -> Listing:
    sources, targets, *weights = (frame.iloc[:, column] for column in columns.positions)
    if sources.isna().any() or targets.isna().any() or not len(frame):
        raise SmallregError("the frame must have edges, each with a source and a target")
    titles = _texts(frame.columns)
    if titles == headers.numbers(len(titles)):
        titles = []
    ends = _texts(sources), _texts(targets)
    edge_lists.refuse_observations(titles, columns, *ends, *(map(str, each) for each in weights))
    chances = _numerals(weights[0].to_numpy()) if weights else None
    listing = of_edges(*distinct([*ends[0], *ends[1]]), chances, np.arange(len(frame)))
    return replace(listing, notes=edge_lists.assumptions(titles, columns, transpose))


def _of_matrix(frame: Any, rows: list[str], columns: list[str], transpose: bool) -> Listing:
    if not rows or not columns:
        raise SmallregError(f"the matrix must be square, not of shape {frame.shape}")
    alignment = headers.aligned(rows, columns, "frame")
    table = frame.iloc[:, alignment.order]
    are_alike = len(set(map(str, table.dtypes))) == 1
    values = table.to_numpy() if are_alike else np.asarray(table, object)
    # pandas has NaN for an empty cell, and for a pair that a pivot table never saw.
    if (is_empty := table.isna().to_numpy()).any() and not is_empty.all():
        values = table.to_numpy(values.dtype, na_value=0)
        alignment = alignment._replace(notes=(*alignment.notes, "taking missing values as 0"))
    limits.check_size(len(alignment.keys), int(np.count_nonzero(values)))
    sources, positions = np.nonzero(values)
    entries = Entries(sources, np.array(alignment.states)[positions], _numerals(values[sources, positions]), sources)
    return tidy_listing(entries.without_zeros(), alignment, len(rows), transpose)


def _choices(frame: Any, columns: list[str]) -> list[EdgeColumns]:
    """The ways to take the columns as those of an edge list."""
    if named := edge_lists.by_roles(columns):
        return [named]
    if len(columns) == 2:
        return [edge_lists.of_pairs(columns)]
    if len(columns) == 3:
        return [edge_lists.by_times(columns)]
    return edge_lists.among_others(columns, lambda column: _texts(frame.iloc[:, column].dropna()))


def _edge_columns(frame: Any, columns: list[str]) -> EdgeColumns | None:
    """The columns of a frame that is an edge list. A square of numbers is one only if its header says so."""
    if not (choices := _choices(frame, columns)):
        return None
    found = choices[0]
    sources, targets = (set(_texts(frame.iloc[:, column])) for column in found.positions[:2])
    ends = sources | targets
    if all(is_number(end) or is_placeholder(end) for end in ends):
        is_named = found.is_told and edge_lists.says_from(columns)
        may_be_matrix = len(frame) == len(columns) and not is_named
        is_one_kind = all(map(is_number, ends)) or found.weight is None or len(columns) > 3
        if is_one_kind and (may_be_matrix or not all(map(str.isdigit, ends))):
            return None
    if found.weight is None and not found.is_told and sources.isdisjoint(targets):
        return None
    if len(choices) > 1:
        raise edge_lists.which_weight(columns, choices)
    return found


def _check_limits(frame: Any) -> None:
    """A frame this long is no matrix, so its first rows tell whether it is an edge list."""
    if not sizes.may_have_too_many_states(len(frame)):
        return
    if columns := _edge_columns(frame.iloc[:_BATCH_ROWS], _texts(frame.columns)):
        limits.check_size(0, 0 if columns.weight is None else len(frame))
        ends = frame.iloc[:, [columns.source, columns.target]]
        batches = (ends.iloc[first : first + _BATCH_ROWS] for first in range(0, len(frame), _BATCH_ROWS))
        sizes.check_states(Cells.of(_texts(set(batch.to_numpy(object).ravel()))) for batch in batches)


def _is_matrix(frame: Any, names: list[str], columns: list[str]) -> bool:
    """Whether the `names` in the first column are mostly those of the other columns, and those hold chances."""
    cells = filter(None, _texts(frame.iloc[0, 1:]))
    return headers.mostly_agree(names, columns[1:]) and all(is_number(cell) or is_placeholder(cell) for cell in cells)


def listing_of(frame: Any, transpose: bool) -> Listing:
    """A matrix, with the names of its rows in its index or in its first column; or an edge list."""
    _check_limits(frame)
    rows, columns = _texts(frame.index), _texts(frame.columns)
    if columns and not headers.are_the_same(rows, columns):
        first = _texts(frame.iloc[:, 0])
        is_numbered = all(map(str.isdigit, rows))
        has_names = is_numbered and len(rows) < 4 * len(columns) and not all(map(is_number, first))
        if headers.are_the_same(first, columns[1:]) or (has_names and _is_matrix(frame, first, columns)):
            frame, rows, columns = frame.iloc[:, 1:], first, columns[1:]
        elif is_numbered:
            is_indexed = columns[0] == _UNNAMED and all(map(str.isdigit, first))
            listed = frame.iloc[:, 1:] if is_indexed else frame
            if edges := _edge_columns(listed, _texts(listed.columns)):
                return _of_edges(listed, edges, transpose)
    return _of_matrix(frame, rows, columns, transpose)


def of_successors(successors: Mapping[Any, Any]) -> Listing:
    """From state -> next state -> chance."""
    if not successors or not all(isinstance(row, Mapping) for row in successors.values()):
        raise SmallregError("a mapping must give each state a mapping of its next states to their probabilities")
    _names(successors, "the mapping")
    moves = [(source, *move) for source, row in successors.items() for move in (row or {source: 0}).items()]
    sources, targets, chances = zip(*moves, strict=True)
    return of_edges(*distinct(_texts(sources + targets)), Numerals.of(chances), np.arange(len(moves)))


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
