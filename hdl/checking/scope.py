"""What the verdict on a user's circuit covers: its labels, outputs and fields, however rare, and its inputs."""

from collections.abc import Collection, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base.errors import SmallregError
from fsm.model.machine import IDLE, SATURATED
from fsm.results.distribution import Distribution
from hdl.base import limits
from hdl.checking.trials import CircuitTrials
from hdl.checking.workloads import refuse_if_sampled
from hdl.extraction.machines import Extraction
from hdl.extraction.state_logic import StateLogic
from hdl.logic.gates import LOW
from hdl.sim.coverage import Coverage
from hdl.sim.looks import Look, closer_looks, rare_labels
from hdl.sim.subjects import Subject, Subjects, subjects_of


def named_subjects(extraction: Extraction) -> Subjects:
    """Those of the machine, under the user's names: an output is no label, and `{a, b}` is the fields `a` and `b`."""
    wiring, machine, subjects = extraction.logic.wiring, extraction.machine, dict[Subject, NDArray[Any]]()
    recorders = wiring.gates.recorders
    outputs = {name for name, net in wiring.labels.items() if net.bits[0] in recorders}
    fields = dict(machine.fields).keys() - set(map(wiring.gates.name, recorders))
    for subject, values in subjects_of(machine).items():
        if subject.is_flag and subject.name in outputs:
            subjects[Subject("output", subject.name)] = values
        elif subject.is_flag and subject.name in wiring.traffic.labels:
            # Its field tests a phase, and one that is rare is no gap in the test of the circuit.
            continue
        elif subject.kind != "field" or subject.name in fields:
            subjects[subject] = values
    variables = [tap and wiring.schematic.member(tap).variable for tap in extraction.logic.state.taps]
    if len(set(variables)) > 1:
        subjects.pop(Subject("field", wiring.state), None)
        for variable in filter(None, dict.fromkeys(variables)):
            positions = [position for position, own in enumerate(variables) if own == variable]
            bits = [((machine.codes >> position) & 1) << place for place, position in enumerate(positions)]
            subjects[Subject("field", variable.name)] = np.sum(bits, axis=0)
    return subjects


def looks_at_rare_labels(looks: list[Look], runs: CircuitTrials, executor: Executor | None) -> list[Look]:
    """A rare label may need more trials than a generator has different runs. Then each of those is taken once."""
    most = runs.independent(limits.TRIALS)
    closer = closer_looks(looks, partial(runs.rerun, "native", executor), most)
    if most == limits.TRIALS or not rare_labels(looks + closer):
        return closer
    try:
        refuse_if_sampled(runs.harness.logic.wiring, runs.driver.workload)
        every = runs.of_every_phase()
    except SmallregError:
        return closer

    def counted(steps: int, _: int) -> dict[int, int]:
        return every.rerun("native", executor, steps, every.count)

    return closer + closer_looks(looks + closer, counted, every.count)


def _is_idle_covered(logic: StateLogic, driven: Collection[str]) -> bool:
    """Whether an idle clock only records the outputs: each as 0, or as it is under one of the `driven` inputs."""
    for bit, flips in zip(logic.bits, logic.changes[IDLE], strict=True):
        if bit in logic.wiring.gates.recorders:
            tested = {LOW, *(logic.cycles[input].following(bit) for input in driven)}
            if logic.cycles[IDLE].following(bit) not in tested:
                return False
        elif flips != LOW:
            return False
    return True


def coverage_of(runs: CircuitTrials, driven: Mapping[str, int], law: Distribution) -> Coverage:
    """A state that the workload cannot leave says as little as a saturated one."""
    logic, machine = runs.harness.logic, runs.harness.machine
    is_final = machine.saturated | np.all([machine.table(name).leave == 0 for name in driven], axis=0)
    ending = replace(law, states_of=replace(machine, labels={SATURATED: is_final}))
    coverage = Coverage.of(driven, ending, runs.count, machine.active_inputs)
    if _is_idle_covered(logic, [input for input in logic.cycles if driven.get(input)]):
        return replace(coverage, idle_inputs=[input for input in coverage.idle_inputs if input != IDLE])
    return coverage
