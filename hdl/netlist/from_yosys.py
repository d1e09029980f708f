"""Reads Verilog and SystemVerilog into a Netlist, through Yosys. Words stay words, and memories stay memories."""

from collections.abc import Iterable
from functools import partial

from fsm.base.errors import SmallregError, quoted
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.nodes import CONSTANT, Bit, Bits, Op
from hdl.netlist.schematic import Schematic, Tap, Variable, find_taps, net_of, taps_of
from hdl.netlist.verilog_source import VerilogSource
from hdl.netlist.yosys import Cell, Wire, elaborated_module
from hdl.netlist.yosys_memories import FILLS, READS, WRITE, MemoryReader
from hdl.netlist.yosys_module import FlatModule
from hdl.netlist.yosys_operators import OPERATORS, Operator

_FLIP_FLOPS = {"$dff", "$dffe", "$adff", "$aldff", "$dffsr"}
_LATCHES = {"$dlatch", "$adlatch", "$dlatchsr", "$sr"}
CELLS = {*OPERATORS, *_FLIP_FLOPS, *READS, *FILLS, WRITE}
_UNDEFINED = ("x", "z")


class _Reader:
    def __init__(self, module: FlatModule) -> None:
        self.module, self.builder = module, NetlistBuilder()
        self.schematic = Schematic(module.source.top, self.builder.netlist, source=module.source)
        self.values: dict[Wire, Bit] = {"0": (CONSTANT, 0), "1": (CONSTANT, 1)}
        self.memories: dict[str, MemoryReader] = {}
        # Each flip-flop's own bits. What others read of it may be forced to something else, without a clock.
        self.registers: dict[Cell, Bits] = {}
        self.row_bits: dict[Tap, Bit] = {}

    def read(self, nets: Iterable[str]) -> Schematic:
        module, schematic = self.module, self.schematic
        rows = {row: name for name, own in module.rows.items() for row in own if not name.startswith("$")}
        variables = module.variables | {row.name: row for row in rows}
        wanted = {name: find_taps(name, variables) for name in nets}
        taps = [tap for own in wanted.values() for tap in own]
        outputs = {name: port["bits"] for name, port in module.ports.items() if port["direction"] == "output"}
        wires = [module.wires[tap] for tap in taps if tap in module.wires]
        arrays = [rows[tap.variable] for tap in taps if tap.variable in rows]
        cells = module.live_cells([*wires, *(wire for own in outputs.values() for wire in own)], arrays)
        for cell in cells:
            self._check(cell)
        self._declare_ports(cells)
        for name in dict.fromkeys([*arrays, *(module.memory_of(cell) for cell in cells if cell.kind in READS)]):
            self._declare_memory(name, is_asked_for=name in arrays)
        for cell in module.in_order(cells):
            self.values.update(zip(cell.drives(), self._result(cell), strict=True))
        self._drive_state()
        for name, own in outputs.items():
            schematic.netlist.outputs[name] = self.bits(map(module.origin, own), module.variables[name].place)
        schematic.nets = {name: net_of(own, self._bit_of) for name, own in wanted.items()}
        return schematic.finish(self.builder)

    def _bit_of(self, tap: Tap) -> Bit:
        if tap in self.row_bits:
            return self.row_bits[tap]
        return self.bits([self.module.origin(self.module.wires[tap])], tap.variable.place)[0]

    def _check(self, cell: Cell) -> None:
        refusal = partial(self.module.refusal, cell)
        if cell.kind in _LATCHES:
            raise refusal(f"{self.module.stored_by(cell)} is a latch; assign it on every path, or give it a clock")
        if not cell.kind.startswith("$"):
            raise refusal(f"the module {quoted(cell.kind)} is a black box; give a file that describes it")
        is_clocked_wrongly = cell.kind in (*READS, WRITE) and cell.has("CLK_ENABLE") != (cell.kind == WRITE)
        if cell.kind not in CELLS or is_clocked_wrongly:
            raise refusal(f"this makes the cell {quoted(cell.kind)}, which is no plain logic on one clock")

    def _declare_ports(self, cells: list[Cell]) -> None:
        module, schematic = self.module, self.schematic
        clocked = {cell: module.clock_of(cell) for cell in cells if cell.is_register or cell.kind == WRITE}
        if not clocked:
            raise SmallregError(f"the module {quoted(schematic.name)} has no register on a clock")
        edges = list(clocked.values())
        schematic.clock, schematic.is_rising = usual = max(dict.fromkeys(edges), key=edges.count)
        for cell, (port, is_rising) in clocked.items():
            if (port, is_rising) != usual:
                other = f"the other edge of {quoted(port)}" if port == schematic.clock else quoted(port)
                raise module.refusal(
                    cell, f"{module.stored_by(cell)} has a second clock, {other}, beside {quoted(schematic.clock)}"
                )
        for name, port in module.ports.items():
            if port["direction"] == "inout":
                raise SmallregError(f"the port {module.variables[name]} is an inout; split it into two")
            if port["direction"] == "input" and name != schematic.clock:
                self.values.update(zip(port["bits"], self.builder.input(name, len(port["bits"])), strict=True))

    def _declare_memory(self, name: str, is_asked_for: bool) -> None:
        self.memories[name] = memory = MemoryReader(self.module, name, self.builder)
        schematic, rows = self.schematic, self.module.rows[name]
        schematic.arrays[memory.number] = memory.array
        if rows and (memory.writes or is_asked_for):
            schematic.name_rows(self.builder, memory.number, rows)
            for row, bits, unset in zip(rows, schematic.rows[memory.number], memory.unset, strict=True):
                self.row_bits.update(zip(taps_of(row), bits, strict=True))
                schematic.unset.update(bit for position, bit in enumerate(bits) if unset >> position & 1)

    def _undefined(self, place: str, width: int, what: str) -> Bits:
        # No name in Verilog has a space.
        port = f"undefined {len(self.schematic.undefined)}"
        self.schematic.undefined[port] = f"{what} ({place})" if place else what
        return self.builder.input(port, width)

    def bits(self, wires: Iterable[Wire], place: str) -> Bits:
        wires = list(wires)
        for wire in wires:
            if wire not in self.values and wire not in _UNDEFINED:
                if wire in self.module.input_ports:
                    where = f"{place}: " if place else ""
                    raise SmallregError(f"{where}the clock {quoted(self.schematic.clock)} is used as data")
                (self.values[wire],) = self._undefined("", 1, f"the undriven {self.module.name_of([wire])}")
        count = sum(wire in _UNDEFINED for wire in wires)
        anything = iter(self._undefined(place, count, "an x or a z") if count else ())
        return tuple(next(anything) if wire in _UNDEFINED else self.values[wire] for wire in wires)

    def _pin(self, cell: Cell, pin: str) -> Bits:
        """What the pin reads, inverted if it is active low."""
        bits = self.bits(cell.inputs[pin], self.module.place_of(cell))
        is_low = f"{pin}_POLARITY" in cell.parameters and not cell.has(f"{pin}_POLARITY")
        return self.builder.operation(Op.NOT, len(bits), bits) if is_low else bits

    def _result(self, cell: Cell) -> Bits:
        undefined = partial(self._undefined, self.module.place_of(cell))
        if cell.is_register:
            own = self._declare_register(cell)
            if (visible := self._forced(cell, own)) != own:
                self.schematic.visible.update(zip(own, visible, strict=True))
            return visible
        if cell.kind in READS:
            return self.memories[self.module.memory_of(cell)].read(self._pin(cell, "ADDR"), undefined)
        if cell.kind in ("$eqx", "$nex") and any(wire in _UNDEFINED for wire in cell.reads()):
            # A test for x, which no real wire is.
            answers = [str(int(cell.kind == "$nex")), *"0" * len(cell.outputs["Y"])]
            return self.bits(answers[:-1], "")
        return Operator(self.builder, cell, {pin: self._pin(cell, pin) for pin in cell.inputs}, undefined).result()

    def _declare_register(self, cell: Cell) -> Bits:
        module, wires = self.module, cell.outputs["Q"]
        init = sum(1 << position for position, wire in enumerate(wires) if module.power_on.get(wire) == "1")
        self.registers[cell] = bits = self.builder.register(len(wires), init)
        nameless = Variable(f"register {len(self.registers)}", len(wires), module.place_of(cell))
        for position, (wire, bit) in enumerate(zip(wires, bits, strict=True)):
            self.schematic.stored[bit] = module.tap(wire) or Tap(nameless, position)
            if wire not in module.power_on:
                self.schematic.unset.add(bit)
        return bits

    def _forced(self, cell: Cell, value: Bits) -> Bits:
        """`value`, unless the flip-flop is being reset, loaded, set or cleared."""
        builder, width = self.builder, len(value)
        controls = {pin: self._pin(cell, pin) for pin in ("ARST", "ALOAD", "SET", "CLR") if pin in cell.inputs}
        self.schematic.forcing.update(*controls.values())
        if "ARST" in controls:
            reset = self.bits(reversed(cell.parameters["ARST_VALUE"]), self.module.place_of(cell))
            return builder.select(controls["ARST"], reset, value)
        if "ALOAD" in controls:
            return builder.select(controls["ALOAD"], self._pin(cell, "AD"), value)
        if "SET" in controls:
            value = builder.operation(Op.OR, width, value, controls["SET"])
            return builder.operation(Op.AND, width, value, builder.operation(Op.NOT, width, controls["CLR"]))
        return value

    def _drive_state(self) -> None:
        for cell, bits in self.registers.items():
            following = self._pin(cell, "D")
            if "EN" in cell.inputs:
                following = self.builder.select(self._pin(cell, "EN"), following, bits)
            self.builder.drive(bits, self._forced(cell, following))
        for memory in self.memories.values():
            for cell in memory.writes:
                memory.write(*(self._pin(cell, pin) for pin in ("ADDR", "DATA", "EN")))


def from_verilog(source: VerilogSource, nets: Iterable[str] = ()) -> Schematic:
    """The top module of `source`, as far as it bears on its outputs and on the `nets` that are named."""
    return _Reader(FlatModule(elaborated_module(source), source)).read(nets)
