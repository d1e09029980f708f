"""`--traffic` in the commands that take a circuit, and in `simulate`."""

import pytest

import fsm
from smallreg.cli import execute
from tests.support import ROOT, relatively

RTL = ROOT / "examples" / "rtl"
HEALTH = [RTL / "health.v", "--traffic", RTL / "bursts.toml"]


def test_a_saved_machine_keeps_its_phases(cli):
    found = cli(
        "extract --state run --tie cutoff=41 --tie valid=1 --label alarm=alarm --until alarm -o h.json", *HEALTH
    )
    assert found["fields"] == {"bursts": 1, "last": 1, "alarm": 1, "run": 16} and "bursts, on sample" in cli.text
    machine = fsm.load("h.json")
    assert fsm.hitting_time(machine, "alarm").mean == relatively(110_262.16214) and "disturbed" in machine.labels


@pytest.mark.filterwarnings("ignore:.run. never leaves")
def test_a_port_that_no_phase_names_is_pointed_out(cli, capsys):
    assert cli("check --state busy --events 9 --traffic", RTL / "cpu.toml", RTL / "arbiter.v")["agrees"]
    assert "the other bits of request=0" in cli.text
    assert execute(["check", "--state", "run", "--tie", "cutoff=8", "--events", "9", *map(str, HEALTH)]) == 2
    assert "--traffic, which leaves 'valid'" in capsys.readouterr().err


def test_the_suggested_command_leaves_the_driven_ports_to_the_traffic(cli, capsys):
    assert "--random sample" in cli("extract", RTL / "health.v")["command"]
    assert execute(["extract", *map(str, HEALTH)]) == 2
    assert "bursts.toml --state run -o health.json" in capsys.readouterr().out


def test_simulate_says_what_a_code_holds(cli):
    found = cli("simulate redis-lfu --events 300 --traffic", ROOT / "examples" / "popular.toml")
    assert found["agrees"] and found["fields"] == {"popular": 1, "state": 8} and max(map(int, found["histogram"])) > 255
