"""The bounds of the lecture notes and of Theorem 1.2, beside exact failures."""

import math
from fractions import Fraction as F

import pytest

import fsm
import smallreg
from fsm.bounds.sources import source_bounds
from tests.support import BRANCHING, relatively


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
        ("morris-median:copies=6,groups=5,bits=4", "0.6", ["Hoeffding"]),
        ("morris-median:copies=6,groups=4,bits=4", "0.6", ["Hoeffding"]),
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


def test_a_bound_above_one_says_nothing():
    assert bounds("morris", "0.25")["Chebyshev"].text == "nothing at this ε"
    assert not bounds("morris-median", "0.25")["Hoeffding"].says_something


@pytest.mark.parametrize("spec", ["exact", "floating", "cedar", "morris:exact_until=3", "redis-lfu", str(BRANCHING)])
def test_other_counters_have_no_bound(spec):
    assert bounds(spec, "0.25") == {}


def test_the_bounds_are_drawn_at_their_height():
    ax = smallreg.plot_failure(fsm.morris1978(), epsilon=0.25, max_count=100)
    heights = {line.get_label(): line.get_ydata()[0] for line in ax.lines}
    assert heights["Chebyshev's bound"] == relatively(4 / 15) and "Theorem 1.2's bound" not in heights
    assert ax.get_ylim()[1] > 4 / 15
