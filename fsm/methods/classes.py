"""The classes of a chain: those that are never left, their periods, and the share of the long run in each."""

from functools import cached_property

import numpy as np

from fsm.base.arrays import Floats, Ints
from fsm.base.progress import Progress
from fsm.methods.linear import absorption
from fsm.model.graphs import depths, reachable, strong_components
from fsm.model.machine import Machine
from fsm.model.table import Table


def closed_classes(table: Table) -> list[Ints]:
    """The states of each class that has no way out, in the order of their lowest."""
    component = strong_components(len(table.stay), table.sources, table.targets)
    leaks = component[table.sources][component[table.sources] != component[table.targets]]
    members = np.flatnonzero(~np.isin(component, leaks))
    members = members[np.argsort(component[members], kind="stable")]
    return sorted(np.split(members, np.flatnonzero(np.diff(component[members])) + 1), key=lambda own: own[0])


def class_periods(states: int, sources: Ints, targets: Ints) -> tuple[Ints, Ints]:
    """The strongly connected class of each state of a graph, and each class's period; 0 if it has no cycle.

    Measure each state's depth from one root in its class. The period is the greatest common divisor, over the
    class's edges, of how far each is from going one level deeper.

    >>> labels, periods = class_periods(3, np.array([0, 1, 2]), np.array([1, 2, 1]))
    >>> periods[labels].tolist()
    [0, 2, 2]
    """
    labels = strong_components(states, sources, targets)
    is_inside = labels[sources] == labels[targets]
    sources, targets = sources[is_inside], targets[is_inside]
    is_root = np.zeros(states, bool)
    is_root[np.unique(labels, return_index=True)[1]] = True
    depth = depths(sources, targets, is_root).astype(np.int64)
    periods = np.zeros(labels.max() + 1, np.int64)
    np.gcd.at(periods, labels[sources], depth[sources] + 1 - depth[targets])
    return labels, periods


class Ends:
    """The closed `classes` that the start of a chain leads to. Its `live` states are `recurrent` or `transient`."""

    def __init__(self, chain: Machine, progress: Progress) -> None:
        self.table, self.start, self.progress = chain.table(), chain.initial, progress
        self.live = reachable(self.table.sources, self.table.targets, self.start > 0)
        self.classes = [members for members in closed_classes(self.table) if self.live[members[0]]]
        self.recurrent = np.isin(np.arange(chain.states), np.concatenate(self.classes))
        self.transient = self.live & ~self.recurrent

    @cached_property
    def chances(self) -> Floats:
        """Of ending in each class."""
        if len(self.classes) == 1:
            return np.ones(1)
        return absorption.class_chances(self.table, self.start, self.transient, self.classes, self.progress)

    def shares(self) -> Floats:
        """Each state's share of the long run."""
        shares = absorption.shares_within(self.table, self.classes, self.progress)
        shares[np.concatenate(self.classes)] *= np.repeat(self.chances, [len(members) for members in self.classes])
        return shares

    def visits(self) -> Floats:
        """The mean number of steps in each transient state, and 0 for any other."""
        steps = np.zeros(len(self.start))
        steps[self.transient] = absorption.steps_in_each(self.table, self.start, self.transient, self.progress)
        return steps
