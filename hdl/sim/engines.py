"""The one function behind which all four engines stand."""

import importlib
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from fsm.base.errors import unknown
from fsm.base.numbers import to_count
from fsm.base.sharing import core_count
from hdl.sim.netlist_design import Clockable, NetlistDesign
from hdl.sim.stimulus import Job, Samples

# Engine -> its module, imported on use. Each has `clock(design, job)`.
ENGINES = {
    "native": "hdl.sim.native.engine",
    "amaranth": "hdl.sim.interpreted",
    "icarus": "hdl.sim.icarus",
    "verilator": "hdl.sim.verilator",
}
# While builds are kept: what removes them in the end, and each program.
KEPT_BUILDS = ContextVar[tuple[ExitStack, dict[Hashable, Path]] | None]("kept builds", default=None)


@contextmanager
def builds_kept() -> Iterator[None]:
    """Within this, Verilator compiles a design once for all the jobs that watch the same ports."""
    with ExitStack() as stack:
        stack.callback(KEPT_BUILDS.reset, KEPT_BUILDS.set((stack, {})))
        yield


def thread_count(threads: int | None) -> int:
    """All the cores that this process may use, unless told otherwise."""
    if threads is not None:
        return to_count(threads, "threads", 1, 1024)
    return core_count()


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
