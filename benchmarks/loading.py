"""Loading large chains: DRN files beside Storm, tables beside NumPy and pandas, and machine files."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import fsm
from benchmarks.measuring import Row, process, seconds

_SIDE, _PROCESSES = 447, 13
_DENSE, _EDGES = 3000, 3_000_000
_WALK = f"""dtmc
module walk
  x: [0..{_SIDE}];
  y: [0..{_SIDE}];
  [] x < {_SIDE} & y < {_SIDE} -> 0.3: (x' = x + 1) + 0.7: (y' = y + 1);
  [] x = {_SIDE} | y = {_SIDE} -> true;
endmodule
label "edge" = x = {_SIDE};
rewards "steps" true: 1; endrewards
"""


def _herman() -> str:
    """Herman's ring: a process that equals its neighbour has a token, and tosses a coin."""
    parts = ["dtmc"]
    for place in range(_PROCESSES):
        own, left = f"x{place}", f"x{(place - 1) % _PROCESSES}"
        toss = f"[step] {own} = {left} -> 0.5: ({own}' = 0) + 0.5: ({own}' = 1);"
        copy = f"[step] {own} != {left} -> ({own}' = {left});"
        parts.append(f"module p{place} {own}: [0..1]; {toss} {copy} endmodule")
    return "\n".join([*parts, "init true endinit"])


def _beside_storm(program: str, folder: Path) -> Row:
    import stormpy

    source, file = folder / "model.pm", str(folder / "model.drn")
    source.write_text(program)
    model = stormpy.build_model(stormpy.parse_prism_program(str(source)))
    stormpy.io.export_to_drn(model, file)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fsm.SmallregWarning)
        if len(fsm.load(file).base.table().entries()[0]) != model.nr_transitions:
            raise RuntimeError("Storm has another number of transitions")
        ours = seconds(partial(fsm.load, file))
    storm = seconds(partial(stormpy.build_model_from_drn, file))
    what = f"loading DRN, {model.nr_states:,} states and {model.nr_transitions:,} transitions"
    return Row(what, ours / storm, "×", at_most=1.5, ours=f"{ours:.2f} s", peer=f"Storm, {storm:.2f} s")


def _table_rows(what: str, file: Path, peer: Callable[[], object], called: str, aims: tuple[int, int]) -> Iterator[Row]:
    """The `aims` are a ratio of times, and megabytes."""
    ours, theirs = seconds(partial(fsm.load, file, normalize=True), repeats=2), seconds(peer, repeats=2)
    yield Row(
        f"loading {what}", ours / theirs, "×", at_most=aims[0], ours=f"{ours:.2f} s", peer=f"{called}, {theirs:.2f} s"
    )
    yield Row("its memory", process("analyze", file, "--normalize", "--events", 1)[1], " MB", at_most=aims[1])


def _dense(file: Path) -> Iterator[Row]:
    weights = np.random.default_rng(1).random((_DENSE, _DENSE))
    chances = weights / weights.sum(axis=1, keepdims=True)
    for digits, form in (("6 decimals", "%.6f"), ("full doubles", "%.17g")):
        np.savetxt(file, chances, form, ",")
        what = f"a dense CSV of {_DENSE:,} × {_DENSE:,}, in {digits}"
        yield from _table_rows(what, file, partial(np.loadtxt, file, delimiter=","), "`numpy.loadtxt`", (12, 1700))


def _edge_list(file: Path) -> Iterator[Row]:
    import pandas

    states = _EDGES // 3
    for kind, prefix in (("numbered", ""), ("named", "s")):
        with file.open("w") as stream:
            stream.write("from,to,probability\n")
            for state in range(states):
                moves = ((1, 0.5), (1009, 0.3), (states // 2, 0.2))
                stream.writelines(f"{prefix}{state},{prefix}{(state + step) % states},{p}\n" for step, p in moves)
        what = f"an edge list of {_EDGES:,} rows and {states:,} {kind} states"
        yield from _table_rows(what, file, partial(pandas.read_csv, file), "pandas", (30, 1000))


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for program in (_WALK, _herman()):
            yield _beside_storm(program, folder)
        yield from _dense(folder / "table.csv")
        yield from _edge_list(folder / "table.csv")
        file = folder / "machine.json"
        fsm.save(fsm.load("morris:a=0.00001,bits=20"), file)
        elapsed = seconds(partial(fsm.load, file), repeats=2)
        _, peak = process("analyze", file, "--events", 1)
    yield Row("loading a machine file of 2²⁰ states", elapsed, " s", at_most=15)
    yield Row("its memory", peak, " MB", at_most=1000)
