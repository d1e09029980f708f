"""An exact counter to compare circuits with. It may be wider than any Machine, so it is only a circuit."""

from amaranth import Const, Module, Value

from fsm.counters.baseline import exact
from hdl.circuits.shapes.base import BirthChainShape


class BaselineShape(BirthChainShape):
    """Counts every event, and stops at the top. Its `machine` only stands for its input and its start."""

    kind = "baseline"

    def __init__(self, bits: int, draw_bits: int) -> None:
        super().__init__(exact(bits=1), draw_bits)
        self._bits = bits

    @property
    def bits(self) -> int:
        return self._bits

    @property
    def top(self) -> int:
        return (1 << self._bits) - 1

    def advances(self, m: Module, tag: str, code: Value, word: Value) -> Value:
        return Const(1)
