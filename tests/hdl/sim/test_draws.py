"""The choices that trials draw under a mix are as good as independent."""

import numpy as np
import pytest
from scipy import stats

from hdl.base.seeds import draw_keys
from hdl.sim.draws import Draw

TRIALS, CYCLES = 256, 20_000
LEVEL = 1e-4


def hits(keys, share):
    draw = Draw(keys, (round(share * 2**32) - 1,))
    return np.array([draw.choices(trial, CYCLES) == 0 for trial in range(len(keys))])


def binomial_fit(counts, tries, share):
    edges = np.unique(stats.binom.ppf(np.linspace(0, 1, 17)[1:-1], tries, share))
    expected = np.diff(stats.binom.cdf(edges, tries, share), prepend=0, append=1) * counts.size
    seen = np.bincount(np.searchsorted(edges, counts.ravel()), minlength=len(expected))
    return stats.chisquare(seen, expected).pvalue


def worst_pair(chosen, share):
    """The chance of any two trials that agree so often, or so seldom."""
    both = (chosen.astype(np.float32) @ chosen.T.astype(np.float32))[np.triu_indices(len(chosen), 1)]
    tails = stats.binom.sf(both.max() - 1, CYCLES, share**2), stats.binom.cdf(both.min(), CYCLES, share**2)
    return 2 * len(both) * min(tails)


@pytest.mark.parametrize("share", [0.5, 0.3, 0.01])
def test_trials_and_cycles_are_independent(share):
    chosen = hits(draw_keys(7, range(TRIALS)), share)
    assert binomial_fit(chosen.sum(axis=0), TRIALS, share) > LEVEL
    assert binomial_fit(chosen.reshape(TRIALS, -1, 200).sum(axis=2), 200, share) > LEVEL
    assert worst_pair(chosen, share) > LEVEL


def test_the_same_checks_reject_two_trials_with_one_key_and_keys_without_a_hash():
    keys = draw_keys(7, range(TRIALS))
    assert worst_pair(hits(np.append(keys[1:], keys[-1]), 0.3), 0.3) < LEVEL
    noise = np.random.default_rng(0).integers(2**32, size=CYCLES, dtype=np.uint32)
    unhashed = (keys.astype(np.uint32)[:, None] ^ noise) < 0.3 * 2**32
    assert binomial_fit(unhashed.sum(axis=0), TRIALS, 0.3) < LEVEL


def test_counts_are_those_of_the_choices():
    draw = Draw(draw_keys(1, range(5)), (2**30, 2**31))
    choices = np.concatenate([draw.choices(trial, 5000) for trial in range(5)])
    assert draw.counts(5000).tolist() == np.bincount(choices).tolist()
