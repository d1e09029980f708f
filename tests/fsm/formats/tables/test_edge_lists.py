"""An edge list runs the way that its header tells, and a table of observations is no edge list."""

import io

import numpy as np
import pytest

import fsm
from tests.fsm.formats.tables.test_tables import rows
from tests.support import need_module

# The earlier state, the later one, and the count. The long run is in `up` for 3/4 of the time, and backwards for 1/4.
MOVES = [("up", "up", 10), ("up", "down", 2), ("down", "up", 10), ("down", "down", 10)]
FORWARDS, BACKWARDS = 3 / 4, 1 / 4


@pytest.fixture(params=["file", "frame"])
def read(request, tmp_path):
    def machine(text, **options):
        if request.param == "frame":
            return fsm.from_matrix(need_module("pandas").read_csv(io.StringIO(text)), **options)
        (tmp_path / "c.csv").write_text(text)
        return fsm.load(tmp_path / "c.csv", **options)

    return machine


def table(header, order=(0, 1, 2)):
    lines = [header.split(","), *MOVES]
    return "".join(",".join(str(line[column]) for column in order) + "\n" for line in lines)


def share_up(machine):
    return sum(share for code, share in fsm.steady_state(machine).items() if machine.names[code] == "up")


TOLD = [
    "previous_state,state,n",
    "old_state,new_state,n",
    "state_t0,state_t1,n",
    "prevLink,currentLink,count",
    "link,next link,n",
    "x(t-1),x(t),n",
    "s_t,s_t+1,n",
    "s_tm2,s_tm1,n",
    "grade_2019,grade_2020,firms",
    "yesterday,today,days",
    "first_state,last_state,trips_per_day",
    "day,next_day,n",
]


@pytest.mark.parametrize("header", TOLD)
def test_a_header_that_tells_the_direction_is_followed_in_any_order(header, read):
    for order in [(0, 1, 2), (1, 0, 2), (2, 1, 0), (1, 2, 0)]:
        assert share_up(read(table(header, order), normalize=True)) == pytest.approx(FORWARDS), order


def test_a_title_that_is_only_a_time_goes_with_its_neighbour(read):
    assert share_up(read(table("previous,link,n", (1, 0, 2)), normalize=True)) == pytest.approx(FORWARDS)


@pytest.mark.parametrize("header", ["heute,morgen,Anzahl", "s,t,w", "node1,node2,n", "id,peer,n", "a_lag1,a_lag2,n"])
def test_a_direction_that_the_header_leaves_open_is_stated(header, read):
    first, second, _ = header.split(",")
    with pytest.warns(fsm.SmallregWarning, match=f"does not tell the direction.*from '{first}' to '{second}'"):
        assert share_up(read(table(header), normalize=True)) == pytest.approx(FORWARDS)
    with pytest.warns(fsm.SmallregWarning, match=f"from '{second}' to '{first}'"):
        assert share_up(read(table(header), normalize=True, transpose=True)) == pytest.approx(BACKWARDS)


def test_transposing_what_the_header_has_turned_is_stated(read):
    with pytest.warns(fsm.SmallregWarning, match="already puts 'old' before 'new'.*from 'new' to 'old'"):
        machine = read(table("old,new,n", (1, 0, 2)), normalize=True, transpose=True)
    assert share_up(machine) == pytest.approx(BACKWARDS)


def panel(header, first_time=1):
    lines = (f"{unit},{first_time + time},{1 + (unit * time) % 3}\n" for unit in (1, 2, 3, 4) for time in range(4))
    return header + "\n" + "".join(lines)


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        (panel("id,year,rating"), "'year' is a time"),
        (panel("fiscal_year,firm,value"), "'fiscal_year' is a time"),
        (panel("unit,t,state"), "'state' is no count"),
        (panel("from,to,year"), "'year' is no count"),
        (panel("index,from,to"), "'index' is no count"),
        (panel("id,grade_2019,grade_2020"), "'id' is no count"),
        (panel("Firma,Jahr,Note", 2001), "no value in common"),
        ("who,when,what\nx,2024-01,good\nx,2024-02,bad\ny,2024-01,good\ny,2024-02,good\n", "no value in common"),
    ],
    ids=range(8),
)
def test_observations_are_refused_as_what_they_seem(text, sign, read):
    for normalize in (False, True):
        with pytest.raises(fsm.SmallregError, match=f"a table of observations.*{sign}"):
            read(text, normalize=normalize)


def test_observations_need_no_header_to_be_refused(tmp_path):
    (tmp_path / "c.csv").write_text(panel("", 2001))
    np.save(tmp_path / "c.npy", np.loadtxt(tmp_path / "c.csv", delimiter=","))
    for name in ("c.csv", "c.npy"):
        with pytest.raises(fsm.SmallregError, match="a table of observations"):
            fsm.load(tmp_path / name, normalize=True)


def test_the_header_that_the_refusal_names_makes_edges_of_the_same_rows(read):
    assert read(panel("from,to,count"), normalize=True).states == 4


def test_the_states_of_a_matrix_may_be_called_like_times(read):
    for header in ("week,month,year", "new,old,broken", "s2,s1,s0"):
        machine = read(f"{header}\n0.5,0.5,0\n0,0.5,0.5\n0,0,1\n")
        assert list(machine.names.values()) == header.split(",")


@pytest.mark.parametrize("header", ["from,to", "state,next_state"])
@pytest.mark.parametrize("names", [("up", "down"), ("7", "3")])
@pytest.mark.parametrize("first", [0, 1])
def test_row_numbers_before_pairs_are_no_weights(header, names, first, read):
    called = dict(zip(("up", "down"), names, strict=True))
    pairs = [f"{called[source]},{called[target]}" for source, target, count in MOVES for _ in range(count)]
    text = f",{header}\n" + "".join(f"{number},{pair}\n" for number, pair in enumerate(pairs, first))
    with pytest.warns(fsm.SmallregWarning, match="each row as one move$"):
        machine = read(text, normalize=True)
    assert fsm.long_run(machine).amounts[machine.select(names[0])] == pytest.approx([FORWARDS])


@pytest.mark.parametrize(("one", "other"), [("start", "end"), ("end", "start"), ("source", "target"), ("new", "old")])
def test_a_first_transition_is_no_header_though_its_states_are_called_like_titles(one, other, load):
    text = f"{one},{other},1\n{one},work,3\nwork,{other},1\n{other},{one},1\nwork,work,1\n"
    machine = load(text, "c.csv", normalize=True)
    assert rows(machine)[one] == {other: 1 / 4, "work": 3 / 4}
    with pytest.raises(fsm.SmallregError, match=f"state '{one}' sum to 3/2"):
        load(f"{one},{other},0.5\n{one},work,1\nwork,{other},1\n{other},{one},1\n", "c.csv")


@pytest.mark.parametrize("header", ["from,to,0", "state,next_state,0"])
def test_counts_that_pandas_left_without_a_name_have_a_header(header, read):
    machine = read(table(header), normalize=True)
    assert (machine.states, share_up(machine)) == (2, pytest.approx(FORWARDS))


def test_a_row_that_seems_commented_out_is_stated(load):
    with pytest.warns(fsm.SmallregWarning, match="taking '#up' as a state; to make its row a comment"):
        assert load(table("from,to,n") + "#up,down,5\n", "c.csv", normalize=True).states == 3
    assert load(table("from,to,n") + "# up,down,5\n", "c.csv", normalize=True).states == 2


def test_a_round_code_as_r_writes_it_is_a_number(load):
    assert load("from,to,p\n5,1e+05,1\n1e+05,5,1\n", "c.csv").codes.tolist() == [5, 100_000]


@pytest.mark.parametrize(("separator", "ending"), [(",", "\n"), (",", ",\n\n"), (" ", "\n"), ("\t", "\n")])
@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 0, 1)])
@pytest.mark.parametrize("above", ["", "# from the logs\n", "Uptime\n\n"])
def test_a_header_in_a_comment_tells_the_direction(above, order, separator, ending, load):
    text = f"{above}# " + table("from,to,count", order).replace(",", separator).replace("\n", ending)
    assert share_up(load(text, "c.csv", normalize=True)) == pytest.approx(FORWARDS)


def test_rows_that_lack_their_staying_are_not_sent_to_normalize(read):
    with pytest.raises(fsm.SmallregError, match=r"a move from each state to itself$"):
        read("from,to,p\nok,bad,0.001\nbad,ok,0.1\n")
    with pytest.raises(fsm.SmallregError, match="normalize"):
        read("from,to,p\nok,bad,0.001\nok,ok,0.8\nbad,ok,1\n")
