"""Between words and bit planes: the transposition of 32 by 32 bits, in every lane at once.

It takes five rounds. Each exchanges the two off-diagonal blocks of every square, from squares of 32 bits down to
squares of 2. The rounds are a netlist of one clock, so the ordinary kernel runs them.

A row of 32·G trials has G groups, and trial t is bit t // G of group t % G. Here G is 16, so trials 0, 16 and 32 are
the first of group 0. With the values 1, 2 and 3, they have the planes 0b101 and 0b110:

>>> from hdl.sim.native.vectors import vector_unit
>>> words = np.zeros((1, 512), np.uint32)
>>> words[0, [0, 16, 32]] = 1, 2, 3
>>> to_planes(words, [2], vector_unit())[:, 0].tolist()
[5, 6]
"""

from functools import cache

import numpy as np

from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.nodes import Op, constant
from hdl.sim.native.bit_slicing import GROUP
from hdl.sim.native.jit import Compiled
from hdl.sim.native.kernel import kernel_text
from hdl.sim.native.layout import LaneLayout
from hdl.sim.native.simplify import shifted
from hdl.sim.native.sources import DrivenNetlist
from hdl.sim.native.vectors import VectorUnit
from hdl.sim.stimulus import Limbs, limb_count


@cache
def _kernel(unit: VectorUnit) -> Compiled:
    builder = NetlistBuilder()
    registers = [builder.register(GROUP, 0) for _ in range(GROUP)]
    rows = list(registers)
    for size in (16, 8, 4, 2, 1):
        low_halves = constant(sum(1 << bit for bit in range(GROUP) if not bit & size), GROUP)
        for upper in (row for row in range(GROUP) if not row & size):
            one, other = rows[upper], rows[upper + size]
            rows[upper] = builder.merged(low_halves, one, shifted(Op.SHIFT_LEFT, other, size))
            rows[upper + size] = builder.merged(low_halves, shifted(Op.SHIFT_RIGHT, one, size), other)
    for register, row in zip(registers, rows, strict=True):
        builder.drive(register, row)
    circuit = DrivenNetlist(builder.netlist, [], [], "none")
    return Compiled(kernel_text(circuit, LaneLayout(unit, unit.bits // GROUP), {}), unit, is_optimized=False)


def _transpose(rows: Limbs, unit: VectorUnit) -> None:
    """Each of the `rows`, in place."""
    run, start, groups = _kernel(unit).run, rows.ctypes.data, rows.shape[1] // GROUP
    unused_arrays, blocks = [None] * 6, groups * GROUP // unit.bits
    for row in range(len(rows)):
        run(start + row * rows.strides[0], *unused_arrays, 0, blocks, 1, 0, groups)


def _places(widths: list[int]) -> list[int]:
    """Where each bit of these words is, among the bits of their limbs."""
    places, first = list[int](), 0
    for width in widths:
        places += range(first, first + width)
        first += GROUP * limb_count(width)
    return places


def to_planes(words: Limbs, widths: list[int], unit: VectorUnit) -> Limbs:
    """[limb][trial] of words with these widths as [bit][group]. It spoils `words`, whose trials fill whole blocks."""
    _transpose(words, unit)
    return words.reshape(-1, words.shape[1] // GROUP)[_places(widths)]


def from_planes(planes: Limbs, widths: list[int], unit: VectorUnit) -> Limbs:
    """[sample][bit][group] as [sample][limb][trial]."""
    (samples, _, groups), limbs = planes.shape, sum(map(limb_count, widths))
    words = np.zeros((samples, limbs * GROUP, groups), np.uint32)
    words[:, _places(widths)] = planes
    _transpose(words.reshape(samples * limbs, GROUP * groups), unit)
    return words.reshape(samples, limbs, GROUP * groups)
