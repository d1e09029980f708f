"""The compiled loops of software counters. Random numbers come from SplitMix64, whose state is one array cell."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Floats, Ints
from fsm.base.kernels import inner, kernel
from fsm.base.splitmix import GAMMA, mixed

Cells = NDArray[Any]
Seed = NDArray[np.uint64]

_STRIDES = GAMMA * np.arange(1, 65, dtype=np.uint64)


@inner
def _fraction(position: Any) -> Any:
    """Strictly between 0 and 1, for one position of the generator or an array of them."""
    return (np.int64(mixed(position) >> np.uint64(12)) + 0.5) * 2.0**-52


def uniforms(seed: Seed) -> Iterator[float]:
    """The same numbers without compiled code, drawn some at a time."""
    while True:
        positions = seed + _STRIDES
        seed[0] = positions[-1]
        yield from _fraction(positions).tolist()


@inner
def _uniform(seed: Seed) -> float:
    seed[0] += GAMMA
    return float(_fraction(seed[0]))


@kernel
def step_each(cells: Cells, addresses: Ints, thresholds: NDArray[np.uint64], following: Cells, seed: Seed) -> None:
    """One event per address, where each state has at most one move. Thresholds are out of 2^63."""
    position = seed[0]
    for address in addresses:
        position += GAMMA
        state = cells[np.uint64(address)]
        draw = mixed(position) >> np.uint64(1)
        cells[np.uint64(address)] = following[state] if draw < thresholds[state] else state
    seed[0] = position


@kernel
def jump_each(
    cells: Cells,
    addresses: Ints,
    counts: Floats,
    waits: Floats,
    leave: Floats,
    starts: Ints,
    targets: Ints,
    chances: Floats,
    seed: Seed,
    budget: int,
) -> int:
    """`counts[i]` events at each address, by drawing how long each state lasts.

    Stops after `budget` moves, with `counts` holding what is left, and returns the index to go on from.
    """
    position, index = seed[0], 0
    while index < len(addresses) and budget > 0:
        state, left = np.uint64(cells[addresses[index]]), counts[index]
        while left > 0 and leave[state] > 0 and budget > 0:
            position += GAMMA
            # A geometric wait, by inversion: the events that miss, and then the one that moves.
            left -= np.floor(-math.log(_fraction(position)) * waits[state]) + 1 if waits[state] else 1.0
            if left >= 0:
                entry, last = np.uint64(starts[state]), np.uint64(starts[state + np.uint64(1)] - 1)
                if entry < last:
                    position += GAMMA
                    choice = _fraction(position) * leave[state]
                    while entry < last and choice >= chances[entry]:
                        choice -= chances[entry]
                        entry += np.uint64(1)
                state = np.uint64(targets[entry])
                budget -= 1
        cells[addresses[index]], counts[index] = state, left
        index += budget > 0
    seed[0] = position
    return index


@kernel
def weigh_each(cells: Cells, addresses: Ints, weights: Floats, waits: Floats, following: Ints, seed: Seed) -> None:
    """Each weight pays the `waits` that it can afford, and what is left buys a chance of one more state."""
    for index, address in enumerate(addresses):
        state, left = np.int64(cells[address]), weights[index]
        while left >= waits[state]:
            left -= waits[state]
            state = following[state]
        cells[address] = following[state] if _uniform(seed) < left / waits[state] else state


@kernel
def follow_each(
    cells: Cells, addresses: Ints, rows: Ints, stay: Floats, starts: Ints, targets: Ints, chances: Floats, seed: Seed
) -> None:
    """At each address, one step of each of some tables of a `TableStack`, which begin at these `rows`."""
    for address in addresses:
        state = np.int64(cells[address])
        for first in rows:
            entry, last = starts[first + state], starts[first + state + 1] - 1
            choice = _uniform(seed) - stay[first + state]
            while entry < last and choice >= chances[entry]:
                choice -= chances[entry]
                entry += 1
            state = targets[entry] if choice >= 0 and entry <= last else state
        cells[address] = state


@inner
def merged_position(advance: Any, one: int, other: int, uniform: Any, seed: Any) -> int:
    """Remark 2.6: start from the higher position, and replay each step of the lower at today's sampling rate."""
    position = max(one, other)
    for step in range(min(one, other)):
        if uniform(seed) < advance[position] / advance[step]:
            position += 1
    return position


@kernel
def merge_each(advance: Floats, ours: Ints, theirs: Ints, seed: Seed) -> None:
    for index in range(len(ours)):
        ours[index] = merged_position(advance, ours[index], theirs[index], _uniform, seed)
