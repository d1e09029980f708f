"""One counter as an Amaranth component."""

from amaranth import Module, ResetSignal, Signal, Value
from amaranth.lib.wiring import In, Out

from fsm.model.machine import INC
from fsm.model.product import AnyMachine
from hdl.base.names import comment, identifier
from hdl.base.seeds import default_state
from hdl.circuits.datapath import Datapath
from hdl.circuits.design import Described, Design
from hdl.circuits.generators import EXTERNAL
from hdl.circuits.shapes.handshake import READY

# An input with one of these names gets another for its port. Ports are released, so the set is fixed.
_OUR_NAMES = {
    "clk",
    "rst",
    INC,
    "state",
    "saturated",
    "random",
    "seed",
    "seed_load",
    READY,
    "estimate",
    "source",
    "meanings",
    "counter",
    "test_frame",
}


class Counter(Design):
    """A register that follows `machine`, one event per clock.

    `random_bits` is the width of a draw, 32 by default. `rng` is `xoshiro`, `lfsr`, `external`, or the bad
    control `lfsr-one-shift`. `shape` is `auto`, `table`, `mask`, `epochs`, `factored` or `serial`. With
    `fraction_bits` there is an `estimate` port in fixed point. `counter.machine` is the machine as built.

    `state` shows an event after the clock edge at which `inc` is high. Each further input of the machine is
    a port too; when strobes coincide, the earliest input counts and the others are lost. An event that
    coincides with `seed_load` counts, with the old generator state. Reset overrides everything.

    The serial shape takes two clocks per event on average. It accepts `inc` only while `ready` is high, and
    `state` shows the event when `ready` is high again.

    To test a circuit of your own against a machine, subclass this and override `elaborate`.

    A machine with several initial states draws one during reset if `rng` is `external`. Otherwise it draws at
    `seed_load`, which then restarts the count, from extra bits at the top of `seed`.
    """

    def __init__(
        self,
        machine: AnyMachine | Datapath,
        *,
        random_bits: int | None = None,
        rng: str = "xoshiro",
        shape: str = "auto",
        fraction_bits: int | None = None,
    ) -> None:
        super().__init__(machine, random_bits, rng, shape, fraction_bits)
        path = self.datapath
        self.start_draw = default_state(path.draw_bits, 2**32)
        self.input_ports = {INC: INC}
        ports: Described = {INC: (In(1), "Count one event at this clock edge.")}
        for input in self.machine.inputs:
            if input != INC:
                name = identifier(input, {*_OUR_NAMES, *ports, *dir(self)})
                self.input_ports[input] = name
                ports[name] = In(1), f"Apply the input {comment(input)}, unless a strobe above is high."
        start_bits = path.draw_bits if path.has_random_start else 0
        ports |= self._random_ports("used in the same cycle", start_bits)
        ports["state"] = Out(path.bits, init=path.initial_code(self.start_draw)), "The register itself."
        ports["saturated"] = Out(1), "High while the counter, or a part of it, is saturated."
        ports |= {name: (Out(1), meaning) for name, meaning in path.handshake.outputs.items()}
        if self.readout:
            ports["estimate"] = Out(self.readout.bits), f"The estimate times 2^{fraction_bits}."
        self._declare(ports)

    def elaborate(self, platform: object) -> Module:
        m, path, code = Module(), self.datapath, self.state
        strobes = {input: getattr(self, port) for input, port in self.input_ports.items()}
        strobes |= {name: getattr(self, name) for name in path.handshake.outputs}
        if path.has_random_start and self.rng == EXTERNAL:
            code = Signal(path.bits, init=self.state.init, reset_less=True)
            m.d.comb += self.state.eq(code)
        m.d.sync += code.eq(path.step(m, code, self._random_word(m), strobes))
        if path.has_random_start:
            is_external = self.rng == EXTERNAL
            draw = self.random if is_external else self.seed[-path.draw_bits :] ^ self.start_draw
            drawn = path.drawn_code(m, draw)
            with m.If(ResetSignal() if is_external else self.seed_load):
                m.d.sync += code.eq(drawn)
        m.d.comb += self.saturated.eq(path.saturated(m, code))
        if self.readout:
            m.d.comb += self.estimate.eq(self.readout.value(m, code))
        return m


def random_word(counter: Counter) -> Value | None:
    """The word that `counter` decides by, for a waveform. None if it has none, or a generator of a user's own."""
    if counter.rng == EXTERNAL:
        return counter.random
    is_ours = type(counter).elaborate is Counter.elaborate
    return counter._word if is_ours and len(counter._word) else None
