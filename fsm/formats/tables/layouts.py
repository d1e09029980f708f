"""The ways in which a grid of cells can hold a chain, and which of them a given grid allows.

A *layout* is one such way: a matrix, with or without names above and before it, or an edge list, with or without a
header. The shape of the grid and the kinds of its cells usually leave one. Three columns of numbers may leave two.
*Fallbacks* are the layouts that need more to be assumed. They count only if none of the others fits.

>>> from fsm.formats.tables.delimited import read_grid
>>> possible_layouts(read_grid("a,b\\n0,1\\n1,0", "t"))
[MatrixLayout(has_header=True, has_names=False)]
>>> [type(layout).__name__ for layout in possible_layouts(read_grid("0,1,1\\n1,2,1\\n2,0,1", "t"))]
['MatrixLayout', 'EdgeLayout']
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, filterfalse
from typing import NamedTuple

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, located
from fsm.formats.common.adjustments import Adjustments
from fsm.formats.tables import edge_lists, headers
from fsm.formats.tables.cell_numbers import is_number, is_placeholder
from fsm.formats.tables.cells import Cells
from fsm.formats.tables.delimited import Grid
from fsm.formats.tables.edge_lists import EdgeColumns
from fsm.formats.tables.listing import Listing, of_edges, of_numbered_edges, whole_value
from fsm.formats.tables.matrix_tidying import tidy_listing
from fsm.model.row_arrays import Entries

# A matrix has at most so many rows for each of its columns. That spares a long edge list some questions.
_MOST_ROWS_A_COLUMN = 4


class MatrixLayout(NamedTuple):
    """Rows of numbers, perhaps with the names of the states in a header above them or in a column before them."""

    has_header: bool
    has_names: bool

    def _alignment(self, grid: Grid) -> headers.Alignment:
        top, left = int(self.has_header), int(self.has_names)
        above = grid.head[left:] if self.has_header else []
        before = list(grid.cells[top:, 0]) if self.has_names else []
        if not all(above + before):
            raise SmallregError("a row or a column of this table has no name")
        if above and before:
            return headers.aligned(before, above, "table")
        headers.check_different(before or above, "the table")
        return headers.by_position(before or above, grid.height - top)

    def listing(self, grid: Grid, adjust: Adjustments) -> Listing:
        top, left = int(self.has_header), int(self.has_names)
        body, lines = grid.cells[top:, left:], grid.lines[top:]
        with grid.at(grid.lines[0]):
            alignment = self._alignment(grid)
            limits.check_size(max(len(body), len(alignment.keys)))
        if alignment.order != sorted(alignment.order):
            body = body[:, alignment.order]
        chances = grid.numbers(body, lines, are_counts=adjust.normalize)
        is_move = chances.are_nonzero.reshape(len(body), -1)
        counts = np.count_nonzero(is_move, axis=1)
        entries = Entries(
            sources=np.repeat(np.arange(len(body)), counts),
            targets=np.broadcast_to(alignment.states, is_move.shape)[is_move],
            chances=chances if is_move.all() else chances[is_move.ravel()],
            places=np.repeat(lines, counts),
        )
        with grid.at(grid.lines[0]):
            return tidy_listing(entries, alignment, len(body), adjust.transpose)


class EdgeLayout(NamedTuple):
    """One transition in each row."""

    has_header: bool
    columns: EdgeColumns

    def titles(self, grid: Grid) -> list[str]:
        """The header, unless it only numbers the columns as pandas does."""
        return grid.head if self.has_header and grid.head[-3:] != headers.numbers(3) else []

    def cells(self, grid: Grid) -> list[Cells]:
        """The sources, the targets and any weights."""
        return [grid.cells[int(self.has_header) :, column] for column in self.columns.positions]

    def refuse_observations(self, grid: Grid) -> None:
        edge_lists.refuse_observations(self.titles(grid), self.columns, *self.cells(grid))

    def listing(self, grid: Grid, adjust: Adjustments) -> Listing:
        lines, columns = grid.lines[int(self.has_header) :], self.cells(grid)
        for what, cells in zip(("source", "target", "probability"), columns, strict=False):
            if not cells.are_filled.all():
                with grid.at(lines[cells.are_filled.argmin()]):
                    raise SmallregError(f"the {what} of this transition is missing")
        sides = columns[:2]
        starts, ends = np.concatenate([side.starts for side in sides]), np.concatenate([side.ends for side in sides])
        states = Cells(grid.cells.data, starts, ends)
        weights = grid.numbers(columns[2], lines, are_counts=adjust.normalize) if columns[2:] else None
        with located(grid.source):
            if (codes := states.whole_numbers()) is None:
                # Among numbers, 3 and 3.0 are one state.
                are_names = any(whole_value(key) is None for key in states[:1])
                listing = of_edges(*states.distinct(are_states=are_names), weights, lines)
            else:
                listing = of_numbered_edges(codes, weights, lines)
        return replace(listing, notes=edge_lists.assumptions(self.titles(grid), self.columns, adjust.transpose))


TableLayout = MatrixLayout | EdgeLayout
_NAMED_MATRIX = MatrixLayout(has_header=True, has_names=True)
_BARE_MATRIX = MatrixLayout(has_header=False, has_names=False)


def _is_fractional(cell: str) -> bool:
    unsigned = cell.removeprefix("-")
    return not unsigned.isdigit() and is_number(cell) and whole_value(unsigned) is None


def _has_fractions(cells: Iterable[str]) -> bool:
    return any(map(_is_fractional, filterfalse(str.isdigit, cells)))


def _could_name_states(cells: list[str]) -> bool:
    """Texts could. Numbers could if they are whole and all differ."""
    if not _are_numbers(cells):
        return True
    return all(cells) and len(set(cells)) == len(cells) and not _has_fractions(cells)


def _are_numbers(cells: Iterable[str]) -> bool:
    """An empty cell is 0."""
    return all(map(is_number, filter(None, cells)))


def _could_be_chances(cells: Iterable[str]) -> bool:
    return _are_numbers(filterfalse(is_placeholder, cells))


def _names(grid: Grid) -> list[str]:
    """The first column below the head, unless there are too many rows for a matrix."""
    return list(grid.below_head(0)) if grid.height <= _MOST_ROWS_A_COLUMN * len(grid.head) else []


def _matrix_layouts(grid: Grid) -> list[TableLayout]:
    head, height, width = grid.head, grid.height, len(grid.head)
    first_column = [head[0], *_names(grid)]
    layouts: list[TableLayout] = []
    if height == width and _are_numbers(head):
        layouts.append(_BARE_MATRIX)
    if height == width > 1 and not is_number(head[0]) and _could_name_states(head[1:]):
        # Three titles, over numbers in the first column or a name in the second, are the header of an edge list.
        has_three_titles = width == 3 and bool(head[0])
        if not (has_three_titles and (_are_numbers(first_column[1:]) or not is_number(grid.row(1)[1]))):
            layouts.append(_NAMED_MATRIX)
    if height == width + 1 and _could_name_states(head) and _are_numbers(first_column[1:]):
        layouts.append(MatrixLayout(has_header=True, has_names=False))
    is_two_edges = width == 3 and _are_numbers(first_column)
    if height == width - 1 and _are_numbers(head[1:]) and _could_name_states(first_column) and not is_two_edges:
        layouts.append(MatrixLayout(has_header=False, has_names=True))
    return layouts


def _is_indexed(grid: Grid) -> bool:
    """Whether the first column only numbers the rows, as those of pandas and R do."""
    if grid.head[0] or grid.height < 2 or None in map(whole_value, filterfalse(str.isdigit, grid.below_head(0))):
        return False
    if grid.height == len(grid.head):
        # This would be the index of a matrix.
        return not _could_be_chances(grid.below_head(1))
    return not any(map(is_number, grid.head)) or list(grid.below_head(0)) == headers.numbers(grid.height - 1)


def _are_numbered_pairs(grid: Grid) -> bool:
    """Whether there are just two columns with titles, after one without that has another number in each row."""
    corner, *titles = grid.head
    if corner or len(titles) != 2 or not all(titles) or any(map(is_number, titles)):
        return False
    numbers = grid.below_head(0).whole_numbers()
    return numbers is not None and len(np.unique(numbers)) == len(numbers)


def _are_states(grid: Grid, cells: list[str], columns: EdgeColumns) -> list[bool]:
    """Whether each is a source or a target below the head."""
    return [cell in chain(grid.below_head(columns.source), grid.below_head(columns.target)) for cell in cells]


def _opens_with_transition(grid: Grid, columns: EdgeColumns) -> bool:
    """Whether what looks like a header, such as start,end,5, has a number for the weight and names a state."""
    head = grid.head
    may_be_data = len(head) == 3 and any(map(is_number, head)) and "from" not in map(str.lower, head)
    return may_be_data and any(_are_states(grid, [head[columns.source], head[columns.target]], columns))


def _are_chances(targets: Cells, sources: Cells) -> bool:
    """Numbers are no targets if they have fractions, or if the sources have names."""
    if targets.whole_numbers() is not None:
        return not any(map(is_number, sources))
    return _are_numbers(targets) and (not any(map(is_number, sources)) or _has_fractions(targets))


def _edge_layouts(grid: Grid) -> list[TableLayout]:
    """Three columns, or four if the first is an index."""
    head = grid.head
    is_indexed = len(head) == 4 and _is_indexed(grid)
    if len(head) != 3 and not is_indexed:
        return []
    columns = EdgeColumns(1, 2, 3) if is_indexed else EdgeColumns()
    # pandas calls a column of counts 0, unless it is given a name.
    has_unnamed_counts = head[2] == "0" and not any([*map(is_number, head[:2]), *_are_states(grid, head[:2], columns)])
    # A first line that joins two states is a transition, even if its number is wrong.
    is_transition = (is_number(head[2]) and not has_unnamed_counts) or all(_are_states(grid, head[:2], columns))
    is_numbered_header = head == headers.numbers(3) and not any(_are_states(grid, ["0", "1"], columns))
    has_header = is_indexed or is_numbered_header or not is_transition
    if has_header and not is_numbered_header:
        columns = edge_lists.by_times(head, first=int(is_indexed))
    layout = EdgeLayout(has_header, columns)
    ends = columns.positions[:2]
    # Where the weights come last, it is the column before them that could hold chances.
    left, right = sorted(ends) if columns.weight == len(head) - 1 else ends
    body = grid.cells[int(has_header) :]
    return [layout] if len(body) and not _are_chances(body[:, right], body[:, left]) else []


def _pair_layouts(grid: Grid) -> list[TableLayout]:
    """Two columns of states, perhaps after an index."""
    first = int(len(grid.head) == 3 and _is_indexed(grid))
    if len(grid.head) != first + 2 or not all(grid.head[first:]):
        return []
    # So few numbers are a matrix, even if its sums are wrong.
    if grid.height <= 3 and _could_be_chances(grid.row(-1)):
        return []
    titles, in_order = grid.head[first:], EdgeColumns(first, first + 1, None)
    has_header = bool(first) or not any([*map(is_number, titles), *_are_states(grid, titles, in_order)])
    layout = EdgeLayout(has_header, edge_lists.of_pairs(grid.head, first) if has_header else in_order)
    sources, targets = (set(cells) for cells in layout.cells(grid))
    ends = sources | targets
    are_chances = _has_fractions(ends) or (any(map(is_placeholder, ends)) and _could_be_chances(ends))
    return [] if sources.isdisjoint(targets) or are_chances else [layout]


def _is_named_matrix(grid: Grid) -> bool:
    """Whether the names before the rows and above the columns leave no doubt."""
    head, names = grid.head, _names(grid)
    if is_number(head[0]) or not names or not _could_name_states(names):
        return False
    if headers.are_the_same(names, head[1:]):
        return len(head) > 2 or any(grid.row(-1)[1:])
    if len(head) == 2 or not headers.mostly_agree(names, head[1:]) or not _could_be_chances(grid.row(1)[1:]):
        return False
    # Numbers may agree by chance, in a matrix that has no header.
    return not any(map(is_number, set(names) & set(head))) or (len(head) > 3 and edge_lists.says_from(head[:1]))


def possible_layouts(grid: Grid) -> list[TableLayout]:
    """The ways in which the grid can be read, the likeliest first."""
    head = grid.head
    if _is_named_matrix(grid):
        return [_NAMED_MATRIX]
    columns = edge_lists.by_roles(head)
    if columns and _opens_with_transition(grid, columns):
        columns = None
    if _are_numbered_pairs(grid):
        # Without the roles, pairs are only a fallback.
        return [EdgeLayout(True, columns._replace(weight=None))] if columns else _matrix_layouts(grid)
    edges: list[TableLayout] = [EdgeLayout(True, columns)] if columns else _edge_layouts(grid)
    # A matrix may have the states `start` and `end`, and then has as many rows as its header has names.
    if columns and (grid.height - 1 != len(head) or edge_lists.says_from(head)):
        return edges
    return [*_matrix_layouts(grid), *edges]


def fallback_layouts(grid: Grid) -> list[TableLayout]:
    head, names = grid.head, _names(grid)
    if grid.height < 2 or _is_named_matrix(grid):
        return []
    choices = edge_lists.among_others(head, grid.below_head)
    if choices and _opens_with_transition(grid, choices[0]):
        choices = []
    if choices and not _are_chances(grid.below_head(choices[0].target), grid.below_head(choices[0].source)):
        return [EdgeLayout(True, columns) for columns in choices]
    layouts = _pair_layouts(grid)
    if any(map(is_placeholder, chain(head, names))) and _could_be_chances(names):
        if grid.height == len(head) and _could_be_chances(head):
            layouts.append(_BARE_MATRIX)
        elif grid.height == len(head) + 1:
            layouts.append(MatrixLayout(has_header=True, has_names=False))
    elif grid.height == len(head) - 1 and any(map(is_placeholder, head)) and _could_be_chances(head[1:]):
        layouts.append(MatrixLayout(has_header=False, has_names=True))
    elif len(head) > 2 and not is_number(head[0]) and headers.mostly_agree(names, head[1:]):
        layouts.append(_NAMED_MATRIX)
    return layouts


def last_resort(grid: Grid) -> TableLayout | None:
    """For a grid without a layout: one that will say which name has no partner, or which cell is no number."""
    head = grid.head
    if grid.height < 2:
        return None
    if not head[0] or not all(map(is_number, set(head[1:]).intersection(grid.below_head(0)))):
        return _NAMED_MATRIX if len(head) > 1 else None
    return _BARE_MATRIX if grid.height == len(head) and is_number(head[-1]) else None
