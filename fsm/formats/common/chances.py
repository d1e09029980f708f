"""Probabilities that come as Python's own values, from a graph or from the arguments of a call."""

from collections.abc import Iterable
from fractions import Fraction

from fsm.base.errors import SmallregError, located
from fsm.base.numbers import to_fraction
from fsm.model.numerals import may_be_rounded


def added_up(chances: Iterable[tuple[int, object]], what: str) -> tuple[dict[int, Fraction], bool]:
    """Code -> probability with repeats added up, and whether any may have been rounded. Errors name `what`."""
    row: dict[int, Fraction] = {}
    given = list(chances)
    with located(what):
        for code, chance in given:
            exact = to_fraction(chance, "a probability")
            if code in row and min(exact, row[code]) < 0:
                raise SmallregError("one of two parallel edges has a negative probability")
            row[code] = row.get(code, 0) + exact
    return row, any(may_be_rounded(chance) for _, chance in given)
