"""Reads Storm's DRN format, and the reward models `estimate`, `code` and `initial` that our exports have."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Ints
from fsm.base.errors import SmallregError, quoted, unknown
from fsm.base.numbers import brief, parse_number, to_count
from fsm.formats.common.adjustments import AS_IT_IS, Adjustments
from fsm.formats.common.lines import Lines
from fsm.formats.common.tokenizer import Spans, WordLines
from fsm.formats.model_checkers import chain_text
from fsm.formats.model_checkers.chain_text import check_model, unquoted, whole_number
from fsm.formats.model_checkers.drn_writer import NAMES, UNUSED_LABELS
from fsm.model.assembly import Assembly, checked_codes
from fsm.model.machine import Machine
from fsm.model.numerals import Numerals, distinct
from fsm.model.row_arrays import Entries

_SECTIONS = ("type", "value_type", "parameters", "placeholders", "reward_models", "nr_states", "nr_choices")
_REWARDS_AND_LABELS = re.compile(r"^(?:\[([^\]\n]*)\])?(.*)", re.MULTILINE)
_REWARD_LINE = re.compile(r"@reward_models[^\n]*\n([^\n]*)", re.IGNORECASE)
_OUR_REWARDS = ("estimate", "code", "initial")


class _Rewards(NamedTuple):
    """The declared reward models: their names, and their line split at every single space."""

    named: list[str]
    spaced: list[str]


def _check_section(section: str, value: str) -> None:
    if section == "type":
        check_model(value)
        if value.lower() != "dtmc":
            raise unknown("model type", value, ["DTMC"])
    elif section in ("parameters", "placeholders") or (section == "value_type" and "param" in value.lower()):
        check_model("parametric")
    elif section == "value_type" and "interval" in value.lower():
        check_model("interval")
    elif section == "reward_models":
        for name in _OUR_REWARDS:
            if value.split().count(name) > 1:
                raise SmallregError(f"the reward model {quoted(name)} is given twice")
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


def _numbers(words: Spans, numbers: Ints, lines: Lines, read: Callable[[str], int], below: int) -> Ints:
    """The state that each word names. `read` takes, or refuses, whatever is not plainly a number under `below`."""
    states = words.state_numbers()
    for at in np.flatnonzero((states < 0) | (states >= below)).tolist():
        with lines.at(numbers[at]):
            states[at] = read(words.text(at).strip())
    return states


def _state_numbers(states: WordLines, count: int, lines: Lines) -> Ints:
    def declared(token: str) -> int:
        if (number := whole_number(token)) >= count:
            raise SmallregError(f"state {brief(number)} is outside the {count:,} declared states")
        return number

    numbers = _numbers(states.word(1), states.numbers, lines, declared, count)
    if np.bincount(numbers).max(initial=0) > 1:
        _, firsts = np.unique(numbers, return_index=True)
        again = np.setdiff1d(np.arange(len(numbers)), firsts)[0]
        with lines.at(states.numbers[again]):
            raise SmallregError(f"state {numbers[again]} is given twice")
    return numbers


def _entries(moves: WordLines, sources: Ints, lines: Lines) -> Entries:
    """From lines of the form `TARGET : PROBABILITY`, with or without the spaces."""
    whole, first = moves.rest(), moves.word(0)
    colons = whole.find(":")
    for at in np.flatnonzero((colons == whole.ends) | (sources < 0))[:1]:
        with lines.at(moves.numbers[at]):
            found = quoted(whole.text(at))
            raise SmallregError(f"expected 'state', 'action' or 'TARGET : PROBABILITY', not {found}")
    before = replace(first, ends=np.where(colons == first.ends + 1, first.ends, colons))
    targets = _numbers(before, moves.numbers, lines, chain_text.state_number, limits.STATES)
    chain_text.check_highest_state(sources, targets, moves.numbers, lines)
    tokens = replace(whole, starts=colons + 1).texts()
    return chain_text.checked_entries(sources, targets, tokens, moves.numbers, lines)


def _read_model(body: WordLines, count: int, lines: Lines) -> tuple[WordLines, Ints, Entries]:
    """The lines that open a state, the numbers that they give, and the transitions."""
    first = body.word(0)
    is_state = first.begin_with("state") & (first.ends - first.starts == len("state")) & (body.counts > 1)
    states, owner = body[is_state], np.cumsum(is_state) - 1
    numbers = _state_numbers(states, count, lines)
    is_action = first.begin_with("action") & (owner >= 0)
    is_move = ~(is_state | is_action | first.begin_with("//"))
    entries = _entries(body[is_move], np.append(numbers, -1)[owner[is_move]], lines)
    for at in np.flatnonzero(np.diff(owner[is_action]) == 0)[:1]:
        with lines.at(body.numbers[is_action][at + 1]):
            check_model("mdp")
    if len(states) != count or not count:
        with lines.at(body.numbers.max(initial=lines.number)):
            raise SmallregError(f"@nr_states declares {count:,} states, but there are {len(states):,}")
    for at in np.flatnonzero(entries.targets >= count)[:1]:
        row = entries[entries.sources == entries.sources[at]]
        with lines.at(row.places[0]):
            raise SmallregError(f"state {row.targets.max()} is outside the {count:,} declared states")
    return states, numbers, entries


def _our_rewards(
    lists: Sequence[str], kinds: Ints, declared: _Rewards, numbers: Ints, lines: Lines
) -> dict[str, Numerals]:
    """The reward models that we read, from what state i has in brackets: `lists[kinds[i]]`."""
    different, index = distinct(lists)
    index = index[kinds]
    cells = [each.split(",") if each else [] for each in different]
    names: dict[int, list[str]] = {}
    for count in dict.fromkeys(map(len, cells)):
        kind = next(kind for kind, values in enumerate(cells) if len(values) == count)
        with lines.at(numbers[index == kind].min()):
            names[count] = _reward_names(*declared, count)
    rewards = {}
    for name in _OUR_REWARDS if "estimate" in declared.named else ():
        if name in declared.named:
            column = {count: each.index(name) for count, each in names.items()}
            rewards[name] = Numerals.of([unquoted(values[column[len(values)]].strip()) for values in cells])[index]
            if (wrong := rewards[name].first_unreadable()) is not None:
                with lines.at(numbers[wrong]):
                    parse_number(rewards[name].as_given(wrong))
    return rewards


def _codes(rewards: dict[str, Numerals], numbers: Ints, lines: Lines) -> Ints:
    codes = list(range(len(numbers)))
    if "code" in rewards:
        with lines.reporting():
            for state, lines.number in enumerate(numbers.tolist()):
                codes[state] = to_count(rewards["code"].as_given(state), "a code")
    return checked_codes(codes, rewards["estimate"], None, lambda state: lines.at(numbers[state]))


def _add_labels(assembly: Assembly, texts: Sequence[str], kinds: Ints, states: Ints) -> None:
    """`states[i]` has the labels in `texts[kinds[i]]`."""
    different, index = distinct(texts)
    index = index[kinds]
    order = np.argsort(index, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(index[order])) + 1)
    for group in sorted(groups, key=lambda group: int(group[0])):
        for label in re.findall(r'"[^"]*"|\S+', different[index[group[0]]]):
            assembly.add_label(unquoted(label), states[group])


def _comment(lines: Lines, opening: str) -> tuple[str, int]:
    """What follows `opening` at the start of a line of the header, and the number of that line."""
    found = re.compile(f"^{opening}(.*)", re.MULTILINE).search(lines.text, 0, lines.end)
    return (found[1], lines.text.count("\n", 0, found.start()) + 1) if found else ("", 0)


def _names(codes: Ints, lines: Lines) -> dict[int, str]:
    text, number = _comment(lines, NAMES)
    if not text:
        return {}
    with suppress(ValueError, TypeError, RecursionError):
        names = {code: name for code, name in zip(codes.tolist(), json.loads(text), strict=True) if name is not None}
        if all(isinstance(name, str) for name in names.values()) and len(set(names.values())) == len(names):
            return names
    with lines.at(number):
        raise SmallregError(f"this comment must list {len(codes):,} different names; correct it or remove it")


def read_drn(text: str, source: object, name: str, adjust: Adjustments = AS_IT_IS) -> Machine:
    lines = Lines(text, source)
    with lines.reporting():
        header = _read_header(line for line in lines if not line.startswith("//"))
    reward_line = _REWARD_LINE.search(text, 0, lines.end)
    spaced = reward_line[1].removesuffix(" ").split(" ") if reward_line else []
    declared = _Rewards(header.get("reward_models", "").split(), spaced)
    chain_text.check_transition_lines(lines, r"[0-9]+[ \t]*:")
    body = WordLines.of(text[lines.end :], lines.number)
    states, numbers, entries = _read_model(body, whole_number(header["nr_states"]), lines)

    # From here on, in the order of the states' numbers.
    order = np.argsort(numbers)
    tails, index = distinct(states.rest(2).texts())
    lists, labels = zip(*_REWARDS_AND_LABELS.findall("\n".join(tails)), strict=True)
    kinds = index[order]
    line_numbers = states.numbers[order]
    rewards = _our_rewards(lists, kinds, declared, line_numbers, lines)
    codes = _codes(rewards, line_numbers, lines) if rewards else np.arange(len(states))

    rising = np.argsort(codes)
    state_of = np.argsort(rising)
    assembly = Assembly(name, codes[rising], rewards["estimate"][rising] if rewards else None)
    _add_labels(assembly, labels, kinds, state_of)
    for label in re.findall(r'"([^"]+)"', _comment(lines, UNUSED_LABELS)[0]):
        assembly.add_label(label, [])
    assembly.names = _names(codes, lines)
    entries = replace(entries, sources=state_of[entries.sources], targets=state_of[entries.targets])
    chain_text.set_rows(assembly, entries, lines, adjust)
    if "initial" in rewards:
        assembly.labels.pop(chain_text.INIT, None)
        starts = np.flatnonzero(rewards["initial"].doubles).tolist()
        with lines.at(line_numbers[-1]):
            assembly.set_initial({int(codes[at]): rewards["initial"].exact(at) for at in starts}, rounded=True)
    else:
        chain_text.start_at_init(assembly, adjust, int(state_of[0]))
    return assembly.build()
