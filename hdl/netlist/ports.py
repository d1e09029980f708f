"""A component's ports, under their Verilog names."""

from typing import NamedTuple

from amaranth import Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In


class Port(NamedTuple):
    name: str
    signal: Value
    is_input: bool

    @property
    def width(self) -> int:
        return len(self.signal)


def ports_of(design: wiring.Component) -> dict[str, Port]:
    """The ports under their Verilog names, without `clk` and `rst`."""
    ports = (
        Port("_".join(map(str, path)), Value.cast(value), member.flow == In)
        for path, member, value in design.signature.flatten(design)
    )
    return {port.name: port for port in ports}
