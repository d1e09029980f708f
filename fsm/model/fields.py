"""The fields of a register: their values, conditions on them, and whether a machine counts at all.

A state's *value* is its lowest field, or its code if it has no fields. For an extracted machine that is `--state`.
"""

import operator
import re
from collections.abc import Callable
from typing import Protocol

import numpy as np

from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import SmallregError, quoted, unknown
from fsm.base.numbers import parse_option, to_double
from fsm.model.table import Table

# The whole register, unless a field has this name.
CODE = "code"
# Likewise in a condition, what a state reports.
_ESTIMATE = "estimate"
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
# A field's name may be any expression, so it is the last comparison that counts.
_CONDITION = re.compile(r"(?P<field>.*[^<>=!])(?P<comparison>[<>=!]=|[<>=])(?P<number>[^<>=]+)", re.DOTALL)
_VERILOG_BASE = re.compile(r"\d*'(?P<base>[bodh])", re.IGNORECASE)
_BASES = {"b": 2, "o": 8, "d": 10, "h": 16}
# A mean step this close to 1 is 1, but for rounding.
_ROUNDING = 1e-12
_ULPS = 1e-15


class Fielded(Protocol):
    """What the fields of a Machine are read from."""

    @property
    def bits(self) -> int: ...
    @property
    def fields(self) -> tuple[tuple[str, int], ...]: ...
    @property
    def signed(self) -> frozenset[str]: ...
    @property
    def codes(self) -> Ints: ...
    @property
    def estimates(self) -> Floats: ...


def _unspaced(name: str) -> str:
    return "".join(name.split())


def _layout(machine: Fielded) -> dict[str, tuple[int, int]]:
    """Name -> lowest bit and width, from the lowest field up."""
    layout, low = {}, 0
    for name, width in reversed(machine.fields):
        layout[name], low = (low, width), low + width
    return layout | {CODE: layout.get(CODE, (0, machine.bits))}


def value_name(machine: Fielded) -> str:
    return machine.fields[-1][0] if machine.fields else CODE


def _values(machine: Fielded, field: str, is_signed: bool) -> Ints:
    low, width = _layout(machine)[field]
    unsigned = (machine.codes >> low) & ((1 << width) - 1)
    sign = 1 << (width - 1)
    return (unsigned ^ sign) - sign if is_signed else unsigned


def state_values(machine: Fielded) -> Ints:
    return field_values(machine, value_name(machine))


def signs_from_estimates(machine: Fielded) -> frozenset[str]:
    """Where nothing declares the signs: the value is signed if the estimates are just those signed values."""
    signed = _values(machine, value_name(machine), is_signed=True)
    is_signed = signed.min() < 0 and np.array_equal(machine.estimates, signed.astype(np.float64))
    return frozenset([value_name(machine)] if is_signed else [])


def field_named(machine: Fielded, name: str) -> str | None:
    """The field as the machine spells it. Spaces do not matter."""
    layout = _layout(machine)
    return name if name in layout else next((each for each in layout if _unspaced(each) == _unspaced(name)), None)


def field_values(machine: Fielded, name: str) -> Ints:
    """What a field holds in each state."""
    if (field := field_named(machine, name)) is None:
        raise unknown("field", name.strip(), _layout(machine))
    return _values(machine, field, field in machine.signed)


def _whole_number(text: str) -> int:
    text = text.strip()
    try:
        if prefix := _VERILOG_BASE.match(text):
            return int(text[prefix.end() :], _BASES[prefix["base"].lower()])
        return int(text, 10 if text.lstrip("+-").isdigit() else 0)
    except ValueError:
        raise SmallregError(
            f"a field is compared with a whole number, not {quoted(text)}; `extract --label` takes any expression"
        ) from None


def is_condition(text: str) -> bool:
    return _CONDITION.fullmatch(text) is not None


def _compared_estimates(machine: Fielded, compare: Callable[[Floats, float], Flags], number: str) -> Flags:
    """An estimate that is the `number` but for rounding, as a sum of thirds may be, counts as that."""
    bound = to_double(parse_option(number), "the estimate")
    return compare(np.where(np.isclose(machine.estimates, bound, rtol=_ULPS, atol=0), bound, machine.estimates), bound)


def satisfying(machine: Fielded, condition: str) -> Flags:
    """The states in which a `condition` holds: `len>=21` or `estimate>1e6`, or several joined by `&&`."""
    whole = _CONDITION.fullmatch(condition)
    is_one = whole is not None and field_named(machine, whole["field"]) is not None
    chosen = np.ones(len(machine.codes), bool)
    for part in [condition] if is_one else condition.split("&&"):
        if not (match := _CONDITION.fullmatch(part)):
            raise SmallregError(f"expected a field, a comparison and a number, not {quoted(part.strip())}")
        compare = _COMPARISONS[match["comparison"]]
        if match["field"].strip() == _ESTIMATE and field_named(machine, _ESTIMATE) is None:
            chosen &= _compared_estimates(machine, compare, match["number"])
        else:
            chosen &= compare(field_values(machine, match["field"]), _whole_number(match["number"]))
    return chosen


def has_own_estimates(machine: Fielded) -> bool:
    """Whether the estimates say more than the states' values do."""
    return not np.array_equal(machine.estimates, state_values(machine).astype(np.float64))


def values_count(values: Floats, table: Table) -> bool:
    """Whether the `values` are a count: each step adds 1 on average, until it stays or wraps at the top."""
    is_top = values == values.max()
    gains = np.bincount(table.sources, table.chances * (values[table.targets] - values[table.sources]), len(values))
    is_unbiased = np.allclose(gains[~is_top], 1, rtol=_ROUNDING, atol=0)
    stays_or_wraps = np.isin(gains[is_top], (0, values.min() - values.max())).all()
    return bool(is_unbiased and stays_or_wraps and not is_top.all())
