"""A bank of counters in one RAM: a read-modify-write pipeline with forwarding, which takes an operation every clock.

An *operation* is an event, a read, a turn of a sweep, or the clearing of one address. It passes four stages:

| Stage | What happens |
|---|---|
| fetch | Its address is at the RAM's read port, and is compared with those of the three operations ahead |
| wait | The RAM gives the code. If an operation ahead has the same address, its newer code is forwarded instead |
| update | The machine steps, from `old_code` to `new_code` |
| store | The new code is written, a read's result is shown, and both codes are tested for an alarm |

So no operation ever stalls, and each sees all earlier ones. The RAM has no reset: the bank clears it row by row.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

from amaranth import Fragment, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from fsm.base.errors import LimitError, SmallregError
from fsm.base.numbers import to_count
from fsm.model.product import AnyMachine
from hdl.base import limits
from hdl.base.names import comment
from hdl.circuits.alarm import Alarm
from hdl.circuits.datapath import Datapath
from hdl.circuits.design import CounterCircuit, Described
from hdl.circuits.lookahead import lookahead_for
from hdl.circuits.options import BankOptions, keywords_of
from hdl.circuits.sweeper import Sweeper
from hdl.circuits.wires import delayed

# Clocks from the edge that accepts an operation to the one that shows its result, counting both.
LATENCY = 4
# The test for an alarm has a clock of its own, outside the update loop.
ALARM_LATENCY = LATENCY + 1


class _PipelineStage:
    """The registers that describe the operation in one stage.

    It `writes` if its address is a counter's, `answers` if it is a read, and `clears` if it stores the initial code.
    `strobes` has a bit for each input. Only `writes` and `answers` need a reset, since the rest is idle without them.
    """

    def __init__(self, stage: str, address_bits: int, inputs: int) -> None:
        self.writes = Signal(name=f"{stage}_writes")
        self.answers = Signal(name=f"{stage}_answers")
        self.clears = Signal(name=f"{stage}_clears", reset_less=True)
        self.strobes = Signal(inputs, name=f"{stage}_strobes", reset_less=True)
        self.address = Signal(address_bits, name=f"{stage}_address", reset_less=True)

    def follow(self, earlier: "_PipelineStage") -> list[Value]:
        return [own.eq(vars(earlier)[name]) for name, own in vars(self).items()]


class BankDesign(CounterCircuit, ABC):
    """The sizes and the ports that a bank has with or without a bus."""

    options: BankOptions

    @keywords_of(BankOptions)
    def __init__(self, machine: AnyMachine | Datapath, options: BankOptions) -> None:
        self.counters = to_count(options.counters, "counters", 1)
        if self.counters > limits.COUNTERS:
            raise LimitError(f"a bank has a limit of {limits.COUNTERS:,} counters; use several banks")
        super().__init__(machine, replace(options, counters=self.counters))
        if self.datapath.waits:
            raise SmallregError("a bank takes one event per clock, which the serial shape cannot; choose another")
        if self.datapath.has_random_start:
            raise SmallregError("a bank clears its counters to one state, and this machine has several initial states")
        self.sweep_input = options.sweep
        if self.sweep_input is not None:
            self.machine.base.check_driven(self.sweep_input)
        self.address_bits = max((self.counters - 1).bit_length(), 1)
        # A RAM of one row would have no address.
        self.ram_rows = max(self.counters, 2)
        self.lookahead = lookahead_for(self.datapath)
        self.word_delay = self.lookahead.latency if self.lookahead else 0
        # Clearing also gives the lookahead time to fill, even when a seed is loaded just after reset.
        self.sweep_cycles = max(self.counters, self.word_delay + 2)
        ports: Described = {"events": (In(stream.Signature(self.address_bits)), "")}
        if len(self.machine.inputs) > 1:
            choices = ", ".join(f"{index} is {comment(name)}" for index, name in enumerate(self.machine.inputs))
            ports["events_input"] = In(range(len(self.machine.inputs))), f"The event's input: {choices}."
        if self.datapath.weight_bits:
            meaning = f"What an event of `{comment(self.machine.inputs[0])}` counts for."
            ports["events_weight"] = In(self.datapath.weight_bits), meaning
        ports |= self._access_ports() | self._sweep_ports() | self._alarm_ports()
        ports["clearing"] = Out(1, init=1), "High while every counter is being cleared; nothing is accepted."
        ports["saturated"] = Out(1), "High once any counter has saturated, until all are cleared."
        paused = "while clearing" if self.sweep_input is None else "while clearing, or for a clock that a sweep takes"
        meanings = {
            "events_payload": "The counter that the event is for. Events past the last counter are ignored.",
            "events_valid": "An event is offered.",
            "events_ready": f"It is accepted: always, except while a read is offered or {paused}.",
            "reads_payload": "The counter to read. Past the last counter, the result is the initial code.",
            "reads_valid": "A read is offered.",
            "reads_ready": f"It is accepted: always, except {paused}.",
        }
        self._declare(ports | self._random_ports("on every clock"), meanings)

    @property
    def clearing_place(self) -> str:
        """The name of the register that holds the address being cleared. The port `sweep` may have taken it."""
        return "sweep" if self.sweep_input is None else "clearing_place"

    def _sweep_ports(self) -> Described:
        if self.sweep_input is None:
            return {}
        start = f"Apply {comment(self.sweep_input)} once to every counter. Ignored while `sweeping`."
        return {
            "sweep": (In(1), start),
            "sweeping": (Out(1), "High from the next clock, until the last counter has had its turn."),
        }

    def _alarm_ports(self) -> Described:
        if self.alarm_states is None:
            return {}
        cause = "an event" if self.sweep_input is None else "an event, or a turn of a sweep,"
        pulse = f"High for one clock, {ALARM_LATENCY} clocks after {cause} takes a counter into the alarm states."
        return {
            "alarm_valid": (Out(1), pulse),
            "alarm_address": (Out(self.address_bits), "That counter, while `alarm_valid` is high."),
        }

    @abstractmethod
    def _access_ports(self) -> Described:
        """The ports through which counters are read and cleared."""


class Bank(BankDesign):
    """`counters` copies of `machine` in a RAM with one read and one write port. Options are those of Counter.

    `events` is a stream of addresses, and takes one per clock in any pattern. `reads` is a stream of addresses
    too; with `reads_clear`, a read also clears its counter. A read sees every event accepted before it, and
    `result_valid` is high for one clock, 4 clocks after it. A read goes first when both are offered, and the
    event waits. After reset, or a pulse on `clear`, `clearing` is high while every counter is cleared.

    With `weight_bits`, an event counts as much as `events_weight`. With `sweep`, the name of an input, a pulse on
    the port `sweep` applies that input once to every counter, in the clocks without an event or a read, while
    `sweeping` is high. After 15 busy clocks in a row it takes one, and both streams wait. `clear` ends it.

    With `alarm`, states as in Counter, `alarm_valid` is high for one clock, 5 clocks after each event or turn of a
    sweep that takes a counter into them from outside, and `alarm_address` names the counter. Alarms come in the order
    of their events, on consecutive clocks if need be, and hold nothing up. Reads and clears raise none, and an event
    that is accepted on the clock of `clear` still raises its own. Reset drops those under way.

    `random_bits`, `rng`, `shape`, `fraction_bits`, `lean`, `rng_seed` and `reset` are as in Counter.

    >>> import fsm, hdl, numpy
    >>> bank = Bank(fsm.exact(bits=4), counters=3)
    >>> hdl.simulate_bank(bank, numpy.array([2, 0, 2])).tolist()
    [1, 0, 2]
    """

    def _access_ports(self) -> Described:
        ports: Described = {
            "reads": (In(stream.Signature(self.address_bits)), ""),
            "reads_clear": (In(1), "With a read: also clear that counter, losing no event."),
            "result_valid": (Out(1), f"High for one clock, {LATENCY} clocks after a read is accepted."),
            "result_code": (Out(self.datapath.bits), "The code that was read; it stays until the next result."),
            "result_saturated": (Out(1), "Whether that code is saturated."),
        }
        if self.readout:
            meaning = f"Its estimate times 2^{self.readout.fraction_bits}."
            ports["result_estimate"] = Out(self.readout.bits), meaning
        return ports | {"clear": (In(1), "Start clearing every counter.")}

    def _accept(self, m: Module, first: _PipelineStage) -> Sweeper | None:
        """Clearing and sweeping are runs of operations through the same pipeline as all others."""
        place = Signal(range(self.sweep_cycles), name=self.clearing_place)
        with m.If(self.clear):
            m.d.sync += [self.clearing.eq(1), place.eq(0)]
        with m.Elif(self.clearing):
            m.d.sync += [self.clearing.eq(place != self.sweep_cycles - 1), place.eq(place + 1)]
        reading, counting = self.reads.valid & self.reads.ready, self.events.valid & self.events.ready
        is_open, sweeper = ~self.clearing, None
        address = Mux(self.reads.valid, self.reads.payload, self.events.payload)
        strobes = counting << (self.events_input if len(first.strobes) > 1 else 0)
        writes = (
            (self.clearing & (place < self.counters))
            | (reading & (self.reads.payload < self.counters))
            | (counting & (self.events.payload < self.counters))
        )
        if self.sweep_input is not None:
            is_offered = self.reads.valid | self.events.valid
            sweeper = Sweeper(
                m, self.counters, sweeping=self.sweeping, is_clearing=self.clearing, is_offered=is_offered
            )
            sweeper.control(start=self.sweep, stop=self.clear)
            is_open &= ~sweeper.insists
            address = Mux(sweeper.takes, sweeper.place, address)
            strobes |= sweeper.takes.shift_left(self.machine.inputs.index(self.sweep_input))
            writes |= sweeper.takes & (sweeper.place < self.counters)
        m.d.comb += [self.reads.ready.eq(is_open), self.events.ready.eq(is_open & ~self.reads.valid)]
        m.d.sync += [
            first.address.eq(Mux(self.clearing, place, address)),
            first.writes.eq(writes),
            first.answers.eq(reading),
            first.clears.eq(self.clearing | (reading & self.reads_clear)),
            first.strobes.eq(strobes),
        ]
        return sweeper

    def _weight(self, m: Module, sweeper: Sweeper | None) -> Value | None:
        """The weight of the operation that is one clock from its update."""
        if not self.datapath.weight_bits:
            return None
        weight = self.events_weight
        if sweeper and self.sweep_input == self.machine.default_input:
            weight = Mux(sweeper.takes, 1, weight)
        return delayed(m, "wait_weight", delayed(m, "fetch_weight", weight))

    def _raise_alarms(self, m: Module, alarm: Alarm, store: _PipelineStage, old_code: Value, new_code: Value) -> None:
        """The operation's own two codes decide, so no counter needs a bit for having raised its alarm."""
        enters = ~alarm.holds(m, "alarm_before_", old_code) & alarm.holds(m, "alarm_after_", new_code)
        m.d.sync += self.alarm_valid.eq(store.writes & store.strobes.any() & enters)
        # To hold the address until the next alarm would put `enters` before an enable, and slow the clock by a sixth.
        with m.If(store.writes):
            m.d.sync += self.alarm_address.eq(store.address)

    def elaborate(self, platform: object) -> Module | Fragment:
        m, path, initial = Module(), self.datapath, self.datapath.initial_code()
        stages = ("fetch", "wait", "update", "store")
        fetch, wait, update, store = (
            _PipelineStage(name, self.address_bits, len(self.machine.inputs)) for name in stages
        )
        sweeper = self._accept(m, fetch)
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
        self._source(m)
        stepped = (self.lookahead or path).step(m, old_code, self._random_word, strobes, self._weight(m, sweeper))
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
        if self.alarm_states:
            self._raise_alarms(m, self.alarm_states, store, delayed(m, "replaced_code", old_code), storing_code)
        return self.reset_style.applied(m)
