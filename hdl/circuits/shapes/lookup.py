"""A function of a key that is given by its values, as the smallest of a few kinds of circuit."""

from typing import Any

import numpy as np
from amaranth import Const, Module, Mux, Value
from amaranth.lib.memory import Memory
from numpy.typing import NDArray

from fsm.base.arrays import Ints
from fsm.base.errors import LimitError
from hdl.base import limits
from hdl.circuits.wires import wire

_FEW_EXCEPTIONS = 3


def search(key: Value, keys: list[int], values: list[int], width: int) -> Value:
    """`values[i]` from `keys[i]` up to the next key, by a binary search. Such keys need not address a table."""
    if len(set(values)) == 1:
        return Const(values[0], width)
    half = len(keys) // 2
    lower = search(key, keys[:half], values[:half], width)
    upper = search(key, keys[half:], values[half:], width)
    return Mux(key < keys[half], lower, upper)


def _rom(m: Module, name: str, key: Value, rows: dict[int, int], width: int) -> Value:
    """A memory without a write port. Unlike a Switch, it is never left unevaluated in any simulator."""
    depth = 1 << max(max(rows).bit_length(), 1)
    m.submodules[name] = memory = Memory(shape=width, depth=depth, init=[rows.get(row, 0) for row in range(depth)])
    port = memory.read_port(domain="comb")
    port.addr.name, port.data.name = f"{name}_row", f"{name}_value"
    m.d.comb += port.addr.eq(key)
    return port.data


def lookup(m: Module, name: str, key: Value, keys: Ints, values: NDArray[Any]) -> Value:
    """`values[i]` where `key` is `keys[i]`, which rise. Other keys may give anything."""
    distinct, counts = np.unique(values, return_counts=True)
    width, usual = max(int(distinct[-1]).bit_length(), 1), distinct[counts.argmax()]
    unusual = np.flatnonzero(values != usual)
    if len(unusual) <= _FEW_EXCEPTIONS:
        result = Const(int(usual), width)
        for index in unusual:
            result = Mux(key == int(keys[index]), Const(int(values[index]), width), result)
        return result
    numbers = [int(value) for value in values]
    if keys[-1] < min(16 * len(keys) + 256, limits.TABLE_ROWS):
        return _rom(m, name, key, dict(zip(keys.tolist(), numbers, strict=True)), width)
    if np.count_nonzero(values[1:] != values[:-1]) > limits.SMALL_TABLE:
        raise LimitError(
            f"the table {name} is past the limit of {limits.SMALL_TABLE:,} scattered rows; renumber the codes"
        )
    return wire(m, name, search(key, keys.tolist(), numbers, width))
