import itertools
import statistics
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fsm
from fsm.counters.birth import path_table
from fsm.methods.birth.law import BirthLaw, law_of
from fsm.methods.transient.squaring import by_squaring
from fsm.methods.transient.stepping import by_stepping
from fsm.results.factored import factored
from tests.support import birth_chains, machines, naive, naive_failure, path, relatively, tabulated


def by_code(machine, vector):
    return {code: mass for code, mass in zip(machine.codes.tolist(), vector.tolist(), strict=True) if mass}


@given(machines() | birth_chains(), st.integers(0, 110))
def test_every_method_agrees_with_fractions(machine, events):
    expected = naive(machine, events)
    assert fsm.distribution(machine, events, exact=True).by_code() == expected
    assert fsm.distribution(machine, events).by_code() == relatively(expected)
    for method in (by_squaring, by_stepping):
        assert by_code(machine, method(machine.table(), machine.initial, events)) == relatively(expected)


@given(machines(), st.integers(0, 30), st.fractions(0, 2, max_denominator=8))
def test_summaries_agree_with_fractions(machine, events, epsilon):
    expected, law = naive(machine, events), fsm.distribution(machine, events)
    mean = sum(mass * machine.estimate_exactly(code) for code, mass in expected.items())
    variance = sum(mass * (machine.estimate_exactly(code) - mean) ** 2 for code, mass in expected.items())
    assert (law.mean, law.variance) == pytest.approx((mean, variance), rel=1e-10, abs=1e-20)
    failure = naive_failure(machine, expected, events, epsilon)
    assert law.failure(epsilon) == relatively(failure)
    assert fsm.distribution(machine, events, exact=True).exact_failure(epsilon) == failure


@pytest.mark.parametrize("decades", [1, 3, 12, 90])
def test_contours_agree_with_squaring_on_wild_birth_chains(decades):
    random = np.random.default_rng(decades)
    for case in range(60):
        advance = 10 ** -random.uniform(0, decades, random.integers(1, 40))
        advance = [advance, np.sort(advance)[::-1], np.full_like(advance, advance[0])][case % 3]
        stay, events = 1 - advance, int(10 ** random.uniform(0, decades + 2))
        if case % 4 == 0:
            advance, stay = np.where(random.random(len(stay)) < 0.7, [stay, advance], [advance, stay])
        expected = by_squaring(path_table(advance, stay), np.eye(len(stay) + 1)[0], events)
        law = BirthLaw(np.append(advance, 0), np.append(stay, 1))
        below, above = law.tails(np.arange(len(expected)), float(events))
        assert law.probabilities(events) == pytest.approx(expected, rel=1e-10, abs=1e-280)
        assert below[1:] == pytest.approx(np.cumsum(expected)[:-1], rel=1e-10, abs=1e-280)
        assert above == pytest.approx(np.cumsum(expected[::-1])[::-1], rel=1e-10, abs=1e-280)


@pytest.mark.parametrize("spec", ["nelson-yu:epsilon=0.1", "morris:a=0.001,bits=13", "floating:mantissa=9,bits=13"])
def test_sharing_a_contour_changes_no_answer(spec):
    law, random = law_of(fsm.load(spec).birth), np.random.default_rng(0)
    positions = random.integers(1, law.top, 400)
    events = np.ceil((positions + law.mean_misses[positions]) * np.exp(random.normal(0, 0.1, 400)))
    alone = np.array([law.tails(*query) for query in zip(positions, events, strict=True)])[:, :, 0].T
    assert np.array(law.tails(positions, events)) == pytest.approx(alone, rel=1e-10, abs=1e-290)


def test_a_long_chain_agrees_with_the_binomial_law():
    machine = fsm.threshold(t=10**12, c=2000)
    found, chance = fsm.distribution(machine, 5 * 10**11).by_code(), machine.transitions(0)[1]
    with mpmath.workdps(50):
        p = mpmath.mpf(chance.numerator) / chance.denominator
        for code in (15_000, 18_420, 22_000):
            expected = mpmath.binomial(5 * 10**11, code) * p**code * (1 - p) ** (5 * 10**11 - code)
            assert found[code] == relatively(expected, 1e-9)


def test_a_cycling_chain_is_right_at_any_count():
    machine = tabulated({0: {1: F(1, 2**300)}, 1: {0: F(3, 2**300)}})
    with mpmath.workdps(200):
        expected = (1 - (1 - mpmath.mpf(4) / 2**300) ** 10**90) / 4
    assert fsm.distribution(machine, 10**90).by_code()[1] == relatively(expected)
    assert fsm.distribution(fsm.exact(bits=16, wrap=True), 10**100 - 5).by_code() == {2**16 - 5: 1}


def test_an_error_of_exactly_epsilon_is_a_success():
    # In doubles, (1 - 0.7) * 10 is above 3 and (1 + 0.15) * 100 is below 115.
    assert fsm.distribution(path([1], [0, 3]), 10).failure(0.7) == 0
    assert fsm.distribution(path([1], [0, 115]), 100).failure(0.15) == 0
    assert fsm.distribution(path([1], [0, 115 + F(1, 10**30)]), 100).failure(0.15) == 1


def test_a_sequence_of_inputs():
    machine = fsm.redis_lfu()
    expected = naive(machine, 4, start=naive(machine, 3, input="decay", start=naive(machine, 60)))
    sequence = [("inc", 60), ("decay", 3), ("inc", 4)]
    assert fsm.distribution(machine, sequence).by_code() == relatively(expected)
    assert fsm.distribution(machine, sequence, exact=True).by_code() == expected
    with pytest.raises(fsm.SmallregError, match="did you mean 'decay'"):
        fsm.distribution(machine, [("decya", 1)])


def test_quantiles_and_bits_in_use():
    law = fsm.distribution(fsm.morris(), 4)  # 1/8, 19/32, 17/64 and 1/64 on the codes 1 to 4
    assert [law.quantile(level) for level in (0, "1/8", 0.126, "23/32", 0.72, 1)] == [1, 1, 3, 3, 7, 15]
    assert law.bits_in_use() == relatively({1: F(1, 8), 2: F(55, 64), 3: F(1, 64)})
    assert law.more_bits_than(2) == relatively(F(1, 64))
    # Code 9 is the exponent 10 and the mantissa 01 in binary.
    assert fsm.distribution(fsm.minifloat(mantissa=2, bits=5), 8).bits_in_use() == {2: 1}


def enumerated(base, events, copies, groups):
    """Estimate -> probability, from every combination of the copies."""
    single, result = naive(base, events), {}
    for codes in itertools.product(single, repeat=copies * groups):
        estimates = [base.estimate_exactly(code) for code in codes]
        value = statistics.median(statistics.mean(estimates[g * copies :][:copies]) for g in range(groups))
        result[value] = result.get(value, 0) + np.prod([single[code] for code in codes])
    return dict(sorted(result.items()))


@pytest.mark.parametrize(
    ("copies", "groups", "a"), [(4, 1, 1), (3, 1, "1/3"), (1, 5, "1/3"), (2, 3, 1), (1, 4, 1), (2, 2, 1)]
)
def test_products_agree_with_enumeration_flat_and_factored(copies, groups, a):
    machine = fsm.morris_median(copies=copies, groups=groups, a=a, bits=2)
    expected = enumerated(machine.base, 5, copies, groups)
    law = factored(machine, (fsm.distribution(machine.base, 5),))
    assert law.estimates[law.support].tolist() == pytest.approx(list(expected), rel=1e-14)
    assert law.probabilities[law.support].tolist() == pytest.approx(list(expected.values()), rel=1e-9)
    joint, flat = fsm.distribution(machine, 5, exact=True), machine.flatten()
    assert joint.by_code() == naive(flat, 5)
    for each in (law, joint):
        assert each.failure(0.4) == relatively(sum(p for value, p in expected.items() if abs(value - 5) > 2), 1e-9)
    assert (law.mean, law.variance, law.saturated) == pytest.approx((joint.mean, joint.variance, joint.saturated))
    assert law.bits_in_use() == relatively(joint.bits_in_use())


@pytest.mark.parametrize(("a", "events"), [(1, 200), ("1/5", 300)])
def test_a_sum_on_a_grid_is_within_its_stated_error(a, events):
    machine = fsm.morris_mean(copies=4, a=a, bits=6)
    single = (fsm.distribution(machine.base, events),)
    listed, gridded = (factored(machine, single, grid) for grid in (2**24, 2**11))
    assert listed.dropped < 1e-30
    assert listed.failure(0.2) <= gridded.failure_bound(0.2) <= 1.3 * listed.failure(0.2)


def test_many_copies_keep_their_moments():
    law = fsm.distribution(fsm.morris_mean(copies=5000), 10**6)
    spread = law.probabilities @ (law.estimates - 10**6) ** 2
    assert (law.probabilities @ law.estimates, spread) == pytest.approx((10**6, 10**6 * (10**6 - 1) / 10**4), rel=1e-7)
    assert abs(1 - law.probabilities.sum()) <= law.dropped < 1e-10


@pytest.mark.parametrize("events", [0, 3, 4, 5, 30])
def test_the_tweaked_counter_is_its_rule(events):
    machine = fsm.morris_tweaked(a="1/2", bits=3, cutoff=4)
    explored = fsm.compile_rule(
        initial=(0, 0),
        step=lambda s: {
            (min(s[0] + 1, 5), s[1] + d): p
            for d, p in ((1, F(2, 3) ** s[1] * (s[1] < 7)), (0, 1 - F(2, 3) ** s[1] * (s[1] < 7)))
        },
        estimate=lambda s: s[0] if s[0] <= 4 else 2 * (F(3, 2) ** s[1] - 1),
        encode=lambda s: s[0] << 3 | s[1],
    )
    assert machine.flatten().codes.tolist() == explored.codes.tolist()
    assert fsm.distribution(machine, events, exact=True).by_code() == naive(explored, events)
    parts = tuple(fsm.distribution(part, events) for part in machine.parts)
    assert factored(machine, parts).failure(0.1) == relatively(fsm.distribution(explored, events).failure(0.1))


def test_requests_past_the_limits_are_refused():
    ring = tabulated({state: {(state + 1) % 5000: F(1, 2)} for state in range(5000)})
    with pytest.raises(fsm.LimitError, match="--work"):
        fsm.distribution(ring, 10**9)
    with pytest.raises(fsm.LimitError, match="--work"):
        fsm.distribution(ring, 2000, work=10**6)
    assert fsm.distribution(ring, 1000).mean == relatively(500)
    with pytest.raises(fsm.LimitError, match="fewer events"):
        fsm.distribution(fsm.morris(), 10**6, exact=True)
    with pytest.raises(fsm.LimitError, match="leave it factored"):
        fsm.morris_mean(copies=4).flatten()


def test_a_birth_chain_is_not_squared_again_for_a_count_that_it_has_answered(monkeypatch):
    machine, counts = fsm.morris(a="1/7", bits=5), (1000, 20, 300, 4000, 50)
    first = [fsm.distribution(machine, count).by_code() for count in counts]
    monkeypatch.delattr("fsm.methods.transient.squaring.product")
    assert [fsm.distribution(machine, count).by_code() for count in counts] == first
