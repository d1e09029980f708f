"""A walk through a machine that tries, in each state, the words on both sides of every threshold.

This is a transition tour with boundary values. It is built greedily: a breadth-first search finds the nearest step
that is still untried, and a return to the initial state counts as a step.
"""

from collections import deque
from functools import cache, partial
from typing import NamedTuple

from hdl.circuits.shapes.base import Shape
from hdl.sim.reference import moves_of


class TourStep(NamedTuple):
    """One event with this random word, or a return to the initial state if `input` is None."""

    input: str | None
    word: int = 0


RESTART = TourStep(None)


def _edges(shape: Shape, state: int) -> dict[TourStep, int]:
    """Each step worth trying in the state with this code -> the code that it leads to."""
    edges, size = {}, shape.draw_bits
    for input in shape.machine.inputs:
        moves = [] if shape.waits else moves_of(shape, input, state)
        if not moves:
            edges[TourStep(input)] = state
        for rank, (limits, target) in enumerate(moves):
            greatest = sum(limit << (draw * size) for draw, limit in enumerate(limits))
            edges[TourStep(input, greatest)] = target
            otherwise = moves[rank + 1][1] if rank + 1 < len(moves) else state
            for draw, limit in enumerate(limits):
                if limit + 1 < 2**size:
                    edges[TourStep(input, greatest + (1 << (draw * size)))] = otherwise
    return edges


def tour(shape: Shape, start: int, most_steps: int) -> list[TourStep]:
    """Steps from the code `start`, until all have been tried or there are `most_steps`."""
    edges, tried = cache(partial(_edges, shape)), set[tuple[int, TourStep]]()

    def way_to_something_new(origin: int) -> list[tuple[TourStep, int]]:
        ways = {origin: list[tuple[TourStep, int]]()}
        waiting = deque([origin])
        while waiting:
            state = waiting.popleft()
            untried = [edge for edge in edges(state).items() if (state, edge[0]) not in tried]
            if untried:
                # Steps that stay come first, since the walk may never be here again.
                return [*ways[state], min(untried, key=lambda edge: edge[1] != state)]
            for step, target in [*edges(state).items(), (RESTART, start)]:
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
