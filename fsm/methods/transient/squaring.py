"""Powers of a stochastic matrix by repeated squaring, without subtraction.

An entry too small for a double can still decide a result: a flow of 1e-320 per step moves a mass of 1e-220 in 1e100
steps. So a matrix that is to be multiplied further is held *scaled*, with every entry times SCALE. Its entries then
reach down to 1e-458, and what is lost below that stays under 1e-340 at the longest horizon.

>>> leak = Table.from_entries(3, [0, 0, 1, 1, 2], [0, 1, 0, 2, 2], [1, 1e-160, 1, 1e-160, 1])
>>> f"{by_squaring(leak, np.array([1.0, 0, 0]), 10**100)[2]:.6g}"
'1e-220'
"""

import threading
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Floats
from fsm.base.progress import Progress, no_progress
from fsm.model.table import Table

# A power of two rounds nothing, and the square of this one is still a double.
SCALE = 2.0**500
# A scaled entry below this is too small for a double once the scale is taken off.
LEAST_UNSCALED = limits.SMALLEST * SCALE
# A multiply-add in a dense product costs about this much of one in a sparse product or a step.
DENSE_COST = 0.03
MOST_SQUARED = 4 * limits.DENSE_STATES


def _dense_matrix(table: Table) -> Floats:
    return (table.dense_moves() + np.diag(table.stay)) * SCALE


def scaled_matrix(table: Table) -> Any:
    """The whole matrix of one step, scaled. It is sparse unless it is small."""
    if len(table.stay) <= limits.SMALL_STATES:
        return _dense_matrix(table)
    from scipy import sparse

    return sparse.csr_array(table.moves() + sparse.diags_array(table.stay)) * SCALE


def dense(matrix: Any) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def product(first: Any, second: Any) -> Any:
    """The scaled product of two scaled matrices, both dense or both sparse.

    Each row is brought back to its proper sum. That also repairs a diagonal entry such as 1 - 2^-60, which a double
    cannot hold, from the chances of leaving. Subnormal numbers are slow, so they become 0.
    """
    result = first @ second
    row_sums = result.sum(axis=1) / SCALE
    if isinstance(result, np.ndarray):
        result /= row_sums[:, None]
        result[result < limits.SMALLEST] = 0
    else:
        result.data *= np.repeat(1 / row_sums, np.diff(result.indptr))
        result.data[result.data < limits.SMALLEST] = 0
        result.eliminate_zeros()
    return result


def unscaled(entries: Floats) -> Floats:
    return np.where(entries < LEAST_UNSCALED, 0, entries) / SCALE


def powers(matrix: Any) -> Iterator[Floats]:
    """A scaled matrix to the powers 1, 2, 4 and so on. They end with one that squaring no longer changes."""
    power = dense(matrix)
    while True:
        yield power
        squared = product(power, power)
        # The first row mostly spares a pass over them all.
        if all(np.allclose(squared[:rows], power[:rows], rtol=1e-15, atol=0) for rows in (1, len(power))):
            return
        power = squared


class Powers:
    """The `powers` of a scaled matrix, of which the latest so many are `kept` for the next question."""

    def __init__(self, matrix: Any, kept: int = 1) -> None:
        self._matrix, self._kept = matrix, deque[Floats](maxlen=kept)
        self._coming, self._count = powers(matrix), 0
        # A chain's powers serve every thread that asks about it.
        self._lock = threading.Lock()

    def _of_bit(self, bit: int) -> Floats | None:
        """The matrix to the power 2^bit. None if the powers have converged before that."""
        with self._lock:
            if bit < self._count - len(self._kept):
                self._kept.clear()
                self._coming, self._count = powers(self._matrix), 0
            for power in islice(self._coming, max(bit + 1 - self._count, 0)):
                self._kept.append(power)
                self._count += 1
            return self._kept[bit - self._count] if bit < self._count else None

    def after(self, start: Floats, exponent: int, progress: Progress = no_progress) -> Floats:
        """`start` times a power of the matrix: one product for each 1 among the exponent's digits."""
        vector, bits = start, exponent.bit_length()
        for bit in range(bits):
            progress(bit / bits)
            is_set = (exponent >> bit) & 1
            # A power that is neither needed nor new may have been dropped.
            if not is_set and bit < self._count:
                continue
            if (power := self._of_bit(bit)) is None:
                # The last power stands for all the digits that are left.
                vector = unscaled(vector @ self._kept[-1])
                break
            if is_set:
                vector = unscaled(vector @ power)
        return np.asarray(vector / vector.sum())


def by_squaring(table: Table, start: Floats, events: int, progress: Progress = no_progress) -> Floats:
    return Powers(_dense_matrix(table)).after(start, events, progress)
