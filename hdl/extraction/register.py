"""The register behind a net: which stored bits make up a code, and their logic under each input."""

import warnings
from collections.abc import Callable, Hashable, Iterable
from itertools import groupby

from fsm.base import limits
from fsm.base.errors import LimitError, SmallregError, SmallregWarning, quoted
from fsm.model.workload import IDLE
from hdl.extraction.cycle import Cycle, Drawn, Hidden, Open, Stored
from hdl.extraction.resets import release, wiped
from hdl.extraction.wiring import Wiring
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import Signal
from hdl.netlist.nodes import Bit
from hdl.netlist.schematic import NAMED_RAM_BITS, Net

_NARROWEST_GENERATOR = 4


class Register:
    """`bits` are the stored bits: those that the state net shows as they are, then the `hidden` ones.

    Their values are the *contents*. A *code* is the value of the state net, with the hidden bits above it.
    """

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, logic = wiring, wiring.logic
        self.state = wiring.net(wiring.state)
        at_start = self._reset()
        # Net -> its value as a function of the contents.
        self.views = {name: self._view(name) for name in (wiring.state, wiring.estimate, *wiring.labels.values())}
        levels = wiring.inputs | {IDLE: wiring.rest}
        cycles = {name: Cycle(logic, own, wiring.drawn, self.held) for name, own in levels.items()}
        viewed = logic.stored_behind(signal for word in self.views.values() for signal in word)
        if not logic.stored_behind(self.views[wiring.state]):
            self.refuse_if_unread(logic.sources(self.views[wiring.state]))
            raise SmallregError(f"the state {quoted(wiring.state)} is a constant, with no register behind it")
        needed = logic.closure(viewed, cycles.values(), limits.CODE_BITS)
        variables = {logic.stored(bit): bit for bit in needed}
        shown = list(dict.fromkeys(variables[signal] for signal in self.views[wiring.state] if signal in variables))
        self.hidden = sorted(set(needed) - set(shown), key=self.place)
        self.bits = shown + self.hidden
        self.width = len(self.state.bits) + len(self.hidden)
        if self.width > limits.CODE_BITS:
            raise LimitError(f"a code is past the limit of {limits.CODE_BITS} bits; {self.advice()}")
        self.contents: Word = tuple(map(logic.stored, self.bits))
        # Input -> the bits of the contents that flip. Most never do, and so cost nothing.
        self.changes = {
            name: tuple(logic.differ(cycle.following(bit), logic.stored(bit)) for bit in self.bits)
            for name, cycle in cycles.items()
        }
        sources = logic.sources(signal for word in self.changes.values() for signal in word)
        self._check_sources(sources, "the state")
        self.start: Word = tuple(map(at_start, self.bits))
        self._check_sources(logic.sources(self.start), "the state after reset")
        self._warn_of_unused([*sources, *logic.sources(self.start)])

    def place(self, bit: Bit) -> tuple[str, int]:
        """The variable and the position of a stored bit."""
        tap = self.wiring.schematic.stored[bit]
        return tap.variable.name, tap.position

    def _view(self, name: str) -> Word:
        wiring = self.wiring
        resting = {port: wiring.rest[port] for port in wiring.resets}
        word = Cycle(wiring.logic, resting, wiring.drawn, self.held).unforced().word(wiring.net(name).bits)
        for source in wiring.logic.sources(word):
            if isinstance(source, Drawn):
                cause = f"the random bit {quoted(wiring.drawn[source.bit])}"
            elif isinstance(source, Open) and source.port in wiring.schematic.ports:
                cause = f"the port {quoted(source.port)}"
            else:
                self._check_sources([source], quoted(name))
                continue
            raise SmallregError(f"{quoted(name)} depends on {cause} within a clock; name a function of registers alone")
        return word

    def _check_sources(self, sources: Iterable[Hashable], reader: str) -> None:
        schematic = self.wiring.schematic
        for source in sources:
            if isinstance(source, Hidden):
                raise LimitError(
                    f"{reader} depends on the RAM {schematic.arrays[source.memory]}, which is past the limit of "
                    f"{NAMED_RAM_BITS:,} bits; if it is part of a generator, name its output with --random"
                )
            if isinstance(source, Open) and source.port in schematic.ports:
                port = quoted(source.port)
                raise SmallregError(
                    f"{reader} depends on the {schematic.ports[source.port]}-bit port {port}, which no --drive covers; "
                    f"give it a level as in --drive {quoted(f'inc:{source.port}=1', 80)}, or name it with --random"
                )

    def _reset(self) -> Callable[[Bit], Signal]:
        """What each stored bit holds at the start.

        The reset is held for `reset_cycles`, until it has done all that it can. If it passes through a
        synchronizer, `release_cycles` at rest follow.
        """
        wiring, logic = self.wiring, self.wiring.logic
        self.reset_cycles = self.release_cycles = 0
        self._settled: dict[Bit, Signal] = {}
        held: Callable[[Bit], Signal] = logic.at_power_on
        if not wiring.resets:
            return held
        resting = wiring.grounded(wiring.rest)
        resetting, released = resting | wiring.resets, {port: resting[port] for port in wiring.resets}
        named = [bit for net in wiring.schematic.nets.values() for bit in net.bits]
        involved = logic.closure(logic.stored_behind(Cycle(logic, {}).word(tuple(named))), [Cycle(logic, {})])
        self.reset_cycles = max(len(wiped(logic, resetting, involved)) - 1, 1)
        for time in range(self.reset_cycles):
            held = Cycle(logic, resetting, wiring.drawn, held, time).following
        self.release_cycles, self._settled = release(logic, released, involved, held)
        for time in range(self.release_cycles):
            held = Cycle(logic, resting, wiring.drawn, held, self.reset_cycles + time).following
        return held

    def held(self, bit: Bit) -> Signal:
        """A stored bit after the start: a variable, unless it is part of the reset's synchronizer."""
        return self._settled[bit] if bit in self._settled else self.wiring.logic.stored(bit)

    def _warn_of_unused(self, sources: list[Hashable]) -> None:
        wiring = self.wiring
        used = {source.bit for source in sources if isinstance(source, Drawn)}
        inner = [name for name in wiring.random if name not in wiring.fed]
        # A port may feed an inner net that is random too.
        for name in inner or wiring.random:
            if used.isdisjoint(wiring.net(name).bits):
                message = f"the state does not depend on the random net {quoted(name)} under these inputs"
                warnings.warn(message, SmallregWarning, stacklevel=2)

    @property
    def coded(self) -> Net:
        """The bits of a code."""
        stored = self.wiring.schematic.stored
        return Net((*self.state.bits, *self.hidden), (*self.state.taps, *(stored[bit] for bit in self.hidden)))

    @property
    def fields(self) -> list[tuple[str, int]]:
        """The parts of a code with their widths, the lowest first."""
        names = (self.place(bit)[0] for bit in self.hidden)
        return [(self.wiring.state, len(self.state.bits)), *((name, len(list(run))) for name, run in groupby(names))]

    def code(self, contents: int, state_value: int) -> int:
        return state_value | contents >> len(self.bits) - len(self.hidden) << len(self.state.bits)

    def shown(self, contents: int) -> str:
        """Each register's value, for messages."""
        values: dict[str, int] = {}
        for index, bit in enumerate(self.bits):
            name, position = self.place(bit)
            values[name] = values.get(name, 0) | (contents >> index & 1) << position
        return ", ".join(f"{name} is {value}" for name, value in list(values.items())[:6])

    def free_running(self) -> list[str]:
        """The hidden registers of some width that feed themselves, and that no other register steers."""
        logic, found = self.wiring.logic, []
        for name, run in groupby(enumerate(self.bits), lambda each: self.place(each[1])[0]):
            own = dict(run)
            flips = [word[index] for word in self.changes.values() for index in own]
            behind = set(logic.stored_behind(flips))
            is_hidden = set(own.values()) <= set(self.hidden)
            # In a counter or a delay line, the lowest bit owes nothing to the others.
            lowest = logic.stored_behind(word[min(own)] for word in self.changes.values())
            if is_hidden and len(own) >= _NARROWEST_GENERATOR and behind <= set(own.values()) and len(lowest) > 1:
                found.append(name)
        return found

    def advice(self) -> str:
        """What to do about a state space that is too large."""
        if not self.hidden:
            return f"make {quoted(self.wiring.state)} narrower, as with --parameter, or give fewer inputs with --drive"
        widest = sorted(self.fields[1:], key=lambda field: -field[1])
        listed = ", ".join(f"{quoted(name)} ({width} bits)" for name, width in widest[:4])
        return (
            f"the state depends on {listed}{' and more' if widest[4:] else ''}; "
            f"if one is a generator, name it, as in --random {quoted(widest[0][0])}, or else make them narrower"
        )

    def refuse_if_unread(self, sources: Iterable[Hashable]) -> None:
        """Raise the refusal of a part that could not be read, if one is among these `sources`."""
        schematic = self.wiring.schematic
        for source in sources:
            if isinstance(source, Open) and source.port in schematic.unread:
                raise SmallregError(schematic.undefined[source.port])

    def described(self, source: Hashable) -> str:
        """A variable that is undefined, for messages."""
        schematic = self.wiring.schematic
        if isinstance(source, Stored):
            variable = schematic.stored[source.bit].variable
            cure = "reset it" if self.wiring.resets else "name the reset with --reset"
            return f"{variable} is undefined at the start; {cure}, give it an initial value, or name it with --random"
        assert isinstance(source, Open)
        return schematic.undefined[source.port]
