"""SplitMix64: its n-th output is `mixed(state + n·GAMMA)`, so any of them can be had at once."""

from typing import Any

import numpy as np

from fsm.base.kernels import inner

GAMMA = np.uint64(0x9E3779B97F4A7C15)
SHIFTS = (30, 27, 31)
FACTORS = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))


@inner
def mixed(z: Any) -> Any:
    """For a 64-bit word, or an array of them."""
    z = (z ^ (z >> np.uint64(SHIFTS[0]))) * FACTORS[0]
    z = (z ^ (z >> np.uint64(SHIFTS[1]))) * FACTORS[1]
    return z ^ (z >> np.uint64(SHIFTS[2]))
