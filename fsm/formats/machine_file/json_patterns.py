"""Reads a long run of JSON objects that differ mostly in their numbers, without decoding each of them.

Cutting the numbers out of an object leaves its *outline*, with a *slot* where each stood. The states of a large machine
have only a few outlines among them. Each outline is decoded once, with 1, 2, 3 and so on in its slots, which gives a
*pattern*: it shows which slot holds what. The real numbers stay in the text, to be read as arrays.

>>> patterns, numbers = patterns_of(", ".join(f'{{"code": {n}, "p": "1/{n}"}}' for n in range(10, 18)))
>>> [(pattern.value, pattern.slots) for pattern in patterns]
[((('code', '1'), ('p', '2')), 2)]
>>> numbers[patterns[0].firsts + 1].texts()[:3]  # slot 2 of each object
['1/10', '1/11', '1/12']

This is only a short cut. Wherever it is not sure to agree with the JSON decoder, it declines.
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
# Valid JSON never holds this byte.
_SLOT = b"\0"
# With fewer objects for each pattern, it is quicker to decode them all.
_LEAST_USES = 8


class Pattern(NamedTuple):
    # The decoded outline, in which each slot holds its own number.
    value: Any
    slots: int
    # The objects that have this outline, by their positions in the run.
    members: Ints
    # For each of those, the position of its first number among all the numbers.
    firsts: Ints


def _numbers(text: bytes) -> Spans:
    """Every run of digits and signs that starts like a number, in quotes or not."""
    data = np.frombuffer(text, np.uint8)
    inside = np.frombuffer(text.translate(_IS_IN_NUMBER), bool)
    borders = np.flatnonzero(inside[1:] != inside[:-1]) + 1
    runs = Spans(data, borders[0::2], borders[1::2])
    return runs[np.flatnonzero(_unsigned(runs).begin_with_digit())]


def _unsigned(numbers: Spans) -> Spans:
    return Spans(numbers.data, numbers.starts + numbers.begin_with("-"), numbers.ends)


def _are_json(numbers: Spans) -> bool:
    """Whether none is spelled in a way that we would read but JSON forbids: `01`, `1.`, or `1/2` without quotes."""
    data = numbers.data
    bare = numbers[np.flatnonzero(data[numbers.starts - 1] != ord('"'))]
    digits = _unsigned(bare)
    after_first_digit = Spans(data, digits.starts + 1, digits.ends)
    if np.any(digits.begin_with("0") & after_first_digit.begin_with_digit()):
        return False
    if any(np.any(bare.find(sign) < bare.ends) for sign in "/^"):
        return False
    after_points = np.flatnonzero(data == ord(".")) + 1
    return bool(Spans(data, after_points, after_points).begin_with_digit().all())


def _with_slots(numbers: Spans) -> bytes:
    """The whole text, with the first byte of each number made a slot and its other bytes dropped."""
    data = numbers.data.copy()
    data[numbers.starts] = ord(_SLOT)
    # Stretches to keep and to drop take turns.
    borders = np.stack([numbers.starts + 1, numbers.ends], axis=1).ravel()
    lengths = np.diff(borders, prepend=0, append=len(data))
    is_kept = np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)
    return bytes(data[is_kept].data)


def _with_slot_numbers(outline: bytes) -> Any:
    # From 1, so that a stray minus in front of one makes it invalid.
    slots = count(1)
    members = re.sub(_SLOT, lambda _: b"%d" % next(slots), outline).decode()
    return decoded("{" + members + "}")


def patterns_of(objects: str) -> tuple[list[Pattern], Spans] | None:
    """The patterns of `{...}, {...}` in the order of their first use, and all numbers. None if it declines."""
    text = objects.strip().encode(errors="replace")
    if not (text.startswith(b"{") and text.endswith(b"}")) or b"\\" in text or _SLOT in text:
        return None
    numbers = _numbers(text)
    outlines, outline_of = distinct(_BETWEEN_OBJECTS.split(_with_slots(numbers)[1:-1]))
    pays = len(outlines) * _LEAST_USES <= len(outline_of)
    # A sign that is left over would change the number next to it.
    has_signs = any(b"/" in outline or b"^" in outline for outline in outlines)
    if not pays or has_signs or not _are_json(numbers):
        return None
    slots = np.array([outline.count(_SLOT) for outline in outlines])
    firsts = np.cumsum(slots[outline_of]) - slots[outline_of]
    patterns = []
    for position, outline in enumerate(outlines):
        try:
            value = _with_slot_numbers(outline)
        except json.JSONDecodeError:
            return None
        members = np.flatnonzero(outline_of == position)
        patterns.append(Pattern(value, int(slots[position]), members, firsts[members]))
    return patterns, numbers
