"""One real run of a circuit, clock by clock, for `scripts/trial.js`."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from fsm.base.text import amount_text, one_line
from fsm.model.product import AnyMachine
from hdl.circuits.counter import Counter
from hdl.circuits.shapes.base import READY, Shape, exponents
from hdl.sim.reference import moves_of
from hdl.sim.waves import Waveform
from smallreg.report.explorer.states import NAME_WIDTH

CLOCKS = 2000
# A product shows this many of its parts.
_PARTS = 4
# There are fewer clocks if their words and limits would be more than this.
_NUMBERS = 24_000
# Of a waveform's edges, the first is the reset and the second loads the seed.
_FIRST_EVENT = 2


def clocks_data(
    machine: AnyMachine,
    codes: Sequence[int],
    inputs: Sequence[str | None],
    counting: str,
    weights: Sequence[int] | None = None,
) -> dict[str, Any]:
    """`codes` begin with the one before the first clock. `inputs` has the input that counted on each clock."""
    weights = [1] * len(inputs) if weights is None else weights
    counted = (weight if input == counting else 0 for input, weight in zip(inputs, weights, strict=True))
    # A user's circuit may run into a code that its machine lacks.
    known = set(machine.base.codes.tolist()).intersection(codes) if machine.base is machine else set(codes)
    readings = {code: amount_text(machine.estimate(code)) for code in known}
    return {
        "inputs": [input and one_line(input, NAME_WIDTH) for input in inputs],
        "weights": list(map(str, weights)),
        "counts": list(map(str, accumulate(counted, initial=0))),
        "readings": [readings.get(code, "none") for code in codes],
    }


def _inputs(counter: Counter, signals: dict[str, list[int]]) -> list[str | None]:
    """Of the strobes that are high, the first among the machine's inputs counts."""
    strobes = [(input, signals[counter.input_ports[input]]) for input in counter.machine.inputs]
    edges = range(_FIRST_EVENT, len(signals["state"]))
    return [next((input for input, levels in strobes if levels[edge]), None) for edge in edges]


def _tosses(shape: Shape, signals: dict[str, list[int]], inputs: list[str | None]) -> list[dict[str, Any] | None]:
    """For the serial shape: the coins of the event so far, and how many must be 0. It takes an event only if ready."""
    machine, needs = shape.machine, [*exponents(shape.machine).tolist(), None]
    tosses: list[dict[str, Any] | None] = []
    coins = ""
    for clock, edge in enumerate(range(_FIRST_EVENT, len(signals["state"]))):
        if signals[READY][edge - 1]:
            coins = ""
        else:
            inputs[clock] = None
        is_busy = bool(coins or inputs[clock])
        coins += str(signals["random"][edge] % 2)
        needed = needs[machine.state_of(signals["state"][edge - 1])]
        tosses.append({"coins": coins, "needed": needed} if is_busy else None)
    while tosses and tosses[-1] is None:
        tosses.pop()
    return tosses


def _limits(shape: Shape, code: int, input: str | None) -> list[list[str]]:
    """For each move, in the order in which they are tried, the limit of each draw."""
    moves = moves_of(shape, input, code) if input else []
    return [list(map(str, limits)) for limits, _ in moves]


def _most_clocks(shapes: list[Shape]) -> int:
    most_moves = max(int(np.diff(table.starts).max()) for table in shapes[0].machine.tables.values())
    words = max(sum(shape.draws for shape in shapes), 1)
    return min(CLOCKS, _NUMBERS // (words * (1 + most_moves)))


def _part_name(machine: AnyMachine, index: int) -> str:
    if machine.reading.cutoff is not None:
        return ("approximate register", "exact register")[index]
    return "register" if machine.base is machine else f"copy {index + 1} of {len(machine.parts):,}"


def trial_data(counter: Counter, wave: Waveform, counting: str, drawn_machine: AnyMachine) -> dict[str, Any]:
    """The start of `wave`, with each random word beside the limits that the circuit holds it against.

    Under traffic, the `drawn_machine` has the phases too.
    """
    path, machine = counter.datapath, counter.machine
    shown = list(path.layout())[:_PARTS]
    most = _most_clocks([shape for _, shape, _, _ in shown])
    signals = {port: values[: _FIRST_EVENT + most].tolist() for port, values in wave.signals.items()}
    inputs = _inputs(counter, signals)
    tosses = _tosses(path.shapes[0], signals, inputs) if path.waits else None
    inputs = inputs if tosses is None else inputs[: len(tosses)]
    edges = slice(_FIRST_EVENT, _FIRST_EVENT + len(inputs))
    codes, words = signals["state"][_FIRST_EVENT - 1 : edges.stop], signals.get("random", [])[edges]
    weights = None
    if "weight" in signals and "weight" not in counter.input_ports.values():
        weights = [
            weight if input == machine.default_input else 1
            for input, weight in zip(inputs, signals["weight"][edges], strict=True)
        ]
    parts = []
    for index, (_, shape, own, drawn) in enumerate(shown):
        own_codes = [(code >> own.start) % 2**shape.bits for code in codes]
        part = {"name": _part_name(machine, index), "bits": shape.bits, "codes": list(map(str, own_codes))}
        part["isOnGraph"] = index == 0 or machine.reading.is_pooled
        if drawn_machine.bits != machine.bits:
            part["isOnGraph"] = machine.base is machine
            if machine.base is machine:
                with_phases = signals["code"][_FIRST_EVENT - 1 : edges.stop]
                part |= {"bits": drawn_machine.bits, "codes": list(map(str, with_phases))}
        if tosses is not None:
            part["tosses"] = tosses
        elif shape.draws and words:
            lows = range(drawn.start, drawn.stop, shape.draw_bits)
            part["wordBits"] = shape.draw_bits
            part["words"] = [[str((word >> low) % 2**shape.draw_bits) for low in lows] for word in words]
            # An event with a weight goes through an adder, which has no one limit.
            part["limits"] = [
                None if weights and input == machine.default_input else _limits(shape, code, input)
                for code, input in zip(own_codes, inputs, strict=False)
            ]
        parts.append(part)
    return clocks_data(machine, codes, inputs, counting, weights) | {"parts": parts}
