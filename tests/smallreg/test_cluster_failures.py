"""Schedulers and workers of our own on loopback, each with something wrong."""

import json
import shutil
import subprocess
import sys
import time

import pytest

import fsm
from fsm.base.sharing import mapped
from smallreg.cli import execute
from smallreg.commands import cluster
from tests.support import ROOT, need_module

pytestmark = pytest.mark.slow

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# What a process runs before it becomes a scheduler or a worker.
SOUND = f"sys.path.insert(0, {str(ROOT)!r})"
WITHOUT_SMALLREG = """
class Absent:
    def find_spec(name, *_):
        if name == "smallreg":
            raise ModuleNotFoundError(name, name=name)
sys.meta_path.insert(0, Absent)"""
OTHER_SMALLREG = "sys.path.insert(0, 'edited')"
OTHER_DASK = f"""{SOUND}
from distributed import versions
true_info = versions.get_package_info
versions.get_package_info = lambda packages: true_info(packages) | dict(distributed="2020.12.0")"""


class Processes:
    def __init__(self, folder):
        self.folder, self.started = folder, []

    def _start(self, preamble, *arguments):
        script = f"import sys\n{preamble}\nfrom dask.__main__ import main; main()"
        with (self.folder / "log").open("a") as log:
            command = [sys.executable, "-c", script, *arguments, *LOOPBACK]
            self.started.append(subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log))
        return self.started[-1]

    def scheduler(self, preamble=SOUND):
        file = self.folder / "scheduler.json"
        process = self._start(preamble, "scheduler", "--port", "0", "--scheduler-file", file)
        while not (file.exists() and file.read_text().endswith("}")):
            assert process.poll() is None
            time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]
        return process

    def worker(self, preamble=SOUND):
        return self._start(preamble, "worker", self.address, "--no-nanny", "--nthreads", "1")


@pytest.fixture
def processes(tmp_path, monkeypatch):
    need_module("distributed")
    # On a busy computer, a worker may take long enough to start for a notice.
    monkeypatch.setattr(cluster, "_NOTICE_SECONDS", 1000)
    for package in ("fsm", "hdl", "smallreg"):
        shutil.copytree(ROOT / package, tmp_path / "edited" / package)
    with (tmp_path / "edited" / "fsm" / "__init__.py").open("a") as source:
        source.write("EDITED = True\n")
    own = Processes(tmp_path)
    yield own
    for process in own.started:
        process.kill()
        process.wait()


def complaint(address, capfd):
    assert execute(["simulate", "morris", "--events", "1", "--scheduler", address]) == 2
    captured = capfd.readouterr()
    assert not captured.out
    return captured.err.splitlines()


@pytest.mark.parametrize("role", ["scheduler", "worker"])
@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (WITHOUT_SMALLREG, "lacks smallreg"),
        (OTHER_SMALLREG, "has another version of smallreg"),
        (OTHER_DASK, "has distributed 2020.12.0"),
    ],
    ids=["absent", "edited", "dask"],
)
def test_a_wrong_installation_is_named_in_one_line(role, fault, said, processes, capfd):
    processes.scheduler(fault if role == "scheduler" else SOUND)
    if role == "worker":
        processes.worker(fault)
    (line,) = complaint(processes.address, capfd)
    assert line.startswith(f"smallreg: the {role} at tcp://127.0.0.1:") and said in line


@pytest.mark.filterwarnings("always::fsm.base.errors.SmallregWarning")
def test_waiting_for_a_first_worker_is_said_and_ends(processes, capfd, monkeypatch):
    monkeypatch.setattr(cluster, "_NOTICE_SECONDS", 0)
    monkeypatch.setattr(cluster, "_FIRST_WORKER_SECONDS", 2)
    processes.scheduler()
    notice, error = complaint(processes.address, capfd)
    assert "has no workers yet" in notice and f"dask worker {processes.address}" in error


def test_a_cluster_that_falls_apart_ends_each_wait(processes, capfd, monkeypatch):
    def ask(executor):
        return list(mapped(abs, [-1, -2], executor))

    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 3)
    scheduler, worker = processes.scheduler(), processes.worker()
    with cluster.cluster(processes.address) as executor:
        assert ask(executor) == [1, 2]
        for fault, said in ((OTHER_SMALLREG, "another version of smallreg"), (WITHOUT_SMALLREG, "lacks smallreg")):
            worker.kill()
            worker = processes.worker(fault)
            with pytest.raises(fsm.SmallregError, match=said):
                ask(executor)
        assert worker.poll() is None

        worker.kill()
        monkeypatch.setattr(cluster, "_NEXT_WORKER_SECONDS", 1)
        with pytest.raises(fsm.SmallregError, match="has had no workers for 1 seconds"):
            ask(executor)

        scheduler.kill()
        for _ in range(2):
            with pytest.raises(fsm.SmallregError, match="no longer answers"):
                ask(executor)
    assert capfd.readouterr().err == ""
