"""For one code at a time, the chance of each value of some words of logic, by weighted model counting.

Each bit of a word is built as a binary decision diagram over the random bits. Splitting all random words by one
bit after another leaves a diagram for each value, and counting its models gives that value's *weight*. A random
bit that is 1 with the chance a/b weighs a as a 1 and b - a as a 0, so weights stay whole numbers.

The bits of the code are constants in the diagrams, so a wide register costs nothing. But most searches visit
neighbouring codes. So the low bits of a code may stay variables, at the top of the order: one diagram then serves a
*block* of codes, and each code takes its cofactor. Logic that has no small diagram, such as a multiplier, is tried
on every random word instead.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from math import prod
from typing import NamedTuple, TypeVar

from oxidd.bcdd import BCDDFunction, BCDDManager
from oxidd.util import DDMemoryError

from fsm.base.errors import LimitError
from hdl.extraction.cycle import Drawn
from hdl.extraction.diagrams import APPLY_CACHE, depends
from hdl.extraction.enumeration import Enumeration
from hdl.extraction.evaluation import FAIR, Counts, Undefined, check_values, evaluated
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import Gates
from hdl.netlist.nodes import Bit

MOST_NODES = 2**22
MOST_ENUMERATED_BITS = 24
# So many low bits of a code may be variables.
_BLOCK_BITS = 8
_MOST_KEPT, _MOST_WEIGHTS = 2**14, 2**19
_Found = TypeVar("_Found")


class _Partial(NamedTuple):
    """A word: its bits that are surely 1, and each function that is still open, with the bits that it gives."""

    ones: int
    open: dict[BCDDFunction, int]


class ModelCounter:
    """`counts(code)` for each of the `words`, where `code` gives the values of the variables `code_bits`.

    `chances` has the random bits that are not fair. The weights of a word add up to `total`.
    """

    def __init__(
        self, gates: Gates, code_bits: Word, words: Sequence[Word], chances: Mapping[Bit, Fraction], most_nodes: int = 0
    ) -> None:
        self._gates, self._code_bits, self._words = gates, code_bits, words
        used = gates.variables_in_order(signal for word in words for signal in word)
        free = [signal for signal in used if signal not in code_bits]
        meanings = {signal: gates.meaning(signal) for signal in free}
        self._bits = {signal: meaning.bit for signal, meaning in meanings.items() if isinstance(meaning, Drawn)}
        # The chance of a 1, for each random variable.
        self._drawn = {signal: chances.get(bit, FAIR) for signal, bit in self._bits.items()}
        self.total = prod(chance.denominator for chance in self._drawn.values())
        self._manager = manager = BCDDManager(most_nodes or MOST_NODES, APPLY_CACHE, 1)
        self._true, self._false = manager.true(), manager.false()
        self._top = [manager.var(number) for number in manager.add_vars(_BLOCK_BITS)]
        self._free = {signal >> 1: manager.var(manager.add_vars(1)[0]) for signal in free}
        self._chance_at = {self._free[signal >> 1].node_var(): chance for signal, chance in self._drawn.items()}
        self._is_fair = set(self._drawn.values()) <= {FAIR}
        self._variables = len(self._top) + len(free)
        undefined = [own for gate, own in self._free.items() if 2 * gate not in self._drawn]
        self._undefined = reduce(BCDDFunction.__and__, reversed(undefined), self._true)
        self._block_bits = _BLOCK_BITS
        self._is_enumerating = self._is_building_block = False
        # By (the number of low bits that are variables, the code without them).
        self._kept: dict[tuple[int, int], list[_Partial]] = {}
        self._visits = Counter[int]()
        # The diagram of each gate that no code can change.
        self._lasting: dict[int, BCDDFunction] = {}
        self._weights: dict[BCDDFunction, int] = {}
        self._supports: dict[BCDDFunction, frozenset[Bit]] = {}

    def counts(self, code: int) -> list[Counts]:
        return self._from_diagrams(code, self._weighed) or self._enumerated(code)

    def chances(self, code: int = 0) -> list[dict[int, Fraction]]:
        return [{value: Fraction(weight, self.total) for value, weight in row.items()} for row in self.counts(code)]

    def told(self, code: int, width: int) -> list[dict[int, frozenset[Bit]]]:
        """Each value of the top `width` bits of each word, with the random bits that the whole word then tells about.

        An undefined variable may have any value here. If the diagrams are too large, the result is empty.
        """

        def of_word(index: int, word: _Partial) -> dict[int, frozenset[Bit]]:
            shift = len(self._words[index]) - width
            top = {function: mask >> shift for function, mask in word.open.items() if mask >> shift}
            others = [self._true, *(word.open.keys() - top)]
            return {
                value: frozenset[Bit]().union(*(self._support(part & function) for function in others))
                for part, value in self._split(_Partial(word.ones >> shift, top))
            }

        return self._from_diagrams(code, of_word)

    def _from_diagrams(self, code: int, of_word: Callable[[int, _Partial], _Found]) -> list[_Found]:
        """Something for each word and its number, or nothing if the diagrams are too large."""
        while not self._is_enumerating:
            was_empty = not self._kept and not self._lasting
            try:
                return [of_word(index, word) for index, word in enumerate(self._at(code))]
            except DDMemoryError:
                pass
            self._forget()
            self._manager.gc()
            if was_empty:
                self._is_enumerating = True
            elif self._is_building_block:
                self._block_bits //= 2
        return []

    def _enumerated(self, code: int) -> list[Counts]:
        if len(self._drawn) > MOST_ENUMERATED_BITS:
            raise LimitError(
                f"the logic behind the state is past the limit of {MOST_NODES:,} nodes in a decision diagram, and its "
                f"{len(self._drawn)} random bits are past the limit of {MOST_ENUMERATED_BITS} for trying every word; "
                "if it holds part of a generator, name that part's output with --random"
            )
        return self._enumeration.counts(code)

    @cached_property
    def _enumeration(self) -> Enumeration:
        return Enumeration(self._gates, self._code_bits, self._words, self._drawn)

    def _support(self, function: BCDDFunction) -> frozenset[Bit]:
        if function not in self._supports:
            if len(self._supports) > _MOST_WEIGHTS:
                self._supports.clear()
            own = (bit for signal, bit in self._bits.items() if depends(function, self._free[signal >> 1]))
            self._supports[function] = frozenset(own)
        return self._supports[function]

    def _forget(self) -> None:
        for store in (self._kept, self._visits, self._lasting, self._weights, self._supports):
            store.clear()

    def _block_for(self, code: int) -> int:
        """How many low bits to leave as variables in the next diagram.

        A block's diagram costs more than one code's. So it is built only once several of its codes were asked for,
        or if the block next to it was worth building.
        """
        low_bits, block = self._block_bits, code >> self._block_bits
        self._visits[block] += 1
        has_neighbour = any((low_bits, block + step) in self._kept for step in (-1, 1))
        return low_bits if has_neighbour or self._visits[block] > low_bits // 2 else 0

    def _built(self, code: int, low_bits: int) -> list[_Partial]:
        values = {0: self._false} | self._free | self._lasting
        for position, signal in enumerate(self._code_bits):
            fixed = self._true if (code >> position) & 1 else self._false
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
            self._kept[position + 1, code >> (position + 1)] = words
            words = [self._fixed(word, position, (code >> position) & 1) for word in words]
        return words

    def _split(self, word: _Partial) -> list[tuple[BCDDFunction, int]]:
        """The random words that give each value of `word`, with that value."""
        parts = [(self._true, word.ones)]
        for function, mask in word.open.items():
            sides = ((function, mask), (~function, 0))
            halves = ((part & side, value | bits) for part, value in parts for side, bits in sides)
            parts = [half for half in halves if half[0].satisfiable()]
            check_values(len(parts))
        return parts

    def _weighed(self, _: int, word: _Partial) -> Counts:
        if not word.open:
            return {word.ones: self.total}
        if any(depends(function, self._undefined) for function in word.open if self._undefined != self._true):
            raise Undefined
        parts = self._split(word)
        counts = {value: self._weight(part) for part, value in parts[:-1]}
        counts[parts[-1][1]] = self.total - sum(counts.values())
        return counts

    def _weight(self, function: BCDDFunction) -> int:
        """The weight of the random words that satisfy `function`."""
        if self._is_fair:
            return function.sat_count(self._variables) >> (self._variables - len(self._drawn))
        # States share most of their nodes, so the weights are kept from one to the next.
        weights, waiting = self._weights, [function]
        if not 0 < len(weights) < _MOST_WEIGHTS:
            weights.clear()
            weights |= {self._true: self.total, self._false: 0}
        while waiting:
            if (node := waiting.pop()) in weights:
                continue
            high, low = node.cofactors()  # type: ignore[misc]
            if high in weights and low in weights:
                ones, both = self._chance_at[node.node_var()].as_integer_ratio()
                weights[node] = (ones * weights[high] + (both - ones) * weights[low]) // both
            else:
                waiting += [node, high, low]
        return weights[function]
