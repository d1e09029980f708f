"""The states that the inputs can reach from reset, by breadth-first search, and the chances of moving between them."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.arrays import Ints
from fsm.base.errors import LimitError, quoted
from hdl.extraction.evaluation import Undefined
from hdl.extraction.model_counting import ModelCounter
from hdl.extraction.state_logic import StateLogic
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import LOW

MOST_STATES, MOST_TRANSITIONS = limits.STATES, limits.TRANSITIONS


class MoveArrays(NamedTuple):
    """Under one input, state `sources[i]` goes to `targets[i]` with the chance that has the number `chances[i]`."""

    sources: Ints
    targets: Ints
    chances: Ints


@dataclass(frozen=True)
class StateSpace:
    """States are numbered as they were found, the initial ones first. Staying is a move too.

    `views` has the value of each word of `view_words` in each state. `chances` lists the different chances.
    """

    contents: Ints
    views: list[NDArray[Any]]
    moves: list[MoveArrays]
    chances: list[Fraction]


def view_words(logic: StateLogic) -> list[Word]:
    """The functions of the state: its net, the estimate, and each label."""
    return [logic.value, logic.estimate, *((signal,) for signal in logic.labels.values())]


def check_size(logic: StateLogic, states: int, transitions: int = 0) -> None:
    for count, most, what in ((states, MOST_STATES, "states"), (transitions, MOST_TRANSITIONS, "transitions")):
        if count > most:
            raise LimitError(f"the machine has more than the limit of {most:,} {what}; {logic.advice()}")


def initial_contents(logic: StateLogic) -> dict[int, Fraction]:
    """Contents -> their chance after reset."""
    counter = ModelCounter(logic.wiring.gates, (), [logic.start], logic.wiring.chances)
    try:
        (counts,) = counter.counts(0)
    except Undefined as undefined:
        raise logic.undefined(undefined.source, "the state during reset") from None
    return {contents: Fraction(count, counter.total) for contents, count in counts.items()}


class DiagramSearch:
    """Takes one state at a time, and has a ModelCounter find its successors. Any number of random bits will do."""

    def __init__(self, logic: StateLogic, start: list[int]) -> None:
        self._logic, views = logic, view_words(logic)
        # Where a view shows a bit of the contents in its own place, that is copied and not computed.
        self._copied = [_same_bits(word, logic.contents) for word in views]
        computed = (
            tuple(LOW if (copied >> position) & 1 else signal for position, signal in enumerate(word))
            for word, copied in zip(views, self._copied, strict=True)
        )
        words = [*logic.changes.values(), *computed]
        self._counter = ModelCounter(logic.wiring.gates, logic.contents, words, logic.wiring.chances)
        self._found, self._numbers = list(start), {contents: number for number, contents in enumerate(start)}
        self._views: list[list[int]] = [[] for _ in views]
        self._moves = [(array("q"), array("q"), array("q")) for _ in logic.changes]
        self._weights: dict[int, int] = {}
        self._transitions = 0

    def _word_names(self) -> Iterator[str]:
        """For messages."""
        logic = self._logic
        yield from (f"the state on {quoted(name)}" for name in logic.changes)
        yield from map(quoted, (logic.wiring.state, logic.wiring.estimate, *logic.labels))

    def _expand(self, state: int) -> None:
        contents, numbers, weights = self._found[state], self._numbers, self._weights
        try:
            counts = self._counter.counts(contents)
        except Undefined as undefined:
            reached = f"{list(self._word_names())[undefined.word]} when {self._logic.shown(contents)}"
            raise self._logic.undefined(undefined.source, reached) from None
        for (sources, targets, chances), row in zip(self._moves, counts, strict=False):
            for flips, weight in row.items():
                if (target := contents ^ flips) not in numbers:
                    numbers[target] = len(self._found)
                    self._found.append(target)
                sources.append(state)
                targets.append(numbers[target])
                chances.append(weights.setdefault(weight, len(weights)))
            self._transitions += len(row)
        for values, copied, (value,) in zip(self._views, self._copied, counts[len(self._moves) :], strict=True):
            values.append(value | (contents & copied))
        check_size(self._logic, len(self._found), self._transitions)

    def ends_within(self, states: int) -> bool:
        """Go on until so many `states` are expanded in all. Gives whether that was all of them."""
        while (expanded := len(self._views[0])) < min(len(self._found), states):
            self._expand(expanded)
        return expanded == len(self._found)

    def finished(self) -> StateSpace:
        """Go on to the end."""
        while (expanded := len(self._views[0])) < len(self._found):
            self._expand(expanded)
        views = [np.array(values, np.int64 if max(values) < 2**63 else object) for values in self._views]
        moves = [MoveArrays(*(np.asarray(column, np.int64) for column in columns)) for columns in self._moves]
        chances = [Fraction(weight, self._counter.total) for weight in self._weights]
        return StateSpace(np.array(self._found, np.int64), views, moves, chances)


def _same_bits(one: Word, other: Word) -> int:
    return sum(1 << position for position, (a, b) in enumerate(zip(one, other, strict=False)) if a == b)
