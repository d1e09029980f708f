"""Traffic as logic: a register for its phase, and a *coin*, an input that is 1 with a given chance, for each choice.

The levels of the ports follow from the phase and the coins alone. So a condition may read the circuit's answer to them
within the same clock, and there is no loop.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from fsm.model.traffic import Traffic
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.nodes import CONSTANT, Bit, Bits, Op, constant

# One bit of a port, by its position from the lowest.
Pin = tuple[str, int]


class PhaseLevels(NamedTuple):
    """On each clock of a phase, one row of `mix` gives levels to pins, and those in `chance` are drawn."""

    mix: Sequence[tuple[Fraction, Mapping[Pin, int]]]
    chance: Mapping[Pin, Fraction] = {}


def at_pins(levels: Mapping[str, int], widths: Mapping[str, int]) -> dict[Pin, int]:
    return {(port, at): level >> at & 1 for port, level in levels.items() for at in range(widths[port])}


class TrafficLogic:
    """`phase` holds the number of the phase, and `coins` has the chance of a 1 for each input that was added.

    Those inputs are named `prefix` and a number.
    """

    def __init__(self, builder: NetlistBuilder, traffic: Traffic, prefix: str) -> None:
        self._builder, self.traffic, self._prefix = builder, traffic, prefix
        self.phase = builder.register(traffic.bits, 0)
        self.coins: dict[str, Fraction] = {}
        # How many coins of each chance each phase has taken.
        self._taken = Counter[tuple[int, Fraction]]()

    def is_in(self, number: int) -> Bits:
        return self._builder.operation(Op.EQUAL, 1, self.phase, constant(number, len(self.phase)))

    def _coin(self, number: int, chance: Fraction) -> Bits:
        """One that this phase has not used. Phases exclude each other, so they share coins, which keeps those few."""
        if chance in (0, 1):
            return constant(int(chance), 1)
        alike = [name for name, own in self.coins.items() if own == chance]
        name = [*alike, f"{self._prefix}{len(self.coins)}"][self._taken[number, chance]]
        self._taken[number, chance] += 1
        self.coins[name] = chance
        return self._builder.input(name, 1)

    def _chosen(self, number: int, choices: Sequence[tuple[Fraction, Bits]]) -> Bits:
        """One of these words, each with its chance. A coin says whether it is this one or else a later one."""
        *others, (later, word) = choices
        for chance, own in reversed(others):
            later += chance
            word = self._builder.select(self._coin(number, chance / later), own, word)
        return word

    def _by_phase(self, words: Sequence[Bits]) -> Bits:
        for bit in self.phase:
            pairs = zip(words[::2], [*words[1::2], words[-1]], strict=False)
            words = [low if low == high else self._builder.select((bit,), high, low) for low, high in pairs]
        return words[0]

    def drivers(self, phases: Sequence[PhaseLevels], rest: Mapping[Pin, int]) -> dict[Pin, Bit]:
        """What drives the pins of `rest`, which has their levels where a phase does not name them."""
        words = []
        for number, (mix, chances) in enumerate(phases):
            drawn = {pin: self._coin(number, chance)[0] for pin, chance in chances.items()}
            rows = [
                (share, tuple(drawn.get(pin, (CONSTANT, levels.get(pin, rest[pin]))) for pin in rest))
                for share, levels in mix
            ]
            words.append(self._chosen(number, rows))
        return dict(zip(rest, self._by_phase(words), strict=True))

    def following(self, conditions: Mapping[str, Bits], enable: Bits) -> Bits:
        """The phase after a clock. `conditions` has a word for each `when`, which holds if it is not 0."""
        builder, numbers, words = self._builder, self.traffic.numbers, []
        codes = {name: constant(number, len(self.phase)) for name, number in numbers.items()}
        for number, phase in enumerate(self.traffic.phases):
            word = self._chosen(number, [(chance, codes[name]) for name, chance in phase.successors.items()])
            if phase.when is not None:
                word = builder.select(builder.operation(Op.ANY, 1, conditions[phase.when]), word, codes[phase.name])
            words.append(word)
        return builder.select(enable, self._by_phase(words), self.phase)
