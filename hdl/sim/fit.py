"""The verdict on trials: whether their states look like draws from the exact distribution, in every subject.

There is a test for each subject at each count of events, and one correction joins them. Plain Bonferroni would make
the p-value 1 for most sound circuits. So one test *leads*: the first that has bins, which is usually that of the
estimate at the end. At a level α the lead gets α/2, and the others share the other half, but never more than 1%.
The p-value is the least α at which any of them rejects. For a sound circuit it is therefore uniform to within 1%.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fsm.base.errors import SmallregError
from fsm.base.known import UNDERFLOW
from fsm.base.numbers import to_count
from fsm.model.machine import SATURATED
from fsm.results.distribution import Distribution
from hdl.base import limits
from hdl.sim.looks import Look, has_verdict, rare_labels, trials_needed
from hdl.sim.subjects import CODE, Subject, listed, tallies_of
from hdl.sim.tallies import Tally

SIGNIFICANCE = 1e-4
_MOST_FOR_OTHERS = 0.01


@dataclass(frozen=True)
class Failure:
    """The subject of this `kind` and `name` fails with this `p_value`, after so many `steps`. `text` says how."""

    kind: str
    name: str
    steps: int
    p_value: float
    text: str

    @property
    def subject(self) -> Subject:
        return Subject(self.kind, self.name)

    @property
    def is_of_histogram(self) -> bool:
        return self.kind not in ("bit", "sequence")


@dataclass(frozen=True)
class Fit:
    """`agrees` is False if `p_value` is below 1e-4, and None if the trials cannot tell. Only True is a success.

    `failures` has what failed, with the `kind`, `name`, `steps`, `p_value` and `text` of each.
    """

    p_value: float
    agrees: bool | None
    trials: int
    failures: tuple[Failure, ...] = ()
    # The fewest trials that would give a verdict.
    needed: float = 1
    # The labels and outputs that these trials would not miss if they never held.
    unseen: tuple[Subject, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.agrees)

    @property
    def wants_trials(self) -> bool:
        """Whether more trials would give the verdict that it lacks."""
        return self.agrees is None and self.needed <= limits.TRIALS

    @property
    def verdict(self) -> str:
        if self.agrees is None and not self.wants_trials:
            return "no verdict: all trials should end alike, so they tell nothing; choose another workload"
        if self.agrees is None:
            return f"no verdict: too few trials to tell ({self.trials:,}); run at least {math.ceil(self.needed):,}"
        p_value = f"p = {self.p_value:.2g}" if self.p_value >= UNDERFLOW else f"p below {UNDERFLOW:g}"
        if not self.agrees:
            named = listed(failure.subject for failure in self.failures)
            return f"disagrees with the exact distribution ({p_value}) in {named}"
        verdict = f"agrees with the exact distribution ({p_value})"
        if self.unseen:
            verdict += f", but the trials cannot show that {listed(self.unseen)} can hold"
        if self.trials < 1000 and self.needed > 1:
            return f"{verdict}; with so few trials only a gross fault would show"
        return verdict


def _corrected(tallies: Sequence[Tally]) -> Iterator[float]:
    """For each, the least level at which it rejects."""
    lead = next((tally for tally in tallies if tally.p_value_of_bins is not None), None)
    for tally in tallies:
        among_others = tally.p_value * len(tallies)
        level = 2 * among_others if among_others <= _MOST_FOR_OTHERS else 1.0
        if tally is lead and (own := tally.p_value_of_bins) is not None:
            level = min(level, own + min(own, _MOST_FOR_OTHERS))
        yield level


def _telling(failures: Mapping[Subject, Failure]) -> tuple[Failure, ...]:
    """What the user named comes first. That the whole code fails with it is no news."""
    ranked = sorted(failures.values(), key=lambda each: (each.name == SATURATED, each.p_value))
    is_named = any(each.subject != CODE and each.name != SATURATED for each in ranked)
    return tuple(each for each in ranked if each.subject != CODE or not is_named)


def judged(looks: Sequence[Look], known: Sequence[Failure] = ()) -> Fit:
    """The first of the `looks` is at the end of the workload. `known` has failures that were found in other ways."""
    tests: list[tuple[Subject, Tally, Distribution]] = []
    failures = {failure.subject: failure for failure in known}
    for look in looks:
        try:
            tests += [(*each, look.law) for each in tallies_of(look.histogram, look.law, look.subjects).items()]
        except SmallregError as error:
            text = f"after {look.law.workload.text}, a trial is where none can be: {error}"
            failures[CODE] = Failure(*CODE, look.law.workload.steps, 0.0, text)
            break
    levels = list(_corrected([tally for _, tally, _ in tests]))
    p_value = min([*levels, *(failure.p_value for failure in failures.values())])
    for (subject, tally, law), level in zip(tests, levels, strict=True):
        if level < SIGNIFICANCE and subject not in failures:
            text = f"after {law.workload.text}, {subject} {subject.fault(tally)}"
            failures[subject] = Failure(*subject, law.workload.steps, level, text)
    agrees = False if failures else True if has_verdict(looks) else None
    return Fit(p_value, agrees, looks[0].trials, _telling(failures), trials_needed(looks), tuple(rare_labels(looks)))


def _pairs(histogram: Any) -> Iterable[tuple[Any, Any]]:
    """(code, trials). A frame of pandas has its counts in its only column, and may have its codes as 1-tuples."""
    if hasattr(histogram, "columns") and len(histogram.columns) == 1:
        histogram = histogram.squeeze("columns")
    if hasattr(histogram, "items") and not hasattr(histogram, "columns"):
        return ((key[0] if isinstance(key, tuple) and len(key) == 1 else key, n) for key, n in histogram.items())
    counts = np.asarray(histogram, object)
    if counts.ndim != 1:
        raise SmallregError("a histogram maps each code to its trials, as a dict, value_counts or bincount does")
    return ((code, counts[code]) for code in np.flatnonzero(counts != 0).tolist())


def goodness_of_fit(histogram: Mapping[int, int] | ArrayLike, expected: Distribution) -> Fit:
    """Test a `histogram`, code -> trials, against the exact distribution `expected`: its codes, fields and labels.

    It may be a mapping, what `value_counts` of pandas gives, or an array with the trials of code i at index i, as from
    `numpy.bincount`.

    The result has `p_value` and `agrees`. That is False below p = 1e-4, and None if the trials cannot tell: if they
    are too few, or should all end alike. The result is true only if it agrees. `failures` says what failed, each with
    its `kind`, `name` and `text`. A code that cannot occur gives p = 0.

    >>> import fsm
    >>> law = fsm.distribution(fsm.morris(), 2)  # codes 1 and 2 are equally likely
    >>> goodness_of_fit({1: 510, 2: 490}, law).agrees, goodness_of_fit({1: 600, 2: 400}, law).agrees
    (True, False)
    """
    counts = Counter[int]()
    for code, trials in _pairs(histogram):
        counts[to_count(code, "a code of the histogram", -(2**63))] += to_count(trials, "a count of the histogram")
    if not counts.total():
        raise SmallregError("a histogram needs at least one trial")
    return judged([Look(+counts, expected)])
