import json

import pytest

from smallreg.cli import execute


def _no_constants(name):
    raise AssertionError(f"{name} is not JSON")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, both for people and with --json, and gives the JSON object."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0, twice=True):
        arguments = [*line.split(), *map(str, more)]
        if twice:
            assert execute(arguments) == status
            run.text = capsys.readouterr().out
            assert run.text.strip()
        assert execute([*arguments, "--json"]) == status
        captured = capsys.readouterr()
        assert captured.err == ""
        return json.loads(captured.out, parse_constant=_no_constants)

    return run
