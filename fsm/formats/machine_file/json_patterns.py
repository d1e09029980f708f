"""A long run of JSON objects that differ mostly in their numbers, as a few patterns and the numbers that fill them.

The JSON decoder then reads each pattern once, and makes no objects for the others.
"""

import json
import re
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from fsm.base.arrays import Ints
from fsm.formats.common.tokenizer import Spans
from fsm.formats.machine_file.json_document import decoded
from fsm.model.numerals import distinct

_IS_IN_NUMBER = bytes(byte in b"0123456789.eE+-/^" for byte in range(256))
_BETWEEN_OBJECTS = re.compile(rb"\}\s*,\s*\{")
# It stands for a number. No text that we read holds one.
_SLOT = b"\0"
# With fewer objects for each pattern, it is quicker to decode them all.
_LEAST_USES = 8


class Pattern(NamedTuple):
    """The objects `members` equal `value`, but that the k-th number in it is k, and theirs start at `firsts`."""

    value: Any
    slots: int
    members: Ints
    firsts: Ints


def _numbers(text: bytes) -> Spans:
    data = np.frombuffer(text, np.uint8)
    inside = np.frombuffer(text.translate(_IS_IN_NUMBER), bool)
    borders = np.flatnonzero(inside[1:] != inside[:-1]) + 1
    runs = Spans(data, borders[0::2], borders[1::2])
    unsigned = Spans(data, runs.starts + runs.begin_with("-"), runs.ends)
    return runs[np.flatnonzero(unsigned.begin_with_digit())]


def _are_json(numbers: Spans) -> bool:
    """Whether none is spelled in a way that we would read but JSON forbids: 1/2 without quotes, 01, or 1."""
    data = numbers.data
    bare = numbers[np.flatnonzero(data[numbers.starts - 1] != ord('"'))]
    digits = Spans(data, bare.starts + bare.begin_with("-"), bare.ends)
    if np.any(digits.begin_with("0") & Spans(data, digits.starts + 1, bare.ends).begin_with_digit()):
        return False
    points = np.flatnonzero(data == ord(".")) + 1
    has_sign = any(np.any(bare.find(sign) < bare.ends) for sign in "/^")
    return not has_sign and bool(Spans(data, points, points).begin_with_digit().all())


def _outline(numbers: Spans) -> bytes:
    """The text with a slot in place of each number."""
    borders = np.stack([numbers.starts + 1, numbers.ends], axis=1).ravel()
    lengths = np.diff(borders, prepend=0, append=len(numbers.data))
    data = numbers.data.copy()
    data[numbers.starts] = ord(_SLOT)
    return bytes(data[np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)].data)


def _numbered(outline: bytes) -> Any:
    # From 1, so that a stray minus in front of one makes it invalid.
    slots = count(1)
    return decoded("{" + re.sub(_SLOT, lambda _: b"%d" % next(slots), outline).decode() + "}")


def patterns_of(objects: str) -> tuple[list[Pattern], Spans] | None:
    """The patterns of `{...}, {...}` in the order of their first use, and all numbers. None if that does not pay."""
    text = objects.strip().encode(errors="replace")
    if not (text.startswith(b"{") and text.endswith(b"}")) or b"\\" in text or _SLOT in text:
        return None
    numbers = _numbers(text)
    outlines, kinds = distinct(_BETWEEN_OBJECTS.split(_outline(numbers)[1:-1]))
    # A sign that is left over would change the number next to it.
    has_signs = any(b"/" in outline or b"^" in outline for outline in outlines)
    if len(outlines) * _LEAST_USES > len(kinds) or has_signs or not _are_json(numbers):
        return None
    slots = np.array([outline.count(_SLOT) for outline in outlines])
    firsts = np.cumsum(slots[kinds]) - slots[kinds]
    patterns = []
    for kind, outline in enumerate(outlines):
        members = np.flatnonzero(kinds == kind)
        try:
            patterns.append(Pattern(_numbered(outline), int(slots[kind]), members, firsts[members]))
        except json.JSONDecodeError:
            return None
    return patterns, numbers
