"""The result of many trials, beside the exact law that they should follow."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from fsm.analysis.results import Distribution
from fsm.base.errors import SmallregError
from hdl.sim.batches import TrialResults
from hdl.sim.coverage import Coverage
from hdl.sim.fit import Fit, goodness_of_fit


@dataclass(frozen=True, eq=False)
class Simulation:
    """The final `codes`, one for each trial, after `cycles` clock cycles in all.

    `expected`, `p_value` and `agrees` compare them with the machine as built; they need one count for all trials.
    `coverage` says what was exercised: `inputs`, `idle_inputs`, and whether agreeing is `informative`.
    """

    _outcome: TrialResults = field(repr=False)
    cycles: int
    coverage: Coverage
    _expected: Distribution | None = field(repr=False)

    @property
    def codes(self) -> NDArray[Any]:
        return self._outcome.codes

    @cached_property
    def histogram(self) -> dict[int, int]:
        """Code -> trials that ended there."""
        return self._outcome.histogram

    @property
    def expected(self) -> Distribution:
        if self._expected is None:
            raise SmallregError("trials with different numbers of events have no one distribution to compare with")
        return self._expected

    @cached_property
    def fit(self) -> Fit:
        return goodness_of_fit(self.histogram, self.expected)

    @property
    def p_value(self) -> float:
        return self.fit.p_value

    @property
    def agrees(self) -> bool | None:
        """Whether the fit test accepts the codes; None if there are too few trials to tell."""
        return self.fit.agrees
