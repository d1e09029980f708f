"""`to_verilog`: our own designs say what they are, have their style of reset, and need no `initial` block."""

from amaranth.lib import wiring

from hdl.base.names import DEFAULT_NAME, comment, module_name
from hdl.circuits.axi import AxiBank
from hdl.circuits.design import CounterCircuit
from hdl.circuits.enclosure import named
from hdl.circuits.resets import reset_of
from hdl.circuits.seed_parameter import MEANING, PARAMETER, PLACEHOLDER, with_seed_parameter
from hdl.netlist.ports import ports_of
from hdl.netlist.verilog import to_rtlil, verilog_text

OPTIONS = "// Options, as built: "


def _flags(design: CounterCircuit, name: str) -> list[str]:
    flags = []
    for field, value in vars(design.options_under(name)).items():
        flag = f"--{field.replace('_', '-')}"
        if value is True:
            flags.append(flag)
        elif field == "alarm":
            flags += (f"{flag} {comment(str(choice))}" for choice in value or ())
        elif value is not None and value is not False:
            # An input's name is the user's own text.
            flags.append(f"{flag} {comment(value) if field == 'sweep' else value}")
    return [*flags, "--axi"] if isinstance(design, AxiBank) else flags


def description(design: CounterCircuit, name: str) -> list[str]:
    """A user's name never opens a comment, where `verilator` or `synopsys` would make it a directive."""
    machine, reset = comment(design.machine.name), design.reset_style
    lines = [
        f"// Machine: {machine}, {design.datapath.bits} bits, {design.shape} shape.",
        OPTIONS + ", ".join(_flags(design, name)),
        f"// - {reset.port}: {reset.timing}, active {reset.level}.",
        *(f"// - {port}: {design.meanings[port]}" for port in ports_of(design)),
    ]
    if design.alarm_states:
        lines.append(f"// The alarm is for {design.alarm_states.description}.")
    if design.takes_seed:
        lines.append(f"// - parameter {PARAMETER}: {MEANING}")
    if design.has_fixed_seed:
        lines.append(f"// The design's seed is fixed at {design.seed_under(name)}.")
    return lines


def to_verilog(design: wiring.Component, name: str = DEFAULT_NAME) -> str:
    """Verilog-2005 for `design`, as the module `name`. The first call on a computer takes some seconds more.

    Modules of different names draw independently, unless they were given one `rng_seed`. So do the instances of a
    Counter's or a bank's module that have different values of its parameter `SEED`.

    >>> import fsm, hdl
    >>> "module hits(clk, rst, inc," in hdl.to_verilog(hdl.Counter(fsm.morris()), "hits")
    True
    """
    return verilog_of(design, name, seeded_as=name)


def verilog_of(design: wiring.Component, name: str, *, seeded_as: str) -> str:
    """The module `name`, which draws the words of one called `seeded_as`."""
    reset = reset_of(design)
    module_name(name, [reset.port])
    with named(seeded_as):
        if not isinstance(design, CounterCircuit):
            return reset.in_verilog(verilog_text(design, name))
        notes = description(design, seeded_as)
        text = reset.in_verilog(verilog_text(design.with_seed(PLACEHOLDER.design), name, notes, keeps_initial=False))
    return with_seed_parameter(text, design.as_module(seeded_as), name) if design.takes_seed else text


def rtlil_of(design: CounterCircuit, name: str) -> str:
    with named(name):
        return design.reset_style.in_rtlil(to_rtlil(design, name))
