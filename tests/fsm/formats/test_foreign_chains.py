"""Chains as other tools and people write them mean here what they mean there."""

from fractions import Fraction as F

import networkx
import pytest

import fsm
from tests.support import naive, need_module, relatively

FROM_ONE = "1 1 0.5\n1 2 0.5\n2 3 1\n3 1 0.25\n3 3 0.75\n"


@pytest.fixture
def load(tmp_path):
    def loaded(text, name="c.tra", labels=None, encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        if labels:
            (tmp_path / "c.lab").write_text(labels)
        return fsm.load(tmp_path / name)

    return loaded


@pytest.mark.parametrize("header", ["", "dtmc\n", "3 5\n"])
def test_states_numbered_from_one_get_no_state_zero(header, load):
    with pytest.warns(fsm.SmallregWarning, match="numbered from 1"):
        machine = load(header + FROM_ONE)
    assert fsm.steady_state(machine) == relatively({1: 2 / 7, 2: 1 / 7, 3: 4 / 7})
    assert machine.codes.tolist() == [1, 2, 3]


def test_scattered_numbers_get_no_states_between_them(load):
    with pytest.warns(fsm.SmallregWarning, match="numbered from 10"):
        assert load("10 20 1\n20 30 1\n").codes.tolist() == [10, 20, 30]


def test_a_state_zero_that_is_declared_or_labelled_stays(load):
    with pytest.warns(fsm.SmallregWarning, match="state 0, which has no transitions"):
        assert fsm.steady_state(load("4 5\n" + FROM_ONE)) == {0: 1}
    assert fsm.steady_state(load(FROM_ONE, labels='0="init"\n0: 0\n')) == {0: 1}


@pytest.mark.parametrize("actions", [("go", ""), ("", "go"), ("go", "stop")])
def test_a_move_under_two_actions_is_one_move(actions, load):
    assert load("2 2\n0 1 0.25 {}\n0 1 0.75 {}\n".format(*actions)).transitions(0) == {1: 1}


def test_a_row_with_dashes_gives_the_initial_state(load):
    text = "3 2\n- 2 -\n1 0 1\n2 1 1\n"
    assert naive(load(text), 0) == naive(load(text, labels='0="init"\n2: 0\n'), 0) == {2: 1}
    with pytest.raises(fsm.SmallregError, match="different initial states"):
        load(text, labels='0="init"\n1: 0\n')


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0 1 0.5 go\n0 1 0.5 go", "line 3: .*given twice"),
        ("0 1 -0.5\n0 1 1.5 go", "negative"),
        ("- 1 0.5\n0 1 1\n1 0 1", "line 2: expected an initial state"),
        ("- 7 -\n0 1 1\n1 0 1", "line 2: state 7 is outside"),
    ],
)
def test_wrong_actions_and_initial_rows_are_refused(rows, cause, load):
    with pytest.raises(fsm.SmallregError, match=cause):
        load(f"2 2\n{rows}\n")


def drn(names, rewards):
    header = f"@type: DTMC\n@parameters\n\n@reward_models\n{names}\n@nr_states\n2\n@model\n"
    return header + f"state 0 [{rewards}] init\naction 0\n0 : 3/4\n1 : 1/4\nstate 1 [{rewards}] done\n"


@pytest.mark.parametrize(
    ("names", "rewards", "estimate"),
    [
        (" ", "1", 0),
        ("", "1", 0),
        ("cost", "1, 2", 0),
        (" estimate ", "1, 9", 9),
        ("estimate  ", "9, 1", 9),
        ("cost  estimate ", "1, 2, 9", 9),
    ],
)
def test_a_reward_model_may_have_no_name(names, rewards, estimate, load):
    machine = load(drn(names, rewards), "c.drn")
    assert (fsm.hitting_time(machine, "done").mean, machine.estimate(0)) == (4, estimate)


def test_an_estimate_whose_place_is_unclear_is_refused(load):
    with pytest.raises(fsm.SmallregError, match="2 rewards, but 1 are declared"):
        load(drn("estimate", "1, 9"), "c.drn")


def test_what_storm_writes_for_an_unnamed_reward_is_read(tmp_path):
    stormpy = need_module("stormpy")
    program = "dtmc module m x:[0..1]; [] true -> 0.25:(x'=1) + 0.75:true; endmodule "
    (tmp_path / "m.pm").write_text(program + 'rewards true:1; endrewards rewards "estimate" true:7; endrewards')
    model = stormpy.build_model(stormpy.parse_prism_program(str(tmp_path / "m.pm")))
    stormpy.io.export_to_drn(model, str(tmp_path / "m.drn"))
    machine = fsm.load(tmp_path / "m.drn")
    assert (fsm.hitting_time(machine, [1]).mean, machine.estimates.tolist()) == (4, [7, 7])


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


class TestFrames:
    def frame(self, rows=("dry", "wet"), columns=("wet", "dry")):
        return need_module("pandas").DataFrame([[0.1, 0.9], [0.5, 0.5]], rows, columns)

    @pytest.mark.parametrize("names", [(), ([0, 1], ["1", "0"]), ([7.0, 3.0], [3, 7]), (["a", "b"], [" b", " a"])])
    def test_columns_are_matched_by_name(self, names):
        assert fsm.steady_state(fsm.from_matrix(self.frame(*names))) == relatively({0: 5 / 6, 1: 1 / 6})

    def test_without_common_names_they_are_matched_by_position(self):
        machines = [fsm.from_matrix(self.frame(rows=None)), fsm.from_matrix(self.frame(columns=None))]
        with pytest.warns(fsm.SmallregWarning, match="by position"):
            machines.append(fsm.from_matrix(self.frame(columns=["to dry", "to wet"])))
        assert [machine.transitions(0)[1] for machine in machines] == [F(9, 10)] * 3

    def test_series_and_mappings_are_matched_by_name(self):
        series = need_module("pandas").Series
        machine = fsm.from_matrix(self.frame(), estimates=series({"wet": 8, "dry": 2}), initial="wet")
        assert (machine.estimates.tolist(), machine.initial.tolist()) == ([2, 8], [0, 1])
        assert fsm.from_matrix([[1, 0], [0, 1]], initial={1: 0.75, 0: 0.25}).initial.tolist() == [0.25, 0.75]
        with pytest.raises(fsm.SmallregError, match="'fog', which is not a state"):
            fsm.from_matrix(self.frame(), initial="fog")

    @pytest.mark.parametrize(("columns", "cause"), [(["wet", "fog"], "row 'dry', but no"), (["wet", "wet"], "twice")])
    def test_names_that_do_not_match_are_refused(self, columns, cause):
        with pytest.raises(fsm.SmallregError, match=cause):
            fsm.from_matrix(self.frame(columns=columns))
