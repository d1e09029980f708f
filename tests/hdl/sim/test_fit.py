"""The fit test on histograms that NumPy draws: it is honest on true ones, and names what is wrong in others."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import fsm
import hdl
from benchmarks.hidden_faults import true_p_values
from hdl.sim.tallies import binomial_p_values
from tests.support import need_module, path


@pytest.mark.parametrize("chance", [0, 1e-300, 1e-9, 0.02, 0.5, 0.97, 1])
@pytest.mark.parametrize("trials", [1, 7, 30])
def test_the_binomial_tails_are_those_of_exact_fractions(trials, chance):
    hit = Fraction(chance)
    terms = [math.comb(trials, k) * hit**k * (1 - hit) ** (trials - k) for k in range(trials + 1)]
    expected = [float(min(2 * sum(terms[: k + 1]), 2 * sum(terms[k:]), 1)) for k in range(trials + 1)]
    assert binomial_p_values(range(trials + 1), trials, chance, chance) == pytest.approx(
        expected, rel=1e-11, abs=1e-305
    )


def test_the_binomial_tail_of_every_phase_of_a_32_bit_generator():
    trials, chance = 2**32, 0.25
    hits = trials // 4 + 5 * math.sqrt(trials * 3 / 16)
    assert binomial_p_values(round(hits), trials, chance, chance) == pytest.approx(2 * stats.norm.sf(5), rel=0.01)


def grid(labels=None):
    """A machine that takes one step, to any of 64 by 64 codes alike."""
    step = {code: Fraction(1, 4096) for code in range(4096)}
    machine = fsm.compile_rule(
        name="grid", initial=0, step=lambda code: {} if code else step, estimate=lambda code: code
    )
    flags = {name: np.isin(machine.codes, codes) for name, codes in (labels or {}).items()}
    return replace(machine, fields=(("high", 6), ("low", 6)), labels=flags)


def drawn(weights, trials):
    counts = np.random.default_rng(0).multinomial(trials, weights / weights.sum())
    return dict(enumerate(counts.tolist()))


def named(fit):
    return [(failure.kind, failure.name) for failure in fit.failures]


@pytest.mark.parametrize(
    ("law", "trials"),
    [(fsm.distribution(fsm.morris1978(), 5000), 300), (fsm.distribution(fsm.morris_mean(copies=2, bits=4), 50), 4096)],
)
def test_p_values_of_true_samples_are_uniform(law, trials):
    p_values = np.array(true_p_values(law, trials, 1000))
    assert stats.kstest(p_values, "uniform").statistic < 0.06
    assert np.count_nonzero(p_values < 0.01) <= stats.binom.isf(1e-4, 1000, 0.01)


def test_a_rare_label_is_named_if_it_holds_too_often_or_never():
    scattered = [5, 1000, 2077, 3141]
    law, weights = fsm.distribution(grid({"rare": scattered}), 1), np.ones(4096)
    assert hdl.goodness_of_fit(drawn(weights, 30_000), law)
    for factor in (0, 3):
        weights[scattered] = factor
        fit = hdl.goodness_of_fit(drawn(weights, 30_000), law)
        assert fit.agrees is False and not fit and named(fit) == [("label", "rare")] and "'rare'" in fit.verdict


def test_a_field_below_another_is_named_and_so_is_one_in_a_concatenation():
    law, low = fsm.distribution(grid(), 1), np.arange(4096) % 64
    histogram = drawn(np.where(low < 32, 1.3, 1), 4096)
    assert named(hdl.goodness_of_fit(histogram, law)) == [("field", "low")]
    joined = fsm.distribution(replace(law.machine, fields=(("{high, low}", 12),)), 1)
    assert named(hdl.goodness_of_fit(histogram, joined)) == [("field", "{high, low}[5]")]


def test_a_thin_tail_of_high_codes_is_seen():
    law = fsm.distribution(path([Fraction(1, 2)] * 200), 200)
    weights = law.probabilities * np.where(law.machine.codes > 122, 6, 1)
    fit = hdl.goodness_of_fit(drawn(weights, 8000), law)
    assert fit.agrees is False and "or more" in fit.failures[0].text


def test_a_part_of_a_large_product_is_named_where_the_median_hides_it():
    product = fsm.morris_median(groups=9, copies=1, bits=5)
    law, own, rng = fsm.distribution(product, 100), fsm.distribution(product.base, 100), np.random.default_rng(1)
    parts = rng.choice(32, (9, 2000), p=own.probabilities)
    assert hdl.goodness_of_fit(dict(zip(*np.unique(product.join(parts), return_counts=True), strict=True)), law)
    parts[4] += parts[4] > 7
    fit = hdl.goodness_of_fit(dict(zip(*np.unique(product.join(parts), return_counts=True), strict=True)), law)
    assert named(fit) == [("field", "copy4")]


@pytest.mark.parametrize(
    ("machine", "events", "histogram", "agrees", "words"),
    [
        (fsm.morris(), 2, {1: 2, 2: 3}, None, "run at least 16"),
        (fsm.morris(bits=4), 10**9, {15: 10**6}, None, "another workload"),
        (path([Fraction(1, 1000)]), 1, {0: 4096}, None, "run at least 8,000"),
        (path([Fraction(1, 1000)]), 1, {0: 4000, 1: 96}, False, "disagrees"),
        (fsm.exact(), 9, {9: 1}, True, "agrees"),
        (fsm.exact(), 9, {8: 1}, False, "disagrees"),
        (fsm.exact(), 9, {9: 99, 256: 1}, False, "the code"),
    ],
)
def test_only_trials_that_can_tell_give_a_verdict(machine, events, histogram, agrees, words):
    fit = hdl.goodness_of_fit(histogram, fsm.distribution(machine, events))
    assert fit.agrees is agrees and bool(fit) == bool(agrees) and words in fit.verdict


def test_counts_may_come_from_pandas_or_bincount():
    pandas, law = need_module("pandas"), fsm.distribution(fsm.morris(), 40)
    codes = np.random.default_rng(0).choice(law.machine.codes, 2000, p=law.probabilities)
    frame = pandas.DataFrame({"code": codes, "trial": range(2000)})
    meant = hdl.goodness_of_fit({int(code): int((codes == code).sum()) for code in set(codes)}, law)
    forms = [
        np.bincount(codes),
        np.bincount(codes, np.ones(2000), 300).tolist(),
        frame["code"].value_counts(),
        frame["code"].astype(float).value_counts(),
        frame[["code"]].value_counts(),
        frame.groupby("code").count(),
    ]
    assert meant.agrees and [hdl.goodness_of_fit(form, law) for form in forms] == [meant] * len(forms)
    assert hdl.goodness_of_fit(np.bincount(codes + 1), law).agrees is False
    for form, cause in [
        (frame["code"].value_counts(normalize=True), "whole number"),
        (np.unique(codes, return_counts=True), "maps each code"),
        (frame, "maps each code"),
        ([3, -1], "at least 0"),
        ([], "at least one trial"),
    ]:
        with pytest.raises(fsm.SmallregError, match=cause):
            hdl.goodness_of_fit(form, law)
