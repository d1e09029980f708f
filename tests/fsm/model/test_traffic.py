"""Traffic files, and a machine under them."""

import random
from fractions import Fraction

import numpy as np
import pytest

import fsm
from fsm.model.traffic import traffic_from
from fsm.model.traffic_product import under_traffic
from tests.support import HOSTILE, ROOT, confidence, tabulated

ON_OFF = {
    "busy": {"mix": "inc=99,decay=1", "next": "quiet=1/1000"},
    "quiet": {"mix": "idle=99,decay=1", "next": "busy=1/3000"},
}
AS_TEXT = (
    '[busy]\nmix = "inc=99,decay=1"\nnext = "quiet=1/1000"\n\n[quiet]\nmix = "idle=99,decay=1"\nnext = "busy=1/3000"\n'
)


def mean(shares):
    return sum(value * share for value, share in shares.items())


def test_bursts_lower_the_code_of_redis():
    shares = fsm.long_run(fsm.redis_lfu(), traffic=ON_OFF).by("state")
    assert mean(shares) == pytest.approx(5.19209112, abs=1e-8)
    assert shares[0] == pytest.approx(0.49519239, abs=1e-8)
    evenly = fsm.long_run(fsm.redis_lfu(), mix="inc=99,idle=297,decay=4").by("code")
    assert mean(evenly) == pytest.approx(8.37, abs=0.005)


def random_case(seed):
    rng = random.Random(seed)

    def shares(among, total=1):
        weights = {each: rng.randint(1, 5) for each in rng.sample(among, rng.randint(1, len(among)))}
        return {each: total * Fraction(weight, sum(weights.values())) for each, weight in weights.items()}

    codes, names = [0, 1, 2, 5], ["p", "q", "r"]
    rows = {input: {code: shares(codes) for code in codes} for input in ("inc", "b")}
    rows["inc"][0] = dict.fromkeys(codes, Fraction(1, 4))
    machine = tabulated(rows["inc"], inputs={"b": rows["b"].__getitem__})
    phases = {
        name: {"mix": shares(["inc", "b", "idle"]), "next": dict.fromkeys(names, 0) | shares(names, Fraction(3, 4))}
        for name in names
    }
    phases["p"]["mix"] = {"inc": Fraction(1)}
    phases["q"]["when"] = "code>=2"
    return machine, rows, phases


def by_hand(rows, phases, clocks, *, asks_after=False):
    """(phase, code) -> chance. The control `asks_after` the step whether the phase may change."""
    law = {("p", 0): Fraction(1)}
    for _ in range(clocks):
        after = {}
        for (name, code), mass in law.items():
            phase = phases[name]
            for input, share in phase["mix"].items():
                for target, chance in ({code: 1} if input == "idle" else rows[input][code]).items():
                    may_leave = "when" not in phase or (target if asks_after else code) >= 2
                    moves = list(phase["next"].items()) if may_leave else []
                    for to, by in [*moves, (name, 1 - sum(by for _, by in moves))]:
                        after[to, target] = after.get((to, target), 0) + mass * share * chance * by
        law = after
    return {"pqr".index(name) << 3 | code: mass for (name, code), mass in law.items() if mass}


def test_the_product_equals_a_model_in_fractions():
    rejected = 0
    for seed in range(20):
        machine, rows, phases = random_case(seed)
        expected = by_hand(rows, phases, 5)
        assert fsm.distribution(machine, 5, traffic=phases, exact=True).by_code() == expected
        assert fsm.distribution(machine, fsm.workload(5, traffic=phases)).by_code() == pytest.approx(
            expected, rel=1e-13
        )
        rejected += by_hand(rows, phases, 5, asks_after=True) != expected
    assert rejected >= 10


def test_the_product_is_an_ordinary_machine(tmp_path):
    (tmp_path / "on_off.toml").write_text(AS_TEXT)
    product = under_traffic(fsm.redis_lfu(), tmp_path / "on_off.toml")
    assert product.fields == (("on_off", 1), ("state", 8))
    assert product.inputs == ("idle",) and not product.is_counter
    assert set(product.labels) == {"saturated", "busy", "quiet"}
    fsm.save(product, tmp_path / "product.json")
    again = fsm.load(tmp_path / "product.json")
    assert again.transitions(256 + 9) == pytest.approx(product.transitions(256 + 9), rel=1e-15)
    assert (again.fields, again.is_counter) == (product.fields, False)


def test_every_question_takes_traffic():
    machine, once = fsm.exact(bits=2), {"rest": {"next": "go=1/4"}, "go": {"mix": "inc"}}
    assert fsm.visits(machine, until="saturated", traffic=once).labels["rest"] == pytest.approx(4)
    assert fsm.visits(machine, 1, traffic=once).labels["go"] == pytest.approx(1 / 4)
    assert fsm.hitting_times(machine, "saturated", traffic=once)[0].mean == pytest.approx(7)
    assert fsm.structure(machine, traffic=once).absorbing == (7,)
    assert fsm.steady_state(machine, traffic=once) == {7: 1}
    assert fsm.return_times(machine, traffic=once)[7] == fsm.return_time(machine, 3, traffic=once).mean == 1


def test_the_true_count_under_traffic_is_random():
    with pytest.raises(fsm.SmallregError, match="random"):
        fsm.distribution(fsm.redis_lfu(), 100, traffic=ON_OFF).failure(0.1)


def test_a_second_file_may_watch_but_not_drive():
    watcher = {"early": {"when": "state==2", "next": "late"}, "late": {}}
    product = under_traffic(fsm.exact(bits=2), [watcher, {"always": {"mix": "inc"}}])
    assert fsm.hitting_time(product, "late").mean == 3
    with pytest.raises(fsm.SmallregError, match="both have a mix"):
        under_traffic(fsm.redis_lfu(), [ON_OFF, {"always": {"mix": "inc"}}])


def test_names_signs_and_weights_carry_over():
    weather = under_traffic(fsm.load(ROOT / "examples/weather.csv"), {"on": {"mix": "inc", "next": "off"}, "off": {}})
    assert sorted(weather.names.values()) == ["rain (off)", "sun (off)", "sun (on)"]
    assert weather.select("sun").sum() == 2
    assert fsm.distribution(fsm.morris(), 10, traffic={"big": {"mix": "inc@1500"}}).mean == pytest.approx(15_000)


def test_a_rare_change_of_phase_keeps_its_digits():
    rare = {"calm": {"next": "storm=1e-30"}, "storm": {"mix": "inc"}}
    assert fsm.hitting_time(under_traffic(fsm.exact(bits=1), rare), "storm").mean == pytest.approx(1e30, rel=1e-12)


@pytest.mark.parametrize(
    "content",
    [
        AS_TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        AS_TEXT.replace(" = ", "\xa0= ").encode("utf-16"),
        ("# café\n" + AS_TEXT.replace("1/1000", "0.1%").replace(",", ", ")).encode("cp1252"),
        AS_TEXT.replace('"quiet=1/1000"', "{ quiet = 0.001 }").replace('"inc=99,decay=1"', "{inc=99,decay=1}").encode(),
    ],
)
def test_a_file_as_people_save_it(tmp_path, content):
    (tmp_path / "traffic.toml").write_bytes(content)
    assert traffic_from(tmp_path / "traffic.toml")[0].phases == traffic_from(ON_OFF)[0].phases


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is no phase"),
        ('mix = "hit"', "'mix' stands outside any phase"),
        ("[a]\nmix = hit", "is not TOML.*line 2.*straight quotes"),
        ('[a]\nmix = "hit"\n[a]', "is not TOML"),
        ('[a]\nmixx = "hit"', "'a.mixx': unknown key 'mixx'; did you mean 'mix'"),
        ('[a]\nmix = "hot"', "'a.mix': unknown input 'hot'; did you mean 'hit'"),
        ('[a]\nnext = ""', "'a.next': it is empty"),
        ("[a]\nmix = 3", "'a.mix': expected a text"),
        ('[a]\nmix = "hit"\nnext = "c=1"', "'a.next': unknown phase 'c'"),
        ('[a]\nnext = "b=0.7,a=0.6"\n[b]', "'a.next': the chances add up to 1.3"),
        ('[a]\nnext = "b=-1"\n[b]', "'a.next': the chance of 'b': it must be from 0 to 1"),
        ('[a]\nnext = "b=0,5"\n[b]', "'a.next': use a point"),
        ("[a]\nnext = 0.5", "'a.next'"),
        ('[a]\nnext = "b=1e-400"\n[b]', "'a.next'.*outside the limit"),
        ('[a]\nmix = "hit"\nwhen = "sure"', "'a.when': it is a condition for next"),
        ('[a]\nmix = "hit"\nwhen = "shure"\nnext = "b"\n[b]', "'a.when': unknown label 'shure'"),
        ('[a]\nmix = "hit"\n[b]', "no next leads to 'b'"),
        ('[a]\ndrive = "hit=1"', "'a.drive': that is for the ports of a circuit"),
        ('[a]\ndrive = "x=1"\nchance = "x=0.5"', "'a.chance': 'x' also has a level"),
        ('[sure]\nmix = "hit"', "has a label 'sure' too"),
        ("[a]", "no phase has a mix"),
        ("#" * 2**21, "past the limit of 1 MiB"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_gets_its_key_and_the_cause(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(fsm.SmallregError, match="bad.toml.*" + message):
        under_traffic(confidence(), tmp_path / "bad.toml")


def test_traffic_stands_in_place_of_a_mix_or_an_input():
    for other in ({"mix": "inc=1"}, {"input": "inc"}):
        with pytest.raises(fsm.SmallregError, match="names its own inputs"):
            fsm.long_run(fsm.redis_lfu(), traffic=ON_OFF, **other)


def test_any_text_can_name_a_phase():
    product = under_traffic(fsm.exact(bits=1), {"a": {"next": {HOSTILE: 1}}, HOSTILE: {"mix": "inc"}})
    assert np.count_nonzero(product.select(HOSTILE)) == 2


BURSTS = {"quiet": {"next": "busy=1/4"}, "busy": {"mix": "inc", "next": "quiet=1/2"}}


@pytest.mark.parametrize("target", [3, "3", [3], "code>=3", "state==3"])
def test_a_code_is_the_machines_own_in_any_phase(target):
    # Seven events on average. The first takes 5 clocks, and each other one 3.
    machine, mean = fsm.morris(bits=3), pytest.approx(5 + 6 * 3)
    assert fsm.hitting_time(machine, target, traffic=BURSTS).mean == mean
    assert fsm.reach(machine, target, events=fsm.workload(9, traffic=BURSTS)).wait.mean == mean
    assert fsm.hitting_times(machine, target, traffic=BURSTS)[0].mean == mean
    assert sum(fsm.visits(machine, until=target, traffic=BURSTS).by_code().values()) == mean


def test_a_code_with_fields_is_taken_apart_but_not_compared():
    machine = fsm.floating(mantissa=2, bits=4)
    assert fsm.hitting_time(machine, 9, traffic=BURSTS).mean == pytest.approx(5 + (machine.estimate(9) - 1) * 3)
    with pytest.raises(fsm.SmallregError, match="holds the phase too"):
        fsm.reach(machine, "code>=9", traffic=BURSTS)


@pytest.mark.parametrize("when", ["3", "code>=3", "state==3"])
def test_every_file_reads_a_condition_alike(when):
    watcher = {"looking": {"when": when, "next": "seen"}, "seen": {}}
    assert fsm.hitting_time(fsm.morris(bits=3), "seen", traffic=[watcher, BURSTS]).mean == pytest.approx(23 + 1)
    driver = {"looking": watcher["looking"] | {"mix": "inc"}, "seen": {}}
    assert fsm.hitting_time(fsm.morris(bits=3), "seen", traffic=driver).mean == pytest.approx(7 + 1)


def test_copies_take_weights_under_traffic_and_in_a_wait():
    # A weight of 2 takes each copy to the estimate 1 or 3, with equal chances.
    least = fsm.combine(fsm.morris(bits=3), copies=2, by="min")
    assert fsm.distribution(least, 1, traffic={"only": {"mix": "inc@2"}}).mean == pytest.approx(3 / 4 + 3 / 4)
    assert fsm.reach(least, "estimate>=3", events=[("inc@2", 1)]) == pytest.approx(1 / 4)


def test_what_traffic_would_misread_is_refused():
    with pytest.raises(fsm.SmallregError, match=r"write inc=0\.01,idle=0\.99"):
        under_traffic(fsm.morris(), {"rare": {"mix": "inc=0.01"}})
    with pytest.raises(fsm.SmallregError, match="there is no phase"):
        fsm.workload(4, traffic={})
    with pytest.raises(fsm.SmallregError, match="those of the traffic's phase"):
        fsm.distribution(fsm.morris(bits=3), 10, traffic=BURSTS).more_bits_than(3)
