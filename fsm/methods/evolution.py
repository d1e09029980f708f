"""One explicit machine on its way through a workload, in doubles with their errors or in fractions.

A workload is taken part by part, and `Evolution.follow` chooses the method for each:

    the first run of a birth chain   in closed form, by `birth/law.py`
    any other run of one step        stepped, squared or extrapolated, as `transient/horizons.py` finds cheapest
    a trace, or a short group        stepped through, by `transient/sequences.py`
    a long group                     multiplied out into one matrix there, and then repeated as a run
"""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags
from fsm.base.errors import LimitError
from fsm.base.known import Known
from fsm.base.numbers import to_work
from fsm.base.progress import Progress
from fsm.methods.birth.law import law_of
from fsm.methods.transient import accuracy
from fsm.methods.transient.horizons import advance
from fsm.methods.transient.rational import MAX_BITS, evolve_exactly
from fsm.methods.transient.sequences import Composer, as_table, is_worth_writing_out, lost_as_table, through_list
from fsm.methods.transient.squaring import Powers
from fsm.methods.transient.stepping import Evolved
from fsm.methods.weight_errors import misplaced_mass
from fsm.model.driven import driven
from fsm.model.graphs import depths
from fsm.model.machine import Machine
from fsm.model.table import Table
from fsm.model.workload import Group, Listed, Plan, Run, Step, in_turn, simplified

# In fractions, each change of input starts the arithmetic afresh.
_MOST_EXACT_STEPS = 4000
# A loss of this much mass is within the rounding of the least probability that is promised.
_NEGLIGIBLE = 1e-303


class Evolution:
    """`vector` has the relative error `rounding`, and `possible` covers the states that can occur.

    Beyond that error, a mass of up to `lost` may be misplaced. The states `stops`, if given, are never left.
    With a `goal` among those, only the mass in that is promised, and only after one run.
    """

    def __init__(
        self, machine: Machine, work: int, progress: Progress, stops: Flags | None = None, goal: Flags | None = None
    ) -> None:
        self.machine, self.work, self.progress, self.stops, self.goal = machine, work, progress, stops, goal
        self.vector, self.rounding = machine.initial, accuracy.stepping_error(0)
        self.possible, self.is_possible_exact = self.vector > 0, True
        self.lost = 0.0

    def table_of(self, step: Step) -> Table:
        table = driven(self.machine, step).table()
        return table if self.stops is None else table.absorbing_at(self.stops)

    def follow(self, plan: Plan) -> None:
        self.rounding += self.machine.doubt.after(plan.steps)
        for part in in_turn(plan):
            if isinstance(part, Run) and self.vector is self.machine.initial and self._solve_as_birth_chain(part):
                continue
            vector, rounding = self._after(part)
            tables = list(map(self.table_of, part.totals))
            self.possible = accuracy.possible_after(tables, self.possible, self.vector, vector, part.steps)
            self.vector, self.rounding, self.is_possible_exact = vector, self.rounding + rounding, False

    def _solve_as_birth_chain(self, run: Run) -> bool:
        """Take the first run in closed form, if it has one."""
        chain = driven(self.machine, run.step)
        if self.stops is not None:
            chain = chain.with_table(self.table_of(run.step))
        if chain.birth is None:
            return False
        self.vector = np.zeros(chain.states)
        self.vector[chain.birth.states] = law_of(chain.birth).after(run.steps)
        self.possible = accuracy.possible_on_path(chain, run.steps)
        self.rounding += accuracy.error_from_start(chain, run.steps)
        return True

    def _after(self, part: Plan) -> Evolved:
        if isinstance(part, Run):
            return advance(self.table_of(part.step), self.vector, part.steps, self.work, self.progress, goal=self.goal)
        if isinstance(part, Group) and not is_worth_writing_out(part, self.table_of, self.machine.states):
            return self._after_group(part)
        listed = part.listed() if isinstance(part, Group) else part
        vector = through_list(listed, self.table_of, self.vector, self.work, self.progress)
        return Evolved(vector, accuracy.stepping_error(sum(listed.totals.values())))

    def _after_group(self, group: Group) -> Evolved:
        """Multiply one round of the group out, and repeat that as one step."""
        once = Composer(self.table_of, self.work).matrix(Group(group.parts))
        lost = lost_as_table(once, group.repeats)
        if lost > _NEGLIGIBLE and len(self.vector) <= limits.DENSE_STATES:
            # Only the scaled matrix holds the entries that are too small for a double.
            vector, rounding = Powers(once).after(self.vector, group.repeats, self.progress), accuracy.SQUARING
        else:
            vector, rounding = advance(as_table(once), self.vector, group.repeats, self.work, self.progress)
            self.lost += lost if lost > _NEGLIGIBLE else 0.0
        is_certain = all(self.table_of(step).is_deterministic for step in group.totals)
        return Evolved(vector, rounding if is_certain else rounding + accuracy.SQUARING * len(group.parts))


def _runs(listed: Listed) -> Iterable[Run]:
    firsts = np.flatnonzero(np.append(True, listed.order[1:] != listed.order[:-1]))
    for first, steps in zip(firsts.tolist(), np.diff(firsts, append=listed.steps).tolist(), strict=True):
        if event := listed.events[listed.order[first]]:
            yield Run(event, steps)


def exactly_after(machine: Machine, plan: Plan, work: int) -> dict[int, Fraction]:
    """State -> probability."""

    def table_of(step: Step) -> Table:
        return driven(machine, step).table()

    law = machine.exact_start()
    for part in in_turn(plan):
        # A rounded weight may only seem to land on one state.
        is_rounded = misplaced_mass(machine, part) > 0 or machine.doubt.worst > 0
        if isinstance(part, Group) and not is_rounded and all(table_of(step).is_deterministic for step in part.totals):
            first = driven(machine, next(iter(part.totals)))
            law = evolve_exactly(first.with_table(as_table(Composer(table_of, work).matrix(part))), law, 1)
            continue
        if not isinstance(part, Run) and sum(part.totals.values()) > _MOST_EXACT_STEPS:
            raise LimitError(
                f"exact fractions have a limit of {_MOST_EXACT_STEPS:,} steps in a group or a trace; leave out --exact"
            )
        runs = [part] if isinstance(part, Run) else _runs(part.listed() if isinstance(part, Group) else part)
        for run in runs:
            if max(chance.denominator for chance in law.values()).bit_length() > MAX_BITS:
                raise LimitError(f"exact fractions are past the limit of {MAX_BITS:,} bits here; leave out --exact")
            law = evolve_exactly(driven(machine, run.step), law, run.steps, is_rounded=is_rounded)
    return law


def chance_within(
    machine: Machine, goal: Flags, avoided: Flags, plan: Plan, work: int, progress: Progress, *, to_miss: bool = False
) -> Known:
    """The chance of being in `goal` at some time during `plan`, and not in the states `avoided` before.

    The chance `to_miss` is its complement, with digits of its own.
    """
    plan, stops = simplified(plan), goal | avoided
    if isinstance(plan, Run):
        table = driven(machine, plan.step).table().absorbing_at(stops)
        distances = depths(table.targets, table.sources, goal)
        if distances[machine.initial > 0].min() > float(plan.steps):
            return Known.exactly(to_miss)
        # What the chain does where it cannot arrive any more would only keep it from settling.
        stops |= np.isinf(distances)
    is_only_the_goal = isinstance(plan, Run) and not to_miss
    evolution = Evolution(machine, to_work(work), progress, stops, goal if is_only_the_goal else None)
    evolution.follow(plan)
    ends = ~goal if to_miss else goal
    if not evolution.possible[ends].any():
        return Known.exactly(0.0)
    misplaced = evolution.lost + misplaced_mass(machine, plan)
    return Known.within(float(evolution.vector[ends].sum()), misplaced).as_chance(evolution.rounding)
