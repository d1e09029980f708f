"""`analyze` takes a circuit as it takes the machine that `extract` makes of it."""

import pytest

from smallreg.cli import execute
from tests.support import ROOT

HEALTH = ROOT / "examples" / "rtl" / "health.v"
SET_UP = "--state run --tie cutoff=12 --tie valid=1 --random sample --label alarm=alarm --until alarm"


@pytest.mark.parametrize("question", ["--reach alarm --events 100 --by run", "--start run==5 --reach alarm", ""])
def test_a_circuit_gets_the_answers_of_its_machine(cli, question):
    cli(f"extract {SET_UP} -o health.json", HEALTH, twice=False)
    direct = cli(f"analyze {SET_UP} {question}", HEALTH, twice=False)
    assert direct == cli(f"analyze health.json {question}")


def test_a_run_of_twelve_takes_its_known_time(cli):
    assert cli(f"analyze {SET_UP} --reach alarm", HEALTH)["mean_steps"] == pytest.approx(2**12 - 1, rel=1e-12)


def test_a_design_in_python_is_a_circuit_once_it_has_a_state(cli, tmp_path):
    (tmp_path / "own.py").write_text(
        "import fsm, hdl\ndef made(bits):\n    return hdl.Counter(fsm.morris(bits=bits), rng='external', random_bits=8)"
    )
    found = cli("analyze own.py:made --parameter bits=2 --state state --random random --reach 3")
    assert found["mean_steps"] == pytest.approx(7)


def test_a_circuit_without_a_question_gets_a_suggestion(capsys):
    assert execute(["analyze", str(HEALTH)]) == 2
    printed, complaint = capsys.readouterr()
    assert "smallreg analyze" in printed and "--state run" in printed
    assert complaint == "smallreg: analyze needs --state or --output\n"


@pytest.mark.parametrize(("line", "message"), [("analyze", "name a SPEC"), ("analyze morris cedar", "takes one SPEC")])
def test_analyze_is_about_one_machine(line, message, capsys):
    assert execute(line.split()) == 2 and message in capsys.readouterr().err


def test_a_port_that_the_traffic_forgets_is_named(cli):
    rtl = HEALTH.parent
    cli("analyze --state busy --steady-state --traffic", rtl / "cpu.toml", rtl / "arbiter.v")
    assert "always at rest" in cli.text and "the other bits of request=0" in cli.text
