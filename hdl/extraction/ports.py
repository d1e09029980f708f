"""Gives each port that is neither tied nor random a part: it is a reset, or has a level at rest and in each input."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from fsm.base.errors import SmallregError, located, quoted
from fsm.base.settings import OTHER_LEVEL
from fsm.model.machine import IDLE
from fsm.model.traffic import Traffic
from hdl.extraction.cycle import CircuitGates, Cycle
from hdl.extraction.levels import PortLevels, is_named_low, level, listed, parsed_drives, pasted, released, table
from hdl.extraction.resets import find_resets, is_reset_at_zero
from hdl.extraction.set_up import SetUp
from hdl.frontend.variables import unknown_name
from hdl.netlist.nodes import CONSTANT, Bit, Bits, Input
from hdl.sim.traffic_logic import Pin

_INPUT_NAME = re.compile(r"[^\s,=:@()*]+")
Given = Mapping[str, object]


def is_part(spelt: str) -> bool:
    """Whether traffic may mean a part of a port by this name, as with `req[0]` and `bus.valid`."""
    return "[" in spelt or "." in spelt


class Ports:
    """The `resets` with their active levels, and the levels of ports at `rest` and in each of the `inputs`.

    The ports in `fed` are random. `state` has the bits of the state's net, and `seen` those of all that is asked about.
    """

    def __init__(
        self, gates: CircuitGates, set_up: SetUp, traffic: Sequence[Traffic], fed: list[str], state: Bits, seen: Bits
    ) -> None:
        drives = drive if isinstance(drive := set_up.get("drive"), Mapping) else parsed_drives(listed(drive))
        schematic = self._schematic = gates.schematic
        self._parts = {schematic.clock: "the clock"} | dict.fromkeys(fed, "random")
        self._parts |= dict.fromkeys(schematic.ties, "tied")
        # A wide port that declares a first value keeps it. One of one bit may be an enable or an active-low strobe.
        declared = {port: init for port, init in schematic.port_inits.items() if schematic.ports.get(port, 1) > 1}
        told = {port: init for port, init in declared.items() if port not in fed}
        told |= self._levels(table(set_up.get("rest"), "a level of rest as PORT=LEVEL"))
        given = self._levels(table(set_up.get("reset"), "a reset as PORT=LEVEL"))
        if wide := [port for port in given if schematic.ports[port] > 1]:
            raise SmallregError(f"a reset has one bit, unlike {quoted(wide[0])}")
        if asserted := [port for port in given if told.get(port) == given[port]]:
            raise SmallregError(f"the reset {quoted(asserted[0])} cannot rest at its active level")

        driven = {self._port(spelt) for levels in drives.values() for spelt in levels} | set(self._named_in(traffic))
        single = [port for port, width in schematic.ports.items() if width == 1 and port not in fed]
        own, others = (Cycle(gates, {}).stored_behind(bits) for bits in (state, seen))
        candidates = [port for port in single if port not in driven]
        self.resets = find_resets(gates, candidates, set(own), others, given, told)

        self.told = set(told)
        self.rest = dict.fromkeys([*single, *sorted(driven)], 0) | told | released(self.resets)
        free = [port for port in single if port not in self.resets]
        self.inputs = {name: self._input(name, levels) for name, levels in drives.items()}
        # Without --drive, each free port is an input of its own.
        self.inputs = self.inputs or {port: self.rest | {port: 1 - self.rest[port]} for port in free}
        if self.inputs.get(IDLE, self.rest) != self.rest:
            raise SmallregError(
                f"the input {IDLE!r} is a clock with every port at 0, or at its --rest; "
                "give yours another name with --drive"
            )

    def _named_in(self, files: Sequence[Traffic]) -> Iterator[str]:
        for traffic in files:
            for phase in traffic.phases:
                for key, named in (("drive", phase.drive), ("chance", phase.chance)):
                    with traffic.at(phase, key):
                        yield from (port for spelt in named for port, _ in self.pins(spelt))

    def pins(self, spelt: str) -> list[Pin]:
        """Those of a port, the lowest first; or of a part of one, which was read as an expression."""
        schematic = self._schematic
        if not is_part(spelt) or spelt in schematic.ports or spelt in self._parts:
            port = self._port(spelt)
            return [(port, at) for at in range(schematic.ports[port])]
        pins = []
        for number, position in schematic.nets[spelt].bits:
            node = None if number == CONSTANT else schematic.netlist.nodes[number]
            if not isinstance(node, Input) or node.port not in schematic.ports:
                raise SmallregError(f"{quoted(spelt)} is tied, or is no part of an input port")
            pins.append((self._port(node.port), node.low + position))
        return pins

    def _port(self, spelt: str) -> str:
        port = spelt.lower() if self._schematic.is_vhdl else spelt
        if port in self._parts:
            raise SmallregError(f"{quoted(port)} is {self._parts[port]}, so it takes no level")
        if port not in self._schematic.ports:
            raise unknown_name("input port", port, self._schematic.ports)
        return port

    def _levels(self, given: Given) -> PortLevels:
        levels = {}
        for spelt, value in given.items():
            port = self._port(spelt)
            levels[port] = level(value, port)
            if levels[port] >> (width := self._schematic.ports[port]):
                raise SmallregError(f"{quoted(value)} does not fit the {width}-bit port {quoted(port)}")
        return levels

    def _input(self, name: str, given: Given) -> PortLevels:
        if not _INPUT_NAME.fullmatch(name):
            raise SmallregError(f"{quoted(name)} cannot name an input, since no workload could spell it")
        others = {port: self.rest[self._port(port)] ^ 1 for port, value in given.items() if value is OTHER_LEVEL}
        with located(f"the input {quoted(name)}"):
            return self.rest | self._levels({**given, **others})


def active_low(gates: CircuitGates, resets: PortLevels, nets: Bits, cut: Collection[Bit] = ()) -> PortLevels:
    """The ports behind `nets` that are named, wired or declared as active at 0, each with all ones."""
    ports, inits = gates.schematic.ports, gates.schematic.port_inits
    cycle = Cycle(gates, released(resets), cut)
    bits, read = cycle.cone(cycle.word(nets)), cycle.ports_in_cone(cycle.word(nets))
    return {
        port: 2**width - 1
        for port, width in ports.items()
        if port in read
        if is_named_low(port, ports) or (width == 1 and (port in inits or is_reset_at_zero(gates, port, bits)))
    }


def refuse_untold_rests(
    gates: CircuitGates, resets: PortLevels, told: set[str], fed: list[str], nets: Bits, cut: Collection[Bit] = ()
) -> None:
    """A port rests at 0, and that would hold an active-low one on for ever."""
    untold = {port: ones for port, ones in active_low(gates, resets, nets, cut).items() if port not in {*told, *fed}}
    if untold:
        first, names = next(iter(untold)), ", ".join(map(quoted, untold))
        cause = "may be active-low" if gates.schematic.port_inits.keys().isdisjoint(untold) else "may rest at 1"
        raise SmallregError(
            f"{names} {cause}, but a port rests at 0 unless told; give "
            f"{pasted('--rest', *(f'{port}={ones}' for port, ones in untold.items()))}, or else the level that is "
            f"meant, as in {pasted('--rest', f'{first}=0')}"
        )
