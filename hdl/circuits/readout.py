"""A code's estimate in fixed point, by piecewise linear interpolation.

The code's high bits select a *piece*, and the estimate is its base plus its slope times the low bits. The pieces are
as long as the error allows: a floating-point counter needs one for each exponent, and at worst each code has its own.
A counter of several parts then takes their mean, median, min or max.
"""

from fractions import Fraction

import numpy as np
from amaranth import Module, Mux, Signal, Value

from fsm.base.errors import LimitError, SmallregError
from fsm.base.numbers import to_count
from fsm.model.machine import Machine
from hdl.base import limits
from hdl.circuits.datapath import Datapath
from hdl.circuits.shapes.lookup import lookup
from hdl.circuits.wires import wire

# What straight pieces may add to the rounding, on machines too large for a row per state.
RELATIVE_ERROR = 2**-12


class _Pieces:
    """The tables of one machine. `bases` and `slopes` go by `keys`, and have `guard` more bits than the result."""

    def __init__(self, machine: Machine, fraction_bits: int) -> None:
        if machine.estimates.min() < 0:
            raise SmallregError("the read-out is unsigned, and this machine has a negative estimate")
        slack = 2.0 ** (-fraction_bits - 2) + machine.estimates * RELATIVE_ERROR * (machine.states > limits.SMALL_TABLE)
        for self.low_bits in range(min(machine.bits, 32), -1, -1):
            high, low = machine.codes >> self.low_bits, machine.codes & (2**self.low_bits - 1)
            self.keys, first, piece = np.unique(high, return_index=True, return_inverse=True)
            if len(first) > limits.TABLE_ROWS:
                raise LimitError(f"the read-out is past the limit of {limits.TABLE_ROWS:,} rows; read the code instead")
            last = np.append(first[1:], machine.states) - 1
            slope = (machine.estimates[last] - machine.estimates[first]) / np.maximum(low[last] - low[first], 1)
            base = machine.estimates[first] - slope * low[first]
            saves_rows = 4 * len(first) <= machine.states or self.low_bits == 0
            fits = np.all(np.abs(base[piece] + slope[piece] * low - machine.estimates) <= slack)
            if saves_rows and fits and min(base.min(), slope.min()) >= 0:
                break
        # Guard bits keep the rounding of the slope, times the low bits, under a quarter of the last place.
        self.guard = self.low_bits + 2 if self.low_bits else 0
        scale = 1 << (fraction_bits + self.guard)
        self.bases = np.array([round(Fraction(value) * scale) + 2**self.guard // 2 for value in base], object)
        self.slopes = np.array([round(Fraction(value) * scale) for value in slope], object)
        self.highest = max((self.bases + self.slopes * low[last].astype(object)).tolist()) >> self.guard

    def value(self, m: Module, tag: str, code: Value) -> Value:
        high, low = code[self.low_bits :], code[: self.low_bits]
        total = lookup(m, f"{tag}estimate_base", high, self.keys, self.bases)
        if self.low_bits:
            total += lookup(m, f"{tag}estimate_slope", high, self.keys, self.slopes) * low
        result = Signal(range(self.highest + 2), name=f"{tag}reading")
        m.d.comb += result.eq(total.shift_right(self.guard))
        return result


def _total(values: list[Value]) -> Value:
    half = len(values) // 2
    return _total(values[:half]) + _total(values[half:]) if half else values[0]


def _mean(values: list[Value]) -> Value:
    total = _total(values)
    shift = len(total) + len(values).bit_length()
    if len(values).bit_count() == 1:
        return total.shift_right(len(values).bit_length() - 1)
    # Division by a constant, as a product with its reciprocal rounded up.
    reciprocal = -(-(1 << shift) // len(values))
    return (total * reciprocal).shift_right(shift)


def _picked(m: Module, name: str, values: list[Value], places: tuple[int, ...]) -> Value:
    """Rank every value against the others, with ties broken by position, and keep the mean of those at `places`."""
    named = [wire(m, f"{name}group{index}_mean", value) for index, value in enumerate(values)]
    ranks = [
        _total([other <= own if at < index else other < own for at, other in enumerate(named)])
        for index, own in enumerate(named)
    ]
    return _mean([_total([Mux(rank == at, own, 0) for rank, own in zip(ranks, named, strict=True)]) for at in places])


class Readout:
    """The estimate times 2^fraction_bits, in `bits` bits, without a clock."""

    def __init__(self, datapath: Datapath, fraction_bits: int) -> None:
        self.datapath, self.fraction_bits = datapath, to_count(fraction_bits, "fraction_bits", 0, 32)
        self.pieces = {shape: _Pieces(shape.machine, self.fraction_bits) for shape in set(datapath.shapes)}
        self.bits = max(max(pieces.highest for pieces in self.pieces.values()).bit_length(), 1)

    def value(self, m: Module, code: Value, name: str = "") -> Value:
        machine = self.datapath.machine
        values = [self.pieces[shape].value(m, name + tag, code[own]) for tag, shape, own, _ in self.datapath.layout()]
        _, copies, groups, cutoff = machine.reading
        if cutoff is not None:
            return Mux(code[machine.base.bits :] <= cutoff, values[1], values[0])
        if not machine.reading.is_pooled:
            return values[0]
        means = [_mean(values[low : low + copies]) for low in range(0, len(values), copies)]
        return _picked(m, name, means, machine.reading.places) if groups > 1 else means[0]
