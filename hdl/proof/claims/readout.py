"""The outputs that are functions of a code: its saturation flag and its estimate.

The solver proves that the estimate is a formula in integers. That the formula is near the machine's
estimate is worked out here, for every state of every part.
"""

from typing import NamedTuple

import numpy as np

from hdl.base import limits
from hdl.circuits.readout import RELATIVE_ERROR, Readout
from hdl.circuits.shapes.base import Shape
from hdl.proof.decision_diagrams import diagram
from hdl.proof.monitor import Monitor

# The promised error, in units of the last place.
_UNITS = 2


class FixedPoint(NamedTuple):
    """A wire. Each is as wide as its operation needs, like the design's, so that Yosys can merge the two."""

    name: str
    width: int


class Formula:
    """Writes the read-out into a Monitor. The design's signals for it start with `prefix`, inside `scope`."""

    def __init__(self, monitor: Monitor, readout: Readout, prefix: str = "", scope: str = "") -> None:
        self.monitor, self.readout, self.prefix, self.scope = monitor, readout, prefix, scope
        # For each cut point, the condition that the design drives it with the right value.
        self.stages: list[str] = []

    def _new_name(self) -> str:
        return f"term{len(self.monitor.lines)}"

    def number(self, width: int, value: str) -> FixedPoint:
        return FixedPoint(self.monitor.wire(self._new_name(), width, value), width)

    def stage(self, signal: str, number: FixedPoint) -> FixedPoint:
        """Make `signal` a cut point that must equal `number`. The solver cannot do large sums in one piece."""
        driven = self.monitor.probe(f"{signal}_driven", number.width, self.scope + signal)
        self.stages.append(f"{driven} == {number.name}")
        return FixedPoint(self.monitor.cut(signal, number.width, self.scope + signal), number.width)

    def add(self, one: FixedPoint, other: FixedPoint) -> FixedPoint:
        return self.number(max(one.width, other.width) + 1, f"{one.name} + {other.name}")

    def multiply(self, one: FixedPoint, other: FixedPoint) -> FixedPoint:
        return self.number(one.width + other.width, f"{one.name} * {other.name}")

    def bits(self, number: FixedPoint, low: int, high: int) -> FixedPoint:
        high = min(high, number.width)
        return self.number(high - low, f"{number.name}[{high - 1}:{low}]") if high > low else self.number(1, "0")

    def table(self, key: FixedPoint, keys: np.ndarray, values: np.ndarray) -> FixedPoint:
        name, width = self._new_name(), max(int(values.max()).bit_length(), 1)
        self.monitor.lines += diagram(name, key.name, key.width, keys, values, width)
        return FixedPoint(name, width)

    def total(self, numbers: list[FixedPoint]) -> FixedPoint:
        half = len(numbers) // 2
        return self.add(self.total(numbers[:half]), self.total(numbers[half:])) if half else numbers[0]

    def mean(self, numbers: list[FixedPoint]) -> FixedPoint:
        """Rounded down."""
        total, count = self.total(numbers), len(numbers)
        if count.bit_count() == 1:
            return self.bits(total, count.bit_length() - 1, total.width)
        # Division by a constant, as a product with its reciprocal rounded up. That is too high by under 2^-shift, so
        # the product is too high by under 1/count, which never reaches the next integer.
        shift = total.width + count.bit_length()
        reciprocal = -(-(1 << shift) // count)
        width = reciprocal.bit_length()
        product = self.multiply(total, self.number(width, f"{width}'d{reciprocal}"))
        return self.bits(product, shift, product.width)

    def picked(self, numbers: list[FixedPoint], places: tuple[int, ...]) -> FixedPoint:
        """The mean of those whose ranks are `places`. A number's rank is how many are smaller, or equal and earlier."""
        ranks = []
        for index, own in enumerate(numbers):
            before = [f"{other.name} {'<=' if at < index else '<'} {own.name}" for at, other in enumerate(numbers)]
            ranks.append(self.total([self.number(1, each) for each in before]))
        chosen = []
        for place in places:
            picked = [
                self.number(own.width, f"{rank.name} == {place} ? {own.name} : {own.width}'d0")
                for rank, own in zip(ranks, numbers, strict=True)
            ]
            chosen.append(self.total(picked))
        return self.mean(chosen)

    def part(self, shape: Shape, code: FixedPoint) -> FixedPoint:
        pieces = self.readout.pieces[shape]
        high = self.bits(code, pieces.low_bits, code.width)
        total = self.table(high, pieces.keys, pieces.bases)
        if pieces.low_bits:
            slope = self.table(high, pieces.keys, pieces.slopes)
            total = self.add(total, self.multiply(slope, self.bits(code, 0, pieces.low_bits)))
        reading = self.bits(total, pieces.guard, total.width)
        return self.number((pieces.highest + 1).bit_length(), reading.name)

    def estimate(self, code: FixedPoint) -> FixedPoint:
        path = self.readout.datapath
        machine = path.machine
        if len(path.shapes) == 1:
            return self.part(path.shapes[0], code)
        parts = [
            self.stage(f"{self.prefix}{tag}reading", self.part(shape, self.bits(code, own.start, own.stop)))
            for tag, shape, own, _ in path.layout()
        ]
        if machine.reading.cutoff is not None:
            is_exact = f"{self.bits(code, machine.base.bits, code.width).name} <= {machine.reading.cutoff}"
            return self.number(max(part.width for part in parts), f"{is_exact} ? {parts[1].name} : {parts[0].name}")
        if machine.reading.is_pooled:
            means = [
                self.mean(parts[low : low + machine.reading.copies])
                for low in range(0, len(parts), machine.reading.copies)
            ]
            return self.picked(means, machine.reading.places) if len(means) > 1 else means[0]
        return parts[0]


def _is_wide(shape: Shape) -> bool:
    return shape.machine.states > limits.SMALL_TABLE


def _part_error(readout: Readout, shape: Shape) -> float:
    """The most that a part reads wrong, in units of the last place, beyond its relative allowance."""
    pieces, machine = readout.pieces[shape], shape.machine
    row = np.searchsorted(pieces.keys, machine.codes >> pieces.low_bits)
    low = (machine.codes % 2**pieces.low_bits).astype(object)
    readings = (pieces.bases[row] + pieces.slopes[row] * low) >> pieces.guard
    if max(readings) >> readout.bits:
        return np.inf
    exact = np.ldexp(machine.estimates, readout.fraction_bits)
    allowance = RELATIVE_ERROR if _is_wide(shape) else np.finfo(float).eps
    return float(np.max(np.abs(readings.astype(float) - exact) - allowance * exact))


def _error(readout: Readout) -> float:
    """A mean or a median is no further off than its worst part, until it is rounded down."""
    machine = readout.datapath.machine
    error = max(_part_error(readout, shape) for shape in readout.pieces)
    if machine.reading.is_pooled:
        error += 1 - 1 / machine.reading.copies
        if len(machine.reading.places) > 1:
            error += 1 / 2
    return error


def accuracy(monitor: Monitor, readout: Readout, subject: str) -> str:
    """The end of a claim's sentence, if `readout` is as near as promised. Otherwise that is noted as unproved."""
    promise = f"within {_UNITS} units of its last place"
    if any(map(_is_wide, readout.datapath.shapes)):
        promise += " plus 2^-12 of its value"
    if _error(readout) <= _UNITS:
        return f", {promise}"
    monitor.unproved.append(f"that {subject} is {promise}")
    return ""


def code_outputs(monitor: Monitor, code: str, flag: str, estimate: str) -> None:
    """The arguments are names of ports."""
    design = monitor.design
    monitor.machine("shown", f"p_{code}")
    monitor.claim(
        f"`{flag}` is high in the saturated states alone",
        f"p_{flag} == shown_saturated",
        given="shown_valid",
        steps=1,
        shown=[f"p_{code}", f"p_{flag}"],
    )
    if not design.readout:
        return
    formula = Formula(monitor, design.readout)
    expected = formula.estimate(FixedPoint(f"p_{code}", design.datapath.bits))
    monitor.wire("expected_estimate", expected.width, expected.name)
    monitor.claim(
        f"`{estimate}` is the read-out of every state{accuracy(monitor, design.readout, f'`{estimate}`')}",
        " && ".join([*formula.stages, f"p_{estimate} == expected_estimate"]),
        given="shown_valid",
        steps=1,
        shown=[f"p_{code}", f"p_{estimate}", "expected_estimate"],
        batch="read-out",
    )
