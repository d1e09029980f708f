"""`miss`, the quantiles of a wait, waits from an entry, and the likeliest path, against fractions and closed forms."""

import itertools
import math
import random
import tracemalloc
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import stats

import fsm
from fsm.model.machine import unbiased_estimates
from tests.support import confidence, path, tabulated

HALF = Fraction(1, 2)


def random_rows(seed, states=5):
    rng = random.Random(seed)
    rows = {}
    for state in range(states):
        # The next state is always among them, so that all are in the machine.
        weights = {each: rng.randint(1, 3) for each in [*rng.sample(range(states), 2), min(state + 1, states - 1)]}
        rows[state] = {each: Fraction(weight, sum(weights.values())) for each, weight in weights.items()}
    return rows


def reached_by(rows, start, goal, avoid=None):
    """The chance of having reached the goal after 0, 1, 2, ... steps."""
    law = start
    while True:
        yield law.get(goal, 0)
        after = {}
        for state, mass in law.items():
            for target, chance in ({state: 1} if state in (goal, avoid) else rows[state]).items():
                after[target] = after.get(target, 0) + mass * chance
        law = after


def holds(known, exact):
    return known.low <= exact <= known.high and known == pytest.approx(float(exact), rel=1e-9, abs=0)


def run_of_heads(length, chance=HALF):
    return tabulated({run: {run + 1: chance, 0: 1 - chance} for run in range(length)})


def test_a_miss_keeps_its_digits():
    found = fsm.reach(fsm.fixed(p="1/64", bits=4), "code>=8", events=4800)
    fewer = sum(math.comb(4800, k) * Fraction(63) ** (4800 - k) for k in range(8)) / 64**4800
    assert holds(found.miss, fewer) and found.miss == pytest.approx(4.797635724e-24, rel=1e-9)
    assert not holds(found.complement(), fewer)


@pytest.mark.parametrize("events", [3, 400, [("inc", 200), ("idle", 1), ("inc", 200)]])
@pytest.mark.parametrize("seed", range(5))
def test_a_miss_is_the_complement_in_fractions(seed, events):
    rows = random_rows(seed)
    steps = events if isinstance(events, int) else 400
    exact = next(itertools.islice(reached_by(rows, {0: 1}, 4), steps, None))
    assert holds(fsm.reach(tabulated(rows), 4, events=events).miss, 1 - exact)


def test_a_miss_for_ever_keeps_its_digits():
    tiny = Fraction(1, 10**40)
    machine = tabulated({0: {1: HALF, 2: tiny, 3: HALF - tiny}, 1: {0: 1}})
    assert holds(fsm.reach(machine, 3).miss, 2 * tiny)
    assert holds(fsm.reach(machine, 3, events=1000).miss, 2 * tiny)
    assert fsm.reach(fsm.exact(bits=3), 7, events=7).miss.high == 0


def test_a_large_chain_keeps_the_digits_of_a_miss():
    # A ring of 2,000 states, from each of which the goal is reached with the same chance.
    ring = {state: {(state + 1) % 2000: HALF / 2, 2000: HALF} for state in range(2000)}
    assert holds(fsm.reach(tabulated(ring), 2000, events=600).miss, HALF**600)


def test_a_product_misses_only_if_each_copy_does():
    one = fsm.reach(fsm.morris(bits=2), "saturated", events=100).miss
    copies = fsm.reach(fsm.morris_mean(copies=20, bits=2), "saturated", events=100, quantile=0.9)
    assert copies.miss == pytest.approx(float(one) ** 20, rel=1e-9, abs=0)
    flat = fsm.reach(fsm.morris_mean(copies=3, bits=2).flatten(), "saturated", quantile=0.9)
    assert fsm.reach(fsm.morris_mean(copies=3, bits=2), "saturated", quantile=0.9).wait_quantiles == flat.wait_quantiles


@pytest.mark.parametrize("seed", range(25))
def test_quantiles_are_those_of_fractions_at_ties_too(seed):
    rows, avoid = random_rows(seed), 2 if seed % 3 == 0 else None
    chances = list(itertools.islice(reached_by(rows, {0: 1}, 4, avoid), 400))
    # The chance at a step is a tie, and the least above it takes a step more.
    levels = [Fraction(1, 10**9), HALF, Fraction(999, 1000), chances[6], chances[6] + Fraction(1, 10**30)]
    found = fsm.reach(tabulated(rows), 4, avoid=avoid, quantile=levels).wait_quantiles
    for level in levels[:4]:
        expected = next((steps for steps, chance in enumerate(chances) if chance >= level), math.inf)
        is_limit = math.isclose(chances[-1], level, rel_tol=1e-9)
        assert found[level].low <= expected <= found[level].high and (found[level].error == 0 or is_limit)
    assert found[levels[4]].high > 6


@pytest.mark.parametrize("level", ["1e-30", "0.5", "0.999999", 1 - Fraction(1, 10**40)])
def test_a_huge_quantile_of_a_rare_step(level):
    with mpmath.workdps(120):
        miss = 1 - mpmath.mpf(Fraction(level).numerator) / Fraction(level).denominator
        exact = mpmath.ceil(mpmath.log(miss) / mpmath.log1p(-(mpmath.mpf(10) ** -50)))
    tiny = Fraction(1, 10**50)
    for machine in (path([tiny]), tabulated({0: {2: HALF, 1: tiny}, 2: {0: HALF, 1: tiny}})):
        (found,) = fsm.reach(machine, 1, quantile=level).wait_quantiles.values()
        assert holds(found, int(exact))


def test_quantiles_of_a_large_chain():
    # Two lanes that are swapped at random, so that it is no birth chain; the wait is negative binomial all the same.
    quarter, length = HALF / 2, 700
    lanes = {state: {state // 2 * 2 + 2: quarter, state ^ 1: quarter} for state in range(2 * length)}
    found = fsm.reach(tabulated(lanes), 2 * length, quantile=[1e-12, 0.3, 0.999999]).wait_quantiles
    assert list(found.values()) == (stats.nbinom(length, 0.25).ppf([1e-12, 0.3, 0.999999]) + length).tolist()


def test_a_far_quantile_of_a_large_chain():
    # The run of heads, beside a shift register of coins that makes it 1,920 states.
    def step(state):
        run, coins = divmod(state, 64)
        return {} if run == 30 else {to * 64 + 2 * coins % 64 + bit: HALF / 2 for to in (run + 1, 0) for bit in (0, 1)}

    machine = fsm.compile_rule(initial=0, step=step, estimate=lambda state: state)
    large, small = fsm.reach(machine, "code>=1920", quantile=0.5), fsm.reach(run_of_heads(30), 30, quantile=0.5)
    assert large.wait_quantiles[0.5].low <= small.wait_quantiles[0.5] <= large.wait_quantiles[0.5].high
    assert large.wait_quantiles[0.5] == pytest.approx(2**31 * math.log(2), rel=1e-7)


def test_the_ends_of_the_quantiles():
    fork = tabulated({0: {1: HALF, 3: HALF}, 1: {2: 1}, 2: {3: 1}})
    assert list(fsm.reach(fork, 3, quantile=[0, 0.5, 0.6, 1]).wait_quantiles.values()) == [0, 1, 3, 3]
    assert list(fsm.reach(fork, 2, quantile=[0.5, 0.6, 1]).wait_quantiles.values()) == [2, math.inf, math.inf]
    assert fsm.reach(run_of_heads(2), 2, quantile=1).wait_quantiles[1].low == math.inf
    # It comes ever closer to a half, and so no number of steps is stated as enough.
    (limit,) = fsm.reach(tabulated({0: {1: HALF / 2, 2: HALF / 2}}), 1, quantile=0.5).wait_quantiles.values()
    assert limit == math.inf and limit.low > 30
    with pytest.raises(fsm.SmallregError, match="from 0 to 1"):
        fsm.reach(fork, 3, quantile=99)


def entries_by_hand(rows, inside):
    matrix = np.array([[float(rows[state].get(to, 0)) for to in rows] for state in rows])
    shares = np.linalg.matrix_power((matrix + np.eye(len(rows))) / 2, 2**12)[0]
    flows = np.array([sum(shares[s] * matrix[s, t] for s in rows if s not in inside) * (t in inside) for t in rows])
    return matrix, flows, shares


def test_entries_count_as_often_as_they_happen_in_the_long_run():
    rejected = 0
    for seed in range(20):
        rows = random_rows(seed, 6) | {5: {0: HALF, 2: HALF}}
        matrix, flows, shares = entries_by_hand(rows, (1, 2))
        waits = np.append(np.linalg.solve(np.eye(5) - matrix[:5, :5], np.ones(5)), 0)
        found = fsm.hitting_time(tabulated(rows), 5, from_=[1, 2]).mean
        assert found == pytest.approx(flows @ waits / flows.sum(), rel=1e-9)
        within = sum(flows[t] * float(next(itertools.islice(reached_by(rows, {t: 1}, 5), 4, None))) for t in (1, 2))
        assert fsm.reach(tabulated(rows), 5, from_=[1, 2], events=4) == pytest.approx(within / flows.sum(), rel=1e-9)
        # The control starts wherever the chain is among those states, not where it enters them.
        rejected += found != pytest.approx(shares[1:3] @ waits[1:3] / shares[1:3].sum(), rel=1e-6)
    assert rejected >= 12


def test_entries_that_die_out_count_in_all_and_the_start_is_one():
    # The start is in 0, and 2 is entered twice on average. From them, the waits are 5 and 3.
    machine = tabulated({0: {1: 1}, 1: {2: 1}, 2: {1: HALF, 3: HALF}})
    assert [fsm.hitting_times(machine, 3)[code].mean for code in (0, 2)] == pytest.approx([5, 3])
    assert fsm.hitting_time(machine, 3, from_=[0, 2]).mean == pytest.approx((5 + 2 * 3) / 3)
    with pytest.raises(fsm.SmallregError, match=r"--from: .*never entered"):
        fsm.reach(machine, 3, from_="code>7")


def test_the_median_of_a_uniform_wait_is_settled_in_fractions():
    load = tabulated({9: dict.fromkeys(range(1, 7), Fraction(1, 6))} | {n: {n - 1: 1} for n in range(1, 7)}, initial=9)
    median = fsm.reach(load, 0, from_="code<9", quantile=0.5).wait_quantiles[0.5]
    assert (median.low, median.high) == (3, 3)


def test_an_entry_may_be_followed_by_weights():
    # A weight of 3 leads from 0 to 2; from there, each step adds 1 to the estimate on average.
    found = fsm.reach(fsm.morris(bits=6), "code>=5", from_="code>=2", mix="inc@3=1,idle=2")
    assert found.wait.mean == pytest.approx(31 - 3)


@pytest.mark.parametrize("seed", range(15))
def test_no_way_is_likelier_than_the_path(seed):
    rows, avoid = random_rows(seed), 2 if seed % 2 else None

    def chance(codes):
        return math.prod(rows[a].get(b, 0) for a, b in itertools.pairwise(codes))

    inner = [state for state in (1, 2, 3) if state != avoid]
    best = max(chance((0, *way, 4)) for size in range(4) for way in itertools.permutations(inner, size))
    found = fsm.reach(tabulated(rows), 4, avoid=avoid, path=True).path
    assert (found is None) if best == 0 else (chance(found.codes) == best and holds(found.probability, best))


def test_a_path_names_its_inputs_and_counts_their_shares():
    found = fsm.reach(confidence(), 3, mix="hit=3,miss=1", path=True).path
    assert (found.codes, found.inputs) == ((0, 1, 2, 3), ("hit",) * 3)
    assert holds(found.probability, Fraction(3, 4) ** 3 / 4)


def test_a_long_path_keeps_its_chance_as_a_logarithm():
    found = fsm.reach(run_of_heads(5000), 5000, events=1, path=True).path
    assert found.codes == tuple(range(5001)) and found.probability.high == 1e-290
    assert found.log10_probability == pytest.approx(-5000 * math.log10(2)) and found.probability_text == "7.08e-1506"
    assert fsm.reach(run_of_heads(5000), 5000, events=1, avoid=7, path=True).path is None


def test_a_quantile_is_found_under_the_float_that_asked_for_it():
    found = fsm.reach(fsm.morris(), 2, quantile=[0.99, Fraction(9, 10)]).wait_quantiles
    assert (found[0.99], found[Fraction(9, 10)]) == (1 + 7, 1 + 4)


def test_a_path_is_sure_only_if_there_is_no_other():
    tiny = Fraction(1, 10**30)
    chance = fsm.reach(tabulated({0: {1: 1 - tiny, 2: tiny}}), 1, path=True).path.probability
    assert chance.low < 1 - tiny < chance.high
    assert fsm.reach(fsm.exact(bits=2), 3, path=True).path.probability.low == 1


def test_weights_land_exactly_however_many_states_they_pass():
    sure = fsm.reach(fsm.load("fixed:p=0.11,bits=10"), 990, mix="inc@100")
    assert (sure.low, sure.wait.mean) == (1, 90)
    rare = fsm.reach(fsm.load("fixed:p=0.3000000000001,bits=10"), 4, mix="inc@10")
    assert rare.low <= 1e-12 <= rare.high < 1.000001e-12
    # Waits of 8/7 and 8/5 in turn, so that 96 pays for exactly 70 states.
    rows = {code: {code + 1: Fraction(7 - code % 2 * 2, 8), code: Fraction(1 + code % 2 * 2, 8)} for code in range(700)}
    uneven = tabulated(rows)
    uneven = replace(uneven, estimates=unbiased_estimates(uneven.birth.advance))
    assert fsm.hitting_time(uneven, 630, mix="inc@96").mean == 9


def test_a_quantile_of_a_huge_wait_keeps_few_matrices(monkeypatch):
    monkeypatch.setattr("fsm.methods.wait_law._KEPT_NUMBERS", 0)
    top, chance = 90, Fraction(1, 10)
    run = fsm.compile_rule(initial=0, step=lambda x: {} if x == top else {0: 1 - chance, x + 1: chance}, estimate=int)
    tracemalloc.start()
    found = fsm.reach(run, top, quantile=[0.5, 1e-30])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # So rare a run comes after an exponential wait.
    mean = float((chance**-top - 1) / (1 - chance))
    for level, steps in found.wait_quantiles.items():
        assert steps.low <= -math.log1p(-level) * mean <= steps.high < steps.low * (1 + 1e-9)
    assert peak < 100 * 8 * run.states**2
