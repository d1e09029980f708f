"""The machine that a circuit really is, for the options that choose the circuit."""

from fsm.model.product import AnyMachine
from fsm.model.quantization import quantize


def built_machine(machine: AnyMachine, random_bits: int | None, lean: bool) -> AnyMachine:
    """`machine` as built with so many `random_bits`, or `lean`; with neither, itself."""
    if lean:
        from fsm.designer.lean import lean as lean_machine

        return lean_machine(machine, random_bits)
    return machine if random_bits is None else quantize(machine, random_bits)
