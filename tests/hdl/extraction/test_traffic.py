"""Traffic in front of a circuit: known answers, and how it goes with the rest of a set-up."""

import re
from fractions import Fraction

import pytest

import fsm
import hdl
from hdl.extraction import size_limits
from tests.support import ROOT, relatively

RTL = ROOT / "examples" / "rtl"
COUNTS = "always @(posedge clk) q <= rst ? 0 : q + go;"
ONCE = {"first": {"drive": "go", "next": "later"}, "later": {}}


def path(machine, steps):
    """The codes of a machine that leaves nothing to chance."""
    return [code for count in range(steps + 1) for code in fsm.distribution(machine, count).by_code()]


def test_bursts_bring_a_false_alarm_ten_million_times_sooner():
    question = {"state": "run", "tie": {"cutoff": 41, "valid": 1}, "labels": {"alarm": "alarm"}, "until": "alarm"}
    bursty = hdl.extract(RTL / "health.v", **question, traffic=RTL / "bursts.toml")
    even = hdl.extract(RTL / "health.v", **question, chance={"sample": Fraction(509, 1010)})
    assert fsm.hitting_time(bursty, "alarm").mean == relatively(110_262.16214)
    assert fsm.hitting_time(even, "alarm").mean == relatively(2.0958e12, 1e-4)
    assert bursty.fields[0] == ("bursts", 1) and bursty.inputs == ("idle",) and not bursty.is_counter


def master(name, bit, eagerness):
    asks = {"drive": f"asking[{bit}]", "when": f"chosen[{bit}]", "next": f"{name}_rests"}
    return {f"{name}_rests": {"next": {f"{name}_asks": eagerness}}, f"{name}_asks": asks}


def test_requests_that_are_held_until_their_grant(verilog):
    body = """wire [1:0] chosen = {2{q}} & (&asking ? {|lot, ~|lot} : asking);
    always @(posedge clk) q <= !rst && !q;"""
    file, masters = (
        verilog(body, "input [1:0] asking, lot", "output reg q"),
        [master("l", 0, 0.5), master("r", 1, "0.9")],
    )
    machine = hdl.extract(file, state="q", random="lot", traffic=masters)
    assert fsm.long_run(machine).labels["l_asks"] == relatively(0.7408393611)
    assert fsm.hitting_time(machine, "l_rests", from_="l_asks").mean == relatively(5.717221289, 1e-9)
    wait = fsm.reach(machine, "l_rests", from_="l_asks", quantile=[0.5, 0.99, 0.999999])
    assert list(wait.wait_quantiles.values()) == [4, 24, 71]


@pytest.mark.slow
def test_a_load_and_then_a_wait_is_explored_alone():
    """Were `start` free, each of 2^18 states would have 1,024 successors."""
    question = {"state": "laps", "random": "lots", "labels": {"expired": "expired"}}
    folder = ROOT / "benchmarks" / "circuits"
    machine = hdl.extract(folder / "holdoff.v", **question, traffic=folder / "one_start.toml")
    assert fsm.hitting_time(machine, "expired", from_="counting").mean == relatively(511.5 * 256 + 1)


def test_the_first_phase_begins_after_the_reset_and_its_synchronizer(verilog):
    body = """reg [1:0] sync; reg seen;
    always @(posedge clk) begin sync <= rst ? 2'b11 : sync << 1; seen <= go; end
    always @(posedge clk) q <= sync[1] ? 0 : q + go + 4 * seen;"""
    machine = hdl.extract(verilog(body), state="q", traffic=ONCE)
    assert [code % 16 for code in path(machine, 3)] == [0, 1, 5, 5]
    assert hdl.check("m.v", state="q", traffic=ONCE, events=3, trials=1)


def test_a_phase_may_assert_the_reset_again(verilog):
    body = "reg [1:0] sync; always @(posedge clk) begin sync <= rst ? 3 : sync << 1; q <= sync[1] ? 0 : q + 1; end"
    again = {"runs": {"when": "q == 2", "next": "resets"}, "resets": {"drive": "rst", "next": "runs"}}
    result = hdl.check(verilog(body), state="q", reset="rst=1", traffic=again, events=8, trials=1)
    assert result and [code % 16 for code in path(result.machine, 8)] == [0, 1, 2, 3, 4, 0, 0, 1, 2]


def test_a_port_is_at_rest_where_a_phase_does_not_name_it(verilog):
    file = verilog("always @(posedge clk) q <= rst ? 0 : q + (go_n ? 0 : step);", "input go_n, input [1:0] step")
    phases = {"a": {"drive": "go_n", "next": "b"}, "b": {"drive": "go_n=0,step[1]=0", "next": "c"}, "c": {}}
    with pytest.raises(fsm.SmallregError, match="--rest go_n=1"):
        hdl.extract(file, state="q", traffic=phases)
    machine = hdl.extract(file, state="q", traffic=phases, rest={"go_n": 1, "step": 3})
    assert [code % 16 for code in path(machine, 4)] == [0, 3, 4, 4, 4]


def test_until_stops_the_phases_too_and_an_output_may_be_the_state(verilog):
    turns = {"on": {"drive": "go", "next": "off"}, "off": {"next": "on"}}
    machine = hdl.extract(verilog(COUNTS), state="q", until="q == 2", traffic=turns)
    assert path(machine, 5) == [0, 17, 1, 18, 18, 18] and machine.codes[machine.labels["saturated"]].tolist() == [18]
    machine = hdl.extract("m.v", outputs={"odd": "go && q[0]"}, traffic=turns)
    assert fsm.long_run(machine).labels["odd"] == relatively(1 / 4)


def test_a_draw_that_traffic_leaves_standing_is_held(verilog):
    body = """reg [7:0] g; wire [7:0] once = {g[6:0], ^(g & 8'hb8)};
    always @(posedge clk) if (rst) g <= 1; else if (step) g <= {once[6:0], ^(once & 8'hb8)};
    always @(posedge clk) q <= rst ? 0 : q + (go && g[0]);"""

    def after_two(levels, **draw):
        machine = hdl.extract(verilog(body, "input step"), state="q", **draw, traffic=phases(levels))
        return fsm.distribution(machine, 2).by("q")

    def phases(levels):
        return {"one": {"drive": levels, "next": "two"}, "two": {"drive": "go,step"}}

    fresh = {0: 0.25, 1: 0.5, 2: 0.25}
    assert after_two("go,step", random="g[0]") == fresh == after_two("go,step", held="g[0]")
    with pytest.warns(fsm.SmallregWarning, match="taken as held"):
        assert after_two("go", random="g[0]") == {0: 0.5, 2: 0.5}


def test_fields_of_a_port_and_of_an_amaranth_design_are_driven(tmp_path):
    (file := tmp_path / "s.sv").write_text("""typedef struct packed { logic valid; logic [1:0] size; } request;
    module s(input clk, rst, input request bus, output logic [3:0] q);
      always_ff @(posedge clk) q <= rst ? 0 : q + (bus.valid ? bus.size : 0);
    endmodule""")
    files = [{"valid": {"chance": "bus.valid=1/4"}}, {"large": {"drive": "bus.size=3"}}]
    assert hdl.extract(file, state="q", traffic=files).transitions(0) == {0: Fraction(3, 4), 3: Fraction(1, 4)}
    counter = hdl.Counter(fsm.exact(bits=3))
    assert path(
        hdl.extract(counter, state="state", traffic={**ONCE, "first": {"drive": "inc", "next": "later"}}), 2
    ) == [0, 9, 9]


def test_a_state_that_the_traffic_never_moves_is_pointed_out(verilog):
    with pytest.warns(fsm.SmallregWarning, match="never leaves its first value; check the levels in --traffic"):
        hdl.extract(verilog(COUNTS), state="q", traffic={"a": {"next": "b=1/2"}, "b": {}})


BAD = [
    ('drive = "goo=1"', {}, "t.toml: 'a.drive': unknown input port 'goo'; did you mean 'go'?"),
    ('chance = "q=1/2"', {}, "t.toml: 'a.chance': unknown input port 'q'"),
    ('drive = "q[0]=1"', {}, "t.toml: 'a.drive': 'q[0]' is tied, or is no part of an input port"),
    ('drive = "wide[7]=1"', {}, "t.toml: 'a.drive': "),
    ('drive = "go=2"', {}, "t.toml: 'a.drive': '2' does not fit the 1-bit port 'go'"),
    ('drive = "go=high"', {}, "t.toml: 'a.drive': the level of 'go' must be a number"),
    ('drive = "clk=1"', {}, "t.toml: 'a.drive': 'clk' is the clock"),
    ('drive = "go"', {"tie": "go=1"}, "t.toml: 'a.drive': 'go' is tied"),
    ('chance = "wide[0]=1/3"', {"random": "wide"}, "t.toml: 'a.chance': 'wide' is random"),
    ('drive = "wide=1"\nchance = "wide[1]=1/2"', {}, "t.toml: 'a.chance': 'wide[1]' already has a level in drive"),
    ('drive = "go=0"\nmix = "go"', {}, "t.toml: 'a.mix': 'go' already has a level in drive"),
    ('mix = "inc=1,idle=1"', {}, "t.toml: 'a.mix': unknown input 'inc'"),
    ('mix = "go@3"', {}, "t.toml: 'a.mix': a circuit takes a weight as the level of a port"),
    ('when = "gnt"\nnext = "a"', {}, "t.toml: 'a.when': unknown"),
    ('when = "q >"\nnext = "a"', {}, "t.toml: 'a.when': "),
    ('when = "q"\nnext = "a"', {"labels": "x=qq"}, "unknown"),
    ('drive = "go"', {}, "the state depends on the 2-bit port 'wide', which no phase covers"),
    ('drive = "go"', {"drive": "inc:go=1"}, "--drive takes no part in traffic without a mix"),
    ('drive = "go"', {"labels": "a=q"}, "t.toml: the machine has a label 'a' too; rename that phase"),
    ('drive = "go"', {"outputs": "t=go"}, "t.toml: the circuit has a register or a field 't' too; rename the file"),
    (
        'drive = "go,wide=1"',
        {"traffic": ["t.toml", {"b": {"drive": "wide[1]"}}]},
        "the traffic2: 'b.drive': t.toml drives",
    ),
]


@pytest.mark.parametrize(("keys", "options", "message"), BAD)
def test_bad_traffic_gets_its_place_and_its_cause(keys, options, message, verilog, tmp_path):
    file = verilog("always @(posedge clk) q <= rst ? 0 : go ? q + wide : q;", "input [1:0] wide")
    (tmp_path / "t.toml").write_text(f"[a]\n{keys}\n")
    with pytest.raises(fsm.SmallregError, match=f"^{re.escape(message)}"):
        hdl.extract(file, **{"state": "q", "traffic": "t.toml"} | options)


def test_a_machine_past_the_limits_names_the_circuit_or_the_traffic(verilog, monkeypatch):
    bursts = {"quiet": {"next": "busy=1/2"}, "busy": {"drive": "go", "chance": "data=1/2", "next": "quiet=1/2"}}
    file = verilog(COUNTS, "input [19:0] data", "output reg [31:0] q")
    monkeypatch.setattr(size_limits, "MOST_STATES", 2**15)
    with pytest.raises(fsm.LimitError, match=r"states, from 'q' \(32 bits\), 'traffic' \(1 bits\).*--until 'q >="):
        hdl.extract(file, state="q", traffic=bursts)
    monkeypatch.setattr("hdl.extraction.evaluation.MOST_VALUES", 2**8)
    file = verilog("always @(posedge clk) q <= rst ? 0 : data;", "input [19:0] data", "output reg [19:0] q")
    with pytest.raises(fsm.LimitError, match="as the traffic makes 21 random choices"):
        hdl.extract(file, state="q", traffic=bursts)
