"""The level of a quantile, as it stands in a heading and in a JSON key."""

from decimal import Context

from fsm.base.numbers import Number, to_fraction

# From so many nines on, a double keeps too few digits of what a level lacks to 1.
_MANY_NINES = 10


def level_text(quantile: Number) -> str:
    """
    >>> level_text(0.99), level_text(1), level_text("0.999999999999999999995")
    ('0.99', '1.0', '0.999999999999999999995')
    """
    level = to_fraction(quantile, "a quantile")
    nines = len(str(1 // (1 - level))) - 1 if level < 1 else 0
    if nines < _MANY_NINES:
        return repr(float(level))
    return str(Context(prec=nines + _MANY_NINES).divide(level.numerator, level.denominator))
