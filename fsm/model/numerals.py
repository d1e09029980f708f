"""Many numbers as they were given: all of them as doubles, and any of them exactly on demand.

A *numeral* is a number as it was written, such as "1/3" or "0.25". A large file has millions, and making a Fraction
of each would take most of its loading time. So they are kept as they came, beside their correctly rounded doubles.
They are dictionary-encoded: a numeral that repeats may be stored once, with an index for each use.

>>> numbers = Numerals.of_texts(["1/3", "0.25", "1/3", "1e-400", "half"])
>>> numbers.given, numbers.index.tolist()
(['1/3', '0.25', '1e-400', 'half'], [0, 1, 0, 2, 3])
>>> numbers.doubles[1:].tolist(), numbers.exact(2), numbers.first_unreadable()
([0.25, 0.3333333333333333, nan, nan], Fraction(1, 3), 4)
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, count
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import SmallregError
from fsm.base.numbers import is_decimal, to_fraction

Key = TypeVar("Key", bound=Hashable)

# Texts this short are within every limit on numbers, so Python's own conversions may read them.
_SHORT = 100
_IN_DECIMALS = b"0123456789.eE+- "


def numbering() -> dict[Any, int]:
    """Gives each key that it is asked for the next number from 0."""
    return defaultdict(count().__next__)


def distinct(values: Iterable[Key]) -> tuple[list[Key], Ints]:
    """The different values in the order of their first use, and which of them each value is."""
    positions = numbering()
    index = np.fromiter(map(positions.__getitem__, values), np.int64)
    return list(positions), index


def ranked(values: Ints) -> tuple[Ints, Ints]:
    """The different values in rising order, and which of them each value is. None is negative."""
    lowest, highest = (int(values.min()), int(values.max())) if len(values) else (0, 0)
    if highest - lowest >= 4 * len(values):
        return np.unique(values, return_inverse=True)
    # They lie close together, so marking them is quicker than sorting.
    offsets, is_used = values - lowest if lowest else values, np.zeros(highest - lowest + 1, bool)
    is_used[offsets] = True
    return np.flatnonzero(is_used) + lowest, offsets if is_used.all() else (np.cumsum(is_used) - 1)[offsets]


def ratio(value: Any) -> tuple[int, int]:
    """A numerator and a denominator, perhaps not in lowest terms. Common spellings skip the making of a Fraction."""
    if type(value) is int:
        return value, 1
    if type(value) is str and len(value) <= _SHORT and value.isascii():
        whole, _, decimals = value.partition(".")
        if (digits := whole + decimals).isdigit():
            return int(digits), 10 ** len(decimals)
        top, _, bottom = value.partition("/")
        if top.isdigit() and bottom.isdigit() and (denominator := int(bottom)):
            return int(top), denominator
        decimals, _, exponent = decimals.partition("e-")
        if (digits := whole + decimals).isdigit() and exponent.isdigit() and len(exponent) <= 3:
            return int(digits), 10 ** (len(decimals) + int(exponent))
    return to_fraction(value).as_integer_ratio()


def _double(value: Any) -> float:
    """NaN if `value` is no number, or is neither 0 nor a normal double."""
    try:
        top, bottom = ratio(value)
        double = top / bottom
    except (SmallregError, OverflowError):
        return math.nan
    return double if abs(double) >= limits.SMALLEST or not top else math.nan


def _rechecked(doubles: Floats, given: Sequence[Any]) -> Floats:
    """Read again those that `float` may have spoiled: it makes 0 of a tiny number, and infinity of a large one."""
    size = np.abs(doubles)
    for at in np.flatnonzero(~((size >= limits.SMALLEST) & (size <= limits.LARGEST))).tolist():
        doubles[at] = _double(given[at])
    return doubles


def _doubles(given: Sequence[Any]) -> Floats:
    """`_double` of each. If all are short decimals, Python's `float` gives the same much faster."""
    with suppress(TypeError, ValueError):
        other_signs = "".join(given).encode().translate(None, _IN_DECIMALS)
        if not other_signs and max(map(len, given)) <= _SHORT:
            return _rechecked(np.fromiter(map(float, given), np.float64, len(given)), given)
    return np.fromiter(map(_double, given), np.float64, len(given))


class Rounded(Fraction):
    """The exact sum of decimals. Its type keeps the tolerance that decimals get, and other fractions do not."""

    __slots__ = ()


def may_be_rounded(value: object) -> bool:
    """Whether a probability is a float or a decimal."""
    if isinstance(value, str):
        return is_decimal(value)
    return type(value) is Rounded or not isinstance(value, (int, Fraction))


@dataclass(frozen=True, eq=False)
class Numerals:
    """Number i is `given[index[i]]`, a text or a Python number.

    `values` holds the double of each of `given`: NaN if it is no number, or outside the normal doubles.
    """

    given: Sequence[Any]
    values: Floats
    index: Ints

    @staticmethod
    def of(given: Sequence[Any]) -> Numerals:
        return Numerals(given, _doubles(given), np.arange(len(given)))

    @staticmethod
    def of_exact(given: Sequence[Fraction | int]) -> Numerals:
        """From numbers that are known to fit a double."""
        return Numerals(given, np.fromiter(map(float, given), np.float64, len(given)), np.arange(len(given)))

    @staticmethod
    def of_texts(texts: Sequence[str]) -> Numerals:
        """Like `of`, but each different text is read and kept once."""
        different, index = distinct(texts)
        return Numerals.of(different)[index]

    @staticmethod
    def of_array(array: NDArray[Any]) -> Numerals:
        if array.dtype.kind not in "iuf":
            return Numerals.of(array.tolist())
        different, index = np.unique(array, return_inverse=True)
        given = different.tolist()
        with np.errstate(over="ignore"):
            return Numerals(given, _rechecked(different.astype(np.float64), given), index)

    @staticmethod
    def joined(parts: Sequence[Numerals]) -> Numerals:
        """One after another."""
        given: list[Any] = []
        index = [np.zeros(0, np.int64)]
        for part in parts:
            index.append(part.index + len(given))
            given += part.given
        return Numerals(given, np.concatenate([[], *(part.values for part in parts)]), np.concatenate(index))

    def __getitem__(self, chosen: Ints | Flags | slice) -> Numerals:
        return replace(self, index=self.index[chosen])

    @property
    def doubles(self) -> Floats:
        return self.values[self.index]

    @property
    def are_nonzero(self) -> Flags:
        """One that is no number counts too, so that it is kept to be refused."""
        return np.asarray((self.values != 0)[self.index])

    @property
    def rounded(self) -> Flags:
        """`may_be_rounded` of each."""
        return np.fromiter(map(may_be_rounded, self.given), bool, len(self.given))[self.index]

    def different(self) -> tuple[list[Any], Ints]:
        """Those of `given` that are in use, and which of them each number is."""
        used, index = ranked(self.index)
        return [self.given[at] for at in used.tolist()], index

    def ratios(self) -> tuple[NDArray[Any], NDArray[Any], Ints]:
        """The numerators and denominators of those in use, perhaps not in lowest terms, and which each number is."""
        given, index = self.different()
        numerators, denominators = np.fromiter(chain.from_iterable(map(ratio, given)), object).reshape(-1, 2).T
        return numerators, denominators, index

    def as_given(self, at: int) -> Any:
        return self.given[self.index[at]]

    def exact(self, at: int) -> Fraction:
        given = self.as_given(at)
        return Fraction(given if type(given) is int else to_fraction(given))

    def first_unreadable(self) -> int | None:
        """The position of the first that is no number at all. One that is only too small or too large is a number."""
        for at in np.flatnonzero(np.isnan(self.values)[self.index]).tolist():
            try:
                self.exact(at)
            except SmallregError:
                return int(at)
        return None

    def changed(self, positions: Ints, given: Sequence[Any]) -> Numerals:
        """These numbers, with others at `positions`."""
        index = self.index.copy()
        index[positions] = len(self.given) + np.arange(len(given))
        return Numerals([*self.given, *given], np.append(self.values, _doubles(given)), index)
