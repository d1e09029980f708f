"""Means and medians of every size and parity, against sums and medians worked out in integers."""

import math
from collections import Counter
from fractions import Fraction as F
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import fsm
from fsm.methods.pooling import sums
from fsm.methods.scans import product as scan_product
from fsm.model.product_kinds import Pooled
from fsm.results.factored import factored
from hdl import goodness_of_fit
from tests.support import naive, path, relatively

# How much work listing may take, and the size of the grid.
METHODS = {"listed": (10**9, 2**21), "fourier": (0, 2**21), "grid": (0, 2**5)}


def true_law(machine, events):
    """Estimate -> probability, by convolution and by counting the ways around the middle."""
    base, groups = machine.base, machine.groups
    single = naive(base, events)
    scale = math.lcm(*(chance.denominator for chance in single.values()))
    unit = math.lcm(*(base.estimate_exactly(code).denominator for code in single))
    total = {0: 1}
    for _ in range(machine.copies):
        before, total = total, Counter()
        for code, chance in single.items():
            value, ways = int(base.estimate_exactly(code) * unit), int(chance * scale)
            for partial, partial_ways in before.items():
                total[partial + value] += partial_ways * ways
    values, whole = sorted(total), scale**machine.copies
    upto = [0, *accumulate(total[value] for value in values)]
    rank = (groups + 1) // 2
    # The ways in which at least `rank` groups are among the first i values.
    reached = [
        sum(math.comb(groups, k) * ways**k * (whole - ways) ** (groups - k) for k in range(rank, groups + 1))
        for ways in upto
    ]
    doubled = Counter()
    for i, low in enumerate(values):
        alone = reached[i + 1] - reached[i]
        for j in range(i + 1, len(values) if groups % 2 == 0 else 0):
            highest = upto[i + 1] ** rank - upto[i] ** rank
            lowest = (whole - upto[j]) ** rank - (whole - upto[j + 1]) ** rank
            ways = math.comb(groups, rank) * highest * lowest
            doubled[low + values[j]] += ways
            alone -= ways
        doubled[2 * low] += alone
    assert sum(doubled.values()) == whole**groups
    return {F(key, 2 * unit * machine.copies): F(doubled[key], whole**groups) for key in sorted(doubled)}


def true_failure(law, events, epsilon):
    return sum(chance for value, chance in law.items() if abs(value - events) > epsilon * events)


def holds(known, truth):
    return known.low <= truth <= known.high


@st.composite
def products(draw, most_copies=6, most_groups=9):
    chances = draw(st.lists(st.fractions(F(1, 6), 1, max_denominator=6), min_size=1, max_size=3))
    gaps = draw(st.lists(st.integers(0, 9), min_size=len(chances), max_size=len(chances)))
    # The second kind of estimate lies on no lattice that 64 bits can hold.
    nudge = draw(st.sampled_from([0, 0, F(1, 3**45)]))
    estimates = [gap + nudge * (state == len(gaps)) for state, gap in enumerate(accumulate([0, *gaps]))]
    copies = draw(st.integers(1, 3 if nudge else most_copies))
    groups = draw(st.integers(1, most_groups))
    return Pooled(name="product", base=path(chances, estimates), copies=copies, groups=groups)


def force(patch, method):
    work, grid = METHODS[method]
    listed = sums._sum_sparsely
    patch.setattr(sums, "_sum_sparsely", lambda points, mass, copies, _: listed(points, mass, copies, work))
    return grid


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=60)
@given(products(), st.integers(1, 12), st.fractions(0, 1, max_denominator=8), st.sampled_from([3, 409, 701, 1006]))
def test_the_truth_lies_within_every_stated_bound(method, machine, events, epsilon, level):
    truth, level = true_law(machine, events), F(level, 1009)
    with pytest.MonkeyPatch.context() as patch:
        law = factored(machine, (fsm.distribution(machine.base, events),), force(patch, method))
    failure = true_failure(truth, events, epsilon)
    mean = sum(value * chance for value, chance in truth.items())
    variance = sum((value - mean) ** 2 * chance for value, chance in truth.items())
    quantile = next(value for value, upto in zip(truth, accumulate(truth.values()), strict=True) if upto >= level)
    found = law.quantile(level)
    assert holds(law.failure(epsilon), failure) and failure <= law.failure_bound(epsilon)
    assert holds(law.moments.mean, mean)
    assert law.variance.low <= variance <= law.variance.high + 1e-40
    assert found.low * (1 - 1e-14) <= quantile <= found.high * (1 + 1e-14)
    # The listing too: each tail of it is within `dropped` once it may move by `resolution`.
    near = law.resolution + 1e-12
    at_most = float(sum(chance for value, chance in truth.items() if value <= quantile))
    assert law.probabilities[law.estimates <= quantile + near].sum() >= at_most - law.dropped - 1e-9
    assert law.probabilities[law.estimates <= quantile - near].sum() <= at_most + law.dropped + 1e-9
    if law.median.group.lattice is not None:
        assert law.failure(epsilon).error <= 1e-8 * failure + 1e-10


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=20)
@example(fsm.morris_median(copies=3, groups=4, bits=3), 14, F(1, 5), 10**15)
@example(fsm.morris_median(copies=4, groups=3, bits=3), 14, F(1, 4), 1)
@given(products(4, 6), st.integers(1, 14), st.fractions(0, 1, max_denominator=5), st.sampled_from([1, 10**15]))
def test_every_count_confirms_the_worst_case(method, machine, last, epsilon, work):
    curve = [true_failure(true_law(machine, events), events, epsilon) for events in range(1, last + 1)]
    with pytest.MonkeyPatch.context() as patch:
        grid = force(patch, method)
        patch.setattr(scan_product, "_GRIDS", (min(grid // 4, 2**4), min(grid // 2, 2**5), grid))
        worst = fsm.worst_case(machine, max_count=last, epsilon=epsilon, work=work)
        useful = fsm.useful_range(machine, epsilon=epsilon, delta=F(300, 1009), max_count=last, work=work)
    assert holds(worst.known, max(curve)) and holds(worst.found, curve[worst.events - 1])
    assert max(curve) <= worst.bound * (1 + 1e-8)
    assert all(failure <= F(300, 1009) for failure in curve[: useful.max_count])
    is_on_lattice = all(machine.base.exact_estimate(state).denominator == 1 for state in range(machine.base.states))
    if method != "grid" and work > 1 and is_on_lattice:
        assert (worst.failure, worst.bound) == pytest.approx((max(curve),) * 2, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize(("groups", "failure"), [(10, "20.2973%"), (40, "2.88937%")])
def test_the_experiment_of_the_lecture_notes(groups, failure):
    law = fsm.distribution(fsm.morris_median(copies=10, groups=groups), 100_000)
    assert (law.failure(0.1).percent(6), law.resolution) == (failure, 0)


@pytest.mark.parametrize(
    ("size", "last", "epsilon", "text"),
    [(10, 60, 0.1, "25.2702%, at 47 events"), (4, 70, 0.25, "19.8154%, at 63 events")],
)
def test_the_worst_case_of_even_groups(size, last, epsilon, text):
    worst = fsm.worst_case(fsm.morris_median(copies=size, groups=size), max_count=last, epsilon=epsilon)
    assert worst.text(6) == text and worst.failure <= worst.bound < worst.failure + 1e-9


def test_an_estimate_one_short_of_the_window_fails_at_any_size():
    # At 2^60 events, a mean of 2^59 - 1 is off by more than half, which no double can tell.
    machine = fsm.morris_mean(copies=3)
    on_the_edge, inside = (fsm.distribution(machine, 2**60 - less).failure(0.5) for less in (0, 2))
    assert on_the_edge - inside > 0.01


def test_the_long_listing_of_even_groups_is_the_short_one():
    machine = fsm.morris_median(copies=6, groups=4, bits=3)
    single = (fsm.distribution(machine.base, 40),)
    by_pairs, by_cells = factored(machine, single), factored(machine, single, 2**14)
    assert by_pairs.dropped < 1e-20 < by_cells.dropped and by_cells.resolution == 0
    edges = np.arange(-0.5, 128 * 12) / 12
    one, other = (np.histogram(law.estimates, edges, weights=law.probabilities)[0] for law in (by_pairs, by_cells))
    assert np.abs(one - other).sum() <= by_cells.dropped + 1e-13


def sampled(machine, events, trials):
    single, random = fsm.distribution(machine.base, events), np.random.default_rng(5)
    codes = random.choice(machine.base.codes, (trials, len(machine.parts)), p=single.probabilities)
    return Counter(machine.join(row) for row in codes.tolist())


@pytest.mark.slow
@pytest.mark.parametrize(("a", "grid"), [(1, 2**21), ("1/7", 2**21), ("1/7", 2**12)])
@pytest.mark.parametrize("groups", [4, 5])
def test_the_fit_accepts_a_true_sample_and_rejects_a_shifted_one(a, grid, groups):
    machine = fsm.morris_median(copies=2, groups=groups, a=a, bits=6)
    law = factored(machine, (fsm.distribution(machine.base, 300),), grid)
    assert goodness_of_fit(sampled(machine, 300, 3000), law).agrees
    assert goodness_of_fit(sampled(machine, 330, 3000), law).agrees is False


def test_the_fit_rejects_a_single_reading_that_cannot_occur():
    machine = fsm.morris_mean(copies=5)
    histogram = sampled(machine, 3, 2000)
    law = fsm.distribution(machine, 3)
    assert goodness_of_fit(histogram, law).agrees
    # All estimates are odd after the first event, so a sum of five cannot be 12.
    assert goodness_of_fit(histogram + Counter([machine.join([0, 2, 2, 2, 2])]), law).agrees is False


def test_a_confidence_interval_of_even_groups_ends_where_the_reading_enters_a_tail():
    machine = fsm.morris_median(copies=2, groups=4, bits=3)
    code = machine.join([3, 3, 3, 4, 2, 4, 3, 2])
    reading, (low, high) = machine.estimate_exactly(code), fsm.confidence_interval(machine, code, confidence=0.9)

    def tail(events, sign):
        return sum(chance for value, chance in true_law(machine, events).items() if sign * (value - reading) >= 0)

    assert tail(low - 1, 1) <= 0.05 < tail(low, 1) and tail(high + 1, -1) <= 0.05 < tail(high, -1)


def test_a_far_tail_of_a_median_keeps_its_digits():
    machine = fsm.morris_median(copies=3, groups=60, bits=3)
    failure = fsm.distribution(machine, 6).failure(0.9)
    truth = true_failure(true_law(machine, 6), 6, F(9, 10))
    assert truth < 1e-20 and (failure.low, failure.high) == (relatively(truth, 1e-7),) * 2
