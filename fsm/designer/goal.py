"""What a design must do, and the exact check that every candidate goes through."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from fsm.analysis.guarantee import worst_case
from fsm.analysis.scans.base import WorstCase
from fsm.model.machine import Machine
from fsm.model.quantization import quantize


class Candidate(NamedTuple):
    machine: Machine
    worst: WorstCase


@dataclass(frozen=True)
class Goal:
    max_count: int
    epsilon: Fraction
    delta: Fraction | None
    random_bits: int | None

    def checked(self, ideal: Machine) -> Candidate:
        """With `random_bits`, it is the machine as built that must keep the promise."""
        machine = ideal if self.random_bits is None else quantize(ideal, self.random_bits)
        return Candidate(machine, worst_case(machine, max_count=self.max_count, epsilon=self.epsilon))

    def is_met(self, candidate: Candidate) -> bool:
        """Without a δ, only a counter that never fails leaves nothing to search for."""
        return candidate.worst.failure <= (self.delta or 0)
