"""Reads the lines of a `.tra` file, in the dialects of both Storm and PRISM.

    dtmc              Storm's header
    3 4               PRISM's header: the numbers of states and of transitions
    0 1 0.5 go        a transition: source, target, probability, and perhaps an action
    0 0.5:1 0.5:2     PRISM's row form: a source, and probability:target for each of its transitions
    - 0 -             an initial state

Nearly all lines of a large file are plain transitions, and those are read as arrays. The header, and every line of
another kind, goes through `_LineParser`, which also words the errors.
"""

import re
from dataclasses import dataclass

import numpy as np

from fsm.base import limits
from fsm.base.errors import SmallregError, quoted
from fsm.formats.common.lines import Lines
from fsm.formats.common.tokenizer import WordLines
from fsm.formats.model_checkers import chain_text
from fsm.formats.model_checkers.chain_text import check_model, state_number, unquoted, whole_number
from fsm.model.row_arrays import Entries

COMMENT = ("#", "//")
_LAST_SOURCE = re.compile(r"\n([0-9]+) [0-9]+ [0-9.][^\n]*\s*\Z")
_PAIR = re.compile(r".+:[0-9]+(?![0-9.])")


@dataclass(frozen=True)
class Transitions:
    """What a `.tra` file holds. States have the numbers that it gives them."""

    entries: Entries
    # The initial states, if lines with dashes give any.
    starts: set[int]
    declared_states: int | None
    # The highest state that is named, and the first line that names it.
    highest: int
    highest_line: int

    @property
    def states(self) -> int:
        return max(self.declared_states or 0, self.highest + 1)


class _LineParser:
    """Takes one line at a time, of any kind."""

    def __init__(self, lines: Lines, has_counts: bool) -> None:
        self.lines, self.has_counts = lines, has_counts
        # PRISM's numbers of states and of transitions.
        self.declared: list[int] | None = None
        self.header_line = 0
        # Initial state -> line.
        self.starts: dict[int, int] = {}
        # Three lists with an entry for each transition. A move is its source, its target and its line.
        self.moves: list[tuple[int, int, int]] = []
        self.probabilities: list[str] = []
        self.actions: list[str] = []

    def read(self, line: str) -> None:
        words = line.split()
        if line.startswith(COMMENT):
            if kind := re.match(r"#\s*Transitions \((\w+)\)", line):
                check_model(kind[1])
        elif len(words) > 1 and _PAIR.match(words[1]):
            self._read_row(words)
        elif not self.moves and len(words) == 1:
            check_model(unquoted(line))
            if unquoted(line).lower() != "dtmc":
                raise SmallregError(f"expected 'dtmc' or 'STATES TRANSITIONS', not {quoted(line)}")
        elif not self.moves and self.declared is None and len(words) == 2:
            self.declared, self.header_line = [whole_number(word, "a size") for word in words], self.lines.number
            limits.check_size(self.declared[0], self.declared[1], "use a smaller model")
        elif unquoted(words[0]) == "-":
            if len(words) != 3 or unquoted(words[2]) != "-":
                raise SmallregError(f"expected an initial state as '- STATE -', not {quoted(line)}")
            self.starts.setdefault(state_number(words[1]), self.lines.number)
        else:
            self._read_transition(line, words)

    def _read_transition(self, line: str, words: list[str]) -> None:
        if len(words) > 3 and words[2].startswith("["):
            check_model("interval")
        # An MDP has a column for the choice, and in PRISM a third size in its header.
        is_first = not self.header_line and not self.moves
        three_sizes = is_first and re.fullmatch(r"\d+\s+\d+\s+([2-9]|\d\d+)", line) and not self.has_counts
        has_choice = len(words) > 3 and words[3][0].isdigit()
        if three_sizes or has_choice:
            check_model("mdp")
        if len(words) not in (3, 4):
            raise SmallregError(f"expected 'source target probability', not {quoted(line)}")
        self._add(*words)

    def _read_row(self, words: list[str]) -> None:
        source, *pairs = words
        # An action may follow the pairs, or each of them after a second colon.
        action = pairs.pop() if pairs[-1].isidentifier() else ""
        for pair in pairs:
            parts = unquoted(pair).split(":")
            if pair.startswith("["):
                check_model("interval")
            if len(parts) not in (2, 3):
                raise SmallregError(f"expected 'probability:target', not {quoted(pair)}")
            self._add(source, parts[1], parts[0], parts[2] if len(parts) == 3 else action)

    def _add(self, source: str, target: str, probability: str, action: str = "") -> None:
        self.moves.append((state_number(source), state_number(target), self.lines.number))
        self.probabilities.append(probability)
        self.actions.append(action)


def _read_body(body: WordLines, parser: _LineParser) -> Entries:
    """All transitions: those that the parser has already, and those in `body`."""
    sources, targets = body.word(0).state_numbers(), body.word(1).state_numbers()
    has_action = (body.counts == 4) & ~body.word(3).begin_with_digit() & body.word(2).begin_with_digit()
    is_plain = (sources >= 0) & (targets >= 0) & ((body.counts == 3) | has_action)
    plain, others, lines = body[is_plain], body[~is_plain], parser.lines
    with lines.reporting():
        for number, line in zip(others.numbers.tolist(), others.rest().texts(), strict=True):
            lines.number = number
            parser.read(line)

    parsed_moves = np.array(parser.moves, np.int64).reshape(-1, 3).T
    plain_moves = [sources[is_plain], targets[is_plain], plain.numbers]
    sources, targets, numbers = np.concatenate([parsed_moves, plain_moves], axis=1)
    chain_text.check_highest_state(sources, targets, numbers, lines)
    probabilities = parser.probabilities + plain.word(2).texts()
    actions = []
    if has_action.any() or any(parser.actions):
        actions = parser.actions + plain.rest(3).texts()
    # Back into the order of the file, so that its first fault is the one reported.
    if np.any(numbers[1:] < numbers[:-1]):
        order = np.argsort(numbers, kind="stable")
        sources, targets, numbers = sources[order], targets[order], numbers[order]
        probabilities = [probabilities[at] for at in order.tolist()]
        actions = [actions[at] for at in order.tolist()] if actions else []
    entries = chain_text.checked_entries(sources, targets, probabilities, numbers, lines, actions)
    if parser.declared and parser.declared[1] != len(probabilities):
        with lines.at(parser.header_line):
            raise SmallregError(
                f"the header declares {parser.declared[1]:,} transitions, but there are {len(probabilities):,}"
            )
    return entries


def _check_last_line(lines: Lines) -> None:
    """Tools list the states in rising order, so the last line tells at once of most files that are too large."""
    found = _LAST_SOURCE.search(lines.text[-200:])
    if found and int(found[1]) >= limits.STATES:
        with lines.at(lines.first_number + lines.text.rstrip().count("\n")):
            state_number(found[1])


def read_transitions(lines: Lines, has_counts: bool) -> Transitions:
    """With `has_counts`, a first line of three whole numbers is a transition, and not the header of an MDP."""
    parser = _LineParser(lines, has_counts)
    # The header ends with the first transition.
    with lines.reporting():
        for line in lines:
            parser.read(line)
            if parser.moves:
                break
    _check_last_line(lines)
    chain_text.check_transition_lines(lines, r"[0-9]+[ \t]+[0-9]+[ \t]+[0-9.]")
    entries = _read_body(WordLines.of(lines.text[lines.end :], lines.number), parser)
    declared_states = parser.declared[0] if parser.declared else None
    if not (declared_states or parser.moves):
        with lines.reporting():
            raise SmallregError("the file has no transitions")
    # With state -1 on line 1, in case the file names none.
    named = np.append(np.maximum(entries.sources, entries.targets), [*parser.starts, -1])
    numbers = np.append(entries.places, [*parser.starts.values(), 1])
    highest = int(named.max())
    highest_line = int(numbers[named == highest].min())
    return Transitions(entries, set(parser.starts), declared_states, highest, highest_line)
