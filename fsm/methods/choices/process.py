"""The choices of a decision process, and what its graph alone decides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import LimitError
from fsm.base.kernels import LateKernel
from fsm.base.progress import Progress
from fsm.model.table import Table

# What a search costs for each move, and what any call of the libraries costs, in steps of work.
_WORK_PER_MOVE = 5
_WORK_PER_SEARCH = 200_000


@dataclass
class Budget:
    """The `work` that one figure may take, in rounds whose number is not known beforehand."""

    work: int
    progress: Progress
    spent: float = 0.0

    def spend(self, amount: float) -> None:
        self.spent += amount
        if self.spent > self.work:
            raise LimitError(
                f"no strategy was shown to be best within the budget of {self.work:.1e} steps of work; "
                "raise it with --work"
            )
        self.progress(self.spent / self.work)


def row_arrays(matrix: Any) -> tuple[Ints, Ints, Floats]:
    """A sparse matrix for a kernel: where each row starts, and the columns and values of the entries.

    Indices without a sign spare the kernel a test at each use.
    """
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@LateKernel
def _search_backwards(starts: Ints, leading_in: Ints, owners: Ints, unused: Flags, needed: Ints, depths: Ints) -> None:
    """Breadth first from the states of depth 0. A state is found once `needed` of its choices lead to found ones."""
    queue, end = np.empty(len(depths), np.int64), 0
    for state in np.flatnonzero(depths == 0):
        queue[end] = state
        end += 1
    position = 0
    while position < end:
        found = queue[position]
        position += 1
        for choice in leading_in[starts[found] : starts[found + 1]]:
            state = owners[choice]
            if unused[choice] and depths[state] < 0:
                unused[choice] = False
                needed[state] -= 1
                if needed[state] == 0:
                    depths[state], queue[end] = depths[found] + 1, state
                    end += 1


@dataclass(frozen=True, eq=False)
class Process:
    """Choice number `state * inputs + input` has that entry of `stay`, and that row of the sparse `moves`.

    Every state can be reached from `start`, and no choice leaves the `goal`.
    """

    moves: Any
    stay: Floats
    start: Floats
    goal: Flags

    @staticmethod
    def of(tables: Sequence[Table], start: Floats, goal: Flags) -> Process:
        by_state = np.arange(len(tables) * len(start)).reshape(len(tables), -1).T.ravel()
        moves = sparse.vstack([table.moves() for table in tables], format="csr")[by_state]
        return Process(moves, np.column_stack([table.stay for table in tables]).ravel(), start, goal)

    @property
    def states(self) -> int:
        return len(self.start)

    @property
    def inputs(self) -> int:
        return len(self.stay) // self.states

    @cached_property
    def owners(self) -> Ints:
        """The state of each choice."""
        return np.repeat(np.arange(self.states), self.inputs)

    @cached_property
    def choice_of_move(self) -> Ints:
        return np.repeat(np.arange(len(self.stay)), np.diff(self.moves.indptr))

    @cached_property
    def moving(self) -> Flags:
        """The choices that can change the state."""
        return np.asarray(np.diff(self.moves.indptr) > 0)

    @cached_property
    def _leading_in(self) -> tuple[Ints, Ints]:
        return row_arrays(self.moves.tocsc())[:2]

    def _searched(self, ends: Flags, allowed: Flags, needed: Ints) -> Ints:
        depths = ends.astype(np.int64) - 1
        if ends.any() and not ends.all():
            _search_backwards.for_turns(self.moves.nnz)(*self._leading_in, self.owners, allowed.copy(), needed, depths)
        return depths

    def _counts(self, choices: Flags) -> Ints:
        return np.bincount(self.owners[choices], minlength=self.states)

    def distances(self, ends: Flags, allowed: Flags) -> Ints:
        """The fewest `allowed` choices that may lead from each state to the `ends`; -1 if none do."""
        return self._searched(ends, allowed, np.ones(self.states, np.int64))

    def cornered(self, ends: Flags, allowed: Flags) -> Flags:
        """The states that may come to the `ends`, whichever `allowed` choices are made, or that have no such choice."""
        counts = self._counts(allowed)
        return self._searched(ends | (counts == 0), allowed, counts) >= 0

    def risking(self, states: Flags) -> Flags:
        """The choices that may move to one of these `states`."""
        return np.asarray(self.moves @ states.astype(np.float64) > 0)

    def _spend_a_search(self, budget: Budget) -> None:
        budget.spend(_WORK_PER_SEARCH + _WORK_PER_MOVE * self.moves.nnz)

    def surely_winning(self, budget: Budget) -> tuple[Flags, Ints]:
        """The choices that keep the goal sure for a good chooser, and the `distances` to it by those.

        A state is lost if it has no way to the goal, and a choice that may lead to a lost state is no way.
        """
        safe = self.moving
        while True:
            self._spend_a_search(budget)
            distances = self.distances(self.goal, safe)
            safe = safe & (distances[self.owners] >= 0)
            if not (safe & self.risking(distances < 0)).any():
                return safe, distances
            lost = self.cornered(distances < 0, safe | self.goal[self.owners])
            safe = safe & ~self.risking(lost)

    def end_components(self, among: Flags, budget: Budget) -> tuple[Ints, Flags]:
        """A number for each state, and the choices that stay among the states of one number.

        States share their number if a chooser can go back and forth between them for ever, within `among`.
        """
        inner, sources = self.moving & among[self.owners], self.owners[self.choice_of_move]
        while True:
            self._spend_a_search(budget)
            inner = inner & ~self.risking(self.cornered(~among, inner))
            if not inner.any():
                return np.arange(self.states), inner
            kept = inner[self.choice_of_move]
            edges = np.ones(np.count_nonzero(kept)), (sources[kept], self.moves.indices[kept])
            numbers = csgraph.connected_components(sparse.csr_array(edges, (self.states,) * 2), connection="strong")[1]
            leaving = self.choice_of_move[kept & (numbers[sources] != numbers[self.moves.indices])]
            if not len(leaving):
                return numbers.astype(np.int64), inner
            inner[leaving] = False

    def drift(self, distances: Ints) -> Floats:
        """How much nearer each choice comes on average. A state without a distance counts as the furthest."""
        levels = np.where(distances < 0, distances.max() + 1, distances).astype(np.float64)
        return np.asarray(self.moves.sum(axis=1) * levels[self.owners] - self.moves @ levels)

    def heading(self, distances: Ints, allowed: Flags) -> Ints:
        """A policy of `allowed` choices that may all come nearer, and so never circles. It tries to do so quickly."""
        ends = distances[self.moves.indices]
        is_nearer = (ends >= 0) & (ends < distances[self.owners[self.choice_of_move]])
        advances = np.zeros(len(allowed), bool)
        advances[self.choice_of_move[is_nearer]] = True
        merits = np.where(allowed & advances, self.drift(distances), -np.inf)
        return np.asarray(np.arange(self.states) * self.inputs + merits.reshape(self.states, -1).argmax(axis=1))
