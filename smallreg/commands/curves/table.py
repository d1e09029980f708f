"""The points as a table for people, and as CSV."""

import math
import re
from collections.abc import Container, Sequence
from decimal import Decimal
from fractions import Fraction

from fsm.base import limits
from fsm.base.known import Known
from fsm.base.numbers import fraction_text
from fsm.base.text import count_text, one_line
from fsm.formats.tables.result_csv import csv_text
from smallreg.commands.curves.columns import Column, Result
from smallreg.commands.curves.keys import Figure
from smallreg.commands.printing import Rows

_MOST_COLUMNS = 12
_WIDEST_CELL = 60
_NEGATIVE = re.compile(r"-\d+(\.\d+)?(e[-+]?\d{1,4})?", re.ASCII)


def _heading(name: str, taken: Container[str]) -> str:
    """A varied name goes by its place in the JSON, where a key has that name too."""
    return f"vary.{name}" if name in taken else name


def _is_open(value: float) -> bool:
    """Whether it may be infinite or not, as the quantile of a wait may at the very chance of ever arriving."""
    return isinstance(value, Known) and math.isinf(value) and value.low <= float(limits.EVENTS)


def _text(figure: Figure | None) -> str:
    """With no more digits than are known."""
    if figure is None or figure.value is None:
        return "-"
    value, error = figure
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) or error:
        known = value if isinstance(value, Known) else Known.within(value, error)
        if _is_open(value):
            return f"at least {known.amount_at_least()}"
        is_past_doubles = math.isinf(value) and math.isfinite(known.low)
        return "-" if math.isnan(value) else "above 1e308" if is_past_doubles else known.amount()
    if isinstance(value, int):
        return count_text(value)
    return one_line(fraction_text(value) if isinstance(value, Fraction) else value, _WIDEST_CELL)


def _remark(result: Result) -> str:
    if result.answer.error:
        return "failed"
    return "requirement not met" if result.breaches else "" if result.answer.passed else "did not pass"


def blocks(results: Sequence[Result], columns: Sequence[Column]) -> list[Rows | str]:
    shown, more = columns[:_MOST_COLUMNS], columns[_MOST_COLUMNS:]
    headings = [column.heading for column in shown]
    rows = [[*(_heading(name, headings) for name in results[0].point.values), *headings, ""]]
    for index, result in enumerate(results):
        cells = [_text(column.figures[index]) for column in shown]
        rows.append([*result.point.values.values(), *cells, _remark(result)])
    return [rows, f"--table has all {len(columns):,} columns." if more else ""]


def _cell(value: object) -> object:
    """Numbers keep every digit. Text that starts with a minus is marked as text, unless it is a plain number."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return None if math.isnan(value) or _is_open(value) else float(value)
    if isinstance(value, Fraction):
        value = fraction_text(value)
    return Decimal(value) if isinstance(value, str) and _NEGATIVE.fullmatch(value) else value


def as_csv(results: Sequence[Result], columns: Sequence[Column]) -> str:
    has_errors, rows = any(result.answer.error for result in results), []
    for index, result in enumerate(results):
        cells = {column.heading: (column.figures[index] or Figure(None)).value for column in columns}
        cells |= {"error": result.answer.error} if has_errors else {}
        row = {_heading(name, cells): value for name, value in result.point.values.items()} | cells
        rows.append({heading: _cell(value) for heading, value in row.items()})
    return csv_text(rows)
