"""Reads a user's Amaranth component, with the names of its signals."""

from pathlib import Path
from typing import Any

from amaranth.lib import wiring

from fsm.base.errors import SmallregError
from hdl.frontend.names import NameResolver
from hdl.frontend.schematic import Request, Schematic, tied_bits
from hdl.frontend.variables import Tap, Variable, rows_of, taps_of, wrong_clock
from hdl.netlist.elaboration import flat_cells
from hdl.netlist.from_amaranth import AmaranthReader, Unsupported, check_clock
from hdl.netlist.nodes import Bit


def _place(source_line: tuple[str, int] | None) -> str:
    return f"{Path(source_line[0]).name}:{source_line[1]}" if source_line else ""


def _named(flat: Any, reader: AmaranthReader, schematic: Schematic, clock: int) -> dict[Tap, Bit]:
    """Each bit of each signal and each row of a small RAM, with its submodules in front of its name.

    The clock is left out, since it has no value to ask about.
    """
    found: dict[Tap, Bit] = {}
    for module in flat.modules:
        for signal, name in module.signal_names.items():
            if clock in flat.signals[signal]:
                continue
            path = ".".join([*module.name[1:], name])
            variable = Variable(path, len(signal), _place(signal.src_loc), signal.shape().signed)
            found.update(zip(taps_of(variable), reader.bits(flat.signals[signal]), strict=True))
    for port, nets in flat.top.ports_o.items():
        if port not in {tap.variable.name for tap in found}:
            found.update(zip(taps_of(Variable(port, len(nets))), reader.bits(nets), strict=True))
    for number, memory in reader.memories.items():
        cell = flat.cells[number]
        path = ".".join([*flat.modules[cell.module_idx].name[1:], cell.name])
        schematic.arrays[memory] = array = Variable(path, cell.width, _place(cell.src_loc))
        if schematic.netlist.memories[memory].writes and (rows := rows_of(array, 0, cell.depth)):
            schematic.name_rows(reader.builder, memory, list(map(taps_of, rows)))
    return found | {tap: bit for bit, tap in schematic.stored.items()}


def from_component(design: wiring.Component, request: Request) -> Schematic:
    """A user's component, all of it. Its prints and assertions are left out."""
    flat = flat_cells(design)
    clock, _ = flat.top.ports_i["clk"]
    edge = next((cell.clk_edge for cell in flat.cells if hasattr(cell, "clk_edge")), "pos")
    ports = {port: width for port, (_, width) in flat.top.ports_i.items() if port != "clk"}
    if request.clock not in (None, "clk"):
        raise wrong_clock(str(request.clock), "clk", ports)
    if request.starts_at_zero:
        raise SmallregError("`power_up` takes no part in an Amaranth component, whose registers all have a first value")
    tied = tied_bits(request.ties, ports)
    reader = AmaranthReader(flat.cells, tied)
    try:
        for cell in flat.cells:
            check_clock(cell, clock, edge)
        builder = reader.read()
    except Unsupported as what:
        raise SmallregError(f"{type(design).__name__} has {what}, which cannot be read") from None
    schematic = Schematic(type(design).__name__, builder.netlist, is_rising=edge == "pos", ties=tied)
    schematic.outputs = {port: len(nets) for port, nets in flat.top.ports_o.items()}
    bits = _named(flat, reader, schematic, clock)
    taps = {bit: tap for tap, bit in reversed(bits.items())}
    for number, own in reader.registers.items():
        nameless = Variable(f"register {number}", len(own), _place(flat.cells[number].src_loc))
        for position, (bit, visible) in enumerate(zip(own, reader.values[number], strict=True)):
            schematic.stored[bit] = taps.get(visible) or Tap(nameless, position)
            if visible != bit:
                schematic.visible[bit] = visible
                schematic.forcing.update(reader.bits([flat.cells[number].arst]))
    names = NameResolver({tap.variable.name: tap.variable for tap in bits})
    for text in request.nets:
        names.add_net(text, schematic, builder, bits.__getitem__)
    return schematic.finish(builder)
