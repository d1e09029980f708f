"""Asks about names that may be one state under two spellings.

A slip makes a state of its own, which then stands on one side of the table only. Among the targets it is a
*dead end*, which has no row. Among the sources it is an *entrance*, to which nothing leads. Both may also be meant.
"""

import re
import unicodedata
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import product

from fsm.base.errors import SmallregError, quoted
from fsm.formats.tables.titles import spaced

# The name of a row by which a chain is entered.
_ENTRY = re.compile(r"\W*(?:start|begin|entry|entrance|init|initial|new|bos|s(?=>))\W*", re.IGNORECASE)
# Slips are rare. More one-sided states than this are how the table is, as in a log of visited pages.
_MOST_SLIPS = 20
# Shorter names are all one letter apart.
_SHORTEST = 3
# So alike are `cloudy` and `cldy`, but not `contacted` and `converted`. Only so many names are compared in this way.
_LEAST_ALIKE, _MOST_COMPARED = 0.78, 2000


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(". ")


def _question(one: str, other: str, way: str) -> SmallregError:
    return SmallregError(f"are {quoted(one)} and {quoted(other)} one state? Then spell them alike; if not, {way}")


def _differ_in_numbers(one: str, other: str) -> bool:
    return re.sub(r"\d+", "", one) == re.sub(r"\d+", "", other)


def _shortenings(name: str) -> set[str]:
    """Two names share one of these if a letter was added, dropped, changed, or swapped with its neighbour."""
    return {name, *(name[:at] + name[at + 1 :] for at in range(len(name)))}


def _lookalike(name: str, names: Sequence[str]) -> str | None:
    """The only other name that is a letter away, or else resembles it. Several show a scheme, as in HHT, HH and HT."""
    if len(name) < _SHORTEST:
        return None
    # One slip leaves one half as it is, which spares most comparisons.
    head, tail, own = name[: len(name) // 2], name[len(name) // 2 + 1 :], _shortenings(name)
    near = (other for other in names if other.startswith(head) or other.endswith(tail))
    alike = [
        other for other in near if abs(len(other) - len(name)) <= 1 and other != name and own & _shortenings(other)
    ]
    if not alike and len(names) <= _MOST_COMPARED:
        alike = [other for other in names if _resembles(name, other)]
    return alike[0] if len(alike) == 1 else None


def _resembles(name: str, other: str) -> bool:
    """Whether the words that they do not share begin alike, unlike `paid` and `unpaid`, and differ little."""
    words = [re.findall(r"[^\W_]+", spaced(each)) for each in (name, other)]
    one, another = ("".join(word for word in own if word not in theirs) for own, theirs in (words, words[::-1]))
    return name != other and one[:1] == another[:1] and SequenceMatcher(None, one, another).ratio() >= _LEAST_ALIKE


def refuse_twins(names: Sequence[str], dead_ends: Sequence[str], may_have_twins: bool) -> None:
    """Twins differ only in their case or a last point. Aa and aa do so on purpose, as may any that each have a row."""
    together, rowless = "\n".join(names) + "\n", set(dead_ends)
    if (may_have_twins and not rowless) or (_folded(together) == together and ".\n" not in together):
        return
    first: dict[str, str] = {}
    for name in names:
        if (twin := first.setdefault(_folded(name), name)) == name or len(set(_folded(name))) <= 1:
            continue
        if twin in rowless or name in rowless:
            raise _question(twin, name, "give each a row, if only to itself")
        if not may_have_twins:
            raise _question(twin, name, "say so by naming the columns with --columns")


def refuse_slips(names: Sequence[str], dead_ends: Sequence[str], entrances: Sequence[str], is_matrix: bool) -> None:
    """Ask about a one-sided state that looks like another, and about an entrance beside a dead end, however spelled."""
    entrances = [name for name in entrances if not _ENTRY.fullmatch(name)]
    are_few = len(dead_ends) + len(entrances) <= _MOST_SLIPS
    if are_few:
        for name in (*dead_ends, *entrances):
            if (other := _lookalike(name, names)) and not _differ_in_numbers(name, other):
                way = "give {} a row, if only to itself" if name in dead_ends else "add a move into {}, of weight 0"
                raise _question(other, name, way.format(quoted(name)))
    if not is_matrix:
        # Whoever lists the moves of a funnel begins with its entrance.
        entrances = [name for name in entrances if name != names[0]]
    for entrance, dead_end in product(entrances, dead_ends) if are_few or is_matrix else ():
        # An edge list may well lead from s0 to s9, but the two sides of a matrix should be numbered alike.
        if is_matrix or not _differ_in_numbers(entrance, dead_end):
            question = _question(entrance, dead_end, f"give {quoted(dead_end)} a row, if only to itself")
            raise SmallregError(f"nothing leads to {quoted(entrance)}, and {quoted(dead_end)} has no row; {question}")
