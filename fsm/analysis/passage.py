"""One explicit machine on its way through a workload, in doubles with their errors or in fractions."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from fsm.analysis.birth.law import law_of
from fsm.analysis.transient import accuracy
from fsm.analysis.transient.horizons import advance
from fsm.analysis.transient.rational import MAX_BITS, evolve_exactly
from fsm.analysis.transient.sequences import Composer, is_worth_writing_out, through_list
from fsm.base.arrays import Flags
from fsm.base.errors import LimitError
from fsm.base.known import Known
from fsm.base.progress import Progress, no_progress
from fsm.model.driven import driven, line_of
from fsm.model.machine import INC, ExactValues, Machine
from fsm.model.table import Table, reachable
from fsm.model.weights import WAIT_ERROR
from fsm.model.workload import Group, Listed, Plan, Run, Step, Workload, in_turn

# In fractions, each change of input starts the arithmetic afresh.
_MOST_EXACT_STEPS = 4000


def misplaced_mass(machine: Machine, plan: Plan) -> float:
    """The most that rounding moves, in all, where weights pay for waits that are no whole numbers."""
    events = [(event, share * count) for step, count in plan.totals.items() for event, share in step.shares]
    weighted = [(event, count) for event, count in events if event.weight > 1]
    rounded = [(event, count) for event, count in weighted if not line_of(machine, event.input).is_exact(event.weight)]
    if not rounded:
        return 0.0
    # An event's error is its weight over the wait that it ends in. Where waits never fall, that is at most
    # twice the states that it passes.
    passed = float(sum(event.weight * count for event, count in rounded))
    inputs = {event.input for event, _ in events}
    if len(inputs) == 1 and np.all(np.diff(line_of(machine, inputs.pop()).waits) >= 0):
        passed = min(passed, 2 * machine.states)
    return min(WAIT_ERROR * passed, 1.0)


class Passage:
    """`vector` has the relative error `rounding`, and `possible` covers the states that can occur.

    The states `stops`, if given, are never left.
    """

    def __init__(self, machine: Machine, work: int, progress: Progress, stops: Flags | None = None) -> None:
        self.machine, self.work, self.progress, self.stops = machine, work, progress, stops
        self.vector, self.rounding = machine.initial, accuracy.stepping_error(0)
        self.possible, self.is_possible_exact = self.vector > 0, True

    def table_of(self, step: Step) -> Table:
        table = driven(self.machine, step).table()
        return table if self.stops is None else table.absorbing_at(self.stops)

    def follow(self, plan: Plan) -> None:
        for part in in_turn(plan):
            if isinstance(part, Run):
                self._run(part)
            elif isinstance(part, Listed):
                self._list(part)
            elif is_worth_writing_out(part, self.table_of, self.machine.states):
                self._list(part.listed())
            else:
                self._group(part)

    def _run(self, run: Run) -> None:
        chain = driven(self.machine, run.step)
        if self.vector is not self.machine.initial or self.stops is not None or chain.birth is None:
            self._repeat(self.table_of(run.step), run.steps)
            return
        self.vector = np.zeros(chain.states)
        self.vector[chain.birth.states] = law_of(chain.birth).probabilities(run.steps)
        self.possible = accuracy.possible_on_path(chain, run.steps)
        self.rounding += accuracy.error_from_start(chain, run.steps)

    def _repeat(self, table: Table, steps: int) -> None:
        before = self.vector
        self.vector, rounding = advance(table, before, steps, self.work, self.progress)
        self.possible = accuracy.possible_after(table, self.possible, before, self.vector, steps)
        self.is_possible_exact = False
        self.rounding += rounding

    def _possible_after(self, plan: Plan, before: Flags, start: np.ndarray) -> Flags:
        """All that the steps of `plan` can lead to, unless no probability can have underflowed."""
        sources, targets, is_safe = [], [], bool(np.all(start[before] > 0))
        for table in map(self.table_of, plan.totals):
            sources.append(table.sources)
            targets.append(table.targets)
            is_safe = is_safe and accuracy.cannot_underflow(table, start, plan.steps)
        return self.vector > 0 if is_safe else reachable(np.concatenate(sources), np.concatenate(targets), before)

    def _list(self, listed: Listed) -> None:
        start = self.vector
        self.vector = through_list(listed, self.table_of, start, self.work, self.progress)
        self.possible, self.is_possible_exact = self._possible_after(listed, self.possible, start), False
        self.rounding += accuracy.stepping_error(sum(listed.totals.values()))

    def _group(self, group: Group) -> None:
        start, before = self.vector, self.possible
        once = Composer(self.table_of, self.work).table(Group(group.parts))
        self._repeat(once, group.repeats)
        self.possible = self._possible_after(group, before, start)
        if not once.is_deterministic:
            self.rounding += accuracy.SQUARING * len(group.parts)


def _runs(listed: Listed) -> Iterable[Run]:
    firsts = np.flatnonzero(np.append(True, listed.order[1:] != listed.order[:-1]))
    for first, steps in zip(firsts.tolist(), np.diff(firsts, append=listed.steps).tolist(), strict=True):
        if event := listed.events[listed.order[first]]:
            yield Run(event, steps)


def exactly_after(machine: Machine, plan: Plan, work: int) -> dict[int, Fraction]:
    """State -> probability."""

    def table_of(step: Step) -> Table:
        return driven(machine, step).table()

    law = machine.exact_initial()
    for part in in_turn(plan):
        if isinstance(part, Group) and all(table_of(step).is_deterministic for step in part.totals):
            whole = replace(machine, tables={INC: Composer(table_of, work).table(part)}, exact=ExactValues())
            law = evolve_exactly(whole, law, INC, 1)
            continue
        if not isinstance(part, Run) and sum(part.totals.values()) > _MOST_EXACT_STEPS:
            raise LimitError(
                f"exact fractions have a limit of {_MOST_EXACT_STEPS:,} steps in a group or a trace; leave out --exact"
            )
        runs = [part] if isinstance(part, Run) else _runs(part.listed() if isinstance(part, Group) else part)
        for run in runs:
            if max(chance.denominator for chance in law.values()).bit_length() > MAX_BITS:
                raise LimitError(f"exact fractions are past the limit of {MAX_BITS:,} bits here; leave out --exact")
            law = evolve_exactly(driven(machine, run.step), law, INC, run.steps)
    return law


def chance_within(machine: Machine, goal: Flags, workload: Workload, work: int) -> Known:
    """The chance of being in `goal` at some time during `workload`."""
    plan = workload.on(machine).plan
    passage = Passage(machine, work, no_progress, stops=goal)
    passage.follow(plan)
    if not passage.possible[goal].any():
        return Known.exactly(0.0)
    return Known.within(float(passage.vector[goal].sum()), misplaced_mass(machine, plan)).as_chance(passage.rounding)
