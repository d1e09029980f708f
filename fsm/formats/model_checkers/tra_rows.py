"""The lines of a `.tra` file: its header, and transitions one to a line or, in PRISM's row form, a state to a line."""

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
    starts: set[int]
    declared_states: int | None
    highest: int
    highest_line: int

    @property
    def states(self) -> int:
        return max(self.declared_states or 0, self.highest + 1)


class _Reader:
    """Takes one line at a time, of any kind."""

    def __init__(self, lines: Lines, has_counts: bool) -> None:
        self.lines, self.has_counts = lines, has_counts
        self.declared: list[int] | None = None
        self.header_line = 0
        # State -> line.
        self.starts: dict[int, int] = {}
        # Source, target and line; and the probability and the action of each.
        self.moves: list[tuple[int, int, int]] = []
        self.tokens: list[str] = []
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
        if three_sizes or (len(words) > 3 and words[3][0].isdigit()):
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

    def _add(self, source: str, target: str, token: str, action: str = "") -> None:
        self.moves.append((state_number(source), state_number(target), self.lines.number))
        self.tokens.append(token)
        self.actions.append(action)


def _read_body(body: WordLines, reader: _Reader) -> Entries:
    """Plain transitions are taken all at once, and the reader gets the other lines."""
    sources, targets = body.word(0).state_numbers(), body.word(1).state_numbers()
    has_action = (body.counts == 4) & ~body.word(3).begin_with_digit() & body.word(2).begin_with_digit()
    is_plain = (sources >= 0) & (targets >= 0) & ((body.counts == 3) | has_action)
    plain, others, lines = body[is_plain], body[~is_plain], reader.lines
    with lines.reporting():
        for lines.number, line in zip(others.numbers.tolist(), others.rest().texts(), strict=True):
            reader.read(line)
    read = np.array(reader.moves, np.int64).reshape(-1, 3).T
    sources, targets, numbers = np.concatenate([read, [sources[is_plain], targets[is_plain], plain.numbers]], axis=1)
    chain_text.check_highest_state(sources, targets, numbers, lines)
    tokens = reader.tokens + plain.word(2).texts()
    actions = reader.actions + plain.rest(3).texts() if has_action.any() or any(reader.actions) else []
    if np.any(numbers[1:] < numbers[:-1]):
        order = np.argsort(numbers, kind="stable")
        sources, targets, numbers = sources[order], targets[order], numbers[order]
        tokens, actions = ([texts[at] for at in order.tolist()] if texts else [] for texts in (tokens, actions))
    entries = chain_text.checked_entries(sources, targets, tokens, numbers, lines, actions)
    if reader.declared and reader.declared[1] != len(tokens):
        with lines.at(reader.header_line):
            raise SmallregError(
                f"the header declares {reader.declared[1]:,} transitions, but there are {len(tokens):,}"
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
    reader = _Reader(lines, has_counts)
    with lines.reporting():
        for line in lines:
            reader.read(line)
            if reader.moves:
                break
    _check_last_line(lines)
    chain_text.check_transition_lines(lines, r"[0-9]+[ \t]+[0-9]+[ \t]+[0-9.]")
    entries = _read_body(WordLines.of(lines.text[lines.end :], lines.number), reader)
    declared_states = reader.declared[0] if reader.declared else None
    if not (declared_states or reader.moves):
        with lines.reporting():
            raise SmallregError("the file has no transitions")
    met = np.append(np.maximum(entries.sources, entries.targets), [*reader.starts, -1])
    numbers = np.append(entries.places, [*reader.starts.values(), 1])
    highest = int(met.max())
    return Transitions(entries, set(reader.starts), declared_states, highest, int(numbers[met == highest].min()))
