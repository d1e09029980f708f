"""Writes a net in terms of the registers with feedback behind it, through the stages that lie between.

A generator is not stepped back, since its next value need not be exactly fair. Its bits on an earlier clock are new
variables instead. Whether those overlap with later ones is for `check` to find.
"""

from collections.abc import Collection

from hdl.extraction.cycle import Cycle
from hdl.extraction.loops import on_loops, reached
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import HIGH, LOW, Signal
from hdl.netlist.nodes import Bit

MOST_STAGES = 12


def _stages(cycle: Cycle, word: Word, state: Collection[Bit]) -> dict[Signal, Bit]:
    """The stored bits behind `word` that are just what they last took, by their variables."""
    gates = cycle.gates
    loads = {bit: cycle.update(bit) for bit in cycle.cone(word) if bit not in state}
    reads = {bit: gates.stored_behind([load.value]) for bit, load in loads.items()}
    readers: dict[Bit, set[Bit]] = {bit: set() for bit in reads}
    for bit in reads:
        for read in readers.keys() & reads[bit]:
            readers[read].add(bit)
    # A stage that picks among its values, as von Neumann's extractor does, may be fairer than they are.
    picked = {
        enable: reached(reached(gates.stored_behind([enable]), reads), readers)
        for enable in {load.enable for load in loads.values()} - {LOW, HIGH}
    }
    unlooped = (bit for bit in loads.keys() - on_loops(reads) if loads[bit].enable != LOW)
    return {gates.stored(bit): bit for bit in unlooped if bit not in picked.get(loads[bit].enable, ())}


def unrolled(cycle: Cycle, word: Word, state: Collection[Bit]) -> tuple[Word, dict[Signal, Signal]]:
    """`word` without its stages, and for each of its variables the one that it is an earlier value of, or itself."""
    gates, stages = cycle.gates, _stages(cycle, word, state)
    # A moment is told by the enables on the way back to it. Stages with different enables take different draws.
    origins: dict[Signal, tuple[Signal, Word]] = {own: (own, ()) for own in gates.variables_in_order(word)}

    def taken(stage: Signal, moment: Word) -> Signal:
        enable, value = cycle.update(stages[stage])
        before = (*moment, enable)
        earlier = {own: gates.variable(("earlier", own, before)) for own in gates.variables_in_order([value])}
        origins.update({variable: (own, before) for own, variable in earlier.items()})
        return gates.substituted([value], earlier)[0]

    for _ in range(MOST_STAGES):
        if not (staged := [own for own in gates.variables_in_order(word) if origins[own][0] in stages]):
            break
        word = gates.substituted(word, {own: taken(*origins[own]) for own in staged})
    return word, {own: origins[own][0] for own in gates.variables_in_order(word)}
