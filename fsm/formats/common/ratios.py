"""The exact chances of many transitions at once, as integers. A Fraction for each would take most of a file's time."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Floats, Ints
from fsm.model.machine import Machine
from fsm.model.product import flattened_from
from fsm.model.quantization import Dyadic

_DOUBLE_BITS = 53


def _of_row(machine: Machine, state: int, input: str) -> list[tuple[int, int]]:
    exact, targets = machine.exact_row(state, input), sorted(machine.table(input).row(state))
    return [exact[target].as_integer_ratio() if len(exact) == len(targets) else (0, 1) for target in targets]


def _of_rows(machine: Machine, states: Ints, input: str) -> NDArray[Any]:
    return np.array([ratio for state in states.tolist() for ratio in _of_row(machine, state, input)], object).T


def _of_part(part: Machine, input: str, sources: Ints, targets: Ints) -> NDArray[Any]:
    """For any of its entries, in any order and many times over."""
    states, (own_sources, own_targets, _) = np.unique(sources), part.table(input).entries()
    keys = (own_sources * part.states + own_targets)[np.isin(own_sources, states)]
    return _of_rows(part, states, input)[:, np.searchsorted(keys, sources * part.states + targets)]


def exact_ratios(machine: Machine, input: str, sources: Ints, targets: Ints, chances: Floats) -> NDArray[Any]:
    """Numerators and denominators, in lowest terms, of the entries of whole rows. One that is not known is 0/1."""
    if type(machine.exact) is Dyadic and (machine.random_bits or math.inf) <= _DOUBLE_BITS:
        ratios = np.ldexp([chances, np.ones_like(chances)], _DOUBLE_BITS).astype(np.int64)
    elif product := flattened_from(machine):
        parts = zip(product.parts, product.part_states.T, strict=True)
        ratios = np.prod([_of_part(part, input, own[sources], own[targets]) for part, own in parts], axis=0)
    else:
        return _of_rows(machine, sources[np.diff(sources, prepend=-1) != 0], input)
    return np.asarray(ratios // np.gcd(*ratios))
