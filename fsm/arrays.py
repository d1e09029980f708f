"""Array types, and the one callback type, shared by all packages."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# Called now and then during long work with the share that is done, from 0 to 1.
Progress = Callable[[float], None]


def no_progress(done: float) -> None:
    """The default `Progress`."""
