"""A short run of the circuit, which shows in a moment that a machine is too large where a search would take minutes."""

import numpy as np

from hdl.circuits.generators import RandomSource
from hdl.extraction import state_space
from hdl.extraction.state_logic import StateLogic
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.copying import Instance
from hdl.netlist.from_amaranth import from_amaranth
from hdl.sim.engines import clock
from hdl.sim.netlist_design import NetlistDesign
from hdl.sim.stimulus import Job, Phase


def refuse_if_boundless(logic: StateLogic) -> None:
    """Every state that a run visits is in the machine, if its random bits are free and nothing ends it."""
    wiring, most = logic.wiring, state_space.MOST_STATES
    is_free = not (wiring.until or wiring.gates.held or {0, 1}.intersection(wiring.chances.values()))
    if 2 ** len(logic.bits) <= most or not is_free:
        return
    builder, drawn = NetlistBuilder(), {}
    if wiring.drawn:
        source = from_amaranth(RandomSource("xoshiro", len(wiring.drawn), is_loadable=False))
        drawn = dict(zip(wiring.drawn, Instance(builder, source, {}).bits(source.outputs["word"]), strict=True))
    names = {port: f"port{index}" for index, port in enumerate(wiring.rest)}
    ports = {port: builder.input(name, wiring.schematic.ports[port]) for port, name in names.items()}
    stored = tuple(bit for bit in logic.bits if bit not in wiring.gates.recorders)
    circuit = Instance(builder, wiring.schematic.netlist, ports, [stored], drawn)
    builder.netlist.outputs["contents"] = circuit.bits(stored)
    design = NetlistDesign(builder.finished())

    def named(levels: dict[str, int]) -> dict[str, int]:
        return {names[port]: level for port, level in levels.items()}

    for cycle in logic.cycles.values():
        phases = [
            Phase(logic.start_up.reset_cycles, named(wiring.rest | wiring.resets)),
            Phase(logic.start_up.release_cycles, named(wiring.rest)),
            Phase(most + most // 4, named(dict(cycle.levels)), "every"),
        ]
        visited = np.sort(clock(design, Job(phases, ["contents"]))["contents"][0])
        state_space.check_size(logic, 1 + int(np.count_nonzero(np.diff(visited))))
