"""Reads Verilog and SystemVerilog into a Netlist, through Yosys."""

from hdl.frontend.cell_reader import CellReader
from hdl.frontend.schematic import Request, Schematic
from hdl.frontend.source.declarations import Declarations
from hdl.frontend.source.reals import without_real_comparisons
from hdl.frontend.source.verilog import VerilogSource
from hdl.frontend.ties import tied_ports
from hdl.frontend.yosys.front_ends import synthesized


def from_verilog(source: VerilogSource, request: Request | None = None) -> Schematic:
    """The top module of `source`."""
    request, declarations = request or Request(), without_real_comparisons(Declarations(source))
    inputs = {name: port.width for name, port in declarations.ports.items() if port.direction == "input"}
    ties = tied_ports(request.ties, inputs)
    schematic = CellReader(synthesized(declarations, ties), ties, request).read()
    schematic.source = source if source.is_confined else None
    return schematic
