"""Each chance as an exact fraction, wherever one can be written down."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from fsm.base.arrays import Ints
from fsm.base.text import superscript
from fsm.model.machine import Machine

# Past any of these, the remaining chances are left to their decimals, which the page marks as rounded.
_MOST_MOVES = 2**18
_MOST_BITS = 2**14
_MOST_CHARACTERS = 400_000
_MOST_WITHOUT_TEXT = 2**10
# A denominator below this is written out, even if it is a power.
_SHORT = 10**4
_LONGEST_WRITTEN_BITS = 128
_MOST_DECIMAL_DIGITS = 12


def _is_long_decimal(chance: Fraction) -> bool:
    """Such a fraction is how a machine holds a double, which was itself rounded from a root or the like."""
    digits = chance * 10**_LONGEST_WRITTEN_BITS
    return digits.denominator == 1 and len(str(digits).rstrip("0")) > _MOST_DECIMAL_DIGITS


def fraction_text(chance: Fraction, ratio: Fraction | None = None) -> str:
    """`chance` exactly, as a power of `ratio` if it is one. Empty if that would be too long to read.

    >>> ratio = Fraction(30, 31)
    >>> [fraction_text(chance, ratio) for chance in (Fraction(3, 8), ratio**9, Fraction(5, 2**32))]
    ['3/8', '(30/31)⁹', '5/2³²']
    """
    above, below = chance.as_integer_ratio()
    if below < _SHORT:
        return str(chance)
    if below.bit_count() == 1 and above.bit_length() <= _LONGEST_WRITTEN_BITS:
        exponent = below.bit_length() - 1
        return f"2{superscript(-exponent)}" if above == 1 else f"{above}/2{superscript(exponent)}"
    if ratio is not None:
        exponent = round(math.log(below, ratio.denominator))
        if exponent > 1 and ratio**exponent == chance:
            return f"({ratio}){superscript(exponent)}"
    return "" if below.bit_length() > _LONGEST_WRITTEN_BITS or _is_long_decimal(chance) else str(chance)


@dataclass
class ExactChances:
    """The `texts` of the chances that were added. Place 0 stands for no exact text."""

    texts: list[str] = field(default_factory=lambda: [""])
    _places: dict[tuple[int, int], int] = field(default_factory=dict)
    _characters: int = 0
    # The first chance below 1. In a Morris counter, all later ones are its powers.
    _ratio: Fraction | None = None

    @property
    def _is_spent(self) -> bool:
        return self._characters > _MOST_CHARACTERS or len(self._places) - len(self.texts) > _MOST_WITHOUT_TEXT

    def _place(self, chance: Fraction) -> int:
        key = chance.as_integer_ratio()
        if key not in self._places:
            text = fraction_text(chance, self._ratio)
            self._places[key] = len(self.texts) if text else 0
            if text:
                self.texts.append(text)
                self._characters += len(text)
                if self._ratio is None and chance < 1:
                    self._ratio = chance
        return self._places[key]

    def add(self, machine: Machine, input: str, states: Ints) -> Ints:
        """Add the moves of `states`, as far as the limits allow. Gives the place of each move of the table."""
        table = machine.table(input)
        places = np.zeros(len(table.chances), np.int64)
        counts = np.diff(table.starts)
        is_certain = (counts == 1) & (table.stay == 0)
        places[table.starts[:-1][is_certain]] = self._place(Fraction(1))
        states = states[(counts[states] > 0) & ~is_certain[states]]
        for state in states[np.cumsum(counts[states]) * len(machine.active_inputs) <= _MOST_MOVES].tolist():
            row, moves = machine.exact_row(state, input), range(table.starts[state], table.starts[state + 1])
            chances = [row.get(int(table.targets[move]), Fraction(0)) for move in moves]
            if self._is_spent or max(chance.denominator for chance in chances).bit_length() > _MOST_BITS:
                break
            places[moves.start : moves.stop] = [self._place(chance) for chance in chances]
        return places
