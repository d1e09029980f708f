"""Sequences and mixes as people write them: `(inc=100,decay=1)*1440,inc@1500=5` and `inc=99,miss=1`.

They are read by recursive descent:

    sequence = part {"," part}
    part     = item | "(" sequence ")" ["*" repeats]
    mix      = item {"," item}
    item     = input ["@" weight] ["=" number]
"""

import re
from collections.abc import Iterable, Mapping
from fractions import Fraction

from fsm.base import limits
from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.base.numbers import Number, brief, to_count, to_events, to_fraction
from fsm.model.workload import Event, Group, Mix, Run, Step

Pairs = str | Mapping[str, Number] | Iterable[tuple[str, Number]]

# A name may hold brackets, as long as it does not start with one and closes those that it opens.
_ITEM = re.compile(r"(?P<name>(?:[^,=:()]|(?<=[^\s,(])\([^,=:()]*\))*)(?:[=:](?P<number>[^,)]*))?")
_OPEN = re.compile(r"\s*\(")
_CLOSE = re.compile(r"\)\s*(?:[*×](?P<repeats>[^,)]*))?")


def event_named(name: str) -> Event:
    """`inc`, or `inc@1500`."""
    if not name:
        raise SmallregError("an input needs a name")
    input, at, weight = name.rpartition("@")
    if not at or not input or weight.strip()[:1].isalpha():
        return Event(name)
    size = to_count(weight, f"the weight in {quoted(name)}")
    limits.check_weight(size)
    return Event(input.rstrip(), size)


class _Parser:
    def __init__(self, text: str, example: str) -> None:
        self.text, self.example, self.position, self.items = text, example, 0, 0

    def refusal(self, expected: str) -> SmallregError:
        rest = self.text[self.position :].strip()
        found = quoted(rest) if rest else "the end"
        return SmallregError(f"expected {expected}, not {found}; write it like {self.example}")

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.position):
            self.position = match.end()
        return match

    def takes_comma(self) -> bool:
        found = self.text.startswith(",", self.position)
        self.position += found
        return found

    def item(self) -> tuple[str, str]:
        """A name, and the number that goes with it: 1 unless given."""
        match = _ITEM.match(self.text, self.position)
        name = match["name"].strip() if match else ""
        if not match or not name or (match["number"] is None and name[0].isdigit()):
            raise self.refusal("an input (numbers have no commas here)" if self.position and name else "an input")
        self.position, self.items = match.end(), self.items + 1
        if self.items > limits.SEQUENCE_ITEMS:
            raise LimitError(f"this is past the limit of {limits.SEQUENCE_ITEMS:,} items; use repeats or a trace")
        return name, "1" if match["number"] is None else match["number"]

    def parts(self, depth: int) -> tuple[Run | Group, ...]:
        parts = [self.part(depth)]
        while self.takes_comma():
            parts.append(self.part(depth))
        return tuple(parts)

    def part(self, depth: int) -> Run | Group:
        if not self.take(_OPEN):
            return _run(*self.item())
        if depth == limits.SEQUENCE_DEPTH:
            raise LimitError(f"groups are nested past the limit of {depth} levels; write some of them out")
        parts = self.parts(depth + 1)
        if not (close := self.take(_CLOSE)):
            raise self.refusal("a closing bracket")
        return Group(parts, 1 if close["repeats"] is None else to_events(close["repeats"], "the number of repeats"))

    def finish(self) -> None:
        if self.text[self.position :].strip():
            raise self.refusal("a comma")


def _run(name: str, count: Number) -> Run:
    return Run(event_named(name), to_events(count, f"the count of {quoted(name)}"))


def _pairs(given: Mapping[str, Number] | Iterable[tuple[str, Number]]) -> list[tuple[str, Number]]:
    try:
        return [(str(name), number) for name, number in (given.items() if isinstance(given, Mapping) else given)]
    except (TypeError, ValueError):
        raise SmallregError(f"expected pairs of an input and a number, not {quoted(given)}") from None


def to_sequence(sequence: Pairs) -> Group:
    """From text, or from pairs of an input and its count."""
    if isinstance(sequence, str):
        parser = _Parser(sequence, "(INPUT=100,OTHER=1)*60,INPUT=5")
        group = Group(parser.parts(0))
        parser.finish()
    else:
        group = Group(tuple(_run(name, count) for name, count in _pairs(sequence)))
    limits.check_events(group.steps)
    return group


def to_mix(mix: Pairs) -> tuple[Step, list[str]]:
    """One step of the mix, and every input that it names, even with the share 0."""
    if isinstance(mix, str):
        parser = _Parser(mix, "INPUT=99,OTHER=1")
        items = [parser.item()]
        while parser.takes_comma():
            items.append(parser.item())
        parser.finish()
        mix = items
    parts: dict[Event, Fraction] = {}
    for name, number in _pairs(mix):
        if (event := event_named(name)) in parts:
            raise SmallregError(f"{quoted(event)} is given twice")
        parts[event] = to_fraction(number, f"the share of {quoted(name)}")
    if len(parts) > limits.MIX_EVENTS:
        raise LimitError(f"a mix has a limit of {limits.MIX_EVENTS} kinds of event; round the weights")
    total = sum(parts.values())
    if not total or min(parts.values()) < 0:
        shown = ", ".join(map(brief, list(parts.values())[:10])) or "none"
        raise SmallregError(f"the shares of a mix must be at least 0, and not all 0, not {shown}")
    if len(parts) == 1 and total < 1:
        both = f"{event}={brief(total)},idle={brief(1 - total)}"
        raise SmallregError(f"shares count against each other, so one alone takes every step; write {both}")
    shares = tuple((event, part / total) for event, part in parts.items() if part)
    return Mix(shares) if len(shares) > 1 else shares[0][0], [event.input for event in parts]
