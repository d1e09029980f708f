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

What follows a state's number is its *tail*. Most states share theirs with others, so each different one is parsed once.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Flags, Ints
from fsm.base.errors import SmallregError, quoted, unknown
from fsm.base.numbers import parse_number, to_count
from fsm.formats.common.adjustments import AS_IT_IS, Adjustments
from fsm.formats.common.lines import Lines, check_length
from fsm.formats.model_checkers import chain_text
from fsm.formats.model_checkers.chain_text import check_model, unquoted, whole_number
from fsm.formats.model_checkers.drn_writer import NAMES, UNUSED_LABELS
from fsm.model.assembly import Assembly, checked_codes
from fsm.model.machine import Machine
from fsm.model.numerals import Numerals, distinct
from fsm.model.row_arrays import Entries

_SECTIONS = ("type", "value_type", "parameters", "placeholders", "reward_models", "nr_states", "nr_choices")
_OPENING = re.compile(r"\S+\s+(\S+)[^\S\n]*(.*)\n")
_TAIL = re.compile(r"^(?:\[([^\]\n]*)\])?(.*)", re.MULTILINE)
_LABEL = re.compile(r'"[^"]*"|\S+')
_REWARD_LINE = re.compile(r"@reward_models[^\n]*\n([^\n]*)", re.IGNORECASE)
_MODEL = re.compile(r"^[ \t]*@model", re.IGNORECASE | re.MULTILINE)
_OUR_REWARDS = ("estimate", "code", "initial")
_NEWLINE = ord("\n")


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


class _Body:
    """The lines below the current one. A large file has millions, so they stay bytes, and get no string each."""

    def __init__(self, lines: Lines) -> None:
        text = (lines.text + "\n").split("\n", lines.number)[-1]
        # An indent may be of spaces that take several bytes.
        content = (text if text.isascii() else re.sub(r"(?m)^[^\S\n]+", "", text)).encode()
        self._lines, self._bytes = lines, np.frombuffer(content, np.uint8)
        self._lengths = np.diff(np.flatnonzero(self._bytes == _NEWLINE), prepend=-1)
        self.line_numbers = lines.number + 1 + np.arange(len(self._lengths))
        unspaced = np.frombuffer(b"\n" + content.translate(None, b" \t\f\v"), np.uint8)
        self._initials = unspaced[np.flatnonzero(unspaced == _NEWLINE)[:-1] + 1]

    def starts_with(self, letters: bytes) -> Flags:
        return np.isin(self._initials, list(letters))

    def checked(self, chosen: Flags, form: str) -> str:
        """The `chosen` lines as one text. After its indent, each must have this `form`."""
        text = self._bytes[np.repeat(chosen, self._lengths)].tobytes().decode()
        valid = re.match(rf"(?:[ \t\f\v]*+{form}\n)*+", text)
        if valid and valid.end() < len(text):
            wrong = text[valid.end() :].partition("\n")[0].strip()
            with self._lines.at(self.line_numbers[chosen][valid[0].count("\n")]):
                raise SmallregError(f"expected 'state', 'action' or 'TARGET : PROBABILITY', not {quoted(wrong)}")
        return text


def _read_model(lines: Lines) -> tuple[Ints, list[str], Ints, Entries]:
    """From the lines below the current one: the number, the tail and the line of each state, and the transitions.

    Each kind of line is picked out by its first letter, and then cut as one text.
    """
    body = _Body(lines)
    is_opening, is_action, is_comment, is_blank = map(body.starts_with, (b"sS", b"aA", b"/", b"\n"))
    is_move, line_numbers = ~(is_opening | is_action | is_comment | is_blank), body.line_numbers
    # For each line, the opening that it stands under, or -1 before the first.
    owner = np.cumsum(is_opening) - 1
    # Nothing may stand before the first state.
    body.checked((is_action | is_move) & (owner < 0), "(?!)")
    body.checked(is_action | is_comment, "(?i:action|//).*+")
    for again in np.flatnonzero(is_action)[1:][np.diff(owner[is_action]) == 0][:1]:
        with lines.at(line_numbers[again]):
            check_model("mdp")
    openings = _OPENING.split(body.checked(is_opening, r"(?i:state)[^\S\n]++.++"))
    moves = body.checked(is_move, r"[^:\n]*+:[^:\n]*+").replace("\n", ":").split(":")[:-1]
    states = chain_text.state_numbers(openings[1::3], line_numbers[is_opening], lines)
    targets = chain_text.state_numbers(moves[0::2], line_numbers[is_move], lines)
    entries = chain_text.checked_entries(states[owner[is_move]], targets, moves[1::2], line_numbers[is_move], lines)
    return states, openings[2::3], line_numbers[is_opening], entries


def _check_states(states: Ints, line_numbers: Ints, entries: Entries, count: int, lines: Lines) -> None:
    """Each of the `count` states is opened once, and there are no others."""
    order = np.argsort(states, kind="stable")
    for again in order[1:][np.diff(states[order]) == 0][:1]:
        with lines.at(line_numbers[again]):
            raise SmallregError(f"state {states[again]} is given twice")
    for named, places in ((states, line_numbers), (entries.targets, entries.places)):
        for at in np.flatnonzero(named >= count)[:1]:
            with lines.at(places[at]):
                raise SmallregError(f"state {named[at]} is outside the {count:,} declared states")
    if len(states) != count or not count:
        with lines.at(line_numbers.max(initial=lines.number)):
            raise SmallregError(f"@nr_states declares {count:,} states, but there are {len(states):,}")


def _read_tails(
    tails: Iterable[str], declared: _RewardModels, line_numbers: Ints, lines: Lines
) -> tuple[dict[str, Numerals], dict[str, Ints]]:
    """Our rewards of each state, and the states of each label."""
    different, tail_of = distinct(tails)
    # Without `estimate` the file is not ours, and its `code` or `initial` means something else.
    ours: dict[str, list[str]] = {name: [] for name in _OUR_REWARDS if {"estimate", name} <= set(declared.named)}
    labelled = defaultdict(list)
    first_lines = line_numbers[np.unique(tail_of, return_index=True)[1]].tolist()
    with lines.reporting():
        for position, (bracketed, labels) in enumerate(_TAIL.findall("\n".join(different))):
            lines.number, values = first_lines[position], bracketed.split(",") if bracketed else []
            names = declared.names_for(len(values))
            for name, texts in ours.items():
                texts.append(unquoted(values[names.index(name)].strip()))
            for label in _LABEL.findall(labels) if labels else ():
                labelled[unquoted(label)].append(position)
    rewards = {name: Numerals.of(texts)[tail_of] for name, texts in ours.items()}
    for numbers in rewards.values():
        if (wrong := numbers.first_unreadable()) is not None:
            with lines.at(line_numbers[wrong]):
                parse_number(numbers.as_given(wrong))
    return rewards, {label: np.flatnonzero(np.isin(tail_of, positions)) for label, positions in labelled.items()}


def _codes(rewards: dict[str, Numerals], line_numbers: Ints, lines: Lines) -> Ints:
    codes = list(range(len(line_numbers)))
    if "code" in rewards:
        with lines.reporting():
            for state, lines.number in enumerate(line_numbers.tolist()):
                codes[state] = to_count(rewards["code"].as_given(state), "a code")
    return checked_codes(codes, rewards["estimate"], None, lambda state: lines.at(line_numbers[state]))


def _comment(lines: Lines, opening: str) -> tuple[str, int]:
    """What follows `opening` at the start of a line of the header, and the number of that line."""
    model = _MODEL.search(lines.text)
    found = re.compile(f"^{opening}(.*)", re.MULTILINE).search(lines.text, 0, model.start() if model else 0)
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
    check_length(text, source, ":")
    lines, reward_line = Lines(text, source), _REWARD_LINE.search(text)
    spaced = reward_line[1].removesuffix(" ").split(" ") if reward_line else []
    with lines.reporting():
        header = _read_header(line for line in lines if not line.startswith("//"))
    declared = _RewardModels(header.get("reward_models", "").split(), spaced)
    states, tails, line_numbers, entries = _read_model(lines)
    _check_states(states, line_numbers, entries, whole_number(header["nr_states"]), lines)

    # From here on, in the order of the states' numbers.
    order = np.argsort(states)
    line_numbers = line_numbers[order]
    rewards, labels = _read_tails(np.array(tails, object)[order], declared, line_numbers, lines)
    codes = _codes(rewards, line_numbers, lines) if rewards else np.arange(len(states))

    # The machine has its states in the order of their codes.
    rising = np.argsort(codes)
    state_of = np.argsort(rising)
    assembly = Assembly(name, codes[rising], rewards["estimate"][rising] if rewards else None)
    for label in [*labels, *re.findall(r'"([^"]+)"', _comment(lines, UNUSED_LABELS)[0])]:
        assembly.add_label(label, state_of[labels.get(label, [])])
    assembly.names = _names(codes, lines)
    entries = replace(entries, sources=state_of[entries.sources], targets=state_of[entries.targets])
    chain_text.set_rows(assembly, entries, lines, adjust)
    if "initial" not in rewards:
        return chain_text.started_at_init(assembly, source, adjust, int(state_of[0]))
    assembly.labels.pop(chain_text.INIT, None)
    initial = rewards["initial"]
    with lines.at(line_numbers[-1]):
        starts = np.flatnonzero(initial.doubles).tolist()
        assembly.set_start({int(codes[at]): initial.exact(at) for at in starts}, rounded=True)
    return assembly.build()
