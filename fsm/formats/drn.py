"""Storm's DRN format. What it has no place for travels in reward models: `estimate`, `code`, `initial`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fsm import limits
from fsm.builder import Builder
from fsm.errors import SmallregError, quoted, unknown
from fsm.formats import chain_text
from fsm.formats.chain_text import Entries, Lines, check_model, unquoted, whole_number
from fsm.machine import Machine
from fsm.numbers import brief, parse_number, to_count
from fsm.text import one_line

_SECTIONS = ("type", "value_type", "parameters", "placeholders", "reward_models", "nr_states", "nr_choices")
_STATE = re.compile(r"state\s+(\S+)\s*(?:\[([^\]]*)\])?(.*)", re.IGNORECASE)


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


def _read_state(match: re.Match[str], line: int, reward_names: list[str]) -> _State:
    values = [unquoted(value.strip()) for value in match[2].split(",")] if match[2] else []
    if len(values) != len(reward_names) and (values or "estimate" in reward_names):
        raise SmallregError(f"the state has {len(values)} rewards, but {len(reward_names)} are declared")
    ours = ("estimate", "code", "initial") if "estimate" in reward_names else ()
    rewards = {name: parse_number(value) for name, value in zip(reward_names, values, strict=False) if name in ours}
    return _State(line, rewards, [unquoted(label) for label in re.findall(r'"[^"]*"|\S+', match[3])])


def _read_model(lines: Iterator[str], entries: Entries, count: int, rewards: list[str]) -> dict[int, _State]:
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


def read_drn(text: str, source: object, name: str) -> Machine:
    lines, builder = Lines(text, source), Builder(name)
    entries = Entries(lines)
    content = (line for line in lines if not line.startswith("//"))
    with lines.reporting():
        header = _read_header(content)
        reward_names = header.get("reward_models", "").split()
        states = _read_model(content, entries, whole_number(header["nr_states"]), reward_names)
        codes, first = [], {}
        for number, state in sorted(states.items()):
            lines.number = state.line
            codes.append(to_count(state.rewards.get("code", number), "a code"))
            builder.add_state(codes[-1], state.rewards.get("estimate", number), state.labels)
            if "initial" in state.rewards:
                first[codes[-1]] = state.rewards["initial"]
        entries.fill(builder, codes)
        if first:
            builder.labels.pop(chain_text.INIT, None)
            builder.set_initial(first, rounded=True)
        else:
            chain_text.start_at_init(builder, codes[0])
    return builder.build()


def drn_lines(machine: Machine, input: str) -> Iterator[str]:
    labels = chain_text.by_state(chain_text.exported_labels(machine, r'[^"\x00-\x1f]+', ".drn"))
    rewards: dict[str, list[float] | list[int]] = {"estimate": machine.estimates.tolist()}
    if not np.array_equal(machine.codes, np.arange(machine.states)):
        rewards["code"] = machine.codes.tolist()
    if not chain_text.has_even_start(machine):
        rewards["initial"] = machine.initial.tolist()
    yield f"// {one_line(machine.name)}\n@type: DTMC\n@parameters\n\n@reward_models\n{' '.join(rewards)}\n"
    yield f"@nr_states\n{machine.states}\n@nr_choices\n{machine.states}\n@model\n"
    table = machine.table(input)
    for state in range(machine.states):
        values = ", ".join(repr(column[state]) for column in rewards.values())
        names = [label if re.fullmatch(r"\w+", label) else f'"{label}"' for label in labels.get(state, [])]
        yield " ".join([f"state {state} [{values}]", *names]) + "\n\taction 0\n"
        for target, chance in sorted(table.row(state).items()):
            yield f"\t\t{target} : {chance!r}\n"
