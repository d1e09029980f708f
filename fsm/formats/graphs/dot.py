"""Graphviz's DOT, for drawing with other tools. Full-precision numbers ride along as attributes."""

from collections.abc import Iterator

import numpy as np

from fsm.base.arrays import Floats, Ints
from fsm.base.text import amount_text, chance_text, one_line
from fsm.formats.common.exporting import RowWriter, batches, tags, unused_labels
from fsm.model.machine import Machine


def _escaped(line: str) -> str:
    # Graphviz reads entities in labels, so an ampersand needs escaping too.
    return one_line(line).replace("&", "&amp;").replace("\\", "\\\\").replace('"', '\\"')


def _node_lines(machine: Machine) -> Iterator[str]:
    can_leave = np.any([table.leave for table in machine.tables.values()], axis=0)
    labels = [(f"\\n{_escaped(label)}", flags) for label, flags in machine.labels.items()]
    for states in batches(machine):
        numbers = (column[states].tolist() for column in (machine.codes, machine.estimates, machine.initial, can_leave))
        for code, estimate, initial, leaves, own in zip(*numbers, tags(labels, states), strict=True):
            name = _escaped(machine.names[code]) if code in machine.names else code
            marks = (f', initial="{initial}", penwidth=3' if initial else "") + ("" if leaves else ", peripheries=2")
            yield f'  {code} [label="{name}\\n≈ {amount_text(estimate)}{own}", estimate="{estimate}"{marks}];\n'


def _edge_lines(machine: Machine, input: str) -> Iterator[str]:
    name = _escaped(input)
    before, style = ("", "") if input == machine.default_input else (f"{name} ", ", style=dashed")

    def attributes(starts: Ints, chances: Floats) -> list[str]:
        return [f'label="{before}{chance_text(p)}", input="{name}", probability="{p}"{style}' for p in chances.tolist()]

    writer = RowWriter(machine, input, attributes)
    for states in batches(machine):
        yield "".join(
            [f"  {one} -> {other} [{own}];\n" for one, other, own in writer.rows(states).edges(machine.codes)]
        )


def dot_lines(machine: Machine) -> Iterator[str]:
    yield f'digraph machine {{\n  rankdir=LR;\n  label="{_escaped(machine.name)}";\n'
    if unused := "\\n".join(map(_escaped, unused_labels(machine))):
        yield f'  unused_labels="{unused}";\n'
    yield from _node_lines(machine)
    for input in machine.tables:
        yield from _edge_lines(machine, input)
    yield "}\n"
