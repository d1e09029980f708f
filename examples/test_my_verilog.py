"""A test to copy for your own Verilog: put your file in VERILOG, and your own names in NETS.

Run it with pytest. It needs Yosys, on PATH or from the `synth` extra.
"""

from fractions import Fraction
from pathlib import Path

import fsm
import hdl

VERILOG = Path(__file__).parent / "rtl" / "heat.v"
NETS = {"state": "level", "random": "lfsr", "estimate": "touches", "labels": {"hot": "hot"}}


def test_the_chances_are_those_that_were_meant() -> None:
    machine = hdl.extract(VERILOG, **NETS)
    assert machine.transitions(3, "touch") == {3: Fraction(7, 8), 4: Fraction(1, 8)}
    assert machine.transitions(3, "cool") == {2: 1}


def test_it_is_a_morris_counter() -> None:
    result = hdl.check(VERILOG, **NETS, drive={"inc": {"touch": 1}}, events=1000, against="morris:bits=4")
    assert result.equivalent, result.difference
    assert result.agrees, result.causes


def test_the_real_generator_is_good_enough_for_real_traffic() -> None:
    result = hdl.check(VERILOG, **NETS, events=fsm.workload(2000, mix="touch=99,cool=1"), trials=20_000)
    assert result.agrees, result.causes
    assert result.coverage.informative and not result.coverage.idle_inputs


def test_the_check_would_notice_a_lazy_generator() -> None:
    result = hdl.check(VERILOG, **NETS, parameters={"LEAP": 1}, events=fsm.workload(40, input="touch"))
    assert result.agrees is False
    assert result.causes[0].kind == "overlap"


def test_the_taps_are_maximal() -> None:
    assert hdl.period(VERILOG, state="lfsr").period == 2**64 - 1
