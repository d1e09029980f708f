"""What each stored bit holds when the machine starts: after power-up, the reset, and the reset's synchronizer."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property

from fsm.base.errors import SmallregError, quoted
from hdl.extraction.cycle import Cycle, Storage
from hdl.extraction.levels import PortLevels, pasted
from hdl.extraction.resets import release, settled, synchronizer, wiped
from hdl.extraction.wiring import Wiring
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.netlist.nodes import Bit


class StartUp:
    """The resets are held for `reset_cycles`: unless that was given, until they have done all that they can.

    If they pass through a synchronizer, `release_cycles` follow. All other ports are at rest meanwhile, or else 0.
    """

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, gates = wiring, wiring.gates
        self.reset_cycles = self.release_cycles = 0
        # The bits of the synchronizer: what they hold once it has let go, and the same if they never change again.
        self._released: dict[Bit, Signal] = {}
        self._settled: dict[Bit, Signal] = {}
        self._resting = wiring.grounded(wiring.rest)
        self._wiped: set[Bit] = set()
        self._in_reset: Storage = self._at_power_up
        self._storage: Storage = self._at_power_up
        if not wiring.resets:
            return
        # The whole circuit must be reset, and also what is left of it when the random nets are cut.
        histories = [
            wiped(gates, self._resting | wiring.resets, self._involved(cut), cut) for cut in ((), wiring.drawn)
        ]
        self._wiped = {bit for history in histories for bit in history[-1]}
        needed = max(*(len(history) - 1 for history in histories), 1)
        self.reset_cycles = needed if wiring.reset_cycles is None else wiring.reset_cycles
        self._in_reset = self._after_reset(self._resting)
        released, state = wiring.released, Cycle(gates, {}).stored_behind(self._state_bits())
        self._released = settled(gates, released, self._involved())
        stages = synchronizer(gates, wiring.resets, self._released, state, self._in_reset)
        self.release_cycles, has_settled = release(gates, released, stages, state, self._in_reset)
        # An input that asserts the reset again makes the synchronizer part of the state.
        if has_settled and all(levels.items() >= released.items() for levels in wiring.inputs.values()):
            self._settled = stages
        self._storage = gates.after(self.clocks(self._resting), self._at_power_up, wiring.drawn)

    def clocks(self, resting: PortLevels) -> list[PortLevels]:
        """The levels on each clock before the start."""
        return [resting | self._wiring.resets] * self.reset_cycles + [resting] * self.release_cycles

    def _state_bits(self) -> tuple[Bit, ...]:
        """Those of the state's net. If the outputs are the state, those of their own nets."""
        recorders = self._wiring.gates.recorders
        return tuple(own for bit in self._wiring.net(self._wiring.state).bits for own in recorders.get(bit, [bit]))

    def _involved(self, cut: Collection[Bit] = ()) -> list[Bit]:
        """The stored bits behind all named nets, with these bits `cut` from their drivers."""
        gates, cycle = self._wiring.gates, Cycle(self._wiring.gates, {}, cut)
        named = tuple(bit for net in gates.schematic.nets.values() for bit in net.bits)
        return cycle.cone(cycle.word(named))

    def _at_power_up(self, bit: Bit) -> Signal:
        gates = self._wiring.gates
        return gates.drawn(bit, -1) if bit in gates.held else gates.at_power_on(bit)

    def _after_reset(self, levels: PortLevels) -> Storage:
        wiring = self._wiring
        return wiring.gates.after(self.clocks(levels)[: self.reset_cycles], self._at_power_up, wiring.drawn)

    def knowing(self, known: Mapping[Bit, Signal], levels: PortLevels, cut: Collection[Bit] = ()) -> Cycle:
        """A clock after the reset's, in which the stored bits that are not `known` are variables."""
        gates = self._wiring.gates
        return Cycle(gates, levels, cut, gates.knowing(known), self.reset_cycles)

    def as_run(self, bit: Bit) -> Signal:
        """A stored bit at the start, as `check` clocks the reset. No output has been seen yet."""
        return LOW if bit in self._wiring.gates.recorders else self._storage(bit)

    def first(self, bit: Bit) -> Signal:
        """The same, but a bit that has a `question` is undefined."""
        return self._wiring.gates.stored(bit) if bit in self.loaded or bit in self._running else self.as_run(bit)

    def later(self, bit: Bit) -> Signal:
        """A stored bit at any time after the start: a variable, unless it is part of the synchronizer."""
        return self._settled[bit] if bit in self._settled else self._wiring.gates.stored(bit)

    def any_clock(self, levels: Mapping[str, int], cut: Collection[Bit] = ()) -> Cycle:
        """One at these `levels`, at any time after the start."""
        return Cycle(self._wiring.gates, levels, cut, self.later)

    def steady(
        self, values: Mapping[Bit, Signal], inputs: Sequence[PortLevels], cut: Collection[Bit] = ()
    ) -> dict[Bit, Signal]:
        """Those of these stored bits that keep their `values` for ever, in whatever order the `inputs` come."""
        known = dict(values)
        while True:
            cycles = [self.knowing(known, levels, cut) for levels in inputs]
            kept = {bit: own for bit, own in known.items() if all(each.following(bit) == own for each in cycles)}
            if kept == known:
                return known
            known = kept

    @cached_property
    def _running(self) -> set[Bit]:
        """The stored bits that have a value after the reset, and might have another after a longer one."""
        wiring, gates = self._wiring, self._wiring.gates
        if not wiring.resets or wiring.reset_cycles is not None:
            return set()
        values = {bit: self._in_reset(bit) for bit in self._involved(wiring.drawn)}
        defined = {bit for bit, value in values.items() if not gates.stored_behind([value])}
        moving = defined - self.steady(values, [self._resting | wiring.resets], wiring.drawn).keys()
        return moving - self._wiped - gates.held.keys()

    def _inside_and_outside(self, levels: PortLevels) -> tuple[Cycle, Cycle]:
        """A clock in reset and one after it, from the same stored bits but for the synchronizer's."""
        wiring = self._wiring
        asserted = {bit: self._in_reset(bit) for bit in self._released}
        return (
            self.knowing(asserted, levels | wiring.resets, wiring.drawn).unforced(),
            self.knowing(self._released, levels | wiring.released, wiring.drawn).unforced(),
        )

    def _overrides(self, port: str, bit: Bit) -> bool:
        """Whether a port of one bit sets this stored bit in the same way in reset and after it."""
        _, outside = self._inside_and_outside({})
        inside_on, outside_on = self._inside_and_outside(self._resting | {port: 1})
        is_heeded = port in self._wiring.gates.ports_behind([outside.following(bit)])
        return is_heeded and inside_on.following(bit) == outside_on.following(bit)

    @cached_property
    def loaded(self) -> dict[Bit, str]:
        """Each stored bit that the reset loads from a port whose level nobody gave -> that port.

        A port that is sampled at all times is not loaded, and nor is one that overrides the reset, as a `set` may.
        """
        wiring, gates = self._wiring, self._wiring.gates
        untold = self._resting.keys() - wiring.told - wiring.resets.keys()

        def without(ports: Collection[str]) -> PortLevels:
            return {port: level for port, level in self._resting.items() if port not in ports}

        def taken_in(ports: Collection[str], bits: Iterable[Bit]) -> list[str]:
            values = map(self._after_reset(without(ports)), bits)
            return [port for port in gates.ports_behind(values) if port in ports]

        # The bits on which the reset acts itself, and not only through other registers, but without forcing them.
        inside, outside = self._inside_and_outside(without(untold))
        direct = [
            bit for bit in sorted(self._wiped) if inside.following(bit) not in (LOW, HIGH, outside.following(bit))
        ]
        suspects = taken_in(untold, direct)
        wide = [port for port in suspects if wiring.schematic.ports[port] > 1]
        ports = taken_in(wide, direct)
        for port in (port for port in suspects if port not in wide):
            ports += taken_in([port], [bit for bit in direct if not self._overrides(port, bit)])
        after = self._after_reset(without(ports))
        sources = {bit: gates.ports_behind([after(bit)]) for bit in (self._involved() if ports else ())}
        return {bit: port for bit, own in sources.items() for port in own if port in ports}

    def question(self, bit: Bit) -> SmallregError | None:
        """What the user must say before this stored bit has a value at the start, if that is why it has none."""
        name = quoted(self._wiring.gates.name(bit))
        if port := self.loaded.get(bit):
            return SmallregError(
                f"the reset loads the port {quoted(port)} into {name}; give it its value, as in "
                f"{pasted('--tie', f'{port}=1')}, or with --rest if an input changes it"
            )
        if bit in self._running:
            return SmallregError(
                f"{name} runs on during reset, so the start depends on how long that is held; "
                f"reset it too, or give the number of clocks, as in --reset-cycles {self.reset_cycles}"
            )
        return None

    def refuse_if_loaded(self, bits: Iterable[Bit]) -> None:
        for question in filter(None, (self.question(bit) for bit in bits if bit in self.loaded)):
            raise question
