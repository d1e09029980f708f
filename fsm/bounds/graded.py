"""Cuts that count older waits too, for less, and so see the spread that those leave behind.

These are steps 6 and 7 of the proof in docs/lower-bound.md, and use its letters.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from fsm.base.arrays import Floats
from fsm.bounds.ladder import Ladder
from fsm.bounds.waits import ROUNDING, SHARES, Cut, line_below

# The stretches of a cut end this many factors e below its count.
_E_FOLDS = ((0.8, 1.9), (0.65, 1.35, 2.6), (0.55, 1.0, 1.7, 3.0))
# Steps in the share of the events that are advances, around its usual value. They widen with the
# distance, where the cut has room to spare.
_OFFSETS = np.linspace(-1, 1, 49) * np.abs(np.linspace(-1, 1, 49))
# Past this share a counter is nearly exact, and even cuts are better.
_MOST_SHARE = 0.45


def least_overlap(information: Floats, largest: Floats) -> Floats:
    """g: the least overlap of gamma variables with themselves, each scaled by at most e^`largest`."""
    tau, power = 2 * np.tanh(largest / 2), information / (2 * largest**2)
    is_finite = power > 3
    power = np.maximum(power, 3)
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
    # States are usually spread evenly over the tests, and then the mean gap is the best grade.
    spans = np.diff(look_backs, prepend=0)
    grades = np.minimum.accumulate(lengths / spans)
    if not grades[-1] > 0:
        return
    stretching = Stretching(lengths, width, grades)
    tried = np.linspace(0, _MOST_SHARE, 200) * stretching.room / stretching.kappa
    scales = stretching.scale(tried)
    per_taken = (stretching.logs**2 @ spans) / (stretching.alpha @ spans)
    if not np.isfinite(scales[-1]) or (at := int(np.searchsorted(per_taken * tried * scales**2, usual))) == len(tried):
        return
    price = float(-np.gradient(usual / scales**2, tried)[at])
    per_state = stretching.logs**2 + price * stretching.alpha
    prices = tuple((-np.diff(per_state, append=0)).tolist())
    needs = stretching.needs(usual, float(tried[at]), price, caps)
    for cap, need in zip(caps.tolist(), needs.tolist(), strict=True):
        if need > 0:
            yield Cut(tests, tuple(look_backs), prices, need, cap)


def graded_cuts(ladder: Ladder, delta: float, caps: Floats) -> Iterator[Cut]:
    usual = 4 * float(special.ndtri(delta / 2)) ** 2
    widths = ladder.least(ladder.widths)
    for e_folds in _E_FOLDS:
        look_backs = sorted({ladder.look_back(each) for each in e_folds})
        # A group is judged by its narrowest window, and by its shortest stretches in proportion.
        shares = [ladder.least(ladder.before(each) / ladder.widths) for each in look_backs]
        lengths = np.diff(shares, axis=0, prepend=0).T * widths[:, None]
        for group, own, width in zip(ladder.groups, lengths, widths.tolist(), strict=True):
            yield from _cuts(group, look_backs, own, width, usual, caps)
