"""A range of counts that does not start at 1, and counters side by side."""

from fractions import Fraction

import pytest

import fsm
from fsm.base import limits
from fsm.questions.comparison import comparison
from fsm.questions.guarantee import guarantee_of, own_promise
from tests.support import BRANCHING


@pytest.mark.parametrize("quick_work", [limits.QUICK_WORK, 0], ids=["stepped", "bounded"])
@pytest.mark.parametrize(
    "spec",
    ["morris:a=1/4,bits=5", "fixed:p=1/4,bits=5", BRANCHING, "morris-mean:copies=2,bits=3", "morris-tweaked:cutoff=9"],
    ids=["morris", "fixed", "branching", "mean", "tweaked"],
)
def test_the_worst_case_leaves_out_just_the_counts_below_min_count(spec, quick_work, monkeypatch):
    monkeypatch.setattr(limits, "QUICK_WORK", quick_work)
    monkeypatch.setattr(limits, "TRIAL_SHARE", 10**6)
    machine = fsm.load(spec)
    failures = {count: float(fsm.distribution(machine, count).failure(0.3)) for count in range(1, 25)}
    for lowest in (0, 2, 3, 4, 11, 24):
        worst = fsm.worst_case(machine, min_count=lowest, max_count=24, epsilon=0.3)
        assert worst.failure == pytest.approx(max(failures[count] for count in failures if count >= lowest))
        assert worst.events >= lowest and worst.failure == pytest.approx(failures[worst.events])


def test_a_range_must_hold_a_count():
    with pytest.raises(fsm.SmallregError, match="min_count must be at most max_count, 9, not 10"):
        fsm.worst_case(fsm.morris(), min_count=10, max_count=9, epsilon=0.3)


def test_a_guarantee_says_where_it_starts_and_is_not_the_counters_own_promise():
    found = guarantee_of(fsm.fixed(p="1/4", bits=8), min_count=400, max_count=800, delta=0.01)
    assert found.sentence.startswith("8 bits count from 400 up to 800 events within 25%")
    assert (found.json_keys()["min_count"], found.is_promise_kept) == (400, True)
    machine = fsm.load("morris-tweaked:epsilon=0.3,delta=0.1,max_count=100")
    assert guarantee_of(machine, min_count=5).promise is None
    assert own_promise(machine, guarantee_of(machine, min_count=5, delta=0.1)).min_count == 1


def test_a_comparison_says_which_counters_keep_the_promise():
    machines = [fsm.fixed(p="1/4", bits=8), fsm.morris1978()]

    def kept(**terms):
        found = comparison(machines, epsilon=0.25, max_count=800, **terms)
        return [each.json_keys()["promise_kept"] for each in found.counters], [row[-1] for row in found.rows]

    assert kept(delta=0.1) == ([False, True], ["promise", "broken", "kept"])
    assert kept(delta=0.01, min_count=400)[0] == [True, False]


def test_a_comparison_takes_any_workload():
    machines = [fsm.redis_lfu(), fsm.redis_lfu(factor=1)]
    ordered = comparison(machines, [("inc", 3), ("decay", 1)], max_count=9)
    for each, machine in zip(ordered.counters, machines, strict=True):
        law = fsm.distribution(machine, [("inc", 3), ("decay", 1)], exact=True)
        assert each.json_keys()["mean"] == pytest.approx(law.mean)
        assert each.failure == pytest.approx(law.exact_failure(Fraction(1, 4)))
    mixed = comparison(machines, 50, mix={"inc": 9, "decay": 1}, max_count=9)
    assert "50 steps of a mix" in mixed.sentence and "failure" not in mixed.rows[0]
    assert mixed.counters[0].law.mean == fsm.distribution(machines[0], 50, mix={"inc": 9, "decay": 1}).mean


def test_traffic_of_one_phase_is_its_mix():
    machines, terms = [fsm.redis_lfu(), fsm.redis_lfu(factor=1)], {"max_count": 40, "delta": 0.5}
    driven = comparison(machines, traffic={"always": {"mix": "inc=9,decay=1"}}, **terms)
    mixed = comparison(machines, mix="inc=9,decay=1", **terms)
    assert "clocks of traffic" in driven.sentence and driven.rows == mixed.rows


def test_a_promise_is_not_kept_beside_a_count_that_breaks_it():
    terms = {"epsilon": 0.25, "delta": 0.2, "min_count": 10**5}
    (full,) = comparison([fsm.redis_lfu()], 10**6, **terms).counters
    assert (full.failure, full.guarantee.max_count, full.guarantee.is_promise_kept) == (1, 10**6, False)
    assert comparison([fsm.redis_lfu()], 10**5, **terms).counters[0].guarantee.is_promise_kept
    assert comparison([fsm.redis_lfu()], 10**6, max_count=3e5, **terms).counters[0].guarantee.is_promise_kept
