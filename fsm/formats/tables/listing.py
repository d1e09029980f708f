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
from fsm.formats.tables.headers import listed
from fsm.model.assembly import Assembly, Locate
from fsm.model.machine import Machine
from fsm.model.numerals import Numerals, ranked
from fsm.model.row_arrays import Entries, Places
from fsm.model.rows import DECIMAL_TOLERANCE

# Sums that agree this well are taken to be meant as equal, when choosing what to suggest.
_ROUGHLY = 0.01
# As 3, 3.0, 3.000e+00 and R's 1e+05 are written. With a zero in front, as in 01, digits are a name.
_WHOLE = re.compile(r"(0|[1-9][0-9]{0,17})(?:\.0*)?|[0-9](?:\.[0-9]+)?e\+0?[0-9]")


@dataclass(frozen=True)
class Listing:
    """`entries` among so many `states`, which go by their position. `keys` are their names, if given.

    An edge list that numbers its states has their rising `codes` instead.
    `notes` say what was assumed in reading them. The `lone` states had a row or a column, but not both.
    """

    entries: Entries
    states: int
    keys: Sequence[str] = ()
    notes: tuple[str, ...] = ()
    lone: Sequence[int] = ()
    codes: Ints | None = None


def whole_value(key: str) -> int | None:
    """The whole number that a key spells, if it does."""
    match = _WHOLE.fullmatch(key)
    if match is None:
        return None
    if match[1]:
        return int(match[1])
    return int(float(key)) if float(key).is_integer() else None


def _whole_values(keys: Sequence[str]) -> Ints | None:
    """The numbers that the keys spell, if there are keys and all do."""
    if not keys or whole_value(keys[0]) is None:
        return None
    values = list(map(whole_value, keys))
    return None if None in values else np.array(values, np.int64)


def of_matrix(matrix: Any, keys: Sequence[str] = ()) -> Listing:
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
    return Listing(entries.without_zeros(), matrix.shape[0], keys)


def _counted(sources: Ints, targets: Ints, places: Places, states: int) -> Entries:
    """Each different pair once, with the number of times that it is listed."""
    _, firsts, counts = np.unique(sources * states + targets, return_index=True, return_counts=True)
    return Entries(sources[firsts], targets[firsts], Numerals.of_array(counts), places[firsts])


def of_edges(keys: Sequence[str], ends: Ints, chances: Numerals | None, places: Places) -> Listing:
    """`ends` has all sources and then all targets, as positions among the `keys`.

    Without `chances`, each edge counts once.
    """
    if (values := _whole_values(keys)) is not None:
        return of_numbered_edges(values[ends], chances, places)
    return replace(_of_ends(len(keys), ends, chances, places), keys=keys)


def of_numbered_edges(ends: Ints, chances: Numerals | None, places: Places) -> Listing:
    """Like `of_edges`, with the codes of the states in `ends`."""
    codes, ends = ranked(ends)
    return replace(_of_ends(len(codes), ends, chances, places), codes=codes)


def _of_ends(states: int, ends: Ints, chances: Numerals | None, places: Places) -> Listing:
    sources, targets = ends[: len(places)], ends[len(places) :]
    if chances is None:
        entries = _counted(sources, targets, places, states)
    else:
        entries = Entries(sources, targets, chances, places)
    limits.check_size(states, len(entries.sources))
    return Listing(entries, states)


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
    stays = entries.sources == entries.targets
    is_short = (rows > 0) & (rows < 1 - _ROUGHLY)
    if rows.max() <= 1 + _ROUGHLY and is_short.any() and not is_short[entries.sources[stays]].any():
        return "; if what is missing is the chance of staying, list it as a move from each state to itself"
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


def state_assumptions(assembly: Assembly, notes: Sequence[str], lone: Ints, used: Entries, source: object) -> None:
    """One line for all. A slip in a name or a lost line would otherwise make another chain without a word."""
    notes, states = list(notes), len(assembly.codes)
    if len(idle := np.flatnonzero(np.bincount(used.sources, minlength=states) == 0)):
        notes.append(f"a state without transitions stays where it is: {listed(idle.tolist(), assembly.called)}")
    if len(lone) and len(entrances := np.setdiff1d(lone[np.bincount(used.targets, minlength=states)[lone] == 0], idle)):
        notes.append(f"a state that nothing leads to is never entered: {listed(entrances.tolist(), assembly.called)}")
    if notes:
        warnings.warn(f"{source}: {'; '.join(notes)}", SmallregWarning, stacklevel=2)


def _warn_of_repeats(assembly: Assembly, given: Entries, source: object) -> None:
    if repeats := given.repeats():
        start, end = (assembly.called(side[repeats[0][0]]) for side in (given.sources, given.targets))
        message = f"{source}: added up {len(repeats):,} repeated transition(s), first that from {start} to {end}"
        warnings.warn(message, SmallregWarning, stacklevel=2)


def _warn_of_lookalikes(names: Sequence[str], source: object) -> None:
    together = "\n".join(names) + "\n"
    if "#" in together:
        known = set(names)
        if marked := next((name for name in names if name.startswith("#") and name[1:] in known), None):
            message = f"{source}: taking {quoted(marked)} as a state; to make its row a comment, add a space after #"
            warnings.warn(message, SmallregWarning, stacklevel=2)
    if together.isascii() and together in (together.lower(), together.upper()) and not re.search("[. ]\n", together):
        return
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
    if not listing.entries.chances.are_nonzero.any():
        raise SmallregError(f"{source}: the file has no transitions")
    values = _whole_values(listing.keys) if listing.codes is None else listing.codes
    is_numbered = values is not None and np.diff(np.sort(values, kind="stable")).all()
    codes = values if values is not None and is_numbered else np.arange(listing.states)
    assembly = Assembly(name, np.sort(codes, kind="stable"))
    if not is_numbered:
        assembly.names = dict(enumerate(listing.keys))
        _warn_of_lookalikes(listing.keys, source)
    state_of, given = np.argsort(np.argsort(codes, kind="stable"), kind="stable"), listing.entries
    if not np.array_equal(codes, assembly.codes):
        given = replace(given, sources=state_of[given.sources], targets=state_of[given.targets])
    used = set_rows(assembly, given, adjust, at)
    state_assumptions(assembly, listing.notes, state_of[list(listing.lone)], used, source)
    if len(used.sources) < len(given.sources):
        _warn_of_repeats(assembly, given, source)
    assembly.start_evenly([state_of[0]])
    return assembly.build()
