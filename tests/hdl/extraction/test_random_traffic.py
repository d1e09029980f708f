"""Traffic as logic gives the chain that fractions and the product of tables give, and the running circuit follows it.

`TRAFFIC_ROUNDS=300 pytest tests/hdl/extraction/test_random_traffic.py` is a long round.
"""

import os
from fractions import Fraction

import pytest

import fsm
import hdl
from tests.hdl.extraction.random_traffic import RandomTraffic

ROUNDS = int(os.environ.get("TRAFFIC_ROUNDS", "6"))


def rows(machine):
    return {code: machine.transitions(code) for code in machine.codes.tolist()}


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_the_machine_is_exact_and_the_circuit_agrees_but_not_with_a_wrong_phase(seed, tmp_path):
    case, file = RandomTraffic(seed), tmp_path / "table_of.v"
    file.write_text(case.text)
    result = hdl.check(file, **case.options, traffic=case.files, events=7, trials=50_000, seed=seed)
    assert result.agrees and rows(result.machine) == case.chain()

    first = next(iter(case.files[0].values()))
    first["next"] = {name: chance * Fraction(3, 4) for name, chance in first["next"].items()}
    wrong = hdl.extract(file, **case.options, traffic=case.files)
    if rows(wrong) != rows(result.machine):
        assert hdl.goodness_of_fit(result.histogram, fsm.distribution(wrong, 7)).agrees is False
    else:
        # Its condition never holds, so the traffic stays in that phase.
        assert seed >= 6 and wrong.labels["p0_0"].all()


@pytest.mark.parametrize("seed", range(ROUNDS // 2))
def test_it_is_the_product_of_the_tables(seed, tmp_path):
    case, file = RandomTraffic(seed), tmp_path / "table_of.v"
    file.write_text(case.text)
    options = case.options | {"drive": ["one:a=1,c=2", "two:b=1,c=1"]}
    driver = {
        "slow": {"mix": f"one=1,idle={seed + 2}", "when": "q > 2", "next": "fast=1/3,still=1/7"},
        "fast": {"mix": "one=2,two=3,idle=1", "next": "slow=1/5"},
        "still": {"when": f"q != {seed % 8}", "next": "fast"},
    }
    watcher = {"unseen": {"when": "q == 5", "next": "seen=1/2"}, "seen": {"next": "unseen=1/4"}}
    product = fsm.under_traffic(hdl.extract(file, **options), [driver, watcher])
    machine = hdl.extract(file, **options, traffic=[driver, watcher])
    assert rows(machine) == rows(product) and machine.fields == product.fields and machine.name == product.name
    assert all((machine.labels[phase] == product.labels[phase]).all() for phase in [*driver, *watcher])
    assert (machine.inputs, machine.is_counter) == (product.inputs, product.is_counter)
