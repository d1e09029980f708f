"""An alarm in the emitted files: the proof, the testbench and the datasheet."""

import re

import pytest

import fsm
import hdl
from benchmarks.mutation import passes_testbench
from hdl.base.tools import run_tool
from hdl.deliverables import testbench
from hdl.deliverables.datasheet import datasheet
from tests.support import HOSTILE, need, smallreg_process

SMALL = {"rng": "external", "random_bits": 6}
COUNTER = hdl.Counter(fsm.morris(bits=3), alarm="code>=5", **SMALL)
BANK = hdl.Bank(fsm.morris(bits=3), counters=3, alarm="code>=5", **SMALL)
LEAN = hdl.Bank(fsm.morris(bits=4), counters=3, alarm="code>=11", lean=True)
BUS = hdl.AxiBank(fsm.exact(bits=2), counters=2, alarm="saturated", **SMALL)
MEAN = hdl.Counter(fsm.morris_mean(copies=6, bits=3), alarm="estimate>=20", **SMALL)


@pytest.mark.parametrize(
    ("design", "old", "new", "failed"),
    [
        (COUNTER, r"~ state\[0\]", "1'b1", "`alarm` is high"),
        (MEAN, r">= 13'h1400", ">= 13'h1500", "`alarm` is high"),
        # Late, doubled, and for the wrong counter.
        (BANK, r"~ storing_code\[0\]", "1'b1", "raises one alarm"),
        (BANK, r"~ replaced_code\[0\]", "1'b1", "raises one alarm"),
        (BANK, r"(= \w+ \? )store_address", r"\1update_address", "raises one alarm"),
        # The old code comes from the RAM, which is stale under back-to-back events.
        (BANK, r"replaced_code <= old_code", "replaced_code <= stored_code", "raises one alarm"),
        # Lost, in a climb whose clocks the testbench mostly passes over.
        (LEAN, r"(alarm_valid <= )\S+;", r"\g<1>1'b0;", "raises one alarm"),
        (BUS, r"(missed_alarm <= )\S+;", r"\g<1>1'b0;", "ALARM holds"),
    ],
)
def test_a_faulty_alarm_is_refuted_and_fails_the_testbench(design, old, new, failed):
    need("iverilog")
    verilog, bench = hdl.to_verilog(design), testbench.testbench(design, "counter")
    mutant, edits = re.subn(old, new, verilog, count=1)
    assert edits and failed in hdl.verify(design, verilog=mutant).failed
    assert not passes_testbench(bench, mutant)


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("floating:mantissa=1,bits=3", {"alarm": "estimate>=9", "weight_bits": 3, "sweep": "inc", "lean": True}),
        ("morris-mean:copies=2,bits=2", {"alarm": "estimate>=4", "reset": "async-low", **SMALL}),
    ],
)
def test_a_sound_alarm_is_proved(spec, options):
    proof = hdl.verify(hdl.Bank(fsm.load(spec), counters=3, **options))
    assert proof.proved and any("raises one alarm" in claim for claim in proof.claims)


@pytest.mark.slow
def test_an_emitted_alarm_is_proved_with_its_own_states_alone(tmp_path):
    need("iverilog", "verilator")
    design = ["morris:bits=3", "--counters", "3", "--axi", "--rng", "external", "--alarm", "0"]
    assert smallreg_process("emit", *design, "--alarm", "estimate>=30", "-o", tmp_path).returncode == 0
    verilog = (tmp_path / "counter.v").read_text()
    assert passes_testbench((tmp_path / "counter_tb.v").read_text(), verilog)
    run_tool("verilator", ["--lint-only", "-Wall", "counter.v"], tmp_path)
    same, other = (
        smallreg_process("verify", *design, "--alarm", state, "--verilog", tmp_path / "counter.v")
        for state in ("code>=5", "code>=6")
    )
    assert (same.returncode, other.returncode) == (0, 1) and '--alarm "estimate>=30"' in other.stdout


def test_the_datasheet_gives_the_states_and_the_wait():
    # The waits for the three steps are geometric, with the means 1, 2 and 4 and the variances 0, 2 and 12.
    text = datasheet(hdl.Counter(fsm.morris(bits=3), alarm="estimate>5"), "hits", None, "machine.json")
    assert "the codes 3 to 7 (the estimates 7 to 127)" in text
    assert "7 events on average, with a standard deviation of 3.742" in text


def test_the_name_of_a_state_stays_text():
    label = f"{HOSTILE} [link](x) synopsys translate_off"
    machine = fsm.compile_rule(initial=0, step=lambda code: {1: 0.5}, estimate=int, labels=lambda code: [label] * code)
    counter = hdl.Counter(machine, alarm=label, rng="external")
    verilog, text = hdl.to_verilog(counter), datasheet(counter, "hits", None, "machine.json")
    assert [line[:11] for line in verilog.splitlines() if "alert" in line] == ["// Options,"]
    assert "alert" in text and not re.search(r"(?<!\\)(<script|\[link)", text)
    assert hdl.verify(counter).proved
