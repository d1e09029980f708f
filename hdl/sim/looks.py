"""Chooses the counts of events at which the trials are judged.

The end of a workload may tell nothing: all trials have saturated there, or a register that wraps has forgotten its
way. So the trials are also judged at 1/8 of the workload, 1/64, and so on. All such looks that cost little are taken,
and a costly one only while none has told anything.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fsm.base.arrays import Ints
from fsm.model.machine import SATURATED, Machine
from fsm.model.workload import Run
from fsm.questions.along import laws_along
from fsm.results.distribution import Distribution
from hdl.sim.subjects import Subject, Subjects

# Gives the histogram of so many trials after so many steps.
Rerun = Callable[[int, int], Mapping[int, int]]

_RATIO = 8
# Trials tell something about chances if there are so many, and half as many are expected to miss the likeliest state.
_FEWEST_TRIALS = 16
# A cheap look has at most so many trials and cycles, and its distribution takes at most so many states times steps.
_CHEAP_TRIALS, _CHEAP_CYCLES, _CHEAP_WORK = 2**16, 2**24, 2**24
# A label that never holds is caught if it should in so many trials.
_HITS_NEEDED = 20
# The most that a look at a rare label may take.
_RARE_TRIALS, _RARE_CYCLES = 2**20, 2**26


@dataclass(frozen=True, eq=False)
class Look:
    """The trials at one count: their `histogram` beside the exact `law`. The `subjects` are all, unless given.

    The top `phase_bits` of a code are those of traffic. They are tested, but their variety alone makes no verdict.
    """

    histogram: Mapping[int, int]
    law: Distribution
    subjects: Subjects | None = None
    phase_bits: int = 0

    @property
    def prospect(self) -> "_Prospect":
        return _Prospect(self.law, self.phase_bits)

    @cached_property
    def trials(self) -> int:
        return sum(self.histogram.values())


class _Prospect:
    """What trials that follow `law` can tell about a circuit. The top `phase_bits` of a code are not the circuit's."""

    def __init__(self, law: Distribution, phase_bits: int) -> None:
        self.law, self._parts = law, list[tuple[Distribution, Machine, Ints]]()
        for part in law.factors or [law]:
            machine = part.states_of
            assert machine is not None
            # For each state, the number of the circuit's own.
            own = np.arange(machine.states)
            if phase_bits:
                _, own = np.unique(machine.codes % 2 ** (machine.bits - phase_bits), return_inverse=True)
            self._parts.append((part, machine, own))

    @property
    def is_certain(self) -> bool:
        """Whether only one state can occur. One that merely has all the mass that a double can show is not enough."""
        return not any(np.ptp(own[part.support]) or part.has_lost_states for part, _, own in self._parts)

    @property
    def has_moved(self) -> bool:
        return any(not np.isin(own[part.support], own[machine.initial > 0]).any() for part, machine, own in self._parts)

    @property
    def trials_to_tell(self) -> float:
        """The fewest that tell something about its chances."""
        each = (np.bincount(own, part.probabilities) for part, _, own in self._parts)
        elsewhere = max(np.delete(chances, chances.argmax()).sum() for chances in each)
        return max(_FEWEST_TRIALS / 2 / float(elsewhere), _FEWEST_TRIALS) if elsewhere else math.inf

    def tells(self, trials: int) -> bool:
        """A circuit that is stuck would also be at the start, and one that is too fast at the top."""
        if self.is_certain:
            return self.has_moved and not self.law.saturated
        # If there are too few trials for any count, the search for one is of no use.
        return max(trials, _FEWEST_TRIALS) >= self.trials_to_tell


def trials_needed(looks: Sequence[Look]) -> float:
    """The fewest that give a verdict. Where nothing is left to chance one is enough, if a stuck circuit would fail."""
    prospects = [look.prospect for look in looks]
    if all(each.is_certain for each in prospects):
        return 1 if any(each.has_moved for each in prospects) or not looks[0].law.workload.steps else math.inf
    return min(each.trials_to_tell for each in prospects)


def has_verdict(looks: Sequence[Look]) -> bool:
    return trials_needed(looks) == 1 or any(look.trials >= look.prospect.trials_to_tell for look in looks)


def earlier_laws(last: Distribution, trials: int, phase_bits: int) -> Iterator[tuple[Distribution, int]]:
    """Those to look at before the `last`, the latest first, each with so many of the `trials`."""
    steps, states, end = last.workload.steps, last.machine.states or math.inf, _Prospect(last, phase_bits)
    few, has_told = min(trials, _CHEAP_TRIALS), end.tells(trials)

    def is_cheap(count: int) -> bool:
        return count * few <= _CHEAP_CYCLES and count * states <= _CHEAP_WORK

    def counts() -> Iterator[int]:
        count = steps
        while count := count // _RATIO:
            if is_cheap(count) or not has_told:
                yield count
        # A sequence may do all its work late and then undo it, and a cycle may divide all those counts.
        if not isinstance(last.workload.plan, Run) or end.is_certain:
            yield from (steps - 2**power for power in range(steps.bit_length() - 1) if not has_told)

    for law in laws_along(last.machine, last.workload, counts()):
        is_first = not has_told and _Prospect(law, phase_bits).tells(trials)
        if is_first or (is_cheap(law.workload.steps) and law.workload.steps <= steps // _RATIO):
            yield law, trials if is_first else few
        has_told |= is_first


def earlier_looks(end: Look, rerun: Rerun) -> list[Look]:
    laws = earlier_laws(end.law, end.trials, end.phase_bits)
    return [replace(end, histogram=rerun(law.workload.steps, trials), law=law) for law, trials in laws]


def _chance(look: Look, subject: Subject) -> float:
    """That of a label at this count; 0 if the `look` is not at it."""
    flags = (look.subjects or {}).get(subject)
    return 0.0 if flags is None else float(look.law.probabilities[flags].sum())


def rare_labels(looks: Sequence[Look]) -> dict[Subject, float]:
    """The labels and outputs that might never hold without any of the `looks` failing, each with its highest chance."""
    rare = {}
    for subject in looks[0].subjects or ():
        if subject.is_flag and subject.name != SATURATED:
            chances = {look: _chance(look, subject) for look in looks}
            if all(chance * look.trials < _HITS_NEEDED and chance < 1 for look, chance in chances.items()):
                rare[subject] = max(chances.values())
    return rare


def trials_to_see(chance: float) -> int:
    return math.floor(_HITS_NEEDED / chance) + 1


def closer_looks(looks: Sequence[Look], rerun: Rerun, most_trials: int = _RARE_TRIALS) -> list[Look]:
    """More trials for each rare label, at the latest count at which they cost little."""
    closer, left, subjects = list[Look](), list(rare_labels(looks)), looks[0].subjects or {}
    for look in looks:
        steps = look.law.workload.steps
        most = min(most_trials, _RARE_TRIALS, _RARE_CYCLES // max(steps, 1))
        if seen := {subject: chance for subject in left if (chance := _chance(look, subject)) * most > _HITS_NEEDED}:
            histogram = rerun(steps, trials_to_see(min(seen.values())))
            closer.append(replace(look, histogram=histogram, subjects={each: subjects[each] for each in seen}))
            left = [subject for subject in left if subject not in seen]
    return closer
