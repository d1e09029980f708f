"""Refuses a table that is past a limit, before its cells are all in memory.

A table declares no size, so these count its rows in batches, and keep next to nothing of them. Each count is a lower
bound on the true one: what passes here is checked again, exactly, once it has been read.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.formats.tables.cell_numbers import is_number
from fsm.formats.tables.cells import Cells
from fsm.formats.tables.cutting import RaggedRows
from fsm.formats.tables.listing import whole_value

_NOT_ZERO = re.compile(r"[0.,]*[1-9]")


def may_have_too_many_states(edges: int) -> bool:
    """Each edge brings two new states at most."""
    return bool(2 * edges > limits.STATES)


def _hashes(ends: Cells) -> NDArray[np.uint64]:
    """One hash for each state, however it is spelled: 3 and 3.0 are one state."""
    if re.search(rb"[.+]", ends.joined()):
        ends = Cells.of([key if (value := whole_value(key)) is None else str(value) for key in ends.distinct()[0]])
    return _different(ends.hashes())


def _different(hashes: NDArray[np.uint64]) -> NDArray[np.uint64]:
    hashes.sort()
    return np.append(hashes[:1], hashes[1:][hashes[1:] != hashes[:-1]])


def check_states(batches_of_ends: Iterable[Cells]) -> None:
    """Count the different sources and targets of an edge list, in 8 bytes for each."""
    hashes, since_sorted = [np.zeros(0, np.uint64)], 0

    def count() -> None:
        hashes[:] = [_different(np.concatenate(hashes))]
        limits.check_size(len(hashes[0]))

    for ends in batches_of_ends:
        hashes.append(_hashes(ends))
        since_sorted += len(hashes[-1])
        # Sort once enough have come to pass the limit, with a few to spare for those that repeat.
        if since_sorted > limits.STATES + limits.STATES // 64:
            count()
            since_sorted = 0
    count()


def check_edge_list(batches: Iterable[RaggedRows], first_line: int, columns: list[int]) -> None:
    """Count the edges and the states from `first_line` on. `columns` has the source, the target and any weight."""

    def ends() -> Iterator[Cells]:
        edges = 0
        for rows in batches:
            firsts = rows.firsts[(rows.counts > max(columns)) & (rows.lines >= first_line)]
            firsts = firsts[rows.cells[firsts + columns[0]].are_filled]
            # Bare pairs are counted, so that many rows may make one edge.
            edges += len(firsts) if columns[2:] else 0
            limits.check_size(0, edges)
            yield rows.cells[np.concatenate([firsts + columns[0], firsts + columns[1]])]

    check_states(ends())


def check_matrix(batches: Iterable[RaggedRows], first_line: int) -> None:
    """Count the cells above 0 from `first_line` on, outside the first column, which may have names."""
    transitions = 0
    for rows in batches:
        is_counted = np.repeat(rows.lines >= first_line, rows.counts)
        is_counted[rows.firsts] = False
        texts, index = rows.cells[is_counted].distinct()
        is_move = np.array([bool(_NOT_ZERO.match(text)) and is_number(text) for text in texts], bool)
        transitions += int(np.count_nonzero(is_move[index]))
        limits.check_size(0, transitions)
