"""A simulation test to copy: put your own circuit in `MyCounter.elaborate`, and your own machine in MACHINE.

Run it with pytest.
"""

from amaranth import Module

import fsm
import hdl

MACHINE = fsm.floating(mantissa=3, bits=7)


class MyCounter(hdl.Counter):
    """It has the ports `inc`, `random`, `state` and `saturated`."""

    def __init__(self, exponent_from_bit: int = 3) -> None:
        super().__init__(MACHINE, rng="external", random_bits=16)
        self.exponent_from_bit = exponent_from_bit

    def elaborate(self, platform: object) -> Module:
        m = Module()
        mask = (1 << self.state[self.exponent_from_bit :]) - 1
        m.d.comb += self.saturated.eq(self.state.all())
        with m.If(self.inc & ~self.saturated & ((self.random & mask) == 0)):
            m.d.sync += self.state.eq(self.state + 1)
        return m


def test_it_counts_like_the_machine() -> None:
    result = hdl.simulate(MyCounter(), events=20_000, trials=4096, seed=1)
    assert result.agrees, result.p_value


def test_idle_cycles_do_not_count() -> None:
    assert hdl.simulate(MyCounter(), trace=[1, 0, 0, 1, 1] * 200, seed=1).agrees


def test_the_check_would_notice_a_wiring_mistake() -> None:
    assert hdl.simulate(MyCounter(exponent_from_bit=4), events=500, seed=1).agrees is False
