"""`to_verilog`: our own designs say what they are, and need no `initial` block."""

from amaranth.lib import wiring

from hdl.base.names import comment
from hdl.circuits.design import Design
from hdl.netlist.ports import ports_of
from hdl.netlist.verilog import verilog_text


def _description(design: Design) -> list[str]:
    """A user's name never opens a comment, where `verilator` or `synopsys` would make it a directive."""
    machine = comment(design.machine.name)
    return [
        f"// Machine: {machine}, {design.datapath.bits} bits, {design.shape} shape.",
        "// - rst: Synchronous, active high.",
        *(f"// - {port}: {design.meanings[port]}" for port in ports_of(design)),
    ]


def to_verilog(design: wiring.Component, name: str = "counter") -> str:
    """Verilog-2005 for `design`, as the module `name`. The first call on a computer takes some seconds more.

    >>> import fsm, hdl
    >>> "module hits(clk, rst, inc," in hdl.to_verilog(hdl.Counter(fsm.morris()), "hits")
    True
    """
    if isinstance(design, Design):
        return verilog_text(design, name, _description(design), keeps_initial=False)
    return verilog_text(design, name)
