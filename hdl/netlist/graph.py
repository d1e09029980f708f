"""The Netlist: a circuit on one clock, in an order in which it can be evaluated."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, cast

from hdl.netlist.nodes import CONSTANT, Bits, Node, Register


class Write(NamedTuple):
    """A write port. At the clock edge, each bit of `data` is stored if its own bit of `enable` is 1."""

    address: Bits
    data: Bits
    enable: Bits


@dataclass
class Memory:
    """`init` has one value for each row. Of two `writes` to one bit at one edge, the later wins."""

    width: int
    init: tuple[int, ...]
    writes: list[Write] = field(default_factory=list)

    @property
    def rows(self) -> int:
        """Rounded up, so that every address can be read."""
        return 1 << max(len(self.init) - 1, 0).bit_length()


@dataclass(eq=False)
class Netlist:
    """Each of the `nodes` uses only earlier ones. The clock is no port, and a reset is logic like any other."""

    nodes: list[Node] = field(default_factory=list)
    # The number of each Register node -> its value after the clock edge.
    following: dict[int, Bits] = field(default_factory=dict)
    memories: list[Memory] = field(default_factory=list)
    # Port -> its width, and port -> its value.
    inputs: dict[str, int] = field(default_factory=dict)
    outputs: dict[str, Bits] = field(default_factory=dict)

    @property
    def registers(self) -> dict[int, Register]:
        """By their numbers, in the order of `following`."""
        return {number: cast(Register, self.nodes[number]) for number in self.following}

    def roots(self) -> list[Bits]:
        """Everything that the next state is made of."""
        writes = (write for memory in self.memories for write in memory.writes)
        return [*self.following.values(), *(bits for write in writes for bits in write)]

    def cone(self, roots: Iterable[Bits]) -> list[int]:
        """The nodes that `roots` depend on within one cycle, in order."""
        needed = {node for bits in roots for node, _ in bits}
        for number in reversed(range(len(self.nodes))):
            if number in needed:
                needed.update(node for bits in self.nodes[number].operands for node, _ in bits)
        return sorted(needed - {CONSTANT})
