"""Edits that Yosys reads as the emitted circuit: refused if a simulator differs, and proved if it does not."""

import re
from functools import cache

import pytest

import fsm
import hdl
from benchmarks.mutation import Judge
from hdl.proof.semantics import check_semantics
from hdl.proof.syntax import ParsedVerilog
from tests.support import need

COUNTER = hdl.Counter(fsm.morris(bits=2), rng="external", random_bits=3)
BANK = hdl.Bank(fsm.exact(bits=2), counters=4, rng="external", random_bits=1)
ONE_BIT = "function f; input a; {} endfunction"


@cache
def judge(design):
    need("iverilog")
    return Judge(design)


def with_inc(lines):
    """The counter, with the wire `w` that `lines` define in the place of `inc`."""
    text, made = re.subn(r"(assign \w+ = )inc\b", r"\1w", hdl.to_verilog(COUNTER))
    assert made
    text += "module extend(a, y); input signed [0:0] a; wire [0:0] a; output [1:0] y; assign y = a; endmodule\n"
    return text.replace("  input clk;\n", f"  input clk;\n{lines}\n", 1)


def assert_refused(design, text, cause):
    assert judge(design).sees_a_change(text)
    with pytest.raises(fsm.SmallregError, match=rf"line \d+ of the Verilog has .*{cause}"):
        hdl.verify(design, verilog=text)


DIFFERENT = {
    "hidden input": (ONE_BIT.format("f = inc & a;") + " wire w = f(1'b1);", "reads a signal"),
    "hidden deeper": (
        "function g; input a; g = inc; endfunction " + ONE_BIT.format("f = g(a);") + " reg w; always @* w <= f(rst);",
        "reads a signal",
    ),
    "past the end": ("wire t [0:1]; assign t[0] = inc, t[1] = inc; wire w = t[random];", "can pass the end"),
    "signed index": ("wire t [0:1]; assign t[0] = 0, t[1] = 1; wire w = t[$signed(inc)];", "signed index"),
    "sum as index": ("wire t [0:1]; assign t[0] = 1, t[1] = 0; wire w = t[inc + 1'b1];", "computed in place"),
    "no such bit": ("wire [1:0] sum = {random[5], inc} + 2'd0; wire w = sum[0];", "past the end"),
    "unset variable": (
        ONE_BIT.format("reg v; begin if (a & !a) v = 1; f = {v, a} + 2'd0; end") + " wire w = f(inc);",
        "set yet",
    ),
    "unset result": (
        ONE_BIT.format("if (a & !a) f = 1;") + " wire [1:0] v = {f(inc), inc} + 2'd0; wire w = v[0];",
        "result unset",
    ),
    "division by 0": ("wire [1:0] v = {1'b1 / 1'b0, inc} + 2'd0; wire w = v[0];", "undefined value"),
    "never woken": ("reg one; always @* one <= 1; wire w = inc & one;", "waits for no signal"),
    "dead branch": ("reg one; always @* one <= 0 ? rst : 1; wire w = inc & one;", "waits for no signal"),
    "wide parameter": ("localparam P = 3'd7 + 3'd1; wire w = inc & (P == 0);", "without a width"),
    "signed parameter": ("localparam signed P = 1'b1; wire w = inc & (P > 0);", "without a width"),
    "sign said once": (
        "wire [1:0] v; extend inner(inc, v); wire w = v[1];",
        "without its sign",
    ),
    "constant argument": (
        "function [3:0] g; input [3:0] a; g = a; endfunction wire w = inc & (g(2'd1 ~^ 2'd1) == 3);",
        "constant argument",
    ),
    "narrow label": ("reg w; always @* case (inc) ~1'b1, 2'd2: w <= 0; default: w <= 1; endcase", "`case`"),
    "product": ("localparam P = 1 * 3; wire w = inc & (~P >> 30 == 3);", "without a width"),
    "overflow": ("localparam P = 1 << 32; wire w = inc & (P == 0);", "overflows"),
}


@pytest.mark.parametrize("name", DIFFERENT)
def test_what_a_simulator_reads_otherwise_is_refused(name):
    lines, cause = DIFFERENT[name]
    assert_refused(COUNTER, with_inc(lines), cause)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (r"reg (\[1:0\] fetch_address)", r"reg signed \1", "signed index"),
        (r"ram\[(store_address)\]", r"ram[$signed(\1)]", "signed index"),
        (
            r"always @\(posedge clk\)(\s+wait_address)",
            r"reg late; always @* late <= clk; always @(posedge late)\1",
            "edge",
        ),
    ],
    ids=["declared", "cast", "late clock"],
)
def test_a_bank_that_a_simulator_reads_otherwise_is_refused(old, new, cause):
    assert_refused(BANK, re.sub(old, new, hdl.to_verilog(BANK)), cause)


def test_refactored_verilog_is_proved():
    text = with_inc("""
        localparam N = 2 * 2, LAST = N - 1;
        localparam [1:0] BOTH = 2'd1 + 2'd2;
        function automatic [LAST:0] reversed(input [LAST:0] bits);
          integer i;
          for (i = 0; i < N; i = i + 1) reversed[i] = bits[LAST - i];
        endfunction
        function same; input a; case (a) 1'b0: same = 0; 1'b1: same = 1; endcase endfunction
        function hidden; input a; hidden = a & inc; endfunction
        reg spare; always @(posedge clk) spare <= hidden(rst);
        wire [LAST:0] turned = reversed({inc, random});
        wire rows [0:7];
        genvar row;
        generate for (row = 0; row < 8; row = row + 1) begin : each
          assign rows[row] = turned[0 +: 1];
        end endgenerate
        wire signed [1:0] negative = $signed(rows[random]);
        wire gated, passed, \\logic ;
        and (gated, negative == $signed(BOTH), same(inc));
        through inner(.a(gated), .y(passed));
        reg w; always @* if (passed) w <= 1; else w <= 0;""")
    text += "module through(input [1:0] a, output y); assign y = |a; endmodule\n"
    assert hdl.verify(COUNTER, verilog=text).proved and not judge(COUNTER).sees_a_change(text)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("real r;", "real type"),
        ("wand both;", "'wand'"),
        ("assign (weak0, weak1) y = a;", "drive strength"),
        ("task t; ; endtask", "task declaration"),
        ("always @(posedge a) while (a) ;", "loop statement"),
        ('wire [7:0] s = "a";', "string literal"),
        ("wire v = 4294967296 != 0;", "not Verilog-2005"),
        ("wire [1:0] v = 2'b1?;", "undefined value"),
        ('`include "elsewhere.v"', "directive"),
        ("`timescale 1ns/1ps assign y = 0;", "directive"),
        ("/* é */ // synthesis translate_off", "comment that tools obey"),
        ("// hidden\rassign y = 0;", "control character"),
        ("wire \\a//b ;", "unusual characters"),
        ("always @(posedge a) @(posedge a) ;", "describes no circuit"),
        ("reg r; function f; input b; begin r = b; f = b; end endfunction", "writes a signal"),
        ("function f; input b; integer i; for (i = 0; i < b; i = i + 1) f = b; endfunction", "cannot be counted"),
        ("reg r; always @* case (a) 'hffffffff: r <= 0; endcase", "without a width"),
        ("reg r; always @* case (a + a) 0: r <= 0; endcase", "arithmetic or a sign"),
        ("inner one(.wide(a + a));", "must be widened"),
        ("inner one(.wide($signed(a)));", "must be widened"),
        ("wire [1:0] v = 0; not (y, v);", "gate on several bits"),
    ],
    ids=range(21),
)
def test_each_refusal_names_its_line(lines, cause):
    text = f"// 計数\nmodule m(input a, output y);\n{lines}\nendmodule\nmodule inner(input [3:0] wide); endmodule\n"
    with pytest.raises(fsm.SmallregError, match=cause) as refusal:
        parsed = ParsedVerilog(text)
        parsed.check_syntax("m")
        check_semantics(parsed, "m", [])
    assert "line 3" in str(refusal.value)
