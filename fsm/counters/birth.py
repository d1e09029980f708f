"""What the families share: a path of states that each advance or stay, and the spec that names one."""

from abc import abstractmethod
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.errors import LimitError
from fsm.base.numbers import brief, shortest_text, to_count
from fsm.model.machine import INC, SATURATED, ExactValues, Machine
from fsm.model.table import Table


class BirthRule(ExactValues):
    """A rule whose exact chance of advancing is known for every state below the top."""

    # Whether its chances of advancing are powers of two, and its estimates whole numbers.
    is_binary = False

    @abstractmethod
    def advance(self, state: int) -> Fraction: ...

    def row(self, machine: Machine, state: int, input: str) -> dict[int, Fraction]:
        chance = self.advance(state) if state + 1 < machine.states else Fraction(0)
        return {state + 1: chance, state: 1 - chance}


def register_bits(bits: object) -> int:
    """The width of a register that has a state for every code."""
    width = to_count(bits, "bits")
    if width > limits.STATE_BITS:
        raise LimitError(
            f"bits must be from 1 to {limits.STATE_BITS}, not {brief(width)}: "
            f"the limit is 2^{limits.STATE_BITS} states, so use fewer bits"
        )
    return to_count(width, "bits", 1, limits.STATE_BITS)


def spec_of(family: str, **keys: Fraction | int | bool | None) -> str:
    """The spec with these keys; those that are None or False are left out."""
    pairs = [
        f"{key}={'true' if value is True else shortest_text(Fraction(value))}"
        for key, value in keys.items()
        if value is not None and value is not False
    ]
    return f"{family}:{','.join(pairs)}"


def path_table(advance: Floats, stay: Floats) -> Table:
    """State i goes to i + 1 with `advance[i]`. One more state, the top, follows them and stays."""
    sources = np.flatnonzero(advance)
    return Table(np.append(stay, 1.0), sources, sources + 1, advance[sources])


def birth_machine(
    spec: str,
    bits: int,
    advance: Floats,
    stay: Floats,
    estimates: Floats,
    *,
    exact: ExactValues | None = None,
    codes: Ints | None = None,
    fields: Mapping[str, int] | None = None,
) -> Machine:
    """The machine that starts at its first state and saturates at its last; see `path_table`."""
    if advance.min() < limits.SMALLEST or not np.isfinite(estimates[-1]):
        raise limits.outside_doubles("the top state's probability or estimate", "use fewer bits or finer steps")
    states = np.arange(len(estimates))
    return Machine(
        name=spec,
        spec=spec,
        bits=bits,
        codes=states if codes is None else codes,
        estimates=estimates,
        initial=(states == 0).astype(np.float64),
        tables={INC: path_table(advance, stay)},
        labels={SATURATED: states == states[-1]},
        fields=tuple((fields or {}).items()),
        exact=exact or ExactValues(),
    )
