"""`useful_range`: the counts at which a counter keeps a promise."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from fsm.base import limits
from fsm.base.numbers import Number, to_epsilon, to_events, to_positive
from fsm.base.progress import Progress, no_progress
from fsm.methods.scans.base import joined
from fsm.model.driven import counting
from fsm.model.product import AnyMachine
from fsm.questions.worst_case import first_uncertain, highest_estimate, scan_of


@dataclass(frozen=True)
class UsefulRange:
    """Every count from 1 to `max_count` keeps the promise; 0 if the first one breaks it.

    `longest` is the longest unbroken range (first, last) that keeps it, or None. The two differ for
    counters that are poor at a few small counts.
    """

    max_count: int
    longest: tuple[int, int] | None

    def json_keys(self) -> dict[str, Any]:
        return {"useful_max_count": self.max_count, "useful_range": self.longest}


def useful_range(
    machine: AnyMachine,
    *,
    epsilon: Number,
    delta: Number,
    max_count: Number | None = None,
    input: str | None = None,
    work: int = limits.WORK,
    progress: Progress = no_progress,
) -> UsefulRange:
    """The counts of `input` at which `machine` is off by more than `epsilon` with a chance of at most `delta`.

    The search ends at `max_count`. Without that, a counter that saturates is followed up to its top, or as far as it
    promises. `work` and `progress` are as in `distribution`.

    The result has `max_count`, up to which every count keeps the promise, and `longest`, the longest unbroken
    range (first, last) that does, or None. A range that only begins where the top reads right is left out.

    >>> from fsm import exact
    >>> useful_range(exact(bits=4), epsilon=0.25, delta=0.01).longest
    (1, 15)
    """
    gap, risk = to_epsilon(epsilon), to_positive(delta, "delta", below=1)
    last = limits.EVENTS if max_count is None else to_events(max_count, "max_count", 1)
    base, top = machine.base, Fraction(highest_estimate(machine))
    sticks_at_top = bool(base.saturated[base.estimates.argmax()])
    if sticks_at_top and max_count is None:
        last = min(last, max(math.floor(top), machine.promise.max_count if machine.promise else 0))
    if gap < 1:
        # Beyond this, even the highest estimate is too low.
        last = min(last, math.ceil(top * Fraction(1 + 1e-12) / (1 - gap)))
    last = max(last, 1)
    scan, start = scan_of(counting(machine, input), gap, last, work, progress), first_uncertain(machine)
    # Where the top stops reading too high, the failure falls for no merit of the counter's.
    latest = max(math.ceil(top / (1 + gap)) - 1, 1) if sticks_at_top else last
    runs = scan.good_runs(start, last, float(risk) * (1 + 1e-12), latest) if start <= last else []
    if start > 1:
        runs = joined([(1, min(start - 1, last)), *runs])
    runs = [(first, end) for first, end in runs if first <= latest]
    longest = max(runs, key=lambda run: run[1] - run[0], default=None)
    return UsefulRange(runs[0][1] if runs and runs[0][0] == 1 else 0, longest)
