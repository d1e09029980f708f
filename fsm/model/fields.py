"""A register: the values of its fields, the ways to select its states, and whether it counts at all.

A state's *value* is its lowest field, or its code if it has no fields. For an extracted machine that is `--state`.
"""

import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fsm.base.arrays import Flags, Floats, Ints
from fsm.base.errors import SmallregError, quoted, unknown
from fsm.base.numbers import brief, parse_option, to_count, to_double
from fsm.model.table import Table

# A code, a state's name, a label or a condition on a field, or several of them.
Selection = int | str | Iterable[int | str]
SATURATED = "saturated"
_NUMERAL = re.compile(r"[-+−]?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]{1,20})?")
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


def values_named(names: Sequence[str]) -> Floats | None:
    """The numbers that these `names` spell, if all do. With a zero in front, as in 01, digits are only a name."""
    if not names or not all(map(_NUMERAL.fullmatch, names)):
        return None
    return np.array([float(name.replace("−", "-")) for name in names])


def several(given: object) -> list[Any]:
    """What may be given alone, or in a list."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Register:
    """The states of a Machine, without its moves: their codes, their fields, and what they are called."""

    name: str
    bits: int
    codes: Ints
    estimates: Floats
    labels: Mapping[str, Flags] = field(default_factory=dict)
    names: Mapping[int, str] = field(default_factory=dict)
    # Named parts of the register with their widths, the most significant first.
    fields: tuple[tuple[str, int], ...] = ()
    # The fields that hold two's complement numbers. `code` stands for the whole register.
    signed: frozenset[str] = frozenset()

    @property
    def states(self) -> int:
        """The number of states."""
        return len(self.codes)

    @cached_property
    def saturated(self) -> Flags:
        return self.labels.get(SATURATED, np.zeros(self.states, bool))

    def state_of(self, code: int) -> int:
        code = to_count(code, "a code")
        state = int(np.searchsorted(self.codes, code)) if code <= int(self.codes[-1]) else 0
        if int(self.codes[state]) != code:
            raise SmallregError(f"{quoted(self.name)} has no state with code {brief(code)}")
        return state

    def labels_of(self, state: int) -> tuple[str, ...]:
        return tuple(label for label, flags in self.labels.items() if flags[state])

    def select(self, selection: Selection) -> Flags:
        """The states that a code, a state's name, a label or a condition stands for, or any of several.

        An integer is a code. A text is a label, or else a name, or else a code in digits, or else a condition.

        >>> import fsm
        >>> fsm.morris(bits=2).select(["code<1", "1", "saturated"]).tolist()
        [True, True, False, True]
        """
        chosen = np.zeros(self.states, bool)
        for each in several(selection):
            if isinstance(each, str) and each in self.labels:
                chosen |= self.labels[each]
            elif isinstance(each, str) and each not in self._codes_by_name and is_condition(each):
                chosen |= satisfying(self, each)
            elif each == SATURATED and each not in self._codes_by_name and self.saturated.any():
                chosen |= self.saturated
            else:
                chosen[self.state_of(self._code_for(each))] = True
        return chosen

    def _code_for(self, state: int | str) -> int:
        if not isinstance(state, str):
            return state
        if state in self._codes_by_name:
            return self._codes_by_name[state]
        if self.named_values is None and state.isascii() and state.isdigit():
            return to_count(state, "a code")
        # Where the states are called -1, 0.5 and 2.0, a 2 is that state and a 3 is none.
        if self.named_values is not None and (value := values_named([state])) is not None:
            for code in self.codes[self.named_values == value].tolist():
                return int(code)
        kind = "state or label" if self.names else "label"
        raise unknown(kind, state, [*self.labels, *self._codes_by_name])

    @cached_property
    def named_values(self) -> Floats | None:
        """The numbers that the states are called by, if all are."""
        if len(self.names) < self.states:
            return None
        return values_named([self.names[code] for code in self.codes.tolist()])

    @property
    def is_named_by_estimates(self) -> bool:
        return self.named_values is not None and np.array_equal(self.named_values, self.estimates)

    @cached_property
    def _codes_by_name(self) -> dict[str, int]:
        return {name: code for code, name in self.names.items()}


def _unspaced(name: str) -> str:
    return "".join(name.split())


def _layout(machine: Register) -> dict[str, tuple[int, int]]:
    """Name -> lowest bit and width, from the lowest field up."""
    layout, low = {}, 0
    for name, width in reversed(machine.fields):
        layout[name], low = (low, width), low + width
    return layout | {CODE: layout.get(CODE, (0, machine.bits))}


def value_name(machine: Register) -> str:
    return machine.fields[-1][0] if machine.fields else CODE


def _values(machine: Register, field: str, is_signed: bool) -> Ints:
    low, width = _layout(machine)[field]
    unsigned = (machine.codes >> low) & ((1 << width) - 1)
    sign = 1 << (width - 1)
    return (unsigned ^ sign) - sign if is_signed else unsigned


def state_values(machine: Register) -> Ints:
    return field_values(machine, value_name(machine))


def signs_from_estimates(machine: Register) -> frozenset[str]:
    """Where nothing declares the signs: the value is signed if the estimates are just those signed values."""
    signed = _values(machine, value_name(machine), is_signed=True)
    is_signed = signed.min() < 0 and np.array_equal(machine.estimates, signed.astype(np.float64))
    return frozenset([value_name(machine)] if is_signed else [])


def field_named(machine: Register, name: str) -> str | None:
    """The field as the machine spells it. Spaces do not matter."""
    layout = _layout(machine)
    return name if name in layout else next((each for each in layout if _unspaced(each) == _unspaced(name)), None)


def field_values(machine: Register, name: str) -> Ints:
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


def _compared_estimates(machine: Register, compare: Callable[[Floats, float], Flags], number: str) -> Flags:
    """An estimate that is the `number` but for rounding, as a sum of thirds may be, counts as that."""
    bound = to_double(parse_option(number), "the estimate")
    return compare(np.where(np.isclose(machine.estimates, bound, rtol=_ULPS, atol=0), bound, machine.estimates), bound)


def satisfying(machine: Register, condition: str) -> Flags:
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


def has_own_estimates(machine: Register) -> bool:
    """Whether the estimates say more than the states' values do."""
    return not np.array_equal(machine.estimates, state_values(machine).astype(np.float64))


def values_count(values: Floats, table: Table) -> bool:
    """Whether the `values` are a count: each step adds 1 on average, until it stays or wraps at the top."""
    is_top = values == values.max()
    gains = np.bincount(table.sources, table.chances * (values[table.targets] - values[table.sources]), len(values))
    is_unbiased = np.allclose(gains[~is_top], 1, rtol=_ROUNDING, atol=0)
    stays_or_wraps = np.isin(gains[is_top], (0, values.min() - values.max())).all()
    return bool(is_unbiased and stays_or_wraps and not is_top.all())
