"""`long_run`: the closed classes that a chain ends in, and its share of the time in each state."""

from dataclasses import dataclass, field
from typing import Any

from fsm.base.arrays import Floats, Ints
from fsm.base.known import with_errors
from fsm.base.progress import Progress, no_progress
from fsm.methods.classes import Ends
from fsm.methods.transient import accuracy
from fsm.model.driven import chain_of
from fsm.model.product import AnyMachine
from fsm.model.traffic import AnyTraffic
from fsm.model.traffic_product import behind
from fsm.model.workload_text import Pairs
from fsm.results.occupancy import Occupancy


@dataclass(frozen=True, eq=False, repr=False)
class LongRun(Occupancy):
    """The states of the closed `classes` that the chain can end in, and the chance of each."""

    classes: list[Ints] = field(kw_only=True)
    class_chances: Floats = field(kw_only=True)

    def json_keys(self, by: str | None = None) -> dict[str, Any]:
        keys = with_errors(steady_state=self.known_by_code(), steady_labels=self.labels)
        if not self.machine.is_by_name:
            mean, deviation = self.code_moments
            keys |= with_errors(steady_mean=self.mean, steady_mean_code=mean, steady_code_deviation=deviation)
        return keys if by is None else keys | with_errors(steady_by=self.by(by))


def long_run(
    machine: AnyMachine,
    *,
    input: str | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    progress: Progress = no_progress,
) -> LongRun:
    """The share of the time that `machine` spends in each state in the long run, from its initial distribution.

    The result has the shares of the `labels`, `by_code()` and `by(field)`, and the `mean` of the estimate.
    On a periodic chain these are averages over a period. `input`, `mix`, `traffic` and `progress` are as in `reach`.

    >>> from fsm import exact
    >>> found = long_run(exact(bits=1, wrap=True))
    >>> found.mean, found.by("code")
    (0.5, {0: 0.5, 1: 0.5})
    """
    chain = chain_of(behind(machine, traffic, input, mix), input, mix)
    ends, rounding = Ends(chain, progress), accuracy.elimination_error(chain.states, chain.doubt)
    return LongRun(chain, ends.shares(), ends.recurrent, rounding, classes=ends.classes, class_chances=ends.chances)


def steady_state(
    machine: AnyMachine,
    *,
    input: str | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    progress: Progress = no_progress,
) -> dict[int, float]:
    """Code -> its share of the `long_run` of `machine`. `input`, `mix`, `traffic` and `progress` are as in `reach`.

    >>> from fsm import exact
    >>> steady_state(exact(bits=1, wrap=True))
    {0: 0.5, 1: 0.5}
    """
    return long_run(machine, input=input, mix=mix, traffic=traffic, progress=progress).by_code()
