"""`visits`: the expected number of times in each state: during a workload, or until some states are reached.

The second is a row of the fundamental matrix, which elimination gives. The first is a sum of distributions, and is
found as one distribution of a larger chain. Each state gets a *tally*: an absorbing state that it enters on every step
with a tiny chance h. After N steps the tally holds h times the visits so far, up to a relative N·h that no double can
show. So every method for distributions serves, with its relative accuracy.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, located
from fsm.base.known import UNDERFLOW, with_errors
from fsm.base.numbers import to_work
from fsm.base.progress import Progress, no_progress
from fsm.methods.birth.law import law_of
from fsm.methods.classes import Ends
from fsm.methods.evolution import Evolution
from fsm.methods.transient import accuracy
from fsm.methods.weight_errors import misplaced_mass
from fsm.model.driven import Events, chain_of, driven
from fsm.model.machine import BirthChain, Machine, Selection, resting_table
from fsm.model.own_states import own_states
from fsm.model.product import AnyMachine
from fsm.model.table import Table
from fsm.model.traffic import AnyTraffic
from fsm.model.traffic_product import behind, put_through
from fsm.model.workload import Event, Listed, Plan, Run, Step
from fsm.model.workload_text import Pairs
from fsm.results.occupancy import Occupancy

# The tallies take less than 2 to the minus this of the mass, in all.
_UNSEEN_BITS = 60
# Dividing a probability by a chance raises the level at which it underflows. No tally has less than this.
_LEAST_DIVISOR = 1e-120
# A clock without an event moves nothing, but is a visit all the same.
_REST = Event("")


class Visits(Occupancy):
    def json_keys(self, by: str | None = None) -> dict[str, Any]:
        keys = with_errors(visits=self.known_by_code(), label_visits=self.labels)
        return keys if by is None else keys | with_errors(visits_by=self.by(by))


def _tally_chance(steps: int) -> float:
    return 2.0 ** -(steps.bit_length() + _UNSEEN_BITS)


class _Tallying(Evolution):
    """The evolution of `source` with its tallies, which follow its own states."""

    def __init__(self, source: Machine, chance: float, work: int, progress: Progress) -> None:
        self.source, self.chance = source, chance
        codes, initial = np.arange(2 * source.states), np.append(source.initial, np.zeros(source.states))
        super().__init__(replace(source, codes=codes, initial=initial), work, progress)

    def table_of(self, step: Step) -> Table:
        count = self.source.states
        own = resting_table(count) if step == _REST else driven(self.source, step).table()
        sources, targets, chances = own.entries()
        states, tallies = np.arange(count), np.arange(count, 2 * count)
        return Table.from_entries(
            2 * count,
            np.concatenate([sources, states, tallies]),
            np.concatenate([targets, tallies, tallies]),
            np.concatenate([chances, np.full(count, self.chance), np.ones(count)]),
        )

    def _solve_as_birth_chain(self, run: Run) -> bool:
        """The tallies branch off every state."""
        return False


def _on_path(chain: Machine, path: BirthChain, steps: int) -> Visits:
    """A birth chain has left a state as often as it was there, times its chance of leaving. The top gets a tally."""
    advance = np.append(path.advance[:-1], _tally_chance(steps))
    longer = BirthChain(np.arange(len(advance) + 1), np.append(advance, 0), np.append(path.stay, 1))
    beyond = np.cumsum(law_of(longer).after(steps + 1)[::-1])[::-1][1:]
    amounts, possible = np.zeros(chain.states), np.zeros(chain.states, bool)
    amounts[path.states] = beyond / advance
    possible[path.states[: min(steps + 1, len(advance))]] = True
    rounding = 2 * accuracy.error_from_start(chain, steps) + chain.doubt.after(steps)
    return Visits(chain, amounts, possible, rounding, most=steps + 1.0, floor=UNDERFLOW / float(advance.min()))


def _during(machine: Machine, plan: Plan, work: int, progress: Progress) -> Visits:
    times, misplaced = plan.steps + 1.0, misplaced_mass(machine, plan)
    if isinstance(plan, Run) and not misplaced:
        chain = driven(machine, plan.step)
        if chain.birth is not None and chain.birth.advance[:-1].min(initial=1) >= _LEAST_DIVISOR:
            return _on_path(chain, chain.birth, plan.steps)
    if isinstance(plan, Listed):
        plan = replace(plan, events=tuple(event or _REST for event in plan.events))
    chance = _tally_chance(plan.steps)
    evolution = _Tallying(machine, chance, work, progress)
    with located("counting visits doubles the states"):
        evolution.follow(plan)
    last, tallies = np.split(evolution.vector, 2)
    possible = np.logical_or(*np.split(evolution.possible, 2))
    misplaced = misplaced * times + 2 * evolution.lost / chance
    return Visits(machine, last + tallies / chance, possible, evolution.rounding, misplaced, times, UNDERFLOW / chance)


def _until(chain: Machine, ends: Selection, avoid: Selection | None, progress: Progress) -> Visits:
    stops = chain.select(ends) | chain.select(() if avoid is None else avoid)
    found = Ends(chain.with_table(chain.table().absorbing_at(stops)), progress)
    amounts, possible = np.where(found.recurrent & ~stops, math.inf, found.visits()), found.live & ~stops
    return Visits(chain, amounts, possible, accuracy.elimination_error(chain.states, chain.doubt), most=math.inf)


def visits(
    machine: AnyMachine,
    events: Events | None = None,
    *,
    until: Selection | None = None,
    avoid: Selection | None = None,
    input: str | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    work: int = limits.WORK,
    progress: Progress = no_progress,
) -> Visits:
    """How often `machine` is in each state on average, the start included.

    With `events` of N steps, that is at the times 0 to N. Otherwise it is before the first of
    the states `until` or `avoid`, and infinite where the chain can stay for ever. The result has the times in the
    `labels`, `by_code()` and `by(field)`. `input`, `mix`, `traffic`, `work` and `progress` are as in `distribution`.

    >>> from fsm import morris
    >>> visits(morris(), until=3).by_code()
    {0: 1.0, 1: 2.0, 2: 4.0}
    """
    if (events is None) == (until is None) or (until is None and avoid is not None):
        raise SmallregError("give either events, or the states `until` and any to `avoid`")
    if until is not None:
        product = behind(machine, traffic, input, mix)
        ends, avoid = own_states(machine, product, (until, avoid))
        return _until(chain_of(product, input, mix), ends, avoid, progress)
    assert events is not None
    machine, workload = put_through(machine, events, input, mix, traffic)
    return _during(machine.flatten(), workload.plan, to_work(work), progress)
