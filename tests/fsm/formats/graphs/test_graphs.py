"""Chains in networkx, GraphML and DOT."""

from fractions import Fraction as F

import networkx
import pygraphviz
import pytest

import fsm
from tests.fsm.formats.model_checkers.test_chain_files import chain
from tests.support import BRANCHING, HOSTILE, tabulated


def graphml(more="", node='for="node"', edge='for="edge"'):
    return f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
      <key id="a" {node} attr.name="estimate" attr.type="double"><default>100</default></key>
      <key id="b" {edge} attr.name="probability" attr.type="double"><default>0.5</default></key>
      <graph edgedefault="directed">
        <node id="0"><data key="a">0</data></node> <node id="1"/>
        <edge source="0" target="0"/> <edge source="0" target="1"/> {more}
      </graph></graphml>"""


@pytest.mark.parametrize("scopes", [{}, {"node": 'for="all"', "edge": ""}])
def test_graphml_defaults_apply(scopes, load):
    assert fsm.distribution(load(graphml(**scopes), "c.graphml"), 1).mean == 50
    assert fsm.from_graph(networkx.parse_graphml(graphml())).estimate(1) == 100


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ('<node id="1"/>', "given twice"),
        ('<edge source="1" target="7"/>', "'7', which is not a node"),
        ('<node id="2"><graph edgedefault="directed"><node id="3"/></graph></node>', "one inside another"),
    ],
)
def test_graphml_that_would_be_misread_is_refused(more, cause, load):
    with pytest.raises(fsm.SmallregError, match=cause):
        load(graphml(more), "c.graphml")


def test_graphml_keeps_its_declared_encoding_and_its_nodes_apart(load):
    text = '<?xml version="1.0" encoding="windows-1251"?>' + graphml('<node id="верх"/>')
    assert "верх" in load(text, "c.graphml", encoding="cp1251").labels
    assert load(graphml('<node id="01"/>'), "c.graphml").states == 3


def test_graphviz_reads_our_dot_and_names_stay_text(tmp_path):
    machine = tabulated({0: {1: F(1, 8)}}, name=HOSTILE, labels=lambda state: [HOSTILE + "\\"])
    fsm.save(machine, tmp_path / "c.dot")
    graph = pygraphviz.AGraph(str(tmp_path / "c.dot"))
    assert {edge: float(edge.attr["probability"]) for edge in graph.edges()} == {
        ("0", "0"): 7 / 8,
        ("0", "1"): 1 / 8,
        ("1", "1"): 1,
    }
    assert '"b" <script>' in graph.get_node(1).attr["label"]
    fsm.save(machine, tmp_path / "c.graphml")
    assert fsm.load(tmp_path / "c.graphml").labels_of(0) == (HOSTILE + "\\",)


def test_a_graph_is_a_machine():
    machine = fsm.load(BRANCHING)
    assert chain(fsm.from_graph(machine.graph())) == chain(machine)
    weather = networkx.DiGraph([("sun", "rain", {"weight": 0.25}), ("sun", "sun", {"weight": 0.75})])
    assert fsm.hitting_time(fsm.from_graph(weather, initial="sun"), "rain").mean == 4
    with pytest.raises(fsm.SmallregError, match="has no 'probability'"):
        fsm.from_graph(networkx.DiGraph([(0, 1)]))


def test_a_label_may_be_a_number():
    graph = networkx.DiGraph([(0, 1, {"weight": 1})])
    graph.nodes[1]["labels"] = 7
    assert fsm.from_graph(graph).select("7").tolist() == [False, True]
