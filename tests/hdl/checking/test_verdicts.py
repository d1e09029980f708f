"""A verdict covers every label, output, field and random bit, at counts that tell something."""

import json
import re

import pytest
from amaranth import Module, Mux

import fsm
import hdl
from benchmarks.arrangements import register
from benchmarks.hidden_faults import BROKEN, SOUND, Circuit, counter, morris, names_its_fault
from smallreg.cli import execute
from tests.support import ROOT

HEAT = ROOT / "examples" / "rtl" / "heat.v"
TOUCHES = {"state": "level", "random": "lfsr", "drive": "touch"}
MORRIS = counter("q", "q + (q != 15 && (r & ~(15'h7fff << q)) == 0)", 4)


@pytest.mark.parametrize(
    "name",
    [
        "no run reaches 14",
        "a draw of 10 bits is never 0",
        "6 of 10 bits are wired",
        "each coin is used twice, in {a, b}",
        "a coin often repeats, in a",
        "10 bits for 14",
        "a high bit is the inverse of a low one",
        "a high bit is an XOR",
        "a high bit is an AND",
        "a spell of ones on one clock in 2^12",
    ],
)
def test_a_hidden_fault_fails_and_is_named(name, tmp_path):
    result = BROKEN[name].checked(tmp_path)
    assert names_its_fault(BROKEN[name], result) and not result and BROKEN[name].fails[1] in result.fit.verdict


@pytest.mark.parametrize(
    "name", ["an alarm at 12", "a sampler of 13 bits", "two fields", "a stuck bit that no state reads"]
)
def test_its_sound_twin_agrees(name, tmp_path):
    result = SOUND[name].checked(tmp_path)
    assert result and not result.failures and not any("too often" in caution for caution in result.cautions)
    assert "cannot show" not in result.fit.verdict


@pytest.mark.parametrize(
    "body",
    [
        # A stuck bit that is XORed with a fair one.
        register("s[0]", "0", name="r", bits=2) + counter("q", "q + ^r"),
        # High bits that come only with the events, or only to the states that read them.
        register("{go ? s[14:10] : 5'd0, s[9:0]}", "15'h35a", name="r", bits=15) + MORRIS,
        register("s[14:10]", "0", "q > 9", "high", 5) + "wire [14:0] r = {high, s[9:0]};" + MORRIS,
    ],
)
def test_a_bit_that_looks_stuck_but_spoils_no_chance_is_no_failure(body, tmp_path):
    assert Circuit(body, {"state": "q", "events": fsm.workload(sequence="idle=16,go=20")}).checked(tmp_path)


def test_a_stuck_bit_is_found_in_a_draw_that_is_renewed_on_demand(tmp_path):
    body = register("s[9:0]", "15'h2b67", "go && q != 15", "r", 15) + MORRIS
    (failure,) = Circuit(body, {"state": "q", "events": 60}).checked(tmp_path).failures
    assert failure.text == "r[14:10] is always 0, so the chances on 'go' are wrong when q is 11"


def test_an_alarm_that_a_short_generator_can_never_raise_fails_however_it_is_checked(verilog):
    # A maximal LFSR of 16 bits gives no more than 16 ones in a row.
    body = register("{s, ^(s & 16'hb400)}", "16'h5eed", bits=16) + "wire r = s[0];"
    file = verilog(
        body + "always @(posedge clk) q <= rst ? 0 : !go || q == 17 ? q : r ? q + 1 : 0;", q="output reg [4:0] q"
    )
    for options in ({}, {"exact": True}, {"trials": 10**6}):
        result = hdl.check(file, state="q", random="r", labels={"raised": "q == 17"}, events=100, **options)
        assert result.agrees is False and result.failures[0].subject == ("label", "raised")


def test_a_label_that_is_too_rare_to_be_seen_is_said_to_be_so(tmp_path):
    result = morris().checked(tmp_path, labels={"hot": "q >= 10"}, trials=1000)
    trials = int(20 / result.expected.labels["hot"]) + 1
    assert result and "the label 'hot'" in result.cautions[-1] and f"{trials:,} trials" in result.cautions[-1]
    assert result.fit.verdict.endswith("but the trials cannot show that the label 'hot' can hold")


@pytest.mark.parametrize(
    ("output", "untested"),
    [("touch && lucky", []), ("lucky", []), ("lucky && !touch", ["idle"])],
    ids=["cleared when idle", "the same when idle", "only when idle"],
)
def test_an_output_makes_idle_clocks_a_gap_only_if_they_differ(output, untested):
    result = hdl.check(HEAT, **TOUCHES, outputs={"seen": output}, events=20, trials=100)
    assert result.coverage.idle_inputs == untested


@pytest.mark.parametrize(("leap", "rng", "agrees"), [(16, "lfsr", True), (1, "lfsr-one-shift", False)])
def test_where_all_trials_saturate_an_earlier_count_decides(leap, rng, agrees):
    options = {"events": 10**6, "trials": 512}
    checked = hdl.check(HEAT, **TOUCHES, parameters={"LEAP": leap}, **options)
    for result in (checked, hdl.simulate(hdl.Counter(fsm.morris(bits=4), rng=rng), **options)):
        assert result.histogram == {15: 512} and result.agrees is agrees
        assert all(failure.steps < 10**6 for failure in result.failures)


class Hasty(hdl.Counter):
    """It counts in twos."""

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.state.eq(Mux(self.inc, Mux(self.state > 5, 7, self.state + 2), self.state))
        return m


def test_an_exact_counter_agrees_from_one_trial_and_one_that_saturates_too_soon_does_not():
    results = [hdl.simulate(kind(fsm.exact(bits=3)), events=1000, trials=1) for kind in (hdl.Counter, Hasty)]
    assert [(each.histogram, each.agrees) for each in results] == [({7: 1}, True), ({7: 1}, False)]


def test_a_sequence_that_undoes_its_work_is_judged_before_it_does():
    events = fsm.workload(sequence="cool=900,touch=9,cool=9")
    nets = {"state": "level", "random": "lfsr", "events": events}
    assert [hdl.check(HEAT, **nets, parameters={"LEAP": leap}).agrees for leap in (16, 1)] == [True, False]


@pytest.mark.parametrize("line", [f"check {HEAT} --state level --random lfsr --drive touch", "simulate morris"])
def test_without_a_verdict_there_is_no_success(line, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert execute([*line.split(), "--events", "100", "--trials", "5", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["agrees"] is None


def test_the_command_names_what_failed(capsys, tmp_path):
    BROKEN["a draw of 10 bits is 0 too often"].checked(tmp_path, trials=1)
    line = ["check", str(tmp_path / "hidden.v"), "--state", "q", "--random", "r", "--events", "9"]
    line += ["--output", "picked=go && r[9:0] == 0"]
    assert execute(line) == 1
    assert "after 9 events, the output 'picked' holds in 0." in capsys.readouterr().out
    assert execute([*line, "--json"]) == 1
    (failure,) = json.loads(capsys.readouterr().out)["failures"]
    assert (failure["kind"], failure["name"], failure["steps"]) == ("output", "picked", 9)


def test_the_first_cause_of_a_rotation_is_its_period(tmp_path):
    (file := tmp_path / "turning.v").write_text(HEAT.read_text().replace("{fresh, lfsr", "{lfsr[15:0], lfsr"))
    causes = hdl.check(file, **TOUCHES, events=100).causes
    assert "repeats after 4 clocks" in causes[0].text and "stuck" not in [cause.kind for cause in causes]


STEP = "q != 15 && r % (1 << q) == 0"


@pytest.mark.parametrize(
    ("clear", "together"),
    [("go && a", ("go", "a")), ("a && b && go", ("go", "a", "b")), ("a && b && q == 14", ("a", "b")), ("0", None)],
)
def test_ports_that_act_only_together_are_not_equivalent_unless_the_drives_keep_them_apart(clear, together, verilog):
    file = verilog(f"always @(posedge clk) q <= rst || {clear} ? 0 : q + (go && {STEP});", "input a, b, input [15:0] r")
    options = {"state": "q", "random": "r", "reset": "rst=1", "events": 9, "trials": 99, "against": "morris:bits=4"}
    result = hdl.check(file, **options)
    assert result.agrees and getattr(result.difference, "together", None) == together and bool(result) == (not together)
    assert not together or hdl.check(file, **options, drive="go").equivalent


@pytest.mark.parametrize(
    ("condition", "chance", "hint"),
    [
        ("r <= 128", "1/2", "`<=`"),
        ("r < 129", "1029/2048", "--random-bits"),
        ("r < 64", "1/2", ""),
        ("r < 128", "1/4", ""),
    ],
)
def test_rounding_is_advised_only_where_the_chance_needs_it(condition, chance, hint, verilog):
    file = verilog(f"always @(posedge clk) q <= rst ? 0 : q + (go && q != 15 && {condition});", "input [7:0] r")
    against = f"fixed:p={chance},bits=4"
    found = hdl.check(file, state="q", random="r", events=9, trials=1, against=against).difference.hint
    assert hint in found and bool(found) == bool(hint) and ("--random-bits" in found) == (hint == "--random-bits")


def test_a_trace_may_have_inputs_high_at_once_only_where_the_first_wins(verilog):
    trace = {"go": [1, 1, 1, 1], "back": [0, 1, 0, 1]}
    options = {"state": "q", "reset": "rst=1", "trace": trace, "trials": 1}
    file = verilog("always @(posedge clk) q <= rst ? 0 : go ? q + 1 : q - back;", "input back")
    assert hdl.check(file, **options).histogram == {4: 1}
    file = verilog("always @(posedge clk) q <= rst ? 0 : q + go - back;", "input back")
    with pytest.raises(fsm.SmallregError, match="row 2 .* 'go' and 'back' high at once .2 such.* 'both:back=1,go=1'"):
        hdl.check(file, **options)
    options["trace"] = {"go": [1, 0, 1, 0], "both": [0, 1, 0, 1]}
    assert hdl.check(file, **options, drive=["go", "back", "both:back=1,go=1"]).histogram == {2: 1}


def test_a_draw_that_is_held_by_design_fails_as_fresh_and_the_first_cause_names_the_option(tmp_path):
    body = register("s[1:0]", "1", "go && q == r", "r", 2) + counter("q", "q == r ? 0 : q + 1", 2)
    cause = Circuit(body, {"state": "q", "events": 50}).checked(tmp_path).causes[0]
    assert cause.kind == "held" and cause.text.endswith("give --held r in place of --random")


LIMITER = """
module limiter(input clk, input rst, input req, output admit, output reg pulse);
  reg [31:0] g;
  wire [2:0] r = {};
  assign admit = req && r == 0;
  always @(posedge clk) begin
    g <= rst ? 32'h9e3779b9 : g * 1664525 + 1013904223;
    pulse <= !rst && admit;
  end
endmodule
"""


@pytest.mark.parametrize(("name", "asked"), [("admit", {"outputs": {"admit": "admit"}}), ("pulse", {"state": "pulse"})])
def test_a_pulse_on_every_eighth_clock_is_not_random(name, asked, tmp_path):
    """The low bits of a congruential generator have a short period, and its high bits have not."""

    def checked(bits):
        (file := tmp_path / "limiter.v").write_text(LIMITER.format(bits))
        return hdl.check(file, random="r", drive="req", events=100, **asked)

    periodic = checked("g[2:0]")
    assert periodic.agrees is False and [failure.subject for failure in periodic.failures] == [("sequence", name)]
    assert checked("g[31:29]")


def test_two_taps_make_a_rare_draw_come_back(tmp_path):
    """In PRBS31, four zeros force one bit of the draw 28 bits later to be 0, so 1/16 becomes 1/8."""
    (file := tmp_path / "prbs.v").write_text(
        "module prbs(input clk, input rst, input req, output hit); reg [30:0] g; assign hit = req && g[3:0] == 0;"
        "always @(posedge clk) g <= rst ? 31'h2545f491 : {g[3:0] ^ g[6:3], g[30:4]}; endmodule"
    )
    (failure,) = hdl.check(file, random="g", drive="req", outputs={"hit": "hit"}, events=100).failures
    seen, _, meant = map(float, re.findall(r"[\d.]+", failure.text.replace(",", ""))[1:])
    assert failure.text.startswith("7 clocks after") and seen / meant == pytest.approx(2, rel=0.2)


TWO_OUTPUTS = """
module two(input clk, input rst, input req, output one, output other);
  reg [31:0] g;
  always @(posedge clk) g <= rst ? 32'h9e3779b9 : {step};
  wire [3:0] r = g[3:0];
  assign one = req && {one}, other = req && r[1];
endmodule
"""


@pytest.mark.parametrize(
    ("step", "one", "outputs", "finding"),
    [
        ("g + 1", "r == 0", ["one"], "16 clocks after 'one' holds, it does so again"),
        (
            "{g[30:0], g[31] ^ g[21] ^ g[1] ^ g[0]}",
            "r[0]",
            ["one", "other"],
            "1 clock after 'one' holds, 'other' holds",
        ),
    ],
)
def test_a_pattern_is_seen_after_a_pause_and_between_outputs(step, one, outputs, finding, tmp_path):
    (file := tmp_path / "two.v").write_text(TWO_OUTPUTS.format(step=step, one=one))
    events = fsm.workload(sequence="idle=70,req=200")
    (failure,) = hdl.check(file, random="r", outputs={name: name for name in outputs}, events=events).failures
    assert failure.text.startswith(finding)


def test_a_generator_that_repeats_within_the_workload_gets_a_caution(tmp_path):
    (file := tmp_path / "coin.v").write_text(
        "module coin(input clk, input rst, input req, output hit); reg [9:0] g; assign hit = req && g[0];"
        "always @(posedge clk) g <= rst ? 10'h2d5 : {g[8:0], g[9] ^ g[6]}; endmodule"
    )
    short, long = (hdl.check(file, random="g", drive="req", outputs={"hit": "hit"}, events=n) for n in (500, 2000))
    assert short and long and not any("repeats" in text for text in short.cautions)
    assert any("repeats after 1,023 clocks" in text for text in long.cautions)
