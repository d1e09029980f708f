"""The wiring of a flat module from Yosys: what drives what, which cells matter, and in which order."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from graphlib import CycleError, TopologicalSorter
from typing import Any

from fsm.base.errors import SmallregError, quoted
from hdl.netlist.schematic import Tap, Variable, rows_of, taps_of
from hdl.netlist.verilog_source import VerilogSource
from hdl.netlist.yosys import Cell, Wire

_BUFFERS = {"$_BUF_", "$buf"}
_INVERTERS = {"$not", "$logic_not"}
_BITWISE = {"$not", "$pos", "$and", "$or", "$xor", "$xnor", "$mux", "$pmux", "$bwmux"}
_SHIFTS = {"$shl": -1, "$sshl": -1, "$shr": 1, "$sshr": 1}
_INTEGER_BITS = 32
# Pins that hold or load a register without a clock.
ASYNCHRONOUS = ("ARST", "ALOAD", "AD", "SET", "CLR")


def number_on(wires: Iterable[Wire]) -> int | None:
    """The value of some wires, if they are all constant."""
    digits = "".join(wire if isinstance(wire, str) else "x" for wire in wires)
    return None if digits.strip("01") else int("0" + digits[::-1], 2)


def _single_bits(cell: Cell) -> list[Cell] | None:
    """A cell for each bit of the result, if none needs a whole operand."""
    results = cell.outputs.get("Y", [])

    def operand(pin: str, position: int) -> list[Wire]:
        wires = cell.inputs[pin]
        if pin == "S" and cell.kind != "$bwmux":
            return wires
        if cell.kind == "$pmux":
            return wires[position :: len(results)]
        is_signed = cell.has(f"{pin}_SIGNED") and (cell.kind != "$shr" or position < len(results))
        if 0 <= position < len(wires):
            return [wires[position]]
        return [wires[-1] if is_signed and position > 0 else "0"]

    if len(results) > 1 and cell.kind in _BITWISE:
        operands = ({pin: operand(pin, position) for pin in cell.inputs} for position in range(len(results)))
        return [Cell(cell.kind, {}, own, {"Y": [wire]}, cell.span) for own, wire in zip(operands, results, strict=True)]
    if cell.kind in _SHIFTS and (distance := number_on(cell.inputs["B"])) is not None:
        moved = enumerate(results, distance * _SHIFTS[cell.kind])
        return [Cell("$pos", {}, {"A": operand("A", position)}, {"Y": [wire]}, cell.span) for position, wire in moved]
    return None


class FlatModule:
    """Cells read their inputs straight from the drivers: assignments are followed, and gone."""

    def __init__(self, described: dict[str, Any], source: VerilogSource) -> None:
        self.source, self.ports = source, described["ports"]
        self.variables: dict[str, Variable] = {}
        self.wires: dict[Tap, Wire] = {}
        self.power_on: dict[Wire, str] = {}
        for name, net in described["netnames"].items():
            self._declare(name, net)
        self._taps = {wire: tap for tap, wire in self.wires.items()}
        self.memories: dict[str, dict[str, Any]] = described.get("memories", {})
        self.rows = {
            name: rows_of(self.array(name), memory["start_offset"], memory["size"])
            for name, memory in self.memories.items()
        }
        self.input_ports = {
            wire: name for name, port in self.ports.items() if port["direction"] == "input" for wire in port["bits"]
        }
        self._origins: dict[Wire, Wire] = {}
        self._aliases: dict[Wire, Tap] = {}
        self._connect([Cell.of(cell) for cell in described["cells"].values()])

    def _declare(self, name: str, net: dict[str, Any]) -> None:
        wires, attributes = net["bits"], net["attributes"]
        values = zip(wires, reversed(attributes.get("init", "")), strict=False)
        self.power_on |= {wire: value for wire, value in values if value in "01"}
        if wires and not net["hide_name"] and "$func$" not in name:
            offset, place = net.get("offset", 0), self.source.place(attributes.get("src", ""))
            indices = (offset + len(wires) - 1, -1) if net.get("upto") else (offset, 1)
            self.variables[name] = Variable(name, len(wires), place, bool(net.get("signed")), *indices)
            self.wires.update(zip(taps_of(self.variables[name]), wires, strict=True))

    def _connect(self, cells: list[Cell]) -> None:
        self._drivers: dict[Wire, Cell] = {}
        self._contested: set[Wire] = set()
        self.memory_cells: dict[str, list[Cell]] = defaultdict(list)
        for cell in cells:
            for wire in cell.drives():
                if wire in self._drivers or wire in self.input_ports:
                    self._contested.add(wire)
                self._drivers[wire] = cell
            if "MEMID" in cell.parameters and not cell.outputs:
                self.memory_cells[self.memory_of(cell)].append(cell)
        # Yosys may have wired a reader to one driver already. Blocks often share the integer of a loop, harmlessly.
        for wire in self._contested.intersection(self._taps):
            if self._taps[wire].variable.width != _INTEGER_BITS:
                self.origin(wire)

    def array(self, name: str) -> Variable:
        memory = self.memories[name]
        place = self.source.place(memory["attributes"].get("src", ""))
        return Variable("case" if memory["hide_name"] else name, memory["width"], place)

    @staticmethod
    def memory_of(cell: Cell) -> str:
        return str(cell.parameters["MEMID"].removeprefix("\\"))

    def origin(self, wire: Wire) -> Wire:
        """The wire that this one is assigned from, at any remove."""
        passed: dict[Wire, None] = {}
        while wire not in self._origins:
            if wire in self._contested:
                raise self.refusal(self._drivers[wire], f"{self.name_of([wire, *passed])} has more than one driver")
            if wire in passed:
                raise SmallregError(f"there is a combinational loop through {self.name_of(passed)}")
            passed[wire] = None
            driver = self._drivers.get(wire)
            if driver is not None and driver.kind in _BUFFERS and isinstance(wire, int):
                wire = driver.inputs["A"][driver.outputs["Y"].index(wire)]
            else:
                self._origins[wire] = wire
        origin = self._origins[wire]
        for each in passed:
            self._origins[each] = origin
            if each in self._taps:
                self._aliases[origin] = self._taps[each]
        return origin

    def tap(self, wire: Wire) -> Tap | None:
        """The variable that this wire is part of, or else one that is assigned from it."""
        return self._taps.get(wire) or self._aliases.get(wire)

    def name_of(self, wires: Iterable[Wire]) -> str:
        taps = filter(None, map(self.tap, wires))
        return next((str(tap.variable) for tap in taps), "an expression")

    def place_of(self, cell: Cell) -> str:
        """Where Yosys gives no line for a cell, that of something it reads is the next best."""
        read = (
            f"near {quoted(tap.variable.name)} of {tap.variable.place}" for tap in map(self.tap, cell.reads()) if tap
        )
        return self.source.place(cell.span) or next(read, "")

    def refusal(self, cell: Cell, message: str) -> SmallregError:
        place = self.source.place(cell.span)
        return SmallregError(f"{place}: {message}" if place else message)

    def live_cells(self, wires: Iterable[Wire], memories: Iterable[str]) -> list[Cell]:
        """The cells that can ever change these wires or memories. Their inputs become origins."""
        live: dict[Cell, None] = {}
        waiting = [self._drivers[wire] for wire in map(self.origin, wires) if wire in self._drivers]
        waiting += [cell for name in memories for cell in self.memory_cells[name]]
        while waiting:
            if (cell := waiting.pop()) in live:
                continue
            live[cell] = None
            cell.inputs = {pin: list(map(self.origin, own)) for pin, own in cell.inputs.items()}
            data = (wire for pin, own in cell.inputs.items() if pin != "CLK" for wire in own)
            waiting += dict.fromkeys(self._drivers[wire] for wire in data if wire in self._drivers)
            if "MEMID" in cell.parameters and cell.outputs:
                waiting += self.memory_cells[self.memory_of(cell)]
        return list(live)

    def clock_of(self, cell: Cell) -> tuple[str, bool]:
        """The port that clocks `cell`, and whether on its rising edge."""
        wire, is_rising, seen = cell.inputs["CLK"][0], cell.has("CLK_POLARITY"), set()
        while (driver := self._drivers.get(wire)) and driver.kind in _INVERTERS and driver not in seen:
            if len(driver.inputs["A"]) > 1 or driver.outputs["Y"][0] != wire:
                break
            seen.add(driver)
            wire, is_rising = self.origin(driver.inputs["A"][0]), not is_rising
        port = self.input_ports.get(wire)
        if port is None or len(self.ports[port]["bits"]) > 1:
            raise self.refusal(
                cell,
                f"{self.stored_by(cell)} has a second clock, {self.name_of([wire])}, which is no port of one bit; "
                "use the one clock and an enable",
            )
        return port, is_rising

    def stored_by(self, cell: Cell) -> str:
        """The name of the register or the memory that `cell` writes."""
        tap = next(filter(None, map(self.tap, cell.drives())), None)
        if tap is None and "MEMID" not in cell.parameters:
            return "a register"
        return quoted(tap.variable.name if tap else self.memory_of(cell), 80)

    def _feeding(self, cell: Cell) -> Iterator[Cell]:
        pins = (pin for pin in cell.inputs if pin in ASYNCHRONOUS or not cell.is_register)
        return (self._drivers[wire] for pin in pins for wire in cell.inputs[pin] if wire in self._drivers)

    def in_order(self, cells: Iterable[Cell]) -> list[Cell]:
        """The cells with a result, each after those that feed it within a clock.

        A word whose high bits come from its low ones is no loop, so such cells are taken bit by bit.
        """
        current = dict.fromkeys(cell for cell in cells if cell.outputs)
        while True:
            needs = {cell: dict.fromkeys(each for each in self._feeding(cell) if each in current) for cell in current}
            try:
                return list(TopologicalSorter(needs).static_order())
            except CycleError as error:
                loop: list[Cell] = error.args[1][1:]
            split = {cell: parts for cell in loop if (parts := _single_bits(cell))}
            if not split:
                through = self.name_of(wire for cell in loop for wire in cell.drives())
                raise self.refusal(loop[0], f"there is a combinational loop through {through}")
            for cell, parts in split.items():
                del current[cell]
                current |= dict.fromkeys(parts)
                self._drivers |= {part.outputs["Y"][0]: part for part in parts}
