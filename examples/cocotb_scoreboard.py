"""A cocotb scoreboard around our Verilog: every clock is checked against the reference model.

Run it with Python. It needs cocotb and Icarus Verilog.
"""

import random
import sys
import tempfile
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge
from cocotb_tools.runner import get_results, get_runner

import fsm
import hdl

COUNTER = hdl.Counter(fsm.redis_lfu(factor=1), rng="external", random_bits=8)
CYCLES = 3000


@cocotb.test()
async def every_step_is_the_models(dut):
    Clock(dut.clk, 10, unit="ns").start()
    dut.rst.value, dut.inc.value, dut.decay.value, dut.random.value = 1, 0, 0, 0
    for _ in range(2):
        await FallingEdge(dut.clk)
    dut.rst.value = 0

    stimulus, expected = random.Random(1), int(dut.state.value)
    for _ in range(CYCLES):
        high = [input for input, share in {"inc": 0.8, "decay": 0.1}.items() if stimulus.random() < share]
        word = stimulus.getrandbits(8)
        dut.inc.value, dut.decay.value, dut.random.value = "inc" in high, "decay" in high, word
        await FallingEdge(dut.clk)
        expected = hdl.next_code(COUNTER, expected, high, word)
        assert int(dut.state.value) == expected


def failures(verilog: str) -> int:
    sys.path.append(str(Path(__file__).parent))
    with tempfile.TemporaryDirectory() as folder:
        source, icarus = Path(folder, "counter.v"), get_runner("icarus")
        source.write_text(verilog)
        icarus.build(sources=[source], hdl_toplevel="counter", build_dir=folder, timescale=("1ns", "1ps"))
        options = {"hdl_toplevel": "counter", "build_dir": folder, "results_xml": f"{folder}/results.xml"}
        try:
            icarus.test(test_module=Path(__file__).stem, log_file=f"{folder}/log", **options)
        except SystemExit:  # under pytest, the runner exits when a test fails
            return 1
        return get_results(Path(folder, "results.xml"))[1]


if __name__ == "__main__":
    verilog = hdl.to_verilog(COUNTER)
    print("our Verilog fails", failures(verilog), "tests")
    print("with < for <= it fails", failures(verilog.replace("random <= ", "random < ")))
