"""Storm's DRN format. What it has no place for travels in reward models: `estimate`, `code`, `initial`."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, SmallregWarning, quoted, unknown
from fsm.base.numbers import brief, parse_number, to_count
from fsm.base.text import one_line
from fsm.formats import chain_export, chain_text
from fsm.formats.chain_text import Entries, Lines, check_model, unquoted, whole_number
from fsm.formats.machine_writer import has_short_fractions
from fsm.model.builder import Builder
from fsm.model.machine import Machine

_SECTIONS = ("type", "value_type", "parameters", "placeholders", "reward_models", "nr_states", "nr_choices")
_STATE = re.compile(r"state\s+(\S+)\s*(?:\[([^\]]*)\])?(.*)", re.IGNORECASE)
_REWARD_LINE = re.compile(r"@reward_models[^\n]*\n([^\n]*)", re.IGNORECASE)
# DRN names a label only at its states, so the others travel in a comment.
_UNUSED = "// labels without states: "
# Tools that work in doubles hold the two parts of such a fraction exactly.
_LARGEST_DENOMINATOR = 2**53


class _Rewards(NamedTuple):
    """The declared reward models: their names, and their line split at every single space."""

    named: list[str]
    spaced: list[str]


@dataclass
class _State:
    line: int
    rewards: dict[str, Fraction]
    labels: list[str]
    actions: int = 0


def _check_section(section: str, value: str) -> None:
    if section == "type":
        check_model(value)
        if value.lower() != "dtmc":
            raise unknown("model type", value, ["DTMC"])
    elif section in ("parameters", "placeholders") or (section == "value_type" and "param" in value.lower()):
        check_model("parametric")
    elif section == "value_type" and "interval" in value.lower():
        check_model("interval")
    elif section == "nr_states":
        limits.check_size(whole_number(value, "@nr_states"), advice="use a smaller model")


def _read_header(lines: Iterator[str]) -> dict[str, str]:
    header: dict[str, str] = {}
    section = ""
    for line in lines:
        if line.lower() == "@model":
            for needed in ("type", "nr_states"):
                if needed not in header:
                    raise SmallregError(f"@{needed} must have a value before @model")
            return header
        if line.startswith("@"):
            section, _, line = (part.strip() for part in line[1:].partition(":"))
            section = section.lower()
            if section not in _SECTIONS:
                raise unknown("section", section, [*_SECTIONS, "model"])
        if line and not section:
            raise SmallregError(f"expected '@type: DTMC', not {quoted(line)}")
        if line:
            _check_section(section, line)
            if section in header:
                raise SmallregError(f"@{section} is given twice")
            header[section] = line
    raise SmallregError("the file has no @model section")


def _reward_names(named: list[str], spaced: list[str], count: int) -> list[str]:
    """The names of a state's `count` rewards. Storm writes a reward model without a name as one more space."""
    if count == len(named) + 1 and len(spaced) == count and [name for name in spaced if name] == named:
        return spaced
    # An editor may have trimmed that space. The order matters only if we read some of the rewards.
    if count == len(named) or (count in (0, len(named) + 1) and "estimate" not in named):
        return named
    raise SmallregError(f"the state has {count} rewards, but {len(named)} are declared")


def _read_state(match: re.Match[str], line: int, declared: _Rewards) -> _State:
    values = [unquoted(value.strip()) for value in match[2].split(",")] if match[2] else []
    reward_names = _reward_names(*declared, len(values))
    ours = ("estimate", "code", "initial") if "estimate" in reward_names else ()
    rewards = {name: parse_number(value) for name, value in zip(reward_names, values, strict=False) if name in ours}
    return _State(line, rewards, [unquoted(label) for label in re.findall(r'"[^"]*"|\S+', match[3])])


def _read_model(lines: Iterator[str], entries: Entries, count: int, rewards: _Rewards) -> dict[int, _State]:
    states: dict[int, _State] = {}
    number = -1
    for line in lines:
        if match := _STATE.fullmatch(line):
            number = whole_number(match[1])
            if number >= count:
                raise SmallregError(f"state {brief(number)} is outside the {count:,} declared states")
            if number in states:
                raise SmallregError(f"state {number} is given twice")
            states[number] = _read_state(match, entries.lines.number, rewards)
        elif states and line.lower().startswith("action"):
            states[number].actions += 1
            if states[number].actions > 1:
                check_model("mdp")
        elif states and ":" in line:
            target, _, chance = line.partition(":")
            entries.add(number, whole_number(target.strip()), chance.strip())
        else:
            raise SmallregError(f"expected 'state', 'action' or 'TARGET : PROBABILITY', not {quoted(line)}")
    if len(states) != count or not count:
        raise SmallregError(f"@nr_states declares {count:,} states, but there are {len(states):,}")
    return states


def _unused_labels(text: str) -> list[str]:
    comment = re.search(f"^{_UNUSED}(.*)", text, re.MULTILINE)
    return re.findall(r'"([^"]+)"', comment[1]) if comment else []


def read_drn(text: str, source: object, name: str) -> Machine:
    lines, builder = Lines(text, source), Builder(name)
    entries = Entries(lines)
    content = (line for line in lines if not line.startswith("//"))
    with lines.reporting():
        header = _read_header(content)
        line = _REWARD_LINE.search(text)
        spaced = line[1].removesuffix(" ").split(" ") if line else []
        rewards = _Rewards(header.get("reward_models", "").split(), spaced)
        states = _read_model(content, entries, whole_number(header["nr_states"]), rewards)
        codes, first = [], {}
        for number, state in sorted(states.items()):
            lines.number = state.line
            codes.append(to_count(state.rewards.get("code", number), "a code"))
            builder.add_state(codes[-1], state.rewards.get("estimate", number), state.labels)
            if "initial" in state.rewards:
                first[codes[-1]] = state.rewards["initial"]
        entries.fill(builder, codes)
        for label in _unused_labels(text):
            builder.labels.setdefault(label, [])
        if first:
            builder.labels.pop(chain_text.INIT, None)
            builder.set_initial(first, rounded=True)
        else:
            chain_text.start_at_init(builder, codes[0])
    return builder.build()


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
    if unused := chain_export.unused_labels(machine):
        message = f"no state has the label {', '.join(map(quoted, unused))}, so Storm will not know it"
        warnings.warn(f"{message}; a .drn file keeps it only in a comment", SmallregWarning, stacklevel=2)
        yield _UNUSED + " ".join(f'"{label}"' for label in unused) + "\n"
    yield f"@type: DTMC\n@parameters\n\n@reward_models\n{' '.join(rewards)}\n"
    yield f"@nr_states\n{machine.states}\n@nr_choices\n{machine.states}\n@model\n"
    for state in range(machine.states):
        values = ", ".join(column[state] for column in rewards.values())
        own = [label if re.fullmatch(r"\w+", label) else f'"{label}"' for label in labels.get(state, [])]
        yield " ".join([f"state {state} [{values}]", *own]) + "\n\taction 0\n"
        for target, chance in _row(machine, state, input).items():
            yield f"\t\t{target} : {chance}\n"
