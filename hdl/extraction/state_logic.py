"""Which stored bits make up the state of the machine, and their next values under each input.

The net that a user names as the state rarely closes on itself: its next value depends on further registers. So we
take its cone of influence, through any number of clocks, and stop at the random bits. The values of all stored bits
in that cone are the *contents*. Those that the net does not show are *hidden*. A *code* is the value of the net,
with the hidden bits above it.
"""

from collections.abc import Collection, Hashable, Iterable
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from typing import TypeVar

from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.model.machine import IDLE
from hdl.extraction.cycle import MOST_BITS, Cycle, Drawn, Fetched, Open, Stored
from hdl.extraction.enables import refuse_idle_generators
from hdl.extraction.generators import looks_like_generator
from hdl.extraction.levels import PortLevels, pasted
from hdl.extraction.model_counting import ModelCounter
from hdl.extraction.start_up import StartUp
from hdl.extraction.wiring import Wiring
from hdl.frontend.variables import NAMED_RAM_BITS, Net, Tap, Variable
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.netlist.nodes import Bit

_MOST_NAMED, _WIDEST_GENERATOR = 6, 1024
_Own = TypeVar("_Own")


class StateLogic:
    """`bits` are the stored bits: those that the state net shows as they are, then the `hidden` ones.

    `contents` has their variables. The words `value` and `estimate`, and the bit of each of the `labels`, are
    functions of those. `changes` has, for each input, which of the bits flip. Most never do, and so cost nothing.
    `start` is the contents after reset. Both take what is undefined as 0, which is right once the search has shown that
    it is never seen. For that it has `open_changes` and `open_start`, in which it is a variable.
    """

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, gates = wiring, wiring.gates
        self.state, self.start_up = wiring.net(wiring.state), StartUp(wiring)
        # Any clock after the reset, with the random nets on their drivers.
        self.uncut = self.start_up.any_clock(wiring.released)
        self.value = self._view(self.state, quoted(wiring.state))
        self.estimate = self._view(wiring.net(wiring.estimate), quoted(wiring.estimate))
        self.labels = {name: gates.any(self._view(net, self._called(net, name))) for name, net in wiring.labels.items()}
        until = wiring.until
        self.is_final = gates.any(self._view(until, self._called(until, "until"))) if until else LOW
        if not gates.stored_behind(self.value):
            for source in gates.sources(self.value):
                raise self.undefined(source, quoted(wiring.state))
            raise SmallregError(f"the state {quoted(wiring.state)} is a constant, with no register behind it")

        levels = wiring.inputs if wiring.traffic else wiring.inputs | {IDLE: wiring.rest}
        self.cycles = {name: self.start_up.any_clock(own, wiring.drawn) for name, own in levels.items()}
        refuse_idle_generators(wiring, self.start_up)
        self._check_held()
        viewed = gates.stored_behind([*self.value, *self.estimate, *self.labels.values(), self.is_final])
        needed = gates.closure(viewed, self.cycles.values(), MOST_BITS)
        variables = {gates.stored(bit): bit for bit in needed}
        shown = list(dict.fromkeys(variables[signal] for signal in self.value if signal in variables))
        self.hidden = [*gates.in_order(set(needed).difference(shown, wiring.traffic.bits)), *wiring.traffic.bits]
        self.bits = shown + self.hidden
        self.width = len(self.value) + len(self.hidden)
        if len(needed) > MOST_BITS:
            raise self._too_wide(needed)

        self.contents: Word = tuple(map(gates.stored, self.bits))
        self.open_changes = {name: self._changes_in(cycle) for name, cycle in self.cycles.items()}
        self._zeros = self._zeros_in(sum(self.open_changes.values(), ()), self.contents)
        self.changes = {name: gates.substituted(word, self._zeros) for name, word in self.open_changes.items()}
        self.open_start: Word = tuple(map(self.start_up.first, self.bits))
        self.start = self.zeroed(tuple(map(self.start_up.as_run, self.bits)))

    @property
    def views(self) -> list[Word]:
        """The functions of the state: its net, the estimate, and each label."""
        return [self.value, self.estimate, *((signal,) for signal in self.labels.values())]

    @cached_property
    def used_draws(self) -> set[Bit]:
        """The random bits that the machine depends on."""
        return self.draws_in(sum(self.open_changes.values(), self.start))

    def draws_in(self, word: Word) -> set[Bit]:
        return {source.bit for source in self.wiring.gates.sources(word) if isinstance(source, Drawn)}

    def counter(self, words: Iterable[Word], code: Word | None = None, most_nodes: int = 0) -> ModelCounter:
        """For the chances of these `words`, which are functions of the contents, or else of the variables in `code`."""
        variables = self.contents if code is None else code
        return ModelCounter(self.wiring.gates, variables, list(words), self.wiring.chances, most_nodes)

    def first_values(self, start: Word) -> dict[int, Fraction]:
        """The chance of each value of a word at the `start`, with 0 for what is undefined."""
        return self.counter([self.zeroed(start)], ()).chances()[0]

    def net_with(self, bit: Bit) -> str:
        """The first random net that has this bit."""
        return next(name for name in self.wiring.random if bit in self.wiring.net(name).bits)

    def _zeros_in(self, word: Word, known: Word) -> dict[Signal, Signal]:
        gates = self.wiring.gates
        variables = (gates.variable(source) for source in gates.sources(word) if not isinstance(source, Drawn))
        return dict.fromkeys(set(variables).difference(known), LOW)

    def zeroed(self, word: Word, known: Word = ()) -> Word:
        """`word`, with 0 for each variable that is neither random nor `known`."""
        return self.wiring.gates.substituted(word, self._zeros_in(word, known))

    def _changes_in(self, cycle: Cycle) -> Word:
        gates = self.wiring.gates
        flips = tuple(gates.differ(cycle.following(bit), gates.stored(bit)) for bit in self.bits)
        return gates.select(self.is_final, (LOW,) * len(flips), flips)

    def changes_under(self, levels: PortLevels) -> Word:
        """Which bits flip at these levels of the ports. If they are no input's, it may read other stored bits too."""
        cycle = self.start_up.any_clock(levels, self.wiring.drawn)
        return cycle.gates.substituted(self._changes_in(cycle), self._zeros)

    def _called(self, net: Net, otherwise: str) -> str:
        texts = (text for text, own in self.wiring.schematic.nets.items() if own is net)
        return quoted(next(texts, otherwise))

    def _view(self, net: Net, called: str) -> Word:
        """The value of `net` as a function of the contents."""
        wiring = self.wiring
        word = self.start_up.any_clock(self.uncut.levels, wiring.drawn).unforced().word(net.bits)
        for source in wiring.gates.sources(word):
            if isinstance(source, Drawn):
                cause, cure = f"the random bit {quoted(wiring.drawn[source.bit])}", "or make it an --output"
            elif isinstance(source, Open) and source.port in wiring.schematic.ports:
                cause, cure = f"the port {quoted(source.port)}", "make it an --output, or --tie the port"
            else:
                continue
            raise SmallregError(
                f"{called} depends on {cause} within a clock; name a function of registers alone, {cure}"
            )
        return word

    def _check_held(self) -> None:
        gates = self.wiring.gates
        resting = self.start_up.any_clock(self.wiring.rest, self.wiring.drawn)
        for bit, generator in gates.held.items():
            if all(cycle.steps(generator) == HIGH for cycle in (*self.cycles.values(), resting)):
                raise SmallregError(
                    f"{quoted(gates.name(bit))} is never held: its register has no enable that could "
                    "be low, as `if (step) g <= next;` would give it; name it with --random"
                )

    @cached_property
    def registers(self) -> dict[str, list[Bit]]:
        """The stored bits, under the names of their variables."""
        gates = self.wiring.gates
        return {name: list(run) for name, run in groupby(gates.in_order(self.bits), gates.name)}

    def hides_generator(self, name: str) -> bool:
        """Whether this one of the `registers` is hidden, and steps like a generator."""
        gates, bits = self.wiring.gates, self.registers[name]
        own = set(self.hidden).difference(gates.recorders, gates.held, self.wiring.traffic.bits)
        is_own = len(bits) <= _WIDEST_GENERATOR and own.issuperset(bits)
        return is_own and any(looks_like_generator(cycle, bits) for cycle in self.cycles.values())

    def _too_wide(self, bits: list[Bit]) -> LimitError:
        """`bits` begins with those nearest to the state."""
        names = dict.fromkeys(map(self.wiring.gates.name, bits))
        nearest = [name for name in names if name != self.wiring.state][:_MOST_NAMED] or list(names)
        generators = filter(self.hides_generator, nearest)
        cure = f"name the generator, as in {pasted('--random', name)}" if (name := next(generators, None)) else ""
        return LimitError(
            f"the state depends on more than the limit of {MOST_BITS:,} stored bits, first on "
            f"{', '.join(quoted(name, 80) for name in nearest)}; "
            f"{cure or 'cut it from the rest of the circuit with --tie or --chance'}"
        )

    def without(self, inputs: Collection[str]) -> "StateLogic":
        """The same logic, less some `inputs` that do what `idle` does."""

        def kept(by_input: dict[str, _Own]) -> dict[str, _Own]:
            return {name: own for name, own in by_input.items() if name not in inputs}

        fewer = copy(self)
        fewer.wiring, fewer.cycles = replace(self.wiring, inputs=kept(self.wiring.inputs)), kept(self.cycles)
        fewer.changes, fewer.open_changes = kept(self.changes), kept(self.open_changes)
        return fewer

    def narrowed(self, value_bits: int, hidden: list[Bit]) -> "StateLogic":
        """The same logic, with only so many bits of the state's net and these `hidden` ones in a code."""
        narrow, low = copy(self), slice(value_bits)
        narrow.state = Net(self.state.bits[low], self.state.taps[low], self.state.is_signed)
        narrow.value, narrow.hidden, narrow.width = self.value[low], hidden, value_bits + len(hidden)
        return narrow

    @property
    def coded(self) -> Net:
        """The bits of a code."""
        taps = self.wiring.gates.taps
        return Net((*self.state.bits, *self.hidden), (*self.state.taps, *(taps[bit] for bit in self.hidden)))

    @property
    def phase_bits(self) -> int:
        """So many bits at the top of a code are those of traffic."""
        return len(set(self.hidden).intersection(self.wiring.traffic.bits))

    @property
    def fields(self) -> list[Variable]:
        """The parts of a code, the lowest first. Each is named as the source would name it."""
        hidden = slices(self.wiring.schematic.member(self.wiring.gates.taps[bit]) for bit in self.hidden)
        return [Variable(self.wiring.state, len(self.value), is_signed=self.state.is_signed), *hidden]

    def values_in(self, contents: int) -> dict[str, int]:
        """Each register's value."""
        values: dict[str, int] = {}
        for index, bit in enumerate(self.bits):
            variable, position = self.wiring.gates.taps[bit]
            values[variable.name] = values.get(variable.name, 0) | (((contents >> index) & 1) << position)
        return values

    def shown(self, contents: int) -> str:
        """The same, for messages."""
        return ", ".join(f"{name} is {value}" for name, value in list(self.values_in(contents).items())[:_MOST_NAMED])

    def undefined(self, source: Hashable, reached: str | None) -> SmallregError:
        """The error for a variable without a value that has `reached` something, or else may have, for all we know."""
        schematic, limit = self.wiring.schematic, "it is past the limits to show that its value is never seen"
        reaching = f"it reaches {reached}" if reached else limit
        if isinstance(source, Fetched):
            return LimitError(
                f"the state depends on the RAM {schematic.arrays[source.memory]}, which is past the limit of "
                f"{NAMED_RAM_BITS:,} bits; cut the net that reads it with --tie, --chance or --random"
            )
        if isinstance(source, Open) and (port := source.port) in schematic.ports:
            driver, level = "--drive", pasted("--drive", f"hit:{port}=1")
            if self.wiring.traffic:
                driver, level = "phase", f'drive = "{port}=1"'
            return SmallregError(
                f"the state depends on the {schematic.ports[port]}-bit port {quoted(port)}, which no {driver} covers; "
                f"give it a value as in {pasted('--tie', f'{port}=1')} or {level}, "
                "or name it with --random or --chance"
            )
        if isinstance(source, Open):
            text = schematic.undefined[source.port]
            said = f"{text} reaches {reached}" if reached else f"{text} is stored, and {limit}; give it a value"
            return SmallregError(text if source.port in schematic.unread else said)
        assert isinstance(source, Stored)
        cure = "reset it" if self.wiring.resets else "name the port that resets it with --reset"
        return self.start_up.question(source.bit) or SmallregError(
            f"{self.wiring.gates.taps[source.bit].variable} is undefined at the start, and {reaching}; "
            f"give --power-up zero or an initial value, or {cure}"
        )


def slices(taps: Iterable[Tap]) -> list[Variable]:
    """Each run of neighbouring bits, named as the source would name it."""
    # Within a run, the position in the variable and that in the list rise together.
    runs = groupby(enumerate(taps), lambda each: (each[1].variable, each[1].position - each[0]))
    return [_slice([tap for _, tap in run]) for _, run in runs]


def _slice(taps: list[Tap]) -> Variable:
    """As in Verilog, a part of a signed variable has no sign."""
    variable = taps[0].variable
    if len(taps) == variable.width:
        return variable
    name = str(taps[0]) if len(taps) == 1 else f"{variable.name}[{taps[-1].number}:{taps[0].number}]"
    return Variable(name, len(taps))
