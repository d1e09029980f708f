"""A user's circuit, ready to be clocked: its generator, its design for each engine, and how a trial starts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from fsm.model.workload import Event
from hdl.base.seeds import output_of
from hdl.checking.embedding import embedded
from hdl.checking.generator.logic import GeneratorLogic
from hdl.checking.generator.reloads import refuse_early_reloads
from hdl.checking.generator.undefined import refuse_undefined_feedback
from hdl.checking.surroundings import port_names
from hdl.extraction.levels import BY_TRAFFIC, PortLevels
from hdl.extraction.machines import Extraction
from hdl.extraction.ports import refuse_untold_rests
from hdl.extraction.traffic import refuse_weight
from hdl.extraction.wiring import Wiring
from hdl.sim.netlist_design import NetlistDesign
from hdl.sim.stimulus import Drive, Phase, Seeded

# The inputs `mask` and `seed` of the surroundings, which load the generator. Without them, it stays as it is.
Load = Mapping[str, Drive]
# Each use of random bits has a stream of its own. A trial's generator may need several draws.
_POWER_UP_NOISE, _RESET_KEY, _TRIAL_KEY, FIRST_DRAW, SCOUT_PURPOSE, JUMP_PURPOSE = 0, 1, 2, 3, 1000, 1001


def own_seeds(seed: int, purpose: int, trials: range, bits: int) -> Seeded:
    return Seeded(output_of(seed, purpose), trials, bits)


def _apart_from_rest(wiring: Wiring, levels: PortLevels) -> dict[str, int]:
    names = port_names(wiring)
    apart = (port for port, level in levels.items() if level not in (wiring.rest[port], BY_TRAFFIC))
    return {names[port]: levels[port] ^ wiring.rest[port] for port in apart}


class EventLevels:
    """Gives the inputs of the surroundings that are not 0 on the clock of an event."""

    def __init__(self, wiring: Wiring) -> None:
        self._inputs = {name: _apart_from_rest(wiring, levels) for name, levels in wiring.inputs.items()}

    def __call__(self, event: Event) -> dict[str, int]:
        refuse_weight(event)
        return self._inputs.get(event.input, {})


@dataclass(frozen=True)
class StartSequence:
    """Power-up, the `reset`, and the loading of a trial's generator.

    The bits of the generator in the mask `undefined` power up at random. With `loads_first`, it is loaded before the
    reset: that is for a state which takes bits during reset, from a generator that runs on.
    """

    reset: tuple[Phase, ...]
    generator_bits: int
    key_bits: int
    undefined: int
    is_zeroed: bool
    loads_first: bool

    def phases(self, seed: int, trials: range, load: Load, sample: Literal["none", "last"] = "none") -> Iterator[Phase]:
        def loading(purpose: int, inputs: Load) -> dict[str, Drive]:
            return {"load": 1, "key": own_seeds(seed, purpose, trials, self.key_bits), **inputs}

        if self.undefined or self.key_bits or self.is_zeroed:
            noise = own_seeds(seed, _POWER_UP_NOISE, trials, self.generator_bits)
            yield Phase(1, loading(_RESET_KEY, {"mask": self.undefined, "seed": noise} if self.undefined else {}))
        if self.loads_first and load:
            yield Phase(1, loading(_RESET_KEY, load))
        yield from self.reset
        # A load also starts the trial, so there is one here even if it has nothing for the generator.
        yield Phase(1, loading(_TRIAL_KEY, {} if self.loads_first else load), sample)


class CircuitHarness:
    """The circuit of an `extraction`, for a workload with these `events`."""

    def __init__(self, extraction: Extraction, events: Sequence[Event]) -> None:
        self.extraction, self.machine, logic = extraction, extraction.machine, extraction.logic
        wiring, gates, start_up = logic.wiring, logic.wiring.gates, logic.start_up
        self.logic, self._designs = logic, dict[tuple[bool, bool], NetlistDesign]()
        refuse_untold_rests(gates, wiring.resets, wiring.told, wiring.fed, tuple(wiring.drawn))
        inputs = [wiring.inputs.get(event.input, wiring.rest) for event in events]
        state = set(logic.bits) - gates.held.keys()
        self.generator = generator = GeneratorLogic(wiring, start_up, tuple(wiring.drawn), inputs, state)
        refuse_undefined_feedback(generator)
        if wiring.open_ports:
            # The trials hold those at 0, which would be a guess at the generator's taps or rate.
            opened = GeneratorLogic(wiring, start_up, generator.nets, inputs, state, open_ports=wiring.open_ports)
            opened.refuse_open_ports("the generator")
        refuse_early_reloads(generator)
        first = tuple(value for bit, value in zip(logic.bits, logic.start, strict=True) if bit in state)
        self.start = StartSequence(
            (Phase(start_up.reset_cycles, _apart_from_rest(wiring, wiring.resets)), Phase(start_up.release_cycles)),
            len(generator.layout),
            self.design().netlist.inputs.get("key", 0),
            generator.mask_of(generator.undefined),
            bool(wiring.schematic.zeroed),
            bool(logic.draws_in(first)) and generator.ignores_reset,
        )

    def design(self, engine: str = "native", is_observed: bool = False) -> NetlistDesign:
        """It can be pickled. Observing slows a circuit down."""
        schematic = self.logic.wiring.schematic
        # No simulator cuts a net under all its names, so with one that is tied they run the netlist.
        source = schematic.source if engine in ("icarus", "verilator") and not schematic.is_cut else None
        if (key := (source is not None, is_observed)) not in self._designs:
            self._designs[key] = NetlistDesign(embedded(self.logic, self.generator.layout, is_observed))
            if source:
                from hdl.checking.verilog_wrapper import wrapper

                text = wrapper(self.logic, self.generator.layout, is_observed)
                self._designs[key] = NetlistDesign(self._designs[key].netlist, source, partial(str, text))
        return self._designs[key]
