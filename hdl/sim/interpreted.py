"""Amaranth's own simulator: slow, and the reference for what a design means."""

from typing import Any

from amaranth.lib import wiring
from amaranth.sim import Simulator

from hdl.netlist.elaboration import elaborated, flat_cells
from hdl.netlist.ports import ports_of
from hdl.sim.external import input_widths
from hdl.sim.stimulus import Job, Samples, gathered, runs_of


def clock(design: wiring.Component, job: Job) -> Samples:
    flat_cells(design)
    fragment, _, signals = elaborated(design)
    ports, phases, widths = ports_of(design), list(job.phases), input_widths(design)
    clk, *inputs = (signals[name][0] for name in ("clk", *widths))
    watched = [ports[name].signal.as_unsigned() for name in job.watch]
    rows: list[list[list[int]]] = []

    async def trial(context: Any) -> None:
        rows.append([])
        for phase in phases:
            for cycles, sampling, values in runs_of(phase, len(rows) - 1, widths):
                for signal, value in zip(inputs, values, strict=True):
                    context.set(signal, value)
                for left in range(cycles, 0, -1):
                    context.set(clk, 1)
                    context.set(clk, 0)
                    if sampling == 2 or (sampling and left == 1):
                        rows[-1].append([context.get(signal) for signal in watched])
                job.clocked(cycles)

    simulator = Simulator(fragment)
    simulator.add_testbench(trial)
    simulator.run()
    for _ in range(job.trials - 1):
        simulator.reset()
        simulator.run()
    return gathered(rows, {name: ports[name].width for name in job.watch})
