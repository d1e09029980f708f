"""Algorithm 1 of Nelson and Yu, on a register that holds the fields X and Y."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from fsm.base import limits
from fsm.base.errors import LimitError
from fsm.base.numbers import Number, log_of, size_in_bits, to_events, to_fraction, to_positive
from fsm.counters.birth import birth_machine, spec_of
from fsm.model.compiler import compile_rule
from fsm.model.machine import SATURATED, Machine

_MAX_POWER_BITS = 2**19
_ADVICE = "use a larger epsilon, or a smaller c or max_count"


@dataclass(frozen=True)
class Epoch:
    """The constants that go with one value of X. Y enters at `first`, and leaves when it passes `last`."""

    x: int
    t: int
    alpha: Fraction
    first: int

    @property
    def last(self) -> int:
        return math.floor(self.alpha * self.t)


def _power_of_two_above(value: Fraction) -> Fraction:
    return Fraction(1, 1 << (int(1 / value).bit_length() - 1))


def epochs(epsilon: Fraction, delta: Fraction, max_count: int, c: Fraction, dyadic: bool) -> Iterator[Epoch]:
    """Lines 3 to 12, up to the first epoch whose answer is too high for every count up to `max_count`."""
    scale = c / epsilon**3
    start = scale * Fraction(-log_of(delta))
    x = max(math.ceil(log_of(start) / log_of(1 + epsilon)), 0)
    if max(x, math.log(max_count) / log_of(1 + epsilon)) * size_in_bits(1 + epsilon) > _MAX_POWER_BITS:
        raise LimitError(f"(1 + epsilon)^X is past the limit of {_MAX_POWER_BITS:,} bits; {_ADVICE}")
    power = (1 + epsilon) ** x
    epoch = Epoch(x, math.ceil(power), Fraction(1), 0)
    yield epoch
    while epoch.x == x or epoch.t <= (1 + epsilon) * max_count:
        power *= 1 + epsilon
        t = math.ceil(power)
        alpha = min(scale * Fraction(-log_of(delta / (epoch.x + 1) ** 2)) / t, Fraction(1))
        alpha = to_positive(alpha, "the sampling rate")
        alpha = _power_of_two_above(alpha) if dyadic else to_fraction(float(alpha))
        epoch = Epoch(epoch.x + 1, t, alpha, math.floor((epoch.last + 1) * alpha / epoch.alpha))
        yield epoch


def field_widths(table: list[Epoch]) -> dict[str, int]:
    """The register holds X - X₀, so that it starts at code 0, above Y."""
    highest = max(table[-1].first, *(epoch.last for epoch in table[:-1]))
    return {"X": (len(table) - 1).bit_length(), "Y": highest.bit_length()}


def explored(table: list[Epoch], spec: str) -> Machine:
    """The rule itself. It also covers a tiny c, with which Y can enter an epoch above its threshold."""
    top = len(table) - 1

    def step(state: tuple[int, int]) -> dict[tuple[int, int], Fraction]:
        k, y = state
        row: dict[tuple[int, int], Fraction] = {}
        if k < top:
            now, then = table[k], table[k + 1]
            for sampled, chance in ((y + 1, now.alpha), (y, 1 - now.alpha)):
                after = (k + 1, sampled * then.alpha // now.alpha) if sampled > now.last else (k, sampled)
                row[after] = row.get(after, Fraction(0)) + chance
        return row

    def compiled(y_bits: int) -> Machine:
        return compile_rule(
            name=spec,
            initial=(0, 0),
            step=step,
            estimate=lambda state: table[state[0]].t if state[0] else state[1],
            encode=lambda state: state[0] << y_bits | state[1],
            labels=lambda state: [SATURATED] if state[0] == top else [],
        )

    y_bits = int((compiled(32).codes & 2**32 - 1).max()).bit_length()
    return replace(compiled(y_bits), spec=spec, fields=(("X", top.bit_length()), ("Y", y_bits)))


def _filled(table: list[Epoch], spec: str) -> Machine:
    widths = field_widths(table)
    ys = [np.arange(epoch.first, epoch.last + 1) for epoch in table[:-1]] + [np.array([table[-1].first])]
    k, y = np.repeat(np.arange(len(table)), [len(values) for values in ys]), np.concatenate(ys)
    alpha, rest, t = np.array([[e.alpha, 1 - e.alpha, e.t] for e in table], np.float64).T
    return birth_machine(
        spec,
        sum(widths.values()),
        alpha[k[:-1]],
        rest[k[:-1]],
        np.where(k == 0, y, t[k]),
        codes=k << widths["Y"] | y,
        fields=widths,
    )


def nelson_yu(
    *,
    epsilon: Number = Fraction(1, 4),
    delta: Number = Fraction(1, 100),
    max_count: Number = 10**6,
    c: Number = 1,
    dyadic: bool = False,
) -> Machine:
    """Algorithm 1 of Nelson and Yu; `dyadic` rounds each sampling rate up to a power of two."""
    gap, risk = to_positive(epsilon, "epsilon", below=1), to_positive(delta, "delta", below=1)
    count, constant = to_events(max_count, "max_count", 1), to_positive(c, "c")
    table: list[Epoch] = []
    states = 0
    for epoch in epochs(gap, risk, count, constant, dyadic):
        states += max(epoch.last - epoch.first, 0) + 1
        limits.check_size(states, advice=_ADVICE)
        table.append(epoch)
    spec = spec_of("nelson-yu", epsilon=gap, delta=risk, max_count=count, c=constant, dyadic=bool(dyadic))
    is_path = all(epoch.first <= epoch.last for epoch in table[:-1])
    return _filled(table, spec) if is_path else explored(table, spec)
