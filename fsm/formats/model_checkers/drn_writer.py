"""Writes Storm's DRN format. What it has no place for travels in reward models and in comments."""

import json
import re
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from fsm.base.arrays import Ints
from fsm.base.errors import SmallregWarning, quoted
from fsm.base.text import one_line
from fsm.formats.common.exporting import RowWriter, batches, decimals, lines, tags, unused_labels
from fsm.formats.model_checkers import chain_export
from fsm.formats.model_checkers.chain_export import decimals_summing_to_one
from fsm.model.machine import Machine

# DRN names a label only at its states, and has no names for states.
UNUSED_LABELS = "// labels without states: "
NAMES = "// names of the states: "
# Tools that work in doubles hold the two parts of such a fraction exactly.
_LARGEST_DENOMINATOR = 2**53
# A double keeps every decimal of so many places.
_SHORT_DECIMALS = 10**15


def _fraction(numerator: int, denominator: int) -> str | None:
    """A short fraction, unless a short decimal is exact."""
    if denominator > _LARGEST_DENOMINATOR:
        return None
    return f"{numerator}/{denominator}" if _SHORT_DECIMALS % denominator else repr(numerator / denominator)


def _rewards(machine: Machine) -> dict[str, Callable[[Ints], list[str]]]:
    """Name -> its values in some states."""
    rewards = {"estimate": lambda states: decimals(machine.estimates[states])}
    if not np.array_equal(machine.codes, np.arange(machine.states)):
        rewards["code"] = lambda states: decimals(machine.codes[states])
    if not chain_export.has_even_start(machine):
        starts, chances = np.flatnonzero(machine.initial), np.full(machine.states, "0", object)
        chances[starts] = decimals_summing_to_one(np.array([0, len(starts)]), machine.initial[starts])
        rewards["initial"] = lambda states: chances[states].tolist()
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
    writer = RowWriter(machine, input, decimals_summing_to_one, _fraction)
    for states in batches(machine):
        rows = writer.rows(states)
        moves = rows.by_row("\t\t", decimals(rows.targets), " : ", rows.chances, "\n")
        values = list(map(", ".join, zip(*(reward(states) for reward in rewards.values()), strict=True)))
        yield lines("state ", decimals(states), " [", values, "]", tags(words, states), "\n\taction 0\n", moves)
