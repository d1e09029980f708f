"""What a user might write instead with NumPy, SciPy, networkx or Matplotlib, and floors where there is no such thing.

None of them checks its input or bounds its error.
"""

import json
import subprocess
from collections import Counter
from io import BytesIO
from pathlib import Path

import networkx
import numpy as np
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

import fsm
from benchmarks.doors.door import Peer


def matrix_of(given, input=None):
    """The sparse matrix of a machine, a spec or a file."""
    machine = fsm.load(given) if isinstance(given, str) else given
    table = machine.table(input or machine.default_input)
    sources, targets, chances = table.entries()
    return sparse.csr_array((chances, (sources, targets)), shape=(machine.states, machine.states))


def on_matrix(name, work):
    def prepare(given, _):
        matrix = matrix_of(given)
        return lambda: work(matrix)

    return Peer(name, prepare)


def on_size(name, work):
    return Peer(name, lambda _, size: lambda: work(size))


def on_input(name, work):
    return Peer(name, lambda given, _: lambda: work(given))


def instead(peer, given):
    """The same peer on another input, which is made from the size."""
    return Peer(peer.name, lambda _, size: peer.prepare(given(size), size))


def at_size(peer, size):
    """The same peer on a size that does not grow with the input."""
    return Peer(peer.name, lambda given, _: peer.prepare(given, size))


def _step(matrix, steps):
    law, forward = np.eye(1, matrix.shape[0])[0], matrix.T.tocsr()
    for _ in range(steps):
        law = forward @ law


def stepping(steps):
    return on_matrix(f"{steps:,} sparse products", lambda matrix: _step(matrix, steps))


def _solve(matrix):
    inner = matrix.shape[0] - 1
    spsolve((sparse.eye_array(inner) - matrix[:inner, :inner]).tocsc(), np.ones(inner))


def _shortest_path(matrix):
    csgraph.dijkstra(sparse.csr_array((1e-9 - np.log(matrix.data), matrix.indices, matrix.indptr)), indices=0)


SOLVING = on_matrix("one `spsolve`", _solve)
COMPONENTS = on_matrix("SciPy's strong components", lambda each: csgraph.connected_components(each, True, "strong"))
DIJKSTRA = on_matrix("SciPy's Dijkstra", _shortest_path)
GRAPH = on_matrix("networkx from a matrix", lambda each: networkx.DiGraph(each))
POWERS = on_size("NumPy's powers, one for each", lambda size: 1.0001 ** -np.linspace(0, 1e4, size))
DICTIONARY = on_size("a dictionary of so many floats", lambda size: dict(enumerate(np.ones(size).tolist())))
SORTING = on_size("drawing and sorting so many floats", lambda size: np.sort(np.random.default_rng(0).random(size)))
SPLITTING = on_input("reading and splitting it", lambda path: Path(path).read_text().replace(",", " ").split())
JSON = on_input("`json.load`", lambda path: json.loads(Path(path).read_text()))
BYTES = on_input("`bincount` of its bytes", lambda path: np.bincount(np.fromfile(path, np.uint8)))


def _morris_in_numpy(events, trials=4096):
    random, codes, chances = np.random.default_rng(0), np.zeros(trials, int), (31 / 30) ** -np.arange(2000.0)
    for _ in range(events):
        codes += random.random(trials) < chances[codes]
    return Counter(codes.tolist())


TRIALS = on_size("4,096 trials in NumPy", _morris_in_numpy)


def _morris_in_python(events):
    code = 0
    for draw in np.random.default_rng(0).random(events).tolist():
        code += draw < 1.03**-code


LOOP = on_size("a Python loop of so many events", _morris_in_python)


def _printing(*_):
    size = sum(path.stat().st_size for path in Path("out").rglob("*") if path.is_file())
    # A double takes some 20 characters.
    numbers = np.random.default_rng(0).random(size // 20 + 1).tolist()
    return lambda: Path("floor.json").write_text(json.dumps(numbers))


WRITING = Peer("`json` writing as many bytes", _printing)


def as_svg(figure):
    figure.savefig(BytesIO(), format="svg")


def _charts(count):
    for _ in range(count):
        figure = Figure()
        figure.subplots().plot(np.arange(200.0) ** 2)
        as_svg(figure)


def charts(count):
    return on_size("a plain chart" if count == 1 else f"{count} plain charts", lambda _: _charts(count))


def yosys(name, script, source=lambda path: path):
    def prepare(given, _):
        command = ["yosys", "-q", "-p", f"read_verilog {source(given)}; {script}"]
        return lambda: subprocess.run(command, check=True, capture_output=True)

    return Peer(f"Yosys {name}", prepare)


ELABORATING = yosys("reading it", "prep")
