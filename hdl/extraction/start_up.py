"""What each stored bit holds when the machine starts: after power-up, the reset, and the reset's synchronizer."""

from collections.abc import Callable, Collection, Iterable

from hdl.extraction.cycle import Cycle, Drawn, Stored
from hdl.extraction.resets import MOST_BITS, release, wiped
from hdl.extraction.wiring import Wiring
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.netlist.nodes import Bit


class StartUp:
    """The reset is held for `reset_cycles`, until it has done all that it can.

    If it passes through a synchronizer, `release_cycles` at rest follow. Ports that have no level are 0 meanwhile.
    """

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, gates = wiring, wiring.gates
        self.reset_cycles = self.release_cycles = 0
        # The bits of the synchronizer, if they never change again.
        self._settled: dict[Bit, Signal] = {}
        self._storage: Callable[[Bit], Signal] = self._at_power_up
        self._last_in_reset: Cycle | None = None
        if not wiring.resets:
            return
        resting = wiring.grounded(wiring.rest)
        resetting, released = resting | wiring.resets, {port: resting[port] for port in wiring.resets}
        named = tuple(bit for net in wiring.schematic.nets.values() for bit in net.bits)
        involved = gates.closure(gates.stored_behind(Cycle(gates, {}).word(named)), [Cycle(gates, {})], MOST_BITS)
        self.reset_cycles = max(len(wiped(gates, resetting, involved)) - 1, 1)
        for time in range(self.reset_cycles):
            self._last_in_reset = Cycle(gates, resetting, wiring.drawn, self._storage, time)
            self._storage = self._last_in_reset.following
        state = gates.stored_behind(Cycle(gates, {}).word(wiring.net(wiring.state).bits))
        self.release_cycles, settled = release(gates, released, involved, state, self._storage)
        # An input that asserts the reset again makes the synchronizer part of the state.
        if all(levels.items() >= released.items() for levels in wiring.inputs.values()):
            self._settled = settled
        for time in range(self.reset_cycles, self.reset_cycles + self.release_cycles):
            self._storage = Cycle(gates, resting, wiring.drawn, self._storage, time).following

    def _at_power_up(self, bit: Bit) -> Signal:
        gates = self._wiring.gates
        return gates.variable(Drawn(bit, -1)) if bit in gates.held else gates.at_power_on(bit)

    def first(self, bit: Bit) -> Signal:
        """A stored bit at the start. No output has been seen yet."""
        return LOW if bit in self._wiring.gates.recorders else self._storage(bit)

    def later(self, bit: Bit) -> Signal:
        """A stored bit at any time after the start: a variable, unless it is part of the synchronizer."""
        return self._settled[bit] if bit in self._settled else self._wiring.gates.stored(bit)

    def running_in_reset(self, bits: Iterable[Bit]) -> list[Bit]:
        """Those of these stored bits that would lose their value if the reset were one clock longer."""
        if (last := self._last_in_reset) is None:
            return []
        longer, values = last.then(), {bit: last.following(bit) for bit in bits}
        return [bit for bit, value in values.items() if value in (LOW, HIGH) and longer.following(bit) != value]

    def loaded_ports(self, bits: Collection[Bit]) -> list[str]:
        """The ports that the reset copies into these stored bits. A bit that samples a port at all times has none."""
        wiring, gates = self._wiring, self._wiring.gates
        released = {port: wiring.rest[port] for port in wiring.resets}
        during, outside = (Cycle(gates, levels, wiring.drawn) for levels in (wiring.resets, released))
        for _ in range(self.reset_cycles - 1):
            during = Cycle(gates, wiring.resets, wiring.drawn, during.following)
        loads = [during.following(bit) for bit in bits if bit not in gates.recorders and bit not in gates.held]
        plain = {outside.following(bit) for bit in bits}
        past = gates.variables_of(Stored)
        return gates.ports_behind(load for load in loads if load not in plain and not gates.support([load]) & past)
