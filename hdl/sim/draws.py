"""A random choice on each clock of each trial, from a hash of the two. Every engine can work it out anywhere."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Ints
from fsm.base.kernels import inner, kernel
from fsm.base.splitmix import GAMMA, mixed

WORD_BITS = 32
# The first step of Wellons's lowbias32.
FACTOR, SHIFT = 0x7FEB352D, 15
_CYCLES_PER_CALL = 2**12
# NumPy counts so many words in less time than it takes to load a compiled loop.
_FEW_WORDS, _WORDS_AT_ONCE = 2**23, 2**16


@inner
def _word(key: Any, low: Any, high: Any) -> Any:
    """From a trial's key, and the halves of the cycle's own random number.

    `low` makes each word uniform, and independent of other cycles. The last factor is odd and new on each cycle:
    that is a universal hash, whose top bits keep the trials apart. The bottom bits are poor, and hardly count.
    """
    first = np.uint32(np.uint32(low ^ np.uint32(key)) * np.uint32(FACTOR))
    folded = np.uint32(first ^ (first >> np.uint32(SHIFT)) ^ np.uint32(key >> np.uint64(32)))
    return np.uint32(folded * np.uint32(high | np.uint32(1)))


def _halves(start: int, stop: int) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    numbers = mixed(np.arange(start + 1, stop + 1, dtype=np.uint64) * GAMMA)
    return numbers.astype(np.uint32), (numbers >> np.uint64(32)).astype(np.uint32)


@kernel
def _count_up_to(keys: NDArray[Any], low: NDArray[Any], high: NDArray[Any], limits: NDArray[Any]) -> Ints:
    counts, words = np.zeros(len(limits), np.int64), np.empty(len(low), np.uint32)
    for key in keys:
        for cycle in range(len(low)):
            words[cycle] = _word(key, low[cycle], high[cycle])
        for index, limit in enumerate(limits):
            count = np.int32(0)
            for cycle in range(len(words)):
                count = np.int32(count + (words[cycle] <= limit))
            counts[index] += count
    return counts


def _count_few_up_to(keys: NDArray[Any], low: NDArray[Any], high: NDArray[Any], limits: NDArray[Any]) -> Ints:
    counts, together = np.zeros(len(limits), np.int64), _WORDS_AT_ONCE // len(low)
    for first in range(0, len(keys), together):
        words = _word(keys[first : first + together, None], low, high)
        counts += np.array([np.count_nonzero(words <= limit) for limit in limits], np.int64)
    return counts


@dataclass(frozen=True)
class Draw:
    """The choice is the first whose limit is at least the word, or else the last. There is a key for each trial."""

    keys: NDArray[np.uint64]
    limits: tuple[int, ...]
    # The cycles that went before, in a phase that was cut.
    first: int = 0

    def choices(self, trial: int, cycles: int) -> Ints:
        words = _word(self.keys[trial : trial + 1], *_halves(self.first, self.first + cycles))
        return np.asarray(np.searchsorted(self.limits, words))

    def counts(self, cycles: int) -> Ints:
        """How often each choice is made in all trials."""
        limits, up_to = np.array(self.limits, np.uint32), np.zeros(len(self.limits), np.int64)
        count = _count_up_to if cycles * len(self.keys) > _FEW_WORDS else _count_few_up_to
        for start in range(self.first, end := self.first + cycles, _CYCLES_PER_CALL):
            up_to += count(self.keys, *_halves(start, min(start + _CYCLES_PER_CALL, end)), limits)
        return np.diff(up_to, prepend=0, append=cycles * len(self.keys))
