"""Gives each trial its own state of a user's generator, and never one that sticks."""

from collections.abc import Sequence
from itertools import groupby

import networkx
import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Flags
from fsm.base.errors import SmallregError
from fsm.model.workload import Event
from hdl.checking.harness import GENERATOR_WORD, Bench, own_seeds
from hdl.sim.engines import clock
from hdl.sim.stimulus import Job, Limbs, PerCycle, Phase

# A probe lets the generator run for so many clocks, and then watches it for as many.
_PROBE_CYCLES = 32
_PROBE_TRIALS = range(256)
_MOST_DRAWS = 200
# The purposes of `own_seeds` below this one are the bench's.
_FIRST_DRAW = 3


class Seeder:
    """Finds by trial runs under `events` which of the registers behind the random nets really run.

    Those are in `mask`. The others are settings, such as taps or a key, and keep what reset gave them.
    """

    def __init__(self, bench: Bench, events: Sequence[Event]) -> None:
        self.bench, self._width = bench, len(bench.generator)
        rows = [bench.levels(event) for event in events] or [{}]
        self._cycles = max(_PROBE_CYCLES, 2 * len(rows))
        self._probing = {
            port: PerCycle(np.resize(np.array([row.get(port, 0) for row in rows], object), self._cycles))
            for port in {port for row in rows for port in row}
        }
        self.mask, self.sticks_after_reset = 0, False
        self._loops: list[int] = []
        if bench.generator:
            self._survey()

    def _survey(self) -> None:
        bench, states = self.bench, own_seeds(0, _FIRST_DRAW, _PROBE_TRIALS, self._width)
        places = enumerate(map(bench.register.place, bench.generator))
        variables = [sum(1 << index for index, _ in run) for _, run in groupby(places, lambda each: each[1][0])]
        moved = self._moved(0, _PROBE_TRIALS, states, 2**self._width - 1)
        running = [variable for variable in variables if _any_of(moved, variable).any()]
        self.mask = sum(running)
        moved = self._moved(0, _PROBE_TRIALS, states, self.mask)
        # A part that mostly stands still for this long is slow, not stuck.
        parts = {*running, *self._feedback_loops()}
        self._loops = [part for part in parts if part.bit_count() > 1 and _any_of(moved, part).mean() > 0.5]
        self.sticks_after_reset = bool(self._is_stuck(self._moved(0, _PROBE_TRIALS, states, 0)).all())

    def _feedback_loops(self) -> list[int]:
        """Each set of bits that all feed each other, since one register may hold several generators."""
        bench, logic = self.bench, self.bench.wiring.logic
        indices = {bit: index for index, bit in enumerate(bench.generator)}
        graph: networkx.DiGraph[int] = networkx.DiGraph()
        for bit, index in indices.items():
            behind = logic.stored_behind(cycle.following(bit) for cycle in bench.cycles)
            graph.add_edges_from((indices[other], index) for other in behind if other in indices)
        return [sum(1 << index for index in loop) for loop in networkx.strongly_connected_components(graph)]

    def _moved(self, seed: int, trials: range, states: Limbs, mask: int) -> NDArray[np.uint64]:
        """For each word of the generator and each trial, the bits that changed while they were watched."""
        bench = self.bench
        running = [Phase(self._cycles, self._probing), Phase(self._cycles, self._probing, "every")]
        job = Job([*bench.start(seed, trials, states, mask), *running], bench.generator_words, len(trials))
        words = clock(bench.design, job).values()
        # The first sample is that of the start.
        return np.array([np.bitwise_or.reduce(word[:, 2:] ^ word[:, 1:-1], axis=1) for word in words])

    def _is_stuck(self, moved: NDArray[np.uint64]) -> Flags:
        is_stuck = np.zeros(moved.shape[1], bool)
        for loop in self._loops:
            is_stuck |= ~_any_of(moved, loop)
        return is_stuck

    def start(self, seed: int, trials: range) -> list[Phase]:
        """The phases up to the first step. Trial i depends on `seed` and i alone."""
        states = own_seeds(seed, _FIRST_DRAW, trials, self._width).copy()
        for draw in range(_FIRST_DRAW + 1, _MOST_DRAWS):
            if not self._loops or not (is_stuck := self._is_stuck(self._moved(seed, trials, states, self.mask))).any():
                return self.bench.start(seed, trials, states, self.mask)
            states[is_stuck] = own_seeds(seed, draw, trials, self._width)[is_stuck]
        raise SmallregError("the generator sticks from nearly every state, so the trials cannot be seeded")


def _any_of(moved: NDArray[np.uint64], mask: int) -> Flags:
    """For each trial, whether any of the bits in `mask` moved."""
    masks = [(mask >> index * GENERATOR_WORD) % 2**GENERATOR_WORD for index in range(len(moved))]
    return np.asarray((moved & np.array(masks, np.uint64)[:, None]).any(axis=0))
