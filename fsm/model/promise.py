"""What a counter is asked to keep."""

from fractions import Fraction
from typing import NamedTuple

from fsm.base.numbers import Number, to_events, to_positive


class Promise(NamedTuple):
    """Every count up to `max_count` is read to within `epsilon`, except with probability `delta`."""

    epsilon: Fraction
    delta: Fraction
    max_count: int

    @staticmethod
    def checked(epsilon: Number, delta: Number, max_count: Number) -> "Promise":
        return Promise(
            to_positive(epsilon, "epsilon", below=1),
            to_positive(delta, "delta", below=1),
            to_events(max_count, "max_count", 1),
        )
