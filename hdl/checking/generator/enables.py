"""What would let a generator step, where the run from reset never does.

The multiplexers in front of a flip-flop form a tree. Some ways through it lead to the flip-flop's own output, and
the others to a value that it may take. The conditions along such a way are its enable.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from hdl.checking.generator.logic import GeneratorLogic
from hdl.extraction.cycle import Cycle
from hdl.netlist.nodes import CONSTANT, Bit


class _Way(NamedTuple):
    """While its `conditions` have these levels, the stored `bit` takes a value that `reads` those."""

    bit: Bit
    conditions: dict[Bit, int]
    reads: list[Bit]


def _ways(cycle: Cycle, bit: Bit) -> Iterator[_Way]:
    gates = cycle.gates
    tree: nx.DiGraph[Bit] = nx.DiGraph()
    if bit in gates.row_of:
        return
    itself, root = {bit, gates.schematic.visible.get(bit, bit)}, gates.netlist.following[bit[0]][bit[1]]
    # An edge above the root gives a tree without a multiplexer its one way.
    tree.add_edge(top := (CONSTANT, -1), root, conditions={})
    waiting = [root]
    while waiting:
        if (source := waiting.pop()) not in itself and (choice := gates.choice_at(source)):
            condition, yes, no = choice
            for level, side in ((1, yes), (0, no)):
                if condition != (CONSTANT, 1 - level):
                    waiting += [] if side in tree else [side]
                    tree.add_edge(source, side, conditions={condition: level} if yes != no else {})
    holding = {top}.union(itself, *(nx.ancestors(tree, each) for each in itself if each in tree))
    for source, side in nx.edge_boundary(tree, holding & set(tree)):
        edges = pairwise([*nx.shortest_path(tree, top, source), side])
        conditions = {own: level for edge in edges for own, level in tree.edges[edge]["conditions"].items()}
        yield _Way(bit, conditions, cycle.stored_behind([side]))


def _steps_behind(cycle: Cycle, bits: list[Bit]) -> tuple[list[_Way], list[_Way]]:
    """The ways in which registers read themselves, and those of the stages that lead from them to these `bits`."""
    stages, seen, name = list[_Way](), set(bits), cycle.gates.name
    while bits:
        ways = [way for bit in bits for way in _ways(cycle, bit) if way.reads]
        if steps := [way for way in ways if name(way.bit) in map(name, way.reads)]:
            return steps, stages
        stages += ways
        bits = sorted({bit for way in ways for bit in way.reads} - seen)
        seen.update(bits)
    return [], stages


class Enable:
    """Of the nearest registers with feedback behind the nets of `generator`, which has one input.

    With these `levels` of conditions they step, and there are none if they can do so in several ways. The run from
    reset has the opposite of those that are `withheld`, and the bits in `idle` never step there. What is missing
    depends on these `ports`, and with the registers themselves on the names in `deciding`.
    """

    def __init__(self, generator: GeneratorLogic) -> None:
        gates, wiring, (real,) = generator.wiring.gates, generator.wiring, generator.cycles
        opened, shown = Cycle(gates, wiring.released), Cycle(gates, generator.inputs[0]).stored_behind(generator.nets)
        steps, stages = _steps_behind(opened, shown)
        stepping, moving = set(generator.names(way.bit for way in steps)), generator.names(generator.moving)
        self.idle = [way.bit for way in steps if gates.name(way.bit) not in moving]

        def is_part_of_step(condition: Bit) -> bool:
            return not stepping.isdisjoint(generator.names(opened.stored_behind([condition])))

        wanted = sorted({pair for way in (*steps, *stages) for pair in way.conditions.items()})
        outer = [(condition, level) for condition, level in wanted if not is_part_of_step(condition)]
        self.levels = dict(outer) if len(dict(outer)) == len(outer) else {}
        self.withheld = {each: level for each, level in self.levels.items() if real.word((each,)) == (1 - level,)}
        unmet = opened.word(tuple(each for each, level in wanted if real.word((each,)) != (level,)))
        self.ports = opened.ports_in_cone(unmet)
        self.deciding = [*self.ports, *sorted(stepping.intersection(generator.names(opened.cone(unmet))))]
