"""A lower bound on the states of a counter that never returns to a state that it left, by linear programming duality.

Such a counter is a mixture of birth chains, so the count at which it reaches a state is a sum of geometric waits. A sum
of few waits is too spread out to tell close counts apart. So many states must be passed shortly before *every* count,
and these numbers add up. docs/lower-bound.md has the proof, and this is its step 6.

    test i     telling count i of `SeparatedCounts` from count i + 1, by whether the state k[i] has been reached
    e[i]       the chance that this test errs
    block b    the states from k[b - 1] up to k[b]
    look-back  a number w of tests. k[i] - k[i - w] states are passed in them
    cut        a linear inequality in the k and the e that every birth chain obeys; see `Cut`. An *even* cut has one
               look-back (`waits.py`), and a *graded* cut several (`graded.py`)
    cover      how many times a weighted sum of cuts counts each state of a block

Any sum of cuts with positive weights, divided by its highest cover, bounds the number of states. A linear program only
proposes the weights: `added_up` then works out what they prove, so nothing rests on the solver.

>>> least_states(Fraction(1, 10), Fraction(1, 100), 10**6)
1838
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from fsm.base.arrays import Floats, Ints
from fsm.bounds import waits
from fsm.bounds.graded import graded_cuts
from fsm.bounds.separated_counts import SeparatedCounts
from fsm.bounds.waits import ROUNDING, Cut

# A counter that keeps δ keeps any larger one, so δ is raised to where doubles still have digits.
LEAST_DELTA = 1e-280
_MOST_DELTA = 0.999
# How far a cut looks back, in factors e of the count.
_E_FOLDS = (0.7, 1.0, 1.3, 1.7, 2.4, 5.0)
# The caps that are tried, relative to that of the tangent at δ.
_CAP_SHARES = np.array([0.7, 1.0, 1.4, 2.2])
# `least_failure` stops when it has log(−log δ) this closely.
_CLOSELY = 2e-3

Weighted = Sequence[tuple[float, Cut]]


class StateBound(NamedTuple):
    """With a worst failure of δ, whatever it is, a counter has at least `top` − `slope`·δ states."""

    top: float
    slope: float


def _caps(delta: float) -> Floats:
    """The errors at which a cut is to fall to 0. The best is near that of the tangent, at δ, to a normal tail."""
    deviations = float(special.ndtri(delta / 2))
    return np.unique(np.minimum(delta * (1.5 + deviations**2 / 2) * _CAP_SHARES, 1))


def _even_cuts(separated: SeparatedCounts, delta: float, caps: Floats) -> Iterator[Cut]:
    """Step 5: a cut for each look-back, group of tests and cap."""
    for look_back in sorted({separated.look_back(e_folds) for e_folds in _E_FOLDS}):
        # A group is judged by a window that is easier to hit than that of any of its tests.
        room = separated.before(look_back) + 0.5
        least_room = separated.least(room)
        width = least_room / separated.least(room / separated.widths)
        needs = waits.needs(delta, least_room - 0.5, width, caps)
        for group, row in zip(separated.groups, needs.tolist(), strict=True):
            for cap, need in zip(caps.tolist(), row, strict=True):
                yield Cut(group, (look_back,), (1.0,), need, cap)


def cuts(separated: SeparatedCounts, delta: float) -> list[Cut]:
    """True inequalities that are likely to be of use at this δ."""
    caps = _caps(delta)
    return [*_even_cuts(separated, delta, caps), *graded_cuts(separated, delta, caps)]


def _cover(cut: Cut, blocks: Ints) -> Floats:
    """How often the cut counts a state of each block b, which lies from k[b − 1] up to k[b]."""
    first = np.maximum(cut.tests.start, blocks)
    ends = np.minimum(cut.tests.stop, blocks + np.array(cut.look_backs)[:, None])
    return np.asarray(np.array(cut.prices) @ np.maximum(ends - first, 0))


def _weights(separated: SeparatedCounts, cuts: Sequence[Cut], delta: float) -> Floats:
    """The weights that prove the most while they count no state more than once."""
    starts = np.array([group.start for group in separated.groups] + [separated.tests])
    look_backs = {0, *(look_back for cut in cuts for look_back in cut.look_backs)}
    # The cover is linear between these blocks.
    corners = [starts - look_back for look_back in look_backs] + [starts - 1]
    blocks = np.unique(np.clip(corners, 0, separated.tests - 1))
    covers = np.array([_cover(cut, blocks) for cut in cuts]).T
    scales = covers.max(axis=0)
    sizes = np.array([len(cut.tests) for cut in cuts])
    needs = np.array([cut.need for cut in cuts]) / scales
    needs /= (needs * sizes).max()
    # What a unit of weight loses to the error of its own test, and to those of the tests that it looks back to.
    own = needs * np.array([delta / cut.cap for cut in cuts])
    earlier = needs * np.array([delta * len(cut.look_backs) for cut in cuts])
    # A count's failure serves two tests, so a rise in their weight is paid for once more.
    in_group = starts[:-1, None] == [cut.tests.start for cut in cuts]
    rises = np.diff(in_group * own, axis=0, prepend=0)
    groups = len(separated.groups)
    # The variables are the weights and then each group's rise. The rows bound the covers by 1, and define the rises.
    rows = np.block([[covers / scales, np.zeros((len(blocks), groups))], [rises, -np.eye(groups)]])
    found = optimize.linprog(
        np.append(sizes * (own + earlier - needs), np.ones(groups)),
        A_ub=rows,
        b_ub=np.append(np.ones(len(blocks)), np.zeros(groups)),
        options={"presolve": False},
    )
    return np.zeros(len(cuts)) if found.x is None else np.asarray(found.x[: len(cuts)] / scales)


def proof(epsilon: Fraction, delta: float, max_count: int) -> tuple[SeparatedCounts, Weighted]:
    """The counts, and the weighted cuts that prove the most at this δ."""
    separated = SeparatedCounts(epsilon, delta, max_count)
    if not separated.tests:
        return separated, []
    offered = cuts(separated, delta)
    weighted = zip(_weights(separated, offered, delta).tolist(), offered, strict=True)
    return separated, [(weight, cut) for weight, cut in weighted if weight > 0]


def added_up(separated: SeparatedCounts, weighted: Weighted) -> StateBound:
    """What these cuts prove together, rounded to the safe side."""
    if not weighted:
        return StateBound(1.0, 1.0)
    blocks = np.arange(separated.tests)
    cover, on_errors, total = np.zeros(separated.tests), np.zeros(separated.tests), 0.0
    for weight, cut in weighted:
        start, stop, need = cut.tests.start, cut.tests.stop, weight * cut.need
        reached = slice(max(start - max(cut.look_backs), 0), stop)
        cover[reached] += weight * _cover(cut, blocks[reached])
        total += need * len(cut.tests)
        on_errors[start:stop] += need / cut.cap
        for look_back in cut.look_backs:
            on_errors[max(start - look_back, 0) : max(stop - look_back, 0)] += need
    # Step 2: the two errors at one count are disjoint failures, so only the larger weight is paid.
    on_counts = np.maximum(np.append(on_errors, 0), np.append(0, on_errors))
    most = float(cover.max())
    return StateBound(1 + total / most * (1 - ROUNDING), float(on_counts.sum()) / most * (1 + ROUNDING))


def least_states(epsilon: Fraction, delta: Fraction, max_count: int) -> int:
    """No counter with fewer states keeps the promise, unless it can return to a state."""
    risk = max(float(delta), LEAST_DELTA)
    top, slope = added_up(*proof(epsilon, min(risk, _MOST_DELTA), max_count))
    return max(math.ceil(top - slope * risk), 1)


def least_failure(epsilon: Fraction, states: int, max_count: int) -> float:
    """With this many states and no return to one, some count fails at least this often; maybe 0."""
    failures = [0.0]
    excesses: dict[float, float] = {}

    def excess(level: float) -> float:
        """The logarithm of the states needed over those given, at the δ whose log(−log δ) is `level`."""
        if level not in excesses:
            delta = math.exp(-math.exp(level))
            top, slope = added_up(*proof(epsilon, delta, max_count))
            failures.append((top - states) / slope)
            excesses[level] = math.log(max(top - slope * delta, 0.5) / states)
        return excesses[level]

    low, high = (math.log(-math.log(delta)) for delta in (_MOST_DELTA, LEAST_DELTA))
    if states <= max_count and excess(high) > 0 > excess(low):
        optimize.brentq(excess, low, high, xtol=_CLOSELY)
    return max(failures)
