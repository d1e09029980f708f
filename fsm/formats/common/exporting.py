"""What the writers share: the texts of many states at once, with each kind of row put into words only once."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fsm.base.arrays import Flags, Floats, Ints
from fsm.formats.common.likeness import alike_rows, exact_kinds
from fsm.model.machine import Machine

# A larger counter from the catalogue is written in doubles: its spec brings the fractions back.
_FRACTIONS_UP_TO_STATES = 1024
_ENTRIES_AT_ONCE = 2**15

# Gives the text of each chance, from where the rows start among them.
InDoubles = Callable[[Ints, Floats], list[str]]
# Gives better texts for a row, or None: from its state, its fractions by target, and its texts in doubles.
InFractions = Callable[[int, dict[int, Fraction], list[str]], list[str] | None]


def has_short_fractions(machine: Machine) -> bool:
    """Whether the fractions of all states are quick enough to make."""
    return machine.with_own_start.spec is None or machine.states <= _FRACTIONS_UP_TO_STATES


def unused_labels(machine: Machine) -> list[str]:
    return [label for label, flags in machine.labels.items() if not flags.any()]


def batches(machine: Machine, order: Ints | None = None) -> list[Ints]:
    """All states, in groups whose text takes little memory."""
    entries = machine.states + sum(len(table.chances) for table in machine.tables.values())
    count = min(1 + entries // _ENTRIES_AT_ONCE, machine.states)
    return np.array_split(np.arange(machine.states) if order is None else order, count)


def tags(members: Iterable[tuple[str, Flags]], states: Ints) -> list[str]:
    """For each of `states`, the texts whose flags it has, one after another."""
    texts = np.full(len(states), "", object)
    for text, flags in members:
        texts[flags[states]] += text
    return list(texts)


def shortest_decimals(starts: Ints, chances: Floats) -> list[str]:
    return list(map(repr, chances.tolist()))


def _spans(starts: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The entries of these `rows` laid end to end, and where each row starts among them."""
    lengths = starts[rows + 1] - starts[rows]
    own = np.append(0, np.cumsum(lengths))
    return np.repeat(starts[rows] - own[:-1], lengths) + np.arange(own[-1]), own


class WrittenRows(NamedTuple):
    """The entries of some rows, staying included. Row i has those from `starts[i]` up to `starts[i + 1]`."""

    starts: Ints
    sources: Ints
    targets: Ints
    chances: list[str]

    def by_row(self, texts: list[str]) -> list[str]:
        """The `texts` of each row's entries, joined."""
        return ["".join(texts[first:end]) for first, end in pairwise(self.starts.tolist())]

    def edges(self, keys: Ints | None = None) -> Iterable[tuple[int, int, str]]:
        """Source, target and chance, with the `keys` of the states in place of their numbers."""
        sources, targets = (ends if keys is None else keys[ends] for ends in (self.sources, self.targets))
        return zip(sources.tolist(), targets.tolist(), self.chances, strict=True)


class RowWriter:
    """Puts the chances of one input into words. Fractions are offered where they round to the machine's doubles."""

    def __init__(self, machine: Machine, input: str, doubles: InDoubles, fractions: InFractions | None = None) -> None:
        self._machine, self._input, self._in_doubles = machine, input, doubles
        self._in_fractions = fractions if has_short_fractions(machine) else None
        self._sources, self._targets, self._chances = machine.table(input).entries()
        self._starts = np.searchsorted(self._sources, np.arange(machine.states + 1))
        self._kinds = exact_kinds(machine, input) if self._in_fractions else np.zeros(machine.states, np.int64)

    def rows(self, states: Ints) -> WrittenRows:
        entries, starts = _spans(self._starts, states)
        sources, targets = self._sources[entries], self._targets[entries]
        kinds = alike_rows(starts, self._chances[entries].view(np.int64), sources == targets, self._kinds[sources])
        samples, texts = self._worded(states[np.unique(kinds, return_index=True)[1]])
        return WrittenRows(starts, sources, targets, np.array(texts, object)[_spans(samples, kinds)[0]].tolist())

    def _worded(self, states: Ints) -> tuple[Ints, Sequence[str]]:
        entries, starts = _spans(self._starts, states)
        texts = self._in_doubles(starts, self._chances[entries])
        if self._in_fractions:
            doubles = list(zip(self._targets[entries].tolist(), self._chances[entries].tolist(), strict=True))
            for state, (first, end) in zip(states.tolist(), pairwise(starts.tolist()), strict=True):
                exact = dict(sorted(self._machine.exact_row(state, self._input).items()))
                if [(target, float(chance)) for target, chance in exact.items()] == doubles[first:end]:
                    texts[first:end] = self._in_fractions(state, exact, texts[first:end]) or texts[first:end]
        return starts, texts
