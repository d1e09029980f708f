"""Which states can be reached, which are left for good, and which recur with what period."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from fsm.base.arrays import Ints
from fsm.model.machine import INC, Machine
from fsm.model.product import AnyMachine
from fsm.model.table import Table, reachable

# A networkx graph takes about a kilobyte per state, so larger machines are walked as arrays.
_GRAPH_STATES = 2**14


@dataclass(frozen=True)
class Structure:
    """Codes, in rising order. The other fields cover the `reachable` states only.

    Each of the `recurrent` classes is never left once entered, and has its period in `periods`.
    """

    reachable: tuple[int, ...]
    transient: tuple[int, ...]
    recurrent: tuple[tuple[int, ...], ...]
    periods: tuple[int, ...]
    absorbing: tuple[int, ...]


def closed_classes(table: Table) -> list[Ints]:
    """The states of each class that has no way out."""
    _, component = csgraph.connected_components(table.moves(), connection="strong")
    leaks = component[table.sources][component[table.sources] != component[table.targets]]
    members = np.flatnonzero(~np.isin(component, leaks))
    members = members[np.argsort(component[members], kind="stable")]
    return np.split(members, np.flatnonzero(np.diff(component[members])) + 1)


def _by_graph(machine: Machine, input: str) -> tuple[Ints, list[Ints]]:
    import networkx

    graph = machine.graph(input)
    layers = networkx.bfs_layers(graph, machine.codes[machine.initial > 0].tolist())
    graph = graph.subgraph(code for layer in layers for code in layer).copy()
    classes = [np.searchsorted(machine.codes, sorted(codes)) for codes in networkx.attracting_components(graph)]
    return np.searchsorted(machine.codes, sorted(graph)), classes


def _by_arrays(machine: Machine, input: str) -> tuple[Ints, list[Ints]]:
    table = machine.table(input)
    live = reachable(table.sources, table.targets, machine.initial > 0)
    return np.flatnonzero(live), [members for members in closed_classes(table) if live[members[0]]]


def _periods(table: Table, classes: list[Ints]) -> list[int]:
    """The greatest common divisor, over a class's edges, of how far each is from going one level deeper."""
    roots = [int(members[0]) for members in classes]
    depth = csgraph.dijkstra(table.moves(), indices=roots, unweighted=True, min_only=True)
    inside = np.isfinite(depth[table.sources])
    sources, targets = table.sources[inside], table.targets[inside]
    divisor = (table.stay > 0).astype(np.int64)
    np.gcd.at(divisor, sources, (depth[sources] + 1 - depth[targets]).astype(np.int64))
    return [int(np.gcd.reduce(divisor[members])) for members in classes]


def structure(machine: AnyMachine, *, input: str = INC) -> Structure:
    """Classify the states of `machine`, in the chain that `input` drives.

    The result has the codes that are `reachable`, and of those the `transient` and the `absorbing` ones. Each of its
    `recurrent` classes is never left once entered, and has its period in `periods`.

    >>> from fsm import exact
    >>> structure(exact(bits=2, wrap=True)).periods
    (4,)
    """
    flat = machine.flatten()
    flat.check_driven(input)
    live, classes = (_by_graph if flat.states <= _GRAPH_STATES else _by_arrays)(flat, input)
    classes.sort(key=lambda members: int(members[0]))
    recurrent = tuple(tuple(flat.codes[members].tolist()) for members in classes)
    return Structure(
        reachable=tuple(flat.codes[live].tolist()),
        transient=tuple(flat.codes[live[~np.isin(live, np.concatenate(classes))]].tolist()),
        recurrent=recurrent,
        periods=tuple(_periods(flat.table(input), classes)),
        absorbing=tuple(codes[0] for codes in recurrent if len(codes) == 1),
    )
