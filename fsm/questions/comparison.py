"""`comparison`: counters side by side on the same terms, after one workload and at their worst."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from fsm.base.known import Known, with_errors
from fsm.base.numbers import Number, to_epsilon, to_events
from fsm.base.progress import Progress, no_progress
from fsm.base.text import amount_text, count_text, percent_text
from fsm.model.driven import Events, counting
from fsm.model.product import AnyMachine
from fsm.model.traffic import AnyTraffic
from fsm.model.workload_text import Pairs
from fsm.questions.distribution import distribution
from fsm.questions.guarantee import Guarantee, guarantee_of, usual_events, usual_max_count
from fsm.questions.worst_case import highest_estimate
from fsm.results.distribution import Distribution

_USUAL_EPSILON = Fraction(1, 4)


@dataclass(frozen=True)
class Compared:
    """One `counter`, its `law` after the workload, and its `guarantee` over the range of counts."""

    counter: AnyMachine
    law: Distribution
    # None under a random workload, which has no one true count.
    failure: Known | None
    guarantee: Guarantee

    def json_keys(self) -> dict[str, Any]:
        mean, deviation = self.law.moments
        keys = {"highest_estimate": highest_estimate(self.counter)}
        keys |= with_errors(mean=mean, deviation=deviation, failure=self.failure) | self.guarantee.worst.json_keys()
        return keys | ({"promise_kept": self.guarantee.is_promise_kept} if self.guarantee.promise else {})

    def cells(self, has_delta: bool) -> dict[str, str]:
        """Heading -> text."""
        (mean, deviation), worst = self.law.moments, self.guarantee.worst
        cells = {
            "counter": self.counter.name,
            "bits": f"{self.counter.bits:,}",
            "highest estimate": amount_text(highest_estimate(self.counter)),
            "mean": mean.amount(),
            "deviation": deviation.amount(),
        }
        if self.failure is not None:
            cells["failure"] = self.failure.percent()
        cells["worst failure"] = worst.known.percent()
        cells["at"] = count_text(worst.events) if worst.known.low or not worst.bound else "unknown"
        if has_delta:
            cells["promise"] = self.guarantee.verdict
        return cells


@dataclass(frozen=True)
class Comparison:
    """The `counters`, all judged at one `epsilon` over one range, and against `delta` unless that is None."""

    counters: tuple[Compared, ...]
    epsilon: Fraction
    delta: Fraction | None

    @property
    def sentence(self) -> str:
        """The terms of the comparison, to stand above its `rows`."""
        law, terms = self.counters[0].law, self.counters[0].guarantee
        start = f"from {count_text(terms.min_count)} " if terms.min_count > 1 else ""
        sentence = f"After {law.workload.text}, and at worst {start}up to {count_text(terms.max_count)}; "
        sentence += f"a failure is an error above {percent_text(self.epsilon, 6)}."
        if self.delta is not None:
            sentence += f" The promise is a worst failure of at most {percent_text(self.delta, 6)}."
        return sentence

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The headings, and then a row of text for each counter."""
        cells = [each.cells(has_delta=self.delta is not None) for each in self.counters]
        return [tuple(cells[0]), *(tuple(each.values()) for each in cells)]

    def json_keys(self) -> dict[str, Any]:
        """Those of the terms. Each of the `counters` has its own."""
        law, terms = self.counters[0].law, self.counters[0].guarantee
        keys = {"events": law.events, "steps": law.workload.steps, "epsilon": float(self.epsilon)}
        keys |= {"min_count": terms.min_count, "max_count": terms.max_count}
        return keys if self.delta is None else keys | {"delta": float(self.delta)}


def comparison(
    machines: Sequence[AnyMachine],
    events: Events | None = None,
    *,
    input: str | None = None,
    mix: Pairs | None = None,
    traffic: AnyTraffic = None,
    epsilon: Number | None = None,
    delta: Number | None = None,
    max_count: Number | None = None,
    min_count: Number | None = None,
    progress: Progress = no_progress,
) -> Comparison:
    """`machines` after `events`, as in `distribution`, and at their worst over the counts of `input`.

    Unless given, ε is the largest that one of them promises, the range is one that all of them cover, or else goes on
    to `events`; and that is a round count inside it.
    """
    counters = [counting(machine, input) for machine in machines]
    promised = [counter.promise.epsilon for counter in counters if counter.promise]
    gap = max(promised, default=_USUAL_EPSILON) if epsilon is None else to_epsilon(epsilon)
    last = min(map(usual_max_count, counters)) if max_count is None else to_events(max_count, "max_count", 1)
    if events is None:
        events = min(last, *map(usual_events, counters))
    laws = [distribution(machine, events, input=input, mix=mix, traffic=traffic) for machine in machines]
    if max_count is None and not laws[0].workload.is_random:
        last = max(last, laws[0].events)
    compared: list[Compared] = []
    for counter, law in zip(counters, laws, strict=True):
        progress(len(compared) / len(counters))
        guarantee = guarantee_of(counter, epsilon=gap, delta=delta, max_count=last, min_count=min_count)
        compared.append(Compared(counter, law, None if law.workload.is_random else law.failure(gap), guarantee))
    promise = None if delta is None else compared[0].guarantee.promise
    return Comparison(tuple(compared), gap, promise.delta if promise else None)
