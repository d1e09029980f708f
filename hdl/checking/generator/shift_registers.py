"""Recognizes a linear step as so many shifts of a feedback shift register.

One shift to the left, B, moves each bit up, and gives bit 0 the parity of the taps. In any power of B, each row of the
matrix is the row above it times B. That shows the taps, and the number of shifts is found by trying. Reversing the
bits gives a shift to the right, and transposing the matrix gives the Galois form.

>>> as_shifts([0b1100, 0b0001, 0b0010, 0b0100]).leap, as_shifts([0b0011, 0b0110, 0b1100, 0b0001]).leap
(1, 3)
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from hdl.checking.generator import polynomials
from hdl.extraction.evaluation import numbers_in

_LONGEST_LEAP = 2**12


class Shifts(NamedTuple):
    """Each step is `leap` shifts. Single shifts repeat after `order` of them, which is None if too hard to find."""

    leap: int
    order: int | None


def _reversed(row: int, bits: int) -> int:
    return int(f"{row:0{bits}b}"[::-1], 2)


def _left_shifts(rows: Sequence[int]) -> tuple[int, int] | None:
    """The leap and the taps. The last bit must be one of those."""
    taps = next((lower ^ upper >> 1 for lower, upper in pairwise(rows) if upper & 1), 0)

    def shifted(row: int) -> int:
        return row >> 1 ^ taps * (row & 1)

    if taps.bit_length() != len(rows) or any(lower != shifted(upper) for lower, upper in pairwise(rows)):
        return None
    row = 1
    for leap in range(1, _LONGEST_LEAP):
        if (row := shifted(row)) == rows[0]:
            return leap, taps
    return None


def as_shifts(rows: Sequence[int]) -> Shifts | None:
    """Bit i of the next state is the parity of `rows[i]` and the state. Of several readings, the shortest leap wins."""
    mirrored = [_reversed(row, len(rows)) for row in reversed(rows)]
    forms = (rows, mirrored, *(numbers_in(each, len(rows)).tolist() for each in (rows, mirrored)))
    if not (found := list(filter(None, map(_left_shifts, forms)))):
        return None
    leap, taps = min(found)
    return Shifts(leap, polynomials.order(taps << 1 | 1))
