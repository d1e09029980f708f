"""Stated errors hold where a weight's table is rounded: under traffic, and in questions without an end."""

from fractions import Fraction as F

import mpmath
import pytest

import fsm
from fsm.model.driven import driven
from fsm.model.workload import Event

GROWTH = F(1, 100)
ALWAYS = {"busy": {"mix": "inc@2"}}


def landing(growth, code, weight, top):
    """The row of Morris's counter, from the formula for its estimates."""

    def estimate(code):
        return ((1 + growth) ** code - 1) / growth

    aim = estimate(code) + weight
    while code < top and estimate(code + 1) <= aim:
        code += 1
    share = (aim - estimate(code)) / (estimate(code + 1) - estimate(code)) if code < top else 0
    return {target: chance for target, chance in ((code, 1 - share), (code + 1, share)) if chance}


def holds(known, truth):
    return known.low <= truth <= known.high and known.error < 1e-6 * truth


def test_a_short_chain_has_the_nearest_doubles():
    table = driven(fsm.morris1978(), Event("inc", 576)).table()
    for code in range(0, 256, 5):
        assert table.row(code) == pytest.approx(landing(F(1, 30), code, 576, 255), rel=4e-16, abs=0)


@pytest.mark.parametrize("traffic", [False, True])
def test_the_least_accurate_chance_of_a_long_chain(traffic):
    machine, weight = fsm.morris(a=GROWTH, bits=9), 1500
    table = driven(machine, Event("inc", weight)).table()
    chances = (
        (code, target, chance) for code in range(120) for target, chance in landing(GROWTH, code, weight, 511).items()
    )
    code, target, chance = min(chances, key=lambda each: each[2])
    assert abs(F(table.row(code)[target]) / chance - 1) > 2e-13
    started = machine.starting_at(code)
    step = {"traffic": {"busy": {"mix": f"inc@{weight}"}}} if traffic else {"mix": f"inc@{weight}"}
    found = fsm.reach(started, target, path=True, **step)
    assert holds(found, chance) and holds(found.path.probability, chance)
    assert holds(fsm.reach(started, target, events=1, **step), chance)
    assert holds(fsm.visits(started, until="saturated", **step).by("state" if traffic else "code")[target], chance)
    assert holds(fsm.reach(started, target, choose=f"inc@{weight},idle").reach_max, chance)


def test_a_wait_on_a_long_chain():
    with mpmath.workdps(40):
        waits, squares = dict.fromkeys(range(300, 302), 0), dict.fromkeys(range(300, 302), 0)
        for code in reversed(range(300)):
            row = landing(mpmath.mpf(1) / 100, code, 2, 511)
            stay = row.pop(code, 0)
            waits[code] = (1 + sum(chance * waits[target] for target, chance in row.items())) / (1 - stay)
            later = sum(chance * squares[target] for target, chance in row.items())
            squares[code] = (2 * waits[code] - 1 + later) / (1 - stay)
        variance = squares[0] - waits[0] ** 2
    found = fsm.reach(fsm.morris(a=GROWTH, bits=9), "code>=300", traffic=ALWAYS)
    assert holds(found.wait.mean, waits[0]) and holds(found.wait.variance, variance)


def test_traffic_that_never_returns_keeps_its_digits_for_ever():
    assert fsm.distribution(fsm.morris(a=GROWTH, bits=9), 10**30, traffic=ALWAYS).labels["saturated"].low > 1 - 1e-8


def test_an_answer_that_the_rounding_may_decide_is_refused():
    machine = fsm.compile_rule(
        initial=0,
        step=lambda x: {min(x + 1, 299): (1 + GROWTH) ** -x},
        inputs={"clear": lambda x: {0: 1}},
        estimate=lambda x: ((1 + GROWTH) ** x - 1) / GROWTH,
    )
    traffic = {"busy": {"mix": "inc@20=99,clear=1"}}
    assert fsm.distribution(machine, 10**4, traffic=traffic).mean == pytest.approx(
        fsm.long_run(machine, traffic=traffic).mean
    )
    with pytest.raises(fsm.LimitError, match="rounding of a weight"):
        fsm.distribution(machine, 10**30, traffic=traffic)


def test_an_exact_register_takes_a_weight_under_traffic():
    machine = fsm.morris_tweaked(a="1/3", bits=4, cutoff=5)
    for clocks in (2, 3, 7):
        found = fsm.distribution(machine, clocks, traffic=ALWAYS, exact=True)
        assert found.by_code() == fsm.distribution(machine, [("inc@2", clocks)], exact=True).by_code()
        assert fsm.distribution(machine, clocks, traffic=ALWAYS).mean == pytest.approx(2 * clocks, rel=1e-3)
    assert fsm.hitting_time(machine, "exact==6", mix="inc@2").mean == 3
