"""What the writers of PRISM's and Storm's formats share: labels, and rows that sum to exactly 1."""

import math
import re
from collections.abc import Mapping
from decimal import Context, Decimal, localcontext

import numpy as np

from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import SmallregError, quoted
from fsm.formats.common.exporting import decimals, each
from fsm.formats.model_checkers.chain_text import INIT
from fsm.model.machine import Machine
from fsm.model.quantization import largest_first
from fsm.model.row_arrays import distances_from_one

# Enough digits to add any doubles from 0 to 1 without rounding.
_EXACT = Context(prec=1200, capitals=0)
_SHORT = Context(prec=22)
# This far towards the next double, a number still reads back as its own.
_NEARLY_HALF = Decimal("0.4999")


def _moved(chance: float, written: Decimal, gap: Decimal) -> Decimal:
    """`written + gap`, or as near to it as still reads back as `chance`."""
    if float(written + gap) == chance:
        return written + gap
    neighbour = Decimal(math.nextafter(chance, math.copysign(math.inf, gap)))
    return _SHORT.plus(Decimal(chance) + (neighbour - Decimal(chance)) * _NEARLY_HALF)


def decimals_summing_to_one(starts: Ints, chances: Floats) -> list[str]:
    """The decimals of the rows that begin at `starts`. Exact tools add each up to 1, and others read the same doubles.

    The largest entry of a row is what the shortest decimals of the others leave. If that does not read back as its
    double, the others take up the gap, from large to small: each may move by just under half a unit in its last place.
    Only if that is not enough does the largest entry change, by a rounding error.

    >>> decimals_summing_to_one(np.array([0, 2, 4]), np.array([1 / 3, 2 / 3, 0.7, 0.3]))
    ['0.3333333333333333425796', '0.6666666666666666574204', '0.7', '0.3']
    """
    firsts, lengths = starts[:-1], np.diff(starts)
    sources = np.repeat(np.arange(len(firsts)), lengths)
    order = largest_first(sources, chances)
    largest, others = order[firsts], np.delete(order, firsts)
    texts, values = np.empty(len(chances), object), np.full(len(chances), Decimal(0))
    texts[others] = decimals(chances[others])
    values[others] = each(Decimal, texts[others])
    # Only these rows are so near to 1 that all their doubles can be kept.
    room = np.bincount(sources, np.spacing(chances)) / 2
    rows = np.flatnonzero(distances_from_one(sources, chances, len(firsts)) <= room)
    with localcontext(_EXACT):
        rests = Decimal("1.0") - np.add.reduceat(values, firsts)
        texts[largest] = each(str, rests)
        for rank in range(1, int(lengths.max())):
            rows = rows[(texts[largest[rows]].astype(float) != chances[largest[rows]]) & (lengths[rows] > rank)]
            if not len(rows):
                break
            at = order[firsts[rows] + rank]
            gaps = rests[rows] - each(Decimal, np.array(decimals(chances[largest[rows]]), object))
            moved = each(_moved, chances[at], values[at], gaps)
            rests[rows] -= moved - values[at]
            texts[at], texts[largest[rows]] = each("{:g}".format, moved), each(str, rests[rows])
    return list(texts.tolist())


def has_even_start(machine: Machine) -> bool:
    return len(np.unique(machine.initial[machine.initial > 0])) == 1


def label_names(machine: Machine, allowed: str, suffix: str) -> dict[str, str]:
    """Each label under its own name. One that the format cannot hold is an error, never dropped."""
    for label in machine.labels:
        if label == INIT or not re.fullmatch(allowed, label):
            raise SmallregError(f"a {suffix} file cannot hold the label {quoted(label)}; rename it or use .json")
    return {label: label for label in machine.labels}


def exported_labels(machine: Machine, names: Mapping[str, str]) -> dict[str, Flags]:
    """Name -> states, `init` first."""
    return {INIT: machine.initial > 0} | {names[label]: members for label, members in machine.labels.items()}
