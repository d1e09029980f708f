"""One counter as an Amaranth component."""

from amaranth import Fragment, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from fsm.base.errors import SmallregError
from fsm.model.machine import IDLE
from fsm.model.product import AnyMachine
from hdl.base.names import DEFAULT_NAME, comment, identifier
from hdl.base.seeds import START_DRAW
from hdl.circuits.datapath import Datapath
from hdl.circuits.design import CounterCircuit, Described
from hdl.circuits.generators import EXTERNAL, RandomSource
from hdl.circuits.options import CounterOptions, keywords_of
from hdl.circuits.resets import reset_to
from hdl.circuits.shapes.base import READY
from hdl.circuits.wires import wire

# An input gets another name for its port if it has that of one of our own ports, or of a module in the Verilog.
_OUR_NAMES = {"clk", "rst", "state", "saturated", "random", "seed", "seed_load", "SEED", READY, "estimate"}
_OUR_MODULES = {DEFAULT_NAME, "source"}


class Counter(CounterCircuit):
    """A register that follows `machine`, one event per clock.

    `random_bits` is the width of a draw: by default 32, or up to 64 if the machine needs that. `rng` is `xoshiro`
    (the default), `lfsr`, `external`, or a bad control. `shape` is `auto`, `table`, `mask`, `epochs`, `stairs`,
    `factored` or `serial`. With `fraction_bits` there is an `estimate` port in fixed point. `counter.machine` is
    the machine as built.

    The instances in a design draw independently, and the same on every run. With `rng_seed`, one draws the words of
    that seed wherever it stands. A `lean` counter has short chances, a narrow draw, and a small LFSR without seed
    ports. With `weight_bits`, an event counts as much as the port `weight`. `reset` is `sync-high`, `sync-low`,
    `async-high` or `async-low`. The level is that of the port in Verilog; inside an Amaranth design, the reset is
    that of the domain `sync`.

    `state` shows an event after the clock edge at which its strobe is high. Each input of the machine is
    such a port, as `inc` is; when strobes coincide, the earliest input counts and the others are lost. An event
    that coincides with `seed_load` counts, with the old generator state. Reset overrides everything.

    With `alarm`, which is a code, a name, a label or a condition such as "estimate>=1000", or several, the output
    `alarm` is high in those states of the machine as built. It is logic on `state`, and so adds no latency.

    The serial shape takes two clocks per event on average. It accepts one only while `ready` is high, and
    `state` shows the event when `ready` is high again.

    To test a circuit of your own against a machine, subclass this and override `elaborate`.

    A machine with several initial states draws one during reset if `rng` is `external`. Otherwise it draws at
    `seed_load`, which then restarts the count, from extra bits at the top of `seed`. A lean one has no such
    port: its seed picks its initial state.

    >>> import fsm
    >>> counter = Counter(fsm.morris(), random_bits=16)
    >>> counter.shape, counter.machine.states  # in 16 bits, the chance 2^-17 rounds to 0
    ('mask', 18)
    """

    @keywords_of(CounterOptions)
    def __init__(self, machine: AnyMachine | Datapath, options: CounterOptions) -> None:
        super().__init__(machine, options)
        path = self.datapath
        if path.has_random_start and self.rng == EXTERNAL and self.reset_style.is_async:
            raise SmallregError(
                "an asynchronous reset cannot draw among several initial states from `random`; "
                "use a synchronous one, or a generator"
            )
        self.input_ports: dict[str, str] = {}
        ports: Described = {}
        # Amaranth makes each port an attribute, so it cannot be called `machine` or `signature` either.
        taken = {*_OUR_NAMES, *_OUR_MODULES, self.reset_style.port, *dir(self)}
        if path.weight_bits:
            taken.add("weight")
        if self.alarm_states:
            taken.add("alarm")
        for input in self.machine.inputs:
            self.input_ports[input] = name = identifier(input, {*taken, *ports})
            ports[name] = In(1), self._strobe_meaning(input)
        if path.weight_bits:
            meaning = f"What the event on `{self.first_strobe}` counts for; 0 changes nothing."
            ports["weight"] = In(path.weight_bits), meaning
        start_bits = path.draw_bits if path.has_random_start else 0
        ports |= self._random_ports("used in the same cycle", start_bits)
        ports["state"] = Out(path.bits, init=path.initial_code(self.start_draw)), "The register itself."
        ports["saturated"] = Out(1), "High while the counter, or a part of it, is saturated."
        if self.alarm_states:
            ports["alarm"] = Out(1), "High while `state` is one of the alarm states."
        if path.waits:
            ports[READY] = Out(1), f"High when `{self.first_strobe}` is accepted and `state` is up to date."
        if self.readout:
            ports["estimate"] = Out(self.readout.bits), f"The estimate times 2^{self.readout.fraction_bits}."
        self._declare(ports)

    def _strobe_meaning(self, input: str) -> str:
        if input == IDLE == self.machine.inputs[-1] and len(self.machine.inputs) > 1:
            return "Tie it high: the machine then takes its step for `idle` on each clock without a strobe above."
        if input != self.machine.inputs[0]:
            return f"Apply the input {comment(input)}, unless a strobe above is high."
        if input != self.machine.default_input:
            return f"Apply the input {comment(input)}."
        return f"{'Count one event' if self.machine.is_counter else 'Take one step'} at this clock edge."

    @property
    def first_strobe(self) -> str:
        """The port of the first input, which is the one that counts."""
        return self.input_ports[self.machine.inputs[0]]

    @property
    def start_draw(self) -> int:
        """What picks among several initial states, in this counter on its own."""
        return self.own_seed.bits(self.datapath.draw_bits, START_DRAW)

    def _start_from_seed(self, m: Module, source: RandomSource, following: Value) -> None:
        """Each instance's seed picks its initial state. Held relative to that, the code can still be reset to 0."""
        path = self.datapath
        draw = source.start_draw[: path.draw_bits]
        first, relative = wire(m, "first_code", path.drawn_code(m, draw)), Signal(path.bits, name="relative_code")
        if self.has_seed_ports:
            following = Mux(self.seed_load, path.drawn_code(m, self.seed[-path.draw_bits :] ^ draw), following)
        m.d.sync += relative.eq(following ^ first)
        m.d.comb += self.state.eq(relative ^ first)

    def elaborate(self, platform: object) -> Module | Fragment:
        m, path = Module(), self.datapath
        strobes = {input: getattr(self, port) for input, port in self.input_ports.items()}
        if path.waits:
            strobes[READY] = self.ready
        source, weight = self._source(m), self.weight if path.weight_bits else None
        following = path.step(m, self.state, self._random_word, strobes, weight)
        if not path.has_random_start:
            m.d.sync += self.state.eq(following)
        elif source:
            self._start_from_seed(m, source, following)
        else:
            reset_to(m, self.state, path.drawn_code(m, self.random), following)
        m.d.comb += self.saturated.eq(path.saturated(m, self.state))
        if self.alarm_states:
            m.d.comb += self.alarm.eq(self.alarm_states.holds(m, "alarm_", self.state))
        if self.readout:
            m.d.comb += self.estimate.eq(self.readout.value(m, self.state))
        return self.reset_style.applied(m)


def random_word(counter: Counter) -> Value | None:
    """The word that `counter` decides by, for a waveform. None if it has none, or a generator of a user's own."""
    if counter.rng == EXTERNAL:
        return counter.random
    is_ours = type(counter).elaborate is Counter.elaborate
    return counter.generated_word if is_ours and len(counter.generated_word) else None
