"""SplitMix64: its n-th output is `mixed(state + n·GAMMA)`, so any of them can be had at once."""

from typing import Any

import numpy as np

from fsm.base.kernels import inner

GAMMA = np.uint64(0x9E3779B97F4A7C15)


@inner
def mixed(z: Any) -> Any:
    """For a 64-bit word, or an array of them."""
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)
