"""Writing large machines and their hardware, compiling a rule, and the reference model, beside peers and floors."""

import random
import tempfile
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

import fsm
import hdl
from benchmarks.measuring import Row, process, seconds

# No two of its chances are the same, which is the slowest case.
_LARGE = "morris:a=0.00001,bits=20"
_WALK_STATES, _CALLS = 2**16, 100_000


def _ratio(what: str, ours: float, peer: str, theirs: float, at_most: float | None = None) -> Row:
    return Row(what, ours / theirs, "×", at_most=at_most, ours=f"{ours:.2f} s", peer=f"{peer}, {theirs:.2f} s")


def _emit() -> Iterator[Row]:
    for small, large in (("floating:bits=8", "floating:mantissa=16,bits=20"), ("exact:bits=8", "exact:bits=18")):
        floor = min(process("emit", small, "-o", "out")[0] for _ in range(2))
        yield _ratio(f"`emit {large}`", process("emit", large, "-o", "out")[0], "8 bits", floor, 5)


def _once(work: Callable[..., object], *arguments: object) -> float:
    return seconds(partial(work, *arguments), repeats=1)


def _beside_storm(what: str, machine: fsm.Machine, folder: Path, suffixes: tuple[str, ...]) -> Iterator[Row]:
    """Storm writes the chain that it has read from our DRN file, in fewer digits."""
    import stormpy

    times = {suffix: _once(fsm.save, machine, folder / f"ours{suffix}") for suffix in (".drn", *suffixes)}
    model = stormpy.build_model_from_drn(str(folder / "ours.drn"))
    if model.nr_transitions != len(machine.table().entries()[0]):
        raise RuntimeError("Storm has another number of transitions")
    storm = _once(stormpy.io.export_to_drn, model, str(folder / "storm.drn"))
    for suffix, ours in times.items():
        called = f"writing `{suffix}`, {what} of {machine.states:,} states"
        yield _ratio(called, ours, "Storm's DRN", storm, 3 if suffix == ".drn" else None)


def _step(state: int) -> dict[int, Fraction]:
    return {min(state + 1, _WALK_STATES - 1): Fraction(1, 3), state // 2: Fraction(1, 7)}


def _explored() -> None:
    """The least that any compiler must do: ask the rule once for each state that it reaches."""
    for state in range(_WALK_STATES):
        _step(state)


def _next_code() -> Row:
    design, randomness = hdl.Counter(fsm.morris1978(), rng="external", shape="table"), random.Random(0)
    calls = [(randomness.randrange(255), randomness.getrandbits(design.random_width)) for _ in range(_CALLS)]
    limits = np.ldexp(design.machine.table().leave, design.random_width).astype(np.int64).tolist()

    def unchecked(design: object, code: int, input: str, word: int) -> int:
        return code + (word < limits[code])

    def run(model: Callable[..., int]) -> list[int]:
        return [model(design, code, "inc", word) for code, word in calls]

    if run(hdl.next_code) != run(unchecked):
        raise RuntimeError("next_code differs from the table of limits")
    ours, floor = (seconds(partial(run, model)) / _CALLS * 1e6 for model in (hdl.next_code, unchecked))
    return Row("`next_code`", ours / floor, "×", ours=f"{ours:.2f} µs", peer=f"a list without checks, {floor:.2f} µs")


def rows() -> Iterator[Row]:
    yield from _emit()
    compiled = partial(fsm.compile_rule, initial=0, step=_step, estimate=lambda state: 3 * state)
    yield _ratio(f"`compile_rule`, {_WALK_STATES:,} states", seconds(compiled), "calling the rule", seconds(_explored))
    with tempfile.TemporaryDirectory() as name:
        folder, walk = Path(name), compiled()
        yield from _beside_storm("a Morris counter", fsm.load(_LARGE).base, folder, (".json", ".tra", ".csv"))
        built = fsm.quantize(fsm.floating(mantissa=14, bits=18), 32)
        yield from _beside_storm("a counter as built", built, folder, (".json", ".dot"))
        fsm.save(walk, folder / "walk.json")
        yield from _beside_storm("a loaded walk", fsm.load(folder / "walk.json").base, folder, (".json",))
    yield Row(
        "the memory of GraphML, 2¹⁷ states",
        process("compile", "morris:a=0.0001,bits=17", "-o", "m.graphml")[1],
        " MB",
        at_most=400,
    )
    yield _next_code()
