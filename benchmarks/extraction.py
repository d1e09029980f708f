"""From emitted Verilog back to its exact machine."""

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


def _extracting(spec: str) -> tuple[str, float, float]:
    """The size of the job, its seconds and its peak megabytes, in a fresh process."""
    counter = hdl.Counter(fsm.load(spec), rng="external")
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "counter.v").write_text(hdl.to_verilog(counter))
        line = [sys.executable, "-c", _SMALL_PARENT, sys.executable, "-c", _EXTRACT, file, spec]
        elapsed, peak = subprocess.check_output(line, text=True).split()
    size = f"{counter.machine.states:,} states, {counter.random_width} random bits"
    return size, float(elapsed), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6


def rows() -> Iterator[Row]:
    size, elapsed, _ = _extracting("morris1978")
    yield Row("extracting `morris1978` from its Verilog", elapsed, " s", at_most=1, ours=size)
    size, elapsed, peak = _extracting("morris:a=0.0002,bits=16")
    yield Row("extracting `morris:a=0.0002,bits=16`", elapsed, " s", at_most=10, ours=size)
    yield Row("its peak memory", peak, " MB", at_most=1000)
    elapsed, _ = process("extract", HEAT, "--state", "level", "--drive", "touch", "-o", "heat.json", status=2)
    yield Row("refusing `heat.v` without `--random`", elapsed, " s")
