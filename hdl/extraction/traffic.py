"""Puts traffic in front of a user's circuit, as a few more registers and random inputs in its netlist.

The traffic runs while the added port `RUNNING` is 1, which is so on the machine's one input. On any other clock, as in
reset, it holds its first phase, and the circuit is as it is without it.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction

from fsm.base.errors import SmallregError, quoted, unknown
from fsm.model.fields import CODE
from fsm.model.machine import IDLE, SATURATED
from fsm.model.traffic import Phase, Traffic
from fsm.model.workload import Event
from hdl.extraction.cycle import CircuitGates
from hdl.extraction.levels import BY_TRAFFIC, PortLevels
from hdl.extraction.ports import Ports
from hdl.frontend.schematic import Schematic
from hdl.frontend.variables import Net, Tap, Variable, taps_of
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.nodes import Bit, Bits, constant
from hdl.netlist.traffic_logic import PhaseLevels, TrafficLogic

# No name in Verilog has a space.
RUNNING = "traffic runs"


def has_mix(files: Sequence[Traffic]) -> bool:
    return any(phase.mix for traffic in files for phase in traffic.phases)


def read_with_conditions(read: Callable[[list[str]], Schematic], files: Sequence[Traffic]) -> Schematic:
    """`read` takes further expressions, and gets each `when`. If it refuses them, the error says which is at fault."""
    places = {phase.when: (traffic, phase) for traffic in files for phase in traffic.phases if phase.when}
    try:
        return read(list(places))
    except SmallregError:
        if places:
            read([])
        for text, (traffic, phase) in places.items():
            with traffic.at(phase, "when"):
                read([text])
        raise


def refuse_weight(event: Event) -> None:
    if event.weight != 1:
        raise SmallregError(f"a circuit takes a weight as the level of a port in --drive, not as {quoted(event)}")


def _levels(traffic: Traffic, phase: Phase, ports: Ports, owners: dict[str, Traffic]) -> PhaseLevels:
    """`owners` has the file that drives each port, and gains the ports of this phase."""
    keys: dict[str, str] = {}

    def claim(names: Collection[str], key: str) -> None:
        for port in names:
            if (owner := owners.setdefault(port, traffic)) is not traffic:
                raise SmallregError(f"{owner.source} drives {quoted(port)} too; give that port to one file")
            if keys.setdefault(port, key) != key:
                raise SmallregError(f"{quoted(port)} also has a level in {keys[port]}")

    with traffic.at(phase, "drive"):
        claim(fixed := ports.levels(phase.drive), "drive")
    with traffic.at(phase, "chance"):
        claim(chances := {ports.port(spelt): chance for spelt, chance in phase.chance.items()}, "chance")
    mix, inputs = [], ports.inputs | {IDLE: ports.rest}
    with traffic.at(phase, "mix"):
        for event, share in (phase.mix or Event(IDLE)).shares:
            refuse_weight(event)
            if event.input not in inputs:
                raise unknown("input", event.input, inputs)
            own = dict(inputs[event.input].items() - ports.rest.items())
            claim(sorted(own), "mix")
            mix.append((share, fixed | own))
    return PhaseLevels(mix, chances)


class AttachedTraffic:
    """These `files` in front of the circuit of `gates`, whose netlist gains their logic.

    `phases` has the register of each file, and `labels` the bit of each phase. `ports` has the bits of each port that
    is driven, and `levels` those of the machine's one input. Each of the `coins` is a further port, with its bit and
    the chance that this is 1.
    """

    def __init__(self, gates: CircuitGates, files: Sequence[Traffic], ports: Ports) -> None:
        self.files, self._gates, self._builder = files, gates, NetlistBuilder(gates.netlist)
        self.phases: dict[str, Bits] = {}
        self.labels: dict[str, Net] = {}
        self.ports: dict[str, Bits] = {}
        self.coins: dict[str, tuple[Bit, Fraction]] = {}
        owners: dict[str, Traffic] = {}
        for traffic in files:
            self._attach(traffic, [_levels(traffic, phase, ports, owners) for phase in traffic.phases], ports.rest)
        self.rest: PortLevels = ports.rest | ({RUNNING: 0} if files else {})
        self.levels: PortLevels = ports.rest | dict.fromkeys(self.ports, BY_TRAFFIC) | {RUNNING: 1}

    def _attach(self, traffic: Traffic, phases: list[PhaseLevels], rest: PortLevels) -> None:
        builder, gates, widths = self._builder, self._gates, self._gates.schematic.ports
        logic, running = TrafficLogic(builder, traffic, f"{traffic.name} coin "), builder.input(RUNNING, 1)
        resting = {port: constant(rest[port], widths[port]) for levels in phases for port in levels.ports}
        for port, driver in logic.drivers(phases, resting).items():
            self.ports[port] = bits = builder.input(port, widths[port])
            gates.driven.update(zip(bits, builder.select(running, driver, bits), strict=True))
        conditions = {text: net.bits for text, net in gates.schematic.nets.items()}
        builder.drive(logic.phase, logic.following(conditions, running))
        gates.add_register(logic.phase, taps_of(Variable(traffic.name, traffic.bits)))
        self.phases[traffic.name] = logic.phase
        self.labels |= {name: Net(logic.is_in(number), (None,)) for name, number in traffic.numbers.items()}
        self.coins |= {name: (builder.input(name, 1)[0], chance) for name, chance in logic.coins.items()}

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

    def refuse_clashes(self, fields: Collection[str], labels: Mapping[str, object]) -> None:
        """With the circuit's own `fields` and `labels`."""
        for traffic in self.files:
            if traffic.name in (CODE, *fields):
                raise SmallregError(
                    f"{traffic.source}: the machine has a field {quoted(traffic.name)} too; rename the file"
                )
            if shared := traffic.numbers.keys() & {SATURATED, *labels}:
                raise SmallregError(
                    f"{traffic.source}: the machine has a label {quoted(min(shared))} too; rename that phase"
                )
