"""States have names, which pick them out and survive every file that has room for them."""

import json
from dataclasses import replace
from fractions import Fraction as F

import networkx
import pygraphviz
import pytest

import fsm
from smallreg.cli import execute
from tests.support import HOSTILE, SAMPLES, naive, tabulated


def named(names):
    rows = {10: {20: F(1, 3)}, 20: {30: 1}}
    machine = tabulated(rows, initial=10, labels=lambda code: ["late"] if code > 10 else [])
    return replace(machine, names=names)


@pytest.mark.parametrize(
    ("selection", "codes"),
    [(20, [20]), ("20", [20]), ("dry", [10]), ("late", [20, 30]), (["dry", 30], [10, 30]), ("10", [30]), (10, [10])],
)
def test_a_code_a_name_or_a_label_selects_states(selection, codes):
    machine = named({10: "dry", 20: "late", 30: "10"})
    assert machine.codes[machine.select(selection)].tolist() == codes


@pytest.mark.parametrize(("selection", "cause"), [("dri", "did you mean 'dry'"), ("11", "no state with code 11")])
def test_what_selects_nothing_is_refused(selection, cause):
    with pytest.raises(fsm.SmallregError, match=cause):
        named({10: "dry"}).select(selection)


def test_another_start_keeps_the_exact_rows_and_drops_the_spec():
    assert naive(named({}).starting_at([10, 20, 30]), 1) == {10: F(2, 9), 20: F(1, 9), 30: F(2, 3)}
    later = fsm.load("morris:a=1/30,bits=8").starting_at(200)
    assert (later.spec, naive(later, 1)[201]) == (None, F(30, 31) ** 200)


@pytest.mark.parametrize("suffix", ["json", "drn", "graphml"])
def test_names_come_back_from_a_file(suffix, tmp_path):
    machine = named({10: HOSTILE, 30: "très 30"})
    fsm.save(machine, tmp_path / f"c.{suffix}")
    assert fsm.load(tmp_path / f"c.{suffix}").names == machine.names


def test_the_frozen_sample_of_version_2_opens_whole(tmp_path):
    machine = fsm.load(SAMPLES / "machine-v2.json")
    assert machine.names == {1: "dry", 4: 'très "wet"'}
    assert naive(machine, 2) == {1: F(11, 18), 4: F(25, 72), 6: F(1, 24)}
    text = (SAMPLES / "machine-v2.json").read_text(encoding="utf-8")
    (tmp_path / "m.json").write_text(text.replace('"code": 6', '"code": 6, "name": "dry"'), encoding="utf-8")
    with pytest.raises(fsm.SmallregError, match="line 6: the name 'dry' is given twice"):
        fsm.load(tmp_path / "m.json")


def test_the_nodes_of_a_graph_are_names_unless_two_would_share_one():
    graph = networkx.DiGraph([("sun", "rain", {"weight": 1})])
    assert fsm.from_graph(graph).names == {0: "sun", 1: "rain"}
    networkx.set_node_attributes(graph, "day", "name")
    assert fsm.from_graph(graph).names == {0: "sun", 1: "rain"}


def test_drawings_and_notebooks_show_names_as_text(tmp_path):
    machine = named({10: "dry", 20: "<b>$x^{$"})
    texts = [text.get_text() for text in fsm.draw(machine, tmp_path / "c.png").axes[0].texts]
    assert {"dry", "<b>$x^{$", "30"} <= set(texts)
    assert "<td>&lt;b&gt;" in machine._repr_html_() and "<b>" not in machine._repr_html_()
    fsm.save(machine, tmp_path / "c.dot")
    graph = pygraphviz.AGraph(str(tmp_path / "c.dot"))
    assert graph.get_node(10).attr["label"].startswith("dry")


class TestCommands:
    @pytest.fixture
    def run(self, tmp_path, monkeypatch, capsys):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "w.csv").write_text("from,to,count\nsun,sun,18\nsun,rain,2\nrain,sun,7\nrain,rain,7\n")

        def printed(line):
            assert execute(line.split()) == 0
            said = capsys.readouterr().out
            return json.loads(said) if "--json" in line else said

        return printed

    def test_json_has_codes_and_names_and_text_has_names(self, run):
        keys = run("analyze w.csv --normalize --steady-state --json")
        shares = {keys["names"][code]: share for code, share in keys["steady_state"].items()}
        assert shares == pytest.approx({"sun": 5 / 6, "rain": 1 / 6})
        text = " ".join(run("analyze w.csv --normalize --steady-state --structure --events 1 --exact").split())
        assert all(part in text for part in ("start sun", "1 rain 16.6667%", "1 rain 1/10", "2 (sun, rain)"))
        assert "names" not in run("analyze morris --events 1 --json")

    @pytest.mark.parametrize(
        ("options", "steps"),
        [("--reach rain", 10), ("--reach 1", 10), ("--start rain --reach sun", 2), ("--transpose --reach 1", 25 / 7)],
    )
    def test_start_and_reach_take_codes_and_names(self, options, steps, run):
        assert run(f"analyze w.csv --normalize {options} --json")["mean_steps"] == pytest.approx(steps)

    def test_a_counter_can_start_anywhere(self, run):
        # From 2, Morris waits 4 events for 3, and then 8 for 4.
        assert run("analyze morris --start 2 --reach 4 --json")["mean_steps"] == pytest.approx(12)

    def test_compile_keeps_the_start_and_says_where_names_are_lost(self, run):
        assert "the names of the states" in run("compile w.csv --normalize --start rain -o w.tra --json")["left_out"]
        assert naive(fsm.load("w.tra"), 0) == {1: 1}
