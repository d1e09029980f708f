"""What a drawing shows: a box for each state, or for each range of them, and the arrows between boxes."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fsm.base.arrays import Floats, Ints
from fsm.base.text import chance_text, one_line
from fsm.model.machine import Machine
from fsm.model.naming import Naming
from fsm.model.product import AnyMachine

_RANGES = 64
_TANGLED_STATES, _TANGLED_ARROWS, _TANGLED_RANGES = 48, 150, 12
_GRID_COLUMNS = 24


class Arrow(NamedTuple):
    source: int
    target: int
    text: str
    is_counted: bool


@dataclass
class Sketch:
    """`box_of` maps states to boxes. `cells` gives each box's (row, column), unless Graphviz is to place them."""

    machine: Machine
    box_of: Ints
    cells: list[tuple[int, int]] | None
    notes: list[str] = field(default_factory=list)
    row_names: list[str] = field(default_factory=list)
    column_names: list[str] = field(default_factory=list)
    # The counting input, whose arrows are solid.
    input: str = ""

    @cached_property
    def naming(self) -> Naming:
        return Naming(self.machine)

    @property
    def boxes(self) -> int:
        return int(self.box_of.max()) + 1

    def members(self) -> list[Ints]:
        order = np.argsort(self.box_of, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.box_of[order])) + 1)

    def totals(self, probabilities: Floats) -> Floats:
        return np.bincount(self.box_of, probabilities).astype(np.float64)

    def arrows(self) -> list[Arrow]:
        """An arrow that stands for several transitions has no one probability, and so no text."""
        arrows = []
        for input, table in self.machine.tables.items():
            sources, targets = self.box_of[table.sources], self.box_of[table.targets]
            crossing = np.flatnonzero(sources != targets)
            _, first, count = np.unique(
                sources[crossing] * self.boxes + targets[crossing], return_index=True, return_counts=True
            )
            for entry, merged in zip(crossing[first].tolist(), count.tolist(), strict=True):
                text = chance_text(float(table.chances[entry])) if merged == 1 else ""
                if input != self.input and len({self.input, *self.machine.active_inputs}) > 2:
                    text = f"{one_line(input, 8)} {text}"
                arrows.append(Arrow(int(sources[entry]), int(targets[entry]), text, input == self.input))
        return arrows


def _ranks(values: Ints, most: int) -> Ints:
    """The rank of each value among the distinct ones, in at most `most` equal ranges."""
    distinct, rank = np.unique(values, return_inverse=True)
    return np.asarray(rank // math.ceil(len(distinct) / most))


def _by_value(naming: Naming, most: int) -> Ints:
    """Boxes for ranges of the leading field. Labelled states get boxes of their own, which may be more than `most`."""
    stretch = np.searchsorted(naming.label_edges, np.argsort(naming.order), "right")
    ranges = _ranks(naming.columns[0].values, max(most - len(naming.label_edges), 2))
    return _ranks(ranges * (stretch.max() + 1) + stretch, len(ranges))


def _line_order(machine: Machine) -> Ints | None:
    """Each state's place in a line, if every transition joins neighbours, or closes the line into a ring."""
    place = np.arange(machine.states)
    if machine.birth is not None and len(machine.birth.states) == machine.states:
        place[machine.birth.states] = np.arange(machine.states)
    for table in machine.tables.values():
        step = place[table.targets] - place[table.sources]
        if np.any((np.abs(step) != 1) & (step != 1 - machine.states)):
            return None
    backwards = [table for table in machine.tables.values() if np.any(place[table.targets] < place[table.sources])]
    forwards = [table for table in machine.tables.values() if np.any(place[table.targets] > place[table.sources])]
    return place if max(len(backwards), len(forwards)) <= 1 else None


def _folded(machine: Machine, box_of: Ints) -> Sketch:
    count = int(box_of.max()) + 1
    columns = 8 if count <= 128 else 16
    return Sketch(machine, box_of, [divmod(box, columns) for box in range(count)])


def _axis_names(name: str, values: Ints, ranks: Ints) -> list[str]:
    spans = ((values[ranks == rank].min(), values[ranks == rank].max()) for rank in range(int(ranks.max()) + 1))
    return [f"{one_line(name, 10)} = {low}" + (f"–{high}" if high > low else "") for low, high in spans]


def _on_grid(machine: Machine, most: int) -> Sketch | None:
    (high_name, _), (low_name, low_bits) = machine.fields
    high, low = machine.codes >> low_bits, machine.codes & (2**low_bits - 1)
    rows, columns = _ranks(high, most), _ranks(low, most)
    cells, box_of = np.unique(np.stack([rows, columns], axis=1), axis=0, return_inverse=True)
    sketch = Sketch(machine, box_of.ravel(), [(row, column) for row, column in cells.tolist()])
    sketch.row_names, sketch.column_names = (
        _axis_names(high_name, high, rows),
        _axis_names(low_name, low, columns),
    )
    steps = np.array([cells[arrow.target] - cells[arrow.source] for arrow in sketch.arrows()]).reshape(-1, 2)
    # The grid has room for arrows to the right and to the next row.
    is_tidy = np.all((steps[:, 0] == 1) | ((steps[:, 0] == 0) & (steps[:, 1] == 1)))
    return sketch if is_tidy and len(sketch.column_names) <= _GRID_COLUMNS and len(machine.inputs) == 1 else None


def _of_machine(machine: Machine, most: int) -> Sketch:
    fits, line = machine.states <= most, _line_order(machine)
    if len(machine.fields) == 2 and (fits or line is None) and (grid := _on_grid(machine, most if fits else 8)):
        return grid
    if line is None:
        arrows = sum(len(table.chances) for table in machine.tables.values())
        is_legible = machine.states <= min(most, _TANGLED_STATES) and arrows <= _TANGLED_ARROWS
        naming = Naming(machine)
        box_of = np.argsort(naming.order) if is_legible else _by_value(naming, min(most, _TANGLED_RANGES))
        return Sketch(machine, box_of, None)
    if not fits and len(machine.fields) == 2 and np.all(np.diff(line) == 1):
        epochs = machine.codes >> machine.fields[1][1]
        sketch = _folded(machine, _ranks(epochs, min(most, _RANGES)))
        sketch.notes.append(f"The boxes follow the values of {one_line(machine.fields[0][0], 20)}.")
        return sketch
    return _folded(machine, _ranks(line, most if fits else min(most, _RANGES)))


def part_notes(machine: AnyMachine) -> list[str]:
    """What a picture of its base leaves out of a product."""
    _, copies, groups, cutoff = machine.reading
    if machine.base is machine:
        return []
    if cutoff is not None:
        return [f"Not shown: the exact register beside it, which answers up to {cutoff:,} events."]
    return [f"This is one of {copies * groups:,} independent copies; the counter reads {machine.reading.text}."]


def sketch_of(machine: AnyMachine, most: int, input: str | None = None) -> Sketch:
    """At most `most` boxes. A product that does not fit is shown by the machine that it is made of."""
    is_grid = sum(copies for _, copies in machine.factors) == 2 and (machine.states or math.inf) <= most
    shown = machine.flatten_if_small() if is_grid else machine
    machine.base.table(input := input or machine.base.inputs[0])
    sketch = replace(_of_machine(shown.base, most), input=input)
    notes = part_notes(shown)
    if (hidden := sketch.machine.states - sketch.boxes) > 0:
        notes.append(
            f"{sketch.machine.states:,} states are grouped into {sketch.boxes} boxes, which hides {hidden:,} "
            "and the arrows among them; an arrow has the probability of crossing over."
        )
    return replace(sketch, notes=notes + sketch.notes)
