"""Binds a workload to a user's circuit, and refuses one that cannot test it."""

from dataclasses import replace

import numpy as np

from fsm.base.errors import SmallregError, quoted
from fsm.model.graphs import reachable
from fsm.model.machine import Machine
from fsm.model.trace import Trace
from fsm.model.workload import Event, Run, Workload
from hdl.checking.coincidences import refuse_coincidences
from hdl.extraction.inputs import resting_ports
from hdl.extraction.machines import Extraction
from hdl.extraction.state_logic import StateLogic
from hdl.extraction.traffic import refuse_weight
from hdl.extraction.wiring import Wiring


def events_of(bound: Workload) -> list[Event]:
    """The commonest first."""
    counts = bound.events_by_input()
    events = {event for step in bound.plan.totals for event, _ in step.shares}
    return sorted(events, key=lambda event: (-counts[event.input], event))


def _refuse_if_still(logic: StateLogic, machine: Machine, bound: Workload) -> None:
    """Any circuit at all would agree with a state that cannot move, such as one that is held in reset."""
    tables = [machine.table(event.input) for event in events_of(bound) if event.input in machine.inputs]
    shown = machine.codes & (2 ** len(logic.value) - 1)
    sources = np.concatenate([np.empty(0, np.int64), *(table.sources for table in tables)])
    targets = np.concatenate([np.empty(0, np.int64), *(table.targets for table in tables)])
    moving, starts = sources[shown[sources] != shown[targets]], machine.initial > 0
    # Most states move on the first clock, and then no search is needed.
    if bound.steps and not starts[moving].any() and not reachable(sources, targets, starts)[moving].any():
        resets = ", ".join(f"{port}={level}" for port, level in logic.wiring.resets.items()) or "none"
        option = "--traffic" if logic.wiring.traffic else "--drive"
        if logic.wiring.traffic and (resting := resting_ports(logic)):
            option += f", which leaves {', '.join(map(quoted, resting))} at rest"
        raise SmallregError(
            f"{quoted(logic.wiring.state)} cannot move under this workload, so there is nothing to check; "
            f"look at the levels in {option}, and at the reset, which is {resets}"
        )


def bound_to(extraction: Extraction, given: Workload) -> Workload:
    """The `given` workload, in the inputs of the extracted machine."""
    if extraction.logic.wiring.traffic:
        given = replace(given, traffic=(), is_of_clocks=True)
    # Our refusal of a weight names --drive, so it comes before that of the machine.
    if isinstance(given.plan, Run):
        for event, _ in given.plan.step.shares:
            refuse_weight(event)
    # A machine must ask about inputs that are high at once, but we can look into the circuit.
    bound = (replace(given, first_counts=True) if isinstance(given, Trace) else given).on(extraction.machine)
    if isinstance(bound, Trace):
        refuse_coincidences(extraction, bound)
    _refuse_if_still(extraction.logic, extraction.machine, bound)
    return bound


def refuse_if_sampled(wiring: Wiring, bound: Workload) -> None:
    """An exact check is a count, so nothing but the generator may be random."""
    if wiring.traffic.coins:
        raise SmallregError("--exact needs the same traffic in every trial, and this has chances; leave --exact out")
    if wiring.fed:
        raise SmallregError(f"--exact needs the circuit's own generator, but {quoted(wiring.fed[0])} is a random port")
    if bound.is_random and not wiring.traffic:
        raise SmallregError("--exact needs the same inputs in every trial, and a mix draws them; use --sequence")
