"""Graded cuts: inequalities for `acyclic` that look back to several tests, and count older states at a lower price.

An even cut takes the wait up to its look-back as fixed, and so ignores the spread that this has already. A graded cut
recovers it by a change of measure. Divide the waits before a test into *stretches*, the latest first. Slowing each
stretch down by a factor turns a run that passes the test into one that is late. If the stretches hold few states, the
two laws overlap, and so the test must err at least as often as their overlap.

These are steps 7 and 8 of the proof in docs/lower-bound.md. With m_b states in stretch b, its letters are:

    W  width        the events between the test's two counts
    α  alpha        the share by which each stretch is slowed, in proportion to its *grade*
    d  logs         ln(1 + α), and β = (1 + α)·d
    U  taken        Σ α_b·m_b: the part of the stretches that goes to advances, which cannot be slowed
    t̄  scale        a bound on the power of 1 + α that is needed to make up for that
    I  information  t̄²·Σ m_b·d_b², which measures how far apart the two laws are
    g  overlap      a lower bound on the mass that they share, close to that of two normal laws
    μ  price        the weight of U beside I in the plane that is fitted under g
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from fsm.base.arrays import Floats
from fsm.bounds.separated_counts import SeparatedCounts
from fsm.bounds.waits import ROUNDING, SHARES, Cut, line_below

# The stretches of a cut end this many factors e below its count.
_E_FOLDS = ((0.8, 1.9), (0.65, 1.35, 2.6), (0.55, 1.0, 1.7, 3.0))
# The values of U at which the overlap is evaluated, around the usual one. They are further apart with the
# distance, where the plane is well below the overlap anyway.
_OFFSETS = np.linspace(-1, 1, 49) * np.abs(np.linspace(-1, 1, 49))
# Where more than this share of the events are advances, a counter is nearly exact, and even cuts are better.
_MOST_SHARE = 0.45


def least_overlap(information: Floats, largest: Floats) -> Floats:
    """g: the least overlap of gamma variables with themselves, each scaled by at most e^`largest`."""
    tau, power = 2 * np.tanh(largest / 2), information / (2 * largest**2)
    is_finite = power > 3
    power = np.maximum(power, 3)
    # The integrals of u² and u⁴ in step 8, as beta functions.
    second = special.beta(1.5, power - 1.5) / (2 * tau**3)
    fourth = second * 1.5 / ((power - 2.5) * tau**2)
    skew = (information * largest) ** 2 / (18 * math.pi) * (fourth + second / 4)
    normal = special.erfcx(np.sqrt(information / 8))
    overlap = np.exp(-information / 8) * (normal * (1 - ROUNDING) - skew * (1 + ROUNDING))
    return np.where(is_finite, np.maximum(overlap, 0), 0.0)


class Stretching:
    """Stretches of these `lengths`, the latest first, whose waits grow by the shares `alpha`."""

    def __init__(self, lengths: Floats, width: float, grades: Floats) -> None:
        self.width, self.alpha = width, grades * width / (grades @ lengths)
        self.logs = np.log1p(self.alpha)
        self.beta = (1 + self.alpha) * self.logs
        self.room, self.kappa = float(self.beta @ lengths), float(self.beta[0] / self.alpha[0])

    def scale(self, taken: Floats) -> Floats:
        """t̄ where U is `taken`; infinite where the advances may leave no room."""
        left, beta = self.room - self.kappa * taken, float(self.beta[0])
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = 1 + taken / (left + beta) + 2 * beta * self.width / (left**2 - beta**2)
        return np.where(left > 2 * beta, scale, np.inf)

    def needs(self, usual: float, taken: float, price: float, caps: Floats) -> Floats:
        """For each cap, an R with g ≥ cap·(1 − (I + price·U)/R). I·t̄² is `usual` where U is `taken`."""
        edges = np.unique(np.clip(taken + self.room / self.kappa * _OFFSETS, 0, None))
        scales = self.scale(edges[1:])
        scales = scales[np.isfinite(scales), None]
        ends = usual * SHARES
        # More information never raises the overlap, so a floor holds for all that is less.
        floors = least_overlap(ends, scales * self.logs[0])
        floors = np.maximum.accumulate(floors[:, ::-1], axis=1)[:, ::-1]
        starts = np.append(0, ends) / scales**2 + price * edges[: len(scales), None]
        within = line_below(starts.ravel(), np.pad(floors, ((0, 0), (0, 1))).ravel(), caps)
        return np.asarray(np.minimum(within, price * edges[len(scales)]))


def _cuts(
    tests: range, look_backs: list[int], lengths: Floats, width: float, usual: float, caps: Floats
) -> Iterator[Cut]:
    """The cuts for one group of `tests`, one for each cap; none if the counter is nearly exact there.

    `usual` is the information at which the overlap is about δ. The plane is fitted where a counter with evenly
    spread states has that much, but the cut holds for every counter.
    """
    # States are usually spread evenly over the tests, and then the mean gap is the best grade.
    spans = np.diff(look_backs, prepend=0)
    grades = np.minimum.accumulate(lengths / spans)
    if not grades[-1] > 0:
        return
    stretching = Stretching(lengths, width, grades)
    tried = np.linspace(0, _MOST_SHARE, 200) * stretching.room / stretching.kappa
    scales = stretching.scale(tried)
    per_taken = (stretching.logs**2 @ spans) / (stretching.alpha @ spans)
    if not np.isfinite(scales[-1]):
        return
    information = per_taken * tried * scales**2
    at = int(np.searchsorted(information, usual))
    if at == len(tried):
        return
    price = float(-np.gradient(usual / scales**2, tried)[at])
    per_state = stretching.logs**2 + price * stretching.alpha
    # A state counts in every look-back that reaches it, so their prices are the differences.
    prices = tuple((-np.diff(per_state, append=0)).tolist())
    needs = stretching.needs(usual, float(tried[at]), price, caps)
    for cap, need in zip(caps.tolist(), needs.tolist(), strict=True):
        if need > 0:
            yield Cut(tests, tuple(look_backs), prices, need, cap)


def graded_cuts(separated: SeparatedCounts, delta: float, caps: Floats) -> Iterator[Cut]:
    usual = 4 * float(special.ndtri(delta / 2)) ** 2
    widths = separated.least(separated.widths)
    for e_folds in _E_FOLDS:
        look_backs = sorted({separated.look_back(each) for each in e_folds})
        # A group is judged by its narrowest window, and by its shortest stretches in proportion.
        shares = [separated.least(separated.before(each) / separated.widths) for each in look_backs]
        lengths = np.diff(shares, axis=0, prepend=0).T * widths[:, None]
        for group, own, width in zip(separated.groups, lengths, widths.tolist(), strict=True):
            yield from _cuts(group, look_backs, own, width, usual, caps)
