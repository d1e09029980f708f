"""The distribution of a wait: the chance that it is over after so many steps, and its quantiles.

A quantile is searched for among the horizons, so each of those must be cheap. A birth chain has its closed form, a
small chain keeps the powers of its matrix, and a large one goes on from the latest horizon before.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

from fsm.base import limits
from fsm.base.arrays import Floats
from fsm.base.errors import LimitError, SmallregError
from fsm.base.known import UNDERFLOW, Known
from fsm.base.numbers import Number, brief, to_fraction
from fsm.methods.birth.law import law_of
from fsm.methods.crossing import first_count
from fsm.methods.first_passage import FirstPassage, Outcome
from fsm.methods.transient import accuracy, squaring
from fsm.methods.transient.horizons import advance
from fsm.methods.transient.rational import evolve_exactly
from fsm.methods.transient.stepping import Evolved
from fsm.model.graphs import longest_path
from fsm.model.machine import Borrowed, Machine

_NEVER = Known.exactly(math.inf)
# A chance this close to a level is most likely that very level, as round numbers often are in hardware.
_TIE = 1e-14
_LEAP_WORK, _LEAP_ERROR = 2 * 10**7, 1e-9
# Further binary digits of a horizon change a chance by far less than its rounding. So the powers for these will do,
# with a few to spare, and more are kept only while they hold so many numbers.
_HORIZON_BITS, _FEWEST_POWERS, _KEPT_NUMBERS = 52, 56, 2**24


def to_level(quantile: Number) -> Fraction:
    level = to_fraction(quantile, "a quantile")
    if not 0 <= level <= 1:
        raise SmallregError(f"a quantile must be from 0 to 1, not {brief(level)}")
    if 0 < min(level, 1 - level) < UNDERFLOW:
        raise LimitError(f"a quantile of a wait must be 0, 1, or at least {UNDERFLOW:g} from both")
    return level


def _margin(outcome: Outcome, level: Fraction) -> Known:
    """How far the chance of reaching is above `level`, as a share of the smaller tail, which has the digits."""
    if level <= Fraction(1, 2):
        return outcome.reach.through(lambda chance: chance / float(level) - 1)
    miss = outcome.miss
    return Known(*(1 - chance / float(1 - level) for chance in (miss.value, miss.high, miss.low)))


@dataclass(frozen=True, eq=False)
class WaitLaw:
    """That of a `passage`."""

    passage: FirstPassage
    work: int
    _outcomes: dict[int, Outcome] = field(default_factory=dict)
    _vectors: dict[int, Evolved] = field(default_factory=dict)

    @cached_property
    def _stopped(self) -> Machine:
        """Where it cannot arrive any more, it stops too, since moving on would only keep it from settling."""
        stops, chain = ~self.passage.waiting, self.passage.chain
        rows = {
            chain.input_or_default(): lambda state: {state: Fraction(1)} if stops[state] else chain.exact_row(state)
        }
        stopped = chain.with_table(self.passage.table.absorbing_at(stops))
        return replace(stopped, exact=Borrowed(chain, other_rows=rows))

    @cached_property
    def _powers(self) -> squaring.Powers:
        kept = max(_FEWEST_POWERS, _KEPT_NUMBERS // self._stopped.states**2)
        return squaring.Powers(squaring.scaled_matrix(self._stopped.table()), kept)

    def _advanced(self, vector: Floats, steps: int) -> Evolved:
        """A vector that has settled leaps at once. A small budget keeps it from being stepped for a second instead."""
        question = self._stopped.table(), vector, steps
        with suppress(LimitError):
            if (found := advance(*question, min(self.work, _LEAP_WORK))).rounding < _LEAP_ERROR:
                return found
        return advance(*question, self.work, self.passage.progress)

    def _vector(self, steps: int) -> Evolved:
        start = self.passage.start
        if len(start) <= limits.DENSE_STATES:
            unseen = max(steps.bit_length() - _HORIZON_BITS, 0)
            return Evolved(self._powers.after(start, steps >> unseen << unseen), accuracy.SQUARING)
        done = max((each for each in self._vectors if each < steps), default=0)
        earlier = self._vectors.get(done, Evolved(start, 0.0))
        later = self._advanced(earlier.vector, steps - done)
        if (len(self._vectors) + 1) * len(start) > limits.HELD_NUMBERS // 8:
            del self._vectors[next(iter(self._vectors))]
        self._vectors[steps] = Evolved(later.vector, earlier.rounding + later.rounding)
        return self._vectors[steps]

    def _after(self, steps: int) -> Outcome:
        goal, path = self.passage.goal, self._stopped.birth
        if path is not None and self.passage.is_possible:
            miss, reach = law_of(path).sides(len(path.states) - 1, steps)
            rounding = accuracy.error_from_start(self._stopped, steps)
        else:
            vector, rounding = self._vector(steps)
            miss, reach = float(vector[~goal].sum()), float(vector[goal].sum())
        rounding += self.passage.chain.doubt.after(steps)
        alone = Outcome(Known.chance(reach, rounding), Known.chance(miss, rounding))
        return alone.of_any(self.passage.copies).widened(self.passage.start_error)

    def after(self, steps: int) -> Outcome:
        """The chances that the goal is reached within so many `steps`, and that it is not."""
        if steps not in self._outcomes:
            self._outcomes[steps] = self._after(steps)
        return self._outcomes[steps]

    def _longest(self) -> Known:
        table, waiting = self.passage.table, self.passage.waiting
        if not self.passage.is_sure or table.stay[waiting].any():
            return _NEVER
        own = waiting[table.sources]
        return Known.exactly(longest_path(len(waiting), table.sources[own], table.targets[own]))

    def _is_reached_exactly(self, level: Fraction, steps: int) -> bool:
        """False if it is not, or if fractions cannot tell."""
        if self.passage.copies == 1 and not self.passage.start_error:
            with suppress(LimitError):
                law = evolve_exactly(self._stopped, self._stopped.exact_start(), steps)
                return sum(chance for state, chance in law.items() if self.passage.goal[state]) >= level
        return False

    def quantile(self, level: Fraction) -> Known:
        """The least number of steps within which the goal is reached with this chance; infinite if there is none."""
        if level in (0, 1):
            return self._longest() if level else Known.exactly(0)
        in_the_end = _margin(self.passage.outcome, level)
        if in_the_end.high < 0:
            return _NEVER

        def first(height_of: Callable[[Known], float]) -> int | None:
            def height(steps: int) -> float:
                return height_of(_margin(self.after(steps), level))

            is_stepped = self._stopped.birth is None
            is_dear = is_stepped and self._stopped.states > limits.DENSE_STATES
            return first_count(lambda at: height(at) >= 0, is_stepped=is_stepped, height=height if is_dear else None)

        if (low := first(lambda margin: margin.high)) is None:
            return Known(math.inf, limits.EVENTS, math.inf)
        # At the very chance of ever arriving, a wait may only come ever closer.
        high = first(lambda margin: margin.low) if in_the_end.low > 0 else None
        if low == high or self._is_reached_exactly(level, low):
            return Known.exactly(low)
        if high is None:
            return Known(math.inf, low, math.inf)
        likeliest = first(lambda margin: margin.value + _TIE) or low
        return Known(min(max(likeliest, low), high), low, high)
