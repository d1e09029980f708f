"""Rough counts of the instructions that logic takes for one block and one cycle. They steer choices, never results."""

from collections.abc import Iterable

from hdl.netlist.graph import Netlist
from hdl.netlist.nodes import CONSTANT, Bits, Node, Op, Operation, Read
from hdl.sim.native.layout import LaneLayout, runs
from hdl.sim.native.simplify import BITWISE, DIVISIONS, SHIFTS
from hdl.sim.native.tables import GATHER_COST, permute_for
from hdl.sim.native.word_writer import FLOATS

# For each lane: a division, and the store of a write port.
_DIVISION_COST, _WRITE_COST = 20, 3
# x86 must emulate products and variable shifts of bytes, and AVX2 also variable shifts of 16 bits.
_EMULATION_COST = 6
# To load and store a vector that does not fit the processor's registers.
_SPILL_COST = 4
# Between two sizes of lane, vectors are split or joined as well.
_RESIZING_COST = 2


def _assembly_cost(netlist: Netlist, bits: Bits, layout: LaneLayout) -> int:
    size, cost = layout.container(len(bits)), 0
    for run in runs(bits):
        if run.node != CONSTANT:
            width = netlist.nodes[run.node].width
            own = layout.container(width)
            resizing = 0
            if own != size:
                resizing = 1 if 1 in (own, size) else _RESIZING_COST
            steps = (run.length != width) + bool(run.start) + resizing
            cost += steps * layout.vectors(max(own, size))
    return cost


def _widening_cost(bits: Bits, size: int, layout: LaneLayout) -> int:
    """For an address or a distance, which must have lanes of this size."""
    return _RESIZING_COST * layout.vectors(size) if layout.container(len(bits)) < size else 0


def _operation_cost(node: Operation, layout: LaneLayout) -> int:
    width = max(node.width, len(node.operands[0]))
    size = layout.container(width)
    vectors = layout.vectors(size)
    if node.op in DIVISIONS:
        if layout.lanes > 1 and width <= max(FLOATS.values()):
            return _DIVISION_COST * layout.vectors(32 if width <= min(FLOATS.values()) else 64)
        return _DIVISION_COST * layout.lanes * max(size // 64, 1) ** 2
    if size > 64:
        return layout.lanes * size // 16
    if node.op is Op.PARITY:
        return 2 * size.bit_length() * vectors
    is_emulated = (node.op is Op.MULTIPLY and size == 8) or (node.op in SHIFTS and size < 32)
    cost = vectors * (_EMULATION_COST if is_emulated and layout.lanes > 1 else 1)
    return cost + _widening_cost(node.operands[1], size, layout) if node.op in SHIFTS else cost


def _own_cost(netlist: Netlist, node: Node, layout: LaneLayout) -> int:
    if isinstance(node, Read):
        memory = netlist.memories[node.memory]
        permute = permute_for(memory, layout)
        if permute is None:
            return GATHER_COST * layout.lanes + _widening_cost(node.address, 32, layout)
        return permute.cost(memory.rows, layout) + _widening_cost(node.address, permute.size, layout)
    return _operation_cost(node, layout) if isinstance(node, Operation) else 0


def node_cost(netlist: Netlist, number: int, layout: LaneLayout) -> int:
    node = netlist.nodes[number]
    return _own_cost(netlist, node, layout) + sum(_assembly_cost(netlist, bits, layout) for bits in node.operands)


def vectors_of(netlist: Netlist, numbers: Iterable[int], layout: LaneLayout) -> int:
    """The processor's registers that these nodes fill."""
    return sum(layout.vectors(layout.container(netlist.nodes[number].width)) for number in numbers)


def cycle_cost(netlist: Netlist, layout: LaneLayout) -> int:
    roots = netlist.roots()
    nodes = [netlist.nodes[number] for number in netlist.cone(roots)]
    logic = sum(_own_cost(netlist, node, layout) for node in nodes)
    words = {*roots, *(bits for node in nodes for bits in node.operands)}
    writes = _WRITE_COST * layout.lanes * sum(len(memory.writes) for memory in netlist.memories)
    spilled = max(vectors_of(netlist, netlist.following, layout) - layout.unit.registers * 3 // 4, 0)
    return 1 + logic + writes + _SPILL_COST * spilled + sum(_assembly_cost(netlist, bits, layout) for bits in words)


def gate_estimate(netlist: Netlist) -> int:
    """About the instructions of the bit-sliced netlist, without the work of making it."""
    gates = 2 * sum(register.width for register in netlist.registers.values())
    for node in map(netlist.nodes.__getitem__, netlist.cone(netlist.roots())):
        if isinstance(node, Read):
            gates += netlist.memories[node.memory].rows * node.width // 4
        elif isinstance(node, Operation):
            width = max(node.width, len(node.operands[0]))
            if node.op in DIVISIONS or node.op is Op.MULTIPLY:
                gates += 3 * width**2
            elif node.op in SHIFTS:
                gates += width * len(node.operands[1])
            else:
                gates += width * (1 if node.op in BITWISE or node.width == 1 else 2)
    return gates
