"""What is known of a machine's fractions without making them. Equal doubles may hide different fractions."""

from itertools import pairwise

import numpy as np

from fsm.base.arrays import Flags, Ints
from fsm.counters.birth import BirthRule
from fsm.model.assembly import AsGiven
from fsm.model.driven import MixedRows
from fsm.model.machine import Borrowed, ExactValues, Machine
from fsm.model.numerals import distinct
from fsm.model.quantization import Dyadic
from fsm.model.row_arrays import RowArrays
from fsm.model.table import Table
from fsm.model.traffic_product import UnderTraffic

# Below this, a whole number is its double, in binary and in decimal.
_WHOLE_BELOW = 10**15


def alike_rows(starts: Ints, *columns: Ints | Flags) -> Ints:
    """A number for each row, which it shares with those whose entries are the same in all `columns`."""
    entries = np.column_stack(columns)
    packed, borders = entries.tobytes(), (starts * entries.itemsize * len(columns)).tolist()
    return distinct([packed[first:end] for first, end in pairwise(borders)])[1]


def _spelt_alike(rows: RowArrays) -> Ints:
    """A row may list its targets in any order, so each numeral goes with its place among them."""
    sources = np.repeat(np.arange(len(rows.is_open)), np.diff(rows.starts))
    given, index = rows.chances.different()
    numerals = distinct(zip(map(type, given), given, strict=True))[1][index]
    places = np.lexsort((rows.targets, sources)) - rows.starts[sources]
    return alike_rows(rows.starts, numerals, places, rows.targets == sources)


def _alike_within(part: Machine, whole: Table) -> Ints:
    """States whose rows in `part` are equal, and add to the same places of their rows in `whole`."""
    (sources, targets, chances), (all_sources, all_targets, _) = part.table().entries(), whole.entries()
    keys, rows = all_sources * part.states + all_targets, sources * part.states
    places = np.searchsorted(keys, rows + targets) - np.searchsorted(keys, rows)
    starts, kinds = np.searchsorted(sources, np.arange(part.states + 1)), exact_kinds(part, part.input_or_default())
    return alike_rows(starts, chances.view(np.int64), sources == targets, kinds[sources], places)


def exact_kinds(machine: Machine, input: str) -> Ints:
    """A number for each state. Rows with equal numbers, equal doubles and the same place of staying are equal."""
    match exact := machine.exact:
        case Borrowed() if input not in exact.other_rows:
            return exact_kinds(exact.source, input)
        case Borrowed() if isinstance(mixed := exact.other_rows[input], MixedRows):
            parts = (_alike_within(part, machine.table(input)) for part, _ in mixed.parts)
            return alike_rows(np.arange(machine.states + 1), *parts)
        case UnderTraffic():
            layers = [2 * _alike_within(each.chain, each.chain.table()) + each.may_leave for each in exact.layers]
            return np.concatenate([own * len(layers) + phase for phase, own in enumerate(layers)])[exact.kept]
        case AsGiven() if input in exact.rows:
            return _spelt_alike(exact.rows[input])
        case BirthRule() if exact.is_binary:
            return np.zeros(machine.states, np.int64)
        case _ if type(exact) in (ExactValues, Dyadic) or machine.table(input).is_deterministic:
            return np.zeros(machine.states, np.int64)
    return np.arange(machine.states)


def whole_estimates(machine: Machine) -> Flags:
    """The states whose estimate is known to be exactly the whole number that its double is."""
    looks_whole: Flags = (np.abs(machine.estimates) < _WHOLE_BELOW) & (machine.estimates % 1 == 0)
    match exact := machine.exact:
        case Borrowed():
            return whole_estimates(exact.source)
        case UnderTraffic():
            return whole_estimates(exact.source)[exact.kept % exact.source.states]
        case Dyadic():
            return looks_whole & whole_estimates(exact.ideal)[np.searchsorted(exact.ideal.codes, machine.codes)]
        case AsGiven() if exact.estimates is not None:
            numerators, denominators, index = exact.estimates.ratios()
            return looks_whole & np.asarray((numerators % denominators == 0)[index], np.bool)
        case BirthRule():
            return looks_whole & exact.is_binary
    return looks_whole & (type(exact) in (ExactValues, AsGiven))
