"""Adds a weight to a floating-point counter: a shift, an add and a random carry.

The sum of the estimate and the weight lies between two states that are 2^t apart. Noise of t bits is added too, and
the result is cut down to a state. The noise is the random word inverted and read from the top, so that a weight of 1
takes the ordinary step, and the all-zero word always rounds up.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value

from fsm.base.errors import SmallregError, quoted
from fsm.model.machine import INC
from hdl.circuits.shapes.base import Shape, above
from hdl.circuits.shapes.baseline import BaselineShape
from hdl.circuits.shapes.mask import as_mask
from hdl.circuits.wires import wire


class Addend(NamedTuple):
    """All that does not depend on the code. Bit t of `carries` is what the weight and the noise carry into place t."""

    weight: Value
    noise: Value
    carries: Value


@dataclass(frozen=True)
class WeightAdder:
    """For codes up to `top`, in blocks of 2^mantissa. The step doubles with each block after `exact_blocks` + 1."""

    bits: int
    top: int
    mantissa: int
    exact_blocks: int
    weight_bits: int

    @staticmethod
    def of(shape: Shape, weight_bits: int) -> "WeightAdder":
        if isinstance(shape, BaselineShape):
            return WeightAdder(shape.bits, shape.top, shape.bits, 0, weight_bits)
        machine = shape.machine
        mask = as_mask(replace(machine, tables={INC: machine.table()}), shape.draw_bits)
        if mask is None or not machine.is_unbiased or mask.offset % 2**mask.mantissa:
            raise SmallregError(
                f"hardware cannot add a weight to {quoted(machine.name)}; that needs an unbiased counter whose "
                "steps double, such as floating, minifloat, morris with a=1, or exact"
            )
        return WeightAdder(shape.bits, mask.top, mask.mantissa, mask.offset >> mask.mantissa, weight_bits)

    @property
    def _highest_exponent(self) -> int:
        """That of the last step."""
        return max((self.top - 1 >> self.mantissa) - self.exact_blocks, 0)

    def addend(self, m: Module, tag: str, word: Value, weight: Value) -> Addend:
        places = self._highest_exponent
        if not places:
            return Addend(weight, Const(0, 1), Const(0, 1))
        noise = wire(m, f"{tag}noise", ~word[-places:][::-1])
        carries = ((weight + noise) ^ weight ^ noise)[: places + 1]
        return Addend(weight, noise, wire(m, f"{tag}carries", carries))

    def _rising_exponents(self) -> list[int]:
        """Item r is how many exponents, from 0 up, one weight can raise by more than r. Only small ones rise twice."""
        limit, counts = 2 ** (self.mantissa + 1), list[int]()
        steps = [-(-(2**self.weight_bits - 1) // 2**exponent) for exponent in range(self._highest_exponent + 1)]
        while count := sum(limit - 1 + own + 2 ** len(counts) - 1 >> len(counts) >= limit for own in steps):
            counts.append(count)
        return counts

    def _noise_above(self, noise: Value, exponent: Value) -> Value:
        """The bits of the noise from `exponent` up, one for each rise."""
        padded = Cat(noise, Const(0, self.weight_bits + 1))
        return Cat(
            (padded[rise : rise + count] >> exponent[: (count - 1).bit_length()])[0]
            for rise, count in enumerate(self._rising_exponents())
        )

    def _significand(self, m: Module, tag: str, code: Value) -> Value:
        """The mantissa under its leading 1, with room for a sum and a sign.

        In the exact blocks there is a 0 or a negative number in the place of that 1.
        """
        digits, block = code[: self.mantissa], code[self.mantissa :]
        leading = block.any() if self.exact_blocks else Const(1)
        if self.exact_blocks > 1:
            leading = Mux(block < self.exact_blocks, block - (self.exact_blocks - 1), 1)
        high = Signal(
            max(self.weight_bits - self.mantissa, self.exact_blocks.bit_length(), 1) + 3, name=f"{tag}leading"
        )
        m.d.comb += high.eq(leading)
        return Cat(digits, high)

    def _clipped(self, m: Module, name: str, code: Value) -> Value:
        code = wire(m, name, code)
        is_past = code[self.bits :].any() if self.top == 2**self.bits - 1 else code > self.top
        return Mux(is_past, self.top, code[: self.bits])

    def added(self, m: Module, tag: str, code: Value, addend: Addend) -> Value:
        """The next code. Every rise of the exponent is tried at once, and the least that fits wins."""
        if not self._highest_exponent:
            return self._clipped(m, f"{tag}total", code + addend.weight)
        size, block = self.mantissa, code[self.mantissa :]
        exponent = wire(m, f"{tag}exponent", above(block, self.exact_blocks))
        steps = wire(m, f"{tag}steps", addend.weight >> exponent)
        carry = wire(m, f"{tag}carry", (addend.carries >> exponent)[0])
        noise = wire(m, f"{tag}noise_above", self._noise_above(addend.noise, exponent))
        significand = self._significand(m, tag, code)
        floor = Mux(block < self.exact_blocks, self.exact_blocks, block) if self.exact_blocks else block

        total = wire(m, f"{tag}total", _sum(significand, steps, carry)[: len(significand)])
        overflows = wire(m, f"{tag}overflows", total[size + 1 :].any() & ~total[-1])
        unrisen = _sum(code, steps, carry) if self.exact_blocks else Cat(total[:size], block)
        following = self._clipped(m, f"{tag}unrisen", unrisen)
        for rise, count in enumerate(self._rising_exponents(), 1):
            rounded = _carry_saved(significand, steps, noise[:rise], carry)[rise : len(significand)]
            rounded = wire(m, f"{tag}rounded{rise}", rounded)
            risen = Cat(rounded[:size], floor + rise)
            if self.exact_blocks + count + rise << size > self.top:
                risen = self._clipped(m, f"{tag}risen{rise}", risen)
            following = Mux(overflows, risen[: self.bits], following)
            overflows = wire(m, f"{tag}overflows{rise}", overflows & rounded[size + 1 :].any())
        return following


def _sum(one: Value, other: Value, carry: Value) -> Value:
    """In one carry chain."""
    return (Cat(1, one) + Cat(carry, other))[1:]


def _carry_saved(one: Value, other: Value, third: Value, carry: Value) -> Value:
    """The sum of three numbers and a bit, in one carry chain too."""
    return (one ^ other ^ third) + Cat(carry, one & other | (one | other) & third)
