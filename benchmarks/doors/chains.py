"""The doors of `fsm` that read, write and ask about any chain."""

import networkx
import numpy as np
from scipy import sparse

import fsm
from benchmarks.doors import inputs, peers
from benchmarks.doors.door import Door, Peer, Scale
from benchmarks.doors.inputs import BURSTS, LEVEL, QUEUE, number
from benchmarks.doors.peers import SOLVING, SPLITTING, WRITING, instead, matrix_of, on_input, stepping

RULE = Scale("states", inputs.rule)
MATRIX = Scale("states", lambda states: matrix_of(inputs.queue(states)))
GRAPH = Scale("states", lambda states: inputs.queue(states).graph())
SEQUENCE = Scale("runs", lambda runs: ",".join(f"inc={1 + run % 11},decay=1" for run in range(runs // 2)))
LEVELS = Scale("cycles", lambda cycles: {"inc": (inc := np.random.default_rng(0).random(cycles) < 0.9), "decay": ~inc})

_CALLING = Peer(
    "calling the rule", lambda rule, size: lambda: [step(x) for step in rule["inputs"].values() for x in range(size)]
)
_KRONECKER = peers.on_matrix("`sparse.kron`", lambda matrix: sparse.kron(np.ones((2, 2)), matrix, "csr"))
_REDIS_STEPS = Peer("a sparse product for each", lambda _, size: stepping(size).prepare(fsm.redis_lfu(), size))


def under_bursts(peer):
    return instead(peer, lambda states: fsm.under_traffic(inputs.level(states), BURSTS))


def _saving(suffix):
    return Door(f"fsm.save {suffix}", QUEUE, 2000, lambda machine: fsm.save(machine, f"out/queue{suffix}"), WRITING)


def _loading(suffix, peer=SPLITTING):
    return Door(f"fsm.load {suffix}", inputs.queue_file(suffix), 2000, fsm.load, peer)


_FILES = [
    *map(_saving, (".json", ".drn", ".tra", ".csv", ".graphml")),
    _loading(".json", peers.JSON),
    *map(_loading, (".drn", ".tra", ".csv")),
    Door(
        "fsm.load .graphml", inputs.queue_file(".graphml"), 300, fsm.load, on_input("networkx", networkx.read_graphml)
    ),
    Door("fsm.read_trace", inputs.TRACE, 10**6, fsm.read_trace, peers.BYTES),
    Door("fsm.compile_rule", RULE, 1000, lambda rule: fsm.compile_rule(**rule), _CALLING),
    Door("fsm.from_matrix", MATRIX, 5000, fsm.from_matrix, on_input("to COO and back", lambda m: m.tocoo().tocsr())),
    Door("fsm.from_graph", GRAPH, 1000, fsm.from_graph, on_input("to a matrix", networkx.to_scipy_sparse_array)),
]

_WORKLOADS = [
    Door("fsm.workload", SEQUENCE, 1000, lambda text: fsm.workload(sequence=text), peers.DICTIONARY),
    Door("fsm.under_traffic", LEVEL, 1000, lambda machine: fsm.under_traffic(machine, BURSTS), _KRONECKER),
    Door("fsm.distribution of a chain", QUEUE, 5000, lambda machine: fsm.distribution(machine, 2000), stepping(2000)),
    Door(
        "fsm.distribution of a mix",
        LEVEL,
        500,
        lambda m: fsm.distribution(m, 5000, mix="inc=9,decay=1"),
        stepping(5000),
    ),
    Door(
        "fsm.distribution under traffic",
        LEVEL,
        500,
        lambda machine: fsm.distribution(machine, 5000, traffic=BURSTS),
        under_bursts(stepping(5000)),
    ),
    Door(
        "fsm.distribution of a trace",
        LEVELS,
        3000,
        lambda levels: fsm.distribution(fsm.redis_lfu(), fsm.workload(trace=levels)),
        _REDIS_STEPS,
    ),
    # The fractions get longer with each step.
    Door(
        "fsm.distribution exactly",
        number("events"),
        8,
        lambda n: fsm.distribution(fsm.morris(), n, exact=True),
        _REDIS_STEPS,
        4,
    ),
]

_WAITS = [
    Door("fsm.reach", QUEUE, 5000, lambda machine: fsm.reach(machine, "goal", avoid=7), SOLVING),
    Door("fsm.reach in time", QUEUE, 2000, lambda machine: fsm.reach(machine, "code>900", events=2000), stepping(2000)),
    # The wait grows with the states.
    Door("fsm.reach quantile", QUEUE, 300, lambda m: fsm.reach(m, "goal", quantile=0.9), stepping(10_000), 2),
    Door("fsm.reach path", QUEUE, 5000, lambda machine: fsm.reach(machine, "goal", path=True), peers.DIJKSTRA),
    Door("fsm.reach choose", LEVEL, 200, lambda machine: fsm.reach(machine, "goal", choose="inc,decay"), SOLVING),
    Door("fsm.hitting_time", QUEUE, 5000, lambda machine: fsm.hitting_time(machine, "goal"), SOLVING),
    Door("fsm.hitting_time from", QUEUE, 5000, lambda machine: fsm.hitting_time(machine, "goal", from_=5), SOLVING),
    Door("fsm.hitting_times", QUEUE, 5000, lambda machine: fsm.hitting_times(machine, "goal"), SOLVING),
    Door("fsm.mean_steps_if_reached", QUEUE, 5000, lambda m: fsm.mean_steps_if_reached(m, "goal", avoid=7), SOLVING),
    Door("fsm.visits", QUEUE, 5000, lambda machine: fsm.visits(machine, until="goal"), SOLVING),
    Door("fsm.visits in time", QUEUE, 2000, lambda machine: fsm.visits(machine, 2000), stepping(2000)),
    Door("fsm.return_time", QUEUE, 5000, lambda machine: fsm.return_time(machine, machine.states - 1), SOLVING),
    Door("fsm.return_times", QUEUE, 5000, fsm.return_times, SOLVING),
    Door("fsm.long_run", QUEUE, 5000, fsm.long_run, SOLVING),
    Door("fsm.long_run under traffic", LEVEL, 1000, lambda m: fsm.long_run(m, traffic=BURSTS), under_bursts(SOLVING)),
    Door("fsm.steady_state", QUEUE, 5000, fsm.steady_state, SOLVING),
    Door("fsm.structure", QUEUE, 5000, fsm.structure, peers.COMPONENTS),
]

DOORS = [*_FILES, *_WORKLOADS, *_WAITS]
