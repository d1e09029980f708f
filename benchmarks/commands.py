"""Whole commands as a user waits for them, with warm caches."""

import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path

import fsm
from benchmarks.chain_models import binomial_tail
from benchmarks.measuring import Row, process, python_process, warm_process

_ROOT = Path(__file__).resolve().parent.parent
_HEAT = (_ROOT / "examples" / "rtl" / "heat.v", "--state", "level", "--random", "lfsr", "--drive", "touch")
_MONITOR = (_ROOT / "benchmarks" / "circuits" / "monitor.v", "--state", "errors", "--label", "flagged=flagged")
_HEALTH = (
    str(_ROOT / "examples" / "rtl" / "health.v"),
    *("--state", "run", "--tie", "valid=1", "--random", "sample"),
    *("--label", "alarm=alarm", "--until", "alarm", "--reach", "alarm"),
)
_WINDOW, _ERRORS, _ERROR_CHANCE = 19_532, 16, 2e-4

Measured = Callable[[], tuple[float, float]]


def _beside(what: str, ours: Measured, name: str, peer: Measured, at_most: float, turns: int = 5) -> Row:
    """The ratio of the best times. The two take turns, so that both meet the same machine."""
    own, theirs = map(min, zip(*((ours()[0], peer()[0]) for _ in range(turns)), strict=True))
    return Row(what, own / theirs, "×", at_most=at_most, ours=f"{own:.2f} s", peer=f"{name}, {theirs:.2f} s")


def _small_questions() -> Iterator[Row]:
    importing = partial(python_process, "-c", "import numpy")
    for line in ("morris1978 --events 1000", "redis-lfu --events 1000 --mix inc=9,decay=1 --reach 20"):
        yield _beside(f"`analyze {line}`", partial(process, "analyze", *line.split()), "importing NumPy", importing, 5)


def _starting_up() -> Iterator[Row]:
    """A small job of each kind, beside the import of the libraries that do its work."""
    simulating = "numpy, scipy.special, amaranth.hdl, llvmlite.binding"
    drawing = "matplotlib.figure, matplotlib.backends.backend_svg"
    for what, line, libraries in (
        ("compile morris1978", ("compile", "morris1978", "-o", "machine.json"), "numpy"),
        ("emit morris1978", ("emit", "morris1978", "-o", "rtl"), "numpy, amaranth.back.verilog, jinja2, numba"),
        ("simulate morris1978 --events 1000", ("simulate", "morris1978", "--events", 1000), simulating),
        ("extract heat.v", ("extract", *_HEAT, "-o", "heat.json"), "numpy, pyslang, networkx"),
        ("check heat.v --events 40", ("check", *_HEAT, "--events", 40), f"{simulating}, pyslang, networkx"),
        ("draw morris1978", ("draw", "morris1978", "-o", "states.svg"), drawing),
        ("run morris1978", ("run", "morris1978"), f"{simulating}, {drawing}, numba"),
    ):
        importing = partial(python_process, "-c", f"import {libraries}")
        yield _beside(f"`{what}`", partial(process, *line), "importing its libraries", importing, 5, turns=3)


def _error_monitor() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        file = Path(name, "monitor.json")
        elapsed, peak = warm_process("extract", *_MONITOR, "--chance", f"err={_ERROR_CHANCE}", "-o", file)
        what = f"`extract` of a monitor for {_ERRORS} errors in {_WINDOW:,} clocks"
        yield Row(what, elapsed, " s", at_most=12, ours=f"{fsm.load(file).states:,} states")
        yield Row("its peak memory", peak, " MB", at_most=600)
        question = ("analyze", str(file), "--events", str(_WINDOW), "--reach", "flagged", "--json")
        found = json.loads(subprocess.check_output([sys.executable, "-m", "smallreg", *question]))["reach"]
        expected = binomial_tail(_WINDOW, _ERRORS, _ERROR_CHANCE)
        if not math.isclose(found, expected, rel_tol=1e-10):
            raise RuntimeError(f"the monitor flags with the chance {found}, not {expected}")
        what, peer = "its chance to flag within one window, the whole command", f"the binomial sum, {expected:.9e}"
        yield Row(what, process(*question)[0], " s", at_most=10, ours=f"{found:.9e}", peer=peer)


def _fifty_cutoffs() -> Iterator[Row]:
    one = ("analyze", *_HEALTH, "--tie", "cutoff=41")
    fifty = ("analyze", *_HEALTH, "--tie", "cutoff={c}", "--vary", "c=11..60")
    points = json.loads(subprocess.check_output([sys.executable, "-m", "smallreg", *fifty, "--json"]))["points"]
    for cutoff, point in zip(range(11, 61), points, strict=True):
        if abs(Fraction(point["mean_steps"]) - (2**cutoff - 1)) > point["mean_steps_error"]:
            raise RuntimeError(f"a run of {cutoff} takes {point['mean_steps']} samples, not 2^{cutoff} - 1")
    what = "`analyze health.v --vary` over 50 cutoffs, each 2ᶜ − 1"
    yield _beside(what, partial(process, *fifty), "one cutoff", partial(process, *one), 4, turns=3)


def rows() -> Iterator[Row]:
    yield Row("`--help`", warm_process("--help")[0], " s", at_most=0.3)
    yield from _small_questions()
    yield from _starting_up()
    yield from _error_monitor()
    yield from _fifty_cutoffs()
    yield Row("`run morris1978`, 4·10⁸ cycles", warm_process("run", "morris1978")[0], " s", at_most=10)
    with tempfile.TemporaryDirectory() as name:
        page, picture, tuned = (Path(name, file) for file in ("report.html", "states.svg", "tuned.json"))
        yield Row("`report morris1978`", warm_process("report", "morris1978", "-o", page)[0], " s", at_most=10)
        yield Row("its size", page.stat().st_size / 1e3, " kB", at_most=2000)
        elapsed, _ = process("report", "morris:a=2e-5,bits=17", "-o", page)
        yield Row(
            "`report` of 2¹⁷ states: its size", page.stat().st_size / 1e3, " kB", at_most=3000, ours=f"{elapsed:.0f} s"
        )
        elapsed, _ = warm_process("draw", "morris:a=2e-5,bits=17", "--events", "3e5", "-o", picture)
        yield Row("`draw` of 2¹⁷ states", elapsed, " s", at_most=5)
        yield Row("its size", picture.stat().st_size / 1e3, " kB", at_most=500)
        elapsed, _ = warm_process("design", "--max-count", "1e6", "--epsilon", 0.1, "--delta", 0.01, "-o", tuned)
        yield Row("`design` for 10⁶, ε = 0.1, δ = 0.01", elapsed, " s", at_most=10, ours=f"{fsm.load(tuned).bits} bits")
        elapsed, _ = process("design", "--max-count", 130_000, "--epsilon", 0.24, "--bits", 8, "-o", tuned)
        ours, his = (
            100 * fsm.worst_case(m, max_count=130_000, epsilon=0.24).failure
            for m in (fsm.load(tuned), fsm.morris1978())
        )
        what = "`design` in 8 bits for 130,000, ε = 0.24: worst failure"
        yield Row(what, ours, "%", at_most=7, ours=f"{elapsed:.0f} s", peer=f"`morris1978`, {his:.2f}%")
        yield Row("`experiment figure1`", process("experiment", "figure1", "-o", name)[0], " s", at_most=30)
        elapsed, _ = process("experiment", "figure1", "--engine", "native", "-o", name)
        yield Row("the same on the hardware", elapsed, " s", at_most=120)
