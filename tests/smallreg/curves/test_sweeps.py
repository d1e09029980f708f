"""Curves and gates as a user types them, one point at a time."""

import csv
import json
import os
import shlex
from pathlib import Path

import pytest

import fsm
from smallreg.cli import command, execute
from smallreg.commands.curves import plot, processes, sweep
from tests.support import ROOT, need

HEALTH = f"{ROOT}/examples/rtl/health.v --state run --tie valid=1 --random sample --label alarm=alarm --until alarm"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the status, what was printed and what was complained of. `run.points` lists those that were done."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sweep, "core_count", lambda: 1)
    answer_of = processes.answer_of
    monkeypatch.setattr(processes, "answer_of", lambda point: run.points.append(point) or answer_of(point))

    def run(line):
        run.points = []
        return execute(shlex.split(line)), *capsys.readouterr()

    return run


def rows(path):
    return list(csv.reader(Path(path).read_text().splitlines()))


def test_a_run_of_c_takes_two_to_the_c_minus_one_samples(run):
    need("yosys")
    status, _, _ = run(f"analyze {HEALTH} --tie cutoff={{c}} --reach alarm --vary c=2,41,60 --table t.csv")
    heading, *points = rows("t.csv")
    assert status == 0 and heading == ["c", "reach", "mean_steps"]
    assert [float(steps) for *_, steps in points] == pytest.approx([2**2 - 1, 2**41 - 1, 2**60 - 1], rel=1e-12)


def test_two_names_take_every_combination(run):
    _, printed, _ = run("analyze exact:bits={b} --events={n} --vary n=1,5 --vary b=1..2 --show mean")
    assert printed == "n  b  mean\n1  1  1\n1  2  1\n5  1  1\n5  2  3\n"


@pytest.mark.parametrize(
    ("line", "headings"),
    [
        ("analyze morris --events {n}", "mean labels.saturated"),
        ("analyze morris --events {n} --epsilon 0.5 --quantile 0.9", "failure quantiles.0.9 mean labels.saturated"),
        ("analyze morris --events {n} --reach 3", "reach mean_steps"),
        ("analyze morris --events {n}0 --reach 3", "reach miss mean_steps"),
        ("analyze morris --max-count {n} --epsilon 0.5", "worst_failure"),
        ("analyze morris:bits={n} --structure", "bits states"),
        ("analyze morris --reading {n} --require bits==8", "estimate interval.0 interval.1 bits"),
        ("compare exact --max-count {n}", "counters.0.mean counters.0.failure counters.0.worst_failure"),
    ],
)
def test_the_usual_columns_are_what_the_question_was_about(line, headings, run):
    status, printed, _ = run(f"{line} --vary n=3,4")
    assert (status, printed.splitlines()[0].split()) == (0, ["n", *headings.split()])


@pytest.mark.parametrize("name", command.commands)
def test_every_command_offers_them_in_its_help(name, run):
    status, printed, _ = run(f"{name} --vary n=1 --help")
    assert status == 0 and all(f"  --{flag} " in printed for flag in ("vary", "show", "table", "plot", "require"))


def test_a_gate_leaves_the_answer_as_it_is(run):
    line = "analyze morris --events 3 --epsilon 0.5"
    for form in (line, f"{line} --json"):
        plain = run(form)[1]
        assert run(f"{form} --require failure<0.4")[1].startswith(plain)
        status, printed, complaint = run(f"{form} --require failure<0.4 --require failure<0.3")
        assert (status, printed) == (1, plain) and "failure<0.3 does not hold: failure is 0.375" in complaint
    assert [run(f"{line} --require failure<=3/8{exact}")[0] for exact in ("", " --exact")] == [1, 0]


def test_an_infinite_wait_is_above_any_bound(run):
    line = "analyze morris:bits=3 --reach 3 --avoid 2 --require"
    assert [run(f"{line} mean_steps{sign}1e9")[0] for sign in "><"] == [0, 1]


def test_a_requirement_holds_at_every_point_and_may_name_the_values(run):
    line = "analyze exact:bits=2 --events {n} --vary n=2..5 --require"
    status, printed, complaint = run(f"{line} mean>{{n}}e-1 --require labels.saturated<0.5")
    assert status == 1 and printed.count("not met") == 3 and "at n=3; n=4; n=5: labels.saturated<0.5" in complaint
    status, printed, _ = run(f"{line} mean>{{n}}e-1")
    assert status == 0 and printed.endswith("Met at every point: mean>{n}e-1\n")


def test_a_point_that_fails_is_named_and_the_others_are_kept(run):
    line = "analyze exact:bits={b} --events 2 --vary b=1,99,2 --show mean --require mean>0 --table t.csv --plot p.svg"
    status, printed, complaint = run(f"{line} --json")
    assert status == 2 and complaint.startswith("smallreg: at b=99: ") and Path("p.svg").exists()
    first, failed, last = json.loads(printed)["points"]
    assert (first["mean"], last["mean"], list(failed)) == (1, 2, ["vary", "error"])
    assert rows("t.csv") == [["b", "mean", "error"], ["1", "1.0", ""], ["99", "", failed["error"]], ["2", "2.0", ""]]
    assert "Met" not in run(line)[1]


def test_a_commands_own_check_still_decides_the_status(run):
    certificate = json.loads((ROOT / "tests" / "samples" / "certificate-v1.json").read_text())
    Path("true.json").write_text(json.dumps(certificate))
    Path("false.json").write_text(json.dumps(certificate | {"n3": certificate["n1"]}))
    status, printed, complaint = run("replay {file}.json --vary file=true,false")
    assert status == 1 and "did not pass" in printed and "at file=false:" in complaint
    assert run("replay false.json --require valid==false")[0] == 1


@pytest.mark.filterwarnings("always::fsm.base.errors.SmallregWarning")
def test_a_warning_is_given_once(run):
    Path("rounded.csv").write_text("0.333333,0.666666\n0,1\n")
    assert run("analyze rounded.csv --events {n} --vary n=1..4")[2].count("warning") == 1


def test_an_unknown_key_lists_the_known_ones_and_stops_the_work(run):
    status, printed, complaint = run("analyze morris --events {n} --vary n=1..99 --show maen")
    assert (status, printed, len(run.points)) == (2, "", 3)
    assert "did you mean 'mean'?" in complaint and "variance, saturated" in complaint
    assert "the keys are labels.saturated" in run("analyze morris --events 1 --require labels.x<1")[2]


def test_a_key_that_only_some_points_have_is_known(run):
    line = "analyze exact --events {n} --distribution --vary n=1..5"
    assert run(f"{line} --show distribution.2")[1].split()[2:6] == ["1", "-", "2", "1"]
    assert run(f"{line} --require distribution.2<2")[0] == 1
    assert run(f"{line} --show distribution.{{n}}")[1].split()[1::2] == ["distribution.{n}", *"11111"]


def test_text_stays_text_in_the_table_and_the_plot(run):
    for name in ("=1+2", "-1", "$x^$"):
        fsm.save(fsm.exact(bits=2), f"{name}.json")
    line = "analyze ./{bits}.json --events 1 --vary bits==1+2,-1,$x^$ --show bits --table t.csv --plot p.svg"
    assert run(line)[0] == 0
    assert rows("t.csv") == [["vary.bits", "bits"], ["'=1+2", "2"], ["-1", "2"], ["$x^$", "2"]]
    assert ">$x^$<" in Path("p.svg").read_text()


def test_each_point_writes_its_own_file(run):
    assert run("compile exact:bits={b} -o out/{b}.json --vary b=1,2")[0] == 0
    assert [fsm.load(f"out/{bits}.json").bits for bits in (1, 2)] == [1, 2]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("compile exact:bits={b} -o x.json --vary b=1,2", "put {b} into its path"),
        ("compile exact:bits={b} --random-bits {r} -o {b}.json --vary b=1,2 --vary r=3,4", "put {r} into its path"),
        ("compile exact:bits={b} -o {b}/../x.json --vary b=1,2", "put {b} into its path"),
        ("run exact:bits={b} --vary b=1,2", "smallreg-run; put {b}"),
        ("compile m{a}.json -o m{a}{a}.json --vary a=1,11", "m11.json is an input"),
        ("analyze chain.csv --events {n} --vary n=1,2 --table chain.csv", "is an input"),
        ("analyze chain.csv --events {n} --vary n=1,2 --plot link.svg", "is an input"),
        ("analyze chain.csv --events 1 --table chain.csv", "is an input"),
        ("count exact chain.csv -o t{n}.csv --vary n=1,2 --table t1.csv", "two outputs"),
        ("analyze exact --trace pipe --epsilon {e} --vary e=1,2", "only one point could read"),
        ("analyze exact --events {n} --vary n=1,2 --table {n}.csv", "take no {n}"),
        ("analyze exact --events {n} --vary n=1,2 --table t.xlsx", "end the name"),
        ("analyze exact --events {n} --vary n=1,2 --plot p.gif", "cannot tell the format"),
        ("analyze exact --events {n} --vary n=1,2 --table a.csv --table b.csv", "given twice"),
        ("analyze exact --events {n} --vary n=1,2 --require mean", "write it like"),
        ("analyze exact --events {n} --vary n=1,2 --jobs 0", "--jobs must be"),
        ("analyze exact --events {n} --vary m=1,2", "write {m} where"),
        ("analyze exact --events {n} --vary n=1..1e6", "past the limit"),
        ("analyze exact --plot p.svg", "--plot needs --vary"),
        ("analyze exact --scheduler tcp://127.0.0.1:1", "--scheduler needs --vary"),
    ],
)
def test_these_are_refused_before_the_work(line, said, run):
    Path("chain.csv").write_text("0.5,0.5\n0.25,0.75\n")
    os.link("chain.csv", "link.svg")
    os.mkfifo("pipe")
    for name in ("m1.json", "m11.json"):
        fsm.save(fsm.exact(bits=2), name)
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    status, printed, complaint = run(line)
    assert (status, printed, run.points) == (2, "", []) and said in complaint
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_a_table_never_replaces_a_file_that_no_argument_names(run):
    fsm.save(fsm.exact(bits=2), "m.tra")
    os.link("m.lab", "t.csv")
    status, _, complaint = run("analyze m.tra --events {n} --vary n=1,2 --table t.csv")
    assert status == 2 and "t.csv is an input" in complaint and Path("t.csv").samefile("m.lab")


def test_a_mistake_in_the_command_line_is_said_once(run):
    status, printed, complaint = run("analyze morris --events {n} --events 3 --vary n=1..9")
    assert (status, printed, complaint) == (2, "", "smallreg: --events is given twice; give it once\n")


def test_the_value_of_another_option_is_no_option(run):
    assert "'--show'" in run("analyze morris --start --show")[2]


@pytest.fixture
def drawn(run, monkeypatch):
    """Gives the panels of a command line's plot."""
    figures, plotted = [], plot.plotted
    monkeypatch.setattr(plot, "plotted", lambda *given: figures.append(plotted(*given)) or figures[-1])

    def panels(line):
        run(f"{line} --plot p.svg")
        return figures.pop().axes

    return panels


@pytest.mark.parametrize(
    ("line", "scales"),
    [
        ("analyze exact:bits=10 --events {n} --vary n=1..400:40 --show mean", ("linear", "linear")),
        ("analyze morris --events {n} --vary n=1..1e4:x10 --show mean", ("log", "log")),
        ("analyze morris --reach {n} --vary n=5..25:5", ("linear", "log")),
        ("analyze morris --events {n} --vary n=10..1e4:x10 --show mean_code", ("log", "linear")),
    ],
)
def test_an_axis_is_logarithmic_where_its_values_call_for_it(line, scales, drawn):
    (ax,) = drawn(line)
    assert (ax.get_xscale(), ax.get_yscale()) == scales


def test_a_plot_has_a_curve_for_each_second_value_and_marks_a_requirement(drawn):
    (ax,) = drawn("analyze exact:bits={b} --events {n} --vary n=5,1,3 --vary b=1,3 --show mean --require mean<4")
    assert {line.get_label(): line.get_xydata().tolist() for line in ax.lines if line.get_label()[0] != "_"} == {
        "b=1": [[1, 1], [3, 1], [5, 1]],
        "b=3": [[1, 1], [3, 3], [5, 5]],
        "required: mean<4": [[0, 4], [1, 4]],
        "not met": [[5, 5]],
    }


def test_a_plot_keeps_what_its_axis_has_no_place_for(drawn):
    (ax,) = drawn("analyze morris --start 2 --reach {n} --vary n=1,2,3,255 --show mean_steps")
    on_edges = [line.get_xydata().tolist() for line in ax.lines if not line.get_clip_on()]
    assert ax.get_yscale() == "log" and on_edges == [[[1, 1]], [[2, 0]]]
