"""A small question loads neither Numba nor SciPy, and no command loads a library that it does not use."""

import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
HEAVY = {"amaranth", "jinja2", "llvmlite", "matplotlib", "networkx", "numba", "pandas", "pyslang", "scipy"}
SCRIPT = """import sys
from smallreg.cli import execute
status = execute(sys.argv[1:])
print(*sys.modules, file=sys.stderr)
sys.exit(status)"""


def libraries(line):
    done = subprocess.run([sys.executable, "-c", SCRIPT, *line.split()], cwd=EXAMPLES, capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout, done.stderr
    return HEAVY.intersection(done.stderr.split())


@pytest.mark.parametrize(
    "line",
    [
        "analyze morris1978 --events 1000",
        "analyze morris --events 1e9 --epsilon 0.5 --distribution --visits",
        "analyze morris:bits=4 --events 1000 --reach saturated",
        "analyze morris1978 --events 1000 --reach 100",
        "analyze redis-lfu --events 1000 --mix inc=9,decay=1 --reach 20",
        "analyze redis-lfu --sequence (inc=100,decay=1)*10,inc=1000,(inc=100,decay=1)*1440",
        "analyze weather.csv --events 30 --reach 1 --steady-state --structure",
        "analyze weather.csv",
    ],
)
def test_a_small_question_needs_only_numpy_and_networkx(line):
    assert libraries(line) <= {"networkx"}


def test_a_small_simulation_needs_only_the_circuit_its_compiler_and_the_tails():
    assert libraries("simulate morris1978 --events 1000") <= {"amaranth", "llvmlite", "scipy"}


def test_a_small_check_needs_no_numba():
    loaded = libraries("check rtl/heat.v --state level --random lfsr --drive touch --events 40")
    assert loaded <= {"amaranth", "llvmlite", "networkx", "pyslang", "scipy"}


def test_a_large_question_is_seen_to_load_numba():
    assert "numba" in libraries("analyze morris:a=0.01,bits=10 --events 1e5")
