"""Counts random words by trying them all, many at a time as the bits of long integers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import islice

import numpy as np

from fsm.base.arrays import Ints
from hdl.extraction.evaluation import Counts, Undefined, check_values, numbers_in, packed, simulated
from hdl.logic.bit_blasting import Word, word_of
from hdl.logic.gates import Gates, Signal
from hdl.logic.unknowns import guarded

_CHUNK_BITS = 16


def word_weights(chances: Sequence[Fraction]) -> list[int]:
    """That of each word of bits with these chances of a 1."""
    weights = [1]
    for chance in chances:
        sides = chance.denominator - chance.numerator, chance.numerator
        weights = [weight * side for side in sides for weight in weights]
    return weights


def _classes(chances: Sequence[Fraction]) -> dict[int, Ints]:
    """Each weight, with the words that have it."""
    classes: dict[int, list[int]] = {}
    for word, weight in enumerate(word_weights(chances)):
        classes.setdefault(weight, []).append(word)
    return {weight: np.array(words) for weight, words in classes.items()}


class Enumeration:
    """The weights of `words`, which read the `code_bits`. `drawn` has the chance of a 1 for each random variable."""

    def __init__(self, gates: Gates, code_bits: Word, words: Sequence[Word], drawn: Mapping[Signal, Fraction]) -> None:
        self._gates = gates
        *self._words, self._is_undefined = guarded(gates, words, [*code_bits, *drawn])
        # The inner variables go through all their values within a chunk, and the outer ones from chunk to chunk.
        inner, outer = list(drawn)[:_CHUNK_BITS], list(drawn)[_CHUNK_BITS:]
        self._size, self._classes = 1 << len(inner), _classes([drawn[signal] for signal in inner])
        self._fixed, self._factors = [*code_bits, *outer], word_weights([drawn[signal] for signal in outer])
        self._code_width, draws = len(code_bits), np.arange(self._size)
        self._inner = {signal: packed((draws >> position) & 1) for position, signal in enumerate(inner)}

    def counts(self, code: int) -> list[Counts]:
        counts: list[Counter[int]] = [Counter() for _ in self._words]
        bits, ones = sum(self._words, self._is_undefined), 2**self._size - 1
        for chunk, factor in enumerate(self._factors):
            levels = word_of(chunk << self._code_width | code, len(self._fixed))
            fixed = {signal: level * ones for signal, level in zip(self._fixed, levels, strict=True)}
            lanes = iter(simulated(self._gates, bits, fixed | self._inner, self._size))
            if next(lanes):
                raise Undefined
            for word, own in zip(self._words, counts, strict=True):
                values = numbers_in(list(islice(lanes, len(word))), self._size)
                for weight, members in self._classes.items():
                    distinct, times = (column.tolist() for column in np.unique(values[members], return_counts=True))
                    own.update({value: factor * weight * count for value, count in zip(distinct, times, strict=True)})
                check_values(len(own))
        return list(map(dict, counts))
