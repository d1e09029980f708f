"""A bank behind AXI4-Lite."""

from dataclasses import replace
from typing import NamedTuple

from amaranth import Cat, Const, Fragment, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from fsm.base.errors import SmallregError
from hdl.circuits.bank import LATENCY, Bank, BankDesign
from hdl.circuits.design import Described
from hdl.circuits.options import DEFAULT_RESET
from hdl.netlist.ports import ports_of

_OKAY, _SLAVE_ERROR = 0, 2
_REGISTERS, _CODES, _TAKE = 0, 1, 2
_CLEARING = 0b01
# The words of the first region.
_CONTROL, _ALARM = 3, 4


class BusRegister(NamedTuple):
    name: str
    offset: int
    access: str
    meaning: str


class AxiBank(BankDesign):
    """A Bank whose reads and clears come from a 32-bit AXI4-Lite slave port, `s_axi_*`, on the same clock.

    `machine`, `counters`, `random_bits`, `rng`, `shape`, `fraction_bits`, `lean`, `rng_seed`, `weight_bits`,
    `reset` and `alarm` are as in Bank, and so are the stream `events`, `alarm_valid` and `alarm_address`.

    One transfer is served at a time, reads and writes in turn; an access to a counter
    holds up events for one clock, and waits for a clear to end. Anything outside the map gets SLVERR.
    A write with no byte strobe changes nothing. STATUS shows a clear from the moment that it is answered.
    With `sweep`, a sweep starts by the port of that name or through CONTROL.

    With `alarm`, the register ALARM holds the first alarm until it is read, and notes whether later ones were missed.
    `irq` is high meanwhile, from the clock after `alarm_valid`. An alarm on the clock of that read is held for the
    next. Clearing every counter empties ALARM, and keeps out the alarms of earlier events.

    >>> import fsm, hdl
    >>> "s_axi_rdata" in hdl.to_verilog(AxiBank(fsm.morris(bits=3), counters=4))
    True
    """

    @property
    def window_bits(self) -> int:
        return max(self.address_bits, (_ALARM if self.alarm_states else _CONTROL).bit_length()) + 2

    @property
    def register_map(self) -> list[BusRegister]:
        window = 1 << self.window_bits
        status = "Bit 0: every counter is being cleared. Bit 1: a counter has saturated."
        control = "Bit 0: clear every counter, and the saturation flag."
        if self.sweep_input is not None:
            status += " Bit 2: a sweep is running."
            control += " Bit 1: start a sweep, unless one is running or bit 0 is set."
        alarms = []
        if self.alarm_states:
            status += " Bit 3: an alarm waits in ALARM."
            control = control.replace(", and the saturation flag", ", the saturation flag and ALARM")
            meaning = (
                "The first alarm since the last read, or 0. Bit 31: there is one. Bit 30: later ones were missed, "
                "so scan CODES. Bits 29 to 0: its counter. A read empties it."
            )
            alarms = [BusRegister("ALARM", 4 * _ALARM, "read", meaning)]
        return [
            BusRegister("COUNTERS", 0x0, "read", "The number of counters."),
            BusRegister("BITS", 0x4, "read", "The width of a code."),
            BusRegister("STATUS", 0x8, "read", status),
            BusRegister("CONTROL", 4 * _CONTROL, "write", control),
            *alarms,
            BusRegister(
                "CODES", _CODES * window, "read, write", "Counter i at 4·i: its code. A write of any byte clears it."
            ),
            BusRegister("TAKE", _TAKE * window, "read, write", "The same, but a read clears it too, losing no event."),
        ]

    def _access_ports(self) -> Described:
        if self.datapath.bits > 32:
            raise SmallregError(f"a code of {self.datapath.bits} bits does not fit the 32-bit bus; use fewer bits")
        if self.readout:
            raise SmallregError("the bus carries codes, not a read-out; the C header turns them into estimates")
        address = self.window_bits + 2
        members = {"awaddr": In(address), "awprot": In(3), "awvalid": In(1), "awready": Out(1)}
        members |= {"wdata": In(32), "wstrb": In(4), "wvalid": In(1), "wready": Out(1)}
        members |= {"bresp": Out(2), "bvalid": Out(1), "bready": In(1)}
        members |= {"araddr": In(address), "arprot": In(3), "arvalid": In(1), "arready": Out(1)}
        members |= {"rdata": Out(32), "rresp": Out(2), "rvalid": Out(1), "rready": In(1)}
        ports = {f"s_axi_{name}": (member, "AXI4-Lite.") for name, member in members.items()}
        if self.alarm_states:
            ports["irq"] = Out(1), "A level interrupt: high while an alarm waits in the register ALARM."
        return ports

    def _held_alarm(self, m: Module, *, is_read: Value, is_dropped: Value) -> Value:
        """The word in the register ALARM."""
        held, missed = Signal(self.address_bits, name="held_alarm"), Signal(name="missed_alarm")
        with m.If(is_dropped | (is_read & ~self.alarm_valid)):
            m.d.sync += [self.irq.eq(0), missed.eq(0), held.eq(0)]
        with m.Elif(self.alarm_valid & self.irq & ~is_read):
            m.d.sync += missed.eq(1)
        with m.Elif(self.alarm_valid):
            m.d.sync += [self.irq.eq(1), missed.eq(0), held.eq(self.alarm_address)]
        return Cat(held, Const(0, 30 - len(held)), missed, self.irq)

    def _sweep_request(self, m: Module, bank: Bank, begins: Value) -> tuple[Signal, Signal]:
        """Bit 1 of the data of the transfer under way, and the pulse that joins the port `sweep`."""
        sweep_bit, starts_sweep = Signal(name="sweep_bit"), Signal(name="starts_sweep")
        with m.If(begins):
            m.d.sync += sweep_bit.eq(self.s_axi_wdata[1] & self.s_axi_wstrb[0])
        m.d.sync += starts_sweep.eq(0)
        m.d.comb += bank.sweep.eq(self.sweep | starts_sweep)
        return sweep_bit, starts_sweep

    def elaborate(self, platform: object) -> Module | Fragment:
        m = Module()
        # The inner bank is in this one's domain, whatever its reset.
        m.submodules.bank = bank = Bank(self.datapath, **vars(replace(self.options, reset=DEFAULT_RESET)))
        inner = ports_of(bank)
        for name, port in ports_of(self).items():
            if name in inner and name != "sweep":
                m.d.comb += inner[name].signal.eq(port.signal) if port.is_input else port.signal.eq(inner[name].signal)

        address = Signal(len(self.s_axi_araddr))
        response = Signal(2)
        busy, decoding, writing, sweeps = (Signal(name=name) for name in ("busy", "decoding", "writing", "sweeps"))
        strobed = Signal()
        # A clear takes this long to reach the bank's saturation flag, and a short sweep is over by then.
        settling = Signal(LATENCY + 1)
        m.d.sync += settling.eq(Cat(bank.clear, settling))
        region, index = address[self.window_bits :], address[2 : self.window_bits]
        m.d.comb += [
            self.s_axi_wready.eq(self.s_axi_awready),
            self.s_axi_bresp.eq(response),
            self.s_axi_rresp.eq(response),
        ]
        m.d.comb += [bank.reads.payload.eq(index), bank.reads_clear.eq(Mux(writing, strobed, region == _TAKE))]
        # Every output is a register, as AXI asks. These are one-clock pulses.
        m.d.sync += [self.s_axi_awready.eq(0), self.s_axi_arready.eq(0), bank.clear.eq(0)]
        m.d.sync += decoding.eq(self.s_axi_awready | self.s_axi_arready)

        takes_write = self.s_axi_awvalid & self.s_axi_wvalid & ~(self.s_axi_arvalid & writing)
        begins = ~busy & (takes_write | self.s_axi_arvalid)
        if self.sweep_input is not None:
            sweep_bit, starts_sweep = self._sweep_request(m, bank, begins)
        with m.If(begins):
            m.d.sync += [
                busy.eq(1),
                writing.eq(takes_write),
                strobed.eq(self.s_axi_wstrb.any()),
                sweeps.eq(self.s_axi_wdata[0] & self.s_axi_wstrb[0]),
            ]
            m.d.sync += address.eq(Mux(takes_write, self.s_axi_awaddr, self.s_axi_araddr))
            m.d.sync += [self.s_axi_awready.eq(takes_write), self.s_axi_arready.eq(~takes_write)]

        is_alarm = (region == _REGISTERS) & (index == _ALARM) & ~writing
        if self.alarm_states:
            # The last alarm from before a clear comes out in the last clock of `settling`.
            held_alarm = self._held_alarm(m, is_read=decoding & is_alarm, is_dropped=settling.any())

        respond = [self.s_axi_bvalid.eq(writing), self.s_axi_rvalid.eq(~writing)]
        with m.If(decoding):
            with m.If(((region == _CODES) | (region == _TAKE)) & (index < self.counters)):
                m.d.sync += bank.reads.valid.eq(1)
            with m.Else():
                is_legal = (region == _REGISTERS) & Mux(writing, index == _CONTROL, index < _CONTROL)
                status = Mux(settling.any(), _CLEARING, Cat(bank.clearing, bank.saturated))
                if self.sweep_input is not None:
                    status = Cat(status, bank.sweeping)
                    m.d.sync += starts_sweep.eq(is_legal & writing & sweep_bit)
                if self.alarm_states:
                    status |= self.irq << 3
                value = Mux(index == 0, self.counters, Mux(index == 1, self.datapath.bits, status))
                if self.alarm_states:
                    value = Mux(is_alarm, held_alarm, value)
                    is_legal |= is_alarm
                m.d.sync += [*respond, response.eq(Mux(is_legal, _OKAY, _SLAVE_ERROR))]
                m.d.sync += [
                    self.s_axi_rdata.eq(Mux(is_legal, value, 0)),
                    bank.clear.eq(is_legal & writing & sweeps),
                ]
        with m.If(bank.reads.valid & bank.reads.ready):
            m.d.sync += bank.reads.valid.eq(0)
        with m.If(bank.result_valid):
            m.d.sync += [*respond, response.eq(_OKAY), self.s_axi_rdata.eq(bank.result_code)]
        with m.If((self.s_axi_bvalid & self.s_axi_bready) | (self.s_axi_rvalid & self.s_axi_rready)):
            m.d.sync += [busy.eq(0), self.s_axi_bvalid.eq(0), self.s_axi_rvalid.eq(0)]
        return self.reset_style.applied(m)
