"""Finds a reachable state in which a variant of a circuit's step has other chances than the step that is meant.

A variant may have several inputs at once, or random bits that are not fair.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from hdl.extraction.evaluation import Undefined
from hdl.extraction.machines import Extraction
from hdl.extraction.model_counting import ModelCounter
from hdl.logic.bit_blasting import Word
from hdl.netlist.nodes import Bit


def first_unlike(
    extraction: Extraction, changes: Word, inputs: Sequence[str], chances: Mapping[Bit, Fraction]
) -> int | None:
    """The contents of a state in which `changes`, with these `chances` of a 1, acts like none of the `inputs`."""
    logic, wiring = extraction.logic, extraction.logic.wiring
    meant = [logic.changes[input] for input in inputs]
    if chances == wiring.chances and changes in meant:
        return None
    as_meant = logic.counter(meant)
    variant = ModelCounter(wiring.gates, logic.contents, [changes], chances)
    for contents in map(int, extraction.contents):
        try:
            if variant.chances(contents)[0] not in as_meant.chances(contents):
                return contents
        except Undefined:
            # It reads a register or a port that no input reads.
            return contents
    return None
