"""Do final states look like draws from the exact distribution?"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from fsm.analysis.results import Distribution
from fsm.arrays import Floats, Ints
from fsm.errors import SmallregError

SIGNIFICANCE = 1e-4
_LEAST_EXPECTED = 8
_MOST_BINS = 32
# The share of the significance that goes to single outcomes too rare for a bin to notice.
_OUTLIER_SHARE = 1e-3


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
        if not self.agrees:
            return f"disagrees with the exact distribution (p = {self.p_value:.2g})"
        caution = "; with so few trials only a gross fault would show" * (self.trials < 1000 and self.p_value < 1)
        return f"agrees with the exact distribution (p = {self.p_value:.2g}){caution}"


def _bin_ends(probabilities: Floats, least: float) -> Ints:
    """Neighbouring outcomes, grouped so that each group has at least the probability `least`."""
    running, ends, used = np.cumsum(probabilities), [], 0.0
    while (end := int(np.searchsorted(running, used + least))) < len(running):
        ends.append(end + 1)
        used = running[end]
    return np.array(ends[:-1], np.int64)


def fit_counts(counts: Ints, probabilities: Floats, blur: float = 0.0) -> Fit:
    """Pearson's test on pooled outcomes, and a test of the rarest one seen. `blur` is mass of unknown place."""
    trials = int(counts.sum())
    starts = np.append(0, _bin_ends(probabilities, max(_LEAST_EXPECTED / trials, 1 / _MOST_BINS)))
    if len(starts) > 1:
        observed, expected = np.add.reduceat(counts, starts), trials * np.add.reduceat(probabilities, starts)
        p_value = float(special.chdtrc(len(starts) - 1, np.sum((observed - expected) ** 2 / expected)))
        is_enough = True
    else:
        # Nearly all the mass is on one outcome, or there are very few trials: count the other outcomes exactly.
        likeliest = int(probabilities.argmax())
        chance, others = (
            min(float(np.delete(probabilities, likeliest).sum()) + blur, 1),
            trials - int(counts[likeliest]),
        )
        at_least = special.bdtrc(others - 1, trials, chance) if others else 1.0
        p_value = float(2 * min(special.bdtr(others, trials, chance), at_least))
        is_enough = trials >= 100 or chance < 1e-12
    rarest = probabilities[counts > 0].min()
    outlier = trials * (float(probabilities[probabilities <= rarest].sum()) + blur)
    p_value = min(p_value / (1 - _OUTLIER_SHARE), outlier / _OUTLIER_SHARE, 1.0)
    return Fit(p_value, False if p_value < SIGNIFICANCE else True if is_enough else None, trials)


def goodness_of_fit(histogram: Mapping[int, int], expected: Distribution) -> Fit:
    """Test a histogram, code -> trials, against the exact distribution. A code that cannot occur gives p = 0."""
    trials, machine = sum(histogram.values()), expected.states_of
    if trials < 1 or min(histogram.values()) < 0:
        raise SmallregError("a histogram needs at least one trial, and no negative count")
    seen = {code: count for code, count in histogram.items() if count}
    try:
        places = [machine.state_of(code) for code in seen] if machine else _nearest(seen, expected)
    except SmallregError:
        return Fit(0.0, False, trials)
    counts = np.bincount(places, list(seen.values()), len(expected.probabilities)).astype(np.int64)
    order = np.argsort(expected.estimates, kind="stable")
    return fit_counts(counts[order], expected.probabilities[order], expected.dropped)


def _nearest(histogram: Mapping[int, int], expected: Distribution) -> list[int]:
    """A large product is tested on its estimate, each reading going to the nearest listed one."""
    readings = np.array([expected.machine.estimate(code) for code in histogram])
    places = np.searchsorted(expected.estimates[1:] / 2 + expected.estimates[:-1] / 2, readings)
    if not expected.dropped and not np.allclose(expected.estimates[places], readings, 1e-9, expected.resolution):
        raise SmallregError("a reading cannot occur")
    return list(places.tolist())
