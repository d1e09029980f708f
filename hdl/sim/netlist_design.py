"""A circuit that comes as a netlist, in the form that the engines take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias, Union

from hdl.frontend.schematic import Schematic
from hdl.frontend.source.verilog import VerilogSource, escaped
from hdl.netlist.graph import Netlist

# Amaranth is slow to import, and the native engine runs a netlist without it.
if TYPE_CHECKING:
    from amaranth.lib import wiring

WRAPPER, UNDER_TEST = "smallreg_wrapper", "under_test"


@dataclass(eq=False)
class NetlistDesign:
    """The native engine runs `netlist`, whose ports have plain names, and Amaranth's runs it as a component.

    If there is a `source`, Icarus and Verilator run that instead, inside the module that `wrapper()` writes.
    """

    netlist: Netlist
    source: VerilogSource | None = None
    wrapper: Callable[[], str] = str

    @cached_property
    def component(self) -> "wiring.Component":
        from hdl.netlist.to_amaranth import NetlistComponent

        return NetlistComponent(self.netlist)


Clockable: TypeAlias = Union["wiring.Component", NetlistDesign]


def wrapper_text(netlist: Netlist, body: list[str]) -> str:
    """The module `WRAPPER`. Its ports are `clk`, and `p_NAME` for each of the netlist's."""
    ports = [f"input wire [{width - 1}:0] p_{name}" for name, width in netlist.inputs.items()]
    ports += [f"output wire [{len(bits) - 1}:0] p_{name}" for name, bits in netlist.outputs.items()]
    return "\n  ".join([f"module {WRAPPER}(input wire clk, {', '.join(ports)});", *body]) + "\nendmodule\n"


def instance_text(schematic: Schematic, clock: str, ports: Mapping[str, str]) -> str:
    """The user's module, stepped by each rise of `clock`."""
    assert schematic.source is not None
    wires = {schematic.clock: clock if schematic.is_rising else f"~({clock})", **ports}
    return schematic.source.instance(UNDER_TEST, ", ".join(f".{escaped(port)}({wire})" for port, wire in wires.items()))
