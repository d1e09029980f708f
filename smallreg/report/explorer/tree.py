"""Groups of states, and groups of those, so that no view has more boxes than a reader can take in."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from fsm.base.arrays import Flags, Floats, Ints
from fsm.model.machine import Machine

_FEW_MEMBERS, _MEMBERS, _AT_THE_TOP = 6, 16, 32
# A field makes groups only if each of its values has this many states, on average.
_LEAST_PER_VALUE = 4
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


def _order(machine: Machine) -> Ints:
    """By code, unless one path leads through all states: a shift register's codes jump about."""
    path = machine.birth
    return path.states if path is not None and len(path.states) == machine.states else np.arange(machine.states)


def _field_edges(machine: Machine, codes: Ints) -> list[Ints]:
    """For each field from the top, the places at which it or a field above it changes."""
    shifts = [machine.bits - above for above in accumulate(width for _, width in machine.fields[:-1])]
    edges = [np.flatnonzero(np.diff(codes >> shift)) + 1 for shift in shifts]
    return [places for places in edges if (len(places) + 1) * _LEAST_PER_VALUE <= len(codes)]


def _stride(count: int, most: int, least: int) -> int:
    """How many of `count` things go into one member. A power of 16, unless that leaves very few members."""
    stride = 1
    while count > most * stride:
        stride *= _MEMBERS
    while stride > least and count <= _FEW_MEMBERS * stride:
        stride //= 2
    return stride


def _cuts(low: int, high: int, most: int, field_edges: list[Ints]) -> list[int]:
    """The places from `low` to `high` that divide a group into its members."""
    if high - low > most:
        for edges in field_edges:
            inner = edges[np.searchsorted(edges, low, "right") : np.searchsorted(edges, high)]
            if len(inner):
                return [*[low, *inner.tolist()][:: _stride(len(inner) + 1, most, 2)], high]
    return [*range(low, high, _stride(high - low, most, _MEMBERS)), high]


def tree_of(machine: Machine, wanted: Flags) -> Tree:
    """Groups that open down to every state that is `wanted`."""
    order = _order(machine)
    field_edges = _field_edges(machine, machine.codes[order])
    wanted_before = np.append(0, np.cumsum(wanted[order]))
    starts: list[int] = []
    groups: list[list[int]] = []

    def add_group(low: int, high: int, parent: int) -> None:
        index = len(groups)
        groups.append([len(starts), 0, parent])
        for first, end in pairwise(_cuts(low, high, _MEMBERS if index else _AT_THE_TOP, field_edges)):
            size = end - first
            if size == 1 or (wanted_before[first] == wanted_before[end] and size <= _SHUT_SHARE * len(order)):
                starts.append(first)
            else:
                add_group(first, end, index)
        groups[index][1] = len(starts)

    add_group(0, machine.states, -1)
    return Tree(order, np.array(starts), np.array(groups))
