"""Sets a user's own text into its surroundings, for Icarus and Verilator.

The surroundings are translated from their netlist. They read the user's variables through hierarchical names, and
compute from those whatever expression the user gave.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

from hdl.checking.surroundings import Probes, add_outputs, mask_and_seed, port_drivers
from hdl.extraction.state_logic import StateLogic
from hdl.extraction.wiring import Wiring
from hdl.frontend.schematic import Schematic
from hdl.frontend.source.verilog import binary_literal, escaped
from hdl.frontend.variables import Tap, Variable, taps_of
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.copying import copied
from hdl.netlist.graph import Netlist
from hdl.netlist.nodes import CONSTANT, Bit, Bits, Operation, constant
from hdl.netlist.to_amaranth import NetlistComponent
from hdl.netlist.verilog import verilog_text
from hdl.sim.netlist_design import UNDER_TEST, instance_text, wrapper_text

_MODULE = "smallreg_surroundings"
_INDEXED_NAME = re.compile(r"[A-Za-z_][\w$]*(\[-?\d+\])*", re.ASCII)


def _reference(variable: Variable) -> str:
    """The variable, from outside the user's module."""
    parts = variable.name.split(".")
    return ".".join([UNDER_TEST, *(part if _INDEXED_NAME.fullmatch(part) else escaped(part) for part in parts)])


def _joined(bits: Iterable[str]) -> str:
    """A word of these bits, the lowest first."""
    return f"{{{', '.join(reversed(list(bits)))}}}"


class _VariableReader:
    """Gives the surroundings an input for each variable that they read. They have the bits in `own` themselves."""

    def __init__(self, builder: NetlistBuilder, schematic: Schematic) -> None:
        self._builder, self._netlist = builder, schematic.netlist
        self.own: dict[Bit, Bit] = {(CONSTANT, value): (CONSTANT, value) for value in (0, 1)}
        self._taps = schematic.stored | schematic.named
        # A variable, and whether it is read as it settled -> its input.
        self.inputs: dict[tuple[Variable, bool], str] = {}

    def _tapped(self, tap: Tap, is_settled: bool) -> Bit:
        name = self.inputs.setdefault((tap.variable, is_settled), f"probe{len(self.inputs)}")
        return self._builder.input(name, tap.variable.width)[tap.position]

    def read(self, bits: Bits, is_settled: bool) -> Bits:
        """These bits, with a copy of the logic between them and the nearest variables."""
        nodes, waiting, entered = self._netlist.nodes, list(bits), {CONSTANT}
        copies = dict(self.own)
        for bit in (bit for bit in waiting if bit not in self.own):
            if bit in self._taps:
                copies[bit] = self._tapped(self._taps[bit], is_settled)
            elif bit[0] not in entered:
                entered.add(bit[0])
                waiting += [each for operand in nodes[bit[0]].operands for each in operand]
        for number in sorted(entered - {CONSTANT}):
            if isinstance(node := nodes[number], Operation):
                operands = (tuple(map(copies.__getitem__, operand)) for operand in node.operands)
                made = self._builder.operation(node.op, node.width, *operands)
            else:
                # What has no name and is not computed is an undefined value.
                made = constant(0, node.width)
            for position, bit in enumerate(made):
                copies.setdefault((number, position), bit)
        return tuple(map(copies.__getitem__, bits))

    def declarations(self) -> Iterator[str]:
        """Each variable is taken whole, whatever its dimensions."""
        for (variable, is_settled), name in self.inputs.items():
            shape, value = f"[{variable.width - 1}:0] {name}", _reference(variable)
            if is_settled:
                yield f"reg {shape}; always @(negedge clk) {name} <= {value};"
            else:
                yield f"wire {shape} = {value};"


def _overwriting(condition: str, values: Mapping[Tap, tuple[str, str]]) -> Iterator[str]:
    """Statements that give each of these bits its value, if its own enable is 1. A pair is (enable, value)."""
    for variable in dict.fromkeys(tap.variable for tap in values):
        pairs = [values.get(tap, ("1'b0", "1'b0")) for tap in taps_of(variable)]
        name, (mask, value) = _reference(variable), map(_joined, zip(*pairs, strict=True))
        yield f"  if ({condition}) {name} <= ({name} & ~{mask}) | ({value} & {mask});"


def _loading(schematic: Schematic, generator: Sequence[Bit]) -> list[str]:
    """The first clock of a trial is a load, and so can stand for a power-up to zero."""
    # A register that synthesis made up has a space in its name, and no place in the source.
    zeroed = [tap for bit, tap in schematic.stored.items() if bit in schematic.zeroed and " " not in tap.variable.name]
    seeded = {schematic.stored[bit]: (f"p_mask[{at}]", f"p_seed[{at}]") for at, bit in enumerate(generator)}
    return [
        "reg is_powered = 0;",
        "always @(posedge clk) begin",
        "  is_powered <= 1;",
        *_overwriting("p_load", seeded),
        *_overwriting("!is_powered", dict.fromkeys(zeroed, ("1'b1", "1'b0"))),
        "end",
    ]


def _with_added_logic(builder: NetlistBuilder, wiring: Wiring, reader: _VariableReader, load: Bits) -> dict[str, Bits]:
    """Adds what the source lacks: any traffic, and the recorders of outputs. Gives the drivers of its ports."""
    netlist, traffic, own = wiring.schematic.netlist, wiring.traffic, reader.own
    drivers = port_drivers(builder, wiring, load)
    registers = [*traffic.phases.values(), *((bit,) for bit in wiring.gates.recorders)]
    for port, bits in traffic.inputs.items():
        own.update(zip(bits, drivers[port], strict=True))
    for bits in registers:
        own.update(zip(bits, builder.register(len(bits), 0), strict=True))
    own |= copied(builder, netlist, wiring.gates.driven, own)
    for bits in registers:
        following = reader.read(netlist.following[bits[0][0]], False)
        builder.drive(reader.read(bits, False), builder.select(load, constant(0, len(bits)), following))
    undriven = {port: bits for port, bits in drivers.items() if port not in traffic.inputs}
    return undriven | {port: reader.read(bits, False) for port, bits in traffic.ports.items()}


def wrapper(logic: StateLogic, generator: Bits, is_observed: bool) -> str:
    """A module with the ports of `embedded`, and the module of the surroundings."""
    schematic, builder = logic.wiring.schematic, NetlistBuilder()
    netlist, reader, load = builder.netlist, _VariableReader(builder, schematic), builder.input("load", 1)
    probes = Probes(partial(reader.read, is_settled=False), partial(reader.read, is_settled=True))
    drivers = _with_added_logic(builder, logic.wiring, reader, load)
    mask_and_seed(builder, generator)
    add_outputs(builder, logic, probes, load, is_observed)

    driving = {port: f"drive{index}" for index, port in enumerate(drivers)}
    inner = {driving[port]: bits for port, bits in drivers.items()}
    inputs = {name: width for name, width in netlist.inputs.items() if name not in reader.inputs.values()}
    outer = Netlist(inputs=inputs, outputs=dict(netlist.outputs))
    netlist.outputs |= inner
    connections = [f".{name}(p_{name})" for name in (*outer.inputs, *outer.outputs)]
    connections += [f".{name}({name})" for name in (*inner, *reader.inputs.values())]
    ports = {port: f"{width}'d0" for port, width in schematic.ports.items() if port not in logic.wiring.traffic.inputs}
    ports |= {port: binary_literal(bits) for port, bits in schematic.ties.items()} | driving
    body = [
        *(f"wire [{len(bits) - 1}:0] {name};" for name, bits in inner.items()),
        instance_text(schematic, "clk & ~p_load", ports),
        *reader.declarations(),
        f"{_MODULE} surroundings(.clk(clk), .rst(1'b0), {', '.join(connections)});",
        *_loading(schematic, generator),
    ]
    return wrapper_text(outer, body) + verilog_text(NetlistComponent(builder.finished()), _MODULE)
