"""All the rows of one input at once: what `complete_row` does to one, done to arrays, with the same doubles."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints
from fsm.model.numerals import Numerals, Rounded, may_be_rounded, ratio
from fsm.model.rows import DECIMAL_TOLERANCE, ROUNDING, Row, complete_row

_EXACT_IN_DOUBLES = 2**53
# The doubles of a row miss the sum of its decimals by less than this.
_READING_ERROR = 1.5e-16
# Multiples of this add up without rounding, as long as their sum is near 1.
_COARSE = 2.0**-40
# Python's integers take room, so only so many rows are held in them at a time.
_ROWS_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Entries:
    """Transitions in any order. `places` says where each was found, as a number such as its line."""

    sources: Ints
    targets: Ints
    chances: Numerals
    places: Ints

    def __getitem__(self, chosen: Ints | Flags) -> Entries:
        return Entries(self.sources[chosen], self.targets[chosen], self.chances[chosen], self.places[chosen])

    def transposed(self) -> Entries:
        return replace(self, sources=self.targets, targets=self.sources)

    def without_zeros(self) -> Entries:
        return self[self.chances.doubles != 0]

    def repeats(self) -> list[list[int]]:
        """The entries of each transition that has several."""
        keys = self.sources * (int(self.targets.max(initial=0)) + 1) + self.targets
        if np.all(keys[1:] > keys[:-1]):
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


class Checked(NamedTuple):
    """The double of each entry; and for each state what stays unlisted, how far it missed 1, and if it is invalid."""

    doubles: Floats
    rest: Floats
    off: Floats
    is_wrong: Flags


def _ratios(chances: Numerals, longest_row: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Numerators and denominators: machine words if every sum of a row fits a double, and else Python's integers."""
    given, index = chances.different()
    tops, bottoms = zip(*map(ratio, given), strict=True)
    common, largest_sum = 1, longest_row * max(float(np.abs(chances.doubles).max()), 1)
    for bottom in set(bottoms):
        common = min(math.lcm(common, bottom), _EXACT_IN_DOUBLES)
    kind = np.int64 if common * largest_sum < _EXACT_IN_DOUBLES else object
    return np.array(tops, kind)[index], np.array(bottoms, kind)[index]


@dataclass(frozen=True, eq=False)
class RowArrays:
    """Row i has the entries from `starts[i]` up to `starts[i + 1]`. If it `is_open`, its remainder stays."""

    starts: Ints
    targets: Ints
    chances: Numerals
    is_open: Flags
    normalize: bool

    def row(self, state: int, what: str = "") -> Row:
        """One row in fractions, by state. If it is invalid, the error calls it `what`."""
        span = range(self.starts[state], self.starts[state + 1])
        if not span:
            return Row({state: Fraction(1)}, {state: 1.0})
        chances = {int(self.targets[at]): self.chances.exact(at) for at in span}
        rounded = any(may_be_rounded(self.chances.as_given(at)) for at in span)
        rest = state if self.is_open[state] else None
        return complete_row(what, chances, rounded=rounded, rest=rest, normalize=self.normalize)

    def checked(self) -> Checked:
        """Doubles settle a row of decimals that clearly sums to 1. Integers decide the others."""
        lengths = np.diff(self.starts)
        states, doubles = len(lengths), self.chances.doubles
        sources = np.repeat(np.arange(states), lengths)
        rounded = np.bincount(sources, self.chances.rounded, states) > 0
        # A negative chance counts as 2, so that its row cannot pass.
        sizes = np.where(doubles >= 0, np.minimum(doubles, 2), 2)
        coarse = np.rint(sizes / _COARSE) * _COARSE
        off = np.abs(np.bincount(sources, coarse, states) - 1 + np.bincount(sources, sizes - coarse, states))
        is_settled = rounded & ~self.is_open & (off < ROUNDING - _READING_ERROR)
        found = Checked(doubles, (lengths == 0).astype(np.float64), np.zeros(states), np.zeros(states, bool))
        unsettled = np.flatnonzero(~is_settled & (lengths > 0))
        for first in range(0, len(unsettled), _ROWS_AT_ONCE):
            rows = unsettled[first : first + _ROWS_AT_ONCE]
            self._check_exactly(rows, lengths[rows], rounded[rows], found)
        return found

    def _check_exactly(self, rows: Ints, lengths: Ints, rounded: Flags, found: Checked) -> None:
        firsts = np.cumsum(lengths) - lengths
        row_of = np.repeat(np.arange(len(rows)), lengths)
        entries = (self.starts[rows] - firsts)[row_of] + np.arange(len(row_of))
        tops, bottoms = _ratios(self.chances[entries], int(lengths.max()))
        common = np.lcm.reduceat(bottoms, firsts)
        parts = tops * (common[row_of] // bottoms)
        total = np.add.reduceat(parts, firsts)
        missing = common - total
        gap = (np.minimum(np.abs(missing), common) / common).astype(np.float64)
        has_rest = self.is_open[rows] & (missing > 0)
        is_mended = has_rest | self.normalize | (rounded & (gap <= DECIMAL_TOLERANCE))
        is_wrong = np.logical_or.reduceat(tops < 0, firsts) | ((missing != 0) & ~is_mended)
        is_rescaled = (gap > ROUNDING) & ~has_rest & ~is_wrong
        divided = is_rescaled[row_of]
        found.doubles[entries[divided]] = parts[divided] / total[row_of[divided]]
        is_tiny = ~(found.doubles[entries] >= limits.SMALLEST) & (tops != 0)
        is_wrong |= np.logical_or.reduceat(is_tiny, firsts) | (has_rest & (gap < limits.SMALLEST))
        found.rest[rows] = np.where(has_rest, gap, 0)
        found.off[rows] = np.where(is_rescaled, gap, 0)
        found.is_wrong[rows] = is_wrong
