"""The commands `extract`, `check` and `period`."""

import inspect
import os
import shutil
import signal
from fractions import Fraction
from pathlib import Path

import pytest

import fsm
import hdl
from smallreg.cli import command, execute
from tests.support import ROOT, need_module

HEAT = "heat.v --state level --random lfsr"
RTL = ROOT.parent / "shared" / "rtl"


@pytest.fixture(autouse=True)
def heat(cli):
    shutil.copy(ROOT / "examples" / "rtl" / "heat.v", "heat.v")


def test_the_extracted_file_is_a_machine_like_any_other(cli):
    keys = cli(f"extract {HEAT} --drive inc:touch=1 --drive cool --estimate touches --label hot=hot -o heat.json")
    assert (keys["bits"], keys["states"], keys["inputs"], keys["reset"]) == (4, 16, ["inc", "cool"], {"rst_n": 0})
    assert fsm.load("heat.json").transitions(14)[15] == Fraction(1, 2**14)
    assert cli("analyze heat.json --events 100", twice=False)["mean"] == pytest.approx(100)
    assert execute(["draw", "heat.json", "-o", "heat.svg"]) == execute(["pump", "heat.json"]) == 0


def test_a_disagreement_exits_with_1_and_says_how_much_and_why(cli):
    keys = cli(f"check {HEAT} --parameter LEAP=1 --label hot=hot --sequence touch=40", status=1)
    assert keys["agrees"] is False and sum(keys["histogram"].values()) == 4096 and "equivalent" not in keys
    assert keys["gap"]["distance"] > 3 * keys["gap"]["noise"] and keys["causes"][0]["kind"] == "overlap"
    assert all(words in cli.text for words in ("by how much", "successive draws overlap", "as it runs"))


def test_a_difference_exits_with_1_and_shows_both_rows(cli):
    keys = cli(f"check {HEAT} --drive touch --events 9 --against floating:mantissa=1,bits=4", status=1)
    assert (keys["agrees"], keys["equivalent"]) == (True, False)
    rows = {"circuit": {"1": "1/2", "2": "1/2"}, "reference": {"2": "1"}}
    assert keys["difference"] == {"code": 1, "input": "touch", "hint": ""} | rows
    assert "first at code 1 on 'touch'" in cli.text


def test_the_source_is_never_written_over(capsys):
    before = Path("heat.v").read_text()
    for line in (f"extract {HEAT} -o heat.v", f"check {HEAT} --sequence touch=1 --vcd ./heat.v"):
        assert execute(line.split()) == 2 and "is an input of this command" in capsys.readouterr().err
    assert Path("heat.v").read_text() == before


@pytest.mark.parametrize("name", ["extract", "check"])
def test_every_option_reaches_the_work(name, monkeypatch):
    seen = {}

    def stop(files, **options):
        seen.update(options, files=files)
        raise fsm.SmallregError("far enough")

    monkeypatch.setattr("hdl.check", stop)
    monkeypatch.setattr("hdl.extraction.wiring.wired", stop)
    line = "a.v b.v --state s --random r --drive d --label l=n --estimate e --clock c --reset x=0 --top t --include i"
    line += " --define A --define B=2 --parameter P=3 --held h --chance c=1/3 --tie t=4 --until u --output o=p"
    line += " --power-up zero --file-list f --rest p=1 --reset-cycles 9"
    expected = {"files": (Path("a.v"), Path("b.v")), "state": "s", "random": ("r",), "drive": ("d",), "top": "t"}
    expected |= {"labels": ("l=n",), "estimate": "e", "clock": "c", "reset": ("x=0",), "include": (Path("i"),)}
    expected |= {"define": ("A", "B=2"), "parameters": ("P=3",)}
    expected |= {"held": ("h",), "chance": ("c=1/3",), "tie": ("t=4",), "until": "u", "outputs": ("o=p",)}
    expected |= {"power_up": "zero", "file_list": (Path("f"),), "rest": ("p=1",), "reset_cycles": 9}
    if name == "check":
        line += " --events 7 --mix d=1 --input d --against m --random-bits 3 --trials 4 --seed 5 --engine icarus"
        line += " --threads 6 --vcd w.vcd --vcd-cycles 8 --exact"
        expected |= {"against": "m", "random_bits": 3, "trials": 4, "seed": 5, "engine": "icarus", "threads": 6}
        expected |= {"wave_cycles": 8, "exact": True, "executor": None}
    else:
        line += " -o m.json --traffic t.toml"
        expected |= {"traffic": ("t.toml",)}
    assert execute([name, *line.split()]) == 2
    assert {key: seen[key] for key in expected} == expected
    assert name == "extract" or (seen["events"].steps, seen["events"].input) == (7, "d")
    options = {parameter.opts[-1] for parameter in command.commands[name].params}
    # The report is made from the result, and tests/smallreg/report/test_check.py reads it.
    other_workloads = {"--sequence", "--trace", "--traffic"} if name == "check" else set()
    assert options - set(line.split()) - other_workloads <= {"files", "--json", "--report", "--scheduler"}


@pytest.mark.parametrize(
    ("function", "own", "foreign"),
    [
        (hdl.extract, "until", "events"),
        (hdl.check, "until", "label"),
        (hdl.period, "reset_cycles", "random"),
        (hdl.survey, "power_up", "rest"),
    ],
)
def test_each_function_shows_its_keywords_and_takes_no_other(function, own, foreign):
    shown = inspect.signature(function).parameters
    assert {own, "top", "tie"} <= shown.keys() and f"- `{own}` (" in function.__doc__
    with pytest.raises(TypeError, match=foreign):
        function("heat.v", **{foreign: "lfsr"}, **{"state": "level"} if "state" in shown else {})


def test_a_table_is_a_mapping_or_texts_as_on_the_command_line():
    given = hdl.extract("heat.v", state="level", chance={"lucky": "1/3"}, labels={"hot": "hot"}, parameters={"LEAP": 1})
    typed = hdl.extract("heat.v", state="level", chance="lucky=1/3", labels=["hot=hot"], parameters="LEAP=1")
    assert given.transitions(2, "touch") == typed.transitions(2, "touch") == {2: Fraction(2, 3), 3: Fraction(1, 3)}
    assert given.labels["hot"].tolist() == typed.labels["hot"].tolist()


@pytest.mark.skipif(not RTL.is_dir(), reason="the reference circuits are absent")
def test_circuits_by_another_hand(cli):
    nets = "--state level_o --random lfsr --drive hit:hit_i=1 --drive miss:miss_i=1 --label sure=sure_o"
    keys = cli(f"check {nets} --sequence hit=20", RTL / "confidence.v", status=1, twice=False)
    sure = keys["gap"]["labels"]["sure"]
    assert sure["meant"] == pytest.approx(0.2528962440766227) and keys["causes"][0]["kind"] == "overlap"
    assert abs(sure["seen"] - 0.3698176546883345) < 2 * sure["seen_error"]
    line = "check --state value --random noise --drive inc:tick=1 --events 5000 --against floating:mantissa=4,bits=8"
    assert cli(line, RTL / "tally.sv", twice=False)["equivalent"]
    assert cli(f"{line} --parameter MANTISSA=3", RTL / "tally.sv", status=1, twice=False)["difference"]["code"] == 8


def test_outputs_alone_are_a_question(cli, capsys):
    keys = cli("extract heat.v --random lfsr --output low=lfsr[3:0]<3 -o low.json", twice=False)
    assert keys["bits"] == 1 and fsm.load("low.json").transitions(0, "idle")[1] == Fraction(3, 16)
    for options, message in (
        ("--output y.json", "file to write with -o"),
        ("--label level>=3 -o x.json", "a name"),
    ):
        assert execute(f"extract {HEAT} {options}".split()) == 2 and message in capsys.readouterr().err


def test_without_a_state_the_registers_are_listed_with_a_command_that_works(cli, capsys):
    keys = cli("extract heat.v --parameter LEAP=8")
    assert [(each["name"], each["is_generator"]) for each in keys["registers"]] == [("level", False), ("lfsr", True)]
    assert (keys["clock"], keys["resets"], keys["inputs"]) == ("clk", {"rst_n": 0}, {"touch": 1, "cool": 1})
    assert keys["command"] == "smallreg extract heat.v --parameter LEAP=8 --state level --random lfsr -o heat.json"
    assert keys["command"] in cli.text and execute(keys["command"].split()[1:]) == 0
    assert execute(["check", "heat.v"]) == execute(["check", "heat.v", "--events", "9"]) == 2
    printed = capsys.readouterr()
    assert "--events needs --state" in printed.err and "--events 9 --state level --random lfsr\n" in printed.out


def test_a_generator_alone_is_asked_for_its_period(cli):
    step = "q <= rst ? 1 : {q, q[6] ^ q[5]}"
    Path("g.v").write_text(f"module g(input clk, rst, output reg [6:0] q); always @(posedge clk) {step}; endmodule")
    assert cli("extract g.v")["command"] == "smallreg period g.v --state q"


def test_a_check_shows_the_run_from_reset_and_the_generator(cli):
    Path("sparse.v").write_text(Path("heat.v").read_text().replace("64'h9e3779b97f4a7c15", "1"))
    keys = cli("check sparse.v --state level --random lfsr --drive touch --events 100", status=1)
    assert keys["p_value"] > 0.01 > 1e-4 > keys["from_reset"]["p_value"] and keys["from_reset"]["code"] == 9
    facts = {"bits": 64, "linear": True, "period": 2**64 - 1, "maximal": True}
    assert keys["generator"].items() >= facts.items() and "period 2^64 - 1 clocks (maximal)" in cli.text
    assert cli("period heat.v --state lfsr").items() >= (facts | {"tail": 0}).items()


TRUST = """module trust(input clk, rst, hit, output reg [2:0] steps);
  reg [15:0] bits;
  always @(posedge clk) bits <= rst ? 16'hace1 : {bits, ^(bits & 16'hb400)};
  always @(posedge clk)
    steps <= rst ? 0 : steps + (hit && steps != 7 && (bits[2:0] & ~(3'b111 << (steps + 4'd1) / 2)) == 0);
endmodule
"""
EXACT = "check trust.v --state steps --random bits --label sure=steps==7 --events 20 --exact"


def test_an_exact_check_counts_every_phase(cli):
    Path("trust.v").write_text(TRUST)
    keys = cli(EXACT, status=1)
    assert keys["phases"] == keys["trials"] == sum(keys["histogram"].values()) == 65_535
    assert keys["histogram"]["7"] == 24_236 and keys["gap"]["labels"]["sure"]["seen"] == 24_236 / 65_535


def test_a_cluster_gives_the_same_check_even_if_it_loses_a_worker(cli):
    distributed = need_module("distributed")
    Path("trust.v").write_text(TRUST)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        shared = cli(EXACT, "--scheduler", client.scheduler.address, status=1, twice=False)
        assert shared == cli(EXACT, status=1, twice=False)
        victims = list(client.run(os.getpid).values())[:1]

        def stop_a_worker_midway(done):
            if victims and done < 0.5:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        job = {"state": "level", "random": "lfsr", "drive": "touch", "events": 1000, "threads": 1}
        result = hdl.check("heat.v", **job, executor=client.get_executor(pure=False), progress=stop_a_worker_midway)
    assert not victims and result.codes.tolist() == hdl.check("heat.v", **job).codes.tolist()


def test_every_option_of_period_reaches_the_work(monkeypatch):
    seen = {}

    def stop(files, **options):
        seen.update(options, files=files)
        raise fsm.SmallregError("far enough")

    monkeypatch.setattr("hdl.period", stop)
    line = "a.v --state s --drive d:x=1 --reset x=0 --file-list f --top t --include i --define A --parameter P=3"
    line += " --tie t=4 --clock c --power-up zero --rest r=1 --reset-cycles 2"
    expected = {"files": (Path("a.v"),), "state": "s", "drive": "d:x=1", "reset": ("x=0",), "file_list": (Path("f"),)}
    expected |= {"top": "t", "include": (Path("i"),), "define": ("A",), "parameters": ("P=3",), "tie": ("t=4",)}
    expected |= {"clock": "c", "power_up": "zero", "rest": ("r=1",), "reset_cycles": 2}
    assert execute(["period", *line.split()]) == 2 and {key: seen[key] for key in expected} == expected
    options = {parameter.opts[-1] for parameter in command.commands["period"].params}
    assert options - set(line.split()) == {"files", "--json"}
