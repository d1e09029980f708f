"""The classical bounds on Morris counters, to set beside the exact values.

Chebyshev's, Chernoff's and Jensen's are those of the lecture notes, and Theorem 1.2 is Nelson and Yu's. Hoeffding's is
in none of them: it is the sharper bound on a median by which we size `morris-median`.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fsm.base.known import Known
from fsm.base.numbers import log_of
from fsm.base.text import events_text
from fsm.model.machine import Machine
from fsm.model.product import AnyMachine

# Morris's chances and estimates are recognised to this share.
_ROUNDING = 1e-9
_HALF = Fraction(1, 2)
# e to minus this is below every double.
_VANISHING = 1000
# In the notes, a median of t groups that each fail at most a third of the time fails with at most 2·exp(-t/48).
_GROUP_FAILURE, _CHERNOFF_RATE = Fraction(1, 3), Fraction(1, 48)


class SourceBound(NamedTuple):
    """With registers that never fill, no count from `first` on fails more often than `failure`."""

    name: str
    failure: float
    first: int = 1
    # Whose it is, where the name does not say.
    credit: str = ""

    @property
    def says_something(self) -> bool:
        return self.failure < 1

    @property
    def text(self) -> str:
        credit = f" ({self.credit})" if self.credit else ""
        if not self.says_something:
            return f"nothing at this ε{credit}"
        limit = Known.exactly(self.failure or math.ulp(0)).percent_at_most()
        return f"at most {limit}" + (f", from {events_text(self.first)} on" if self.first > 1 else "") + credit


def _morris_growth(ideal: Machine) -> Fraction | None:
    """The a for which this is Morris(a)."""
    if ideal.birth is None or len(ideal.birth.states) < 3:
        return None
    path, advance = ideal.birth.states, ideal.birth.advance[:-1]
    a = 1 / ideal.exact_row(int(path[1]))[int(path[2])] - 1
    if not 0 < a < 1e300:
        return None
    exponents = np.arange(len(path)) * log_of(1 + a)
    with np.errstate(over="ignore"):
        pairs = (advance, np.exp(-exponents[:-1])), (ideal.estimates[path], np.expm1(exponents) / float(a))
    return a if all(np.allclose(*pair, rtol=_ROUNDING, atol=0) for pair in pairs) else None


def _decay(exponent: Fraction) -> float:
    return math.exp(-min(exponent, Fraction(_VANISHING)))


def source_bounds(machine: AnyMachine, epsilon: Fraction) -> list[SourceBound]:
    """The bounds that are about this counter: Morris's, or their means and medians. Others have none.

    They are about ideal counters, so give the one that a machine as built came from.
    """
    a = _morris_growth(machine.base)
    by, copies, groups, cutoff = machine.reading
    if a is None or not epsilon or by in ("min", "max"):
        return []
    # A mean has the variance a·n(n − 1)/(2·copies).
    chebyshev = min(a / (2 * copies * epsilon**2), Fraction(1))
    if groups > 1:
        # The median fails only if half of the groups do.
        chernoff = min(2 * _decay(_CHERNOFF_RATE * groups), 1.0) if chebyshev <= _GROUP_FAILURE else 1.0
        hoeffding = _decay(2 * groups * max(_HALF - chebyshev, Fraction(0)) ** 2)
        return [SourceBound("Chernoff", chernoff, credit="lecture notes"), SourceBound("Hoeffding", hoeffding)]
    bounds = [SourceBound("Chebyshev", float(chebyshev))]
    if copies == 1 and a < 1 and epsilon < _HALF:
        # Its proof is for an error of 2ε, at counts above 8/a.
        failure, first = 2 * _decay((epsilon / 2) ** 2 / (8 * a)), math.floor(8 / a) + 1
        is_covered = cutoff is not None and first <= cutoff + 1
        bounds.append(SourceBound("Theorem 1.2", min(failure, 1.0), 1 if is_covered else first, "Nelson and Yu"))
    return bounds


def jensen_bound(machine: Machine, events: int) -> float | None:
    """For base-2 Morris, E 2^X ≤ n + 1, so the mean code is at most log₂(n + 1). None for any other machine."""
    if len(machine.inputs) > 1 or machine.birth is None or _morris_growth(machine) != 1:
        return None
    codes = machine.codes[machine.birth.states]
    return math.log2(events + 1) if np.array_equal(codes, np.arange(len(codes))) else None
