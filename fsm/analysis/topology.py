"""Which states can be reached, which are left for good, and which recur with what period."""

from dataclasses import dataclass

import numpy as np

from fsm.base.arrays import Ints
from fsm.model.machine import INC
from fsm.model.product import AnyMachine
from fsm.model.table import Table, depths, reachable

# Up to here, a full matrix takes a millisecond or so, and spares the import of SciPy.
_MOST_DENSE = 256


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


def _strong_components(states: int, sources: Ints, targets: Ints) -> Ints:
    """A number for each state, which it shares with just those that it can both reach and be reached from."""
    if states > _MOST_DENSE:
        from scipy.sparse import csgraph, csr_array

        graph = csr_array((np.ones(len(sources)), (sources, targets)), shape=(states, states))
        return np.asarray(csgraph.connected_components(graph, connection="strong")[1], np.int64)
    # Warshall's transitive closure.
    leads_to = np.eye(states, dtype=bool)
    leads_to[sources, targets] = True
    for via in range(states):
        leads_to[leads_to[:, via]] |= leads_to[via]
    return np.unique((leads_to & leads_to.T).argmax(axis=1), return_inverse=True)[1]


def closed_classes(table: Table) -> list[Ints]:
    """The states of each class that has no way out."""
    component = _strong_components(len(table.stay), table.sources, table.targets)
    leaks = component[table.sources][component[table.sources] != component[table.targets]]
    members = np.flatnonzero(~np.isin(component, leaks))
    members = members[np.argsort(component[members], kind="stable")]
    return np.split(members, np.flatnonzero(np.diff(component[members])) + 1)


def class_periods(states: int, sources: Ints, targets: Ints) -> tuple[Ints, Ints]:
    """The strongly connected class of each state of a graph, and each class's period; 0 if it has no cycle.

    Measure each state's depth from one root in its class. The period is the greatest common divisor, over the
    class's edges, of how far each is from going one level deeper.

    >>> labels, periods = class_periods(3, np.array([0, 1, 2]), np.array([1, 2, 1]))
    >>> periods[labels].tolist()
    [0, 2, 2]
    """
    labels = _strong_components(states, sources, targets)
    is_inside = labels[sources] == labels[targets]
    sources, targets = sources[is_inside], targets[is_inside]
    is_root = np.zeros(states, bool)
    is_root[np.unique(labels, return_index=True)[1]] = True
    depth = depths(sources, targets, is_root).astype(np.int64)
    periods = np.zeros(labels.max() + 1, np.int64)
    np.gcd.at(periods, labels[sources], depth[sources] + 1 - depth[targets])
    return labels, periods


def structure(machine: AnyMachine, *, input: str = INC) -> Structure:
    """Classify the states of `machine`, in the chain that `input` drives.

    The result has the codes that are `reachable`, and of those the `transient` and the `absorbing` ones. Each of its
    `recurrent` classes is never left once entered, and has its period in `periods`.

    >>> from fsm import exact
    >>> structure(exact(bits=2, wrap=True)).periods
    (4,)
    """
    flat = machine.flatten()
    input = flat.counted_input(input)
    flat.check_driven(input)
    table = flat.table(input)
    is_live = reachable(table.sources, table.targets, flat.initial > 0)
    live, classes = np.flatnonzero(is_live), [members for members in closed_classes(table) if is_live[members[0]]]
    labels, periods = class_periods(flat.states, *table.entries()[:2])
    classes.sort(key=lambda members: int(members[0]))
    recurrent = tuple(tuple(flat.codes[members].tolist()) for members in classes)
    return Structure(
        reachable=tuple(flat.codes[live].tolist()),
        transient=tuple(flat.codes[live[~np.isin(live, np.concatenate(classes))]].tolist()),
        recurrent=recurrent,
        periods=tuple(int(periods[labels[members[0]]]) for members in classes),
        absorbing=tuple(codes[0] for codes in recurrent if len(codes) == 1),
    )
