"""Tells whether two banks have drawn the same random numbers.

SplitMix64 runs through one cycle of 2^64 numbers, and a seed only picks where it starts. So what a bank has
drawn is a stretch of that cycle, and its history is one row (first place, length) for each bank that it holds,
its own first.
"""

import numpy as np
from numpy.typing import NDArray

from fsm.base.splitmix import GAMMA

Stretches = NDArray[np.uint64]

_CYCLE = 2**64
_PER_GAMMA = pow(int(GAMMA), -1, _CYCLE)
# Hours of counting. Two unrelated banks come this close about once in two million pairs.
_ASSUMED_DRAWS = 2**42


def _place(generator: int) -> int:
    return generator * _PER_GAMMA % _CYCLE


def starting_at(generator: int) -> Stretches:
    return np.array([[_place(generator), 0]], np.uint64)


def assumed_before(generator: int) -> Stretches:
    """For a saved bank that has no history."""
    return np.array([[(_place(generator) - _ASSUMED_DRAWS) % _CYCLE, _ASSUMED_DRAWS]], np.uint64)


def extended_to(history: Stretches, generator: int) -> Stretches:
    """The history with the bank's own stretch brought up to date."""
    current = history.copy()
    current[0, 1] = (_place(generator) - int(history[0, 0])) % _CYCLE
    return current


def overlap(ours: Stretches, theirs: Stretches) -> bool:
    """Whether they have drawn a number that we have drawn, or that we will draw next."""
    starts, lengths = ours.T
    # Differences wrap around, as the cycle does.
    return any(
        np.any((start - starts <= lengths) | (starts - start < length)) for start, length in theirs if length > 0
    )
