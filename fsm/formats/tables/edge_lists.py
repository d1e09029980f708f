"""Which columns of an edge list hold its sources, targets and weights, and whether a table is an edge list at all.

The two *ends* of an edge are its source and its target. A header tells them apart in one of two ways: by their roles,
as `from` and `to` do, or as one thing at two times, as `state` and `previous_state` do.

>>> by_roles(["count", "to", "from"])
EdgeColumns(source=2, target=1, weight=0, is_told=True)
>>> by_times(["state_t1", "state_t0", "n"])
EdgeColumns(source=1, target=0, weight=2, is_told=True)
>>> by_times(["left", "right", "n"])
EdgeColumns(source=0, target=1, weight=2, is_told=False)
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, islice
from typing import NamedTuple

from fsm.base.errors import SmallregError, quoted
from fsm.formats.tables import headers
from fsm.formats.tables.cell_numbers import is_number

_SOURCE = {"from", "source", "src", "origin", "start", "current", "previous", "prev", "before", "row"}
_TARGET = {"to", "target", "tgt", "dst", "dest", "destination", "end", "next", "after", "col", "column"}
_PROBABILITY = {"probability", "probabilities", "prob", "p", "chance"}
_WEIGHT = {"count", "counts", "weight", "frequency", "freq", "n", "value"}
# Of the words for the two ends, those that mean nothing else. `start_time` may stand beside `from`.
_SURE_SOURCE, _SURE_TARGET = {"from", "source", "src", "origin"}, {"to", "target", "tgt", "dst", "dest", "destination"}
# An edge list has no more columns than this.
_WIDEST = 50
# So many rows show what a column holds.
_SAMPLE = 10_000
# Words that place a column in time, from the earliest to the latest. A title without any is in the present.
_TENSES = {
    -2: "from source src origin start first initial",
    -1: "previous prev prior before old last past lag lagged former earlier pre yesterday",
    0: "current curr cur now present this today",
    1: "next new after following later subsequent post second tomorrow",
    2: "to target tgt dst dest destination end final",
}
_TENSE_OF = {word: tense for tense, words in _TENSES.items() for word in words.split()}
# As in t-1, t+1, t_minus_1 and tm1.
_OFFSET = re.compile(r"(?<![a-z])([tnk])[\s_]*([-−+]|minus|plus|[mp])[\s_]*([0-9]{1,9})")
_TIMES = {"time", "timestamp", "date", "datetime", "year", "quarter", "month", "week", "day", "hour"}
_TIMES |= {"period", "wave", "visit", "step", "cycle"}
_OBSERVED = {"id", "index", "state", "status", "rating", "grade", "stage", "class", "category"}
_WHOLE_OR_DATE = re.compile(r"[0-9]+(?:[-/:TQ ][0-9]+)*")
_FRACTIONAL = re.compile(r"[.,/][0-9]*[1-9]|[%^]|[0-9][eE]-")


class EdgeColumns(NamedTuple):
    """The positions of the columns. Unless the direction `is_told` by the header, it is an assumption.

    Without a `weight` the rows are *bare pairs*, and each counts once.
    """

    source: int = 0
    target: int = 1
    weight: int | None = 2
    is_told: bool = False

    @property
    def positions(self) -> tuple[int, ...]:
        return (self.source, self.target) if self.weight is None else (self.source, self.target, self.weight)


def _spaced(title: str) -> str:
    """In small letters, with the words of camelCase set apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower()


def _words(title: str) -> list[str]:
    return re.findall(r"[a-z]+", _spaced(title))


def _having(header: Sequence[str], known: set[str], among: Iterable[int]) -> list[int]:
    return [column for column in among if known.intersection(_words(header[column]))]


def _ends_called(header: Sequence[str], as_source: set[str], as_target: set[str]) -> EdgeColumns | None:
    sources, targets = (_having(header, known, range(len(header))) for known in (as_source, as_target))
    if len(sources) != 1 or len(targets) != 1 or sources == targets:
        return None
    return EdgeColumns(sources[0], targets[0], None, is_told=True)


def _others(header: Sequence[str], ends: EdgeColumns) -> list[int]:
    return [column for column, title in enumerate(header) if title and column not in ends.positions]


def by_roles(header: Sequence[str]) -> EdgeColumns | None:
    """The columns of an edge list, if the header says which are `from` and `to`, and which is the weight."""
    if (ends := _ends_called(header, _SOURCE, _TARGET)) is None:
        return None
    if len(header) == 2:
        return ends if says_from(header) else None
    others = _others(header, ends)
    weights = _having(header, _PROBABILITY, others) or _having(header, _WEIGHT, others)
    if len(header) == 3:
        weights = list({0, 1, 2} - set(ends.positions))
    elif len(others) == 1:
        weights = others
    return ends._replace(weight=weights[0]) if len(weights) == 1 else None


def says_from(header: Sequence[str]) -> bool:
    """Whether a title is one that no state has. `start` and `end` could also be the states of a matrix."""
    return any(re.match(r"from|source|src", title, re.IGNORECASE) for title in header)


class _Title(NamedTuple):
    """A title taken apart: `prev_state2` has the subject `state`, the tense -1 and the number 2."""

    subject: list[str]
    tense: int
    numbers: list[int]

    @staticmethod
    def of(title: str) -> "_Title":
        text, tense = _spaced(title), 0
        if offset := _OFFSET.search(text):
            is_future = offset[2] in ("+", "plus", "p")
            tense = int(offset[3]) if is_future else -int(offset[3])
            text = _OFFSET.sub(r"\1", text)
        words = re.findall(r"[^\W\d_]+", text)
        tense += sum(_TENSE_OF.get(word, 0) for word in words)
        subject = [word for word in words if word not in _TENSE_OF]
        return _Title(subject, tense, [int(digits) for digits in re.findall(r"[0-9]{1,9}", text)])


def _in_time(header: Sequence[str], left: int, right: int, weight: int | None) -> EdgeColumns | None:
    """The columns, if the titles `left` and `right` name one thing at two times."""
    one, other = _Title.of(header[left]), _Title.of(header[right])
    is_same_subject = one.subject == other.subject
    # A title such as `previous` takes its subject from the column beside it.
    is_implied = (weight is None or weight > right) and not (one.subject and other.subject)
    if one.tense != other.tense and (is_same_subject or is_implied):
        is_backwards, is_told = one.tense > other.tense, True
    elif is_same_subject and one.tense == 0 and one.numbers and other.numbers and one.numbers != other.numbers:
        is_backwards = one.numbers > other.numbers
        # The numbers in t0 and in rating_2020 are times. That in node1 only suggests an order.
        is_told = not {"t", *_TIMES}.isdisjoint(one.subject) or 1900 <= one.numbers[0] <= 2200
    else:
        return None
    return EdgeColumns(right, left, weight, is_told) if is_backwards else EdgeColumns(left, right, weight, is_told)


def by_times(header: Sequence[str], first: int = 0) -> EdgeColumns:
    """The three columns from `first` on: the earlier and the later of two times, or else as they stand."""
    three = range(first, first + 3)
    for left, right in combinations(three, 2):
        (weight,) = set(three) - {left, right}
        found = _in_time(header, left, right, weight)
        # The weight is the last column, unless the titles leave no doubt that it is another.
        if found and (weight == three[-1] or found.is_told):
            return found
    return EdgeColumns(first, first + 1, first + 2)


def of_pairs(header: Sequence[str], first: int = 0) -> EdgeColumns:
    """The two columns from `first` on: by their roles, by their times, or else as they stand."""
    found = _ends_called(header, _SOURCE, _TARGET) or _in_time(header, first, first + 1, None)
    return found or EdgeColumns(first, first + 1, None)


def _told_ends(header: Sequence[str]) -> EdgeColumns | None:
    if found := _ends_called(header, _SOURCE, _TARGET) or _ends_called(header, _SURE_SOURCE, _SURE_TARGET):
        return found
    # With the weight in front, no title borrows the subject of another.
    in_time = (_in_time(header, left, right, -1) for left, right in combinations(range(len(header)), 2))
    told = [columns for columns in in_time if columns and columns.is_told]
    return told[0]._replace(weight=None) if len(told) == 1 else None


def _shown_ends(header: Sequence[str], samples: list[set[str]]) -> EdgeColumns | None:
    """The only two columns of names that have some in common."""
    of_names = [column for column, cells in enumerate(samples) if header[column] and not any(map(is_number, cells))]
    sharing = [(left, right) for left, right in combinations(of_names, 2) if samples[left] & samples[right]]
    if len(header) <= 3 or len(sharing) != 1 or any(map(is_number, header)):
        return None
    left, right = sharing[0]
    return _in_time(header, left, right, None) or EdgeColumns(left, right, None)


def among_others(header: Sequence[str], cells_of: Callable[[int], Iterable[str]]) -> list[EdgeColumns]:
    """Where the ends are known but not the weight: each column that could be it, or else bare pairs."""
    if not 2 <= len(header) <= _WIDEST:
        return []
    samples = [set(islice(cells_of(column), _SAMPLE)) - {""} for column in range(len(header))]
    if (ends := _told_ends(header) or _shown_ends(header, samples)) is None:
        return []
    others = _others(header, ends)
    called = _having(header, _PROBABILITY, others) or _having(header, _WEIGHT, others)
    amounts = (column for column in others if not (_TIMES | _OBSERVED).intersection(_words(header[column])[-1:]))
    weights = called or [column for column in amounts if any(map(is_number, cells_of(column)))]
    return [ends._replace(weight=column) for column in weights] or [ends]


def which_weight(header: Sequence[str], choices: Sequence[EdgeColumns]) -> SmallregError:
    titles = " or ".join(quoted(header[columns.positions[2]]) for columns in choices[:5])
    return SmallregError(f"which column has the weights: {titles}? Call it probability or count, and no other")


def _sign_in_header(header: Sequence[str], columns: EdgeColumns) -> str:
    """What the titles show of a table of observations, if anything."""
    source, target = _words(header[columns.source]), _words(header[columns.target])
    weight_title = "" if columns.weight is None else header[columns.weight]
    weight = _words(weight_title)
    if _PROBABILITY.intersection(weight):
        return ""
    if not columns.is_told and set(source).isdisjoint(target):
        for column, words in ((columns.source, source), (columns.target, target)):
            if _TIMES.intersection(words[-1:]):
                return f"{quoted(header[column])} is a time, not a state"
    # The last word says what a column holds, but not in `trips_per_day`.
    is_amount = not {*_WEIGHT, "per", "of", "by", "in"}.isdisjoint(weight)
    if not is_amount and (_TIMES | _OBSERVED).intersection(weight[-1:]):
        return f"{quoted(weight_title)} is no count or probability"
    return ""


def _sign_in_pairs(sources: Iterable[str]) -> str:
    """One state at each time: a first column that counts the rows."""
    cells = list(sources)
    is_count = any(cells[0] == str(first) and cells == headers.numbers(len(cells), first) for first in (0, 1))
    return "its first column only counts the rows" if is_count else ""


def _sign_in_cells(sources: Iterable[str], targets: Iterable[str], weights: Iterable[str]) -> str:
    """Subjects by times: two columns whose values recur and never meet, beside one without fractions."""
    if next(iter(sources)) in targets:
        return ""
    first, second = Counter(sources), Counter(targets)
    do_recur = all(1 < len(values) < values.total() for values in (first, second))
    has_times = any(all(map(_WHOLE_OR_DATE.fullmatch, values)) for values in (first, second))
    if do_recur and has_times and first.keys().isdisjoint(second) and not any(map(_FRACTIONAL.search, weights)):
        return "its first two columns have no value in common"
    return ""


def refuse_observations(
    header: Sequence[str],
    columns: EdgeColumns,
    sources: Iterable[str],
    targets: Iterable[str],
    weights: Iterable[str] = (),
) -> None:
    """Refuse panel data, such as id,year,rating. `header` is empty if the table has none."""
    sign = _sign_in_header(header, columns) if header else ""
    if not sign and not columns.is_told and next(iter(sources), None) is not None:
        sign = _sign_in_pairs(sources) if columns.weight is None else _sign_in_cells(sources, targets, weights)
    if sign:
        raise SmallregError(
            f"this seems to be a table of observations, not of transitions: {sign}. Count how often each state "
            "follows each other, and list that as from,to,count; if these are such counts, give them that header"
        )


def _direction(header: Sequence[str], columns: EdgeColumns, transpose: bool) -> str:
    """Which way the edges run, if the header leaves it open, or if `transpose` undoes what the header turned."""
    start, end = quoted(header[columns.source]), quoted(header[columns.target])
    taken = f"taking the moves as from {end} to {start}" if transpose else f"taking the moves as from {start} to {end}"
    if not columns.is_told:
        return f"the header does not tell the direction; {taken}. To settle it, call the columns from and to"
    if transpose and columns.source > columns.target:
        return f"the header already puts {start} before {end}, and transposing turns that round; {taken}"
    return ""


def assumptions(header: Sequence[str], columns: EdgeColumns, transpose: bool) -> tuple[str, ...]:
    """What reading these columns takes for granted, in words. `header` is empty if the table has none."""
    skipped = headers.listed([header[column] for column in _others(header, columns)])
    if columns.weight is None:
        notes = ["counting each row as one move", skipped and f"skipping {skipped}"]
    else:
        notes = [skipped and f"taking {quoted(header[columns.weight])}, and skipping {skipped}"]
    if header:
        notes.append(_direction(header, columns, transpose))
    return tuple(filter(None, notes))
