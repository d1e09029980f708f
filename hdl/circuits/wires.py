"""Names for intermediate values. Amaranth builds an expression again each time it is used, unless it has one."""

from amaranth import Module, Signal, Value


def wire(m: Module, name: str, value: Value) -> Value:
    signal = Signal(len(value), name=name)
    m.d.comb += signal.eq(value)
    return signal


def delayed(m: Module, name: str, value: Value) -> Value:
    """`value` one clock later, in a register without reset."""
    register = Signal(len(value), name=name, reset_less=True)
    m.d.sync += register.eq(value)
    return register
