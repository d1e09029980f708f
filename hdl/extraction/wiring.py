"""Sets a user's circuit up: which nets are random, tied and watched, and what the other ports do."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Unpack

from fsm.base.errors import SmallregError, quoted
from fsm.base.numbers import Number, brief, to_count, to_fraction
from fsm.model.machine import IDLE
from fsm.model.traffic import traffic_from
from hdl.extraction.cycle import CircuitGates
from hdl.extraction.evaluation import FAIR
from hdl.extraction.levels import PortLevels, listed, released, table
from hdl.extraction.ports import Ports, refuse_untold_rests
from hdl.extraction.reading import Circuit, read_schematic
from hdl.extraction.set_up import SetUp
from hdl.extraction.traffic import AttachedTraffic, has_mix, read_with_traffic, refuse_clashes
from hdl.frontend.schematic import Schematic
from hdl.frontend.variables import Net, Tap, Variable
from hdl.netlist.nodes import CONSTANT, Bit, Input

# Each clock of a reset is simulated symbolically, through all those before it.
MOST_RESET_CYCLES = 128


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
    # The bits that only `random` names, and the ports that hold random bits.
    fresh: set[Bit]
    fed: list[str]
    # The active level of each reset, and the levels of all other ports that have one: at rest, and in each input.
    resets: PortLevels
    rest: PortLevels
    inputs: dict[str, PortLevels]
    # What the user said, or left to be derived: the ports with a level of rest, the inputs, the reset's length.
    told: set[str]
    has_default_inputs: bool
    reset_cycles: int | None
    # The outputs as one net, if they are the whole state.
    recorded_state: Net | None
    # With any, the machine's one input is `idle`. Its coins are among the random bits, and its phases are labels.
    traffic: AttachedTraffic

    @property
    def schematic(self) -> Schematic:
        return self.gates.schematic

    @property
    def released(self) -> PortLevels:
        """The levels of the resets at rest."""
        return released(self.resets)

    @property
    def open_ports(self) -> set[str]:
        """The wide ports that have no level, and are not random."""
        return self.schematic.ports.keys() - self.rest.keys() - set(self.fed)

    def net(self, name: str) -> Net:
        return self.recorded_state if self.recorded_state and name == self.state else self.schematic.nets[name]

    def grounded(self, levels: PortLevels) -> PortLevels:
        """`levels`, with 0 on the wide ports that no input covers."""
        return {port: 0 for port in self.schematic.ports if port not in self.fed} | levels


def _random_bits(schematic: Schematic, name: str, state: str | None) -> dict[Bit, Tap]:
    net = schematic.nets[name]
    if any(tap is None and bit[0] != CONSTANT for bit, tap in zip(net.bits, net.taps, strict=True)):
        raise SmallregError(f"{quoted(name)} computes a value, but only the bits of nets can be random")
    own = {bit: tap for bit, tap in zip(net.bits, net.taps, strict=True) if tap and bit[0] != CONSTANT}
    if not own:
        raise SmallregError(
            f"{quoted(name)} is {'tied' if name in schematic.ties else 'a constant'}, so it cannot be random"
        )
    if state and not own.keys().isdisjoint(schematic.nets[state].bits):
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
    gates: CircuitGates, state: str | None, random: list[str], held: list[str], biased: Mapping[str, Fraction]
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
    for name, chance in biased.items():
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


def _joined(nets: Mapping[str, Net]) -> tuple[str, Net]:
    """These nets of one bit as one, with its name. The first is the highest, as in Verilog."""
    bits, taps = zip(*((*net.bits, *net.taps) for net in reversed(list(nets.values()))), strict=True)
    return f"{{{', '.join(nets)}}}" if len(nets) > 1 else next(iter(nets)), Net(bits, taps)


def _chances_and_ties(set_up: SetUp) -> tuple[dict[str, Fraction], dict[str, Any]]:
    """A net with the chance 0 or 1 is tied, to 0 or to -1, which is all ones."""
    chances = {name: _chance(value, name) for name, value in table(set_up.get("chance"), "--chance NET=P").items()}
    ties = table(set_up.get("tie"), "a tie as NET=VALUE")
    if twice := chances.keys() & ties.keys():
        raise SmallregError(f"{quoted(twice.pop())} is tied, so it cannot be random")
    certain = {name: -int(chance) for name, chance in chances.items() if chance in (0, 1)}
    return chances, {**ties, **certain}


def wired(circuit: Circuit, **set_up: Unpack[SetUp]) -> Wiring:
    """Read `circuit`, cut its random nets from their drivers, and give each port its part."""
    state, estimate, until = set_up.get("state"), set_up.get("estimate"), set_up.get("until")
    labels = table(set_up.get("labels"), "--label NAME=EXPR")
    outputs = table(set_up.get("outputs"), "--output NAME=EXPR")
    if state is None and not outputs:
        raise SmallregError("name the register of interest with --state, or a net to watch with --output")
    if twice := labels.keys() & outputs.keys():
        raise SmallregError(f"{quoted(twice.pop())} names both a label and an output")
    if (reset_cycles := set_up.get("reset_cycles")) is not None:
        reset_cycles = to_count(reset_cycles, "reset_cycles", 0, MOST_RESET_CYCLES)
    files = traffic_from(set_up.get("traffic"))
    if files and set_up.get("drive") and not has_mix(files):
        raise SmallregError(
            "--drive takes no part in traffic without a mix; give the levels in its phases, or with --rest or --tie"
        )

    # The expressions that are the state, all that are watched, and the nets that are cut.
    asked = list(outputs.values()) if state is None else [state]
    watched = [*asked, *labels.values(), *outputs.values(), *([estimate] if estimate else [])]
    watched += [until] if until and until not in outputs else []
    given, ties = _chances_and_ties(set_up)
    biased = {name: chance for name, chance in given.items() if name not in ties}
    random = listed(set_up.get("random"))
    held = [name for name in listed(set_up.get("held")) if name in biased or name not in given]
    cut = list(dict.fromkeys([*random, *held, *biased]))
    source = set_up | {"tie": ties}
    schematic = read_with_traffic(lambda more: read_schematic(circuit, [*watched, *cut, *more], source), files)
    watched += [phase.when for traffic in files for phase in traffic.phases if phase.when]

    gates, nets = CircuitGates(schematic), schematic.nets
    drawn, chances = _cut(gates, state, random, held, biased)
    nodes = (schematic.netlist.nodes[number] for number, _ in drawn)
    fed = list(dict.fromkeys(node.port for node in nodes if isinstance(node, Input) and node.port in schematic.ports))
    seen = tuple(bit for text in watched for bit in nets[text].bits)
    ports = Ports(gates, set_up, files, fed, tuple(bit for text in asked for bit in nets[text].bits), seen)
    if reset_cycles is not None and not ports.resets:
        raise SmallregError("--reset-cycles takes no part, as the circuit has no reset; name one with --reset")
    # Behind a net with a chance, the circuit takes no part. Behind the others, it says when a draw is new.
    fresh = {bit for name in random for bit in nets[name].bits if bit in drawn}
    refuse_untold_rests(gates, ports.resets, ports.told, fed, seen, drawn.keys() - fresh - gates.held.keys())

    recorded = _recorded(gates, outputs)
    state, recorded_state = (state, None) if state else _joined(recorded)
    refuse_clashes(files, {state, *map(gates.name, gates.taps)}, {*labels, *outputs})
    traffic = AttachedTraffic(gates, files, ports)
    return Wiring(
        gates,
        state,
        estimate or state,
        labels={name: nets[text] for name, text in labels.items()} | recorded | traffic.labels,
        until=(recorded.get(until) or nets[until]) if until else None,
        random=cut,
        drawn=drawn | traffic.drawn,
        chances=chances | {bit: chance for bit, chance in traffic.coins.values() if chance != FAIR},
        fresh=fresh,
        fed=[*fed, *traffic.coins],
        resets=ports.resets,
        rest=traffic.rest,
        inputs={IDLE: traffic.levels} if traffic else ports.inputs,
        told=ports.told,
        has_default_inputs=not set_up.get("drive") and not traffic,
        reset_cycles=reset_cycles,
        recorded_state=recorded_state,
        traffic=traffic,
    )
