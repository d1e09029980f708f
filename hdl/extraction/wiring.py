"""Gives each port of a user's circuit a part: reset, tie, random bits, or a level in each input."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from fsm.base.errors import SmallregError, located, quoted
from fsm.base.numbers import Number, brief, to_fraction
from fsm.model.machine import IDLE
from hdl.extraction.cycle import CircuitGates, Cycle
from hdl.extraction.evaluation import FAIR
from hdl.extraction.levels import Names, PortLevels, level, listed, parsed_drives, settings
from hdl.extraction.reading import Circuit, read_schematic
from hdl.extraction.resets import find_reset
from hdl.frontend.schematic import Schematic
from hdl.frontend.variables import Net, Tap, Variable, unknown_name
from hdl.netlist.nodes import CONSTANT, Bit, Bits, Input

_INPUT_NAME = re.compile(r"[^\s,=:@()*]+")


@dataclass(frozen=True, eq=False)
class Wiring:
    """A circuit's gates, and what its user said of its nets and ports. A net goes by the text that named it."""

    gates: CircuitGates
    state: str
    estimate: str
    # The bits of each label, and of the condition that ends a run. Each holds where any of its bits is 1.
    labels: dict[str, Net]
    until: Net | None
    # The nets that are cut from their drivers, their bits, and the chance of a 1 for each bit that is not fair.
    random: list[str]
    drawn: dict[Bit, Tap]
    chances: dict[Bit, Fraction]
    # The ports that hold random bits.
    fed: list[str]
    # The active level of each reset, and the levels of all other ports that have one: at rest, and in each input.
    resets: PortLevels
    rest: PortLevels
    inputs: dict[str, PortLevels]

    @property
    def schematic(self) -> Schematic:
        return self.gates.schematic

    def net(self, name: str) -> Net:
        return self.schematic.nets[name]

    def grounded(self, levels: PortLevels) -> PortLevels:
        """`levels`, with 0 on the wide ports that no input covers."""
        return {port: 0 for port in self.schematic.ports if port not in self.fed} | levels


def _checked_levels(schematic: Schematic, given: Mapping[str, object], fed: list[str]) -> PortLevels:
    parts = {schematic.clock: "the clock"} | dict.fromkeys(fed, "random") | dict.fromkeys(schematic.ties, "tied")
    levels = {}
    for spelt, value in given.items():
        port = spelt.lower() if schematic.is_vhdl else spelt
        if port in parts:
            raise SmallregError(f"{quoted(port)} is {parts[port]}, so it takes no level")
        if port not in schematic.ports:
            raise unknown_name("input port", port, schematic.ports)
        levels[port] = level(value, port)
        if levels[port] >> (width := schematic.ports[port]):
            raise SmallregError(f"{quoted(value)} does not fit the {width}-bit port {quoted(port)}")
    return levels


def _random_bits(schematic: Schematic, name: str, state: str) -> dict[Bit, Tap]:
    net = schematic.nets[name]
    if any(tap is None and bit[0] != CONSTANT for bit, tap in zip(net.bits, net.taps, strict=True)):
        raise SmallregError(f"{quoted(name)} computes a value, but only the bits of nets can be random")
    own = {bit: tap for bit, tap in zip(net.bits, net.taps, strict=True) if tap and bit[0] != CONSTANT}
    if not own:
        raise SmallregError(
            f"{quoted(name)} is {'tied' if name in schematic.ties else 'a constant'}, so it cannot be random"
        )
    if not own.keys().isdisjoint(schematic.nets[state].bits):
        raise SmallregError(f"{quoted(name)} is part of the state {quoted(state)}, so it cannot be random too")
    for bit in own:
        node = schematic.netlist.nodes[bit[0]]
        if isinstance(node, Input) and node.port in schematic.undefined and node.port not in schematic.unread:
            raise SmallregError(f"the random net {quoted(name)} comes from {schematic.undefined[node.port]}")
    return own


def _chance(value: Number, name: str) -> Fraction:
    chance = to_fraction(value, f"the chance of {quoted(name)}")
    if not 0 <= chance <= 1:
        raise SmallregError(f"the chance of {quoted(name)} must be from 0 to 1, not {brief(chance)}")
    return chance


def _cut(
    gates: CircuitGates, state: str, random: list[str], held: list[str], biased: Mapping[str, Number]
) -> tuple[dict[Bit, Tap], dict[Bit, Fraction]]:
    """The random bits, and the chances of those that are not fair. A held net may have a chance too."""
    drawn: dict[Bit, Tap] = {}
    chances: dict[Bit, Fraction] = {}
    bits = {name: _random_bits(gates.schematic, name, state) for name in [*random, *held, *biased]}
    fresh = {bit for name in random for bit in bits[name]}
    for name, own in bits.items():
        drawn |= {bit: tap for bit, tap in own.items() if bit not in drawn}
        if (name in held or name in biased) and not fresh.isdisjoint(own):
            other = "--held" if name in held else "--chance"
            raise SmallregError(
                f"{quoted(name)} has bits that both --random and {other} name; leave them out of --random"
            )
    for name, value in biased.items():
        chance = _chance(value, name)
        if any(chances.setdefault(bit, chance) != chance for bit in bits[name]):
            raise SmallregError(f"{quoted(name)} has bits that are given two different chances")
    for name in held:
        for bit, tap in bits[name].items():
            gates.hold(bit, tap)
        if not all(gates.held[bit] for bit in bits[name]):
            raise SmallregError(f"{quoted(name)} has no register behind it, so nothing holds it; name it with --random")
    return drawn, {bit: chance for bit, chance in chances.items() if chance != FAIR}


def _recorded(gates: CircuitGates, outputs: Mapping[str, str]) -> dict[str, Net]:
    """One more flip-flop for each output, which makes it a function of the state."""
    nets, taken = {}, {tap.variable.name for tap in gates.taps.values()}
    for name, text in outputs.items():
        tap = Tap(Variable(f"{name}_output" if name in taken else name, 1), 0)
        nets[name] = Net((gates.add_recorder(gates.schematic.nets[text].bits, tap),), (tap,))
    return nets


def _resets(gates: CircuitGates, given: PortLevels, candidates: list[str], state: Bits, others: Bits) -> PortLevels:
    if wide := [port for port in given if gates.schematic.ports[port] > 1]:
        raise SmallregError(f"a reset has one bit, unlike {quoted(wide[0])}")
    if given:
        return given
    own, further = (gates.stored_behind(Cycle(gates, {}).word(bits)) for bits in (state, others))
    return find_reset(gates, candidates, set(own), further)


def wired(
    circuit: Circuit,
    *,
    state: str,
    random: Names = (),
    held: Names = (),
    chance: Mapping[str, Number] | None = None,
    drive: Names | Mapping[str, Mapping[str, int]] = (),
    labels: Mapping[str, str] | None = None,
    outputs: Mapping[str, str] | None = None,
    estimate: str | None = None,
    until: str | None = None,
    reset: Names | Mapping[str, int] = (),
    **source: Any,
) -> Wiring:
    """The arguments are those of `extract`."""
    random, held, biased = listed(random), listed(held), chance or {}
    labels, outputs, estimate = labels or {}, outputs or {}, estimate or state
    if twice := labels.keys() & outputs.keys():
        raise SmallregError(f"{quoted(twice.pop())} names both a label and an output")
    drives = drive if isinstance(drive, Mapping) else parsed_drives(listed(drive))
    given_resets = reset if isinstance(reset, Mapping) else settings(listed(reset), "a reset as PORT=LEVEL")
    watched = [estimate, *labels.values(), *outputs.values(), *([until] if until and until not in outputs else [])]
    schematic = read_schematic(circuit, [state, *random, *held, *biased, *watched], **source)

    gates, nets = CircuitGates(schematic), schematic.nets
    drawn, chances = _cut(gates, state, random, held, biased)
    nodes = (schematic.netlist.nodes[number] for number, _ in drawn)
    fed = list(dict.fromkeys(node.port for node in nodes if isinstance(node, Input) and node.port in schematic.ports))
    inputs = {}
    for name, levels in drives.items():
        if not _INPUT_NAME.fullmatch(name):
            raise SmallregError(f"{quoted(name)} cannot name an input, since no workload could spell it")
        with located(f"the input {quoted(name)}"):
            inputs[name] = _checked_levels(schematic, levels, fed)
    driven = {port for levels in inputs.values() for port in levels}
    single = [port for port, width in schematic.ports.items() if width == 1 and port not in fed]
    resets = _resets(
        gates,
        _checked_levels(schematic, given_resets, fed),
        [port for port in single if port not in driven],
        nets[state].bits,
        tuple(bit for text in watched for bit in nets[text].bits),
    )
    # Amaranth gives every component a reset, even one that does nothing.
    free = [port for port in single if port not in resets and (schematic.source or schematic.is_vhdl or port != "rst")]
    rest = dict.fromkeys([*single, *sorted(driven)], 0) | {port: 1 - active for port, active in resets.items()}
    inputs = {name: rest | levels for name, levels in (inputs or {port: {port: 1} for port in free}).items()}
    if inputs.get(IDLE, rest) != rest:
        raise SmallregError(f"the input {IDLE!r} is a clock with every port at 0; give yours another name with --drive")

    recorded = _recorded(gates, outputs)
    marks = {name: nets[text] for name, text in labels.items()} | recorded
    final = (recorded.get(until) or nets[until]) if until else None
    cut = list(dict.fromkeys([*random, *held, *biased]))
    return Wiring(gates, state, estimate, marks, final, cut, drawn, chances, fed, resets, rest, inputs)
