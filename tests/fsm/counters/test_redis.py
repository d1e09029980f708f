import runpy
import socket
import subprocess
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import fsm
import hdl
from tests.support import ROOT, need

KEYS, HITS = 3000, 120


@pytest.fixture
def redis(tmp_path):
    """A server of our own on loopback, as a stream of lines."""
    need("redis-server")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = ["--bind", "127.0.0.1", "--port", str(port), "--save", "", "--dir", str(tmp_path)]
    options += ["--maxmemory-policy", "allkeys-lfu", "--lfu-decay-time", "0", "--lfu-log-factor", "10"]
    with subprocess.Popen(["redis-server", *options], stdout=subprocess.PIPE, text=True) as server:
        try:
            # Connect only once it is our own server that listens there.
            assert any("Ready to accept" in line for line in server.stdout)
            with socket.create_connection(("127.0.0.1", port), 30) as connection, connection.makefile("rwb") as stream:
                yield stream
        finally:
            server.kill()


def answers(stream, commands):
    stream.write("".join(f"{command}\r\n" for command in commands).encode())
    stream.flush()
    return [stream.readline().strip() for _ in commands]


def test_readings_of_a_real_server_fit_our_distribution(redis):
    for _ in range(HITS):
        answers(redis, [f"APPEND key{key} x" for key in range(KEYS)])
    readings = Counter(int(line[1:]) for line in answers(redis, [f"OBJECT FREQ key{key}" for key in range(KEYS)]))
    # The hit that creates a key is no step. The server seeds itself, so the bar is lower than in seeded tests.
    assert hdl.goodness_of_fit(readings, fsm.distribution(fsm.redis_lfu(factor=10), HITS - 1)).p_value > 1e-6
    assert hdl.goodness_of_fit(readings, fsm.distribution(fsm.redis_lfu(factor=12), HITS - 1)).p_value < 1e-6


def stamped_counters(hits, decay_time, minutes, random):
    """Keys as Redis keeps them, with a factor of 1: a counter and the minute of the last access."""
    counters, stamps = np.full(KEYS, 5), np.zeros(KEYS, int)

    def decayed(now):
        return np.maximum(counters - (now - stamps) // decay_time, 0) if decay_time else counters

    for now in range(1, minutes + 1):
        left = random.poisson(hits, KEYS)
        while left.any():
            before = decayed(now)
            after = before + (random.random(KEYS) < 1 / (np.maximum(before - 5, 0) + 1))
            counters, stamps = np.where(left, after, counters), np.where(left, now, stamps)
            left = np.maximum(left - 1, 0)
    return decayed(minutes)


@pytest.mark.slow
@pytest.mark.parametrize(("hits", "decay_time", "wrong_time"), [(3, 1, 2), (3, 2, 1), (0.5, 3, 2), (1, 0, 3)])
def test_the_tuning_example_counts_decay_from_the_last_access(hits, decay_time, wrong_time):
    one_minute = runpy.run_path(str(ROOT / "examples" / "redis_tuning.py"))["one_minute"]
    seen = np.bincount(stamped_counters(hits, decay_time, 12, np.random.default_rng(1)), minlength=256)

    def p_value(modelled_time):
        minute = one_minute(1, hits, modelled_time)
        expected = KEYS * np.linalg.matrix_power(minute, 12)[5].reshape(-1, 256).sum(axis=0)
        bins = np.where(expected > 10, np.arange(256), expected.argmax())
        used = np.unique(bins)
        return stats.chisquare(np.bincount(bins, seen)[used], np.bincount(bins, expected)[used]).pvalue

    assert p_value(decay_time) > 1e-3 and p_value(wrong_time) < 1e-9
