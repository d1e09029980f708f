"""Tests whether final states look like draws from the exact distribution.

Neighbouring outcomes are pooled into bins for Pearson's chi-squared test. If they fill only one bin, an exact
binomial test counts the trials that missed the likeliest outcome. A single outcome that is all but impossible would
vanish in its bin, so a second test bounds the chance of seeing one so rare. A weighted Bonferroni correction joins
the two p-values.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from fsm.analysis.results import Distribution
from fsm.base.arrays import Floats, Ints
from fsm.base.errors import SmallregError
from fsm.base.known import UNDERFLOW

if TYPE_CHECKING:
    from fsm.analysis.results_factored import FactoredDistribution

SIGNIFICANCE = 1e-4
_LEAST_EXPECTED = 8
_MOST_BINS = 32
# The share of the significance that goes to single outcomes too rare for a bin to notice.
_OUTLIER_SHARE = 1e-3
# Listed estimates are good to a few units in the last place, and readings to a few per copy.
_SAME_READING = 1e-11


@dataclass(frozen=True)
class Fit:
    """`agrees` is False if `p_value` is below 1e-4, and None if there are too few trials to tell."""

    p_value: float
    agrees: bool | None
    trials: int

    @property
    def verdict(self) -> str:
        if self.agrees is None:
            return f"too few trials to tell ({self.trials:,}); run at least 100"
        p_value = f"p = {self.p_value:.2g}" if self.p_value >= UNDERFLOW else f"p below {UNDERFLOW:g}"
        if not self.agrees:
            return f"disagrees with the exact distribution ({p_value})"
        verdict = f"agrees with the exact distribution ({p_value})"
        if self.trials < 1000 and self.p_value < 1:
            return f"{verdict}; with so few trials only a gross fault would show"
        return verdict


def _bin_ends(probabilities: Floats, least: float) -> Ints:
    """Neighbouring outcomes, grouped so that each group has at least the probability `least`."""
    running, ends, used = np.cumsum(probabilities), [], 0.0
    while (end := int(np.searchsorted(running, used + least))) < len(running):
        ends.append(end + 1)
        used = running[end]
    return np.array(ends[:-1], np.int64)


def chi_squared_tail(degrees: int, statistic: float) -> float:
    """The chance of at least this `statistic`. For whole `degrees` it is a short sum, which spares importing SciPy."""
    half = statistic / 2
    if not half:
        return 1.0
    powers = (degrees / 2 - 1 - index for index in range(degrees // 2))
    terms = [math.exp(power * math.log(half) - half - math.lgamma(power + 1)) for power in powers]
    return math.fsum([*terms, math.erfc(math.sqrt(half)) if degrees % 2 else 0.0])


def _smaller_binomial_tail(hits: int, trials: int, chance: float) -> float:
    """The chance of at most so many `hits`, or of at least so many if that is less."""
    if chance in (0, 1):
        return float(hits == trials * chance)
    mode, odds = min(int((trials + 1) * chance), trials), chance / (1 - chance)
    # By Bernstein's inequality, what lies further from the mode is too small for a double.
    reach = int(40 * math.sqrt(trials * chance * (1 - chance))) + 600
    above, below = np.arange(mode, min(mode + reach, trials)), np.arange(mode, max(mode - reach, 0), -1)
    # Each term follows from its neighbour, outwards from 1 at the mode.
    upper = np.cumprod((trials - above) / (above + 1) * odds)
    lower = np.cumprod(below / (trials - below + 1) / odds)
    terms = np.concatenate([lower[::-1], [1.0], upper])
    outcomes = np.arange(len(terms)) + (mode - len(lower))
    return float(min(terms[outcomes <= hits].sum(), terms[outcomes >= hits].sum()) / terms.sum())


def fit_counts(counts: Ints, probabilities: Floats, blur: float = 0.0) -> Fit:
    """Pearson's test on pooled outcomes, and a test of the rarest one seen. `blur` is mass of unknown place."""
    trials = int(counts.sum())
    starts = np.append(0, _bin_ends(probabilities, max(_LEAST_EXPECTED / trials, 1 / _MOST_BINS)))
    if len(starts) > 1:
        observed, expected = np.add.reduceat(counts, starts), trials * np.add.reduceat(probabilities, starts)
        p_value = chi_squared_tail(len(starts) - 1, float(np.sum((observed - expected) ** 2 / expected)))
        is_enough = True
    else:
        # Nearly all the mass is on one outcome, or there are very few trials: count the other outcomes exactly.
        likeliest = int(probabilities.argmax())
        chance, others = (
            min(float(np.delete(probabilities, likeliest).sum()) + blur, 1),
            trials - int(counts[likeliest]),
        )
        p_value = 2 * _smaller_binomial_tail(others, trials, chance)
        is_enough = trials >= 100 or chance < 1e-12
    rarest = probabilities[counts > 0].min()
    outlier = trials * (float(probabilities[probabilities <= rarest].sum()) + blur)
    p_value = min(p_value / (1 - _OUTLIER_SHARE), outlier / _OUTLIER_SHARE, 1.0)
    return Fit(p_value, False if p_value < SIGNIFICANCE else True if is_enough else None, trials)


def goodness_of_fit(histogram: Mapping[int, int], expected: Distribution) -> Fit:
    """Test a `histogram`, code -> trials, against the exact distribution `expected`.

    The result has `p_value` and `agrees`. That is False below p = 1e-4, and None if there are too few trials to
    tell. A code that cannot occur gives p = 0.

    >>> import fsm
    >>> law = fsm.distribution(fsm.morris(), 2)  # codes 1 and 2 are equally likely
    >>> goodness_of_fit({1: 510, 2: 490}, law).agrees, goodness_of_fit({1: 600, 2: 400}, law).agrees
    (True, False)
    """
    trials = sum(histogram.values())
    if trials < 1 or min(histogram.values()) < 0:
        raise SmallregError("a histogram needs at least one trial, and no negative count")
    seen = {code: count for code, count in histogram.items() if count}
    try:
        if expected.states_of is None:
            return _fit_of_readings(seen, cast("FactoredDistribution", expected))
        places = [expected.machine.flatten().state_of(code) for code in seen]
    except SmallregError:
        return Fit(0.0, False, trials)
    counts = np.bincount(places, list(seen.values()), len(expected.probabilities)).astype(np.int64)
    order = np.argsort(expected.estimates, kind="stable")
    return fit_counts(counts[order], expected.probabilities[order])


def _fit_of_readings(histogram: Mapping[int, int], expected: "FactoredDistribution") -> Fit:
    """A large product is tested on its estimate."""
    readings = np.array([expected.machine.estimate(code) for code in histogram])
    values, weights = expected.estimates, list(histogram.values())
    if expected.resolution > _SAME_READING * abs(expected.mean):
        # A reading need not be near its own listed value, so count the readings between edges that are safe.
        edges, probabilities = expected.pooled(sum(weights))
        places = np.searchsorted(edges, readings, "right")
    else:
        places = np.searchsorted(values[1:] / 2 + values[:-1] / 2, readings)
        is_listed = np.isclose(values[places], readings, _SAME_READING, expected.resolution)
        # All other readings are one more outcome, which only the dropped mass can explain.
        places, probabilities = np.where(is_listed, places, len(values)), np.append(expected.probabilities, 0)
    counts = np.bincount(places, weights, len(probabilities)).astype(np.int64)
    return fit_counts(counts, probabilities, expected.dropped)
