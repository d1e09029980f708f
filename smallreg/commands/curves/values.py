"""`--vary NAME=VALUES`: lists and ranges, and all their combinations."""

import csv
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Context
from fractions import Fraction

from fsm.base.errors import LimitError, SmallregError, located, quoted
from fsm.base.numbers import fraction_text, log_of, parse_option, shortest_text
from fsm.base.text import count_text

MOST_POINTS = 10_000
_PLACE = re.compile(r"\{([\w-]+)\}")
_NAME = re.compile(r"\w[\w-]*")
# A path such as ../a.v is no range.
_RANGE = re.compile(r"(?P<first>[-+]?\.?\d[^/]*?(?:/\d+)?)\.\.(?!/)(?P<last>[^:]*)(?::(?P<times>[x×*])?(?P<step>.*))?")
_THOUSAND = re.compile(r"\b[1-9]\d{0,2},000\b")
_SIMPLE_NUMERATOR = 10**6
_DIGITS = 15
_MOST_BITS = 4000


def number_in(text: str) -> Fraction | None:
    with suppress(SmallregError):
        return parse_option(text)
    return None


def _text(value: Fraction) -> str:
    """A whole number, a decimal, or a simple fraction. Any other is rounded, as a high power of 1.1 is."""
    if value.denominator == 1:
        return fraction_text(value)
    rounded = Context(prec=_DIGITS).divide(value.numerator, value.denominator).normalize()
    is_simple = rounded != value and abs(value.numerator) < _SIMPLE_NUMERATOR
    return shortest_text(value) if is_simple else f"{rounded:g}"


def _check_size(points: int) -> None:
    if points > MOST_POINTS:
        raise LimitError(f"{count_text(points)} points are past the limit of {MOST_POINTS:,}; take larger steps")


def _by_steps(first: Fraction, last: Fraction, step: Fraction) -> list[Fraction]:
    if not step or (last - first) / step < 0:
        raise SmallregError("this step never gets to the end; write it like 20..100:20, or 5..1:-1")
    _check_size(count := (last - first) // step + 1)
    return [first + step * index for index in range(count)]


def _by_factors(first: Fraction, last: Fraction, factor: Fraction) -> list[Fraction]:
    if min(first, last, factor) <= 0 or not log_of(factor) or (last - first) * (factor - 1) < 0:
        raise SmallregError("this factor never gets to the end; write it like 1e2..1e6:x10, or 1..1e-6:x0.1")
    _check_size(math.floor(Fraction(log_of(last / first)) / Fraction(log_of(factor))))
    values, value = [], first
    while min(first, last) <= value <= max(first, last):
        values.append(value)
        value *= factor
        if value.numerator.bit_length() > _MOST_BITS < value.denominator.bit_length():
            # Far more digits than `_text` keeps, without letting them grow at every step.
            value = Fraction(Context(prec=4 * _DIGITS).divide(value.numerator, value.denominator))
    return values


def _expanded(item: str) -> list[str]:
    if not item:
        raise SmallregError("a value is empty")
    if not (found := _RANGE.fullmatch(item)):
        return [item]
    first, last = parse_option(found["first"]), parse_option(found["last"])
    if found["step"] is None and (last - first).denominator != 1:
        raise SmallregError("this range needs a step, as in 0.1..0.5:0.1")
    step = parse_option("1" if found["step"] is None else found["step"])
    return list(map(_text, (_by_factors if found["times"] else _by_steps)(first, last, step)))


def _values(text: str) -> list[str]:
    try:
        items = [item.strip() for item in next(csv.reader([text], skipinitialspace=True, strict=True))]
    except csv.Error:
        raise SmallregError('write the values on one line, and one that has a comma like "a=1,b=2"') from None
    if _THOUSAND.search(text):
        raise SmallregError("a comma parts the values here; write a thousand as 1000 or 1e3")
    values: dict[str, None] = {}
    for item in items:
        values |= dict.fromkeys(_expanded(item))
        _check_size(len(values))
    return list(values)


def combinations(varied: Sequence[str]) -> list[dict[str, str]]:
    """NAME -> value, for each point. The last name changes fastest.

    >>> combinations(["n=1e2..1e4:x10", "p=1/3"])
    [{'n': '100', 'p': '1/3'}, {'n': '1000', 'p': '1/3'}, {'n': '10000', 'p': '1/3'}]
    """
    values: dict[str, list[str]] = {}
    for each in varied:
        name, _, text = (part.strip() for part in each.partition("="))
        with located(f"--vary {quoted(each)}"):
            if not (_NAME.fullmatch(name) and text):
                raise SmallregError("write it like n=1,2,5 or n=20..41")
            if name in values:
                raise SmallregError(f"{name} is varied twice; give all its values at once")
            values[name] = _values(text)
    with located("--vary"):
        _check_size(math.prod(map(len, values.values())))
    return [dict(zip(values, chosen, strict=True)) for chosen in itertools.product(*values.values())]


def names_in(word: str) -> set[str]:
    return set(_PLACE.findall(word))


def filled(word: str, values: Mapping[str, str]) -> str:
    """Other braces stay, for Verilog joins nets with them."""
    return _PLACE.sub(lambda place: values.get(place[1], place[0]), word)
