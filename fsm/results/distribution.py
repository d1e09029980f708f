"""The Distribution: what a counter reads after some events, and all that follows from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.display import Displayed
from fsm.base.errors import SmallregError, quoted
from fsm.base.known import UNDERFLOW, Known, with_errors
from fsm.base.levels import level_text
from fsm.base.numbers import Number, brief, to_count, to_epsilon, to_fraction
from fsm.methods.lengths import lengths_of, longest
from fsm.methods.moments import Moments, Stray, known_fraction, known_root, moments_of
from fsm.methods.tolerance import CLOSE, sides
from fsm.methods.transient.accuracy import log_visit_bounds
from fsm.model.driven import driven
from fsm.model.machine import SATURATED, Machine
from fsm.model.product import AnyMachine
from fsm.model.workload import Workload
from fsm.results.comparison import Readings, chance_above
from fsm.results.occupancy import Occupancy

# A sum of probabilities this close to the level of a quantile is taken to meet it.
_TIE = 1e-12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Distribution(Displayed):
    """The register of `machine` after `events`: each possible estimate with its probability.

    For an explicit machine `estimates` and `probabilities` have one entry per state. A product that is too
    large to flatten lists distinct estimates. It may have left out or misplaced a mass of up to `dropped`,
    and moved each estimate by up to `resolution`; `failure_bound` allows for both, and for rounding.

    `mean`, `variance` and `deviation` are those of the estimate, and `saturated` is the chance of that label.
    `labels` has the chance of each label. Such a figure is a float that has its limits in `low` and `high`.
    Get one from `distribution`.

    >>> import fsm
    >>> law = fsm.distribution(fsm.morris(), 3, exact=True)
    >>> law.events, law.mean, law.variance
    (3, 3.0, 3.0)
    """

    machine: AnyMachine
    workload: Workload
    # The true count; under a mix, where that is random, the steps.
    events: int
    estimates: Floats
    probabilities: Floats
    dropped: float = 0.0
    resolution: float = 0.0
    # What the mass `dropped` can do to the moments.
    stray: Stray = field(default_factory=Stray)
    # The relative error of each probability.
    rounding: float = 0.0
    # Covers every state that can occur, since a probability of 0 may be an underflow.
    possible: Flags | None = None
    is_possible_exact: bool = False
    # The machine whose states the arrays follow, if they follow any.
    states_of: Machine | None = None
    # State -> probability, if fractions were asked for.
    fractions: Mapping[int, Fraction] | None = None
    # The distribution of each factor of a product that stayed factored.
    factors: tuple[Distribution, ...] = ()
    # Puts another machine through the same workload.
    of_other: Callable[[Machine], Distribution] | None = None

    def __repr__(self) -> str:
        return f"<Distribution of {quoted(self.machine.name, 80)} after {brief(self.events)} events>"

    @cached_property
    def support(self) -> Ints:
        return np.flatnonzero(self.probabilities)

    def _explicit(self) -> Machine:
        if self.states_of is None:
            raise SmallregError(f"{quoted(self.machine.name)} has too many codes to list; use its estimates")
        return self.states_of

    def exact_estimate(self, state: int) -> Fraction:
        return self._explicit().exact_estimate(state)

    def by_code(self) -> Mapping[int, float | Fraction]:
        """Code -> probability for every code that can occur; fractions if they were asked for.

        >>> import fsm
        >>> fsm.distribution(fsm.morris(), 2, exact=True).by_code()
        {1: Fraction(1, 2), 2: Fraction(1, 2)}
        """
        return self.occupancy.by_code() if self.fractions is None else self.occupancy.known_by_code()

    @cached_property
    def occupancy(self) -> Occupancy:
        machine, possible = self._explicit(), self.possible_states
        return Occupancy(machine, self.probabilities, possible, self.rounding, self.dropped, fractions=self.fractions)

    @property
    def labels(self) -> dict[str, Known | Fraction]:
        """Label -> the chance of being in a state that has it; fractions if they were asked for."""
        # A product has no other label.
        return {SATURATED: self.saturated} if self.states_of is None else self.occupancy.labels

    def by(self, field: str) -> dict[int, Known | Fraction]:
        """Value -> probability for one `field` of the register; fractions if they were asked for.

        >>> import fsm
        >>> fsm.distribution(fsm.morris_mean(copies=2, bits=2), 2, exact=True).by("copy1")
        {1: Fraction(1, 2), 2: Fraction(1, 2)}
        """
        return self.occupancy.by(field)

    @property
    def possible_states(self) -> Flags:
        return self.probabilities > 0 if self.possible is None else self.possible

    @property
    def has_lost_states(self) -> bool:
        """Whether a state may occur whose probability is too small for a double."""
        return bool(np.any(self.possible_states & (self.probabilities == 0)))

    def known_probability(self, index: int) -> Known:
        """One entry of `probabilities`."""
        return self.occupancy.known_total(np.array([index]))

    @cached_property
    def _exact_moments(self) -> tuple[Fraction, Fraction]:
        assert self.fractions is not None
        terms = [(chance, self.exact_estimate(state)) for state, chance in self.fractions.items()]
        mean = sum((chance * estimate for chance, estimate in terms), Fraction(0))
        return mean, sum(chance * estimate**2 for chance, estimate in terms) - mean**2

    def _faint(self, listed: Moments) -> Stray:
        """What the states whose probability underflows may add to the `listed` moments."""
        faint = self.possible_states & (self.probabilities < UNDERFLOW)
        if not faint.any():
            return Stray()
        distances = np.abs(self.estimates[faint] - listed.mean.value)
        rough = Stray.of(UNDERFLOW * len(distances), float(distances.max()))
        if rough.mean < CLOSE * listed.mean.error and rough.root_mean_square < CLOSE * listed.deviation.value:
            return rough
        # Their estimates are so large that it matters how far below a double their probabilities are.
        bounds = np.minimum(self._log_visit_bounds()[faint], math.log(UNDERFLOW))
        return Stray.of_logs(bounds, distances)

    def _log_visit_bounds(self) -> Floats:
        def of(part: Machine) -> Floats:
            runs = [(driven(part, step).table(), steps) for step, steps in self.workload.plan.totals.items()]
            return log_visit_bounds(runs, part.initial > 0) if runs else np.zeros(part.states)

        if isinstance(self.machine, Machine):
            return of(self.machine)
        columns = zip(self.machine.parts, self.machine.part_states.T, strict=True)
        return np.asarray(np.sum([of(part)[own] for part, own in columns], axis=0))

    @cached_property
    def moments(self) -> Moments:
        if self.fractions is not None:
            mean, variance = self._exact_moments
            return Moments(known_fraction(mean), known_root(variance))
        listed = moments_of(self.estimates[self.support], self.probabilities[self.support], self.rounding)
        widened = listed.allowing_for(self.stray + self._faint(listed))
        return widened if self.estimates.min() < 0 else widened._replace(mean=widened.mean.at_least(0))

    @property
    def mean(self) -> Known:
        """The mean estimate."""
        return self.moments.mean

    @property
    def deviation(self) -> Known:
        """The standard deviation of the estimate."""
        return self.moments.deviation

    @property
    def variance(self) -> Known:
        return self.deviation.squared() if self.fractions is None else known_fraction(self._exact_moments[1])

    @cached_property
    def saturated(self) -> Known:
        """The chance that the counter, or any part of a product, is saturated."""
        return self.occupancy.known_total(np.flatnonzero(self._explicit().saturated))

    def _wrong(self, states: Ints, epsilon: Fraction) -> Ints:
        too_low, too_high = sides(self._explicit(), states, self.events, epsilon)
        return states[too_low | too_high]

    def _failure(self, epsilon: Fraction) -> Known:
        if not len(failing := self._wrong(self.support, epsilon)):
            failing = self._wrong(np.flatnonzero(self.possible_states), epsilon)
        return self.occupancy.known_total(failing)

    def _judged(self, epsilon: Fraction) -> Distribution:
        """The distribution that has the failure, if there is a true count."""
        if self.workload.is_random:
            raise SmallregError("a failure needs one true count, and under a mix that is random; use a sequence")
        self.machine.base.check_driven(self.machine.base.input_or_default(self.workload.input))
        judged = self.machine.base.judged_as(self.events, epsilon)
        return self.of_other(judged) if self.of_other and judged is not self.machine.base else self

    def failure(self, epsilon: Number) -> Known:
        """The chance that the estimate is off by more than `epsilon` times the true count: P(|estimate - N| > εN).

        >>> import fsm
        >>> round(fsm.distribution(fsm.morris(), 3).failure(0.5), 6)  # it reads 1 or 7
        0.375
        """
        gap = to_epsilon(epsilon)
        return self._judged(gap)._failure(gap)

    def exact_failure(self, epsilon: Number) -> Known | Fraction:
        """The `failure`, as a fraction if those were asked for. `exact_saturated` is the same for `saturated`."""
        if self.fractions is None:
            return self.failure(epsilon)
        law = self._judged(gap := to_epsilon(epsilon))
        return law.occupancy.total(law._wrong(np.flatnonzero(law.possible_states), gap))

    def exact_saturated(self) -> Known | Fraction:
        if self.fractions is None:
            return self.saturated
        return self.occupancy.total(np.flatnonzero(self._explicit().saturated))

    def failure_bound(self, epsilon: Number) -> float:
        """An upper bound on `failure` at this `epsilon` that allows for every error of the method.

        >>> import fsm
        >>> law = fsm.distribution(fsm.morris_mean(copies=16), 100)
        >>> law.failure(0.25) <= law.failure_bound(0.25) < law.failure(0.25) + 1e-6
        True
        """
        return self.failure(epsilon).high

    @property
    def extremes(self) -> tuple[Known, Known]:
        """The lowest and the highest estimate that can occur."""
        outer, inner = self.estimates[self.possible_states], self.estimates[self.support]
        lowest, highest = float(outer.min()), float(outer.max())
        if self.is_possible_exact:
            return Known.exactly(lowest), Known.exactly(highest)
        least, most = float(inner.min()), float(inner.max())
        return Known(least, lowest, least), Known(most, most, highest)

    @staticmethod
    def _passed(tail: Fraction, from_above: bool) -> float:
        """The chance that a tail must exceed to take in its quantile."""
        return float(tail) * (1 + _TIE if from_above else 1 - _TIE)

    def listed_quantile(self, tail: Fraction, from_above: bool) -> float:
        """From the arrays alone, summed from one end, so that a level such as 1 - 1e-30 keeps its meaning."""
        order = self.support[np.argsort(self.estimates[self.support], kind="stable")]
        order = order[::-1] if from_above else order
        index = np.searchsorted(np.cumsum(self.probabilities[order]), self._passed(tail, from_above), "right")
        return float(self.estimates[order[min(int(index), len(order) - 1)]])

    def _inner_quantile(self, tail: Fraction, from_above: bool) -> Known:
        return Known.exactly(self.listed_quantile(tail, from_above))

    def quantile(self, probability: Number) -> Known:
        """The least estimate that is not exceeded with at least this `probability`.

        >>> import fsm
        >>> fsm.distribution(fsm.morris(), 3).quantile(0.5)
        3.0
        """
        level = to_fraction(probability, "a quantile")
        if not 0 <= level <= 1:
            raise SmallregError(f"a quantile must be from 0 to 1, not {brief(level)}")
        from_above, tail = level > Fraction(1, 2), min(level, 1 - level)
        if tail >= UNDERFLOW:
            return self._inner_quantile(tail, from_above)
        extreme = self.extremes[from_above]
        if not tail:
            return extreme
        inner = self._inner_quantile(Fraction(UNDERFLOW), from_above)
        return Known(inner.value, min(inner.low, extreme.low), max(inner.high, extreme.high))

    @property
    def _readings(self) -> Readings:
        values, firsts, places = np.unique(self.estimates[self.support], return_index=True, return_inverse=True)
        mass = np.bincount(places, self.probabilities[self.support]).astype(np.float64)
        exact = None if self.states_of is None else lambda index: self.exact_estimate(int(self.support[firsts[index]]))
        return Readings(values, mass, self.rounding, self.dropped, self.resolution, exact)

    def chance_above(self, other: Distribution) -> Known:
        """The chance that this estimate is above an independent one from the distribution `other`. A tie is not.

        >>> import fsm
        >>> hot, cold = (fsm.distribution(fsm.morris1978(), events) for events in (1000, 900))
        >>> round(hot.chance_above(cold), 4)
        0.6874
        """
        if not isinstance(other, Distribution):
            raise SmallregError(f"chance_above needs what fsm.distribution gives, not {quoted(other)}")
        if self.extremes[1].high < other.extremes[0].low:
            return Known.exactly(0.0)
        return chance_above(self._readings, other._readings)

    def bits_in_use(self) -> dict[int, Known | Fraction]:
        """M -> probability, where M is the register's length without the leading zeros of its fields.

        >>> import fsm
        >>> fsm.distribution(fsm.morris(), 2, exact=True).bits_in_use()
        {1: Fraction(1, 2), 2: Fraction(1, 2)}
        """
        return self.lengths(is_delimited=False)

    def more_bits_than(self, bits: int) -> float | Fraction:
        """The chance that more than `bits` are in use, counted as in `bits_in_use`; a fraction if those were asked for.

        >>> import fsm
        >>> fsm.distribution(fsm.morris(), 3, exact=True).more_bits_than(1)
        Fraction(3, 4)
        """
        bits = to_count(bits, "bits")
        more = sum((chance for used, chance in self.bits_in_use().items() if used > bits), Fraction(0))
        return more if self.fractions else min(float(more), 1.0)

    def delimited_bits(self) -> dict[int, Known | Fraction]:
        """Length -> probability, if each field also encodes its own length; fractions if they were asked for.

        This is Nelson and Yu's Remark 2.4. A field with L bits in use takes L + 2⌊log₂(L + 1)⌋ + 1.

        >>> import fsm
        >>> fsm.distribution(fsm.morris(), 3, exact=True).delimited_bits()
        {4: Fraction(1, 4), 5: Fraction(3, 4)}
        """
        return self.lengths(is_delimited=True)

    def lengths(self, is_delimited: bool) -> dict[int, Known | Fraction]:
        """Length -> probability, the shortest first."""
        if self.workload.is_of_clocks:
            raise SmallregError("the bits in use would count those of the traffic's phase; use a mix or a sequence")
        return self.occupancy.totals_by(lambda states: lengths_of(self._explicit(), states, is_delimited))

    def longer_than(self, is_delimited: bool) -> dict[int, Known | Fraction]:
        """For each of the `lengths`, the chance of a greater one."""
        tails: dict[int, Known | Fraction] = {}
        more, most = Fraction(0), longest(self.machine, is_delimited)
        for bits, chance in reversed(self.lengths(is_delimited).items()):
            is_possible = more > 0 or (self.has_lost_states and bits < most)
            tails[bits] = more if self.fractions else Known.chance(float(more), self.rounding, is_possible=is_possible)
            more += Fraction(chance)
        return tails

    def json_keys(
        self,
        *,
        epsilon: Number | None = None,
        quantiles: Iterable[Fraction] = (),
        listed: bool = False,
        memory: bool = False,
        by: str | None = None,
    ) -> dict[str, Any]:
        """What `analyze` gives for a workload with these options. Fractions stand where they were asked for."""
        keys = {"events": self.events, "steps": self.workload.steps} | with_errors(labels=self.labels)
        if self.workload.is_random:
            keys["mean_count"] = float(self.workload.mean_count)
        if epsilon is not None or not self.machine.base.is_by_name:
            failure, saturated = None if epsilon is None else self.exact_failure(epsilon), self.exact_saturated()
            keys |= with_errors(mean=self.mean, variance=self.variance, saturated=saturated, failure=failure)
            if self.machine is self.states_of:
                mean, deviation = self.occupancy.code_moments
                keys |= with_errors(mean_code=mean, code_deviation=deviation)
        if self.dropped or self.resolution:
            keys |= {"dropped": self.dropped, "resolution": self.resolution}
            keys |= {} if epsilon is None else {"failure_bound": self.failure_bound(epsilon)}
        if found := {level_text(level): self.quantile(level) for level in quantiles}:
            keys |= with_errors(quantiles=found)
        if memory:
            keys |= with_errors(bits_in_use=self.bits_in_use(), delimited_bits=self.delimited_bits())
        if listed and self.states_of is None:
            values = enumerate(self.estimates.tolist())
            keys |= with_errors(estimates={value: self.known_probability(index) for index, value in values})
        elif listed:
            keys |= with_errors(distribution=self.occupancy.known_by_code())
        return keys if by is None else keys | with_errors(by=self.by(by))
