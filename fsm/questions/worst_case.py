"""`worst_case`: the failure at every count, not just at one. `scan_of` chooses the search, from `methods/scans`."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError
from fsm.base.known import UNDERFLOW
from fsm.base.numbers import Number, to_epsilon, to_events, to_work
from fsm.base.progress import Progress, no_progress
from fsm.base.text import count_text
from fsm.methods.scans.base import Scan, WorstCase
from fsm.methods.scans.birth import BirthScan
from fsm.methods.scans.count_by_count import CountByCountScan
from fsm.methods.scans.product import MonotoneScan
from fsm.methods.scans.stretches import any_machine_scan
from fsm.methods.transient import accuracy
from fsm.model.driven import counting
from fsm.model.machine import Machine
from fsm.model.product import AnyMachine
from fsm.questions.distribution import pooled_law


def is_monotone(machine: Machine) -> bool:
    """Whether this is a birth chain whose estimates never fall, so that any range of counts is cheap to check."""
    return machine.birth is not None and bool(np.all(np.diff(machine.estimates[machine.birth.states], prepend=0) >= 0))


def scan_of(counter: AnyMachine, epsilon: Fraction, last: int, work: int, progress: Progress) -> Scan:
    """The scan that suits a counter's default input, for the counts from its `first_uncertain` up to `last`."""
    base, work = counter.base.judged_as(last, epsilon), to_work(work)
    if counter.reading.copies * counter.reading.groups > 1:
        if is_monotone(base) or counter.flatten_if_small() is counter:
            scan = MonotoneScan if is_monotone(base) else CountByCountScan
            return scan(counter, partial(pooled_law, counter), epsilon, work, progress)
        base = counter.flatten()
    if base.birth is not None and is_monotone(base):
        return BirthScan(base, base.birth, epsilon, last, progress)
    return any_machine_scan(base, epsilon, last, work, progress)


def first_uncertain(counter: AnyMachine) -> int:
    """Below this count an exact register answers, and nothing fails."""
    return (counter.reading.cutoff or 0) + 1


def lowest_count(min_count: Number | None, last: int) -> int:
    """Where a range of counts that ends at `last` begins."""
    lowest = 1 if min_count is None else max(to_events(min_count, "min_count"), 1)
    if lowest > last:
        raise SmallregError(f"min_count must be at most max_count, {count_text(last)}, not {count_text(lowest)}")
    return lowest


def _never_fails(machine: Machine, epsilon: Fraction, first: int, last: int) -> bool:
    """Whether a worst failure of 0 is a true one, and no underflow."""
    is_trusted = accuracy.cannot_underflow(machine.table(), machine.initial, last)
    return is_trusted or not accuracy.may_fail(machine, epsilon, first, last)


def worst_case(
    machine: AnyMachine,
    *,
    max_count: Number,
    epsilon: Number,
    min_count: Number | None = None,
    input: str | None = None,
    work: int = limits.WORK,
    progress: Progress = no_progress,
) -> WorstCase:
    """The highest chance that `machine` is off by more than `epsilon`, at any count of `input` up to `max_count`.

    The counts below `min_count` are left out. `work` and `progress` are as in `distribution`.

    The result has that `failure`, the count `events` at which it occurs, and a `bound` that holds for every count even
    where the search ran out of its budget.

    >>> from fsm import morris1978
    >>> worst = worst_case(morris1978(), max_count=130_000, epsilon=0.24)
    >>> round(worst.failure, 4), worst.events
    (0.0937, 3)
    """
    last, counter, gap = to_events(max_count, "max_count", 1), counting(machine, input), to_epsilon(epsilon)
    lowest = lowest_count(min_count, last)
    scan, first = scan_of(counter, gap, last, work, progress), max(first_uncertain(counter), lowest)
    if first > last:
        return WorstCase(0.0, lowest, 0.0)
    found = scan.worst(first, last)
    if found.bound == 0 and _never_fails(counter.base.judged_as(last, gap), gap, first, last):
        return found
    return replace(found, bound=max(found.bound, UNDERFLOW))


def failure_curve(machine: AnyMachine, counts: Sequence[int], epsilon: Number) -> list[float]:
    """The failure at each of some rising counts, from 1 up."""
    scan = scan_of(counting(machine), to_epsilon(epsilon), counts[-1], limits.WORK, no_progress)
    later = [count for count in counts if count >= first_uncertain(machine)]
    return [0.0] * (len(counts) - len(later)) + (scan.failures(later) if later else [])


def spread_counts(last: int, how_many: int) -> list[int]:
    """Counts from 1 to `last`, evenly spaced in the logarithm and rounded to three digits."""
    counts = (int(Decimal(f"{count:.3g}")) for count in np.geomspace(1, float(last), how_many))
    return sorted({min(count, last) for count in counts} | {last})


def highest_estimate(machine: AnyMachine) -> float:
    top = float(machine.base.estimates.max())
    return top if machine.reading.cutoff is None else max(top, machine.reading.cutoff)
