"""Which states of some stored bits lead to a goal, where there are too many to go through.

A set of states is a decision diagram. The search runs backwards, from the goal to all states that are one clock before
it, until no more are found.
"""

from collections.abc import Callable, Iterator

from oxidd.bcdd import BCDDFunction

from hdl.extraction.diagrams import Diagrams
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import HIGH, LOW, Gates, Signal

States = BCDDFunction
_MOST_CLOCKS, _MOST_NODES = 2**12, 2**20


class TooFar(Exception):
    """The search has not ended within its clocks."""


class BackwardSearch:
    """Of the variables that the `conditions` come to depend on. Past its nodes, it raises oxidd's DDMemoryError.

    `step` gives a variable's next value. One that has none may have any value on any clock.
    """

    def __init__(self, gates: Gates, conditions: Word, step: Callable[[Signal], Signal | None]) -> None:
        following: dict[Signal, Signal] = {}
        newest = list(conditions)
        while newest:
            unseen = (own for own in gates.variables_in_order(newest) if own not in following)
            more = {own: value for own in unseen if (value := step(own)) is not None}
            following |= more
            newest = list(more.values())
        self.diagrams = diagrams = Diagrams(gates, [*conditions, *following.values()], _MOST_NODES)
        self._followed = {signal: diagrams.variables[signal] for signal in following}
        self._free = diagrams.all(own for signal, own in diagrams.variables.items() if signal not in following)
        numbers = [own.node_var() or 0 for own in self._followed.values()]
        self._clock = BCDDFunction.make_substitution(zip(numbers, diagrams.of(tuple(following.values())), strict=True))

    def starts(self, first: Callable[[Signal], Signal]) -> States:
        """A variable whose `first` value is no constant may start with either."""
        known = {own: value for signal, own in self._followed.items() if (value := first(signal)) in (LOW, HIGH)}
        return self.diagrams.all(own if value else ~own for own, value in known.items())

    def where(self, condition: Signal, then: States | None = None) -> States:
        """The states with a clock on which `condition` holds, and that leads to one of those in `then`."""
        (holds,) = self.diagrams.of((condition,))
        if then is not None:
            holds &= then.substitute(self._clock)
        return holds.exists(self._free)

    def _layers(self, goal: States, during: Signal) -> Iterator[States]:
        """All that are found after 0, 1, ... clocks."""
        found = newest = goal
        for _ in range(_MOST_CLOCKS):
            yield found
            newest = self.where(during, newest) & ~found
            if not newest.satisfiable():
                return
            found |= newest
        raise TooFar

    def leading_to(self, goal: States, during: Signal = HIGH) -> States:
        """The `goal`, and what leads there by clocks on which `during` holds. Where that is too far, all states may."""
        try:
            *_, found = self._layers(goal, during)
        except TooFar:
            return self.diagrams.true
        return found

    def leads(self, start: States, goal: States) -> bool | None:
        """Whether any of the `start` leads to the `goal`, or None where that is too far."""
        try:
            return any((found & start).satisfiable() for found in self._layers(goal, HIGH))
        except TooFar:
            return None
