"""Cuts a whole text into lines and words by array operations, so that a large file needs no loop in Python.

The text is one array of bytes. A *span* is a piece of it, given by its start and its end; no string is made until one
is asked for. Every method answers for all spans, or all lines, at once.

>>> lines = WordLines.of("0 12 0.5 go\\n\\n7 x\\n")
>>> lines.numbers.tolist(), lines.counts.tolist()
([1, 3], [4, 2])
>>> lines.word(1).texts(), lines.word(1).state_numbers().tolist(), lines.rest(2).texts()
(['12', 'x'], [12, -1], ['0.5 go', ''])
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Flags, Ints

_LINE_FEED, _SPACE, _ZERO = b"\n 0"
# The bit that makes an ASCII letter small.
_LOWER_CASE = 0x20
# More than the number of any state has.
_MOST_DIGITS = 9
# Lets a test for a prefix read past the last word.
_PADDING = b"\n" * 16
# Spaces outside ASCII, such as the no-break space. They part words too, but not inside quotes.
WIDE_SPACE = re.compile(r"[^\S\x00-\x7f]")
_QUOTE_OR_WIDE_SPACE = re.compile(rf'("[^"\n]*")|{WIDE_SPACE.pattern}')


@dataclass(frozen=True, eq=False)
class Spans:
    """Span i is `data[starts[i]:ends[i]]`. They are in order, do not touch, and each lies within one line."""

    data: NDArray[np.uint8]
    starts: Ints
    ends: Ints

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, chosen: Ints | Flags) -> Spans:
        return Spans(self.data, self.starts[chosen], self.ends[chosen])

    def text(self, at: int) -> str:
        return self.data[self.starts[at] : self.ends[at]].tobytes().decode()

    def texts(self) -> list[str]:
        # Each span is copied with the byte after it, which then becomes a line feed, so that one `split` parts them.
        borders = np.stack([self.starts, self.ends + 1], axis=1).ravel()
        is_taken = np.repeat(np.tile([False, True], len(self)), np.diff(borders, prepend=0))
        joined = self.data[: len(is_taken)][is_taken]
        joined[np.cumsum(self.ends + 1 - self.starts) - 1] = _LINE_FEED
        return str(joined.tobytes(), "utf-8").split("\n")[:-1]

    @cached_property
    def _initials(self) -> NDArray[np.uint8]:
        return self.data[self.starts]

    def begin_with(self, prefix: str) -> Flags:
        """Whether each begins with these small letters or signs. Capitals count as small."""
        case_bits = [_LOWER_CASE if letter.isalpha() else 0 for letter in prefix]
        candidates = np.flatnonzero((self._initials | case_bits[0]) == ord(prefix[0]))
        for offset in range(1, len(prefix)):
            letters = self.data[offset:][self.starts[candidates]]
            candidates = candidates[(letters | case_bits[offset]) == ord(prefix[offset])]
        begins = np.zeros(len(self), bool)
        begins[candidates] = True
        return begins

    def begin_with_digit(self) -> Flags:
        # Bytes below the digit 0 wrap round to large values.
        return (self._initials - np.uint8(_ZERO)) <= 9

    def find(self, sign: str) -> Ints:
        """Where in the text each span first has `sign`, or its end if it has none."""
        places = np.append(np.flatnonzero(self.data == ord(sign)), len(self.data))
        following: Ints = places[np.searchsorted(places, self.starts)]
        return np.minimum(following, self.ends)

    def state_numbers(self) -> Ints:
        """The value of each span that is a few digits and nothing else, and -1 for the others."""
        lengths = self.ends - self.starts
        is_plain = (lengths > 0) & (lengths <= _MOST_DIGITS)
        values = np.zeros(len(self), np.int32)
        for place in range(min(int(lengths.max(initial=0)), _MOST_DIGITS)):
            # From the right; a span that is too short has a 0 there.
            digits = self.data[self.ends - (place + 1)] - np.uint8(_ZERO)
            digits *= lengths > place
            is_plain &= digits <= 9
            values += digits * np.int32(10**place)
        return np.asarray(np.where(is_plain, values, -1), np.int64)


@dataclass(frozen=True, eq=False)
class WordLines:
    """The lines of a text that are not blank, or a choice of them."""

    # All words of the text.
    words: Spans
    # For each line: its number in the file, the position of its first word in `words`, and how many it has.
    numbers: Ints
    firsts: Ints
    counts: Ints

    @staticmethod
    def of(text: str, first_number: int = 1) -> WordLines:
        if not text.isascii() and WIDE_SPACE.search(text):
            text = _QUOTE_OR_WIDE_SPACE.sub(lambda match: match[1] or " ", text)
        data = np.frombuffer(b"".join([b" ", text.encode(errors="replace"), _PADDING]), np.uint8)
        is_blank = data <= _SPACE
        # The data starts and ends with a blank, so the borders are a word's start and its end in turn.
        borders = np.flatnonzero(is_blank[1:] != is_blank[:-1])
        borders += 1
        starts, ends = borders[0::2], borders[1::2]
        line_ends = np.flatnonzero(data == _LINE_FEED)
        words_so_far = np.searchsorted(borders, line_ends, side="right") // 2
        counts = np.diff(words_so_far, prepend=0)
        filled = np.flatnonzero(counts)
        firsts = words_so_far[filled] - counts[filled]
        return WordLines(Spans(data, starts, ends), filled + first_number, firsts, counts[filled])

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, flags: Flags) -> WordLines:
        chosen = np.flatnonzero(flags)
        return WordLines(self.words, self.numbers[chosen], self.firsts[chosen], self.counts[chosen])

    def _position(self, position: int) -> Ints:
        return self.firsts + np.minimum(position, self.counts - 1) if position else self.firsts

    def word(self, position: int) -> Spans:
        """That word of each line. A line with fewer words gives its last."""
        return self.words[self._position(position)]

    def rest(self, position: int = 0) -> Spans:
        """Each line from that word on. A line with fewer words gives an empty span."""
        ends = self.words.ends[self.firsts + self.counts - 1]
        starts = self.words.starts[self._position(position)]
        if position:
            starts = np.where(self.counts > position, starts, ends)
        return Spans(self.words.data, starts, ends)
