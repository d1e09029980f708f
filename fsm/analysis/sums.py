"""Means and medians of independent copies, from the distribution of one."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from fsm.arrays import Floats, Ints

_NEGLECTED = 1e-40
_GRID_NEGLECTED = 1e-15


class Atoms(NamedTuple):
    """Rising values with their probabilities; see Distribution for the two error terms."""

    values: Floats
    mass: Floats
    dropped: float = 0.0
    resolution: float = 0.0


def _merged(values: NDArray[Any], mass: Floats) -> tuple[NDArray[Any], Floats]:
    distinct, position = np.unique(values, return_inverse=True)
    return distinct, np.bincount(position.ravel(), mass.ravel()).astype(np.float64)


def _lattice(values: Floats, exact: Callable[[int], Fraction], copies: int) -> tuple[Ints, Fraction, float]:
    """The values as values[0] + unit · integers, and how far that moves any of them: 0 on a true lattice."""
    span, room = Fraction(values[-1] - values[0]), 2**61 // copies
    if not span:
        return np.zeros(len(values), np.int64), Fraction(1), 0.0
    gaps, unit = [], Fraction(0)
    for index in range(len(values)):
        gaps.append(exact(index) - exact(0))
        common = math.lcm(unit.denominator, gaps[-1].denominator)
        unit = Fraction(math.gcd(int(unit * common), int(gaps[-1] * common)), common)
        if unit and span > unit * room:
            unit = span / room
            return np.rint((values - values[0]) / float(unit)).astype(np.int64), unit, float(unit) / 2
    return np.array([int(gap / unit) for gap in gaps]), unit, 0.0


def _sum_sparsely(points: Ints, mass: Floats, copies: int, budget: int) -> tuple[Ints, Floats, float] | None:
    """Add one copy at a time, which keeps relative accuracy. None if that is too much work."""
    sums, total, dropped, work = points, mass, 0.0, 0
    for done in range(1, copies):
        work += len(sums) * len(points) + 1000
        if work + (copies - done - 1) * len(sums) * len(points) > budget:
            return None
        merged, total = _merged(np.add.outer(sums, points), np.outer(total, mass))
        keep = total >= _NEGLECTED
        sums, total, dropped = merged[keep].astype(np.int64), total[keep], dropped + float(total[~keep].sum())
    return sums, total, dropped


def _chernoff_top(points: Floats, mass: Floats, copies: int) -> float:
    """A value that the sum passes with a chance below _GRID_NEGLECTED."""
    rates = np.geomspace(1e-4, 1e8, 120) / max(float(np.ptp(points)), 1.0)
    logs = special.logsumexp(np.log(mass) + np.outer(rates, points), axis=1)
    return float(min(((copies * logs - math.log(_GRID_NEGLECTED)) / rates).min(), copies * points.max()))


def _sum_by_fourier(points: Ints, mass: Floats, copies: int, grid: int) -> tuple[Floats, Floats, float, float]:
    """Sums, their probabilities, a bound on the mass in error, and how far each copy's point was moved."""
    keep = mass > _GRID_NEGLECTED / copies / len(mass)
    dropped = copies * float(mass[~keep].sum()) + 2 * _GRID_NEGLECTED
    origin, mass = int(points[keep][0]), mass[keep]
    points = points[keep] - origin
    stride = max(int(np.gcd.reduce(points)), 1)
    span = _chernoff_top(points.astype(float), mass, copies) + _chernoff_top(-points.astype(float), mass, copies)
    stride *= max(math.ceil(span / stride / grid), 1)
    cells = (points + stride // 2) // stride
    low = math.floor(-_chernoff_top(-cells.astype(float), mass, copies))
    size = fft.next_fast_len(math.ceil(_chernoff_top(cells.astype(float), mass, copies)) - low + 1, real=True)
    spectrum = fft.rfft(np.bincount(cells % size, mass / mass.sum(), size)) ** copies
    total = np.roll(fft.irfft(spectrum, size), -low)
    # Rounding in the spectrum grows with the power; Parseval's identity turns that into a total error.
    dropped += (
        4e-16 * (copies + math.log2(size + 1)) * math.sqrt(2 * float(np.sum(np.abs(spectrum) ** (2 - 2 / copies))))
    )
    present = total > 2 * max(-float(total.min()), 1e-18)
    dropped += float(np.abs(total[~present]).sum())
    sums = (np.flatnonzero(present) + low) * float(stride) + float(origin) * copies
    return sums, total[present], dropped, float(np.abs(cells * stride - points).max())


def mean_of(values: Floats, mass: Floats, exact: Callable[[int], Fraction], copies: int, grid: int) -> Atoms:
    """The mean of `copies` draws. `values` rise, and `exact(i)` is `values[i]` as a fraction.

    Where the sums are too many to list, they are rounded to about `grid` values.
    """
    if copies == 1:
        return Atoms(values, mass)
    keep = np.flatnonzero(mass >= _NEGLECTED)
    dropped = copies * float(np.delete(mass, keep).sum())
    points, unit, moved = _lattice(values[keep], lambda index: exact(int(keep[index])), copies)
    sums: Ints | Floats
    if sparse := _sum_sparsely(points, mass[keep], copies, max(grid, 2**17)):
        sums, total, lost = sparse
    else:
        sums, total, lost, shifted = _sum_by_fourier(points, mass[keep], copies, grid)
        moved += shifted * float(unit)
    return Atoms(values[keep[0]] + sums * float(unit / copies), total, dropped + lost, moved)


def _order_statistic(mass: Floats, rank: int, count: int) -> Floats:
    """The distribution of the `rank`-th smallest of `count` draws, each tail summed from its own end."""
    below, above = np.minimum(np.cumsum(mass), 1), np.minimum(np.cumsum(mass[::-1])[::-1], 1)
    rising = np.diff(special.betainc(rank, count - rank + 1, below), prepend=0)
    falling = -np.diff(special.betainc(count - rank + 1, rank, above), append=0)
    return np.maximum(np.where(below <= 0.5, rising, falling), 0)


def _coarsened(atoms: Atoms, size: int) -> Atoms:
    """The same on about `size` evenly spaced values."""
    if len(atoms.values) <= size:
        return atoms
    below = np.cumsum(atoms.mass)
    keep = (below > 1e-13) & (below - atoms.mass < below[-1] - 1e-13)
    values = np.clip(atoms.values, atoms.values[keep][0], atoms.values[keep][-1])
    unit = float(np.ptp(values)) / size or 1.0
    cells, mass = _merged(np.rint((values - values[0]) / unit), atoms.mass)
    return Atoms(values[0] + cells * unit, mass, atoms.dropped + 2e-13, atoms.resolution + unit / 2)


def median_of(atoms: Atoms, count: int, grid: int) -> Atoms:
    """The median of `count` draws; for an even count, the mean of the middle two."""
    if count == 1:
        return atoms
    half = count // 2
    if count % 2:
        return atoms._replace(mass=_order_statistic(atoms.mass, half + 1, count), dropped=count * atoms.dropped)
    values, mass, dropped, resolution = _coarsened(atoms, math.isqrt(2 * grid))
    # The middle two are u < v when half of the draws have the maximum u and the others the minimum v.
    below, above = np.cumsum(mass), np.cumsum(mass[::-1])[::-1]
    with np.errstate(divide="ignore"):
        lower = half * np.log(below) + np.log(-np.expm1(half * np.log1p(-np.minimum(mass / below, 1))))
        upper = half * np.log(above) + np.log(-np.expm1(half * np.log1p(-np.minimum(mass / above, 1))))
    ways = math.lgamma(count + 1) - 2 * math.lgamma(half + 1)
    u, v = np.triu_indices(len(values), 1)
    apart = np.exp(ways + lower[u] + upper[v])
    together = np.maximum(_order_statistic(mass, half, count) - np.bincount(u, apart, len(values)), 0)
    middles, total = _merged(np.append(values[u] / 2 + values[v] / 2, values), np.append(apart, together))
    return Atoms(middles.astype(np.float64), total, count * dropped, resolution)
