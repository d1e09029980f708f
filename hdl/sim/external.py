"""What Icarus and Verilator share: a program that runs one trial from lines on its input.

A line is `cycles sampling input...` in hexadecimal, as `runs_of` gives them. Each sample is printed on a line.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from amaranth.lib import wiring

from fsm.base.errors import SmallregError
from hdl.base.tools import run
from hdl.circuits.resets import reset_of
from hdl.circuits.verilog import to_verilog
from hdl.netlist.elaboration import flat_cells
from hdl.netlist.ports import ports_of
from hdl.sim.stimulus import Job, Samples, gathered, runs_of

MODULE, WRAPPER = "simulated", "wrapper"


def input_widths(design: wiring.Component) -> dict[str, int]:
    """The inputs that a job drives: all but the clock and those without bits."""
    inputs = (port for port in ports_of(design).values() if port.is_input and port.name != "clk")
    return {"rst": 1} | {port.name: port.width for port in inputs if port.width}


def wrapped(design: wiring.Component, verilog: str | None = None) -> str:
    """The Verilog inside a module `WRAPPER`, whose ports are `clk` and, for each other one, `p_NAME`.

    With that prefix, no port is named like a word of C++ or a part of a bench.
    """
    flat_cells(design)
    inputs = input_widths(design)
    outputs = {port.name: port.width for port in ports_of(design).values() if not port.is_input}
    # Verilog has no port without bits, so such an output is one bit that is always 0.
    declared = [f"input [{width - 1}:0] p_{name}" for name, width in inputs.items()]
    declared += [f"output [{max(width, 1) - 1}:0] p_{name}" for name, width in outputs.items()]
    # A job's `rst` means "in reset", whatever the level of the port.
    reset = reset_of(design)
    connected = [f".{name}(p_{name})" for name, width in (inputs | outputs).items() if width and name != "rst"]
    connected.append(f".{reset.port}({reset.at_port('p_rst')})")
    lines = [
        verilog or to_verilog(design, MODULE),
        f"module {WRAPPER}(input clk, {', '.join(declared)});",
        f"  {MODULE} under_test(.clk(clk), {', '.join(connected)});",
        *(f"  assign p_{name} = 0;" for name, width in outputs.items() if not width),
        "endmodule\n",
    ]
    return "\n".join(lines)


def run_trials(name: str, command: Sequence[str], folder: Path, design: wiring.Component, job: Job) -> Samples:
    phases, inputs, ports = list(job.phases), input_widths(design), ports_of(design)

    def trial(index: int) -> list[list[int]]:
        runs = (each for phase in phases for each in runs_of(phase, index, inputs))
        feed = "".join(
            " ".join(f"{value:x}" for value in (cycles, how, *values)) + "\n" for cycles, how, values in runs
        )
        lines = run(name, command, folder, feed).splitlines()
        job.clocked(sum(phase.cycles for phase in phases))
        try:
            return [[int(value, 16) for value in line.split()[1:]] for line in lines if line.startswith("=")]
        except ValueError:
            raise SmallregError(f"{name} gave an undefined value on one of {', '.join(job.watch)}") from None

    pool = ThreadPoolExecutor(job.threads)
    try:
        return gathered(list(pool.map(trial, range(job.trials))), {port: ports[port].width for port in job.watch})
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
