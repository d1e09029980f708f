"""The designer beside the lower bound on a grid of goals, and the worst cases of the textbook counters."""

import itertools
from collections import Counter
from collections.abc import Iterator
from functools import partial

import fsm
from benchmarks.measuring import Row, seconds

GRID = [
    {"max_count": 10**power, "epsilon": epsilon, "delta": delta}
    for power, epsilon, delta in itertools.product((3, 4, 6, 9), (0.25, 0.15, 0.1), (0.05, 0.01, 1e-4, 1e-9))
]
_LARGE = [(10**6, 0.1, 0.01), (10**12, 0.01, 1e-6), (10**12, 0.25, 1e-100), (10**100, 0.001, 0.01)]
_TEXTBOOK = [("morris-mean", 0.1, 0.05, 10**6), ("morris-median", 0.1, 0.01, 10**9)]


def rows() -> Iterator[Row]:
    slowest = max(
        seconds(partial(fsm.lower_bounds, max_count=count, epsilon=epsilon, delta=delta))
        for count, epsilon, delta in _LARGE
    )
    yield Row("The acyclic bound, slowest of four promises", slowest, " s", at_most=2)
    gaps = Counter(found.bits - found.acyclic_bound for found in (fsm.design(**goal) for goal in GRID))
    near, optimal = gaps[0] + gaps[1], gaps[0]
    what = "Designs within one bit of the acyclic bound"
    yield Row(what, 100 * near / len(GRID), "%", at_least=90, ours=f"{near} of {len(GRID)}")
    what = "Designs whose width is optimal among acyclic counters"
    yield Row(what, 100 * optimal / len(GRID), "%", ours=f"{optimal} of {len(GRID)}")
    for family, epsilon, delta, count in _TEXTBOOK:
        yield _textbook(family, epsilon, delta, count)


def _textbook(family: str, epsilon: float, delta: float, count: int) -> Row:
    machine, bounds = fsm.load(f"{family}:epsilon={epsilon},delta={delta},max_count={count}"), []
    elapsed = seconds(lambda: bounds.append(fsm.worst_case(machine, max_count=count, epsilon=epsilon).bound), 1)
    what = f"Worst case of the textbook `{family}`"
    return Row(what, elapsed, " s", at_most=15, ours=f"failure below {bounds[0]:.1e}", peer=f"δ = {delta}")
