"""The cells of a table as arrays, so that millions of them need no string each.

All their texts lie in one array of bytes, and a cell is a start and an end in it. Equal cells are found by hashing
eight bytes at a time, and a hash table that is filled by array operations.

>>> different, index = Cells.of(["rain", "sun", "rain", ""]).distinct()
>>> different, index.tolist()
(['rain', 'sun', ''], [0, 1, 0, 2])
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.arrays import Flags, Ints
from fsm.base.errors import SmallregError
from fsm.formats.common.tokenizer import Spans
from fsm.model.numerals import distinct

# Files are limited to 512 MiB, and half-size offsets save a third of the memory.
Offsets = NDArray[np.int32]
_WORD = 8
# Lets a whole word be read at the end of the last cell.
PADDING = bytes(_WORD)
# Number of bytes -> the mask that keeps so many of a word.
_MASKS = np.array([2 ** (8 * length) - 1 for length in range(_WORD + 1)], np.uint64)
# 2^64 over the golden ratio, as in Fibonacci hashing.
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)
# The arrays for so many cells stay in the processor's cache.
_AT_ONCE = 2**16


def encoded(text: str) -> NDArray[np.uint8]:
    return np.frombuffer(text.encode(errors="surrogatepass") + PADDING, np.uint8)


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell i is `data[starts[i]:ends[i]]`, in UTF-8 without a null byte.

    They may have two dimensions and are indexed as NumPy's arrays are. Texts and hashes are of one dimension.
    """

    data: NDArray[np.uint8]
    starts: Offsets
    ends: Offsets

    @staticmethod
    def of(texts: Sequence[str]) -> Cells:
        data = encoded("\0".join(texts))
        ends = np.flatnonzero(data == 0).astype(np.int32)
        if len(ends) > max(len(texts) - 1, 0) + _WORD:
            raise SmallregError("a cell holds a null character, which is not text")
        starts = np.append(np.int32(0), ends + 1)
        return Cells(data, starts[: len(texts)], ends[: len(texts)])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, chosen: Any) -> Cells:
        return Cells(self.data, self.starts[chosen], self.ends[chosen])

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(batch._texts() for batch in self.batches())

    def reshaped(self, *shape: int) -> Cells:
        return Cells(self.data, self.starts.reshape(shape), self.ends.reshape(shape))

    @property
    def are_filled(self) -> Flags:
        return self.ends > self.starts

    def batches(self) -> Iterator[Cells]:
        """All cells, row after row, in pieces of one dimension."""
        rows = max(_AT_ONCE // max(self.starts[:1].size, 1), 1)
        return (self[first : first + rows].reshaped(-1) for first in range(0, len(self), rows))

    def joined(self) -> bytes:
        """The texts, each with a null byte after it."""
        sizes = self.ends - self.starts + 1
        ends = np.cumsum(sizes)
        places = np.repeat(self.starts - (ends - sizes), sizes)
        places += np.arange(len(places))
        copied = self.data[places]
        copied[ends - 1] = 0
        return bytes(copied.data)

    def _texts(self) -> list[str]:
        return self.joined().decode(errors="surrogatepass").split("\0")[:-1]

    def whole_numbers(self) -> Ints | None:
        """Their values, if all are a few digits without a zero in front."""
        numbers, done = np.empty(len(self), np.int64), 0
        for batch in self.batches():
            values = Spans(self.data, batch.starts.astype(np.int64), batch.ends.astype(np.int64)).state_numbers()
            has_zero_in_front = (self.data[batch.starts] == ord("0")) & (batch.ends - batch.starts > 1)
            if values.min() < 0 or has_zero_in_front.any():
                return None
            numbers[done : done + len(batch)] = values
            done += len(batch)
        return numbers

    def _words(self) -> Iterator[tuple[Any, NDArray[np.uint64]]]:
        """For each eight bytes: the cells that reach so far, and those bytes of each as a number."""
        words = np.ndarray(len(self.data) - _WORD + 1, "<u8", self.data, strides=(1,))
        positions = np.arange(len(self))
        starts, lengths = self.starts.astype(np.int64), (self.ends - self.starts).astype(np.int64)
        while len(positions):
            reaching = positions if len(positions) < len(self) else slice(None)
            yield reaching, words[starts] & _MASKS[np.minimum(lengths, _WORD)]
            longer = np.flatnonzero(lengths > _WORD)
            positions, starts, lengths = positions[longer], starts[longer] + _WORD, lengths[longer] - _WORD

    def hashes(self) -> NDArray[np.uint64]:
        """Cells of up to eight bytes have the same hash only if they are equal."""
        hashes, done = np.zeros(len(self), np.uint64), 0
        for batch in self.batches():
            own = hashes[done : done + len(batch)]
            for reaching, word in batch._words():
                earlier = own[reaching]
                own[reaching] = ((earlier ^ (earlier >> np.uint64(29))) + word) * _SCRAMBLE
            done += len(batch)
        return hashes

    def _equals(self, other: Cells) -> bool:
        return np.array_equal(self.ends - self.starts, other.ends - other.starts) and all(
            np.array_equal(ours, theirs) for (_, ours), (_, theirs) in zip(self._words(), other._words(), strict=True)
        )

    def distinct(self, *, are_states: bool = False) -> tuple[list[str], Ints]:
        """The different texts in the order of their first use, and which of them each cell is.

        If they `are_states`, too many are refused before any text is made.
        """
        firsts = _first_equal(self.hashes())
        if (self.ends - self.starts).max(initial=0) > _WORD:
            pieces = (slice(first, first + _AT_ONCE) for first in range(0, len(self), _AT_ONCE))
            if not all(self[piece]._equals(self[firsts[piece]]) for piece in pieces):
                return distinct(list(self))
        is_first = firsts == np.arange(len(self), dtype=np.int32)
        numbers = np.cumsum(is_first)
        numbers -= 1
        if are_states:
            limits.check_size(int(np.count_nonzero(is_first)))
        return list(self[np.flatnonzero(is_first)]), numbers[firsts]


def _first_equal(hashes: NDArray[np.uint64]) -> Offsets:
    """For each hash, where it first occurs.

    Each bucket of a table goes to the first that falls into it. Those that differ from it try again in a new table.
    """
    firsts = np.empty(len(hashes), np.int32)
    waiting, keys = np.arange(len(hashes), dtype=np.int32), hashes
    while len(waiting):
        bits = len(waiting).bit_length()
        buckets = (keys >> np.uint64(64 - bits)).view(np.int64)
        owners = np.full(2**bits, len(hashes), np.int32)
        np.minimum.at(owners, buckets, waiting)
        owners = owners[buckets]
        del buckets
        firsts[waiting] = owners
        others = np.flatnonzero(hashes[owners] != (hashes if keys is hashes else hashes[waiting]))
        waiting, keys = waiting[others], keys[others] * _SCRAMBLE
    return firsts
