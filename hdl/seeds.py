"""Expands a small seed into well-mixed generator states, with SplitMix64."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsm.numbers import to_count

_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def splitmix64(state: ArrayLike, positions: ArrayLike) -> NDArray[np.uint64]:
    """The outputs at `positions`, from 0, of SplitMix64 started in `state`."""
    z = np.asarray(state, np.uint64) + (np.atleast_1d(positions).astype(np.uint64) + np.uint64(1)) * _GAMMA
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ z >> np.uint64(31))


def check_seed(seed: object) -> int:
    return to_count(seed, "seed", 0, 2**64 - 1)


def trial_seeds(seed: int, trials: range, bits: int) -> NDArray[np.uint32]:
    """A row of 32-bit words for each trial, the lowest first. It depends on the seed and the trial alone."""
    starts = splitmix64(splitmix64(seed, 0), np.arange(trials.start, trials.stop))
    return splitmix64(starts[:, None], np.arange(-(-bits // 64))).astype("<u8").view("<u4")[:, : -(-bits // 32)]


def default_state(bits: int, index: int) -> int:
    """What generator number `index` holds after reset."""
    return int.from_bytes(trial_seeds(1978, range(index, index + 1), bits).tobytes(), "little") % (1 << bits)
