"""What every search over the counts 1..M gives back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from fsm.base.known import Known, with_errors
from fsm.base.text import events_text


@dataclass(frozen=True)
class WorstCase:
    """The highest `failure` over a range of counts, and the count `events` at which it occurs.

    No count fails more often than `bound`, up to a relative `rounding`. That is `failure` itself, except for
    a mean or median whose sums are approximate, a search that ran out of its work budget, and a failure too
    small for a double.
    """

    failure: float
    events: int
    bound: float
    rounding: float = field(default=0.0, repr=False, compare=False)
    # How far the true failure at `events` can be from `failure`.
    error: float = field(default=0.0, repr=False, compare=False)
    # If the search ran out of work: an upper bound for the counts that it did try.
    checked: float | None = field(default=None, repr=False, compare=False)

    @staticmethod
    def settled(failure: float, events: int, rounding: float) -> "WorstCase":
        """From a search that has ruled out all other counts."""
        return WorstCase(failure, events, failure, rounding, failure * rounding)

    @property
    def found(self) -> Known:
        """The failure at `events`."""
        return Known.within(self.failure, self.error).as_chance() if self.bound else Known.exactly(0.0)

    @property
    def known(self) -> Known:
        """The highest failure of all counts."""
        return Known(self.failure, self.found.low, min(self.bound * (1 + self.rounding), 1.0))

    def json_keys(self) -> dict[str, Any]:
        return with_errors(worst_failure=self.known) | {"worst_events": self.events, "worst_failure_bound": self.bound}

    def text(self, digits: int = 3) -> str:
        """`9.37%, at 3 events`; a search that ran out of work adds its bound."""
        where = f", at {events_text(self.events)}"
        if self.checked is None:
            return self.known.percent(digits) + (where if self.known.low or not self.bound else "")
        limit = self.known.percent_at_most(digits)
        return f"{self.found.percent(digits)}{where}, of the counts checked; no count is above {limit}"


class Scan(Protocol):
    """The failure of one machine at one ε, as a function of the count."""

    def failures(self, counts: Sequence[int]) -> list[float]:
        """At each of some rising counts."""

    def worst(self, first: int, last: int) -> WorstCase: ...

    def good_runs(self, first: int, last: int, delta: float, latest: float = math.inf) -> list[tuple[int, int]]:
        """Rising ranges of counts that fail at most `delta`.

        Among them are the one from `first`, and the longest of those that begin by the count `latest`.
        """


def joined(runs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Ranges of counts in rising order, with those that touch as one."""
    found: list[tuple[int, int]] = []
    for first, last in sorted(runs):
        start = found.pop()[0] if found and found[-1][1] == first - 1 else first
        found.append((start, last))
    return found
