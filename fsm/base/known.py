"""A computed number with the limits of its error, and text for it in which every digit is known."""

import math
from collections.abc import Callable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from typing import Any, Self

from fsm.base.text import amount_text, count_text, percent_text

# Below this a probability has no relative accuracy: its terms may have underflowed.
UNDERFLOW = 1e-290
# With fewer known digits than this, a range says more than a rounded value.
_FEWEST_DIGITS = 3
# A value this close to halfway, in units of the last digit, may be rounded either way.
_HALFWAY = 0.01
# Up to here amounts are written out in full, where all their digits are known.
_IN_FULL = 1e15
_DOUBLE_DIGITS = 15
# Probabilities fix a count to about this many digits, and `count_text` shows a huge one with that many.
_CROSSING_DIGITS = 10
_BRIEF_DIGITS = 6


def _rounded(value: float, digits: int, direction: str = ROUND_HALF_EVEN) -> float:
    return float(Context(prec=digits, rounding=direction).plus(Decimal(repr(float(value)))))


def _amount_digits(value: float, digits: int) -> int:
    return max(digits, len(f"{abs(value):.0f}")) if abs(value) < _IN_FULL else digits


def _percent_digits(share: float, digits: int) -> int:
    """Near 1, enough digits to tell a share from certainty."""
    nines = int(-math.log10(1 - share)) if 0.99 < share < 1 else 0
    return min(max(digits, nines + 2), _DOUBLE_DIGITS - 1)


def _amount(value: float, digits: int) -> str:
    return f"{value:,.{digits}g}" if math.isfinite(value) else amount_text(value)


class Known(float):
    """A float whose true counterpart lies from `low` to `high`. Arithmetic on it gives plain floats.

    >>> Known.within(0.2029734, 2e-6).percent(6), Known.chance(0.0, 1e-11).percent()
    ('20.3%', 'below 1e-290')
    >>> Known.within(0.09371, 1e-9).percent_at_most(3), Known.within(1234567.0, 20).amount()
    ('9.38%', '1.235e+06')
    """

    __slots__ = ("high", "low")
    low: float
    high: float

    def __new__(cls, value: float, low: float, high: float) -> Self:
        known = super().__new__(cls, value)
        known.low, known.high = low, high
        return known

    def __reduce__(self) -> tuple[Any, ...]:
        return Known, (self.value, self.low, self.high)

    @property
    def value(self) -> float:
        return float(self)

    @staticmethod
    def exactly(value: float | Fraction) -> "Known":
        return Known(float(value), float(value), float(value))

    @staticmethod
    def within(value: float, error: float) -> "Known":
        if not math.isfinite(value):
            return Known.exactly(value)
        return Known(value, value - error, value + error)

    @staticmethod
    def relatively(value: float, rounding: float) -> "Known":
        return Known.within(value, abs(value) * rounding)

    @staticmethod
    def chance(value: float, rounding: float, *, is_possible: bool = True) -> "Known":
        """A probability with the relative error `rounding`. It is surely 0 only if it is impossible."""
        return Known.exactly(value).as_chance(rounding) if is_possible else Known.exactly(0.0)

    def as_chance(self, rounding: float = 0.0) -> "Known":
        """These limits on a probability, widened by a relative error and by underflow."""
        low = self.low * (1 - rounding) if self.low >= UNDERFLOW else 0.0
        high = max(self.high * (1 + rounding), UNDERFLOW)
        return Known(min(self.value, 1.0), min(max(low, 0.0), 1.0), min(high, 1.0))

    def plus(self, other: "Known") -> "Known":
        return Known(self.value + other.value, self.low + other.low, self.high + other.high)

    def complement(self) -> "Known":
        """The chance that this does not happen. Where that is small, it has few digits."""
        if self.low == self.high and self.value in (0, 1):
            return Known.exactly(1 - self.value)
        return Known(1 - self.value, math.nextafter(1 - self.high, 0), math.nextafter(1 - self.low, 1))

    def at_least(self, least: float) -> "Known":
        """These limits, for a number that cannot be below `least`."""
        return Known(self.value, min(max(self.low, least), self.value), self.high)

    def squared(self) -> "Known":
        """The square of a number that is not negative. It is surely 0 only if the number is."""
        square = self.at_least(0).through(lambda each: each * each)
        if self.high == 0 or square.low >= UNDERFLOW:
            return square
        return Known(square.value, 0.0, max(square.high, UNDERFLOW))

    def through(self, rising: Callable[[float], float]) -> "Known":
        """The image under a function that never falls."""
        return Known(rising(self.value), rising(self.low), rising(self.high))

    @property
    def error(self) -> float:
        """The furthest that the true value can be from `value`."""
        return 0.0 if self.low == self.high else max(self.high - self.value, self.value - self.low)

    def _known_digits(self, most: int) -> int | None:
        """The most digits to which everything within the limits rounds alike; None if too few."""
        if self.low == self.high:
            return most
        if self.low <= 0 <= self.high or not math.isfinite(self.error):
            return None
        for digits in range(most, min(most, _FEWEST_DIGITS) - 1, -1):
            unit = 10.0 ** (Decimal(self.value).adjusted() - digits + 1)
            if _rounded(self.low, digits) == _rounded(self.high, digits) or self.error < _HALFWAY * unit:
                return digits
        return None

    def _range(self, text: Callable[[float, int], str]) -> str:
        high = text(_rounded(self.high, _FEWEST_DIGITS, ROUND_CEILING), _FEWEST_DIGITS)
        low = text(_rounded(self.low, _FEWEST_DIGITS, ROUND_FLOOR), _FEWEST_DIGITS)
        return f"below {high}" if self.low == 0 else f"{low} to {high}"

    def amount(self, digits: int = 6) -> str:
        """As `amount_text`, with fewer digits or as a range where the rest is not known."""
        known = self._known_digits(_amount_digits(self.value, digits))
        return self._range(amount_text) if known is None else _amount(self.value, known)

    def amount_at_least(self, digits: int = 6) -> str:
        """The lower limit, rounded down."""
        digits = _amount_digits(self.low, digits)
        return _amount(_rounded(self.low, digits, ROUND_FLOOR), digits)

    def amount_at_most(self, digits: int = 6) -> str:
        """The upper limit, rounded up."""
        digits = _amount_digits(self.high, digits)
        return _amount(_rounded(self.high, digits, ROUND_CEILING), digits)

    def percent(self, digits: int = 3) -> str:
        """As `percent_text`, with fewer digits or as a range where the rest is not known."""
        known = self._known_digits(_percent_digits(self.value, digits))
        if known is None:
            return self._range(_bound_text)
        return percent_text(_rounded(self.value, known), known)

    def percent_at_most(self, digits: int = 3) -> str:
        """The upper limit, rounded up."""
        digits = _percent_digits(self.high, digits)
        return _bound_text(_rounded(self.high, digits, ROUND_CEILING), digits)

    def opposite_at_least(self) -> str:
        """The least chance that this does not happen, rounded down: `90.6%`, or `1 − 3.2e-09`."""
        if self.high < 1e-6:
            return f"1 − {_rounded(self.high, 2, ROUND_CEILING):.1e}"
        places = max(3, 1 - Decimal(repr(self.high)).adjusted())
        chance = (1 - Decimal(repr(self.high))).quantize(Decimal(10) ** -places, ROUND_FLOOR)
        return f"{chance.scaleb(2):f}%"


def with_errors(**numbers: Known | Fraction | Mapping[Any, Known | Fraction] | None) -> dict[str, Any]:
    """JSON keys: each number or table of numbers under its NAME, and how far off it may be under NAME_error.

    Fractions are exact, and get no such key.

    >>> with_errors(mean=Known.within(3.0, 0.25), share=Fraction(1, 3))
    {'mean': 3.0, 'mean_error': 0.25, 'share': Fraction(1, 3)}
    """
    keys: dict[str, Any] = {}
    for name, number in numbers.items():
        keys[name] = number
        if isinstance(number, Known):
            keys[f"{name}_error"] = number.error
        elif isinstance(number, Mapping) and not any(isinstance(each, Fraction) for each in number.values()):
            keys[f"{name}_error"] = {key: each.error for key, each in number.items() if isinstance(each, Known)}
    return keys


def count_limit_text(count: int, *, is_upper: bool) -> str:
    """A count at which a probability crosses a level, rounded to its safe side where its last digits are noise."""
    digits = _CROSSING_DIGITS if count < 10**16 else _BRIEF_DIGITS
    return count_text(int(Context(prec=digits, rounding=ROUND_CEILING if is_upper else ROUND_FLOOR).plus(count)))


def _bound_text(share: float, digits: int) -> str:
    """A limit is a round number, so zeros at its end say nothing."""
    text = percent_text(share, digits)
    return text if text.endswith("%") else f"{share:.{digits}g}"
