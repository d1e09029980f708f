import copy
import pickle
import sys
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction as F

import numpy as np
import pytest

import fsm
import hdl
from fsm.software.stepping import merged_position
from tests.support import BRANCHING, FAMILIES, SAMPLES, confidence, description, naive, path, tabulated

COUNTERS = 3000
EVERY = np.arange(COUNTERS)


def agrees(bank, events):
    return hdl.goodness_of_fit(Counter(bank.codes.tolist()), fsm.distribution(bank.machine, events)).agrees


@pytest.mark.slow
@pytest.mark.parametrize("spec", [*FAMILIES, str(BRANCHING)], ids=lambda spec: spec[-40:])
def test_single_events_and_jumps_have_the_exact_distribution(spec):
    machine, events = fsm.load(spec), 30 if spec.endswith("json") else 150 if spec.startswith("fixed") else 300
    stepped, jumped = (fsm.SoftwareBank(machine, COUNTERS, seed=seed) for seed in (1, 2))
    stepped.add(np.tile(EVERY, events))
    jumped.add(EVERY, events // 3)
    jumped.add(EVERY, np.full(COUNTERS, events - events // 3))
    assert agrees(stepped, events) and agrees(jumped, events)
    assert agrees(jumped, events // 6) is False
    assert stepped.query().tolist() == pytest.approx([machine.estimate(code) for code in stepped.codes.tolist()])


def test_a_jump_can_be_astronomical():
    bank = fsm.SoftwareBank(fsm.morris(), COUNTERS, seed=1)
    bank.add(EVERY, 10**60)
    assert agrees(bank, 10**60) and agrees(bank, 12 * 10**59) is False
    wrapping = fsm.SoftwareCounter(fsm.exact(bits=4, wrap=True))
    wrapping.update(10**50 + 3)
    assert (wrapping.code, wrapping.saturated) == (3, False)


def test_further_inputs_and_random_starts():
    bank = fsm.SoftwareBank(fsm.redis_lfu(), COUNTERS, seed=1)
    bank.add(EVERY, 500)
    bank.add(EVERY, 3, input="decay")
    assert agrees(bank, [("inc", 500), ("decay", 3)]) and agrees(bank, 500) is False
    assert agrees(fsm.SoftwareBank(tabulated({}, initial={3: 0.2, 9: 0.8}), COUNTERS, seed=1), 0)


def test_an_eight_bit_counter_takes_one_byte():
    assert fsm.SoftwareBank(fsm.morris1978(), 1000).nbytes == 1000


@pytest.mark.parametrize("arguments", [([0, 5],), ([0, -1],), ([0.5],), ([0, 1], [1, -1]), ([0, 1], [1]), ([0], -1)])
def test_a_bad_call_changes_no_counter(arguments):
    bank = fsm.SoftwareBank(fsm.exact(), 5)
    with pytest.raises(fsm.SmallregError):
        bank.add(*arguments)
    assert not bank.query().any()


def merge_outcomes(advance, one, other):
    """Run the merge rule on every sequence of coin tosses: position -> probability."""
    outcomes, scripts = Counter(), [[]]
    while scripts:
        script, chances = scripts.pop(), []

        class Toss:
            def __lt__(self, chance, script=script, chances=chances):
                if len(chances) == len(script):
                    scripts.extend([[*script, False]] if 0 < chance < 1 else [])
                    script.append(chance > 0)
                chances.append(chance if script[len(chances)] else 1 - chance)
                return script[len(chances) - 1]

        position = merged_position(advance, one, other, lambda seed: Toss(), None)
        outcomes[position] += np.prod([F(1), *chances])
    return outcomes


@pytest.mark.parametrize(
    "spec",
    [
        "exact:bits=3",
        "morris:bits=2",
        "morris:a=1/3,exact_until=2",
        "floating:mantissa=1,bits=4",
        "minifloat:mantissa=1,bits=4",
        "cedar:error=1/2",
        "redis-lfu",
        "threshold:t=9,c=1/5",
        "nelson-yu:epsilon=0.5,delta=0.1,c=0.08,max_count=100",
        "nelson-yu:epsilon=0.5,delta=0.1,c=0.08,max_count=100,dyadic",
    ],
)
@pytest.mark.parametrize(("first", "second"), [(0, 3), (4, 4), (8, 5)])
def test_merging_in_fractions_gives_the_distribution_of_the_sum(spec, first, second):
    machine = fsm.load(spec)
    codes = machine.codes[machine.birth.states].tolist()[:20]
    advance = [1 - machine.transitions(code).get(code, F(0)) for code in codes]
    merged = Counter()
    for one, chance in naive(machine, first).items():
        for other, its_chance in naive(machine, second).items():
            for position, share in merge_outcomes(advance, codes.index(one), codes.index(other)).items():
                merged[codes[position]] += chance * its_chance * share
    assert merged == naive(machine, first + second)


@pytest.mark.slow
@pytest.mark.parametrize("spec", FAMILIES)
def test_merged_banks_have_the_distribution_of_the_sum(spec):
    machine = fsm.load(spec)
    one, other = (fsm.SoftwareBank(machine, COUNTERS, seed=seed) for seed in (1, 2))
    one.add(EVERY, 25)
    # Saturated counters would agree with any count.
    other.add(EVERY, more := 130 if spec.startswith("fixed") else 230)
    one.merge(other)
    assert agrees(one, 25 + more) and agrees(one, 25) is False and agrees(other, more)


@pytest.mark.parametrize(
    ("machine", "reason"),
    [
        (fsm.load(BRANCHING), "branches or cycles"),
        (path([F(1, 4), F(1, 2)]), "rises somewhere"),
        (tabulated({}, initial={0: 0.5, 1: 0.5}), "several initial states"),
    ],
)
def test_other_merges_are_refused_with_the_reason(machine, reason):
    with pytest.raises(fsm.SmallregError, match=reason):
        fsm.SoftwareCounter(machine).merge(fsm.SoftwareCounter(machine))


def test_merging_needs_two_independent_banks_of_one_machine_and_events_alone():
    one, other = fsm.SoftwareCounter(fsm.redis_lfu()), fsm.SoftwareCounter(fsm.redis_lfu())
    other.update(input="decay")
    for wrong, reason in ((one, "itself"), (fsm.SoftwareCounter(fsm.morris()), "same machine"), (other, "'decay'")):
        with pytest.raises(fsm.SmallregError, match=reason):
            one.merge(wrong)
    assert one.code == 5
    with pytest.raises(fsm.SmallregError, match="never reach"):
        fsm.SoftwareBank(one.machine, 1).merge(fsm.SoftwareBank.from_codes(one.machine, [4]))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"input": "decay"}, "the input 'decay'"),
        ({"counts": fsm.workload(9, mix="inc=9,decay=1")}, "the input 'decay'"),
        ({"weights": 64}, "weights"),
        ({"weights": [1, 64]}, "weights"),
        ({"counts": fsm.workload(sequence="inc=3,inc@64=1")}, "weights"),
    ],
)
def test_a_merge_after_other_events_is_refused_either_way_and_after_saving(more, cause, tmp_path):
    plain, other = (counted(seed, 1000, fsm.redis_lfu()) for seed in (1, 2))
    other.add([0, 1], **more)
    for into, taken in ((plain, other), (other, plain), (plain, reloaded(other, tmp_path))):
        before = into.codes.tolist()
        with pytest.raises(fsm.SmallregError, match=f"cannot merge after {cause}"):
            into.merge(taken)
        assert into.codes.tolist() == before


def test_idle_clocks_plain_weights_and_exact_sums_do_not_hinder_a_merge():
    one, other = counted(1), counted(2)
    one.add([0, 1], weights=[0, 1])
    one.add([0], fsm.workload(9, mix="inc=1,idle=1"))
    other.merge(one)
    one, other = (fsm.SoftwareCounter(fsm.exact(bits=12)) for _ in range(2))
    one.update(3, weight=64)
    other.update(weight=1500)
    one.merge(other)
    assert one.code == 1692


def test_a_counter_counts_and_merges_its_only_input_whatever_that_is_called():
    ticking = tabulated({}, inputs={"tick": lambda code: {min(code + 1, 20): 1}})
    one, other = (fsm.SoftwareCounter(ticking) for _ in range(2))
    one.update(3)
    other.update(4, input="tick")
    one.merge(other)
    assert one.code == 7
    with pytest.raises(fsm.SmallregError, match="'hit' and 'miss'"):
        fsm.SoftwareCounter(confidence()).update()


def test_threads_lose_no_event():
    machine, addresses = fsm.exact(bits=22), np.zeros(50_000, np.int64)
    bank, counter = fsm.SoftwareBank(machine, 1), fsm.SoftwareCounter(machine)

    def count(_):
        for _ in range(10):
            bank.add(addresses)
            counter.update(50_000)
            bank.merge(fsm.SoftwareBank.from_codes(machine, [1]))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count, range(4)))
    assert (bank.codes.tolist(), counter.code) == ([2_000_040], 2_000_000)


@pytest.mark.parametrize("spec", ["morris1978", "morris-tweaked:a=1/40,bits=9", str(BRANCHING)], ids=range(3))
def test_a_saved_bank_goes_on_as_the_original_would(spec, tmp_path):
    bank = fsm.SoftwareBank(fsm.load(spec), 50, seed=4)
    bank.add(np.arange(50), 9)
    bank.save(tmp_path / "bank")
    loaded = fsm.SoftwareBank.load(tmp_path / "bank")
    for each in (bank, loaded):
        each.add(np.arange(50), 400)
    assert (loaded.codes.tolist(), description(loaded.machine)) == (bank.codes.tolist(), description(bank.machine))


def test_the_frozen_bank_of_version_1_opens_whole():
    bank = fsm.SoftwareBank.load(SAMPLES / "bank-v1.zip")
    assert (bank.machine.spec, bank.codes.tolist()) == ("morris-mean:copies=2,a=1,bits=2", [0, 5, 6, 15])
    assert bank.query().tolist() == [0, 1, 2, 7]


def test_the_frozen_bank_of_version_2_opens_whole():
    bank = fsm.SoftwareBank.load(SAMPLES / "bank-v2.zip")
    assert (bank.machine.spec, bank.codes.tolist()) == ("redis-lfu:factor=10", [5, 4, 6])
    with pytest.raises(fsm.SmallregError, match="after the input 'decay'"):
        fsm.SoftwareBank(bank.machine, 3).merge(bank)


def test_a_damaged_bank_is_an_error_or_unharmed(tmp_path):
    whole, random = (SAMPLES / "bank-v1.zip").read_bytes(), np.random.default_rng(0)
    for at in random.integers(len(whole), size=300).tolist():
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :]):
            (tmp_path / "bank").write_bytes(content)
            try:
                assert fsm.SoftwareBank.load(tmp_path / "bank").codes.tolist() == [0, 5, 6, 15]
            except fsm.SmallregError as error:
                assert "bank" in str(error)


def counted(seed, events=5000, machine=None):
    bank = fsm.SoftwareBank(machine or fsm.morris1978(), 50, seed=seed)
    bank.add(np.arange(50), events)
    return bank


def reloaded(bank, folder, without=None):
    bank.save(folder / "whole")
    with zipfile.ZipFile(folder / "whole") as whole, zipfile.ZipFile(folder / "bank", "w") as kept:
        for name in set(whole.namelist()) - {without}:
            kept.writestr(name, whole.read(name))
    return fsm.SoftwareBank.load(folder / "bank")


@pytest.mark.parametrize(
    "passed_on",
    [
        lambda bank, folder: bank,
        lambda bank, folder: pickle.loads(pickle.dumps(bank)),
        reloaded,
        lambda bank, folder: reloaded(bank, folder, without="draws.bin"),
    ],
    ids=["as it is", "pickled", "saved", "saved without its draws"],
)
@pytest.mark.parametrize("events", [0, 70, 5000, 90_000])
def test_merging_banks_of_one_seed_is_refused(passed_on, events, tmp_path):
    passed_on(counted(1, events), tmp_path).merge(passed_on(counted(2), tmp_path))
    with pytest.raises(fsm.SmallregError, match="its own seed"):
        passed_on(counted(1, events), tmp_path).merge(passed_on(counted(1), tmp_path))


def test_copies_and_earlier_merges_share_random_numbers_too(tmp_path):
    bank, total = counted(None), counted(1)
    total.merge(counted(2))
    counters = [fsm.SoftwareCounter(fsm.morris(), seed=1) for _ in range(2)]
    for counter in counters:
        counter.update(100)
    pairs = [(bank, copy.deepcopy(bank)), (bank, copy.copy(bank)), (bank, reloaded(bank, tmp_path)), counters]
    for one, other in [*pairs, (reloaded(total, tmp_path), counted(2)), (counted(2), total)]:
        with pytest.raises(fsm.SmallregError, match="share random numbers"):
            one.merge(other)


def test_one_seed_is_harmless_where_nothing_was_left_to_chance():
    bank = counted(1, 20, fsm.exact())
    bank.merge(counted(1, 30, fsm.exact()))
    assert set(bank.query()) == {50}
    counted(1).merge(fsm.SoftwareBank.from_codes(fsm.morris1978(), [9] * 50, seed=1))


def test_algorithm_1_with_a_tiny_constant_cannot_be_merged():
    machine = fsm.load("nelson-yu:epsilon=0.1,c=0.001")
    with pytest.raises(fsm.SmallregError, match="cannot merge"):
        fsm.SoftwareCounter(machine).merge(fsm.SoftwareCounter(machine))


@pytest.mark.parametrize("spec", ["morris1978", "redis-lfu", "morris-mean:copies=3,bits=4", str(BRANCHING)])
def test_events_that_are_counted_down_have_the_exact_distribution(spec):
    machine, codes = fsm.load(spec), Counter()
    for seed in range(500):
        counter = fsm.SoftwareCounter(machine, seed=seed)
        for event in range(40):
            counter.update()
            if event == 9:
                # This drops the wait that is under way.
                counter.update(20)
            if event % 8 == 7:
                assert counter.query() == pytest.approx(machine.estimate(counter.code))
        codes[counter.code] += 1
    assert hdl.goodness_of_fit(codes, fsm.distribution(machine, 60)).agrees
    assert hdl.goodness_of_fit(codes, fsm.distribution(machine, 40)).agrees is False


def test_threads_lose_no_single_event():
    counter, interval = fsm.SoftwareCounter(fsm.exact(bits=16)), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: [counter.update(1 + each % 100 // 99) for each in range(5000)], range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert counter.query() == 4 * 5050


def test_a_counter_that_counts_down_is_copied_and_merged_safely():
    counter, twin = (fsm.SoftwareCounter(fsm.morris(), seed=1) for _ in range(2))
    for _ in range(100):
        counter.update()
        twin.update()
    copies, code = [copy.copy(counter), pickle.loads(pickle.dumps(counter))], counter.code
    counter.update(10**6)
    assert [each.code for each in (*copies, twin)] == [code] * 3
    with pytest.raises(fsm.SmallregError, match="share random numbers"):
        counter.merge(twin)
