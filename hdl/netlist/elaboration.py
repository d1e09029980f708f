"""Elaborates an Amaranth component, and refuses what no engine can simulate: most of that would read as zeros."""

from typing import Any

from amaranth import ClockDomain, Fragment, Signal, Value
from amaranth.hdl import _ir, _nir
from amaranth.hdl._ir import PortDirection
from amaranth.lib import wiring

from fsm.base.errors import SmallregError, quoted
from hdl.netlist.ports import ports_of


def elaborated(
    design: wiring.Component,
) -> tuple[Fragment, ClockDomain, dict[str, tuple[Value, PortDirection]]]:
    """The design with its one clock domain, and all its ports as Amaranth's back ends want them."""
    fragment = Fragment.get(design, platform=None)
    if "sync" not in fragment.domains:
        fragment.add_domains(ClockDomain("sync"))
    domain = fragment.domains["sync"]
    # A domain without reset still gets the port, which then does nothing.
    reset = Signal(name="rst") if domain.rst is None else domain.rst
    ports = {"clk": (domain.clk, PortDirection.Input), "rst": (reset, PortDirection.Input)}
    for port in ports_of(design).values():
        ports[port.name] = port.signal, PortDirection.Input if port.is_input else PortDirection.Output
    return fragment, domain, ports


def _refusal(what: str, advice: str) -> SmallregError:
    return SmallregError(f"no engine can simulate {what}; {advice}")


def _check(cell: Any, driven_inputs: set[int]) -> None:
    if isinstance(cell, _nir.Instance):
        raise _refusal(f"an Instance of the outside module {quoted(cell.type)}", "model it in Amaranth")
    if isinstance(cell, _nir.IOBuffer):
        raise _refusal("an I/O buffer", "use ports of the component")
    if isinstance(cell, _nir.Initial | _nir.AnyValue):
        raise _refusal("Initial, AnyConst or AnySeq", "they have a meaning in proofs only")
    if hasattr(cell, "clk"):
        is_from_logic = cell.clk.is_cell and cell.clk.cell != 0
        if not is_from_logic and cell.clk not in driven_inputs:
            raise _refusal("a domain whose clock nothing drives", "use the sync domain, or drive its ClockSignal")


def flat_cells(design: wiring.Component) -> Any:
    """Amaranth's flat netlist of `design`, unless it is beyond every engine."""
    fragment, _, ports = elaborated(design)
    try:
        netlist = _ir.build_netlist(fragment, ports)
    except _nir.CombinationalCycle:
        raise _refusal("a bit that depends on itself without a clock", "put a register in the loop") from None
    # Amaranth makes up ports for a domain that is used but not defined, and no engine drives those.
    driven_inputs = {
        _nir.Net.from_cell(0, start + bit)
        for name, (start, width) in netlist.top.ports_i.items()
        if name in ports
        for bit in range(width)
    }
    for cell in netlist.cells:
        _check(cell, driven_inputs)
    return netlist
