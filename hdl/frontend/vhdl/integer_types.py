"""Makes each integer type of the user's a subtype of a type of 32 or 64 bits, in which a simulator computes.

GHDL's synthesizer computes in the bits of the type itself, and as signed: in `range 0 to 15` it has 9 < 2.
Each gets a wide type of its own, since subtypes of `integer` would share their overloaded subprograms and operators.
"""

import re
from collections.abc import Callable
from functools import partial
from itertools import count

from fsm.base.errors import SmallregError
from hdl.frontend.vhdl.text import STRING, Files, names_in, whole

# A physical type has its units before the semicolon.
_TYPE = re.compile(rf"{STRING}|\btype\s+(\w+|\\.+?\\)\s+is\s+range\b((?:(?!\bunits\b)[^;])*);", re.IGNORECASE)
_CALL = re.compile(r"\b(?!(?:to|downto|abs|real)\b)\w+\s*\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)")
_REAL_CONSTANT = re.compile(r"\bconstant\s([\w\s,]+):\s*real\b")


def _is_real(bounds: str, constants: set[str]) -> bool:
    """GHDL refuses a wrong guess: a real type has no `'pos`, and an integer type takes no `range 1.0 to 0.0`."""
    if re.match(r"\s*-?\d+\s+(down)?to\b", bounds):
        return False
    return bool(re.search(r"\d\.\d|\b(real|math_\w+)\b", bounds) or constants.intersection(re.findall(r"\w+", bounds)))


def _declarations(name: str, bounds: str, direction: str, number: int) -> str:
    """GHDL works out the bounds, which may be of any integer type. `'pos` makes them fit every other."""
    given, wide = f"smallreg_given_{number}", f"smallreg_wide_{number}"
    low, high, left, right = (f"{given}'pos({given}'{end})" for end in ("low", "high", "left", "right"))
    is_long = f"boolean'pos({low} < {-(2**31)} or {high} >= {2**31})"
    most = f"({2**31 - 1} + {is_long} * {2**63 - 2**31})"
    return (
        f"type {given} is range {bounds}; type {wide} is range -{most} - 1 to {most}; "
        f"subtype {name} is {wide} range {left} {direction} {right};"
    )


def with_wide_types(files: Files, place_at: Callable[[str, int], str]) -> Files:
    reals, numbers = names_in(_REAL_CONSTANT, whole(files)), count()

    def widened(copy: str, found: re.Match[str]) -> str:
        name, bounds = found.groups("")
        # What a function or a conversion is given says nothing of the bounds.
        outermost = _CALL.sub("called", bounds.lower())
        if not name:
            return found[0]
        if _is_real(outermost, reals):
            return f"{found[0]} subtype smallreg_real_{next(numbers)} is {name} range 1.0 to 0.0;"
        if not (direction := re.search(r"\b(down)?to\b", outermost)):
            cause = "GHDL may compute wrongly in this type; write its range with `to` or `downto`"
            raise SmallregError(f"{place_at(copy, found.start())}: {cause}")
        before = "\n" * found.string.count("\n", found.start(), found.start(2))
        return before + _declarations(name, bounds, direction[0], next(numbers))

    return {copy: _TYPE.sub(partial(widened, copy), code) for copy, code in files.items()}
