"""Which random words take which move: the one convention that all shapes, the proof and the bench share.

A state's moves are tried in the order of their target codes, and the first whose `limit` is at least the
word is taken. Larger words stay. So the all-zero word always moves, if the state can.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Floats, Ints
from fsm.model.machine import Machine
from fsm.model.quantization import largest_first

Words = NDArray[np.uint64]


class Branch(NamedTuple):
    """The j-th move of each of the `states` that have one."""

    states: Ints
    limits: Words
    targets: Ints


def word_counts(rows: Ints, chances: Floats, bits: int) -> Words:
    """How many of the 2^bits words each entry of a quantized matrix gets, modulo 2^64."""
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    largest = largest_first(rows, chances)[starts]
    # A double may not hold a row's largest chance exactly, so that entry gets the words that the others leave.
    scaled = np.ldexp(chances, bits)
    scaled[largest] = 0
    counts = scaled.astype(np.uint64)
    counts[largest] = np.uint64(2**bits % 2**64) - np.add.reduceat(counts, starts)
    return counts


def branches(machine: Machine, input: str, bits: int) -> list[Branch]:
    """The moves of a machine that is quantized to `bits`."""
    table = machine.table(input)
    sources, targets, chances = table.entries()
    counts = word_counts(sources, chances, bits)[sources != targets]
    first = table.starts[table.sources]
    running = np.cumsum(counts)
    highest = running - (running - counts)[first] - np.uint64(1)
    rank = np.arange(len(counts)) - first
    return [
        Branch(table.sources[rank == j], highest[rank == j], table.targets[rank == j])
        for j in range(int(rank.max(initial=-1)) + 1)
    ]


def starts(machine: Machine, bits: int) -> list[tuple[int, int]]:
    """(limit, code) for each initial state."""
    states = np.flatnonzero(machine.initial)
    counts = word_counts(np.zeros(len(states), np.int64), machine.initial[states], bits)
    return list(zip((np.cumsum(counts) - np.uint64(1)).tolist(), machine.codes[states].tolist(), strict=True))
