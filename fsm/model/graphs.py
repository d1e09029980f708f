"""Searches in the graph of a machine's moves: by networkx if it is small, and else by SciPy.

SciPy is some hundred times as fast, but takes longer to import than networkx takes for a small graph.
A graph is given by its edges, as arrays of their `sources` and `targets`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    import networkx
    from scipy.sparse import csr_array

# States and edges together. A question takes several searches, and all of them should cost less than that import.
_SMALL_SIZE = 2**12


def _is_small(states: int, sources: Ints) -> bool:
    return states + len(sources) <= _SMALL_SIZE


def _digraph(states: int, sources: Ints, targets: Ints) -> networkx.DiGraph[int]:
    import networkx

    graph: networkx.DiGraph[int] = networkx.empty_graph(states, networkx.DiGraph)
    graph.add_edges_from(zip(sources.tolist(), targets.tolist(), strict=True))
    return graph


def _adjacency(states: int, sources: Ints, targets: Ints) -> csr_array[np.float64]:
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(sources)), (sources, targets)), shape=(states, states))


def depths(sources: Ints, targets: Ints, start: Flags) -> Floats:
    """The fewest edges that lead from `start` to each state; infinite if none do."""
    states, first = len(start), np.flatnonzero(start)
    if _is_small(states, sources):
        import networkx

        found = np.full(states, np.inf)
        for depth, layer in enumerate(networkx.bfs_layers(_digraph(states, sources, targets), first.tolist())):
            found[layer] = depth
        return found
    from scipy.sparse import csgraph

    graph = _adjacency(states, sources, targets)
    return np.asarray(csgraph.dijkstra(graph, indices=first, unweighted=True, min_only=True), np.float64)


def reachable(sources: Ints, targets: Ints, start: Flags) -> Flags:
    """The states that some path leads to from `start`."""
    if _is_small(len(start), sources):
        return np.isfinite(depths(sources, targets, start))
    from scipy.sparse import csgraph

    # One breadth-first search, from an extra state that leads to every start.
    root, first = len(start), np.flatnonzero(start)
    graph = _adjacency(root + 1, np.append(sources, np.full(len(first), root)), np.append(targets, first))
    seen = np.zeros(root + 1, bool)
    seen[csgraph.breadth_first_order(graph, root, return_predecessors=False)] = True
    return seen[:root]


def strong_components(states: int, sources: Ints, targets: Ints) -> Ints:
    """A number for each state, which it shares with just those that it can both reach and be reached from."""
    # A question classifies only once, so every machine of 8 bits is small enough for that, however full.
    if states <= limits.SMALL_STATES or _is_small(states, sources):
        import networkx

        numbers = np.zeros(states, np.int64)
        for number, members in enumerate(networkx.strongly_connected_components(_digraph(states, sources, targets))):
            numbers[list(members)] = number
        return numbers
    from scipy.sparse import csgraph

    return np.asarray(csgraph.connected_components(_adjacency(states, sources, targets), connection="strong")[1], int)


def longest_path(states: int, sources: Ints, targets: Ints) -> float:
    """The most edges on any path; infinite if there is a cycle."""
    if len(np.unique(strong_components(states, sources, targets))) < states:
        return np.inf
    import networkx

    return float(networkx.dag_longest_path_length(_digraph(states, sources, targets)))


def shortest_path(states: int, sources: Ints, targets: Ints, lengths: Floats, first: int, last: int) -> Ints | None:
    """The numbers of the edges on a shortest path, by Dijkstra's method; None if there is no path."""
    # Of parallel edges, only the shortest counts.
    order = np.argsort(lengths, kind="stable")
    keys, chosen = np.unique((sources * states + targets)[order], return_index=True)
    edges = order[chosen]
    sources, targets, lengths = sources[edges], targets[edges], lengths[edges]
    if states <= limits.SMALL_STATES + 1 or _is_small(states, sources):
        import networkx

        graph: networkx.DiGraph[int] = networkx.empty_graph(states, networkx.DiGraph)
        graph.add_weighted_edges_from(zip(sources.tolist(), targets.tolist(), lengths.tolist(), strict=True))
        way = networkx.dijkstra_path(graph, first, last) if networkx.has_path(graph, first, last) else []
    else:
        from scipy.sparse import csgraph, csr_array

        matrix = csr_array((lengths, (sources, targets)), shape=(states, states))
        previous, way = csgraph.dijkstra(matrix, indices=[first], return_predecessors=True)[1][0].tolist(), [last]
        while previous[way[-1]] >= 0:
            way.append(previous[way[-1]])
        way.reverse()
    path = np.array(way, np.int64)
    return edges[np.searchsorted(keys, path[:-1] * states + path[1:])] if len(way) > 1 else None
