"""The failure at every count of any machine, by branch and bound.

A *stretch* is a range of counts, and `envelopes` gives limits on the failure within it. A stretch is halved until its
limits answer the question: whether it can hold the worst count, or whether all or none of it keeps δ.
"""

import bisect
import heapq
import math
from collections.abc import Sequence
from fractions import Fraction

from fsm.base import limits
from fsm.base.errors import LimitError
from fsm.base.known import UNDERFLOW
from fsm.base.progress import Progress
from fsm.methods.scans.base import Scan, WorstCase, joined
from fsm.methods.scans.envelopes import BirthEnvelope, Envelope, MatrixEnvelope, Stretch
from fsm.methods.scans.stepped import SteppedScan, cost_per_count
from fsm.model.machine import Machine

# A stretch that cannot pass the worst failure by more than this share of it is not halved.
_TIE = 1e-9
# Counts within one part in this many fail alike as far as doubles can tell, unless a window ends between them.
_RESOLUTION = 10**11
_BATCH = 128


class StretchScan:
    """If `work` does not settle a question, it goes to the scan `otherwise`, where there is one."""

    def __init__(self, envelope: Envelope, work: float, progress: Progress, otherwise: Scan | None = None) -> None:
        self.envelope, self.work, self.progress, self.otherwise = envelope, work, progress, otherwise

    def _has_work_left(self) -> bool:
        self.progress(min(self.envelope.spent / self.work, 1))
        return self.envelope.spent < self.work

    def _whole(self, first: int, last: int) -> Stretch:
        return Stretch(first, last, (last - first).bit_length(), self.envelope.law_at(first))

    def _halves(self, stretch: Stretch) -> tuple[Stretch, Stretch]:
        middle = stretch.first + 2 ** (stretch.level - 1)
        later = Stretch(middle, stretch.last, (stretch.last - middle).bit_length(), self.envelope.halfway(stretch))
        return stretch._replace(last=middle - 1, level=stretch.level - 1), later

    def _at_first_counts(self, stretches: Sequence[Stretch]) -> list[float]:
        """Upper limits, which rounding alone sets apart from the failures."""
        points = [each._replace(last=each.first, level=0) for each in stretches]
        return list(self.envelope.limit(points, upper=True).tolist())

    def failures(self, counts: Sequence[int]) -> list[float]:
        return [self.envelope.failure(count) for count in counts]

    def worst(self, first: int, last: int) -> WorstCase:
        """Best first: halve the stretches with the highest bounds."""
        whole = self._whole(first, last)
        ends = [whole, self._whole(last, last)]
        # Counts are negated, so that the least of them wins a tie.
        highest, events = max(zip(self._at_first_counts(ends), (-first, -last), strict=True))
        waiting = [(-1.0, whole)] if first < last else []

        def is_open() -> bool:
            return bool(waiting) and -waiting[0][0] > max(highest * (1 + _TIE), UNDERFLOW)

        while is_open() and self._has_work_left():
            halves: list[Stretch] = []
            while is_open() and len(halves) < _BATCH:
                halves += self._halves(heapq.heappop(waiting)[1])
            later = halves[1::2]
            seen = zip(self._at_first_counts(later), (-each.first for each in later), strict=True)
            highest, events = max((highest, events), *seen)
            for bound, half in zip(self.envelope.limit(halves, upper=True).tolist(), halves, strict=True):
                if half.level and bound > highest:
                    heapq.heappush(waiting, (-bound, half))
        if is_open() and self.otherwise:
            return self.otherwise.worst(first, last)
        failure, rounding = self.envelope.failure(-events), self.envelope.rounding
        bound = max(highest, -waiting[0][0]) if waiting else highest
        if bound <= max(failure * (1 + 2 * _TIE), UNDERFLOW):
            return WorstCase(failure, -events, failure, 2 * (rounding + _TIE), failure * rounding)
        checked = highest * (1 + rounding) if is_open() else None
        return WorstCase(failure, -events, bound, rounding, failure * rounding, checked)

    def _verdicts(self, stretches: Sequence[Stretch], delta: float) -> list[bool | None]:
        """Whether all of each stretch fails at most `delta`, or none of it; None if it must be halved."""
        most, least = (self.envelope.limit(stretches, upper=upper).tolist() for upper in (True, False))
        early, late = self.envelope.windows.spans(stretches, ever=True)
        verdicts: list[bool | None] = []
        for stretch, high, low, has_edge in zip(stretches, most, least, early != late, strict=True):
            if high <= delta or low > delta:
                verdicts.append(high <= delta)
            elif stretch.level == 0:
                verdicts.append(self.envelope.failure(stretch.first) <= delta)
            else:
                is_finest = not has_edge and 2**stretch.level * _RESOLUTION <= stretch.first
                verdicts.append(False if is_finest else None)
        return verdicts

    def good_runs(self, first: int, last: int, delta: float, latest: float = math.inf) -> list[tuple[int, int]]:
        good: list[tuple[int, int]] = []
        bad = [(first - 1, first - 1), (last + 1, last + 1)]
        undecided = [self._whole(first, last)]
        while undecided:
            halves: list[Stretch] = []
            for start in range(0, len(undecided), _BATCH):
                if not self._has_work_left():
                    return self._unsettled_runs(first, last, delta)
                batch = undecided[start : start + _BATCH]
                for stretch, verdict in zip(batch, self._verdicts(batch, delta), strict=True):
                    if verdict is None:
                        halves += self._halves(stretch)
                    else:
                        (good if verdict else bad).append((stretch.first, stretch.last))
            good, bad = joined(good), joined(bad)
            longest = max((high - low for low, high in good if low <= latest), default=0)
            undecided = []
            for half in halves:
                # Only the gap between failing counts that holds the first run, or may hold the longest, matters.
                after = bisect.bisect(bad, (half.first,))
                low, high = bad[after - 1][1] + 1, bad[after][0] - 1
                if low == first or high - low >= longest:
                    undecided.append(half)
        return good

    def _unsettled_runs(self, first: int, last: int, delta: float) -> list[tuple[int, int]]:
        if self.otherwise is None:
            raise LimitError(
                "bounding the failure at every count passes the work budget; "
                "ask for fewer events, or raise the budget with --work"
            )
        return self.otherwise.good_runs(first, last, delta)


def any_machine_scan(machine: Machine, epsilon: Fraction, last: int, work: int, progress: Progress) -> Scan:
    """Step through the counts where they are few, and bound them where they are many and the machine allows."""
    stepping = float(last) * cost_per_count(machine)
    if stepping <= min(work, limits.QUICK_WORK):
        return SteppedScan(machine, epsilon, last, work, progress)
    budget = work if stepping > work else limits.TRIAL_SHARE * stepping
    envelope: Envelope
    if machine.birth is not None:
        envelope = BirthEnvelope(machine, machine.birth, epsilon, last)
    else:
        envelope = matrices = MatrixEnvelope(machine, epsilon, last)
        if not matrices.fits or (stepping <= work and matrices.spent > budget / 2):
            return SteppedScan(machine, epsilon, last, work, progress)
        # Half of the work is kept for the search.
        limits.check_work(min(2 * matrices.spent, stepping), work, "checking every count of this machine")
    otherwise = SteppedScan(machine, epsilon, last, work, progress) if stepping <= work else None
    return StretchScan(envelope, budget, progress, otherwise)
