import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fsm
import smallreg
from fsm.formats.tables.result_csv import csv_text
from smallreg.experiments import figure1, space
from tests.support import BRANCHING, HOSTILE

pytestmark = pytest.mark.slow


def table(name):
    return list(csv.DictReader(Path(f"out/{name}.csv").read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize("options", ["--trials 1000", "--engine native"])
def test_figure1_stays_under_the_papers_error_and_fits_the_exact_curves(options, cli):
    result = cli(f"experiment figure1 -o out {options}", twice=False)
    for name in ("morris", "floating"):
        assert result[name]["bits"] == 17 and result[name]["max_error"] <= 0.0237 and result[name]["p_value"] > 1e-3
    assert "native" not in options or result["morris"]["cycles"] + result["floating"]["cycles"] > 7.4e9
    errors = np.array([float(row["error"]) for row in table("figure1") if row["counter"] == "floating"])
    assert errors.max() == result["floating"]["max_error"]
    assert figure1.fit_p_value(errors, figure1.exact_curve(fsm.load(figure1.SPECS["morris"]), 4)) < 1e-3


def test_tweak(cli):
    result = cli("experiment tweak -o out", twice=False)
    assert (
        result["appendix"]["events"] == 6
        and result["appendix"]["failure"] > 1e15 * 1e-20 > 1e15 * result["tweaked"]["worst_failure"]
    )
    # Two events fail when the second one misses.
    assert float(table("tweak")[1]["plain"]) == pytest.approx(0.1**2 / (8 * np.log(1e20)), rel=1e-4)
    assert Path("out/tweak.png").read_bytes().startswith(b"\x89PNG")


def test_space(monkeypatch):
    monkeypatch.setattr(
        space,
        "_AXES",
        [
            (*names, [along[0], space._BASE, along[-1]][: 3 if "δ" in names[0] else 2], place)
            for *names, along, place in space._AXES
        ],
    )
    outcome = smallreg.experiment("space")
    rows, in_delta = outcome.rows, outcome.summary["slope in log₂ log₂ 1/δ"]
    assert in_delta["acyclic bound"] > 0.9 and in_delta["lower bound"] < 0.2
    assert rows[-1]["delta"] == 1e-100
    for row in rows:
        recipes = [row[name] for name in ("exact", "Morris+", "Morris++", "Chebyshev", "Theorem 1.2", "Algorithm 1")]
        assert 0 < row["Theorem 3.1"] <= row["lower bound"] <= row["acyclic bound"] <= row["designer"] <= min(recipes)


def test_pumping(cli):
    result = cli("experiment pumping --trials 3 -o out")
    assert result["deterministic"] == {"machines": 2 * 2**2 + 4 * 4**4, "least_log2_path_probability": 0}
    for row in table("pumping"):
        assert (
            float(row["log2_paper_bound"])
            <= float(row["log2_path_probability"])
            <= np.log2(float(row["failure"])) + 1e-9
        )


def test_pumping_takes_counters_of_your_own(cli):
    fsm.save(replace(fsm.load(BRANCHING), name="$\\frac{$"), "own.json")
    result = cli("experiment pumping own.json own.json morris-mean:copies=5 --trials 1 -o out", twice=False)
    *_, own, again, mean = table("pumping")
    witness = fsm.pump(fsm.load(BRANCHING)).witness
    assert (own["family"], again["family"], mean["bits"]) == ("$\\frac{$", "$\\frac{$ (2)", "40")
    assert (int(own["fails_at"]), float(own["failure"])) == (witness.fails_at, witness.failure)
    assert result[own["family"]] == {"machines": 1, "least_log2_path_probability": witness.log2_path_probability}
    with pytest.raises(fsm.SmallregError, match="only pumping"):
        smallreg.experiment("tweak", fsm.morris())


def test_algorithm1(cli):
    assert cli("experiment algorithm1 -o out", twice=False)["error=0.375"]["least_c_that_keeps_delta"] <= 1
    tail = [
        float(row["probability"])
        for row in table("algorithm1")
        if (row["panel"], row["events"]) == ("memory", "1000000")
    ]
    assert tail[0] == pytest.approx(1) and any(0 < chance < 1e-20 for chance in tail) and max(np.diff(tail)) < 1e-12


def test_randomness(cli):
    result = cli("experiment randomness -o out", twice=False)
    assert min(result["xoshiro"]["p_value"], result["lfsr"]["p_value"]) > 1e-4 > result["lfsr-one-shift"]["p_value"]
    narrow = [row for row in table("randomness") if row["panel"] == "bits"]
    assert float(narrow[0]["failure"]) == 1 and all(float(row["p_value"]) > 1e-4 for row in narrow)


def test_names_stay_text_in_csv():
    rows = list(
        csv.reader(csv_text([{"name": HOSTILE, "x": -1}, {"name": "=SUM(A1)", "x": 2}]).splitlines(keepends=True))
    )
    assert rows == [["name", "x"], [HOSTILE, "-1"], ["'=SUM(A1)", "2"]]
