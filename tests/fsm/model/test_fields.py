"""Conditions on fields, random starts, the default input, and which machines count."""

import re
from dataclasses import replace
from fractions import Fraction as F

import pytest

import fsm
import hdl
from tests.support import FAMILIES, confidence, tabulated


def with_fields(estimate=lambda code: code % 8, names=("r.seen", "{hi, lo}")):
    ring = {code: {(code + 3) % 16: F(1, 2)} for code in range(16)}
    machine = tabulated(ring, {code: estimate(code) for code in ring})
    return replace(machine, fields=((names[0], 1), (names[1], 3)))


def signed(code):
    return code % 8 - 2 * (code & 4)


@pytest.mark.parametrize(
    ("condition", "codes"),
    [
        ("{hi, lo}>=6", [6, 7, 14, 15]),
        (" {hi,lo} < 1 ", [0, 8]),
        ("{hi, lo}==3'b101 && r.seen!=0", [13]),
        ("{hi, lo}=0x2", [2, 10]),
        ("code>14", [15]),
        ("code<=-1", []),
        (f"code>{10**30}", []),
    ],
)
def test_a_condition_selects_states(condition, codes):
    machine = with_fields()
    assert machine.codes[machine.select(condition)].tolist() == codes


def test_a_field_may_be_named_by_a_comparison():
    assert with_fields(names=("a>=3 && b", "n")).select("a>=3 && b==1").sum() == 8


def test_each_field_keeps_its_sign_whatever_the_estimates_are(tmp_path):
    fsm.save(replace(with_fields(), signed=frozenset(["r.seen"])), tmp_path / "m.json")
    assert list(fsm.long_run(fsm.load(tmp_path / "m.json")).by("r.seen")) == [-1, 0]
    fsm.save(with_fields(signed), tmp_path / "m.json")
    assert list(fsm.long_run(fsm.load(tmp_path / "m.json")).by("{hi, lo}")) == list(range(8))


def test_a_file_from_before_signs_has_one_where_its_estimates_show_it(tmp_path):
    fsm.save(with_fields(signed), file := tmp_path / "m.json")
    file.write_text(file.read_text().replace('"version": 3', '"version": 2'))
    machine = fsm.load(file)
    assert machine.codes[machine.select("{hi, lo}<-3")].tolist() == [4, 12]
    assert list(fsm.long_run(machine).by("{hi, lo}")) == list(range(-4, 4))
    assert list(fsm.long_run(machine).by("r.seen")) == [0, 1]
    assert list(fsm.long_run(with_fields()).by("{hi, lo}")) == list(range(8))


@pytest.mark.parametrize(
    ("start", "chances"),
    [
        ("1=0.6, 2=40%", {1: F(3, 5), 2: F(2, 5)}),
        ("{hi, lo}==1=1/3,9=2/3,4=0", {1: F(1, 6), 9: F(5, 6)}),
        ("{hi, lo}=1", {1: F(1, 2), 9: F(1, 2)}),
        ("5=1", {5: 1}),
        (dict.fromkeys([1, 2, 3], 1 / 3), dict.fromkeys([1, 2, 3], F(1, 3))),
    ],
)
def test_a_random_start_is_exact_and_is_saved(start, chances, tmp_path):
    fsm.save(with_fields().starting_at(start), tmp_path / "m.json")
    assert fsm.distribution(fsm.load(tmp_path / "m.json"), 0, exact=True).by_code() == chances


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("1=0.6,2=0.3", "add up to 1, not 9/10|add up to 1, not 0.9"),
        ("1=2,2=-1", "at least 0"),
        ("1=0.5,1=0.5", "given twice"),
        ("1=half,2=half", "the chance of '1'"),
        ("1=0.5,nowhere=0.5", "unknown label 'nowhere'"),
        ("r.sen>0", "did you mean 'r.seen'"),
        ("r.seen>x", "whole number"),
        ("r.seen>1", "none meets"),
        ("r.seen && code>1", "unknown field|expected a field"),
    ],
)
def test_a_bad_start_is_refused_with_its_cause(start, cause):
    with pytest.raises(fsm.SmallregError, match=cause):
        with_fields().starting_at(start)


def test_a_start_that_has_two_readings_is_refused():
    machine = with_fields()
    with pytest.raises(fsm.SmallregError, match="compare with =="):
        replace(machine, labels={"r.seen": machine.codes > 12}).starting_at("r.seen=1")


@pytest.mark.parametrize("spec", [*FAMILIES, "morris:bits=1", "exact:bits=1,wrap=true", "floating:mantissa=3,bits=4"])
def test_every_counter_of_the_catalogue_counts_even_without_its_spec(spec):
    machine = fsm.load(spec).flatten_if_small()
    for each in (machine, machine.base, fsm.quantize(machine, 8)):
        assert replace(each, spec=None).is_counter


def test_a_machine_without_estimates_of_its_own_is_a_chain_unless_its_value_counts(tmp_path):
    def unsaid(machine):
        """Through a file that does not say whether it counts."""
        fsm.save(machine, file := tmp_path / "m.json")
        file.write_text(re.sub(r', "is_counter": \w+', "", file.read_text()))
        return fsm.load(file)

    up = {code: {code + 1: 1} for code in range(3)}
    down = {code: {max(code - 1, 0): 1} for code in range(4)}
    chains = [
        confidence(),
        with_fields(),
        replace(with_fields(signed), signed=frozenset(["{hi, lo}"])),
        fsm.from_matrix([[0, 1], [0.5, 0.5]]),
        fsm.from_matrix([[1]]),
        replace(tabulated(up), names={0: "new"}),
        tabulated({}, inputs={"put": lambda code: up.get(code, {}), "get": down.get}),
    ]
    assert not any(unsaid(machine).is_counter for machine in chains)
    ticking = tabulated({}, inputs={"tick": lambda code: up.get(code, {})})
    assert all(unsaid(each).is_counter for each in (tabulated(up), ticking, with_fields(lambda code: 2**code)))


def coin(*inputs):
    return tabulated({}, inputs=dict.fromkeys(inputs, lambda code: {1 - code: F(1, 4)}))


@pytest.mark.parametrize("inputs", [["flip"], ["idle"], ["flip", "idle"]])
def test_the_default_input_is_the_only_one(inputs):
    machine = coin(*inputs)
    for events in (2, fsm.workload(trace=[1, 1]), fsm.workload(sequence=f"{inputs[0]}=2")):
        law = fsm.distribution(machine, events)
        assert (law.workload.input, law.events, law.mean) == (inputs[0], 2, 0.375)
    assert fsm.hitting_time(machine, 1).mean == 4 and fsm.reach(machine, 1, events=1) == 0.25
    assert fsm.steady_state(machine) == {0: 0.5, 1: 0.5} and fsm.structure(machine).periods == (1,)
    for named in (fsm.workload(sequence="inc=2"), fsm.workload(2, mix="inc=1")):
        with pytest.raises(fsm.SmallregError, match="unknown input 'inc'"):
            fsm.distribution(machine, named)
    assert (machine.inputs, machine.default_input) == (tuple(inputs), inputs[0])
    assert machine.transitions(0)[1] == machine.graph().edges[0, 1]["probability"] == 0.25
    assert hdl.simulate(machine, events=2, trials=500).agrees
    assert hdl.Counter(machine).input_ports == {input: input for input in inputs}


def test_idle_rests_unless_the_machine_moves_on_it():
    assert fsm.hitting_time(coin("flip"), 1, mix="flip=1,idle=2").mean == pytest.approx(12)
    assert fsm.hitting_time(coin("flip", "idle"), 1, mix="flip=1,idle=2").mean == pytest.approx(4)
    resting = fsm.workload(sequence="(flip,idle=3)*2")
    assert fsm.distribution(coin("flip"), resting, exact=True).by_code()[1] == F(3, 8)
    assert hdl.simulate(coin("flip", "flop"), events=resting, trials=500).agrees


@pytest.mark.parametrize("shape", ["auto", "serial"])
def test_a_counter_that_is_really_driven_rests_on_idle_too(shape):
    machine, resting = fsm.morris(bits=3), fsm.workload(sequence="(inc,idle=3)*9")
    result = hdl.simulate(hdl.Counter(machine, shape=shape), events=resting, trials=2000)
    assert result.agrees and result.expected.by_code() == pytest.approx(fsm.distribution(machine, 9).by_code())
    bank = fsm.SoftwareBank(fsm.exact(bits=6), 1)
    bank.add([0], resting)
    assert bank.query().tolist() == [9]


def test_a_low_clock_of_a_trace_is_idle_with_or_without_a_header():
    machine, expected = coin("flip", "idle"), fsm.workload(sequence="flip,idle=2")
    for trace in ([1, 0, 0], {"flip": [1, 0, 0]}):
        law = fsm.distribution(machine, fsm.workload(trace=trace), exact=True)
        assert law.by_code() == fsm.distribution(machine, expected, exact=True).by_code()


def test_no_message_offers_an_inc_that_does_nothing():
    for given in ({"sequence": "zzz=1"}, {"sequence": "5"}, {"events": 1, "mix": "=3"}, {"events": 1, "input": "ink"}):
        with pytest.raises(fsm.SmallregError) as refusal:
            fsm.distribution(confidence(), fsm.workload(**given))
        assert "inc" not in str(refusal.value)


def test_a_condition_may_be_on_the_estimate():
    morris = fsm.morris(bits=4)
    assert morris.codes[morris.select("estimate>=1,000 && estimate<2.5e3")].tolist() == [10, 11]
    assert morris.codes[morris.select("estimate==1023")].tolist() == [10]
    assert fsm.fixed(p="3/10", bits=3).select("estimate>=10").tolist() == [False] * 3 + [True] * 5
