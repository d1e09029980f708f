"""An exact counter to compare circuits with. It may be wider than any Machine, so it is only a circuit."""

from collections.abc import Mapping

from amaranth import Module, Mux, Value

from fsm.counters.baseline import exact
from fsm.model.machine import INC
from hdl.circuits.shapes.base import Shape


class BaselineShape(Shape):
    """Counts every event, and stops at the top. Its `machine` only stands for its input and its start."""

    kind = "baseline"

    def __init__(self, bits: int, draw_bits: int) -> None:
        super().__init__(exact(bits=1), draw_bits)
        self._bits, self._top = bits, 2**bits - 1

    @property
    def bits(self) -> int:
        return self._bits

    def step(self, m: Module, tag: str, code: Value, word: Value, strobes: Mapping[str, Value]) -> Value:
        return Mux(strobes[INC] & (code < self._top), (code + 1)[: self.bits], code)

    def saturated(self, m: Module, tag: str, code: Value) -> Value:
        return code == self._top
