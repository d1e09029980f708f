"""Clocks, a memory gauge, and the rows of the table."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass

# A small parent, because a child's peak memory starts from that of the process that made it.
_GAUGE = """import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).returncode
print(status, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""

HEADER = "| What | smallreg | Beside | Result | Aim | Met |\n|---|---|---|---|---|---|"


@dataclass(frozen=True)
class Row:
    what: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    ours: str = ""
    peer: str = ""

    def __str__(self) -> str:
        aim = met = ""
        if self.at_least is not None:
            aim, met = f"≥ {self.at_least:g}{self.unit}", "yes" if self.value >= self.at_least else "**no**"
        elif self.at_most is not None:
            aim, met = f"≤ {self.at_most:g}{self.unit}", "yes" if self.value <= self.at_most else "**no**"
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"| {self.what} | {self.ours} | {self.peer} | {value}{self.unit} | {aim} | {met} |"


def duration(elapsed: float) -> str:
    for unit, length in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if elapsed >= 0.9995 * length:
            return f"{elapsed / length:.3g} {unit}"
    return f"{elapsed / 1e-9:.3g} ns"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def python_process(*arguments: object, status: int = 0) -> tuple[float, float]:
    """Seconds and peak megabytes of one run of Python, in an empty folder."""
    command = [sys.executable, "-c", _GAUGE, sys.executable, *map(str, arguments)]
    # An installed package has its byte code, so a checkout gets to keep its own too.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as folder:
        ended, elapsed, peak = subprocess.check_output(command, cwd=folder, env=environment, text=True).split()
    if int(ended) != status:
        raise RuntimeError(f"python {' '.join(command[4:])} ended with {ended}")
    return float(elapsed), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6


def process(*arguments: object, status: int = 0) -> tuple[float, float]:
    """The same for one run of `smallreg`."""
    return python_process("-m", "smallreg", *arguments, status=status)


def warm_process(*arguments: object) -> tuple[float, float]:
    """The better of two runs; the first fills the caches."""
    return min(process(*arguments), process(*arguments))
