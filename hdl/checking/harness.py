"""What `check` puts around a user's circuit: random bits for its ports, and a way into its generator."""

import numpy as np

from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.model.workload import IDLE, Event
from hdl.base.seeds import splitmix64, trial_seeds
from hdl.checking.embedding import embedded
from hdl.checking.surroundings import GENERATOR, port_names
from hdl.extraction.cycle import Cycle, Hidden
from hdl.extraction.levels import Levels
from hdl.extraction.state_logic import StateLogic
from hdl.frontend.variables import NAMED_RAM_BITS
from hdl.netlist.nodes import Bit
from hdl.sim.netlist_design import NetlistDesign
from hdl.sim.stimulus import Drive, Limbs, PerTrial, Phase, to_limbs

GENERATOR_WORD = 64


def own_seeds(seed: int, purpose: int, trials: range, bits: int) -> Limbs:
    """Random bits for each trial, apart from those for any other `purpose`."""
    return trial_seeds(int(splitmix64(seed, purpose)[0]), trials, max(bits, 1))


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
        self.ports = port_names(self.wiring)
        netlist = embedded(register, tuple(self.generator), is_observed=True)
        for index, name in enumerate(self.generator_words):
            netlist.outputs[name] = netlist.outputs[GENERATOR][index * GENERATOR_WORD :][:GENERATOR_WORD]
        self._key_bits = netlist.inputs.get("key", 0)
        self.design = NetlistDesign(netlist, schematic.source, self._wrapper)

    def _wrapper(self) -> str:
        from hdl.checking.verilog_wrapper import wrapper

        return wrapper(self.register, tuple(self.generator), is_observed=True)

    def _behind_random(self) -> list[Bit]:
        """The stored bits that the random ones come from, other than those of the state."""
        logic, drawn = self.wiring.logic, tuple(self.wiring.drawn)
        signals = [signal for cycle in self.cycles for signal in cycle.word(drawn)]
        bits = logic.closure(logic.stored_behind(signals), self.cycles)
        signals += [cycle.following(bit) for cycle in self.cycles for bit in bits]
        try:
            self.register.refuse_if_unread(logic.sources(signals))
        except SmallregError as cause:
            raise SmallregError(f"`check` must run the generator, which `extract` does not need: {cause}") from None
        for source in logic.sources(signals):
            if isinstance(source, Hidden):
                raise LimitError(
                    f"the generator is in the RAM {self.schematic.arrays[source.memory]}, which is past the limit "
                    f"of {NAMED_RAM_BITS:,} bits that `check` can seed; `extract` needs no seed"
                )
        state = set(self.register.bits) - logic.held.keys()
        return sorted(set(bits) - state, key=self.register.place)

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
