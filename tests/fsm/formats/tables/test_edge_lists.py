"""An edge list is read as its header and its sums say, or as its columns are named. Otherwise we ask."""

import io
import re
from fractions import Fraction as F

import numpy as np
import pytest

import fsm
from tests.fsm.formats.tables.test_tables import rows, saved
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
    "yesterday,today,cases",
    "first_state,last_state,trips_per_day",
    "day,next_day,n",
]


@pytest.mark.parametrize("header", TOLD)
def test_a_header_that_tells_the_direction_is_followed_in_any_order(header, read):
    for order in [(0, 1, 2), (1, 0, 2), (2, 1, 0), (1, 2, 0)]:
        assert share_up(read(table(header, order), normalize=True)) == pytest.approx(FORWARDS), order


def test_a_title_that_is_only_a_time_goes_with_its_neighbour(read):
    assert share_up(read(table("previous,link,n", (1, 0, 2)), normalize=True)) == pytest.approx(FORWARDS)


@pytest.mark.parametrize("header", ["heute,morgen,n", "page,referrer,count", "node1,node2,n", "a_lag1,a_lag2,n"])
def test_a_direction_that_the_header_leaves_open_is_asked_for_and_both_answers_work(header, read):
    with pytest.raises(fsm.SmallregError, match="is it from '{}' to '{}'".format(*header.split(","))) as asked:
        read(table(header), normalize=True)
    answers = re.findall(r"columns[ =]'?([\w,]+\w)", str(asked.value))
    shares = [share_up(read(table(header), normalize=True, columns=answer)) for answer in answers]
    assert shares == pytest.approx([FORWARDS, BACKWARDS])
    assert share_up(read(table(header), normalize=True, transpose=True)) == pytest.approx(BACKWARDS)


@pytest.mark.parametrize("normalize", [False, True])
def test_sums_tell_what_the_header_does_not_but_only_if_one_way_alone_fits(normalize, read):
    text = "x,y,z\nup,up,{}\nup,down,{}\ndown,up,{}\ndown,down,{}\n"
    assert share_up(read(text.format(0.8, 0.2, 0.6, 0.4), normalize=normalize)) == pytest.approx(FORWARDS)
    for unclear in (text.format(0.8, 0.6, 0.2, 0.4), "x,y,z\na,b,1\nb,c,1\nc,a,1\n"):
        with pytest.raises(fsm.SmallregError, match="is it from 'x' to 'y'"):
            read(unclear, normalize=normalize)


def test_single_counts_that_sum_to_one_tell_nothing(read):
    with pytest.raises(fsm.SmallregError, match="is it from 'page' to 'referrer'"):
        read("page,referrer,count\nb,a,1\nc,a,1\na,c,1\nd,c,1\n", normalize=True)


def test_transposing_what_the_header_has_turned_is_asked_about(read):
    with pytest.raises(fsm.SmallregError, match="is it from 'old' to 'new'.*in place of"):
        read(table("old,new,n", (1, 0, 2)), normalize=True, transpose=True)


@pytest.mark.parametrize(
    "title",
    ["price", "user", "id", "year", "order_number", "distance_km", "total_cost"],
)
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_numbers_that_are_not_called_counts_are_asked_about(title, order, read):
    text = table(f"from,to,{title}", order)
    with pytest.raises(fsm.SmallregError, match=f"does '{title}' say how often.*from,to,{title}.*once.*from,to"):
        read(text, normalize=True)
    assert rows(read(text, columns="from,to"))["up"] == {"up": F(1, 2), "down": F(1, 2)}
    assert rows(read(text, columns=f"from,to,{title}", normalize=True))["up"] == {"up": F(5, 6), "down": F(1, 6)}


LOG = "when,Page,referrer,hits,ms\n" + "".join(f"noon,{to},{source},{count},7\n" for source, to, count in MOVES)


@pytest.mark.parametrize("columns", ["referrer,page,hits", "3,2,4", " referrer, 2,HITS", ["referrer", "Page", 4]])
def test_columns_go_by_title_or_by_position(columns, read):
    assert share_up(read(LOG, columns=columns, normalize=True)) == pytest.approx(FORWARDS)


def test_columns_need_no_header_and_no_text(load):
    bare = LOG.partition("\n")[2]
    listed = [line.split(",") for line in bare.split()]
    machines = [load(text, name, columns="3,2,4", normalize=True) for text, name in ((bare, "c.txt"), (LOG, "c.csv"))]
    machines.append(load("# " + LOG.replace("hits", "n"), "c.csv", columns="referrer,page,n", normalize=True))
    machines.append(fsm.from_matrix(listed, columns=[3, 2, 4], normalize=True))
    assert list(map(share_up, machines)) == pytest.approx([FORWARDS] * 4)
    array = saved(np.save, [[3, 5, 7], [1, 7, 7], [2, 7, 5]])
    assert load(array, "c.npy", columns="3,2,1", normalize=True).transitions(7) == {5: F(3, 4), 7: F(1, 4)}


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("referer,page", "did you mean 'referrer'"),
        ("1,9", "unknown column '9'"),
        ("2,page", "differ"),
        ("2", "FROM,TO"),
    ],
)
def test_wrong_columns_are_named(columns, cause, read):
    with pytest.raises(fsm.SmallregError, match=cause):
        read(LOG, columns=columns)


def test_columns_are_refused_where_there_is_no_table(load):
    for read in (lambda: fsm.load("morris", columns="1,2"), lambda: load("0 1 1\n", "c.tra", columns="1,2")):
        with pytest.raises(fsm.SmallregError, match="--columns is for an edge list in a table"):
            read()


@pytest.mark.parametrize("slip", ["Down", "DOWN", "down.", "dwon", "downn"])
def test_a_slip_in_a_name_is_asked_about_until_it_has_a_row(slip, read):
    text = f"from,to,p\nup,{slip},1\ndown,up,1\nup,down,0\n"
    with pytest.raises(fsm.SmallregError, match=f"are .*'{slip}'.* one state"):
        read(text)
    assert read(text + f"{slip},down,1\n").states == 3


def test_counts_do_not_show_that_two_spellings_are_two_states(read):
    text = table("from,to,n") + "up,Up,1\nUp,up,1\n"
    with pytest.raises(fsm.SmallregError, match="are 'up' and 'Up' one state.*columns"):
        read(text, normalize=True)
    assert read(text, normalize=True, columns="from,to,n").states == 3
    assert read("from,to,n\nAa,aa,2\naa,Aa,2\n", normalize=True).states == 2


def test_a_wide_digit_is_not_another_state(load):
    with pytest.raises(fsm.SmallregError, match="are '\uff11' and '1' one state"):
        load("from,to,n\n\uff11,0,1\n1,2,3\n0,1,1\n2,1,1\n", "c.csv", normalize=True)


def panel(header, first_time=1):
    lines = (f"{unit},{first_time + time},{1 + (unit * time) % 3}\n" for unit in (1, 2, 3, 4) for time in range(4))
    return header + "\n" + "".join(lines)


@pytest.mark.parametrize("header", ["id,year,rating", "unit,t,state", "from,to,year", "id,grade_2019,grade_2020"])
def test_observations_are_not_taken_for_counts(header, read):
    with pytest.raises(fsm.SmallregError, match="columns"):
        read(panel(header), normalize=True)


RECORDS = {
    "a panel": [(unit, 2001 + time, 1 + unit * time % 3) for unit in range(1, 5) for time in range(4)],
    "one row for each id": [(unit, 1994 + unit % 3, 4) for unit in range(1, 7)],
    "half stars": [(unit // 2, 1994 + unit % 2, 3.5) for unit in range(6)],
    "ids that pass the years": [(unit, 1994 + unit % 3, 4) for unit in range(1990, 2000)],
    "users and items": [(user, item, 1 + item % 5) for user in range(6) for item in range(user, 12, 2)],
    "a series": [(time, (2 * time + 1) % 5, 3 + time) for time in range(5)],
}


@pytest.mark.filterwarnings("ignore:.*stays where it is")
@pytest.mark.parametrize("records", RECORDS.values(), ids=RECORDS)
def test_observations_need_no_header_to_be_asked_about(records, load):
    files = {
        "c.csv": saved(np.savetxt, records, "%g", ","),
        "c.dat": saved(np.savetxt, records, "%g", "\t"),
        "c.json": str(list(map(list, records))),
        "c.npy": saved(np.save, records),
    }
    first = records[0][0]
    own = {target: F(weight) for source, target, weight in records if source == first}
    for name, content in files.items():
        with pytest.raises(fsm.SmallregError, match="a table of observations.*--columns 1,2,3"):
            load(content, name, normalize=True, start=first)
    machine = load(files["c.csv"], "c.csv", normalize=True, start=first, columns="1,2,3")
    assert machine.transitions(first) == {target: weight / sum(own.values()) for target, weight in own.items()}


def test_flags_that_sum_to_one_do_not_make_records_a_chain(load):
    with pytest.raises(fsm.SmallregError, match="a table of observations"):
        load("1,2001,0\n1,2002,1\n2,2001,1\n3,2002,1\n4,2002,1\n", "c.csv", start=1)


@pytest.mark.filterwarnings("ignore:.*stays where it is")
@pytest.mark.parametrize("name", ["c.csv", "c.txt"])
@pytest.mark.parametrize(
    "moves",
    [
        "1,0,1 1,2,3 2,1,1 2,3,3 3,2,1 3,4,3",
        "1,2,0.75 1,7,0.125 1,8,0.125 2,9,1 2,1,0",
        "1,2,3 1,left,1 2,paid,5 2,lost,5 2,sold,1",
    ],
)
def test_moves_need_no_header_though_some_states_have_no_row(moves, name, load):
    text = moves.replace(" ", "\n").replace(",", "," if name == "c.csv" else " ")
    chain = rows(load(text, name, normalize=True, start="1"))
    assert (chain[1][2] if 1 in chain else chain["1"]["2"]) == F(3, 4)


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


def test_a_row_that_seems_commented_out_is_asked_about(load):
    with pytest.raises(fsm.SmallregError, match="line 6: is '#off' a state, or is this row a comment"):
        load(table("from,to,n") + "#off,down,5\n", "c.csv", normalize=True)
    assert load(table("from,to,n") + "# up,down,5\n", "c.csv", normalize=True).states == 2
    assert load(table("from,to,n").replace("up", "#up"), "c.csv", normalize=True).names == {0: "#up", 1: "down"}
    assert rows(load("from,to\n#a,#b\n#b,#a\n", "c.csv", columns="from,to")) == {"#a": {"#b": 1}, "#b": {"#a": 1}}


def test_a_header_in_a_comment_is_asked_about_as_any_other(load):
    with pytest.raises(fsm.SmallregError, match="is it from 'page' to 'referrer'"):
        load("# " + table("page,referrer,count"), "c.csv", normalize=True)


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


@pytest.mark.parametrize("slip", ["bsy", "bust", "ubsy", "buisy", "working"])
@pytest.mark.parametrize("options", [{}, {"columns": "from,to,p"}])
def test_a_state_that_is_entered_under_one_name_and_left_under_another_is_asked_about(slip, options, read):
    text = f"from,to,p\nidle,{slip},1\nbusy,idle,1\n"
    with pytest.raises(fsm.SmallregError, match=f"are 'busy' and '{slip}' one state.*give '{slip}' a row"):
        read(text, **options)
    assert rows(read(text.replace(slip, "busy"), **options)) == {"idle": {"busy": 1}, "busy": {"idle": 1}}


@pytest.mark.parametrize("row", ["up,dawn,1", "donw,up,1", "own,up,1"])
def test_one_slip_among_right_spellings_is_asked_about_on_either_side(row, read):
    with pytest.raises(fsm.SmallregError, match="are 'down' and '.*' one state"):
        read(table("from,to,n") + row, normalize=True)


@pytest.mark.filterwarnings("ignore:.*stays where it is")
@pytest.mark.parametrize(
    "moves",
    [
        "step1,step2,1 step2,step3,1",
        "start,cart,1 cart,paid,1",
        "visit,cart,1 cart,paid,1",
        "cart,paid,1 visit,cart,1 paid,paid,1",
        "HT,HH,1 HH,HT,0.5 HH,HHT,0.5",
        "cold,hold,1 hold,done,1 done,done,1 done,cold,0",
    ],
)
def test_a_chain_may_have_a_beginning_and_an_end(moves, read):
    assert read("\n".join(["from,to,p", *moves.split()])).states == 3


@pytest.mark.parametrize("header", ["new,old,p", "before,after,count"])
def test_a_numbered_square_of_counts_under_the_titles_of_an_edge_list_is_asked_about(header, load):
    text = f",{header}\n" + "{},3,1,4\n{},1,3,2\n{},3,3,6\n"
    with pytest.raises(fsm.SmallregError, match="a matrix or an edge list"):
        load(text.format(0, 1, 2), "c.csv", normalize=True)
    names = header.split(",")
    assert rows(load(text.format(*names), "c.csv", normalize=True))[names[0]][names[2]] == F(1, 2)
    assert load(text.format(0, 1, 2), "c.csv", normalize=True, columns=header).states == 2


@pytest.mark.parametrize("title", ["days", "n_days", "num_cycles"])
def test_units_of_time_are_counts_only_in_a_tally_that_has_staying(title, read):
    moves = f"from,to,{title}\nup,down,1\ndown,up,2\n"
    assert rows(read(moves + "up,up,3\n", normalize=True))["up"] == {"up": F(3, 4), "down": F(1, 4)}
    for durations in (moves, moves + "up,up,3\nup,down,5\n", moves + "up,up,0\n", moves + "up,up,0.5\n"):
        with pytest.raises(fsm.SmallregError, match=f"does '{title}' say how often"):
            read(durations, normalize=True)


@pytest.mark.parametrize("title", ["value", "Size", "total"])
def test_an_amount_is_a_weight_only_by_its_sums_or_if_it_is_named(title, read):
    moves = f"from,to,{title}\nup,down,{{}}\nup,up,{{}}\ndown,up,1\n"
    for weights, columns in ((moves.format(1, 3), f"from,to,{title}"), (moves.format(0.25, 0.75), None)):
        assert rows(read(weights, normalize=True, columns=columns))["up"] == {"up": F(3, 4), "down": F(1, 4)}
    for amounts in (moves.format(1500, 64), moves.format(1500, 64) + "up,down,512\n", moves.format(19.99, 4.5)):
        with pytest.raises(fsm.SmallregError, match=f"does '{title}' say how often"):
            read(amounts, normalize=True)


@pytest.mark.filterwarnings("ignore:.*stays where it is")
@pytest.mark.parametrize(
    ("name", "other", "is_slip"),
    [
        ("maintenance", "maintainence", True),
        ("cloudy", "cldy", True),
        ("in progress", "InProgres", True),
        ("waiting_for_part", "waitng_for_prt", True),
        ("active", "inactive", False),
        ("called", "cancelled", False),
        ("sent", "seen", False),
        ("received", "reviewed", False),
        ("rain", "run", False),
        ("contacted", "converted", False),
        ("checkout_started", "checkout_done", False),
        ("payment", "payment_failed", False),
    ],
)
def test_a_name_that_is_several_letters_off_is_asked_about(name, other, is_slip, read):
    text = f"from,to,p\nup,{name},0.5\nup,{other},0.5\n{name},up,1\n"
    if is_slip:
        with pytest.raises(fsm.SmallregError, match=f"are '{name}' and '{other}' one state"):
            read(text)
    assert read(text + f"{other},{other},1\n" * is_slip).states == 3


def test_an_apostrophe_that_guards_a_name_is_taken_off(read):
    assert list(read("from,to,p\n'=a,'tis,1\n'tis,'=a,1\n").names.values()) == ["=a", "'tis"]


@pytest.mark.filterwarnings("ignore:.*skipping")
def test_counts_are_not_skipped_for_another_column(read):
    def widened(header, cell):
        return header + "\n" + "".join(f"{source},{target},{count},{cell}\n" for source, target, count in MOVES)

    for header, cell in (("from,to,riders_per_day,line", "red"), ("from,to,n,p_value", 0.03)):
        with pytest.raises(fsm.SmallregError, match="say how often") as asked:
            read(widened(header, cell), normalize=True)
        answer = re.search(r"columns[ =]'?([\w,]+\w)", str(asked.value))[1]
        assert share_up(read(widened(header, cell), normalize=True, columns=answer)) == pytest.approx(FORWARDS)
    assert share_up(read(widened("from,to,n,year", 2024), normalize=True)) == pytest.approx(FORWARDS)
    rounded = "from,to,n,p\nup,up,2,0.667\nup,down,1,0.334\ndown,up,4,1\n"
    assert rows(read(rounded, normalize=True))["up"]["up"] == F(667, 1001)


@pytest.mark.filterwarnings("ignore:.*added up")
@pytest.mark.parametrize("normalize", [False, True])
def test_a_chain_for_each_action_is_not_mixed_unless_that_is_asked(normalize, read):
    text = "from,action,to,p\nup,wait,up,0.5\nup,wait,down,0.5\nup,fix,up,1\ndown,fix,up,1\n"
    with pytest.raises(fsm.SmallregError, match="a whole chain for each 'action'.*from,to,p"):
        read(text, normalize=normalize)
    assert rows(read(text, normalize=True, columns="from,to,p"))["up"] == {"up": F(3, 4), "down": F(1, 4)}


@pytest.mark.filterwarnings("ignore:.*added up")
def test_a_copied_row_of_chances_is_not_added_up(read):
    text = "from,to,p\nup,up,{0}\nup,down,0.5\ndown,up,1\nup,up,{0}\n"
    with pytest.raises(fsm.SmallregError, match="this move is listed before"):
        read(text.format(0.5), normalize=True)
    assert rows(read(text.format(0.25), normalize=True))["up"]["up"] == F(1, 2)
    assert rows(read(text.format(0.5), normalize=True, columns="from,to,p"))["up"]["up"] == F(2, 3)
