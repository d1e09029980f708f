"""The tails behind the p-values, against SciPy and exact fractions."""

import math
from fractions import Fraction

import pytest
from scipy import stats

from hdl.sim.fit import _smaller_binomial_tail, chi_squared_tail


@pytest.mark.parametrize("statistic", [0, 1e-9, 0.7, 12, 31, 90, 1200, 1e7])
def test_the_chi_squared_tail(statistic):
    for freedom in range(1, 33):
        expected = stats.chi2.sf(statistic, freedom)
        assert chi_squared_tail(freedom, statistic) == pytest.approx(expected, rel=1e-11, abs=1e-300)


@pytest.mark.parametrize("chance", [0, 1e-300, 1e-9, 0.02, 0.5, 0.97, 1])
@pytest.mark.parametrize("trials", [1, 7, 30])
def test_the_binomial_tail_of_few_trials(trials, chance):
    hit = Fraction(chance)
    terms = [math.comb(trials, k) * hit**k * (1 - hit) ** (trials - k) for k in range(trials + 1)]
    for hits in {0, 1, trials // 2, trials - 1, trials}:
        expected = float(min(sum(terms[: hits + 1]), sum(terms[hits:])))
        assert _smaller_binomial_tail(hits, trials, chance) == pytest.approx(expected, rel=1e-12, abs=1e-305)


@pytest.mark.parametrize("deviations", [-30, -4, 0, 1, 30, 60])
def test_the_binomial_tail_of_many_trials(deviations):
    trials, chance = 2**32, 0.001
    hits = int(trials * chance + deviations * math.sqrt(trials * chance))
    expected = min(stats.binom.cdf(hits, trials, chance), stats.binom.sf(hits - 1, trials, chance))
    assert _smaller_binomial_tail(hits, trials, chance) == pytest.approx(expected, rel=1e-8, abs=1e-300)
