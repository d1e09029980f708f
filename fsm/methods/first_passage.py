"""The wait for some states, with the limits of its errors. Each figure is solved for when it is first read.

The graph decides whether the goal is sure or impossible, and `linear/absorption.py` solves for the rest.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags, Floats
from fsm.base.errors import LimitError
from fsm.base.known import Known
from fsm.base.progress import Progress
from fsm.methods.linear import absorption
from fsm.methods.linear.absorption import Prospects
from fsm.methods.pooling.first_saturation import any_of, moments_of_race
from fsm.methods.transient import accuracy
from fsm.model.graphs import reachable
from fsm.model.machine import Machine
from fsm.model.table import Table

# Even the widest arithmetic cannot tell a variance below this share of the squared mean from 0.
_UNSEEN_VARIANCE = 1e-50
# Above this chance, its complement has lost a digit.
_LIKELY = 0.9


def _finite(value: float, rounding: float) -> Known:
    """A moment that is finite, though it may be too large for a double."""
    return Known(math.inf, limits.LARGEST, math.inf) if math.isinf(value) else Known.relatively(value, rounding)


class Outcome(NamedTuple):
    """The chance to `reach` a goal, and to `miss` it. Each has digits of its own."""

    reach: Known
    miss: Known

    @staticmethod
    def of(reach: Known, miss: Callable[[], Known]) -> "Outcome":
        """The `miss` is worked out only where the complement would lose digits, and if it is within the limits."""
        if reach.high > _LIKELY and reach.low < 1:
            with suppress(LimitError):
                return Outcome(reach, miss())
        return Outcome(reach, reach.complement())

    def widened(self, rounding: float) -> "Outcome":
        """With a further relative error. What is sure stays so."""
        return Outcome(*(each if each.high == 0 or each.low == 1 else each.as_chance(rounding) for each in self))

    def of_any(self, copies: int) -> "Outcome":
        """That of several independent runs together, of which one is enough."""
        if copies == 1:
            return self
        reach = any_of([(self.reach, copies)])
        miss = self.miss.through(lambda chance: chance**copies)
        return Outcome.of(reach, lambda: miss.as_chance(accuracy.stepping_error(0)) if self.miss.high else miss)


@dataclass(frozen=True, eq=False)
class FirstPassage:
    """The steps of a `chain` from its start until the `goal`, unless it comes to the states `avoided` before.

    `start_error` is the relative error of the start. With `copies`, the first of that many independent runs counts.
    """

    chain: Machine
    goal: Flags
    avoided: Flags
    progress: Progress
    start_error: float = 0.0
    copies: int = 1

    @cached_property
    def table(self) -> Table:
        return self.chain.table().absorbing_at(self.goal | self.avoided)

    @property
    def start(self) -> Floats:
        return self.chain.initial

    @cached_property
    def _prospects(self) -> Prospects:
        return Prospects.of(self.table, self.goal)

    @cached_property
    def _live(self) -> Flags:
        return reachable(self.table.sources, self.table.targets, self.start > 0)

    @property
    def _rounding(self) -> float:
        return accuracy.elimination_error(self.chain.states, self.chain.doubt) + self.start_error

    @property
    def waiting(self) -> Flags:
        """The states that the start leads to, and that can still lead to the goal."""
        return self._live & np.logical_or(*self._prospects) & ~self.goal

    @property
    def is_sure(self) -> bool:
        return bool(self._prospects.sure[self.start > 0].all())

    @property
    def is_possible(self) -> bool:
        return bool(self._live[self.goal].any())

    def _chance_of(self, decided: Flags) -> Known:
        """That of coming to these states, from which the goal is either sure or out of reach."""
        undecided = self._live & self._prospects.unsure
        later = self.start[undecided] @ absorption.chances_from_each(self.table, undecided, decided, self.progress)
        return Known.chance(float(self.start[decided].sum() + later), self._rounding)

    @cached_property
    def _alone(self) -> Known:
        if self.is_sure or not self.is_possible:
            return Known.exactly(self.is_sure)
        return self._chance_of(self._prospects.sure)

    @property
    def probability(self) -> Known:
        return self._alone if self.copies == 1 else self.outcome.reach

    @cached_property
    def outcome(self) -> Outcome:
        hopeless = ~np.logical_or(*self._prospects)
        return Outcome.of(self._alone, lambda: self._chance_of(hopeless)).of_any(self.copies)

    @cached_property
    def moments(self) -> tuple[Known, Known]:
        """The mean and the variance. Both are infinite unless the goal is sure."""
        if self.copies > 1 and (race := self._race()):
            return race
        if not self.is_sure:
            return Known.exactly(math.inf), Known.exactly(math.inf)
        mean, variance = absorption.moments_from(self.table, self.start, self._live & ~self.goal, self.progress)
        return _finite(mean, self._rounding), self._with_errors(variance, mean)

    def _race(self) -> tuple[Known, Known] | None:
        """The moments of several copies that take one path. None if all arrive together, or never."""
        if (path := self.chain.birth) is None or self.chain.doubt.worst:
            raise LimitError(
                "the wait of a product is worked out for a birth chain and plain events only, without weights"
            )
        positions = np.flatnonzero(self.goal[path.states])
        if len(positions) and path.stay[: positions[0]].any():
            return moments_of_race(path, positions[0], self.copies)
        return None

    def _with_errors(self, variance: float, mean: float) -> Known:
        if math.isinf(variance):
            return _finite(variance, self._rounding)
        # The variance is a difference of moments, unless the deviation is below a hundredth of the mean.
        cancelled = mean * min(mean, 100 * math.sqrt(variance))
        # A doubt that never recurs changes the chance of each path by a share, and so the variance by no more.
        doubt = self.chain.doubt
        rounding = self._rounding if doubt.recurs else accuracy.elimination_error(self.chain.states) + self.start_error
        known = Known.within(variance, 3 * (self._rounding * variance + rounding * cancelled)).at_least(0)
        unseen = _UNSEEN_VARIANCE * mean * mean
        if variance < unseen and known.low == 0 and not self._is_fixed():
            return Known(variance, 0.0, max(known.high, unseen))
        return known

    def _is_fixed(self) -> bool:
        """Whether every path to the goal has the same length."""
        table, live = self.table, self._live
        depth = accuracy.fewest_steps(table, self.start > 0)
        goes_deeper = (depth[table.targets] == depth[table.sources] + 1) | ~live[table.sources]
        may_stay = table.stay[live & ~self.goal].any()
        return bool(goes_deeper.all() and not may_stay and np.ptp(depth[live & self.goal]) == 0)

    @cached_property
    def mean_if_reached(self) -> Known:
        """Among the runs that arrive; NaN if there are none."""
        if self.is_sure:
            return self.moments[0]
        if not self.is_possible:
            return Known.exactly(math.nan)
        if self.copies > 1:
            raise LimitError("the wait of a product is worked out only where each copy surely arrives")
        mean = absorption.mean_if_arriving(self.table, self.start, self.waiting, self.goal, self.progress)
        # It is a ratio of two solutions, and one of those starts from the other.
        return _finite(mean, 3 * self._rounding)
