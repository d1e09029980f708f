"""Judges the one run that every chip makes: from reset, with nothing touched.

A single path can be tested in two ways, and each gets half of the significance.

Where it is: after 1, 2, 4, ... clocks and at the end, the exact law gives the chance of an estimate so far out.
The least of these chances is multiplied by their number (Bonferroni).

How it moves: how often the state rises and falls, by the test in `moves`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Ints
from fsm.model.machine import Machine
from fsm.questions.along import laws_along
from fsm.results.distribution import Distribution
from hdl.checking.moves import TILTS, chances_along, evidence, rising
from hdl.checking.trials import CircuitTrials
from hdl.sim.fit import SIGNIFICANCE

# So many clocks are recorded, and the moves of so many are judged.
_MOST_CLOCKS, _MOST_MOVES = 2**20, 2**13
# The laws along the way may cost about so many states times clocks.
_MOST_WORK = 2**27
# The share of runs that lies beyond each end of a band.
_BEYOND_BAND = 0.005


class Milestone(NamedTuple):
    """After so many `steps`, the run has this `estimate`, and 99% of all runs should have from `low` to `high`."""

    steps: int
    estimate: float
    low: float
    high: float


class _Finding(NamedTuple):
    p_value: float
    text: str


@dataclass(frozen=True, eq=False)
class ResetRun:
    """The untouched circuit ends in `code`. `p_value` judges its whole way, and `finding` is what stood out most.

    It does not `count` towards the verdict if software must seed the generator first. `path` has its first codes.
    """

    code: int
    p_value: float
    finding: str
    counts: bool
    path: NDArray[Any] = field(repr=False)
    milestones: list[Milestone] = field(repr=False)

    @property
    def agrees(self) -> bool:
        return self.p_value >= SIGNIFICANCE

    @property
    def verdict(self) -> str:
        if not self.counts:
            return f"ends at code {self.code}; it does not count, as no software has seeded it"
        if self.agrees:
            return f"ends at code {self.code}, on a path that agrees (p = {self.p_value:.2g})"
        return f"ends at code {self.code}, on a path that disagrees (p = {self.p_value:.2g}): {self.finding}"


def _place(law: Distribution, state: int) -> tuple[_Finding, Milestone]:
    machine, chances = law.states_of, law.probabilities
    assert machine is not None
    estimate, order = float(machine.estimates[state]), np.argsort(machine.estimates)
    ends = np.searchsorted(np.cumsum(chances[order]), [_BEYOND_BAND, chances.sum() - _BEYOND_BAND])
    milestone = Milestone(law.workload.steps, estimate, *machine.estimates[order[ends]].tolist())
    where = f"it is at code {machine.codes[state]} after {law.workload.text}"
    if not law.possible_states[state]:
        return _Finding(0.0, f"{where}, which cannot be"), milestone
    tails = {"high": chances[machine.estimates >= estimate].sum(), "low": chances[machine.estimates <= estimate].sum()}
    side = min(tails, key=tails.__getitem__)
    chance = float(tails[side]) + law.dropped
    return _Finding(2 * chance, f"{where}, and to be so {side} has the chance {chance:.3g}"), milestone


def _tilted(machine: Machine, heights: Ints, verb: str, states: Ints, inputs: Ints) -> Iterator[_Finding]:
    chances, rose = chances_along(machine, rising(heights), states, inputs), np.diff(heights[states]) > 0
    if len(wrong := np.flatnonzero(rose & (chances == 0))):
        source, target = machine.codes[states[wrong[0] : wrong[0] + 2]]
        yield _Finding(0.0, f"on clock {wrong[0] + 1:,} it goes from code {source} to {target}, which cannot be")
    for logarithms in np.cumsum(evidence(rose, chances), axis=1) if len(chances) else ():
        clocks = int(logarithms.argmax()) + 1
        counts = f"{rose[:clocks].sum():,} times, where {chances[:clocks].sum():,.4g} were to be expected"
        yield _Finding(math.exp(-logarithms[clocks - 1]), f"in its first {clocks:,} clocks {verb} {counts}")


def _moves(machine: Machine, value_bits: int, states: Ints, inputs: Ints) -> _Finding:
    values = machine.codes % 2**value_bits if value_bits < machine.bits else machine.codes
    heights = {"the state rises": values, "the state falls": -values}
    if value_bits < machine.bits:
        heights |= {"the code rises": machine.codes, "the code falls": -machine.codes}
    findings = (each for verb, own in heights.items() for each in _tilted(machine, own, verb, states, inputs))
    p_value, text = min(findings, default=_Finding(1.0, ""))
    return _Finding(p_value * len(heights) * len(TILTS), text)


def run_from_reset(trials: CircuitTrials, expected: Distribution, engine: str) -> ResetRun:
    machine, run, clocks = trials.harness.machine, trials.from_reset(), min(trials.steps, _MOST_CLOCKS)
    path = run.paths(range(1), clocks, engine)[0]
    codes = np.append(path, path[-1:] if clocks == trials.steps else run.run(engine).codes).astype(np.int64)
    states = np.searchsorted(machine.codes, codes).clip(max=machine.states - 1)
    counts = not trials.harness.generator.seeded
    if len(strange := np.flatnonzero(machine.codes[states] != codes)):
        when = f"after {strange[0] if strange[0] <= clocks else trials.steps:,} clocks"
        text = f"it is at code {codes[strange[0]]} {when}, which the machine lacks"
        return ResetRun(int(codes[-1]), 0.0, text, counts, path, [])

    doublings = min(trials.steps // 2, clocks, _MOST_WORK // machine.states).bit_length()
    laws = chain(laws_along(expected.machine, expected.workload, (2**power for power in range(doublings))), [expected])
    places = [_place(law, states[-1 if law is expected else law.workload.steps]) for law in laws]
    chance, text = min(finding for finding, _ in places)
    place = _Finding(chance * len(places), text)
    inputs = run.inputs(range(1), min(clocks, _MOST_MOVES), machine.inputs)[0]
    moves = _moves(machine, len(trials.harness.logic.value), states[: len(inputs) + 1], inputs)
    p_value = min(2 * place.p_value, 2 * moves.p_value, 1.0)
    # Where it is says more to a reader than how it got there.
    finding = place if 2 * place.p_value < SIGNIFICANCE else min(place, moves)
    return ResetRun(int(codes[-1]), p_value, finding.text, counts, path, [milestone for _, milestone in places])
