"""`from_matrix`: the chain in an array, a sparse matrix or a data frame."""

from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import nullcontext
from fractions import Fraction
from typing import Any, cast

import numpy as np

from fsm.base.errors import SmallregError, quoted
from fsm.base.numbers import Number, to_count, to_fraction
from fsm.formats.common.adjustments import Adjustments
from fsm.formats.common.chances import added_up
from fsm.formats.tables import dataframes, headers, listing
from fsm.formats.tables.matrix_tidying import without_placeholders
from fsm.model.assembly import Assembly, checked_codes
from fsm.model.machine import Machine
from fsm.model.numerals import Numerals


def _one_each(values: object, what: str, states: int) -> list[object]:
    """A set has no order, so it cannot say which entry is whose."""
    is_ordered = isinstance(values, Iterable) and not isinstance(values, str | Set)
    entries = list(cast("Iterable[object]", values)) if is_ordered else []
    if len(entries) != states:
        raise SmallregError(f"{what} must have one entry for each of the {states:,} states, in their order")
    return entries


def from_matrix(
    matrix: Any,
    *,
    initial: int | str | Sequence[Number] | Mapping[Any, Number] = 0,
    estimates: Sequence[Number] | Mapping[Any, Number] | None = None,
    labels: Mapping[str, Iterable[int]] | None = None,
    name: str = "matrix",
    transpose: bool = False,
    normalize: bool = False,
) -> Machine:
    """The Machine, under this `name`, whose probabilities out of state i are row i of `matrix`.

    That may be NumPy's, a sparse one of SciPy's, a pandas frame, nested lists, or a mapping of each state
    to its next states and their probabilities. A row of zeros stays, and with a warning so does one of NaN.
    `initial` is a state, or a probability for each. Estimates default to state numbers.
    `labels` gives the states of each label. A frame's columns are matched to its rows by name, as are
    `estimates` and `initial` if they are mappings or series; `initial` may also be one name. The states
    keep those names. A frame may also be an edge list, with columns such as from, to and probability.
    `transpose` is for columns that sum to 1, and `normalize` divides each row by its sum.

    >>> from_matrix([["1/3", "2/3"], [0, 1]]).transitions(0)
    {0: Fraction(1, 3), 1: Fraction(2, 3)}
    >>> from_matrix([[9, 1], [5, 5]], normalize=True).transitions(0)
    {0: Fraction(9, 10), 1: Fraction(1, 10)}
    """
    if hasattr(matrix, "columns") and hasattr(matrix, "iloc"):
        listed = dataframes.listing_of(matrix, transpose)
    elif isinstance(matrix, Mapping):
        listed = dataframes.of_successors(matrix)
    elif hasattr(matrix, "tocsr"):
        listed = listing.of_matrix(matrix)
    else:
        listed = listing.of_matrix(np.asarray(matrix, None if isinstance(matrix, np.ndarray) else object))
        listed = without_placeholders(listed, listed.states, transpose)
    states = listed.states
    names = list(listed.keys if listed.codes is None else map(str, listed.codes.tolist())) or None
    if isinstance(initial, str):
        initial = {initial: 1}
    initial = dataframes.in_order(initial, "initial", names, states, missing=0)
    estimates = dataframes.in_order(estimates, "estimates", names, states)
    values = None
    if estimates is not None:
        values = Numerals.of([to_fraction(each, "an estimate") for each in _one_each(estimates, "estimates", states)])
        checked_codes(range(states), values, None, nullcontext)
    assembly = Assembly(name, np.arange(states), values)
    if names and names != headers.numbers(states):
        assembly.names = dict(enumerate(names))
    for label, members in (labels or {}).items():
        listed_states = members if isinstance(members, Iterable) and not isinstance(members, str) else [members]
        what = f"a state in {quoted(label)}"
        assembly.add_label(label, [to_count(state, what, 0, states - 1) for state in listed_states])
    used = listing.set_rows(assembly, listed.entries, Adjustments(transpose, normalize), option="{}=True")
    if listed.notes or listed.lone:
        source = "the frame" if hasattr(matrix, "iloc") else "the matrix"
        listing.state_assumptions(assembly, listed.notes, np.array(listed.lone, np.int64), used, source)
    if isinstance(initial, Iterable):
        start, rounded = added_up(enumerate(_one_each(initial, "initial", states)), "initial")
    else:
        start, rounded = {to_count(initial, "initial", 0, states - 1): Fraction(1)}, False
    assembly.set_initial(start, rounded=rounded)
    return assembly.build()
