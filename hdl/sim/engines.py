"""The one function behind which all four engines stand."""

import importlib
import os

from fsm.base.errors import unknown
from fsm.base.numbers import to_count
from hdl.sim.netlist_design import Clockable, NetlistDesign
from hdl.sim.stimulus import Job, Samples

# Engine -> its module, imported on use. Each has `clock(design, job)`.
ENGINES = {
    "native": "hdl.sim.native.engine",
    "amaranth": "hdl.sim.interpreted",
    "icarus": "hdl.sim.icarus",
    "verilator": "hdl.sim.verilator",
}


def thread_count(threads: int | None) -> int:
    """All the cores that this process may use, unless told otherwise."""
    if threads is not None:
        return to_count(threads, "threads", 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_engine(engine: str) -> None:
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)


def clock(design: Clockable, job: Job, engine: str = "native") -> Samples:
    """Run `job` on `design`, and give back the samples of the watched ports, phase after phase."""
    check_engine(engine)
    if isinstance(design, NetlistDesign) and engine != "native" and (engine == "amaranth" or not design.source):
        design = design.component
    samples: Samples = importlib.import_module(ENGINES[engine]).clock(design, job)
    return samples
