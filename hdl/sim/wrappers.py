"""What a user's design would put around a counter: random bits for its port, patience if it waits, and traffic."""

from typing import Any

from amaranth import Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hdl.circuits.counter import Counter, random_word
from hdl.circuits.generators import EXTERNAL, RandomSource, seed_bits
from hdl.circuits.resets import reset_of
from hdl.circuits.wires import delayed
from hdl.netlist.graph import Netlist
from hdl.netlist.to_amaranth import NetlistComponent

_COUNT_BITS = 50


def driven_ports(counter: Counter) -> list[str]:
    """The inputs that a workload sets."""
    ports = list(counter.input_ports.values())
    return [*ports, "weight"] if counter.datapath.weight_bits else ports


class Frame(wiring.Component):
    """`counter` with the seed ports of a generator, which is xoshiro128++ if the counter has none.

    Its output `random` is the word that the counter used at the last clock edge.
    """

    _MustUse__silence = True

    def __init__(self, counter: Counter, **more_ports: Any) -> None:
        self._counter, self.reset_style = counter, reset_of(counter)
        width = counter.random_width
        seed = seed_bits("xoshiro", width) + width if counter.rng == EXTERNAL else len(counter.seed)
        ports = {port: In(len(getattr(counter, port))) for port in driven_ports(counter)}
        ports |= {"seed_load": In(1), "seed": In(seed), "state": Out(len(counter.state)), "saturated": Out(1)}
        if (word := random_word(counter)) is not None:
            ports["random"] = Out(len(word))
        super().__init__(ports | more_ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.counter = counter = self._counter
        m.d.comb += [self.state.eq(counter.state), self.saturated.eq(counter.saturated)]
        m.d.comb += [getattr(counter, port).eq(getattr(self, port)) for port in driven_ports(counter)]
        if (used := random_word(counter)) is not None:
            m.d.comb += self.random.eq(delayed(m, "used_word", used))
        if counter.rng == EXTERNAL:
            m.submodules.source = source = RandomSource("xoshiro", counter.random_width)
            # A counter with several initial states draws one during reset, before the source is seeded.
            word = Mux(ResetSignal(), self.seed[-counter.random_width :], source.word)
            m.d.comb += [source.load.eq(self.seed_load), source.seed.eq(self.seed), counter.random.eq(word)]
        else:
            m.d.comb += [counter.seed_load.eq(self.seed_load), counter.seed.eq(self.seed)]
        return m


class PatientFrame(Frame):
    """Offers the number of `events` that came with the seed, each until it is taken, and is then `done`.

    Its output `offered0` and so on is what each of the counter's driven ports had at the last clock edge.
    """

    def __init__(self, counter: Counter, **more_ports: Any) -> None:
        self._driven = [getattr(counter, port) for port in driven_ports(counter)]
        offered = {f"offered{index}": Out(len(port)) for index, port in enumerate(self._driven)}
        super().__init__(counter, events=In(_COUNT_BITS), ready=Out(1), done=Out(1), **offered, **more_ports)

    def _offer(self, m: Module, has_events: Value) -> Value:
        """Drives the counter's ports. Gives whether there is an event on this clock."""
        strobe: Signal = getattr(self._counter, self._counter.first_strobe)
        m.d.comb += strobe.eq(getattr(self, self._counter.first_strobe) & has_events)
        return strobe

    def elaborate(self, platform: object) -> Module:
        m, left = super().elaborate(platform), Signal(_COUNT_BITS)
        m.d.comb += self.ready.eq(self._counter.ready if self._counter.datapath.waits else 1)
        m.d.comb += self.done.eq((left == 0) & self.ready)
        m.d.sync += left.eq(Mux(self.seed_load, self.events, left - (self._offer(m, left != 0) & self.ready)))
        m.d.sync += [getattr(self, f"offered{index}").eq(port) for index, port in enumerate(self._driven)]
        return m


class TrafficFrame(PatientFrame):
    """Its events are the clocks of the traffic in `front`, whose coins take the `key` that came with the seed.

    `code` has the phases above the counter's state, and `taken0` and so on count the events of each input.
    """

    def __init__(self, counter: Counter, front: Netlist) -> None:
        self._front = front
        taken = {f"taken{index}": Out(_COUNT_BITS) for index in range(len(counter.input_ports))}
        super().__init__(counter, key=In(front.inputs["key"]), code=Out(len(front.outputs["code"])), **taken)

    def _offer(self, m: Module, has_events: Value) -> Value:
        m.submodules.traffic = front = NetlistComponent(self._front)
        # Under an asynchronous reset, our Verilog has no initial values.
        m.d.comb += [front.load.eq(self.seed_load | ResetSignal()), front.key.eq(self.key)]
        m.d.comb += front.step.eq(has_events & self.ready)
        m.d.comb += [front.state.eq(self._counter.state), self.code.eq(front.code)]
        m.d.comb += [port.eq(getattr(front, f"port{index}")) for index, port in enumerate(self._driven)]
        for index, strobe in enumerate(self._driven[: len(self._counter.input_ports)]):
            taken = getattr(self, f"taken{index}")
            m.d.sync += taken.eq(taken + strobe)
        return has_events
