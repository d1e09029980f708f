"""Makes one flat module of cells from GHDL's modules, and gives its wires the names of the source."""

from collections.abc import Hashable
from typing import Any

from fsm.base.errors import quoted
from hdl.frontend.source.elaboration import HELD
from hdl.frontend.variables import NAMED_RAM_BITS, OtherClock
from hdl.frontend.vhdl.gates import FLIP_FLOPS, CellWriter, Wires
from hdl.frontend.vhdl.naming import VhdlNames, local_name
from hdl.frontend.vhdl.netlist_dump import DumpedModule, DumpedNet, Gate
from hdl.frontend.vhdl.ranges import RangeChecks
from hdl.frontend.vhdl.regions import Region
from hdl.frontend.vhdl.slices import true_offsets
from hdl.frontend.vhdl.source import VhdlSource
from hdl.frontend.vhdl.types import Record
from hdl.frontend.yosys.cell import Wire

_SIGNALS = {"$signal", "$isignal"}
_WIRES = {*_SIGNALS, "$output", "$ioutput", "$port", "$enable", "$nop"}
_EDGES = {"$posedge", "$negedge"}
_WIDEST = 2**16
_REFUSALS = {
    **dict.fromkeys(_EDGES, "the edge of a clock is used as data; test it in the outermost `if` of its process"),
    **dict.fromkeys(("$mdff", "$midff"), OtherClock("this has a second clock; use the one clock and an enable")),
    **dict.fromkeys(("$inout", "$iinout"), "this port is an inout; split it into two, or name it with --random"),
    **dict.fromkeys(("$tri", "$resolver"), "this has more than one driver, or none at times; use a multiplexer"),
    **dict.fromkeys(("$dlatch", "$latch"), "this is a latch; assign it on every path, or give it a clock"),
}


def _is_too_wide(gate: Gate) -> bool:
    """Past `_WIDEST`, one wire stands for all the bits of a net. So no logic may read such a net either."""
    most = NAMED_RAM_BITS if gate.kind == "$dyn_insert" else _WIDEST
    return any(net.width > most for net in (*gate.outputs, *gate.inputs) if net)


class Flattening:
    """The cells and the named `nets` of the whole design. A cell whose kind is in `unread` stands for a refusal."""

    def __init__(self, source: VhdlSource, modules: dict[str, DumpedModule], names: VhdlNames) -> None:
        self.source, self.modules, self.names, self.writer = source, modules, names, CellWriter()
        self.nets: dict[str, dict[str, Any]] = {}
        self.unread: dict[str, str] = {}
        # The outputs of flip-flops that have no name yet.
        self.unnamed: set[Wire] = set()

    def refusal(self, span: str, cause: str, width: int) -> Wires:
        kind, place = f"refusal {len(self.unread)}", self.source.place(span)
        wires = self.writer.fresh(width if width <= _WIDEST else 1)
        # The text keeps its type, which may be `OtherClock`.
        self.unread[kind] = type(cause)(f"{place}: {cause}") if place else cause
        self.writer.drive(kind, {"Y": wires}, {})
        return wires if width <= _WIDEST else wires * width

    def start_as(self, wires: Wires, values: Wires) -> None:
        digits = "".join(value if isinstance(value, str) else "x" for value in reversed(values))
        self.nets[f"${len(self.nets)}"] = {"bits": wires, "attributes": {"init": digits}}

    def name(self, name: str, region: Region, own: str, wires: Wires) -> None:
        """Give `wires` the `name` of the object `own`. If its type is not known, no expression can spell that."""
        declared, span = region.objects[own]
        if declared is not None and declared.width == len(wires):
            self.names.declare(name, declared)
        else:
            name += " (of an unknown type)"
        self.nets[f"{HELD}.{name}"] = {"bits": wires, "attributes": {"src": span}}


class Inlined:
    """One instance of `module`, whose names are in `region`. Only what a signal or a port reads is built."""

    def __init__(self, flat: Flattening, module: DumpedModule, region: Region | None) -> None:
        assert module.outside is not None
        self.flat, self.module, self.region, self.outside = flat, module, region, module.outside
        self._drivers: dict[DumpedNet | None, Gate] = {net: gate for gate in module.gates for net in gate.outputs}
        self._offsets = true_offsets(module, self._drivers)
        self._wires = {net: flat.writer.fresh(net.width) for net in self.outside.outputs}
        self.inputs = list(self._wires.values())
        self.outputs = [flat.writer.fresh(net.width if net else 0) for net in self.outside.inputs]
        # Gates that have wires for their outputs, and whose inputs are yet to be read. This breaks every loop.
        self._waiting: list[Gate] = []
        self._instances: dict[Gate, Inlined] = {}
        self._ranges = RangeChecks(flat.writer, flat.source, self._drivers, self._read)

    def _restore_spans(self) -> None:
        """GHDL 2.0 gives a signal the place of a slice that takes all of it. A function's variable comes later."""
        firsts = {tuple(gate.path): gate for gate in reversed(self.module.gates) if gate.kind in _SIGNALS}
        for (*labels, name), gate in firsts.items():
            region = self.region and self.region.below(labels)
            if region and name in region.objects and (labels or name not in self.module.inputs + self.module.outputs):
                gate.span = f"{region.objects[name].span}:1"

    def build(self) -> None:
        self._restore_spans()
        outputs = dict(zip(self.module.outputs, map(self._behind_port, self.outside.inputs), strict=True))
        for port, net in outputs.items():
            self._expect(port, net, self.region, port)
        for gate in self.module.gates:
            if not self.flat.source.as_synthesized:
                self._ranges.expect_fitting(gate)
            if gate.kind in _SIGNALS:
                self._expect(gate, gate.inputs[0], self._owner(gate), gate.path[-1])
            if not gate.kind.startswith("$") or (gate.kind in _SIGNALS and not self._is_variable(gate)):
                self._add(gate)
        drivers = [self._ranges.checked(port, net) for port, net in outputs.items()]
        while self._waiting:
            self._connect(self._waiting.pop())
        shown = [self._assign(own, driver) for own, driver in zip(self.outputs, drivers, strict=True)]
        for gate in self.module.gates:
            if gate.kind in ("$inout", "$iinout") and gate.outputs[0] in self._wires:
                shown[self.outside.inputs.index(gate.outputs[1])] = self._wires[gate.outputs[0]]
        self._name_ports(dict(zip(self.module.inputs + self.module.outputs, self.inputs + shown, strict=True)))

    def _expect(self, reader: Hashable, net: DumpedNet | None, region: Region | None, name: str) -> None:
        """`net` is assigned to the object `name` of `region`, or to a field of it."""
        own, *fields = name.split(".")
        if region and own in region.objects and not self.flat.source.as_synthesized:
            declared, span = region.objects[own]
            for field in fields:
                declared = dict(declared.fields).get(field) if isinstance(declared, Record) else None
            self._ranges.expect(reader, net, declared, region.path + name, self.flat.source.place(span))

    def _behind_port(self, net: DumpedNet | None) -> DumpedNet | None:
        """What drives an output port. Its flip-flops are to take the name of the port."""
        gate = net and self._drivers.get(net)
        return (gate.inputs[0] if gate and gate.kind in ("$output", "$ioutput") else None) or net

    def _owner(self, gate: Gate) -> Region | None:
        return self.region and self.region.owner(gate.path, gate.span.rpartition(":")[0])

    def _is_variable(self, gate: Gate) -> bool:
        """A variable is stored only if some clock reads what an earlier one wrote."""
        owner = self._owner(gate)
        return owner is None or owner.is_process

    def _is_unassigned(self, gate: Gate) -> bool:
        """GHDL 2.0 also takes a latch for a signal without a value."""
        driver = self._drivers.get(gate.inputs[0])
        return driver is not None and driver.kind == "$const_x"

    def _has_edge(self, condition: DumpedNet | None) -> bool:
        gate = self._drivers.get(condition)
        return gate is not None and (gate.kind in _EDGES or (gate.kind == "$and" and self._has_edge(gate.inputs[0])))

    def _name_ports(self, ports: dict[str, Wires]) -> None:
        if self.region is None:
            return
        whole: dict[str, Wires] = {}
        for port, wires in ports.items():
            whole.setdefault(port.partition(".")[0], []).extend(wires)
        for port, wires in whole.items():
            if wires and port in self.region.objects:
                self.flat.name(self.region.path + port, self.region, port, wires)

    def _assign(self, wires: Wires, driver: Wires) -> Wires:
        """Gives the wires to name: a flip-flop takes the name of the first signal that it drives."""
        self.flat.writer.assign(wires, driver)
        shown = [source if source in self.flat.unnamed else own for own, source in zip(wires, driver, strict=True)]
        self.flat.unnamed.difference_update(shown)
        return shown

    def _read(self, net: DumpedNet | None) -> Wires:
        waiting = [net] if net else []
        while waiting:
            if waiting[-1] in self._wires:
                waiting.pop()
                continue
            gate = self._drivers[waiting[-1]]
            is_deferred = gate.kind in (*_WIRES, *FLIP_FLOPS, *_REFUSALS) or not gate.kind.startswith("$")
            missing = [each for each in gate.inputs if each and each not in self._wires]
            if missing and not is_deferred:
                waiting += missing
            else:
                self._add(gate)
        return self._wires[net] if net else []

    def _add(self, gate: Gate) -> None:
        """Give the outputs of `gate` their wires."""
        flat, kind, widths = self.flat, gate.kind, [net.width for net in gate.outputs]
        module, results = flat.modules.get(kind), None
        refusal = _REFUSALS.get(kind, f"this makes the gate {quoted(kind)}, which is no plain logic on one clock")
        if module and module.outside:
            self._instances[gate] = Inlined(flat, module, self.region and self.region.below(gate.path))
            results = self._instances[gate].outputs
            self._waiting.append(gate)
        elif module:
            refusal = f"the entity {quoted(kind)} is missing; give its file too"
        elif _is_too_wide(gate):
            refusal = (
                f"this RAM is past the limit of {NAMED_RAM_BITS:,} bits; make it smaller, "
                "or name what is read from it with --random"
            )
        elif kind == "$mux2" and self._has_edge(gate.inputs[0]):
            refusal = "GHDL makes no register of this, as version 6 does not if nothing reads it; let it drive a port"
        elif gate in self._offsets:
            refusal = "GHDL misplaces a slice with such bounds; shift the vector, and take a fixed slice of that"
            if offset := self._offsets[gate]:
                results = [flat.writer.linear(self._read(offset.net), offset.factor, offset.addend)]
        elif kind == "$memidx" and not flat.source.as_synthesized:
            offset_wires = flat.writer.result(gate, [self._read(gate.inputs[0])]) or []
            results = [self._ranges.offset(gate, offset_wires, flat.source.place(gate.span))]
        elif kind in _WIRES or kind in FLIP_FLOPS:
            results = [flat.writer.fresh(widths[0])]
            flat.unnamed.update(results[0] if kind in FLIP_FLOPS else ())
            self._waiting.append(gate)
        elif kind not in _REFUSALS and None not in gate.inputs:
            flat.writer.span = gate.span
            # To `resize` a signed number keeps its sign bit, which GHDL 2.0 forgets.
            if kind == "$strunc" and flat.source.word_at(gate.span) == "resize":
                gate.kind = "$resize"
            result = flat.writer.result(gate, [self._wires[net] for net in gate.inputs if net]) if widths[0] else []
            results = None if result is None else [self._ranges.converted(gate, result)]
        if results is None:
            results = [flat.refusal(gate.span, refusal, width) for width in widths]
        self._wires.update(zip(gate.outputs, results, strict=True))

    def _connect(self, gate: Gate) -> None:
        if gate in self._instances:
            inner = self._instances[gate]
            for port, wires, net in zip(inner.module.inputs, inner.inputs, gate.inputs, strict=True):
                self._expect(gate, net, inner.region, port)
                driver = self._ranges.checked(gate, net) or ["x"] * len(wires)
                self.flat.writer.assign(wires, driver)
            inner.build()
        elif gate.kind in FLIP_FLOPS:
            self._flip_flop(gate)
        else:
            wires, initial = self._wires[gate.outputs[0]], gate.inputs[1:]
            driver = self._ranges.checked(gate, gate.inputs[0])
            driver = driver or self._read(initial[0] if initial else None) or ["x"] * len(wires)
            if gate.kind in _SIGNALS and self._is_unassigned(gate):
                cause = f"{quoted(gate.path[-1])} is never assigned, or is a latch; assign it on every path"
                driver = self.flat.refusal(gate.span, cause, len(wires))
            if gate.kind in _SIGNALS and wires and self.region and (owner := self._owner(gate)):
                around = self.region.below(gate.path[:-2]) or owner
                self.flat.name(
                    local_name(around, owner, gate.path[-1]), owner, gate.path[-1], self._assign(wires, driver)
                )
            else:
                self.flat.writer.assign(wires, driver)

    def _flip_flop(self, gate: Gate) -> None:
        flat, own, edge = self.flat, self._wires[gate.outputs[0]], gate.inputs[0] and self._drivers.get(gate.inputs[0])
        data, others = self._ranges.checked(gate, gate.inputs[1]), list(map(self._read, gate.inputs[2:]))
        if not edge or edge.kind not in _EDGES:
            cause = "this clock is no plain edge; write rising_edge(clock)"
            flat.writer.assign(own, flat.refusal(gate.span, cause, len(own)))
            return
        pins = {"CLK": self._read(edge.inputs[0]), "D": data}
        if gate.kind in ("$idff", "$iadff"):
            flat.start_as(own, others.pop())
        pins |= dict(zip(("ALOAD", "AD"), others, strict=False))
        flat.writer.span = gate.span
        polarity = str(int(edge.kind == "$posedge"))
        flat.writer.drive("$aldff" if others else "$dff", {"Q": own}, pins, CLK_POLARITY=polarity)
