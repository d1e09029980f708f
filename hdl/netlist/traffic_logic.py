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
from hdl.netlist.nodes import Bits, Op, constant


class PhaseLevels(NamedTuple):
    """On each clock of a phase, one row of `mix` gives levels to ports, and each bit of those in `chance` is drawn."""

    mix: Sequence[tuple[Fraction, Mapping[str, int]]]
    chance: Mapping[str, Fraction] = {}

    @property
    def ports(self) -> list[str]:
        return list(dict.fromkeys([*(port for _, levels in self.mix for port in levels), *self.chance]))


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

    def drivers(self, phases: Sequence[PhaseLevels], rest: Mapping[str, Bits]) -> dict[str, Bits]:
        """What drives the ports of `rest`, which has their values where a phase does not name them."""

        def joined(levels: Mapping[str, int], drawn: Mapping[str, Bits]) -> Bits:
            fixed = {port: constant(level, len(rest[port])) for port, level in levels.items()}
            return tuple(bit for bits in {**rest, **fixed, **drawn}.values() for bit in bits)

        words = []
        for number, (mix, chance) in enumerate(phases):
            drawn = {port: tuple(self._coin(number, chance[port])[0] for _ in rest[port]) for port in chance}
            words.append(self._chosen(number, [(share, joined(levels, drawn)) for share, levels in mix]))
        bits = iter(self._by_phase(words))
        return {port: tuple(next(bits) for _ in own) for port, own in rest.items()}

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
