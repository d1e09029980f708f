"""All that one explorer shows, within the room that a page has for it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fsm.base.arrays import Flags
from fsm.base.text import one_line
from fsm.bounds.pumping import Pumping
from fsm.model.machine import Machine
from smallreg.report.explorer.lasso import lasso_data
from smallreg.report.explorer.packing import packed
from smallreg.report.explorer.states import states_data
from smallreg.report.explorer.stops import Stop
from smallreg.report.explorer.tree import Tree, tree_of

# With its figures and its script, a page of one counter then stays under 3 MB.
_ROOM = 2_200_000
# More than this would not fit, or would keep a phone busy for too long.
_MOST_STATES, _MOST_MOVES = 2**18, 2**20
_SHRINK = 4


@dataclass(frozen=True)
class Explorer:
    """For the template. `names` are those of the numbers above the graph, and `panes` the titles of the graphs."""

    data: str
    names: dict[str, str]
    stops: Sequence[Stop]
    start: int
    panes: Sequence[str]
    count_name: str
    has_trial: bool
    has_lasso: bool
    notes: list[str]
    # Whether the machine is shown without counts and estimates.
    is_chain: bool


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


def _shut_note(tree: Tree) -> list[str]:
    if not (shut := int(tree.sizes[tree.sizes > 1].sum())):
        return []
    return [f"To keep this page small, {shut:,} of the less likely states lie in ranges that do not open."]


def explorer(
    machine: Machine,
    input: str,
    stops: Sequence[Stop],
    names: dict[str, str],
    *,
    start: int,
    trial: dict[str, Any] | None = None,
    pumping: Pumping | None = None,
    panes: Sequence[str] = ("",),
    notes: Sequence[str] = (),
    more: Mapping[str, Any] | None = None,
    is_chain: bool = False,
) -> Explorer:
    """`input` is the counting input. The slider begins at the stop nearest `start` steps.

    `more` goes to the script as it is.
    """
    lasso, on_lasso = lasso_data(pumping) if pumping else (None, [])
    needed = np.zeros(machine.states, bool)
    needed[on_lasso] = True
    played = [int(code) for part in trial["parts"] if part["isOnGraph"] for code in part["codes"]] if trial else []
    for wanted in _choices(machine, stops, np.isin(machine.codes, played), needed):
        tree = tree_of(machine, wanted)
        listed = [
            {"text": stop.text, "numbers": stop.numbers, "shares": [shares.data(tree) for shares in stop.shares]}
            for stop in stops
        ]
        states = states_data(machine, tree, input) | ({"isChain": True, "isEstimateCode": True} if is_chain else {})
        data = packed({"machine": states, "stops": listed, "trial": trial, "lasso": lasso, **(more or {})})
        if len(data) <= _ROOM:
            break
    first = min(range(len(stops)), key=lambda index: abs(stops[index].steps - start))
    count_name = f"count of {one_line(input, 16)}" if len(machine.active_inputs) > 1 else "true count"
    all_notes = [*notes, *_shut_note(tree)]
    has_trial, has_lasso = trial is not None, lasso is not None
    return Explorer(data, names, stops, first, panes, count_name, has_trial, has_lasso, all_notes, is_chain)
