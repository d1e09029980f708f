"""Amaranth's own simulator: slow, and the reference for what a design means."""

from typing import Any

from amaranth.lib import wiring
from amaranth.sim import Simulator

from hdl.design import elaborated, ports_of
from hdl.sim.stimulus import Job, Samples, gathered, runs_of


def clock(design: wiring.Component, job: Job) -> Samples:
    fragment, domain, _ = elaborated(design)
    ports, phases = ports_of(design), list(job.phases)
    inputs = {"rst": domain.rst} | {name: port.signal for name, port in ports.items() if port.is_input}
    widths = {name: len(signal) for name, signal in inputs.items()}
    watched = [ports[name].signal.as_unsigned() for name in job.watch]
    rows: list[list[list[int]]] = []

    async def trial(context: Any) -> None:
        rows.append([])
        for phase in phases:
            for cycles, sampling, values in runs_of(phase, len(rows) - 1, widths):
                for signal, value in zip(inputs.values(), values, strict=True):
                    context.set(signal, value)
                for left in range(cycles, 0, -1):
                    context.set(domain.clk, 0)
                    context.set(domain.clk, 1)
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
