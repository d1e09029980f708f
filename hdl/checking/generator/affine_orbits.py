"""The states that an affine map goes through, by algebra.

With a constant 1 above the state, the map is a matrix A. The *minimal polynomial* m of the start s is the first
linear relation among s, As, A²s, ..., which Gaussian elimination finds. The state after k steps is then p(A)s, where
p is x^k modulo m. So the power of x in m is the tail, the order of the rest is the period, and any jump ahead is a
power of x.

>>> orbit = AffineOrbit(AffineMap((0b010, 0b100, 0b011)), 1)  # a shift register of three bits
>>> orbit.tail, orbit.period, orbit.state_after(7), orbit.fixed_point
(0, 7, 1, 0)
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import xor

import numpy as np

from hdl.checking.generator import polynomials
from hdl.checking.generator.affine_maps import AffineMap, dependencies
from hdl.logic.gates import ones
from hdl.sim.stimulus import Limbs, limb_count

_BLOCK_BITS = 16


class AffineOrbit:
    """After `tail` steps from `start`, the states repeat with the `period`. That is None if it is too hard to find."""

    def __init__(self, step: AffineMap, start: int, earlier_steps: int = 0) -> None:
        self.step, self._states = step, [start]
        # With the constant, a state has one bit more, and one vector more than that cannot be independent.
        for _ in range(len(step.rows) + 1):
            self._states.append(step(self._states[-1]))
        self.modulus = next(dependencies(state | 1 << len(step.rows) for state in self._states))
        self.steps_to_cycle = next(ones(self.modulus))
        self.tail = earlier_steps + self.steps_to_cycle

    @cached_property
    def period(self) -> int | None:
        return polynomials.order(self.modulus >> self.steps_to_cycle)

    def state_of(self, polynomial: int) -> int:
        return reduce(xor, (self._states[power] for power in ones(polynomial)), 0)

    def state_after(self, steps: int) -> int:
        return self.state_of(polynomials.power_of_x(steps, self.modulus))

    @property
    def fixed_point(self) -> int:
        """The one state that is not on a cycle of 2^n - 1."""
        return self.state_of(polynomials.quotient(self.modulus, 0b11))


def _as_limbs(values: Sequence[int], bits: int) -> Limbs:
    data = b"".join(value.to_bytes(4 * limb_count(bits), "little") for value in values)
    return np.frombuffer(data, "<u4").reshape(len(values), -1)


def _linear_image(images: Sequence[int], bits: int, vectors: Limbs) -> Limbs:
    """Each vector becomes the XOR of the `images` of its ones, through a table for each of its bytes."""
    by_byte = _as_limbs([*images, *[0] * (-len(images) % 8)], bits).reshape(-1, 8, 1, limb_count(bits))
    tables = np.zeros((len(by_byte), 1, limb_count(bits)), np.uint32)
    for bit in range(8):
        tables = np.concatenate([tables, tables ^ by_byte[:, bit]], axis=1)
    result = np.zeros((len(vectors), limb_count(bits)), np.uint32)
    for table, column in zip(tables, vectors.view(np.uint8).T, strict=False):
        result ^= table.take(column, axis=0)
    return result


class JumpTable:
    """Many states of an orbit at once: state i is `first` steps on, and `jumps[j]` more for each bit j of i.

    Each doubling of the table is one multiplication by a power of x.
    """

    def __init__(self, orbit: AffineOrbit, first: int, jumps: Sequence[int]) -> None:
        self._orbit, self._jumps = orbit, jumps
        self._degree, self._powers = orbit.modulus.bit_length() - 1, dict[int, int]()
        self._block = _as_limbs([polynomials.power_of_x(orbit.steps_to_cycle + first, orbit.modulus)], self._degree)

    def _jump(self, bit: int) -> int:
        if bit not in self._powers:
            self._powers[bit] = polynomials.power_of_x(self._jumps[bit], self._orbit.modulus)
        return self._powers[bit]

    def _times_each_power(self, factor: int) -> list[int]:
        products = [factor]
        while len(products) < self._degree:
            products.append(polynomials.remainder(products[-1] << 1, self._orbit.modulus))
        return products

    def _first_polynomials(self, count: int) -> Limbs:
        block = self._block
        while len(block) < count:
            images = self._times_each_power(self._jump(len(block).bit_length() - 1))
            block = self._block = np.concatenate([block, _linear_image(images, self._degree, block)])
        return block[:count]

    def states(self, indices: range) -> Limbs:
        orbit, size, parts = self._orbit, 2**_BLOCK_BITS, []
        for low in range(indices.start - indices.start % size, indices.stop, size):
            factor = reduce(lambda one, bit: polynomials.product(one, self._jump(bit), orbit.modulus), ones(low), 1)
            images = list(map(orbit.state_of, self._times_each_power(factor)))
            block = self._first_polynomials(min(indices.stop - low, size))[max(indices.start - low, 0) :]
            parts.append(_linear_image(images, len(orbit.step.rows), block))
        return np.concatenate(parts)
