"""The epoch shape, for Algorithm 1 and its kind: the high bits pick a chance, and the low bits count."""

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value

from fsm.base.arrays import Ints
from fsm.model.machine import Machine
from hdl.base import limits
from hdl.circuits.shapes.base import BirthChainShape, exponents, is_birth_chain
from hdl.circuits.shapes.lookup import lookup


def _firsts(machine: Machine, low_bits: int) -> Ints:
    """The first state of each epoch."""
    return np.flatnonzero(np.diff(machine.codes >> low_bits, prepend=-1))


class EpochShape(BirthChainShape):
    """Three tables with a row per epoch: the limit for the random word, and where the low bits end and restart."""

    kind = "epochs"

    def __init__(self, machine: Machine, draw_bits: int, low_bits: int) -> None:
        super().__init__(machine, draw_bits)
        self.low_bits, self._firsts = low_bits, _firsts(machine, low_bits)

    def _per_epoch(self, m: Module, name: str, code: Value, states: Ints, values: np.ndarray) -> Value:
        return lookup(m, name, code[self.low_bits :], self.machine.codes[states] >> self.low_bits, values)

    def _moving(self) -> Ints:
        return self._firsts[self._firsts < self.machine.states - 1]

    def advances(self, m: Module, tag: str, code: Value, word: Value) -> Value:
        states = self._moving()
        return word <= self._per_epoch(m, f"{tag}limit", code, states, self.draw_limits()[0][states])

    def exponent(self, m: Module, tag: str, code: Value) -> Value:
        states = self._moving()
        return self._per_epoch(m, f"{tag}exponent", code, states, exponents(self.machine)[states])

    def successor(self, m: Module, tag: str, code: Value) -> Value:
        codes, entries, low = self.machine.codes, self._firsts[1:], 2**self.low_bits - 1
        if np.all(np.diff(codes) == 1):
            return super().successor(m, tag, code)
        lasts = np.append(entries, len(codes)) - 1
        last = self._per_epoch(m, f"{tag}last", code, lasts, codes[lasts] & low)
        restart = self._per_epoch(m, f"{tag}restart", code, entries - 1, codes[entries] & low)
        following = Cat(restart, Const(0, self.low_bits - len(restart)), code[self.low_bits :] + 1)
        return Mux(code[: self.low_bits] == last, following, code + 1)[: self.bits]


def as_epochs(machine: Machine, draw_bits: int) -> EpochShape | None:
    if not is_birth_chain(machine):
        return None
    table = machine.table()
    changes = np.append((np.diff(table.chances) != 0) | (np.diff(table.stay[:-1]) != 0), False)
    # Where the chance changes or the codes jump, an epoch must end.
    ends = np.flatnonzero(changes | (np.diff(machine.codes) != 1))
    before, after = machine.codes[ends], machine.codes[ends + 1]
    for low_bits in range(machine.bits, 0, -1):
        if np.all((after >> low_bits) - (before >> low_bits) == 1):
            rows = len(_firsts(machine, low_bits))
            is_worthwhile = rows <= limits.SMALL_TABLE and 2 * rows < machine.states
            return EpochShape(machine, draw_bits, low_bits) if is_worthwhile else None
    return None
