"""How far the moves of a path are from those that its machine expects.

On each clock the machine gives the chance p that something happens, as that the state rises. If the odds of that were
e^t times as high, the path would be likelier by a product of factors e^(t·did) / (1 - p + p·e^t). This product is a
martingale, so by Ville's inequality it ever reaches M with a chance of at most 1/M. Several tilts t are tried.
"""

from collections.abc import Callable

import numpy as np

from fsm.base.arrays import Flags, Floats, Ints
from fsm.model.machine import Machine

TILTS = np.array([sign * 2.0**power for sign in (1, -1) for power in range(-2, 4)])
# Whether it happens on each move, from the sources and the targets.
Happening = Callable[[Ints, Ints], Flags]


def rising(heights: Ints) -> Happening:
    return lambda sources, targets: heights[targets] > heights[sources]


def entering(flags: Flags) -> Happening:
    return lambda _, targets: flags[targets]


def chances_along(machine: Machine, happens: Happening, states: Ints, inputs: Ints) -> Floats:
    """On each clock of some paths. `inputs` has its place among the machine's, or -1 where the machine rests."""
    sources = states[..., :-1]
    chances = happens(sources, sources).astype(np.float64)
    for place in set(np.unique(inputs).tolist()) - {-1}:
        own, targets, each = machine.table(machine.inputs[place]).entries()
        by_state = np.bincount(own, each * happens(own, targets), machine.states)
        chances[inputs == place] = by_state[sources[inputs == place]]
    return chances


def evidence(did: Flags, chances: Floats) -> Floats:
    """The logarithm of each clock's factor, for each of the `TILTS`."""
    return np.array([tilt * did - np.log1p(chances * np.expm1(tilt)) for tilt in TILTS])
