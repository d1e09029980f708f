"""The best and the worst that a choice of inputs can do, beside fractions, Storm and known figures."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import fsm
from benchmarks import choice_models as large
from fsm.base import limits
from fsm.methods.choices import policy_iteration, value_iteration
from fsm.methods.linear.elimination import Elimination
from fsm.model.driven import driven
from fsm.model.workload import Event
from tests.fsm.questions.choice_models import (
    ask,
    exactly,
    exactly_within,
    hammered,
    played_back,
    random_machine,
    ruled,
    wait_of_walk,
    walk,
)
from tests.support import need_module, relatively

RARE = Fraction(1, 2**45)
THIRD = Fraction(1, 3)


def holds(known, exact, tolerance=1e-10):
    """The limits are narrow and hold the exact value. What the graph decides has no error at all."""
    exact = float(exact)
    if exact in (0, math.inf):
        return known.low == known.high == exact
    return known.low <= exact <= known.high and known.error <= tolerance * exact


def chances(found):
    return found.reach_max, found.miss_min, found.reach_min, found.miss_max


def test_a_hammered_row():
    machine = hammered(12)
    found, alone = ask(machine, 40), ask(machine, 40, ["a"])
    assert (found.reach_max, found.mean_steps_min) == pytest.approx((0.5385399751, 53.66962895), rel=1e-9, abs=0)
    assert (found.reach_min, found.mean_steps_max) == (0, math.inf)
    assert (alone.reach_min, alone.reach_max) == pytest.approx((0.3201039379,) * 2, rel=1e-9, abs=0)
    assert (alone.mean_steps_min, alone.mean_steps_max) == pytest.approx((88.22928415,) * 2, rel=1e-9, abs=0)


def test_choices_that_differ_beyond_the_last_digit_of_their_waits():
    mean = ask(hammered(200)).mean_steps_min
    assert mean == relatively(1.851970688e14, 1e-9)
    assert mean.error < 1e-10 * mean


@pytest.mark.parametrize("rare", [1, RARE])
def test_random_machines_beside_fractions(rare):
    for seed in range(40):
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
        assert all(map(holds, chances(found), (most, 1 - most, least, 1 - least))), seed


def test_value_iteration_beside_elimination(monkeypatch):
    machines = [random_machine(seed, 30) for seed in range(30)] + [large.slippery_grid(12), large.error_budget(40, 9)]
    expected = [chances(ask(machine)) for machine in machines]
    monkeypatch.setattr(value_iteration, "FEW_MOVES", 0)
    for machine, figures in zip(machines, expected, strict=True):
        for known, other in zip(chances(ask(machine)), figures, strict=True):
            assert known.low <= other.high and other.low <= known.high and known.error <= 1e-9 * known


def test_the_strategy_gives_the_stated_figures():
    kinds = set()
    for machine in [hammered(200), *(random_machine(seed, 20) for seed in range(80))]:
        found = ask(machine)
        chain = played_back(machine, found.strategy)
        if found.reach_max == 0:
            assert "goal" not in chain.labels
            continue
        played = fsm.hitting_time(chain, "goal")
        assert (played.probability, played.mean) == pytest.approx(
            (found.reach_max, found.mean_steps_min), rel=1e-10, abs=0
        )
        kinds.add(math.isfinite(played.mean))
    assert kinds == {False, True}


def test_beside_storm(tmp_path):
    stormpy = need_module("stormpy")
    machines = [large.hammered_row(12), large.slippery_grid(6), large.two_queues(5), large.shared_coin(2, 3)]
    for machine in (random_machine(seed, 25).starting_at(0) for seed in range(60)):
        if "goal" in machine.labels:
            ends = machine.labels["goal"] | machine.labels.get("avoided", False)
            machines.append(replace(machine, tables={k: each.absorbing_at(ends) for k, each in machine.tables.items()}))
    for machine in machines:
        (tmp_path / "m.drn").write_text(large.drn_text(machine))
        model, ever, soon = stormpy.build_model_from_drn(str(tmp_path / "m.drn")), ask(machine), ask(machine, 9)
        ours = {
            'Pmax=? [F "goal"]': ever.reach_max,
            'Pmin=? [F "goal"]': ever.reach_min,
            'Tmin=? [F "goal"]': ever.mean_steps_min,
            'Tmax=? [F "goal"]': ever.mean_steps_max,
            'Pmax=? [F<=9 "goal"]': soon.reach_max,
            'Pmin=? [F<=9 "goal"]': soon.reach_min,
        }
        for formula, figure in ours.items():
            result = stormpy.model_checking(model, stormpy.parse_properties(formula)[0])
            assert figure == relatively(result.get_value(model.initial_states[0]), 2e-6), formula


@pytest.mark.parametrize("top", [60, 300, 900])
@pytest.mark.parametrize("valleys", [1, 3])
def test_huge_waits(top, valleys):
    """Doubles need an anchor for one valley, and cannot do with one for three."""

    def up(chance):
        return lambda state: 1 - chance if state * (2 * valleys - 1) // top % 2 else chance

    first, second = up(THIRD), up(Fraction(3, 8))
    found = ask(walk(top, {"first": first, "second": second}))
    assert holds(found.mean_steps_min, wait_of_walk(top, lambda state: max(first(state), second(state))))
    assert holds(found.mean_steps_max, wait_of_walk(top, lambda state: min(first(state), second(state))))


def test_a_wait_past_the_largest_double():
    found = ask(walk(120, {"slow": Fraction(1, 1000), "fast": Fraction(1, 999)}))
    assert (found.reach_min, found.mean_steps_min.low, found.mean_steps_min.high) == (1, limits.LARGEST, math.inf)
    assert set(found.strategy.values()) == {"fast"}


def test_a_tiny_edge_that_is_collected_very_often():
    """Each visit to state 0 gains 1e-60, and only a chooser who lingers for 1e72 steps gets much of it."""
    edge, top = Fraction(1, 10**60), 240

    def step(up):
        def row(state):
            if state >= top:
                return {"won": THIRD, "lost": 1 - THIRD}
            return {state + 1: up, state - 1: 1 - up} if state else {1: 1 - edge, "won": edge}

        return lambda state: {state: 1} if isinstance(state, str) else row(state)

    inputs = {"hurry": step(1 - THIRD), "linger": step(THIRD)}
    codes = {"won": top + 1, "lost": top + 2}
    machine = fsm.compile_rule(
        initial=1,
        inputs=inputs,
        estimate=lambda _: 0,
        encode=lambda state: codes.get(state, state),
        labels=lambda state: ["goal"] * (state == "won"),
    )
    found, lingering = ask(machine), fsm.reach(machine, codes["lost"], input="linger")
    assert found.miss_min == relatively(lingering, 1e-9) and lingering < 1e-12
    assert holds(found.reach_min, THIRD)


def test_chances_that_all_tie():
    found = ask(walk(100, {"up": 1 - THIRD, "down": THIRD}, beyond={101: THIRD, 102: 1 - THIRD}))
    assert all(map(holds, chances(found), (THIRD, 1 - THIRD) * 2))


def test_tiny_chances_to_reach_and_to_miss():
    found = ask(walk(600, {"up": 1 - THIRD, "down": THIRD}, avoided={0}, initial=200))
    assert holds(found.miss_min, Fraction(2**400 - 1, 2**600 - 1))
    assert holds(found.reach_min, Fraction(2**200 - 1, 2**600 - 1))
    assert found.reach_max.low < 1


def test_a_chance_below_the_doubles_is_not_called_impossible():
    machine = walk(3000, {"up": 1 - THIRD, "down": THIRD}, avoided={0}, initial=1500)
    for found in (ask(machine), ask(machine, 1500)):
        assert found.reach_min.low == 0 < found.reach_min.high < 1e-280


def test_the_proof_does_not_trust_the_solver(monkeypatch):
    """With corrections that do nothing, doubles see no difference between the choices. Decimals then take over."""
    monkeypatch.setattr(Elimination, "correction", lambda _, residuals: np.zeros(len(residuals)))
    monkeypatch.setattr(policy_iteration, "_LONG", math.inf)
    assert ask(hammered(200)).mean_steps_min == relatively(1.851970688e14, 1e-9)


@pytest.mark.parametrize("limit", [60, 150])
def test_a_long_horizon_beside_every_step(limit, monkeypatch):
    machine = large.hammered_row(limit)
    stepped = ask(machine, 10**5 + 1)
    monkeypatch.setattr(limits, "QUICK_WORK", 0)
    extrapolated = ask(machine, 10**5 + 1)
    assert extrapolated.reach_max.low <= stepped.reach_max <= extrapolated.reach_max.high
    assert stepped.reach_max.error != extrapolated.reach_max.error < 1e-8 * stepped.reach_max


def test_idling_collects_no_rounding():
    """The chance per step is 4e-28, and the rounding of the first steps 1e-18."""
    found = ask(large.hammered_row(400), 10**12)
    assert found.reach_max == relatively(10**12 / found.mean_steps_min, 1e-7)


@pytest.mark.parametrize(("top", "steps"), [(30, 10**9), (45, 10**15), (200, 10**15), (200, 10**62)])
def test_huge_horizons_beside_the_best_and_the_worst_chain(top, steps):
    machine = walk(top, {"slow": THIRD, "fast": Fraction(171, 512)})
    found = ask(machine, steps)
    for input, reach, miss in (("fast", found.reach_max, found.miss_min), ("slow", found.reach_min, found.miss_max)):
        chain = fsm.distribution(machine, [(input, steps)]).probabilities
        assert holds(reach, chain[-1], 1e-6) or chain[-1] > 0.999
        assert holds(miss, chain[:-1].sum(), 1e-6) or chain[-1] < 0.001


def test_a_huge_horizon_that_is_as_good_as_none():
    machine = large.slippery_grid(8, seed=1)
    assert chances(ask(machine, 10**15)) == pytest.approx(chances(ask(machine)), rel=1e-6, abs=0)


def test_past_the_budget():
    with pytest.raises(fsm.LimitError, match="raise the budget with --work"):
        ask(fsm.morris(bits=5), 10**15, ["inc", "inc@2"], "saturated", work=10**8)
    with pytest.raises(fsm.LimitError, match="no strategy was shown to be best"):
        ask(hammered(12), work=10**6)
    found = ask(hammered(12), 40, work=10**6)
    assert found.reach_max == pytest.approx(0.5385399751) and found.mean_steps_min is None
    assert "--work" in found.obstacle


def test_weights_and_idle():
    found = ask(fsm.exact(bits=4), None, ["inc", "inc@4", "idle"], "saturated")
    assert (found.mean_steps_min, found.mean_steps_max, found.strategy[3]) == (4, math.inf, "inc@4")


def test_the_error_of_rounded_weights():
    machine = fsm.morris(a=0.01, bits=9)
    found, alone = ask(machine, 4, ["inc@4000"], "saturated"), fsm.reach(machine, "saturated", events=[("inc@4000", 4)])
    assert found.reach_max == relatively(alone) and found.reach_min == relatively(alone)
    assert found.reach_max.error > driven(machine, Event("inc", 4000)).doubt.worst * alone > 0


def test_a_start_in_the_goal():
    found = ask(ruled({"a": lambda state: {1 - state: 1}}, {0}), 0, ["a", "idle"])
    assert (*chances(found), found.mean_steps_min, found.mean_steps_max, found.strategy) == (1, 0, 1, 0, 0, 0, {})


@pytest.mark.parametrize(
    ("inputs", "message"),
    [(["a", "c"], "unknown input 'c'"), (["a", " a"], "given twice"), (["a", ""], "needs a name")],
)
def test_bad_inputs(inputs, message):
    with pytest.raises(fsm.SmallregError, match=message):
        ask(hammered(2), inputs=inputs)


@pytest.mark.parametrize("digits", [20, 30, 100, 250])
def test_a_loop_that_hardly_leaks_is_no_way_to_the_goal(digits):
    leak, seldom = Fraction(1, 10**digits), Fraction(1, 10**6)
    a = {0: {2: 1}, 2: {0: 1 - leak, 1: leak}, 3: {1: seldom, 2: 1 - seldom}, 4: {0: seldom, 2: 1 - seldom}}
    b = {0: {3: 1}, 2: {1: Fraction(8, 10), 0: Fraction(1, 10), 5: Fraction(1, 10)}, 3: {4: 1}, 4: {1: 1}}
    found = ask(ruled({"a": lambda state: a.get(state, {}), "b": lambda state: b.get(state, {})}, goal=[5]))
    assert holds(found.reach_max, Fraction(1, 9)) and found.reach_min == 0
