"""A generator that takes a seed after the start: harmless before the first draw, and a question between two."""

import re

import pytest

import fsm
import hdl
from tests.hdl.extraction.test_draws import STEP, USE, after, circuit

PORTS = "input on, input [31:0] seed"
OPTIONS = {"state": "q", "random": "dice"}
FRESH = {0: 1 / 4, 1: 1 / 2, 2: 1 / 4}


def warming(clocks, meanwhile="dice <= 7"):
    return f"if (turn != {clocks}) begin turn <= turn + 1; {meanwhile}; end else"


REPLAYS = {
    "a port holds it": (f"if (!on) dice <= 7; else {STEP}; {USE}", "on=1"),
    "a port holds another port in it": (f"if (!on) dice <= seed; else {STEP}; {USE}", "on=1"),
    "beside a guard": (f"if (!on || dice == 0) dice <= 7; else {STEP}; {USE}", "on=1"),
    "by gates": (f"dice <= {{32{{on}}}} & dice * 69069 + 1 | 7 & {{32{{!on}}}}; {USE}", "on=1"),
    "only its top": (f"{STEP}; if (!on) dice[31:24] <= 7; {USE}", "on=1"),
    "an input loads it": (f"if (on) dice <= 7; else begin {STEP}; {USE}; end", "on=0"),
    "a warm-up": (f"{warming(1)} {STEP}; {USE}", "turn=1"),
    "a long warm-up": (f"{warming(8000)} {STEP}; {USE}", "turn=8000"),
    "now and then": (f"turn <= turn + 1; if (turn == 7000) dice <= 7; else {STEP}; {USE}", "turn=0"),
}


@pytest.mark.parametrize(("step", "tie"), REPLAYS.values(), ids=REPLAYS)
def test_a_seed_between_two_uses_is_asked_about(step, tie, verilog):
    file = verilog(circuit(step), PORTS)
    with pytest.raises(fsm.SmallregError, match=f"'dice' is loaded again while its draws are used.* --tie {tie},"):
        hdl.extract(file, **OPTIONS)
    assert after(hdl.extract(file, **OPTIONS, tie=tie), 2) == FRESH


SOUND = {
    "a port that the state does not heed": f"if (on) dice <= 7; else {STEP}; {USE}",
    "a new seed from a port": f"if (on) dice <= seed; else begin {STEP}; {USE}; end",
    "a second reset": f"if (on) begin dice <= 7; q <= 0; end else begin {STEP}; {USE}; end",
    "a guard": f"if (dice == 0) dice <= 7; else {STEP}; {USE}",
    "never reached": f"turn[1:0] <= turn == 2 ? 0 : turn + 1; if (turn == 3) dice <= 7; else {STEP}; {USE}",
    "another generator": f"turn <= turn + 1; if (turn[2:0] == 0) dice <= word; else {STEP}; {USE}",
    "after the last use": f"if (q == 2) dice <= 7; else begin {STEP}; {USE}; end",
}


@pytest.mark.parametrize("way", SOUND)
def test_a_seed_that_repeats_no_draw_needs_no_question(way, verilog):
    other = "reg [31:0] word = 1; always @(posedge clk) word <= word * 1664525 + 12345;"
    assert after(hdl.extract(verilog(circuit(SOUND[way], other), PORTS), **OPTIONS), 2) == FRESH


@pytest.mark.parametrize("meanwhile", ["dice <= 7; shown <= dice[31]", f"{STEP}; shown <= 0", "dice <= 7; shown <= 0"])
def test_a_warm_up_is_seen_through_a_stage(meanwhile, verilog):
    def machine(end):
        step = f"{warming(3, meanwhile)} begin {STEP}; shown <= dice[31]; {end}"
        return hdl.extract(verilog(circuit(step, "reg shown = 0;")), state="q", random="shown")

    with pytest.raises(fsm.SmallregError, match="is loaded again while its draws are used.* --tie turn=3,"):
        machine("end if (go) q <= q + shown")
    assert after(machine("if (go) q <= q + shown; end"), 5) == FRESH


@pytest.mark.parametrize(
    ("step", "fault"),
    [
        (f"{warming(300)} {STEP}; {USE}", "while its draws are used"),
        (f"{warming(300)} begin {STEP}; {USE}; end", "so all trials would be the same"),
    ],
    ids=["outside the state", "in the state"],
)
def test_a_check_asks_to_be_spared_a_warm_up(step, fault, verilog):
    options = {**OPTIONS, "events": 310, "trials": 500}
    with pytest.raises(
        fsm.SmallregError, match=re.escape(f"until 'turn' has settled, {fault}; ") + ".*--tie turn=300$"
    ):
        hdl.check(verilog(circuit(step)), **options)
    assert hdl.check("m.v", **options | {"events": 9}, tie="turn=300")


def test_a_long_warm_up_without_draws_is_as_the_reset(verilog):
    assert after(hdl.extract(verilog(circuit(f"{warming(300)} begin {STEP}; {USE}; end")), **OPTIONS), 302) == FRESH


def test_a_seed_beyond_the_end_of_the_machine_needs_no_question(verilog):
    file = verilog(circuit(f"if (q == 3) dice <= 7; else {STEP}; {USE}"))
    assert after(hdl.extract(file, **OPTIONS, until="q == 3"), 2) == FRESH


def test_a_tie_that_holds_the_seed_is_asked_about(verilog):
    with pytest.raises(fsm.SmallregError, match="'dice' is loaded on every clock .* check the values in --tie"):
        hdl.extract(verilog(circuit(REPLAYS["a port holds it"][0]), PORTS), **OPTIONS, tie="on=0")
