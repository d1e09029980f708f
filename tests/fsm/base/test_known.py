"""No digit is printed that is not known, and the limits behind the digits hold."""

import json
import pickle
import re
from decimal import Decimal
from fractions import Fraction as F

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fsm
from fsm.base.known import Known, count_limit_text
from fsm.model.product_kinds import Pooled
from fsm.questions.guarantee import guarantee_of
from tests.support import birth_chains, machines, naive, naive_failure, naive_steps, path, tabulated


def read(text):
    """A printed number, and the worth of its last digit."""
    number, scale = Decimal(text.replace(",", "").rstrip("%")), F(1, 100) if text.endswith("%") else 1
    return F(number) * scale, F(10) ** number.as_tuple().exponent * scale


def is_true_of(text, truth):
    if text.startswith("below "):
        return truth <= read(text[6:])[0]
    if " to " in text:
        low, high = (read(end)[0] for end in text.split(" to "))
        return low <= truth <= high
    value, unit = read(text)
    return abs(value - truth) <= F(51, 100) * unit and (value != 0 or truth == 0)


def holds(known, truth):
    return known.low <= truth <= known.high


@given(st.floats(1e-12, 1), st.booleans(), st.integers(0, 14), st.integers(2, 10), st.integers(0, 20))
def test_the_text_is_true_of_everything_within_the_limits(share, is_near_one, decades, digits, size):
    share = 1 - share / 2 if is_near_one else share
    chance = Known.within(share, 10.0**-decades).as_chance()
    amount = Known.relatively(share * 10**size, 10.0**-decades)
    for end in (F(repr(chance.low)), F(repr(chance.high))):
        assert is_true_of(chance.percent(digits), end)
        assert end <= read(chance.percent_at_most(digits))[0]
        least = chance.opposite_at_least()
        assert 1 - end >= (1 - read(least[4:])[0] if least.startswith("1 − ") else read(least)[0])
    for end in (F(repr(amount.low)), F(repr(amount.high))):
        assert is_true_of(amount.amount(digits), end)
        assert read(amount.amount_at_least(digits))[0] <= end <= read(amount.amount_at_most(digits))[0]


def test_known_digits_are_kept():
    assert Known.relatively(0.20297312, 1e-9).percent(6) == "20.2973%"
    assert Known.relatively(1_666_500, 1e-11).amount(10) == "1,666,500"
    assert Known.relatively(499_999_512_345, 1e-9).amount(10) == "4.9999951e+11"
    assert [Known.chance(0.0, 1e-11, is_possible=each).percent() for each in (False, True)] == ["0%", "below 1e-290"]
    assert [count_limit_text(1_234_567_890_123, is_upper=up)[-5:] for up in (False, True)] == ["0,000", "1,000"]


@given(machines() | birth_chains(), st.integers(0, 60), st.fractions(0, 2, max_denominator=8))
def test_the_limits_of_an_explicit_machine_hold(machine, events, epsilon):
    truth, law = naive(machine, events), fsm.distribution(machine, events)
    mean = sum(mass * machine.estimate_exactly(code) for code, mass in truth.items())
    variance = sum(mass * (machine.estimate_exactly(code) - mean) ** 2 for code, mass in truth.items())
    failure = naive_failure(machine, truth, events, epsilon)
    assert holds(law.moments.mean, mean) and holds(law.variance, variance)
    assert holds(law.failure(epsilon), failure) and (law.failure_bound(epsilon) == 0) == (failure == 0)
    assert all(holds(law.known_probability(machine.state_of(code)), mass) for code, mass in truth.items())
    exact = fsm.distribution(machine, events, exact=True)
    assert (exact.mean, exact.variance) == (float(mean), float(variance))


@pytest.mark.parametrize(("states", "events"), [(2, 10**6), (2, 10**40), (1500, 10**5)])
def test_the_limits_hold_after_a_long_run(states, events):
    # Each state of a ring is left with the same chance, so the roots of unity give the law.
    chance = F(1, 3 * events) if states == 2 else F(1, 300)
    law = fsm.distribution(tabulated({state: {(state + 1) % states: chance} for state in range(states)}), events)
    with mpmath.workdps(90):
        p, state = mpmath.mpf(chance.numerator) / chance.denominator, 333 % states
        truth = sum((1 - p + p * root) ** events / root**state for root in mpmath.unitroots(states)).real / states
        assert holds(law.known_probability(state), truth)


def test_the_limits_hold_on_a_long_birth_chain():
    machine, events = fsm.threshold(t=10**12, c=2000), 5 * 10**11
    law, chance = fsm.distribution(machine, events), machine.transitions(0)[1]
    with mpmath.workdps(50):
        p = mpmath.mpf(chance.numerator) / chance.denominator
        for code in range(14_000, 23_000, 500):
            truth = mpmath.binomial(events, code) * p**code * (1 - p) ** (events - code)
            assert holds(law.known_probability(code), truth)


def test_a_tiny_variance_does_not_drown_in_the_rounding_of_the_mean():
    law = fsm.distribution(path([F(1, 2)], [F(1, 3), F(10**6, 7)]), 300)
    truth = (F(10**6, 7) - F(1, 3)) ** 2 * F(1, 2**300) * (1 - F(1, 2**300))
    assert holds(law.variance, truth) and law.variance.error < 1e-9 * truth


def test_an_underflow_is_no_guarantee():
    remote = tabulated({0: {1: F(9, 10)}, 1: {2: F(1, 10**200)}, 2: {3: F(1, 10**200)}})
    assert fsm.distribution(remote, 5).known_probability(3).percent() == "below 1e-290"
    assert fsm.distribution(remote, 2).known_probability(3).percent() == "0%"
    rare = fsm.morris(a=0.0001, bits=16, exact_until=10_000)
    assert re.search(r"at least 1 − 1\.\de-290\.$", guarantee_of(rare, epsilon=0.5).sentence)
    assert fsm.worst_case(rare, max_count=12_000, epsilon=0.5).bound == 0


def test_the_extreme_quantiles_are_not_where_doubles_end():
    for machine in (fsm.morris(), fsm.morris_mean()):
        law = fsm.distribution(machine, 10_000)
        assert (law.quantile(0), law.quantile(1)) == (1, 2.0**255)


def test_a_promise_does_not_round_its_error_down():
    assert "within 12.35%" in guarantee_of(fsm.morris1978(), epsilon=0.12341, max_count=2).sentence


@pytest.mark.parametrize(
    "spec", ["morris-mean:copies=3,bits=3", "morris-median:copies=2,groups=2,bits=2", "morris-tweaked:a=1/2,bits=4"]
)
def test_the_wait_of_a_product_is_that_of_its_flattened_machine(spec):
    machine = fsm.load(spec)
    flat = machine.flatten()
    chance, expected = fsm.reach(machine, "saturated", events=30), fsm.hitting_time(flat, "saturated")
    assert holds(chance, sum(p for code, p in naive(flat, 30).items() if flat.saturated[flat.state_of(code)]))
    assert holds(chance.wait.mean, expected.mean) and holds(chance.wait.variance, expected.variance)


@pytest.mark.parametrize(("chance", "copies"), [(F(1, 10**3), 7), (F(1, 10**40), 5000), (F(1, 3), 10**9)])
def test_the_first_of_many_geometric_waits_is_geometric(chance, copies):
    base = tabulated({0: {1: chance}}, labels=lambda state: ["saturated"] if state else [])
    wait = fsm.hitting_time(Pooled(name="many", base=base, copies=copies, groups=1), "saturated")
    with mpmath.workdps(90):
        stay = (1 - mpmath.mpf(chance.numerator) / chance.denominator) ** copies
        assert holds(wait.mean, 1 / (1 - stay)) and holds(wait.variance, stay / (1 - stay) ** 2)
    assert wait.probability == 1 and wait.mean.error < 1e-9 * wait.mean.value


def test_the_wait_of_many_copies_is_the_sum_over_every_count():
    machine, mean = fsm.morris_mean(copies=300, bits=3), 0
    for law in naive_steps(machine.base):
        waiting = float(1 - law.get(7, 0)) ** 300
        if waiting < 1e-20:
            break
        mean += waiting
    assert holds(fsm.hitting_time(machine, "saturated").mean, mean)


def test_an_answer_is_a_float_that_carries_its_limits():
    law = fsm.distribution(fsm.morris(), 3)
    for answer, true in ((law.mean, 3), (law.failure(0.5), F(3, 8)), (fsm.reach(fsm.morris(), 3, events=3), F(1, 8))):
        assert isinstance(answer, float) and answer.low < true < answer.high and type(answer + answer) is float
        copy = pickle.loads(pickle.dumps(answer))
        assert (copy, copy.low, copy.high, json.dumps(copy)) == (answer, answer.low, answer.high, repr(float(answer)))
