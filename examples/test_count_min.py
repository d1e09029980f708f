"""The sketch's readings of one key are those of `combine(by="min")`. Run with `pytest`."""

from collections import Counter

import fsm
import hdl
from examples.count_min import CountMin, readings

KEY, HITS = 1234, 12


def fit(sketch, trials):
    found = readings(sketch, [({KEY: HITS}, KEY)] * trials)
    assert all(sketch.machine.estimate(codes) == sketch.machine.base.estimate(least) for codes, least in found)
    return hdl.goodness_of_fit(Counter(codes for codes, _ in found), fsm.distribution(sketch.machine, HITS))


def test_the_readings_fit_the_least_of_four():
    assert fit(CountMin(), 300).agrees


def test_rows_that_share_a_seed_do_not():
    assert fit(CountMin(rng_seed=1), 100).agrees is False
