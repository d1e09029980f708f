"""A machine under traffic: the product of its tables with the chain of phases, as an ordinary machine.

A state of the product is a phase and a state of the machine. Its one input is `idle`, for nothing else drives it.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.model.doubt import Doubt
from fsm.model.driven import Events, driven, workload_on
from fsm.model.fields import CODE
from fsm.model.graphs import reachable
from fsm.model.machine import IDLE, SATURATED, ExactValues, Machine
from fsm.model.own_states import STATE, own_states
from fsm.model.product import AnyMachine
from fsm.model.table import Table
from fsm.model.traffic import AnyTraffic, Phase, Traffic, traffic_from
from fsm.model.workload import Event, Workload
from fsm.model.workload_text import Pairs

# Up to so many named states are labels too, so that a name still selects its state in every phase.
_MOST_NAMES = 256


def watched(own: Machine, so_far: Machine, when: str) -> Flags:
    """The states in which `when` holds, of the machine `own` behind the files `so_far`. Every file reads it alike."""
    if not so_far.fields:
        so_far = replace(own, fields=((STATE, own.bits),), signed=frozenset(STATE for _ in own.signed))
    return so_far.select(own_states(own, so_far, when))


@dataclass(frozen=True)
class _Layer:
    """One phase of the product. `chain` takes its step, and in the states `may_leave` it has these `successors`."""

    chain: Machine
    may_leave: Flags
    # By the numbers of the phases.
    successors: dict[int, Fraction]

    @staticmethod
    def of(own: Machine, machine: Machine, traffic: Traffic, phase: Phase) -> "_Layer":
        if phase.drive or phase.chance:
            with traffic.at(phase, "drive" if phase.drive else "chance"):
                raise SmallregError("that is for the ports of a circuit; name a machine's inputs in mix")
        with traffic.at(phase, "mix"):
            chain = driven(machine, phase.mix or Event(IDLE))
        with traffic.at(phase, "when"):
            may_leave = np.ones(machine.states, bool) if phase.when is None else watched(own, machine, phase.when)
        numbers = traffic.numbers
        return _Layer(chain, may_leave, {numbers[name]: chance for name, chance in phase.successors.items()})

    def entries(self, number: int) -> list[tuple[Ints, Ints, Floats]]:
        """In the product, whose states are numbered by phase first."""
        sources, targets, chances = self.chain.table().entries()
        leaves, states = self.may_leave[sources], self.chain.states
        parts = [(~leaves, number, 1.0), *((leaves, to, float(chance)) for to, chance in self.successors.items())]
        return [
            (sources[own] + number * states, targets[own] + to * states, chances[own] * by) for own, to, by in parts
        ]


@dataclass(frozen=True)
class UnderTraffic(ExactValues):
    """`kept` has the number that each state had before the unreachable ones were dropped."""

    source: Machine
    layers: list[_Layer]
    kept: Ints

    def _state(self, phase: int, state: int) -> int:
        return int(np.searchsorted(self.kept, phase * self.source.states + state))

    def start(self, machine: Machine) -> dict[int, Fraction]:
        return {self._state(0, state): chance for state, chance in self.source.exact_start().items()}

    def estimate(self, machine: Machine, state: int) -> Fraction:
        return self.source.exact_estimate(int(self.kept[state]) % self.source.states)

    def row(self, machine: Machine, state: int, input: str) -> dict[int, Fraction]:
        phase, own = divmod(int(self.kept[state]), self.source.states)
        layer = self.layers[phase]
        successors = layer.successors if layer.may_leave[own] else {phase: Fraction(1)}
        moves = layer.chain.exact_row(own).items()
        return {self._state(to, target): by * chance for to, by in successors.items() for target, chance in moves}


def _table(layers: list[_Layer]) -> Table:
    states = len(layers) * layers[0].chain.states
    size = sum((len(layer.chain.table().sources) + layer.chain.states) * len(layer.successors) for layer in layers)
    limits.check_size(states, size, "use fewer phases, or a smaller machine")
    entries = [part for number, layer in enumerate(layers) for part in layer.entries(number)]
    sources, targets, chances = map(np.concatenate, zip(*entries, strict=True))
    if chances[sources != targets].min(initial=1) < limits.SMALLEST:
        raise limits.outside_doubles("a chance times that of a change of phase", "use a larger one")
    return Table.from_entries(states, sources, targets, chances)


def _labels(machine: Machine) -> dict[str, Flags]:
    """Also those that the machine selects by other means, which the product would lose."""
    labels = dict(machine.labels)
    if machine.is_counter and machine.saturated.any():
        labels[SATURATED] = machine.saturated
    names = machine.names if len(machine.names) <= _MOST_NAMES else {}
    return {name: machine.codes == code for code, name in names.items()} | labels


def _product(own: Machine, machine: Machine, traffic: Traffic) -> Machine:
    """`machine` is `own` behind the files before this one."""
    fields, labels = machine.fields or ((STATE, machine.bits),), _labels(machine)
    if traffic.name in (CODE, *dict(fields)):
        raise SmallregError(f"{traffic.source}: the machine has a field {quoted(traffic.name)} too; rename the file")
    if shared := labels.keys() & traffic.numbers.keys():
        raise SmallregError(f"{traffic.source}: the machine has a label {quoted(min(shared))} too; rename that phase")
    if machine.bits + traffic.bits > limits.CODE_BITS:
        raise LimitError(f"with its phase, a code is past the limit of {limits.CODE_BITS} bits; use a narrower machine")

    layers = [_Layer.of(own, machine, traffic, phase) for phase in traffic.phases]
    table = _table(layers)
    initial = np.pad(machine.initial, (0, len(table.stay) - machine.states))
    is_kept = reachable(table.sources, table.targets, initial > 0)
    kept = np.flatnonzero(is_kept)
    phases, states = np.divmod(kept, machine.states)
    codes = phases << machine.bits | machine.codes[states]
    names = {
        number << machine.bits | code: f"{name} ({phase})"
        for phase, number in traffic.numbers.items()
        for code, name in machine.names.items()
        if is_kept[number * machine.states + machine.state_of(code)]
    }
    return Machine(
        name=f"{machine.name} under {traffic.name}",
        bits=machine.bits + traffic.bits,
        codes=codes,
        estimates=machine.estimates[states],
        initial=initial[kept],
        tables={IDLE: table.restricted(is_kept)},
        default_input=IDLE,
        # Its steps are clocks, and no longer the events that it counts.
        is_counter=False,
        labels={label: flags[states] for label, flags in labels.items()}
        | {phase: phases == number for phase, number in traffic.numbers.items()},
        names=names,
        fields=((traffic.name, traffic.bits), *fields),
        signed=machine.signed if machine.fields else frozenset(STATE for _ in machine.signed),
        random_bits=machine.random_bits,
        cut_off=machine.cut_off,
        exact=UnderTraffic(machine, layers, kept),
        doubt=Doubt.of_all(layer.chain.doubt for layer in layers),
    )


def _inputs(traffic: Traffic) -> list[str]:
    """Those that it takes, but for `idle`."""
    events = (event for phase in traffic.phases if phase.mix for event, _ in phase.mix.shares)
    return list(dict.fromkeys(event.input for event in events if event.input != IDLE))


def under_traffic(machine: AnyMachine, traffic: AnyTraffic) -> AnyMachine:
    """`machine` as `traffic` drives it: a TOML file of phases, a mapping of the same shape, or a list of those.

    The result has one input. Each file is a field, and each phase a label. The machine's own code is the field
    `state`, unless it has fields. Without any traffic, the result is the machine itself.

    >>> import fsm
    >>> bursts = {"quiet": {"next": "busy=1/4"}, "busy": {"mix": "inc", "next": "quiet=1/2"}}
    >>> fsm.hitting_time(fsm.under_traffic(fsm.exact(bits=2), bursts), "state==1").mean
    5.0
    """
    if not (files := traffic_from(traffic)):
        return machine
    # The others only watch, through their conditions. Each lets the product so far take its one step.
    driver, *others = sorted(files, key=lambda each: not _inputs(each))
    if others and _inputs(others[0]):
        raise SmallregError(
            f"{driver.source} and {others[0].source} both have a mix, but a machine takes one input on a clock; "
            "give their phases in one file"
        )
    product = _product(own := machine.flatten(), own, driver)
    if machine.base.active_inputs and not len(machine.base.table(IDLE).sources) and not _inputs(driver):
        advice = f'add mix = "{own.active_inputs[0]}"'
        raise SmallregError(f"{driver.source}: no phase has a mix, so nothing drives {quoted(own.name)}; {advice}")
    for other in others:
        product = _product(own, product, other)
    return product


def behind(machine: AnyMachine, traffic: AnyTraffic, input: str | None, mix: Pairs | None) -> AnyMachine:
    """`under_traffic`, for a question that also takes an `input` and a `mix`."""
    if traffic and (input is not None or mix is not None):
        raise SmallregError(f"give either traffic or {'input' if mix is None else 'mix'}: traffic names its own inputs")
    return under_traffic(machine, traffic)


def put_through(
    machine: AnyMachine, events: Events, input: str | None = None, mix: Pairs | None = None, traffic: AnyTraffic = None
) -> tuple[AnyMachine, Workload]:
    """`workload_on`, with the machine that takes the workload. That is a product if either has any traffic."""
    if isinstance(events, Workload) and events.traffic:
        if traffic:
            raise SmallregError("this workload has its own traffic")
        events, traffic = replace(events, traffic=()), events.traffic
    machine = behind(machine, traffic, input, mix)
    workload = workload_on(machine, events, input, mix)
    return machine, replace(workload, is_of_clocks=True) if traffic else workload
