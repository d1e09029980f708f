"""Which stored bits are made from which. `reads` gives, for each bit, those that its next value reads."""

from collections.abc import Collection, Iterable, Mapping

import networkx as nx

from hdl.netlist.nodes import Bit


def _graph(reads: Mapping[Bit, Collection[Bit]]) -> "nx.DiGraph[Bit]":
    graph = nx.DiGraph([(bit, read) for bit in reads for read in reads[bit] if read in reads])
    graph.add_nodes_from(reads)
    return graph


def reached(first: Iterable[Bit], reads: Mapping[Bit, Collection[Bit]]) -> set[Bit]:
    """Those of the `first` bits that `reads` has, and all of its bits that they are made from."""
    layers = nx.bfs_layers(_graph(reads), list(reads.keys() & first))
    return {bit for layer in layers for bit in layer}


def loops_of(reads: Mapping[Bit, Collection[Bit]]) -> list[set[Bit]]:
    """Bits whose next values all come from each other. One alone is a loop only if it reads itself."""
    parts = nx.strongly_connected_components(_graph(reads))
    return [part for part in parts if len(part) > 1 or min(part) in reads[min(part)]]


def on_loops(reads: Mapping[Bit, Collection[Bit]]) -> set[Bit]:
    return set().union(*loops_of(reads))
