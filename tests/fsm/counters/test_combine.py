"""`combine`, against every combination of the copies' codes, in fractions."""

import itertools
import math
import statistics
from collections import Counter
from fractions import Fraction as F

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsm
from fsm.bounds.sources import source_bounds
from fsm.methods.pooling import sums
from fsm.results.factored import factored
from tests.support import BRANCHING, confidence, description, machines, naive, path, relatively, tabulated

RULES = {"mean": statistics.mean, "median": statistics.median, "min": min, "max": max}


def readings(machine, events, **options):
    law = Counter()
    for code, chance in naive(machine, events, **options).items():
        law[machine.estimate_exactly(code)] += chance
    return law


def brute_force(law, copies, by):
    combined = Counter()
    for drawn in itertools.product(law, repeat=copies):
        combined[RULES[by](drawn)] += math.prod(law[value] for value in drawn)
    return combined


def failure(truth, events, epsilon):
    return sum(chance for value, chance in truth.items() if abs(value - events) > epsilon * events)


def check(law, truth):
    mean = sum(value * chance for value, chance in truth.items())
    variance = sum((value - mean) ** 2 * chance for value, chance in truth.items())
    figures = [(law.mean, mean), (law.variance, variance), (law.failure(F(1, 3)), failure(truth, law.events, F(1, 3)))]
    for known, true in figures:
        assert known.low <= true <= known.high + 1e-40
        assert law.resolution or known == pytest.approx(float(true), rel=1e-9, abs=1e-12)
    for level in (F(101, 1009), F(907, 1009)):
        below = zip(sorted(truth), itertools.accumulate(truth[value] for value in sorted(truth)), strict=True)
        quantile, found = next(value for value, upto in below if upto >= level), law.quantile(level)
        assert found.low * (1 - 1e-14) <= quantile <= found.high * (1 + 1e-14)


def unflattened(product, events, *grid, **options):
    return factored(product, (fsm.distribution(product.base, events, **options),), *grid)


def test_the_least_of_four():
    law = fsm.distribution(fsm.combine(fsm.morris1978(), copies=4, by="min"), 1000)
    assert law.mean == pytest.approx(873.29134, abs=5e-6) and law.mean.error < 1e-6


@pytest.mark.parametrize("by", RULES)
@settings(max_examples=25)
@given(machines(most_states=4), st.integers(1, 4), st.integers(1, 5))
def test_copies_of_any_machine_equal_brute_force(by, machine, copies, events):
    product, truth = fsm.combine(machine, copies=copies, by=by), brute_force(readings(machine, events), copies, by)
    if copies < 4:
        assert readings(product.flatten(), events) == truth
    check(fsm.distribution(product, events), truth)
    check(unflattened(product, events), truth)


@pytest.mark.parametrize(("inner", "outer"), list(itertools.product(RULES, repeat=2)))
def test_a_product_of_products_equals_brute_force(inner, outer):
    base = fsm.morris(a="1/2", bits=2)
    product = fsm.combine(fsm.combine(base, copies=3, by=inner), copies=2, by=outer)
    truth = brute_force(brute_force(readings(base, 4), 3, inner), 2, outer)
    assert product.bits == 12
    check(fsm.distribution(product, 4), truth)
    check(unflattened(product, 4), truth)


@pytest.mark.parametrize("by", ["min", "max"])
@pytest.mark.parametrize("grid", [2**21, 2**4])
def test_an_extreme_of_means_stays_within_its_limits_on_a_grid(by, grid, monkeypatch):
    monkeypatch.setattr(sums, "_sum_sparsely", lambda *_: None)
    base = fsm.morris(bits=3)
    law = unflattened(fsm.combine(fsm.combine(base, copies=3), copies=2, by=by), 9, grid)
    assert law.dropped and (law.resolution or law.mean.error < 1e-6)
    check(law, brute_force(brute_force(readings(base, 9), 3, "mean"), 2, by))


def test_the_far_tail_of_a_min_keeps_its_digits():
    law = fsm.distribution(fsm.combine(fsm.morris(), copies=300, by="min"), 3)  # one reads 1, 3 or 7
    assert law.probabilities.tolist()[1:] == pytest.approx([0.75**300, 0.125**300], rel=1e-9, abs=0)


def test_the_copies_take_every_input():
    product, base = fsm.combine(confidence(), copies=2, by="max"), confidence()
    assert (product.inputs, product.default_input) == (("hit", "miss"), None)
    truth = brute_force(readings(base, 5, input="hit"), 2, "max")
    assert readings(product.flatten(), 5, input="hit") == truth
    check(fsm.distribution(product, [("hit", 9), ("miss", 1)], input="hit"), {0: 1})
    curve = [brute_force(readings(base, events, input="hit"), 2, "max") for events in range(1, 5)]
    worst = max(failure(law, events, F(1, 4)) for events, law in enumerate(curve, 1))
    assert fsm.worst_case(product, max_count=4, epsilon=0.25, input="hit").failure == relatively(worst)


@pytest.mark.parametrize("by", RULES)
@pytest.mark.parametrize("spec", ["morris:bits=3", str(BRANCHING), "exact:bits=2,wrap=true"], ids=lambda s: s[-9:])
def test_the_worst_case_is_that_of_every_count(spec, by):
    base = fsm.load(spec)
    curve = [failure(brute_force(readings(base, n), 3, by), n, F(3, 5)) for n in range(1, 9)]
    worst = fsm.worst_case(fsm.combine(base, copies=3, by=by), max_count=8, epsilon=F(3, 5))
    assert worst.failure == relatively(max(curve))


@pytest.mark.parametrize("copies", [2, 9], ids=["flattened", "factored"])
def test_the_worst_case_finds_a_dip_between_two_right_counts(copies):
    dipping = path([1] * 40, [0 if count == 23 else count for count in range(41)])
    product = fsm.combine(dipping, copies=copies)
    worst = fsm.worst_case(product, max_count=40, epsilon=0.5)
    assert (worst.failure, worst.events) == (1, 23)
    assert fsm.useful_range(product, epsilon=0.5, delta=0.1, max_count=40).max_count == 22


def test_counts_that_the_budget_leaves_out_are_not_vouched_for():
    dipping = path([1] * 40, [0 if count == 37 else count for count in range(41)])
    assert fsm.worst_case(fsm.combine(dipping, copies=9), max_count=40, epsilon=0.5, work=1).bound == 1


def test_any_copy_that_branches_may_saturate_the_product():
    fork = tabulated({0: {1: F(1, 3), 2: F(2, 3)}}, labels=lambda code: ["saturated"] * (code == 1))
    assert fsm.hitting_time(fsm.combine(fork, copies=2), "saturated").probability == relatively(F(5, 9))


def test_copies_of_an_endless_algorithm_are_registers_that_stop():
    base = fsm.nelson_yu(epsilon=0.5, max_count=12, c=F(1, 16))
    assert base.judged_as(12, F(3)) is not base
    law = fsm.distribution(fsm.combine(base, copies=2, by="min"), 12)
    assert law.failure(3) == relatively(failure(brute_force(readings(base, 12), 2, "min"), 12, 3))


def test_weights_on_a_large_product():
    base, packets = fsm.morris1978(), [("inc@100", 3)]
    one = {base.estimate_exactly(code): p for code, p in fsm.distribution(base, packets, exact=True).by_code().items()}
    check(fsm.distribution(fsm.combine(base, copies=3, by="min"), packets), brute_force(one, 3, "min"))


@pytest.mark.parametrize("by", RULES)
@pytest.mark.parametrize("spec", ["redis-lfu", str(BRANCHING), "morris-mean:bits=3"], ids=lambda s: s[-9:])
def test_a_product_is_saved_whole(spec, by, tmp_path):
    product = fsm.combine(fsm.load(spec), copies=5, by=by)
    fsm.save(product, tmp_path / "product.json")
    assert description(fsm.load(tmp_path / "product.json")) == description(product)


def test_a_software_counter_reads_by_the_rule():
    product = fsm.combine(fsm.morris1978(), copies=4, by="min")
    counter = fsm.SoftwareCounter(product, seed=1)
    counter.update(1000)
    own = [product.base.estimate(code) for code in product.split(counter.code)]
    assert counter.query() == min(own) < max(own)


def test_the_bounds_on_a_median_are_not_claimed_for_a_min():
    bounds = [source_bounds(fsm.combine(fsm.morris(), copies=5, by=by), F(1, 2)) for by in ("median", "min", "max")]
    assert list(map(bool, bounds)) == [True, False, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fsm.combine("morris", copies=2), "needs a machine"),
        (lambda: fsm.combine(fsm.morris(), copies=0), "copies must be"),
        (lambda: fsm.combine(fsm.morris(), copies=2, by="minimum"), "min"),
        (lambda: fsm.combine(fsm.morris_median(), copies=2, by="min"), "must be one machine"),
        (lambda: fsm.confidence_interval(fsm.combine(fsm.exact(bits=2, wrap=True), copies=2), 5), "never fall"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(fsm.SmallregError, match=message):
        call()
