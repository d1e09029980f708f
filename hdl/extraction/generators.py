"""Which registers look like pseudo-random generators, by simulation on random values.

A generator's next value follows from its own value alone, whenever it steps; it is far from the last one, and its
bits are mixed, and it goes on without repeating itself, as often up as down. A counter flips few bits, a shift register
follows its input, a one-hot ring only moves its bits, a mask soon comes to rest, and a timeout that backs off mostly
rises.
"""

import operator
import random
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise

from hdl.extraction.cycle import Cycle
from hdl.extraction.evaluation import numbers_in, simulated
from hdl.logic.bit_blasting import Word
from hdl.logic.gates import Gates
from hdl.netlist.nodes import Bit, Bits

_NARROWEST = 4
# So many values of the register, each with so many values of everything else.
_VALUES, _SURROUNDINGS = 16, 64
_LONGEST_ORBIT = 40
# The generator of a net is sought among about so many stored bits behind it.
_NEAREST_BITS = 256


def _wanders(orbit: Sequence[int]) -> bool:
    """Whether these values of a register, from one clock to the next, neither repeat nor count."""
    return len(set(orbit)) == len(orbit) and len({new - old for old, new in pairwise(orbit)}) > 4


def _has_feedback(gates: Gates, own: Word, loaded: Word) -> bool:
    """Whether some of these bits go on depending on themselves, as those of a delay line do not.

    A survey asks this of every register, and a graph of a wide one's bits would be slow to build.
    """
    left = dict(zip(own, loaded, strict=True))
    while True:
        support = gates.support(left)
        fed = {bit: value for bit, value in left.items() if gates.support([value]) & support}
        if len(fed) == len(left):
            return bool(left)
        left = fed


def _scrambles(before: Sequence[int], after: Sequence[int], width: int) -> bool:
    """Whether a register of this `width` mostly has one next value, which is far from the last and mixes its bits."""
    steps = []
    for low in range(0, len(before), _SURROUNDINGS):
        # The commonest value may be a seed or 0, which is the same from every value.
        common = Counter(after[low : low + _SURROUNDINGS]).most_common(4)
        own = [value for value, count in common if count > 4 and after.count(value) < len(after) // 4]
        if own:
            steps.append((before[low], own[0]))
    is_far = sum((old ^ new).bit_count() for old, new in steps) > len(steps) * width / 4
    is_counting = len({new - old for old, new in steps}) <= 4
    is_mixed = any(old.bit_count() != new.bit_count() for old, new in steps)
    return len(steps) >= _VALUES * 3 // 4 and is_far and is_mixed and not is_counting


def looks_like_generator(cycle: Cycle, bits: Sequence[Bit]) -> bool:
    """Whether these stored bits step like one, under the levels of `cycle`."""
    gates, rng, lanes = cycle.gates, random.Random(0), _VALUES * _SURROUNDINGS
    if len(bits) < _NARROWEST:
        return False
    loaded = tuple(cycle.update(bit).value for bit in bits)
    own = tuple(map(gates.stored, bits))
    if not _has_feedback(gates, own, loaded):
        return False

    # Take one step. The lanes of a block have the same value of the register, and differ in all else.
    values = {signal: rng.getrandbits(lanes) for signal in gates.variables_in_order(loaded)}
    block = 2**_SURROUNDINGS - 1
    for signal in own:
        values[signal] = sum(block << (_SURROUNDINGS * index) for index in range(_VALUES) if rng.getrandbits(1))
    before, after = (numbers_in(simulated(gates, word, values, lanes), lanes).tolist() for word in (own, loaded))
    if not _scrambles(before, after, len(bits)):
        return False

    # Then let it run on. In most lanes it may rest, but in enough of them it must wander.
    orbits = [before]
    for _ in range(min(2 ** (len(bits) - 1), len(bits) + 8, _LONGEST_ORBIT)):
        following = simulated(gates, loaded, values, lanes)
        values |= dict(zip(own, following, strict=True))
        orbits.append(numbers_in(following, lanes).tolist())
        if len(orbits) > 2 and sum(map(operator.ne, orbits[-1], orbits[-3])) < _VALUES:
            return False
    wandering = list(filter(_wanders, zip(*orbits, strict=True)))
    rises = [old < new for orbit in wandering for old, new in pairwise(orbit)]
    return len(wandering) >= _VALUES and 1 / 3 < sum(rises) / len(rises) < 2 / 3


def registers_near(cycle: Cycle, bits: Sequence[Bit]) -> list[list[Bit]]:
    """These stored bits and the nearest that they come to depend on, register by register."""
    gates = cycle.gates
    return [list(own) for _, own in groupby(gates.in_order(gates.closure(bits, [cycle], _NEAREST_BITS)), gates.name)]


def generator_among(cycle: Cycle, bits: Sequence[Bit]) -> list[Bit]:
    """The bits of the registers at or near these stored `bits` that look like a generator."""
    return [bit for own in registers_near(cycle, bits) if looks_like_generator(cycle, own) for bit in own]


def generator_behind(cycle: Cycle, net: Bits) -> list[Bit]:
    """The stored bits near `net` that look like a generator, or else those right behind it."""
    nearest = cycle.stored_behind(net)
    return generator_among(cycle, nearest) or nearest
