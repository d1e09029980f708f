"""The machine as built as a Verilog module, made from its transition tables.

It is the golden model of the proof. It does the job of `circuits.shapes` a second time, on purpose and in another
way: each function of the code is a decision diagram. The two share only the convention of `shapes.branches`.
"""

import numpy as np

from fsm.model.machine import Machine
from fsm.model.product import AnyMachine
from hdl.circuits.datapath import Datapath
from hdl.circuits.shapes.base import Shape, exponents
from hdl.circuits.shapes.branches import Branch, branches, starts
from hdl.proof.decision_diagrams import diagram
from hdl.proof.weighing import weighed


def most_heads(shape: Shape) -> int:
    """How far a shape that tosses coins must count its heads."""
    return max(int(exponents(shape.machine).max()) - 1, 1)


def _moves(shape: Shape, input: str) -> list[list[Branch]]:
    """For each move that one word decides, what each of the shape's draws must be."""
    machine, table = shape.machine, shape.machine.table(input)
    if shape.draws <= 1:
        return [[branch] for branch in branches(machine, input, shape.draw_bits)]
    limits = shape.draw_limits()
    # The shape says how it splits a chance among draws. The machine says what their product must be.
    chances = np.prod([np.ldexp(limit + 1.0, -shape.draw_bits) for limit in limits], axis=0)
    if not np.allclose(chances, table.chances, rtol=1e-14, atol=0):
        raise AssertionError("the draws of a factored shape do not multiply to the machine as built")
    return [[Branch(table.sources, limit, table.targets) for limit in limits]]


class _Part:
    """Wires for one part. Its module has the inputs `code`, `word`, `strobes` and `weight`."""

    def __init__(self, machine: Machine) -> None:
        self.machine, self.lines = machine, list[str]()

    def function(self, name: str, states: np.ndarray, values: np.ndarray, width: int) -> str:
        self.lines += diagram(name, "code", self.machine.bits, self.machine.codes[states], values, width)
        return name

    def flag(self, name: str, states: np.ndarray) -> str:
        return self.function(name, states, np.ones(len(states), np.int64), 1)

    def target(self, name: str, states: np.ndarray, targets: np.ndarray) -> str:
        bits, codes = self.machine.bits, self.machine.codes
        return f"code + {self.function(name, states, (codes[targets] - codes[states]) & 2**bits - 1, bits)}"


def _parallel(part: _Part, shape: Shape, weight_bits: int) -> str:
    following, size = "code", shape.draw_bits
    for number, input in reversed(list(enumerate(shape.machine.inputs))):
        if weight_bits and input == shape.counted:
            part.lines += weighed(shape.machine, size, weight_bits)
            following = f"strobes[{number}] ? weighed : {following}"
            continue
        moved = "code"
        for rank, draws in reversed(list(enumerate(_moves(shape, input)))):
            name = f"move{number}_{rank}"
            conditions = [part.flag(f"{name}_exists", draws[0].states)]
            for index, draw in enumerate(draws):
                limit = part.function(f"{name}_limit{index}", draw.states, draw.limits, size)
                conditions.append(f"word[{index * size} +: {size}] <= {limit}")
            target = part.target(f"{name}_by", draws[0].states, draws[0].targets)
            moved = f"{' && '.join(conditions)} ? {target} : {moved}"
        following = f"strobes[{number}] ? ({moved}) : {following}"
    return following


def _module(name: str, machine: AnyMachine, word_bits: int, weight_bits: int, lines: list[str]) -> str:
    """The whole and each of its parts have the same ports."""
    code, strobes = machine.bits, len(machine.inputs)
    inputs = {"code": code, "word": word_bits, "weight": weight_bits, "strobes": strobes}
    ports = [f"input [{max(width, 1) - 1}:0] {port}" for port, width in inputs.items()]
    ports += [f"output [{code - 1}:0] following", "output [15:0] needed", "output valid", "output saturated"]
    return "\n  ".join([f"module {name}({', '.join(ports)});", *lines]) + "\nendmodule\n"


def _part_module(name: str, shape: Shape, weight_bits: int) -> str:
    machine, part = shape.machine, _Part(shape.machine)
    part.flag("is_state", np.arange(machine.states))
    part.flag("is_saturated", np.flatnonzero(machine.saturated))
    if shape.waits:
        # For this shape, `following` is the successor and `needed` the heads that it takes.
        table = machine.table()
        part.function("heads_needed", table.sources, exponents(machine), 16)
        following, needed = part.target("by", table.sources, table.targets), "heads_needed"
    else:
        following, needed = _parallel(part, shape, weight_bits), "0"
    outputs = f"assign following = {following}, needed = {needed}, valid = is_state, saturated = is_saturated;"
    return _module(name, machine, max(shape.draws, 1) * shape.draw_bits, weight_bits, [*part.lines, outputs])


def specification(datapath: Datapath) -> str:
    """The module `machine`: from `code`, `word`, `strobes` and `weight` to `following`, `valid` and `saturated`."""
    names = {shape: f"machine_part{index}" for index, shape in enumerate(dict.fromkeys(datapath.shapes))}
    lines = [f"wire [{len(datapath.shapes) - 1}:0] valids, fulls;", "assign valid = &valids, saturated = |fulls;"]
    for index, (_, shape, own, drawn) in enumerate(datapath.layout()):
        bits = f"[{own.stop - 1}:{own.start}]"
        word = f"word[{drawn.stop - 1}:{drawn.start}]" if shape.draws else f"{shape.draw_bits}'d0"
        lines.append(
            f"{names[shape]} part{index}(.code(code{bits}), .word({word}), .strobes(strobes),"
            f" .weight(weight), .following(following{bits}),"
            f" .needed({'' if index else 'needed'}), .valid(valids[{index}]), .saturated(fulls[{index}]));"
        )
    parts = [_part_module(name, shape, datapath.weight_bits) for shape, name in names.items()]
    return "".join(parts) + _module("machine", datapath.machine, datapath.word_bits, datapath.weight_bits, lines)


def initial_code(datapath: Datapath, draw: str) -> str:
    """An expression for the code that `draw` picks among several initial states."""
    *earlier, (_, last) = starts(datapath.shapes[0].machine, datapath.draw_bits)
    choices = "".join(
        f"{draw} <= {datapath.draw_bits}'d{limit} ? {datapath.bits}'d{code} : " for limit, code in earlier
    )
    return f"({choices}{datapath.bits}'d{last})"
