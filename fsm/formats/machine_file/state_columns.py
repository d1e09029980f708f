"""Turns the list of states in a machine file into columns: arrays of codes, of estimates, and of each input's moves.

The list comes in *batches* of some thousands of states, and each is taken in one of two ways:

- as text, if its states follow a few patterns (see `json_patterns.py`), which is the usual case;
- decoded, where an object is a tuple of pairs and a number is its text (see `json_document.py`).

Both check a whole batch at once, and only find out *that* it is malformed. The slow `_check_form` then goes through
it state by state, to say what is wrong and where. A state's *position* is its place in the list, not its code.
"""

from contextlib import suppress
from fractions import Fraction
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.arrays import Ints
from fsm.base.errors import SmallregError, quoted
from fsm.base.numbers import is_decimal, to_count
from fsm.formats.common.tokenizer import Spans
from fsm.formats.machine_file.json_document import JsonNode
from fsm.formats.machine_file.json_patterns import Pattern, patterns_of
from fsm.model.numerals import Numerals

_NEEDED, _OPTIONAL = ("code", "estimate"), ("on", "labels", "name", "comment")
# A whole number of this many digits fits a machine word.
_PLAIN_DIGITS = 18
# What a number in a state can be. The targets of input i have the role `_FIRST_TARGET + i`.
# A chance needs no role: it is the number after its target.
_NO_ROLE, _CODE, _ESTIMATE, _FIRST_TARGET = -1, 0, 1, 2


def chances_in(node: JsonNode) -> tuple[dict[int, Fraction], bool]:
    """Code -> probability, and whether any of them is a decimal."""
    chances: dict[int, Fraction] = {}
    members = node.mapping()
    for key, member in members.items():
        with member:
            code = to_count(key, "a code")
        if code in chances:
            raise member.refuse(f"code {quoted(key)} is given twice")
        chances[code] = member.number()
    return chances, any(is_decimal(member.value) for member in members.values())


def _check_form(node: JsonNode) -> None:
    """Say what is wrong with one state, taken by itself."""
    state = node.record(_NEEDED, _OPTIONAL)
    state["code"].count()
    state["estimate"].number()
    for text in (*state.get("labels", ()), *([state["name"]] if "name" in state else [])):
        text.text()
    for row in state["on"].mapping().values() if "on" in state else ():
        chances_in(row)


class _Malformed(Exception):
    """Some state of a batch would fail `_check_form`."""


def _require(condition: bool) -> None:
    if not condition:
        raise _Malformed


def _all_of(kind: type, values: list[Any]) -> list[Any]:
    _require(set(map(type, values)) <= {kind})
    return values


def _objects(values: list[Any]) -> list[dict[str, Any]]:
    """Decoded objects as dicts, unless one has a key twice."""
    objects = list(map(dict, _all_of(tuple, values)))
    _require(sum(map(len, objects)) == sum(map(len, values)))
    return objects


def _codes(texts: list[Any]) -> NDArray[Any]:
    """An array of machine words; or of Python's integers if one is too large, so that it can be refused by name."""
    digits = "".join(_all_of(str, texts))
    if digits.isascii() and digits.isdigit() and all(texts) and max(map(len, texts)) <= _PLAIN_DIGITS:
        return np.fromiter(map(int, texts), np.int64, len(texts))
    codes = [to_count(text, "a code") for text in texts]
    return np.array(codes, object if max(codes, default=0) >> limits.CODE_BITS else np.int64)


def _codes_in(spans: Spans) -> NDArray[Any]:
    codes = spans.state_numbers()
    return codes if np.all(codes >= 0) else _codes(spans.texts())


def _numbers(texts: list[Any]) -> Numerals:
    numbers = Numerals.of_texts(_all_of(str, texts))
    _require(numbers.first_unreadable() is None)
    return numbers.packed()


class Moves(NamedTuple):
    """Entries of one input: the positions of their states, the next codes, and the chances."""

    positions: Ints
    targets: NDArray[Any]
    chances: Numerals

    def checked(self) -> "Moves":
        """These moves, unless a state has one target twice."""
        is_sorted = (self.positions[1:] > self.positions[:-1]) | (self.targets[1:] > self.targets[:-1])
        if not is_sorted.all():
            order = np.lexsort((self.targets, self.positions))
            is_repeat = (np.diff(self.positions[order]) == 0) & (np.diff(self.targets[order]) == 0)
            _require(not is_repeat.any())
        return self


class _StateBatch(NamedTuple):
    """The columns of one batch, with positions from 0. `first_uses` has the first state that names each input."""

    codes: NDArray[Any]
    estimates: Numerals
    moves: dict[str, Moves]
    first_uses: dict[str, int]
    labels: dict[str, list[int]]
    names: dict[int, str]


def _moves(rows: list[Any]) -> Moves:
    """From each state's pairs of a target and a chance."""
    lengths = np.fromiter(map(len, _all_of(tuple, rows)), np.int64, len(rows))
    pairs = list(chain.from_iterable(rows))
    targets, chances = (list(map(itemgetter(side), pairs)) for side in (0, 1))
    return Moves(np.repeat(np.arange(len(rows)), lengths), _codes(targets), _numbers(chances)).checked()


def _decoded_batch(values: list[Any]) -> _StateBatch:
    states = _objects(values)
    _require(set(chain.from_iterable(states)) <= {*_NEEDED, *_OPTIONAL})
    rows = _objects([state.get("on", ()) for state in states])
    inputs = dict.fromkeys(chain.from_iterable(rows))
    labels: dict[str, list[int]] = {}
    for position, own in enumerate(_all_of(list, [state.get("labels", []) for state in states])):
        for label in _all_of(str, own) if own else ():
            labels.setdefault(label, []).append(position)
    names = {position: state["name"] for position, state in enumerate(states) if "name" in state}
    _all_of(str, list(names.values()))
    return _StateBatch(
        codes=_codes([state.get("code") for state in states]),
        estimates=_numbers([state.get("estimate") for state in states]),
        moves={input: _moves([on.get(input, ()) for on in rows]) for input in inputs},
        first_uses={input: next(position for position, on in enumerate(rows) if input in on) for input in inputs},
        labels=labels,
        names=names,
    )


def _slots(numbers: Numerals) -> NDArray[Any]:
    """What a pattern has in place of estimates or chances: the numbers of their slots."""
    return _codes(list(numbers.given))[numbers.index]


def _batch_of_patterns(patterns: list[Pattern], numbers: Spans) -> _StateBatch:
    """Read the patterns as if they were states. The "code" of one is then the slot that holds the code, and so on."""
    slots = _decoded_batch([pattern.value for pattern in patterns])
    _require(not slots.names)
    # For each number in the text: what it is, and the position of the state that it belongs to.
    roles, owners = np.full(len(numbers), _NO_ROLE), np.zeros(len(numbers), np.int64)

    def assign(role: int, in_patterns: Ints, in_slots: NDArray[Any]) -> None:
        for which, slot in zip(in_patterns.tolist(), in_slots.tolist(), strict=True):
            pattern = patterns[which]
            _require(1 <= slot <= pattern.slots)
            at = pattern.firsts + (slot - 1)
            roles[at], owners[at] = role, pattern.members

    def having(role: int) -> Ints:
        return np.flatnonzero(roles == role)

    assign(_CODE, np.arange(len(patterns)), slots.codes)
    assign(_ESTIMATE, np.arange(len(patterns)), _slots(slots.estimates))
    for role, each in enumerate(slots.moves.values(), _FIRST_TARGET):
        assign(role, each.positions, each.targets)
        _require(np.array_equal(_slots(each.chances), each.targets + 1))
    # Each target has its chance. Any further number is part of a name, a label or a comment, which would be lost.
    _require(np.count_nonzero(roles == _NO_ROLE) == np.count_nonzero(roles >= _FIRST_TARGET))

    moves = {}
    for role, input in enumerate(slots.moves, _FIRST_TARGET):
        at = having(role)
        moves[input] = Moves(owners[at], _codes_in(numbers[at]), _numbers(numbers[at + 1].texts())).checked()
    labels = {
        label: np.concatenate([patterns[which].members for which in labelled]).tolist()
        for label, labelled in slots.labels.items()
    }
    return _StateBatch(
        codes=_codes_in(numbers[having(_CODE)]),
        estimates=_numbers(numbers[having(_ESTIMATE)].texts()),
        moves=moves,
        first_uses={input: int(patterns[which].members[0]) for input, which in slots.first_uses.items()},
        labels=labels,
        names={},
    )


class StateColumns:
    """The columns of all states so far, by position in the file. Each array column is a list with a piece per batch."""

    def __init__(self) -> None:
        self.count = 0
        self.codes: list[NDArray[Any]] = []
        self.estimates: list[Numerals] = []
        self.moves: dict[str, list[Moves]] = {}
        self.first_uses: dict[str, int] = {}
        self.labels: dict[str, list[int]] = {}
        self.names: dict[int, str] = {}
        self._malformed: list[Any] = []

    def add(self, states: list[Any]) -> None:
        """Take the next states. A fault waits for `check`, because the file's version may be what explains it."""
        if states and not self._malformed:
            try:
                self._append(_decoded_batch(states))
            except (_Malformed, SmallregError):
                self._malformed = states

    def add_text(self, states: str) -> bool:
        """Take the next states undecoded, if they are well formed and follow few patterns. Says whether it did."""
        with suppress(_Malformed, SmallregError):
            if not self._malformed and (found := patterns_of(states)):
                self._append(_batch_of_patterns(*found))
                return True
        return False

    def _append(self, batch: _StateBatch) -> None:
        offset = self.count
        self.count += len(batch.codes)
        self.codes.append(batch.codes)
        self.estimates.append(batch.estimates)
        for input, moves in batch.moves.items():
            self.moves.setdefault(input, []).append(moves._replace(positions=moves.positions + offset))
            self.first_uses.setdefault(input, batch.first_uses[input] + offset)
        for label, positions in batch.labels.items():
            self.labels.setdefault(label, []).extend(position + offset for position in positions)
        self.names |= {position + offset: name for position, name in batch.names.items()}

    def check(self, states: JsonNode) -> None:
        """Refuse the first state of the list `states` that has a wrong form."""
        for position, value in enumerate(self._malformed, self.count):
            _check_form(JsonNode(value, (*states.path, position)))
        assert not self._malformed, "the columns refuse states that are well formed"
