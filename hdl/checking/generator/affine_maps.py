"""Proves that gates compute an affine map over GF(2), and finds its matrix.

Each gate is put in algebraic normal form: an XOR of ANDs of variables. That form is unique, so the map is affine
just if no AND of two variables is left. A gate whose form grows large ends the attempt.

A *lock-up guard*, as in `s == 0 ? 1 : next`, is no affine logic. But it acts only in the one state that the map
never leaves, which no other cycle meets. So a gate that detects a single state is taken as never firing, and it
is then checked that this state is a fixed point.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from hdl.logic.bit_blasting import Word
from hdl.logic.gates import HIGH, LOW, Gates, Signal

# The terms of an XOR. A term is a mask of the variables in an AND, so the term 0 is the constant 1.
_Form = frozenset[int]
# The variables that an AND of literals reads, and the values at which it is 1.
_Cube = tuple[int, int]
_ONE: _Form = frozenset({0})
_MOST_PRODUCTS = 2**10


class AffineMap(NamedTuple):
    """Bit i of the next state is the parity of `rows[i]` and the state, which has a further 1 above its own bits.

    The circuit does otherwise in the `guarded` states.
    """

    rows: tuple[int, ...]
    guarded: frozenset[int] = frozenset()

    def __call__(self, state: int) -> int:
        extended = state | (1 << len(self.rows))
        return sum(((row & extended).bit_count() & 1) << position for position, row in enumerate(self.rows))

    def part(self, positions: Sequence[int]) -> "AffineMap | None":
        """The map of these bits alone, unless they read others."""
        columns = list(enumerate([*positions, len(self.rows)]))
        rows = tuple(sum((self.rows[row] >> old & 1) << new for new, old in columns) for row in positions)
        is_closed = all(own.bit_count() == self.rows[at].bit_count() for at, own in zip(positions, rows, strict=True))
        return AffineMap(rows) if is_closed else None


def dependencies(vectors: Iterable[int]) -> Iterator[int]:
    """Gaussian elimination. For each vector that is an XOR of earlier ones, a mask of its own place and theirs."""
    # The highest bit of a sum of vectors -> that sum, and the mask of its terms.
    sums: dict[int, tuple[int, int]] = {}
    for place, vector in enumerate(vectors):
        terms = 1 << place
        while known := sums.get(vector.bit_length()):
            vector, terms = vector ^ known[0], terms ^ known[1]
        if vector:
            sums[vector.bit_length()] = vector, terms
        else:
            yield terms


def _cubes(gates: Gates, order: list[int], variables: Word) -> dict[Signal, _Cube]:
    cubes = {signal ^ low: (1 << at, (1 - low) << at) for at, signal in enumerate(variables) for low in (0, 1)}
    for gate in order:
        condition, yes, no = gates.choices[gate] or (LOW, LOW, LOW)
        for chooser, taken, other in ((condition, yes, no), (condition ^ 1, no, yes)):
            # With a constant on the other side, the gate or its inverse is an AND.
            one, two = cubes.get(chooser), cubes.get(taken ^ other) if other in (LOW, HIGH) else None
            if one and two and not one[0] & two[0] & (one[1] ^ two[1]):
                cubes[2 * gate + other] = one[0] | two[0], one[1] | two[1]
    return cubes


def _rows(gates: Gates, order: list[int], word: Word, variables: Word, fixed: dict[int, _Form]) -> list[int] | None:
    forms: dict[int, _Form | None] = {0: frozenset(), **fixed}
    forms |= {signal >> 1: frozenset({1 << position}) for position, signal in enumerate(variables)}

    def form(signal: Signal) -> _Form | None:
        own = forms.get(signal >> 1)
        return own ^ _ONE if own is not None and signal & 1 else own

    for gate in (gate for gate in order if gate not in fixed):
        condition, yes, no = map(form, gates.choices[gate] or ())
        if condition in (_ONE, frozenset()):
            forms[gate] = yes if condition else no
        elif condition is not None and yes is not None and no is not None:
            if yes ^ no == _ONE:
                forms[gate] = condition ^ no
            elif len(condition) * len(yes ^ no) <= _MOST_PRODUCTS:
                terms = set(no)
                for term in yes ^ no:
                    for other in condition:
                        terms ^= {term | other}
                forms[gate] = frozenset(terms)
    rows = []
    for own in map(form, word):
        if own is None or any(term.bit_count() > 1 for term in own):
            return None
        rows.append(sum(term or 1 << len(variables) for term in own))
    return rows


def affine_map(gates: Gates, word: Word, variables: Word) -> AffineMap | None:
    """`word` as a function of as many `variables`, if it is affine in them and reads nothing else."""
    order, everything = gates.fan_in(word), 2 ** len(variables) - 1
    cubes = _cubes(gates, order, variables).items()
    guards = {
        signal: values for signal, (read, values) in cubes if read == everything and signal | 1 > max(variables) | 1
    }
    if guards:
        silent = {signal >> 1: _ONE if signal & 1 else frozenset() for signal in guards}
        if (rows := _rows(gates, order, word, variables, silent)) is not None:
            found = AffineMap(tuple(rows), frozenset(guards.values()))
            if all(found(state) == state for state in found.guarded):
                return found
    rows = _rows(gates, order, word, variables, {})
    return None if rows is None else AffineMap(tuple(rows))
