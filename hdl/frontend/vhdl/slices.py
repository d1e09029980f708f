"""Mends the offsets of slices whose bounds vary, such as `word(k + 38 downto k + 34)`.

GHDL takes a bound apart into `factor * base + addend`, and then computes the offset from the base: at the width of
the base, where it wraps around, and blind to any truncation on the way to the bound. The gates of the bound stay
in its netlist, unread, just before the offset. So the offset is computed here from the bound itself.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

from hdl.frontend.vhdl.gates import RESIZINGS
from hdl.frontend.vhdl.netlist_dump import DumpedModule, DumpedNet, Gate, number_of
from hdl.frontend.vhdl.text import Files, items, names_in, whole

_Drivers = Mapping[DumpedNet | None, Gate]
_NATURAL_BITS = 31
_VARYING = re.compile(r"(?:\bsignal\s|\bvariable\s|[(;])([\w\s,]+):", re.IGNORECASE)
_FIXED = re.compile(r"\bgeneric\s*\(.*?\)\s*;\s*(?:port|end)\b|\bconstant\s[\w\s,]+:", re.IGNORECASE | re.DOTALL)
_SLICE = re.compile(r"\s*[\w.]+\s*\((.*\b(?:downto|to)\b.*)\)\s*", re.IGNORECASE | re.DOTALL)
_CAST = re.compile(r"\b(?:(?:un)?signed|std_u?logic_vector)\s*\(", re.IGNORECASE)


class Linear(NamedTuple):
    """`factor * net + addend`."""

    net: DumpedNet | None
    factor: int = 1
    addend: int = 0


def _taken_apart(net: DumpedNet, drivers: _Drivers) -> Linear:
    """As GHDL does it."""
    found = Linear(net)
    while gate := drivers.get(found.net):
        if gate.kind in ("$utrunc", "$uextend"):
            found = found._replace(net=gate.inputs[0])
            continue
        numbers = [number_of(drivers.get(each)) for each in gate.inputs]
        if gate.kind not in ("$add", "$sub", "$smul") or numbers == [None, None]:
            break
        is_left, (_, factor, addend) = numbers[1] is None, found
        number, other = numbers[0 if is_left else 1] or 0, gate.inputs[1 if is_left else 0]
        if gate.kind == "$smul":
            found = Linear(other, factor * number, addend)
        elif gate.kind == "$sub" and is_left:
            found = Linear(other, -factor, addend + number * factor)
        else:
            found = Linear(other, factor, addend + number * (factor if gate.kind == "$add" else -factor))
    return found


def _unbiased(index: DumpedNet | None, drivers: _Drivers) -> Linear:
    """`index` in terms of the base."""
    gate = drivers[index]
    if gate.kind == "$neg":
        return Linear(gate.inputs[0], -1)
    is_added = gate.kind == "$add"
    return Linear(gate.inputs[not is_added], 1 if is_added else -1, number_of(drivers[gate.inputs[is_added]]) or 0)


def _is_bias(gate: Gate, drivers: _Drivers) -> bool:
    """Whether GHDL may have made `gate` to turn a base into an index. Its constants for that are signed."""
    operands = (drivers.get(net) for net in gate.inputs)
    is_signed = any(each and each.kind == "$const_sb32" for each in operands)
    return gate.kind == "$neg" or (gate.kind in ("$add", "$sub") and is_signed)


def _is_same(one: DumpedNet | None, other: DumpedNet | None, drivers: _Drivers) -> bool:
    first, second = drivers.get(one), drivers.get(other)
    if one == other or not (one and other and first and second):
        return one == other
    is_alike = (first.kind, first.parameters, one.width) == (second.kind, second.parameters, other.width)
    pairs = zip(first.inputs, second.inputs, strict=False)
    return is_alike and bool(first.inputs) and all(_is_same(*pair, drivers) for pair in pairs)


def true_offsets(module: DumpedModule, drivers: _Drivers) -> dict[Gate, Linear | None]:
    """For the `$memidx` of each such slice, its offset in bits; or None if that cannot be told."""
    read = {net for gate in module.gates for net in gate.inputs}
    gates = [gate for gate in module.gates if not gate.kind.startswith("$const")]
    offsets: dict[Gate, Linear | None] = {}
    for position, gate in enumerate(gates):
        if gate.kind != "$memidx" or position < 1:
            continue
        has_bias = drivers.get(gate.inputs[0]) is gates[position - 1] and _is_bias(gates[position - 1], drivers)
        index = _unbiased(gate.inputs[0], drivers) if has_bias else Linear(gate.inputs[0])
        bound = gates[position - 1 - has_bias]
        if has_bias:
            offsets[gate] = None
        # After 2.0, GHDL gives the base the width of an offset before it adds the bias.
        if has_bias and bound.kind in RESIZINGS and bound.outputs == [index.net]:
            index, bound = index._replace(net=bound.inputs[0]), gates[position - 3]
        if len(bound.outputs) != 1 or bound.outputs[0] in read or bound.outputs[0].width < _NATURAL_BITS:
            continue
        net, step = bound.outputs[0], gate.parameters[0]
        base, factor, addend = _taken_apart(net, drivers)
        # It may then have skipped the gate that extends a signed base.
        bases = [base, *(drivers[base].inputs if base in drivers and drivers[base].kind == "$sextend" else ())]
        if factor and step % factor == 0 and any(_is_same(each, index.net, drivers) for each in bases):
            stride = index.factor * step // factor
            # Between the strides of an array of words, GHDL also counts elements as bits.
            is_sure = 1 in (abs(factor), abs(stride))
            offsets[gate] = Linear(net, stride, step * index.addend - stride * addend) if is_sure else None
    return offsets


def with_plain_casts(files: Files) -> Files:
    """GHDL after 2.0 breaks down on a cast of such a slice, as in `unsigned(word(k + 3 downto k))`.

    Inverted twice, the slice is a plain vector. That has other indices, so it is only done after a breakdown.
    """
    varying = names_in(_VARYING, _FIXED.sub(" ", whole(files)))

    def rewritten(code: str) -> str:
        for cast in reversed(list(_CAST.finditer(code))):
            operand = next(items(code, cast.end(), ","), slice(0))
            found = _SLICE.fullmatch(code[operand].lower())
            if found and varying & set(re.findall(r"\w+\b(?!')", found[1])):
                code = f"{code[: operand.start]}not (not {code[operand]}){code[operand.stop :]}"
        return code

    return {copy: rewritten(code) for copy, code in files.items()}
