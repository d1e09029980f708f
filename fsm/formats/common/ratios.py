"""The exact chances of many transitions at once, as integers. A Fraction for each would take most of a file's time."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Floats, Ints
from fsm.model.machine import Machine
from fsm.model.product import Product, copies_in
from fsm.model.quantization import Dyadic

_DOUBLE_BITS = 53


def _of_row(machine: Machine, state: int, input: str) -> list[tuple[int, int]]:
    exact, targets = machine.exact_row(state, input), sorted(machine.table(input).row(state))
    return [exact[target].as_integer_ratio() if len(exact) == len(targets) else (0, 1) for target in targets]


def _of_rows(machine: Machine, states: Ints, input: str) -> NDArray[Any]:
    return np.array([ratio for state in states.tolist() for ratio in _of_row(machine, state, input)], object).T


def _of_copies(product: Product, input: str, sources: Ints, targets: Ints) -> NDArray[Any]:
    base, part_states = product.base, product.part_states
    own_sources, own_targets, _ = base.table(input).entries()
    wanted = part_states[sources] * base.states + part_states[targets]
    places = np.searchsorted(own_sources * base.states + own_targets, wanted)
    return np.asarray(_of_rows(base, np.arange(base.states), input)[:, places].prod(axis=-1))


def exact_ratios(machine: Machine, input: str, sources: Ints, targets: Ints, chances: Floats) -> NDArray[Any]:
    """Numerators and denominators, in lowest terms, of the entries of whole rows. One that is not known is 0/1."""
    if type(machine.exact) is Dyadic and (machine.random_bits or math.inf) <= _DOUBLE_BITS:
        ratios = np.ldexp([chances, np.ones_like(chances)], _DOUBLE_BITS).astype(np.int64)
    elif product := copies_in(machine):
        ratios = _of_copies(product, input, sources, targets)
    else:
        return _of_rows(machine, sources[np.diff(sources, prepend=-1) != 0], input)
    return np.asarray(ratios // np.gcd(*ratios))
