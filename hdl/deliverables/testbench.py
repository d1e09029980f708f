"""A self-checking Verilog testbench: a stimulus that suits the design, and what its netlist answers."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from hdl.circuits.counter import Counter
from hdl.circuits.design import CounterCircuit
from hdl.deliverables.exercises import exercise
from hdl.deliverables.rendering import render
from hdl.deliverables.script import Inputs
from hdl.sim.engines import clock
from hdl.sim.external import input_widths, output_widths
from hdl.sim.stimulus import Job, PerCycle, PerTrial, Phase

_MOST_SPLITS = 256


def _phases(rows: list[tuple[int, Inputs]], ports: Iterable[str]) -> Iterator[Phase]:
    """One sample for each row."""
    for is_single, group in groupby(rows, lambda row: row[0] == 1):
        own = list(group)
        if is_single:
            streams = {port: np.array([inputs.get(port, 0) for _, inputs in own], object) for port in ports}
            yield Phase(len(own), {port: PerCycle(values) for port, values in streams.items()}, "every")
        else:
            for cycles, inputs in own:
                # As plain integers, each new set of levels would be compiled into a kernel of its own.
                held = {port: PerTrial(np.array([inputs.get(port, 0)], object)) for port in ports}
                yield Phase(cycles, held, "last")


def _split_at_alarms(design: CounterCircuit, rows: list[tuple[int, Inputs]]) -> Iterator[tuple[int, Inputs]]:
    """Only the last clock of a row is compared. So a row ends on both sides of each change of the alarm."""
    port = "alarm" if isinstance(design, Counter) else "alarm_valid"
    phases = [replace(phase, sample="every") for phase in _phases(rows, input_widths(design))]
    changes = np.flatnonzero(np.diff(clock(design, Job(phases, [port]))[port][0])) + 1
    row_ends = np.cumsum([cycles for cycles, _ in rows])
    # An alarm that flickers must not make a row of every clock.
    changes = changes[np.isin(changes, row_ends, invert=True)][:_MOST_SPLITS]
    ends = np.union1d(row_ends, [changes, changes + 1])
    for cycles, row in zip(np.diff(ends, prepend=0).tolist(), row_ends.searchsorted(ends), strict=True):
        yield cycles, rows[row][1]


def _packed(values: Iterable[int], widths: dict[str, int]) -> str:
    number = 0
    for value, width in zip(values, widths.values(), strict=True):
        number = (number << width) | int(value)
    return f"{sum(widths.values())}'h{number:x}"


def testbench(design: CounterCircuit, name: str) -> str:
    design = design.as_module(name)
    inputs, outputs, script = input_widths(design), output_widths(design), exercise(design)
    if design.alarm_states:
        script = list(_split_at_alarms(design, script))
    samples = clock(design, Job(list(_phases(script, inputs)), list(outputs)))
    answers = zip(*(samples[port][0].tolist() for port in outputs), strict=True)
    rows = [
        (cycles, _packed((given.get(port, 0) for port in inputs), inputs), _packed(answer, outputs))
        for (cycles, given), answer in zip(script, answers, strict=True)
    ]
    ports = {"reset": design.reset_style, "inputs": inputs, "outputs": outputs}
    return render("testbench.v", name=name, takes_seed=design.takes_seed, rows=rows, **ports)
