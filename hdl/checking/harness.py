"""What `check` puts around a user's circuit: random bits for its ports, and a way into its generator."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.model.workload import IDLE, Event
from hdl.base.seeds import splitmix64, trial_seeds
from hdl.circuits.generators import RandomSource, seed_bits
from hdl.extraction.cycle import Cycle, Hidden
from hdl.extraction.levels import Levels
from hdl.extraction.state_logic import StateLogic
from hdl.frontend.source.verilog import escaped
from hdl.frontend.variables import NAMED_RAM_BITS, Tap
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.copying import Instance
from hdl.netlist.from_amaranth import from_amaranth
from hdl.netlist.graph import Write
from hdl.netlist.nodes import Bit, Bits, Op, constant
from hdl.netlist.verilog import verilog_text
from hdl.sim.netlist_design import UNDER_TEST, NetlistDesign, instance_text, wrapper_text
from hdl.sim.stimulus import Drive, Limbs, PerTrial, Phase, to_limbs

CODE, RANDOM = "code", "random"
GENERATOR_WORD = 64
_SOURCE = "xoshiro"
_INDEXED_NAME = re.compile(r"[A-Za-z_][\w$]*(\[-?\d+\])*", re.ASCII)


def own_seeds(seed: int, purpose: int, trials: range, bits: int) -> Limbs:
    """Random bits for each trial, apart from those for any other `purpose`."""
    return trial_seeds(int(splitmix64(seed, purpose)[0]), trials, max(bits, 1))


def _reference(taps: Sequence[Tap]) -> str:
    """The variable of these bits, from outside the user's module."""
    parts = taps[0].variable.name.split(".")
    return ".".join([UNDER_TEST, *(part if _INDEXED_NAME.fullmatch(part) else escaped(part) for part in parts)])


def _by_variable(taps: Sequence[Tap]) -> list[list[Tap]]:
    return [list(run) for _, run in groupby(taps, lambda tap: tap.variable)]


def _watching(name: str, taps: Sequence[Tap]) -> list[str]:
    """Verilog for a wire with these bits. Each variable is first taken whole, whatever its dimensions."""
    lines, bits = [], []
    for index, run in enumerate(_by_variable(taps)):
        lines.append(f"wire [{run[0].variable.width - 1}:0] {name}_{index} = {_reference(run)};")
        bits += [f"{name}_{index}[{tap.position}]" for tap in run]
    return [*lines, f"wire [{len(bits) - 1}:0] {name} = {{{', '.join(reversed(bits))}}};"]


class Bench:
    """`design` has an input for each port of the circuit, which is 0 while that port is at rest.

    On a cycle with `load` the circuit gets no clock: the bits of its `generator` that are in `mask` take
    `seed`, and the source of random ports takes `key`. The outputs are `CODE`, the `RANDOM` bits that the last
    clock used, and the `generator_words`.
    """

    def __init__(self, register: StateLogic) -> None:
        self.register, self.wiring = register, register.wiring
        self.schematic = schematic = self.wiring.schematic
        self.cycles = [
            Cycle(self.wiring.logic, self.wiring.grounded(levels), storage=register.start_up.later)
            for levels in (self.wiring.rest, *self.wiring.inputs.values())
        ]
        self.generator = self._behind_random()
        self.generator_words = [f"generator{low}" for low in range(0, len(self.generator), GENERATOR_WORD)]
        self.ports = {port: f"port{index}" for index, port in enumerate(self.wiring.rest)}
        self._fed_bits = sum(schematic.ports[port] for port in self.wiring.fed)
        self._key_bits = seed_bits(_SOURCE, self._fed_bits) if self._fed_bits else 0
        self._builder = NetlistBuilder()
        self._build()
        self.design = NetlistDesign(self._builder.finished(), schematic.source, self._wrapper)

    def _behind_random(self) -> list[Bit]:
        """The stored bits that the random ones come from, other than those of the state."""
        logic, drawn = self.wiring.logic, tuple(self.wiring.drawn)
        signals = [signal for cycle in self.cycles for signal in cycle.word(drawn)]
        bits = logic.closure(logic.stored_behind(signals), self.cycles)
        signals += [cycle.following(bit) for cycle in self.cycles for bit in bits]
        self.register.refuse_if_unread(logic.sources(signals))
        for source in logic.sources(signals):
            if isinstance(source, Hidden):
                raise LimitError(
                    f"the generator is in the RAM {self.schematic.arrays[source.memory]}, which is past the limit "
                    f"of {NAMED_RAM_BITS:,} bits that `check` can seed; `extract` needs no seed"
                )
        return sorted(set(bits) - set(self.register.bits), key=self.register.place)

    def _build(self) -> None:
        builder, wiring, schematic = self._builder, self.wiring, self.schematic
        load, inputs = builder.input("load", 1), {}
        for port, name in self.ports.items():
            width = schematic.ports[port]
            inputs[port] = builder.operation(
                Op.XOR, width, builder.input(name, width), constant(wiring.rest[port], width)
            )
        if self._fed_bits:
            source = from_amaranth(RandomSource(_SOURCE, self._fed_bits))
            seeding = {"load": load, "seed": builder.input("key", self._key_bits)}
            word = Instance(builder, source, seeding).bits(source.outputs["word"])
            for port in wiring.fed:
                inputs[port], word = word[: schematic.ports[port]], word[schematic.ports[port] :]
        code, drawn, generator = self.register.coded.bits, tuple(wiring.drawn), tuple(self.generator)
        circuit = Instance(builder, schematic.netlist, inputs, [code, drawn, generator])
        self._load(circuit, load)
        outputs = builder.netlist.outputs
        outputs[CODE] = circuit.bits(code)
        if drawn:
            outputs[RANDOM] = builder.register(len(drawn), 0)
            builder.drive(outputs[RANDOM], builder.select(load, constant(0, len(drawn)), circuit.bits(drawn)))
        for index, name in enumerate(self.generator_words):
            outputs[name] = circuit.bits(generator[index * GENERATOR_WORD :][:GENERATOR_WORD])

    def _load(self, circuit: Instance, load: Bits) -> None:
        builder, netlist, width = self._builder, self._builder.netlist, len(self.generator)
        generator = circuit.bits(tuple(self.generator))
        merged = builder.merged(builder.input("mask", width), builder.input("seed", width), generator) if width else ()
        loaded = dict(zip(generator, merged, strict=True))
        for bits in circuit.registers.values():
            following = netlist.following[bits[0][0]]
            builder.drive(bits, builder.select(load, tuple(loaded.get(bit, bit) for bit in bits), following))
        is_clocked = builder.operation(Op.NOT, 1, load)
        for number, memory in enumerate(netlist.memories[circuit.first_memory :]):
            for index, write in enumerate(memory.writes):
                enable = tuple(builder.operation(Op.AND, 1, (bit,), is_clocked)[0] for bit in write.enable)
                memory.writes[index] = write._replace(enable=enable)
            for row in self.schematic.rows.get(number, []):
                if not set(row).isdisjoint(self.generator):
                    (address,) = self.schematic.netlist.nodes[row[0][0]].operands
                    data = tuple(loaded.get(bit, bit) for bit in circuit.bits(row))
                    memory.writes.append(Write(address, data, load * len(row)))

    def _wrapper(self) -> str:
        """The same in Verilog, around the user's own text."""
        wiring, widths = self.wiring, self.schematic.ports
        wires = {port: f"{widths[port]}'d0" for port in widths}
        wires |= {port: f"p_{name} ^ {widths[port]}'d{wiring.rest[port]}" for port, name in self.ports.items()}
        lines, source, low = [], "", 0
        if self._fed_bits:
            source = verilog_text(RandomSource(_SOURCE, self._fed_bits), "smallreg_source")
            lines.append(f"wire [{self._fed_bits - 1}:0] word;")
            lines.append("smallreg_source source(.clk(clk), .rst(1'b0), .load(p_load), .seed(p_key), .word(word));")
        for port in wiring.fed:
            wires[port] = f"word[{low} +: {widths[port]}]"
            low += widths[port]
        lines.append(instance_text(self.schematic, "clk & ~p_load", wires))
        lines += [*_watching(CODE, list(filter(None, self.register.coded.taps))), f"assign p_{CODE} = {CODE};"]
        if wiring.drawn:
            lines += _watching("drawn", list(wiring.drawn.values()))
            lines += [f"reg [{len(wiring.drawn) - 1}:0] used;", f"assign p_{RANDOM} = used;"]
            lines.append("always @(posedge clk) used <= p_load ? 0 : drawn;")
        return wrapper_text(self.design.netlist, [*lines, *self._seeding()]) + source

    def _seeding(self) -> Iterator[str]:
        taps = [self.schematic.stored[bit] for bit in self.generator]
        indices = {tap: index for index, tap in enumerate(taps)}
        for run in _by_variable(taps):
            variable, name = run[0].variable, _reference(run)
            places = [indices.get(Tap(variable, position)) for position in reversed(range(variable.width))]
            mask, seed = (
                ", ".join("1'b0" if index is None else f"{port}[{index}]" for index in places)
                for port in ("p_mask", "p_seed")
            )
            yield f"always @(posedge clk) if (p_load) {name} <= {name} & ~{{{mask}}} | {{{seed}}} & {{{mask}}};"

    def _apart_from_rest(self, levels: Levels) -> dict[str, int]:
        changes = {self.ports[port]: level ^ self.wiring.rest[port] for port, level in levels.items()}
        return {name: change for name, change in changes.items() if change}

    def levels(self, event: Event) -> dict[str, int]:
        """The inputs of `design` that are not 0 on the clock of `event`."""
        if event.weight != 1:
            raise SmallregError(f"a circuit takes a weight as the level of a port in --drive, not as {quoted(event)}")
        if event.input != IDLE and event.input not in self.wiring.inputs:
            others = " or ".join(map(quoted, list(self.wiring.inputs)[:8])) or quoted(IDLE)
            raise SmallregError(f"no --drive gives the input {quoted(event.input)}; choose {others} with --input")
        return self._apart_from_rest(self.wiring.inputs.get(event.input, {}))

    def start(self, seed: int, trials: range, states: Limbs | None = None, mask: int = 0) -> list[Phase]:
        """Power-on and reset. Then the generator's bits in `mask` take each trial's `states`, and there is a sample.

        Bits of the generator without a power-on value start at random.
        """
        width = len(self.generator)

        def loading(purpose: int, values: Limbs, mask: int) -> dict[str, Drive]:
            masks = np.repeat(to_limbs(np.array([mask], object), width), len(trials), axis=0)
            key = own_seeds(seed, purpose, trials, self._key_bits)
            return {"load": 1, "key": PerTrial(key), "seed": PerTrial(values), "mask": PerTrial(masks)}

        unset = sum(1 << index for index, bit in enumerate(self.generator) if bit in self.schematic.unset)
        noise = own_seeds(seed, 0, trials, width)
        return [
            Phase(1, loading(1, noise, unset)),
            Phase(self.register.start_up.reset_cycles, self._apart_from_rest(self.wiring.resets)),
            Phase(self.register.start_up.release_cycles),
            Phase(1, loading(2, noise if states is None else states, mask), "last"),
        ]
