"""What `analyze` says of a wait: in words, and in JSON."""

import pytest

import fsm
from smallreg.cli import execute
from tests.support import ROOT, tabulated

HEALTH = ROOT / "examples" / "rtl" / "health.v"
SET_UP = "--state run --tie valid=1 --label alarm=alarm --until alarm"


def test_a_chance_near_1_comes_with_its_miss(cli):
    found = cli("analyze fixed:p=1/64,bits=4 --events 4800 --reach code>=8")
    assert found["miss"] == pytest.approx(4.797635724e-24, rel=1e-9, abs=0) and found["miss_error"] < 1e-33
    assert "4.79764e-24" in cli.text


def test_quantiles_are_whole_numbers_or_null(cli):
    found = cli("analyze morris --reach 2 --quantile 0.75 --quantile 1")
    assert found["wait_quantiles"] == {"0.75": 3, "1.0": None} and type(found["wait_quantiles"]["0.75"]) is int
    assert "wait, quantile 0.75  3 steps" in cli.text


def test_a_quantile_is_of_the_estimate_too(cli):
    assert cli("analyze morris --reach 2 --events 3 --quantile 0.5")["quantiles"] == {"0.5": 3}
    assert "wait_quantiles" not in cli("analyze redis-lfu --reach 7 --sequence inc=3,decay=1 --quantile 0.5")


def test_a_path_is_shown_in_the_fields_of_the_circuit(cli):
    found = cli(f"analyze {SET_UP} --tie cutoff=3 --chance sample=0.9 --reach alarm --path", HEALTH)
    assert found["path"]["probability"] == pytest.approx(0.9**3) and len(found["path"]["codes"]) == 4
    heading, *_, last = cli.text.split("\n\n")[-1].splitlines()
    assert dict(zip(heading.split(), last.split(), strict=False)).items() >= {("run", "3"), ("last", "1")}


def test_a_long_path_is_shown_by_its_ends(cli):
    assert len(cli("analyze exact:bits=10 --reach 1000 --path")["path"]["inputs"]) == 1000
    assert len(cli.text.splitlines()) < 80 and "--json has every step" in cli.text
    assert cli("analyze exact:bits=3 --reach 5 --avoid 2 --path")["path"] is None


def test_a_choice_is_given_beside_a_fixed_input(cli):
    both = cli("analyze redis-lfu --reach 7 --events 5 --choose inc,decay --mix inc=1,decay=1 --path")
    assert 0 == both["reach_min"] < both["reach"] < both["reach_max"]
    assert both["mean_steps_min"] == pytest.approx(1 + 11) and both["mean_steps_max"] is None
    assert both["path"]["inputs"] == ["inc", "inc"] and "sees the whole state" in cli.text
    assert "reach" not in cli("analyze redis-lfu --reach 7 --choose inc,decay")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--path", "--path needs --reach"),
        ("--reach 7 --from 6 --sequence inc=3", "do not go together"),
        ("--reach 7 --from 2", "--from: these states are never entered"),
        ("--reach 7 --choose inc,decy", "did you mean 'decay'"),
        ("--reach 7 --choose inc,decay --quantile 0.5", "takes no part in a choice"),
    ],
)
def test_a_wait_that_has_no_answer_is_refused(options, message, capsys):
    assert execute(["analyze", "redis-lfu", *options.split()]) == 2 and message in capsys.readouterr().err


def test_a_level_near_1_is_not_taken_for_1(cli):
    level = "0." + "9" * 21
    found = cli(f"analyze morris --reach 2 --events 100 --quantile {level} --quantile 1")
    assert found["wait_quantiles"] == {level: 1 + 70, "1.0": None} and len(found["quantiles"]) == 2
    assert f"wait, quantile {level}  71 steps" in cli.text


def test_a_level_is_a_key_as_it_was_typed(capsys):
    sweep = "analyze morris --reach 2 --quantile {q} --vary q=75%,1e-7,1 --show wait_quantiles.{q} --jobs 1"
    assert execute(sweep.split()) == 0
    assert capsys.readouterr().out.split()[2:] == ["75%", "3", "1e-7", "2", "1", "infinite"]


def test_a_long_quantile_is_listed_with_its_known_digits(capsys):
    assert execute(["analyze", "morris", "--reach", "50", "--quantile", "0.5", "--show", "wait_quantiles"]) == 0
    assert capsys.readouterr().out.split()[-1].endswith("e+14")


def test_a_path_names_its_weights(cli):
    cli("analyze exact:bits=3 --reach 5 --mix inc@2=1,inc@3=1 --path")
    assert "inc@2" in cli.text and "inc@3" in cli.text


def test_codes_and_starts_leave_the_phase_to_the_traffic(cli, tmp_path):
    (file := tmp_path / "late.toml").write_text('[early]\nnext = "on"\n[on]\nmix = "inc"\n')
    assert cli("analyze exact:bits=3 --reach 5 --traffic", file)["mean_steps"] == 1 + 5
    file.write_text('[ones]\ndrive = "sample=1"\nnext = "zeros=1/2"\n[zeros]\ndrive = "sample=0"\n')
    line = f"analyze {SET_UP} --tie cutoff=5 --events 0 --traffic {file} --start"
    assert cli(f"{line} run==3", HEALTH)["labels"]["ones"] == pytest.approx(1)
    assert cli(f"{line} zeros", HEALTH)["labels"]["zeros"] == pytest.approx(1)


def test_a_circuits_code_under_traffic_is_its_own(cli, tmp_path):
    (file := tmp_path / "late.toml").write_text('[early]\nnext = "ones"\n[ones]\ndrive = "sample=1"\n')
    # One 0 and three 1s leave a run of 3, below `last` at 1.
    assert cli(f"analyze {SET_UP} --tie cutoff=5 --traffic {file} --reach {2**17 + 3}", HEALTH)["mean_steps"] == 4


def test_a_quantile_that_may_be_finite_is_not_listed_as_infinite(capsys, tmp_path):
    line = f"analyze fixed:p=1e-100,bits=2 --reach 3 --quantile 0.5 --show wait_quantiles --table {tmp_path}/t.csv"
    assert execute(line.split()) == 0 and "at least 1e+100" in capsys.readouterr().out
    assert "inf" not in (tmp_path / "t.csv").read_text()


def test_a_page_reads_codes_and_levels_as_analyze_does(tmp_path):
    file, page, level = tmp_path / "late.toml", tmp_path / "page.html", "0." + "9" * 21
    file.write_text('[early]\nnext = "on"\n[on]\nmix = "inc"\n')
    assert execute(f"report exact:bits=3 --reach 5 --quantile {level} --traffic {file} -o {page}".split()) == 0
    assert "after 6 steps" in page.read_text() and f"chance of {level}" in page.read_text()
    file.write_text('[early]\nnext = "ones"\n[ones]\ndrive = "sample=1"\n')
    line = f"report {SET_UP} --tie cutoff=5 --traffic {file} --reach {2**17 + 3} -o {page}"
    assert execute([*line.split(), str(HEALTH)]) == 0 and "after 4 steps" in page.read_text()


def test_a_chance_to_reach_is_given_where_the_distribution_is_past_the_budget(cli, tmp_path, capsys):
    # After a fork, one side wanders slowly on a long ring.
    ring = {state: {3 + (state - 2) % 5000: "1/2"} for state in range(3, 5003)}
    fsm.save(tabulated({0: {1: "1/4", 3: "1/4"}} | ring), tmp_path / "fork.json")
    line = "analyze fork.json --reach 1 --events 1e12 --work 1e6"
    assert cli(line)["reach"] == pytest.approx(0.5) and "not worked out" in cli.text
    assert execute([*line.split(), "--distribution"]) == 2 and "--work" in capsys.readouterr().err


def test_a_table_of_states_has_their_phases(cli):
    cli("analyze redis-lfu --steady-state --traffic", ROOT / "examples" / "popular.toml")
    heading, *rows = cli.text.split("\n\n")[-1].splitlines()
    assert heading.split()[:3] == ["code", "state", "popular"]
    assert [row.split()[:3] for row in rows if row[:4] in ("9   ", "256 ")] == [["9", "9", "hot"], ["256", "0", "cold"]]
