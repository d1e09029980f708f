"""State reduction: Gaussian elimination on a Markov chain, in the form of Grassmann, Taksar and Heyman (GTH).

Removing a state gives the chain as it looks when watched only on the others: each path i → gone → j becomes a move
i → j. The pivot is the sum of the state's chances of leaving, never 1 minus its chance of staying. So nothing is
subtracted, and every result has a small *relative* error.

    exit    a state's chance of leaving the whole system for good
    round   some states that are removed together: one block step of an LU factorization
    reward  the right-hand side, as an amount that is paid for each step spent in a state
    sticky  far harder to leave than to enter. Such a state is a bad pivot, and is removed last

With Q the moves, `accumulated` solves x = reward + Qx, and `steps_spent` solves y = start + yQ. Here state 0 always
goes to 1, which goes back or exits with 1/2 each:

>>> rounds, rest = singly(np.arange(2), np.array([[0, 1], [0.5, 0]]), np.array([0, 0.5]), survivors=0)
>>> Factors(rounds, rest).accumulated(np.ones(2)).tolist()  # the mean steps to the exit
[4.0, 3.0]
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints

# Up to here, states are removed one by one, in the safest order.
FEW_STATES = 64
# A state this much harder to leave than to enter is kept for the end. Then the state left over is one where
# the chain spends its time, and the mean times to it stay short enough to rule out harm from underflow.
STICKY = 1e14
# A round that removes a smaller share of the states does not pay for its pass over the moves.
_LEAST_SHARE = 0.02
# The moves of a narrow band grow a little in the first rounds, and then shrink. Those of a grid grow by more.
_MOST_GROWTH = 1.1
# What a round's pass costs for each move, in multiply-adds of a matrix product.
_WORK_PER_MOVE = 2000


class DoublesExhausted(ArithmeticError):
    """The range of a double is too narrow for this chain. `WideElimination` can take it."""


class Chain(NamedTuple):
    """The off-diagonal `moves` among some `states`, and each one's chance of leaving them for good."""

    states: Ints
    moves: Any
    exits: Floats


class Round(NamedTuple):
    """States `gone` were removed. `into` holds the moves to them from the states `kept`.

    From each of them, `visits` has the mean steps spent in each before a kept state is next, and `out` the
    chance of each kept state to be that one.
    """

    gone: Ints
    kept: Ints
    visits: Any
    into: Any
    out: Any


class Solver(Protocol):
    def accumulated(self, reward: Floats) -> Floats:
        """From each state, the mean total of a `reward` that is paid at every step before the exit."""

    def steps_spent(self, start: Floats) -> Floats:
        """The mean number of steps spent in each state before the exit, from the distribution `start`."""


@dataclass(frozen=True)
class Factors:
    """A `Solver` that substitutes forwards and then backwards through the `rounds`.

    The states that no round removed, `rest`, go to a `solver` of their own. Without one they count as exits.
    """

    rounds: list[Round]
    rest: Ints
    solver: Solver | None = None

    def accumulated(self, reward: Floats) -> Floats:
        total = reward.astype(np.float64)
        for gone, kept, visits, into, _ in self.rounds:
            total[gone] = visits @ total[gone]
            total[kept] += into @ total[gone]
        total[self.rest] = self.solver.accumulated(total[self.rest]) if self.solver else 0
        for gone, kept, _, _, out in reversed(self.rounds):
            total[gone] += out @ total[kept]
        return total

    def steps_spent(self, start: Floats) -> Floats:
        steps = start.astype(np.float64)
        for gone, kept, _, _, out in self.rounds:
            steps[kept] += steps[gone] @ out
        steps[self.rest] = self.solver.steps_spent(steps[self.rest]) if self.solver else 0
        for gone, kept, visits, into, _ in reversed(self.rounds):
            steps[gone] = (steps[gone] + steps[kept] @ into) @ visits
        return steps


def _unconnected(chain: Chain, leave: Floats, jumps: Floats, random: np.random.Generator) -> tuple[Flags, float]:
    """An independent set of states whose removal adds few moves, and the most that it adds.

    A state's cost is its Markowitz count: its moves in times its moves out. Of two neighbours, the dearer one stays.
    `jumps` has the mean number of moves of the original chain behind a step from each state.
    """
    moves, size = chain.moves, len(leave)
    sources, targets = moves.tocoo().coords
    added = np.diff(moves.indptr) * np.bincount(targets, minlength=size)
    # The noise breaks ties, which would otherwise leave one state to choose on a whole path.
    cost = added + random.random(size)
    is_sticky = leave * STICKY <= np.maximum(np.bincount(targets, moves.data, size), jumps)
    cost[is_sticky] = np.inf
    affordable = max(4 * added.min() + 4, np.quantile(added, 0.25))
    chosen = cost < affordable + 1
    chosen[np.where(cost[sources] > cost[targets], sources, targets)] = False
    return chosen, float(added[chosen].sum())


def _without(chain: Chain, chosen: Flags, leave: Floats) -> tuple[Round, Chain]:
    """Remove the `chosen` states, which have no move between them. `leave` has the pivots."""
    from scipy import sparse

    states, moves, exits = chain
    gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
    rows, visits = moves[kept], sparse.diags_array(1 / leave[gone], format="csr")
    into, out = rows[:, gone], visits @ moves[gone][:, kept]
    merged = rows[:, kept] + into @ out
    # A way back to the same state is no move.
    row_of_entry = np.repeat(np.arange(len(kept)), np.diff(merged.indptr))
    merged.data[merged.indices == row_of_entry] = 0
    merged.eliminate_zeros()
    smaller = Chain(states[kept], merged, exits[kept] + into @ (exits[gone] / leave[gone]))
    return Round(states[gone], states[kept], visits, into, out), smaller


def thinned(chain: Chain, most_moves: int | None = None) -> tuple[list[Round], Chain]:
    """Remove many unconnected states in each round, which takes paths, bands and trees apart.

    It ends before the moves grow much past their fewest. With `most_moves` they may grow that far, for as long as a
    round is cheaper than removing its states from a full matrix.
    """
    rounds: list[Round] = []
    random, fewest_moves = np.random.default_rng(0), chain.moves.nnz
    # Only a chain without exits must end on a state in which it spends its time.
    jumps = chain.moves.sum(axis=1) * (not chain.exits.any())
    while (size := len(chain.states)) > FEW_STATES:
        leave, moves = chain.moves.sum(axis=1) + chain.exits, chain.moves.nnz
        chosen, added = _unconnected(chain, leave, jumps, random)
        fewest = _LEAST_SHARE * size if most_moves is None else _WORK_PER_MOVE * moves / size**2
        if chosen.sum() <= fewest or added > limits.TRANSITIONS:
            break
        removed, smaller = _without(chain, chosen, leave)
        if smaller.moves.nnz > (most_moves or _MOST_GROWTH * fewest_moves):
            break
        rounds.append(removed)
        jumps = jumps[~chosen] + removed.into @ (removed.visits @ jumps[chosen])
        chain, fewest_moves = smaller, min(fewest_moves, smaller.moves.nnz)
    return rounds, chain


def singly(states: Ints, moves: Floats, exits: Floats, survivors: int) -> tuple[list[Round], Ints]:
    """Remove the states of a full matrix one by one, and give the `survivors` that are left."""
    rounds = []
    states, moves, exits = states.copy(), moves.copy(), exits.copy()
    for last in range(len(states) - 1, survivors - 1, -1):
        block = moves[: last + 1, : last + 1]
        np.fill_diagonal(block, 0)
        leave = block.sum(axis=1) + exits[: last + 1]
        # The state that is easiest to leave goes first, which keeps all later factors at most 1.
        pivot = int(leave.argmax())
        if not leave[pivot] >= limits.SMALLEST:
            raise DoublesExhausted
        for array in (states, exits, block, block.T):
            array[[pivot, last]] = array[[last, pivot]]
        into, out = block[:last, last:].copy(), block[last:, :last] / leave[pivot]
        visits = np.array([[1 / leave[pivot]]])
        rounds.append(Round(states[[last]], states[:last].copy(), visits, into, out))
        block[:last, :last] += into * out
        exits[:last] += into[:, 0] * (exits[last] / leave[pivot])
    return rounds, states[:survivors]
