"""Running GHDL: its warnings, its breakdowns, its versions, and the files that a design opens."""

import subprocess
from pathlib import Path

import pytest

import fsm
import hdl
from fsm.base.writing import guarding_inputs
from hdl.extraction import ghdl_probe
from hdl.frontend.vhdl import ghdl, source
from hdl.frontend.vhdl.matching import without_matching
from tests.hdl.frontend.vhdl_designs import CLIMBER, CLOCKED, STEP, successors


def test_a_warning_of_ghdl_that_is_not_known_to_be_harmless_is_a_refusal(vhdl, monkeypatch):
    file = vhdl(
        """with std_logic_vector(q) select? s <= '0' when "1--", '1' when others;""" + STEP, "signal s : std_logic;"
    )
    assert max(successors(file, "idle")) == 4
    said = "smallreg_file0.vhd:3:9:warning: this is left out\n"
    monkeypatch.setattr(ghdl, "_ghdl", lambda *given, run=ghdl._ghdl: said + run(*given))
    with pytest.raises(fsm.SmallregError, match="e.vhd:3: GHDL may not build this .* warns: this is left out"):
        hdl.extract(file, state="q")


def test_many_literals_in_one_statement_are_read_at_once(vhdl):
    bits = " & ".join(["'0'"] * 40)
    body = f"g : if true generate w <= (others => '1') when go = '1' else {bits}; end generate;"
    file = vhdl(body + "q <= q + w(2 downto 0) when rising_edge(clk);", "signal w : unsigned(39 downto 0);")
    assert hdl.extract(file, state="q").transitions(0, "go") == {7: 1}


def test_a_breakdown_names_the_construct(vhdl):
    body = """g : case 1 generate when 0 => q <= q;
    when others => signal r : unsigned(2 downto 0) := "000";
    begin r <= r + 4 when rising_edge(clk); q <= r; end generate;"""
    try:
        assert successors(vhdl(body, ""), "idle") == {0: 4, 4: 0}
    except fsm.SmallregError as error:
        assert not ghdl.version().startswith("6") and str(error).startswith("e.vhd:3: ")


def test_an_untested_ghdl_is_probed(vhdl, monkeypatch):
    text = without_matching(ghdl_probe.PROBE.read_text()).replace(
        "flags :", "process begin wait for 1 ns; report to_string(holds); wait; end process; flags :"
    )
    command = ["ghdl", "-c", "--std=08", vhdl(text, name="probe.vhd"), "-r", "probe"]
    assert "1" * 20 in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    monkeypatch.setattr(ghdl, "version", lambda: "98.0")
    assert hdl.extract(vhdl(CLIMBER), state="rung").states == 2
    monkeypatch.setattr(ghdl, "version", lambda: "99.0")
    monkeypatch.setattr(source, "with_sound_operators", dict)
    with pytest.raises(fsm.SmallregError, match="GHDL 99.0 .* own test design.*; use one of the versions 2.0.0, "):
        hdl.extract(vhdl(CLIMBER), state="rung")


WRITERS = {
    "a declaration": ('file log : text open write_mode is "{}";', ""),
    "a computed mode and name": ('file log : text open file_open_kind\'val(1) is ("{}" & "");', ""),
    "VHDL-87": ('file log : text is out "{}";', ""),
    "a function that elaboration calls": (
        "impure function noted return bit is file f : text; variable s : file_open_status; variable l : line; begin "
        "file_open(s, f, open_kind => append_mode, external_name => \"{}\"); write(l, 1); writeline(f, l); return '0'; "
        "end; constant c : bit := noted;",
        "",
    ),
    "a process at time 0": (
        "file f : text;",
        "process (go) begin if go = 'U' then file_open(f, \"{}\", write_mode); end if; end process;",
    ),
    "an alias": (
        "alias start is file_open [text, string, file_open_kind]; impure function noted return bit is file f : text; "
        "begin start(f, \"{}\", write_mode); return '0'; end; constant c : bit := noted;",
        "",
    ),
}


@pytest.mark.parametrize("way", WRITERS)
def test_reading_a_design_writes_no_file(way, vhdl, tmp_path):
    mine = tmp_path / "mine.txt"
    mine.write_text("kept")
    declarations, body = (text.format(mine) for text in WRITERS[way])
    file = vhdl(body + CLOCKED.format("q <= q + 4;"), f"use std.textio.all; {declarations}")
    try:
        assert successors(file) == {0: 4, 4: 0}
    except fsm.SmallregError:
        assert way not in ("a declaration", "a computed mode and name")
    assert mine.read_text() == "kept"


@pytest.mark.parametrize("name", ['"steps.txt"', '"../rtl" & "/steps.txt"', "absolute"])
def test_a_table_may_come_from_a_file_which_is_then_an_input(name, vhdl):
    Path("rtl").mkdir()
    (table := Path("rtl/steps.txt").resolve()).write_text("4\n")
    declarations = f"""use std.textio.all; impure function step return natural is
    file f : text open read_mode is {name};
    variable l : line; variable n : natural; begin readline(f, l); read(l, n); return n; end;
    constant by : natural := step;"""
    file = vhdl(CLOCKED.format("q <= q + by;"), declarations.replace("absolute", f'"{table}"'), name="rtl/e.vhd")
    assert successors(file) == {0: 4, 4: 0}
    with guarding_inputs([table]), pytest.raises(fsm.SmallregError, match="steps.txt is an input"):
        hdl.extract(file, state="q")
