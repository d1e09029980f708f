"""An export loses nothing, or says so."""

import re
from collections import Counter
from dataclasses import replace
from fractions import Fraction as F
from itertools import pairwise

import numpy as np
import pygraphviz
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fsm
from fsm.formats.dispatch import left_out
from fsm.formats.model_checkers.chain_export import decimals_summing_to_one
from tests.support import BRANCHING, need_module, tabulated


@given(st.lists(st.lists(st.tuples(st.integers(1, 1000), st.integers(0, 900)), min_size=1, max_size=6), min_size=1))
def test_decimals_sum_to_one_and_keep_their_doubles(rows):
    weights = [[F(mantissa, 2**shift) for mantissa, shift in sizes] for sizes in rows]
    doubles = [float(weight / sum(row)) for row in weights for weight in row]
    starts = np.cumsum([0, *map(len, rows)])
    texts = decimals_summing_to_one(starts, np.array(doubles))
    assert {sum(map(F, texts[first:end])) for first, end in pairwise(starts)} == {1}
    assert list(map(float, texts)) == pytest.approx(doubles, rel=3e-16, abs=0)


def test_a_row_whose_doubles_cannot_all_be_kept_changes_only_its_largest():
    chances = np.array([0.3, 0.7 + 3e-16, 1 / 3, 2 / 3, 1.0])
    texts = decimals_summing_to_one(np.array([0, 2, 4, 5]), chances)
    assert list(map(float, texts)) == [0.3, 0.7, 1 / 3, 2 / 3, 1]
    assert (texts[:2], F(texts[2]) + F(texts[3])) == (["0.3", "0.7"], 1)


@pytest.mark.parametrize("spec", ["morris1978", "morris", "cedar", "redis-lfu", "morris:a=0.01,bits=11", BRANCHING])
def test_every_row_sums_to_one_in_storms_exact_mode(spec, tmp_path):
    stormpy, machine = need_module("stormpy"), fsm.load(spec)
    fsm.save(machine, tmp_path / "c.drn")
    model = stormpy.build_model_from_drn[stormpy.Rational](str(tmp_path / "c.drn"))
    matrix = model.transition_matrix
    rows = [[F(str(entry.value)) for entry in matrix.get_row(state)] for state in range(machine.states)]
    assert {sum(row) for row in rows} == {1}
    if spec == "redis-lfu":
        assert rows == [list(machine.transitions(code).values()) for code in range(256)]


@pytest.mark.parametrize("dialect", ["storm", "prism"])
def test_every_row_of_a_tra_file_sums_to_one(dialect, tmp_path):
    fsm.save(fsm.morris1978(), tmp_path / "c.tra", dialect=dialect)
    sums = Counter()
    for source, _, chance in map(str.split, (tmp_path / "c.tra").read_text().splitlines()[1:]):
        sums[source] += F(chance)
    assert list(sums.values()) == [1] * 256


def test_a_label_without_states_comes_back_from_every_format(tmp_path):
    machine = replace(fsm.exact(bits=1), labels={"never": np.zeros(2, bool)})
    with pytest.warns(fsm.SmallregWarning, match="'never', so Storm will not know it"):
        fsm.save(machine, tmp_path / "c.drn")
    fsm.save(machine, tmp_path / "prism.tra", dialect="prism")
    for name in ("c.tra", "c.graphml", "c.json", "c.dot"):
        fsm.save(machine, tmp_path / name)
    for name in ("c.drn", "prism.tra", "c.tra", "c.graphml", "c.json"):
        assert fsm.reach(fsm.load(tmp_path / name), "never") == 0
    drawing = pygraphviz.AGraph(str(tmp_path / "c.dot"))
    assert drawing.graph_attr["unused_labels"] == "never"


def test_dot_keeps_an_uneven_start_and_rings_only_states_that_no_input_leaves(tmp_path):
    machine = tabulated({}, initial={0: 0.25, 1: 0.75}, inputs={"hit": lambda state: {1: 1}})
    fsm.save(machine, tmp_path / "c.dot")
    drawing = pygraphviz.AGraph(str(tmp_path / "c.dot"))
    nodes = drawing.nodes()
    assert [(node.attr["initial"], node.attr["peripheries"]) for node in nodes] == [("0.25", ""), ("0.75", "2")]


def test_prism_gets_legal_and_distinct_label_names(tmp_path):
    labels = ["half-full", "half_full", "2nd", "deadlock", "init", "max", "größe"]
    machine = tabulated({state: {state + 1: 1} for state in range(6)}, labels=lambda state: [labels[state]])
    with pytest.warns(fsm.SmallregWarning, match="'half-full' as 'half_full_', '2nd' as '_2nd'"):
        fsm.save(machine, tmp_path / "c.tra", dialect="prism")
    names = re.findall(r'"(.*?)"', (tmp_path / "c.lab").read_text())
    assert names == ["init", "half_full_", "half_full", "_2nd", "deadlock_", "init_", "max_", "gr__e"]
    assert [fsm.load(tmp_path / "c.tra").labels_of(state) for state in range(7)] == [(name,) for name in names[1:]]


@pytest.mark.parametrize("suffix", ["drn", "tra", "graphml"])
def test_the_chain_that_is_saved_is_that_of_the_input_that_moves(suffix, tmp_path):
    inputs = {"hit": lambda state: {1: 1}}
    fsm.save(tabulated({}, inputs=inputs), tmp_path / f"c.{suffix}")
    assert fsm.load(tmp_path / f"c.{suffix}").transitions(0) == {1: 1}
    with pytest.raises(fsm.SmallregError, match="moves on 'hit' and 'miss'"):
        fsm.save(tabulated({}, inputs=inputs | {"miss": lambda state: {0: 1}}), tmp_path / f"c.{suffix}")


def test_the_estimates_come_back_with_a_tra_file_and_those_of_another_do_not(tmp_path):
    for machine in (fsm.morris(bits=5), fsm.exact(bits=7)):
        fsm.save(machine, tmp_path / "c.tra")
        assert fsm.distribution(fsm.load(tmp_path / "c.tra"), 100).mean == pytest.approx(100)
    (tmp_path / "c.tra").write_text("0 1 1\n")
    (tmp_path / "c.lab").unlink()
    with pytest.raises(fsm.SmallregError, match=r"c\.srew, line 3: these estimates are not for the 2 states"):
        fsm.load(tmp_path / "c.tra")
    (tmp_path / "c.srew").write_text('# Reward structure "cost"\n2 1\n1 7\n')
    assert fsm.load(tmp_path / "c.tra").estimates.tolist() == [0, 1]


def test_what_a_format_leaves_out_is_listed():
    assert left_out(fsm.redis_lfu(), ".tra", "inc") == ["the input decay"]
    assert left_out(fsm.redis_lfu(), ".json", "inc") == left_out(fsm.exact(), ".tra", "inc") == []
    assert "codes" in left_out(tabulated({0: {5: 1}}), ".tra", "inc")[-1]
