"""Many numbers as they were given: all of them as doubles, and any of them exactly on demand."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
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


def distinct(values: Sequence[Key]) -> tuple[list[Key], Ints]:
    """The different values in the order of their first use, and which of them each value is."""
    different = list(dict.fromkeys(values))
    if len(different) == len(values):
        return different, np.arange(len(values))
    position = dict(zip(different, range(len(different)), strict=True))
    return different, np.fromiter(map(position.__getitem__, values), np.int64, len(values))


def ratio(value: Any) -> tuple[int, int]:
    """A numerator and a denominator, perhaps not in lowest terms. Common spellings skip the making of a Fraction."""
    if type(value) is str and len(value) <= _SHORT and value.isascii():
        top, _, bottom = value.partition("/")
        if top.isdigit() and bottom.isdigit() and (denominator := int(bottom)):
            return int(top), denominator
        mantissa, has_exponent, exponent = value.partition("e-")
        whole, _, decimals = mantissa.partition(".")
        digits = whole + decimals
        if digits.isdigit() and (not has_exponent or (exponent.isdigit() and len(exponent) <= 3)):
            return int(digits), 10 ** (len(decimals) + int(exponent or 0))
    return to_fraction(value).as_integer_ratio()


def _double(value: Any) -> float:
    try:
        top, bottom = ratio(value)
        double = top / bottom
    except (SmallregError, OverflowError):
        return math.nan
    return double if abs(double) >= limits.SMALLEST or not top else math.nan


def _rechecked(doubles: Floats, given: Sequence[Any]) -> Floats:
    """A zero may have been a tiny number, and an infinity a large one."""
    size = np.abs(doubles)
    for at in np.flatnonzero(~((size >= limits.SMALLEST) & (size <= limits.LARGEST))).tolist():
        doubles[at] = _double(given[at])
    return doubles


def _doubles(given: Sequence[Any]) -> Floats:
    with suppress(TypeError, ValueError):
        other_signs = "".join(given).encode().translate(None, _IN_DECIMALS)
        if not other_signs and max(map(len, given)) <= _SHORT:
            return _rechecked(np.fromiter(map(float, given), np.float64, len(given)), given)
    return np.fromiter(map(_double, given), np.float64, len(given))


class Rounded(Fraction):
    """The exact sum of numbers that may have been rounded."""

    __slots__ = ()


def may_be_rounded(value: object) -> bool:
    """Whether a probability is a float or a decimal."""
    if isinstance(value, str):
        return is_decimal(value)
    return isinstance(value, float | Rounded) or not isinstance(value, int | Fraction)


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
    def of_texts(texts: Sequence[str]) -> Numerals:
        """Like `of`, and each different text is read and kept once."""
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
        given: list[Any] = []
        values, index = [np.zeros(0)], [np.zeros(0, np.int64)]
        for part in parts:
            index.append(part.index + len(given))
            values.append(part.values)
            given += part.given
        return Numerals(given, np.concatenate(values), np.concatenate(index))

    def __getitem__(self, chosen: Ints | Flags) -> Numerals:
        return replace(self, index=self.index[chosen])

    @property
    def doubles(self) -> Floats:
        return self.values[self.index]

    @property
    def rounded(self) -> Flags:
        test = is_decimal if set(map(type, self.given)) == {str} else may_be_rounded
        return np.fromiter(map(test, self.given), bool, len(self.given))[self.index]

    def as_given(self, at: int) -> Any:
        return self.given[self.index[at]]

    def exact(self, at: int) -> Fraction:
        return Fraction(to_fraction(self.as_given(at)))

    def first_unreadable(self) -> int | None:
        """The first that is no number."""
        for at in np.flatnonzero(np.isnan(self.doubles)).tolist():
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
