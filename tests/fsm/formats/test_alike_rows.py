"""Rows that look alike are put into words once. A file must still hold each state's own numbers."""

import json
from dataclasses import replace
from fractions import Fraction as F

import networkx
import numpy as np
import pygraphviz
import pytest

import fsm
from fsm.formats.common import exporting
from fsm.formats.common.likeness import exact_kinds, whole_estimates
from fsm.formats.common.ratios import exact_ratios
from tests.support import HOSTILE, description

# Two fractions with one double, and a fraction whose double is whole.
THIRD, NEARLY_A_THIRD, NEARLY_FIVE = F(1, 3), F(1, 3) + F(1, 10**30), 5 + F(1, 10**30)
BURSTS = {
    "quiet": {"mix": "tick", "next": "busy=1/4"},
    "busy": {"mix": "inc=2,tick=1,idle=1", "when": "code<30", "next": "quiet=1/2"},
}
SPARSE = {"off": {"next": "on=1/2"}, "on": {"mix": "inc=1,idle=3", "next": "off=1/2"}}


def ruled():
    def step(code):
        chances = [THIRD, F(1, 7)] if code % 3 else [NEARLY_A_THIRD, F(1, 7)]
        targets = [(code + 2) % 40, (code + 6) % 40]
        return dict(zip(targets[:: 1 if code % 8 else -1], chances, strict=True))

    return fsm.compile_rule(
        initial={0: THIRD, 2: 2 * THIRD},
        step=step,
        inputs={"tick": lambda code: {38: 1 / 3, code: 2 / 3} if code < 20 else {}},
        estimate=lambda code: [code, -code, F(code, 3), 10**17 + code + 1, NEARLY_FIVE][code // 2 % 5],
        labels=lambda code: ["low", "é"][: code % 3],
    )


def loaded(folder):
    """Rows with the same numerals in the same order, and the same doubles, which mean different things."""
    rows = [(1, 2), (3, 2), (0, 3), (1, 0)]
    states = [
        {"code": code, "estimate": estimate, "on": {"inc": {one: str(THIRD), other: str(NEARLY_A_THIRD)}}}
        for code, ((one, other), estimate) in enumerate(zip(rows, ["5", "5.0", "10/2", str(NEARLY_FIVE)], strict=True))
    ]
    keys = {"format": "smallreg-machine", "version": 3, "bits": 2, "initial": {"0": 1}, "states": states}
    (folder / "given.json").write_text(json.dumps(keys))
    return fsm.load(folder / "given.json")


MACHINES = {
    "a rule": lambda folder: ruled(),
    "a file": loaded,
    "another start": lambda folder: ruled().starting_at(4),
    "as built": lambda folder: fsm.quantize(ruled(), 3),
    "a counter as built": lambda folder: fsm.quantize(fsm.floating(mantissa=2, bits=8), 64),
    "new estimates as built": lambda folder: fsm.quantize(fsm.morris(a=F(1, 3), bits=4), 20),
    "unlike parts": lambda folder: fsm.morris_tweaked(a=1, bits=3, cutoff=2).flatten(),
    "a product": lambda folder: fsm.morris_mean(copies=2, bits=3).flatten(),
}
# Their doubles are products of doubles, so only some of their rows are written in fractions.
DRIVEN = {
    "a rule under traffic": lambda folder: fsm.under_traffic(ruled(), BURSTS),
    "a file under traffic": lambda folder: fsm.under_traffic(loaded(folder), SPARSE),
    "a counter under traffic": lambda folder: fsm.under_traffic(fsm.floating(mantissa=1, bits=7), SPARSE),
}


@pytest.mark.parametrize("make", MACHINES.values(), ids=MACHINES)
@pytest.mark.parametrize("entries_at_once", [7, 2**15])
def test_each_state_gets_its_own_fractions_back(make, entries_at_once, tmp_path, monkeypatch):
    monkeypatch.setattr(exporting, "_ENTRIES_AT_ONCE", entries_at_once)
    machine = make(tmp_path)
    fsm.save(machine, tmp_path / "m.json")
    assert description(fsm.load(tmp_path / "m.json")) == description(machine)


@pytest.mark.parametrize("suffix", ["json", "drn", "tra", "csv", "dot", "graphml"])
@pytest.mark.parametrize("make", (MACHINES | DRIVEN).values(), ids=MACHINES | DRIVEN)
def test_states_written_together_are_as_states_written_alone(make, suffix, tmp_path, monkeypatch):
    machine, file = make(tmp_path), tmp_path / f"m.{suffix}"
    machine = machine.starting_at(0) if suffix == "tra" else machine
    fsm.save(machine, file)
    together = file.read_text()
    monkeypatch.setattr(exporting, "_ENTRIES_AT_ONCE", 1)
    fsm.save(machine, file)
    assert file.read_text() == together


@pytest.mark.parametrize("make", (MACHINES | DRIVEN).values(), ids=MACHINES | DRIVEN)
def test_what_is_taken_as_alike_or_as_whole_is_so(make, tmp_path):
    machine = make(tmp_path)
    for input in machine.inputs:
        seen = {}
        for state, kind in enumerate(exact_kinds(machine, input).tolist()):
            doubles = tuple((target == state, p) for target, p in sorted(machine.table(input).row(state).items()))
            fractions = [chance for _, chance in sorted(machine.exact_row(state, input).items())]
            assert seen.setdefault((kind, doubles), fractions) == fractions
    for state in np.flatnonzero(whole_estimates(machine)).tolist():
        assert machine.exact_estimate(state) == int(machine.estimates[state])


def test_a_large_regular_machine_needs_few_fractions(tmp_path):
    walk = fsm.compile_rule(initial=0, step=lambda x: {min(x + 1, 999): THIRD}, estimate=lambda x: 2 * x)
    fsm.save(walk, tmp_path / "walk.json")
    for machine in (walk, fsm.load(tmp_path / "walk.json"), fsm.quantize(fsm.floating(mantissa=8, bits=11), 32)):
        assert len(set(exact_kinds(machine, "inc").tolist())) <= 2
        assert whole_estimates(machine).all()
        driven = fsm.under_traffic(machine, SPARSE)
        assert len(set(exact_kinds(driven, "idle").tolist())) <= 12
        assert whole_estimates(driven).all()


def test_graphml_is_the_graph_of_the_machine(tmp_path):
    name, label = '<a href="x">&amp;</a>', "]]><&" + HOSTILE
    machine = ruled()
    machine = replace(machine, name=name, names={4: name}, labels={**machine.labels, label: machine.codes > 9})
    fsm.save(machine, tmp_path / "m.graphml", input="tick")
    read, graph = networkx.read_graphml(tmp_path / "m.graphml", node_type=int), machine.graph("tick")
    for data in read.nodes.values():
        data["labels"] = tuple(json.loads(data["labels"]))
    assert (dict(read.nodes), dict(read.edges)) == (dict(graph.nodes), dict(graph.edges))
    assert graph.graph.items() <= read.graph.items()


def test_dot_has_every_chance_of_every_input(tmp_path):
    machine = ruled()
    fsm.save(machine, tmp_path / "m.dot")
    drawing = pygraphviz.AGraph(str(tmp_path / "m.dot"))
    edges = drawing.edges()
    drawn = {(edge.attr["input"], *map(int, edge), float(edge.attr["probability"])) for edge in edges}
    columns = {input: np.transpose(machine.table(input).entries()) for input in machine.inputs}
    assert drawn == {(input, 2 * one, 2 * other, p) for input, rows in columns.items() for one, other, p in rows}


@pytest.mark.parametrize("make", [*MACHINES.values(), lambda _: fsm.morris_mean(a=F(1, 3), copies=3, bits=2).flatten()])
def test_ratios_in_arrays_are_the_fractions_of_each_row(make, tmp_path):
    machine = make(tmp_path)
    sources, targets, chances = machine.table("inc").entries()
    fractions = [machine.exact_row(one, "inc")[other] for one, other in zip(sources, targets, strict=True)]
    ratios = exact_ratios(machine, "inc", sources, targets, chances)
    assert ratios.T.tolist() == [[each.numerator, each.denominator] for each in fractions]
