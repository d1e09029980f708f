"""`to_verilog`: our own designs say what they are, have their style of reset, and need no `initial` block."""

from amaranth.lib import wiring

from hdl.base.names import comment, module_name
from hdl.circuits.design import CounterCircuit
from hdl.circuits.resets import reset_of
from hdl.netlist.ports import ports_of
from hdl.netlist.verilog import to_rtlil, verilog_text


def description(design: CounterCircuit) -> list[str]:
    """A user's name never opens a comment, where `verilator` or `synopsys` would make it a directive."""
    machine, reset = comment(design.machine.name), reset_of(design)
    lines = [
        f"// Machine: {machine}, {design.datapath.bits} bits, {design.shape} shape.",
        f"// - {reset.port}: {reset.timing}, active {reset.level}.",
        *(f"// - {port}: {design.meanings[port]}" for port in ports_of(design)),
    ]
    if caution := design._lock_step:
        lines.append(f"// {caution}")
    return lines


def to_verilog(design: wiring.Component, name: str = "counter") -> str:
    """Verilog-2005 for `design`, as the module `name`. The first call on a computer takes some seconds more.

    >>> import fsm, hdl
    >>> "module hits(clk, rst, inc," in hdl.to_verilog(hdl.Counter(fsm.morris()), "hits")
    True
    """
    reset = reset_of(design)
    module_name(name, [reset.port])
    if isinstance(design, CounterCircuit):
        return reset.in_verilog(verilog_text(design, name, description(design), keeps_initial=False))
    return reset.in_verilog(verilog_text(design, name))


def rtlil_of(design: CounterCircuit, name: str) -> str:
    return reset_of(design).in_rtlil(to_rtlil(design, name))
