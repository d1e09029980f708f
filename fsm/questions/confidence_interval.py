"""`confidence_interval`: from a reading of the register back to the number of events."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, quoted
from fsm.base.numbers import Number, to_positive
from fsm.methods.birth.law import law_of
from fsm.methods.crossing import first_count
from fsm.model.driven import counting
from fsm.model.graphs import reachable
from fsm.model.machine import Machine
from fsm.model.product import AnyMachine
from fsm.model.table import all_moves
from fsm.questions.distribution import pooled_law
from fsm.questions.worst_case import is_monotone

# The chances, after a number of events, of a reading at most and at least as high as the one seen.
_Tails = Callable[[int], tuple[float, float]]


def _out_of_reach(machine: Machine, state: int) -> str:
    """Say that counting never leads to `state`, and which other inputs do."""
    message = f"no number of events leads to code {machine.codes[state]}"
    others = [input for input in machine.inputs if input != machine.default_input]

    def leads_there(inputs: list[str]) -> bool:
        return bool(reachable(*all_moves(map(machine.table, (None, *inputs))), machine.initial > 0)[state])

    if enough := [input for input in others if leads_there([input])]:
        return f"{message}; the input {' or '.join(map(quoted, enough))} does, so it tells no count"
    if leads_there(others):
        return f"{message}; the other inputs together do, so it tells no count"
    return message


def _position_tails(machine: Machine, code: int) -> _Tails:
    state = machine.state_of(code)
    if machine.birth is None:
        raise SmallregError(f"a confidence interval needs a birth chain, and {quoted(machine.name)} branches or cycles")
    positions = np.flatnonzero(machine.birth.states == state)
    if not len(positions):
        raise SmallregError(_out_of_reach(machine, state))
    law = law_of(machine.birth)

    def tails(events: int) -> tuple[float, float]:
        below, above = law.tails([positions[0] + 1, positions[0]], float(events))
        return float(below[0]), float(above[1])

    return tails


def _estimate_tails(product: AnyMachine, code: int) -> _Tails:
    """Upper bounds, so that what is not known widens the interval."""
    if not is_monotone(product.base):
        raise SmallregError(f"a confidence interval needs estimates that never fall, unlike {quoted(product.name)}")
    reading = product.estimate_exactly(code)
    # The tails leave their edge out.
    margin = abs(reading) / 10**30 or Fraction(limits.SMALLEST)

    def tails(events: int) -> tuple[float, float]:
        law = pooled_law(product, events, up_to=float(reading) * (1 + 1e-12))
        return law.below(reading + margin).high, law.above(reading - margin).high

    return tails


def confidence_interval(
    machine: AnyMachine, code: int, *, confidence: Number = Fraction(95, 100), input: str | None = None
) -> tuple[int, int | None]:
    """The counts (lowest, highest) that a reading of `code` does not rule out; highest is None if saturated.

    `machine` is a birth chain or a product. Whatever the true count of `input`, the interval holds it with at least
    this `confidence`: each end is where the reading enters a tail of (1 - confidence)/2.

    >>> from fsm import morris
    >>> confidence_interval(morris(), 1)  # after n events, it is still in code 1 with the chance 2^(1 - n)
    (1, 6)
    """
    tail = float((1 - to_positive(confidence, "confidence", below=1)) / 2)
    machine = counting(machine, input)
    if (cutoff := machine.reading.cutoff) is not None:
        approximate, exact = machine.split(code)
        if machine.parts[-1].state_of(exact) <= cutoff:
            return exact, exact
        low, high = confidence_interval(machine.base, approximate, confidence=confidence)
        return max(low, exact), None if high is None else max(high, exact)
    tails = _estimate_tails(machine, code) if machine.reading.is_pooled else _position_tails(machine.base, code)
    lowest = first_count(lambda events: tails(events)[1] > tail)
    if lowest is None:
        raise SmallregError(f"code {code} takes more than the limit of 10^100 events")
    too_many = first_count(lambda events: tails(events)[0] <= tail)
    return lowest, None if too_many is None else max(too_many - 1, lowest)
