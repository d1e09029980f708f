"""The states that the inputs can reach from reset, by breadth-first search, and the chances of moving between them."""

from array import array
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Ints
from fsm.base.errors import quoted
from hdl.extraction.evaluation import Counts, Undefined
from hdl.extraction.model_counting import ModelCounter
from hdl.extraction.size_limits import SizeWatch
from hdl.extraction.state_logic import StateLogic
from hdl.extraction.undefined import Seen, UndefinedValues
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import LOW


class MoveArrays(NamedTuple):
    """Under one input, state `sources[i]` goes to `targets[i]` with the chance that has the number `chances[i]`."""

    sources: Ints
    targets: Ints
    chances: Ints


@dataclass(frozen=True)
class StateSpace:
    """States are numbered as they were found, the initial ones first. Staying is a move too.

    `views` has the value of each of `StateLogic.views` in each state. `chances` lists the different chances.
    """

    contents: NDArray[Any]
    views: list[NDArray[Any]]
    moves: list[MoveArrays]
    chances: list[Fraction]


class DiagramSearch:
    """Takes one state at a time, and has a ModelCounter find its successors. Any number of random bits will do.

    Where it meets an undefined value, it shows that this is never seen and takes it as 0, or else it refuses.
    """

    def __init__(self, logic: StateLogic, start: list[int], watch: SizeWatch) -> None:
        self._logic, self._watch, views = logic, watch, logic.views
        # Where a view shows a bit of the contents in its own place, that is copied and not computed.
        self._copied = [_same_bits(word, logic.contents) for word in views]
        computed = (
            tuple(LOW if (copied >> position) & 1 else signal for position, signal in enumerate(word))
            for word, copied in zip(views, self._copied, strict=True)
        )
        self._words = [*logic.open_changes.values(), *computed]
        self._counter = logic.counter(self._words)
        self._found, self._numbers = list(start), {contents: number for number, contents in enumerate(start)}
        self._views: list[list[int]] = [[] for _ in views]
        self._moves = [(array("q"), array("q"), array("q")) for _ in logic.changes]
        self._weights: dict[int, int] = {}
        self._transitions = 0
        if logic.zeroed(logic.open_start) != logic.open_start:
            self._refuse(self._undefined.seen_from_start())

    @cached_property
    def _undefined(self) -> UndefinedValues:
        logic, gates = self._logic, self._logic.wiring.gates
        steps = [tuple(map(gates.differ, flips, logic.contents)) for flips in logic.open_changes.values()]
        return UndefinedValues(gates, logic.contents, logic.open_start, steps, [*logic.views, (logic.is_final,)])

    def _refuse(self, seen: Seen | None) -> None:
        if seen is None:
            return
        logic, wiring = self._logic, self._logic.wiring
        if seen.view is None:
            raise logic.undefined(seen.source, None)
        reached = ["the state", *map(quoted, (wiring.estimate, *logic.labels)), "--until"][seen.view]
        if seen.step is not None:
            reached += f" on {quoted(list(logic.changes)[seen.step])}"
        if seen.contents is not None:
            reached += f" when {logic.shown(seen.contents)}"
        elif wiring.resets:
            reached += " during reset"
        raise logic.undefined(seen.source, reached)

    @cached_property
    def _zeroed_counter(self) -> ModelCounter:
        return self._logic.counter(self._logic.zeroed(word, self._logic.contents) for word in self._words)

    def _counts(self, contents: int) -> list[Counts]:
        try:
            return self._counter.counts(contents)
        except Undefined:
            self._refuse(self._undefined.seen_from(contents))
        # A random bit that only chose among undefined values is gone, and its weight with it.
        factor = self._counter.total // self._zeroed_counter.total
        return [
            {value: factor * weight for value, weight in row.items()} for row in self._zeroed_counter.counts(contents)
        ]

    def _expand(self, state: int) -> None:
        contents, numbers, weights = self._found[state], self._numbers, self._weights
        counts = self._counts(contents)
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
        self._watch.note(self._found, self._transitions)

    @property
    def expanded(self) -> int:
        return len(self._views[0])

    def ends_within(self, states: int, transitions: int) -> bool:
        """Go on until so many `states` are expanded in all, or have so many `transitions`. Gives whether it is done."""
        while self.expanded < min(len(self._found), states) and self._transitions < transitions:
            self._expand(self.expanded)
        return self.expanded == len(self._found)

    def finished(self) -> StateSpace:
        """Go on to the end."""
        while self.expanded < len(self._found):
            self._expand(self.expanded)
        moves = [MoveArrays(*(np.asarray(column, np.int64) for column in columns)) for columns in self._moves]
        chances = [Fraction(weight, self._counter.total) for weight in self._weights]
        return StateSpace(_array(self._found), list(map(_array, self._views)), moves, chances)


def _array(values: list[int]) -> NDArray[Any]:
    return np.array(values, np.int64 if max(values) < 2**63 else object)


def _same_bits(one: Word, other: Word) -> int:
    return sum(1 << position for position, (a, b) in enumerate(zip(one, other, strict=False)) if a == b)
