from fractions import Fraction as F

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsm
from fsm.methods.pooling import sums
from fsm.results.factored import factored
from tests.support import machines, naive, path, relatively


def true_chance(one, events, other, others_events):
    ours, theirs = (
        [(machine.estimate_exactly(code), chance) for code, chance in naive(machine.flatten(), count).items()]
        for machine, count in ((one, events), (other, others_events))
    )
    return sum(p * q for upper, p in ours for lower, q in theirs if upper > lower)


def test_a_hot_key_outranks_a_cold_one():
    hot, cold = (fsm.distribution(fsm.morris1978(), events) for events in (1000, 900))
    assert hot.chance_above(cold) == pytest.approx(0.68737040, abs=5e-9) and hot.chance_above(cold).error < 1e-9


@settings(max_examples=30)
@given(machines(), machines(), st.integers(1, 6), st.integers(1, 6))
def test_it_equals_the_sum_over_all_pairs(one, other, events, others_events):
    found = fsm.distribution(one, events).chance_above(fsm.distribution(other, others_events))
    truth = true_chance(one, events, other, others_events)
    assert found == relatively(truth) and found.low <= truth <= found.high


def test_a_tie_stays_one_however_its_sums_are_rounded():
    mean = fsm.morris_mean(copies=3, a="1/3", bits=2)
    flat, listed = fsm.distribution(mean, 5), factored(mean, (fsm.distribution(mean.base, 5),))
    for one, other in [(flat, flat), (flat, listed), (listed, flat), (listed, listed)]:
        assert one.chance_above(other) == relatively(true_chance(mean, 5, mean, 5))


def test_estimates_that_doubles_barely_part_are_no_tie():
    one, other = (fsm.distribution(path([1], [0, 2**52 + extra]), 1) for extra in (1, 0))
    assert (one.chance_above(other), other.chance_above(one), one.chance_above(one)) == (1, 0, 0)


def test_a_far_tail_keeps_its_digits():
    one, other = fsm.distribution(fsm.morris(), 20), fsm.distribution(path([1], [0, 2**20 - 2]), 1)
    assert one.chance_above(other) == relatively(F(1, 2**190))


def test_the_limits_allow_for_a_grid(monkeypatch):
    monkeypatch.setattr(sums, "_sum_sparsely", lambda *_: None)
    mean = fsm.morris_mean(copies=3, bits=3)
    hot, cold = (factored(mean, (fsm.distribution(mean.base, events),), 64) for events in (9, 6))
    found = hot.chance_above(cold)
    assert hot.resolution and 0.3 < found.low <= true_chance(mean, 9, mean, 6) <= found.high < 1


def test_only_a_distribution_can_be_compared():
    with pytest.raises(fsm.SmallregError, match="chance_above needs"):
        fsm.distribution(fsm.morris(), 3).chance_above(fsm.morris())
