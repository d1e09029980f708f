"""Finds the clocks on which a generator takes a seed, as in `if (!running) g <= SEED`, and whether it is then used.

A register is *loaded* on a clock if what it takes owes nothing to any generator, by three-valued simulation.
Before the first use of a draw, it is as the reset's seed. But a use, then a load, and then another use is a *replay*.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from oxidd.util import DDMemoryError

from hdl.extraction.backward_search import BackwardSearch
from hdl.extraction.cycle import Cycle, Fetched, Open, Stored
from hdl.extraction.diagrams import FEW_NODES, Diagrams
from hdl.extraction.generators import generator_behind
from hdl.extraction.levels import BY_TRAFFIC, PortLevels, pasted
from hdl.extraction.loops import loops_of, reached
from hdl.extraction.start_up import StartUp
from hdl.extraction.wiring import Wiring
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.logic.unknowns import UNKNOWN, three_valued
from hdl.netlist.nodes import Bit, Bits


class SeedLoad(NamedTuple):
    """`when` these stored `bits` are loaded. They are the generator of the `draws`, or else a `stage` behind those.

    The generator and all its stages are `random`.
    """

    bits: Bits
    when: Signal
    draws: Bits
    is_stage: bool
    random: set[Bit]


def _passed_on(cycle: Cycle, stage: Bit, among: set[Bit]) -> set[Bit]:
    """Those of some stored bits between which the multiplexers of a `stage` choose, or else all that it reads."""
    gates, sides = cycle.gates, set[Bit]()
    waiting = [] if stage in gates.row_of else [gates.netlist.following[stage[0]][stage[1]]]
    while waiting:
        if (side := waiting.pop()) not in sides:
            sides.add(side)
            waiting += (gates.choice_at(side) or ())[1:]
    chosen = cycle.stored_behind(side for side in sides if not gates.choice_at(side))
    return among.intersection(chosen) - {stage} or among.intersection(gates.stored_behind([cycle.update(stage).value]))


def _generators(cycle: Cycle, net: Bits, state: Collection[Bit]) -> Iterator[tuple[Bits, Bits, set[Bit]]]:
    """The nearest registers with feedback, the bits of `net` that they give, and all stored bits on the way."""
    gates = cycle.gates
    behind = set(cycle.cone(cycle.word(net))).difference(state)
    loops = loops_of({bit: gates.stored_behind([cycle.update(bit).value]) for bit in behind})
    register = {bit: gates.schematic.member(gates.taps[bit]).variable for loop in loops for bit in loop}
    stages = {bit: () if bit in register else _passed_on(cycle, bit, behind) for bit in behind}
    found: dict[Bits, dict[Bit, set[Bit]]] = {}
    for draw in net:
        on_the_way = reached(cycle.stored_behind([draw]), stages)
        nearest = {register[bit] for bit in on_the_way if bit in register}
        feedback = (bit for loop in loops if not nearest.isdisjoint(map(register.get, loop)) for bit in loop)
        found.setdefault(gates.in_order(feedback), {})[draw] = on_the_way
    return ((bits, tuple(draws), set(bits).union(*draws.values())) for bits, draws in found.items())


def _is_loaded(cycle: Cycle, bits: Bits, random: Collection[Bit], ports: Collection[str]) -> Signal:
    """Whether some of these `bits` take a value, and none takes one that depends on the `random` bits or `ports`."""
    gates = cycle.gates
    enables, values = zip(*map(cycle.update, bits), strict=True)
    sources = gates.sources(values)
    outside = [own for own in sources if isinstance(own, Fetched) or (isinstance(own, Open) and own.port in ports)]
    given = dict.fromkeys([*map(gates.stored, random), *map(gates.variable, outside)], UNKNOWN)
    steps, *taken = three_valued(gates, [gates.any(enables), *map(gates.both, enables, values)], given)
    return gates.both(steps.value, gates.any(tuple(own.is_unknown for own in (steps, *taken))) ^ 1)


def _seed_loads(cycle: Cycle, net: Bits, state: Collection[Bit], fed: Collection[str]) -> Iterator[SeedLoad]:
    """Of each generator behind `net`, and of the stored bits right behind it. The ports in `fed` are random."""
    gates, schematic = cycle.gates, cycle.gates.schematic
    for feedback, draws, random in _generators(cycle, net, state):
        if not feedback and len(draws) < len(net):
            continue
        # Without a generator, any port may be where the bits come from.
        ports = {*schematic.undefined, *(fed if feedback else schematic.ports)}
        nearest = gates.in_order(random.intersection(cycle.stored_behind(draws)))
        for bits in filter(None, dict.fromkeys((feedback, nearest))):
            if _is_loaded(cycle, bits, random, ports) != LOW:
                # A seed from another generator is new each time.
                others = set(generator_behind(cycle, draws)).difference(state)
                yield SeedLoad(bits, _is_loaded(cycle, bits, random | others, ports), draws, bits != feedback, random)


class Reload(NamedTuple):
    """Whether a seed that comes to be used `may_replay`, and whether the loads `may_end` for good."""

    may_replay: bool
    may_end: bool


class Reloads:
    """In a circuit with the bits `state`, which gets the `inputs` in any order until it `is_final`."""

    def __init__(
        self,
        wiring: Wiring,
        start_up: StartUp,
        state: Collection[Bit],
        inputs: Sequence[PortLevels],
        is_final: Signal = LOW,
    ) -> None:
        self._wiring, self._start_up, self._gates, self._inputs = wiring, start_up, wiring.gates, inputs
        self._state, self._is_final = [bit for bit in state if bit not in wiring.gates.held], is_final
        # Any clock: with the random nets on their drivers, and cut from them.
        released = {port: level for port, level in wiring.released.items() if all(own[port] == level for own in inputs)}
        self._uncut, self._cut = start_up.any_clock(released), start_up.any_clock(released, wiring.drawn)

    def loads(self, net: Bits) -> list[SeedLoad]:
        """Those behind `net` that the levels of the inputs do not rule out."""
        found = _seed_loads(self._uncut, net, self._state, self._wiring.fed)
        return [load for load in found if self._on_any(self._inputs, load.when) != LOW]

    def _following(self, bit: Bit) -> Signal:
        return self._gates.choose(self._is_final, self._gates.stored(bit), self._cut.following(bit))

    def _under(self, levels: PortLevels, word: Word) -> Word:
        gates = self._gates
        ports = (source for source in gates.sources(word) if isinstance(source, Open) and source.port in levels)
        return gates.substituted(word, {gates.variable(own): self._level(levels, own) for own in ports})

    def _level(self, levels: PortLevels, pin: Open) -> Signal:
        if levels[pin.port] != BY_TRAFFIC:
            return (levels[pin.port] >> pin.position) & 1
        return Cycle(self._gates, levels, self._wiring.drawn).word(self._wiring.traffic.ports[pin.port])[pin.position]

    def _seed_pins(self, load: SeedLoad) -> list[Open]:
        """The bits of ports that the seed is made of."""
        seed = self._gates.assuming(load.when, list(map(self._uncut.following, load.bits)))
        pins = (source for source in self._gates.sources(seed) if isinstance(source, Open))
        return [pin for pin in pins if pin.port in self._wiring.rest and pin not in self._gates.sources([load.when])]

    def _is_fixed(self, load: SeedLoad) -> Signal:
        """Whether it is loaded with a seed that no phase of the traffic draws."""
        drawn_in = self._wiring.traffic.drawn_in
        phases = tuple(bit for pin in self._seed_pins(load) for bit in drawn_in.get((pin.port, pin.position), ()))
        return self._gates.both(load.when, self._gates.any(self._cut.word(phases)) ^ 1)

    def _on_any(self, inputs: Sequence[PortLevels], signal: Signal) -> Signal:
        return self._gates.on_any_input([self._under(levels, (signal,))[0] for levels in inputs])

    def _starts_anew(self, levels: PortLevels, load: SeedLoad, is_used: Signal) -> bool:
        """Whether this input acts as the reset does, or gives a seed from a port that may have a new one each time."""
        if self._under(levels, (load.when, is_used)) != (HIGH, LOW) or levels.items() >= self._wiring.rest.items():
            return False
        following = self._under(levels, tuple(map(self._cut.following, self._state)))
        seed = self._under(levels, tuple(map(self._uncut.following, load.bits)))
        return following == tuple(map(self._start_up.first, self._state)) or bool(self._gates.ports_behind(seed))

    def used(self, load: SeedLoad) -> Reload | None:
        """None if no run from the start uses what is loaded. What is past the limits may happen."""
        gates, following = self._gates, tuple(map(self._following, self._state))
        is_used = gates.reading(following, self._cut.word(load.draws))
        inputs = [levels for levels in self._inputs if not self._starts_anew(levels, load, is_used)]
        # A seed tells on all later draws, but a stage is as good as ever after its next step.
        still_tells = self._uncut.steps(load.bits) ^ 1 if load.is_stage else HIGH
        conditions = tuple(self._on_any(inputs, own) for own in (self._is_fixed(load), is_used, still_tells))
        loads, uses, lasts = conditions
        free = load.random | gates.held.keys()

        def step(variable: Signal) -> Signal | None:
            source = gates.meaning(variable)
            if not isinstance(source, Stored) or source.bit in free:
                return None
            return self._on_any(inputs, self._following(source.bit))

        try:
            search = BackwardSearch(gates, conditions, step)
            start = search.starts(lambda variable: self._start_up.first(*gates.stored_behind([variable])))
            before_use = search.leading_to(search.where(uses), lasts)
            may_load = search.leading_to(search.where(loads))
            # The first search is mostly short, and bounds the second where that goes too far.
            before_load = may_load & search.leading_to(search.where(loads, before_use))
            if not (start & before_load).satisfiable():
                return None
            replaying = search.where(gates.both(uses, loads), before_use) | search.where(uses, before_load)
            return Reload(search.leads(start, replaying) is not False, search.leads(start, ~may_load) is not False)
        except DDMemoryError:
            return Reload(may_replay=True, may_end=True)

    def deciding(self, load: SeedLoad) -> list[Bit]:
        """The stored bits that say when."""
        return self._gates.stored_behind([self._on_any(self._inputs, load.when)])

    def ties(self, load: SeedLoad) -> str:
        """Options that stop the loads: a level of one port, or else the least values of the `deciding` registers."""
        gates, values, traffic = self._gates, dict[str, int](), self._wiring.traffic
        cycles = [Cycle(gates, levels) for levels in self._inputs]
        if traffic and not set(traffic.bits).isdisjoint(gates.closure(self.deciding(load), cycles)):
            ports = (pin.port for pin in self._seed_pins(load))
            drawing = (f'a seed that the phase draws, as in chance = "{port}=1/2"' for port in ports)
            return next(drawing, "traffic that does not load it")
        for port in gates.ports_behind([load.when]):
            for level in (0, 1):
                if self._on_any([levels | {port: level} for levels in self._inputs], load.when) == LOW:
                    return pasted("--tie", f"{port}={level}")
        diagrams = Diagrams(gates, [loads := self._on_any(self._inputs, load.when)], FEW_NODES)
        with suppress(DDMemoryError):
            rests = ~diagrams.of((loads,))[0]
            for bit in reversed(gates.in_order(self.deciding(load))):
                one = diagrams.variables[gates.stored(bit)]
                is_one = not (rests & ~one).satisfiable()
                rests &= one if is_one else ~one
                variable, position = gates.schematic.member(gates.taps[bit])
                values[variable.name] = values.get(variable.name, 0) | is_one << position
        return pasted("--tie", *(f"{name}={value}" for name, value in values.items())) or "--tie"
