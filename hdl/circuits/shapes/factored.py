"""The factored shape, for wide Morris counters: r^X is a product over the digits of X.

Each digit has a small table and a draw of its own, and the counter advances when all of them succeed.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from amaranth import Cat, Module, Value

from fsm.counters.birth import BirthRule, path_table
from fsm.model.machine import INC, Machine
from fsm.model.quantization import as_built
from hdl.circuits.shapes.base import BirthChainShape, above, has_plain_codes, is_birth_chain
from hdl.circuits.shapes.branches import Words
from hdl.circuits.shapes.lookup import lookup
from hdl.circuits.wires import wire

_DIGIT_BITS = 6


@dataclass(frozen=True)
class _Digits(BirthRule):
    """`tables[d][v]` of the 2^draw_bits words succeed when digit d of max(X - offset, 0) is v."""

    tables: list[list[int]]
    width: int
    offset: int
    draw_bits: int

    def counts(self, states: np.ndarray) -> list[np.ndarray]:
        index = np.maximum(states - self.offset, 0)
        return [
            np.array(table, object)[(index >> digit * self.width) % 2**self.width]
            for digit, table in enumerate(self.tables)
        ]

    @property
    def words(self) -> int:
        return 1 << self.draw_bits * len(self.tables)

    def advance(self, state: int) -> Fraction:
        index = max(state - self.offset, 0)
        counts = (table[(index >> digit * self.width) % 2**self.width] for digit, table in enumerate(self.tables))
        return Fraction(math.prod(counts), self.words)


class FactoredShape(BirthChainShape):
    kind = "factored"

    def __init__(self, ideal: Machine, digits: _Digits) -> None:
        winning = np.prod(digits.counts(np.arange(ideal.states - 1)), axis=0)
        advance, stay = (np.asarray(words / digits.words, np.float64) for words in (winning, digits.words - winning))
        tables = {INC: path_table(advance, stay)}
        super().__init__(as_built(ideal, tables, ideal.initial, digits.draw_bits, digits), digits.draw_bits)
        self._digits, self.draws = digits, len(digits.tables)

    def advances(self, m: Module, tag: str, code: Value, word: Value) -> Value:
        index, width = wire(m, f"{tag}index", above(code, self._digits.offset)), self._digits.width
        successes = []
        for digit, table in enumerate(self._digits.tables):
            key = index[digit * width : (digit + 1) * width]
            highest = np.array([max(count - 1, 0) for count in table], np.uint64)
            limit = lookup(m, f"{tag}limit{digit}", key, np.arange(len(table)), highest)
            successes.append(word.word_select(digit, self.draw_bits) <= limit)
        return Cat(successes).all()

    def draw_limits(self) -> list[Words]:
        return [(counts - 1).astype(np.uint64) for counts in self._digits.counts(np.arange(self.machine.states - 1))]


def as_factored(ideal: Machine, draw_bits: int) -> FactoredShape | None:
    if not (is_birth_chain(ideal) and has_plain_codes(ideal)) or ideal.table().is_deterministic:
        return None
    offset = max(int(np.argmax(ideal.table().stay > 0)) - 1, 0)
    chances = ideal.table().chances[offset:]
    index_bits = max((len(chances) - 1).bit_length(), 2)
    count = max(math.ceil(index_bits / _DIGIT_BITS), 2)
    width = math.ceil(index_bits / count)
    ratios = [chances[:: 1 << digit * width][: 2**width] / (chances[0] if digit else 1) for digit in range(count)]
    index = np.arange(len(chances))
    product = np.prod([ratio[(index >> digit * width) % 2**width] for digit, ratio in enumerate(ratios)], axis=0)
    if max(ratio.max() for ratio in ratios) > 1 or not np.allclose(product, chances, rtol=1e-9, atol=0):
        return None
    tables = [[round(math.ldexp(chance, draw_bits)) for chance in ratio.tolist()] for ratio in ratios]
    return FactoredShape(ideal, _Digits(tables, width, offset, draw_bits))
