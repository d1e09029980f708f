"""Writes the machine file, one state per line."""

import json
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags, Ints
from fsm.base.numbers import shortest_text, size_in_bits
from fsm.formats.common.exporting import (
    RowWriter,
    WrittenRows,
    batches,
    decimals,
    has_short_fractions,
    lines,
    shortest_decimals,
    tags,
)
from fsm.formats.common.likeness import whole_estimates
from fsm.model.machine import INC, Machine
from fsm.model.product import AnyMachine

FORMAT = "smallreg-machine"
VERSION = 3


def _fraction(value: Fraction) -> str | None:
    """`value` as JSON, unless it is too long to type."""
    if size_in_bits(value) > 4 * limits.NUMBER_CHARACTERS:
        return None
    text = shortest_text(value)
    if len(text) > limits.NUMBER_CHARACTERS:
        return None
    # Other programs read a bare number into a double, so long integers go in quotes too.
    return f'"{text}"' if "/" in text or "^" in text or (text.isdigit() and len(text) > 15) else text


def _ratio(numerator: int, denominator: int) -> str | None:
    return _fraction(Fraction(numerator, denominator))


def _exactly(value: Fraction, double: float) -> str | None:
    return _fraction(value) if float(value) == double else None


def _estimates(machine: Machine, states: Ints, are_whole: Flags) -> list[str]:
    doubles = machine.estimates[states]
    texts = np.array(decimals(doubles), object)
    if has_short_fractions(machine):
        texts[are_whole] = decimals(doubles[are_whole].astype(np.int64))
        for at in np.flatnonzero(~are_whole).tolist():
            texts[at] = _exactly(machine.exact_estimate(int(states[at])), doubles[at]) or texts[at]
    return list(texts.tolist())


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _listed(opening: str, items: list[str], closing: str) -> list[str]:
    """Each of `items` begins with a comma, or is empty and stays so."""
    return [text and f"{opening}{text[2:]}{closing}" for text in items]


def _moves(machine: Machine, input: str, rows: WrittenRows) -> list[str]:
    """For each row, its input and its moves after a comma. A state that is never left has none."""
    is_written = np.array(rows.chances, object).astype(bool) & (machine.table(input).leave[rows.sources] > 0)
    written = rows.where(is_written)
    moves = written.by_row(', "', decimals(machine.codes[written.targets]), '": ', written.chances)
    return _listed(f", {_quoted(input)}: {{", moves, "}")


def _state_lines(machine: Machine) -> Iterator[str]:
    writers = {
        input: RowWriter(machine, input, shortest_decimals, _ratio, leaves_out_staying=True)
        for input in machine.active_inputs
    }
    are_whole, names = whole_estimates(machine), machine.names
    labels = [(f", {_quoted(label)}", flags) for label, flags in machine.labels.items()]
    for states in batches(machine):
        codes, on = machine.codes[states], np.full(len(states), "", object)
        for input, writer in writers.items():
            on += np.array(_moves(machine, input, writer.rows(states)), object)
        yield lines(
            np.where(states > 0, ',\n  {"code": ', '  {"code": ').tolist(),
            decimals(codes),
            [f', "name": {_quoted(names[code])}' if code in names else "" for code in codes.tolist()] if names else "",
            ', "estimate": ',
            _estimates(machine, states, are_whole[states]),
            _listed(', "on": {', on.tolist(), "}"),
            _listed(', "labels": [', tags(labels, states), "]"),
            "}",
        )
    yield "]}\n"


def _opening(machine: AnyMachine, **more: object) -> str:
    if promise := machine.promise:
        more["promise"] = {key: shortest_text(Fraction(value)) for key, value in promise._asdict().items()}
    keys = {"format": FORMAT, "version": VERSION, "name": machine.name, "bits": machine.bits}
    keys |= {key: value for key, value in {"spec": machine.spec, **more}.items() if value is not None}
    return json.dumps(keys, ensure_ascii=False)[:-1] + ",\n"


def machine_file_lines(machine: AnyMachine) -> Iterator[str]:
    if machine.shape:
        yield _opening(machine, **machine.shape) + ' "base":\n'
    yield from _explicit_lines(machine.base)
    if machine.shape:
        yield "}\n"


def _explicit_lines(machine: Machine) -> Iterator[str]:
    yield _opening(
        machine,
        fields=dict(machine.fields) or None,
        signed=sorted(machine.signed) or None,
        inputs=machine.inputs if machine.inputs != (INC,) else None,
        default_input=machine.default_input if machine.inputs != (INC,) else None,
        is_counter=machine.is_counter,
        labels=list(machine.labels) or None,
        random_bits=machine.random_bits,
        cut_off=machine.cut_off or None,
    )
    first = machine.exact_start()
    doubles = machine.initial[list(first)]
    exact = list(map(_exactly, first.values(), doubles))
    pairs = zip(machine.codes[list(first)].tolist(), exact if all(exact) else decimals(doubles), strict=True)
    yield ' "initial": {' + ", ".join(f'"{code}": {text}' for code, text in pairs) + '},\n "states": [\n'
    yield from _state_lines(machine)


def document_with_machine(keys: Mapping[str, object], machine: AnyMachine) -> str:
    """A JSON object of `keys`, and then the machine file under the key `machine`."""
    return json.dumps(keys)[:-1] + ',\n "machine":\n' + "".join(machine_file_lines(machine)) + "}\n"
