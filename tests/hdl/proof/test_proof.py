import json
import re
import shutil

import pytest

import fsm
import hdl
from benchmarks.mutation import passes_testbench
from hdl.circuits.shapes.branches import branches
from hdl.deliverables import testbench
from hdl.proof import prover
from tests.support import BRANCHING, need, smallreg_process, tabulated

SMALL = fsm.morris(a="1/3", bits=3)
COUNTER = hdl.Counter(SMALL, rng="lfsr", random_bits=6, fraction_bits=2)
BANK = hdl.Bank(fsm.morris(bits=2), counters=10, rng="external", random_bits=3, fraction_bits=0)
BUS = hdl.AxiBank(fsm.exact(bits=2), counters=2, rng="external", random_bits=1)
ASYNCHRONOUS = r"posedge clk\)\s+state <=", "posedge clk, posedge rst) if (rst) state <= 0; else state <="


def edited(design, old, new, count=1):
    text, made = re.subn(old, new, hdl.to_verilog(design), count=count)
    assert made
    return text


def changed(design, old, new, count=1):
    """The proof of the design's Verilog after one change."""
    return hdl.verify(design, verilog=edited(design, old, new, count))


def added(lines):
    """The proof of the counter with more lines in its top module."""
    return changed(COUNTER, "endmodule", f"{lines}\nendmodule")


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
        ("morris:a=1/8,bits=5", 26**3),
        ("exact", 1),
        ("exact:bits=17", 2),
        ("redis-lfu:factor=0", 5),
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
        (r"sweep != 4'h9", "sweep != 4'h8", "clearing goes on"),
        (r"level\d_word < ", r"\g<0>1 + ", "each accepted event"),
    ],
)
def test_a_broken_bank_is_found_out(old, new, failed):
    proof = changed(hdl.Bank(fsm.morris(a="1/3", bits=4), counters=10), old, new)
    assert not proof.proved and failed in proof.failed


def test_the_yosys_of_the_synth_extra_proves_too(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda tool: None)
    bank = hdl.Bank(fsm.morris(a="1/3", bits=3), counters=5)
    assert hdl.verify(bank).proved and hdl.verify(COUNTER).proved and hdl.verify(BUS).proved
    assert "falling edge" in changed(BANK, r"posedge clk\) begin", "negedge clk) begin").reason
    assert "several drivers" in added("assign saturated = 1'b0;").reason
    assert "asynchronous" in changed(COUNTER, *ASYNCHRONOUS).reason
    with pytest.raises(fsm.SmallregError, match="not Verilog-2005 .* line 1"):
        hdl.verify(COUNTER, verilog="module counter(; endmodule")
    assert not changed(bank, r"same_as_third_ahead \?", "1'b0 ?").proved


@pytest.mark.parametrize("clock", ["negedge clk", "posedge 1'b0", "posedge rst", "posedge (clk & !rst)"])
@pytest.mark.parametrize(
    ("design", "after", "count"),
    [(COUNTER, r"\)", 0), (COUNTER, r"\)\s+generator0_s1", 1), (BANK, r"\) begin\s+if", 1)],
    ids=["all", "one", "ram"],
)
def test_any_other_clock_is_refuted(design, after, count, clock):
    proof = changed(design, f"posedge clk(?={after})", clock, count)
    assert not proof.proved and "rising edge" in proof.failed and "is clocked by" in proof.reason


@pytest.mark.parametrize(
    ("design", "old", "new", "reason"),
    [
        (BANK, r"ram \[9:0\]", "ram [7:0]", "number of rows is 8, not 10"),
        (BANK, r"ram \[9:0\]", "ram [10:1]", "first row is 1"),
        (BANK, r"\[1:0\] ram ", "[0:0] ram ", "width is 1, not 2"),
        (COUNTER, *ASYNCHRONOUS, "`state` has an asynchronous reset"),
        (COUNTER, r"always @\(posedge clk\)\s+state", "always @* if (clk) state", "`state` is a latch"),
        (COUNTER, r"  assign saturated = .*", "", "nothing drives `saturated`"),
        (COUNTER, r"\.load\(seed_load\)", ".load()", "nothing drives"),
        (COUNTER, r"assign saturated = .*", "assign saturated = 1'b0, saturated = 1'b1;", "several drivers"),
        (COUNTER, r"assign saturated = .*", "assign saturated = !saturated;", "`saturated` depends on itself"),
        (COUNTER, r"limit\(state\)", "limit(limit_value)", "depends on itself"),
        (COUNTER, r"assign saturated = .*", "assign saturated = state / state;", "may be undefined"),
        (COUNTER, r"clk, rst, inc", "rst, clk, inc", "another order"),
    ],
    ids=range(12),
)
def test_a_flaw_of_structure_is_named(design, old, new, reason):
    proof = changed(design, old, new)
    assert not proof.proved and proof.failed in proof.claims and reason in proof.reason


@pytest.mark.parametrize(
    ("design", "old", "new", "failed"),
    [
        (COUNTER, r"(?s)\.word\(random\)(.*?;)", r".word()\1 assign random = 0;", "word is the generator's"),
        (COUNTER, r"generator0_s0\[31:19\]", "generator0_s0[30:18]", "generator steps"),
        (COUNTER, r"would_stick = seed ==", "would_stick = 0 && seed ==", "never all zero"),
        (COUNTER, r"\.load\(seed_load\)", ".load(1'b0)", "`seed_load`"),
        (COUNTER, r"state = 3'h0", "state = 3'h1", "power-on"),
        (COUNTER, r"(3'd1: estimate_base = \S+)4;", r"\g<1>5;", "`estimate`"),
        # Bits outside a vector, and a function that returns nothing, are undefined.
        (COUNTER, r"assign saturated = ", "assign saturated = state[7] | ", "`saturated`"),
        (COUNTER, r"(?s)3'd6: limit = \S+(.*?)default: limit = \S+", r"\1", "next state"),
        (BANK, r"sweep != 4'h9", "1'b1", "clearing goes on"),
        (BANK, r" saturated <= \w+", " saturated <= 0", "`saturated` rises"),
        (BANK, r"assign result_saturated = ", r"\g<0>1 ^ ", "`result_saturated`"),
        (BANK, r"result_code <= (\w+)", r"result_code <= update_answers ? \1 : 0", "stays until the next"),
        (BUS, r"strobed <= (\w+)", "strobed <= !rst", "AXI port"),
        (BUS, r"s_axi_rvalid <= (\w+)", r"s_axi_rvalid <= \1 & !s_axi_rvalid", "until it is taken"),
    ],
    ids=range(14),
)
def test_nothing_that_is_emitted_is_taken_on_trust(design, old, new, failed):
    proof = changed(design, old, new)
    assert not proof.proved and failed in proof.failed and proof.counterexample


def test_a_read_that_starts_a_clear_fails_both_the_proof_and_the_testbench():
    need("iverilog")
    starts = "reads_valid && reads_ready && reads_payload == 3"
    text = edited(BANK, r" clearing <= (\w+)", rf" clearing <= \1 || {starts}")
    text = re.sub(r" sweep <= (\w+)", rf" sweep <= {starts} ? 0 : \1", text)
    assert hdl.verify(BANK, verilog=text).failed == "nothing else starts clearing"
    assert not passes_testbench(testbench.testbench(BANK, "counter"), text)


@pytest.mark.parametrize(
    "hidden",
    [
        "reg [39:0] age = 0; always @(posedge clk) age <= age + 1; wire fault = &age;",
        # This one is over before the window of a claim is full.
        "reg [1:0] young = 3; always @(posedge clk) young <= young << 1; wire fault = young[1];",
    ],
    ids=["late", "early"],
)
def test_hidden_state_that_acts_only_once_is_found(hidden):
    proof = changed(BANK, r"always @\(posedge clk\)\s+result_valid <= ", rf"{hidden} \g<0>fault | ")
    assert not proof.proved and "one result" in proof.failed


def test_a_claim_whose_case_never_arises_is_not_proved(monkeypatch):
    def monitor_with_an_empty_claim(design, monitor_of=prover.monitor_of):
        monitor = monitor_of(design)
        monitor.claim("anything follows", "0", given="reset && p_state != 0")
        return monitor

    monkeypatch.setattr(prover, "monitor_of", monitor_with_an_empty_claim)
    proof = hdl.verify(COUNTER)
    assert (proof.proved, proof.failed) == (False, "anything follows") and "never arise" in proof.reason


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("always @* assume(0);", "formal tools, 'assume'"),
        ("initial force saturated = 0;", "'initial'"),
        ("wire any = $anyseq;", "system task"),
        ("// synopsys translate_off\nassign saturated = 0;\n// synopsys translate_on", "comment that tools obey"),
        ("`ifndef SYNTHESIS\nassign saturated = 0;\n`endif", "directive"),
        ("(* anyconst *) reg any;", "an attribute, 'anyconst'"),
        ("wire any = 1'bx;", "undefined value"),
        ("wire any; assign #7 any = inc;", "delay"),
        ("reg any; always @(posedge clk) any = inc;", "blocking"),
        ("reg any; always @(inc) any <= rst;", "levels"),
        ("elsewhere inner(clk);", "uses the module elsewhere"),
        ("assign source.fresh = 0;", "reaches into another module"),
        ("wire;", "not Verilog-2005 .* at line"),
    ],
    ids=range(13),
)
def test_text_that_tools_read_differently_is_refused(lines, cause):
    with pytest.raises(fsm.SmallregError, match=cause):
        added(lines)


def test_harmless_edits_are_still_proved():
    assert added("// initial `x #1 \n(* keep *) reg [1:0] spare; always @(posedge clk) spare <= state;").proved
    text = "`timescale 1ns / 1ps\n" + hdl.to_verilog(COUNTER).replace("\n", "\r\n")
    assert hdl.verify(COUNTER, verilog=text).proved


def test_a_file_that_is_something_else_is_never_proved():
    for text, cause in (("", "no module;"), (hdl.to_verilog(COUNTER, "hits"), "no module 'counter'.* 'hits'")):
        with pytest.raises(fsm.SmallregError, match=cause):
            hdl.verify(COUNTER, verilog=text)
    options = {"rng": "lfsr", "random_bits": 6, "fraction_bits": 2}
    for other, reason in (({"rng": "xoshiro"}, "`seed` has 128 bits"), ({"random_bits": 7}, "`random` has 7 bits")):
        assert reason in hdl.verify(COUNTER, verilog=hdl.to_verilog(hdl.Counter(SMALL, **options | other))).reason
    bad_generator = hdl.to_verilog(hdl.Counter(SMALL, **options | {"rng": "lfsr-one-shift"}))
    assert "generator steps" in hdl.verify(COUNTER, verilog=bad_generator).failed
    assert "other options" in hdl.verify(BANK, verilog=hdl.to_verilog(BUS)).reason
    assert "no signal `sweep`" in changed(BANK, r"\bsweep\b", "place", count=0).reason


@pytest.mark.parametrize(
    "spec", ["floating:mantissa=3,bits=6", "morris-median:copies=3,groups=2,bits=2", "morris-tweaked:a=1/4,bits=4"]
)
def test_each_kind_of_read_out_is_proved_within_its_error(spec):
    proof = hdl.verify(hdl.Counter(fsm.load(spec), rng="external", random_bits=8, fraction_bits=3))
    assert proof.proved and any("within 2 units" in claim for claim in proof.claims)


def test_a_read_out_from_a_wrong_table_is_not_called_accurate():
    counter = hdl.Counter(SMALL, rng="external", random_bits=4, fraction_bits=2)
    next(iter(counter.readout.pieces.values())).bases[3] += 3
    proof = hdl.verify(counter)
    assert not any("within" in claim for claim in proof.claims) and any("within" in each for each in proof.unproved)


def test_the_command_proves_the_bus_and_names_what_is_left():
    command = ["verify", "morris:bits=2", "--counters", 3, "--axi", "--rng", "lfsr"]
    keys = json.loads(smallreg_process(*command, "--json").stdout)
    assert keys["proved"] and any("AXI" in claim for claim in keys["claims"]) and "random enough" in keys["unproved"][0]
    assert re.search("not proved +that the bits on", smallreg_process("verify", "exact", "--rng", "external").stdout)


@pytest.mark.parametrize("bit", [0, 13, 31])
def test_any_bit_of_a_large_table_counts(bit):
    counter = hdl.Counter(fsm.morris(a="1/100", bits=10), rng="external")
    limit = int(branches(counter.machine, "inc", 32)[0].limits[777])
    assert changed(counter, f"32'd{limit};", f"32'd{limit ^ 1 << bit};").counterexample["state"] == 777
