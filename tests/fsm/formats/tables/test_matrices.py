"""`from_matrix`, on arrays and on frames."""

from fractions import Fraction as F

import numpy as np
import pytest
from scipy import sparse

import fsm
from tests.support import naive, need_module, relatively


@pytest.mark.parametrize("convert", [np.array, sparse.csr_array, sparse.coo_matrix, list])
def test_a_matrix_is_a_machine(convert):
    machine = fsm.from_matrix(
        convert([[0.5, 0.5, 0], [0, 0.9, 0.1], [0, 0, 0]]), estimates=[0, 2, 12], labels={"end": [2]}
    )
    assert naive(machine, 2) == {0: F(1, 4), 1: F(7, 10), 2: F(1, 20)}
    assert fsm.hitting_time(machine, "end").mean == relatively(machine.estimate(2))
    with pytest.raises(fsm.SmallregError, match="state 1 sum to 0.9"):
        fsm.from_matrix(convert([[0.5, 0.5], [0.4, 0.5]]))


class TestFrames:
    def frame(self, rows=("dry", "wet"), columns=("wet", "dry")):
        return need_module("pandas").DataFrame([[0.1, 0.9], [0.5, 0.5]], rows, columns)

    @pytest.mark.parametrize("names", [(), ([0, 1], ["1", "0"]), ([7.0, 3.0], [3, 7]), (["a", "b"], [" b", " a"])])
    def test_columns_are_matched_by_name(self, names):
        machine = fsm.from_matrix(self.frame(*names))
        assert fsm.steady_state(machine)[machine.codes[machine.initial.argmax()]] == relatively(5 / 6)

    def test_a_side_without_names_is_matched_by_position(self):
        machines = [fsm.from_matrix(self.frame(rows=None)), fsm.from_matrix(self.frame(columns=None))]
        assert [machine.transitions(0)[1] for machine in machines] == [F(9, 10)] * 2

    def test_whole_numbers_are_the_codes_as_in_a_file(self, load):
        frame = self.frame([3, 1], [1, 3])
        for machine in (fsm.from_matrix(frame), load(frame.to_csv(), "c.csv")):
            assert (machine.transitions(3), machine.names) == ({1: F(1, 10), 3: F(9, 10)}, {})
            assert (machine.estimates.tolist(), naive(machine, 0)) == ([1, 3], {3: 1})
        machine = fsm.from_matrix(frame, initial=1, estimates=[30, 10], labels={"high": [3]})
        assert (naive(machine, 0), machine.estimate(3), machine.labels["high"].tolist()) == ({1: 1}, 30, [False, True])
        with pytest.raises(fsm.SmallregError, match="initial is 2, and no state has that code"):
            fsm.from_matrix(frame, initial=2)

    def test_series_and_mappings_are_matched_by_name(self):
        series = need_module("pandas").Series
        machine = fsm.from_matrix(self.frame(), estimates=series({"wet": 8, "dry": 2}), initial="wet")
        assert (machine.estimates.tolist(), machine.initial.tolist()) == ([2, 8], [0, 1])
        assert fsm.from_matrix([[1, 0], [0, 1]], initial={1: 0.75, 0: 0.25}).initial.tolist() == [0.25, 0.75]
        with pytest.raises(fsm.SmallregError, match="'fog', which is not a state"):
            fsm.from_matrix(self.frame(), initial="fog")

    @pytest.mark.parametrize(
        ("columns", "cause"), [(["wet", "fog"], "nothing leads to 'dry'"), (["wet", "wet"], "twice")]
    )
    def test_names_that_do_not_match_are_refused(self, columns, cause):
        with pytest.raises(fsm.SmallregError, match=cause):
            fsm.from_matrix(self.frame(columns=columns))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",B,A-\nA+,1,0\nB,0.5,0.5\n", "nothing leads to 'A\\+'"),
        (",x,1\n-1,1,0\nx,0.5,0.5\n", "nothing leads to '-1'"),
        (",rain,sun,snw\nSun,0.1,0.9,0\nRain,0.5,0.5,0\nSnow,0,0,1\n", "are 'Snow' and 'snw' one state"),
    ],
)
def test_a_row_takes_no_column_of_another_name(text, cause, load):
    with pytest.raises(fsm.SmallregError, match=cause):
        load(text, "c.csv")


@pytest.mark.parametrize(
    ("rows", "columns"),
    [("from_{}", "to_{}"), ("{}", "to {}"), ("{}_t0", "{}_t1"), ("prev{}", "next{}"), ("{} today", "{} tomorrow")],
)
def test_words_that_a_whole_side_shares_do_not_keep_its_names_from_matching(rows, columns, load):
    text = ",{2},{3}\n{0},0.1,0.9\n{1},0.5,0.5\n"
    sides = [side.format(name) for side, names in ((rows, "Sun Rain"), (columns, "Rain Sun")) for name in names.split()]
    assert fsm.steady_state(load(text.format(*sides), "c.csv"))[0] == relatively(5 / 6)
    with pytest.raises(fsm.SmallregError, match="is a source, and the row .* a target; give --transpose"):
        load(text.format(*sides[2:], *sides[:2]), "c.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,1,2,3\n0,4,1,0\n1,2,2,1\n2,0,1,3\n", "nothing leads to '0'"),
        (",nass,trocken\ndry,1,9\nwet,5,5\n", "no column is called as a row is"),
        (",1,2\n0,1,9\n1,5,5\n", "nothing leads to '0'"),
        ("0,1,2\n0,1,5\n1,0,5\n1,1,5\n0,0,5\n", "is 0,1,2 a move, or the header"),
        (",s1,s0\n0,1,9\n1,5,5\n", "positions or states"),
        ("to\\from,a,b\na,1,9\nb,5,5\n", "the columns are the sources; give --transpose"),
    ],
)
def test_rows_and_columns_are_never_matched_by_a_guess(text, cause, load):
    with pytest.raises(fsm.SmallregError, match=cause):
        load(text, "c.csv", normalize=True)


@pytest.mark.parametrize("text", ["0 3 2\n1 0 4\n2 2 1\n", "# counts\n5.0e+00 3.0e+00 2.0e+00\n1 4 4\n2 2 6"])
def test_three_rows_of_three_counts_are_not_taken_for_a_tra_file(text, load):
    with pytest.raises(fsm.SmallregError, match="a matrix or an edge list"):
        load(text, "counts.txt", normalize=True)


@pytest.mark.parametrize("state", [10, "10"])
def test_a_label_may_have_one_state(state):
    assert np.flatnonzero(fsm.from_matrix(np.eye(11), labels={"top": state}).labels["top"]).tolist() == [10]


@pytest.mark.parametrize("given", [{"initial": {0, 1}}, {"estimates": 5}, {"estimates": "12"}, {"estimates": [1]}])
def test_values_for_the_states_must_be_in_their_order(given):
    with pytest.raises(fsm.SmallregError, match="one entry for each of the 2 states"):
        fsm.from_matrix(np.eye(2), **given)


def test_row_numbers_before_numbered_states_are_skipped(load):
    with pytest.warns(fsm.SmallregWarning, match="skipping the column ''$"):
        machine = load(",state,1,2\n0,1,3,1\n1,2,1,1\n", "c.csv", normalize=True)
    assert (machine.codes.tolist(), machine.transitions(1)) == ([1, 2], {1: F(3, 4), 2: F(1, 4)})


@pytest.mark.parametrize("title", ["index", "id", "year"])
def test_a_column_of_counts_that_may_be_no_state_is_neither_skipped_nor_taken(title, load):
    text = f"from,home,shop,{title}\nhome,1,2,5\nshop,3,1,9\n"
    with pytest.raises(fsm.SmallregError, match=f"is '{title}' a state"):
        load(text, "c.csv", normalize=True)
    machine = load(f"{text}{title},0,0,1\n", "c.csv", normalize=True)
    assert machine.transitions(0) == {0: F(1, 8), 1: F(1, 4), 2: F(5, 8)}
