"""Checks the addresses of events before any counter is touched."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fsm.base.arrays import Ints
from fsm.base.errors import SmallregError

_INTEGERS = (int, np.integer)


def checked_addresses(indices: ArrayLike, counters: int) -> Ints:
    # NumPy's checks would take most of the time of a single event.
    only: Any = indices[0] if isinstance(indices, list) and len(indices) == 1 else indices
    if isinstance(only, _INTEGERS) and type(only) is not bool and 0 <= only < counters:
        return np.array([only], np.int64)
    given = np.asarray(indices).ravel()
    if len(given) and given.dtype.kind not in "iu":
        raise SmallregError(f"counter indices must be integers, not {given.dtype}")
    addresses = given.astype(np.int64, copy=False)
    # Seen as unsigned, a negative index is too large, so one pass finds both faults.
    if len(addresses) and addresses.view(np.uint64).max() >= counters:
        wrong = given[addresses.view(np.uint64).argmax()]
        raise SmallregError(f"counter index {wrong} is outside 0 to {counters - 1:,}")
    return addresses
