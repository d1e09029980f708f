"""Text from users made safe to show, and numbers made short enough to read."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction

from fsm.base.numbers import brief

# Control characters, line separators, direction overrides, and what XML cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def one_line(text: str, width: int | None = None) -> str:
    """`text` without line breaks or control characters, cut to `width`."""
    line = _UNPRINTABLE.sub(" ", text)
    return line if width is None or len(line) <= width else line[: width - 1] + "…"


def xml_safe(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def superscript(exponent: int) -> str:
    return str(exponent).translate(_SUPERSCRIPT)


def count_text(count: int) -> str:
    return f"{count:,}" if count < 10**16 else brief(count)


def quantity(count: int, unit: str) -> str:
    """`1 bit`, `1,024 states`."""
    return f"{count_text(count)} {unit}{'' if count == 1 else 's'}"


def listed(texts: Sequence[str], joint: str) -> str:
    """`a, b or c`."""
    return f"{', '.join(texts[:-1])} {joint} {texts[-1]}" if len(texts) > 1 else texts[0]


def events_text(count: int) -> str:
    return quantity(count, "event")


def amount_text(value: float, digits: int = 6) -> str:
    """An estimate or a moment: `1,666,500`, `0.25`, `1.5e+30`."""
    if not math.isfinite(value):
        return "infinite"
    return f"{value:,.0f}" if 10**digits - 1 <= abs(value) < 1e15 else f"{value:,.{digits}g}"


def short_amount(value: float, digits: int = 3) -> str:
    """An estimate in few characters: `3.1`, `128k`, `5.8e76`."""
    rounded = float(f"{value:.{digits}g}") if abs(value) < 1e300 else value
    if abs(value) < 10**4 and abs(value) >= 10**digits:
        return f"{value:.0f}"
    for size, suffix in ((1e15, ""), (1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(rounded) >= max(size, 10**4):
            return f"{rounded / size:g}{suffix}" if suffix else f"{value:.1e}".replace("+", "")
    return f"{rounded:g}"


def percent_text(share: float | Fraction, digits: int = 3) -> str:
    """A probability or a relative error: `9.37%`, and `2.1e-09` where a percentage would mislead."""
    share = float(share)
    if 0 < share < 1e-5:
        return f"{share:.{digits - 1}e}"
    # Near 1, keep enough digits to tell it from certainty.
    extra = min(int(-math.log10(1 - share)), 12) if 0.99 < share < 1 else 0
    return f"{100 * share:,.{max(digits, extra + 2)}g}%" if share < 10 else f"{100 * share:,.0f}%"


def chance_text(chance: float) -> str:
    """A transition probability as people write it: `1/8`, `2⁻⁴⁰`, `0.968`."""
    mantissa, exponent = math.frexp(chance)
    if mantissa == 0.5 and exponent < -6:
        return "2" + superscript(exponent - 1)
    simple = Fraction(chance).limit_denominator(99 if chance > 0.01 else 9999)
    if simple and math.isclose(simple, chance, rel_tol=1e-14) and (chance > 0.01 or simple.numerator == 1):
        return str(simple)
    if chance > 0.9995:
        return "≈1"
    if chance >= 1e-3:
        return f"{chance:.3g}"
    digits, power = f"{chance:.1e}".split("e")
    return f"{digits}·10{superscript(int(power))}"
