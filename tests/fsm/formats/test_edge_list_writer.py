import csv
from dataclasses import replace
from fractions import Fraction as F

import pytest
from hypothesis import given, settings

import fsm
from fsm.formats.dispatch import left_out
from tests.support import FAMILIES, HOSTILE, ROOT, confidence, machines, relatively, tabulated

START = "the start (give --start when loading it)"


def chain(machine, input=None, by_name=False):
    key = machine.names.get if by_name else int
    return {(key(one), key(other)): p for one, other, p in machine.graph(input).edges(data="probability")}


def named(*names, initial=0):
    ring = {at: {(at + 1) % len(names): F(1, 3)} for at in range(len(names))}
    return replace(tabulated(ring, initial=initial), names=dict(enumerate(names)), is_counter=False)


@pytest.mark.parametrize(
    "spec", [spec for spec in FAMILIES if "median" not in spec and "bits=13" not in spec] + ["morris"]
)
def test_a_counter_loads_again_to_the_same_chain(spec, tmp_path):
    machine = fsm.load(spec).flatten()
    fsm.save(machine, tmp_path / "m.csv")
    assert chain(fsm.load(tmp_path / "m.csv")) == relatively(chain(machine), 1e-15)


@settings(max_examples=40)
@given(machines())
def test_any_machine_does_and_a_lost_start_is_named(tmp_path_factory, machine):
    file = tmp_path_factory.mktemp("edges") / "m.tsv"
    fsm.save(machine, file)
    assert chain(fsm.load(file, start=int(machine.codes[0]))) == relatively(chain(machine), 1e-15)
    try:
        keeps_start = fsm.load(file).initial.tolist() == machine.initial.tolist()
    except fsm.SmallregError:
        keeps_start = False
    assert keeps_start == (START not in left_out(machine, ".tsv", None))


def test_a_table_is_written_as_people_write_one(tmp_path):
    weather = fsm.load(ROOT / "examples" / "weather.csv")
    fsm.save(weather, tmp_path / "w.csv")
    rows = ["from,to,probability", "sun,sun,0.9", "sun,rain,0.1", "rain,sun,0.5", "rain,rain,0.5"]
    assert (tmp_path / "w.csv").read_text().splitlines() == rows and left_out(weather, ".csv", None) == []


@pytest.mark.parametrize("name", ["a,b", 'say "hi"', "計数", "x;y", "from", "1/3", "<b>"])
def test_names_and_the_start_among_them_are_kept(name, tmp_path):
    machine = named("idle", name, "busy", initial=1)
    fsm.save(machine, tmp_path / "m.csv")
    loaded = fsm.load(tmp_path / "m.csv")
    assert chain(loaded, by_name=True) == chain(machine, by_name=True) and loaded.select(name)[loaded.initial > 0].all()


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "-x", "\t=1", "# note", " idle", "", HOSTILE, "a\rb", "NA"])
def test_text_stays_text_and_any_change_is_named(name, tmp_path):
    machine = named("idle", name, "busy")
    fsm.save(machine, tmp_path / "m.csv")
    with (tmp_path / "m.csv").open(newline="", encoding="utf-8") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(tuple("=+-@\t\r"))]
    loaded = fsm.load(tmp_path / "m.csv")
    assert chain(loaded) == chain(machine)
    assert (loaded.names == machine.names) == (left_out(machine, ".csv", None) == [])


def test_names_that_would_be_taken_for_codes_are_left_out(tmp_path):
    machine = named("7", "3")
    fsm.save(machine, tmp_path / "m.csv")
    assert chain(fsm.load(tmp_path / "m.csv")) == chain(machine)
    assert left_out(machine, ".csv", None) == ["the names of the states"]


def test_it_holds_one_input_and_says_what_else_is_lost(tmp_path):
    fsm.save(confidence(), tmp_path / "m.csv", input="hit")
    assert chain(fsm.load(tmp_path / "m.csv")) == chain(confidence(), "hit")
    assert left_out(confidence(), ".csv", "hit") == ["the input miss", "the labels"]
    assert left_out(fsm.redis_lfu(), ".csv", None) == ["the input decay", "the estimates", "the labels", START]
