"""A C header: the register map, if there is a bus, and a function from code to estimate."""

import numpy as np

from fsm.model.machine import Machine
from hdl.circuits.design import Design
from hdl.deliverables.rendering import render

MAX_BITS = 64


def _runs(machine: Machine) -> list[tuple[int, int, float, float]]:
    """(first code, last code, first estimate, step) for each stretch in which estimates rise evenly."""
    steps = np.append(np.where(np.diff(machine.codes) == 1, np.diff(machine.estimates), np.nan), np.nan)
    is_alone = np.isnan(steps) | (steps != np.rint(steps))
    firsts = np.flatnonzero(np.append(True, is_alone[:-1] | (steps[1:] != steps[:-1])))
    lasts = np.append(firsts[1:], machine.states) - 1
    columns = (
        machine.codes[firsts],
        machine.codes[lasts],
        machine.estimates[firsts],
        np.where(firsts < lasts, steps[firsts], 0),
    )
    return list(zip(*(column.tolist() for column in columns), strict=True))


def c_header(design: Design, name: str) -> str:
    machine = design.machine
    return render(
        "header.h",
        name=name,
        design=design,
        base=machine.base,
        shape=machine.shape,
        runs=_runs(machine.base),
        registers=getattr(design, "register_map", []),
    )
