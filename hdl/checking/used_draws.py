"""Watches which random bits a circuit really uses under its workload, and what their values are.

Many short trials run under the same inputs. A bit is *used* on a clock of a trial if the next state then depends on it,
given the present one. Clocks with any use are sampled in bursts: the first few, and more at each fourfold time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fsm.base.arrays import Flags
from hdl.checking.embedding import random_bit, random_word
from hdl.checking.generator.affine_maps import dependencies
from hdl.checking.surroundings import CONTENTS
from hdl.checking.trials import CircuitTrials
from hdl.extraction.evaluation import packed
from hdl.extraction.state_logic import StateLogic
from hdl.frontend.variables import Tap
from hdl.logic.gates import ones
from hdl.netlist.nodes import Bit, Input
from hdl.sim.draws import Draw

# Draws are compared over so many clocks with a use.
BURST = 9
# The trials and their clocks. The second pair is for a circuit that draws seldom.
_RUNS = ((4096, 2**9), (512, 2**13))
_MOST_STATES, _MOST_SAMPLES = 2**11, 2**11


class DrawnBit(NamedTuple):
    """One random bit on one `clock` with this `input`, which is the `turn`-th clock with a use.

    Bit i of `values` is its value in trial i, and bit i of `uses` says whether that trial used it. It is meant to be
    1 with this `chance`, and is one of `width` bits that the input can use.
    """

    tap: Tap
    clock: int
    turn: int
    input: str
    values: int
    uses: int
    chance: float
    width: int


class UsedDraws(NamedTuple):
    """The `bits` that were seen in so many `trials`. They cover the workload if `is_whole`."""

    bits: list[DrawnBit]
    trials: int
    is_whole: bool


def usable_bits(logic: StateLogic) -> dict[str, list[Bit]]:
    """For each input, the bits of the circuit's own generator that it may use."""
    wiring, nodes = logic.wiring, logic.wiring.schematic.netlist.nodes
    inner = [bit for bit in wiring.drawn if not isinstance(nodes[bit[0]], Input)]
    read = {input: logic.draws_in(word) for input, word in logic.changes.items()}
    return {input: [bit for bit in inner if bit in own] for input, own in read.items()}


def relations(columns: Sequence[int], rows: int) -> Iterator[tuple[int, list[int], int]]:
    """For each of these `columns` of so many bits that is an XOR of earlier ones and of a constant: its place, their
    places, and that constant.
    """
    for terms in dependencies([2**rows - 1, *columns]):
        *others, place = ones(terms >> 1)
        yield place, others, terms & 1


def _uses(logic: StateLogic, contents: list[int], by_frequency: list[int]) -> list[Flags]:
    """For each input, [contents][usable bit]. Only the commonest contents are looked at."""
    usable, counter = usable_bits(logic).values(), logic.counter(logic.changes.values())
    tables = [np.zeros((len(contents), len(bits)), bool) for bits in usable]
    for row in by_frequency[:_MOST_STATES]:
        for table, bits, told in zip(tables, usable, counter.told(contents[row], 0), strict=False):
            table[row] = [bit in told[0] for bit in bits]
    return tables


def _bursts(turns: int) -> Iterator[int]:
    yield from range(min(2 * BURST, turns))
    first = 4 * BURST
    while first < turns:
        yield from range(first, min(first + BURST, turns))
        first *= 4


def _observed(trials: CircuitTrials, count: int, most_clocks: int) -> UsedDraws:
    logic, wiring, clocks = trials.harness.logic, trials.harness.logic.wiring, min(trials.steps, most_clocks)
    names, usable = list(logic.changes), list(usable_bits(logic).values())
    short, positions = trials.first(clocks).sampled(count, 0), {bit: index for index, bit in enumerate(wiring.drawn)}
    # Under a mix, every trial gets the inputs of the first.
    phases = [
        replace(phase, draw=phase.draw and Draw(phase.draw.keys.repeat(count), phase.draw.limits))
        for phase in short.driver.phases(0, range(1), "every")
    ]
    words = sorted({random_word(positions[bit]) for bits in usable for bit in bits})
    samples = short.watched([CONTENTS, *words], range(count), phases)
    # A clock without an event is an idle one, and that input is the last.
    inputs = short.inputs(range(1), clocks, names)[0].tolist()

    contents, counts = np.unique(samples[CONTENTS], return_counts=True)
    tables = _uses(logic, contents.tolist(), np.argsort(-counts).tolist())
    # The row of those tables for each [clock][trial].
    rows = np.searchsorted(contents, samples[CONTENTS].T)
    any_use = [table.any(axis=1) for table in tables]
    busy = [clock for clock, input in enumerate(inputs) if any_use[input][rows[clock]].any()]
    found = []
    for turn in _bursts(len(busy)):
        clock, input = busy[turn], inputs[busy[turn]]
        for bit, uses in zip(usable[input], tables[input][rows[clock]].T, strict=True):
            # A sample has the bits that its clock began with, so a held bit shows its new value one later.
            if (sample := clock + 1 + (bit in wiring.gates.held)) <= clocks:
                tap, values = wiring.drawn[bit], packed(random_bit(samples, positions[bit], sample))
                chance, width = float(wiring.chances.get(bit, 0.5)), len(usable[input])
                found.append(DrawnBit(tap, clock, turn, names[input], values, packed(uses), chance, width))
    return UsedDraws(found[:_MOST_SAMPLES], count, clocks == trials.steps)


def used_draws(trials: CircuitTrials) -> UsedDraws:
    if not trials.steps or not any(usable_bits(trials.harness.logic).values()):
        return UsedDraws([], 0, True)
    for count, clocks in _RUNS:
        seen = _observed(trials, trials.independent(count), clocks)
        if seen.is_whole or len({bit.turn for bit in seen.bits}) > 3:
            break
    return seen
