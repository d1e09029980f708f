"""Reads a grid as a matrix or as an edge list, whichever its names, its shape and its sums allow.

A *layout* is one such way to read it. If several give a valid chain, the user is asked. If none does, the error is
that of the likeliest.

>>> read_spreadsheet("a,b\\n0,1\\n1,0", "c.csv", "c").names
{0: 'a', 1: 'b'}
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.formats.common.adjustments import AS_IT_IS, Adjustments
from fsm.formats.tables import headers, titles
from fsm.formats.tables.cell_numbers import could_be_chances, has_fractions, is_number
from fsm.formats.tables.edge_lists import EdgeList, as_edge_list, refuse_records, with_columns
from fsm.formats.tables.grid import Grid, read_grid
from fsm.formats.tables.listing import Listing, is_chain, machine_of
from fsm.formats.tables.matrix_tidying import matrix_listing
from fsm.formats.tables.sizes import refuse_oversized
from fsm.model.machine import Machine

# A matrix has at most so many rows for each of its columns. That spares a long edge list some questions.
_MOST_ROWS_A_COLUMN = 4
# The title of a column that only numbers the rows, and those of others that hardly name a state.
_INDEX = re.compile(r"|#|id|index|row", re.IGNORECASE)
_NO_STATE = re.compile(rf"{_INDEX.pattern}|n|count|size|year|date|time", re.IGNORECASE)


@dataclass(frozen=True)
class Matrix:
    """Rows of numbers, perhaps with the names of the states in a header above them or in a column before them."""

    grid: Grid
    has_header: bool
    has_names: bool
    skipped: tuple[str, ...] = ()

    def listing(self, adjust: Adjustments) -> Listing:
        grid, top, left = self.grid, int(self.has_header), int(self.has_names)
        rows = grid.column(0, top) if self.has_names else []
        columns = grid.head[left:] if self.has_header else []
        chances = grid.numbers(grid.cells[top:, left:], top, are_counts=adjust.normalize)
        with grid.at(grid.lines[0]):
            listing = matrix_listing(chances, rows, columns, grid.lines[top:], adjust)
            # As in to\from, the corner may say what the rows and the columns are.
            sides = re.split(r"[\\/]", grid.head[0])
            if len(sides) == 2 and titles.is_before(sides[1], sides[0]) and adjust.normalize and not adjust.transpose:
                raise SmallregError(
                    f"by the corner {quoted(grid.head[0])}, the columns are the sources; "
                    f"give {adjust.option('transpose')}, or correct it"
                )
            # Among counts, no sum would show that a column of other numbers does not belong.
            for state in listing.keys[len(rows) :] if rows and adjust.normalize else ():
                if _NO_STATE.fullmatch(state):
                    raise SmallregError(f"is {quoted(state)} a state? Then give it a row; if not, remove its column")
        notes = [f"skipping the column {headers.listed(self.skipped)}"] if self.skipped else []
        return replace(listing, notes=(*notes, *listing.notes))


Layout = Matrix | EdgeList


def _could_name_states(cells: list[str]) -> bool:
    """Texts could. Numbers could if they are whole and all differ."""
    if not could_be_chances(cells):
        return True
    return all(cells) and len(set(cells)) == len(cells) and not has_fractions(cells)


def _is_index(grid: Grid, column: int) -> bool:
    """Whether a column only numbers the rows. Its title alone does not show that, for a page may be called index."""
    numberings = (headers.numbers(grid.height - 1, first) for first in (0, 1))
    return bool(_INDEX.fullmatch(grid.head[column])) and (column == 0 or grid.column(column) in numberings)


def _with_names_in(grid: Grid, column: int, texts: list[int], is_surely_edges: bool) -> Matrix | None:
    """The matrix, if this `column` has the names that stand above the others. `texts` are those without numbers."""
    head, names = grid.head, grid.column(column)
    is_under_a_number = is_number(head[column]) or (head[column] and could_be_chances(head))
    if is_under_a_number or not all(names) or not _could_name_states(names):
        return None
    others = [other for other in range(len(head)) if other != column]
    paired = {others[at] for at in headers.partners(names, [head[other] for other in others]).values()}
    remarks = [other for other in others if other not in paired and (other in texts or _is_index(grid, other))]
    kept = [other for other in others if other not in remarks]
    do_all_agree = len(paired) == len(names) and all(other in paired or headers.is_total(head[other]) for other in kept)
    # Numbers may agree by chance, and a state of an edge list may be called as one of its columns is.
    may_be_by_chance = is_surely_edges or any(is_number(head[other]) for other in paired)
    do_most_agree = 2 * len(paired) > min(len(names), len(kept)) > 0 and not may_be_by_chance
    is_matrix = do_all_agree or (do_most_agree and could_be_chances(grid.texts[grid.cells[1, list(paired)]]))
    if not is_matrix or not grid.cells[1:, kept].any():
        return None
    skipped = tuple(head[other] for other in remarks)
    return Matrix(replace(grid, cells=grid.cells[:, [column, *kept]]), has_header=True, has_names=True, skipped=skipped)


def _by_names(grid: Grid, is_surely_edges: bool) -> Matrix | None:
    """The names of the rows stand first, or after row numbers that have no title, or in any column of texts."""
    texts = [column for column, cell in enumerate(grid.row(1)) if not is_number(cell) and not grid.has_numbers(column)]
    columns = dict.fromkeys([0, *texts] if grid.head[0] else [0, 1, *texts])
    return next(filter(None, (_with_names_in(grid, column, texts, is_surely_edges) for column in columns)), None)


def _by_numbers(grid: Grid) -> Matrix | None:
    """Any numbers name the states if both sides have the same, unless they are the chances of a symmetric matrix."""
    if is_number(grid.head[0]) or not headers.are_the_same(grid.column(0), grid.head[1:]):
        return None
    is_symmetric = not grid.head[0] and _fits(Matrix(grid, has_header=False, has_names=False), AS_IT_IS)
    return None if is_symmetric else Matrix(grid, has_header=True, has_names=True)


def _by_shape(grid: Grid, may_have_both: bool) -> list[Layout]:
    """The ways in which the grid is a square of numbers: without names, with them on one side, or on both."""
    head, first_column, extra_rows = grid.head, grid.column(0, top=0), grid.height - len(grid.head)
    has_names = not is_number(head[0]) and _could_name_states(head[1:]) and _could_name_states(first_column[1:])
    has_numbers = grid.height > 1 and len(head) > 1 and could_be_chances(grid.row(1)[1:])
    has_corner = has_names and len(head) > 2 and not head[0]
    is_two_edges = len(head) == 3 and could_be_chances(first_column)
    matrices: list[Layout] = []
    if extra_rows == 0 and could_be_chances(head) and not has_corner:
        matrices.append(Matrix(grid, has_header=False, has_names=False))
    if extra_rows == 1 and _could_name_states(head) and could_be_chances(first_column[1:]):
        matrices.append(Matrix(grid, has_header=True, has_names=False))
    if extra_rows == -1 and _could_name_states(first_column) and could_be_chances(head[1:]) and not is_two_edges:
        matrices.append(Matrix(grid, has_header=False, has_names=True))
    if may_have_both and has_names and has_numbers:
        matrices.append(Matrix(grid, has_header=True, has_names=True))
    return matrices


def _layouts(grid: Grid) -> list[Layout]:
    """The likeliest first."""
    edges, width = as_edge_list(grid), len(grid.head)
    is_short = grid.height <= _MOST_ROWS_A_COLUMN * width
    is_surely_edges = edges is not None and edges.is_certain
    if is_short and grid.height > 1 and width > 1 and (named := _by_names(grid, is_surely_edges) or _by_numbers(grid)):
        return [named]
    if edges is None:
        return _by_shape(grid, may_have_both=True) if is_short else []
    if is_surely_edges or not is_short:
        return [edges]
    # Against a square of numbers, an edge list stands only with three columns, or with the titles of all three.
    has_titles = edges.is_told and any(titles.is_weight(edges.header[column]) for column in edges.others)
    is_rival = has_titles or (width == 3 and edges.weight is not None)
    matrices = _by_shape(grid, may_have_both=grid.height == width and not grid.head[0])
    return [*matrices, edges] if is_rival or not matrices else matrices


def _fits(layout: Layout, adjust: Adjustments) -> bool:
    try:
        return is_chain(layout.listing(adjust), adjust)
    except LimitError:
        raise
    except SmallregError:
        return False


def _chosen_layout(grid: Grid, adjust: Adjustments) -> Layout:
    if not (layouts := _layouts(grid)):
        raise SmallregError(
            f"a table of {grid.height:,} row(s) and {len(grid.head):,} column(s) is neither a square matrix nor an "
            f"edge list from,to,probability; if its rows are moves, give {adjust.option('columns', 'FROM,TO[,WEIGHT]')}"
        )
    fitting = [layout for layout in layouts if _fits(layout, adjust)] if len(layouts) > 1 else []
    if len(fitting) > 1:
        raise SmallregError(
            "is this a matrix or an edge list, and are the first row and column names? Several readings fit; give a "
            f"matrix the same names for its rows and its columns, or an edge list {adjust.option('columns', '1,2,3')}"
        )
    layout = (fitting or layouts)[0]
    return layout.settled(adjust) if isinstance(layout, EdgeList) else layout


def _refuse_commented_rows(grid: Grid) -> None:
    """States may be called #1. But if only some rows start so, and no other cell does, they may be commented out."""
    marked = np.array([text[:1] == "#" and not is_number(text) for text in grid.texts])
    if marked.any() and not marked[grid.cells[:, 1:]].any() and not (is_marked := marked[grid.cells[1:, 0]]).all():
        for row in 1 + np.flatnonzero(is_marked)[:1]:
            with grid.at(grid.lines[row]):
                raise SmallregError(
                    f"is {quoted(grid.row(row)[0])} a state, or is this row a comment? "
                    "Add a space after the # of a comment, or rename the state"
                )


def listing_of(grid: Grid, adjust: Adjustments) -> Listing:
    with grid.at(grid.lines[0]):
        layout = _chosen_layout(grid, adjust) if adjust.columns is None else with_columns(grid, adjust.columns)
    listing = layout.listing(adjust)
    if isinstance(layout, EdgeList) and not layout.header and adjust.columns is None:
        with grid.at(grid.lines[0]):
            refuse_records(listing, adjust)
    return listing


def read_spreadsheet(text: str, source: object, name: str, adjust: Adjustments = AS_IT_IS) -> Machine:
    refuse_oversized(text, source, adjust.columns)
    grid = read_grid(text, source, may_be_dense=adjust.columns is None)
    if "#" in text:
        _refuse_commented_rows(grid)
    listing, at = listing_of(grid, adjust), grid.at
    # A large table takes most memory while it is assembled.
    del grid
    return machine_of(listing, source, name, adjust, at)
