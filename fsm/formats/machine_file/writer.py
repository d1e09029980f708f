"""Writes the machine file, one state per line."""

import json
from collections.abc import Iterator, Mapping
from fractions import Fraction

from fsm.base import limits
from fsm.base.numbers import shortest_text, size_in_bits
from fsm.formats.common.exporting import has_short_fractions
from fsm.model.machine import INC, Machine
from fsm.model.product import AnyMachine

FORMAT = "smallreg-machine"
# A file gets the lowest version that holds it, so that earlier releases read all that they can.
FIRST_VERSION, VERSION_WITH_NAMES = 1, 2
VERSION = VERSION_WITH_NAMES


def _fraction(value: Fraction, double: float) -> str | None:
    """`value` as JSON, unless it is too long to type or would not read back as `double`."""
    if size_in_bits(value) > 4 * limits.NUMBER_CHARACTERS or float(value) != double:
        return None
    text = shortest_text(value)
    if len(text) > limits.NUMBER_CHARACTERS:
        return None
    # Other programs read a bare number into a double, so long integers go in quotes too.
    return f'"{text}"' if "/" in text or "^" in text or (text.isdigit() and len(text) > 15) else text


def _row(machine: Machine, doubles: Mapping[int, float], exact: Mapping[int, Fraction], own: int) -> str:
    texts = {state: _fraction(chance, doubles.get(state, 0)) for state, chance in exact.items()}
    if texts and None not in texts.values():
        texts.pop(own, None)
    else:
        texts = {state: repr(chance) for state, chance in doubles.items()}
    return "{" + ", ".join(f'"{machine.codes[state]}": {text}' for state, text in texts.items()) + "}"


def _state(machine: Machine, state: int, exactly: bool) -> str:
    double = float(machine.estimates[state])
    estimate = (exactly and _fraction(machine.exact_estimate(state), double)) or repr(double)
    rows = [
        f"{json.dumps(input, ensure_ascii=False)}: "
        + _row(machine, table.row(state), machine.exact_row(state, input) if exactly else {}, state)
        for input, table in machine.tables.items()
        if table.leave[state]
    ]
    code = int(machine.codes[state])
    line = f'{{"code": {code}'
    if code in machine.names:
        line += f', "name": {json.dumps(machine.names[code], ensure_ascii=False)}'
    line += f', "estimate": {estimate}'
    if rows:
        line += f', "on": {{{", ".join(rows)}}}'
    if labels := machine.labels_of(state):
        line += f', "labels": {json.dumps(labels, ensure_ascii=False)}'
    return line + "}"


def _opening(machine: AnyMachine, **more: object) -> str:
    version = VERSION_WITH_NAMES if machine.base.names else FIRST_VERSION
    keys = {"format": FORMAT, "version": version, "name": machine.name, "bits": machine.bits}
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
        inputs=machine.inputs if machine.inputs != (INC,) else None,
        labels=None if all(flags.any() for flags in machine.labels.values()) else list(machine.labels),
        random_bits=machine.random_bits,
        cut_off=machine.cut_off or None,
    )
    first = machine.exact_initial()
    doubles = {state: float(machine.initial[state]) for state in first}
    yield f' "initial": {_row(machine, doubles, first, -1)},\n "states": [\n'
    exactly = has_short_fractions(machine)
    for state in range(machine.states):
        yield f"  {_state(machine, state, exactly)}{',' if state + 1 < machine.states else ']}'}\n"


def document_with_machine(keys: Mapping[str, object], machine: AnyMachine) -> str:
    """A JSON object of `keys`, and then the machine file under the key `machine`."""
    return json.dumps(keys)[:-1] + ',\n "machine":\n' + "".join(machine_file_lines(machine)) + "}\n"
