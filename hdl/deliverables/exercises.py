"""What the testbench does to a counter, a bank and a bus."""

from hdl.circuits.axi import AxiBank
from hdl.circuits.bank import LATENCY, BankDesign
from hdl.circuits.counter import Counter
from hdl.circuits.design import CounterCircuit
from hdl.circuits.generators import EXTERNAL
from hdl.circuits.shapes.branches import starts
from hdl.circuits.sweeper import PATIENCE
from hdl.deliverables.script import Inputs, Script

# Enough for both sides of each threshold in 1,024 states of a birth chain with up to three draws.
_COUNTER_STEPS = 4096
_BANK_STEPS = 768
_BUSY_CYCLES = 400
# A design whose words cannot be steered counts for so many clocks instead, which a bank halves.
_CLIMB_CYCLES = 2**18
# Only the first few weights after a start can raise an exponent by several.
_EARLY_WEIGHTS = 3
_MOST_ADDRESSES = 128
# A longer clear is waited out only once, so that the testbench of a large bank stays quick.
_SHORT_SWEEP = 4096
# An idle slave takes an address in two clocks, and has answered within this many.
_TRANSFER = LATENCY + 6


def _starts(script: Script, counter: Counter) -> None:
    """Both sides of each threshold between initial states."""
    size = counter.datapath.draw_bits
    for limit, _ in starts(counter.datapath.shapes[0].machine, size)[:_MOST_ADDRESSES]:
        for draw in (limit, (limit + 1) % 2**size):
            if counter.rng == EXTERNAL:
                script.clock({"rst": 1, "random": draw})
            else:
                script.clock({"seed_load": 1, "seed": (draw ^ counter.start_draw) << (len(counter.seed) - size)})


def _climbs(script: Script, counter: Counter) -> None:
    """Up with the first input, and on from there with each further input. Each climb meets other words."""
    for stride in script.strides(_CLIMB_CYCLES):
        if stride is None:
            _further_inputs(script, counter)
            script.clock({"rst": 1})
            script.clock({}, 1 + script.bits(8))
        else:
            script.clock({counter.first_strobe: 1} | script.any_weight(), stride)
    _further_inputs(script, counter)


def _further_inputs(script: Script, counter: Counter) -> None:
    for port in list(counter.input_ports.values())[1:]:
        for _ in range(min(counter.machine.base.states, _BUSY_CYCLES)):
            script.clock({port: 1})


def _weight_runs(steps: int) -> list[int]:
    """The lengths of runs of weighted events: many short ones, and one long."""
    return [_EARLY_WEIGHTS] * (steps // 4 // _EARLY_WEIGHTS) + [steps]


def _counter(script: Script, counter: Counter) -> None:
    def busy(cycles: int, resets: float = 0) -> None:
        for _ in range(cycles):
            strobes = {
                port: script.chance(0.7 if port == counter.first_strobe else 0.3)
                for port in counter.input_ports.values()
            }
            script.clock(strobes | {"rst": script.chance(resets)} | script.any_weight())

    def restart() -> None:
        script.clock({"rst": 1})
        if counter.rng == EXTERNAL:
            script.steer(0)
        else:
            # Reset overrides a seed, so the first word needs a clock to be loaded in.
            script.clock({})

    for steps in script.tours(_COUNTER_STEPS):
        restart()
        for input, word in steps:
            if input is None:
                restart()
            else:
                script.clock({counter.input_ports[input]: 1})
                script.steer(word)
    # The all-zero word always moves, so this climbs whatever the shape, and every part at once.
    restart()
    for _ in range(_BUSY_CYCLES):
        script.clock({counter.first_strobe: 1})
        script.steer(0)
    if counter.alarm_states:
        restart()
        script.rush({counter.first_strobe: 1})
    for length in _weight_runs(_COUNTER_STEPS) if counter.datapath.weight_bits else ():
        restart()
        for _ in range(length):
            script.clock({counter.first_strobe: 1} | script.any_weight())
            script.steer(script.any_word())
    if script.has_fixed_words:
        restart()
        _climbs(script, counter)
    for seed in script.special_seeds():
        script.clock({"rst": 1})
        script.clock({"seed_load": 1, "seed": seed})
        busy(_BUSY_CYCLES // 8)
    script.clock({"rst": 1})
    busy(_BUSY_CYCLES // 2)
    busy(_BUSY_CYCLES, resets=0.05)
    if counter.datapath.has_random_start and not counter.has_fixed_seed:
        _starts(script, counter)


class _BankExercise:
    def __init__(self, script: Script, bank: BankDesign) -> None:
        self.script, self.bank = script, bank
        # Few addresses, so that every distance between two updates of one counter occurs.
        self.busy = [0, 1 % bank.counters, bank.counters - 1, 2**bank.address_bits - 1]

    def read(self, address: int, clears: int = 0) -> None:
        self.script.clock({"reads_valid": 1, "reads_payload": address, "reads_clear": clears})

    def accesses(self, sweeps: float) -> Inputs:
        """Random levels for one clock of the ports that read and clear."""
        script = self.script
        return {
            "reads_valid": script.chance(0.2),
            "reads_payload": script.one_of(self.busy),
            "reads_clear": script.chance(0.3),
            "clear": script.chance(sweeps),
        }

    def event(self, address: int, input: int = 0) -> Inputs:
        return {"events_valid": 1, "events_payload": address, "events_input": input}

    def wait(self, cycles: int) -> None:
        for _ in range(cycles):
            self.script.clock({})

    def reset(self) -> None:
        self.script.clock({"rst": 1})
        self.script.clock({}, self.bank.sweep_cycles - 1)
        self.wait(self.bank.word_delay + 2)

    def count(self, address: int, input: int, word: int, weight: Inputs | None = None) -> None:
        """One event, which meets `word` when it reaches the update."""
        self.script.clock(self.event(address, input) | (weight or {}))
        self.wait(LATENCY - 1)
        self.script.steer(word, back=self.bank.word_delay)

    def every_address(self) -> None:
        """Read, count and read again. A large bank gets each address bit, and a sample."""
        bank, script = self.bank, self.script
        addresses = [*range(min(2**bank.address_bits, _MOST_ADDRESSES // 2))]
        if len(addresses) < 2**bank.address_bits:
            addresses += [2**bit for bit in range(bank.address_bits)]
            addresses += [bank.counters - 1, bank.counters % 2**bank.address_bits]
            addresses += [script.bits(bank.address_bits) for _ in range(_MOST_ADDRESSES // 4)]
        for address in addresses:
            self.read(address)
            self.count(address, 0, 0)
            self.read(address)

    def tours(self, most_steps: int = _BANK_STEPS) -> None:
        address, inputs = self.bank.counters - 1, self.bank.machine.inputs
        for steps in self.script.tours(most_steps):
            self.read(address, clears=1)
            for input, word in steps:
                if input is not None:
                    self.count(address, inputs.index(input), word)
                self.read(address, clears=input is None)

    def weights(self) -> None:
        script = self.script
        for length in _weight_runs(_BANK_STEPS // 2):
            self.read(0, clears=1)
            for _ in range(length):
                self.count(0, 0, script.any_word(), script.any_weight())
                self.read(0)

    def climbs(self) -> None:
        address = self.bank.counters - 1
        for stride in self.script.strides(_CLIMB_CYCLES // 2):
            if stride is not None:
                self.script.clock(self.event(address) | self.script.any_weight(), stride)
            self.read(address, clears=stride is None)
            self.wait(1)

    def alarms(self) -> None:
        """Several counters pass the alarm states, and the last does so again after it is cleared."""
        for address in (*self.busy, self.bank.counters - 1):
            self.read(address, clears=1)
            self.script.rush(self.event(address))

    def start_sweep(self) -> None:
        self.script.clock({"sweep": 1})

    def sweeps(self) -> None:
        """One that finds no gap at first, and runs to its end. Then one in traffic, if it is short."""
        script, bank = self.script, self.bank
        self.start_sweep()
        for _ in range(min(PATIENCE * (bank.counters + 1), _BUSY_CYCLES)):
            script.clock(self.event(script.one_of(self.busy)))
        script.clock({}, bank.counters)
        self.every_address()
        if bank.counters <= _BUSY_CYCLES:
            self.start_sweep()
            self.traffic(_BUSY_CYCLES)
            script.clock({}, bank.counters + 2 * _TRANSFER)
            self.every_address()

    def traffic(self, cycles: int, sweeps: float = 0, resets: float = 0) -> None:
        script = self.script
        for _ in range(cycles):
            input = script.bits(script.widths.get("events_input", 0)) if script.chance(0.3) else 0
            event = self.event(script.one_of(self.busy), input) | {"events_valid": script.chance(0.8)}
            event |= script.any_weight()
            if self.bank.sweep_input is not None:
                event["sweep"] = script.chance(0.05)
            script.clock(event | self.accesses(sweeps) | {"rst": script.chance(resets)})

    def run(self) -> None:
        script, bank = self.script, self.bank
        self.reset()
        self.every_address()
        self.traffic(_BUSY_CYCLES)
        for seed in script.special_seeds():
            script.clock({"seed_load": 1, "seed": seed})
            self.traffic(_BUSY_CYCLES // 4)
        self.wait(2 * _TRANSFER)
        self.tours()
        if bank.datapath.weight_bits:
            self.weights()
        if script.has_fixed_words:
            self.climbs()
        if bank.alarm_states:
            self.alarms()
        if bank.sweep_input is not None:
            self.sweeps()
        # Whatever has saturated by now is cleared, and clearing is itself cut short now and then.
        self.clear()
        if bank.sweep_cycles <= _SHORT_SWEEP:
            script.clock({}, bank.sweep_cycles)
            self.every_address()
        rate = 1 / min(2 * bank.sweep_cycles + 2 * _TRANSFER, _BUSY_CYCLES // 4)
        self.traffic(2 * _BUSY_CYCLES, sweeps=rate / 2, resets=rate)

    def clear(self) -> None:
        self.script.clock({"clear": 1})
        self.wait(_TRANSFER)


class _BusExercise(_BankExercise):
    def __init__(self, script: Script, bank: AxiBank) -> None:
        super().__init__(script, bank)
        self.offsets = {register.name: register.offset for register in bank.register_map}
        counters = [self.offsets[window] + 4 * index for window in ("CODES", "TAKE") for index in self.busy]
        self.targets = [*self.offsets.values(), *counters]

    def transfer(self, request: Inputs, cycles: int = _TRANSFER) -> None:
        for cycle in range(cycles):
            self.script.clock((request if cycle < 2 else {}) | {"s_axi_rready": 1, "s_axi_bready": 1})

    def read(self, address: int, clears: int = 0) -> None:
        offset = self.offsets["TAKE" if clears else "CODES"] + 4 * address
        self.transfer({"s_axi_arvalid": 1, "s_axi_araddr": offset})

    def clear(self) -> None:
        self.control(0b01)

    def alarms(self) -> None:
        """ALARM is read with no alarm, with one, and with several. Then one is left for a clear to drop."""
        for addresses in ([], self.busy[2:3], self.busy, self.busy[1:2]):
            for name in ("STATUS", "ALARM", "ALARM"):
                self.transfer({"s_axi_arvalid": 1, "s_axi_araddr": self.offsets[name]})
            for address in addresses:
                self.read(address, clears=1)
                self.script.rush(self.event(address))

    def start_sweep(self) -> None:
        self.control(0b10)

    def control(self, bits: int) -> None:
        """STATUS is read before, and as soon after as can be."""
        status = {"s_axi_arvalid": 1, "s_axi_araddr": self.offsets["STATUS"]}
        write = {f"s_axi_{port}": 1 for port in ("awvalid", "wvalid", "wstrb")} | {"s_axi_wdata": bits}
        self.transfer(status)
        self.transfer(write | {"s_axi_awaddr": self.offsets["CONTROL"]}, cycles=4)
        for _ in range(3):
            self.transfer(status, cycles=4)

    def tours(self, most_steps: int = _BANK_STEPS) -> None:
        """Reads take longer here, so the tours are shorter."""
        super().tours(most_steps // 2)

    def accesses(self, sweeps: float) -> Inputs:
        """No master is this unruly, but the slave's answer to anything is defined."""
        script, inputs = self.script, {}
        for port in ("s_axi_araddr", "s_axi_awaddr"):
            inputs[port] = script.one_of(self.targets) if script.chance(0.7) else script.bits(script.widths[port])
        for port in ("arvalid", "awvalid", "wvalid", "rready", "bready"):
            inputs[f"s_axi_{port}"] = script.chance(0.6)
        inputs["s_axi_wstrb"] = script.one_of([0, 1, script.bits(4)])
        inputs["s_axi_wdata"] = (script.bits(31) << 1) | script.chance(0.5 if sweeps else 0)
        return inputs


def exercise(design: CounterCircuit) -> list[tuple[int, Inputs]]:
    """The rows of a Script that suits `design`. It starts with a reset."""
    script = Script(design)
    if isinstance(design, Counter):
        _counter(script, design)
    elif isinstance(design, AxiBank):
        _BusExercise(script, design).run()
    elif isinstance(design, BankDesign):
        _BankExercise(script, design).run()
    return script.rows
