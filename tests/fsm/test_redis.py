import socket
import subprocess
from collections import Counter

import pytest

import fsm
import hdl
from tests.support import need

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
