"""A walk through a machine that tries, in each state, the words on both sides of every threshold.

This is a transition tour with boundary values. It is built greedily: a breadth-first search finds the nearest step
that is still untried, and a return to the initial state counts as a step.
"""

from collections import deque
from typing import NamedTuple

from hdl.circuits.shapes.base import Shape
from hdl.proof.specification import moves


class TourStep(NamedTuple):
    """One event with this random word, or a return to the initial state if `input` is None."""

    input: str | None
    word: int = 0


RESTART = TourStep(None)


class _Edges(dict[int, dict[TourStep, int]]):
    """State -> each step worth trying there -> where it leads. Filled as states are reached."""

    def __init__(self, shape: Shape) -> None:
        self.size = shape.draw_bits
        self.moves = {input: moves(shape, input) for input in shape.machine.inputs}

    def _options(self, state: int, input: str) -> list[tuple[list[int], int]]:
        """For each move from `state`, the limit of each draw, and the target."""
        options = []
        for draws in self.moves[input]:
            row = int(draws[0].states.searchsorted(state))
            if row < len(draws[0].states) and draws[0].states[row] == state:
                options.append(([int(draw.limits[row]) for draw in draws], int(draws[0].targets[row])))
        return options

    def __missing__(self, state: int) -> dict[TourStep, int]:
        edges = self[state] = {}
        for input in self.moves:
            options = self._options(state, input)
            if not options:
                edges[TourStep(input)] = state
            for rank, (limits, target) in enumerate(options):
                greatest = sum(limit << (draw * self.size) for draw, limit in enumerate(limits))
                edges[TourStep(input, greatest)] = target
                otherwise = options[rank + 1][1] if rank + 1 < len(options) else state
                for draw, limit in enumerate(limits):
                    if limit + 1 < 2**self.size:
                        edges[TourStep(input, greatest + (1 << (draw * self.size)))] = otherwise
        return edges


def tour(shape: Shape, start: int, most_steps: int) -> list[TourStep]:
    """Steps from the state `start`, until all have been tried or there are `most_steps`."""
    edges, tried = _Edges(shape), set[tuple[int, TourStep]]()

    def way_to_something_new(origin: int) -> list[tuple[TourStep, int]]:
        ways = {origin: list[tuple[TourStep, int]]()}
        waiting = deque([origin])
        while waiting:
            state = waiting.popleft()
            untried = [edge for edge in edges[state].items() if (state, edge[0]) not in tried]
            if untried:
                # Steps that stay come first, since the walk may never be here again.
                return [*ways[state], min(untried, key=lambda edge: edge[1] != state)]
            for step, target in [*edges[state].items(), (RESTART, start)]:
                if target not in ways:
                    ways[target] = [*ways[state], (step, target)]
                    waiting.append(target)
        return []

    steps: list[TourStep] = []
    state = start
    while len(steps) < most_steps and (way := way_to_something_new(state)):
        for step, target in way:
            tried.add((state, step))
            steps.append(step)
            state = target
    return steps[:most_steps]
