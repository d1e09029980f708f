"""Large chains beside Storm, which gets the same matrix. In process and warm; building the models is not timed."""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import fsm
from benchmarks.chain_models import herman, row_sampling, skipping, torus
from benchmarks.measuring import Row
from fsm.model.machine import Machine

_STORM_SECONDS = 30
# In a process of its own, so that it can be stopped. Loading is not timed.
_ASK_STORM = """import stormpy, sys, time
model, query = stormpy.build_model_from_drn(sys.argv[1]), stormpy.parse_properties(sys.argv[2])[0]
start = time.perf_counter()
result = stormpy.model_checking(model, query)
print(time.perf_counter() - start, *map(result.get_value, range(model.nr_states)))"""


def _timed(work: Callable[[], object]) -> tuple[float, object]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def _drn(machine: Machine) -> str:
    """In doubles, which is far quicker than `fsm.save`. Storm answers for every state, so any start will do."""
    lines = ["@type: DTMC", "@parameters", "", "@reward_models", "", "@nr_states", str(machine.states)]
    lines += ["@nr_choices", str(machine.states), "@model"]
    for state, is_goal in enumerate(machine.labels["goal"]):
        lines += [f"state {state}{'' if state else ' init'}{' goal' if is_goal else ''}", "\taction 0"]
        lines += [f"\t\t{target} : {chance!r}" for target, chance in sorted(machine.table().row(state).items())]
    return "\n".join(lines) + "\n"


def _storm(machine: Machine, formula: str, ours: float) -> str:
    """Its time, and how far its answer from the machine's initial distribution is from `ours`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.drn").write_text(_drn(machine))
        command = [sys.executable, "-c", _ASK_STORM, str(Path(folder, "m.drn")), formula]
        try:
            output = subprocess.check_output(command, text=True, timeout=_STORM_SECONDS)
        except subprocess.TimeoutExpired:
            return f"Storm, no answer in {_STORM_SECONDS} s"
    elapsed, *values = map(float, output.splitlines()[-1].split())
    return f"Storm {elapsed:.2g} s, off by {abs(machine.initial @ values / ours - 1):.0e}"


def _row(what, ours, expected, tolerance, at_most, storm=None) -> Row:
    """`ours` must give `expected`. `storm` is a machine and the formula that asks the same of it."""
    elapsed, answer = _timed(ours)
    if not math.isclose(answer, expected, rel_tol=tolerance):
        raise RuntimeError(f"{what}: {answer}, not {expected}")
    peer = _storm(*storm, answer) if storm else ""
    return Row(what, elapsed, " s", at_most=at_most, ours=f"{answer:.9g}", peer=peer)


def rows() -> Iterator[Row]:
    import stormpy  # noqa: F401 (without it, the group is reported as not run)

    fsm.hitting_time(herman(9), "goal")
    ring, name = herman(13), "Herman's ring of 13"
    yield _row(f"{name}: reach", lambda: fsm.reach(ring, "goal"), 1, 0, 1, (ring, 'P=? [F "goal"]'))
    mean, storm = lambda: fsm.hitting_time(ring, "goal").mean, (ring, 'T=? [F "goal"]')
    yield _row(f"{name}: mean time", mean, 17.346, 1e-4, 5, storm)

    grid, shares = torus(316)
    what, last = "steady state of a 316 × 316 torus", grid.states - 1
    yield _row(what, lambda: fsm.steady_state(grid)[last], shares[last], 1e-12, 10, (grid, 'LRA=? ["goal"]'))

    row, name = row_sampling(8192, 1 / 256), "row sampling, 8,193 states"
    near, storm = lambda: fsm.reach(row, "goal", events=622_636), (row, 'P=? [F<=622636 "goal"]')
    yield _row(f"{name}: within 622,636 steps", near, 2.85617970e-11, 1e-6, 10, storm)
    # Storm takes every step, so it would need 112,000 times as long here.
    what = f"{name}: within 69,735,232,000"
    yield _row(what, lambda: fsm.reach(row, "goal", events=69_735_232_000), 3.24021488e-6, 1e-6, 10)

    counter = skipping(256, 0.1)
    elapsed, found = _timed(lambda: fsm.useful_range(counter, epsilon=0.5, delta=0.1))
    yield Row("useful range of 8 bits that skip states", elapsed, " s", ours=f"up to {found.longest[1]:.1e}")
