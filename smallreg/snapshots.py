"""A counter at a few dozen counts: computed once, for all the figures and the slider that show it."""

from functools import lru_cache
from typing import NamedTuple

from fsm.analysis.distributions import distribution
from fsm.analysis.guarantee import spread_counts
from fsm.arrays import Floats, Ints
from fsm.product import AnyMachine, base_of

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


class Snapshot(NamedTuple):
    """`states` and `probabilities` are of the base machine, if the counter is a product."""

    events: int
    mean: float
    quantiles: tuple[float, ...]
    states: Ints
    probabilities: Floats


@lru_cache(maxsize=2)
def snapshots(machine: AnyMachine, max_count: int) -> list[Snapshot]:
    base, taken = base_of(machine), []
    for events in spread_counts(max_count, 120 if base is machine and base.states <= 4096 and base.birth else 36):
        law = distribution(machine, events)
        own = law if base is machine else distribution(base, events)
        quantiles = tuple(map(law.quantile, QUANTILES))
        taken.append(Snapshot(events, law.mean, quantiles, own.support, own.probabilities[own.support]))
    return taken
