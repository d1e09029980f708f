"""Exact analysis against Storm, and against itself at other sizes. In process and warm."""

import math
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import fsm
from benchmarks.measuring import Row, seconds, warm_process


def _against_storm() -> Row:
    import stormpy

    events, spec = 750_000, "morris:a=0.001,bits=13"
    machine = fsm.load(spec)
    with tempfile.TemporaryDirectory() as folder:
        fsm.save(replace(machine, labels={"high": machine.estimates >= events}), Path(folder, "m.drn"))
        model = stormpy.build_model_from_drn(str(Path(folder, "m.drn")))
    query, answers = stormpy.parse_properties(f'P=? [F<={events} "high"]')[0], []
    theirs = seconds(lambda: answers.append(stormpy.model_checking(model, query).get_value(0)), 1)
    if not math.isclose(
        answers[0], fsm.distribution(machine, events).probabilities[machine.estimates >= events].sum(), rel_tol=1e-7
    ):
        raise RuntimeError("Storm and smallreg disagree")
    # A fresh machine each time, so that nothing but compiled code is reused.
    ours = seconds(lambda: fsm.distribution(fsm.load(spec), events), 5)
    what = f"compiling `{spec}`, and its whole distribution at 750,000"
    return Row(
        what, theirs / ours, "×", 100, ours=f"{ours * 1e3:.0f} ms", peer=f"Storm, one probability, {theirs:.1f} s"
    )


def rows() -> Iterator[Row]:
    machine = fsm.load("morris:a=0.0006,bits=16")
    near, far = (seconds(lambda n=n: fsm.distribution(machine, n), 5) for n in (10**6, 10**15))
    yield Row(
        "16 bits at 10¹⁵ events",
        far / near,
        "×",
        at_most=10,
        ours=f"{far * 1e3:.0f} ms",
        peer=f"10⁶, {near * 1e3:.0f} ms",
    )
    # With an exact start, no small count is the worst, so nothing can be ruled out early.
    machine = fsm.load("morris:a=0.00032,bits=16,exact_until=2000")
    elapsed = seconds(lambda: fsm.worst_case(machine, max_count=10**12, epsilon=0.03), 2)
    yield Row("worst case of 16 bits over N ≤ 10¹²", elapsed, " s", at_most=30)
    elapsed, peak = warm_process("analyze", "morris:a=2e-5,bits=20", "--events", "1e12", "--epsilon", "0.01")
    yield Row("`analyze` on 2²⁰ states", elapsed, " s", at_most=10)
    yield Row("its memory", peak, " MB", at_most=1000)
    yield _against_storm()
