"""A Verilog file as Yosys reads it: one flat module of cells, which the proof inspects and adds ports to.

`hdl.netlist` reads Verilog too. This second reader is kept on purpose: the proof must see the file without any
optimization, and must not share a fault with the simulator whose results it backs up.
"""

import json
import re
from collections.abc import Iterable
from graphlib import TopologicalSorter
from itertools import chain, count
from typing import Any

from fsm.base.errors import SmallregError
from hdl.base.tools import ToolFailure, read_result, run_tool, workshop
from hdl.circuits.seed_parameter import PARAMETER
from hdl.frontend.yosys.cell import Cell
from hdl.frontend.yosys.cell import Wire as Wire

MODULE = "emitted"
# The attribute of a wire `NAME$power_on`, which holds the initial value of the register NAME.
POWER_ON = "power_on"

# Nothing is optimized, since that would pick values for undefined bits and drop one of two drivers.
# With -ifx, a `case` keeps the branch that only an x takes.
# Buffers make `check` count each `assign` as a driver.
_SCRIPT = """read_verilog emitted.v
hierarchy -check -top {top}
proc -noopt -ifx
flatten
memory_collect
write_json circuit.json
insbuf
tee -q -o drivers.txt check
"""


class Flaw(Exception):
    """Why a claim about the structure of a circuit is false."""


class FlatCell(Cell):
    """After `memory_collect`, a memory is one cell with all its ports."""

    @property
    def is_memory(self) -> bool:
        return self.kind == "$mem_v2"

    @property
    def is_ram(self) -> bool:
        """A memory that is never written is a table."""
        return self.is_memory and self.number("WR_PORTS") > 0


def _unreadable(failure: ToolFailure) -> SmallregError:
    error = re.search(r"^(?:emitted\.v:(\d+)\S* )?ERROR: (.*)", failure.output, re.MULTILINE)
    if not error:
        return failure
    if missing := re.match(r"Module `\\(\S+)' referenced", error[2]):
        return SmallregError(f"the Verilog uses the module {missing[1]} but lacks it; give the whole file")
    where = f" at line {error[1]}" if error[1] else ""
    cause = re.sub(r"\\(?=\w)", "", error[2]).rstrip(".!")
    return SmallregError(f"the file is not Verilog-2005 that describes a circuit{where}: {cause[:200]}")


def _as_load(cell: FlatCell) -> None:
    """An asynchronous reset to a constant becomes a load of it, which is what a reset to a function of `SEED` is."""
    cell.kind, cell.parameters["ALOAD_POLARITY"] = "$aldff", cell.parameters.pop("ARST_POLARITY")
    cell.inputs["ALOAD"], cell.inputs["AD"] = cell.inputs.pop("ARST"), [*reversed(cell.parameters.pop("ARST_VALUE"))]


def _for_solver(cell: FlatCell) -> list[FlatCell]:
    """A plain table becomes a look-up table for each bit, which Yosys handles far faster than a tree of its rows."""
    if not cell.is_memory or cell.is_ram:
        return [cell]
    address_bits, width, contents = cell.number("ABITS"), cell.number("WIDTH"), cell.parameters["INIT"]
    plain = {"RD_PORTS": 1, "RD_CLK_ENABLE": 0, "OFFSET": 0, "SIZE": 2**address_bits}
    if not address_bits or contents.strip("01") or any(cell.number(name) != value for name, value in plain.items()):
        return [cell]
    # Both kinds of contents have their highest bit first.
    address, columns = cell.inputs["RD_ADDR"], reversed(cell.outputs["RD_DATA"])
    return [
        FlatCell("$lut", {"WIDTH": address_bits, "LUT": contents[column::width]}, {"A": address}, {"Y": [bit]})
        for column, bit in enumerate(columns)
    ]


class ProofModule:
    """The module `top` of `text`. Inner names have their instances in front, as in `source.load`."""

    def __init__(self, text: str, top: str, *, has_free_seed: bool = False) -> None:
        with workshop({"emitted.v": text, "read.ys": _SCRIPT.format(top=top)}) as folder:
            try:
                run_tool("yosys", ["-q", "-s", "read.ys"], folder)
            except ToolFailure as failure:
                raise _unreadable(failure) from None
            module = read_result("Yosys", folder / "circuit.json")["modules"][top]
            self.driver_report = (folder / "drivers.txt").read_text("utf-8", "replace")
        self.ports: dict[str, dict[str, Any]] = module["ports"]
        # Newer versions of Yosys leave a note of each instance that they flatten.
        self.cells = [FlatCell.of(cell) for cell in module["cells"].values() if cell["type"] != "$scopeinfo"]
        self.nets: dict[str, list[Wire]] = {}
        self.power_on: dict[Wire, Wire] = {}
        for name, net in module["netnames"].items():
            self.nets[name] = net["bits"]
            values = zip(net["bits"], reversed(net["attributes"].get("init", "")), strict=False)
            self.power_on |= {bit: value for bit, value in values if value in "01"}
        for name, net in module["netnames"].items():
            if POWER_ON in net["attributes"]:
                self.power_on |= zip(self.nets[name.removesuffix(f"${POWER_ON}")], net["bits"], strict=True)
        for cell in self.cells:
            if cell.kind == "$adff":
                _as_load(cell)
        # The nets of the parameter, which `free_seed` has made a port.
        self.seed: list[Wire] = self.ports.pop(PARAMETER)["bits"] if has_free_seed else []
        numbers = (bit for bits in self.nets.values() for bit in bits if isinstance(bit, int))
        self._unused_bits = count(max(numbers, default=1) + 1)

    @property
    def ram_names(self) -> list[str]:
        return [str(cell.parameters["MEMID"]).strip().removeprefix("\\") for cell in self.cells if cell.is_ram]

    def name_of(self, bit: Wire) -> str:
        """The plainest name of a net, for messages."""
        if isinstance(bit, str):
            return f"the constant {bit}"
        names = [name for name, bits in self.nets.items() if bit in bits and not name.startswith("$")]
        if not names:
            return "an expression"
        plainest = min(names, key=lambda name: (name not in self.ports, name.startswith("_"), len(name)))
        return f"`{plainest}`"

    def net(self, name: str, width: int) -> list[Wire]:
        if name not in self.nets:
            raise Flaw(f"it has no signal `{name}`")
        if len(self.nets[name]) != width:
            raise Flaw(f"`{name}` has {len(self.nets[name])} bits, not {width}")
        return self.nets[name]

    def logic(self) -> dict[FlatCell, set[FlatCell]]:
        """Each cell that is no register, with the cells of that kind that feed it within a clock."""
        cells = [cell for cell in self.cells if not cell.is_register]
        drivers = {bit: cell for cell in cells for bit in cell.drives()}
        return {
            cell: {drivers[bit] for bit in (cell.inputs["RD_ADDR"] if cell.is_ram else cell.reads()) if bit in drivers}
            for cell in cells
        }

    def reached_by(self, port: str) -> set[Wire]:
        """The nets that an input decides within a clock."""
        return self._reached_from(self.ports[port]["bits"])

    def changing(self) -> set[Wire]:
        """The nets that can change while the circuit runs, as those that follow from `SEED` alone cannot."""
        inputs = [bit for port in self.ports.values() if port["direction"] == "input" for bit in port["bits"]]
        stored = [bit for cell in self.cells if cell.is_register or cell.is_ram for bit in cell.drives()]
        return self._reached_from([*inputs, *stored])

    def _reached_from(self, bits: Iterable[Wire]) -> set[Wire]:
        reached = set(bits)
        for cell in TopologicalSorter(self.logic()).static_order():
            if not cell.is_ram and not reached.isdisjoint(cell.reads()):
                reached.update(cell.drives())
        return reached

    def make_resets_synchronous(self) -> None:
        """An asynchronous reset over a clock edge is a synchronous one, from a state that is already reset.

        The claims hold from any state, so they cover that.
        """
        for cell in [cell for cell in self.cells if cell.kind == "$aldff"]:
            low, high = cell.inputs["D"], cell.inputs.pop("AD")
            if not int(cell.parameters.pop("ALOAD_POLARITY"), 2):
                low, high = high, low
            chosen = [self.new_net() for _ in low]
            pins = {"A": low, "B": high, "S": cell.inputs.pop("ALOAD")}
            self.cells.append(FlatCell("$mux", {"WIDTH": cell.parameters["WIDTH"]}, pins, {"Y": chosen}))
            cell.kind, cell.inputs["D"] = "$dff", chosen

    def new_net(self) -> Wire:
        return next(self._unused_bits)

    def gate(self, kind: str, **operands: list[Wire]) -> Wire:
        """A new net, which a cell of this kind drives from these unsigned operands."""
        sizes = {f"{pin}_WIDTH": len(bits) for pin, bits in operands.items()} | {f"{pin}_SIGNED": 0 for pin in operands}
        self.cells.append(FlatCell(kind, sizes | {"Y_WIDTH": 1}, dict(operands), {"Y": [result := self.new_net()]}))
        return result

    def add_input(self, port: str, bits: list[Wire]) -> None:
        self.ports[port] = {"direction": "input", "bits": bits}

    def add_output(self, port: str, bits: list[Wire]) -> None:
        self.ports[port] = {"direction": "output", "bits": bits}

    def cut(self, port: str, replaced: list[Wire]) -> list[Wire]:
        """Whatever read the nets `replaced` reads a new input instead. Returns what it now reads."""
        bits = [self.new_net() for _ in replaced]
        new: dict[Wire, Wire] = {old: bit for old, bit in zip(replaced, bits, strict=True) if isinstance(old, int)}
        for cell in self.cells:
            for pin, own in cell.inputs.items():
                cell.inputs[pin] = [new.get(bit, bit) for bit in own]
        for own_port in self.ports.values():
            if own_port["direction"] == "output":
                own_port["bits"] = [new.get(bit, bit) for bit in own_port["bits"]]
        self.add_input(port, bits)
        return [new.get(bit, bit) for bit in replaced]

    def as_json(self) -> str:
        """The module `MODULE`, without inner names or power-on values."""
        cells = {
            f"$cell{index}": {
                "type": cell.kind,
                "parameters": cell.parameters,
                "connections": cell.inputs | cell.outputs,
            }
            for index, cell in enumerate(chain.from_iterable(map(_for_solver, self.cells)))
        }
        return json.dumps({"modules": {MODULE: {"ports": self.ports, "cells": cells}}})
