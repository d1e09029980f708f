import itertools

import pytest

import fsm

COLUMNS = {"inc": [1, 0, 1, 0, 1], "decay": [0, 1, 1, 0, 0], "weight": [1500, 0, 64, 0, 1]}
STEPS = [("inc@1500", 1), ("decay", 1), ("inc@64", 1), ("inc", 1)]


def read(folder, text, encoding="utf-8"):
    (folder / "t.csv").write_bytes(text.encode(encoding))
    return fsm.read_trace(folder / "t.csv")


def table(separator=",", ending="\n", order=tuple(COLUMNS), name=str, cell=str):
    rows = [[name(key) for key in order], *([cell(COLUMNS[key][at]) for key in order] for at in range(5))]
    rows[3:3] = [[""] * 3, []]
    return ending.join(separator.join(row) for row in rows) + ending


SAVED = [
    *(table(*each) for each in itertools.product([",", ";", "\t", " ", ", ", "|"], ["\n", "\r\n", "\r"])),
    *(table(order=order) for order in itertools.permutations(COLUMNS)),
    table(name=str.upper),
    table(name=lambda key: f'"{key.title()}"', cell=lambda value: f'"{value}"'),
    table(cell=lambda value: f"{value}.0"),
    table(";", cell=lambda value: f"{value},00"),
    table(cell=lambda value: f"{value:.3E}"),
    table(ending=",,\n"),
    "sep=;\n# a note\n\n" + table(";"),
    "inc,decay,weight\nTRUE,FALSE,1500\n,TRUE,\ntrue,true,64\n0,,\n1,,1",
]


def test_a_table_means_the_same_however_it_was_saved(tmp_path):
    redis, different = fsm.redis_lfu(), {}
    expected = fsm.distribution(redis, STEPS).by_code()
    for text, encoding in itertools.product(SAVED, ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]):
        trace = read(tmp_path, text, encoding)
        # Traces that were read to the same columns need only one analysis.
        different.setdefault(repr(trace), (trace, text, encoding))
    for trace, *saved_as in different.values():
        workload = fsm.workload(trace=trace)
        law = fsm.distribution(redis, workload)
        assert (workload.steps, law.events, law.by_code()) == (5, 1565, pytest.approx(expected)), saved_as


def test_a_title_is_skipped_and_said(tmp_path):
    with pytest.warns(fsm.SmallregWarning, match="skipped a title"):
        assert read(tmp_path, "Bus capture,,\n" + table())["weight"].tolist() == COLUMNS["weight"]


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8"), (";", "utf-16"), ("\t", "cp1252")])
def test_times_and_remarks_are_skipped_and_named(separator, encoding, tmp_path):
    text = "Time [µs],inc,decay,weight,note\n0,1,0,700,first burst\n1,0,1,,\n2.5,1,0,21\n".replace(",", separator)
    workload = fsm.workload(trace=read(tmp_path, text, encoding))
    with pytest.warns(fsm.SmallregWarning, match=r"skipping 'Time \[µs\]', 'note'"):
        assert fsm.distribution(fsm.redis_lfu(), workload).events == 721


def test_a_column_called_time_is_an_input_where_a_machine_has_that(tmp_path):
    workload = fsm.workload(trace=read(tmp_path, "time,inc\n0,1\n1,0\n"))
    inputs = {"time": lambda state: {9: 1}}
    machine = fsm.compile_rule(initial=0, step=lambda x: {min(x + 1, 9): 1}, estimate=int, inputs=inputs)
    assert fsm.distribution(machine, workload).by_code() == {9: 1}
    with pytest.warns(fsm.SmallregWarning, match="skipping 'time'"):
        assert fsm.distribution(fsm.exact(), workload).by_code() == {1: 1}


def test_weights_alone_are_events(tmp_path):
    workload = fsm.workload(trace=read(tmp_path, "Weight\n40\n0\n2\n"))
    assert fsm.distribution(fsm.exact(), workload).by_code() == {42: 1}


def counting(**inputs):
    return fsm.compile_rule(initial=0, step=lambda x: {min(x + 1, 9): 1}, estimate=int, inputs=inputs)


def down(state):
    return {max(state - 1, 0): 1}


def test_a_clock_without_an_input_is_idle_where_a_machine_has_that():
    assert fsm.distribution(counting(idle=down), fsm.workload(trace={"inc": [1, 1, 1, 0]})).by_code() == {2: 1}


@pytest.mark.filterwarnings("ignore:the trace. skipping")
@pytest.mark.parametrize(
    ("title", "times", "are_even"),
    [
        ("cycle", "4 5 6", True),
        ("time_ns", "0 10 20", True),
        ("time", "0.333 0.667 1.000", True),
        ("date", "2024-02-28 2024-02-29 2024-03-01", True),
        ("cycle", "0 10 20", False),
        ("cycle", "0 1 1", False),
        ("time", "0 10 30", False),
        ("time", "dawn noon dusk", False),
    ],
)
def test_gaps_between_rows_are_refused_where_an_idle_clock_does_something(title, times, are_even, tmp_path):
    workload = fsm.workload(trace=read(tmp_path, f"{title},inc\n" + "".join(f"{time},1\n" for time in times.split())))
    assert fsm.distribution(counting(), workload).by_code() == {3: 1}
    if are_even:
        assert fsm.distribution(counting(idle=down), workload).by_code() == {3: 1}
    else:
        with pytest.raises(fsm.SmallregError, match=f"by its '{title}', row . of the trace is not the clock after"):
            workload.on(counting(idle=down))


@pytest.mark.parametrize(
    "trace",
    [
        {"time": [9, 5], "inc": [0, 1], "decay": [1, 0]},
        {"cycle": [0, 10], "inc": [1, 0]},
        {"t": [9, 5], "weight": [90, 3]},
    ],
    ids=["newest first", "only the changes", "weights"],
)
def test_rows_that_are_not_the_clocks_in_order_are_refused(trace):
    with pytest.raises(fsm.SmallregError, match="row 2 of the trace is not the clock after row 1"):
        fsm.workload(trace=trace).on(fsm.redis_lfu())


def test_levels_under_a_title_like_that_of_times_are_not_skipped():
    with pytest.raises(fsm.SmallregError, match="unknown input in the trace's header, 'sample'"):
        fsm.workload(trace={"sample": [1, 0, 1], "weight": [5, 5, 5]}).on(fsm.morris())
    with pytest.warns(fsm.SmallregWarning, match="skipping 'seconds'"):
        fsm.workload(trace={"seconds": [0, 0, 1], "weight": [5, 6, 7]}).on(fsm.morris())


def test_times_that_cannot_be_read_are_refused_where_the_order_matters():
    with pytest.raises(fsm.SmallregError, match="cannot show that the oldest row comes first"):
        fsm.workload(trace={"time": ["3 May", "2 May"], "inc": [0, 1], "decay": [1, 0]}).on(fsm.redis_lfu())


def test_two_inputs_at_once_are_refused_where_the_machine_may_be_a_circuit_of_the_user():
    queue = fsm.compile_rule(
        initial=0, step=lambda x: {x: 1}, estimate=int, inputs={"push": lambda x: {min(x + 1, 7): 1}, "pop": down}
    )
    assert fsm.distribution(queue, fsm.workload(trace={"push": [1, 1, 0], "pop": [0, 0, 1]})).by_code() == {1: 1}
    with pytest.raises(fsm.SmallregError, match="row 2 .* at once.*--drive .*both:push=1,pop=1"):
        fsm.workload(trace={"push": [1, 1], "pop": [0, 1]}).on(queue)


@pytest.mark.parametrize("text", ["1,0\n1,0\n0,1\n", "1;0\r\n0;0\r\n", "1\t0\t1\n0\t1\t1\n"])
def test_columns_need_a_header(text, tmp_path):
    with pytest.raises(fsm.SmallregError, match="columns but no header"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("inc,decay\n1,0\n1,2\n", "line 3: the column 'decay' holds only 0 and 1, not '2'"),
        ("inc,decay\n1,x\n1,0\n", "line 2: the column 'decay' holds only 0 and 1"),
        ("inc,decay\nyes,no\n1,0\n", "line 2: the column 'inc' holds only 0 and 1"),
        ("inc,decay\n1,0\n1\n", "line 3: the row has 1 of"),
        ("inc,decay\n1,0\n#DIV/0!,0\n", "line 3: .* not '#DIV/0!'"),
        ("inc,decay\n1;0\n", "line 2"),
        ("inc\n1,0\n", "not '1,0'"),
        (",inc\n0,1\n", "column 1 holds '0', but has no name"),
        ("inc,inc\n0,1\n", "twice"),
        ("inc,weight\n0,\n1,\n", "row 2 of the trace has an event but no weight"),
        ("inc;weight\n1;1.000\n", "may be in thousands"),
        ("inc,weight\n1,1,500\n", "column 3"),
        ("inc,weight\n1,-4\n", "at least 0"),
        ("inc,decay\n", "no cycles"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(text, cause, tmp_path):
    with pytest.raises(fsm.SmallregError, match=cause):
        fsm.workload(trace=read(tmp_path, text)).on(fsm.redis_lfu())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_trace_skips_spaces_commas_and_comments(encoding, tmp_path):
    (tmp_path / "t").write_bytes('# größer 1 1\r\n1,0, "1"\t1 # 0\r\n\r\n001'.encode(encoding))
    assert fsm.read_trace(tmp_path / "t").tolist() == [1, 0, 1, 1, 0, 0, 1]


def test_a_long_trace_keeps_its_comments_and_lines_across_blocks(tmp_path):
    (tmp_path / "t").write_text("1\n" * 500_000 + "#" + "0" * 2**21 + "\n01\n")
    assert fsm.read_trace(tmp_path / "t").tolist() == [1] * 500_000 + [0, 1]
    with (tmp_path / "t").open("a") as trace:
        trace.write("2")
    with pytest.raises(fsm.SmallregError, match="line 500003: a trace holds only 0 and 1, not '2'"):
        fsm.read_trace(tmp_path / "t")
