"""A counter's guarantee in one sentence, with sensible choices for whatever the user left open."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

from fsm.base import limits
from fsm.base.errors import quoted
from fsm.base.known import Known
from fsm.base.numbers import Number, to_epsilon, to_events, to_positive
from fsm.base.text import count_text, events_text, percent_text
from fsm.methods.scans.base import WorstCase
from fsm.methods.scans.stepped import cost_per_count
from fsm.model.driven import chain_of, counting
from fsm.model.machine import INC
from fsm.model.product import AnyMachine
from fsm.model.promise import Promise
from fsm.model.workload_text import Pairs
from fsm.questions.distribution import distribution
from fsm.questions.worst_case import highest_estimate, is_monotone, lowest_count, worst_case

_EPSILONS = [Fraction(percent, 100) for percent in (0, 1, 2, 3, 5, 10, 15, 20, 25, 30, 40, 50, 75, 100)]
_TOLERABLE = 0.1
_HOPELESS = 0.999
# A bound for all counts is stated if it is tolerable, or within this factor of the counts checked.
_NEARLY = 1.1
# A quick bound is searched further if it is not tolerable, and this many times the counts checked.
_LOOSE = 5
_QUICK_WORK = 5 * 10**8
_USUAL_EVENTS = 100_000
# A usual run of a counter with an exact register is at least this many times as long as its cutoff.
_PAST_CUTOFF = 1.5


@dataclass(frozen=True)
class Guarantee:
    bits: int
    max_count: int
    epsilon: Fraction
    worst: WorstCase
    input: str
    # The δ that was asked for; or else the counter's own promise, if the guarantee is for just its ε and range.
    promise: Promise | None = None
    # Whether the user chose its ε or its range, and so wants it even of a machine that is no counter.
    is_asked_for: bool = False
    # Nothing is said of the counts below this.
    min_count: int = 1

    @property
    def is_promise_kept(self) -> bool | None:
        """None without a promise, or where the search left it open."""
        if self.promise is None or self.worst.known.low <= self.promise.delta < self.worst.known.high:
            return None
        return self.worst.known.high <= self.promise.delta

    @property
    def verdict(self) -> str:
        return {True: "kept", False: "broken", None: "neither shown nor refuted"}[self.is_promise_kept]

    @property
    def promise_text(self) -> str:
        assert self.promise is not None
        return f"a failure of at most {percent_text(self.promise.delta, 6)}: {self.verdict}"

    @property
    def breach(self) -> str | None:
        """What is wrong with the promise, unless there is none or it is kept. A failure of just δ keeps it."""
        if self.promise is None or self.worst.bound <= self.promise.delta:
            return None
        return (
            f"The promise is {self.verdict}: the chance of an error above {percent_text(self.epsilon, 6)} should be "
            f"at most {percent_text(self.promise.delta, 6)}, and is {self.worst.text()}."
        )

    @property
    def sentence(self) -> str:
        """What holds, after any breach."""
        return f"{self.breach} {self._statement}" if self.breach else self._statement

    def json_keys(self) -> dict[str, Any]:
        keys = {"epsilon": float(self.epsilon), "max_count": self.max_count} | self.worst.json_keys()
        if self.min_count > 1:
            keys["min_count"] = self.min_count
        if self.promise:
            keys |= {"delta": float(self.promise.delta), "promise_kept": self.is_promise_kept}
        return keys

    @property
    def _statement(self) -> str:
        counts = f"{self.bits:,} bits count" if self.bits > 1 else "1 bit counts"
        if self.min_count > 1:
            counts += f" from {count_text(self.min_count)}"
        start = f"{counts} up to {events_text(self.max_count)}"
        if self.input != INC:
            start += f" of {quoted(self.input)}"
        error = f"within {Known.exactly(self.epsilon).percent_at_most(4)}" if self.epsilon else "exactly"
        worst = self.worst
        if worst.bound == 0:
            return f"{start} {error}, every time." if self.epsilon else f"{start} exactly."
        if worst.found.low > _HOPELESS:
            return f"{start}, but not {error}: that fails at {count_text(worst.events)}."
        failure, scope = worst.known, ""
        if worst.checked is not None and failure.high > max(_TOLERABLE, _NEARLY * worst.checked):
            failure, scope = Known.exactly(worst.checked), " at every count that was checked"
        return f"{start} {error}, with probability at least {failure.opposite_at_least()}{scope}."


def _rounded_down(value: float, digits: int) -> int:
    whole = max(int(value), 1)
    return int(str(whole)[:digits].ljust(len(str(whole)), "0"))


def usual_max_count(machine: AnyMachine) -> int:
    """The range that the counter promises, or else a round count near its top that is cheap to check."""
    if machine.promise:
        return machine.promise.max_count
    base, top = machine.base, min(highest_estimate(machine), limits.EVENTS)
    if machine.reading.is_pooled:
        top = min(top, 10**6)
    if not is_monotone(base):
        top = min(top, _QUICK_WORK / cost_per_count(base))
    return max(int(top), 1) if top < 1000 or base.table().is_deterministic else _rounded_down(top, 2)


def usual_events(machine: AnyMachine) -> int:
    """A round count at which the counter is busy but mostly not full, and past any exact register."""
    busy = _rounded_down(min(0.85 * usual_max_count(machine), _USUAL_EVENTS), 1)
    return max(busy, _rounded_down(_PAST_CUTOFF * (machine.reading.cutoff or 0) + 1, 2), 10)


def usual_steps(machine: AnyMachine, input: str | None, mix: Pairs | None = None) -> int:
    """The `usual_events` of the counting input; or of the `mix`, for a machine that has no such input."""
    has_no_count = mix is not None and input is None and machine.default_input is None
    return usual_events(chain_of(machine, None, mix) if has_no_count else counting(machine, input))


def _worst_case(machine: AnyMachine, first: int, last: int, epsilon: Fraction, *, is_promised: bool) -> WorstCase:
    """A mean or median gets a quick search, unless a longer one is likely to change the answer."""
    search = partial(worst_case, machine, min_count=first, max_count=last, epsilon=epsilon)
    if machine.reading.is_pooled and not is_promised:
        quick = search(work=_QUICK_WORK)
        if quick.checked is None or quick.bound <= max(_TOLERABLE, _LOOSE * quick.checked):
            return quick
    return search()


def guarantee_of(
    machine: AnyMachine,
    *,
    epsilon: Number | None = None,
    delta: Number | None = None,
    max_count: Number | None = None,
    min_count: Number | None = None,
    input: str | None = None,
) -> Guarantee:
    """Without `epsilon`, take the promised one, or the least round one that fails at most `delta` of the time.

    That is one time in ten unless given. If it is given, the result says whether it is kept.
    The counts below `min_count` are left out.
    """
    machine, input = counting(machine, input), machine.base.input_or_default(input)
    last = usual_max_count(machine) if max_count is None else to_events(max_count, "max_count", 1)
    first, promise = lowest_count(min_count, last), machine.promise
    risk = None if delta is None else to_positive(delta, "delta", below=1)
    tolerable = _TOLERABLE if risk is None else risk
    if epsilon is None and promise:
        choices = [promise.epsilon]
    elif epsilon is None:
        counts = (last, last // 2 + 1, last // 20 + 1, 3)
        probes = [distribution(machine, min(max(count, first), last)) for count in counts]
        choices = [each for each in _EPSILONS if all(probe.failure(each) <= tolerable for probe in probes)]
    else:
        choices = [to_epsilon(epsilon)]
    if promise and (choices, first, last) != ([promise.epsilon], 1, promise.max_count):
        promise = None
    for choice in choices or _EPSILONS[-1:]:
        worst = _worst_case(machine, first, last, choice, is_promised=bool(promise or risk))
        if worst.failure <= tolerable:
            break
    if risk:
        promise = Promise(choice, risk, last)
    is_asked_for = any(each is not None for each in (epsilon, max_count, min_count))
    return Guarantee(machine.bits, last, choice, worst, input, promise, is_asked_for, first)


def own_promise(machine: AnyMachine, known: Guarantee | None = None) -> Guarantee | None:
    """The guarantee that `machine` promises, if any. One that is `known` may be that already."""
    if machine.promise is None:
        return None
    return known if known and known.promise == machine.promise and known.min_count == 1 else guarantee_of(machine)
