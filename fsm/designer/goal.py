"""What a design must do, and the exact check that every candidate goes through."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from fsm.methods.scans.base import WorstCase
from fsm.model.product import AnyMachine
from fsm.model.quantization import quantize
from fsm.questions.worst_case import failure_curve, spread_counts, worst_case

# The family of birth chains that are tuned state by state.
TUNED = "tuned"
# A longer search is unlikely to reach δ from a failure above factor · δ^power.
_NEAR_FACTOR, _NEAR_POWER = 1.2, 0.92
_PROBES = 64
# Counts that differ by the first share are near, and failures that differ by the second are as good as each other.
_NEAR, _TIE = Fraction(1, 10**12), 1e-9


class Candidate(NamedTuple):
    machine: AnyMachine
    worst: WorstCase


@dataclass(frozen=True)
class Goal:
    max_count: int
    epsilon: Fraction
    delta: Fraction | None
    random_bits: int | None
    family: str | None = None

    @property
    def is_tunable(self) -> bool:
        return self.family in (None, TUNED)

    @property
    def exact_bits(self) -> int:
        """An exact counter that stops within ε of the top never fails."""
        return math.ceil((1 - self.epsilon) * self.max_count).bit_length()

    def _built(self, ideal: AnyMachine) -> AnyMachine:
        """With `random_bits`, it is the machine as built that must keep the promise."""
        return ideal if self.random_bits is None else quantize(ideal, self.random_bits)

    def checked(self, ideal: AnyMachine) -> Candidate:
        machine = self._built(ideal)
        return Candidate(machine, worst_case(machine, max_count=self.max_count, epsilon=self.epsilon))

    def _may_beat(self, ideal: AnyMachine, worst: WorstCase) -> bool:
        """Counters that differ only in their first states fail alike, at nearly the same counts."""
        counts = {min(worst.events + side * int(_NEAR * worst.events), self.max_count) for side in (-1, 0, 1)}
        failures = failure_curve(self._built(ideal), sorted(counts), self.epsilon)
        return max(failures) < worst.failure * (1 - _TIE)

    def least_failing(self, ideals: list[AnyMachine], best: Candidate | None = None) -> Candidate | None:
        """The best of these and of `best`. A few counts rule most of them out, which spares the search through all."""
        if best is None and len(ideals) == 1:
            return self.checked(ideals[0])
        # Parameters that are rounded to three digits often come out the same.
        ideals = list({ideal.spec: ideal for ideal in ideals}.values())
        counts = spread_counts(self.max_count, _PROBES)
        floors = [max(failure_curve(self._built(ideal), counts, self.epsilon)) for ideal in ideals]
        for floor, ideal in sorted(zip(floors, ideals, strict=True), key=lambda pair: pair[0]):
            if best is None or (floor < best.worst.failure and self._may_beat(ideal, best.worst)):
                found = self.checked(ideal)
                best = found if best is None or found.worst.failure < best.worst.failure else best
        return best

    def is_near(self, candidate: Candidate) -> bool:
        """Whether more effort at this width may be enough."""
        return self.delta is None or candidate.worst.failure <= _NEAR_FACTOR * math.pow(self.delta, _NEAR_POWER)

    def is_met(self, candidate: Candidate) -> bool:
        """Without a δ, only a counter that never fails leaves nothing to search for."""
        return candidate.worst.failure <= (self.delta or 0)
