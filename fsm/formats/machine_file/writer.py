"""Writes the machine file, one state per line."""

import json
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags, Ints
from fsm.base.numbers import shortest_text, size_in_bits
from fsm.formats.common.exporting import RowWriter, batches, has_short_fractions, shortest_decimals, tags
from fsm.formats.common.likeness import whole_estimates
from fsm.model.machine import INC, Machine
from fsm.model.product import AnyMachine

FORMAT = "smallreg-machine"
VERSION = 3


def _fraction(value: Fraction, double: float) -> str | None:
    """`value` as JSON, unless it is too long to type or would not read back as `double`."""
    if size_in_bits(value) > 4 * limits.NUMBER_CHARACTERS or float(value) != double:
        return None
    text = shortest_text(value)
    if len(text) > limits.NUMBER_CHARACTERS:
        return None
    # Other programs read a bare number into a double, so long integers go in quotes too.
    return f'"{text}"' if "/" in text or "^" in text or (text.isdigit() and len(text) > 15) else text


def _fractions(own: int, exact: dict[int, Fraction], decimals: list[str]) -> list[str] | None:
    """A row's chances, if all can be written exactly. That of its `own` state is then empty, as the remainder."""
    pairs = zip(exact.items(), decimals, strict=True)
    texts = ["" if state == own else _fraction(chance, float(text)) for (state, chance), text in pairs]
    return None if None in texts else list(map(str, texts))


def _estimates(machine: Machine, states: Ints, are_whole: Flags) -> list[object]:
    texts = machine.estimates[states].astype(object)
    if has_short_fractions(machine):
        texts[are_whole] = machine.estimates[states[are_whole]].astype(np.int64)
        for at in np.flatnonzero(~are_whole).tolist():
            texts[at] = _fraction(machine.exact_estimate(int(states[at])), texts[at]) or texts[at]
    return list(texts)


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _state_lines(machine: Machine) -> Iterator[str]:
    """Each move, input and label comes with a comma before it, which the first then loses."""
    writers = {input: RowWriter(machine, input, shortest_decimals, _fractions) for input in machine.active_inputs}
    are_whole, names = whole_estimates(machine), machine.names
    for states in batches(machine):
        codes, inputs = machine.codes[states].tolist(), [""] * len(states)
        for input, writer in writers.items():
            key, rows = _quoted(input), writer.rows(states)
            pairs = zip(machine.codes[rows.targets].tolist(), rows.chances, strict=True)
            moves = rows.by_row([chance and f', "{code}": {chance}' for code, chance in pairs])
            parts = zip(inputs, moves, machine.table(input).leave[states].tolist(), strict=True)
            inputs = [f"{text}, {key}: {{{row[2:]}}}" if leaves else text for text, row, leaves in parts]
        labels = tags(((f", {_quoted(label)}", flags) for label, flags in machine.labels.items()), states)
        columns = (
            [f', "name": {_quoted(names[code])}' if code in names else "" for code in codes],
            _estimates(machine, states, are_whole[states]),
            [text and f', "on": {{{text[2:]}}}' for text in inputs],
            [text and f', "labels": [{text[2:]}]' for text in labels],
        )
        yield ",\n".join(
            f'  {{"code": {code}{name}, "estimate": {estimate}{on}{labelled}}}'
            for code, name, estimate, on, labelled in zip(codes, *columns, strict=True)
        )
        yield ",\n" if states[-1] + 1 < machine.states else "]}\n"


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
        labels=None if all(flags.any() for flags in machine.labels.values()) else list(machine.labels),
        random_bits=machine.random_bits,
        cut_off=machine.cut_off or None,
    )
    first = machine.exact_start()
    decimals = [repr(float(machine.initial[state])) for state in first]
    pairs = zip(machine.codes[list(first)].tolist(), _fractions(-1, first, decimals) or decimals, strict=True)
    yield ' "initial": {' + ", ".join(f'"{code}": {text}' for code, text in pairs) + '},\n "states": [\n'
    yield from _state_lines(machine)


def document_with_machine(keys: Mapping[str, object], machine: AnyMachine) -> str:
    """A JSON object of `keys`, and then the machine file under the key `machine`."""
    return json.dumps(keys)[:-1] + ',\n "machine":\n' + "".join(machine_file_lines(machine)) + "}\n"
