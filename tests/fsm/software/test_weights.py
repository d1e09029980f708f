from collections import Counter

import numpy as np
import pytest

import fsm
import hdl
from fsm.software import workloads

COUNTERS = 20_000


def agrees(bank, events):
    return hdl.goodness_of_fit(Counter(bank.codes.tolist()), fsm.distribution(bank.machine, events)).agrees


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["floating:mantissa=3,bits=7", "morris1978", "redis-lfu", "morris-tweaked:bits=5"])
def test_weighted_events_have_the_exact_distribution(spec):
    one, each, plain = (fsm.SoftwareBank(fsm.load(spec), COUNTERS, seed=seed) for seed in range(3))
    everyone = np.arange(COUNTERS)
    one.add(everyone, 4, weights=700)
    each.add(np.tile(everyone, 4), weights=np.full(4 * COUNTERS, 700))
    plain.add(everyone, counts=2800)
    assert [agrees(bank, [("inc@700", 4)]) for bank in (one, each, plain)] == [True, True, False]
    assert agrees(plain, 2800)


@pytest.mark.parametrize("most_written_out", [0, 10**7])
@pytest.mark.parametrize(
    "given",
    [
        {"sequence": "(inc=7,decay=1)*6,inc@30=2"},
        {"events": 60, "mix": "inc=5,decay=1,inc@9=1"},
        {"trace": {"inc": [1, 0, 0, 1] * 9, "decay": [1, 1, 0, 0] * 9, "weight": [20, 0, 0, 3] * 9}},
    ],
)
def test_each_counter_goes_through_a_workload(given, most_written_out, monkeypatch):
    monkeypatch.setattr(workloads, "_MOST_WRITTEN_OUT", most_written_out)
    bank, workload = fsm.SoftwareBank(fsm.redis_lfu(factor=2), COUNTERS, seed=1), fsm.workload(**given)
    bank.add(np.arange(COUNTERS), workload)
    assert agrees(bank, workload) and not agrees(bank, workload.on(bank.machine).first(workload.steps * 3 // 4))


def test_one_counter_takes_weights_and_workloads():
    counter = fsm.SoftwareCounter(fsm.exact(bits=16))
    counter.update(3, weight=1500)
    counter.update(fsm.workload(sequence="(inc@10=2,inc=1)*4"))
    assert counter.query() == 4584


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"weights": [1]}, "one whole number"),
        ({"weights": [1, -1]}, "one whole number"),
        ({"weights": [1, 2], "counts": 2}, "one weight for all"),
        ({"weights": 2, "input": "decay"}, "cannot take a weight"),
        ({"counts": fsm.workload(sequence="inc=99,decay@2=1")}, "cannot take a weight"),
        ({"counts": fsm.workload(1), "weights": 2}, "its own inputs"),
    ],
)
def test_after_a_refusal_no_counter_has_changed(arguments, cause):
    bank = fsm.SoftwareBank(fsm.redis_lfu(), 2)
    with pytest.raises(fsm.SmallregError, match=cause):
        bank.add([0, 1], **arguments)
    assert bank.codes.tolist() == [5, 5]
