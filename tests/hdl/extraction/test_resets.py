"""A reset is the level that forces the state, whatever its name says and however many bits the other level loads."""

from fractions import Fraction

import pytest
from amaranth import Module, Mux
from amaranth.lib.wiring import Component, In, Out

import fsm
import hdl
from hdl.extraction.wiring import wired

SAMPLING = "reg [7:0] late = 0; initial q = 0;"


def process(condition, resetting="q <= 0;", running=""):
    step = f"{running} if (go && late < 99) q <= q + 1;"
    return f"always @(posedge clk) if ({condition}) begin {resetting} end else begin {step} end "


@pytest.mark.parametrize(
    ("body", "ports", "resets"),
    [
        (SAMPLING + process("rst", running="late <= word;"), "", {"rst": 1}),
        (SAMPLING + process("!rst", running="late <= word;"), "", {"rst": 0}),
        (SAMPLING + process("rst_n", running="late <= word;"), ", rst_n", {"rst_n": 1}),
        (SAMPLING + process("rst", "late <= 5;", "late <= word;"), "", {"rst": 1}),
        (
            "reg [7:0] late;" + process("init", "q <= 0; late <= 0;", "if (reset_timer) late <= 0;"),
            ", init, reset_timer",
            {"init": 1},
        ),
    ],
    ids=["more bits at the other level", "active low", "a misleading name", "of other registers", "a name on another"],
)
def test_the_reset_follows_from_what_it_does(body, ports, resets, verilog):
    file = verilog(body, f"input [7:0] word, input spare{ports}")
    assert wired(file, state="q", random="word").resets == resets


@pytest.mark.parametrize(
    ("body", "choices"),
    [
        (SAMPLING + process("rst", "", "late <= word;"), "'rst=0' or 'rst=1'"),
        (SAMPLING + "always @(posedge clk) if (rst) q[0] <= 0; else q <= {3'd5, q[0] ^ go};", "'rst=0' or 'rst=1'"),
        (SAMPLING + process("rst || !rst_n", "q <= rst_n ? 0 : 9;"), "'rst=1' or 'rst_n=0'"),
    ],
    ids=["only samples", "forces a part at each level", "two that disagree"],
)
def test_a_reset_that_is_unclear_is_asked_for(body, choices, verilog):
    with pytest.raises(fsm.SmallregError, match=f"the reset could be {choices}; choose with --reset"):
        wired(verilog(body, "input [7:0] word, input rst_n"), state="q", random="word")


@pytest.mark.filterwarnings("ignore::fsm.SmallregWarning")
@pytest.mark.parametrize("options", [{"reset": "rst=0", "drive": "go"}, {"drive": "spare"}], ids=["in reset", "idle"])
def test_a_check_whose_state_cannot_move_is_no_pass(options, verilog):
    file = verilog(
        SAMPLING + process("rst") + "always @(posedge clk) late <= word << 6;", "input [1:0] word, input spare"
    )
    assert hdl.check(file, state="q", random="word", drive="go", events=5, trials=500)
    with pytest.raises(fsm.SmallregError, match="'q' cannot move under this workload"):
        hdl.check(file, state="q", random="word", events=5, **options)


def test_a_flag_that_falls_after_reset_is_no_synchronizer(verilog):
    body = """reg first, late; always @(posedge clk) begin
    first <= rst; late <= !first && go; q <= rst ? 0 : q + 1 + late; end"""
    machine = hdl.extract(verilog(body), state="q")
    assert [machine.estimates[state] for state in machine.exact_start()] == [0]


@pytest.mark.parametrize("reset", [(), "rst=1"], ids=["found", "one given"])
@pytest.mark.parametrize(
    ("port", "edge", "active"), [("por_n", " or negedge por_n", 0), ("cfg_reset", "", 0), ("rst2", "", 1)]
)
def test_every_reset_is_applied(port, edge, active, reset, verilog):
    body = f"""reg [1:0] by; always @(posedge clk{edge}) if ({"!" * (1 - active)}{port}) by <= 1; else by <= by + go;
    always @(posedge clk) if (rst) q <= 0; else if (go) q <= q + by;"""
    machine = hdl.extract(verilog(body, f"input {port}"), state="q", reset=reset)
    assert fsm.distribution(machine, fsm.workload(3, input="go")).mean == 1 + 2 + 3 and port not in machine.inputs


@pytest.mark.parametrize(
    ("body", "resets"),
    [
        ("reg [7:0] late;" + process("rst", "{q, late} <= 0;", "if (reset_q) q <= 0; else"), {"rst": 1}),
        ("always @(posedge clk or posedge preset) if (preset) q <= 9; else q <= rst ? 0 : q + go;", {"rst": 1}),
        ("always @(posedge clk) q <= rst || reset_q ? 0 : q + go;", {"rst": 1, "reset_q": 1}),
        ("always @(posedge clk) q <= rst || clear ? 0 : q + go;", {"rst": 1}),
        ("always @(posedge clk) q <= !clear_n ? 0 : q + go;", {"clear_n": 0}),
    ],
    ids=["a lesser one", "a preset", "an equal one", "a clear beside it", "a clear alone"],
)
def test_a_port_that_a_reset_outdoes_stays_an_input(body, resets, verilog):
    assert wired(verilog(body, "input reset_q, preset, clear, clear_n"), state="q").resets == resets


@pytest.mark.parametrize(
    ("step", "mean"),
    [
        ("if (go) q <= {q, coin};", 3.5),
        ("if (go) q <= {q, 1'b1}; else if (back) q <= q >> 1;", 7),
        ("if (go) q <= 9;", 9),
        ("q <= go ? q + 1 : 0;", 3),
    ],
    ids=["of a shift", "of a shift of ones", "of a flag", "that clears at rest"],
)
def test_an_enable_is_no_reset(step, mean, verilog):
    options = {"state": "q", "random": ["coin"] * ("coin" in step)}
    with pytest.raises(fsm.SmallregError, match=r"'q' .* is undefined at the start.*--power-up zero"):
        hdl.extract(verilog(f"always @(posedge clk) {step}", "input coin, back"), **options)
    machine = hdl.extract("m.v", **options, power_up="zero")
    assert fsm.distribution(machine, fsm.workload(3, input="go")).mean == mean


def test_a_reset_that_is_also_an_input_passes_through_its_synchronizer(verilog):
    file = verilog("reg [1:0] s; always @(posedge clk) begin s <= {s[0], rst}; q <= s[1] ? 0 : q + go; end")
    options = {"state": "q", "reset": "rst=1", "drive": ["go", "rst"]}
    machine = hdl.extract(file, **options)
    assert machine.fields == (("s", 2), ("q", 4)) and machine.exact_start() == {0: 1}
    assert [machine.transitions(*step) for step in ((3, "rst"), (0x13, "go"), (0x24, "go"))] == [
        {0x13: 1},
        {0x24: 1},
        {0: 1},
    ]
    assert hdl.check(file, **options, events=fsm.workload(20, mix="go=9,rst=1"), trials=500)


@pytest.mark.parametrize(
    ("running", "start"),
    [
        ("turn <= turn + 1; if (rst) q <= 0; else q <= q + (turn == 0);", {0x50: 1}),
        ("turn <= turn + 1; if (rst) q <= turn[2]; else q <= q + go;", {1: 1}),
        ("if (rst) q <= 0; else q <= q + turn[0]; if (coin) turn <= 1;", {0: Fraction(1, 32), 16: Fraction(31, 32)}),
    ],
    ids=["a timer", "one that only the reset reads", "a random flag"],
)
def test_a_register_that_runs_on_during_reset_needs_its_length(running, start, verilog):
    file = verilog(f"reg [2:0] turn = 0; always @(posedge clk) begin {running} end", "input coin")
    options = {"state": "q", "random": ["coin"] * ("coin" in running)}
    with pytest.raises(fsm.SmallregError, match=r"runs on during reset.*--reset-cycles 1$"):
        hdl.extract(file, **options)
    machine = hdl.extract(file, **options, reset_cycles=5)
    assert {int(machine.codes[state]): chance for state, chance in machine.exact_start().items()} == start
    assert hdl.check(file, **options, reset_cycles=5, drive="go", events=3, trials=500)


def test_a_register_that_rests_or_only_samples_during_reset_needs_no_length(verilog):
    body = """reg [1:0] turn = 0, late; reg [15:0] dice = 1; reg was_go;
    always @(posedge clk) begin turn <= turn + go; dice <= dice * 25173 + 13849; late <= {late[0], dice[15]};
    was_go <= go && q != 9; q <= rst ? 0 : q + (turn == 0) + late[1] + was_go; end"""
    machine = hdl.extract(verilog(body), state="q", random="dice")
    assert fsm.distribution(machine, fsm.workload(1, input="go")).mean == 1.5


LOADS = {
    "a word": ("if (rst) q <= first;", "first", 5),
    "a strap": ("if (rst) q <= strap ? 8 : 2;", "strap", 8),
    "through a register": ("copy <= first; if (rst) q <= copy;", "first", 5),
}


@pytest.mark.parametrize(("load", "port", "start"), LOADS.values(), ids=LOADS)
def test_a_reset_that_loads_a_port_asks_for_its_value(load, port, start, verilog):
    file = verilog(
        f"reg [3:0] copy; always @(posedge clk) begin q <= q + go; {load} end", "input strap, input [3:0] first"
    )
    with pytest.raises(fsm.SmallregError, match=f"the reset loads the port '{port}' into 'q'.*--tie {port}=1,"):
        hdl.extract(file, state="q", drive="go")
    for option in ("tie", "rest"):
        machine = hdl.extract(file, state="q", drive="go", **{option: {port: 5 if port == "first" else 1}})
        assert [machine.estimates[state] for state in machine.exact_start()] == [start]


@pytest.mark.parametrize(
    "step",
    [
        "if (rst) q <= 0; else q <= q + go; if (put && first == 0) q <= 7;",
        "if (put) q <= first; else if (rst) q <= 0; else q <= q + go;",
        "if (rst) begin q <= 0; copy <= first; end else q <= q + go;",
    ],
    ids=["a later write", "an earlier write", "of another register"],
)
def test_a_port_that_overrides_the_reset_or_is_not_used_needs_no_value(step, verilog):
    file = verilog(f"reg [3:0] copy; always @(posedge clk) begin {step} end", "input put, input [3:0] first")
    assert hdl.extract(file, state="q", reset="rst=1", drive=["go", "put:put,first=0"]).exact_start() == {0: 1}


@pytest.mark.parametrize("reset", ["rst", "stages[1]"])
def test_a_seed_that_the_reset_loads_matters_only_to_the_real_generator(reset, verilog):
    body = f"""reg [1:0] stages; reg [30:0] dice; always @(posedge clk) begin stages <= {{stages, rst}};
    dice <= {reset} ? seed : {{dice, dice[30] ^ dice[27]}}; q <= {reset} ? 0 : q + (go && dice[0]); end"""
    options = {"state": "q", "random": "dice"}
    assert hdl.extract(verilog(body, "input [30:0] seed"), **options).states == 16
    with pytest.raises(fsm.SmallregError, match="the reset loads the port 'seed' into 'dice'"):
        hdl.check("m.v", **options, events=8)
    assert hdl.check("m.v", **options, events=8, tie="seed=0x2468ace1", trials=500)


def test_a_reset_behind_an_enable_is_applied_with_it(verilog):
    body = "initial q = 0; always @(posedge clk) if ({}) begin if (rst) q <= 5; else q <= q + go; end"

    def start(**options):
        machine = hdl.extract("m.v", state="q", **options)
        return [machine.estimates[state] for state in machine.exact_start()]

    verilog(body.format("!wait_for"), "input wait_for")
    assert start() == [5]
    verilog(body.format("enable"), "input enable")
    for reset in ((), "rst=1"):
        with pytest.raises(fsm.SmallregError, match="acts only while 'enable' is 1.*--reset rst=1 --reset enable=1,"):
            start(reset=reset)
    assert start(reset=["rst=1", "enable=1"], drive="step:enable,go") == start(tie="enable=1") == [5]
    # What is cleared only outside the reset is not reset at all.
    verilog("reg on = 1; always @(posedge clk) if (rst) q <= 5; else begin q <= q + on; if (go) on <= 0; end")
    assert start(reset="rst=1") == [5]


@pytest.mark.parametrize("value", [1, 3], ids=["to another value", "to the same"])
def test_a_reset_is_applied_to_a_register_that_another_only_flushes(value, verilog):
    body = f"""reg [1:0] follower; always @(posedge clk) follower <= rst2 ? {value} : ~q;
    always @(posedge clk) q <= rst ? 0 : q + follower;"""
    machine = hdl.extract(verilog(body, "input rst2"), state="q")
    assert fsm.distribution(machine, fsm.workload(2, input="idle")).mean == value + 3 and "rst2" not in machine.inputs


def test_a_strap_is_seen_behind_a_synchronizer(verilog):
    body = "reg [1:0] s; always @(posedge clk) begin s <= {s, rst}; q <= s[1] ? 8 * strap : q + go; end"
    with pytest.raises(fsm.SmallregError, match="the reset loads the port 'strap' into 'q'"):
        hdl.extract(verilog(body, "input strap"), state="q")


def test_amaranth_declares_its_reset_so_that_a_port_named_like_one_is_an_input():
    class Restarting(Component):
        reset: In(1)
        count: Out(3)

        def elaborate(self, platform):
            m = Module()
            m.d.sync += self.count.eq(Mux(self.reset, 5, self.count + 1))
            return m

    machine = hdl.extract(Restarting(), state="count")
    assert machine.exact_start() == {0: 1} and machine.transitions(0, "reset") == {5: 1}


def test_a_reset_of_a_flag_that_is_constant_outside_it_is_applied_or_asked_for(verilog):
    body = """reg first; always @(posedge clk{}) if (rst2) first <= 1; else first <= 0;
    always @(posedge clk) q <= rst ? 0 : q + first;"""
    assert wired(verilog(body.format(" or posedge rst2"), "input rst2"), state="q").resets == {"rst": 1, "rst2": 1}
    with pytest.raises(fsm.SmallregError, match="the reset could be 'rst2=0' or 'rst2=1'"):
        wired(verilog(body.format(""), "input rst2"), state="q")
    assert wired("m.v", state="q", reset="rst2=1").resets == {"rst": 1, "rst2": 1}
    assert wired("m.v", state="q", drive="rst2").resets == {"rst": 1}


@pytest.mark.parametrize("reset", ["rst", "rst_sync[1]"])
@pytest.mark.parametrize("is_reset_too", [0, 1])
def test_a_register_that_copies_a_tied_enable_is_no_synchronizer(reset, is_reset_too, verilog):
    body = f"""reg running; reg [1:0] rst_sync; always @(posedge clk) begin rst_sync <= {{rst_sync, rst}};
    running <= !{reset} && enable; q <= {is_reset_too} && {reset} || !running ? 0 : q + 1; end"""
    file = verilog(body, "input enable")
    # A synchronizer that does not force the state itself is part of it, with its two clocks.
    waits = 1 if is_reset_too or reset == "rst" else 3
    for option in ("tie", "rest"):
        machine = hdl.extract(file, state="q", drive="go", **{option: "enable=1"})
        assert fsm.distribution(machine, fsm.workload(5, input="idle")).mean == 5 - waits


@pytest.mark.parametrize(("port", "active"), [("rst2", 1), ("rst2", 0), ("rst2_n", 0)])
def test_a_second_reset_that_may_load_a_strap_is_asked_for(port, active, verilog):
    body = f"""reg [1:0] by; always @(posedge clk) by <= {port} == {active} ? {{strap, 1'b1}} : 2;
    always @(posedge clk) q <= rst ? 0 : q + by;"""
    with pytest.raises(fsm.SmallregError, match=f"the reset could be '{port}=0' or '{port}=1'"):
        hdl.extract(verilog(body, f"input strap, {port}"), state="q", drive="go")
    machine = hdl.extract("m.v", state="q", drive="go", reset=f"{port}={active}", rest="strap=1")
    assert fsm.distribution(machine, fsm.workload(2, input="go")).mean == 3 + 2


@pytest.mark.parametrize(
    ("step", "resets"),
    [
        ("by <= rst2 ? 2 : by + go; q <= rst ? 0 : q + by;", {"rst": 1, "rst2": 1}),
        ("q <= rst ? 0 : go;", {"rst": 1}),
        ("q <= rst2_n ? {q, go} : 0;", {"rst2_n": 0}),
    ],
    ids=["by its logic", "of the state", "of a shift register"],
)
def test_a_reset_of_a_register_that_samples_a_port_can_be_plain(step, resets, verilog):
    file = verilog(f"reg [1:0] by; always @(posedge clk) begin {step} end", "input rst2, rst2_n")
    assert wired(file, state="q").resets == resets


@pytest.mark.parametrize(("port", "clearing"), [("rst", 1), ("rst_n", 0)])
def test_a_name_does_not_choose_between_two_levels_that_both_leave_a_chain(port, clearing, verilog):
    body = f"""reg by; initial q = 0; always @(posedge clk) begin
    by <= {port} == {clearing} ? 0 : strap; if (go) q <= q + 1 + by; end"""
    file, options = verilog(body, "input strap, rst_n"), {"state": "q", "drive": "go", "rest": "strap=1"}
    with pytest.raises(fsm.SmallregError, match=f"the reset could be '{port}=0' or '{port}=1'"):
        hdl.extract(file, **options)
    for active, total in ((clearing, 1 + 2 + 2), (1 - clearing, 2 + 1 + 1)):
        machine = hdl.extract(file, **options, reset={port: active})
        assert fsm.distribution(machine, fsm.workload(3, input="go")).mean == total


def test_a_lone_reset_that_loads_a_strap_is_not_taken_by_its_name(verilog):
    body = (
        "reg [3:0] ticks; always @(posedge clk) begin ticks <= !rst ? {strap, 3'd5} : ticks >> 1; end assign q = ticks;"
    )
    file = verilog(body, "input strap", "output [3:0] q")
    with pytest.raises(fsm.SmallregError, match="the reset could be 'rst=0' or 'rst=1'"):
        hdl.extract(file, state="q")
    machine = hdl.extract(file, state="q", reset="rst=0", tie="strap=1")
    assert fsm.distribution(machine, fsm.workload(1, input="idle")).mean == 13 >> 1


def beside_a_reset(verilog, port, step):
    body = f"""reg turn; always @(posedge clk or posedge rst) if (rst) {{q, turn}} <= 0;
    else begin turn <= !turn; {step} end"""
    return hdl.extract(verilog(body, f"input coin, {port}"), state="q", random="coin")


@pytest.mark.parametrize(
    ("port", "clears"),
    [("soft_rst", "(soft_rst) q <= 0"), ("clear", "(clear) q <= 0")],
    ids=["a second reset", "a clear"],
)
def test_a_port_that_only_clears_is_not_the_default_input(port, clears, verilog):
    machine = beside_a_reset(verilog, port, f"if {clears}; else q <= q + coin;")
    assert port in machine.inputs and fsm.distribution(machine, 4).mean == 2


def test_a_port_that_is_only_named_like_a_reset_is_the_default_input_if_nothing_else_moves(verilog):
    assert fsm.distribution(beside_a_reset(verilog, "rstrobe", "if (rstrobe) q <= q + coin;"), 4).mean == 2
    with pytest.raises(fsm.SmallregError, match="'soft_rst' is named like a reset.*--tie soft_rst=0"):
        beside_a_reset(verilog, "soft_rst", "if (turn) q <= soft_rst ? 0 : q + coin;")
