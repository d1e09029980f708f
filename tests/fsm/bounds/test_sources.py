"""The classical bounds, beside exact values."""

import itertools
import math
from fractions import Fraction as F

import pytest

import fsm
import smallreg
from fsm.bounds.sources import jensen_bound, source_bounds
from tests.support import BRANCHING, naive_steps, relatively, tabulated


def bounds(spec, epsilon):
    return {bound.name: bound for bound in source_bounds(fsm.load(spec), F(epsilon))}


def test_the_textbook_sizes_give_back_their_delta():
    promise = "epsilon=0.1,delta=0.05,max_count=1e4"
    assert bounds(f"morris-mean:{promise}", "0.1")["Chebyshev"].failure == 0.05
    # 18·ln(20) = 53.9, made odd.
    assert bounds(f"morris-median:{promise}", "0.1")["Hoeffding"].failure == relatively(math.exp(-55 / 18))
    theorem = bounds(f"morris-tweaked:{promise}", "0.1")["Theorem 1.2"]
    assert 0.0499 < theorem.failure <= 0.05 and theorem.first == 1


@pytest.mark.parametrize(
    ("spec", "epsilon", "names"),
    [
        ("morris1978", "0.3", ["Chebyshev", "Theorem 1.2"]),
        ("morris-mean:copies=5,bits=4", "0.7", ["Chebyshev"]),
        ("morris-median:copies=6,groups=5,bits=4", "0.6", ["Chernoff", "Hoeffding"]),
        ("morris-median:copies=6,groups=4,bits=4", "0.6", ["Chernoff", "Hoeffding"]),
        ("morris-tweaked:a=0.002,bits=12", "0.45", ["Chebyshev", "Theorem 1.2"]),
    ],
)
def test_no_exact_failure_is_above_a_bound(spec, epsilon, names):
    found, last = bounds(spec, epsilon), 200 if "copies" in spec else 20_000
    worst = fsm.worst_case(fsm.load(spec), max_count=last, epsilon=F(epsilon))
    assert list(found) == names and 0 < worst.bound < min(bound.failure for bound in found.values()) < 1


def test_theorem_1_2_claims_nothing_below_its_cutoff():
    for spec in ("morris:a=0.0001,bits=14", "morris-tweaked:a=0.0001,bits=14,cutoff=1"):
        theorem = bounds(spec, "0.4")["Theorem 1.2"]
        assert theorem.first == 80_001 and "from 80,001 events on" in theorem.text
        assert fsm.distribution(fsm.load(spec), 2).failure(0.4) > theorem.failure


@pytest.mark.parametrize("groups", [35, 48, 101])
@pytest.mark.parametrize(("copies", "epsilon"), [(2, "0.9"), (6, "0.5")])
def test_the_notes_chernoff_bound_is_above_the_exact_failure(copies, epsilon, groups):
    spec = f"morris-median:copies={copies},groups={groups},bits=4"
    found = bounds(spec, epsilon)
    exact = [fsm.distribution(fsm.load(spec), events).failure_bound(F(epsilon)) for events in (2, 3, 10, 60)]
    assert found["Chernoff"].failure == relatively(2 * math.exp(-groups / 48))
    assert 0 < max(exact) < found["Hoeffding"].failure < found["Chernoff"].failure < 1


def test_the_chernoff_bound_holds_for_any_groups_that_fail_a_third_of_the_time():
    for groups in range(34, 200, 15):
        half_fail = sum(
            math.comb(groups, k) * F(2 ** (groups - k), 3**groups) for k in range(-(-groups // 2), groups + 1)
        )
        bound = bounds(f"morris-median:copies=6,groups={groups},bits=2", "0.5")["Chernoff"]
        # The exponent t/3, which one set of notes prints, does not hold.
        assert 2 * math.exp(-groups / 3) < half_fail < bound.failure < 1
    assert not bounds("morris-median:copies=5,groups=99,bits=2", "0.5")["Chernoff"].says_something


@pytest.mark.parametrize("bits", [2, 3, 8])
def test_jensens_bound_is_above_the_mean_code(bits):
    machine = fsm.morris(bits=bits)
    for events, law in enumerate(itertools.islice(naive_steps(machine), 30)):
        assert sum(code * chance for code, chance in law.items()) <= jensen_bound(machine, events)


@pytest.mark.parametrize("events", [10**4, 10**9, 10**40])
def test_jensens_bound_is_flajolets_constant_above_the_mean_code(events):
    mean = sum(code * chance for code, chance in fsm.distribution(fsm.morris(), events).by_code().items())
    assert jensen_bound(fsm.morris(), events) - mean == pytest.approx(0.273949, abs=1e-3)


def test_jensens_bound_is_only_for_the_codes_of_base_2():
    spread_out = tabulated({0: {5: 1}, 5: {9: F(1, 2)}}, {0: 0, 5: 1, 9: 3})
    others = [spread_out, fsm.morris1978(), fsm.fixed(), fsm.redis_lfu(), fsm.load("morris", start=3)]
    assert [jensen_bound(machine, 1) for machine in others] == [None] * 5


def test_a_bound_above_one_says_nothing():
    assert bounds("morris", "0.25")["Chebyshev"].text == "nothing at this ε"
    assert bounds("morris1978", "0.25")["Theorem 1.2"].text == "nothing at this ε (Nelson and Yu)"
    assert not bounds("morris-median", "0.25")["Hoeffding"].says_something


@pytest.mark.parametrize("spec", ["exact", "floating", "cedar", "morris:exact_until=3", "redis-lfu", str(BRANCHING)])
def test_other_counters_have_no_bound(spec):
    assert bounds(spec, "0.25") == {}


def test_the_bounds_are_drawn_at_their_height():
    ax = smallreg.plot_failure(fsm.morris1978(), epsilon=0.25, max_count=100)
    heights = {line.get_label(): line.get_ydata()[0] for line in ax.lines}
    assert heights["Chebyshev's bound"] == relatively(4 / 15) and "Theorem 1.2's bound" not in heights
    assert ax.get_ylim()[1] > 4 / 15
