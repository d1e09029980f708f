"""Large chains from the literature, built as arrays. The tests use them at small sizes."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from fsm.model.machine import INC, Machine
from fsm.model.table import Table


def chain(states: int, sources, targets, chances, *, initial=None, goal=None) -> Machine:
    """A machine from the entries of its matrix. It starts in state 0, and its label `goal` is the last state."""
    codes = np.arange(states)
    return Machine(
        name="chain",
        bits=max(states - 1, 1).bit_length(),
        codes=codes,
        estimates=codes.astype(float),
        initial=(codes == 0).astype(float) if initial is None else initial,
        tables={INC: Table.from_entries(states, sources, targets, chances)},
        labels={"goal": codes == states - 1 if goal is None else goal},
    )


def herman(processes: int) -> Machine:
    """Herman's self-stabilising ring, from all states alike. The goal is that one token is left.

    A process has a token if its bit equals its left neighbour's. Then it tosses a coin; otherwise it copies.
    """
    codes = np.arange(2**processes)
    left = (codes << 1 | codes >> processes - 1) & codes[-1]
    tokens = ~(codes ^ left) & codes[-1]
    sources, targets = codes, left & ~tokens
    for bit in 1 << np.arange(processes):
        tosses = tokens[sources] & bit > 0
        sources, targets = np.append(sources, sources[tosses]), np.append(targets, targets[tosses] | bit)
    count = np.bitwise_count(tokens).astype(int)
    initial = np.full(len(codes), 1 / len(codes))
    return chain(len(codes), sources, targets, 0.5 ** count[sources], initial=initial, goal=count == 1)


def torus(side: int, seed: int = 0) -> tuple[Machine, np.ndarray]:
    """A walk along edges of random weight, and its steady state: each state's share of the weights."""
    cells = np.arange(side * side).reshape(side, side)
    here = np.tile(cells.ravel(), 2)
    there = np.concatenate([np.roll(cells, 1, axis).ravel() for axis in (0, 1)])
    weights = np.tile(np.random.default_rng(seed).uniform(1, 9, len(here)), 2)
    sources, targets = np.append(here, there), np.append(there, here)
    totals = np.bincount(sources, weights)
    return chain(side * side, sources, targets, weights / totals[sources]), totals / totals.sum()


def row_sampling(threshold: int, chance: float) -> Machine:
    """Activations of a memory row since it was last sampled. At `threshold` its neighbour's bits flip."""
    counts = np.arange(threshold)
    sources = np.concatenate([counts, counts, [threshold]])
    targets = np.concatenate([0 * counts, counts + 1, [threshold]])
    return chain(threshold + 1, sources, targets, np.append(np.repeat([chance, 1 - chance], threshold), 1))


def skipping(states: int, a: float) -> Machine:
    """An unbiased counter on Morris's estimates that goes up by one state or by two, equally often."""
    codes = np.arange(states)
    estimates = ((1 + a) ** codes - 1) / a
    near, far = np.minimum(codes + 1, states - 1), np.minimum(codes + 2, states - 1)
    chance = 1 / np.maximum(estimates[near] + estimates[far] - 2 * estimates, 2)
    chances = np.concatenate([chance, chance, 1 - 2 * chance])
    machine = chain(states, np.tile(codes, 3), np.concatenate([near, far, codes]), chances)
    return replace(machine, estimates=estimates)


def error_window(clocks: int, errors: int, chance: float) -> Machine:
    """Counts the errors in each window of `clocks`, as `circuits/monitor.v` does. The goal is to have seen `errors`."""
    age, seen = np.divmod(np.arange(clocks * (errors + 1)), errors + 1)
    # The last age is the end of a window, where the chain starts.
    kept = np.where(age == clocks - 1, 0, seen)
    later = (age + 1) % clocks * (errors + 1)
    targets = np.append(later + kept, later + np.minimum(kept + 1, errors))
    sources, chances = np.tile(np.arange(len(age)), 2), np.repeat([1 - chance, chance], len(age))
    initial = ((age == clocks - 1) & (seen == 0)).astype(float)
    return chain(len(age), sources, targets, chances, initial=initial, goal=seen == errors)


def binomial_tail(trials: int, least: int, chance: float) -> float:
    """The chance of at `least` so many hits, summed in fractions."""
    hit = Fraction(str(chance))
    return float(1 - sum(math.comb(trials, hits) * hit**hits * (1 - hit) ** (trials - hits) for hits in range(least)))
