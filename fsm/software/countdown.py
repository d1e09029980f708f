"""Single events for one counter, in plain Python: draw how many will miss, and count those down.

A wait is geometric, and so has no memory. One that has not run out may be dropped at any time, and drawn afresh.
"""

import heapq
import math
import sys
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate

from fsm.model.table import Table
from fsm.software.state_array import wait_scales
from fsm.software.stepping import Cells


class Countdown:
    """For a counter whose parts have these `tables`, and each its state in the first of its `cells`."""

    def __init__(self, tables: Sequence[Table], cells: Sequence[Cells], uniforms: Iterator[float]) -> None:
        self._tables, self._cells, self._uniforms = tables, cells, uniforms
        self._events = 0
        # A heap of the number of the event that will next move a part, with that part.
        self._due = sorted((self._next_move(part), part) for part in range(len(tables)))

    def _next_move(self, part: int) -> float:
        table, state = self._tables[part], self._cells[part].item(0)
        if not table.leave.item(state):
            return math.inf
        wait = -math.log(next(self._uniforms)) * wait_scales(table).item(state)
        return self._events + int(min(wait, sys.maxsize)) + 1

    @property
    def misses(self) -> int:
        """The events before the next that moves a part. No program lives to make more calls than an index holds."""
        return int(min(self._due[0][0] - self._events - 1, sys.maxsize))

    def move(self) -> None:
        """Take the event after those."""
        self._events += self.misses + 1
        while self._due[0][0] == self._events:
            part = self._due[0][1]
            table, own = self._tables[part], self._cells[part]
            entry, end = table.starts.item(own.item(0)), table.starts.item(own.item(0) + 1)
            if end - entry > 1:
                *bounds, leave = accumulate(table.chances[entry:end].tolist())
                entry += bisect_right(bounds, next(self._uniforms) * leave)
            own[0] = table.targets.item(entry)
            heapq.heapreplace(self._due, (self._next_move(part), part))
