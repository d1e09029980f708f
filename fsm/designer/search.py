"""`design`: search the widths, and in each the catalogue and then the tuner."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from scipy import special

from fsm.base import limits
from fsm.base.errors import LimitError, SmallregError
from fsm.base.numbers import Number, to_count, to_events, to_positive
from fsm.base.progress import Progress, no_progress
from fsm.base.text import percent_text
from fsm.bounds.counting import bits_for, disjoint_windows, lower_bounds
from fsm.counters.baseline import exact
from fsm.counters.sizing import Promise
from fsm.designer.families import best_of_catalogue
from fsm.designer.goal import Candidate, Goal
from fsm.designer.textbook import textbook_bits
from fsm.designer.tuning import tuned
from fsm.model.machine import Machine
from fsm.model.quantization import MAX_RANDOM_BITS

# States swept while tuning: for each width on the way to a δ, and for the one width that is given.
_BUDGET_PER_WIDTH = 2e6
_BUDGET_IN_BITS = 6e7


@dataclass(frozen=True)
class Design:
    """A `machine` with its exact `worst_failure` over the range, which is at `worst_events`.

    `others` maps each textbook recipe to the bits that it takes for the same promise, and no counter at all
    can do with fewer than `lower_bound`.
    """

    machine: Machine
    worst_failure: float
    worst_events: int
    lower_bound: int
    others: dict[str, int | None]

    @property
    def bits(self) -> int:
        return self.machine.bits


def _exact_bits(goal: Goal) -> int:
    """An exact counter that stops within ε of the top never fails."""
    return math.ceil((1 - goal.epsilon) * goal.max_count).bit_length()


def _best_in(goal: Goal, bits: int, budget: float, progress: Progress) -> Candidate | None:
    if bits >= _exact_bits(goal):
        return goal.checked(exact(bits=_exact_bits(goal)))
    best = best_of_catalogue(goal, bits)
    if best is not None and goal.is_met(best):
        return best
    found = [each for each in (best, tuned(goal, bits, budget, progress)) if each is not None]
    return min(found, key=lambda candidate: candidate.worst.failure, default=None)


def _likely_bits(max_count: int, epsilon: float, delta: Fraction, random_bits: int | None) -> int:
    """What Morris(a) needs if its error is normal, and if its gaps can be no wider than the random bits allow."""
    a = max(2 * (epsilon / float(special.ndtri(float(delta) / 2))) ** 2, 1e-300)
    return bits_for(max(math.log1p(a * max_count) / math.log1p(a), max_count / 2 ** (random_bits or 400), 2))


def _out_of_reach(goal: Goal, delta: Fraction) -> LimitError:
    """Say which single change would bring the promise within the limit."""
    top, ways = limits.STATE_BITS, []
    wider = (float(goal.epsilon) * 1.2**step for step in range(1, int(-math.log(goal.epsilon, 1.2)) + 1))
    if epsilon := next(
        (e for e in wider if e < 1 and _likely_bits(goal.max_count, e, delta, goal.random_bits) <= top), None
    ):
        ways.append(f"an epsilon of about {epsilon:.2g}")
    if goal.random_bits and _likely_bits(goal.max_count, float(goal.epsilon), delta, None) <= top:
        ways.append(f"{goal.max_count.bit_length()} random bits")
    shorter = (goal.max_count >> shift for shift in range(1, 400))
    count = next(
        n for n in shorter if n < 2**top or _likely_bits(n, float(goal.epsilon), delta, goal.random_bits) <= top
    )
    ways.append(f"a max_count of about {count:.2g}")
    return LimitError(f"this promise needs more than the limit of {top} bits; it would fit with {', or '.join(ways)}")


def _fewest_bits(goal: Goal, delta: Fraction, effort: float, progress: Progress) -> Candidate:
    def meeting(bits: int) -> Candidate | None:
        found = _best_in(goal, bits, effort * _BUDGET_PER_WIDTH, progress)
        return found if found is not None and goal.is_met(found) else None

    fewest = max(bits_for(disjoint_windows(goal.epsilon, goal.max_count)), 1)
    likely = _likely_bits(goal.max_count, float(goal.epsilon), delta, goal.random_bits)
    first = bits = min(max(likely, fewest), _exact_bits(goal))
    while bits > limits.STATE_BITS or (best := meeting(bits)) is None:
        if bits >= limits.STATE_BITS:
            raise _out_of_reach(goal, delta)
        bits += 1
    while bits <= first and bits > fewest and (narrower := meeting(bits - 1)):
        best, bits = narrower, bits - 1
    return best


def _least_failure(goal: Goal, bits: int, effort: float, progress: Progress) -> Candidate:
    # One state is the estimate 0, and each count that stands apart needs another.
    needed = bits_for(disjoint_windows(goal.epsilon, goal.max_count) + 1)
    width = min(bits, limits.STATE_BITS)
    best = _best_in(goal, width, effort * _BUDGET_IN_BITS, progress) if width >= needed else None
    if best is None or best.worst.failure > 0.999:
        enough = max(
            needed,
            width + 1,
            _likely_bits(goal.max_count, float(goal.epsilon), Fraction(1, 2), goal.random_bits),
        )
        raise SmallregError(
            f"with bits = {width}, some count is almost never read within {percent_text(goal.epsilon)}; "
            f"use {enough} bits or more, a larger epsilon, or a smaller max_count"
        )
    return best


def _fewest_within(goal: Goal, delta: Fraction, width: int, effort: float, progress: Progress) -> Candidate:
    """Before giving up on `width`, search it as thoroughly as if no δ were given."""
    refusal = SmallregError
    try:
        fewest = _fewest_bits(goal, delta, effort, progress)
    except LimitError as error:
        refusal, way_forward = LimitError, str(error)
    else:
        if fewest.machine.bits <= width:
            return fewest
        way_forward = f"{fewest.machine.bits} bits do"
    bound = lower_bounds(max_count=goal.max_count, epsilon=goal.epsilon, delta=delta).best
    searched = min(width, limits.STATE_BITS)
    best = None
    if searched >= bound:
        best = _best_in(replace(goal, delta=None), searched, effort * _BUDGET_IN_BITS, progress)
    if best is not None and goal.is_met(best):
        return best
    nearest = "" if best is None else f" (the best fails with {percent_text(best.worst.failure)})"
    raise refusal(f"no {searched}-bit counter was found that keeps this promise{nearest}; {way_forward}")


def design(
    *,
    max_count: Number,
    epsilon: Number,
    delta: Number | None = None,
    bits: int | None = None,
    random_bits: int | None = None,
    effort: Number = 1,
    progress: Progress = no_progress,
) -> Design:
    """The fewest bits found that keep (ε, δ) at every count up to `max_count`, or the least failure in `bits`.

    With both, `bits` is the most that may be used, and any δ is met that `bits` alone would reach.
    With `random_bits`, the result is a machine as built. An unbiased counter from the catalogue is preferred
    where one keeps δ; a tuned one gives up being unbiased. `effort` scales the search, which is repeatable.

    >>> design(max_count=1000, epsilon=0.1, bits=10).worst_failure
    0.0
    """
    if delta is None and bits is None:
        raise SmallregError("give delta for the fewest bits, or bits for the least failure")
    goal = Goal(
        to_events(max_count, "max_count", 1),
        to_positive(epsilon, "epsilon", below=1),
        None if delta is None else to_positive(delta, "delta", below=1),
        None if random_bits is None else to_count(random_bits, "random_bits", 1, MAX_RANDOM_BITS),
    )
    scale, width = (
        float(to_positive(effort, "effort", below=10**4)),
        None if bits is None else to_count(bits, "bits", 1),
    )
    if goal.delta is None:
        machine, worst = _least_failure(goal, width or 1, scale, progress)
    elif width is None:
        machine, worst = _fewest_bits(goal, goal.delta, scale, progress)
    else:
        machine, worst = _fewest_within(goal, goal.delta, width, scale, progress)
    risk = goal.delta or Fraction(max(worst.failure, 1e-300))
    bound = lower_bounds(max_count=goal.max_count, epsilon=goal.epsilon, delta=risk).best
    return Design(
        machine,
        worst.failure,
        worst.events,
        bound,
        textbook_bits(Promise(goal.epsilon, risk, goal.max_count)),
    )
