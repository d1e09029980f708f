"""What `survey` takes for a generator."""

import fsm
import hdl

STEPS = {
    "fibonacci": (True, "{fibonacci, ^(fibonacci & 16'hb400)}"),
    "galois": (True, "(galois >> 1) ^ (galois[0] ? 16'hb400 : 0)"),
    "congruential": (True, "congruential * 25173 + 13849"),
    "seeded": (True, "load ? data : go ? {seeded, seeded[15] ~^ seeded[4]} : seeded"),
    "counter": (False, "counter + go"),
    "timer": (False, "timer == 19531 ? 0 : timer + 1"),
    "phase": (False, "phase + 16'h9e37"),
    "total": (False, "total + data"),
    "ring": (False, "{ring, ring[15]}"),
    "mask": (False, "go ? {mask, 1'b1} : mask"),
    "toggled": (False, "go ? ~toggled : toggled"),
    "sample": (False, "data"),
}


def test_generators_are_told_from_other_registers(verilog):
    lines = (
        f"reg [15:0] {name}; always @(posedge clk) {name} <= rst ? 1 : {step};" for name, (_, step) in STEPS.items()
    )
    found = hdl.survey(verilog("\n".join(lines), "input load, input [15:0] data"))
    assert {each.name: each.is_generator for each in found.registers} == {name: own for name, (own, _) in STEPS.items()}
    assert found.resets == {"rst": 1} and found.registers[0].place == "m.v:4"


def test_a_generator_may_be_several_registers():
    found = hdl.survey(hdl.Counter(fsm.morris(bits=3)))
    assert [each.name for each in found.registers if not each.is_generator] == found.suggestion["state"] == ["state"]


def test_the_survey_has_arrays_missing_modules_and_a_reset_that_the_suggested_state_lacks(verilog):
    body = """reg [1:0] rows [0:1]; reg [5:0] wide; reg [7:0] timer = 0; wire unused; absent it(unused);
    always @(posedge clk) begin q <= rst ? 0 : q + 1; rows[go] <= q;
    wide <= wide + (go & up); timer <= timer + 1; end"""
    found = hdl.survey(verilog(body, "input up"))
    assert {each.name: each.bits for each in found.registers} == {"q": 4, "rows": 4, "timer": 8, "wide": 6}
    assert found.suggestion == {"state": ["wide"], "power-up": ["zero"]} and found.resets == {"rst": 1}
    assert found.unread == ["m.v:2: the module 'absent' is missing; give its file too"]
