"""Turns the random word into a *level*, the first code that would not advance, ahead of a bank's update loop.

Code c advances if the word is below its *threshold*, which is its chance times the number of words. Where thresholds
fall with the code, that is the same as c < level. With the thresholds 16, 8, 4 and 2, the word 5 has the level 2:
codes 0 and 1 advance. This is inverse transform sampling.

The level does not depend on the counter. So the table leaves the loop from one update of a counter to the next,
which limits the clock rate, and only a compare and an increment remain there.
"""

import numpy as np
from amaranth import Cat, Const, Module, Value

from hdl.circuits.shapes.lookup import lookup
from hdl.circuits.wires import delayed

# A table with more address bits than this gets a clock of its own, before its compare.
_QUICK_TABLE_BITS = 2


class LevelSearch:
    """A binary search that finds one bit per stage, the highest first."""

    def __init__(self, thresholds: list[int]) -> None:
        self.bits = len(thresholds).bit_length()
        self.thresholds = np.array(thresholds + [0] * (2**self.bits - len(thresholds)), object)
        self.latency = self.bits + max(self.bits - 1 - _QUICK_TABLE_BITS, 0)

    def level(self, m: Module, word: Value) -> Value:
        found = Cat()
        for stage in range(self.bits):
            stride = 2 ** (self.bits - stage)
            # For each value of the bits found so far, the threshold in the middle of the codes that remain.
            middles = self.thresholds[stride // 2 - 1 :: stride]
            threshold = lookup(m, f"threshold{stage}", found, np.arange(len(middles)), middles)
            if stage > _QUICK_TABLE_BITS:
                threshold = delayed(m, f"level{stage}_threshold", threshold)
                word = delayed(m, f"level{stage}_early_word", word)
                found = delayed(m, f"level{stage}_early", found)
            found = delayed(m, f"level{stage}", Cat(word < threshold, found))
            if stage + 1 < self.bits:
                word = delayed(m, f"level{stage}_word", word)
        return found


def is_below(word: Value, threshold: int) -> Value:
    """`word < threshold`, in gates. Only the bits from the threshold's lowest 1 to its highest need a chain."""
    if threshold == 2 ** len(word):
        return Const(1)
    low, high = (threshold & -threshold).bit_length() - 1, threshold.bit_length()
    below = Const(0)
    for place in range(low, high):
        below = ~word[place] | below if (threshold >> place) & 1 else ~word[place] & below
    return below & ~word[high:].any()


class StairSearch:
    """Tries all *stairs*, or runs of codes with one threshold, at once. A code has so many `bits`."""

    latency = 2

    def __init__(self, thresholds: list[int], bits: int) -> None:
        # A stair's threshold -> the first code past it.
        self.ends, self.bits = {threshold: code + 1 for code, threshold in enumerate(thresholds)}, bits

    def level(self, m: Module, word: Value) -> Value:
        passed = delayed(m, "stairs_passed", Cat(is_below(word, threshold) for threshold in self.ends))
        # Thresholds fall, so `passed` is a thermometer code. Its last 1 selects the end of that stair.
        is_last = [*(passed[at] & ~passed[at + 1] for at in range(len(passed) - 1)), passed[-1]]
        bits = (
            Cat(last for last, end in zip(is_last, self.ends.values(), strict=True) if (end >> place) & 1).any()
            for place in range(self.bits)
        )
        return delayed(m, "level", Cat(bits))
