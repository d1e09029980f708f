"""Two Dask worker processes of our own, on loopback."""

import logging
import os
import signal
import sys

import pytest

import fsm
import hdl
import smallreg
from smallreg import ngrams
from smallreg.cli import execute
from tests.support import ROOT, need_module

pytestmark = pytest.mark.slow


@pytest.fixture
def client(tmp_path):
    distributed = need_module("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, local_directory=str(tmp_path), **options
    ) as cluster:
        with distributed.Client(cluster, set_as_default=False) as connected:
            yield connected


def test_a_cluster_gives_the_plain_result_even_if_it_loses_a_worker(client, cli, monkeypatch):
    address = client.scheduler.address
    monkeypatch.setattr(ngrams, "_SHARD", 500)
    for line in (
        "simulate morris1978 --events 5000 --seed 3",
        f"count morris1978 {ROOT / 'README.md'} --seed 3",
        "experiment algorithm1 -o out",
    ):
        assert cli(line, "--scheduler", address, twice=False) == cli(line, twice=False)

    victims = list(client.run(os.getpid).values())[:1]

    def stop_a_worker_midway(done):
        if victims and done < 0.5:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    job = {"events": 10**6, "trials": 4096, "seed": 1, "threads": 1}
    shared = hdl.simulate(fsm.morris(), executor=client.get_executor(pure=False), progress=stop_a_worker_midway, **job)
    assert not victims and shared.codes.tolist() == hdl.simulate(fsm.morris(), **job).codes.tolist()


def test_sharing_is_refused_where_it_cannot_be_exact():
    with pytest.raises(fsm.SmallregError, match="cannot merge"):
        smallreg.count_ngrams(fsm.load(ROOT / "examples" / "branching.json"), ROOT / "README.md", executor=object())


def test_without_dask_the_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert execute(["simulate", "morris", "--events", "1", "--scheduler", "tcp://127.0.0.1:1"]) == 2
    assert "[cluster]" in capsys.readouterr().err
