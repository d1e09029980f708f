"""Reads a chain from CSV or TSV.

`delimited.py` cuts the text into a grid, and `layouts.py` lists the ways to read that as a matrix or an edge list.
If there are several, each is tried, and the one that gives a valid chain is taken. If more than one does, the user
is asked. If none does, the error is that of the likeliest.
"""

import re
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from fsm.base import limits
from fsm.base.errors import LimitError, SmallregError, located
from fsm.formats.common.adjustments import AS_IT_IS, Adjustments
from fsm.formats.common.lines import at_line
from fsm.formats.tables import dialect, edge_lists, headers, sizes
from fsm.formats.tables.cell_numbers import is_number
from fsm.formats.tables.cutting import row_batches
from fsm.formats.tables.delimited import Grid, read_grid
from fsm.formats.tables.edge_lists import EdgeColumns
from fsm.formats.tables.layouts import EdgeLayout, TableLayout, fallback_layouts, last_resort, possible_layouts
from fsm.formats.tables.listing import Listing, machine_of
from fsm.model.machine import Machine

# So many lines show the layout of a large table.
_OPENING = re.compile(r"(?:[^\n]*\n){1,200}")
_COMMENT_MARK = re.compile(r'^([\s,;"]*)#\s*')
# The title of a column that only numbers the rows.
_INDEX = re.compile(r"|#|id|index|row", re.IGNORECASE)


def _without_remarks(grid: Grid) -> tuple[Grid, list[str]]:
    """Of a matrix with further columns of text, or with its names not in front: the names, then the numbers.

    Also gives the titles of the columns that it leaves out.
    """
    head, rows = grid.head, grid.height - 1
    if not 1 < rows < 2 * len(head):
        return grid, []
    texts = [column for column, cell in enumerate(grid.row(1)) if not is_number(cell) and not grid.has_numbers(column)]
    # Names that are numbers are known only by being just the titles that follow them.
    has_codes = len(head) > 3 and not head[0] and not is_number(head[1]) and set(grid.below_head(1)) == set(head[2:])
    for name_column in [1] if has_codes else texts:
        names = list(grid.below_head(name_column))
        known = set(names)
        if len(known) < rows:
            continue
        others = [column for column in range(len(head)) if column != name_column]
        unknown = [column for column in others if head[column] not in known]
        remarks = [column for column in unknown if column in texts or _INDEX.fullmatch(head[column])]
        shared = len(others) - len(unknown)
        is_square = shared == rows and unknown == remarks
        if not is_square:
            shared = len(headers.partners(names, [head[column] for column in others]))
        is_matrix = is_square or (shared > max(rows / 2, 1) and not edge_lists.by_roles(head))
        if is_matrix and (name_column > 0 or remarks):
            kept = [name_column, *(column for column in others if column not in remarks)]
            return replace(grid, cells=grid.cells[:, kept]), [head[column] for column in remarks]
    return grid, []


def _fits(layout: TableLayout, grid: Grid, adjust: Adjustments, *, strictly: bool = True) -> bool:
    """Whether the grid holds a valid chain when it is read in this layout."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            listing = layout.listing(grid, adjust)
            machine_of(listing, grid.source, "", adjust, grid.at)
    except SmallregError:
        return False
    # Nobody lists the edges of a state to say that all are zero.
    entries = listing.entries.transposed() if adjust.transpose else listing.entries
    return not strictly or bool(np.isin(entries.sources, entries.without_zeros().sources).all())


def _check_limits(text: str, source: object) -> None:
    """Refuse a table that is too large, by the layout of its first lines and one quick pass over the others."""
    # With fewer lines, reading it takes no more than reading a table that is within the limits.
    is_long = text.count("\n") >= limits.STATES
    # A cell takes two characters at least.
    if not (is_long or len(text) > 2 * limits.TRANSITIONS) or not (opening := _OPENING.match(text)):
        return
    try:
        grid = read_grid(opening[0], source)
        layouts = possible_layouts(grid) or fallback_layouts(grid)
        edges = [layout for layout in layouts if isinstance(layout, EdgeLayout)]
        batches, first_line = row_batches(text, grid.separator, source), grid.lines[min(1, grid.height - 1)]
        with located(source):
            if edges and is_long:
                sizes.check_edge_list(batches, first_line, [grid.margin + at for at in edges[0].columns.positions])
            elif len(grid.head) ** 2 > limits.TRANSITIONS:
                sizes.check_matrix(batches, first_line)
    except LimitError:
        raise
    except SmallregError:
        # Reading it all will say what is wrong.
        return


def _question(fitting: list[TableLayout], grid: Grid) -> SmallregError:
    choices = [layout.columns for layout in fitting if isinstance(layout, EdgeLayout)]
    if len(choices) == len(fitting):
        return edge_lists.which_weight(grid.head, choices)
    return SmallregError(
        "is this a matrix or an edge list? Both fit; give an edge list the header from,to,weight, "
        "or a matrix the same names for its rows and its columns"
    )


def _chosen_layout(grid: Grid, adjust: Adjustments) -> TableLayout:
    head, layouts = grid.head, possible_layouts(grid)
    fallbacks = [layout for layout in fallback_layouts(grid) if layout not in layouts]
    if not layouts:
        resort, is_square = last_resort(grid), grid.height == len(head)
        if resort and (not fallbacks or (is_square and _fits(resort, grid, adjust))):
            return resort
        layouts, fallbacks = fallbacks, []
    if not layouts:
        if len(head) >= 3 and not any(map(is_number, head)):
            EdgeLayout(True, EdgeColumns()).refuse_observations(grid)
        shape = f"{grid.height:,} row(s) and {len(head):,} column(s)"
        raise SmallregError(f"a table of {shape} is neither a square matrix nor an edge list from,to,probability")
    fitting = [layout for layout in layouts if _fits(layout, grid, adjust)] if len(layouts) > 1 else []
    if fallbacks and not fitting and not _fits(layouts[0], grid, adjust, strictly=False):
        fitting = [layout for layout in fallbacks if _fits(layout, grid, adjust)]
    if len(fitting) > 1:
        raise _question(fitting, grid)
    layout = (fitting or layouts)[0]
    if isinstance(layout, EdgeLayout):
        layout.refuse_observations(grid)
    return layout


def listing_of(grid: Grid, adjust: Adjustments) -> Listing:
    grid, remarks = _without_remarks(grid)
    with grid.at(grid.lines[0]):
        layout = _chosen_layout(grid, adjust)
    listing = layout.listing(grid, adjust)
    skipped = [f"skipping the column {headers.listed(remarks)}"] if remarks else []
    return replace(listing, notes=(*skipped, *listing.notes))


def _with_header_from_comment(text: str, grid: Grid) -> Grid:
    """NumPy writes a header as a comment. That matters where it puts the columns in an unusual order."""
    if grid.lines[0] == 1 or edge_lists.by_roles(grid.head):
        return grid
    lines = text.split("\n", int(grid.lines[0]) - 1)
    for at in reversed(range(len(lines) - 1)):
        header = _COMMENT_MARK.sub(r"\1", lines[at])
        titles = dialect.filled(header.split(None if grid.separator == dialect.SPACE else grid.separator))
        columns = edge_lists.by_roles(titles) if len(titles) == len(grid.head) else None
        if columns and list(columns.positions) != sorted(columns.positions):
            return read_grid("\n".join([*lines[:at], header, *lines[at + 1 :]]), grid.source)
    return grid


def read_spreadsheet(text: str, source: object, name: str, adjust: Adjustments = AS_IT_IS) -> Machine:
    _check_limits(text, source)
    grid = _with_header_from_comment(text, read_grid(text, source))
    return machine_of(listing_of(grid, adjust), source, name, adjust, partial(at_line, source))
