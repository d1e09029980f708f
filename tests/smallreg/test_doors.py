"""The benchmark of every command and public function leaves none out, and its gauge tells growth from none."""

import re

import numpy as np
import pytest

import fsm
import hdl
import smallreg
from benchmarks.doors import DOORS
from benchmarks.doors.door import Cost, Door
from benchmarks.doors.inputs import number
from benchmarks.doors.peers import POWERS
from smallreg.cli import command
from tests.support import ROOT

TIMED = {door.name.split()[0] for door in DOORS}
# Their objects come from the functions, so only their methods are doors.
RESULTS = ("Machine", "Product", "Distribution")


def test_every_command_has_a_door():
    assert not set(command.commands) - TIMED


@pytest.mark.parametrize("package", [fsm, hdl, smallreg], ids=lambda package: package.__name__)
def test_every_public_function_has_a_door(package):
    public = {name: getattr(package, name) for name in package.__all__ if name not in RESULTS}
    errors = {name for name, each in public.items() if isinstance(each, type) and issubclass(each, Exception)}
    assert not {f"{package.__name__}.{name}" for name in public.keys() - errors} - TIMED


@pytest.mark.parametrize("kind", [*RESULTS, "SoftwareCounter", "SoftwareBank"])
def test_every_public_method_has_a_door(kind):
    (listed,) = re.findall(rf"^\| A {kind} \|(.*)", (ROOT / "docs/architecture.md").read_text("utf-8"), re.MULTILINE)
    methods = [name for name in re.findall(r"`(\w+)`", listed) if callable(getattr(getattr(fsm, kind), name, None))]
    assert methods
    assert not {f"{kind}.{name}" for name in methods} - TIMED


def test_doors_have_names_of_their_own():
    assert len({door.name for door in DOORS}) == len(DOORS)


def test_growth_never_divides_by_what_is_too_small_to_measure():
    assert Cost(0.005, 8).growth_from(Cost(0, 0)) == 5
    assert Cost(2, 900).growth_from(Cost(1, 9)) == 100


@pytest.mark.skipif(not (ROOT / "/proc/self/clear_refs").exists(), reason="the gauge of memory needs Linux")
def test_memory_that_grows_with_the_square_misses_the_aim():
    _, growth = Door("square", number("rows"), 400, lambda rows: np.ones((rows, rows)), POWERS).rows()
    assert growth.value > growth.at_most
