import gzip
import json
from dataclasses import replace
from fractions import Fraction as F

import pytest
from hypothesis import given

import fsm
from tests.support import FAMILIES, HOSTILE, SAMPLES, description, machines, naive, tabulated

TEXT = """{"format": "smallreg-machine", "version": 1, "name": "zwölf €", "bits": 2,
 "initial": {"0": 1},
 "states": [
  {"code": 0, "estimate": 0, "on": {"inc": {"1": 1}}},
  {"code": 1, "estimate": 1, "on": {"inc": {"2": 0.5}}},
  {"code": 2, "estimate": 3, "on": {"inc": {"3": "2^-2"}}},
  {"code": 3, "estimate": 7, "labels": ["saturated"]}]}
"""


def loaded(folder, content, name="m.json"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return fsm.load(folder / name)


def round_trip(machine, folder):
    fsm.save(machine, folder / "m.json")
    return fsm.load(folder / "m.json")


def test_a_file_is_the_machine_that_it_describes(tmp_path):
    assert naive(loaded(tmp_path, TEXT), 4) == {1: F(1, 8), 2: F(19, 32), 3: F(9, 32)}


@pytest.mark.parametrize("spec", [spec for spec in FAMILIES if "bits=13" not in spec])
@pytest.mark.parametrize("random_bits", [None, 5, 64])
def test_saving_and_loading_loses_nothing(spec, random_bits, tmp_path):
    machine = fsm.load(spec) if random_bits is None else fsm.quantize(fsm.load(spec), random_bits)
    assert description(round_trip(machine, tmp_path)) == description(machine)


@given(machines())
def test_random_machines_come_back_whole(tmp_path_factory, machine):
    assert description(round_trip(machine, tmp_path_factory.mktemp("m"))) == description(machine)


def test_odd_names_and_idle_inputs_come_back(tmp_path):
    inputs = {HOSTILE: lambda state: {}, "inc2": lambda state: {0: 1}}
    machine = tabulated({0: {1: 1}}, name=HOSTILE, labels=lambda state: [HOSTILE], inputs=inputs)
    assert description(round_trip(machine, tmp_path)) == description(machine)


def test_a_large_counter_gets_its_fractions_back_unless_it_was_edited(tmp_path):
    machine = fsm.morris(a="1/1000", bits=11)
    assert round_trip(machine, tmp_path).transitions(2000)[2001] == F(1000, 1001) ** 2000
    document = json.loads((tmp_path / "m.json").read_text())
    document["states"][7]["estimate"] = 9
    edited = loaded(tmp_path, json.dumps(document))
    assert (edited.spec, edited.estimate(7)) == (None, 9)


def test_the_frozen_samples_of_version_1_open_whole():
    machine = fsm.load(SAMPLES / "machine-v1.json")
    assert (machine.name, machine.bits, machine.codes.tolist()) == ("sample", 4, [2, 5, 12])
    assert (machine.fields, machine.random_bits, machine.cut_off) == ((("high", 1), ("low", 3)), 8, 1)
    assert naive(machine, 0) == {2: F(3, 4), 5: F(1, 4)}
    assert machine.transitions(5) == {2: F(1, 8), 5: F(223, 256), 12: F(1, 256)}
    assert (machine.transitions(12, "decay"), machine.estimate_exactly(5)) == ({5: 1}, F(7, 3))
    assert {label: flags.tolist() for label, flags in machine.labels.items()} == {
        "saturated": [False, False, True],
        "unused": [False] * 3,
    }
    for name, spec in (("median", "morris-median:copies=2,groups=3,bits=2"), ("tweaked", "morris-tweaked:bits=2")):
        assert description(fsm.load(SAMPLES / f"{name}-v1.json")) == description(fsm.load(spec))


def test_the_frozen_sample_of_version_3_opens_whole():
    machine = fsm.load(SAMPLES / "machine-v3.json")
    assert machine.promise == (F(1, 4), F(1, 3), 10**12)
    assert (machine.inputs, machine.default_input, machine.is_counter) == (("toss", "load"), "toss", False)
    assert list(fsm.distribution(machine, 1).by("step")) == [-1, 1]
    assert list(fsm.distribution(machine, 1).by("seen")) == [1]


@pytest.mark.parametrize(("version", "inputs"), [(2, ("go",)), (3, ("go", "inc"))])
def test_an_inc_that_moves_nothing_is_an_input_only_since_files_list_the_real_ones(version, inputs, tmp_path):
    states = [{"code": 0, "estimate": 0, "on": {"go": {"1": "1/3"}}}, {"code": 1, "estimate": 1}]
    keys = {"format": "smallreg-machine", "version": version, "bits": 1, "inputs": ["inc", "go"], "initial": {"0": 1}}
    machine = loaded(tmp_path, json.dumps(keys | {"states": states}))
    assert (machine.inputs, machine.transitions(0)[1]) == (inputs, F(1, 3))


def reversed_states(text):
    document = json.loads(text)
    document["states"].reverse()
    return json.dumps(dict(reversed(document.items())), indent="\t")


@pytest.mark.parametrize(
    "saved",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        "\n\n" + TEXT.replace("\n", "  \n\n\t").strip(),
        TEXT.replace(": 0.5", ': "0.5"').replace(": 3,", ': " 3 ",').replace('"version": 1', '"version": "1"'),
        TEXT.replace(": 7", ": 7.0").replace('"code": 2', '"code": 2e0'),
        reversed_states(TEXT),
        gzip.compress(TEXT.encode()),
    ],
    ids=range(10),
)
@pytest.mark.parametrize("name", ["m.json", "M.JSON", "no extension"])
def test_files_as_people_save_them_read_the_same(saved, name, tmp_path):
    assert description(loaded(tmp_path, saved, name)) == description(loaded(tmp_path, TEXT))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("0.5", "0,5", 5, "point for decimals"),
        ("0.5", '"0,5"', 5, "point for decimals"),
        ("0.5", "1/2", 5, "in quotes"),
        ("0.5", "NaN", 5, "'NaN' is not a number"),
        ("0.5", "true", 5, "must be a number"),
        ("0.5", "1.5", 5, "state 1 sum to 3/2"),
        ("0.5", "-0.5", 5, "negative"),
        ("0.5", "1e-400", 5, "normal double"),
        ('"2": 0.5', '"2": "1/2", "1": "1/4"', 5, "sum to 3/4"),
        ('"2": 0.5', '"2": 0.25, "2": 0.25', 5, "'2' is given twice"),
        ('"2": 0.5', '"2": 0.25, "02": 0.25', 5, "given twice"),
        ('"2": 0.5', '"9": 0.5', 5, "code 9, which is not a state"),
        ('"code": 2', '"code": 1', 6, "code 1 is given twice"),
        ('"code": 3', '"code": 4', 7, "does not fit a register of 2 bits"),
        ('"estimate": 3', '"estimat": 3', 6, "did you mean 'estimate'"),
        ('"estimate": 3, ', "", 6, "needs the key 'estimate'"),
        ('"inc": {"3"', '"Inc": {"3"', 6, "looks like 'inc'"),
        ('"inc": {"3"', '"icn": {"3"', 6, "looks like 'inc'"),
        ('["saturated"]', '"saturated"', 7, "must be a list"),
        ('"version": 1', '"version": 4, "new": 0', 1, "version 4 is newer"),
        ('"bits": 2', '"bits": 2, "signed": ["level"]', 1, "unknown field 'level'"),
        ('"bits": 2', '"bits": 2, "promise": {"epsilon": 2, "delta": 0.1, "max_count": 9}', 1, "epsilon must be"),
        ("smallreg-machine", "other", 1, "format"),
        ('{"0": 1}', '{"0": 0.5}', 2, "initial distribution sum to 1/2"),
        (' "initial"', ' // start\n "initial"', 2, "no comments"),
        ("zwölf", "C:\\Users", 1, "backslash"),
        ("]}]}", "]}", 8, "not valid JSON"),
    ],
)
def test_a_wrong_file_gets_its_line_and_cause(old, new, line, cause, tmp_path):
    with pytest.raises(fsm.SmallregError, match=rf"m\.json, line {line}: .*{cause}"):
        loaded(tmp_path, TEXT.replace(old, new))


def test_rounded_decimals_are_rescaled_with_a_warning(tmp_path):
    with pytest.warns(fsm.SmallregWarning, match="state 1 was furthest off, by 1.0e-06"):
        machine = loaded(tmp_path, TEXT.replace('"2": 0.5', '"1": 0.333333, "2": 0.333333, "3": 0.333333'))
    assert set(machine.transitions(1).values()) == {F(1, 3)}


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"[" * 10**5, "nested"), (b"\x89PNG\0\0\0\r" * 9, "not a text"), (b"\x1f\x8b\x08", "damaged")],
    ids=range(4),
)
def test_what_is_no_machine_file_at_all_is_named(content, cause, tmp_path):
    with pytest.raises(fsm.SmallregError, match=cause):
        loaded(tmp_path, content)


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Zähler"), ("gbk", "计数器"), ("cp1251", "счётчик")])
def test_another_code_page_changes_only_letters(encoding, name, tmp_path):
    text = json.dumps(json.loads(TEXT) | {"name": name}, ensure_ascii=False)
    machine = loaded(tmp_path, ("\n" + text).encode(encoding))
    assert (machine.name == name) == (encoding == "cp1252")
    assert machine.transitions(0) == loaded(tmp_path, text).transitions(0)


def test_labels_keep_their_order(tmp_path):
    machine = fsm.morris(bits=2)
    labels = {"top": machine.codes == 3, "never": machine.codes > 3, "low": machine.codes < 2}
    for names in (["top", "never", "low"], ["top", "low"]):
        saved = round_trip(replace(machine, labels={name: labels[name] for name in names}), tmp_path)
        assert list(saved.labels) == names
