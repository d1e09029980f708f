"""The logic that `check` puts around a user's circuit. It is written once, as a netlist, for every engine.

| Input | Does |
|---|---|
| `port0`, ... | Drives a port of the circuit. It is 0 while that port is at rest |
| `load` | Holds the circuit's clock, and starts a trial: no output was seen yet, and `until` has not held |
| `seed`, `mask` | With `load`, the bits of the generator that are in `mask` take those of `seed` |
| `key` | With `load`, it seeds the sources of the random ports |

The output is `CODE`. An *observed* circuit also gives the `RANDOM` bits that the last clock used, and the `CONTENTS`
of its state, and what its traffic did on that clock.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from hdl.extraction.state_logic import StateLogic
from hdl.extraction.wiring import Wiring
from hdl.netlist import splitmix
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.copying import Instance
from hdl.netlist.nodes import Bit, Bits, Input, Op, constant

CODE, RANDOM, CONTENTS = "code", "random", "contents"
_FAIR_SOURCE = "xoshiro"


class Probes(NamedTuple):
    """Each gives, for bits of the user's circuit, their values in the surroundings.

    They are `live` under the inputs of the coming clock, and `settled` as the last clock left them. The two differ
    where an input clears a register without a clock.
    """

    live: Callable[[Bits], Bits]
    settled: Callable[[Bits], Bits]


def port_names(wiring: Wiring) -> dict[str, str]:
    """Each port that has a level -> the input that drives it."""
    return {port: f"port{index}" for index, port in enumerate(wiring.rest)}


def traffic_outputs(wiring: Wiring) -> dict[str, Bits]:
    """The output for each port that traffic drives and for each of its files -> those bits."""
    nets = [*wiring.traffic.ports.values(), *wiring.traffic.phases.values()]
    return {f"traffic{index}": net for index, net in enumerate(nets)}


def _biased_places(wiring: Wiring) -> dict[tuple[str, int], Fraction]:
    nodes, places = wiring.schematic.netlist.nodes, {}
    for (number, position), chance in wiring.chances.items():
        if isinstance(node := nodes[number], Input) and node.port in wiring.fed:
            places[node.port, node.low + position] = chance
    return places


def _random_ports(builder: NetlistBuilder, wiring: Wiring, load: Bits) -> dict[str, Bits]:
    widths, biased = wiring.schematic.ports, _biased_places(wiring)
    places = [(port, position) for port in wiring.fed for position in range(widths[port])]
    fair, bits = [place for place in places if place not in biased], dict[tuple[str, int], Bit]()
    fair_key_bits = 0
    if fair:
        # These bring in Amaranth, which is slow to import.
        from hdl.circuits.generators import RandomSource, seed_bits
        from hdl.netlist.from_amaranth import from_amaranth

        source, fair_key_bits = from_amaranth(RandomSource(_FAIR_SOURCE, len(fair))), seed_bits(_FAIR_SOURCE, len(fair))
    key = builder.input("key", fair_key_bits + (splitmix.WORD if biased else 0))
    if fair:
        word = Instance(builder, source, {"load": load, "seed": key[:fair_key_bits]}).bits(source.outputs["word"])
        bits.update(zip(fair, word, strict=True))
    if biased:
        drawn = splitmix.biased_bits(builder, list(biased.values()), load, key[fair_key_bits:])
        bits.update(zip(biased, drawn, strict=True))
    return {port: tuple(bits[port, position] for position in range(widths[port])) for port in wiring.fed}


def port_drivers(builder: NetlistBuilder, wiring: Wiring, load: Bits) -> dict[str, Bits]:
    """What drives the circuit's ports. Those that are left out are tied, or else 0."""
    drivers = {}
    for port, name in port_names(wiring).items():
        width = wiring.schematic.ports[port]
        drivers[port] = builder.operation(Op.XOR, width, builder.input(name, width), constant(wiring.rest[port], width))
    return drivers | _random_ports(builder, wiring, load)


def mask_and_seed(builder: NetlistBuilder, generator: Bits) -> tuple[Bits, Bits]:
    """Which bits of the `generator` take a value on `load`, and those values."""
    return (builder.input("mask", len(generator)), builder.input("seed", len(generator))) if generator else ((), ())


def _delayed(builder: NetlistBuilder, value: Bits, load: Bits) -> Bits:
    """`value` as it was before the last clock, and 0 at the start."""
    register = builder.register(len(value), 0)
    builder.drive(register, builder.select(load, constant(0, len(value)), value))
    return register


def _frozen_once(builder: NetlistBuilder, condition: Bits, value: Bits, load: Bits) -> Bits:
    """`value` until `condition` first holds, and from then on what it was at that time."""
    is_frozen, kept = builder.register(1, 0), builder.register(len(value), 0)
    builder.drive(is_frozen, builder.select(load, constant(0, 1), builder.operation(Op.OR, 1, is_frozen, condition)))
    shown = builder.select(is_frozen, kept, value)
    builder.drive(kept, shown)
    return shown


def add_outputs(builder: NetlistBuilder, logic: StateLogic, probes: Probes, load: Bits, is_observed: bool) -> None:
    wiring, outputs = logic.wiring, builder.netlist.outputs
    shown = {CODE: logic.coded.bits} | ({CONTENTS: tuple(logic.bits)} if is_observed else {})
    for name, bits in shown.items():
        outputs[name] = probes.settled(bits)
        if wiring.until:
            has_ended = builder.operation(Op.ANY, 1, probes.settled(wiring.until.bits))
            outputs[name] = _frozen_once(builder, has_ended, outputs[name], load)
    if is_observed:
        live = traffic_outputs(wiring) | {RANDOM: tuple(wiring.drawn)}
        outputs |= {name: _delayed(builder, probes.live(bits), load) for name, bits in live.items() if bits}
