"""Numbers as people type them, read exactly and written back without loss."""

import math
import numbers
import re
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache

from fsm.base import limits
from fsm.base.errors import LimitError, SmallregError, located, quoted

Number = int | float | Fraction | str

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TERM = re.compile(
    rf"(?P<mantissa>{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})"
    r"(?:[eE](?P<ten>[+-]?[0-9]+)|\s*(?:\^|\*\*)\s*(?P<power>[+-]?[0-9]+))?"
)
# What programs write, and so nearly every number in a large file.
_PLAIN = re.compile(r"[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]{1,3})?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+")
# A power of a long base could otherwise have millions of digits.
_MAX_POWER_BITS = 2**17


def _parse_term(term: str, whole: str) -> Fraction:
    match = _TERM.fullmatch(term.strip())
    if match is None:
        hint = "use a point for decimals, not a comma" if "," in whole else "write it like 0.25, 1/30 or 2^-7"
        raise SmallregError(f"{quoted(whole)} is not a number; {hint}")
    # Decimal, because int() refuses more than 4,300 digits.
    value = Fraction(Decimal(match["mantissa"]))
    exponent = int(Decimal(match["ten"] or match["power"] or 0))
    too_long = match["power"] and abs(exponent) * size_in_bits(value) > _MAX_POWER_BITS
    if abs(exponent) > limits.EXPONENT or too_long:
        raise LimitError(
            f"{quoted(whole)} is past the limit for a power (exponent {limits.EXPONENT:,}, "
            f"result {_MAX_POWER_BITS:,} bits); use a smaller exponent"
        )
    if match["power"]:
        return value**exponent
    return value * Fraction(10) ** exponent if exponent else value


@lru_cache(maxsize=4096)
def parse_number(text: str) -> Fraction:
    """Read `0.25`, `1/30`, `1e6`, `2^-70` or `130_000` exactly."""
    if len(text) > limits.NUMBER_CHARACTERS:
        raise LimitError(f"{quoted(text)} is past the limit of {limits.NUMBER_CHARACTERS:,} characters; round it")
    if _PLAIN.fullmatch(text):
        return Fraction(*Decimal(text).as_integer_ratio())
    body = text.strip().replace("−", "-")
    negative = body.startswith("-")
    unsigned = body[1:] if body.startswith(("+", "-")) else body
    top, slash, bottom = unsigned.partition("/")
    try:
        value = _parse_term(top, text)
        if slash:
            value /= _parse_term(bottom, text)
    except ZeroDivisionError:
        raise SmallregError(f"{quoted(text)} divides by zero") from None
    return -value if negative else value


def parse_option(text: str) -> Fraction:
    """Like `parse_number`, and also `130,000` and `10%`."""
    text = text.strip()
    if text.endswith("%"):
        return parse_number(text[:-1]) / 100
    return parse_number(text.replace(",", "") if _THOUSANDS.fullmatch(text) else text)


def is_decimal(text: str) -> bool:
    """Whether a typed number may have been rounded, as `0.333` may and `1/3` may not."""
    return "/" not in text and ("." in text or "e" in text or "E" in text)


@lru_cache(maxsize=4096)
def _meant_by(double: float) -> Fraction:
    binary, text = double.as_integer_ratio(), repr(double)
    decimal_digits = len(text.partition("e")[0].replace(".", "").strip("-0"))
    # A decimal digit is worth about three bits.
    is_binary = len(f"{abs(binary[0]):b}".rstrip("0")) < 3 * decimal_digits
    return Fraction(*(binary if is_binary else Decimal(text).as_integer_ratio()))


def to_fraction(value: object, name: str = "the value") -> Fraction:
    """The number that was meant: a float is read as 1/10 or as 2^-70, whichever has fewer digits."""
    if type(value) is float and math.isfinite(value):
        return _meant_by(value)
    if isinstance(value, Fraction):
        return value
    if isinstance(value, str):
        with located(name):
            return parse_number(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return Fraction(int(value))
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool) and math.isfinite(value):
        return _meant_by(float(value))
    raise SmallregError(f"{name} must be a finite number, not {quoted(value)}")


def to_count(value: object, name: str, low: int = 0, high: int | None = None) -> int:
    """A whole number from `low` to `high`."""
    if isinstance(value, str) and len(value) < 19 and value.isascii() and value.isdigit():
        value = int(value)
    if type(value) is int and low <= value and (high is None or value <= high):
        return value
    number = to_fraction(value, name)
    if number.denominator != 1:
        raise SmallregError(f"{name} must be a whole number, not {brief(number)}")
    if number < low or (high is not None and number > high):
        most = high is not None and (f"{high:,}" if high <= 2**64 else brief(high))
        allowed = f"from {low:,} to {most}" if most else f"at least {low:,}"
        raise SmallregError(f"{name} must be {allowed}, not {brief(number)}")
    return number.numerator


def to_work(work: Number) -> int:
    return to_count(work, "work", 1, limits.EVENTS)


def to_events(value: object, name: str = "events", low: int = 0) -> int:
    events = to_count(value, name, low)
    limits.check_events(events)
    return events


def to_positive(value: object, name: str, below: int | None = None) -> Fraction:
    """A number above 0, and under `below` if given, that a double holds."""
    number = to_fraction(value, name)
    if number <= 0 or (below is not None and number >= below):
        allowed = "above 0" if below is None else f"above 0 and below {below}"
        raise SmallregError(f"{name} must be {allowed}, not {brief(number)}")
    to_double(number, name)
    return number


def to_epsilon(value: object) -> Fraction:
    """A relative error: 0 is allowed, and asks for the exact count."""
    number = to_fraction(value, "epsilon")
    if not 0 <= number <= 10**6:
        raise SmallregError(f"epsilon must be from 0 to 1,000,000, not {brief(number)}")
    return number


def to_double(value: Fraction | int, what: str) -> float:
    """`value` as a normal double; never silently zero or infinite."""
    try:
        double = value.numerator / value.denominator
    except OverflowError:
        double = math.inf
    if not limits.SMALLEST <= abs(double) <= limits.LARGEST and value:
        raise limits.outside_doubles(f"{what} {brief(value)}", "use a less extreme value")
    return double


def size_in_bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def log_of(value: Fraction) -> float:
    """The natural logarithm, also where `value` is too large or too small for a double."""
    if Fraction(1, 2) < value < 2:
        return math.log1p(value - 1)
    return math.log(value.numerator) - math.log(value.denominator)


def fraction_text(value: Fraction) -> str:
    """`5/8` or `3`, at any length."""
    top = f"{Decimal(value.numerator):f}"
    return top if value.denominator == 1 else f"{top}/{Decimal(value.denominator):f}"


def shortest_text(value: Fraction) -> str:
    """`1/30`, `0.0019` or `2^-70`: a short form that reads back as `value`."""
    text, is_binary = fraction_text(value), value.denominator.bit_count() == 1
    if is_binary and value.numerator == 1 and value.denominator > 64:
        return f"2^-{value.denominator.bit_length() - 1}"
    if size_in_bits(value) < 1000 and Decimal(decimal := repr(float(value))) == value:
        return min(text, decimal, key=len) if is_binary else decimal
    return text


def brief(value: Fraction | int) -> str:
    """A number of any size in a few characters, for messages."""
    value = Fraction(value)
    if size_in_bits(value) <= 50:
        return shortest_text(value)
    return f"{Context(prec=6).divide(value.numerator, value.denominator).normalize():g}"
