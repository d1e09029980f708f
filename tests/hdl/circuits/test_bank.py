import itertools
import re
from collections import Counter as Tally

import numpy as np
import pytest

import fsm
import hdl
from hdl.circuits.bank import LATENCY
from hdl.sim.engines import clock
from hdl.sim.stimulus import Job, PerCycle, Phase
from tests.support import BRANCHING, ROOT, need, tabulated

IDLE = ("idle", 0)
OPERATIONS = [IDLE, *itertools.product(("event", "read", "take"), (0, 1))]


def results(bank, operations, engine="native", watch=("result_code",)):
    """The bank's answers to (kind, address) on each clock."""
    kinds, addresses = map(np.array, zip(*operations, *[IDLE] * LATENCY, strict=True))
    inputs = {
        "events_valid": (kinds == "event") | (kinds == "both"),
        "reads_clear": kinds == "take",
        "clear": kinds == "clear",
    }
    inputs |= {
        "reads_valid": np.isin(kinds, ["read", "take", "both"]),
        "events_payload": addresses,
        "reads_payload": addresses,
    }
    inputs["events_valid"] |= kinds == "decay"
    inputs["events_input"] = kinds == "decay"
    streams = {port: PerCycle(values) for port, values in inputs.items()}
    phases = [Phase(1, {"rst": 1}), Phase(bank.sweep_cycles), Phase(len(kinds), streams, "every")]
    samples = clock(bank, Job(phases, ["result_valid", *watch]), engine)
    return [samples[port][0][samples["result_valid"][0] == 1].tolist() for port in watch]


def expected_results(operations):
    counts, answers = Tally(), []
    for kind, address in operations:
        counts[address] += kind == "event"
        if kind in ("read", "take"):
            answers.append(counts.pop(address) if kind == "take" else counts[address])
    return [answers]


@pytest.mark.slow
def test_all_short_sequences_on_two_addresses_give_exact_counts():
    # Each sequence follows on from the one before, so that every pipeline state comes up as a start too.
    sequences = itertools.product(OPERATIONS, repeat=6)
    operations = [step for sequence in sequences for step in (*sequence, ("take", 0), ("take", 1))]
    assert results(hdl.Bank(fsm.exact(), counters=2), operations) == expected_results(operations)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["amaranth", "icarus", "verilator"])
def test_the_other_engines_agree_on_a_bank(engine):
    need(*{"amaranth": [], "icarus": ["iverilog"], "verilator": ["verilator"]}[engine])
    random, bank = np.random.default_rng(1), hdl.Bank(fsm.morris1978(), counters=3)
    operations = [OPERATIONS[index] for index in random.choice(7, 600, p=[0.1, 0.4, 0.3, 0.1, 0.08, 0.01, 0.01])]
    assert results(bank, operations, engine) == results(bank, operations) != expected_results(operations)


def test_a_real_text_is_counted_exactly():
    words = re.findall("[a-z]+", (ROOT / "README.md").read_text(encoding="utf-8").lower())
    trigrams = [
        sum((ord(word[at + i]) - 97) * 26 ** (2 - i) for i in range(3)) for word in words for at in range(len(word) - 2)
    ]
    codes = hdl.simulate_bank(hdl.Bank(fsm.exact(bits=12), counters=26**3), iter(np.array_split(trigrams, 7)))
    assert len(trigrams) > 500 and codes.tolist() == np.bincount(trigrams, minlength=26**3).tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    ["morris1978", "floating", "redis-lfu", "morris-mean:copies=2,bits=4", "morris:a=2e-4,bits=13", str(BRANCHING)],
    ids=range(6),
)
@pytest.mark.parametrize("order", [np.repeat, np.tile])
def test_the_counters_of_a_bank_have_the_exact_distribution(spec, order):
    bank, events = hdl.Bank(fsm.load(spec), counters=3000), 30 if spec.endswith("json") else 400
    histogram = Tally(hdl.simulate_bank(bank, order(np.arange(3000), events), seed=1).tolist())
    assert hdl.goodness_of_fit(histogram, fsm.distribution(bank.machine, events)).agrees
    assert hdl.goodness_of_fit(histogram, fsm.distribution(bank.machine, events * 3 // 4)).agrees is False


def test_addresses_past_the_end_touch_nothing():
    operations = [("event", 1), ("event", 5), ("take", 5), ("event", 7), *(("read", at) for at in (1, 3, 7))]
    assert results(hdl.Bank(fsm.exact(), counters=5), operations) == [[0, 1, 0, 0]]


def test_a_read_goes_first_and_the_event_is_not_accepted():
    assert results(hdl.Bank(fsm.exact(), counters=2), [("event", 0), ("both", 0), ("read", 0)]) == [[1, 1]]


def test_further_inputs_the_read_out_and_a_start_that_is_not_zero():
    bank = hdl.Bank(fsm.redis_lfu(factor=0), counters=2, fraction_bits=1)
    operations = [*[("event", 0)] * 4, ("decay", 0), ("decay", 1), ("take", 0), ("read", 1), ("read", 0)]
    assert results(bank, operations, watch=("result_code", "result_estimate")) == [[8, 4, 5], [6, 0, 0]]


def test_saturation_stays_visible_until_a_sweep_clears_everything():
    bank, wait = hdl.Bank(fsm.exact(bits=2), counters=3), [IDLE] * 6
    operations = [("read", 2), *wait, *[("event", 2)] * 5, ("take", 2), *wait, ("event", 1), ("read", 2)]
    operations += [("clear", 0), *wait, ("read", 1)]
    found = results(bank, operations, watch=("result_code", "result_saturated", "saturated"))
    assert found == [[0, 3, 0, 0], [0, 1, 0, 0], [0, 1, 1, 0]]


def test_banks_that_cannot_be_built_are_refused():
    for machine, options, cause in [
        (fsm.morris(), {"counters": 0}, "at least 1"),
        (fsm.morris(), {"counters": 2**23}, "limit"),
        (fsm.morris(), {"counters": 4, "shape": "serial"}, "one event per clock"),
        (tabulated({}, initial={0: 0.5, 1: 0.5}), {"counters": 4}, "several initial states"),
    ]:
        with pytest.raises(fsm.SmallregError, match=cause):
            hdl.Bank(machine, **options)
    with pytest.raises(fsm.SmallregError, match="32-bit bus"):
        hdl.AxiBank(fsm.morris_mean(copies=5), counters=2)
    with pytest.raises(fsm.SmallregError, match="outside 0 to 3"):
        hdl.simulate_bank(hdl.Bank(fsm.morris(), counters=4), np.array([4]))
