"""All that one explorer shows, within the room that a page has for it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fsm.base.arrays import Flags
from fsm.base.text import one_line
from fsm.bounds.pumping import Pumping
from fsm.model.machine import Machine
from fsm.model.naming import Naming
from fsm.questions.likeliest_path import LikeliestPath
from smallreg.report.explorer.lasso import lasso_data
from smallreg.report.explorer.packing import packed
from smallreg.report.explorer.states import states_data
from smallreg.report.explorer.stops import Stop
from smallreg.report.explorer.tree import tree_of
from smallreg.report.explorer.waits import path_data, strategy_data

# With its figures and its script, a page of one counter then stays under 3 MB.
_ROOM = 2_200_000
# More than this would not fit, or would keep a phone busy for too long.
_MOST_STATES, _MOST_MOVES = 2**18, 2**20
_SHRINK = 4


def _choices(machine: Machine, stops: Sequence[Stop], visited: Flags, needed: Flags) -> Iterator[Flags]:
    """The states to give in full: all of them, and then ever fewer of the likeliest."""
    worth = np.where(visited, 2.0, machine.initial)
    for shares in (shares for stop in stops for shares in stop.shares if len(shares.states)):
        worth[shares.states] = np.maximum(worth[shares.states], shares.values / shares.values.max())
    ranked = np.argsort(-worth, kind="stable")
    moves = sum((np.diff(table.starts) for table in machine.tables.values()), np.zeros(machine.states, np.int64))
    count = min(_MOST_STATES, int(np.searchsorted(np.cumsum(moves[ranked]), _MOST_MOVES, "right")))
    if count < machine.states:
        # A state that is shown brings the rest of its group along, so fewer fit than their own moves suggest.
        count //= _SHRINK
    while count:
        wanted = needed.copy()
        wanted[ranked[:count]] = True
        yield wanted
        count //= _SHRINK
    yield needed


@dataclass(frozen=True, eq=False)
class Explorer:
    """For the template. `input` is the counting input, and the slider begins at the stop nearest `start` steps."""

    machine: Machine
    input: str
    stops: Sequence[Stop]
    start: int
    trial: dict[str, Any] | None = None
    pumping: Pumping | None = None
    # The titles of the graphs.
    panes: Sequence[str] = ("",)
    notes: Sequence[str] = ()
    # This goes to the script as it is.
    more: Mapping[str, Any] = field(default_factory=dict)
    # Whether the machine is shown without a count.
    is_chain: bool = False
    # What a machine as built stands for.
    ideal: Machine | None = None
    path: LikeliestPath | None = None
    # Code -> the input to choose.
    strategy: Mapping[int, str] | None = None

    @cached_property
    def naming(self) -> Naming:
        return Naming(self.machine)

    @property
    def first_stop(self) -> int:
        return min(range(len(self.stops)), key=lambda index: abs(self.stops[index].steps - self.start))

    @property
    def count_name(self) -> str:
        return f"count of {one_line(self.input, 16)}" if len(self.machine.active_inputs) > 1 else "true count"

    def packed(self) -> tuple[str, int]:
        """The data for the script, and how many states lie in ranges that there was no room to open."""
        machine, trial = self.machine, self.trial
        lasso, on_lasso = lasso_data(self.pumping) if self.pumping else (None, [])
        needed = np.zeros(machine.states, bool)
        needed[on_lasso] = True
        played = [int(code) for part in trial["parts"] if part["isOnGraph"] for code in part["codes"]] if trial else []
        played += self.path.codes if self.path else ()
        for wanted in _choices(machine, self.stops, np.isin(machine.codes, played), needed):
            tree = tree_of(self.naming, wanted)
            shown = {
                "machine": states_data(self.naming, tree, self.input, self.ideal),
                "stops": [stop.data(tree) for stop in self.stops],
                "trial": trial,
                "lasso": lasso,
                "path": self.path and path_data(machine, tree, self.path),
                "strategy": self.strategy and strategy_data(machine, tree, self.strategy),
            }
            data = packed({**shown, **self.more})
            if len(data) <= _ROOM:
                break
        return data, int(tree.sizes[tree.sizes > 1].sum())
