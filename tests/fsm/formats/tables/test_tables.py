"""Matrices and edge lists, in the files and frames that people keep them in."""

import gzip
import io
import lzma
from fractions import Fraction as F

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import fsm
from tests.support import naive, need_module, relatively

FILE_NAME = "c.csv"
MATRIX = "state,rain,sun\nsun,0.1,0.9\nrain,0.5,0.5\n"
COUNTS = "from,to,count\nsun,sun,18\nsun,rain,2\nrain,sun,7\nrain,rain,7\n"
WEATHER = {"sun": {"sun": F(9, 10), "rain": F(1, 10)}, "rain": {"sun": F(1, 2), "rain": F(1, 2)}}
NUMBERED = {0: {0: F(9, 10), 1: F(1, 10)}, 1: {0: F(1, 2), 1: F(1, 2)}}
ARRAY = np.array([[0.9, 0.1], [0.5, 0.5]])


def rows(machine):
    def key(code):
        return machine.names.get(code, code)

    codes = machine.codes.tolist()
    return {key(code): {key(to): chance for to, chance in machine.transitions(code).items()} for code in codes}


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        MATRIX,
        MATRIX.replace("state", ""),
        MATRIX.replace("state", "#"),
        MATRIX.replace("state", "from\\to").replace("\n", "\r\n").encode("utf-8-sig"),
        MATRIX.replace(",", "\t").encode("utf-16"),
        MATRIX.replace(",", ";").replace(".", ","),
        MATRIX.replace(",", " ,\t").replace("0.", "."),
        MATRIX.replace(",", "   "),
        "sep=|\n" + MATRIX.replace(",", "|"),
        "Weather, 2024\n\n# by day\n" + MATRIX,
        "Weather,,,,\n,,,,\n,,rain,sun,\n,sun,10%,90 %,\n,rain,50.0%,1/2,\n,,,,\n",
        '"rain","sun"\n"sun","0,1","0,9"\n"rain","0,5","5E-1"\n',
        ",Rain,SUN\nsun,0.1,0.9\nrain,0.5,0.5\n",
        "sun,rain\n0.9,0.1\n0.5,0.5",
        "rain,sun,today\n0.1,0.9,sun\n0.5,0.5,rain",
        "sun,0.9,0.1\nrain,0.5,0.5",
        "sun,sun,0.9\nrain,sun,0.5\nsun,rain,0.1\nrain,rain,0.5",
        "today;tomorrow;share\nsun;sun;0,9\nrain;sun;0,5\nsun;rain;0,1\nrain;rain;0,5",
        ",p,Next State,fromState\n0,0.9,sun,sun\n1,0.1,rain,sun\n2,0.5,sun,rain\n3,0.5,rain,rain",
        gzip.compress(MATRIX.encode(), mtime=0),
        lzma.compress(MATRIX.encode()),
    ],
    ids=range(21),
)
@pytest.mark.parametrize("name", ["c.csv", "C.TSV", "c.txt"])
def test_a_table_as_people_save_it(content, name, load):
    machine = load(content, name)
    assert (rows(machine), machine.names, naive(machine, 0)) == (WEATHER, {0: "sun", 1: "rain"}, {0: 1})
    assert fsm.steady_state(machine) == relatively({0: 5 / 6, 1: 1 / 6})


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("0.9,0.1\n0.5,0.5", "c.csv"),
        ("0,1\n0.9,0.1\n0.5,0.5", "c.csv"),
        (",1,0\n0,0.1,0.9\n1,0.5,0.5", "c.csv"),
        ("1,1,0.5\n0,0,0.9\n0,1.0,0.1\n1,0,0.5", "c.csv"),
        (saved(np.savetxt, ARRAY, header="by day", fmt="%.6e"), "c.txt"),
        (saved(np.savetxt, [[0, 0, 0.9], [0, 1, 0.1], [1, 0, 0.5], [1, 1, 0.5]], delimiter=",", fmt="%e"), "c.csv"),
        (saved(scipy.io.mmwrite, ARRAY), "c.mtx"),
        (saved(scipy.io.mmwrite, sparse.csc_array(ARRAY)), "c"),
        (saved(np.save, ARRAY), "c.npy"),
        (lzma.compress(saved(np.save, np.asfortranarray(ARRAY))), "c.npy.xz"),
        (saved(np.save, [[0, 0, 0.9], [0, 1, 0.1], [1, 0, 0.5], [1, 1, 0.5]]), "c.npy"),
        (saved(np.savez_compressed, P=ARRAY), "c.npz"),
        *((saved(sparse.save_npz, sparse.coo_array(ARRAY).asformat(kind)), "c.npz") for kind in ("csc", "coo", "dia")),
    ],
    ids=range(15),
)
def test_without_names_states_are_numbered(content, name, load):
    assert rows(load(content, name)) == NUMBERED


@pytest.mark.parametrize("separator", [",", " ", " ; "])
@pytest.mark.parametrize("late", ["", "# late\n", "\n", '"7",300,0\n', "07,7,1\n"])
@pytest.mark.filterwarnings("ignore:.*stays where it is")
def test_a_long_table_is_read_alike_whatever_stands_late_in_it(separator, late, load):
    lines = [f"{state},{(state + 1) % 400},1\n" for state in range(400)]
    text = "".join(["from,to,p\n", *lines[:300], late, *lines[300:]]).replace(",", separator)
    found = {str(state): list(map(str, row)) for state, row in rows(load(text)).items()}
    assert found.pop("07", None) == (["7"] if late.startswith("07") else None)
    assert found == {str(state): [str((state + 1) % 400)] for state in range(400)}
    with pytest.raises(fsm.SmallregError, match=f"line {401 + bool(late)}: .*sum to 2"):
        load(text[:-2] + "2\n")


def test_whole_numbers_are_codes_and_bit_strings_are_names(load):
    machine = load(",10,20\n20,1,0\n10,0.5,0.5")
    assert (rows(machine), naive(machine, 0)) == ({10: {10: F(1, 2), 20: F(1, 2)}, 20: {10: 1}}, {20: 1})
    assert rows(load("from,to,p\n01,10,1\n10,01,1")) == {"01": {"10": 1}, "10": {"01": 1}}


def test_an_accent_may_be_written_apart_from_its_letter(load):
    assert rows(load("from,to,p\ncafe\u0301,caf\u00e9,1")) == {"café": {"café": 1}}


def test_an_archive_may_name_its_states(load):
    assert rows(load(saved(np.savez, P=ARRAY, states=["sun", "rain"]), "c.npz")) == WEATHER


def test_matrix_market_may_be_symmetric_or_a_pattern(load):
    text = "%%MatrixMarket matrix coordinate pattern symmetric\n% a path\n3 3 2\n2 1\n\n3 2\n"
    assert rows(load(text, "c.mtx", normalize=True)) == {0: {1: 1}, 1: {0: F(1, 2), 2: F(1, 2)}, 2: {1: 1}}


@pytest.mark.parametrize(
    "content",
    [
        COUNTS,
        ",sun,rain\nsun,90,10\nrain,50,50",
        ',sun,rain\nsun,"1,800,000","200,000"\nrain,7,7',
        ";sun;rain\nsun;1.800;200\nrain;0,5;0,5",
        ";sun;rain\nsun;1 800;200\nrain;1'000;1000",
        ",sun,rain\nsun,1.800,0.2\nrain,7,7",
        ",sun,rain\nsun,0.8991,0.0999\nrain,0.4999,0.4999",
    ],
)
def test_counts_and_rounded_rows_are_normalized_exactly_if_that_is_asked(content, load):
    assert rows(load(content, normalize=True)) == WEATHER
    with pytest.raises(fsm.SmallregError, match=r"c\.csv, line 2: .*'sun' sum to .* give --normalize$"):
        load(content)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("0.9,0.5\n0.1,0.5", "c.csv"),
        (saved(np.save, ARRAY.T), "c.npy"),
        (saved(scipy.io.mmwrite, ARRAY.T), "c.mtx"),
    ],
    ids=range(3),
)
def test_columns_that_sum_to_one_need_transpose(content, name, load):
    assert rows(load(content, name, transpose=True)) == NUMBERED
    with pytest.raises(fsm.SmallregError, match="the columns sum to 1, so give --transpose$"):
        load(content, name)
    with pytest.raises(fsm.SmallregError, match="if the columns are the sources, give --transpose"):
        load(content, name, normalize=True)


def test_the_advice_is_what_would_mend_the_matrix(load):
    with pytest.raises(fsm.SmallregError, match="give --transpose and give --normalize"):
        load("90,50\n10,50")
    with pytest.raises(fsm.SmallregError, match="give --transpose"):
        load("90,50\n10,50", normalize=True)
    assert rows(load("90,50\n10,50", transpose=True, normalize=True)) == NUMBERED
    with pytest.raises(fsm.SmallregError, match="leave out --transpose"):
        load(MATRIX, transpose=True)
    with pytest.raises(fsm.SmallregError, match="give transpose=True"):
        fsm.from_matrix(ARRAY.T)


def test_three_by_three_is_what_fits_or_else_a_question(load):
    assert rows(load("0,1,1\n1,2,1\n2,0,1")) == rows(load("0,1,0\n0,0,1\n1,0,0")) == {0: {1: 1}, 1: {2: 1}, 2: {0: 1}}
    for header in ("", "a,b,c\n"):
        with pytest.raises(fsm.SmallregError, match="a matrix or an edge list"):
            load(header + "0,1,3\n1,0,2\n1,1,2", normalize=True)
    assert rows(load("from,to,weight\n0,1,3\n1,0,2\n1,1,2", normalize=True)) == {0: {1: 1}, 1: NUMBERED[1]}
    assert rows(load("start,mid,end\n0,1,0\n0,0.5,0.5\n0,0,1"))["mid"] == {"mid": F(1, 2), "end": F(1, 2)}


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (COUNTS + "sun,fog,1", "stays where it is: 'fog'"),
        (",a,b,note\na,1,1,seen\nb,1,2,", "skipping the column 'note'"),
        (COUNTS + "sun,rain,1", "added up 1 repeated transition.*from 'sun' to 'rain'"),
        ("from,to,n,note\na,a,1,x", "skipping 'note'"),
    ],
)
def test_what_may_be_a_slip_is_said(content, said, load):
    with pytest.warns(fsm.SmallregWarning, match=said):
        load(content, normalize=True)


MARKET = "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n2 1 1\n"
OUT_OF_RANGE = {"format": "csr", "shape": [2, 2], "data": [1, 1], "indices": [0, 9], "indptr": [0, 1, 2]}


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        ("", "c.csv", "empty"),
        ("from,to,p\n", "c.csv", "no transitions"),
        ("from,to,count,year\n", "c.csv", "no transitions"),
        ("from,to,days\na,a,NaN\na,b,1\nb,a,2", "c.csv", "line 2: .*'NaN' is not a number"),
        (MATRIX.replace("0.5,0.5", "0.5,half"), "c.csv", "line 3: state 'rain': .*'half' is not a number"),
        (MATRIX.replace("0.5,0.5", "0.5,#DIV/0!"), "c.csv", "line 3: .*is not a number"),
        (MATRIX.replace("0.5,0.5", "1.5,-0.5"), "c.csv", r"line 3: state 'rain' has the negative .*\(sum 1\)$"),
        (MATRIX.replace("0.5,0.5", "0.5"), "c.csv", "line 3: this line has 2 cells"),
        (MATRIX.replace("\nrain", "\nfog"), "c.csv", "nothing leads to 'fog'"),
        (",a,a\na,1,0\nb,0,1", "c.csv", "'a' is given twice"),
        (COUNTS.replace(",2\n", ",\n"), "c.csv", "line 3: the probability of this transition is missing"),
        ("a,b,x\nb,a,1\nb,b,1\na,a,1", "c.csv", "line 1: state 'a': .*'x' is not a number"),
        ('from,to,n\na,b,"1,234"\nb,a,5\na,a,1', "c.csv", "line 2: '1,234' may have decimals or thousands"),
        ("from;to;n\na;b;1.234\nb;a;5\na;a;1", "c.csv", "line 2: '1.234' may have decimals or thousands"),
        ("n/a,1,0\n0.5,0.5,0\n0,0.5,0.5", "c.csv", "line 1: .*'n/a' is not a number"),
        ("-2,2\n1,-1", "c.csv", "continuous-time"),
        ("0.5,0.5\n" * 4, "c.txt", "4 row.* neither a square matrix nor an edge list"),
        (MARKET.replace("1 2 1", "1 2 0,5"), "c.mtx", "line 3: .*not a comma"),
        (MARKET.replace("1 2 1", "1 2 1/3"), "c.mtx", "line 3: expected 3 number"),
        (MARKET.replace("1 2 1", "1 2 -1"), "c.mtx", "line 3: state 0 has the negative"),
        (MARKET.replace("1 2 1", "0 2 1"), "c.mtx", "Line 3: Row index out of bounds"),
        (MARKET.replace("2 2 2", "2 2 3"), "c.mtx", "line 2: the header declares 3 entries"),
        (MARKET.replace("general", "symmetric"), "c.mtx", "lists each pair once"),
        (MARKET.replace("real", "complex"), "c.mtx", "complex"),
        (saved(np.save, np.ones((2, 4))), "c.npy", "must be square"),
        (saved(np.save, ARRAY * np.nan), "c.npy", "must be a finite number"),
        (saved(np.save, ARRAY.astype(object)), "c.npy", "Object arrays"),
        (saved(np.save, ARRAY)[:-3], "c.npy", "not a valid .npy file"),
        (saved(np.savez, P=ARRAY, Q=ARRAY), "c.npz", "one matrix, but has 'P', 'Q'"),
        (saved(np.savez, **OUT_OF_RANGE), "c.npz", "not a valid .npz file"),
        (lzma.compress(MATRIX.encode())[:-20], "c.csv.xz", "damaged or cut short"),
    ],
    ids=range(31),
)
def test_a_wrong_table_gets_its_cause_and_normalize_hides_none(content, name, cause, load):
    with pytest.raises(fsm.SmallregError, match=f"{name}.*{cause}"):
        load(content, name, normalize=True)


@pytest.mark.parametrize(("text", "options"), [(MATRIX, {"index_col": 0}), (MATRIX, {}), (COUNTS, {})])
def test_a_frame_is_a_matrix_or_an_edge_list(text, options):
    frame = need_module("pandas").read_csv(io.StringIO(text), **options)
    machine = fsm.from_matrix(frame, normalize=True, initial="rain")
    assert (rows(machine), naive(machine, 0)) == (WEATHER, {1: 1})


def test_a_crosstab_of_observations_is_a_chain():
    days = list("aabab")
    counts = need_module("pandas").crosstab(np.array(days[:-1]), np.array(days[1:]))
    assert rows(fsm.from_matrix(counts, normalize=True)) == {"a": {"a": F(1, 3), "b": F(2, 3)}, "b": {"a": 1}}


@pytest.mark.parametrize("suffix", ["tra", "drn", "graphml"])
def test_other_chains_can_be_transposed_and_normalized(suffix, tmp_path, load):
    fsm.save(load(MATRIX), tmp_path / f"c.{suffix}")
    machine = fsm.load(tmp_path / f"c.{suffix}", transpose=True, normalize=True)
    assert machine.transitions(0) == {0: F(9, 14), 1: F(5, 14)}


def test_a_counter_or_a_machine_file_is_not_adjusted(tmp_path):
    fsm.save(fsm.morris(), tmp_path / "m.json")
    for source in ("morris", tmp_path / "m.json"):
        with pytest.raises(fsm.SmallregError, match="--normalize is for a chain from another tool"):
            fsm.load(source, normalize=True)


@pytest.mark.parametrize("form", ["bare", "named", "spaced", "without a corner", "with a gap"])
def test_a_large_dense_matrix_is_read_as_a_small_one_is(form, load):
    weights = np.random.default_rng(0).integers(1, 10**6, (120, 120))
    weights[110, 5] = 0
    rows = [[str(weight) if weight or form != "with a gap" else "" for weight in row] for row in weights]
    if form != "bare":
        names = [f"s{state}" if form == "named" else str(state) for state in range(120)]
        rows = [
            [""] * (form != "without a corner") + names,
            *([name, *row] for name, row in zip(names, rows, strict=True)),
        ]
    machine = load("\n".join(map((", " if form == "spaced" else ",").join, rows)), "c.csv", normalize=True)
    for state in (0, 110):
        row = weights[state].tolist()
        assert machine.transitions(state) == {at: F(weight, sum(row)) for at, weight in enumerate(row) if weight}


@pytest.mark.parametrize("columns", ["1,2", "2,3"])
def test_a_number_is_one_state_above_and_below_the_opening_rows(columns, load):
    text = "a,b,c\n" + "".join(f"{step % 150},{(step + 1) % 150},{(step + 2) % 150}\n" for step in range(300))
    machine = load(text, "c.csv", columns=columns)
    assert [machine.transitions(state) for state in range(150)] == [{(state + 1) % 150: 1} for state in range(150)]
