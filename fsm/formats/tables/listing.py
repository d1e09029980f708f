"""Makes a Machine of a table, and says what would mend one that is not stochastic.

Every reader of tables ends in a *listing*: the transitions by the positions of their states, whether they came from a
matrix or from an edge list. A state's *key* is what the table calls it. If all keys are whole numbers, they become the
codes; otherwise they become names. Names that are all numbers, such as -1 or 0.5, are the estimates too.
"""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.errors import LimitError, SmallregError, SmallregWarning, located
from fsm.base.numbers import to_fraction
from fsm.formats.common.adjustments import Adjustments
from fsm.formats.common.starts import with_evident_start
from fsm.formats.tables import slips
from fsm.formats.tables.cell_numbers import whole_values
from fsm.formats.tables.headers import listed
from fsm.model.assembly import Assembly, Locate
from fsm.model.fields import values_named
from fsm.model.machine import Machine
from fsm.model.numerals import Numerals, ranked
from fsm.model.row_arrays import Entries, Places
from fsm.model.rows import DECIMAL_TOLERANCE

# Sums that agree this well are taken to be meant as equal.
_ROUGHLY = 0.01


@dataclass(frozen=True)
class Listing:
    """`entries` among so many `states`, which go by their position. They may have `keys`, or else `numbers`.

    `notes` say what was left out or filled in. The `sides` of a matrix are the states that have a row, and those
    that have a column. With `are_pairs`, the entries count the rows of an edge list without weights.
    Unless it `may_have_twins`, nothing shows that two keys which differ only in their case are meant as two states.
    """

    entries: Entries
    states: int
    keys: Sequence[str] = ()
    notes: tuple[str, ...] = ()
    sides: tuple[Ints, Ints] | None = None
    numbers: Ints | None = None
    are_pairs: bool = False
    may_have_twins: bool = True

    @cached_property
    def codes(self) -> Ints | None:
        """Those of the states in their order, if the table gives any."""
        values = whole_values(self.keys) if self.keys else self.numbers
        return values if values is not None and np.diff(np.sort(values, kind="stable")).all() else None


def of_matrix(matrix: Any) -> Listing:
    """From a NumPy array or a SciPy sparse one. An entry's place is its row."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise SmallregError(f"the matrix must be square, not of shape {matrix.shape}")
    if hasattr(matrix, "tocsr"):
        limits.check_size(matrix.shape[0], matrix.nnz)
        sparse = matrix.tocsr().tocoo()
        sources, targets, values = sparse.row.astype(np.int64), sparse.col.astype(np.int64), sparse.data
    else:
        limits.check_size(len(matrix), int(np.count_nonzero(matrix)))
        sources, targets = np.nonzero(matrix)
        values = matrix[sources, targets]
    entries = Entries(sources, targets, Numerals.of_array(values), sources)
    return Listing(entries.without_zeros(), matrix.shape[0])


def of_edges(texts: NDArray[Any], ends: Ints, chances: Numerals | None, places: Places) -> Listing:
    """`ends` has all sources and then all targets, as positions among the `texts`. Without `chances`, they are pairs.

    States with names are in the order of their first use.
    """
    used, ends = ranked(ends)
    if (values := whole_values(texts[used].tolist())) is not None:
        return of_numbered_edges(values[ends], chances, places)
    first_uses = np.full(len(used), len(ends))
    np.minimum.at(first_uses, ends, np.arange(len(ends)))
    order = np.argsort(first_uses)
    listing = of_numbered_edges(np.argsort(order)[ends], chances, places)
    return replace(listing, keys=texts[used[order]].tolist(), numbers=None)


def of_numbered_edges(ends: Ints, chances: Numerals | None, places: Places) -> Listing:
    """Like `of_edges`, with the codes of the states in `ends`."""
    codes, ends = ranked(ends)
    sources, targets = np.split(ends, 2)
    if chances is None:
        _, firsts, counts = np.unique(sources * len(codes) + targets, return_index=True, return_counts=True)
        entries = Entries(sources[firsts], targets[firsts], Numerals.of_array(counts), places[firsts])
    else:
        entries = Entries(sources, targets, chances, places)
    limits.check_size(len(codes), len(entries.sources))
    return Listing(entries, len(codes), numbers=codes, are_pairs=chances is None)


def _sums(states: Ints, doubles: Floats) -> Floats:
    """For each state that has any but zeros."""
    sums = np.bincount(states, doubles).astype(np.float64)
    return np.compress(sums != 0, sums)


def _are_near(sums: Floats, value: float, tolerance: float = _ROUGHLY) -> bool:
    return bool(np.all(np.abs(sums - value) <= tolerance * value))


def are_shares(states: Ints, doubles: Floats, *, may_be_counts: bool) -> bool:
    """Whether the `doubles` of each of the `states` sum to 1, or to 100. Single counts would do so by chance."""
    sums = _sums(states, doubles)
    is_one = _are_near(sums, 1) and not (may_be_counts and np.all(doubles % 1 == 0))
    return is_one or (len(sums) > 1 and _are_near(sums, 100, _ROUGHLY / 10))


def is_chain(listing: Listing, adjust: Adjustments) -> bool:
    """Whether its rows are about right. Nobody lists the edges of a state to say that all are zero."""
    entries = listing.entries.transposed() if adjust.transpose else listing.entries
    sums = _sums(entries.sources, doubles := entries.chances.doubles)
    are_valid = np.all(doubles >= 0) and 0 < len(sums) == len(np.unique(entries.sources))
    return bool(are_valid) and (adjust.normalize or _are_near(sums, 1))


def _advice(entries: Entries, adjust: Adjustments) -> str:
    """What would mend rows that were refused."""
    doubles, stays = entries.chances.doubles, entries.sources == entries.targets
    rows, columns = (_sums(side, doubles) for side in (entries.sources, entries.targets))
    if not np.all(doubles >= 0):
        # The generator of a continuous-time chain has a negative diagonal, and sums to 0.
        is_balanced = any(np.all(np.abs(sums) <= _ROUGHLY * np.abs(doubles).max()) for sums in (rows, columns))
        is_generator = is_balanced and np.array_equal(doubles < 0, stays)
        return "; these look like the rates of a continuous-time model (CTMC)" if is_generator else ""
    transpose, normalize = adjust.option("transpose"), adjust.option("normalize")
    turn, lines = (f"leave out {transpose}", "rows") if adjust.transpose else (f"give {transpose}", "columns")
    if _are_near(columns, 1, DECIMAL_TOLERANCE):
        return f"; the {lines} sum to 1, so {turn}"
    if _are_near(columns, columns.max(initial=0)) and not _are_near(rows, rows.max(initial=0)):
        return f"; the {lines} have nearly equal sums, so {turn} and give {normalize}"
    is_short = np.bincount(entries.sources, doubles)[entries.sources] < 1 - _ROUGHLY
    if np.all(rows <= 1 + _ROUGHLY) and is_short.any() and not is_short[stays].any():
        return "; if what is missing is the chance of staying, list it as a move from each state to itself"
    return f"; if these are counts, or are rounded, give {normalize}"


def _set_rows(assembly: Assembly, entries: Entries, adjust: Adjustments, at: Locate) -> None:
    """From entries without repeats."""
    try:
        assembly.set_rows(entries, at, normalize=adjust.normalize)
    except LimitError:
        raise
    except SmallregError as error:
        raise SmallregError(f"{error}{_advice(entries, adjust)}") from None
    if adjust.normalize and not adjust.transpose and adjust.columns is None and len(entries.sources):
        doubles = entries.chances.doubles
        rows = _sums(entries.sources, doubles)
        if are_shares(entries.targets, doubles, may_be_counts=True) and not _are_near(rows, rows[0], 3 * _ROUGHLY):
            with at(int(entries.places[0])):
                raise SmallregError(
                    f"the chances into each state add up to a whole, and those out of it do not; if the columns are "
                    f"the sources, give {adjust.option('transpose')}, and else divide the rows by their sums first"
                )


def _refuse_copied_rows(given: Entries, repeats: list[list[int]], adjust: Adjustments, at: Locate) -> None:
    """Repeated counts add up. But chances that sum to 1 only without their `repeats` were listed twice by mistake."""
    again, doubles = [entry for _, *later in repeats for entry in later], given.chances.doubles
    is_whole_without = are_shares(np.delete(given.sources, again), np.delete(doubles, again), may_be_counts=True)
    if is_whole_without and not are_shares(given.sources, doubles, may_be_counts=True):
        with at(int(given.places[again[0]])):
            raise SmallregError(
                "this move is listed before, and the chances are whole without repeats; remove them, "
                f"or to add them up name the columns with {adjust.option('columns', 'FROM,TO,WEIGHT')}"
            )


def _refuse_slips(listing: Listing, transpose: bool) -> None:
    """A state stands on a side of the table if it is written there, even with nothing but zeros."""
    sides = listing.sides or (listing.entries.sources, listing.entries.targets)
    missing = [np.flatnonzero(np.bincount(side, minlength=listing.states) == 0).tolist() for side in sides]
    dead_ends, entrances = ([listing.keys[state] for state in states] for states in missing)
    if transpose:
        dead_ends, entrances = entrances, dead_ends
    slips.refuse_twins(listing.keys, dead_ends, listing.may_have_twins)
    slips.refuse_slips(listing.keys, dead_ends, entrances, is_matrix=bool(listing.sides))


def _unguarded(keys: Sequence[str]) -> Sequence[str]:
    """Without the apostrophe that keeps a spreadsheet from running a name, unless that tells two apart."""
    names = [re.sub(r"^'(?=[=+@-])", "", key) for key in keys] if "'" in "".join(keys) else keys
    return names if names is keys or len(set(names)) == len(keys) else keys


def _states(listing: Listing, name: str) -> tuple[Assembly, Ints]:
    """Without any rows; and the code of each state of the listing."""
    if listing.codes is not None:
        return Assembly(name, np.sort(listing.codes, kind="stable")), listing.codes
    names, codes, estimates = _unguarded(listing.keys), np.arange(listing.states), None
    values = values_named(names)
    if values is not None and len(zeros := np.flatnonzero(values == 0)) > 1:
        raise SmallregError(f"are {listed([names[at] for at in zeros.tolist()])} one state? Then spell them alike")
    if values is not None and len(np.unique(values)) == len(values):
        if not np.any(values % 1) and values.min() < 0:
            # In two's complement, a state that is not negative is its own code.
            whole = values.astype(np.int64)
            codes = whole % (2 << int(np.maximum(whole, ~whole).max()).bit_length())
        estimates = Numerals.of([names[at].replace("−", "-") for at in np.argsort(codes).tolist()])
    assembly = Assembly(name, np.sort(codes, kind="stable"), estimates)
    assembly.names = dict(sorted(zip(codes.tolist(), names, strict=True))) if names else {}
    return assembly, codes


def assembled(listing: Listing, source: object, name: str, adjust: Adjustments, at: Locate) -> tuple[Assembly, Ints]:
    """The states and the rows, starting in the first state; and where each state of the listing is among the codes."""
    with located(source):
        assembly, codes = _states(listing, name)
    state_of, given = np.searchsorted(assembly.codes, codes), listing.entries
    if not np.array_equal(codes, assembly.codes):
        given = replace(given, sources=state_of[given.sources], targets=state_of[given.targets])
    if (wrong := given.chances.first_unreadable()) is not None:
        with at(int(given.places[wrong])), located(f"state {assembly.called(given.sources[wrong])}"):
            to_fraction(given.chances.as_given(wrong), "a probability")
    entries = given.merged(repeats := given.repeats()).without_zeros()
    if repeats and adjust.normalize and adjust.columns is None:
        _refuse_copied_rows(given.transposed() if adjust.transpose else given, repeats, adjust, at)
    if adjust.transpose:
        entries = entries.transposed()
    has_row, is_entered = (
        np.bincount(side, minlength=listing.states) > 0 for side in (entries.sources, entries.targets)
    )
    if listing.keys:
        with located(source):
            _refuse_slips(listing, adjust.transpose)
    # Pairs that the user has named as such are counts without a doubt.
    normalize = adjust.normalize or (listing.are_pairs and adjust.columns is not None)
    _set_rows(assembly, entries, adjust._replace(normalize=normalize), at)
    assembly.start_evenly([state_of[0]])

    notes = list(listing.notes)
    # These have a row or a column, but not both.
    lone = state_of[np.setxor1d(*listing.sides) if listing.sides else []]
    # In an array, a row of zeros is the usual way to say so.
    if (notes or len(lone) or not adjust.in_python) and len(idle := np.flatnonzero(~has_row)):
        notes.append(f"a state without transitions stays where it is: {listed(idle.tolist(), assembly.called)}")
    if len(entrances := lone[has_row[lone] & ~is_entered[lone]]):
        notes.append(f"a state that nothing leads to is never entered: {listed(entrances.tolist(), assembly.called)}")
    if repeats and not adjust.in_python:
        start, end = (assembly.called(side[repeats[0][0]]) for side in (given.sources, given.targets))
        notes.append(f"added up {len(repeats):,} repeated transition(s), first that from {start} to {end}")
    if notes:
        warnings.warn(f"{source}: {'; '.join(notes)}", SmallregWarning, stacklevel=2)
    return assembly, state_of


def machine_of(listing: Listing, source: object, name: str, adjust: Adjustments, at: Locate) -> Machine:
    """The chain in a file."""
    if not listing.entries.chances.are_nonzero.any():
        raise SmallregError(f"{source}: the file has no transitions")
    machine = assembled(listing, source, name, adjust, at)[0].build()
    with located(source):
        return machine if adjust.has_start else with_evident_start(machine)
