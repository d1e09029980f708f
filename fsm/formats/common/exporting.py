"""What the writers share: the texts of many states at once, with each kind of row put into words only once."""

from collections.abc import Callable, Iterable
from itertools import compress
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import ArrayLike, NDArray

from fsm.base.arrays import Flags, Floats, Ints
from fsm.formats.common.likeness import alike_rows, exact_kinds
from fsm.formats.common.ratios import exact_ratios
from fsm.model.machine import Machine

# A larger counter from the catalogue is written in doubles: its spec brings the fractions back.
_FRACTIONS_UP_TO_STATES = 1024
# The texts of so many stay in the processor's cache.
_ENTRIES_AT_ONCE = 2**13

# A text for each line, or one for all.
Column = list[str] | str
# Gives the text of each chance, from where the rows start among them.
InDoubles = Callable[[Ints, Floats], list[str]]
# Gives the text of a fraction, from its numerator and denominator; or None if it has none.
InFractions = Callable[[int, int], str | None]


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
    return list(texts.tolist())


def each(function: Callable[..., object], *columns: ArrayLike) -> NDArray[np.object_]:
    """`function` of the columns' first values, of their second, and so on."""
    return np.asarray(np.frompyfunc(function, len(columns), 1)(*columns))


def decimals(numbers: Ints | Floats) -> list[str]:
    """The shortest text that reads back as each number. Python's `repr` takes ten times as long."""
    text = orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return text[1:-1].split(",") if len(numbers) else []


def shortest_decimals(starts: Ints, chances: Floats) -> list[str]:
    return decimals(chances)


def lines(*columns: Column) -> str:
    """The first text of each column, then the second of each, and so on.

    >>> lines("<", ["a", "b"], "=", ["1", "2"], ">")
    '<a=1><b=2>'
    """
    count = next(len(column) for column in columns if not isinstance(column, str))
    pieces = [column if isinstance(column, str) else "" for column in columns] * count
    for place, column in enumerate(columns):
        if not isinstance(column, str):
            pieces[place :: len(columns)] = column
    return "".join(pieces)


def _spans(starts: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The entries of these `rows` laid end to end, and where each row starts among them."""
    lengths = starts[rows + 1] - starts[rows]
    own = np.append(0, np.cumsum(lengths))
    return np.repeat(starts[rows] - own[:-1], lengths) + np.arange(own[-1]), own


def _in_whole_row(flags: Flags, starts: Ints) -> Flags:
    """For each entry, whether all those of its row have the flag."""
    return np.repeat(np.logical_and.reduceat(flags, starts[:-1]), np.diff(starts))


class WrittenRows(NamedTuple):
    """The entries of some rows, staying included. Row i has those from `starts[i]` up to `starts[i + 1]`."""

    starts: Ints
    sources: Ints
    targets: Ints
    chances: list[str]

    def where(self, keep: Flags) -> "WrittenRows":
        starts, chances = np.append(0, np.cumsum(keep))[self.starts], list(compress(self.chances, keep.tolist()))
        return WrittenRows(starts, self.sources[keep], self.targets[keep], chances)

    def by_row(self, *columns: Column) -> list[str]:
        """The `lines` of each row's entries. One join and one split are far quicker than a join for each row."""
        texts, has_entries = np.full(len(self.starts) - 1, "", object), np.diff(self.starts) > 0
        ends = np.full(len(self.targets), "", object)
        ends[self.starts[1:][has_entries] - 1] = "\0"
        texts[has_entries] = lines(*columns, ends.tolist()).split("\0")[:-1]
        return list(texts.tolist())

    def edges(self, keys: Ints | None = None) -> Iterable[tuple[int, int, str]]:
        """Source, target and chance, with the `keys` of the states in place of their numbers."""
        sources, targets = (ends if keys is None else keys[ends] for ends in (self.sources, self.targets))
        return zip(sources.tolist(), targets.tolist(), self.chances, strict=True)


class RowWriter:
    """Puts the chances of one input into words: a row as `fractions` if they round to its doubles, and all have a text.

    With `leaves_out_staying`, such a row gives the chance of staying an empty text, as the remainder.
    """

    def __init__(
        self,
        machine: Machine,
        input: str,
        doubles: InDoubles,
        fractions: InFractions | None = None,
        *,
        leaves_out_staying: bool = False,
    ) -> None:
        self._machine, self._input, self._in_doubles = machine, input, doubles
        self._in_fractions = fractions if has_short_fractions(machine) else None
        self._leaves_out_staying = leaves_out_staying
        self._sources, self._targets, self._chances = machine.table(input).entries()
        self._starts = np.searchsorted(self._sources, np.arange(machine.states + 1))
        self._kinds = exact_kinds(machine, input) if self._in_fractions else np.zeros(machine.states, np.int64)

    def rows(self, states: Ints) -> WrittenRows:
        entries, starts = _spans(self._starts, states)
        sources, targets = self._sources[entries], self._targets[entries]
        kinds = alike_rows(starts, self._chances[entries].view(np.int64), sources == targets, self._kinds[sources])
        samples, texts = self._worded(states[np.unique(kinds, return_index=True)[1]])
        return WrittenRows(starts, sources, targets, texts[_spans(samples, kinds)[0]].tolist())

    def _worded(self, states: Ints) -> tuple[Ints, NDArray[np.object_]]:
        entries, starts = _spans(self._starts, states)
        sources, targets, chances = self._sources[entries], self._targets[entries], self._chances[entries]
        texts = np.array(self._in_doubles(starts, chances), object)
        if not self._in_fractions:
            return starts, texts
        numerators, denominators = exact_ratios(self._machine, self._input, sources, targets, chances)
        is_exact = _in_whole_row(numerators / denominators == chances, starts)
        is_worded = is_exact & ((sources != targets) | (not self._leaves_out_staying))
        exact = np.full(len(texts), "", object)
        exact[is_worded] = each(self._in_fractions, numerators[is_worded], denominators[is_worded])
        return starts, np.where(_in_whole_row(is_exact & (exact.astype(bool) == is_worded), starts), exact, texts)
