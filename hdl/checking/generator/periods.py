"""When a generator repeats, whether that is as late as it could be, and why not."""

from dataclasses import dataclass, replace

from hdl.checking.generator.affine_maps import affine_map
from hdl.checking.generator.affine_orbits import AffineOrbit
from hdl.checking.generator.feedback import Feedback
from hdl.checking.generator.logic import GeneratorLogic, joined_names
from hdl.checking.generator.orbits import MOST_LINEAR_BITS, Orbit
from hdl.logic.gates import HIGH


@dataclass(frozen=True)
class Period:
    """After a `tail` of so many, the `registers` repeat with this `period`. Both are None if they are unknown.

    They count the `unit`: clocks, or the steps of a generator that rests on some. Its cycle has so many `steps` in
    either case. It has so many `bits`, and is `linear` if its step is linear or affine over GF(2). It is `maximal` if
    the registers with feedback go through all their states, or all but one. `notes` say why not, and why steps count.
    """

    registers: tuple[str, ...]
    bits: int
    linear: bool
    period: int | None
    tail: int | None
    maximal: bool | None
    unit: str = "clocks"
    notes: tuple[str, ...] = ()
    steps: int | None = None

    @property
    def name(self) -> str:
        return joined_names(self.registers)

    def counted(self, count: int) -> str:
        bits = (count - 1).bit_length()
        powers = {2**bits: f"2^{bits}", 2**bits - 1: f"2^{bits} - 1"}
        number = powers[count] if count > 10**6 and count in powers else f"{count:,}"
        return f"{number} {self.unit[:-1] if count == 1 else self.unit}"

    @property
    def text(self) -> str:
        kind = f"{self.bits} bit{'s' * (self.bits != 1)}, {'linear' if self.linear else 'not linear'}"
        if self.period is None:
            return f"{self.name}: {kind}, period unknown"
        tail = f" after the first {self.counted(self.tail)}" if self.tail else ""
        return f"{self.name}: {kind}, period {self.counted(self.period)}{tail}{' (maximal)' if self.maximal else ''}"


def _is_linear(generator: GeneratorLogic) -> bool:
    """For data whose parts step at different times."""
    gates, data = generator.wiring.gates, generator.data
    words = {tuple(cycle.update(bit).value for bit in data) for cycle in generator.cycles}
    return len(data) <= MOST_LINEAR_BITS and all(
        affine_map(gates, word, tuple(map(gates.stored, data))) for word in words
    )


def period_of(generator: GeneratorLogic, orbit: Orbit | None) -> Period:
    """`orbit` is that of the generator's `stepping`."""
    if not generator.moving:
        notes = (f"nothing changes {generator.called(generator.bits)} under these inputs",)
        return Period(generator.names(generator.bits), len(generator.bits), True, 1, 0, False, notes=notes, steps=1)
    if (stepping := generator.stepping) is None:
        names, bits = generator.names(generator.moving), len(generator.moving)
        return Period(names, bits, _is_linear(generator), None, None, None, "steps")
    feedback, unit = Feedback(generator, stepping, orbit), "clocks" if set(stepping.enables) == {HIGH} else "steps"
    names, bits = tuple(sorted(generator.names(stepping.data))), len(stepping.data) + feedback.outside_data
    found = Period(names, bits, isinstance(orbit, AffineOrbit), None, None, None, unit)
    if orbit is not None and orbit.period is not None:
        is_maximal = feedback.is_filled_by(orbit.period)
        found = replace(found, period=orbit.period, tail=orbit.tail, maximal=is_maximal, steps=orbit.period)
    return found if found.maximal else replace(found, notes=tuple(feedback.causes()))
