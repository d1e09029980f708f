import itertools
from fractions import Fraction as F

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fsm
from fsm.base.progress import no_progress
from fsm.methods.scans.birth import BirthScan
from fsm.methods.scans.stepped import SteppedScan
from fsm.questions.guarantee import guarantee_of
from fsm.questions.worst_case import failure_curve
from tests.support import birth_chains, machines, naive_failure, naive_steps, relatively


def naive_curve(machine, last, epsilon):
    laws = itertools.islice(naive_steps(machine), 1, last + 1)
    return [naive_failure(machine, law, events, epsilon) for events, law in enumerate(laws, 1)]


def runs_in(curve, delta):
    groups = itertools.groupby(enumerate(curve, 1), lambda entry: entry[1] <= delta)
    return [(run[0][0], run[-1][0]) for is_good, entries in groups if is_good and (run := list(entries))]


@given(birth_chains() | machines(), st.integers(1, 90), st.fractions(0, 2, max_denominator=10))
def test_worst_case_and_useful_range_agree_with_checking_every_count(machine, last, epsilon):
    curve, worst = naive_curve(machine, last, epsilon), fsm.worst_case(machine, max_count=last, epsilon=epsilon)
    assert worst.failure == relatively(max(curve)) == curve[worst.events - 1]
    assert failure_curve(machine, range(1, last + 1), epsilon) == pytest.approx(curve, rel=1e-10, abs=0)
    runs = runs_in(curve, F(617, 1009))
    found = fsm.useful_range(machine, epsilon=epsilon, delta=F(617, 1009), max_count=last)
    assert found.max_count == (runs[0][1] if runs and runs[0][0] == 1 else 0)
    if machine.saturated[machine.estimates.argmax()]:
        runs = [run for run in runs if run[0] == 1 or run[0] * (1 + epsilon) < machine.estimates.max()]
    lengths = [high - low for low, high in runs]
    assert found.longest in (
        [run for run, length in zip(runs, lengths, strict=True) if length == max(lengths)] or [None]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "epsilon", "delta"),
    [
        ("morris:a=0.02,bits=9,exact_until=30", "0.2", 0.045),
        ("floating:mantissa=4,bits=8", "0.25", 0.1),
        ("morris:bits=6", "0.9", 0.1),
        ("nelson-yu", "0.27", 0.1),
    ],
)
def test_branch_and_bound_agrees_with_stepping_over_a_long_range(spec, epsilon, delta):
    machine = fsm.load(spec)
    stepped = SteppedScan(machine, F(epsilon), 60_000, 10**11, no_progress)
    worst, expected = fsm.worst_case(machine, max_count=60_000, epsilon=epsilon), stepped.worst(1, 60_000)
    assert (worst.failure, worst.events) == (relatively(expected.failure, 1e-9), expected.events)
    longest = max(stepped.good_runs(1, 60_000, delta), key=lambda run: run[1] - run[0])
    assert fsm.useful_range(machine, epsilon=epsilon, delta=delta, max_count=60_000).longest == longest


@pytest.mark.parametrize("spec", ["morris:a=0.05,bits=11,exact_until=90", "floating:mantissa=3,bits=10"])
def test_a_huge_worst_count_is_on_the_right_side_of_its_edge(spec):
    machine = fsm.load(spec)
    for last in (10**20, 10**30):
        worst = fsm.worst_case(machine, max_count=last, epsilon=0.3)
        assert worst.events <= last
        assert fsm.distribution(machine, worst.events).failure(0.3) == relatively(worst.failure, 1e-9)


@pytest.mark.parametrize("spec", ["morris-mean:copies=3,bits=3", "morris-tweaked:a=1/2,bits=4,cutoff=6"])
def test_the_worst_case_of_a_product_is_that_of_its_flattened_machine(spec):
    machine = fsm.load(spec)
    found, expected = (fsm.worst_case(each, max_count=90, epsilon=0.4) for each in (machine, machine.flatten()))
    assert (found.failure, found.events, found.bound) == (relatively(expected.failure), expected.events, found.failure)
    ranges = [fsm.useful_range(each, epsilon=0.4, delta=0.33, max_count=90) for each in (machine, machine.flatten())]
    assert ranges[0] == ranges[1]


def test_a_search_that_runs_out_of_work_gives_a_bound():
    machine = fsm.morris_mean(copies=3)
    hurried, whole = (fsm.worst_case(machine, max_count=3000, epsilon=0.5, work=work) for work in (1, 10**10))
    assert hurried.failure <= whole.failure == whole.bound < hurried.bound


@pytest.mark.parametrize(
    "spec", ["morris1978", "redis-lfu", "morris-tweaked:a=1/4,bits=5", "morris-mean:copies=2,bits=4"]
)
def test_confidence_intervals_cover_the_count(spec):
    machine = fsm.load(spec)
    for events in (1, 7, 60):
        law = {code: mass for code, mass in fsm.distribution(machine, events).by_code().items() if mass > 1e-4}
        intervals = {code: fsm.confidence_interval(machine, code, confidence=0.9) for code in law}
        assert sum(law[code] for code, (low, high) in intervals.items() if low <= events <= (high or events)) >= 0.9


def test_a_confidence_interval_ends_where_the_reading_enters_a_tail():
    machine = fsm.morris1978()
    low, high = fsm.confidence_interval(machine, 177)
    mass = [fsm.distribution(machine, events).probabilities for events in (low - 1, low, high, high + 1)]
    assert mass[0][177:].sum() <= 0.025 < mass[1][177:].sum()
    assert mass[3][:178].sum() <= 0.025 < mass[2][:178].sum()
    assert fsm.confidence_interval(machine, 255)[1] is None
    assert fsm.confidence_interval(fsm.exact(), 17) == (17, 17)
    with pytest.raises(fsm.SmallregError, match="birth chain"):
        fsm.confidence_interval(fsm.exact(wrap=True), 3)


def test_the_guarantee_never_rounds_a_promise_up():
    sentence = guarantee_of(fsm.morris1978(), epsilon=0.24, max_count=130_000).sentence
    assert sentence == "8 bits count up to 130,000 events within 24%, with probability at least 90.6%."
    assert guarantee_of(fsm.exact()).sentence == "8 bits count up to 255 events exactly."
    assert "but not within 10%" in guarantee_of(fsm.exact(), epsilon=0.1, max_count=1000).sentence


def test_no_useful_range_rests_on_being_stuck_at_the_top():
    machine = fsm.minifloat(mantissa=4, bits=8)
    # From 390,696 on, the top of 507,904 reads right, and most runs soon sit there.
    assert fsm.distribution(machine, 700_000).failure(0.3) < 0.05 < fsm.distribution(machine, 390_000).failure(0.3)
    for last in (None, 10**6):
        found = fsm.useful_range(machine, epsilon=0.3, delta=0.05, max_count=last)
        assert (found.max_count, found.longest) == (466, (378_093, 389_256))
    assert fsm.useful_range(fsm.morris1978(), epsilon=0.24, delta=0.1).longest == (1, 128_331)


def test_a_range_at_the_top_that_is_left_out_does_not_hide_the_longest():
    machine, epsilon = fsm.floating(mantissa=1, bits=4), F(3, 5)
    top = int(machine.estimates.max())
    runs = runs_in([fsm.distribution(machine, events).failure(epsilon) for events in range(1, top + 1)], 0.2)
    *counted, at_top = runs
    longest = max(counted, key=lambda run: run[1] - run[0])
    assert at_top[0] * (1 + epsilon) >= top and at_top[1] - at_top[0] > longest[1] - longest[0]
    assert fsm.useful_range(machine, epsilon=epsilon, delta=0.2).longest == longest == (159, 235)


def test_counts_that_all_fail_are_not_searched_one_segment_at_a_time(monkeypatch):
    searches, worst = [], BirthScan.worst
    monkeypatch.setattr(BirthScan, "worst", lambda *given: searches.append(given) or worst(*given))
    assert fsm.useful_range(fsm.floating(mantissa=4, bits=9), epsilon=0.1, delta=0.2).longest == (1, 17)
    assert len(searches) < 100
