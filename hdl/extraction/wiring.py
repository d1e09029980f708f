"""Reads a user's circuit, and gives each of its ports a part: reset, random bits, or a level in each input."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from amaranth.lib import wiring as amaranth_wiring

from fsm.base.errors import SmallregError, located, quoted
from fsm.base.files import PathLike
from fsm.base.numbers import to_count
from fsm.model.workload import IDLE
from hdl.extraction.cycle import Cycle, Logic
from hdl.extraction.resets import find_reset
from hdl.netlist.from_amaranth import from_component
from hdl.netlist.from_yosys import from_verilog
from hdl.netlist.nodes import CONSTANT, Bit, Input
from hdl.netlist.schematic import Net, Schematic, Tap, unknown_name
from hdl.netlist.verilog_source import VerilogSource

Circuit: TypeAlias = PathLike | Sequence[PathLike] | amaranth_wiring.Component
Levels = dict[str, int]
Names = str | Sequence[str]

_INPUT_NAME = re.compile(r"[^\s,=:@()*]+")
_VERILOG_NUMBER = re.compile(r"\d*'([bodh])(\w+)", re.IGNORECASE)
_BASES = {"b": 2, "o": 8, "d": 10, "h": 16}


@dataclass(frozen=True, eq=False)
class Wiring:
    """A circuit's gates, and what its user said of its nets and ports."""

    logic: Logic
    state: str
    random: list[str]
    labels: dict[str, str]
    estimate: str
    # Each random bit, and the ports that hold some.
    drawn: dict[Bit, Tap]
    fed: list[str]
    # The active level of each reset, and the levels of all other ports that have one: at rest, and in each input.
    resets: Levels
    rest: Levels
    inputs: dict[str, Levels]

    @property
    def schematic(self) -> Schematic:
        return self.logic.schematic

    def net(self, name: str) -> Net:
        return self.schematic.nets[name]

    def grounded(self, levels: Levels) -> Levels:
        """`levels`, with 0 on the wide ports that no input covers."""
        return {port: 0 for port in self.schematic.ports if port not in self.fed} | levels


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _number(value: object, what: str) -> int:
    """A level as Python or Verilog would write it."""
    if isinstance(value, str):
        based = _VERILOG_NUMBER.fullmatch(text := value.strip())
        try:
            value = int(based[2], _BASES[based[1].lower()]) if based else int(text, 10 if text.isdigit() else 0)
        except ValueError:
            raise SmallregError(f"{what} must be a number such as 1, 0x1f or 8'h1f, not {quoted(text)}") from None
    return to_count(int(value) if isinstance(value, bool) else value, what)


def settings(texts: Iterable[str], form: str, default: str | None = None) -> dict[str, str]:
    """Each `NAME=VALUE`. A bare name has the value `default`, if there is one."""
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not (equals or default):
            raise SmallregError(f"expected {form}, not {quoted(text)}")
        if name in found:
            raise SmallregError(f"{quoted(name)} is given twice")
        found[name] = value if equals else default or ""
    return found


def _parsed_drives(texts: list[str]) -> dict[str, Mapping[str, object]]:
    drives: dict[str, Mapping[str, object]] = {}
    for text in texts:
        name, colon, levels = (part.strip() for part in text.partition(":"))
        if not colon and re.search("[=,]", name):
            raise SmallregError(f"the input {quoted(text)} needs a name in front, as in {quoted('inc:' + text)}")
        if name in drives:
            raise SmallregError(f"the input {quoted(name)} is given twice")
        drives[name] = settings(filter(None, (levels if colon else name).split(",")), "PORT=VALUE", "1")
    return drives


def _checked_levels(schematic: Schematic, given: Mapping[str, object], fed: list[str]) -> Levels:
    levels = {}
    for port, value in given.items():
        if port == schematic.clock or port in fed:
            raise SmallregError(f"{quoted(port)} is {'random' if port in fed else 'the clock'}, so it takes no level")
        if port not in schematic.ports:
            raise unknown_name("input port", port, schematic.ports)
        levels[port] = _number(value, f"the level of {quoted(port)}")
        if levels[port] >> (width := schematic.ports[port]):
            raise SmallregError(f"{quoted(value)} does not fit the {width}-bit port {quoted(port)}")
    return levels


def _drawn(schematic: Schematic, random: list[str], state: str) -> dict[Bit, Tap]:
    drawn: dict[Bit, Tap] = {}
    for name in random:
        net = schematic.nets[name]
        if None in net.taps:
            raise SmallregError(f"{quoted(name)} computes a value, but only the bits of nets can be random")
        own = {bit: tap for bit, tap in zip(net.bits, net.taps, strict=True) if tap and bit[0] != CONSTANT}
        if not own:
            raise SmallregError(f"{quoted(name)} is a constant, so it cannot be random")
        if not own.keys().isdisjoint(schematic.nets[state].bits):
            raise SmallregError(f"{quoted(name)} is part of the state {quoted(state)}, so it cannot be random too")
        for bit in own:
            node = schematic.netlist.nodes[bit[0]]
            if isinstance(node, Input) and node.port in schematic.undefined.keys() - schematic.unread:
                raise SmallregError(f"the random net {quoted(name)} comes from {schematic.undefined[node.port]}")
        drawn |= {bit: tap for bit, tap in own.items() if bit not in drawn}
    return drawn


def _schematic(circuit: Circuit, nets: list[str], clock: str | None, verilog: dict[str, object]) -> Schematic:
    if isinstance(circuit, amaranth_wiring.Component):
        if given := [option for option, value in verilog.items() if value]:
            raise SmallregError(f"`{given[0]}` is for Verilog files, and takes no part in an Amaranth component")
        return from_component(circuit, nets)
    paths = [circuit] if isinstance(circuit, str | os.PathLike) else circuit
    if not isinstance(paths, Sequence) or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise SmallregError(f"a circuit is Verilog files or an Amaranth component, not {quoted(circuit)}")
    return from_verilog(VerilogSource(paths, **verilog), nets, clock=clock)  # type: ignore[arg-type]


def _check_clock(schematic: Schematic, clock: str | None) -> None:
    if clock in schematic.ports:
        raise SmallregError(f"the registers are clocked by {quoted(schematic.clock)}, not by {quoted(clock)}")
    if clock not in (None, schematic.clock):
        raise unknown_name("clock", str(clock), [schematic.clock])


def wired(
    circuit: Circuit,
    *,
    state: str,
    random: Names = (),
    drive: Names | Mapping[str, Mapping[str, int]] = (),
    labels: Mapping[str, str] | None = None,
    estimate: str | None = None,
    clock: str | None = None,
    reset: Names | Mapping[str, int] = (),
    top: str | None = None,
    include: PathLike | Sequence[PathLike] = (),
    define: Mapping[str, object] | None = None,
    parameters: Mapping[str, object] | None = None,
) -> Wiring:
    """The arguments are those of `extract`."""
    random, labels, estimate = _listed(random), dict(labels or {}), estimate or state
    drives = drive if isinstance(drive, Mapping) else _parsed_drives(_listed(drive))
    given_resets = reset if isinstance(reset, Mapping) else settings(_listed(reset), "a reset as PORT=LEVEL")
    folders = [include] if isinstance(include, str | os.PathLike) else include
    verilog: dict[str, object] = {"top": top, "include": folders, "define": define, "parameters": parameters}
    schematic = _schematic(circuit, [state, *random, estimate, *labels.values()], clock, verilog)
    _check_clock(schematic, clock)
    logic, drawn = Logic(schematic), _drawn(schematic, random, state)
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
    resets = _checked_levels(schematic, given_resets, fed)
    if wide := [port for port in resets if port not in single]:
        raise SmallregError(f"a reset has one bit, unlike {quoted(wide[0])}")
    if not resets:
        own = logic.stored_behind(Cycle(logic, {}).word(schematic.nets[state].bits))
        resets = find_reset(logic, [port for port in single if port not in driven], own)
    # Amaranth gives every component a reset, even one that does nothing.
    inputs = inputs or {
        port: {port: 1} for port in single if port not in resets and (schematic.source or port != "rst")
    }
    rest = dict.fromkeys([*single, *sorted(driven)], 0) | {port: 1 - level for port, level in resets.items()}
    inputs = {name: rest | levels for name, levels in inputs.items()}
    if inputs.get(IDLE, rest) != rest:
        raise SmallregError(f"the input {IDLE!r} is a clock with every port at 0; give yours another name with --drive")
    return Wiring(logic, state, random, labels, estimate, drawn, fed, resets, rest, inputs)
