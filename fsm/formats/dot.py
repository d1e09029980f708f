"""Graphviz's DOT, for drawing with other tools. Full-precision numbers ride along as attributes."""

from collections.abc import Iterator

from fsm.machine import INC, Machine
from fsm.text import amount_text, chance_text, one_line


def _string(*lines: str) -> str:
    # Graphviz reads entities in labels, so an ampersand needs escaping too.
    escaped = (one_line(line).replace("&", "&amp;").replace("\\", "\\\\").replace('"', '\\"') for line in lines)
    return '"' + "\\n".join(escaped) + '"'


def dot_lines(machine: Machine) -> Iterator[str]:
    yield f"digraph machine {{\n  rankdir=LR;\n  label={_string(machine.name)};\n"
    for state, code in enumerate(machine.codes.tolist()):
        estimate = float(machine.estimates[state])
        label = _string(str(code), f"≈ {amount_text(estimate)}", *machine.labels_of(state))
        marks = ", penwidth=3" * bool(machine.initial[state])
        marks += ", peripheries=2" * bool(machine.table().leave[state] == 0)
        yield f'  {code} [label={label}, estimate="{estimate!r}"{marks}];\n'
    for input, table in machine.tables.items():
        for source, target, chance in zip(*(column.tolist() for column in table.entries()), strict=True):
            label = chance_text(chance) if input == INC else f"{input} {chance_text(chance)}"
            yield (
                f"  {machine.codes[source]} -> {machine.codes[target]} [label={_string(label)}, "
                f'input={_string(input)}, probability="{chance!r}"{", style=dashed" * (input != INC)}];\n'
            )
    yield "}\n"
