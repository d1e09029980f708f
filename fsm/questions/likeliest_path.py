"""The likeliest way to some states: the shortest path, where a move is as long as minus the logarithm of its chance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from fsm.base.arrays import Flags, Floats
from fsm.base.known import UNDERFLOW, Known
from fsm.methods.transient import accuracy
from fsm.model.doubt import Doubt
from fsm.model.driven import driven
from fsm.model.graphs import shortest_path
from fsm.model.machine import Machine
from fsm.model.workload import Event

# Each move is longer by this, so that of equally likely ways the one with the fewest steps is taken.
_PER_STEP = 1e-13


@dataclass(frozen=True)
class LikeliestPath:
    """From the start, `inputs[i]` leads from `codes[i]` to `codes[i + 1]`.

    `chances` has that of the first code, and then that of each step, with the share of its input in a mix.
    """

    codes: tuple[int, ...]
    inputs: tuple[str, ...]
    chances: tuple[float, ...]
    # The relative error of their product, beyond its rounding.
    error: float = 0.0

    @property
    def probability(self) -> Known:
        """The chance of just this way."""
        if min(self.chances) == 1:
            return Known.exactly(1)
        return Known.chance(math.prod(self.chances), accuracy.stepping_error(len(self.chances)) + self.error)

    @property
    def log10_probability(self) -> float:
        return math.fsum(map(math.log10, self.chances))

    @property
    def probability_text(self) -> str:
        """Also where it is too small for a double."""
        if self.probability >= UNDERFLOW:
            return self.probability.percent(6)
        exponent, fraction = divmod(self.log10_probability, 1)
        digits, _, carry = f"{10**fraction:.2e}".partition("e")
        return f"{digits}e{int(exponent) + int(carry)}"

    def json_keys(self) -> dict[str, Any]:
        keys = {"codes": self.codes, "inputs": self.inputs, "probability": self.probability}
        return keys | {"probability_error": self.probability.error, "log10_probability": self.log10_probability}


def _below_1(chances: Floats, has_others: Flags | bool) -> Floats:
    """Beside a tiny chance, the rest rounds to 1, which is kept for what is sure."""
    return np.where(has_others, np.minimum(chances, math.nextafter(1, 0)), chances)


def likeliest_path(
    machine: Machine, goal: Flags, avoided: Flags, shares: Sequence[tuple[Event, Fraction]], start_error: float = 0.0
) -> LikeliestPath | None:
    """Each step may take any of these events, with its share. None if there is no way."""
    before, after = machine.states, machine.states + 1
    starts, ends = np.flatnonzero(machine.initial), np.flatnonzero(goal)
    first = _below_1(machine.initial[starts], len(starts) > 1)
    # One state more leads to every start, and another is where every state of the goal leads.
    edges = [
        (np.full(len(starts), before), starts, first, np.full(len(starts), -1)),
        (ends, np.full(len(ends), after), np.ones(len(ends)), np.full(len(ends), -1)),
    ]
    doubts = []
    for number, (event, share) in enumerate(shares):
        chain = driven(machine, event)
        table = chain.table().absorbing_at(goal | avoided)
        doubts.append(chain.doubt)
        branches = np.diff(table.starts) + (table.stay > 0) + (share < 1)
        own = _below_1(table.chances * float(share), branches[table.sources] > 1)
        edges.append((table.sources, table.targets, own, np.full(len(table.sources), number)))
    sources, targets, chances, events = map(np.concatenate, zip(*edges, strict=True))
    way = shortest_path(after + 1, sources, targets, _PER_STEP - np.log(chances), before, after)
    if way is None:
        return None
    way = way[:-1]
    inputs = tuple(str(shares[number][0]) for number in events[way[1:]].tolist())
    error = start_error + Doubt.of_all(doubts).after(len(inputs))
    return LikeliestPath(tuple(machine.codes[targets[way]].tolist()), inputs, tuple(chances[way].tolist()), error)
