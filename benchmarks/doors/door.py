"""One command or function, and how it is measured.

Nothing is subtracted for starting up. The door first runs in this process, which loads its modules and kernels, and is
then timed on fresh inputs. So each figure is a time of its own, and never the difference of two.
"""

import ctypes
import gc
import math
import re
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

from benchmarks.measuring import Row, duration

Work = Callable[[], object]

# A job runs again until it has taken so many seconds in all, or has run so often.
_ENOUGH_SECONDS, _ENOUGH_RUNS = 0.3, 3
# Less than these count as so much, since the clock and the allocator do not resolve them.
_LEAST_SECONDS, _LEAST_MEGABYTES = 1e-3, 4
# An input that has left the processor's caches costs more for each item.
_ALLOWANCE = 2


@dataclass(frozen=True)
class Peer:
    """Another way to do the job, or a floor under it. `prepare` gets the large input and its size, and is not timed.

    It runs after the door and in its folder, so it also finds the files that the door wrote into `out`.
    """

    name: str
    prepare: Callable[[Any, int], Work]


@dataclass(frozen=True)
class Scale:
    """Inputs of any size. `build` is not timed. The large one is `factor` times the small one."""

    unit: str
    build: Callable[[int], Any]
    factor: int = 10


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return duration(self.seconds) + (f", {self.megabytes:.0f} MB" if self.megabytes >= 1 else "")

    def growth_from(self, small: "Cost") -> float:
        """That of time or of memory, whichever is more."""
        in_time = max(self.seconds, _LEAST_SECONDS) / max(small.seconds, _LEAST_SECONDS)
        return max(in_time, self.megabytes / max(small.megabytes, _LEAST_MEGABYTES))


def _processor_seconds() -> float:
    tools = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + tools.ru_utime + tools.ru_stime


def _megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def _cost(work: Work) -> Cost:
    """Processor time, with that of outside tools, and the most memory that it adds to this process, on Linux."""
    if is_gauged := sys.platform == "linux":
        # Return free memory to the system, and reset the peak.
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    before, start = _megabytes("VmRSS") if is_gauged else 0, _processor_seconds()
    work()
    elapsed = _processor_seconds() - start
    return Cost(elapsed, _megabytes("VmHWM") - before if is_gauged else 0)


@contextmanager
def _apart() -> Iterator[None]:
    """In a folder of its own, and in silence."""
    # What earlier doors have loaded would slow each search for garbage.
    gc.collect()
    gc.freeze()
    with tempfile.TemporaryDirectory() as folder, chdir(folder), redirect_stdout(StringIO()):
        yield
    gc.unfreeze()


def _forget_results() -> None:
    """Empty the project's caches of recent results. Those without a size hold what belongs to starting up."""
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in ("fsm", "hdl", "smallreg"):
            for each in vars(module).values():
                if "cache_parameters" in getattr(each, "__dict__", ()) and each.cache_parameters()["maxsize"]:
                    each.cache_clear()


def _least_cost(fresh: Callable[[], Work]) -> Cost:
    costs: list[Cost] = []
    is_warm = False
    while not is_warm or (len(costs) < _ENOUGH_RUNS and sum(cost.seconds for cost in costs) < _ENOUGH_SECONDS):
        work, loaded = fresh(), _code_loaded()
        _forget_results()
        costs.append(_cost(work))
        is_warm = is_warm or _code_loaded() == loaded or len(costs) == _ENOUGH_RUNS
    return Cost(min(cost.seconds for cost in costs), min(cost.megabytes for cost in costs))


def _code_loaded() -> int:
    """The modules and Numba's kernels. A run that adds to them has paid for starting up, and is repeated."""
    numba = sys.modules.get("numba.core.registry")
    return len(sys.modules) + (len(numba.cpu_target.target_context._defns) if numba else 0)


@dataclass(frozen=True)
class Door:
    """`work` gets an input of the `scale`. The job itself needs time and memory of the size to this `power`.

    The first word of the `name` is the command or the public name.
    """

    name: str
    scale: Scale
    size: int
    work: Callable[[Any], object]
    peer: Peer
    power: float = 1

    def _fresh(self, size: int) -> Work:
        given = self.scale.build(size)
        return lambda: self.work(given)

    def rows(self) -> Iterator[Row]:
        size = self.size * self.scale.factor
        with _apart(), warnings.catch_warnings(action="ignore"):
            small = _least_cost(lambda: self._fresh(self.size))
            large = _least_cost(lambda: self._fresh(size)) if size > self.size else small
            peer = self.peer.prepare(self.scale.build(size), size)
            beside = _least_cost(lambda: peer)
        what = f"`{self.name}`, {size:,} {self.scale.unit}"
        gap = large.seconds / beside.seconds
        yield Row(what, gap, "×", ours=str(large), peer=f"{self.peer.name}, {duration(beside.seconds)}")
        if size > self.size:
            allowed = math.ceil(_ALLOWANCE * self.scale.factor**self.power)
            yield Row(f"its growth from {self.size:,}", large.growth_from(small), "×", at_most=allowed, peer=str(small))
