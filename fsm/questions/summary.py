"""A machine that counts nothing, as a chain. Its classes, where it ends or settles, and how soon.

A chain has *settled* once its distribution is within 1% of the long run in total variation; if it is periodic, its mean
over a period. That distance never grows, so the first such step is found by doubling and then halving.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import LimitError, quoted
from fsm.base.known import Known, with_errors
from fsm.base.progress import Progress, no_progress
from fsm.base.text import listed
from fsm.methods.first_passage import FirstPassage
from fsm.methods.transient import squaring
from fsm.methods.transient.horizons import advance
from fsm.methods.transient.stepping import STEPS_PER_CALL, Stepper, step_cost
from fsm.model.driven import chain_of
from fsm.model.graphs import reachable
from fsm.model.machine import SATURATED, Machine
from fsm.model.naming import Naming
from fsm.model.product import AnyMachine
from fsm.model.table import Table
from fsm.questions.long_run import LongRun, long_run
from fsm.questions.structure import Structure, structure

_SETTLED = 0.01
# The halving stops after so many binary digits, which decide the first two decimal ones.
_BINARY_DIGITS = 10
_LONGEST_PERIOD = 1024
# For a chain too large to square: the budget of each jump, and the most doublings.
_JUMP_WORK, _MOST_DOUBLINGS = 3 * 10**8, 40
_SHORTEST_HORIZON = 10
_MOST_NAMED = 3
_MOST_MARKED = 12
_LARGE = 10**7

Jump = Callable[[Floats], Floats]


class Ending(NamedTuple):
    """A closed class, and the chance of ending in it."""

    states: Ints
    period: int
    chance: Known


class Place(NamedTuple):
    """Some `states` as the user calls them, and their `chance`: of ending there, or of being there in the long run."""

    text: str
    states: Ints
    chance: Known


def few_digits(amount: Known) -> str:
    """Four digits. `Known.amount` gives a large number all that are known, which are too many for a sentence."""
    if not _LARGE <= abs(amount) < math.inf:
        return amount.amount(4)
    power = math.floor(math.log10(abs(amount)))
    digits = amount.through(lambda each: each / 10.0**power).amount(4)
    return amount.amount(4) if " " in digits else f"{float(digits) * 10.0**power:.4g}"


def steps_text(steps: Known) -> str:
    return "1 step" if (digits := few_digits(steps)) == "1" else f"{digits} steps"


@dataclass(frozen=True, eq=False)
class Summary:
    """The `endings` of `chain`, the likeliest first, and the `mean_wait` for any of them, with its variance.

    `settling` is the number of steps until it has settled, rounded up; None if that is out of reach.
    """

    chain: Machine
    structure: Structure
    endings: list[Ending]
    mean_wait: Known
    wait_variance: Known
    long_run: LongRun
    settling: int | None

    @property
    def is_absorbing(self) -> bool:
        """Whether it comes to rest, wherever it ends."""
        return all(len(ending.states) == 1 for ending in self.endings)

    @property
    def final(self) -> Flags:
        return self.long_run.possible

    @cached_property
    def horizon(self) -> int:
        """A round number of steps that shows it settle, and that is cheap to analyse."""
        table, period = self.chain.table(), max(ending.period for ending in self.endings)
        waiting = 4 * self.mean_wait
        steps = max(waiting if self.settling is None else 1.2 * self.settling, 3 * period, _SHORTEST_HORIZON)
        if len(self.structure.reachable) > limits.DENSE_STATES and not table.is_deterministic:
            affordable = max(_JUMP_WORK // step_cost(table), 1)
            if steps > affordable:
                # Where few states hold mass, the same work goes further.
                stepper = Stepper.repeating(table, self.chain.initial, math.ceil(min(steps, STEPS_PER_CALL)))
                stepper.take(_JUMP_WORK)
                affordable = max(affordable, stepper.done)
            steps = affordable if self.settling is None else min(steps, affordable)
        return _rounded_up(math.ceil(min(steps, limits.EVENTS // 2)))

    @cached_property
    def naming(self) -> Naming:
        return Naming(self.chain)

    def state_text(self, states: Ints) -> str:
        """For use in a sentence."""
        if len(states) == 1 and (name := self.chain.names.get(int(self.chain.codes[states[0]]))):
            return quoted(name)
        return self.naming.text(states) if self.chain.fields else f"state {self.naming.text(states)}"

    def _labels_text(self, states: Ints) -> str:
        return " and ".join(map(quoted, self.naming.labels_of(states)[:_MOST_NAMED]))

    def _is_one_value(self, states: Ints) -> bool:
        return not np.ptp(self.naming.columns[0].values[states])

    def ending_text(self, ending: Ending) -> str:
        """It tells the `ending` from every other."""
        cycle = f" with period {ending.period:,}" if ending.period > 1 else ""
        size, labels = len(ending.states), self._labels_text(ending.states)
        text = self.state_text(ending.states) if size == 1 else f"a class of {size:,} states{cycle}"
        return f"{text} ({labels})" if labels and labels != text else text

    @cached_property
    def places(self) -> list[Place]:
        """The endings, the likeliest first. Those with the same labels, or else the same `--state`, are one place."""
        alike: dict[str | int, list[Ending]] = {}
        for index, ending in enumerate(self.endings):
            text = self._labels_text(ending.states)
            if not text and self.chain.fields and not self.chain.names and self._is_one_value(ending.states):
                text = self.naming.columns[0].text(ending.states)
            alike.setdefault(text or index, []).append(ending)
        places = [
            Place(
                key if isinstance(key, str) else self.ending_text(endings[0]),
                np.concatenate([each.states for each in endings]),
                self.long_run.known(math.fsum(each.chance for each in endings)),
            )
            for key, endings in alike.items()
        ]
        return sorted(places, key=lambda place: -place.chance)

    @cached_property
    def marked(self) -> list[Place]:
        """What the user has named, with its share of the long run: labels, the commonest named states, and phases."""
        chain, naming = self.chain, self.naming
        sets = {label: np.flatnonzero(flags) for label, flags in islice(naming.labels.items(), _MOST_MARKED)}
        if chain.is_by_name:
            named = np.searchsorted(chain.codes, sorted(chain.names))
            commonest = np.sort(named[np.argsort(-self.long_run.amounts[named], kind="stable")[:_MOST_MARKED]])
            sets = {chain.names[int(chain.codes[state[0]])]: state for state in commonest[:, None]} | sets
        sets |= {phase: np.flatnonzero(flags) for phase, flags in islice(naming.phases.items(), _MOST_MARKED)}
        return [Place(name, states, self.long_run.known_total(states)) for name, states in sets.items()]

    @property
    def has_end(self) -> bool:
        """Whether it comes to somewhere worth naming. One that only starts up, and then wanders, does not."""
        states = self.endings[0].states
        is_distinct = len(self.endings) > 1 or self._is_one_value(states) or self._labels_text(states)
        return bool(self.structure.transient and is_distinct)

    def is_the_end(self, flags: Flags) -> bool:
        """Whether these states are just those that it ends in, as far as it can reach them."""
        reached = np.isin(self.chain.codes, self.structure.reachable)
        return self.has_end and np.array_equal(flags & reached, self.final)

    def _ends_text(self) -> str:
        if len(self.places) == 1:
            return self.places[0].text
        named = [f"{each.text} ({each.chance.percent()})" for each in self.places[:_MOST_NAMED]]
        if others := len(self.places) - len(named):
            named.append("1 other place" if others == 1 else f"one of {others:,} other places")
        return listed(named, "or")

    def _long_run_text(self) -> str:
        """What it does there, in the user's names. Empty if there are none."""
        own = [each for each in self.marked if each.text not in self.naming.phases and each.text != SATURATED]
        commonest = sorted(own, key=lambda each: -each.chance)[:_MOST_NAMED]
        shares = [f"in {quoted(each.text)} {each.chance.percent()}" for each in commonest]
        texts = [f"is {listed([f'{shares[0]} of the time', *shares[1:]], 'and')}"] if shares else []
        if name := self.naming.estimate_name:
            mean = few_digits(self.long_run.mean)
            texts.append(
                f"has a mean estimate of {mean}" if name == "estimate" else f"has {quoted(name)} at {mean} on average"
            )
        return ", and ".join(texts)

    @property
    def settling_text(self) -> str:
        if self.settling is None:
            return "not worked out: it is too large, too slow or of too long a period"
        after = f"within 1% of its long run after {steps_text(Known.exactly(self.settling))}"
        if self.period == 1:
            return after
        return f"it cycles with the period {self.period:,}, and only its mean over a period is {after}"

    @property
    def settling_sentence(self) -> str:
        if self.period > 1:
            return f"It cycles with the period {self.period:,}."
        return f"{'How soon it settles was' if self.settling is None else 'It is'} {self.settling_text}."

    @property
    def period(self) -> int:
        """That of the whole distribution."""
        return math.lcm(*(ending.period for ending in self.endings))

    @property
    def sentence(self) -> str:
        states = len(self.structure.reachable)
        if states == 1:
            return f"This chain never leaves {self._ends_text()}."
        start = f"This chain of {states:,} states"
        if len(self.endings) > 1 and not self.structure.transient:
            sentence = f"{start} stays where it starts: in {self._ends_text()}."
        elif not self.has_end and (habits := self._long_run_text()):
            sentence = f"In the long run, this chain of {states:,} states {habits}."
        elif self.structure.transient:
            sentence = f"{start} ends in {self._ends_text()} after {steps_text(self.mean_wait)} on average."
        else:
            sentence = f"{start} keeps returning to all of them."
        is_plain = self.period == 1 and (self.has_end or self.is_absorbing or not self.settling)
        return sentence if is_plain else f"{sentence} {self.settling_sentence}"

    def json_keys(self) -> dict[str, Any]:
        endings = [
            {"codes": self.chain.codes[states].tolist(), "period": period} | with_errors(probability=chance)
            for states, period, chance in self.endings
        ]
        keys = self.structure.json_keys() | {"endings": endings, "settling_steps": self.settling}
        return keys | with_errors(mean_steps_to_end=self.mean_wait, steady_labels=self.long_run.labels)


def _rounded_up(steps: int) -> int:
    """To two digits."""
    unit = int(10 ** max(len(str(steps)) - 2, 0))
    return -(-steps // unit) * unit


def _times(power: Floats, vector: Floats) -> Floats:
    return squaring.unscaled(vector @ power)


def _advanced(table: Table, steps: int, vector: Floats) -> Floats:
    return advance(table, vector, steps, _JUMP_WORK).vector


def _jumps(table: Table) -> Iterator[Jump]:
    """Functions that move a vector on by 1, 2, 4 and more steps."""
    if len(table.stay) > limits.DENSE_STATES:
        return (partial(_advanced, table, 2**bit) for bit in range(_MOST_DOUBLINGS))
    powers = islice(squaring.powers(squaring.scaled_matrix(table)), limits.EVENTS.bit_length() - 2)
    return (partial(_times, power) for power in powers)


def _mean_over(period: int, table: Table, start: Floats) -> Floats:
    vector, total = start, start.copy()
    for _ in range(period - 1):
        vector = table.step(vector)
        total += vector
    return total / period


def _settling(table: Table, start: Floats, limit: Floats) -> int | None:
    def is_settled(vector: Floats) -> bool:
        return bool(np.abs(vector - limit).sum() / 2 <= _SETTLED)

    if is_settled(start):
        return 0
    # The chain has not settled after `done` steps, where it has `vector`.
    vector, done, shorter = start, 0, deque[tuple[int, Jump]](maxlen=_BINARY_DIGITS)
    for bit, jump in enumerate(_jumps(table)):
        if is_settled(later := jump(vector)):
            break
        vector, done = later, done + 2**bit
        shorter.appendleft((2**bit, jump))
    else:
        return None
    for steps, jump in shorter:
        if not is_settled(later := jump(vector)):
            vector, done = later, done + steps
    return _rounded_up(done + (shorter[-1][0] if shorter else 1))


def summary_of(machine: AnyMachine, input: str | None = None, progress: Progress = no_progress) -> Summary:
    """The chain that `input` drives.

    >>> from fsm import from_matrix
    >>> summary_of(from_matrix([[0.5, 0.25, 0.25], [0, 1, 0], [0, 0, 1]])).sentence
    'This chain of 3 states ends in state 1 (50%) or state 2 (50%) after 2 steps on average.'
    """
    chain = chain_of(machine, input, None)
    found, shares = structure(chain), long_run(chain, progress=progress)
    periods = {codes[0]: period for codes, period in zip(found.recurrent, found.periods, strict=True)}
    ends = [
        Ending(states, periods[int(chain.codes[states[0]])], shares.known(chance))
        for states, chance in zip(shares.classes, shares.class_chances.tolist(), strict=True)
    ]
    ends.sort(key=lambda ending: (-ending.chance.value, int(ending.states[0])))
    mean_wait, wait_variance = FirstPassage(chain, shares.possible, chain.select(()), progress).moments
    table, period, settling = chain.table(), math.lcm(*set(found.periods)), None
    if period <= _LONGEST_PERIOD:
        live = reachable(table.sources, table.targets, chain.initial > 0)
        table = table.restricted(live)
        with suppress(LimitError):
            settling = _settling(table, _mean_over(period, table, chain.initial[live]), shares.amounts[live])
    return Summary(chain, found, ends, mean_wait, wait_variance, shares, settling)
