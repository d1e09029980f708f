import base64
import json
import zlib
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import fsm
from fsm.model.naming import Naming
from smallreg.report import rendering
from smallreg.report.assets import script
from smallreg.report.explorer import data
from smallreg.report.explorer.chances import ExactChances, fraction_text
from smallreg.report.explorer.packing import decimals
from smallreg.report.explorer.stops import Shares, Stop
from smallreg.report.explorer.tree import tree_of
from tests.smallreg.report.reading import fraction
from tests.support import FAMILIES


def read(column):
    unit = 10 ** (column["digits"] + 1)
    keys = np.cumsum(list(map(int, column["keys"]))).tolist()
    return [np.sign(key) * float(f"{abs(key) % unit}e{abs(key) // unit - 400}") for key in keys]


@pytest.mark.parametrize("digits", [3, 6, 12])
def test_decimals_are_rounded_as_python_rounds_them(digits):
    values = np.append(10 ** np.random.default_rng(1).uniform(-307, 308, 500), [0, -1.25, 1, 0.99999999999999, 1e22])
    assert read(decimals(values, digits)) == [float(f"{value:.{digits}g}") for value in values]


@pytest.mark.parametrize("spec", FAMILIES)
def test_every_text_that_is_called_exact_is(spec):
    machine, exact = fsm.load(spec).base, ExactChances()
    table, places = machine.table(), exact.add(machine, "inc", np.arange(min(machine.states, 300)))
    # Its one chance is the double of a logarithm.
    assert places.any() != spec.startswith("threshold")
    for move in np.flatnonzero(places)[:300]:
        source, target = machine.codes[[table.sources[move], table.targets[move]]].tolist()
        assert fraction(exact.texts[places[move]]) == machine.transitions(source)[target]


def test_a_near_power_and_the_digits_of_a_double_are_not_called_exact():
    ratio = Fraction(30, 31)
    assert fraction_text(ratio**50 + Fraction(1, 31**50), ratio) == ""
    assert fraction_text(Fraction(repr(0.5**0.5))) == ""


@pytest.mark.parametrize("spec", ["morris:a=0.01,bits=11", "nelson-yu", "floating:mantissa=6,bits=10", "exact:bits=1"])
def test_groups_nest_and_have_few_members(spec):
    machine = fsm.load(spec)
    tree = tree_of(Naming(machine), np.ones(machine.states, bool))
    first, end, parent = tree.groups.T
    assert np.all(first[parent[1:]] <= first[1:]) and np.all(end[1:] <= end[parent[1:]])
    members = end - first - np.bincount(parent[1:], (end - first - 1)[1:], len(first))
    assert 2 <= members.min() <= members.max() <= 32 and np.all(tree.sizes == 1)
    totals = tree.totals(np.arange(machine.states), np.ones(machine.states))
    assert totals.tolist() == [*(end - first), *tree.sizes]


def test_a_chance_that_is_not_listed_is_below_the_stated_bound():
    law = fsm.distribution(fsm.floating(mantissa=12, bits=15), fsm.workload(40_000))
    tree = tree_of(Naming(law.machine), np.ones(law.machine.states, bool))
    listed, totals = Shares.of(law).data(tree), tree.totals(law.support, law.probabilities[law.support])
    boxes = np.cumsum(listed["boxes"])
    assert read(listed["values"]) == pytest.approx(totals[boxes], rel=5e-3, abs=0)
    assert 0 < np.delete(totals, boxes).max() < listed["below"] < 1e-9


def test_a_machine_that_does_not_fit_keeps_its_likeliest_states(monkeypatch):
    monkeypatch.setattr(data, "_ROOM", 40_000)
    rng, states = np.random.default_rng(2), 4096
    sources = np.repeat(np.arange(states), 4)
    counts = sparse.csr_array((rng.random(4 * states), (sources, (sources + rng.integers(1, 60, 4 * states)) % states)))
    machine = fsm.from_matrix(sparse.csr_array(counts / counts.sum(axis=1)[:, None]))
    law = fsm.distribution(machine, 40)
    view = data.Explorer(machine, "inc", [Stop(40, "", {}, [Shares.of(law)])], start=0)
    packed, _ = view.packed()
    sizes = np.array(json.loads(zlib.decompress(base64.b64decode(packed)))["machine"]["sizes"])
    assert len(packed) <= 40_000 and sizes.sum() == states
    assert np.repeat(sizes, sizes)[law.probabilities.argmax()] == 1
    shown = rendering._TEMPLATES.get_template("explorer.html").module.explorer(view, "id")
    assert f"{sizes[sizes > 1].sum():,} of the less likely states" in shown


def test_the_script_carries_its_licences_and_cannot_end_its_element():
    assert all(name in script() for name in ("Chris Pettitt", "Permission is hereby granted"))
    assert not any(text in script().lower() for text in ("</script", "<!--", "sourcemappingurl"))
