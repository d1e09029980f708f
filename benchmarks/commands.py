"""Whole commands as a user waits for them, with warm caches."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import fsm
from benchmarks.measuring import Row, process, warm_process


def rows() -> Iterator[Row]:
    yield Row("`--help`", warm_process("--help")[0], " s", at_most=0.3)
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
