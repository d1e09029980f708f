"""Finds the logic that is worth skipping while its inputs stay the same, and orders all logic for evaluation.

This is activity-driven simulation, at a coarse grain. A Morris counter's state seldom changes, so the table that
is addressed by it need seldom be read. A *cone* is such a set of nodes. Its *guard* compares the cone's inputs with
those of the last cycle, and reuses the last outputs if they are equal.

The *sources* of a node are the registers and changing inputs in its combinational fan-in. Cones are chosen greedily:
first all the nodes whose sources lie within one small set, then single costly nodes. A cone is taken if it costs
clearly more than its guard. Whether it really rests is measured later, in `skipping`.

A node is *steady* if it has no sources. It is evaluated once for each block, before the first cycle.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from hdl.netlist.graph import Netlist
from hdl.netlist.nodes import CONSTANT, Bits, Input, Read, Register
from hdl.sim.native.costs import node_cost, vectors_of
from hdl.sim.native.layout import LaneLayout
from hdl.sim.native.sources import PLACE, DrivenNetlist

# A branch that the processor did not foresee, in instructions.
BRANCH_COST = 50
# The sources of one cone, and the cones of one kernel.
_MOST_SOURCES, _MOST_CONES = 8, 24
# A cone is taken if it costs this much more than twice its guard's comparison.
_LEAST_GAIN = 16


class Cone(NamedTuple):
    """`nodes` are in the order of evaluation. They read the outer nodes `inputs`, and outer logic reads `outputs`.

    Evaluating it costs `whole` for all lanes at once, and `single` for one lane. The guard's comparison costs `check`.
    """

    nodes: tuple[int, ...]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    whole: int
    single: int
    check: int


def _numbers(words: Iterable[Bits]) -> list[int]:
    """The nodes that these words have bits of, each once."""
    return [number for number in dict.fromkeys(number for bits in words for number, _ in bits) if number != CONSTANT]


def _is_ram_read(netlist: Netlist, number: int) -> bool:
    node = netlist.nodes[number]
    return isinstance(node, Read) and bool(netlist.memories[node.memory].writes)


def steady_nodes(circuit: DrivenNetlist) -> list[int]:
    """The nodes of the next state that depend on held inputs alone, in order."""
    netlist, steady = circuit.netlist, dict[int, None]()
    held = {*circuit.held, *circuit.shared, PLACE}
    for number in netlist.cone(netlist.roots()):
        node = netlist.nodes[number]
        if isinstance(node, Register) or (isinstance(node, Input) and node.port not in held):
            continue
        if not _is_ram_read(netlist, number) and all(each in steady for each in _numbers(node.operands)):
            steady[number] = None
    return list(steady)


def _subsets(members: int) -> Iterator[int]:
    """The subsets of a bit mask that are not empty."""
    subset = members
    while subset:
        yield subset
        subset = (subset - 1) & members


class _Finder:
    """For each node that is not steady: what it `reads`, its `readers`, and its entry in `costs`."""

    def __init__(self, circuit: DrivenNetlist, layout: LaneLayout) -> None:
        self.netlist, self.layout = circuit.netlist, layout
        self.steady = set(steady_nodes(circuit))
        self.order = [number for number in self.netlist.cone(self.netlist.roots()) if number not in self.steady]
        self.reads = {number: _numbers(self.netlist.nodes[number].operands) for number in self.order}
        self.costs = {number: node_cost(self.netlist, number, layout) for number in self.order}
        # As a reader, CONSTANT stands for any register or write port, which is outside every cone.
        self.readers = {number: {CONSTANT} for number in _numbers(self.netlist.roots())}
        for number, reads in self.reads.items():
            for read in reads:
                self.readers.setdefault(read, set()).add(number)

    def by_sources(self) -> dict[int, list[int]]:
        """A set of sources, as a bit mask -> the nodes whose sources are exactly those."""
        sources: dict[int, int] = dict.fromkeys(self.steady, 0)
        groups: dict[int, list[int]] = {}
        for position, number in enumerate(self.order):
            if _is_ram_read(self.netlist, number):
                # No guard can compare a whole RAM. The mask -1 passes on to all readers, and keeps them out of cones.
                sources[number] = -1
            elif not self.reads[number]:
                sources[number] = 1 << position
            else:
                sources[number] = 0
                for read in self.reads[number]:
                    sources[number] |= sources[read]
                if sources[number] > 0 and sources[number].bit_count() <= _MOST_SOURCES:
                    groups.setdefault(sources[number], []).append(number)
        return groups

    def cone(self, nodes: list[int]) -> Cone:
        netlist, layout, inside = self.netlist, self.layout, set(nodes)
        reads = dict.fromkeys(read for number in nodes for read in self.reads[number])
        inputs = tuple(read for read in reads if read not in inside and read not in self.steady)
        outputs = tuple(number for number in nodes if self.readers[number] - inside)
        kept = vectors_of(netlist, outputs, layout)
        alone = sum(node_cost(netlist, number, layout._replace(lanes=1)) for number in nodes)
        check = 2 * vectors_of(netlist, inputs, layout) + kept // 2 + 1
        whole = sum(self.costs[number] for number in nodes)
        # One lane must also have its operands picked out of vectors, and its results put back.
        single = alone + len(reads) + 2 * kept
        return Cone(tuple(nodes), inputs, outputs, whole, single, check)


def find_cones(circuit: DrivenNetlist, layout: LaneLayout, is_eager: bool = False) -> list[Cone]:
    """Disjoint cones, none of which feeds its own inputs. `is_eager` also takes those that cost less than a guard."""
    finder, cones = _Finder(circuit, layout), list[Cone]()

    def is_taken(nodes: list[int]) -> bool:
        if not nodes or not (is_eager or sum(map(finder.costs.__getitem__, nodes)) > _LEAST_GAIN):
            return False
        cone = finder.cone(nodes)
        if is_good := is_eager or cone.whole > 2 * cone.check + _LEAST_GAIN:
            cones.append(cone)
        return is_good

    # First all the logic behind a few registers and inputs, the fewest first, as those change least often.
    groups = finder.by_sources()
    for sources in sorted(groups, key=int.bit_count):
        within = [subset for subset in _subsets(sources) if subset in groups]
        if is_taken(sorted(number for subset in within for number in groups[subset])):
            for subset in within:
                del groups[subset]
    # Then any costly node by itself: its operands may rest while their own sources do not.
    taken = {number for cone in cones for number in cone.nodes}
    for number in finder.order:
        if number not in taken and finder.reads[number] and not _is_ram_read(circuit.netlist, number):
            is_taken([number])
    return sorted(cones, key=lambda cone: cone.check - cone.whole)[:_MOST_CONES]


def schedule(netlist: Netlist, roots: Iterable[Bits], done: set[int], cone_of: Mapping[int, Cone]) -> list[int | Cone]:
    """The nodes and cones that `roots` need, in topological order. Those in `done` are left out, and the rest added.

    The search is depth first, so that few values are live at once.
    """
    steps = list[int | Cone]()
    waiting = _numbers(roots)[::-1]
    while waiting:
        number = waiting[-1]
        cone = cone_of.get(number)
        if number in done:
            waiting.pop()
            continue
        needs = cone.inputs if cone else _numbers(netlist.nodes[number].operands)
        if missing := [need for need in reversed(needs) if need not in done]:
            waiting += missing
        else:
            steps.append(cone or number)
            done.update(cone.nodes if cone else [number])
    return steps
