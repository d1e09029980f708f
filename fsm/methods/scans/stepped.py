"""The failure at every count of any machine, by stepping through them all."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Floats
from fsm.base.progress import Progress
from fsm.methods.scans.base import WorstCase
from fsm.methods.tolerance import right_counts
from fsm.methods.transient.accuracy import stepping_error
from fsm.methods.transient.stepping import TableStack, step_cost, steps_per_call
from fsm.model.machine import Machine


def cost_per_count(machine: Machine) -> int:
    """A single deterministic run only ever touches one state."""
    is_one_run = machine.table().is_deterministic and np.count_nonzero(machine.initial) == 1
    return min(20, step_cost(machine.table())) if is_one_run else step_cost(machine.table())


class SteppedScan:
    def __init__(self, machine: Machine, epsilon: Fraction, last: int, work: int, progress: Progress) -> None:
        self.machine, self.progress = machine, progress
        cost = cost_per_count(machine)
        limits.check_work(float(last) * cost, work, "checking every count of a machine that is no birth chain")
        self.steps = steps_per_call(cost)
        self.right = right_counts(machine, np.arange(machine.states), epsilon, last + 1)

    def _failures(self, first: int, last: int) -> Iterator[tuple[int, Floats]]:
        """Blocks of failures, each with the count at which it starts."""
        vector, stack = self.machine.initial, TableStack.of([self.machine.table()])
        for done in range(0, last, self.steps):
            self.progress(done / last)
            steps = min(self.steps, last - done)
            right_from, right_to = (side - done - 1 for side in self.right)
            vector, failures, *_ = stack.step(vector, np.zeros(steps, np.int64), right=(right_from, right_to))
            if done + steps >= first:
                yield max(first, done + 1), np.minimum(failures[max(first - done - 1, 0) :], 1)

    def failures(self, counts: Sequence[int]) -> list[float]:
        blocks = self._failures(counts[0], counts[-1])
        return [float(block[n - start]) for start, block in blocks for n in counts if 0 <= n - start < len(block)]

    def worst(self, first: int, last: int) -> WorstCase:
        failure, events = 0.0, first
        for start, failures in self._failures(first, last):
            if failures.max() > failure:
                failure, events = float(failures.max()), start + int(failures.argmax())
            if failure == 1:
                break
        rounding = stepping_error(0 if self.machine.table().is_deterministic else last)
        return WorstCase.settled(failure, events, rounding)

    def good_runs(self, first: int, last: int, delta: float, latest: float = math.inf) -> list[tuple[int, int]]:
        edges: list[int] = []
        for start, failures in self._failures(first, last):
            edges += (start + np.flatnonzero(np.diff(failures <= delta, prepend=len(edges) % 2 == 1))).tolist()
        return [(low, end - 1) for low, end in zip(edges[::2], [*edges[1::2], last + 1], strict=False)]
