"""From Verilog to its exact machine."""

import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import fsm
import hdl
from benchmarks.measuring import Row, process
from benchmarks.subjects import HEAT

# Processor time leaves out Yosys, which is another process. The peak is read before the result is checked.
_EXTRACT = """import resource, sys, time, fsm, hdl
extract = hdl.extract
start = time.process_time()
machine = extract(sys.argv[1], state="state", random="random", drive="inc")
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
built = hdl.Counter(fsm.load(sys.argv[2]), rng="external").machine
codes = built.codes.tolist()
if machine.codes.tolist() != codes or any(machine.transitions(code) != built.transitions(code) for code in codes):
    sys.exit("the extracted machine is not the machine as built")"""
# A child's peak memory starts from that of the process that made it.
_SMALL_PARENT = "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))"
_ANSWER = """import resource, sys, time
from smallreg.cli import execute
start = time.perf_counter()
status = execute(sys.argv[1:])
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
sys.exit(status)"""
_CIRCUITS = Path(__file__).with_name("circuits")


def _fresh(program: str, *arguments: object) -> tuple[str, float, float]:
    """What it prints in a process of its own, and the seconds and the peak megabytes that it prints last."""
    line = [sys.executable, "-c", _SMALL_PARENT, sys.executable, "-c", program, *map(str, arguments)]
    *text, elapsed, peak = subprocess.check_output(line, text=True).split()
    return " ".join(text), float(elapsed), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6


def _under_traffic() -> Iterator[Row]:
    set_up = ["--state", "laps", "--random", "lots", "--label", "expired=expired"]
    question = ["--traffic", _CIRCUITS / "one_start.toml", "--from", "counting", "--reach", "expired", "--json"]
    text, elapsed, peak = _fresh(_ANSWER, "analyze", _CIRCUITS / "holdoff.v", *set_up, *question)
    answer = json.loads(text)
    if not math.isclose(answer["mean_steps"], 511.5 * 256 + 1):
        raise ValueError(f"the mean wait of holdoff.v is not {answer['mean_steps']}")
    size = f"{answer['states']:,} states"
    yield Row("extracting `holdoff.v` under traffic, and its mean wait", elapsed, " s", at_most=15, ours=size)
    yield Row("its peak memory under traffic", peak, " MB", at_most=1000)


def _extracting(spec: str) -> tuple[str, float, float]:
    """The size of the job, its seconds and its peak megabytes, in a fresh process."""
    counter = hdl.Counter(fsm.load(spec), rng="external")
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "counter.v").write_text(hdl.to_verilog(counter))
        _, elapsed, peak = _fresh(_EXTRACT, file, spec)
    size = f"{counter.machine.states:,} states, {counter.random_width} random bits"
    return size, elapsed, peak


def rows() -> Iterator[Row]:
    size, elapsed, _ = _extracting("morris1978")
    yield Row("extracting `morris1978` from its Verilog", elapsed, " s", at_most=1, ours=size)
    size, elapsed, peak = _extracting("morris:a=0.0002,bits=16")
    yield Row("extracting `morris:a=0.0002,bits=16`", elapsed, " s", at_most=10, ours=size)
    yield Row("its peak memory", peak, " MB", at_most=1000)
    yield from _under_traffic()
    elapsed, _ = process("extract", HEAT, "--state", "level", "--drive", "touch", "-o", "heat.json", status=2)
    yield Row("refusing `heat.v` without `--random`", elapsed, " s")
