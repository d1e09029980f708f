"""What Icarus and Verilator share: a program that runs one trial from lines on its input.

A line is `cycles sampling input...` in hexadecimal, as `runs_of` gives them. Each sample is printed on a line.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from amaranth.lib import wiring

from fsm.errors import SmallregError
from hdl.design import ports_of
from hdl.sim.stimulus import Job, Samples, gathered, runs_of
from hdl.tools import run

MODULE = "simulated"


def input_widths(design: wiring.Component) -> dict[str, int]:
    return {"rst": 1} | {name: port.width for name, port in ports_of(design).items() if port.is_input}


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
