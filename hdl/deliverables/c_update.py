"""What the header's `NAME_update` is made of: C expressions, and the tables that they look into.

No family or shape has a rule here. The moves are those of `branches`, which the reference model walks too, and each
column of them becomes the smallest of a constant, an array and a search among *runs* of codes with one value.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsm.base.arrays import Ints
from hdl.base.names import identifier
from hdl.circuits.datapath import Datapath
from hdl.circuits.shapes.base import Shape, exponents
from hdl.circuits.shapes.branches import Branch, branches, starts
from hdl.circuits.shapes.factored import FactoredShape

_WORD_BITS = 64
# A run takes a key beside its value, and a search. So an array may have this many entries for each run.
_ENTRIES_PER_RUN = 3


class Lookup(NamedTuple):
    """A C function of a key: `values[key >> shift]`, or with `firsts` the value of the run that the key is in."""

    name: str
    values: list[int]
    firsts: list[int] | None
    shift: int


class Move(NamedTuple):
    """C expressions: if `condition` holds and no earlier move's does, the next code is `target`."""

    condition: str
    target: str


class Step(NamedTuple):
    """The C function for one kind of part. `moves` go by the number of the input.

    With weights, `stretches` has the end and the exponent of each stretch of codes with one chance.
    """

    name: str
    draws: list[str]
    moves: dict[int, list[Move]]
    stretches: list[tuple[int, int]]


def _ones(bits: int) -> str:
    return f"0x{2**bits - 1:X}u"


def _down(value: str, places: int) -> str:
    return f"({value} >> {places})" if places else value


class UpdateInC:
    """The `steps` of a datapath's distinct shapes, their `lookups`, and the `calls` that make up the next code."""

    def __init__(self, path: Datapath, name: str) -> None:
        self.path, self.name = path, name
        self.lookups: list[Lookup] = []
        # The serial shape's word holds all the coins of an event.
        self.word_bits = int(exponents(path.shapes[0].machine).max()) if path.waits else path.word_bits
        self.words = max(-(-self.word_bits // _WORD_BITS), 1)
        steps = {shape: self._step(shape, index) for index, shape in enumerate(dict.fromkeys(path.shapes))}
        self.steps = list(steps.values())
        self.calls = [self._call(steps[shape], own, drawn) for _, shape, own, drawn in path.layout()]

    @property
    def input_macros(self) -> list[str]:
        macros: list[str] = []
        for input in self.path.machine.inputs:
            macro = identifier(f"input_{input}").upper()
            while macro in macros:
                macro += f"_{len(macros)}"
            macros.append(macro)
        return macros

    @property
    def starts(self) -> list[tuple[int, int]]:
        """(limit, code) for each code that the register may start in."""
        path = self.path
        return starts(path.shapes[0].machine, path.draw_bits) if path.has_random_start else [(0, path.initial_code())]

    def _lookup(self, what: str, key: str, keys: Ints, values: NDArray[Any]) -> str:
        """`values[i]` where `key` is from `keys[i]` up to the next of them. It must be within their range."""
        begins = np.append(True, values[1:] != values[:-1])
        firsts, values = keys[begins], values[begins]
        if len(values) == 1:
            return f"{values[0]}u"
        firsts[0] = 0
        # The array's blocks are as long as the highest power of two that divides every run's first key.
        edges = int(np.bitwise_or.reduce(firsts))
        shift = (edges & -edges).bit_length() - 1
        entries, name = (int(keys[-1]) >> shift) + 1, f"{self.name}_{what}{len(self.lookups)}"
        if entries <= _ENTRIES_PER_RUN * len(values):
            runs = np.searchsorted(firsts, np.arange(entries) << shift, "right") - 1
            self.lookups.append(Lookup(name, values[runs].tolist(), None, shift))
        else:
            self.lookups.append(Lookup(name, values.tolist(), firsts.tolist(), 0))
        return f"{name}({key})"

    def _target(self, shape: Shape, sources: Ints, targets: Ints) -> str:
        """Distances in place of targets, since most are alike. A code between the `sources` stays, by one of 0."""
        gaps = np.flatnonzero(np.diff(sources) > 1) + 1
        distances = np.insert((targets - sources) & (2**shape.bits - 1), gaps, 0)
        target = "code + " + self._lookup(
            "distance", "code", np.insert(sources, gaps, sources[gaps - 1] + 1), distances
        )
        return f"({target}) & {_ones(shape.bits)}" if np.any(targets < sources) else target

    def _luck(self, shape: Shape, branch: Branch) -> list[str]:
        """The conditions on the random bits."""
        sources = shape.machine.codes[branch.states]
        if shape.waits:
            return [
                f"{self.name}_all_heads(coins, {self._lookup('tosses', 'code', sources, exponents(shape.machine))})"
            ]
        if isinstance(shape, FactoredShape):
            digits, conditions = shape._digits, []
            index = f"(code > {digits.offset}u ? code - {digits.offset}u : 0)" if digits.offset else "code"
            for digit, counts in enumerate(digits.tables):
                key = f"{_down(index, digit * digits.width)} & {_ones(digits.width)}"
                limits = np.array([max(count - 1, 0) for count in counts], np.uint64)
                conditions.append(f"draw{digit} <= {self._lookup('limit', key, np.arange(len(counts)), limits)}")
            return conditions
        if branch.limits.min() == 2**shape.draw_bits - 1:
            return []
        return [f"draw0 <= {self._lookup('limit', 'code', sources, branch.limits)}"]

    def _move(self, shape: Shape, branch: Branch) -> Move:
        sources, targets = shape.machine.codes[branch.states], shape.machine.codes[branch.targets]
        within = [f"code >= {sources[0]}u"] if sources[0] else []
        conditions = [*within, f"code <= {sources[-1]}u", *self._luck(shape, branch)]
        return Move(" && ".join(conditions), self._target(shape, sources, targets))

    def _step(self, shape: Shape, index: int) -> Step:
        machine, stretches = shape.machine, []
        inputs = dict(enumerate(machine.inputs))
        if self.path.weight_bits:
            del inputs[0]
            powers, counts = np.unique(exponents(machine), return_counts=True)
            stretches = list(zip(np.cumsum(counts).tolist(), powers.tolist(), strict=True))
        moves = {
            number: [self._move(shape, branch) for branch in branches(machine, input, shape.draw_bits)]
            for number, input in inputs.items()
        }
        draws = ["coins"] if shape.waits else [f"draw{number}" for number in range(shape.draws)]
        return Step(f"{self.name}_step{index or ''}", draws, moves, stretches)

    def _draw(self, low: int) -> str:
        """The draw that starts at bit `low` of the random word. It may lie across two elements."""
        element, place = divmod(low, _WORD_BITS)
        draw = _down("word" if self.words == 1 else f"word[{element}]", place)
        if place + self.path.draw_bits > _WORD_BITS:
            draw = f"({draw} | word[{element + 1}] << {_WORD_BITS - place})"
        return f"{draw} & {_ones(self.path.draw_bits)}"

    def _call(self, step: Step, own: slice, drawn: slice) -> str:
        """The next code of one part, in its place in the register."""
        path = self.path
        code = "code" if len(path.shapes) == 1 else f"{_down('code', own.start)} & {_ones(own.stop - own.start)}"
        if path.waits:
            draws = ["&word" if self.words == 1 else "word"]
        else:
            draws = list(map(self._draw, range(drawn.start, drawn.stop, path.draw_bits)))
        call = f"{step.name}({', '.join([code, 'input', *draws, *(['weight'] if path.weight_bits else [])])})"
        return f"{call} << {own.start}" if own.start else call
