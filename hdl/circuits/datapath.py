"""Chooses a shape for each part of a counter, and lays the parts out in one register and one random word."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache

import numpy as np
from amaranth import Cat, Module, Mux, Value

from fsm.base.errors import LimitError, SmallregError, quoted, unknown
from fsm.base.numbers import to_count
from fsm.designer.draws import USUAL_RANDOM_BITS, default_random_bits
from fsm.designer.lean import lean as lean_machine
from fsm.model.machine import Machine
from fsm.model.product import AnyMachine
from fsm.model.quantization import MAX_RANDOM_BITS, quantize
from hdl.base import limits
from hdl.circuits.options import CounterOptions
from hdl.circuits.shapes.base import Shape
from hdl.circuits.shapes.baseline import BaselineShape
from hdl.circuits.shapes.branches import starts
from hdl.circuits.shapes.epochs import as_epochs
from hdl.circuits.shapes.factored import as_factored
from hdl.circuits.shapes.lookup import search
from hdl.circuits.shapes.mask import as_mask
from hdl.circuits.shapes.serial import as_serial
from hdl.circuits.shapes.stairs import as_stairs
from hdl.circuits.shapes.table import TableShape
from hdl.circuits.weights import WeightAdder
from hdl.circuits.wires import wire

_NEEDS = {
    "table": "",
    "mask": "consecutive codes with chances 2^-t that fall evenly",
    "epochs": "a birth chain whose chance depends on the high bits of the code alone",
    "stairs": "consecutive codes, each of which the default input can only leave for the next",
    "factored": "a birth chain whose chances fall by a constant factor",
    "serial": "one birth chain whose chances are all powers of two",
}
SHAPES = ("auto", *_NEEDS)
_OF_BUILT: dict[str, Callable[[Machine, int], Shape | None]] = {
    "table": TableShape,
    "mask": as_mask,
    "epochs": as_epochs,
    "stairs": as_stairs,
}


def _shape(ideal: Machine, kind: str, bits: int, is_lean: bool) -> Shape | None:
    if ideal.default_input is None:
        return TableShape(quantize(ideal, bits), bits) if kind in ("auto", "table") else None
    if kind == "serial":
        return as_serial(ideal)
    if kind == "factored":
        return as_factored(ideal, bits)
    built = quantize(ideal, bits)
    if kind != "auto":
        return _OF_BUILT[kind](built, bits)
    if is_lean and not built.table().is_deterministic and (stairs := as_stairs(built, bits)):
        return stairs
    shape: Shape | None = as_mask(built, bits)
    # Coarse rounding makes runs of equal chances, which are no reason to choose epochs.
    if shape is None and as_epochs(ideal, bits):
        shape = as_epochs(built, bits)
    if shape is None and built.states > limits.SMALL_TABLE:
        shape = as_factored(ideal, bits) or as_epochs(built, bits)
    return shape or TableShape(built, bits)


def _shaped(machine: AnyMachine, kind: str, bits: int, is_lean: bool) -> tuple[AnyMachine, list[Shape]]:
    """The machine as built, and the shape of each of its parts."""
    factors, first = machine.factors, _shape(machine.base, kind, bits, is_lean)
    if first is None or (first.waits and machine.base is not machine):
        raise SmallregError(f"the {kind} shape needs {_NEEDS[kind]}, unlike {quoted(machine.name)}")
    distinct = [first, *(shape for part, _ in factors[1:] if (shape := _shape(part, "auto", bits, is_lean)))]
    shapes = [shape for shape, (_, copies) in zip(distinct, factors, strict=True) for _ in range(copies)]
    return machine.with_factors([shape.machine for shape in distinct]), shapes


class Datapath:
    """The shapes of a counter's parts, the first in the lowest bits. `machine` is the counter as built."""

    def __init__(self, ideal: AnyMachine, machine: AnyMachine, shapes: list[Shape], options: CounterOptions) -> None:
        self.ideal, self.machine, self.shapes, self.is_lean = ideal, machine, shapes, bool(options.lean)
        weight_bits = options.weight_bits
        self.weight_bits = 0 if weight_bits is None else to_count(weight_bits, "weight_bits", 1, limits.WEIGHT_BITS)
        self.adders: dict[Shape, WeightAdder] = {}
        if self.weight_bits:
            self.adders = {shape: WeightAdder.of(shape, self.weight_bits) for shape in dict.fromkeys(shapes)}
        self.kind, self.draw_bits, self.waits = shapes[0].kind, shapes[0].draw_bits, shapes[0].waits
        self.bits = sum(shape.bits for shape in shapes)
        self.word_bits = sum(shape.draws for shape in shapes) * self.draw_bits
        if self.word_bits > limits.RANDOM_BITS:
            raise LimitError(
                f"this counter is past the limit of {limits.RANDOM_BITS:,} random bits per clock; use fewer"
            )
        self.has_random_start = any(np.count_nonzero(shape.machine.initial) > 1 for shape in shapes)
        if self.has_random_start and len(shapes) > 1:
            raise SmallregError("hardware draws one initial state, and each copy needs its own; flatten the product")

    @staticmethod
    def of(machine: AnyMachine, options: CounterOptions) -> "Datapath":
        kind, bits, lean = options.shape, options.random_bits, options.lean
        if not isinstance(machine, AnyMachine):
            raise SmallregError(f"hardware needs a machine, such as fsm.load gives, not {quoted(machine)}")
        if kind not in SHAPES:
            raise unknown("shape", kind, SHAPES)
        bits = None if bits is None else to_count(bits, "random_bits", 1, MAX_RANDOM_BITS)
        if options.weight_bits is not None and kind not in ("auto", "mask"):
            raise SmallregError(f"weights have an adder of their own, so the {kind} shape takes no part; leave it out")
        if sum(copies for _, copies in machine.factors) > limits.PARTS:
            raise LimitError(f"hardware has a limit of {limits.PARTS} copies in one counter; use fewer, or `design`")
        ideal = machine
        # The serial shape is exact at any exponent, so nothing need be cut off for it.
        if lean and not (kind == "serial" and as_serial(machine.base)):
            machine = lean_machine(machine, bits)
            bits = machine.random_bits

        @cache
        def with_draws_of(bits: int) -> Datapath:
            built, shapes = _shaped(machine, kind, bits, lean)
            return Datapath(ideal, built, shapes, options)

        return with_draws_of(bits or default_random_bits(machine, lambda bits: with_draws_of(bits).machine))

    @staticmethod
    def exact_of_width(bits: int, weight_bits: int | None = None) -> "Datapath":
        shape = BaselineShape(bits, USUAL_RANDOM_BITS)
        return Datapath(shape.machine, shape.machine, [shape], CounterOptions(weight_bits=weight_bits))

    def layout(self) -> Iterator[tuple[str, Shape, slice, slice]]:
        """Each part's tag and shape, its bits of the register, and its bits of the random word."""
        low = drawn = 0
        for index, shape in enumerate(self.shapes):
            wants = shape.draws * self.draw_bits
            tag = f"part{index}_" if len(self.shapes) > 1 else ""
            yield tag, shape, slice(low, low + shape.bits), slice(drawn, drawn + wants)
            low, drawn = low + shape.bits, drawn + wants

    def step(
        self, m: Module, code: Value, word: Value, strobes: Mapping[str, Value], weight: Value | None = None
    ) -> Value:
        parts = []
        for tag, shape, own, drawn in self.layout():
            if weight is None:
                following = shape.step(m, tag, code[own], word[drawn], strobes)
            else:
                adder = self.adders[shape]
                counted = adder.added(m, tag, code[own], adder.addend(m, tag, word[drawn], weight))
                otherwise = shape.other_step(m, tag, code[own], word[drawn], strobes)
                following = Mux(strobes[shape.counted], counted, otherwise)
            parts.append(following[: shape.bits])
        return Cat(parts)

    def saturated(self, m: Module, code: Value, name: str = "") -> Value:
        return Cat(shape.saturated(m, name + tag, code[own]) for tag, shape, own, _ in self.layout()).any()

    def initial_code(self, draw: int = 0) -> int:
        """The code after reset; `draw` picks among several initial states."""
        return sum(
            next(code for limit, code in starts(shape.machine, self.draw_bits) if draw <= limit) << own.start
            for _, shape, own, _ in self.layout()
        )

    def drawn_code(self, m: Module, draw: Value) -> Value:
        """The same as a circuit."""
        highest, codes = zip(*starts(self.shapes[0].machine, self.draw_bits), strict=True)
        return search(wire(m, "start_draw", draw), [0, *(limit + 1 for limit in highest[:-1])], [*codes], self.bits)
