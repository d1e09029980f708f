"""Random nets that logic has made from generators, with or without registers on the way."""

import pytest

import fsm
import hdl


def circuit(verilog, draw, stages="", enable="1"):
    return verilog(f"""reg [15:0] a, b; reg [1:0] p, s, t, turn; wire [1:0] r = {draw};
    always @(posedge clk) if (rst) begin {{q, turn}} <= 0; {{p, s, t}} <= 1; a <= 7; b <= 9; end else begin
    if ({enable}) a <= a * 25173 + 13849; b <= b == 0 ? 1 : {{b, ^(b & 16'hb400)}}; turn <= turn + 1;
    {stages} if (go && r == 0) q <= q + 1; end""")


UNFAIR = {
    "a registered AND": ("p", "p <= a[15:14] & b;"),
    "an OR between stages": ("t", "p <= a[15:14]; s <= b; t <= p | s;"),
    "a constant bit": ("p", "p <= a[15:14] & 1;"),
    "an AND within one generator": ("a[15:14] & a[13:12]", ""),
    "a remainder": ("a[15:8] % 3", ""),
    "one bit twice": ("p", "p <= {2{a[15]}};"),
    "an AND behind fair logic": ("t", "p <= a[15:14] & b; t <= p + 1;"),
    "an AND or an OR": ("p", "p <= turn[0] ? a[15:14] & b : a[15:14] | b;"),
}
FAIR = {
    "a sum": ("p", "p <= a[15:14] + b;"),
    "an AND that is whitened": ("t", "p <= a[15:14] & b; t <= p ^ a[13:12];"),
    "a generator with a guard": ("p", "p <= b;"),
    "one bit from two clocks": ("p", "p <= {p[0], a[15]};"),
    "a choice between two": ("t", "p <= turn[0] ? a[15:14] : b; t <= ~p;"),
}


@pytest.mark.parametrize("way", UNFAIR)
def test_an_unfair_net_asks_for_its_generator(way, verilog):
    with pytest.raises(fsm.SmallregError, match="'r' .*not fair.*--random [ab],"):
        hdl.extract(circuit(verilog, *UNFAIR[way]), state="q", random="r")


@pytest.mark.parametrize("way", FAIR)
def test_a_fair_net_needs_no_question(way, verilog):
    assert hdl.extract(circuit(verilog, *FAIR[way]), state="q", random="r").transitions(0, "go")[1] == 1 / 4


@pytest.mark.parametrize(("draw", "stages"), [("a[15:14] ^ turn", ""), ("p", "p <= a[15:14] + turn;")])
def test_a_count_does_not_make_a_slow_generator_fresh(draw, stages, verilog):
    with pytest.raises(fsm.SmallregError, match="need not step between two uses.*--random a,"):
        hdl.extract(circuit(verilog, draw, stages, "turn == 3"), state="q", random="r")


@pytest.mark.parametrize("draw", ["a[15:14] ^ b", "a[8 + 2 * turn +: 2]"])
def test_a_fast_generator_or_other_bits_do(draw, verilog):
    machine = hdl.extract(circuit(verilog, draw, enable="turn == 3"), state="q", random="r")
    assert machine.transitions(0, "go")[1] == 1 / 4


def test_a_stage_may_pick_the_values_that_are_fair(verilog):
    file = verilog("""reg [15:0] a; reg [1:0] p, r; reg ok;
    always @(posedge clk) if (rst) begin {q, p, r, ok} <= 0; a <= 7; end else begin
    a <= a * 25173 + 13849; p <= a[13] ? a[15:14] : a[15:14] & a[12:11]; ok <= a[13];
    if (ok) r <= p; if (go && r == 0) q <= q + 1; end""")
    machine = hdl.extract(file, state="q", held="r", chance={"ok": "1/2"})
    assert machine.states == 16 * 4
