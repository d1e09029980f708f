from itertools import islice

import pytest

import hdl
from benchmarks.mutants import DESIGNS
from benchmarks.mutation import ADDING, CHANGING_TURNS, campaign, mutants
from tests.support import need


@pytest.mark.parametrize("name", DESIGNS)
def test_a_sample_of_mutants_is_refuted_and_fails_the_testbench(name):
    need("iverilog")
    _, build = DESIGNS[name]
    harmful = (outcome for outcome in campaign(build(), seed=1) if outcome.changes_a_port)
    found = [(outcome.verdict, outcome.fails_testbench) for outcome in islice(harmful, 2)]
    assert found == [("refuted", True)] * 2


def test_no_mutant_that_adds_text_and_changes_a_port_is_proved():
    need("iverilog")
    unseen, verdicts = set(ADDING), set()
    for outcome in campaign(DESIGNS["mask"][1](), seed=1, turns=list(ADDING)):
        verdicts.add(outcome.verdict)
        if outcome.changes_a_port:
            assert outcome.verdict != "proved", outcome.mutant.line
            unseen.discard(outcome.mutant.kind)
        if not unseen and "proved" in verdicts:
            break
    assert not unseen and {"proved", "refused"} <= verdicts


def test_mutants_are_seeded_distinct_and_of_every_kind():
    verilog = hdl.to_verilog(DESIGNS["bank"][1]())
    one, again, other = (list(islice(mutants(verilog, seed), 20)) for seed in (0, 0, 1))
    assert one == again != other and {mutant.kind for mutant in one} == set(CHANGING_TURNS)
    assert len({verilog, *(mutant.verilog for mutant in one)}) == 21
