import shutil
from fractions import Fraction
from pathlib import Path

import pytest

import fsm
import hdl
import smallreg
from smallreg.cli import execute
from tests.smallreg.report.reading import box, chances, facts, number, numbers, press, rows, slide, switch_to
from tests.support import HOSTILE, ROOT

HEAT = ROOT / "examples" / "rtl" / "heat.v"
NETS = {"state": "level", "random": "lfsr"}
MIX = "touch=4,cool=1"


@pytest.fixture(autouse=True)
def no_chart(monkeypatch):
    monkeypatch.setattr("smallreg.report.section.chart", lambda salt, plot: "")


def share_seen(page):
    taken, tries = map(number, chances(page)[0].split(": ")[1].split("\xa0of\xa0"))
    return taken / tries, tries


@pytest.mark.parametrize(("leap", "status"), [(16, 0), (1, 1)])
def test_a_circuit_as_meant_stands_beside_the_circuit_as_it_runs(leap, status, cli, browse):
    line = f"check {HEAT} --state level --random lfsr --parameter LEAP={leap} --mix {MIX} --events 30 --report r.html"
    result = cli(line, status=status, twice=False)
    page = browse(Path(result["report"]))
    assert ("does not run" in page.inner_text(".answer")) == ("overlap" in page.inner_text(".verdict")) == (leap == 1)
    box(page, "level 2").click()
    assert facts(page)["as it runs"] == f"{result['histogram']['2']:,} of 4,096 trials"
    assert chances(page)[0].startswith("1/4 exactly 0.25") and "as it runs 1:" in chances(page)[-1]
    share, tries = share_seen(page)
    assert (abs(share - 1 / 4) < 4 * (3 / 16 / tries) ** 0.5) == (leap == 16)

    slide(page, 7)
    shorter = hdl.check(HEAT, **NETS, parameters={"LEAP": leap}, events=fsm.workload(7, mix=MIX))
    assert facts(page)["as it runs"] == f"{shorter.histogram[2]:,} of 4,096 trials"
    assert number(facts(page)["as meant"]) == pytest.approx(shorter.expected.by_code()[2], rel=5e-3)


def test_the_trial_of_a_check_obeys_the_verilog(browse, tmp_path):
    result = hdl.check(HEAT, **NETS, events=fsm.workload(25, mix=MIX), trials=200)
    smallreg.write_check_report(result, tmp_path / "r.html")
    page, level, inputs = browse(tmp_path / "r.html"), 0, set()
    switch_to(page, "Play a trial")
    for _ in range(25):
        press(page, "Step")
        input, word = numbers(page, "trial")["input"], int(page.text_content(".recent :last-child"), 2)
        level = max(level - 1, 0) if input == "cool" else level + (word % 2**level == 0)
        assert int(page.text_content(".part .cells"), 2) == level
        inputs.add(input)
    assert inputs == {"touch", "cool"} and level == result.codes[0]


def test_a_difference_is_shown_on_a_phone_and_names_stay_text(browse, tmp_path):
    other = fsm.compile_rule(
        name=HOSTILE, initial=0, step=lambda code: {1: Fraction(1, 3)} if code == 0 else {}, estimate=lambda code: code
    )
    result = hdl.check(HEAT, **NETS, drive=["touch"], labels={"<img>": "hot"}, events=9, against=other, trials=200)
    smallreg.write_check_report(result, tmp_path / "r.html")
    page = browse(tmp_path / "r.html", 360, has_touch=True, is_mobile=True)
    assert f"chances are not those of {HOSTILE}." in page.text_content(".answer")
    assert page.locator(".against td").all_text_contents() == ["level 0", "0", "2/3", "level 1", "1", "1/3"]
    assert result.agrees and page.locator("header .verdict.bad .answer").count() == 1 > page.locator(".good").count()
    assert page.locator("img").count() == 0 and page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize(("events", "trials", "answer"), [(9, 3, "too few trials"), (0, 200, "says little")])
def test_a_check_that_shows_nothing_does_not_say_that_all_is_well(events, trials, answer, browse, tmp_path):
    result = hdl.check(HEAT, **NETS, drive=["touch"], events=events, trials=trials)
    smallreg.write_check_report(result, tmp_path / "r.html")
    page = browse(tmp_path / "r.html")
    switch_to(page, "Play a trial")
    assert answer in page.inner_text(".answer") and page.locator(".verdict.good").count() == 0


@pytest.mark.parametrize("options", ["--report heat.v", "--report r --vcd r"])
def test_a_report_overwrites_neither_the_verilog_nor_the_waveform(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(HEAT, tmp_path)
    assert execute(f"check heat.v --state level --random lfsr --drive touch --events 5 {options}".split()) == 2
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [HEAT.read_bytes()]


def test_only_the_result_of_a_check_has_this_report(tmp_path):
    with pytest.raises(fsm.SmallregError, match="needs the result of hdl.check"):
        smallreg.write_check_report(fsm.morris(), tmp_path / "r.html")


def test_the_run_from_reset_is_shown_with_the_period_beside_the_workload(browse, tmp_path):
    (file := tmp_path / "sparse.v").write_text(HEAT.read_text().replace("64'h9e3779b97f4a7c15", "1"))
    smallreg.write_check_report(hdl.check(file, **NETS, drive=["touch"], events=100), tmp_path / "r.html")
    page = browse(tmp_path / "r.html")
    assert "does not run" in page.inner_text(".answer") and "But the run from reset" in page.inner_text(".verdict.bad")
    assert page.locator(".from-reset td").all_text_contents()[1:] == ["2^64 - 1 clocks, which is maximal", "100 clocks"]


def test_the_page_names_what_failed_and_opens_at_the_count_where_it_did(browse, tmp_path):
    options = {"drive": ["touch"], "labels": {"<img>": "level >= 13"}, "parameters": {"LEAP": 1}, "trials": 512}
    result = hdl.check(HEAT, **NETS, **options, events=500_000)
    smallreg.write_check_report(result, tmp_path / "r.html")
    page = browse(tmp_path / "r.html")
    assert "Fails: after 7,812 events, the label '<img>' holds in" in page.inner_text(".verdict.bad")
    assert "<img> fails" in page.inner_text(".gap") and page.locator("img").count() == 0
    assert numbers(page)["steps"] == f"{result.failures[0].steps:,}" != "500,000"
    assert "the label '<img>'" in page.inner_text(".answer") and ["the label '<img>'", "fails"] in rows(page, ".tested")


def test_the_warnings_of_a_check_are_on_its_page_which_is_then_not_green(browse, tmp_path):
    (file := tmp_path / "spare.v").write_text(
        HEAT.read_text().replace(
            "endmodule", "reg [3:0] spare;\nalways @(posedge clk) spare <= lfsr[63:60];\nendmodule"
        )
    )
    with pytest.warns(fsm.SmallregWarning) as given:
        result = hdl.check(file, state="level", random=["lfsr", "spare"], drive=["touch"], events=30)
    smallreg.write_check_report(result, tmp_path / "r.html")
    page = browse(tmp_path / "r.html")
    assert str(given[0].message) in page.inner_text("header .warnings") and page.locator(".good").count() == 0
