"""Refuses a generator with an x that can reach its feedback, the state or an output. Engines would run it as 0.

Each stored bit gets a flag that says whether it is unknown. The x is harmless if the start does not lead to a state in
which those bits take one.
"""

from collections.abc import Collection, Mapping
from itertools import groupby

from oxidd.util import DDMemoryError

from fsm.base.errors import SmallregError
from hdl.checking.generator.logic import GeneratorLogic
from hdl.extraction.backward_search import BackwardSearch
from hdl.extraction.cycle import Open
from hdl.extraction.loops import on_loops, reached
from hdl.logic.gates import HIGH, LOW, Gates, Signal
from hdl.logic.unknowns import UNKNOWN, Ternary, three_valued
from hdl.netlist.nodes import Bit

_Values = Mapping[Signal, Signal]


def _can_hold(gates: Gates, goal: Signal, steps: _Values, start: _Values) -> bool | None:
    """Whether a run from `start` meets the `goal`, or None past the limits. `steps` has some next values."""
    try:
        search = BackwardSearch(gates, (goal,), steps.get)
        return search.leads(search.starts(start.__getitem__), search.where(goal))
    except DDMemoryError:
        return None


class _Search:
    """`ports` are the undefined values in the logic of the `generator`. They must not reach the `watched` bits."""

    def __init__(self, generator: GeneratorLogic) -> None:
        gates, undefined = generator.wiring.gates, generator.wiring.schematic.undefined
        opened = ({port: level for port, level in own.items() if port not in undefined} for own in generator.inputs)
        cycles = [generator.cycle(levels, {}) for levels in opened]
        nets = [signal for cycle in cycles for signal in cycle.word(generator.nets)]
        reads = {bit: gates.stored_behind(cycle.update(bit).value for cycle in cycles) for bit in generator.bits}
        self.watched = gates.in_order(reached(gates.stored_behind(nets), reads) & on_loops(reads) | generator.state)
        self._gates, self._bits = gates, gates.in_order(gates.closure(self.watched, cycles))
        first = generator.after_reset({}, self._bits) | dict.fromkeys(gates.recorders, LOW)
        self._start = {gates.stored(bit): generator.start.get(bit, first[bit]) for bit in self._bits}
        # For each bit, its value after reset and its next value.
        self._values = {
            bit: (first[bit], gates.on_any_input([cycle.following(bit) for cycle in cycles])) for bit in self._bits
        }
        # An x in the state's own logic was followed when the machine was extracted.
        own = (signal for bit in generator.bits for signal in self._values.get(bit, ()))
        behind = (source.port for source in gates.sources([*nets, *own]) if isinstance(source, Open))
        self.ports = [port for port in dict.fromkeys(behind) if port in undefined]
        sources = gates.sources(signal for values in self._values.values() for signal in values)
        self._sources = [source for source in sources if isinstance(source, Open) and source.port in undefined]

    def tainted(self, ports: Collection[str]) -> list[Bit]:
        """The stored bits to which any wire leads from these `ports`."""
        gates, found = self._gates, list[Bit]()
        unknown = gates.support(gates.variable(source) for source in self._sources if source.port in ports)
        reads = {bit: gates.support(values) for bit, values in self._values.items()}
        while more := [bit for bit in reads if reads[bit] & unknown and bit not in found]:
            found += more
            unknown = gates.support(map(gates.stored, more))
        return found

    def is_reached(self, ports: Collection[str]) -> bool | None:
        """By an x from these `ports`, while the others are 0. None stands for a limit."""
        gates = self._gates
        xs = {gates.variable(source): UNKNOWN if source.port in ports else Ternary(LOW) for source in self._sources}
        carriers = (bit for bit in self.tainted(ports) if bit not in self.watched)
        flags = {gates.stored(bit): gates.variable(("is unknown", bit)) for bit in carriers}
        stored = {variable: Ternary(variable, flag) for variable, flag in flags.items()}
        at_start, step = zip(*self._values.values(), strict=True)
        first = dict(zip(self._start, three_valued(gates, at_start, xs), strict=True))
        later = dict(zip(self._start, three_valued(gates, step, xs | stored), strict=True))
        watched = list(map(gates.stored, self.watched))
        if any(first[variable].is_unknown != LOW for variable in watched):
            return True
        goal = gates.any(tuple(later[variable].is_unknown for variable in watched))
        if goal in (LOW, HIGH):
            return goal == HIGH
        start = self._start | {flag: first[variable].is_unknown for variable, flag in flags.items()}
        values = {variable: own.value for variable, own in later.items()}
        unknowns = {flag: later[variable].is_unknown for variable, flag in flags.items()}
        # One register often rules the x out alone, as that of a `case` with an unused default does.
        for _, bits in groupby(self._bits, gates.name):
            alone = unknowns | {variable: values[variable] for variable in map(gates.stored, bits)}
            if gates.support(alone) & gates.support([goal]) and _can_hold(gates, goal, alone, start) is False:
                return False
        return _can_hold(gates, goal, values | unknowns, start)


def refuse_undefined_feedback(generator: GeneratorLogic) -> None:
    undefined = generator.wiring.schematic.undefined
    if not undefined:
        return
    search = _Search(generator)
    if not (search.ports and search.watched) or (is_reached := search.is_reached(search.ports)) is False:
        return
    *others, last = search.ports
    port = next((port for port in others if search.is_reached([port]) is not False), last)
    shown = [bit for bit in search.tainted([port]) if bit in search.watched]
    if feedback := [bit for bit in shown if bit in generator.bits]:
        name = f"the generator {generator.called(feedback)}"
    else:
        is_output = generator.wiring.gates.recorders.keys() >= set(shown)
        name = f"{'an output' if is_output else 'the state'} through the random bits"
    fault = f"reaches {name}" if is_reached else f"may reach {name}: it is past the limits to show that it never does"
    raise SmallregError(f"{undefined[port]} {fault}; give it a value, in the source or with --tie")
