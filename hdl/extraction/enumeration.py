"""Counts random words by trying them all, many at a time as the bits of long integers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hdl.extraction.evaluation import Counts, Undefined, check_values, evaluated
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import Gates, Signal

_CHUNK_BITS = 16


class _Column(NamedTuple):
    """A signal under each word of a chunk: where it is 1, and where it is undefined."""

    ones: int
    unknown: int = 0

    def __xor__(self, other: "_Column") -> "_Column":
        return _Column(self.ones ^ other.ones, self.unknown)

    def choose(self, yes: "_Column", no: "_Column") -> "_Column":
        differ = yes.ones ^ no.ones
        ones = no.ones ^ self.ones & differ
        if not (self.unknown or yes.unknown or no.unknown):
            return _Column(ones)
        taken = no.unknown ^ self.ones & (yes.unknown ^ no.unknown)
        return _Column(ones, taken | self.unknown & (differ | yes.unknown | no.unknown))


def _packed(flags: Any) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _tallied(columns: list[_Column], count: int) -> Counts:
    values = np.zeros(count, np.uint64 if len(columns) <= 64 else object)
    for position, (ones, _) in enumerate(columns):
        if ones:
            octets = np.frombuffer(ones.to_bytes(-(-count // 8), "little"), np.uint8)
            values |= np.unpackbits(octets, count=count, bitorder="little").astype(values.dtype) << position
    distinct, times = np.unique(values, return_counts=True)
    return dict(zip(distinct.tolist(), times.tolist(), strict=True))


def enumerated(gates: Gates, words: Sequence[Word], known: Mapping[Signal, int], drawn: list[Signal]) -> list[Counts]:
    """The counts of each word. Variables that are neither `known` nor `drawn` are undefined."""
    inner, outer = drawn[:_CHUNK_BITS], drawn[_CHUNK_BITS:]
    draws = np.arange(1 << len(inner))
    false, true = _Column(0), _Column((1 << len(draws)) - 1)
    undefined = [signal for signal in gates.variables.values() if signal not in known and signal not in drawn]
    variables = {0: false} | {signal >> 1: _Column(0, true.ones) for signal in undefined}
    variables |= {signal >> 1: true if level else false for signal, level in known.items()}
    variables |= {signal >> 1: _Column(_packed(draws >> position & 1)) for position, signal in enumerate(inner)}
    counts: list[Counter[int]] = [Counter() for _ in words]
    for chunk in range(1 << len(outer)):
        values = variables | {signal >> 1: true if chunk >> at & 1 else false for at, signal in enumerate(outer)}
        for index, word in enumerate(words):
            columns = evaluated(gates, word, values, true, _Column.choose)
            if spoilt := [signal for signal, column in zip(word, columns, strict=True) if column.unknown]:
                raise Undefined(index, gates.sources([_culprit(gates, spoilt[0], values)])[0])
            counts[index].update(_tallied(columns, len(draws)))
            check_values(len(counts[index]))
    return list(map(dict, counts))


def _culprit(gates: Gates, signal: Signal, values: dict[int, _Column]) -> Signal:
    """An undefined variable that `signal` got its own undefined bits from."""
    while choice := gates.choices[signal >> 1]:
        spoilt = values[signal >> 1].unknown
        signal = next(each for each in choice if each >> 1 in values and values[each >> 1].unknown & spoilt)
    return signal
