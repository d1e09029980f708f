"""Finds a clock enable that is built of gates, as in `g <= next & {8{step}} | g & {8{!step}}`.

An enable is common to the bits of a register. So the variables that all their next values read are taken as known,
and all others as unknown. A bit is kept where it is then surely 0 after a 0, and 1 after a 1.

A vector may also hold a generator beside other things. Then the enable is common only to a part of it. But a few bits
may rest by chance, as `x <= x ^ coin` does. So these count only if gates choose between one of them and another value.
"""

import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import reduce
from operator import and_

import networkx as nx
from oxidd.util import DDMemoryError

from hdl.extraction.diagrams import FEW_NODES, Diagrams, depends
from hdl.extraction.evaluation import simulated
from hdl.logic.gates import HIGH, LOW, Gates, Signal
from hdl.logic.unknowns import UNKNOWN, Ternary, three_valued

# An enable is sought among so many variables that the most bits read.
_MOST_TRIED, _FEW_BITS = 8, 3
_LANES, _TINY = 32, 2**11


def _chosen(gates: Gates, values: Mapping[Signal, Signal]) -> Iterator[Signal]:
    """Those of these variables that their `values` never invert. A sample rules most others out without a proof."""
    # Each variable has a block of lanes. There it is 0 in one simulation and 1 in the other, and all else is the same.
    rng, lanes = random.Random(0), _LANES * len(values)
    sample = {own: rng.getrandbits(lanes) for own in gates.variables_in_order(values.values())}
    blocks = {own: (2**_LANES - 1) << (_LANES * place) for place, own in enumerate(values)}
    as_0 = sample | {own: sample[own] & ~block for own, block in blocks.items()}
    as_1 = sample | {own: sample[own] | block for own, block in blocks.items()}
    after_0, after_1 = (simulated(gates, tuple(values.values()), each, lanes) for each in (as_0, as_1))
    for own in (own for own, low, high in zip(values, after_0, after_1, strict=True) if not low & ~high & blocks[own]):
        low, high = (gates.substituted([values[own]], {own: level})[0] for level in (LOW, HIGH))
        with suppress(DDMemoryError):
            if not Diagrams(gates, [values[own]], _TINY).of((gates.both(low, high ^ 1),))[0].satisfiable():
                yield own


def _parts(gates: Gates, values: Mapping[Signal, Signal]) -> Iterator[set[Signal]]:
    """Variables that are made from each other, and all read one more that is not made from them."""
    reads: nx.DiGraph[Signal] = nx.DiGraph()
    reads.add_edges_from((own, gates.variable(read)) for own in values for read in gates.sources([values[own]]))
    for enable in sorted(reads, key=reads.in_degree, reverse=True)[:_MOST_TRIED]:
        readers = set(reads.predecessors(enable)) - nx.descendants(reads, enable) - {enable}
        parts = nx.weakly_connected_components(reads.subgraph(readers))
        yield from (part for part in parts if _FEW_BITS < len(part) < len(values))
    # And those that are made from each other alone, if they are few.
    rings = {own: ring for ring in nx.strongly_connected_components(reads) if len(ring) <= _FEW_BITS for own in ring}
    yield from map(rings.__getitem__, _chosen(gates, {own: values[own] for own in rings if reads.has_edge(own, own)}))


def keeping(gates: Gates, values: Mapping[Signal, Signal]) -> dict[Signal, Signal]:
    """For some of these variables, when it surely stays as it is, together with others, if they take the `values`."""
    if len(values) > 1 and (is_kept := _keeping_all(gates, values)) != LOW:
        return dict.fromkeys(values, is_kept)
    kept: dict[Signal, Signal] = {}
    for part in _parts(gates, values):
        if part.isdisjoint(kept) and (is_kept := _keeping_all(gates, {own: values[own] for own in part})) != LOW:
            kept |= dict.fromkeys(part, is_kept)
    return kept


def _keeping_all(gates: Gates, values: Mapping[Signal, Signal]) -> Signal:
    """Whether each of these variables surely stays as it is, if it takes its one of the `values`."""
    supports = [gates.support([value]) for value in values.values()]
    common = reduce(and_, supports) & ~gates.support(values)
    if not common:
        return LOW
    variables = gates.variables_in_order(values.values())
    data = {variable: UNKNOWN for variable in variables if not gates.support([variable]) & common}
    conditions = set[Signal]()
    for variable, value in values.items():
        for level in (LOW, HIGH):
            (after,) = three_valued(gates, [value], data | {variable: Ternary(level)})
            if (stays := gates.both(after.is_unknown ^ 1, after.value ^ level ^ 1)) == LOW:
                return LOW
            conditions.add(stays)
    is_kept = reduce(gates.both, sorted(conditions))
    # Gates may read a variable to no effect, which would bring its register into the state.
    with suppress(DDMemoryError):
        diagrams = Diagrams(gates, [is_kept], FEW_NODES)
        (function,) = diagrams.of((is_kept,))
        unread = (variable for variable, own in diagrams.variables.items() if not depends(function, own))
        (is_kept,) = gates.substituted([is_kept], dict.fromkeys(unread, LOW))
    return is_kept
