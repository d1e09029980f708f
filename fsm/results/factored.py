"""The Distribution of a product that is too large to flatten: that of its estimate alone."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from fsm.base.arrays import Floats
from fsm.base.errors import LimitError
from fsm.base.known import UNDERFLOW, Known
from fsm.methods.moments import Moments
from fsm.methods.pooling import GRID
from fsm.methods.pooling.first_saturation import any_of
from fsm.methods.pooling.median_listing import listing
from fsm.methods.pooling.medians import Median
from fsm.methods.pooling.sums import mean_of
from fsm.model.product import AnyMachine
from fsm.results.distribution import Distribution

_MOST_COPIES = 10**7
_MOST_COPIES_IN_LENGTH = 10**5
# Where `pooled` tries to cut: evenly, and in both far tails.
_FAR_TAILS = np.geomspace(1e-12, 1e-3, 10)
_POOL_LEVELS = np.concatenate([_FAR_TAILS, np.arange(1, 128) / 128, 1 - _FAR_TAILS])
_SHARE_OF_NOISE = 0.1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FactoredDistribution(Distribution):
    """The estimate is the `median`, min or max of means, each of `copies` draws from `source`."""

    source: Distribution
    copies: int
    median: Median

    @cached_property
    def moments(self) -> Moments:
        group = self.source.moments.of_mean(self.copies)
        return group if self.median.count == 1 else self.median.moments(group)

    @property
    def has_lost_states(self) -> bool:
        return True

    @property
    def extremes(self) -> tuple[Known, Known]:
        return self.source.extremes

    @cached_property
    def saturated(self) -> Known:
        parts = zip(self.factors, self.machine.factors, strict=True)
        return any_of([(factor.saturated, copies) for factor, (_, copies) in parts])

    def known_probability(self, index: int) -> Known:
        return Known.within(float(self.probabilities[index]), self.dropped).as_chance(self.rounding)

    def _failure(self, epsilon: Fraction) -> Known:
        # The estimate lies between the extremes of one copy, and is at either if all copies are.
        if self.source.failure(epsilon).high == 0:
            return Known.exactly(0.0)
        return self.median.failure(self.events, epsilon)

    def _inner_quantile(self, tail: Fraction, from_above: bool) -> Known:
        listed = self.listed_quantile(tail, from_above)
        found = self.median.quantile(self._passed(tail, from_above), listed, from_above=from_above)
        lowest, highest = self.extremes
        value = found.value if math.isfinite(found.value) else listed
        return Known(value, min(max(found.low, lowest.low), value), max(min(found.high, highest.high), value))

    def pooled(self, trials: int) -> tuple[Floats, Floats]:
        """Edges that cut the estimates into stretches, and the probability of each stretch.

        An edge is left out unless the chance of reading below it is known far better than `trials` can tell.
        """
        running = np.cumsum(self.probabilities)
        lower = np.unique(np.searchsorted(running, _POOL_LEVELS).clip(max=len(running) - 1))
        upper = np.minimum(lower + 1, len(running) - 1)
        # An irrational share of the way, so that no reading lies on an edge.
        candidates = self.estimates[lower] + (self.estimates[upper] - self.estimates[lower]) / math.e
        edges, chances = [], [0.0]
        for edge in candidates[upper > lower].tolist():
            chance = self.median.below(Fraction(edge))
            noise = math.sqrt(max(chance.value * (1 - chance.value), 0) / trials)
            # Only a heavy value near the edge does harm: light ones cross it in both directions.
            first, last = np.searchsorted(self.estimates, [edge - 2 * self.resolution, edge + 2 * self.resolution])
            doubt = min(chance.high - chance.low, self.probabilities[first:last].max(initial=0))
            if doubt <= _SHARE_OF_NOISE * noise and chance.value > chances[-1]:
                edges.append(edge)
                chances.append(chance.value)
        return np.array(edges), np.diff([*chances, 1.0])

    def lengths(self, is_delimited: bool) -> dict[int, Known | Fraction]:
        mass = np.ones(1)
        for factor, (_, copies) in zip(self.factors, self.machine.factors, strict=True):
            own = factor.lengths(is_delimited)
            of_one = np.array([float(own.get(bits, 0)) for bits in range(max(own) + 1)])
            mass = np.convolve(mass, _convolution_power(of_one, copies))
        return {int(bits): Known.chance(float(mass[bits]), self.rounding) for bits in np.flatnonzero(mass)}


def _recipe(product: AnyMachine, factors: tuple[Distribution, ...]) -> tuple[Distribution, int, int]:
    """The product's estimate as a pick among means: what is drawn, the copies and the groups."""
    by, copies, groups, cutoff = product.reading
    if max(copies, groups) > _MOST_COPIES:
        raise LimitError(f"analysis has a limit of {_MOST_COPIES:,} copies or groups; use fewer")
    if (by, groups) == ("median", 2):
        # The median of two is their mean.
        copies, groups = 2 * copies, 1
    is_exact = cutoff is not None and factors[0].events <= cutoff
    return factors[1 if is_exact else 0], copies, groups


def estimate_law(
    product: AnyMachine, factors: tuple[Distribution, ...], grid: int = GRID, *, up_to: float = math.inf
) -> Median:
    """The law of the product's estimate. Above `up_to` it may read too low, which spares a long tail."""
    source, copies, groups = _recipe(product, factors)
    states = source.support[np.argsort(source.estimates[source.support], kind="stable")]
    values, mass = source.estimates[states], source.probabilities[states]
    # A copy beyond this lifts its group's mean past `up_to`, and also the mean of that and any other.
    decisive = values[0] + 2 * copies * max(up_to - values[0], 0)
    last = min(int(np.searchsorted(values, decisive, "right")), len(values) - 1)
    values, mass = values[: last + 1], np.append(mass[:last], mass[last:].sum())
    # Several states may have one estimate.
    values, firsts = np.unique(values, return_index=True)
    states, mass = states[firsts], np.add.reduceat(mass, firsts)
    group = mean_of(values, mass, lambda index: source.exact_estimate(int(states[index])), copies, grid)
    group = group._replace(dropped=group.dropped + copies * source.dropped)
    return Median(group, groups, copies * groups * source.rounding, product.reading.by or "median")


def factored(product: AnyMachine, factors: tuple[Distribution, ...], grid: int = GRID) -> Distribution:
    """The distribution of the estimate alone, from those of the product's `factors`."""
    source, copies, _ = _recipe(product, factors)
    median = estimate_law(product, factors, grid)
    atoms = listing(median, grid)
    return FactoredDistribution(
        machine=product,
        workload=source.workload,
        events=source.events,
        estimates=atoms.values,
        probabilities=atoms.mass,
        dropped=atoms.dropped,
        resolution=atoms.resolution,
        rounding=median.rounding,
        factors=factors,
        source=source,
        copies=copies,
        median=median,
    )


def _convolution_power(mass: Floats, copies: int) -> Floats:
    if copies > _MOST_COPIES_IN_LENGTH:
        raise LimitError(
            f"the bits in use have a limit of {_MOST_COPIES_IN_LENGTH:,} copies; ask for those of one copy"
        )

    def trimmed(values: Floats, offset: int) -> tuple[Floats, int]:
        present = np.flatnonzero(values > UNDERFLOW * 1e-15)
        return values[present[0] : present[-1] + 1], offset + int(present[0])

    result, low = np.ones(1), 0
    for digit in f"{copies:b}":
        result, low = trimmed(np.convolve(result, result), 2 * low)
        if digit == "1":
            result, low = trimmed(np.convolve(result, mass), low)
    return np.concatenate([np.zeros(low), result])
