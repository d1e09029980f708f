"""Every value of a median with its probability, for tables and charts.

Of an even count it is the mean of the middle two order statistics, whose joint law factors into a term for each. Few
pairs are listed. Many are rounded to evenly spaced *cells*, and summed by divide and conquer with Fourier transforms.
"""

import numpy as np
from scipy import fft

from fsm.base.arrays import Floats
from fsm.methods.pooling.medians import Median, log_choose, order_statistic
from fsm.methods.pooling.sums import Atoms, Lattice, merged, on_lattice

# Where the pairs are too many to list, the median's far tails are left out first.
_FAR_TAIL = 1e-16
# Halving stops at blocks of this size, whose pairs are added up directly.
_BLOCK = 64
# A cell costs about as much as this many listed pairs.
_CELL_COST = 16
_FOURIER_ERROR = 1e-13


def _pair_logs(mass: Floats, count: int) -> tuple[Floats, Floats]:
    """The middle two are u < v with the chance exp(first[u] + second[v]).

    Then half of the draws have the maximum u, and the others the minimum v.
    """
    half = count // 2

    def log_extreme(running: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            own = np.minimum(mass / np.maximum(running, 5e-324), 1)
            return np.asarray(half * np.log(running) + np.log(-np.expm1(half * np.log1p(-own))))

    return log_choose(count, half) + log_extreme(np.cumsum(mass)), log_extreme(np.cumsum(mass[::-1])[::-1])


def _together(mass: Floats, count: int, first: Floats, second: Floats) -> Floats:
    """The chance that the middle two are both at each value."""
    any_higher = np.append(np.logaddexp.accumulate(second[::-1])[-2::-1], -np.inf)
    return np.asarray(np.maximum(order_statistic(mass, count // 2, count) - np.exp(first + any_higher), 0))


def _by_pairs(group: Atoms, count: int) -> Atoms:
    first, second = _pair_logs(group.mass, count)
    u, v = np.triu_indices(len(group.mass), 1)
    mass = np.append(np.exp(first[u] + second[v]), _together(group.mass, count, first, second))
    if lattice := group.lattice:
        sums, total = merged(np.append(lattice.points[u] + lattice.points[v], 2 * lattice.points), mass)
        return on_lattice(Lattice(sums, lattice.origin, lattice.unit / 2), total, group.dropped, 0.0)
    middles, total = merged(np.append(group.values[u] / 2 + group.values[v] / 2, group.values), mass)
    return Atoms(middles, total, group.dropped, group.resolution)


def _sums_of_cells(mass: Floats, count: int) -> Floats:
    """The distribution of u + v on evenly spaced cells, in n·log² n steps.

    Each pair u < v lies in the two halves of just one block, where the sums are a convolution.
    """
    cells = max(1 << (len(mass) - 1).bit_length(), _BLOCK)
    mass = np.pad(mass, (0, cells - len(mass)))
    first, second = _pair_logs(mass, count)
    total = np.zeros(2 * cells)
    total[::2] = _together(mass, count, first, second)
    for gap in range(1, _BLOCK):
        u = np.flatnonzero(np.arange(cells) % _BLOCK + gap < _BLOCK)
        total[2 * u + gap] += np.exp(first[u] + second[u + gap])
    size = _BLOCK
    while size < cells:
        lower, upper = first.reshape(-1, 2, size)[:, 0], second.reshape(-1, 2, size)[:, 1]
        scale = np.maximum(lower.max(axis=1, keepdims=True), -1e9)
        spectra = fft.rfft(np.exp(lower - scale), 2 * size) * fft.rfft(np.exp(upper + scale), 2 * size)
        total.reshape(-1, 4 * size)[:, size : 3 * size] += fft.irfft(spectra, 2 * size)
        size *= 2
    return total


def _by_cells(group: Atoms, count: int, most: int) -> Atoms:
    lattice, moved = group.lattice, 0.0
    if lattice is not None:
        cells = lattice.points - lattice.points[0]
        stride = max(int(np.gcd.reduce(cells)), 1)
        cells, unit = cells // stride, float(lattice.unit * stride)
    if lattice is None or cells[-1] > most:
        unit = float(np.ptp(group.values)) / (most - 1) or 1.0
        cells, moved = np.rint((group.values - group.values[0]) / unit).astype(np.int64), unit / 2
    total = _sums_of_cells(np.bincount(cells, group.mass).astype(np.float64), count)
    present = total > 2 * max(-float(total.min()), 0)
    dropped = group.dropped + _FOURIER_ERROR + float(np.abs(total[~present]).sum())
    values = group.values[0] + np.flatnonzero(present) * (unit / 2)
    return Atoms(values, total[present], dropped, group.resolution + moved)


def _without_far_tails(group: Atoms, count: int) -> Atoms:
    """Move the values that the middle two hardly ever take onto the nearest one that they do."""
    half = count // 2
    start = int(np.searchsorted(np.cumsum(order_statistic(group.mass, half, count)), _FAR_TAIL))
    from_top = np.cumsum(order_statistic(group.mass, half + 1, count)[::-1])
    end = len(group.mass) - int(np.searchsorted(from_top, _FAR_TAIL))
    mass = group.mass[start:end].copy()
    mass[0] += group.mass[:start].sum()
    mass[-1] += group.mass[end:].sum()
    lattice = group.lattice and group.lattice._replace(points=group.lattice.points[start:end])
    return Atoms(group.values[start:end], mass, group.dropped + 2 * _FAR_TAIL, group.resolution, lattice)


def listing(median: Median, grid: int) -> Atoms:
    """The values of `median`. Of an even count they are moved onto cells if there are over about `grid`."""
    count = median.count
    group = median.group._replace(dropped=count * median.group.dropped)
    if count == 1:
        return group
    if len(median.ranks) == 1:
        return group._replace(mass=order_statistic(group.mass, median.ranks[0], count))
    if len(group.mass) ** 2 > 2 * grid:
        group = _without_far_tails(group, count)
    if len(group.mass) ** 2 > 2 * grid:
        return _by_cells(group, count, max(grid // _CELL_COST, 2))
    return _by_pairs(group, count)
