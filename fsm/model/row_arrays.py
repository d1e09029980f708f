"""Checks all the rows of one input at once. The doubles and the verdicts are those of `rows.complete_row`, bit for bit.

A row of decimals whose doubles clearly sum to 1 is *settled*: it is valid, and keeps its doubles. That is nearly every
row that a program writes. The other rows are summed exactly, as integers over each row's common denominator.
Fractions are made only when one row is asked for.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints
from fsm.model.numerals import Numerals, Rounded, may_be_rounded
from fsm.model.rows import DECIMAL_TOLERANCE, ROUNDING, CheckedRow, complete_row

Places = NDArray[np.integer[Any]]

_EXACT_IN_DOUBLES = 2**53
# The doubles of a row miss the sum of its decimals by less than this.
_READING_ERROR = 1.5e-16
# Multiples of this add up without rounding, as long as their sum is near 1.
_COARSE = 2.0**-40
# Rows are checked in batches of about so many entries, whose arrays stay in the processor's cache.
_ENTRIES_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Entries:
    """Transitions in any order. `places` says where each was found, as a number such as its line."""

    sources: Ints
    targets: Ints
    chances: Numerals
    places: Places

    def __getitem__(self, chosen: Ints | Flags | slice) -> Entries:
        return Entries(self.sources[chosen], self.targets[chosen], self.chances[chosen], self.places[chosen])

    def transposed(self) -> Entries:
        return replace(self, sources=self.targets, targets=self.sources)

    def without_zeros(self) -> Entries:
        is_move = self.chances.are_nonzero
        return self if is_move.all() else self[is_move]

    def repeats(self) -> list[list[int]]:
        """For each transition that is listed several times, the positions of its entries; by the second of them."""
        keys = self.sources * (int(self.targets.max(initial=0)) + 1) + self.targets
        if np.all(keys[1:] > keys[:-1]) or np.diff(np.sort(keys)).all():
            return []
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
        several = np.flatnonzero(np.diff(starts) > 1)
        groups = [order[starts[at] : starts[at + 1]].tolist() for at in several]
        return sorted(groups, key=lambda group: group[1])

    def merged(self, repeats: list[list[int]]) -> Entries:
        """Each of `repeats` as one entry with their sum. A negative one is kept, so that it is refused."""
        if not repeats:
            return self
        keep, sums = np.ones(len(self.sources), bool), []
        for group in repeats:
            keep[group[1:]] = False
            parts = [self.chances.exact(at) for at in group]
            total = min(parts) if min(parts) < 0 else sum(parts)
            is_rounded = any(may_be_rounded(self.chances.as_given(at)) for at in group)
            sums.append(Rounded(total) if is_rounded else total)
        firsts = np.array([group[0] for group in repeats])
        return replace(self, chances=self.chances.changed(firsts, sums))[keep]


class RowVerdicts(NamedTuple):
    # The double of each entry, after any rescaling.
    doubles: Floats
    # For each state: its chance of staying that no entry lists, how far its row missed 1, and whether it is invalid.
    rest: Floats
    off: Floats
    is_wrong: Flags


def _ratios(chances: Numerals, longest_row: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Numerators and denominators: machine words if every sum of a row fits a double, and else Python's integers."""
    numerators, denominators, index = chances.ratios()
    common = 1
    for denominator in set(denominators.tolist()):
        common = min(math.lcm(common, denominator), _EXACT_IN_DOUBLES)
    largest_sum = longest_row * max(float(np.abs(chances.doubles).max()), 1)
    kind = np.int64 if common * largest_sum < _EXACT_IN_DOUBLES else object
    return numerators.astype(kind)[index], denominators.astype(kind)[index]


def distances_from_one(sources: Ints, doubles: Floats, states: int) -> Floats:
    """How far the sum of each row is from 1, without the rounding errors of a plain sum.

    Each double is split into a multiple of `_COARSE` and a tiny remainder, and the two are summed apart.
    """
    # A negative chance, or one that is no number, counts as 2, so that its row cannot pass.
    sizes = np.where(doubles >= 0, np.minimum(doubles, 2), 2)
    coarse = np.rint(sizes / _COARSE) * _COARSE
    coarse_sums, fine_sums = (np.bincount(sources, part, states) for part in (coarse, sizes - coarse))
    return np.asarray(np.abs((coarse_sums - 1) + fine_sums), np.float64)


@dataclass(frozen=True, eq=False)
class RowArrays:
    """Row i has the entries from `starts[i]` up to `starts[i + 1]`. If it `is_open`, what it lacks of 1 stays."""

    starts: Ints
    targets: Ints
    chances: Numerals
    is_open: Flags
    normalize: bool = False
    # Whether the chances are fractions that sum to 1 as they stand.
    is_exact: bool = False

    def row(self, state: int, what: str = "") -> CheckedRow:
        """One row in fractions, by state. If it is invalid, the error calls it `what`."""
        span = range(self.starts[state], self.starts[state + 1])
        if not span:
            return CheckedRow({state: Fraction(1)}, {state: 1.0})
        chances = {int(self.targets[at]): self.chances.exact(at) for at in span}
        rounded = any(may_be_rounded(self.chances.as_given(at)) for at in span)
        rest = state if self.is_open[state] else None
        return complete_row(what, chances, rounded=rounded, rest=rest, normalize=self.normalize)

    def fractions(self, state: int) -> dict[int, Fraction]:
        span = range(self.starts[state], self.starts[state + 1])
        if self.is_exact and span:
            return {int(self.targets[at]): self.chances.as_given(at) for at in span}
        return self.row(state).exact

    def checked(self) -> RowVerdicts:
        lengths = np.diff(self.starts)
        states, are_rounded = len(lengths), self.chances.rounded
        is_empty = lengths == 0
        verdicts = RowVerdicts(
            self.chances.doubles, is_empty.astype(np.float64), np.zeros(states), np.zeros(states, bool)
        )
        borders = np.searchsorted(self.starts, np.arange(0, self.starts[-1], _ENTRIES_AT_ONCE))
        for first, end in pairwise(dict.fromkeys([*borders.tolist(), states])):
            rows, entries = slice(first, end), slice(self.starts[first], self.starts[end])
            sources = np.repeat(np.arange(end - first), lengths[rows])
            rounded = np.bincount(sources, are_rounded[entries], end - first) > 0
            distances = distances_from_one(sources, verdicts.doubles[entries], end - first)
            is_settled = rounded & ~self.is_open[rows] & (distances < ROUNDING - _READING_ERROR)
            if len(unsettled := np.flatnonzero(~is_settled & ~is_empty[rows])):
                self._check_exactly(first + unsettled, lengths[rows][unsettled], rounded[unsettled], verdicts)
        return verdicts

    def _check_exactly(self, rows: Ints, lengths: Ints, rounded: Flags, verdicts: RowVerdicts) -> None:
        """Fill in the `verdicts` of these `rows`, which have these `lengths` and may have been `rounded`."""
        # The rows' entries, laid end to end: where each row starts among them, and whose each is.
        firsts = np.cumsum(lengths) - lengths
        row_of = np.repeat(np.arange(len(rows)), lengths)
        entries = (self.starts[rows] - firsts)[row_of] + np.arange(len(row_of))

        def in_any_entry(flags: Flags) -> Flags:
            return np.logical_or.reduceat(flags, firsts)

        # `parts`, `total` and `missing` are numerators over the row's `common` denominator.
        numerators, denominators = _ratios(self.chances[entries], int(lengths.max()))
        common = np.lcm.reduceat(denominators, firsts)
        parts = numerators * (common[row_of] // denominators)
        total = np.add.reduceat(parts, firsts)
        missing = common - total
        gap = (np.minimum(np.abs(missing), common) / common).astype(np.float64)

        has_rest = self.is_open[rows] & (missing > 0)
        is_mended = has_rest | self.normalize | (rounded & (gap <= DECIMAL_TOLERANCE))
        is_wrong = in_any_entry(numerators < 0) | ((missing != 0) & ~is_mended)

        is_rescaled = (gap > ROUNDING) & ~has_rest & ~is_wrong
        divided = is_rescaled[row_of]
        verdicts.doubles[entries[divided]] = parts[divided] / total[row_of[divided]]

        # Every chance above 0 must be a normal double. NaN is none.
        is_tiny = ~(verdicts.doubles[entries] >= limits.SMALLEST) & (numerators != 0)
        is_wrong |= in_any_entry(is_tiny) | (has_rest & (gap < limits.SMALLEST))
        verdicts.rest[rows] = np.where(has_rest, gap, 0)
        verdicts.off[rows] = np.where(is_rescaled, gap, 0)
        verdicts.is_wrong[rows] = is_wrong
