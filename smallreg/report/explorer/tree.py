"""Groups of states, and groups of those, so that no view has more boxes than a reader can take in."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fsm.base.arrays import Flags, Floats, Ints
from fsm.model.naming import Naming, changes

_FEW_MEMBERS, _MEMBERS, _AT_THE_TOP = 6, 16, 32
# A range that stays shut holds at most this share of the states.
_SHUT_SHARE = 1 / 64


@dataclass(frozen=True, eq=False)
class Tree:
    """The states lie in a line, in this `order`. Leaf i starts at the place `starts[i]` of that line.

    A leaf is one state, or a range that the page has no room to open. Each row of `groups` has a group's first
    leaf, the leaf after its last, and the group that it lies in. Group 0 is the whole machine.
    """

    order: Ints
    starts: Ints
    groups: Ints

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts, append=len(self.order))

    @cached_property
    def leaf_of(self) -> Ints:
        """For each state."""
        leaves = np.empty(len(self.order), np.int64)
        leaves[self.order] = np.repeat(np.arange(len(self.starts)), self.sizes)
        return leaves

    @cached_property
    def _group_of(self) -> Ints:
        """The innermost group of each leaf. A group comes after the one that it lies in."""
        innermost = np.zeros(len(self.starts), np.int64)
        for group, (first, end, _) in enumerate(self.groups.tolist()):
            innermost[first:end] = group
        return innermost

    def over_leaves(self, operation: np.ufunc, column: np.ndarray) -> np.ndarray:
        """A column of the states, reduced to one entry for each leaf."""
        return operation.reduceat(column[self.order], self.starts)

    def totals(self, states: Ints, values: Floats) -> Floats:
        """The sum of `values` in each group, and then in each leaf."""
        leaves, in_groups = self.leaf_of[states], np.zeros(len(self.groups))
        in_leaves, around = np.bincount(leaves, values, len(self.starts)), self._group_of[leaves]
        while len(around):
            in_groups += np.bincount(around, values, len(in_groups))
            values, around = values[around > 0], self.groups[around[around > 0], 2]
        return np.concatenate([in_groups, in_leaves])


def _field_edges(naming: Naming) -> list[Ints]:
    """For each field but the last, the places at which it or an earlier one changes."""
    edges = [np.empty(0, np.int64)]
    for column in naming.columns[:-1]:
        edges.append(np.union1d(edges[-1], changes(column.values[naming.order])))
    return edges[1:]


def _stride(count: int, most: int, least: int) -> int:
    """How many of `count` things go into one member. A power of 16, unless that leaves very few members."""
    stride = 1
    while count > most * stride:
        stride *= _MEMBERS
    while stride > least and count <= _FEW_MEMBERS * stride:
        stride //= 2
    return stride


def _between(edges: Ints, low: int, high: int) -> list[int]:
    return list(edges[np.searchsorted(edges, low, "right") : np.searchsorted(edges, high)].tolist())


def _cuts(low: int, high: int, most: int, field_edges: list[Ints]) -> list[int]:
    """The places from `low` to `high` that divide a group into its members."""
    if high - low > most:
        for edges in field_edges:
            if inner := _between(edges, low, high):
                return [*[low, *inner][:: _stride(len(inner) + 1, most, 2)], high]
    return [*range(low, high, _stride(high - low, most, _MEMBERS)), high]


def tree_of(naming: Naming, wanted: Flags) -> Tree:
    """Groups that open down to every state that is `wanted`. Labelled states have groups of their own."""
    machine, order, field_edges = naming.machine, naming.order, _field_edges(naming)
    # Fields that move apart make many arrows, which take the room of boxes.
    at_the_top = _MEMBERS if field_edges and machine.birth is None else _AT_THE_TOP
    wanted_before = np.append(0, np.cumsum(wanted[order]))
    starts: list[int] = []
    groups: list[list[int]] = []

    def add_group(low: int, high: int, parent: int) -> None:
        index = len(groups)
        groups.append([len(starts), 0, parent])
        cuts = _cuts(low, high, _MEMBERS if index else at_the_top, field_edges)
        for first, end in pairwise(sorted({*cuts, *_between(naming.label_edges, low, high)})):
            size = end - first
            if size == 1 or (wanted_before[first] == wanted_before[end] and size <= _SHUT_SHARE * len(order)):
                starts.append(first)
            else:
                add_group(first, end, index)
        groups[index][1] = len(starts)

    add_group(0, machine.states, -1)
    return Tree(order, np.array(starts), np.array(groups))
