"""Judges a generator's period by all the bits of its registers, and says why it is short."""

import math
from collections.abc import Iterator

from fsm.base.text import count_text, quantity
from hdl.checking.generator.affine_maps import AffineMap
from hdl.checking.generator.affine_orbits import AffineOrbit
from hdl.checking.generator.logic import GeneratorLogic, Stepping
from hdl.checking.generator.orbits import Orbit, congruence_of
from hdl.checking.generator.shift_registers import as_shifts
from hdl.extraction.loops import loops_of, on_loops
from hdl.frontend.variables import Tap, taps_of
from hdl.logic.gates import ones
from hdl.netlist.nodes import Bit, Bits


def _register_of(generator: GeneratorLogic, bit: Bit) -> tuple[Tap, ...]:
    """All bits of the register that has this one. Each field of a struct is a register of its own."""
    gates = generator.wiring.gates
    variable = gates.taps[bit].variable

    def field(tap: Tap) -> str:
        return gates.schematic.member(tap).variable.name.removeprefix(variable.name).partition("[")[0]

    return tuple(tap for tap in taps_of(variable) if field(tap) == field(gates.taps[bit]))


class Feedback:
    """Of a `generator` whose `stepping` has this `orbit`.

    The data's `bits` with feedback lie in some registers, and those have so many bits in all: their `width`. A register
    without feedback, such as a stage of a pipeline, only delays them and is not judged.
    """

    def __init__(self, generator: GeneratorLogic, stepping: Stepping, orbit: Orbit | None) -> None:
        self._generator, self._stepping, self._orbit = generator, stepping, orbit
        gates, data = generator.wiring.gates, stepping.data
        if isinstance(orbit, AffineOrbit):
            reads = [[data[at] for at in ones(row % 2 ** len(data))] for row in orbit.step.rows]
        else:
            reads = [gates.stored_behind([value]) for value in stepping.values]
        self._reads = dict(zip(data, reads, strict=True))
        self.bits = gates.in_order(on_loops(self._reads))
        taps = set[Tap]()
        for bit in self.bits or data:
            taps.update(() if gates.taps[bit] in taps else _register_of(generator, bit))
        stored = {tap: bit for bit, tap in gates.schematic.stored.items()}
        judged = [stored.get(tap) for tap in taps if not self._has_another_job(stored.get(tap))]
        self.width, self.outside_data = len(judged), len(judged) - len(set(data).intersection(judged))
        self._constant = sum(bit in generator.settings for bit in judged)

    def _has_another_job(self, bit: Bit | None) -> bool:
        """One vector may also hold the state, a prescaler, or a second generator that has nothing to do with this."""
        generator, gates = self._generator, self._generator.wiring.gates
        if bit is None or bit in self._reads or bit in generator.settings:
            return False
        behind = gates.closure([bit], generator.cycles)
        return bit in generator.state or bit in self._stepping.control or set(behind).isdisjoint(self.bits)

    def is_filled_by(self, period: int) -> bool:
        return period > 1 and period >= 2**self.width - 1

    def causes(self) -> list[str]:
        """Of a period that is not maximal. There is at least one if the period is known."""
        generator, orbit, name = self._generator, self._orbit, self._generator.called(self.bits or self._stepping.data)
        if not self.bits:
            return [f"there is no feedback in {name} under these inputs"]
        causes = list(self._of_constants(name)) or [*self._of_unused_bits(name), *self._of_taps()]
        if orbit is None or orbit.period is None:
            return causes
        if orbit.period == 1:
            when = f"after {quantity(orbit.tail, 'step')}" if orbit.tail else "from reset"
            causes.insert(0, f"the state of {name} is stuck: {when}, it never changes")
        elif self._stepping.data != generator.data and not causes:
            steppers = generator.called(generator.feedback)
            causes.append(f"{name} step at different times, and are judged as one; {steppers} may be maximal alone")
        possible = f"{count_text(orbit.period)} of its {count_text(2**self.width)} states"
        return causes or [f"from reset, the cycle of {name} has only {possible}"]

    def _of_constants(self, name: str) -> Iterator[str]:
        if found := congruence_of(self._generator, self._stepping):
            if found.increment % 2 == 0:
                yield f"the increment of {name} is {found.increment}; a full period needs an odd one"
            if found.multiplier % 4 != 1:
                yield f"the multiplier of {name} is {found.multiplier}; a full period needs one of the form 4k + 1"

    def _of_unused_bits(self, name: str) -> Iterator[str]:
        all_bits = f"of the {self.width} bits of {name}"
        if self._constant:
            yield f"{self._constant} {all_bits} never change{'s' * (self._constant == 1)}"
        if self.outside_data > self._constant:
            yield f"only {self.width - self.outside_data} {all_bits} bear on those that were named"
        if len(self.bits) < self.width - self.outside_data:
            yield (
                f"only {len(self.bits)} {all_bits} feed back, and the rest only follow them; "
                "in a shift register, the bit that drops out must be a tap"
            )

    def _linear_part(self, bits: Bits) -> list[int] | None:
        """The matrix of these bits without its constants, unless they read others."""
        assert isinstance(self._orbit, AffineOrbit)
        step = self._orbit.step.part([self._stepping.data.index(bit) for bit in bits])
        return step and [row % 2 ** len(bits) for row in step.rows]

    def _of_taps(self) -> Iterator[str]:
        """A leap can part one register into several loops, so the whole is tried first."""
        if not isinstance(self._orbit, AffineOrbit):
            return
        gates, called, rows = self._generator.wiring.gates, self._generator.called, self._linear_part(self.bits)
        loops = [self.bits] if rows and as_shifts(rows) else sorted(map(gates.in_order, loops_of(self._reads)))
        if rows and len(rows) > 2 and all(row.bit_count() == 1 for row in rows):
            yield f"the bits of {called(self.bits)} only move round: no step mixes two of them"
            return
        if len(loops) > 1:
            yield f"the feedback of {called(self.bits)} falls into {len(loops)} loops, which repeat each by itself"
        for loop in loops:
            if own := self._linear_part(loop):
                yield from _of_one_loop(own, called(loop))


def _of_one_loop(rows: list[int], name: str) -> Iterator[str]:
    most, shifts = 2 ** len(rows) - 1, as_shifts(rows)
    if shifts is None:
        if AffineOrbit(AffineMap(tuple(rows)), 1).period not in (None, most):
            yield f"the feedback of {name} is not maximal: no start gives it all {count_text(most)} states"
    elif shifts.order is not None:
        if shifts.order < most:
            yield (
                f"the taps of {name} are not maximal: single shifts repeat after {count_text(shifts.order)}, "
                f"of a possible {count_text(most)}"
            )
        if (factor := math.gcd(shifts.leap, shifts.order)) > 1:
            yield (
                f"{name} leaps {shifts.leap} shifts in each step, and that shares the factor {factor} with the "
                f"{count_text(shifts.order)} after which single shifts repeat; choose a leap that shares none"
            )
