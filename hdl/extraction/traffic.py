"""Puts traffic in front of a user's circuit, as a few more registers and random inputs in its netlist.

The traffic runs while the added port `RUNNING` is 1, which is so on the machine's one input. On any other clock, as in
reset, it holds its first phase, and the circuit is as it is without it.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction

from fsm.base.errors import SmallregError, located, quoted, unknown
from fsm.base.settings import OTHER_LEVEL
from fsm.model.fields import CODE
from fsm.model.machine import IDLE, SATURATED
from fsm.model.traffic import Phase, Traffic
from fsm.model.workload import Event
from hdl.extraction.cycle import CircuitGates
from hdl.extraction.levels import BY_TRAFFIC, PortLevels, level
from hdl.extraction.ports import Ports, is_part
from hdl.frontend.schematic import Schematic
from hdl.frontend.variables import Net, Tap, Variable, taps_of
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.nodes import CONSTANT, Bit, Bits
from hdl.sim.traffic_logic import PhaseLevels, Pin, TrafficLogic, at_pins

# No name in Verilog has a space.
RUNNING = "traffic runs"


def has_mix(files: Sequence[Traffic]) -> bool:
    return any(phase.mix for traffic in files for phase in traffic.phases)


def read_with_traffic(read: Callable[[list[str]], Schematic], files: Sequence[Traffic]) -> Schematic:
    """`read` takes further expressions, and gets those of the `files`. If it refuses them, the error says which."""
    places = {
        text: (traffic, phase, key)
        for traffic in files
        for phase in traffic.phases
        for key, texts in (("drive", phase.drive), ("chance", phase.chance), ("when", [phase.when or ""]))
        for text in filter(bool if key == "when" else is_part, texts)
    }
    try:
        return read(list(places))
    except SmallregError:
        if places:
            read([])
        for text, (traffic, phase, key) in places.items():
            with traffic.at(phase, key):
                read([text])
        raise


def refuse_clashes(files: Sequence[Traffic], fields: Collection[str], labels: Collection[str]) -> None:
    """A file becomes a field and a phase a label, beside these of the circuit."""
    for traffic in files:
        with located(traffic.source):
            if traffic.name in (CODE, *fields):
                raise SmallregError(
                    f"the circuit has a register or a field {quoted(traffic.name)} too; rename the file"
                )
            if shared := traffic.numbers.keys() & {SATURATED, *labels}:
                raise SmallregError(f"the machine has a label {quoted(min(shared))} too; rename that phase")


def refuse_weight(event: Event) -> None:
    if event.weight != 1:
        raise SmallregError(f"a circuit takes a weight as the level of a port in --drive, not as {quoted(event)}")


class _Pins:
    """Finds the levels that each phase gives to the pins of these `ports`. `owners` has the file that drives each."""

    def __init__(self, ports: Ports, widths: Mapping[str, int]) -> None:
        self._ports, self._widths, self.rest = ports, widths, at_pins(ports.rest, widths)
        self.owners: dict[Pin, Traffic] = {}

    def _driven(self, spelt: str, value: object) -> dict[Pin, int]:
        pins = self._ports.pins(spelt)
        if value is OTHER_LEVEL:
            return {pin: self.rest[pin] ^ (at == 0) for at, pin in enumerate(pins)}
        if (number := level(value, spelt)) >> len(pins):
            raise SmallregError(f"{quoted(value)} does not fit the {len(pins)}-bit port {quoted(spelt)}")
        return {pin: number >> at & 1 for at, pin in enumerate(pins)}

    def _of_input(self, event: Event) -> dict[Pin, int]:
        refuse_weight(event)
        rest, inputs = self._ports.rest, self._ports.inputs | {IDLE: self._ports.rest}
        if event.input not in inputs:
            raise unknown("input", event.input, inputs)
        return at_pins({port: own for port, own in inputs[event.input].items() if own != rest[port]}, self._widths)

    def levels(self, traffic: Traffic, phase: Phase) -> PhaseLevels:
        keys: dict[Pin, str] = {}

        def claim(pins: Collection[Pin], key: str, spelt: str | None = None) -> None:
            for pin in pins:
                name = quoted(spelt or pin[0])
                if (owner := self.owners.setdefault(pin, traffic)) is not traffic:
                    raise SmallregError(f"{owner.source} drives {name} too; give it to one file")
                if pin in keys:
                    raise SmallregError(f"{name} already has a level in {keys[pin]}")
                keys[pin] = key

        fixed, chances = dict[Pin, int](), dict[Pin, Fraction]()
        with traffic.at(phase, "drive"):
            for spelt, value in phase.drive.items():
                claim(own := self._driven(spelt, value), "drive", spelt)
                fixed |= own
        with traffic.at(phase, "chance"):
            for spelt, chance in phase.chance.items():
                claim(pins := self._ports.pins(spelt), "chance", spelt)
                chances |= dict.fromkeys(pins, chance)
        with traffic.at(phase, "mix"):
            mix = [(share, self._of_input(event)) for event, share in (phase.mix or Event(IDLE)).shares]
            claim(sorted({pin for _, own in mix for pin in own}), "mix")
        return PhaseLevels([(share, fixed | own) for share, own in mix], chances)


class AttachedTraffic:
    """These `files` in front of the circuit of `gates`, whose netlist gains their logic.

    `phases` has the register of each file, and `labels` the bit of each phase. `ports` has the bits of each port that
    is driven, and `levels` those of the machine's one input. Each of the `coins` is a further port, with its bit and
    the chance that this is 1. `drawn_in` has, for each pin with a chance, the bits of the phases that give it one.
    """

    def __init__(self, gates: CircuitGates, files: Sequence[Traffic], ports: Ports) -> None:
        self.files, self._gates, self._builder = files, gates, NetlistBuilder(gates.netlist)
        self.phases: dict[str, Bits] = {}
        self.labels: dict[str, Net] = {}
        self.ports: dict[str, Bits] = {}
        self.coins: dict[str, tuple[Bit, Fraction]] = {}
        self.drawn_in: dict[Pin, Bits] = {}
        widths = gates.schematic.ports
        pins, drivers = _Pins(ports, widths), dict[Pin, Bit]()
        for traffic in files:
            phases = [pins.levels(traffic, phase) for phase in traffic.phases]
            own = {pin: pins.rest[pin] for pin, owner in pins.owners.items() if owner is traffic}
            drivers |= self._attach(traffic, phases, own)
        for port in dict.fromkeys(port for port, _ in drivers):
            self.ports[port] = bits = self._builder.input(port, widths[port])
            driver = tuple(drivers.get((port, at), (CONSTANT, pins.rest[port, at])) for at in range(len(bits)))
            gates.driven.update(zip(bits, self._builder.select(self._running, driver, bits), strict=True))
        # The ports of which it drives only a part.
        self.parted = {port for port, at in pins.rest if port in self.ports and (port, at) not in drivers}
        self.rest: PortLevels = ports.rest | ({RUNNING: 0} if files else {})
        self.levels: PortLevels = ports.rest | dict.fromkeys(self.ports, BY_TRAFFIC) | {RUNNING: 1}

    @property
    def _running(self) -> Bits:
        return self._builder.input(RUNNING, 1)

    def _attach(self, traffic: Traffic, phases: list[PhaseLevels], rest: Mapping[Pin, int]) -> dict[Pin, Bit]:
        """Gives the drivers of the pins that have these levels at `rest`."""
        builder, gates = self._builder, self._gates
        logic = TrafficLogic(builder, traffic, f"{traffic.name} coin ")
        drivers = logic.drivers(phases, rest)
        conditions = {text: net.bits for text, net in gates.schematic.nets.items()}
        builder.drive(logic.phase, logic.following(conditions, self._running))
        gates.add_register(logic.phase, taps_of(Variable(traffic.name, traffic.bits)))
        self.phases[traffic.name] = logic.phase
        self.labels |= {name: Net(logic.is_in(number), (None,)) for name, number in traffic.numbers.items()}
        self.coins |= {name: (builder.input(name, 1)[0], chance) for name, chance in logic.coins.items()}
        for number, levels in enumerate(phases):
            for pin in (pin for pin, chance in levels.chance.items() if 0 < chance < 1):
                self.drawn_in[pin] = self.drawn_in.get(pin, ()) + logic.is_in(number)
        return drivers

    def __bool__(self) -> bool:
        return bool(self.files)

    @property
    def bits(self) -> Bits:
        """Those of all phases, as they lie at the top of a code."""
        return sum(self.phases.values(), ())

    @property
    def inputs(self) -> dict[str, Bits]:
        """The inputs of the netlist that its logic reads."""
        names = [*self.ports, *self.coins, RUNNING] if self else []
        return {name: self._builder.input(name, self._gates.netlist.inputs[name]) for name in names}

    @property
    def drawn(self) -> dict[Bit, Tap]:
        return {bit: Tap(Variable(name, 1), 0) for name, (bit, _) in self.coins.items()}
