"""Counts, for one code at a time, how many random words give each value of some words of logic.

The counts come from binary decision diagrams. A code's bits are constants in them, so a wide register costs
nothing. Where many neighbouring codes are asked for, their low bits become variables at the top, and one
diagram serves them all. Logic that has no small diagram, such as a multiplier, is tried on every word instead.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from oxidd.bcdd import BCDDFunction, BCDDManager
from oxidd.util import DDMemoryError

from fsm.base.errors import LimitError
from hdl.extraction.cycle import Drawn
from hdl.extraction.enumeration import enumerated
from hdl.extraction.evaluation import Counts, Undefined, check_values, evaluated
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import Gates

MOST_NODES = 2**22
MOST_ENUMERATED_BITS = 24
# How many low bits of a code may be variables, the widest first.
_BLOCK_BITS = (8, 4)
_MOST_KEPT = 2**14
_APPLY_CACHE = 2**18


class _Partial(NamedTuple):
    """A word: its bits that are surely 1, and each function that is still open, with the bits that it gives."""

    ones: int
    open: dict[BCDDFunction, int]


class Census:
    """`counts(code)` for each of the `words`, where `code` gives the values of the variables `code_bits`.

    The counts of a word add up to `total`.
    """

    def __init__(self, gates: Gates, code_bits: Word, words: Sequence[Word]) -> None:
        self._gates, self._code_bits, self._words = gates, code_bits, words
        used = gates.variables_in_order(signal for word in words for signal in word)
        free = [signal for signal in used if signal not in code_bits]
        self._drawn = [signal for signal in free if isinstance(gates.sources([signal])[0], Drawn)]
        self.total = 1 << len(self._drawn)
        self._manager = manager = BCDDManager(MOST_NODES, _APPLY_CACHE, 1)
        self._true, self._false = manager.true(), manager.false()
        self._top = [manager.var(number) for number in manager.add_vars(_BLOCK_BITS[0])]
        self._free = {signal >> 1: manager.var(manager.add_vars(1)[0]) for signal in free}
        self._variables = len(self._top) + len(free)
        self._undefined = {gate: own for gate, own in self._free.items() if 2 * gate not in self._drawn}
        self._all_undefined = self._true
        for variable in reversed(self._undefined.values()):
            self._all_undefined &= variable
        self._block_bits = list(_BLOCK_BITS)
        self._is_enumerating = self._is_building_block = False
        # Both by (the number of low bits that are variables, the code without them).
        self._kept: dict[tuple[int, int], list[_Partial]] = {}
        self._visits: Counter[tuple[int, int]] = Counter()
        # The diagram of each gate that no code can change.
        self._lasting: dict[int, BCDDFunction] = {}

    def counts(self, code: int) -> list[Counts]:
        while not self._is_enumerating:
            was_empty = not self._kept and not self._lasting
            try:
                return [self._split(index, word) for index, word in enumerate(self._at(code))]
            except DDMemoryError:
                pass
            self._forget()
            self._manager.gc()
            if was_empty:
                self._is_enumerating = True
            elif self._is_building_block:
                self._block_bits.pop(0)
        if len(self._drawn) > MOST_ENUMERATED_BITS:
            raise LimitError(
                f"the logic behind the state is past the limit of {MOST_NODES:,} nodes in a decision diagram, and its "
                f"{len(self._drawn)} random bits are past the limit of {MOST_ENUMERATED_BITS} for trying every word; "
                "if it holds part of a generator, name that part's output with --random"
            )
        known = {signal: code >> position & 1 for position, signal in enumerate(self._code_bits)}
        return enumerated(self._gates, self._words, known, self._drawn)

    def _forget(self) -> None:
        for store in (self._kept, self._visits, self._lasting):
            store.clear()

    def _block_for(self, code: int) -> int:
        """How many low bits to leave open in the next diagram. A wide block must earn it by some narrow ones."""
        for low_bits in self._block_bits:
            block = code >> low_bits
            self._visits[low_bits, block] += 1
            has_neighbour = any((low_bits, block + step) in self._kept for step in (-1, 1))
            if has_neighbour or self._visits[low_bits, block] > low_bits // 2:
                return low_bits
        return 0

    def _built(self, code: int, low_bits: int) -> list[_Partial]:
        values = {0: self._false} | self._free | self._lasting
        for position, signal in enumerate(self._code_bits):
            fixed = self._true if code >> position & 1 else self._false
            values[signal >> 1] = self._top[~position] if position < low_bits else fixed
        words = [evaluated(self._gates, word, values, self._true, BCDDFunction.ite) for word in self._words]
        of_code, supports = self._gates.support(self._code_bits), self._gates.supports
        self._lasting = {gate: value for gate, value in values.items() if not supports[gate] & of_code}
        return [self._gathered(0, [(bit, 1 << position) for position, bit in enumerate(word)]) for word in words]

    def _gathered(self, ones: int, bits: list[tuple[BCDDFunction, int]]) -> _Partial:
        functions: dict[BCDDFunction, int] = {}
        for function, mask in bits:
            functions[function] = functions.get(function, 0) | mask
        functions.pop(self._false, 0)
        return _Partial(ones | functions.pop(self._true, 0), functions)

    def _fixed(self, word: _Partial, position: int, is_one: int) -> _Partial:
        """`word` with one more bit of the code known."""
        if not word.open:
            return word
        variable, side = len(self._top) - 1 - position, 0 if is_one else 1
        bits = [
            (function.cofactors()[side] if function.node_var() == variable else function, mask)  # type: ignore[index]
            for function, mask in word.open.items()
        ]
        return self._gathered(word.ones, bits)

    def _at(self, code: int) -> list[_Partial]:
        """The words as functions of the random bits alone."""
        if len(self._kept) + len(self._visits) > _MOST_KEPT:
            self._kept = dict(list(self._kept.items())[-_MOST_KEPT // 4 :])
            self._visits.clear()
        known = (bits for bits in range(1, len(self._top) + 1) if (bits, code >> bits) in self._kept)
        self._is_building_block = False
        if low_bits := next(known, 0):
            words = self._kept[low_bits, code >> low_bits]
        else:
            low_bits = self._block_for(code)
            self._is_building_block = low_bits > 0
            words = self._built(code, low_bits)
        for position in reversed(range(low_bits)):
            self._kept[position + 1, code >> position + 1] = words
            words = [self._fixed(word, position, code >> position & 1) for word in words]
        return words

    def _split(self, index: int, word: _Partial) -> Counts:
        if not word.open:
            return {word.ones: self.total}
        parts = [(self._true, word.ones)]
        for function, mask in word.open.items():
            if self._undefined and function.exists(self._all_undefined) != function:
                gate = next(gate for gate, own in self._undefined.items() if function.exists(own) != function)
                raise Undefined(index, self._gates.sources([2 * gate])[0])
            sides = ((function, mask), (~function, 0))
            halves = ((part & side, value | bits) for part, value in parts for side, bits in sides)
            parts = [half for half in halves if half[0].satisfiable()]
            check_values(len(parts))
        unused = self._variables - len(self._drawn)
        counts = {value: part.sat_count(self._variables) >> unused for part, value in parts[:-1]}
        counts[parts[-1][1]] = self.total - sum(counts.values())
        return counts
