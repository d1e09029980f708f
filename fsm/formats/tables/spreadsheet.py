"""Reads a chain from CSV or TSV. The shape of the table, its header and its sums tell a matrix from an edge list."""

import re
import warnings
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, SmallregWarning, located, quoted
from fsm.formats.common.adjustments import AS_IT_IS, Adjustments
from fsm.formats.tables import edge_lists, headers, sizes
from fsm.formats.tables.cell_numbers import is_number
from fsm.formats.tables.delimited import Grid, read_grid, row_batches
from fsm.formats.tables.edge_lists import EdgeColumns
from fsm.formats.tables.listing import Listing, machine_of, of_edges, whole_value
from fsm.model.machine import Machine
from fsm.model.row_arrays import Entries

_TOTALS = ("total", "totals", "grand total", "all", "sum")
# So many lines show the layout of a large table.
_OPENING = re.compile(r"(?:[^\n]*\n){1,200}")


class _MatrixLayout(NamedTuple):
    """A square of numbers, perhaps with the names of the states in a header above it or in a column before it."""

    has_header: bool
    has_names: bool

    def listing(self, grid: Grid, are_counts: bool) -> Listing:
        top, left = int(self.has_header), int(self.has_names)
        body, lines = grid.rows[top:], np.array(grid.lines[top:])
        above = grid.rows[0][left:] if self.has_header else []
        keys = [row[0] for row in body] if self.has_names else []
        order = list(range(len(body)))
        with grid.at(grid.lines[0]):
            if not all(above + keys):
                raise SmallregError("a row or a column of this table has no name")
            if above and keys:
                order, keys = headers.aligned(keys, above, "table")
            keys = keys or above
            headers.check_different(keys, "the table")
            if len(order) != len(body):
                raise SmallregError(f"the matrix must be square, not of {len(body):,} rows and {len(order):,} columns")
            limits.check_size(len(body))
        cells = list(chain.from_iterable([row[left + column] or "0" for column in order] for row in body))
        sources, targets = np.divmod(np.arange(len(cells)), len(body))
        chances = grid.numbers(cells, lines[sources], are_counts)
        if keys and keys[-1].lower() in _TOTALS:
            table = chances.doubles.reshape(len(body), -1)
            if np.allclose(table[:-1, :-1].sum(axis=1), table[:-1, -1], rtol=1e-3):
                with grid.at(lines[-1]):
                    raise SmallregError(f"{quoted(keys[-1])} holds totals, and is no state; remove its row and column")
        return Listing(Entries(sources, targets, chances, lines[sources]).without_zeros(), len(body), keys)


class _EdgeLayout(NamedTuple):
    """One transition in each row."""

    has_header: bool
    columns: EdgeColumns

    def titles(self, grid: Grid) -> list[str]:
        """The header, unless it only numbers the columns as pandas does."""
        head = grid.rows[0]
        return head if self.has_header and head[-3:] != headers.numbers(3) else []

    def cells(self, grid: Grid) -> list[list[str]]:
        """The sources, the targets and the weights."""
        body = grid.rows[self.has_header :]
        return [[row[column] for row in body] for column in self.columns.positions]

    def listing(self, grid: Grid, are_counts: bool) -> Listing:
        lines = np.array(grid.lines[self.has_header :], np.int64)
        sources, targets, weights = self.cells(grid)
        for what, cells in (("source", sources), ("target", targets), ("probability", weights)):
            if not all(cells):
                with grid.at(lines[cells.index("")]):
                    raise SmallregError(f"the {what} of this transition is missing")
        edge_lists.warn_of_unused(self.titles(grid), self.columns, grid.source)
        return of_edges(sources, targets, grid.numbers(weights, lines, are_counts), lines)


_Layout = _MatrixLayout | _EdgeLayout


def _is_fractional(cell: str) -> bool:
    unsigned = cell.removeprefix("-")
    return is_number(cell) and not unsigned.isdigit() and whole_value(unsigned) is None


def _could_name_states(cells: list[str]) -> bool:
    """Numbers could, if they are whole and differ."""
    if not all(map(is_number, filter(None, cells))):
        return True
    return all(cells) and len(set(cells)) == len(cells) and not any(map(_is_fractional, cells))


def _matrix_layouts(grid: Grid) -> list[_Layout]:
    head, first_column = grid.rows[0], [row[0] for row in grid.rows]
    height, width = len(first_column), len(head)

    def are_numbers(cells: list[str]) -> bool:
        return all(map(is_number, filter(None, cells)))

    layouts: list[_Layout] = []
    if height == width and are_numbers(head):
        layouts.append(_MatrixLayout(has_header=False, has_names=False))
    if height == width > 1 and not is_number(head[0]) and _could_name_states(head[1:]):
        # With three columns, numbers under a full header are an edge list's.
        is_like_edges = width == 3 and head[0] and (are_numbers(first_column[1:]) or not is_number(grid.rows[1][1]))
        if not is_like_edges:
            layouts.append(_MatrixLayout(has_header=True, has_names=True))
    if height == width + 1 and _could_name_states(head) and are_numbers(first_column[1:]):
        layouts.append(_MatrixLayout(has_header=True, has_names=False))
    is_two_edges = width == 3 and are_numbers(first_column)
    if height == width - 1 and are_numbers(head[1:]) and _could_name_states(first_column) and not is_two_edges:
        layouts.append(_MatrixLayout(has_header=False, has_names=True))
    return layouts


def _edge_layouts(grid: Grid) -> list[_Layout]:
    """Three columns, or four if the first is pandas' index."""
    head, first_column = grid.rows[0], [row[0] for row in grid.rows]
    # With three edges, the index would be that of a matrix.
    is_indexed = len(head) == 4 != len(first_column) and first_column == ["", *headers.numbers(len(first_column) - 1)]
    if len(head) != 3 and not is_indexed:
        return []
    columns = EdgeColumns(1, 2, 3) if is_indexed else EdgeColumns()
    sources, targets = ({row[column] for row in grid.rows[1:]} for column in (columns.source, columns.target))
    # A first line that joins two states is a transition, even if its number is wrong.
    is_transition = is_number(head[2]) or {head[0], head[1]} <= sources | targets
    is_numbered_header = head == headers.numbers(3) and not {"0", "1"} & (sources | targets)
    has_header = is_indexed or is_numbered_header or not is_transition
    if not has_header:
        sources, targets = sources | {head[0]}, targets | {head[1]}
    elif (by_times := edge_lists.by_times(head, int(is_indexed))) != columns and not is_numbered_header:
        columns = by_times
        if columns.weight != len(head) - 1:
            sources, targets = ({row[column] for row in grid.rows[1:]} for column in (columns.source, columns.target))
    are_chances = any(map(_is_fractional, targets)) or not any(map(is_number, sources))
    if not sources or (are_chances and all(map(is_number, filter(None, targets)))):
        return []
    return [_EdgeLayout(has_header, columns)]


def _without_remarks(grid: Grid) -> Grid:
    """A matrix with its names in any column and remarks in others, as names and then numbers. Else `grid` itself."""
    head, body = grid.rows[0], grid.rows[1:]
    if not 1 < len(body) < len(head):
        return grid
    texts = [column for column in range(len(head)) if not any(is_number(row[column]) for row in body)]
    for names in texts:
        keys = [row[names] for row in body]
        states = [column for column, title in enumerate(head) if column != names and title in keys]
        remarks = [column for column in range(len(head)) if column != names and column not in states]
        if (names or remarks) and len(states) == len(set(keys)) == len(keys) and set(remarks) <= set(texts):
            if remarks:
                skipped = ", ".join(quoted(head[column]) for column in remarks[:10])
                warnings.warn(f"{grid.source}: skipping the column {skipped}", SmallregWarning, stacklevel=2)
            return replace(grid, rows=[[row[column] for column in (names, *states)] for row in grid.rows])
    return grid


def _layouts(grid: Grid) -> list[_Layout]:
    """The ways in which the grid can be read, the likeliest first."""
    head, names = grid.rows[0], [row[0] for row in grid.rows[1:]]
    has_body = len(head) > 2 or any(grid.rows[-1][1:])
    if not is_number(head[0]) and has_body and headers.matching(names, head[1:]) and _could_name_states(names):
        return [_MatrixLayout(has_header=True, has_names=True)]
    # A matrix may have the states `start` and `end`, and then has as many rows as its header has names.
    columns = edge_lists.by_roles(head)
    if columns and (len(names) != len(head) or edge_lists.says_from(head)):
        return [_EdgeLayout(True, columns)]
    edges = [_EdgeLayout(True, columns)] if columns else _edge_layouts(grid)
    layouts = [*_matrix_layouts(grid), *edges]
    if layouts or not names:
        return layouts
    # These will fail, and say which name has no partner or which cell is no number.
    if not head[0] or not all(map(is_number, set(names) & set(head[1:]))):
        return [_MatrixLayout(has_header=True, has_names=True)]
    return (
        [_MatrixLayout(has_header=False, has_names=False)]
        if len(grid.rows) == len(head) and is_number(head[-1])
        else []
    )


def _fits(layout: _Layout, grid: Grid, adjust: Adjustments) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            listing = layout.listing(grid, adjust.normalize)
            machine_of(listing, grid.source, "", adjust, grid.at)
    except SmallregError:
        return False
    # Nobody lists the edges of a state to say that all are zero.
    entries = listing.entries.transposed() if adjust.transpose else listing.entries
    return set(entries.sources.tolist()) == set(entries.without_zeros().sources.tolist())


def _check_limits(text: str, source: object) -> None:
    """Refuse a table that is too large, by the layout of its first lines and one quick pass over the others."""
    is_long = sizes.may_have_too_many_states(text.count("\n") + 1)
    # A cell takes two characters at least.
    if not (is_long or len(text) > 2 * limits.TRANSITIONS) or not (opening := _OPENING.match(text)):
        return
    try:
        grid = read_grid(opening[0], source)
    except SmallregError:
        return
    edges = [layout for layout in _layouts(grid) if isinstance(layout, _EdgeLayout)]
    batches = row_batches(text, grid.separator, grid.lines[min(1, len(grid.lines) - 1)])
    with located(source):
        if edges and is_long:
            start, end, weight = (grid.margin + column for column in edges[0].columns.positions)
            sizes.check_edge_list(batches, start, end, max(start, end, weight) + 1)
        elif len(grid.rows[0]) ** 2 > limits.TRANSITIONS:
            sizes.check_matrix(batches)


def read_spreadsheet(text: str, source: object, name: str, adjust: Adjustments = AS_IT_IS) -> Machine:
    _check_limits(text, source)
    grid = _without_remarks(read_grid(text, source))
    layouts = _layouts(grid)
    with grid.at(grid.lines[0]):
        if not layouts:
            head = grid.rows[0]
            if len(head) >= 3 and not any(map(is_number, head)):
                edge_lists.refuse_observations(head, EdgeColumns(), *_EdgeLayout(True, EdgeColumns()).cells(grid))
            shape = f"{len(grid.rows):,} row(s) and {len(grid.rows[0]):,} column(s)"
            raise SmallregError(f"a table of {shape} is neither a square matrix nor an edge list from,to,probability")
        if len(layouts) > 1:
            fitting = [layout for layout in layouts if _fits(layout, grid, adjust)]
            if len(fitting) > 1:
                raise SmallregError(
                    "is this a matrix or an edge list? Both fit; give an edge list the header from,to,weight, "
                    "or a matrix the same names for its rows and its columns"
                )
            layouts = fitting or layouts
        layout = layouts[0]
        if isinstance(layout, _EdgeLayout):
            edge_lists.refuse_observations(layout.titles(grid), layout.columns, *layout.cells(grid))
    machine = machine_of(layout.listing(grid, adjust.normalize), source, name, adjust, grid.at)
    if isinstance(layout, _EdgeLayout) and (titles := layout.titles(grid)):
        edge_lists.state_direction(titles, layout.columns, source, adjust.transpose)
    return machine
