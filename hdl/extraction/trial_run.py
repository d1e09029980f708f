"""Runs of the circuit, which show in a moment that a machine is too large where a search would take minutes.

Every state that a run visits is in the machine. So the number of those is a lower bound, whatever the inputs were.
"""

import math
import random
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdl.extraction.state_logic import StateLogic
from hdl.netlist import splitmix
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.copying import Instance
from hdl.netlist.nodes import Bits, Op, constant
from hdl.sim.engines import clock
from hdl.sim.netlist_design import NetlistDesign
from hdl.sim.stimulus import Drive, Job, PerCycle, PerTrial, Phase

_RUNS, _SHORT_RUN, _GROWTH = 24, 2**17, 8
# Before its long stretch under one input, a run has so many short ones, of up to 2 to the power of so many clocks.
_STRETCHES, _STRETCH_BITS = 6, 17
_MIXED, _MOST_SAMPLED = -1, 256
# The chance that a bound from a sample is too high.
_RISK = 1e-9


def _noise(builder: NetlistBuilder, width: int, seed: Bits) -> Bits:
    """Fresh bits on each clock. A biased bit may take both values too, so fair ones serve for all."""
    state, words = builder.register(splitmix.WORD, 0), math.ceil(width / splitmix.WORD)
    builder.drive(state, splitmix.advanced(builder, state, words))
    seeded = builder.operation(Op.XOR, splitmix.WORD, state, seed)
    return sum((splitmix.mixed(builder, splitmix.advanced(builder, seeded, at)) for at in range(words)), ())[:width]


def _hashed(builder: NetlistBuilder, bits: Bits) -> Bits:
    """One word for any number of bits. Those that fit are left as they are."""
    padded = bits + constant(0, -len(bits) % splitmix.WORD)
    word, *others = (padded[low : low + splitmix.WORD] for low in range(0, len(padded), splitmix.WORD))
    for other in others:
        word = builder.operation(Op.XOR, splitmix.WORD, splitmix.mixed(builder, word), other)
    return word


def _design(logic: StateLogic) -> NetlistDesign:
    """The circuit, with a `seed` for its random bits, and the `levels` of its ports by their place in a table.

    That has the machine's inputs, and then rest and the reset. A held draw keeps its own generator.
    """
    wiring, gates, builder = logic.wiring, logic.wiring.gates, NetlistBuilder()
    table = [*(cycle.levels for cycle in logic.cycles.values()), wiring.rest, wiring.rest | wiring.resets]
    place, ports = builder.input("levels", len(table).bit_length()), dict[str, Bits]()
    for port in wiring.rest:
        width = wiring.schematic.ports[port]
        ports[port] = constant(table[0][port], width)
        for number, levels in enumerate(table[1:], 1):
            is_chosen = builder.operation(Op.EQUAL, 1, place, constant(number, len(place)))
            ports[port] = builder.select(is_chosen, constant(levels[port], width), ports[port])
    cut = [bit for bit in wiring.drawn if bit not in gates.held]
    drawn = dict(zip(cut, _noise(builder, len(cut), builder.input("seed", splitmix.WORD)), strict=True))
    watched = [tuple(logic.bits), wiring.until.bits if wiring.until else constant(0, 1)]
    circuit = Instance(builder, wiring.schematic.netlist, ports, watched, drawn, gates.driven)
    contents, ending = map(circuit.bits, watched)
    builder.netlist.outputs |= {"contents": _hashed(builder, contents), "final": builder.operation(Op.ANY, 1, ending)}
    return NetlistDesign(builder.finished())


class TrialRun:
    """`visited` has the contents of the states that were seen so far, or their hashes if they pass 64 bits."""

    def __init__(self, logic: StateLogic) -> None:
        self._logic, self._design, self._rng = logic, _design(logic), random.Random(0)
        self.visited = np.empty(0, np.uint64)

    def _path(self, stretches: list[tuple[int, int]], seed: int) -> NDArray[Any]:
        """The states from reset until one is final. A stretch is the place of an input, and its number of clocks.

        The place `_MIXED` takes any input on each clock, which moves several registers side by side.
        """

        def phase(place: int, clocks: int, is_sampled: bool = True) -> Phase:
            # A constant would get a kernel of its own.
            inputs: dict[str, Drive] = {"levels": PerTrial(np.array([place])), "seed": PerTrial(np.array([seed]))}
            if place == _MIXED:
                inputs["levels"] = PerCycle(np.random.default_rng(seed).integers(rest, size=clocks, dtype=np.uint32))
            return Phase(clocks, inputs, "every" if is_sampled else "none")

        rest, start_up = len(self._logic.cycles), self._logic.start_up
        starting = [phase(rest + 1, start_up.reset_cycles, False), phase(rest, start_up.release_cycles, False)]
        samples = clock(self._design, Job([*starting, *(phase(*each) for each in stretches)], ["contents", "final"]))
        return samples["contents"][0, : int(np.append(samples["final"][0], 1).argmax())]

    def growing(self, enough: int) -> Iterator[int]:
        """The number of states after each run. A run that still finds new ones at its end is made again, but longer."""
        inputs, rng = len(self._logic.cycles), self._rng
        for run in range(_RUNS):
            first = [(rng.randrange(inputs), int(2 ** rng.uniform(0, _STRETCH_BITS))) for _ in range(_STRETCHES)]
            clocks, seed = _SHORT_RUN, rng.getrandbits(63)
            while True:
                path = self._path([*first, (run % (inputs + 1) + _MIXED, clocks)], seed)
                last = np.unique(path[-_SHORT_RUN // 8 :])
                new = len(last) - np.count_nonzero(self._is_visited(last))
                merged = np.sort(np.concatenate([self.visited, path]))
                self.visited = merged[np.append(True, merged[1:] != merged[:-1])[: len(merged)]]
                yield len(self.visited)
                if len(self.visited) > enough:
                    return
                if new < _SHORT_RUN // 16 or clocks > enough:
                    break
                clocks = min(clocks * _GROWTH, enough + enough // 4)

    def _is_visited(self, contents: NDArray[Any]) -> NDArray[Any]:
        return np.searchsorted(self.visited, contents, "right") > np.searchsorted(self.visited, contents)

    def least_transitions(self) -> Iterator[int]:
        """Ever better lower bounds on the transitions from the visited states, from exact counts in a sample of them.

        The Dvoretzky-Kiefer-Wolfowitz inequality says how many of the largest counts may be luck, and so count as 0.
        """
        logic, counts = self._logic, list[int]()
        if len(logic.bits) > splitmix.WORD:
            return
        counter = logic.counter(logic.changes.values())
        for size in range(1, _MOST_SAMPLED):
            counts.append(sum(map(len, counter.counts(int(self.visited[self._rng.randrange(len(self.visited))])))))
            lucky = math.ceil(math.sqrt(size * math.log(_MOST_SAMPLED / _RISK) / 2))
            yield len(self.visited) * sum(sorted(counts)[:-lucky]) // size
