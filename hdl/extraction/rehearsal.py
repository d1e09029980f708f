"""A short run of some stored bits under many combinations of ports at once, to see which make a question of them."""

import random
from collections.abc import Sequence
from itertools import chain, combinations, islice

from hdl.extraction.cycle import Cycle, Drawn, Open
from hdl.extraction.evaluation import numbers_in, simulated
from hdl.extraction.levels import PortLevels
from hdl.logic.gates import HIGH, Signal
from hdl.netlist.nodes import Bit

_LANES, _CLOCKS, _RESET_CLOCKS, _MOST_COMBINATIONS = 512, 64, 4, 128
_ALL = (1 << _LANES) - 1
Strobes = tuple[str, ...]


class Rehearsal:
    """The stored `bits` start from the `resets`. In each lane one combination of the `strobes` then stays off `rest`.

    The bits that `cycle` draws are random, and so are the ports that have no level at `rest`. `enable` says when the
    generator steps.
    """

    def __init__(
        self,
        cycle: Cycle,
        bits: Sequence[Bit],
        enable: Signal,
        rest: PortLevels,
        resets: PortLevels,
        strobes: Sequence[str],
    ) -> None:
        gates, rng = cycle.gates, random.Random(0)
        smallest_first = chain.from_iterable(combinations(strobes, size) for size in range(len(strobes) + 1))
        tried = list(islice(smallest_first, _MOST_COMBINATIONS))
        self._lanes = {ports: range(first, _LANES, len(tried)) for first, ports in enumerate(tried)}
        # A value has a bit for each lane. These are the lanes in which each port is away from its rest.
        away = {
            port: sum(1 << lane for ports in tried if port in ports for lane in self._lanes[ports]) for port in rest
        }

        def value_of(source: object, is_in_reset: bool) -> int:
            if isinstance(source, Open) and source.port in rest:
                level: int = (rest | resets if is_in_reset else rest)[source.port] >> source.position
                return (_ALL if level & 1 else 0) ^ (0 if is_in_reset else away[source.port])
            is_random = isinstance(source, Drawn) or (isinstance(source, Open) and source.port in gates.schematic.ports)
            return rng.getrandbits(_LANES) if is_random else 0

        word = (*map(cycle.following, bits), enable)
        sources = {gates.variables[source]: source for source in gates.sources(word)}
        stored = {gates.stored(bit): _ALL if gates.at_power_on(bit) == HIGH else 0 for bit in bits}
        # For each clock, the contents in each lane; and the lanes in which the generator stepped.
        self._contents, self._stepped = list[list[int]](), 0
        for clock in range(-_RESET_CLOCKS, _CLOCKS):
            values = {variable: value_of(source, clock < 0) for variable, source in sources.items()}
            *following, stepping = simulated(gates, word, values | stored, _LANES)
            stored = dict(zip(stored, following, strict=True))
            if clock >= 0:
                self._contents.append(numbers_in(following, _LANES).tolist())
                self._stepped |= stepping

    def states(self, clocks: int = _CLOCKS) -> int:
        """How many different contents the first `clocks` had."""
        return len(set(chain(*self._contents[:clocks])))

    @property
    def is_bounded(self) -> bool:
        """Whether the second half of the run found few new states, as it would not with a timer among the bits."""
        return self.states() <= 1.25 * self.states(_CLOCKS // 2)

    def fewest_that_move(self, shown: int) -> Strobes:
        """The smallest combination under which the generator steps, and the first `shown` bits go different ways."""
        for strobes, lanes in self._lanes.items():
            paths = {tuple(contents[lane] % 2**shown for contents in self._contents) for lane in lanes}
            if len(paths) > 1 and any((self._stepped >> lane) & 1 for lane in lanes):
                return strobes
        return ()
