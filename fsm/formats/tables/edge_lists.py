"""Reads a grid as an edge list: one transition in each row.

The user may name its columns. Otherwise its header says which they are, or its sums do, or we ask. Without a header
they are the source, the target and perhaps the weight. Without a weight the rows are *pairs*, and each counts once.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse, islice

import numpy as np

from fsm.base.arrays import Floats, Ints
from fsm.base.errors import SmallregError, quoted, unknown
from fsm.formats.common.adjustments import Adjustments, Columns
from fsm.formats.tables import dialect, headers, titles
from fsm.formats.tables.cell_numbers import has_fractions, is_missing, is_number
from fsm.formats.tables.grid import Grid
from fsm.formats.tables.listing import Listing, are_shares, of_edges
from fsm.model.numerals import ranked

# So many states of a chain, or this share of them, may well be only left or only entered.
_ENDS_OF_A_CHAIN, _ONE_SIDED_SHARE = 2, 0.1


@dataclass(frozen=True)
class EdgeList:
    """The transitions start in the row `top`. The `header` is empty if there is none, and may come from a comment."""

    grid: Grid
    header: Sequence[str]
    top: int
    source: int
    target: int
    weight: int | None = None

    @cached_property
    def ends(self) -> Ints:
        """The cells of all sources, and then those of all targets."""
        return self.grid.cells[self.top :, [self.source, self.target]].ravel("F")

    @property
    def is_told(self) -> bool:
        """Whether the header gives this direction."""
        return titles.ends_in(self.header) == (self.source, self.target)

    @property
    def is_certain(self) -> bool:
        """Whether the header is that of no matrix."""
        return self.is_told and titles.are_from_and_to(self.header[self.source], self.header[self.target])

    @property
    def others(self) -> list[int]:
        """The columns besides the ends, and besides a first one without a title, which only numbers the rows."""
        named = (column for column, title in enumerate(self.header) if title or column)
        return [column for column in named if column not in (self.source, self.target)]

    def listing(self, adjust: Adjustments) -> Listing:
        grid, top, weights = self.grid, self.top, None
        for what, column in (("source", self.source), ("target", self.target), ("probability", self.weight)):
            if column is not None and not grid.cells[top:, column].all():
                with grid.at(grid.lines[top + grid.cells[top:, column].argmin()]):
                    raise SmallregError(f"the {what} of this transition is missing")
        if self.weight is not None:
            weights = grid.numbers(grid.cells[top:, self.weight], top, are_counts=adjust.normalize)
        with grid.at(grid.lines[0]):
            listing = of_edges(grid.texts, self.ends, weights, grid.lines[top:])
        if adjust.columns is not None:
            return listing
        names = list(islice(filterfalse(str.isdigit, listing.keys), 2))
        if len(names) == 1 and len(listing.keys) > 1 and is_missing(names[0]):
            with grid.at(grid.lines[top + np.argmax(grid.texts[self.ends] == names[0]) % (grid.height - top)]):
                raise SmallregError(f"a state's number is missing; if {quoted(names[0])} is one, give --columns")
        notes = ["counting each row as one move"] if self.weight is None else []
        if skipped := headers.listed([self.header[column] for column in self.others if column != self.weight]):
            taken = "" if self.weight is None else f"taking {quoted(self.header[self.weight])}, and "
            notes.append(f"{taken}skipping {skipped}")
        return replace(listing, notes=tuple(notes), may_have_twins=not adjust.normalize)

    def _sums_to_one(self, end: int, weight: int | None, adjust: Adjustments) -> bool:
        """Whether the column `weight` holds shares of a whole for each state in the column `end`."""
        states = self.grid.cells[self.top :, end]
        return weight is not None and are_shares(states, self._doubles(weight), may_be_counts=adjust.normalize)

    def _doubles(self, column: int) -> Floats:
        return self.grid.numbers(self.grid.cells[self.top :, column], self.top, are_counts=False).doubles

    def _option(self, adjust: Adjustments, *columns: int | None) -> str:
        names = [self.header[column] for column in columns if column is not None]
        if not all(re.fullmatch(r"[^,\d][^,]{0,39}", name) and self.header.count(name) == 1 for name in names):
            names = [str(self.grid.margin + column + 1) for column in columns if column is not None]
        return adjust.option("columns", ",".join(names))

    @cached_property
    def _is_log(self) -> bool:
        """Whether some move has several rows."""
        sources, targets = np.split(self.ends, 2)
        return not np.diff(np.sort(sources * len(self.grid.texts) + targets)).all()

    def _counts_steps(self, column: int) -> bool:
        """Whether days, or the like, tally the moves. Durations would repeat, have fractions, or be 0 for staying."""
        if not titles.is_duration(self.header[column]) or self._is_log:
            return False
        sources, targets = np.split(self.ends, 2)
        days = self.grid.numbers(self.grid.cells[self.top :, column], self.top, are_counts=True).doubles
        return bool(days[sources == targets].any() and not np.any(days % 1 > 0))

    def _weight(self, adjust: Adjustments) -> int | None:
        """The column that its title, or else its sums, show to be the weight. None if no column could be."""
        header, others = self.header, self.others
        start = self.target if adjust.transpose else self.source
        chances = [column for column in others if titles.is_probability(header[column])]
        if adjust.normalize and len(others) > 1:
            # Nothing else would notice that a column such as p_value holds no chances.
            chances = [column for column in chances if self._sums_to_one(start, column, adjust)]
        called = chances or [column for column in others if titles.is_weight(header[column])]
        if len(called) == 1 and not titles.is_amount(header[called[0]]):
            return called[0]
        choices = called or list(filter(self.grid.has_numbers, others))
        # A log has times and ids. But a third column is where weights usually stand, so there they are asked about.
        if len(others) > 1 and self._is_log:
            choices = [column for column in choices if not titles.is_time_or_id(header[column])]
        if not choices:
            return None
        if len(choices) == 1 and self._counts_steps(choices[0]):
            return choices[0]
        if len(fitting := [column for column in choices if self._sums_to_one(start, column, adjust)]) == 1:
            return fitting[0]
        ends, which = (self.source, self.target), " or ".join(quoted(header[column]) for column in choices[:5])
        raise SmallregError(
            f"does {which} say how often each move is made? If so, give {self._option(adjust, *ends, choices[0])}; "
            f"to count each row once, {self._option(adjust, *ends)}"
        )

    def _refuse_several_chains(self, adjust: Adjustments) -> None:
        """A column that is skipped, such as a year or an action, may divide the rows into chains that are whole."""
        start = self.target if adjust.transpose else self.source
        if self.weight is None or len(self.others) == 1 or self._sums_to_one(start, self.weight, adjust):
            return
        cells, are_counts = self.grid.cells[self.top :], not titles.is_probability(self.header[self.weight])
        weights = self._doubles(self.weight)
        for column in self.others:
            different, parts = ranked(cells[:, start] * len(self.grid.texts) + cells[:, column])
            divides = column != self.weight and len(different) > len(np.unique(cells[:, start]))
            if divides and are_shares(parts, weights, may_be_counts=are_counts):
                both = f"{self._option(adjust, self.source, self.target, self.weight)} and {adjust.option('normalize')}"
                raise SmallregError(
                    f"this table has a whole chain for each {quoted(self.header[column])}; which is meant? "
                    f"Keep only its rows, or to mix them evenly give {both}"
                )

    def settled(self, adjust: Adjustments) -> "EdgeList":
        """With the weight that the header or the sums show, if they also show the direction."""
        if not self.top and adjust.normalize and self.grid.head == headers.numbers(3):
            raise SmallregError(
                "is 0,1,2 a move, or the header that pandas writes? Replace a header by from,to,count, "
                f"and for a move give {adjust.option('columns', '1,2,3')}"
            )
        if not self.header:
            return self
        source, target = self.source, self.target
        if self.is_told:
            # A user who transposes may not know that the header has turned the columns round already.
            is_clear = not (adjust.transpose and adjust.normalize and source > target)
        else:
            forwards, backwards = (self._sums_to_one(end, self.weight, adjust) for end in (source, target))
            is_clear = adjust.transpose or (forwards and not backwards)
        if is_clear:
            edges = replace(self, weight=self._weight(adjust))
            edges._refuse_several_chains(adjust)
            return edges
        one_way, other_way = (self._option(adjust, *ends, self.weight) for ends in ((source, target), (target, source)))
        instead = f", in place of {adjust.option('transpose')}" if adjust.transpose else ""
        raise SmallregError(
            f"if each row is a move, is it from {quoted(self.header[source])} to {quoted(self.header[target])}? "
            f"Then give {one_way}, or for the other way {other_way}{instead}"
        )


def _is_header(grid: Grid, source: int, target: int, weight: int | None) -> bool:
    """Whether the first row has the titles of these columns, and is no transition such as start,end,5."""
    head, ends = grid.head, [source, target]
    is_told = titles.ends_in(head) is not None
    if grid.has_header or head[0] == "" or (is_told and "from" in map(str.lower, head)):
        return True
    recur = np.isin(grid.cells[0, ends], grid.cells[1:, ends])
    if head == headers.numbers(len(head)):
        return not recur.any()
    are_titles = not (recur.any() or any(is_number(head[end]) for end in ends))
    if weight is None:
        return are_titles or titles.are_from_and_to(head[source], head[target])
    if is_number(head[weight]):
        # pandas calls a column of counts 0.
        return are_titles and (is_told or head[weight] == "0")
    return titles.is_weight(head[weight]) or is_told or not recur.all()


def _commented_header(grid: Grid) -> list[str]:
    """NumPy writes a header as a comment. Between spaces, the words of any remark could be as many as the columns."""
    for comment in reversed(grid.comments):
        has_weight = grid.separator != dialect.SPACE and any(map(titles.is_weight, comment))
        is_text = not any(map(is_number, comment))
        if len(comment) == len(grid.head) and is_text and (has_weight or titles.ends_in(comment)):
            return comment
    return []


def _in_order(grid: Grid, header: Sequence[str], top: int) -> EdgeList | None:
    """The ends that the header tells, or else the first two columns. Another is the weight, until it is `settled`."""
    columns = [column for column in range(len(grid.head)) if column or grid.head[0] or not top]
    # Under an empty corner, anything but row numbers are the names of a matrix's rows.
    has_no_names = len(columns) == len(grid.head) or all(map(str.isdigit, grid.different(grid.cells[1:, 0])))
    if header and not any(map(is_number, header)):
        columns.sort(key=lambda column: titles.is_weight(header[column]))
    if not (ends := titles.ends_in(header) or (columns[:2] if has_no_names and len(columns) in (2, 3) else None)):
        return None
    weight = next((column for column in reversed(columns) if column not in ends), None)
    return EdgeList(grid, header, top, ends[0], ends[1], weight)


def as_edge_list(grid: Grid) -> EdgeList | None:
    """The grid as an edge list, if it can be one."""
    head = grid.head
    # pandas numbers the columns that have no titles.
    is_numbered = dialect.filled(head) == headers.numbers(len(dialect.filled(head)))
    edges = _in_order(grid, [] if is_numbered else head, top=1)
    if edges is None or not _is_header(grid, edges.source, edges.target, edges.weight):
        edges = _in_order(grid, _commented_header(grid), top=0)
    if edges is None or edges.is_certain:
        return edges
    # Numbers are no states if they have fractions, or if they stand beside names.
    sources, targets = (grid.different(cells) for cells in np.split(edges.ends, 2))
    are_chances = all(map(is_number, targets)) and (has_fractions(targets) or not any(map(is_number, sources)))
    return None if are_chances else edges


def _positions(names: list[str], header: Sequence[str], grid: Grid) -> list[int]:
    """Numbers are positions, if all are. Otherwise a title comes first."""
    positions = {str(grid.margin + column + 1): column for column in range(len(grid.head))}
    if not set(names) <= positions.keys():
        headers.check_different([title for title in header if title in names], "the header")
        positions |= {spell(title): column for spell in (str.lower, str) for column, title in enumerate(header)}
    for name in names:
        if name not in positions and name.lower() not in positions:
            raise unknown("column", name, [*dialect.filled(list(header)), *filter(str.isdigit, positions)])
    found = [positions[name if name in positions else name.lower()] for name in names]
    if len(set(found)) != len(found) or len(found) not in (2, 3):
        raise SmallregError(f"the columns are FROM,TO or FROM,TO,WEIGHT and differ, unlike {quoted(','.join(names))}")
    return found


def with_columns(grid: Grid, columns: Columns) -> EdgeList:
    """The edge list in the `columns` that the user gave."""
    names = [str(name).strip() for name in (columns.split(",") if isinstance(columns, str) else columns)]
    are_in_head = {name.lower() for name in names} <= set(map(str.lower, grid.head))
    header = grid.head if are_in_head else _commented_header(grid) or grid.head
    source, target, *weights = _positions(names, header, grid)
    weight = weights[0] if weights else None
    is_by_title = header is grid.head and not all(map(str.isdigit, names))
    return EdgeList(grid, [], int(is_by_title or _is_header(grid, source, target, weight)), source, target, weight)


def _sign_of_records(listing: Listing, adjust: Adjustments) -> str:
    """What suggests that the rows are records, such as id,year,rating, or a series. Nothing if they look like moves."""
    sources, targets, weights = listing.entries.sources, listing.entries.targets, listing.entries.chances.doubles
    if are_shares(targets if adjust.transpose else sources, weights, may_be_counts=True) and not listing.are_pairs:
        return ""
    is_source, is_target = (np.bincount(ends, minlength=listing.states) > 0 for ends in (sources, targets))
    shared = np.count_nonzero(is_source & is_target)
    if not shared and listing.states > _ENDS_OF_A_CHAIN:
        return "its first two columns have no value in common"
    # Only numbers agree by chance. And chances need no other evidence, since their sums will be checked.
    are_counts = listing.are_pairs or adjust.normalize
    if listing.codes is None or not are_counts:
        return ""
    if listing.states - shared > max(_ENDS_OF_A_CHAIN, _ONE_SIDED_SHARE * listing.states):
        return f"its first two columns share only {shared:,} of their {listing.states:,} values"
    is_numbering = np.all(np.diff(listing.codes[sources]) == 1) and (not listing.are_pairs or np.all(weights == 1))
    return "its first column only counts the rows" if is_numbering else ""


def refuse_records(listing: Listing, adjust: Adjustments) -> None:
    """Without a header, only the cells can show that the rows are moves."""
    if sign := _sign_of_records(listing, adjust):
        option = adjust.option("columns", "1,2" if listing.are_pairs else "1,2,3")
        raise SmallregError(
            f"is this a table of observations, and not of transitions? It has no header, and {sign}. If its rows are "
            f"moves, give {option}; if not, first count how often each state follows each other"
        )
