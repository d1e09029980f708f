"""The ways in which a grid of cells can hold a chain, and which of them a given grid allows.

A *layout* is one such way: a matrix, with or without names above and before it, or an edge list, with or without a
header. The shape of the grid and the kinds of its cells usually leave one. Three columns of numbers may leave two.

>>> from fsm.formats.tables.delimited import read_grid
>>> possible_layouts(read_grid("a,b\\n0,1\\n1,0", "t"))
[MatrixLayout(has_header=True, has_names=False)]
>>> [type(layout).__name__ for layout in possible_layouts(read_grid("0,1,1\\n1,2,1\\n2,0,1", "t"))]
['MatrixLayout', 'EdgeLayout']
"""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, quoted
from fsm.formats.tables import edge_lists, headers
from fsm.formats.tables.cell_numbers import is_number
from fsm.formats.tables.delimited import Grid
from fsm.formats.tables.edge_lists import EdgeColumns
from fsm.formats.tables.listing import Listing, of_edges, whole_value
from fsm.model.row_arrays import Entries

_TOTALS = ("total", "totals", "grand total", "all", "sum")


class MatrixLayout(NamedTuple):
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


class EdgeLayout(NamedTuple):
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

    def refuse_observations(self, grid: Grid) -> None:
        edge_lists.refuse_observations(self.titles(grid), self.columns, *self.cells(grid))

    def listing(self, grid: Grid, are_counts: bool) -> Listing:
        lines = np.array(grid.lines[self.has_header :], np.int64)
        sources, targets, weights = self.cells(grid)
        for what, cells in (("source", sources), ("target", targets), ("probability", weights)):
            if not all(cells):
                with grid.at(lines[cells.index("")]):
                    raise SmallregError(f"the {what} of this transition is missing")
        edge_lists.warn_of_unused(self.titles(grid), self.columns, grid.source)
        return of_edges(sources, targets, grid.numbers(weights, lines, are_counts), lines)


TableLayout = MatrixLayout | EdgeLayout


def _is_fractional(cell: str) -> bool:
    unsigned = cell.removeprefix("-")
    return is_number(cell) and not unsigned.isdigit() and whole_value(unsigned) is None


def _could_name_states(cells: list[str]) -> bool:
    """Texts could. Numbers could if they are whole and all differ."""
    if not _are_numbers(cells):
        return True
    return all(cells) and len(set(cells)) == len(cells) and not any(map(_is_fractional, cells))


def _are_numbers(cells: Iterable[str]) -> bool:
    """An empty cell is 0."""
    return all(map(is_number, filter(None, cells)))


def _matrix_layouts(grid: Grid) -> list[TableLayout]:
    head, first_column = grid.rows[0], [row[0] for row in grid.rows]
    height, width = len(first_column), len(head)
    layouts: list[TableLayout] = []
    if height == width and _are_numbers(head):
        layouts.append(MatrixLayout(has_header=False, has_names=False))
    if height == width > 1 and not is_number(head[0]) and _could_name_states(head[1:]):
        # Three titles, over numbers in the first column or a name in the second, are the header of an edge list.
        has_three_titles = width == 3 and bool(head[0])
        if not (has_three_titles and (_are_numbers(first_column[1:]) or not is_number(grid.rows[1][1]))):
            layouts.append(MatrixLayout(has_header=True, has_names=True))
    if height == width + 1 and _could_name_states(head) and _are_numbers(first_column[1:]):
        layouts.append(MatrixLayout(has_header=True, has_names=False))
    is_two_edges = width == 3 and _are_numbers(first_column)
    if height == width - 1 and _are_numbers(head[1:]) and _could_name_states(first_column) and not is_two_edges:
        layouts.append(MatrixLayout(has_header=False, has_names=True))
    return layouts


def _ends(rows: list[list[str]], columns: EdgeColumns) -> tuple[set[str], set[str]]:
    return {row[columns.source] for row in rows}, {row[columns.target] for row in rows}


def _edge_layouts(grid: Grid) -> list[TableLayout]:
    """Three columns, or four if the first is pandas' index."""
    head, body = grid.rows[0], grid.rows[1:]
    # With three edges, the index would be that of a matrix.
    may_be_indexed = len(head) == 4 and len(body) != 3
    is_indexed = may_be_indexed and [row[0] for row in grid.rows] == ["", *headers.numbers(len(body))]
    if len(head) != 3 and not is_indexed:
        return []
    columns = EdgeColumns(1, 2, 3) if is_indexed else EdgeColumns()
    sources, targets = _ends(body, columns)
    # A first line that joins two states is a transition, even if its number is wrong.
    is_transition = is_number(head[2]) or {head[0], head[1]} <= sources | targets
    is_numbered_header = head == headers.numbers(3) and not {"0", "1"} & (sources | targets)
    has_header = is_indexed or is_numbered_header or not is_transition
    if not has_header:
        sources, targets = sources | {head[0]}, targets | {head[1]}
    elif not is_numbered_header:
        columns = edge_lists.by_times(head, first=int(is_indexed))
        if columns.weight != len(head) - 1:
            sources, targets = _ends(body, columns)
    # Numbers are no targets if they have fractions, or if the sources have names.
    are_targets_chances = _are_numbers(targets) and (
        any(map(_is_fractional, targets)) or not any(map(is_number, sources))
    )
    return [EdgeLayout(has_header, columns)] if sources and not are_targets_chances else []


def possible_layouts(grid: Grid) -> list[TableLayout]:
    """The ways in which the grid can be read, the likeliest first."""
    head, names = grid.rows[0], [row[0] for row in grid.rows[1:]]
    named_matrix = MatrixLayout(has_header=True, has_names=True)
    has_body = len(head) > 2 or any(grid.rows[-1][1:])
    if not is_number(head[0]) and has_body and headers.matching(names, head[1:]) and _could_name_states(names):
        return [named_matrix]
    columns = edge_lists.by_roles(head)
    edges = [EdgeLayout(True, columns)] if columns else _edge_layouts(grid)
    # A matrix may have the states `start` and `end`, and then has as many rows as its header has names.
    if columns and (len(names) != len(head) or edge_lists.says_from(head)):
        return [*edges]
    layouts = [*_matrix_layouts(grid), *edges]
    if layouts or not names:
        return layouts
    # These will fail, and say which name has no partner or which cell is no number.
    if not head[0] or not all(map(is_number, set(names) & set(head[1:]))):
        return [named_matrix]
    if len(grid.rows) == len(head) and is_number(head[-1]):
        return [MatrixLayout(has_header=False, has_names=False)]
    return []
