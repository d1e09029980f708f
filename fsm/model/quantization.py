"""The machine that hardware with a fixed number of random bits really is."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import overload

import numpy as np

from fsm.base.arrays import Floats, Ints
from fsm.base.numbers import to_count
from fsm.model.machine import SATURATED, ExactValues, Machine, unbiased_estimates
from fsm.model.product import AnyMachine, Product
from fsm.model.table import Table

MAX_RANDOM_BITS = 64


@dataclass(frozen=True)
class Dyadic(ExactValues):
    """Probabilities are exactly their doubles. Estimates that were not recomputed are the ideal ones."""

    ideal: Machine

    def probability(self, double: float) -> Fraction:
        return Fraction(double)

    def estimate(self, machine: Machine, state: int) -> Fraction:
        before, double = int(self.ideal.codes.searchsorted(machine.codes[state])), machine.estimates[state]
        if self.ideal.estimates[before] == double and float(ideal := self.ideal.exact_estimate(before)) == double:
            return ideal
        return super().estimate(machine, state)


def largest_first(rows: Ints, values: Floats) -> Ints:
    """The order by row, and in each row from large to small. As one complex key, it is far quicker than `lexsort`."""
    return np.argsort(rows - 1j * values, kind="stable")


def _round_rows(rows: Ints, chances: Floats, bits: int) -> Floats:
    """Round to multiples of 2^-bits so that each row sums to 1 and no entry moves by a whole step."""
    order = largest_first(rows, chances)
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    # The largest entry takes the remainder: as a double it is the least precise.
    largest = order[starts]
    scaled = np.ldexp(chances, bits)
    scaled[largest] = 0
    words = np.rint(scaled)
    # Where many entries round the same way, those that gained the most give a step back.
    excess = np.trunc(np.bincount(rows, words - scaled))[rows]
    if excess.any():
        gain = np.sign(excess) * (words - scaled)
        rank = np.empty(len(rows), np.int64)
        rank[largest_first(rows, gain)] = np.arange(len(rows)) - np.searchsorted(rows, rows)
        words -= np.sign(excess) * (rank < np.abs(excess))
    taken = np.add.reduceat(words.astype(np.uint64), starts)
    left = np.uint64(2**bits - 1) - taken + np.uint64(1)
    words[largest] = np.where(taken == 0, 2.0**bits, left.astype(np.float64))
    return np.ldexp(words, -bits)


def _round_table(table: Table, bits: int) -> Table:
    sources, targets, chances = table.entries()
    return Table.from_entries(len(table.stay), sources, targets, _round_rows(sources, chances, bits))


def as_built(ideal: Machine, tables: dict[str, Table], start: Floats, random_bits: int, exact: ExactValues) -> Machine:
    """`ideal` with rounded probabilities: lost states are cut off, and an unbiased counter stays so."""
    rounded = replace(ideal, tables=tables, initial=start)
    keep = np.ones(ideal.states, bool)
    # Only a move or a start that rounds to 0 can cut a state off.
    has_lost_moves = any(len(tables[input].targets) < len(table.targets) for input, table in ideal.tables.items())
    if has_lost_moves or ideal.initial[start == 0].any():
        keep = rounded.reachable_from((start > 0) | ~ideal.reachable_from(ideal.initial > 0))
    estimates, labels = ideal.estimates.copy(), dict(ideal.labels)
    if ideal.default_input and (stuck := (rounded.table().leave == 0) & (ideal.table().leave > 0)).any():
        labels[SATURATED] = ideal.saturated | stuck
    if ideal.is_unbiased and rounded.birth is not None:
        path = rounded.birth.states
        if not np.array_equal(rounded.birth.advance[:-1], ideal.table().leave[path[:-1]]):
            estimates[path] = unbiased_estimates(rounded.birth.advance)
    return replace(
        ideal,
        codes=ideal.codes[keep],
        estimates=estimates[keep],
        initial=start[keep],
        tables={input: table.restricted(keep) for input, table in tables.items()},
        labels={label: flags[keep] for label, flags in labels.items()},
        names={code: ideal.names[code] for code in ideal.codes[keep].tolist() if code in ideal.names},
        spec=None,
        random_bits=random_bits,
        cut_off=ideal.cut_off + int(np.count_nonzero(~keep)),
        exact=exact,
    )


def _quantized(machine: Machine, bits: int) -> Machine:
    tables = {input: _round_table(table, bits) for input, table in machine.tables.items()}
    start = _round_rows(np.zeros(machine.states, np.int64), machine.initial, bits)
    return as_built(machine, tables, start, bits, Dyadic(machine))


@overload
def quantize(machine: Machine, random_bits: int) -> Machine: ...
@overload
def quantize(machine: Product, random_bits: int) -> Product: ...
def quantize(machine: AnyMachine, random_bits: int) -> AnyMachine:
    """`machine` as built with `random_bits` per draw: a Machine, or a Product that is quantized part by part.

    Probabilities become the nearest multiples of 2^-random_bits. States that can no longer be reached are
    dropped and counted in `cut_off`, and the state before them is saturated. An unbiased counter gets new
    estimates that keep it unbiased.

    >>> from fsm import morris1978
    >>> quantize(morris1978(), 8).transitions(1)  # 30/31 becomes 248/256
    {1: Fraction(1, 32), 2: Fraction(31, 32)}
    """
    bits = to_count(random_bits, "random_bits", 1, MAX_RANDOM_BITS)
    return machine.with_factors([_quantized(factor, bits) for factor, _ in machine.factors])
