"""The names of a matrix's rows and columns, and how they are matched to each other.

>>> aligned(["AA+", "AA"], ["D", "AA.", "AA"], "table")[:3]
(['AA+', 'AA', 'D'], [1, 2, 0], [0, 1, 2])
"""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fsm.base.errors import SmallregError, quoted

_MOST_NAMED = 5
# The name of a row by which a chain is entered.
_ENTRY = re.compile(r"\W*(?:start|begin|entry|entrance|init|initial|new|bos|s(?=>))\W*", re.IGNORECASE)


class Alignment(NamedTuple):
    """The states are the rows, and then the columns that have no row. Column `order[i]` is state `states[i]`."""

    keys: list[str]
    order: list[int]
    states: list[int]
    notes: tuple[str, ...] = ()


def listed(names: Sequence[Any], called: Callable[[Any], str] = quoted) -> str:
    """A few names for a message."""
    more = [f"{len(names) - _MOST_NAMED:,} more"] if len(names) > _MOST_NAMED else []
    return ", ".join([*map(called, names[:_MOST_NAMED]), *more])


def check_different(names: Sequence[str], what: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise SmallregError(f"{quoted(name)} is given twice in {what}")


def _loosely(names: Sequence[str]) -> list[str]:
    """Without case and punctuation, and without the X that R puts before a column's leading digit.

    A sign at either end stays, since -1 is not 1, nor is A+ the same as A-.
    """
    return [re.sub(r"^x(?=\d)|\.0*$|(?!^[-−<>]|[-−+]+$)[\W_]", "", name.casefold()) for name in names]


def _as_in_r(names: Sequence[str]) -> list[str]:
    """As R's `make.names` spells the titles of columns: AA+ and AA- become AA. and AA..1."""
    spelled = [re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}") for name in names]
    uses = Counter(name for name, valid in zip(names, spelled, strict=True) if name == valid)
    for at, valid in enumerate(spelled):
        if valid != names[at]:
            spelled[at] = f"{valid}.{uses[valid]}" if uses[valid] else valid
            uses[valid] += 1
    return spelled


def partners(rows: Sequence[str], columns: Sequence[str]) -> dict[int, int]:
    """Row -> the column of its name, under the spelling that pairs the most and keeps all names apart."""
    best: dict[int, int] = {}
    for row_spelling, column_spelling in ((list, list), (_loosely, _loosely), (_as_in_r, list)):
        wanted = row_spelling(rows)
        position = {name: column for column, name in enumerate(column_spelling(columns))}
        if len(position) == len(columns) and len(set(wanted)) == len(rows):
            found = {row: position[name] for row, name in enumerate(wanted) if name in position}
            best = max(best, found, key=len)
        if len(best) == min(len(rows), len(columns)):
            break
    return best


def are_the_same(rows: Sequence[str], columns: Sequence[str]) -> bool:
    return len(rows) == len(columns) == len(partners(rows, columns)) > 0


def mostly_agree(rows: Sequence[str], columns: Sequence[str]) -> bool:
    """Whether most names on the shorter side are also on the other."""
    return 2 * len(partners(rows, columns)) > min(len(rows), len(columns))


def numbers(count: int, first: int = 0) -> list[str]:
    return [str(number) for number in range(first, first + count)]


def by_position(keys: list[str], count: int, *notes: str) -> Alignment:
    return Alignment(keys, list(range(count)), list(range(count)), notes)


def _refuse_slips(lone_rows: list[str], lone_columns: list[str], what: str) -> None:
    """A row without a column and a column without a row may be one state under two names."""
    for row in lone_rows[:100]:
        if _ENTRY.fullmatch(row) or is_total(row):
            continue
        others = [column for column in lone_columns if not is_total(column)]
        alike = difflib.get_close_matches(row, others[:100], n=1, cutoff=0.75)
        if alike or len(others) == sum(not is_total(name) for name in lone_rows):
            column = quoted((alike or others)[0])
            raise SmallregError(
                f"the {what} has a row {quoted(row)}, but no such column; is it the column {column}? "
                f"If so, give both one name. If not, add a column {quoted(row)} of zeros"
            )


def is_total(name: str) -> bool:
    return bool(re.fullmatch(r"(?:(?:grand|row|col|column)[ _.]?)?(?:totals?|sums?)|all|σ|∑", name.lower()))


def aligned(rows: list[str], columns: list[str], what: str) -> Alignment:
    """`what` is "frame" or "table"."""
    check_different(rows, f"the {what}'s rows")
    check_different(columns, f"the {what}'s columns")
    column_of = partners(rows, columns)
    if len(column_of) < len(rows) == len(columns):
        for side, own, names in (("row", rows, columns), ("column", columns, rows)):
            # pandas numbers a side that has no names. But a table of counts may also have the states 0, 1, 2 there.
            if own == numbers(len(rows)):
                note = (
                    f"taking the numbers of the {side}s as positions, so {side} 0 is the state {quoted(names[0])}; "
                    "if they are states, give each state both a row and a column"
                )
                return by_position(names, len(rows), *([note] if column_of else []))
        if not column_of:
            note = f"the {what}'s rows and columns have no name in common; matching them by position"
            return by_position(rows, len(rows), note)
    if not column_of:
        shape = f"{len(rows):,} row(s) and {len(columns):,} column(s)"
        raise SmallregError(f"a {what} of {shape} must be square, or have the same names for its rows and columns")
    lone = sorted(set(range(len(columns))) - set(column_of.values()))
    lone_columns = [columns[column] for column in lone]
    _refuse_slips([name for row, name in enumerate(rows) if row not in column_of], lone_columns, what)
    are_loosely_alike = len(set(_loosely(rows))) < len(rows)
    respelled = [
        f"taking the column {quoted(columns[column])} as {quoted(rows[row])}, and so on, as R spells names"
        for row, column in column_of.items()
        if rows[row] != columns[column] and (are_loosely_alike or _loosely([rows[row]]) != _loosely([columns[column]]))
    ]
    states = [*column_of, *range(len(rows), len(rows) + len(lone))]
    return Alignment([*rows, *lone_columns], [*column_of.values(), *lone], states, tuple(respelled[:1]))
