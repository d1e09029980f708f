"""What the titles of a table's columns say: which are the *ends* of an edge, its source and its target, and its weight.

The ends are one thing at two times, as `from` and `to` are, or `previous_state` and `state`.

>>> ends_in(["count", "to", "from"]), ends_in(["state_t1", "state_t0", "n"]), ends_in(["left", "right", "n"])
((2, 1), (1, 0), None)
>>> [is_weight(title) for title in ("n_trips", "trips per day", "price")]
[True, True, False]
"""

import re
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

# Of the words for the two ends, those that no state is called, and that mean nothing else.
_SOURCE, _TARGET = "from source src origin", "to target tgt dst dest destination"
# Words that place a column in time, from the earliest to the latest. A title without any is in the present.
_TENSES = {
    -2: f"{_SOURCE} start first initial row",
    -1: "previous prev prior before old last past lag lagged former earlier pre yesterday",
    0: "current curr cur now present this today",
    1: "next new after following later subsequent post second tomorrow",
    2: f"{_TARGET} end final col column",
}
_TENSE_OF = {word: tense for tense, words in _TENSES.items() for word in words.split()}
# As in t-1, t+1, t_minus_1 and tm1.
_OFFSET = re.compile(r"(?<![a-z])([tnk])[\s_]*([-−+]|minus|plus|[mp])[\s_]*([0-9]{1,9})")
_TIMES = {"t", "time", "timestamp", "date", "datetime", "year", "quarter", "month", "week", "day", "hour"}
_TIMES |= {"period", "wave", "visit", "step", "cycle"}
_YEARS = range(1900, 2200)
_PROBABILITY = {"probability", "probabilities", "prob", "p", "chance"}
# Whatever says how often a move was made. A price, a duration or a distance does not.
_COUNTED = (
    "counts?|cnt|weights?|frequency|freq|share|proportion|fraction|percent|percentage|pct|n"
    "|transitions|moves|trips|visits|clicks|events|occurrences|observations|cases|users|customers|firms|people"
)
# pandas and charts give these titles to counts, but so does anyone to a price or a length.
_AMOUNT = "value|total|size"
_WEIGHT = re.compile(rf"(?:n|num|number|count)(?: .+)?|(?:.+ )?(?:{_COUNTED})(?: (?:per|of|by|in) .+)?|{_AMOUNT}|w|")
# A number of these may be how long a move took, whatever else its title says.
_DURATION = re.compile(r"\b(?:(?:nano|micro|milli)?second|minute|hour|day|week|month|year|cycle|clock|tick|step)s\b")
# An edge list has no more columns than this.
WIDEST = 50


def spaced(title: str) -> str:
    """In small letters, with the words of camelCase set apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower()


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", spaced(title))


def is_probability(title: str) -> bool:
    return not _PROBABILITY.isdisjoint(_words(title))


def is_weight(title: str) -> bool:
    """Also without a word, as pandas leaves a column of counts."""
    return is_probability(title) or (bool(_WEIGHT.fullmatch(" ".join(_words(title)))) and not is_duration(title))


def is_amount(title: str) -> bool:
    return " ".join(_words(title)) in _AMOUNT.split("|")


def is_duration(title: str) -> bool:
    return bool(_DURATION.search(" ".join(_words(title))))


def is_time_or_id(title: str) -> bool:
    """The last word says what a column holds."""
    return not {"id", *_TIMES}.isdisjoint(_words(title)[-1:])


def are_from_and_to(source: str, target: str) -> bool:
    """`start` and `end` could also be the states of a matrix."""
    return all(set(_words(title)) & set(known.split()) for title, known in ((source, _SOURCE), (target, _TARGET)))


class _Title(NamedTuple):
    """A title taken apart: `prev_state_t2` has the subject `state t`, the tense -1 and the time 2."""

    subject: list[str]
    tense: int
    time: int | None

    @staticmethod
    def of(title: str) -> "_Title":
        text, tense = spaced(title), 0
        if offset := _OFFSET.search(text):
            tense = int(offset[3]) if offset[2] in ("+", "plus", "p") else -int(offset[3])
            text = _OFFSET.sub(r"\1", text)
        words = _words(text)
        tense += sum(_TENSE_OF.get(word, 0) for word in words)
        # The numbers in t0 and in rating_2020 are times. That in node1 is none.
        numbers = map(int, re.findall(r"[0-9]{1,9}", text))
        time = next((number for number in numbers if number in _YEARS or not _TIMES.isdisjoint(words)), None)
        return _Title([word for word in words if word not in _TENSE_OF], tense, time)

    def is_before(self, other: "_Title") -> bool:
        if self.tense or other.tense or self.time is None or other.time is None:
            return self.tense < other.tense
        return self.time < other.time


def is_before(one: str, other: str) -> bool:
    return _Title.of(one).is_before(_Title.of(other))


def _evidence(source: str, target: str) -> tuple[bool, ...]:
    """The signs that these titles are those of the two ends, the strongest first."""
    one, other = _Title.of(source), _Title.of(target)
    if not one.is_before(other):
        return ()
    # A title such as `previous` takes its subject from the other.
    is_implied = not (one.subject and other.subject) and not any(map(is_time_or_id, (source, target)))
    return are_from_and_to(source, target), one.subject == other.subject, one.tense < 0 < other.tense, is_implied


def ends_in(header: Sequence[str]) -> tuple[int, int] | None:
    """The columns of the sources and of the targets, if the titles show one such pair better than any other."""
    if len(header) > WIDEST:
        return None
    columns = [column for column, title in enumerate(header) if _Title.of(title).tense or not is_weight(title)]
    evidence = {(left, right): _evidence(header[left], header[right]) for left, right in permutations(columns, 2)}
    strongest = max(evidence.values(), default=())
    best = [ends for ends, signs in evidence.items() if signs == strongest]
    return best[0] if any(strongest) and len(best) == 1 else None
