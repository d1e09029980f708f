import re
import shutil

import pytest

import fsm
import hdl
from hdl.shapes.branches import branches
from tests.support import BRANCHING, tabulated


def changed(design, old, new):
    """The proof of the design's Verilog after one change."""
    text, count = re.subn(old, new, hdl.to_verilog(design), count=1)
    assert count == 1
    return hdl.verify(design, verilog=text)


@pytest.mark.parametrize("rng", ["xoshiro", "external"])
def test_a_threshold_that_is_one_off_gives_the_very_word(rng):
    counter = hdl.Counter(fsm.morris1978(), rng=rng)
    limit = int(branches(counter.machine, "inc", 32)[0].limits[200])
    proof = changed(counter, f"32'd{limit};", f"32'd{limit + 1};")
    assert not proof.proved and "every state and random word" in proof.failed
    assert proof.counterexample == {
        "reset": 0,
        "state": 200,
        "strobes": 1,
        "random": limit + 1,
        "next_state": 201,
        "expected": 200,
    }


@pytest.mark.parametrize(
    ("spec", "options", "old", "new", "failed"),
    [
        ("morris:a=2e-4,bits=13", {}, r"(5'd3: limit1 = 32'd\d+)\d;", r"\1;", "random word"),
        ("floating", {}, r"(assign \w+ = \w+) <= ", r"\1 < ", "random word"),
        ("nelson-yu:epsilon=0.5", {}, r"(5'd3: last = \d+'h)\w+", r"\g<1>1", "random word"),
        ("morris-mean:copies=2,bits=3", {}, r"state\[5:3\] \+ 1'h1", "state[5:3] + 2'h2", "random word"),
        ("morris", {}, "== 6'h21", "== 6'h20", "saturated"),
        ("redis-lfu", {}, r"\? 8'h05 :", "? 8'h00 :", "reset"),
        ("morris:bits=4", {"shape": "serial"}, " >= ", " > ", "first t coins"),
    ],
)
def test_a_fault_in_any_shape_is_found(spec, options, old, new, failed):
    proof = changed(hdl.Counter(fsm.load(spec), **options), old, new)
    assert not proof.proved and failed in proof.failed


@pytest.mark.parametrize("rng", ["lfsr", "external"])
def test_branches_and_random_starts_are_proved(rng):
    machine = tabulated({1: {2: 0.1, 6: 0.3}, 6: {1: 1}}, initial={1: 0.3, 2: 0.2, 6: 0.5})
    assert hdl.verify(hdl.Counter(machine, rng=rng, random_bits=64)).proved


@pytest.mark.parametrize(
    ("spec", "counters"),
    [
        ("morris1978", 26**3),
        ("exact", 1),
        ("exact:bits=17", 2),
        ("redis-lfu", 5),
        ("morris-mean:copies=2,bits=3", 9),
        (BRANCHING, 64),
    ],
    ids=range(6),
)
def test_a_bank_loses_no_update(spec, counters):
    assert hdl.verify(hdl.Bank(fsm.load(spec), counters=counters)).proved


@pytest.mark.parametrize(
    ("old", "new", "failed"),
    [
        *((rf"same_as_{which}_ahead \?", "1'b0 ?", "each") for which in ("first", "second", "third")),
        (r"sweep != 4'h9", "sweep != 4'h8", "sweep goes on"),
        (r"level\d_word < ", r"\g<0>1 + ", "each accepted event"),
    ],
)
def test_a_broken_bank_is_found_out(old, new, failed):
    proof = changed(hdl.Bank(fsm.morris(a="1/3", bits=4), counters=10), old, new)
    assert not proof.proved and failed in proof.failed


def test_the_yosys_of_the_synth_extra_proves_too(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda tool: None)
    bank = hdl.Bank(fsm.morris(a="1/3", bits=3), counters=5)
    assert hdl.verify(bank).proved and hdl.verify(fsm.morris1978()).proved
    assert not changed(bank, r"same_as_third_ahead \?", "1'b0 ?").proved


def test_verilog_that_is_something_else_is_an_error():
    with pytest.raises(fsm.SmallregError, match="yosys failed"):
        hdl.verify(fsm.morris(), verilog="module counter(; endmodule")
