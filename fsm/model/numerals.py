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
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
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
# Byte -> a flag: for the signs of a decimal, for the bar of a fraction, for a power, or none.
_POINT, _BAR, _POWER = 1, 2, 4
_FLAG_OF = dict.fromkeys(b".eE", _POINT) | {ord("/"): _BAR} | dict.fromkeys(b"^*", _POWER)
_SIGNS = bytes(_FLAG_OF.get(byte, 0) for byte in range(256))
# No two decimals of so many digits have the same double.
_SAFE_DIGITS = 15
# A machine word holds 10 to this power.
_MOST_DECIMALS = 18
_AT_ONCE = 2**16
_IN_DECIMALS = b"0123456789.eE+- "


def distinct(values: Sequence[Key]) -> tuple[list[Key], Ints]:
    """The different values in the order of their first use, and which of them each value is."""
    different = list(dict.fromkeys(values))
    if len(different) == len(values):
        return different, np.arange(len(values))
    position = dict(zip(different, range(len(different)), strict=True))
    return different, np.fromiter(map(position.__getitem__, values), np.int64, len(values))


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

    def texts(self, chosen: Ints) -> list[str]:
        spans = zip(self.starts[chosen].tolist(), self.starts[chosen + 1].tolist(), strict=True)
        return [self.text[start:end] for start, end in spans]

    @cached_property
    def _signs(self) -> NDArray[np.uint8]:
        """For each text, the flags of all its bytes."""
        signs = np.empty(len(self), np.uint8)
        for first in range(0, len(self), _AT_ONCE):
            starts = self.starts[first : first + _AT_ONCE + 1]
            flags = self.text[starts[0] : starts[-1]].encode("ascii", "replace").translate(_SIGNS)
            signs[first : first + _AT_ONCE] = np.bitwise_or.reduceat(
                np.frombuffer(flags, np.uint8), starts[:-1] - starts[0]
            )
        return signs

    def are_decimals(self) -> Flags:
        """`is_decimal` of each: it has a point or an exponent, and no bar."""
        return np.asarray((self._signs & (_POINT | _BAR)) == _POINT)

    def are_told_by_doubles(self, chosen: Ints) -> Flags:
        """Whether each is a decimal or an integer so short that no other has its double."""
        is_short = self.starts[chosen + 1] - self.starts[chosen] <= _SAFE_DIGITS
        return np.asarray(is_short & (self._signs[chosen] <= _POINT))


def _decimal_ratios(doubles: Floats, waiting: Ints) -> tuple[Ints, Ints]:
    """For those `waiting`: the short decimal that has this double, as a numerator and a power of ten; or else 0/0."""
    numerators, denominators = np.zeros((2, len(doubles)), np.int64)
    waiting = waiting[np.abs(doubles[waiting]) < 10**_SAFE_DIGITS]
    for decimals in range(_MOST_DECIMALS + 1):
        values, scale = doubles[waiting], 10**decimals
        scaled = np.rint(values * scale)
        is_found = (scaled / scale == values) & (np.abs(scaled) < 10**_SAFE_DIGITS)
        if is_found.any():
            found = waiting[is_found]
            numerators[found], denominators[found] = scaled[is_found], scale
            waiting = waiting[~is_found]
    return numerators, denominators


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
    def joined(parts: Iterable[Numerals]) -> Numerals:
        """One after another. All were given as texts."""
        # These grow in place. Joining a list of parts would take twice the memory.
        text, count = "", 0
        starts, values, index = bytearray(8), bytearray(), bytearray()
        for part in parts:
            packed = part._packed()
            starts += (packed.starts[1:] + len(text)).data
            values += np.ascontiguousarray(part.values).data
            index += (part.index + count).data
            text += packed.text
            count += len(packed)
        given = _PackedTexts(text, np.frombuffer(starts, np.int64))
        return Numerals(given, np.frombuffer(values, np.float64), np.frombuffer(index, np.int64))

    def _packed(self) -> _PackedTexts:
        if isinstance(self.given, _PackedTexts):
            return self.given
        lengths = np.fromiter(map(len, self.given), np.int64, len(self.given))
        return _PackedTexts("".join(self.given), np.append(0, np.cumsum(lengths)))

    def packed(self) -> Numerals:
        """The same numbers in less memory. All were given as texts."""
        return replace(self, given=self._packed())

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
        if isinstance(self.given, _PackedTexts):
            return self.given.are_decimals()[self.index]
        return np.fromiter(map(may_be_rounded, self.given), bool, len(self.given))[self.index]

    def _given_at(self, chosen: Ints) -> list[Any]:
        if isinstance(self.given, _PackedTexts):
            return self.given.texts(chosen)
        return [self.given[at] for at in chosen.tolist()]

    def different(self) -> tuple[list[Any], Ints]:
        """Those of `given` that are in use, and which of them each number is."""
        used, index = ranked(self.index)
        return self._given_at(used), index

    def ratios(self) -> tuple[NDArray[Any], NDArray[Any], Ints]:
        """The numerators and denominators of those in use, perhaps not in lowest terms, and which each number is."""
        used, index = ranked(self.index)
        is_told = self.given.are_told_by_doubles(used) if isinstance(self.given, _PackedTexts) else False
        numerators: NDArray[Any]
        denominators: NDArray[Any]
        numerators, denominators = _decimal_ratios(self.values[used], np.flatnonzero(is_told))
        if len(others := np.flatnonzero(denominators == 0)):
            numerators, denominators = numerators.astype(object), denominators.astype(object)
            numerators[others], denominators[others] = zip(*map(ratio, self._given_at(used[others])), strict=True)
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
