"""A reset is the level that forces the state, whatever its name says and however many bits the other level loads."""

import pytest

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
        (SAMPLING + process("rst") + "always @(posedge clk) late <= !rst_n ? 0 : late + 1;", "'rst=1' or 'rst_n=0'"),
    ],
    ids=["only samples", "forces a part at each level", "two resets"],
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
    assert [machine.estimates[state] for state in machine.exact_initial()] == [0]


@pytest.mark.parametrize(("port", "edge"), [("por_n", " or negedge por_n"), ("soft_rst_n", "")])
def test_a_second_reset_that_would_stay_asserted_is_named(port, edge, verilog):
    body = f"""reg [1:0] by; always @(posedge clk{edge}) if (!{port}) by <= 1; else by <= by + go;
    always @(posedge clk) if (rst) q <= 0; else if (go) q <= q + by;"""
    file = verilog(body, f"input {port}")
    with pytest.warns(fsm.SmallregWarning, match=f"give --reset rst=1 --reset {port}=0"):
        hdl.extract(file, state="q", reset="rst=1")
    assert hdl.extract(file, state="q", reset=["rst=1", f"{port}=0"]).transitions(0x10, "go") == {0x21: 1}


def test_a_reset_that_is_also_an_input_passes_through_its_synchronizer(verilog):
    file = verilog("reg [1:0] s; always @(posedge clk) begin s <= {s[0], rst}; q <= s[1] ? 0 : q + go; end")
    options = {"state": "q", "reset": "rst=1", "drive": ["go", "rst"]}
    machine = hdl.extract(file, **options)
    assert machine.fields == (("s", 2), ("q", 4)) and machine.exact_initial() == {0: 1}
    assert [machine.transitions(*step) for step in ((3, "rst"), (0x13, "go"), (0x24, "go"))] == [
        {0x13: 1},
        {0x24: 1},
        {0: 1},
    ]
    assert hdl.check(file, **options, events=fsm.workload(20, mix="go=9,rst=1"), trials=500)


def test_a_start_that_depends_on_the_length_of_the_reset_is_said(verilog):
    body = "reg [1:0] turn = 0; always @(posedge clk) begin turn <= turn + {}; q <= rst ? 0 : q + (turn == 0); end"
    with pytest.warns(fsm.SmallregWarning, match="'turn' runs on during reset.*taken as 1 clock;"):
        assert hdl.extract(verilog(body.format("1")), state="q").exact_initial() == {0x10: 1}
    assert hdl.extract(verilog(body.format("go")), state="q").exact_initial() == {0: 1}
