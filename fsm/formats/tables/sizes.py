"""Refuses a table that is past a limit, before its cells are all in memory.

A table declares no size, so these count its rows in batches, and keep next to nothing of them. Each count is a lower
bound on the true one: what passes here is checked again, exactly, once it has been read.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from operator import itemgetter

import numpy as np

from fsm.base import limits
from fsm.formats.tables.cell_numbers import is_number
from fsm.formats.tables.listing import whole_value

_NOT_ZERO = re.compile(r"[0.,]*[1-9]")


def may_have_too_many_states(edges: int) -> bool:
    """Each edge brings two new states at most."""
    return bool(2 * edges > limits.STATES)


def _hashes(ends: Sequence[str]) -> Iterator[int]:
    """One hash for each state, however it is spelled: 3 and 3.0 are one state."""
    keys = set(map(str.strip, ends))
    if "." in "".join(keys):
        keys = {key if (value := whole_value(key)) is None else str(value) for key in keys}
    return map(hash, keys)


def check_states(batches_of_ends: Iterable[Sequence[str]]) -> None:
    """Count the different sources and targets of an edge list, in 8 bytes for each."""
    hashes, since_sorted = [np.zeros(0, np.int64)], 0

    def count() -> None:
        joined = np.sort(np.concatenate(hashes))
        hashes[:] = [np.append(joined[:1], joined[1:][joined[1:] != joined[:-1]])]
        limits.check_size(len(hashes[0]))

    for ends in batches_of_ends:
        hashes.append(np.fromiter(_hashes(ends), np.int64))
        since_sorted += len(hashes[-1])
        # Sort once enough have come to pass the limit, with a few to spare for those that repeat.
        if since_sorted > limits.STATES + limits.STATES // 64:
            count()
            since_sorted = 0
    count()


def check_edge_list(batches_of_rows: Iterable[list[list[str]]], source: int, target: int, width: int) -> None:
    """Count the edges and the states in rows of `width` cells or more, whose ends are in those two columns."""

    def ends() -> Iterator[list[str]]:
        edges = 0
        for batch in batches_of_rows:
            rows = [row for row in batch if len(row) >= width and row[source]]
            edges += len(rows)
            limits.check_size(0, edges)
            yield [*map(itemgetter(source), rows), *map(itemgetter(target), rows)]

    check_states(ends())


def check_matrix(batches_of_rows: Iterable[list[list[str]]]) -> None:
    """Count the cells above 0, outside the first column, which may have names."""
    transitions = 0
    for rows in batches_of_rows:
        cells = Counter(chain.from_iterable(row[1:] for row in rows))
        transitions += sum(count for cell, count in cells.items() if _NOT_ZERO.match(cell) and is_number(cell))
        limits.check_size(0, transitions)
