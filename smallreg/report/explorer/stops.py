"""The stops of the slider: where along a workload they lie, and what each box holds there."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from fsm.base.arrays import Floats, Ints
from fsm.model.workload import UNNAMED, Event, Group, Run, Workload
from fsm.questions.worst_case import spread_counts
from fsm.results.distribution import Distribution
from smallreg.report.explorer.packing import decimals, differences
from smallreg.report.explorer.tree import Tree

_STOPS = 36
# Each stop is analysed from the start, so a long sequence or trace on many states gets fewer.
_FEW_STOPS, _HEAVY_WORK = 8, 10**8
_MOST_LISTED = 3000
_CHANCE_DIGITS, _COUNT_DIGITS = 3, 8
# A chance is listed only if its error is below this share of it: a hundredth of its last digit.
_KNOWN_WITHIN = 1e-5
_NEGLIGIBLE = 1e-100


@dataclass(frozen=True, eq=False)
class Shares:
    """What some `states` hold: probabilities, which are not known below `floor`, or else numbers of trials."""

    states: Ints
    values: Floats
    floor: float = 0.0
    # Whether all other states hold nothing at all.
    is_whole: bool = True
    digits: int = _COUNT_DIGITS

    @staticmethod
    def of(law: Distribution) -> "Shares":
        room = _KNOWN_WITHIN - law.rounding
        floor = min(max(law.dropped / room, _NEGLIGIBLE), 1.0) if room > 0 else 1.0
        is_whole = not (law.dropped or law.has_lost_states)
        return Shares(law.support, law.probabilities[law.support], floor, is_whole, _CHANCE_DIGITS)

    def data(self, tree: Tree) -> dict[str, Any]:
        """The fullest groups and leaves. `below` is a power of ten that no other reaches, or 0."""
        totals = tree.totals(self.states, self.values)
        held = totals[totals > 0]
        floor = self.floor
        if floor and len(held) > _MOST_LISTED:
            floor = max(floor, float(np.partition(held, -_MOST_LISTED)[-_MOST_LISTED]))
        listed = np.flatnonzero(totals > floor)
        below = 0.0
        if len(listed) < len(held) or not self.is_whole:
            below = min(10 ** np.ceil(np.log10(floor * (1 + 2 * _KNOWN_WITHIN))), 1.0)
        return {"boxes": differences(listed), "values": decimals(totals[listed], self.digits), "below": below}


@dataclass(frozen=True, eq=False)
class Stop:
    """`numbers` go above the graph: under each key, a name and a value. There is one of `shares` for each pane."""

    steps: int
    text: str
    numbers: dict[str, tuple[str, str]]
    shares: list[Shares]

    def data(self, tree: Tree) -> dict[str, Any]:
        values = {key: value for key, (_, value) in self.numbers.items()}
        return {"text": self.text, "numbers": values, "shares": [shares.data(tree) for shares in self.shares]}


def is_plain(workload: Workload) -> bool:
    """Whether it is nothing but single events of the counting input."""
    is_one_input = set(workload.plan.totals) <= {Event(workload.input or UNNAMED)}
    return is_one_input and workload.steps == workload.mean_count and not workload.is_of_clocks


def steps_along(workload: Workload, states: int) -> list[int]:
    """A run of one step is spread by its logarithm, and all else evenly, with the ends of its parts."""
    last, plan = workload.steps, workload.plan
    if last <= 2 * _STOPS:
        return list(range(last + 1))
    if isinstance(plan, Run):
        round_counts = {10**power for power in range(7) if 10**power <= last}
        return sorted({0, *round_counts, *spread_counts(last, _STOPS)})
    count = _FEW_STOPS if last * states > _HEAVY_WORK else _STOPS
    ends = list(accumulate(part.steps for part in plan.parts)) if isinstance(plan, Group) else []
    return sorted({*(last * stop // count for stop in range(count + 1)), *ends[:count]})
