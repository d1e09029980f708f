"""The access counter behind Redis's LFU eviction."""

from dataclasses import replace
from fractions import Fraction

from fsm.base.numbers import Number, to_count
from fsm.counters.birth import spec_of
from fsm.model.compiler import compile_rule
from fsm.model.machine import SATURATED, Machine

_START, _TOP = 5, 255


def redis_lfu(*, factor: Number = 10) -> Machine:
    """Redis's LFU counter for `lfu-log-factor`, with the further input `decay`.

    The Machine has 8 bits, and starts at code 5. k codes above that, `inc` advances with 1/(k·`factor` + 1).

    >>> redis_lfu().transitions(6), redis_lfu().transitions(6, "decay")
    ({6: Fraction(10, 11), 7: Fraction(1, 11)}, {5: Fraction(1, 1)})
    """
    slope = to_count(factor, "factor", 0, 2**31 - 1)

    def step(code: int) -> dict[int, Fraction]:
        return {code + 1: Fraction(1, max(code - _START, 0) * slope + 1)} if code < _TOP else {}

    def estimate(code: int) -> int:
        steps = max(code - _START, 0)
        return steps + slope * steps * (steps - 1) // 2

    spec = spec_of("redis-lfu", factor=slope)
    machine = compile_rule(
        name=spec,
        initial=_START,
        step=step,
        estimate=estimate,
        labels=lambda code: [SATURATED] if code == _TOP else [],
        inputs={"decay": lambda code: {max(code - 1, 0): 1}},
    )
    return replace(machine, spec=spec)
