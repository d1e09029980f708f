"""A self-checking Verilog testbench: a stimulus that suits the design, and what its netlist answers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdl.bank.axi import AxiBank
from hdl.bank.core import LATENCY, BankDesign
from hdl.counter import Counter
from hdl.deliverables.rendering import render
from hdl.design import Design, ports_of
from hdl.generators import EXTERNAL
from hdl.shapes.base import is_ladder
from hdl.sim.engines import clock
from hdl.sim.external import input_widths
from hdl.sim.stimulus import Job, PerCycle, Phase, runs_of

_CYCLES = 600
_MOST_STEPS = 1024
_Streams = dict[str, NDArray[Any]]


def _uniform(random: np.random.Generator, bits: int, count: int) -> NDArray[Any]:
    return np.array([int.from_bytes(random.bytes(bits // 8 + 1)) % 2**bits for _ in range(count)], object)


def _at_the_limits(counter: Counter) -> _Streams:
    """Walk up a birth chain with, in each state, the least word that stays and the greatest that advances."""
    shape, words = counter.datapath.shapes[0], []
    for limits in list(zip(*(column[:_MOST_STEPS].tolist() for column in shape.draw_limits()), strict=True)):
        greatest = sum(limit << draw * shape.draw_bits for draw, limit in enumerate(limits))
        words += [
            greatest + (1 << draw * shape.draw_bits)
            for draw, limit in enumerate(limits)
            if limit + 1 < 2**shape.draw_bits
        ]
        words.append(greatest)
    return {"inc": np.ones(len(words), np.int64), "random": np.array(words, object)}


def _counter_streams(counter: Counter, random: np.random.Generator) -> _Streams:
    shape, *others = counter.datapath.shapes
    if counter.rng == EXTERNAL and not others and shape.kind != "serial" and is_ladder(shape.machine):
        return _at_the_limits(counter)
    return {port: random.random(_CYCLES) < (0.8 if port == "inc" else 0.3) for port in counter.input_ports.values()}


def _bank_streams(bank: BankDesign, random: np.random.Generator) -> _Streams:
    # Few addresses, so that every distance between two updates of one counter occurs.
    busy = [0, 1 % bank.counters, bank.counters - 1]
    streams: _Streams = {
        "events_valid": random.random(_CYCLES) < 0.8,
        "events_payload": random.choice(busy, _CYCLES),
    }
    if len(bank.machine.inputs) > 1:
        streams["events_input"] = random.integers(len(bank.machine.inputs), size=_CYCLES) * (
            random.random(_CYCLES) < 0.3
        )
    if not isinstance(bank, AxiBank):
        streams |= {
            "reads_valid": random.random(_CYCLES) < 0.1,
            "reads_payload": random.choice(busy, _CYCLES),
        }
        return streams | {"reads_clear": random.random(_CYCLES) < 0.2}
    # An idle slave takes an address in two clocks, and has answered well before the next one comes.
    period, always = 4 * LATENCY, np.ones(_CYCLES, np.int64)
    offsets = [register.offset + 4 * index for register in bank.register_map[-2:] for index in busy] + [
        0,
        4,
        8,
    ]
    streams |= {"s_axi_arvalid": np.arange(_CYCLES) % period < 2, "s_axi_rready": always}
    return streams | {"s_axi_araddr": np.repeat(random.choice(offsets, _CYCLES), period)[:_CYCLES]}


def _phases(design: Design) -> Iterator[Phase]:
    random = np.random.default_rng(0)
    yield Phase(1, {"rst": 1}, "last")
    if design.rng != EXTERNAL:
        yield Phase(1, {"seed_load": 1, "seed": int(_uniform(random, len(design.seed), 1)[0])}, "last")
    if isinstance(design, BankDesign):
        yield Phase(design.sweep_cycles, {}, "last")
    streams = _bank_streams(design, random) if isinstance(design, BankDesign) else _counter_streams(design, random)
    cycles = len(next(iter(streams.values())))
    if design.rng == EXTERNAL and "random" not in streams:
        streams["random"] = _uniform(random, design.random_width, cycles)
    yield Phase(cycles, {port: PerCycle(values) for port, values in streams.items()}, "every")


def _packed(values: list[int], widths: list[int]) -> str:
    number = 0
    for value, width in zip(values, widths, strict=True):
        number = number << width | int(value)
    return f"{sum(widths)}'h{number:x}"


def testbench(design: Design, name: str) -> str:
    inputs, phases = input_widths(design), list(_phases(design))
    outputs = {port.name: port.width for port in ports_of(design).values() if not port.is_input}
    samples = clock(design, Job(phases, list(outputs)))
    answers = zip(*(samples[port][0].tolist() for port in outputs), strict=True)
    steps = [
        (1 if phase.sample == "every" else cycles, _packed(list(values), list(inputs.values())))
        for phase in phases
        for cycles, _, values in runs_of(phase, 0, inputs)
        for _ in range(cycles if phase.sample == "every" else 1)
    ]
    rows = [(*step, _packed(list(answer), list(outputs.values()))) for step, answer in zip(steps, answers, strict=True)]
    return render("testbench.v", name=name, inputs=inputs, outputs=outputs, rows=rows)
