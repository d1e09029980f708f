"""Reads the cells of Yosys into a Netlist. Words stay words, and memories stay memories."""

import re
from collections.abc import Iterable
from functools import partial
from itertools import chain

from fsm.base.errors import SmallregError, quoted
from hdl.frontend.names import NameResolver
from hdl.frontend.schematic import Request, Schematic
from hdl.frontend.source.verilog import escaped
from hdl.frontend.ties import tied_wires
from hdl.frontend.variables import Tap, Variable, without_indices
from hdl.frontend.yosys.cell import UNDEFINED_CELL, Cell, Wire
from hdl.frontend.yosys.clocks import clock_flaw, main_clock
from hdl.frontend.yosys.flat_module import FlatModule
from hdl.frontend.yosys.front_ends import SLANG_ADVICE
from hdl.frontend.yosys.memories import FILLS, READS, WRITE, MemoryReader, size_flaw
from hdl.frontend.yosys.operators import OPERATORS, Operator
from hdl.frontend.yosys.priorities import put_in_order
from hdl.frontend.yosys.races import races
from hdl.frontend.yosys.synthesized import Synthesized
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.nodes import CONSTANT, Bit, Bits, Op, constant

_FLIP_FLOPS = {"$dff", "$dffe", "$adff", "$aldff", "$dffsr"}
_LATCHES = {"$dlatch", "$adlatch", "$dlatchsr", "$sr"}
CELLS = {*OPERATORS, *_FLIP_FLOPS, *READS, *FILLS, WRITE}
_UNDEFINED = ("x", "z")
# Yosys puts a prefix on a module that has parameters.
_MODULE_NAME = re.compile(r"(?:\$\w+(?:\$\w+)?\\|(?!\$))([^\\]+).*")


class CellReader:
    """Builds the part of `design` that is asked for. The ports in `ties` are constants in it already."""

    def __init__(self, design: Synthesized, ties: dict[str, Bits], request: Request) -> None:
        self.design, self.request, self.builder = design, request, NetlistBuilder()
        self.schematic = Schematic(
            design.top, self.builder.netlist, outputs=design.outputs, ties=ties, member=design.types.member
        )
        self.module = module = FlatModule(design)
        # Each bit of a small memory that the source names -> that memory.
        self.arrays = {tap: name for name, rows in module.rows.items() for row in rows for tap in row if name[0] != "$"}
        variables = module.variables | {tap.variable.name: tap.variable for tap in self.arrays}
        self.names = NameResolver(variables, design.types.design, self._why_absent, design.spelt)
        self.values: dict[Wire, Bit] = {"0": (CONSTANT, 0), "1": (CONSTANT, 1)}
        self.unread: dict[Wire, Bit] = {}
        self.memories: dict[str, MemoryReader] = {}
        # Each flip-flop's own bits. What others read of it may be forced to something else, without a clock.
        self.registers: dict[Cell, Bits] = {}
        self.row_bits: dict[Tap, Bit] = {}

    def _why_absent(self, path: str) -> str | None:
        if f"{path}[row 0]" in self.names.variables:
            return f"Yosys's own front end loses the indices of {quoted(path, 80)}; {SLANG_ADVICE}"
        return self.design.absence

    def _roots(self, texts: Iterable[str]) -> tuple[list[Wire], list[str]]:
        """The wires and the memories that these expressions read."""
        taps = self.names.taps(texts)
        wires = [wire for wire in map(self.module.wire, taps) if wire is not None]
        return wires, list(dict.fromkeys(self.arrays[tap] for tap in taps if tap in self.arrays))

    def _cut_ties(self) -> None:
        def origin(tap: Tap) -> Wire | None:
            return None if (wire := self.module.wire(tap)) is None else self.module.origin(wire)

        levels: dict[Wire, int] = tied_wires(self.names, self.request.ties, self.schematic, origin, ("0", "1"))
        if not levels.keys().isdisjoint(_UNDEFINED):
            raise SmallregError("a net that is assigned x or z cannot be tied; tie a net that reads it")
        self.module.cut(levels)

    def read(self) -> Schematic:
        module, schematic, request = self.module, self.schematic, self.request
        self._cut_ties()
        nets = request.nets
        outputs = [] if nets or request.wants_all_registers else list(schematic.outputs)
        texts = [*nets, *map(escaped, outputs)]
        wires, arrays = self._roots(texts)
        self.edge = main_clock(module, *self._roots(nets[:1]), request.clock)
        schematic.clock, schematic.is_rising = self.edge
        schematic.gaps = list(dict.fromkeys(self.design.unread.values()))
        if request.wants_all_registers:
            wires += [wire for cell in module.clocked for wire in cell.drives()]
            written = (name for name in dict.fromkeys(self.arrays.values()) if self._is_written(name))
            arrays += [name for name in written if not self._memory_flaw(name)]
        for name, own in module.inputs.items():
            if name != schematic.clock:
                self.values.update(zip(own, self.builder.input(name, len(own)), strict=True))
        for flaw in filter(None, map(self._memory_flaw, arrays)):
            raise SmallregError(flaw)
        cells = module.cone(wires, arrays, self._is_readable)
        for name in dict.fromkeys([*arrays, *(module.memory_of(cell) for cell in cells if cell.kind in READS)]):
            self._declare_memory(name, is_asked_for=name in arrays)
        cells = [cell for cell in cells if cell.kind != "$dffsr" or self._order_controls(cell)]
        for cell in module.in_order(cells):
            self.values.update(zip(cell.drives(), self._result(cell), strict=True))
        self._drive_state()
        if not (request.as_synthesized or request.wants_all_registers):
            self._ask_about_mismatches(cells)
        for text in texts:
            self.names.add_net(text, schematic, self.builder, self._bit_of)
        schematic.netlist.outputs = {name: schematic.nets[escaped(name)].bits for name in outputs}
        if request.starts_at_zero:
            schematic.zeroed, schematic.unset = schematic.unset, set()
        return schematic.finish(self.builder)

    def _order_controls(self, flip_flop: Cell) -> bool:
        """Gives whether that could be done. If not, the flip-flop has no value."""
        module = self.module
        controls = self.design.sensitivities.priorities.get(without_indices(module.written_by(flip_flop)), [])
        if not (is_ordered := put_in_order(module, flip_flop, controls)):
            cause = f"it is not plain which asynchronous control of {module.stored_by(flip_flop)} wins"
            module.condemn(flip_flop, module.located(flip_flop, f"{cause}; give each its own wire"))
        return is_ordered

    def _ask_about_mismatches(self, cone: Iterable[Cell]) -> None:
        """Only for the variables that were read."""
        module, questions = self.module, self.design.mismatches
        read = [name for name in module.variables if module.is_followed(name)] if questions else []
        paths = map(without_indices, [*read, *(module.array(name).name for name in self.memories)])
        racing = races(module, cone, self.design.sensitivities.setters)
        for question in chain(filter(None, map(questions.get, paths)), racing):
            raise SmallregError(question)

    def _bit_of(self, tap: Tap) -> Bit:
        wire = self.module.wire(tap)
        return self.row_bits[tap] if wire is None else self.bits([self.module.origin(wire)], tap.variable.place)[0]

    def _is_readable(self, cell: Cell) -> bool:
        if flaw := self._flaw(cell):
            self.module.condemn(cell, flaw)
        return not flaw

    def _flaw(self, cell: Cell) -> str | None:
        """Why `cell` is no plain logic on the one clock."""
        module = self.module
        located = partial(module.located, cell)
        if cell.kind == UNDEFINED_CELL:
            return None
        if cell.kind in _LATCHES:
            return located(f"{module.stored_by(cell)} is a latch; assign it on every path, or give it a clock")
        if cell.kind not in CELLS and (name := _MODULE_NAME.fullmatch(cell.kind)):
            unknown = f"the module {quoted(name[1])} is a black box; give a file that describes it"
            return self.design.unread.get(name[1]) or located(unknown)
        if cell.kind not in CELLS or (cell.kind in (*READS, WRITE) and cell.is_clocked != (cell.kind == WRITE)):
            return located(f"this makes the cell {quoted(cell.kind)}, which is no plain logic on one clock")
        if cell.is_clocked:
            return clock_flaw(module, cell, self.edge)
        return self._memory_flaw(module.memory_of(cell)) if cell.kind in READS else None

    def _is_written(self, memory: str) -> bool:
        return any(cell.kind == WRITE for cell in self.module.memory_cells[memory])

    def _memory_flaw(self, name: str) -> str | None:
        writes = (cell for cell in self.module.memory_cells[name] if cell.kind not in FILLS)
        return size_flaw(self.module, name) or next(filter(None, map(self._flaw, writes)), None)

    def _declare_memory(self, name: str, is_asked_for: bool) -> None:
        self.memories[name] = memory = MemoryReader(self.module, name, self.builder, self.request.starts_at_zero)
        schematic, rows = self.schematic, self.module.rows[name]
        schematic.arrays[memory.number] = memory.array
        if rows and (memory.writes or is_asked_for):
            schematic.name_rows(self.builder, memory.number, rows)
            for taps, bits, unset in zip(rows, schematic.rows[memory.number], memory.unset, strict=True):
                self.row_bits.update(zip(taps, bits, strict=True))
                schematic.unset.update(bit for position, bit in enumerate(bits) if (unset >> position) & 1)

    def _undefined(self, place: str, width: int, what: str) -> Bits:
        return self.schematic.undefined_bits(self.builder, width, f"{what} ({place})" if place else what)

    def _bit(self, wire: Wire, place: str) -> Bit:
        module, flaw = self.module, self.module.flaws.get(wire)
        if not flaw and wire not in self.values and wire in module.input_ports:
            flaw = f"{place}{': ' if place else ''}the clock {quoted(self.schematic.clock)} is used as data"
        if flaw:
            if wire not in self.unread:
                (self.unread[wire],) = self.schematic.undefined_bits(self.builder, 1, flaw, is_unread=True)
            return self.unread[wire]
        if wire not in self.values:
            (self.values[wire],) = self._undefined("", 1, f"the undriven {module.name_of([wire])}")
        return self.values[wire]

    def bits(self, wires: Iterable[Wire], place: str) -> Bits:
        wires = list(wires)
        count = sum(wire in _UNDEFINED for wire in wires)
        anything = iter(self._undefined(place, count, "an x or a z") if count else ())
        return tuple(next(anything) if wire in _UNDEFINED else self._bit(wire, place) for wire in wires)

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
        if cell.kind == UNDEFINED_CELL:
            return self._undefined("", len(cell.outputs["Y"]), cell.parameters["WHAT"])
        if cell.kind in READS:
            return self.memories[self.module.memory_of(cell)].read(self._pin(cell, "ADDR"), undefined)
        if cell.kind in ("$eqx", "$nex") and any(wire in _UNDEFINED for wire in cell.reads()):
            if "z" in cell.reads() and self.module.may_float(wire for wire in cell.reads() if isinstance(wire, int)):
                return undefined(len(cell.outputs["Y"]), "a test for z on a net that can float")
            # A test for x, which no real wire is.
            return constant(cell.kind == "$nex", len(cell.outputs["Y"]))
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
