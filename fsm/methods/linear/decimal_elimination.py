"""The elimination of `elimination.py` in decimals, whose exponents never run out.

A walk against a drift crosses 2,000 states with a chance of 2^-2000, and that chance decides the answer.
This is far slower than doubles, so it takes only the chains that doubles cannot. It is the plain form of
`state_reduction`, one state at a time in Markowitz order, and shares no code with it. Tests compare the two.
"""

import heapq
from collections.abc import Iterator
from contextlib import AbstractContextManager
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fsm.base.arrays import Floats
from fsm.base.errors import LimitError
from fsm.base.progress import Progress, no_progress

# Enough digits to take a variance from its two moments.
_CONTEXT = Context(prec=57, Emin=MIN_EMIN, Emax=MAX_EMAX)
# In multiply-adds. Holding a move costs as much as many of them.
_MAX_WORK = 10**8
_WORK_PER_MOVE = 40
_WORK_PER_REPORT = 10**4
_ZERO = Decimal(0)


class _Pivot(NamedTuple):
    """A state's chance of leaving, the moves `into` it, and where it goes given that it leaves."""

    state: int
    leave: Decimal
    into: dict[int, Decimal]
    out: dict[int, Decimal]


def wide_arithmetic(digits: int = _CONTEXT.prec) -> AbstractContextManager[Context]:
    return localcontext(_CONTEXT, prec=digits)


def widened(values: Floats) -> Any:
    """An array of decimals."""
    return np.array([_CONTEXT.create_decimal_from_float(value) for value in values.tolist()], object)


def _check_work(work: int) -> None:
    if work > _MAX_WORK:
        raise LimitError(
            "parts of this chain are linked by chances too small for a double, and solving it in wider numbers "
            "passes the limit of 10^8 operations; analyse the parts apart, or give a number of events"
        )


def _pivots(moves: Any, exits: Floats, progress: Progress) -> Iterator[_Pivot]:
    """Remove every state, always one that adds the fewest moves."""
    from scipy import sparse

    entries = sparse.coo_array(moves)
    work = reported = _WORK_PER_MOVE * entries.nnz
    _check_work(work)
    rows: list[dict[int, Decimal]] = [{} for _ in exits]
    feeders: list[set[int]] = [set() for _ in exits]
    escapes = exits.copy() if exits.dtype == object else widened(exits)
    for source, target, chance in zip(entries.row.tolist(), entries.col.tolist(), widened(entries.data), strict=True):
        rows[source][target] = chance
        feeders[target].add(source)

    def cost(state: int) -> int:
        return len(rows[state]) * len(feeders[state])

    queue = sorted((cost(state), state) for state in range(len(exits)))
    remaining = set(range(len(exits)))
    while remaining:
        listed, state = heapq.heappop(queue)
        if state not in remaining or listed != cost(state):
            continue
        remaining.remove(state)
        work += listed
        _check_work(work)
        if work > reported + _WORK_PER_REPORT:
            progress(1 - len(remaining) / len(exits))
            reported = work
        leave = sum(rows[state].values(), escapes[state])
        out = {target: chance / leave for target, chance in rows[state].items()}
        into = {source: rows[source].pop(state) for source in feeders[state]}
        for source, chance in into.items():
            row = rows[source]
            escapes[source] += chance * escapes[state] / leave
            for target, share in out.items():
                row[target] = row.get(target, _ZERO) + chance * share
            row.pop(source, None)
        for target in out:
            feeders[target] |= into.keys()
            feeders[target] -= {state, target}
        for neighbour in into.keys() | out.keys():
            heapq.heappush(queue, (cost(neighbour), neighbour))
        yield _Pivot(state, leave, into, out)


def _weighted(weights: dict[int, Decimal], values: Any) -> Decimal:
    return sum((weight * values[state] for state, weight in weights.items()), _ZERO)


class WideElimination:
    """As `Elimination`, on arrays of decimals. Use it inside `wide_arithmetic()`."""

    is_in_doubles = False
    numbers = staticmethod(widened)

    def __init__(self, moves: Any, exits: Floats, progress: Progress = no_progress) -> None:
        self._pivots = list(_pivots(moves, exits, progress))

    @cached_property
    def times(self) -> Any:
        return self.accumulated(widened(np.ones(len(self._pivots))))

    def checked_chances(self, results: Any) -> Floats:
        """Nothing has underflowed, so they only become doubles."""
        return np.asarray(results, np.float64)

    checked_steps = checked_chances

    def accumulated(self, reward: Any) -> Any:
        total = reward.copy()
        for state, leave, into, _ in self._pivots:
            total[state] /= leave
            for source, chance in into.items():
                total[source] += chance * total[state]
        for state, _, _, out in reversed(self._pivots):
            total[state] += _weighted(out, total)
        return total

    correction = accumulated

    def steps_spent(self, start: Any) -> Any:
        steps = start.copy()
        for state, _, _, out in self._pivots:
            for target, share in out.items():
                steps[target] += steps[state] * share
        for state, leave, into, _ in reversed(self._pivots):
            steps[state] = (steps[state] + _weighted(into, steps)) / leave
        return steps

    def stationary(self) -> Any:
        share = widened(np.ones(len(self._pivots)))
        for state, leave, into, _ in reversed(self._pivots[:-1]):
            share[state] = _weighted(into, share) / leave
        return share / share.sum()
