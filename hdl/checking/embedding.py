"""Sets a user's circuit into its surroundings, as one netlist."""

from collections.abc import Mapping

from fsm.base.arrays import Flags
from hdl.checking.surroundings import RANDOM, Probes, add_outputs, mask_and_seed, port_drivers
from hdl.extraction.state_logic import StateLogic
from hdl.extraction.wiring import Wiring
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.copying import Copy, Instance, bits_of
from hdl.netlist.graph import Netlist, Write
from hdl.netlist.nodes import CONSTANT, Bit, Bits, Input, Op, Register
from hdl.sim.stimulus import Samples

# Only here, an observed circuit also gives its whole generator, and its random bits in words that NumPy can hold.
GENERATOR, _RANDOM_WORD = "generator", 64


def random_word(position: int) -> str:
    """The output that has this one of the random bits."""
    return f"{RANDOM}{position // _RANDOM_WORD}"


def random_bit(samples: Samples, position: int, clocks: int | slice) -> Flags:
    """That bit in each trial, on these `clocks`."""
    return (samples[random_word(position)][:, clocks] >> (position % _RANDOM_WORD) & 1).astype(bool)


class EmbeddedCircuit(Instance):
    """A copy of the circuit and its traffic in `builder`, whose stored bits can be overwritten."""

    def __init__(self, builder: NetlistBuilder, wiring: Wiring, load: Bits) -> None:
        schematic, ports = wiring.schematic, port_drivers(builder, wiring, load)
        named = [tuple(schematic.stored), *(net.bits for net in schematic.nets.values())]
        super().__init__(builder, schematic.netlist, ports, named, looped=wiring.gates.driven)
        self._builder, self._schematic = builder, schematic

    def settled(self, bits: Bits) -> Bits:
        """These bits, with every register read as it is stored."""
        inner = self._schematic.netlist
        leaves = (number for number, node in enumerate(inner.nodes) if isinstance(node, Input | Register))
        sources = {bit: bit for number in leaves for bit in bits_of(inner, number)}
        sources |= {seen: own for own, seen in self._schematic.visible.items()}
        replaced = dict(zip(sources, self.bits(tuple(sources.values())), strict=True))
        return Copy(self._builder, inner, [bits], replaced, self.first_memory).bits(bits)

    def overwrite(self, condition: Bits, values: Mapping[Bit, Bit]) -> None:
        """While `condition` holds there is no clock, and these stored bits take their `values`."""
        builder, schematic, netlist = self._builder, self._schematic, self._builder.netlist
        loaded = dict(zip(self.bits(tuple(values)), values.values(), strict=True))
        for bits in self.registers.values():
            following = netlist.following[bits[0][0]]
            builder.drive(bits, builder.select(condition, tuple(loaded.get(bit, bit) for bit in bits), following))
        is_clocked = builder.operation(Op.NOT, 1, condition)
        for number in range(len(schematic.netlist.memories)):
            writes = netlist.memories[self.first_memory + number].writes
            for index, write in enumerate(writes):
                enable = tuple(builder.operation(Op.AND, 1, (bit,), is_clocked)[0] for bit in write.enable)
                writes[index] = write._replace(enable=enable)
            for row in schematic.rows.get(number, []):
                if not values.keys().isdisjoint(row):
                    (address,) = schematic.netlist.nodes[row[0][0]].operands
                    writes.append(
                        Write(address, tuple(loaded.get(bit, bit) for bit in self.bits(row)), condition * len(row))
                    )


def embedded(logic: StateLogic, generator: Bits, is_observed: bool) -> Netlist:
    builder = NetlistBuilder()
    load = builder.input("load", 1)
    circuit = EmbeddedCircuit(builder, logic.wiring, load)
    now = circuit.bits(generator)
    seeded = dict(zip(generator, builder.merged(*mask_and_seed(builder, now), now), strict=True))
    circuit.overwrite(load, seeded | dict.fromkeys(logic.wiring.gates.recorders, (CONSTANT, 0)))
    add_outputs(builder, logic, Probes(circuit.bits, circuit.settled), load, is_observed)
    if is_observed and logic.wiring.drawn:
        outputs = builder.netlist.outputs
        outputs |= {GENERATOR: now} if now else {}
        for low in range(0, len(outputs[RANDOM]), _RANDOM_WORD):
            outputs[random_word(low)] = outputs[RANDOM][low : low + _RANDOM_WORD]
    return builder.finished()
