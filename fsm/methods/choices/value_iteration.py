"""Value iteration on a chance, which is quicker than elimination where the chain soon comes to an end.

It sweeps two vectors up from 0. One is rounded down a little at each move, and so is a lower limit at any time. The
other is rounded up. Once that one rises by less than its margin, no choice can raise it, and so it is an upper limit.
If that does not happen soon, the sweeps have still found a good first policy.
"""

import numpy as np

from fsm.base.arrays import Floats, Ints
from fsm.base.kernels import LateKernel
from fsm.base.known import UNDERFLOW, Known
from fsm.methods.choices.process import row_arrays
from fsm.methods.choices.valuation import DOUBLES, ROUNDING, Problem

# The margin is this many times what rounding can do to one sum.
_MARGIN = 16
_WIDEST = 1e-10
# Up to so many moves, loading numba costs more than elimination. Above, so many sweeps cost about as much.
FEW_MOVES, MOST_SWEEPS = 20_000, 1000


@LateKernel
def _sweep(
    firsts: Ints,
    starts: Ints,
    targets: Ints,
    chances: Floats,
    limits: Floats,
    policy: Ints,
    order: Ints,
    sign: int,
    margin: float,
    least: float,
) -> bool:
    """One Gauss–Seidel sweep over each state's lower and upper limit. True if the upper ones have settled."""
    has_settled = True
    for state in order:
        lower, upper, held = -np.inf, -np.inf, policy[state]
        for choice in range(firsts[state], firsts[state + 1]):
            low = high = 0.0
            for move in range(starts[choice], starts[choice + 1]):
                low += chances[move] * limits[targets[move], 0]
                high += chances[move] * limits[targets[move], 1]
            # The policy must keep the limit on the side away from its aim.
            merit, best = (low, lower) if sign > 0 else (-high, upper)
            if merit > best or (merit == best and choice == held):
                policy[state] = choice
            lower, upper = max(lower, sign * low), max(upper, sign * high)
        lower, upper = sign * lower * (1 - margin), sign * upper * (1 + margin) + least
        has_settled &= upper <= limits[state, 1] * (1 + margin / 2)
        limits[state, 0], limits[state, 1] = lower if lower > least else 0.0, upper
    return has_settled


def enclosed(problem: Problem, policy: Ints, start: Floats, enough: float) -> tuple[Known | None, Ints]:
    """The best chance from `start`, or None if that is slow to settle; and a better `policy`.

    A chance above `enough` ends the search at once, and the limits then mean nothing.
    """
    moves, policy, order = problem.moves, policy.copy(), np.arange(problem.states)
    sweeps = MOST_SWEEPS if moves.nnz > FEW_MOVES else 2
    sweep, arrays = _sweep.for_turns(sweeps * moves.nnz), (problem.firsts, *row_arrays(moves))
    margin = _MARGIN * ROUNDING * (int(np.diff(moves.indptr).max()) + 4)
    limits, orders, starts = np.zeros((problem.states + 2, 2)), (order[::-1].copy(), order), np.flatnonzero(start)
    limits[-1] = 1
    for count in range(sweeps):
        has_settled = sweep(*arrays, limits, policy, orders[count % 2], problem.sign, margin, DOUBLES.least)
        low, high = map(float, start[starts] @ limits[starts])
        if low > enough or (has_settled and high - low <= max(_WIDEST * low, UNDERFLOW)):
            middle = (low + high) / 2 if low else 0.0
            return Known(middle, low, high).as_chance(ROUNDING * len(starts)), policy
    return None, policy
