"""What the text formats of PRISM and Storm share: numbered lines, rows in any order, the label `init`."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

from fsm.base import limits
from fsm.base.errors import SmallregError, SmallregWarning, quoted
from fsm.base.numbers import brief, is_decimal, parse_number, to_count
from fsm.model.builder import Builder

INIT = "init"
_OTHER_MODELS = {
    "mdp": "an MDP",
    "pomdp": "a POMDP",
    "smg": "a stochastic game",
    "ctmc": "a continuous-time model (CTMC)",
    "ma": "a continuous-time model (Markov automaton)",
    "markov automaton": "a continuous-time model (Markov automaton)",
    "idtmc": "an interval model",
    "imdp": "an interval MDP",
    "interval": "an interval model",
    "parametric": "a parametric model",
}


def check_model(kind: str) -> None:
    """Refuse, by name, a model that is not a discrete-time Markov chain."""
    if kind.lower() in _OTHER_MODELS:
        raise SmallregError(f"this is {_OTHER_MODELS[kind.lower()]}; only discrete-time chains (DTMC) are read")


class Lines:
    """The lines of a file that are not blank. Errors inside `reporting()` name the current one."""

    def __init__(self, text: str, source: object) -> None:
        self.text, self.source, self.number = text, source, 1

    def __iter__(self) -> Iterator[str]:
        number, position = 1, 0
        for match in re.finditer(r"\S[^\n]*", self.text):
            number += self.text.count("\n", position, match.start())
            self.number, position = number, match.end()
            yield match[0].rstrip()

    @contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            yield
        except SmallregError as error:
            raise type(error)(f"{self.source}, line {self.number}: {error}") from None


def unquoted(token: str) -> str:
    return token[1:-1] if len(token) > 1 and token[0] == token[-1] and token[0] in "\"'" else token


def whole_number(token: str, name: str = "a state") -> int:
    return to_count(unquoted(token), name)


def _probability(token: str, state: int) -> Fraction:
    try:
        return parse_number(token)
    except SmallregError as error:
        if token.startswith("["):
            check_model("interval")
        if re.fullmatch(r"[+-]?(nan|inf|infinity)", token, re.IGNORECASE):
            raise SmallregError(f"the probabilities of state {state} sum to {token}, not 1") from None
        if re.fullmatch(r"[-+*/^()\w. ]+", token) and re.search(r"\b[A-Za-z]", token):
            raise SmallregError(f"{quoted(token)} is not a number; parametric models are not read") from None
        raise type(error)(f"state {state}: {error}") from None


class Entries:
    """Transitions as they are met, kept until every state is known."""

    def __init__(self, lines: Lines) -> None:
        self.lines, self.count = lines, 0
        self._rows: dict[int, dict[int, Fraction]] = {}
        self._first_line: dict[int, int] = {}
        self._rounded: set[int] = set()
        self._actions: dict[tuple[int, int], set[str]] = {}

    def add(self, source: int, target: int, token: str, action: str = "") -> None:
        token = unquoted(token)
        chance = _probability(token, source)
        self.count += 1
        limits.check_size(max(source, target) + 1, self.count)
        self._first_line.setdefault(source, self.lines.number)
        row = self._rows.setdefault(source, {})
        if action or target in row:
            # PRISM lists a transition once for each action that takes it, and one action may have no name.
            seen = self._actions.setdefault((source, target), {""} if target in row else set())
            if action in seen:
                raise SmallregError(f"the transition from {source} to {target} is given twice")
            if (least := min(chance, row.get(target, chance))) < 0:
                raise SmallregError(f"state {source} has the negative probability {brief(least)}")
            seen.add(action)
        row[target] = row[target] + chance if target in row else chance
        if is_decimal(token):
            self._rounded.add(source)

    def states(self) -> set[int]:
        """Every state that some transition leaves or enters."""
        return set(self._rows).union(*self._rows.values())

    def fill(self, builder: Builder, codes: list[int] | range) -> None:
        for source, row in self._rows.items():
            self.lines.number = self._first_line[source]
            if (highest := max(source, *row)) >= len(codes):
                raise SmallregError(f"state {brief(highest)} is outside the {len(codes):,} declared states")
            chances = {codes[target]: chance for target, chance in row.items()}
            builder.add_row(codes[source], chances, rounded=source in self._rounded, whole=True)


def start_at_init(builder: Builder, default: int = 0) -> None:
    """Start in the states labelled `init`, or else in `default`."""
    starts = set(builder.labels.pop(INIT, []) or [default])
    if len(starts) > 1:
        message = f"{quoted(builder.name, 80)} has {len(starts):,} initial states; taking them as equally likely"
        warnings.warn(message, SmallregWarning, stacklevel=2)
    builder.set_initial(dict.fromkeys(starts, Fraction(1, len(starts))))
