"""Reads Storm's DRN format.

    @type: DTMC
    @reward_models
    estimate cost
    @nr_states
    2
    @model
    state 0 [0, 4] init     a state's number, its reward in each reward model, and its labels
        action 0            a DTMC has one for each state
            1 : 1/3         a transition: its target and its probability

Our own exports keep what DRN has no place for in the reward models `estimate`, `code` and `initial`, and in two
comments. Other reward models are skipped.

The header is read line by line, and the model as arrays. What follows a state's number is its *tail*. Most states
share theirs with others, so each different tail is parsed once.
"""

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


class _RewardModels(NamedTuple):
    """The line below `@reward_models`."""

    named: list[str]
    # The line split at every single space, so that a model without a name shows as an empty one.
    spaced: list[str]

    def names_for(self, count: int) -> list[str]:
        """The names of a state's `count` rewards. Storm writes a reward model without a name as one more space."""
        has_unnamed = count == len(self.named) + 1
        if has_unnamed and len(self.spaced) == count and list(filter(None, self.spaced)) == self.named:
            return self.spaced
        # An editor may have trimmed that space. The order matters only if we read some of the rewards.
        if count == len(self.named) or ((count == 0 or has_unnamed) and "estimate" not in self.named):
            return self.named
        raise SmallregError(f"the state has {count} rewards, but {len(self.named)} are declared")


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


def _states_named(words: Spans, line_numbers: Ints, lines: Lines, read: Callable[[str], int], below: int) -> Ints:
    """The state that each word names. `read` takes, or refuses, whatever is not plainly a number under `below`."""
    states = words.state_numbers()
    for at in np.flatnonzero((states < 0) | (states >= below)).tolist():
        with lines.at(line_numbers[at]):
            states[at] = read(words.text(at).strip())
    return states


def _state_numbers(openings: WordLines, count: int, lines: Lines) -> Ints:
    """The number on each line that opens a state. They must differ, and be below `count`."""

    def declared(token: str) -> int:
        if (number := whole_number(token)) >= count:
            raise SmallregError(f"state {brief(number)} is outside the {count:,} declared states")
        return number

    states = _states_named(openings.word(1), openings.numbers, lines, declared, count)
    if np.bincount(states).max(initial=0) > 1:
        _, firsts = np.unique(states, return_index=True)
        again = np.setdiff1d(np.arange(len(states)), firsts)[0]
        with lines.at(openings.numbers[again]):
            raise SmallregError(f"state {states[again]} is given twice")
    return states


def _entries(moves: WordLines, sources: Ints, lines: Lines) -> Entries:
    """From lines of the form `TARGET : PROBABILITY`, with or without the spaces. A source of -1 is none."""
    whole, first = moves.rest(), moves.word(0)
    colons = whole.find(":")
    for at in np.flatnonzero((colons == whole.ends) | (sources < 0))[:1]:
        with lines.at(moves.numbers[at]):
            found = quoted(whole.text(at))
            raise SmallregError(f"expected 'state', 'action' or 'TARGET : PROBABILITY', not {found}")
    # Without the usual space before the colon, a target is plain digits, which is the quick case.
    is_spaced = colons == first.ends + 1
    before_colons = replace(first, ends=np.where(is_spaced, first.ends, colons))
    targets = _states_named(before_colons, moves.numbers, lines, chain_text.state_number, limits.STATES)
    chain_text.check_highest_state(sources, targets, moves.numbers, lines)
    probabilities = replace(whole, starts=colons + 1).texts()
    return chain_text.checked_entries(sources, targets, probabilities, moves.numbers, lines)


def _read_model(body: WordLines, count: int, lines: Lines) -> tuple[WordLines, Ints, Entries]:
    """The lines that open a state, the numbers that they give, and the transitions."""
    first = body.word(0)
    is_opening = first.begin_with("state") & (first.ends - first.starts == len("state")) & (body.counts > 1)
    openings = body[is_opening]
    states = _state_numbers(openings, count, lines)
    # For each line, the opening that it stands under, or -1 before the first.
    owner = np.cumsum(is_opening) - 1
    is_action = first.begin_with("action") & (owner >= 0)
    is_move = ~(is_opening | is_action | first.begin_with("//"))
    sources = np.append(states, -1)[owner[is_move]]
    entries = _entries(body[is_move], sources, lines)
    has_next_action = np.diff(owner[is_action]) == 0
    for at in np.flatnonzero(has_next_action)[:1]:
        with lines.at(body.numbers[is_action][at + 1]):
            check_model("mdp")
    if len(openings) != count or not count:
        with lines.at(body.numbers.max(initial=lines.number)):
            raise SmallregError(f"@nr_states declares {count:,} states, but there are {len(openings):,}")
    for at in np.flatnonzero(entries.targets >= count)[:1]:
        row = entries[entries.sources == entries.sources[at]]
        with lines.at(row.places[0]):
            raise SmallregError(f"state {row.targets.max()} is outside the {count:,} declared states")
    return openings, states, entries


def _our_rewards(
    bracketed: Sequence[str], tail_of: Ints, declared: _RewardModels, line_numbers: Ints, lines: Lines
) -> dict[str, Numerals]:
    """The reward models that we read, from what state i has in brackets: `bracketed[tail_of[i]]`."""
    different, index = distinct(bracketed)
    lists, list_of = [each.split(",") if each else [] for each in different], index[tail_of]
    names_by_length: dict[int, list[str]] = {}
    for position, values in enumerate(lists):
        if len(values) not in names_by_length:
            with lines.at(line_numbers[list_of == position].min()):
                names_by_length[len(values)] = declared.names_for(len(values))
    # Without `estimate` the file is not ours, and its `code` or `initial` means something else.
    if "estimate" not in declared.named:
        return {}
    rewards = {}
    for name in filter(declared.named.__contains__, _OUR_REWARDS):
        column = {length: names.index(name) for length, names in names_by_length.items()}
        texts = [unquoted(values[column[len(values)]].strip()) for values in lists]
        rewards[name] = Numerals.of(texts)[list_of]
        if (wrong := rewards[name].first_unreadable()) is not None:
            with lines.at(line_numbers[wrong]):
                parse_number(rewards[name].as_given(wrong))
    return rewards


def _codes(rewards: dict[str, Numerals], line_numbers: Ints, lines: Lines) -> Ints:
    codes = list(range(len(line_numbers)))
    if "code" in rewards:
        with lines.reporting():
            for state, number in enumerate(line_numbers.tolist()):
                lines.number = number
                codes[state] = to_count(rewards["code"].as_given(state), "a code")
    return checked_codes(codes, rewards["estimate"], None, lambda state: lines.at(line_numbers[state]))


def _add_labels(assembly: Assembly, texts: Sequence[str], tail_of: Ints, states: Ints) -> None:
    """`states[i]` has the labels in `texts[tail_of[i]]`. Labels are added in the order of their first use."""
    different, index = distinct(texts)
    text_of = index[tail_of]
    order = np.argsort(text_of, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(text_of[order])) + 1)
    for group in sorted(groups, key=lambda group: int(group[0])):
        for label in re.findall(r'"[^"]*"|\S+', different[text_of[group[0]]]):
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
    declared = _RewardModels(header.get("reward_models", "").split(), spaced)
    chain_text.check_transition_lines(lines, r"[0-9]+[ \t]*:")
    body = WordLines.of(text[lines.end :], lines.number)
    openings, numbers, entries = _read_model(body, whole_number(header["nr_states"]), lines)

    # From here on, in the order of the states' numbers.
    order = np.argsort(numbers)
    tails, index = distinct(openings.rest(2).texts())
    bracketed, labels = zip(*_REWARDS_AND_LABELS.findall("\n".join(tails)), strict=True)
    tail_of = index[order]
    line_numbers = openings.numbers[order]
    rewards = _our_rewards(bracketed, tail_of, declared, line_numbers, lines)
    codes = _codes(rewards, line_numbers, lines) if rewards else np.arange(len(openings))

    # The machine has its states in the order of their codes.
    rising = np.argsort(codes)
    state_of = np.argsort(rising)
    assembly = Assembly(name, codes[rising], rewards["estimate"][rising] if rewards else None)
    _add_labels(assembly, labels, tail_of, state_of)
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
