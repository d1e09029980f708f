import doctest
import importlib
import re
import subprocess
import sys

import pytest

import fsm
import hdl
import smallreg
from fsm.counters.specs import FAMILIES as CATALOGUE
from smallreg.cli import command
from tests.support import FAMILIES, ROOT


def test_help_imports_nothing_heavy():
    script = "import sys; from smallreg.cli import execute; execute(['--help']); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "click" in loaded and not loaded & {"numpy", "scipy", "numba", "amaranth", "matplotlib", "networkx", "rich"}


@pytest.mark.parametrize("package", [fsm, hdl, smallreg])
def test_the_public_names_are_those_in_the_manual(package):
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    rows = re.findall(rf"^\| `{package.__name__}`[^|]*\|(.*)\|$", manual, re.MULTILINE)
    assert sorted(package.__all__) == sorted(re.findall(r"`(\w+)`", "".join(rows)))
    assert all(getattr(package, name).__doc__ for name in package.__all__)


def test_the_public_attributes_exist():
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    examples = {
        "Machine": fsm.morris(),
        "Product": fsm.morris_mean(),
        "Distribution": fsm.distribution(fsm.morris(), 3),
    }
    for kind, example in examples.items():
        names = re.findall(r"`(\w+)`", re.search(rf"^\| A {kind} \|.*", manual, re.MULTILINE)[0])
        assert names and [name for name in names if not hasattr(example, name)] == []


def test_every_counter_and_command_is_tested_and_documented():
    counters, commands = (
        (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8") for page in ("counters", "commands")
    )
    assert {spec.partition(":")[0] for spec in FAMILIES} == set(CATALOGUE)
    assert [name for name in CATALOGUE if f"| `{name}" not in counters] == []
    assert [name for name in command.commands if f"| `{name}" not in commands] == []


def test_the_examples_in_docstrings_hold():
    files = [file for file in (ROOT / "fsm").rglob("*.py") if b">>> " in file.read_bytes()]
    modules = [importlib.import_module(".".join(file.relative_to(ROOT).with_suffix("").parts)) for file in files]
    results = [doctest.testmod(module) for module in modules]
    assert results and all(result.attempted and not result.failed for result in results)
