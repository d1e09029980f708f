"""`--require`: a comparison that holds only if it does for every value within the stated error."""

import math
import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from fsm.base.errors import SmallregError, located, quoted
from fsm.base.known import Known
from fsm.base.numbers import fraction_text, parse_option, to_fraction
from fsm.base.text import one_line
from smallreg.commands.curves.keys import Figure, figures, lacking
from smallreg.commands.curves.values import number_in

_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}
# The last sign counts, for a label may hold one.
_FORM = re.compile(r"(?P<key>.*[^<>=!\s])\s*(?P<sign><=|>=|==|<|>)\s*(?P<bound>[^<>=\s][^<>]*)", re.DOTALL)
_INFINITE = {"inf": math.inf, "-inf": -math.inf}
_WORDS = {"true": True, "false": False}

Limit = Fraction | float


def _limits(figure: Figure) -> tuple[Limit, Limit] | None:
    """Between which a number lies, exactly. None for anything else."""
    value, error = figure
    if isinstance(value, str):
        value = number_in(value)
    if value is None or isinstance(value, bool):
        return None
    if isinstance(value, float) and not math.isfinite(value):
        # A wait that is too long for a double is only known to be above some number.
        limits = (value.low, value.high) if isinstance(value, Known) else (value, value)
        return None if any(map(math.isnan, limits)) else limits
    if not math.isfinite(error):
        return -math.inf, math.inf
    # Without an error, 0.1 is the tenth that was typed.
    middle = Fraction(value) if error else to_fraction(value)
    return middle - Fraction(error), middle + Fraction(error)


def _stated(figure: Figure) -> str:
    value, error = figure
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, float):
        return repr(float(value)) + (f" ± {error:.2g}" if error and math.isfinite(value) else "")
    return quoted(value) if isinstance(value, str) else one_line(fraction_text(Fraction(value)), 60)


@dataclass(frozen=True)
class Requirement:
    key: str
    sign: str
    bound: str

    @staticmethod
    def key_in(text: str) -> str:
        """Of a requirement that may still have a {NAME} anywhere."""
        found = _FORM.fullmatch(text.strip())
        return found["key"] if found else text

    @staticmethod
    def parsed(text: str) -> "Requirement":
        if not (found := _FORM.fullmatch(text.strip())):
            raise SmallregError(
                f"--require {quoted(text)}: write it like 'failure<1e-6', in quotes, with <, <=, >, >= or =="
            )
        requirement = Requirement(*found.groups())
        if requirement.sign != "==" and requirement.number is None:
            with located(f"--require {quoted(text)}"):
                parse_option(requirement.bound)
        return requirement

    def __str__(self) -> str:
        return one_line(f"{self.key}{self.sign}{self.bound}", 100)

    @property
    def number(self) -> Limit | None:
        return _INFINITE.get(self.bound.lower()) or number_in(self.bound)

    def holds_for(self, figure: Figure) -> bool | None:
        """None where that cannot be decided.

        >>> [Requirement.parsed(f"x<{bound}").holds_for(Figure(1.0, 0.25)) for bound in (0.5, 1.1, 2)]
        [False, None, True]
        """
        value, number, limits = figure.value, self.number, _limits(figure)
        if limits and number is not None:
            at_ends = {_SIGNS[self.sign](limit, number) for limit in limits}
            is_inside = limits[0] < number < limits[1]
            return None if is_inside or len(at_ends) > 1 else at_ends.pop()
        if self.sign != "==":
            return None
        if isinstance(value, str):
            return value == self.bound
        if self.bound.lower() == "null":
            return value is None or (isinstance(value, float) and not math.isfinite(value))
        if isinstance(value, bool) and self.bound.lower() in _WORDS:
            return value is _WORDS[self.bound.lower()]
        return None

    def breach(self, keys: Mapping[str, Any]) -> str | None:
        """Why this does not pass at a point with these `keys`, unless it does."""
        if lacking(keys, self.key):
            return f"{self} cannot be decided: {one_line(self.key, 60)} is missing"
        for name, figure in figures(keys, self.key).items():
            if not (verdict := self.holds_for(figure)):
                outcome = "cannot be decided" if verdict is None else "does not hold"
                return f"{self} {outcome}: {one_line(name, 60)} is {_stated(figure)}"
        return None
