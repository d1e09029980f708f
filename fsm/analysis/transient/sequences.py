"""Moves a probability vector through inputs in a given order. A repeated group costs the logarithm of its repeats."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fsm.analysis.transient.stepping import step_cost, steps_per_call
from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.kernels import kernel
from fsm.base.progress import Progress
from fsm.model.table import Table
from fsm.model.workload import Group, Listed, Run, Step

TableOf = Callable[[Step], Table]

# Rounding errors of stepping grow with the steps, and those of squaring with their logarithm.
_MOST_WRITTEN_OUT = 10**6
# A multiply-add in a dense product costs about this much of one in a sparse product or a step.
_DENSE_COST = 0.03
_MOST_DENSE_STATES = 4 * limits.DENSE_STATES


class Stack(NamedTuple):
    """The whole rows of several tables, one below the other: row `table · states + state`."""

    starts: Ints
    targets: Ints
    chances: Floats

    @staticmethod
    def of(listed: Listed, table_of: TableOf) -> "Stack":
        """For each of the events. One that never occurs, or is none, has empty rows."""
        states = len(table_of(next(iter(listed.totals))).stay)
        limits.check_size(0, 2 * states * len(listed.events), "use fewer different weights, or fewer bits")
        lengths, targets, chances = [np.zeros(1, np.int64)], [], []
        for event in listed.events:
            if event is None or event not in listed.totals:
                lengths.append(np.zeros(states, np.int64))
                continue
            sources, own_targets, own_chances = table_of(event).entries()
            lengths.append(np.bincount(sources, minlength=states))
            targets.append(own_targets)
            chances.append(own_chances)
        return Stack(np.cumsum(np.concatenate(lengths)), np.concatenate(targets), np.concatenate(chances))


@kernel
def _follow(starts: Ints, targets: Ints, chances: Floats, order: NDArray[Any], vector: Floats) -> Floats:
    states = len(vector)
    now, then = vector.copy(), np.zeros(states)
    first, last = 0, states - 1
    for table in order:
        base = table * states
        if starts[base] == starts[base + 1]:
            continue
        lowest, highest = states, 0
        for state in range(first, last + 1):
            mass, now[state] = now[state], 0.0
            # Subnormal numbers are slow, and have no relative accuracy left.
            if mass > 1e-307:
                for entry in range(starts[base + state], starts[base + state + 1]):
                    then[targets[entry]] += mass * chances[entry]
                    lowest, highest = min(lowest, targets[entry]), max(highest, targets[entry])
        now, then, first, last = then, now, lowest, highest
    return np.asarray(now / now.sum())


def _stepping_cost(plan: Listed | Group, table_of: TableOf) -> float:
    # Weights on one input make tables of about one size, so the first stands for all.
    first = table_of(next(iter(plan.totals)))
    return float(sum(plan.totals.values())) * step_cost(first)


def through_list(listed: Listed, table_of: TableOf, vector: Floats, work: int, progress: Progress) -> Floats:
    """Step by step."""
    cost = _stepping_cost(listed, table_of)
    if len(vector) > limits.DENSE_STATES:
        limits.check_work(cost, work, f"following these inputs on over {limits.DENSE_STATES:,} states")
    stack, size = Stack.of(listed, table_of), steps_per_call(max(int(cost / listed.steps), 1))
    for done in range(0, listed.steps, size):
        progress(done / listed.steps)
        vector = _follow(*stack, listed.order[done : done + size].astype(np.int64), vector)
    return vector


def is_worth_writing_out(group: Group, table_of: TableOf, states: int) -> bool:
    products = len(group.parts) + math.log2(group.steps)
    return group.steps <= _MOST_WRITTEN_OUT and _stepping_cost(group, table_of) <= _DENSE_COST * states**3 * products


class Composer:
    """Multiplies whole matrices, sparse for as long as that is cheaper. Nothing here subtracts."""

    def __init__(self, table_of: TableOf, work: int) -> None:
        self.table_of, self.work, self.spent = table_of, work, 0.0

    def _product(self, first: Any, second: Any) -> Any:
        states = first.shape[0]
        cost = dense_cost = _DENSE_COST * states**3
        if isinstance(first, sparse.csr_array) and isinstance(second, sparse.csr_array):
            cost = float(np.diff(second.indptr)[first.indices].sum())
        is_dense = cost >= dense_cost and states <= _MOST_DENSE_STATES
        self.spent += dense_cost if is_dense else cost
        if states > limits.DENSE_STATES:
            limits.check_work(self.spent, self.work, f"a repeated group on over {limits.DENSE_STATES:,} states")
        if not is_dense:
            limits.check_size(0, int(min(cost, states**2)), "use a shorter group")
            product = sparse.csr_array(first @ second)
            product.data[product.data < limits.SMALLEST] = 0
            product.eliminate_zeros()
            return sparse.csr_array(sparse.diags_array(1 / product.sum(axis=1)) @ product)
        first, second = (each.toarray() if isinstance(each, sparse.csr_array) else each for each in (first, second))
        product = first @ second
        product[product < limits.SMALLEST] = 0
        # This also repairs a diagonal of 1 - 2^-60, which the chances of leaving hold exactly.
        return product / product.sum(axis=1, keepdims=True)

    def _power(self, matrix: Any, exponent: int) -> Any:
        result = matrix
        for digit in f"{exponent:b}"[1:]:
            result = self._product(result, result)
            if digit == "1":
                result = self._product(result, matrix)
        return result

    def _matrix(self, part: Run | Group) -> Any:
        if isinstance(part, Run):
            table = self.table_of(part.step)
            return self._power(sparse.csr_array(table.moves() + sparse.diags_array(table.stay)), part.steps)
        first, *others = (each for each in part.parts if each.steps)
        matrix = self._matrix(first)
        for other in others:
            matrix = self._product(matrix, self._matrix(other))
        return self._power(matrix, part.repeats)

    def table(self, group: Group) -> Table:
        """All of a group that is not empty, as one step."""
        entries = sparse.coo_array(self._matrix(group))
        return Table.from_entries(entries.shape[0], entries.row, entries.col, entries.data)
