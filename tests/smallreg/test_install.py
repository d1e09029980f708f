"""Installed as a user would, away from the checkout. The dependencies are those of this environment."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, need, need_module, smallreg_process

PIP = [sys.executable, "-m", "pip", "-q"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
COMMANDS = [
    "run morris1978",
    "run branching.json --trace bursts.trace",
    "check rtl/heat.v --state level --random lfsr --drive touch --events 40 --report check.html",
]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_run_and_check_work_from_an_installed_copy_and_write_nothing_into_it(source, tmp_path):
    need("git")
    need_module("hatchling")
    project, site, work = tmp_path / "project", tmp_path / "site", tmp_path / "work"
    for name in ("fsm", "hdl", "smallreg"):
        shutil.copytree(ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, project)
    if source == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "-w", tmp_path, project], check=True)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
        for step in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "copy"]):
            subprocess.run(["git", *step], cwd=project, check=True)
        requirement = f"git+{project.as_uri()}"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, requirement], check=True)
    shutil.copytree(ROOT / "examples", work)
    installed = sorted(site.rglob("*"))
    options = {
        "cwd": work,
        "env": os.environ | {"PYTHONPATH": str(site), "SMALLREG_CACHE": str(tmp_path / "cache"), "PATH": ""},
    }

    where = "import fsm, hdl, smallreg; print(fsm.__file__, hdl.__file__, smallreg.__file__)"
    assert subprocess.check_output([sys.executable, "-c", where], text=True, **options).count(str(site)) == 3
    # Both kinds of install hold the same files, so the slow first runs are made from one.
    for command in COMMANDS if source == "wheel" else ["run morris:bits=3"]:
        done = smallreg_process(*command.split(), "--json", **options)
        # With a new cache, the first use of each WebAssembly tool may say that it compiles.
        assert all("on its first use only" in line for line in done.stderr.splitlines())
        assert json.loads(done.stdout)["agrees"]
    assert smallreg_process("emit", "morris", "-o", "rtl", **options).returncode == 0
    assert sorted(site.rglob("*")) == installed and list(site.glob("*/smallreg*"))
