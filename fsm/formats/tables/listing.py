"""Makes a Machine of a table, and says what would mend one that is not stochastic.

Every reader of tables ends in a *listing*: the transitions by the positions of their states, whether they came from a
matrix or from an edge list. A state's *key* is what the table calls it. If all keys are whole numbers, they become the
codes; otherwise they become names.
"""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fsm.base import limits
from fsm.base.arrays import Floats, Ints
from fsm.base.errors import LimitError, SmallregError, SmallregWarning, located, quoted
from fsm.base.numbers import to_fraction
from fsm.formats.common.adjustments import Adjustments
from fsm.model.assembly import Assembly, Locate
from fsm.model.machine import Machine
from fsm.model.numerals import Numerals, distinct
from fsm.model.row_arrays import Entries
from fsm.model.rows import DECIMAL_TOLERANCE

# Sums that agree this well are taken to be meant as equal, when choosing what to suggest.
_ROUGHLY = 0.01
_MOST_NAMED = 5
# As 3, 3.0 and 3.000e+00 are written. With a zero in front, as in 01, digits are a name.
_WHOLE = re.compile(r"(0|[1-9][0-9]{0,17})(?:\.0*)?|[0-9]\.[0-9]+e\+0?[0-9]")


@dataclass(frozen=True)
class Listing:
    """`entries` among so many `states`, which go by their position. `keys` are their names or numbers, if given."""

    entries: Entries
    states: int
    keys: Sequence[str] = ()


def whole_value(key: str) -> int | None:
    """The whole number that a key spells, if it does."""
    match = _WHOLE.fullmatch(key)
    if match is None:
        return None
    if match[1]:
        return int(match[1])
    return int(float(key)) if float(key).is_integer() else None


def _whole_values(keys: Sequence[str]) -> list[int] | None:
    values = []
    for key in keys:
        if (value := whole_value(key)) is None:
            return None
        values.append(value)
    return values


def of_matrix(matrix: Any, keys: Sequence[str] = ()) -> Listing:
    """From a NumPy array or a SciPy sparse one. An entry's place is its row."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise SmallregError(f"the matrix must be square, not of shape {matrix.shape}")
    if hasattr(matrix, "tocsr"):
        limits.check_size(matrix.shape[0], matrix.nnz)
        listed = matrix.tocsr().tocoo()
        sources, targets, values = listed.row.astype(np.int64), listed.col.astype(np.int64), listed.data
    else:
        limits.check_size(len(matrix), int(np.count_nonzero(matrix)))
        sources, targets = np.nonzero(matrix)
        values = matrix[sources, targets]
    entries = Entries(sources, targets, Numerals.of_array(values), sources)
    return Listing(entries.without_zeros(), matrix.shape[0], keys)


def of_edges(sources: Sequence[str], targets: Sequence[str], chances: Numerals, places: Ints) -> Listing:
    """States that are all numbers come in rising order, and names in the order of their first use as a source."""
    keys, index = distinct([*sources, *targets])
    if values := _whole_values(keys):
        numbers, position = np.unique(values, return_inverse=True)
        keys, index = list(map(str, numbers.tolist())), position[index]
    limits.check_size(len(keys), len(sources))
    return Listing(Entries(index[: len(sources)], index[len(sources) :], chances, places), len(keys), keys)


def _are_near(sums: Floats, value: float, tolerance: float) -> bool:
    """Whether all sums are near `value`, but for those of empty rows or columns."""
    return bool(np.all((np.abs(sums - value) <= tolerance * value) | (sums == 0)))


def _are_even(sums: Floats) -> bool:
    return _are_near(sums, float(sums.max()), _ROUGHLY)


def _sums(entries: Entries) -> tuple[Floats, Floats]:
    rows, columns = (np.bincount(side, entries.chances.doubles) for side in (entries.sources, entries.targets))
    return rows.astype(np.float64), columns.astype(np.float64)


def _advice(entries: Entries, adjust: Adjustments, option: str) -> str:
    """What would mend rows that were refused. `option` spells the name of one, as `--{}` does."""
    doubles = entries.chances.doubles
    rows, columns = _sums(entries)
    if not np.all(doubles >= 0):
        # The generator of a continuous-time chain has a negative diagonal, and sums to 0.
        is_generator = np.array_equal(doubles < 0, entries.sources == entries.targets)
        is_balanced = min(np.abs(rows).max(), np.abs(columns).max()) <= _ROUGHLY * np.abs(doubles).max()
        return "; these look like the rates of a continuous-time model (CTMC)" if is_generator and is_balanced else ""
    transpose, normalize = option.format("transpose"), option.format("normalize")
    turn, lines = (f"leave out {transpose}", "rows") if adjust.transpose else (f"give {transpose}", "columns")
    if _are_near(columns, 1, DECIMAL_TOLERANCE):
        return f"; the {lines} sum to 1, so {turn}"
    if _are_even(columns) and not _are_even(rows):
        return f"; the {lines} have nearly equal sums, so {turn} and give {normalize}"
    return f"; if these are counts, or are rounded, give {normalize}"


def set_rows(
    assembly: Assembly, entries: Entries, adjust: Adjustments, at: Locate = nullcontext, option: str = "--{}"
) -> Entries:
    """Set the rows from entries by state, of which repeats add up. Gives the entries as they were used."""
    if (wrong := entries.chances.first_unreadable()) is not None:
        with at(int(entries.places[wrong])), located(f"state {assembly.called(entries.sources[wrong])}"):
            to_fraction(entries.chances.as_given(wrong), "a probability")
    entries = entries.merged(entries.repeats()).without_zeros()
    if adjust.transpose:
        entries = entries.transposed()
    try:
        assembly.set_rows(entries, at, normalize=adjust.normalize)
    except LimitError:
        raise
    except SmallregError as error:
        raise SmallregError(f"{error}{_advice(entries, adjust, option)}") from None
    if adjust.normalize and not adjust.transpose and len(entries.sources):
        rows, columns = _sums(entries)
        if _are_near(columns, 1, _ROUGHLY) and not _are_near(rows, 1, _ROUGHLY):
            doubt = f"{quoted(assembly.name, 80)}: the rows are normalized, but it is the columns that sum to 1"
            warnings.warn(f"{doubt}; you may want {option.format('transpose')}", SmallregWarning, stacklevel=2)
    return entries


def _warn_of_gaps(assembly: Assembly, given: Entries, used: Entries, source: object) -> None:
    """A slip in a name, a lost line or a doubled one would otherwise make another chain without a word."""
    idle = np.flatnonzero(np.bincount(used.sources, minlength=len(assembly.codes)) == 0)
    if len(idle):
        named = [assembly.called(state) for state in idle[:_MOST_NAMED]]
        if len(idle) > _MOST_NAMED:
            named.append(f"{len(idle) - _MOST_NAMED:,} more")
        message = f"{source}: a state without transitions stays where it is: {', '.join(named)}"
        warnings.warn(message, SmallregWarning, stacklevel=2)
    if repeats := given.repeats():
        start, end = (assembly.called(side[repeats[0][0]]) for side in (given.sources, given.targets))
        message = f"{source}: added up {len(repeats):,} repeated transition(s), first that from {start} to {end}"
        warnings.warn(message, SmallregWarning, stacklevel=2)


def _warn_of_lookalikes(names: Sequence[str], source: object) -> None:
    seen: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(". ")
        # Short names differ by their case on purpose, as the genotypes Aa and aa do.
        if (twin := seen.setdefault(plain, name)) != name and len(plain) > 2:
            message = f"{source}: {quoted(twin)} and {quoted(name)} look alike, but are two states"
            warnings.warn(message, SmallregWarning, stacklevel=2)
            return


def machine_of(listing: Listing, source: object, name: str, adjust: Adjustments, at: Locate) -> Machine:
    """The chain in a file. It starts in the first state. Keys that are all whole numbers are the codes."""
    if not np.any(listing.entries.chances.doubles):
        raise SmallregError(f"{source}: the file has no transitions")
    values = _whole_values(listing.keys)
    is_numbered = values and len(set(values)) == listing.states
    codes = np.array(values, np.int64) if is_numbered else np.arange(listing.states)
    assembly = Assembly(name, np.sort(codes))
    if not is_numbered:
        assembly.names = dict(enumerate(listing.keys))
        _warn_of_lookalikes(listing.keys, source)
    state_of = np.searchsorted(assembly.codes, codes)
    given = listing.entries
    given = replace(given, sources=state_of[given.sources], targets=state_of[given.targets])
    _warn_of_gaps(assembly, given, set_rows(assembly, given, adjust, at), source)
    assembly.start_evenly([state_of[0]])
    return assembly.build()
