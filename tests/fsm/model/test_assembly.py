"""Rows checked as arrays have the fractions, doubles and errors of rows checked one at a time."""

import warnings
from contextlib import nullcontext
from fractions import Fraction as F

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import fsm
from fsm.base.numbers import is_decimal, parse_number
from fsm.model.assembly import Assembly
from fsm.model.numerals import Numerals
from fsm.model.row_arrays import Entries
from fsm.model.rows import complete_row, row_name
from tests.support import description

STATES = 4
SPELLINGS = [str, lambda x: repr(float(x)), *(lambda x, n=n: f"{float(x):.{n}g}" for n in (4, 6, 10, 14, 15, 16))]
ODD = ["0", "0.0", "2^-70", "1e-20", "1e-400", "-1e-30", "-1/4", "1e400", "2", "1E-3", "1_0e-9", "1/3"]


@st.composite
def rows(draw):
    """Target -> text. Most sum to 1 or nearly so, at every distance that decides something."""
    weights = draw(st.dictionaries(st.integers(0, STATES - 1), st.integers(1, 10**6) | st.integers(1, 9)))
    spell = draw(st.sampled_from(SPELLINGS))
    row = {target: spell(F(weight, sum(weights.values()))) for target, weight in weights.items()}
    if draw(st.integers(0, 5)) == 0:
        row[draw(st.integers(0, STATES - 1))] = draw(st.sampled_from(ODD))
    return row


def one_at_a_time(given_rows, whole):
    assembly = Assembly("m", np.arange(STATES))
    entries = []
    for state, row in enumerate([*given_rows, *[{}] * (STATES - len(given_rows))]):
        exact = {target: parse_number(text) for target, text in row.items()}
        rest = None if (whole and row) or state in row else state
        checked = complete_row(row_name(state), exact, rounded=any(map(is_decimal, row.values())), rest=rest)
        assembly.rescaled.note(checked.off, row_name(state))
        entries += [(state, target, checked.doubles[target], chance) for target, chance in checked.exact.items()]
    sources, targets, doubles, chances = map(np.array, zip(*entries, strict=True))
    assembly.set_checked_rows("inc", sources, targets, Numerals(chances, doubles, np.arange(len(entries))))
    return assembly.build()


def all_at_once(given_rows, whole):
    ends = [(state, target) for state, row in enumerate(given_rows) for target in row]
    sources, targets = np.array(ends, np.int64).reshape(-1, 2).T
    chances = Numerals.of_texts([text for row in given_rows for text in row.values()])
    assembly = Assembly("m", np.arange(STATES))
    assembly.set_rows(Entries(sources, targets, chances, sources), nullcontext, whole=whole)
    return assembly.build()


def outcome(make, *arguments):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            return description(make(*arguments)), [str(each.message) for each in said]
        except fsm.SmallregError as error:
            return type(error), str(error)


@settings(max_examples=200)
@given(st.lists(rows(), max_size=STATES), st.booleans())
def test_arrays_and_single_rows_agree_to_the_last_bit(given_rows, whole):
    assert outcome(all_at_once, given_rows, whole) == outcome(one_at_a_time, given_rows, whole)
