"""The one function behind which all four engines stand."""

import importlib
import os

from amaranth.lib import wiring

from fsm.base.errors import unknown
from fsm.base.numbers import to_count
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


def clock(design: wiring.Component, job: Job, engine: str = "native") -> Samples:
    """Run `job` on `design`, and give back the samples of the watched ports, phase after phase."""
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    samples: Samples = importlib.import_module(ENGINES[engine]).clock(design, job)
    return samples
