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
