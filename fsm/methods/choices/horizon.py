"""The best and worst chance of reaching the goal within a number of steps, by backward induction.

The chances to reach and to miss are stepped apart, and only ever added and multiplied, so each keeps its digits.

A horizon too long to step has two shortcuts, and both give limits. The chance lies between that of a shorter horizon
and that of no limit. And if a block of steps takes at least and at most some share, the *hazard*, off every state's
chance to miss, then so does every later block: the step is monotone and homogeneous (Collatz and Wielandt).
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.errors import LimitError
from fsm.base.kernels import LateKernel
from fsm.base.known import UNDERFLOW, Known
from fsm.base.progress import Progress
from fsm.methods.choices.endless import from_smaller
from fsm.methods.choices.process import Process, row_arrays
from fsm.methods.choices.valuation import ROUNDING
from fsm.methods.first_passage import Outcome

# A chance that is not 0 is never let below this, so that 0 means impossible.
_LEAST = 1e-305
# Blocks are multiples of this, and so of the usual periods.
_BLOCK = 840
# Below this hazard, chances to miss are too alike for their ratio to tell it.
_RARE = 1e-3
# Each step takes this share off a gain. Else a chooser could walk in a circle, and collect its rounding for ever.
_TOLL = 2.0**-43
# The relative error that a shortcut may have if stepping is within the budget, and if it is not.
_STRICT, _LOOSE = 1e-8, 1e-6
# A chance that is surely below this needs no digits.
_UNSEEN = 1e-280
# The work between two reports of progress.
_STRETCH = 10**8


@LateKernel
def _step(starts: Ints, targets: Ints, chances: Floats, stay: Floats, values: Floats, sign: int, steps: int) -> None:
    inputs, before = len(stay) // len(values), values.copy()
    for _ in range(steps):
        for state in range(len(values)):
            before[state] = values[state]
        for state in range(len(values)):
            best = -math.inf
            for choice in range(state * inputs, (state + 1) * inputs):
                total = stay[choice] * before[state]
                is_possible = stay[choice] > 0 and before[state] > 0
                for move in range(starts[choice], starts[choice + 1]):
                    total += chances[move] * before[targets[move]]
                    is_possible |= before[targets[move]] > 0
                best = max(best, sign * max(total, _LEAST * is_possible))
            values[state] = sign * best


@LateKernel
def _step_gains(
    starts: Ints, targets: Ints, chances: Floats, stay: Floats, regrets: Floats, gains: Floats, sign: int, steps: int
) -> Floats:
    """The same induction on what each step `gains`, and on how far each choice is behind. Gives all that is gained."""
    inputs, before, gained = len(stay) // len(gains), gains.copy(), np.zeros(len(gains))
    for _ in range(steps):
        for state in range(len(gains)):
            before[state] = gains[state]
        for state in range(len(gains)):
            best = -math.inf
            for choice in range(state * inputs, (state + 1) * inputs):
                total = stay[choice] * before[state]
                for move in range(starts[choice], starts[choice + 1]):
                    total += chances[move] * before[targets[move]]
                regrets[choice] += sign * total * (1 - _TOLL)
                best = max(best, regrets[choice])
            for choice in range(state * inputs, (state + 1) * inputs):
                regrets[choice] -= best
            gains[state] = sign * best if sign * best > _LEAST else 0.0
            gained[state] += gains[state]
    return gained


class _Induction:
    """Each state's chances to `reach` and to `miss` the goal within the steps that are `done`."""

    def __init__(self, process: Process, sign: int, progress: Callable[[int], None]) -> None:
        moves = process.moves
        self.process, self.sign, self.progress = process, sign, progress
        self._arrays = *row_arrays(moves), process.stay
        self.reach, self.miss, self.done = process.goal.astype(np.float64), (~process.goal).astype(np.float64), 0
        self.cost = moves.nnz + len(process.stay)
        self._rounding = ROUNDING * (int(np.diff(moves.indptr).max()) + 3)

    def error(self, steps: int) -> float:
        return self._rounding * (steps + 100)

    def advance(self, steps: int, *values: tuple[Floats, int]) -> None:
        stretch = _STRETCH // self.cost + 1
        for first in range(0, steps, stretch):
            self.progress(self.done + first)
            for each, sign in values:
                _step.for_turns(self.cost * steps)(*self._arrays, each, sign, min(stretch, steps - first))

    def from_start(self, values: Floats, steps: int) -> Known:
        start = self.process.start
        chance, is_possible = float(start @ values), bool(values[start > 0].any())
        return Known.chance(chance * (chance >= UNDERFLOW), self.error(steps), is_possible=is_possible)

    def directly(self, steps: int) -> Outcome:
        self.advance(steps - self.done, (self.reach, self.sign))
        reach = self.from_start(self.reach, steps)
        if reach <= 0.5:
            return from_smaller(reach, is_reach=True)
        self.advance(steps - self.done, (self.miss, -self.sign))
        return from_smaller(self.from_start(self.miss, steps), is_reach=False)

    def hazards(self, steps: int, budget: float) -> Iterator[tuple[int, float, float]]:
        """Take ever longer blocks towards `steps`. After each: how many more remain, and the limits of the hazard."""
        # The gains begin as those of a step from nothing to the goal itself.
        regrets, gains, block = np.zeros(len(self.process.stay)), self.reach.copy(), _BLOCK
        is_open = np.repeat(~self.process.goal, self.process.inputs)
        stay = self.process.stay * is_open

        def take(count: int) -> Floats:
            self.advance(count, (self.reach, self.sign), (self.miss, -self.sign))
            self.done += count
            return _step_gains.for_turns(self.cost * count)(*self._arrays[:3], stay, regrets, gains, self.sign, count)

        while (end := self.done + (steps - self.done) % block + block) <= min(steps, budget / (3 * self.cost)):
            take(end - block - self.done)
            before, is_left = self.miss.copy(), self.miss > UNDERFLOW
            gained = take(block)
            shares, error = 1 - self.miss[is_left] / before[is_left], 2 * self.error(block)
            least, most = shares.min(initial=1) - error, shares.max(initial=0) + error
            if most < _RARE:
                # A regret keeps the rounding of every step so far, and each arrival feels it for as many steps.
                shares, error = gained[is_left] / before[is_left], self.error(end) + (2 * _TOLL + ROUNDING * end) * end
                dropped = _LEAST * end * block / before[is_left].min(initial=1)
                least, most = shares.min(initial=1) * (1 - error), shares.max(initial=0) * (1 + error) + dropped
            yield (steps - end) // block, max(float(least), 0.0), min(float(most), 1.0)
            block *= 2


def _between(low: float, high: float) -> Known:
    return Known((low + high) / 2 if low > UNDERFLOW else 0.0, low, high).as_chance(8 * ROUNDING)


def _extrapolated(now: Outcome, ever: Outcome | None, blocks: int, least: float, most: float) -> Outcome:
    """Limits on the chances after so many more `blocks`, whose hazards lie from `least` to `most`."""
    slow, fast = (blocks * math.log1p(-min(hazard, 1 - ROUNDING)) for hazard in (least, most))
    reach_low = now.reach.low - now.miss.low * math.expm1(slow)
    reach_high = now.reach.high - now.miss.high * math.expm1(fast) if most < 1 else 1.0
    miss_low, miss_high = now.miss.low * math.exp(fast) * (most < 1), now.miss.high * math.exp(slow) + UNDERFLOW
    if ever is not None:
        reach_high, miss_low = min(reach_high, ever.reach.high), max(miss_low, ever.miss.low)
    if now.miss.high == 0:
        return now
    if reach_high <= 0.5:
        return from_smaller(_between(reach_low, reach_high), is_reach=True)
    return from_smaller(_between(miss_low, miss_high), is_reach=False)


def chance_within(
    process: Process, sign: int, steps: int, endless: Callable[[], Outcome], work: int, progress: Progress
) -> Outcome:
    """The greatest or least chance within `steps`. `endless` gives the same without a limit, if that should help."""
    induction = _Induction(process, sign, lambda done: progress(done / steps))
    needed = float(steps) * induction.cost
    if needed > min(work, limits.QUICK_WORK):
        ever = None
        with suppress(LimitError):
            ever = endless()
        if ever is not None and ever.reach.high == 0:
            return ever
        tolerance = _STRICT if needed <= work else _LOOSE
        for blocks, least, most in induction.hazards(steps, limits.TRIAL_SHARE * min(needed, work)):
            now = Outcome(*(induction.from_start(each, induction.done) for each in (induction.reach, induction.miss)))
            found = _extrapolated(now, ever, blocks, least, most)
            if all(each.error <= tolerance * each or each.high < _UNSEEN for each in found):
                return found
        limits.check_work(needed, work, "choosing before each of so many steps")
    return induction.directly(steps)
