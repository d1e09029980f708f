"""Asks about names that may be one state under two spellings.

A slip makes a state of its own, which then stands on one side of the table only. Among the targets it is a
*dead end*, which has no row. Among the sources it is an *entrance*, to which nothing leads. Both may also be meant.
"""

import re
import unicodedata
from collections.abc import Sequence
from itertools import product

from fsm.base.errors import SmallregError, quoted

# The name of a row by which a chain is entered.
_ENTRY = re.compile(r"\W*(?:start|begin|entry|entrance|init|initial|new|bos|s(?=>))\W*", re.IGNORECASE)
# Slips are rare. More one-sided states than this are how the table is, as in a log of visited pages.
_MOST_SLIPS = 20
# Shorter names are all one letter apart.
_SHORTEST = 3
# Many short words differ only in their vowels, as `rain` and `run` do.
_FEWEST_CONSONANTS = 4
# Among more names than this, only those are compared that share a half, as one slip leaves it.
_MOST_COMPARED = 2000


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(". ")


def _question(one: str, other: str, way: str) -> SmallregError:
    return SmallregError(f"are {quoted(one)} and {quoted(other)} one state? Then spell them alike; if not, {way}")


def _differ_in_numbers(one: str, other: str) -> bool:
    return re.sub(r"\d+", "", one) == re.sub(r"\d+", "", other)


def _are_alike(name: str, other_name: str) -> bool:
    """Whether their letters differ only in vowels, or by one that was changed, added, dropped or swapped."""
    one, other = (re.sub(r"[\s_]", "", each.casefold()) for each in (name, other_name))
    consonants, others = (re.sub(r"(?<=.)[aeiou]", "", each) for each in (one, other))
    if consonants == others and len(consonants) >= _FEWEST_CONSONANTS:
        return True
    while one and one[0] == other[:1]:
        one, other = one[1:], other[1:]
    is_swapped = other == one[1::-1] + one[2:]
    return is_swapped or one[1:] == other[1:] or one[1:] == other or one == other[1:]


def _lookalike(name: str, names: Sequence[str]) -> str | None:
    """The only other name that is like it. Several show a scheme, as in HHT, HH and HT."""
    if len(name) < _SHORTEST:
        return None
    if len(names) > _MOST_COMPARED:
        head, tail = name[: len(name) // 2], name[len(name) // 2 + 1 :]
        names = [other for other in names if other.startswith(head) or other.endswith(tail)]
    alike = [other for other in names if other != name and _are_alike(name, other)]
    return alike[0] if len(alike) == 1 else None


def refuse_twins(names: Sequence[str], dead_ends: Sequence[str], may_have_twins: bool) -> None:
    """Twins differ only in their case or a last point. Aa and aa do so on purpose, as may any that each have a row."""
    together, rowless = "\n".join(names) + "\n", set(dead_ends)
    if (may_have_twins and not rowless) or (_folded(together) == together and ".\n" not in together):
        return
    first: dict[str, str] = {}
    for name in names:
        twin = first.setdefault(_folded(name), name)
        is_one_letter = len(set(_folded(name))) <= 1 and not _folded(name).isdigit()
        if twin == name or is_one_letter:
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
