"""Linear systems of a Markov chain, solved by removing states and never subtracting.

This joins the three stages. Paths and trees go first, in `state_reduction`. What is left is solved class by class in
`block_triangular`, and a large class in `multifrontal`.

A product that underflows misplaces a tiny chance at one state, and harms a result in proportion to the time
that the chain spends there. So the mean times to the exit tell whether a result can be trusted.
"""

from typing import Any

import numpy as np

from fsm.base.arrays import Floats
from fsm.base.progress import Progress, no_progress
from fsm.methods.linear.state_reduction import FEW_STATES, Chain, DoublesExhausted, Factors, singly, thinned

__all__ = ["DoublesExhausted", "Elimination"]

# What underflow can misplace in one step: some thousands of the smallest subnormal double.
_MISPLACED = 1e-320
_RELATIVE_ERROR = 1e-12
_NEGLIGIBLE = 1e-298
# Shares are scaled back once one passes this, long before they can overflow.
_LARGEST_SHARE = 16


def _factors(moves: Any, exits: Floats, progress: Progress) -> Factors:
    survivors = 0 if exits.any() else 1
    if isinstance(moves, np.ndarray):
        return Factors(*singly(np.arange(len(exits)), moves, exits, survivors))
    # SciPy is slow to import, and a small chain, which comes as a full matrix, does without it.
    from scipy import sparse
    from scipy.sparse import csgraph

    from fsm.methods.linear.block_triangular import BlockTriangular
    from fsm.methods.linear.multifrontal import WorkMeter, factored, order_for

    chain = Chain(np.arange(len(exits)), sparse.csr_array(moves), exits)
    # A chain without cycles needs only substitution.
    is_acyclic = not survivors and csgraph.connected_components(moves, connection="strong")[0] == len(exits)
    rounds, chain = ([], chain) if is_acyclic else thinned(chain)
    if len(chain.states) <= FEW_STATES:
        last_rounds, rest = singly(chain.states, chain.moves.toarray(), chain.exits, survivors)
        return Factors(rounds + last_rounds, rest)
    if not survivors:
        return Factors(rounds, chain.states, BlockTriangular(chain.moves, chain.exits, progress))
    order = order_for(chain)
    core = factored(order, WorkMeter([order], progress), survivors)
    return Factors(rounds + core.rounds, core.rest)


class Elimination:
    """The chain with off-diagonal `moves`, from which each state leaves for good with the chance `exits`.

    Either every state can reach an exit, or there are no exits and every state can reach every other.
    """

    is_in_doubles = True

    def __init__(self, moves: Any, exits: Floats, progress: Progress = no_progress) -> None:
        self._factors = _factors(moves, exits, progress)
        # Without exits, the state that is left over serves as one.
        self.times = self._factors.accumulated(np.ones(len(exits)))
        if not np.isfinite(self.times).all():
            raise DoublesExhausted

    @staticmethod
    def numbers(values: Floats) -> Any:
        """Doubles as the numbers that it takes."""
        return values

    def _checked(self, values: Floats, error: Floats | float) -> Floats:
        if not np.isfinite(values).all() or np.any(error > np.maximum(_RELATIVE_ERROR * values, _NEGLIGIBLE)):
            raise DoublesExhausted
        return values

    def checked_chances(self, chances: Floats) -> Floats:
        """Raise unless underflow has left these results their relative accuracy."""
        return self._checked(chances, _MISPLACED * float(self.times.max()))

    def checked_steps(self, steps: Floats) -> Floats:
        """The same for the result of `steps_spent`."""
        longest = float(self.times.max())
        return self._checked(steps, _MISPLACED * longest * longest)

    def accumulated(self, reward: Floats) -> Floats:
        """From each state, the mean total of a `reward` that is paid at every step before the exit."""
        total = self._factors.accumulated(reward)
        return self._checked(total, _MISPLACED * np.maximum(total.max(), 1) * self.times)

    def correction(self, residual: Floats) -> Floats:
        """As `accumulated`, for amounts of either sign. They may cancel, so the caller must test the result."""
        return self._factors.accumulated(residual)

    def steps_spent(self, start: Floats) -> Floats:
        """The mean number of steps spent in each state before the exit, from the distribution `start`."""
        return self._factors.steps_spent(start)

    def stationary(self) -> Floats:
        """The stationary distribution of a chain without exits, by back substitution from the state left over."""
        share = np.zeros(len(self.times))
        share[self._factors.rest] = 1
        for gone, kept, visits, into, _ in reversed(self._factors.rounds):
            share[gone] = share[kept] @ into @ visits
            if (largest := share[gone].max()) > _LARGEST_SHARE:
                share /= largest
        return self.checked_chances(share / share.sum())
