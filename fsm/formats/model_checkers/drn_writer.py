"""Writes Storm's DRN format. What it has no place for travels in reward models and in comments."""

import json
import re
import warnings
from collections.abc import Iterator

import numpy as np

from fsm.base.errors import SmallregWarning, quoted
from fsm.base.numbers import parse_number
from fsm.base.text import one_line
from fsm.formats.common.exporting import has_short_fractions, unused_labels
from fsm.formats.model_checkers import chain_export
from fsm.model.machine import Machine

# DRN names a label only at its states, and has no names for states.
UNUSED_LABELS = "// labels without states: "
NAMES = "// names of the states: "
# Tools that work in doubles hold the two parts of such a fraction exactly.
_LARGEST_DENOMINATOR = 2**53


def _row(machine: Machine, state: int, input: str) -> dict[int, str]:
    """Short decimals if they are exact, else short fractions, else decimals that sum to 1."""
    doubles = machine.table(input).row(state)
    decimals = chain_export.decimals_summing_to_one(doubles)
    if len(doubles) == 1 or not has_short_fractions(machine):
        return decimals
    exact = machine.exact_row(state, input)
    is_short = all(chance.denominator <= _LARGEST_DENOMINATOR for chance in exact.values())
    if not is_short or {target: float(chance) for target, chance in exact.items()} != doubles:
        return decimals
    if all(parse_number(decimals[target]) == chance for target, chance in exact.items()):
        return decimals
    return {target: str(chance) for target, chance in sorted(exact.items())}


def _rewards(machine: Machine) -> dict[str, list[str]]:
    rewards = {"estimate": [repr(estimate) for estimate in machine.estimates.tolist()]}
    if not np.array_equal(machine.codes, np.arange(machine.states)):
        rewards["code"] = [str(code) for code in machine.codes.tolist()]
    if not chain_export.has_even_start(machine):
        starts = {state: chance for state, chance in enumerate(machine.initial.tolist()) if chance}
        texts = chain_export.decimals_summing_to_one(starts)
        rewards["initial"] = [texts.get(state, "0") for state in range(machine.states)]
    return rewards


def drn_lines(machine: Machine, input: str) -> Iterator[str]:
    names = chain_export.label_names(machine, r'[^"\x00-\x1f]+', ".drn")
    labels, rewards = chain_export.by_state(chain_export.exported_labels(machine, names)), _rewards(machine)
    yield f"// {one_line(machine.name)}\n"
    if unused := unused_labels(machine):
        message = f"no state has the label {', '.join(map(quoted, unused))}, so Storm will not know it"
        warnings.warn(f"{message}; a .drn file keeps it only in a comment", SmallregWarning, stacklevel=2)
        yield UNUSED_LABELS + " ".join(f'"{label}"' for label in unused) + "\n"
    if machine.names:
        yield NAMES + json.dumps([machine.names.get(code) for code in machine.codes.tolist()]) + "\n"
    yield f"@type: DTMC\n@parameters\n\n@reward_models\n{' '.join(rewards)}\n"
    yield f"@nr_states\n{machine.states}\n@nr_choices\n{machine.states}\n@model\n"
    for state in range(machine.states):
        values = ", ".join(column[state] for column in rewards.values())
        own = [label if re.fullmatch(r"\w+", label) else f'"{label}"' for label in labels.get(state, [])]
        yield " ".join([f"state {state} [{values}]", *own]) + "\n\taction 0\n"
        for target, chance in _row(machine, state, input).items():
            yield f"\t\t{target} : {chance}\n"
