"""Expands a small seed into well-mixed generator states, with SplitMix64."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsm.base.numbers import to_count
from fsm.base.splitmix import GAMMA, mixed

_RESET_SEED = 1978


def splitmix64(state: ArrayLike, positions: ArrayLike) -> NDArray[np.uint64]:
    """The outputs at `positions`, from 0, of SplitMix64 started in `state`."""
    steps = np.atleast_1d(positions).astype(np.uint64) + np.uint64(1)
    return np.asarray(mixed(np.asarray(state, np.uint64) + steps * GAMMA))


@lru_cache(maxsize=256)
def output_of(state: int, position: int) -> int:
    """One output of `splitmix64`, as a number."""
    return int(splitmix64(state, position)[0])


def check_seed(seed: object) -> int:
    return to_count(seed, "seed", 0, 2**64 - 1)


def trial_seeds(seed: int, trials: range, bits: int) -> NDArray[np.uint32]:
    """A row of 32-bit words for each trial, the lowest first. It depends on the seed and the trial alone."""
    starts = splitmix64(splitmix64(seed, 0), np.arange(trials.start, trials.stop))
    return splitmix64(starts[:, None], np.arange(-(-bits // 64))).astype("<u8").view("<u4")[:, : -(-bits // 32)]


def first_trial_state(seed: int, trials: range) -> int:
    """The state of SplitMix64 whose output starts the seed of the first of these trials. The others follow it."""
    return (output_of(seed, 0) + (trials.start + 1) * int(GAMMA)) % 2**64


def draw_keys(seed: int, trials: range) -> NDArray[np.uint64]:
    """A key for each trial's random inputs, from another stream than its seed."""
    return splitmix64(splitmix64(seed, 1), np.arange(trials.start, trials.stop))


def default_state(bits: int, index: int, fixed_seed: int | None = None) -> int:
    """What generator number `index` holds after reset. A lean design has a `fixed_seed`."""
    words = trial_seeds(_RESET_SEED if fixed_seed is None else fixed_seed, range(index, index + 1), bits)
    return int.from_bytes(words.tobytes(), "little") % (1 << bits)
