"""No command writes over its input, or over a file that the user did not name and smallreg did not write."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fsm
from fsm.base.writing import RECORD
from smallreg.cli import command, execute
from smallreg.commands.curves.points import OUTPUT_OPTIONS
from tests.support import need

COIN = """`include "width.vh"
module coin(input clk, input rst, input go, input r, output reg [`WIDTH-1:0] n);
  always @(posedge clk) if (rst) n <= 0; else if (go && r && n != 3) n <= n + 1;
endmodule
"""
CIRCUIT = "-f files.f --state n --random r"
SOURCES = ["files.f", "coin.v", "width.vh"]
# A command line, with OUT for a file that it writes, and the files that it reads.
NAMED = [
    ("compile m.json -o OUT", ["m.json"]),
    ("compile m.tra -o OUT", ["m.tra"]),
    ("simulate m.json --trace t.trace --vcd OUT", ["m.json", "t.trace"]),
    (f"extract {CIRCUIT} -o OUT", SOURCES),
    (f"check {CIRCUIT} --trace t.trace --against m.json --vcd OUT", [*SOURCES, "t.trace", "m.json"]),
    (f"check {CIRCUIT} --events 3 --report OUT", SOURCES),
    ("count m.json words.txt -o OUT", ["m.json", "words.txt"]),
    ("pump m.json -o OUT", ["m.json"]),
    ("pump m.json --derandomized OUT", ["m.json"]),
    ("draw m.json --trace t.trace -o OUT", ["m.json", "t.trace"]),
    ("report chain.csv m.tra --trace t.trace -o OUT", ["chain.csv", "m.tra", "m.lab", "t.trace"]),
]
# Commands that make files which nobody named.
UNNAMED = [
    "run morris:bits=2 --trials 200 -o out",
    "emit morris:bits=2 --name heat -o out",
    "compile morris:bits=2 -o out/x.tra",
    "experiment tweak -o out",
]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fsm.save(fsm.exact(bits=2), "m.json")
    fsm.save(fsm.exact(bits=2), "m.tra")
    texts = {"chain.csv": "0.5,0.5\n0.25,0.75\n", "t.trace": "1\n0\n1\n", "words.txt": "some words\n"}
    texts |= {"coin.v": COIN, "width.vh": "`define WIDTH 2\n", "files.f": "coin.v\n"}
    for name, text in texts.items():
        Path(name).write_text(text)
    return tmp_path


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def refusal(line, capsys):
    before = contents()
    assert execute(line.split()) == 2
    assert contents() == before
    return capsys.readouterr().err


def test_every_command_that_writes_is_tried_here():
    writing = {name for name, each in command.commands.items() if {p.name for p in each.params} & set(OUTPUT_OPTIONS)}
    tried = {line.split()[0] for line in [*UNNAMED, *dict(NAMED), "design"]}
    assert writing == tried


@pytest.mark.parametrize(("line", "input"), [(line, input) for line, inputs in NAMED for input in inputs])
def test_an_output_is_never_an_input(line, input, folder, capsys):
    if CIRCUIT in line:
        need("yosys")
    # A link gives the input a name that the command takes for its output.
    output = "link.svg" if line.startswith("draw") else "link.json"
    os.link(input, output)
    assert "is an input of this command" in refusal(line.replace("OUT", output), capsys)
    refusal(line.replace("OUT", f"./{input}"), capsys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "input"),
    [("run m.json --trace out/wave.vcd -o out", "out/wave.vcd"), ("compile m.json -o out/x.tra", "out/x.lab")],
)
def test_a_file_that_goes_with_an_output_is_never_an_input(line, input, folder, capsys):
    Path("out").mkdir()
    os.link("t.trace" if "trace" in line else "m.json", input)
    assert input in refusal(line, capsys)


def test_two_outputs_are_never_one_file(folder, capsys):
    assert "two outputs" in refusal("pump m.json -o a.json --derandomized ./a.json", capsys)


@pytest.mark.slow
@pytest.mark.parametrize("line", UNNAMED)
def test_a_foreign_file_survives_under_each_name_that_a_command_makes(line, folder, capsys):
    assert execute(line.split()) == 0
    made = sorted(path for path in Path("out").iterdir() if path.name not in (RECORD, "x.tra"))
    assert made
    for path in made:
        shutil.rmtree("out")
        Path("out").mkdir()
        path.write_text("written by hand")
        # A machine file makes way by taking another name.
        if path.name == "machine.json":
            assert execute(line.split()) == 0 and path.read_text() == "written by hand"
        else:
            assert str(path) in refusal(line, capsys)


@pytest.mark.slow
@pytest.mark.parametrize("line", UNNAMED[:3])
def test_a_command_replaces_its_own_files_wherever_the_folder_went_until_one_is_edited(line, folder, capsys):
    assert execute(line.replace("out", "first").split()) == 0
    shutil.copytree("first", "out")
    edited = next(path for path in Path("out").iterdir() if path.suffix in (".v", ".lab"))
    edited.write_bytes(earlier := edited.read_bytes().replace(b"\n", b"\r\n"))
    assert execute(line.replace("bits=2", "bits=3").split()) == 0
    assert edited.read_bytes() not in (earlier, earlier.replace(b"\r", b""))
    edited.write_text(edited.read_text() + "an edit\n")
    assert str(edited) in refusal(line, capsys)


def test_a_named_file_is_replaced_and_stays_private(folder):
    Path("best.json").write_text("old")
    Path("best.json").chmod(0o600)
    for _ in range(2):
        assert execute(["design", "--max-count", "20", "--epsilon", "0.5", "--delta", "0.3", "-o", "best.json"]) == 0
    assert fsm.load("best.json").bits and Path("best.json").stat().st_mode & 0o777 == 0o600


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_command_that_is_terminated_leaves_no_draft(tmp_path):
    line = [sys.executable, "-m", "smallreg", "compile", "floating:mantissa=16,bits=21", "-o", "new/big.drn"]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not list(tmp_path.rglob(".*.draft")):
            time.sleep(0.01)
        process.terminate()
    assert (process.returncode, list(tmp_path.iterdir())) == (128 + signal.SIGTERM, [])
