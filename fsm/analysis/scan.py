"""What every search over the counts 1..M gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class WorstCase:
    """The highest `failure` over a range of counts, and the count `events` at which it occurs.

    No count fails more often than `bound`. That is `failure` itself, except for a mean or median whose
    search ran out of its work budget.
    """

    failure: float
    events: int
    bound: float


class Scan(Protocol):
    """The failure of one machine at one ε, as a function of the count."""

    def failures(self, counts: Sequence[int]) -> list[float]:
        """At each of some rising counts."""

    def worst(self, first: int, last: int) -> WorstCase: ...

    def good_runs(self, first: int, last: int, delta: float) -> list[tuple[int, int]]:
        """Rising ranges of counts that fail at most `delta`: at least the one from `first`, and the longest."""
