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
from collections.abc import Hashable, Iterator, Sequence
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
# So many texts show whether they repeat.
_SAMPLE = 256
# Byte -> a flag: for the signs of a decimal, for the bar of a fraction, or none.
_POINT, _BAR = 1, 2
_SIGNS = bytes(_POINT if byte in b".eE" else _BAR if byte in b"/" else 0 for byte in range(256))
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
class _PackedTexts:
    """A list of texts, none empty, as one string and their offsets. That takes a third of the memory."""

    text: str
    starts: Ints

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, at: int) -> str:
        return self.text[self.starts[at] : self.starts[at + 1]]

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self)))

    def are_decimals(self) -> Flags:
        """`is_decimal` of each: it has a point or an exponent, and no bar."""
        signs = np.frombuffer(self.text.encode("ascii", "replace").translate(_SIGNS), np.uint8)
        return np.asarray(np.bitwise_or.reduceat(signs, self.starts[:-1]) == _POINT)


@dataclass(frozen=True, eq=False)
class Numerals:
    """Number i is `given[index[i]]`, a text or a Python number.

    `values` holds the double of each of `given`: NaN if it is no number, or outside the normal doubles.
    """

    given: Sequence[Any] | _PackedTexts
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
        """Like `of`. If a sample shows that texts repeat, each different one is read and kept once."""
        sample = texts[:_SAMPLE]
        if len(set(sample)) == len(sample):
            return Numerals.of(texts)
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
        """One after another. All were given as texts."""
        parts = [Numerals.of([]), *parts]
        texts = [part._packed() for part in parts]
        lengths = [np.diff(each.starts) for each in texts]
        starts = np.cumsum(np.concatenate([[0], *lengths]))
        offsets = np.cumsum([0, *map(len, texts)])
        return Numerals(
            _PackedTexts("".join(each.text for each in texts), starts),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.index + offset for part, offset in zip(parts, offsets, strict=False)]),
        )

    def _packed(self) -> _PackedTexts:
        if isinstance(self.given, _PackedTexts):
            return self.given
        lengths = np.fromiter(map(len, self.given), np.int64, len(self.given))
        return _PackedTexts("".join(self.given), np.append(0, np.cumsum(lengths)))

    def packed(self) -> Numerals:
        """The same numbers in less memory. All were given as texts."""
        return replace(self, given=self._packed())

    def __getitem__(self, chosen: Ints | Flags) -> Numerals:
        return replace(self, index=self.index[chosen])

    @property
    def doubles(self) -> Floats:
        return self.values[self.index]

    @property
    def rounded(self) -> Flags:
        """`may_be_rounded` of each."""
        if isinstance(self.given, _PackedTexts):
            return self.given.are_decimals()[self.index]
        return np.fromiter(map(may_be_rounded, self.given), bool, len(self.given))[self.index]

    def different(self) -> tuple[list[Any], Ints]:
        """Those of `given` that are in use, and which of them each number is."""
        used, index = np.unique(self.index, return_inverse=True)
        if isinstance(self.given, _PackedTexts):
            text, starts = self.given.text, self.given.starts
            spans = zip(starts[used].tolist(), starts[used + 1].tolist(), strict=True)
            return [text[start:end] for start, end in spans], index
        return [self.given[at] for at in used.tolist()], index

    def as_given(self, at: int) -> Any:
        return self.given[self.index[at]]

    def exact(self, at: int) -> Fraction:
        given = self.as_given(at)
        return Fraction(given if type(given) is int else to_fraction(given))

    def first_unreadable(self) -> int | None:
        """The position of the first that is no number at all. One that is only too small or too large is a number."""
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
