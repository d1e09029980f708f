"""Writes Storm's DRN format. What it has no place for travels in reward models and in comments."""

import json
import re
import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base.errors import SmallregWarning, quoted
from fsm.base.numbers import parse_number
from fsm.base.text import one_line
from fsm.formats.common.exporting import RowWriter, batches, tags, unused_labels
from fsm.formats.model_checkers import chain_export
from fsm.formats.model_checkers.chain_export import decimals_summing_to_one
from fsm.model.machine import Machine

# DRN names a label only at its states, and has no names for states.
UNUSED_LABELS = "// labels without states: "
NAMES = "// names of the states: "
# Tools that work in doubles hold the two parts of such a fraction exactly.
_LARGEST_DENOMINATOR = 2**53


def _fractions(state: int, exact: dict[int, Fraction], decimals: list[str]) -> list[str] | None:
    """Short fractions, unless the decimals are exact."""
    if any(chance.denominator > _LARGEST_DENOMINATOR for chance in exact.values()):
        return None
    return None if list(map(parse_number, decimals)) == list(exact.values()) else list(map(str, exact.values()))


def _rewards(machine: Machine) -> dict[str, NDArray[Any]]:
    rewards: dict[str, NDArray[Any]] = {"estimate": machine.estimates}
    if not np.array_equal(machine.codes, np.arange(machine.states)):
        rewards["code"] = machine.codes
    if not chain_export.has_even_start(machine):
        starts = np.flatnonzero(machine.initial)
        rewards["initial"] = np.full(machine.states, "0", object)
        rewards["initial"][starts] = decimals_summing_to_one(np.array([0, len(starts)]), machine.initial[starts])
    return rewards


def drn_lines(machine: Machine, input: str) -> Iterator[str]:
    names = chain_export.label_names(machine, r'[^"\x00-\x1f]+', ".drn")
    labels, rewards = chain_export.exported_labels(machine, names), _rewards(machine)
    yield f"// {one_line(machine.name)}\n"
    if unused := unused_labels(machine):
        message = f"no state has the label {', '.join(map(quoted, unused))}, so Storm will not know it"
        warnings.warn(f"{message}; a .drn file keeps it only in a comment", SmallregWarning, stacklevel=2)
        yield UNUSED_LABELS + " ".join(f'"{label}"' for label in unused) + "\n"
    if machine.names:
        yield NAMES + json.dumps([machine.names.get(code) for code in machine.codes.tolist()]) + "\n"
    yield f"@type: DTMC\n@parameters\n\n@reward_models\n{' '.join(rewards)}\n"
    yield f"@nr_states\n{machine.states}\n@nr_choices\n{machine.states}\n@model\n"
    words = [(f" {label}" if re.fullmatch(r"\w+", label) else f' "{label}"', own) for label, own in labels.items()]
    writer = RowWriter(machine, input, decimals_summing_to_one, _fractions)
    for states in batches(machine):
        rows = writer.rows(states)
        moves = rows.by_row([f"\t\t{target} : {chance}\n" for _, target, chance in rows.edges()])
        values = map(", ".join, zip(*(map(str, column[states].tolist()) for column in rewards.values()), strict=True))
        parts = zip(states.tolist(), values, tags(words, states), moves, strict=True)
        yield "".join([f"state {state} [{value}]{own}\n\taction 0\n{row}" for state, value, own, row in parts])
