"""What the writers of PRISM's and Storm's formats share: labels, and rows that sum to exactly 1."""

import math
import re
from collections.abc import Mapping
from decimal import Context, Decimal, localcontext

import numpy as np

from fsm.base.errors import SmallregError, quoted
from fsm.formats.model_checkers.chain_text import INIT
from fsm.model.machine import Machine

# Enough digits to add any doubles from 0 to 1 without rounding.
_EXACT = Context(prec=1200)
_SHORT = Context(prec=22)
# This far towards the next double, a number still reads back as its own.
_NEARLY_HALF = Decimal("0.4999")


def _moved(chance: float, written: Decimal, gap: Decimal) -> Decimal:
    """`written + gap`, or as near to it as still reads back as `chance`."""
    if float(written + gap) == chance:
        return written + gap
    neighbour = Decimal(math.nextafter(chance, math.copysign(math.inf, gap)))
    return _SHORT.plus(Decimal(chance) + (neighbour - Decimal(chance)) * _NEARLY_HALF)


def decimals_summing_to_one(row: Mapping[int, float]) -> dict[int, str]:
    """State -> decimal, in the order of the states. Exact tools add them up to 1, and others read the same doubles.

    The shortest decimals of a row miss 1 by a tiny gap. Each may move by just under half a unit in its last place and
    still read back as its double, so the gap is spread over them, the largest first. Only if that is not enough does
    the largest entry change, by a rounding error.

    >>> decimals_summing_to_one({0: 1 / 3, 1: 2 / 3})
    {0: '0.3333333333333333425796', 1: '0.6666666666666666574204'}
    """
    texts = {state: repr(chance) for state, chance in sorted(row.items())}
    with localcontext(_EXACT):
        values = {state: Decimal(text) for state, text in texts.items()}
        gap = 1 - sum(values.values(), Decimal(0))
        if not gap:
            return texts
        largest, *others = sorted(row, key=row.__getitem__, reverse=True)
        for state in others:
            if float(values[largest] + gap) == row[largest]:
                break
            moved = _moved(row[state], values[state], gap)
            gap -= moved - values[state]
            texts[state] = f"{moved:g}"
        texts[largest] = f"{values[largest] + gap:g}"
    return texts


def has_even_start(machine: Machine) -> bool:
    return len(np.unique(machine.initial[machine.initial > 0])) == 1


def label_names(machine: Machine, allowed: str, suffix: str) -> dict[str, str]:
    """Each label under its own name. One that the format cannot hold is an error, never dropped."""
    for label in machine.labels:
        if label == INIT or not re.fullmatch(allowed, label):
            raise SmallregError(f"a {suffix} file cannot hold the label {quoted(label)}; rename it or use .json")
    return {label: label for label in machine.labels}


def exported_labels(machine: Machine, names: Mapping[str, str]) -> dict[str, list[int]]:
    """Name -> states, `init` first."""
    flags = {INIT: machine.initial > 0} | {names[label]: members for label, members in machine.labels.items()}
    return {name: np.flatnonzero(members).tolist() for name, members in flags.items()}


def by_state(labels: dict[str, list[int]]) -> dict[int, list[str]]:
    states: dict[int, list[str]] = {}
    for label, members in labels.items():
        for state in members:
            states.setdefault(state, []).append(label)
    return dict(sorted(states.items()))
