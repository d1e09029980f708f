"""Reads a chain from CSV or TSV.

`delimited.py` cuts the text into a grid, and `layouts.py` lists the ways to read that as a matrix or an edge list.
If there are several, each is tried, and the one that gives a valid chain is taken. If more than one does, the user
is asked. If none does, the error is that of the likeliest.
"""

import re
import warnings
from dataclasses import replace

from fsm.base import limits
from fsm.base.errors import SmallregError, SmallregWarning, located, quoted
from fsm.formats.common.adjustments import AS_IT_IS, Adjustments
from fsm.formats.tables import edge_lists, sizes
from fsm.formats.tables.cell_numbers import is_number
from fsm.formats.tables.delimited import Grid, read_grid, row_batches
from fsm.formats.tables.edge_lists import EdgeColumns
from fsm.formats.tables.layouts import EdgeLayout, TableLayout, possible_layouts
from fsm.formats.tables.listing import machine_of
from fsm.model.machine import Machine

# So many lines show the layout of a large table.
_OPENING = re.compile(r"(?:[^\n]*\n){1,200}")


def _without_remarks(grid: Grid) -> Grid:
    """Of a matrix with further columns of text, or with its names not in front: the names, then the numbers."""
    head, body = grid.rows[0], grid.rows[1:]
    if not 1 < len(body) < len(head):
        return grid
    text_columns = [column for column in range(len(head)) if not any(is_number(row[column]) for row in body)]
    for name_column in text_columns:
        names = [row[name_column] for row in body]
        others = [column for column in range(len(head)) if column != name_column]
        states = [column for column in others if head[column] in names]
        remarks = [column for column in others if column not in states]
        is_matrix = len(states) == len(set(names)) == len(names) and set(remarks) <= set(text_columns)
        if is_matrix and (name_column > 0 or remarks):
            if remarks:
                skipped = ", ".join(quoted(head[column]) for column in remarks[:10])
                warnings.warn(f"{grid.source}: skipping the column {skipped}", SmallregWarning, stacklevel=2)
            return replace(grid, rows=[[row[column] for column in (name_column, *states)] for row in grid.rows])
    return grid


def _fits(layout: TableLayout, grid: Grid, adjust: Adjustments) -> bool:
    """Whether the grid holds a valid chain when it is read in this layout."""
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
    edges = [layout for layout in possible_layouts(grid) if isinstance(layout, EdgeLayout)]
    batches = row_batches(text, grid.separator, grid.lines[min(1, len(grid.lines) - 1)])
    with located(source):
        if edges and is_long:
            start, end, weight = (grid.margin + column for column in edges[0].columns.positions)
            sizes.check_edge_list(batches, start, end, max(start, end, weight) + 1)
        elif len(grid.rows[0]) ** 2 > limits.TRANSITIONS:
            sizes.check_matrix(batches)


def _chosen_layout(grid: Grid, adjust: Adjustments) -> TableLayout:
    head, layouts = grid.rows[0], possible_layouts(grid)
    if not layouts:
        if len(head) >= 3 and not any(map(is_number, head)):
            EdgeLayout(True, EdgeColumns()).refuse_observations(grid)
        shape = f"{len(grid.rows):,} row(s) and {len(head):,} column(s)"
        raise SmallregError(f"a table of {shape} is neither a square matrix nor an edge list from,to,probability")
    fitting = [layout for layout in layouts if _fits(layout, grid, adjust)] if len(layouts) > 1 else []
    if len(fitting) > 1:
        raise SmallregError(
            "is this a matrix or an edge list? Both fit; give an edge list the header from,to,weight, "
            "or a matrix the same names for its rows and its columns"
        )
    layout = (fitting or layouts)[0]
    if isinstance(layout, EdgeLayout):
        layout.refuse_observations(grid)
    return layout


def read_spreadsheet(text: str, source: object, name: str, adjust: Adjustments = AS_IT_IS) -> Machine:
    _check_limits(text, source)
    grid = _without_remarks(read_grid(text, source))
    with grid.at(grid.lines[0]):
        layout = _chosen_layout(grid, adjust)
    machine = machine_of(layout.listing(grid, are_counts=adjust.normalize), source, name, adjust, grid.at)
    if isinstance(layout, EdgeLayout) and (titles := layout.titles(grid)):
        edge_lists.state_direction(titles, layout.columns, source, adjust.transpose)
    return machine
