"""The best and the worst that a choice of inputs can do, beside fractions, Storm and known figures."""

import math
from fractions import Fraction

import pytest

import fsm
from tests.fsm.questions.choice_models import ask, exactly, exactly_within, hammered, random_machine

RARE = Fraction(1, 2**45)


def holds(known, exact, tolerance=1e-10):
    """The limits are narrow and hold the exact value. What the graph decides has no error at all."""
    exact = float(exact)
    if exact in (0, math.inf):
        return known.low == known.high == exact
    return known.low <= exact <= known.high and known.error <= tolerance * exact


def test_a_hammered_row():
    machine = hammered(12)
    found, alone = ask(machine, 40), ask(machine, 40, ["a"])
    assert (found.reach_max, found.mean_steps_min) == pytest.approx((0.5385399751, 53.66962895), rel=1e-9)
    assert (found.reach_min, found.mean_steps_max) == (0, math.inf)
    assert (alone.reach_min, alone.reach_max) == pytest.approx((0.3201039379,) * 2, rel=1e-9)
    assert (alone.mean_steps_min, alone.mean_steps_max) == pytest.approx((88.22928415,) * 2, rel=1e-9)


def test_choices_that_differ_beyond_the_last_digit_of_their_waits():
    mean = ask(hammered(200)).mean_steps_min
    assert mean == pytest.approx(1.851970688e14, rel=1e-9)
    assert mean.error < 1e-10 * mean


@pytest.mark.parametrize("rare", [1, RARE])
def test_random_machines_beside_fractions(rare):
    for seed in range(60):
        machine = random_machine(seed, rare=rare)
        found = ask(machine)
        assert all(map(holds, (found.reach_max, found.miss_min, found.mean_steps_min), exactly(machine, min))), seed
        assert all(map(holds, (found.reach_min, found.miss_max, found.mean_steps_max), exactly(machine, max))), seed


@pytest.mark.parametrize("rare", [1, RARE])
def test_horizons_beside_fractions(rare):
    for seed in range(40):
        machine, steps = random_machine(seed, rare=rare), seed % 13
        found = ask(machine, steps)
        most, least = exactly_within(machine, steps, max), exactly_within(machine, steps, min)
        figures = found.reach_max, found.miss_min, found.reach_min, found.miss_max
        assert all(map(holds, figures, (most, 1 - most, least, 1 - least))), seed


@pytest.mark.parametrize(
    ("inputs", "message"),
    [(["a", "c"], "unknown input 'c'"), (["a", " a"], "given twice"), (["a", ""], "needs a name")],
)
def test_bad_inputs(inputs, message):
    with pytest.raises(fsm.SmallregError, match=message):
        ask(hammered(2), inputs=inputs)
