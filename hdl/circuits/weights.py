"""Adds a weight to a floating-point counter: a shift, an add and a random carry.

The sum of the estimate and the weight lies between two states that are 2^t apart. Noise of t bits is added too, and
the result is cut down to a state. The noise is the random word inverted and read from the top, so that a weight of 1
takes the ordinary step, and the all-zero word always rounds up.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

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

    def _can_rise(self, exponent: int, rise: int) -> bool:
        """Whether one weight can raise `exponent` by more than `rise`."""
        significands = 2 ** (self.mantissa + 1)
        most = significands - 1 + -(-(2**self.weight_bits - 1) // 2**exponent) + 2**rise - 1
        return bool(most >> rise >= significands)

    def _noise_above(self, noise: Value, exponent: Value) -> Value:
        """The bits of the noise from `exponent` up, one for each rise. Only small exponents can rise twice."""
        bits: list[Value] = []
        while self._can_rise(0, rise := len(bits)):
            places = sum(self._can_rise(each, rise) for each in range(len(noise)))
            reachable = noise[rise : rise + places]
            bits.append((reachable >> exponent[: (places - 1).bit_length()])[0] if len(reachable) else Const(0, 1))
        return Cat(bits)

    def _significand(self, m: Module, tag: str, code: Value) -> Value:
        """The mantissa under its leading 1. In the exact blocks there is a 0 or a negative number in its place."""
        digits, block = code[: self.mantissa], code[self.mantissa :]
        if self.exact_blocks <= 1:
            return Cat(digits, block.any() if self.exact_blocks else 1)
        leading = Signal(signed(len(block) + 2), name=f"{tag}leading")
        m.d.comb += leading.eq(Mux(block < self.exact_blocks, block - (self.exact_blocks - 1), 1))
        return Cat(digits, leading).as_signed()

    def _unbounded(self, m: Module, tag: str, code: Value, addend: Addend) -> Value:
        """The next code, if there were no top. Each rise of the exponent is tried, and the least that fits wins."""
        size, block = self.mantissa, code[self.mantissa :]
        exponent = wire(m, f"{tag}exponent", above(block, self.exact_blocks))
        steps = wire(m, f"{tag}steps", addend.weight >> exponent)
        carry = wire(m, f"{tag}carry", (addend.carries >> exponent)[0])
        noise = wire(m, f"{tag}noise_above", self._noise_above(addend.noise, exponent))
        significand = self._significand(m, tag, code) + steps + carry
        total = Signal(significand.shape(), name=f"{tag}total")
        m.d.comb += total.eq(significand)
        floor = Mux(block < self.exact_blocks, self.exact_blocks, block) if self.exact_blocks else block

        following = code + steps + carry if self.exact_blocks else Cat(total[:size], block)
        overflows = total[size + 1 :].any() & ~total[-1] if total.shape().signed else total[size + 1 :].any()
        for rise in range(1, len(noise) + 1):
            rounded = wire(m, f"{tag}rounded{rise}", (total.as_unsigned() + noise[:rise])[rise:])
            following = Mux(overflows, Cat(rounded[:size], floor + rise), following)
            overflows = wire(m, f"{tag}overflows{rise}", overflows & rounded[size + 1 :].any())
        return following

    def added(self, m: Module, tag: str, code: Value, addend: Addend) -> Value:
        """The next code."""
        unbounded = self._unbounded(m, tag, code, addend) if self._highest_exponent else code + addend.weight
        following = wire(m, f"{tag}unbounded", unbounded)
        is_full = self.top == 2**self.bits - 1
        is_past = following[self.bits :].any() if is_full else following > self.top
        return Mux(is_past, self.top, following[: self.bits])
