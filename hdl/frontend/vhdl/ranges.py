"""Makes an integer undefined where it is given a value outside its range. A simulator stops there.

GHDL's synthesizer just cuts the value to the bits of the range, before the multiplexers that choose among the
assignments. So those are built once more here, for one bit that says whether the chosen value was outside.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import NamedTuple

from hdl.frontend.variables import NAMED_RAM_BITS
from hdl.frontend.vhdl.gates import FLIP_FLOPS, RESIZINGS, CellWriter, Wires
from hdl.frontend.vhdl.netlist_dump import DumpedNet, Gate, number_of
from hdl.frontend.vhdl.source import VhdlSource
from hdl.frontend.vhdl.text import HELPERS_FILE
from hdl.frontend.vhdl.types import Array, Record, Scalar, VhdlType

_INTEGER_BITS, _NATURAL_BITS = 32, 31
_UNSIGNED_READERS = ("$utrunc", "$uextend", "$lsl", "$lsr", "$asr", "$rol", "$ror")
_CUTTING = re.compile(r"resize|(to|conv)_\w*(signed|vector|slv)|ext|sxt")
_CHOOSING = ("$mux2", "$mux4", "$pmux")


class _Part(NamedTuple):
    """The bits of `net` from `low` on."""

    net: DumpedNet | None
    low: int


class _Integer(NamedTuple):
    """An integer at the bit `low` of something, with the words for its leaving its range."""

    low: int
    type: Scalar
    what: str


def _integers(declared: VhdlType, name: str, low: int = 0) -> Iterator[tuple[int, Scalar, str]]:
    if isinstance(declared, Record):
        for field, own in declared.fields:
            yield from _integers(own, f"{name}.{field}", low)
            low += own.width
    elif isinstance(declared, Array):
        inner = list(_integers(declared.element, name))
        for position in range(len(declared.indices or ()) if inner else 0):
            yield from ((low + position * declared.element.width + at, own, text) for at, own, text in inner)
    elif declared.values and 0 < declared.width < _INTEGER_BITS:
        yield low, declared, name


class RangeChecks:
    """For one instance of a module. `read` gives the wires of a net."""

    def __init__(
        self,
        writer: CellWriter,
        source: VhdlSource,
        drivers: Mapping[DumpedNet | None, Gate],
        read: Callable[[DumpedNet | None], Wires],
    ) -> None:
        self._writer, self._word_at, self._drivers, self._read = writer, source.word_at, drivers, read
        self._place = source.place
        self._expected: dict[Hashable, list[_Integer]] = defaultdict(list)
        self._conversions: dict[Gate, _Integer] = {}

    def expect(self, reader: Hashable, net: DumpedNet | None, declared: VhdlType | None, name: str, place: str) -> None:
        """`reader` is an object of this type, and takes `net`. If that is stored, its flip-flop becomes the reader."""
        if not (net and declared and declared.width == net.width <= NAMED_RAM_BITS):
            return
        for low, own, text in _integers(declared, name):
            ends = f"{own.values[0]} to {own.values[-1]}"
            what = f"a value of '{text}' outside {ends} ({place}; with --define SYNTHESIS it wraps around)"
            for conversion in self._conversions_behind(net) if net.width == own.width else ():
                if self._word_at(conversion.span) == name.rpartition(".")[2]:
                    self._conversions[conversion] = _Integer(low, own, what)
            source = self._source(_Part(net, low))
            gate = self._drivers.get(source.net)
            if gate and gate.kind in FLIP_FLOPS:
                self._expected[gate].append(_Integer(source.low, own, what))
            else:
                self._expected[reader].append(_Integer(low, own, what))

    def _conversions_behind(self, net: DumpedNet | None) -> Iterator[Gate]:
        """A variable or an argument is read straight from the gates that convert what it is given."""
        waiting, met = [net], set[Gate]()
        while waiting:
            if (gate := self._drivers.get(waiting.pop())) and gate not in met:
                met.add(gate)
                if gate.kind in (*_CHOOSING, *FLIP_FLOPS):
                    waiting += filter(None, gate.inputs[1:])
                elif self._converts(gate):
                    yield gate

    def expect_fitting(self, reader: Gate) -> None:
        """An integer whose range is not known, such as a field of a function's variable, must still fit its bits."""
        is_signed, net = reader.kind == "$sextend", reader.inputs[-1] if reader.inputs else None
        is_natural = net and net.width == _NATURAL_BITS and reader.kind in _UNSIGNED_READERS
        if not net or not (is_natural or (reader.kind.endswith("extend") and net.width < _NATURAL_BITS)):
            return
        values = range(-(2 ** (net.width - 1)), 2 ** (net.width - 1)) if is_signed else range(2**net.width)
        fault = "a negative value for a natural" if is_natural else "an integer outside its range"
        for gate in (gate for gate in self._conversions_behind(net) if gate.kind.endswith("trunc")):
            what = f"{fault} ({self._place(gate.span)}; with --define SYNTHESIS it wraps around)"
            self._conversions.setdefault(gate, _Integer(0, Scalar(net.width, values=values), what))

    def converted(self, gate: Gate, wires: Wires) -> Wires:
        """What the readers of a gate without state get of its `wires`."""
        check = self._drivers.get(gate.inputs[0]) if gate.kind in RESIZINGS else None
        if check and check.kind == "$mux2" and check.span.startswith(HELPERS_FILE):
            what = f"an integer outside its range ({self._place(gate.span)}; with --define SYNTHESIS it wraps around)"
            return self._writer.undefined_if(self._read(check.inputs[0]), wires, what)
        if not (integer := self._conversions.get(gate)):
            return wires
        is_outside = self._writer.is_outside(self._read(gate.inputs[0]), gate.kind[1] == "s", integer.type.values)
        return self._writer.undefined_if(is_outside, wires, integer.what)

    def checked(self, reader: Hashable, net: DumpedNet | None) -> Wires:
        """What `reader` gets of `net`."""
        wires = list(self._read(net))
        for low, own, what in self._expected.pop(reader, ()):
            bits = slice(low, low + own.width)
            wires[bits] = self._writer.undefined_if(self._is_outside(_Part(net, low), own), wires[bits], what)
        return wires

    def offset(self, index: Gate, wires: Wires, place: str) -> Wires:
        """The `wires` of a `$memidx`. GHDL cuts an index short, and then takes its distance from the right bound."""
        gate, last = self._drivers.get(index.inputs[0]), index.parameters[1]
        values = range(last + 1)
        if gate and gate.kind == "$sub" and gate.outputs[0].width < _INTEGER_BITS:
            left, right = (self._drivers.get(net) for net in gate.inputs)
            if (bound := number_of(right)) is not None:
                gate, values = left, range(bound, bound + last + 1)
            elif (bound := number_of(left)) is not None:
                gate, values = right, range(bound - last, bound + 1)
        if gate is None or not self._converts(gate) or gate.kind.endswith("extend"):
            return wires
        is_outside = self._writer.is_outside(self._read(gate.inputs[0]), gate.kind == "$strunc", values)
        return self._writer.undefined_if(is_outside, wires, f"an index outside {values[0]} to {values[-1]} ({place})")

    def _converts(self, gate: Gate) -> bool:
        """Whether it fits an integer to a range. A function that cuts a vector short means to."""
        return gate.kind in RESIZINGS and not _CUTTING.fullmatch(self._word_at(gate.span))

    def _source(self, part: _Part) -> _Part:
        """The same bits, before they were cut out of a net or joined with others."""
        net, low = part
        while (gate := self._drivers.get(net)) and gate.kind.startswith(("$extract", "$concat")):
            low += gate.parameters[0] if gate.kind == "$extract" else 0
            for net in filter(None, reversed(gate.inputs)):
                if low < net.width:
                    break
                low -= net.width
        return _Part(net, low)

    def _is_outside(self, assigned: _Part, own: Scalar) -> Wires:
        flags: dict[_Part, Wires] = {}
        waiting: list[_Part] = []

        def flag(net: DumpedNet | None, low: int) -> Wires:
            if (part := self._source(_Part(net, low))) not in flags:
                flags[part] = self._writer.fresh(1)
                waiting.append(part)
            return flags[part]

        result = flag(*assigned)
        while waiting:
            part = waiting.pop()
            self._writer.assign(flags[part], self._step(part, own, flag))
        return result

    def _step(self, part: _Part, own: Scalar, flag: Callable[[DumpedNet | None, int], Wires]) -> Wires:
        """Whether `part` is outside, given the `flag` that says so of other parts."""
        (net, low), gate, writer = part, self._drivers.get(part.net), self._writer
        if net is None or low + own.width > net.width or (gate and gate.kind.startswith("$const")):
            return ["0"]
        if gate and gate.kind in _CHOOSING:
            choices = [self._read(gate.inputs[0]), *(flag(each, low) for each in gate.inputs[1:])]
            return writer.result(Gate(gate.kind, [], "", outputs=[DumpedNet(0, 1)]), choices) or ["0"]
        if gate and gate.kind == "$dyn_insert":
            whole, element, offset = gate.inputs
            # Whichever element is written, the simulator stops.
            within = (low - gate.parameters[0]) % (self._drivers[offset].parameters or [net.width])[0]
            return writer.any([*flag(whole, low), *flag(element, within)])
        if gate and self._converts(gate) and net.width == own.width:
            return writer.is_outside(self._read(gate.inputs[0]), gate.kind.startswith("$s"), own.values)
        return writer.is_outside(self._read(net)[low : low + own.width], own.is_signed, own.values)
