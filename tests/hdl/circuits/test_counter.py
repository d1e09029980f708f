import itertools
from collections import Counter as Tally
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given, settings

import fsm
import hdl
from hdl.circuits.datapath import Datapath
from hdl.sim.engines import clock
from hdl.sim.stimulus import Job, PerCycle, PerTrial, Phase
from tests.support import BRANCHING, FAMILIES, machines, naive, need, tabulated

pytestmark = pytest.mark.slow


def short(value):
    return str(value)[-40:]


def every_word(counter, route, strobes=None):
    """Next code -> share of all random words, after the words in `route` have led to a state."""
    words = 2**counter.random_width
    phases = [Phase(1, {"rst": 1}), Phase(len(route), {"inc": 1, "random": PerCycle(np.array(route, np.int64))})]
    phases.append(Phase(1, (strobes or {"inc": 1}) | {"random": PerTrial(np.arange(words))}, "last"))
    return clock(counter, Job(phases, ["state"], words))["state"][:, 0].tolist()


def assert_is_the_machine(counter):
    """Search the hardware's own states, trying every random word in each."""
    machine = counter.machine.flatten() if isinstance(counter.machine, fsm.Product) else counter.machine
    routes = {min(naive(machine, 0)): []}
    for code in (found := list(routes)):
        reached = every_word(counter, routes[code])
        assert {to: F(count, len(reached)) for to, count in Tally(reached).items()} == machine.transitions(code)
        assert reached[0] != code or len(set(reached)) == 1
        for to in set(reached) - set(routes):
            routes[to] = [*routes[code], reached.index(to)]
            found.append(to)
    return routes


@pytest.mark.parametrize(
    ("spec", "random_bits", "shape", "chosen"),
    [
        ("morris:a=1/3,bits=4", 6, "auto", "table"),
        ("morris:a=1/3,bits=4", 3, "auto", "table"),
        ("morris:bits=4", 7, "auto", "mask"),
        ("morris:bits=3,exact_until=2", 7, "table", "table"),
        ("minifloat:mantissa=2,bits=5", 8, "auto", "mask"),
        ("exact:bits=3,wrap", 2, "auto", "mask"),
        ("morris:a=0.05,bits=5,exact_until=3", 4, "factored", "factored"),
        ("cedar:error=0.3,bits=4", 5, "factored", "factored"),
        ("nelson-yu:epsilon=0.5,delta=0.1,c=0.3,max_count=60", 6, "auto", "epochs"),
        ("morris-mean:copies=2,bits=2", 3, "auto", "mask"),
        ("morris-tweaked:a=1/2,bits=3,cutoff=3", 5, "auto", "table"),
        (BRANCHING, 7, "auto", "table"),
    ],
    ids=short,
)
def test_every_state_and_random_word_give_the_machine_as_built(spec, random_bits, shape, chosen):
    counter = hdl.Counter(fsm.load(spec), random_bits=random_bits, rng="external", shape=shape)
    assert counter.shape == chosen
    assert sorted(assert_is_the_machine(counter)) == list(fsm.structure(counter.machine).reachable)


@settings(max_examples=15)
@given(machines())
def test_random_machines_too(machine):
    counter = hdl.Counter(machine, random_bits=4, rng="external")
    resets = clock(counter, Job([Phase(1, {"rst": 1, "random": PerTrial(np.arange(16))}, "last")], ["state"], 16))
    assert {code: F(count, 16) for code, count in Tally(resets["state"][:, 0].tolist()).items()} == naive(
        counter.machine, 0
    )
    assert assert_is_the_machine(counter)


def test_codes_far_apart():
    codes = [3, 2**20, 2**33 + 5, 2**40, 2**62, 2**62 + 1, 77]
    machine = tabulated({a: {b: F(1, i + 2)} for i, (a, b) in enumerate(itertools.pairwise(codes))}, initial=3)
    assert sorted(assert_is_the_machine(hdl.Counter(machine, random_bits=5, rng="external"))) == sorted(codes)


def test_a_further_input_is_a_port_and_inc_wins():
    counter = hdl.Counter(fsm.redis_lfu(), random_bits=4, rng="external")
    assert set(every_word(counter, [0, 0], {"decay": 1})) == {6}
    assert set(every_word(counter, [0], {"decay": 1, "inc": 1})) == {6, 7}
    assert set(every_word(counter, [0], {"inc": 0})) == {6}


@pytest.mark.parametrize("rng", ["xoshiro", "lfsr", "external"])
def test_a_random_start_is_drawn_in_every_trial(rng):
    counter = hdl.Counter(tabulated({1: {2: 0.1}}, initial={1: 0.3, 2: 0.2, 6: 0.5}), rng=rng)
    result = hdl.simulate(counter, events=3)
    assert result.agrees and len(result.histogram) == 3


@pytest.mark.parametrize(
    ("spec", "shape"),
    [*((spec, "auto") for spec in FAMILIES), ("morris", "serial"), ("floating", "serial"), (FAMILIES[9], "serial")],
    ids=short,
)
def test_every_family_fits_agrees_with_icarus_and_is_proved(spec, shape):
    need("iverilog")
    counter = hdl.Counter(fsm.load(spec), shape=shape)
    result = hdl.simulate(counter, events=500, seed=1)
    assert result.agrees
    assert hdl.goodness_of_fit(result.histogram, fsm.distribution(counter.machine, 50)).agrees is False
    native, icarus = (hdl.waveform(counter, events=500, seed=1, engine=engine) for engine in ("native", "icarus"))
    assert native.vcd() == icarus.vcd()
    assert hdl.verify(counter).proved


def test_wide_counters_get_a_datapath_and_no_row_per_state():
    for spec, shape in (("morris:a=2e-5,bits=17", "factored"), ("nelson-yu:epsilon=0.1", "epochs")):
        counter = hdl.Counter(fsm.load(spec))
        assert counter.shape == shape and counter.machine.states > 70_000
        assert len(hdl.to_verilog(counter).splitlines()) < 700
        assert hdl.simulate(counter, events=30_000, trials=1024).agrees


def test_the_factored_machine_as_built_is_unbiased_and_near_the_ideal_one():
    ideal = fsm.morris(a="2e-4", bits=14)
    built = hdl.Counter(ideal, random_bits=16).machine
    assert built.table().leave == pytest.approx(ideal.table().leave, rel=1e-3)
    assert fsm.distribution(built, 50_000).mean == pytest.approx(50_000, rel=1e-11)


def test_a_machine_as_built_makes_the_same_hardware_again(tmp_path):
    for spec, options in (("morris1978", {"random_bits": 12}), ("morris:a=2e-4,bits=13", {})):
        first = hdl.Counter(fsm.load(spec), **options)
        fsm.save(first.machine, tmp_path / "machine.json")
        assert hdl.to_verilog(hdl.Counter(fsm.load(tmp_path / "machine.json"))) == hdl.to_verilog(first)


def test_copies_draw_independent_bits():
    counter = hdl.Counter(fsm.morris_mean(copies=3, bits=4), random_bits=8, rng="lfsr")
    assert counter.random_width == 24 and hdl.simulate(counter, events=40, trials=20_000).agrees


def test_the_serial_shape_is_exact_at_any_exponent():
    counter = hdl.Counter(fsm.morris(bits=6), shape="serial", rng="external")
    heads = 1 + sum(range(63))
    phases = [Phase(heads - 1, {"inc": 1}, "last"), Phase(1, {}, "last")]
    samples = clock(counter, Job(phases, ["state", "ready"]))
    assert (samples["state"].tolist(), samples["ready"].tolist()) == ([[62, 63]], [[0, 1]])
    assert counter.machine.states == 64


@pytest.mark.parametrize(
    "spec", [*FAMILIES, "morris-median:copies=1,groups=4,a=0.3,bits=4", "morris:a=2e-5,bits=17"], ids=short
)
def test_the_read_out_is_within_its_stated_error(spec):
    counter = hdl.Counter(fsm.load(spec), fraction_bits=6, rng="external")
    is_wide = max(shape.machine.states for shape in counter.datapath.shapes) > 4096
    cycles, random = 140_000 if "17" in spec else 3000, np.random.default_rng(0)
    words = random.integers(2**32, size=(cycles, -(-counter.random_width // 32)), dtype=np.uint32)
    words >>= random.integers(16, size=words.shape, dtype=np.uint32)
    samples = clock(
        counter, Job([Phase(cycles, {"inc": 1, "random": PerCycle(words)}, "every")], ["state", "estimate"])
    )
    codes, first = np.unique(samples["state"][0], return_index=True)
    exact = fsm.SoftwareBank.from_codes(counter.machine, codes).query()
    assert len(codes) > 8
    assert np.all(np.abs(samples["estimate"][0, first] / 64 - exact) <= 2 / 64 + exact * 2.0**-12 * is_wide)


@pytest.mark.parametrize(
    ("spec", "options", "cause"),
    [
        ("morris1978", {"shape": "serial"}, "powers of two"),
        ("morris1978", {"shape": "mask"}, "mask shape needs"),
        ("redis-lfu", {"shape": "factored"}, "constant factor"),
        ("morris", {"rng": "xorshiro"}, "did you mean 'xoshiro'"),
        ("morris", {"random_bits": 0}, "from 1 to 64"),
        ("morris-mean:copies=300", {}, "limit of 256"),
        ("morris:a=2e-5,bits=17", {"shape": "table"}, "limit of 65,536 rows"),
    ],
)
def test_impossible_hardware_is_refused(spec, options, cause):
    with pytest.raises(fsm.SmallregError, match=cause):
        hdl.Counter(fsm.load(spec), **options)


def test_the_exact_peer_may_be_wider_than_a_machine():
    counter = hdl.Counter(Datapath.exact_of_width(40))
    assert len(counter.state) == 40
    assert clock(counter, Job([Phase(1000, {"inc": 1}, "last")], ["state"]))["state"].tolist() == [[1000]]
