"""Evaluates gates in any Boolean algebra: on decision diagrams, or on many random words at once."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base.errors import LimitError
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import Gates, Signal

MOST_VALUES = 2**18
FAIR = Fraction(1, 2)

# A value of a word -> the weight of the random words that give it. With fair bits, that is their number.
Counts = dict[int, int]


class Undefined(Exception):
    """A word depends on a variable that is neither stored nor random."""


class TooManyValues(LimitError):
    """A word takes too many values in one state."""


def check_values(count: int) -> None:
    if count > MOST_VALUES:
        raise TooManyValues(f"one state leads to more than the limit of {MOST_VALUES:,} others")


def simulated(gates: Gates, word: Word, values: Mapping[Signal, int], lanes: int) -> list[int]:
    """`word` in so many `lanes` at once, from the `values` of its variables. A value has one bit for each lane."""
    known = {0: 0} | {variable >> 1: value for variable, value in values.items()}
    return evaluated(gates, word, known, 2**lanes - 1, lambda choice, yes, no: no ^ (choice & (yes ^ no)))


def packed(flags: NDArray[Any]) -> int:
    """The value whose lanes have these bits."""
    return int.from_bytes(np.packbits(flags.astype(np.uint8), bitorder="little").tobytes(), "little")


def numbers_in(word: Sequence[int], lanes: int) -> NDArray[Any]:
    """The number in each lane, from the value of each bit."""
    numbers = np.zeros(lanes, np.uint64 if len(word) <= 64 else object)
    for position, value in enumerate(word):
        if value:
            octets = np.frombuffer(value.to_bytes(-(-lanes // 8), "little"), np.uint8)
            numbers |= np.unpackbits(octets, count=lanes, bitorder="little").astype(numbers.dtype) << position
    return numbers


def evaluated(gates: Gates, word: Word, values: dict[int, Any], true: Any, choose: Callable[..., Any]) -> list[Any]:
    """`word` in any Boolean algebra. `values` has each variable's gate, and gains those that were needed."""
    false, waiting = values[0], [signal >> 1 for signal in word]

    def value(signal: Signal) -> Any:
        return values[signal >> 1] ^ true if signal & 1 else values[signal >> 1]

    while waiting:
        if (gate := waiting[-1]) in values:
            waiting.pop()
            continue
        condition, yes, no = gates.choices[gate]  # type: ignore[misc]
        if (chooser := values.get(condition >> 1)) is None:
            waiting.append(condition >> 1)
            continue
        if chooser == true:
            no = yes
        elif chooser == false:
            yes = no
        if yes >> 1 not in values:
            waiting.append(yes >> 1)
        elif no >> 1 not in values:
            waiting.append(no >> 1)
        else:
            values[gate] = value(yes) if yes == no else choose(chooser, value(yes), value(no))
    return list(map(value, word))
