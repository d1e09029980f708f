"""States have names, which pick them out and survive every file that has room for them."""

from dataclasses import replace
from fractions import Fraction as F

import pytest

import fsm
from tests.support import naive, tabulated


def named(names):
    rows = {10: {20: F(1, 3)}, 20: {30: 1}}
    machine = tabulated(rows, initial=10, labels=lambda code: ["late"] if code > 10 else [])
    return replace(machine, names=names)


@pytest.mark.parametrize(
    ("selection", "codes"),
    [(20, [20]), ("20", [20]), ("dry", [10]), ("late", [20, 30]), (["dry", 30], [10, 30]), ("10", [30]), (10, [10])],
)
def test_a_code_a_name_or_a_label_selects_states(selection, codes):
    machine = named({10: "dry", 20: "late", 30: "10"})
    assert machine.codes[machine.select(selection)].tolist() == codes


@pytest.mark.parametrize(("selection", "cause"), [("dri", "did you mean 'dry'"), ("11", "no state with code 11")])
def test_what_selects_nothing_is_refused(selection, cause):
    with pytest.raises(fsm.SmallregError, match=cause):
        named({10: "dry"}).select(selection)


def test_another_start_keeps_the_exact_rows_and_drops_the_spec():
    assert naive(named({}).starting_at([10, 20, 30]), 1) == {10: F(2, 9), 20: F(1, 9), 30: F(2, 3)}
    later = fsm.load("morris:a=1/30,bits=8").starting_at(200)
    assert (later.spec, naive(later, 1)[201]) == (None, F(30, 31) ** 200)
