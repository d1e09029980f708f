"""A bank of counters in one RAM."""

from abc import ABC, abstractmethod

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from fsm.base.errors import LimitError, SmallregError
from fsm.base.numbers import to_count
from fsm.model.product import AnyMachine
from hdl.base import limits
from hdl.base.names import comment
from hdl.circuits.datapath import Datapath
from hdl.circuits.design import Described, Design
from hdl.circuits.level import LevelSearch
from hdl.circuits.wires import delayed

# Clocks from the edge that accepts an operation to the one that shows its result, counting both.
LATENCY = 4


class _Operation:
    """The registers of one pipeline stage. Only the two flags need a reset."""

    def __init__(self, stage: str, address_bits: int, inputs: int) -> None:
        self.writes = Signal(name=f"{stage}_writes")
        self.answers = Signal(name=f"{stage}_answers")
        self.clears = Signal(name=f"{stage}_clears", reset_less=True)
        self.strobes = Signal(inputs, name=f"{stage}_strobes", reset_less=True)
        self.address = Signal(address_bits, name=f"{stage}_address", reset_less=True)

    def follow(self, earlier: "_Operation") -> list[Value]:
        return [own.eq(vars(earlier)[name]) for name, own in vars(self).items()]


class BankDesign(Design, ABC):
    """The sizes and the ports that a bank has with or without a bus."""

    def __init__(
        self,
        machine: AnyMachine | Datapath,
        *,
        counters: int,
        random_bits: int | None = None,
        rng: str = "xoshiro",
        shape: str = "auto",
        fraction_bits: int | None = None,
    ) -> None:
        self.counters = to_count(counters, "counters", 1)
        if self.counters > limits.COUNTERS:
            raise LimitError(f"a bank has a limit of {limits.COUNTERS:,} counters; use several banks")
        super().__init__(machine, random_bits, rng, shape, fraction_bits)
        if self.datapath.handshake.waits:
            raise SmallregError("a bank takes one event per clock, which the serial shape cannot; choose another")
        if self.datapath.has_random_start:
            raise SmallregError("a bank clears its counters to one state, and this machine has several initial states")
        self.options["counters"] = self.counters
        self.address_bits = max((self.counters - 1).bit_length(), 1)
        # A RAM of one row would have no address.
        self.ram_rows = max(self.counters, 2)
        self.level = LevelSearch.suiting(self.datapath)
        self.word_delay = self.level.latency if self.level else 0
        # The sweep also gives the level search time to fill, even when a seed is loaded just after reset.
        self.sweep_cycles = max(self.counters, self.word_delay + 2)
        ports: Described = {"events": (In(stream.Signature(self.address_bits)), "")}
        if len(self.machine.inputs) > 1:
            choices = ", ".join(f"{index} is {comment(name)}" for index, name in enumerate(self.machine.inputs))
            ports["events_input"] = In(range(len(self.machine.inputs))), f"The event's input: {choices}."
        ports |= self._access_ports()
        ports["clearing"] = (
            Out(1, init=1),
            "High during the sweep that clears every counter; nothing is accepted.",
        )
        ports["saturated"] = Out(1), "High once any counter has saturated, until the next sweep."
        meanings = {
            "events_payload": "The counter that the event is for. Events past the last counter are ignored.",
            "events_valid": "An event is offered.",
            "events_ready": "It is accepted: always, except during a sweep or while a read is offered.",
            "reads_payload": "The counter to read. Past the last counter, the result is the initial code.",
            "reads_valid": "A read is offered.",
            "reads_ready": "It is accepted: always, except during a sweep.",
        }
        self._declare(ports | self._random_ports("on every clock"), meanings)

    @abstractmethod
    def _access_ports(self) -> Described:
        """The ports through which counters are read and cleared."""


class Bank(BankDesign):
    """`counters` copies of `machine` in a RAM with one read and one write port. Options are those of Counter.

    `events` is a stream of addresses, and takes one per clock in any pattern. `reads` is a stream of addresses
    too; with `reads_clear`, a read also clears its counter. A read sees every event accepted before it, and
    `result_valid` is high for one clock, 4 clocks after it. A read goes first when both are offered, and the
    event waits. After reset, or a pulse on `clear`, `clearing` is high while every counter is cleared.
    """

    def _access_ports(self) -> Described:
        ports: Described = {
            "reads": (In(stream.Signature(self.address_bits)), ""),
            "reads_clear": (In(1), "With a read: also clear that counter, losing no event."),
            "result_valid": (Out(1), f"High for one clock, {LATENCY} clocks after a read is accepted."),
            "result_code": (
                Out(self.datapath.bits),
                "The code that was read; it stays until the next result.",
            ),
            "result_saturated": (Out(1), "Whether that code is saturated."),
        }
        if self.readout:
            meaning = f"Its estimate times 2^{self.readout.fraction_bits}."
            ports["result_estimate"] = Out(self.readout.bits), meaning
        return ports | {"clear": (In(1), "Start a sweep.")}

    def _accept(self, m: Module, first: _Operation) -> None:
        """The sweep is a run of clearing operations through the same pipeline as all others."""
        sweep = Signal(range(self.sweep_cycles))
        with m.If(self.clear):
            m.d.sync += [self.clearing.eq(1), sweep.eq(0)]
        with m.Elif(self.clearing):
            m.d.sync += [self.clearing.eq(sweep != self.sweep_cycles - 1), sweep.eq(sweep + 1)]
        m.d.comb += [
            self.reads.ready.eq(~self.clearing),
            self.events.ready.eq(~self.clearing & ~self.reads.valid),
        ]
        reading, counting = self.reads.valid & self.reads.ready, self.events.valid & self.events.ready
        chosen = self.events_input if len(first.strobes) > 1 else 0
        m.d.sync += [
            first.address.eq(Mux(self.clearing, sweep, Mux(self.reads.valid, self.reads.payload, self.events.payload))),
            first.writes.eq(
                (self.clearing & (sweep < self.counters))
                | (reading & (self.reads.payload < self.counters))
                | (counting & (self.events.payload < self.counters))
            ),
            first.answers.eq(reading),
            first.clears.eq(self.clearing | (reading & self.reads_clear)),
            first.strobes.eq(counting << chosen),
        ]

    def elaborate(self, platform: object) -> Module:
        m, path, initial = Module(), self.datapath, self.datapath.initial_code()
        stages = ("fetch", "wait", "update", "store")
        fetch, wait, update, store = (_Operation(name, self.address_bits, len(self.machine.inputs)) for name in stages)
        self._accept(m, fetch)
        m.d.sync += [*wait.follow(fetch), *update.follow(wait), *store.follow(update)]

        # Plain ports: a read that collides with a write is never used, so the RAM need not define it.
        m.submodules.ram = ram = Memory(shape=path.bits, depth=self.ram_rows, init=[], attrs={"no_rw_check": 1})
        read, write = ram.read_port(), ram.write_port()
        old_code = Signal(path.bits, reset_less=True)
        new_code = Signal(path.bits)
        storing_code = delayed(m, "storing_code", new_code)
        stored_code = delayed(m, "stored_code", storing_code)
        m.d.comb += [read.addr.eq(fetch.address), write.addr.eq(store.address)]
        m.d.comb += [write.data.eq(storing_code), write.en.eq(store.writes)]

        # The three operations ahead have not reached the RAM when this one reads it. The nearest wins.
        latest = read.data
        for ahead, code, name in (
            (store, stored_code, "third"),
            (update, storing_code, "second"),
            (wait, new_code, "first"),
        ):
            same = delayed(m, f"same_as_{name}_ahead", ahead.writes & (ahead.address == fetch.address))
            latest = Mux(same, code, latest)
        strobes = dict(zip(self.machine.inputs, update.strobes, strict=True))
        stepped = (self.level or path).step(m, old_code, self._random_word(m), strobes)
        m.d.comb += new_code.eq(Mux(update.clears, initial, stepped))
        m.d.sync += old_code.eq(latest)

        m.d.comb += self.result_valid.eq(store.answers)
        with m.If(update.answers):
            m.d.sync += self.result_code.eq(Mux(update.writes, old_code, initial))
        m.d.comb += self.result_saturated.eq(path.saturated(m, self.result_code, "result_"))
        if self.readout:
            m.d.comb += self.result_estimate.eq(self.readout.value(m, self.result_code))
        fills = path.saturated(m, storing_code, "storing_")
        with m.If(store.writes):
            is_sweep = store.clears & ~store.answers
            m.d.sync += self.saturated.eq((self.saturated & ~is_sweep) | fills)
        return m
