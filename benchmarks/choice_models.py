"""Decision processes, built as arrays, and the same for Storm. The tests use them at small sizes.

All chances are sums of a few powers of two, so Storm's doubles and its fractions both hold them exactly.
"""

from dataclasses import replace

import numpy as np

from benchmarks.chain_models import chain
from fsm.model.graphs import reachable
from fsm.model.machine import Machine
from fsm.model.table import Table, all_moves


def process(inputs, goal, avoided=False, start=0) -> Machine:
    """`inputs` gives each input's outcomes, as pairs of every state's next state and its chance.

    The `goal` and the `avoided` states stay, and only the states that can be reached are kept.
    """
    states, tables = np.arange(len(goal)), {}
    for name, outcomes in inputs.items():
        targets = np.concatenate([target for target, _ in outcomes])
        chances = np.concatenate([np.broadcast_to(chance, len(goal)) for _, chance in outcomes])
        table = Table.from_entries(len(goal), np.tile(states, len(outcomes)), targets, chances)
        tables[name] = table.absorbing_at(goal | avoided)
    live = reachable(*all_moves(tables.values()), states == start)
    machine = chain(int(live.sum()), [], [], [], initial=(states == start)[live].astype(float), goal=goal[live])
    return replace(machine, tables={name: table.restricted(live) for name, table in tables.items()}, default_input=None)


def hammered_row(limit: int) -> Machine:
    """`examples/rtl/hammered.v`, with the hits, the phase and the suspect as its state."""
    shape = limit + 1, 4, 2
    wear, phase, is_caught = np.indices(shape).reshape(3, -1)

    def after(hits, caught):
        working = np.ravel_multi_index((wear + hits, phase + 1, caught), shape, mode="clip")
        return np.where(phase == 3, wear * (1 - is_caught) * 8, working)

    inputs = {
        "a": [(after(1, 1), 1 / 4), (after(1, is_caught), 3 / 4)],
        "b": [(after(0, 0), 1 / 4), (after(0, is_caught), 3 / 4)],
        "idle": [(after(0, is_caught), 1)],
    }
    return process(inputs, wear == limit)


def slippery_grid(side: int, seed: int = 0) -> Machine:
    """A walker crosses from corner to corner, slips in any direction half of the time, and must avoid the holes."""
    x, y = np.indices((side, side)).reshape(2, -1)
    directions = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
    steps = {
        name: np.ravel_multi_index((x + i, y + j), (side, side), mode="clip") for name, (i, j) in directions.items()
    }
    slips = [(step, 1 / 8) for step in steps.values()]
    holes = (np.random.default_rng(seed).random(side * side) < 0.05) & (x + y > 0)
    return process({name: [(step, 1 / 2), *slips] for name, step in steps.items()}, x + y == 2 * side - 2, holes)


def two_queues(room: int) -> Machine:
    """One server chooses between two queues. The goal is that one overflows before both are empty."""
    first, second = np.indices((room + 1, room + 1)).reshape(2, -1)

    def after(i, j):
        return np.ravel_multi_index((first + i, second + j), (room + 1, room + 1), mode="clip")

    arrivals = [(after(1, 0), 1 / 4), (after(0, 1), 7 / 32)]
    inputs = {
        "first": [*arrivals, (after(-1, 0), 17 / 32)],
        "second": [*arrivals, (after(0, -1), 1 / 2), (after(0, 0), 1 / 32)],
    }
    return process(inputs, np.maximum(first, second) == room, first + second == 0, start=room + 2)


def shared_coin(processes: int, barrier: int) -> Machine:
    """After Aspnes and Herlihy: each process tosses, adds ±1 to a counter, and ends if it then reads ±`barrier`.

    A scheduler picks who moves. One that has ended passes its turn on. The goal is that all have ended.
    """
    toss, up, down, read, ended = range(5)
    middle = barrier + processes
    shape = (2 * middle + 1, *[5] * processes)
    counter, *places = np.indices(shape).reshape(processes + 1, -1)
    places, states = np.array(places), np.arange(len(counter))

    def turn(first):
        order = (first + np.arange(processes)) % processes
        mover = order[np.argmax(places[order] != ended, axis=0)]
        place, outcomes = places[mover, states], []
        for face in (up, down):
            moved, checked = places.copy(), np.where(abs(counter - middle) >= barrier, ended, toss)
            moved[mover, states] = np.choose(place, [face, read, read, checked, ended])
            count = counter + (place == up) - (place == down)
            outcomes.append((np.ravel_multi_index((count, *moved), shape, mode="clip"), 1 / 2))
        return outcomes

    inputs = {f"p{first}": turn(first) for first in range(processes)}
    return process(inputs, (places == ended).all(axis=0), start=middle * 5**processes)


def error_budget(clocks: int, errors: int) -> Machine:
    """A link sends single words, or pairs that fail together. The goal is so many `errors` within the `clocks`."""
    age, seen = np.indices((clocks + 1, errors + 1)).reshape(2, -1)

    def after(more):
        return np.ravel_multi_index((age + 1, seen + more), (clocks + 1, errors + 1), mode="clip")

    inputs = {"single": [(after(1), 1 / 16), (after(0), 15 / 16)], "pair": [(after(2), 7 / 256), (after(0), 249 / 256)]}
    return process(inputs, seen == errors, age == clocks)


def drn_text(machine: Machine) -> str:
    """The process in Storm's format. Its goal and its avoided states must stay, and it must have one start."""
    count = machine.states * len(machine.inputs)
    lines = ["@type: MDP", "@parameters", "", "@reward_models", "", "@nr_states", str(machine.states)]
    lines += ["@nr_choices", str(count), "@model"]
    rows = []
    for table in machine.tables.values():
        sources, targets, chances = table.entries()
        moves = [
            f"\t\t{target} : {chance!r}" for target, chance in zip(targets.tolist(), chances.tolist(), strict=True)
        ]
        rows.append((moves, np.searchsorted(sources, np.arange(machine.states + 1)).tolist()))
    for state, (is_start, is_goal) in enumerate(zip(machine.initial, machine.labels["goal"], strict=True)):
        lines.append(f"state {state}{' init' if is_start else ''}{' goal' if is_goal else ''}")
        for input, (moves, starts) in enumerate(rows):
            lines += [f"\taction {input}", *moves[starts[state] : starts[state + 1]]]
    return "\n".join(lines) + "\n"
