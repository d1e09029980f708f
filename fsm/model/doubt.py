"""How far the chances of a table may be from their fractions, beyond the rounding of each to a double.

Only a weight makes such a table: see `weights.py`.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from fsm.base.errors import LimitError

_MOST = 0.1


def _relative_error(exponent: float) -> float:
    if not exponent <= _MOST:
        raise LimitError(
            "the rounding of a weight's chances leaves no digit of this answer; use fewer steps or bits, "
            "ask for the long run, or use a counter whose waits are whole numbers, such as floating"
        )
    return math.expm1(exponent)


class Doubt(NamedTuple):
    """The relative error of the `worst` row, and the `total` of all rows. If it `recurs`, a run may return to a row."""

    worst: float = 0.0
    total: float = 0.0
    recurs: bool = False

    @staticmethod
    def of_all(doubts: Iterable["Doubt"]) -> "Doubt":
        """That of a table whose rows are made from those of several."""
        worsts, totals, recurs = zip(*doubts, strict=True)
        return Doubt(sum(worsts), sum(totals), any(recurs))

    def after(self, steps: int) -> float:
        """The relative error of a chance after so many `steps`. Each path to it has a factor from each step."""
        return _relative_error(min(self.worst * steps, math.inf if self.recurs else self.total))

    @property
    def without_end(self) -> float:
        """That of a chance, a wait or a share of the long run.

        By the Markov chain tree theorem, each is a ratio of two sums of products with one factor from each row.
        """
        return _relative_error(2 * self.total)


NO_DOUBT = Doubt()
