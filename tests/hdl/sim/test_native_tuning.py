"""Every way in which the native engine can clock a design gives what Amaranth's simulator gives."""

import random
from functools import cache

import numpy as np
import pytest
from amaranth import Cat, Mux, Signal
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

import fsm
import hdl
from hdl.base.seeds import draw_keys, trial_seeds
from hdl.netlist.from_amaranth import from_amaranth
from hdl.netlist.nodes import Op, Operation
from hdl.sim.draws import Draw
from hdl.sim.engines import clock
from hdl.sim.harness import seeding
from hdl.sim.native import engine, jit, program, vectors
from hdl.sim.native.program import KernelVariant, Tuning
from hdl.sim.stimulus import ByChoice, HighFor, Job, PerCycle, PerTrial, Phase, Seeded, from_limbs
from tests.hdl.sim.test_native import Built, awkward_values, memory_design, random_design

pytestmark = pytest.mark.slow

UNITS = vectors.available_units()
# Between them, these fill lanes of every size. Gates grow with the square of a divider's width.
MIXED, SLICED = (1, 2, 5, 8, 9, 16, 17, 23, 24, 33), (1, 2, 3, 5, 6)
# Between them, these have every operator.
SLICED_SEEDS = (2, 7, 13)


@pytest.fixture(params=UNITS)
def unit(request, monkeypatch):
    monkeypatch.setenv(vectors.VARIABLE, request.param)
    return request.param


@pytest.fixture
def calls(monkeypatch):
    """The plan of each call of a kernel, and the cones that it guarded."""
    seen, run = [], KernelVariant.run

    def watched(plan, *arguments):
        seen.append((plan, plan.skipping and plan.skipping._paying))
        run(plan, *arguments)

    monkeypatch.setattr(KernelVariant, "run", watched)
    return seen


def resting_job(design, trials, seed, cycles=40):
    """Inputs of every kind, which rest for some cycles and then change in a few trials or in all."""
    randomness = random.Random(seed)
    members = design.signature.members
    widths = {name: len(getattr(design, name)) for name, member in members.items() if member.flow == In}
    held, drawn, *streamed = widths
    inputs = {name: PerCycle(awkward_values(randomness, widths[name], cycles).repeat(3)[:cycles]) for name in streamed}
    inputs[held] = PerTrial(awkward_values(randomness, widths[held], trials))
    inputs[drawn] = ByChoice(tuple(awkward_values(randomness, widths[drawn], 3)))
    inputs["rst"] = HighFor(np.arange(trials) % 4)
    draw = Draw(draw_keys(seed, range(trials)), (2**28, 2**29))
    return Job([Phase(cycles, inputs, "every", draw)], [name for name in members if name not in widths], trials)


def as_lists(samples):
    return {name: values.tolist() for name, values in samples.items()}


@cache
def case(build, *arguments, trials=6):
    design = build(*arguments)
    job = resting_job(design, trials, 0)
    return design, job, as_lists(clock(design, job, "amaranth"))


def assert_agrees(own_case, **tuning):
    design, job, expected = own_case
    assert as_lists(engine.clock(design, job, Tuning(**tuning))) == expected


@pytest.mark.parametrize(
    ("seed", "tuning"),
    [(0, {"narrowest": 8}), (1, {"narrowest": 16}), (2, {"skipping": True}), (3, {"skipping": True, "narrowest": 8})],
)
def test_narrow_lanes_and_forced_skipping(unit, calls, seed, tuning):
    assert_agrees(case(random_design, seed, MIXED if "skipping" not in tuning else MIXED[:-3]), **tuning)
    plan, guarded = calls[-1]
    assert (plan.layout.unit.name, plan.layout.narrowest) == (unit, tuning.get("narrowest", 32))
    assert bool(guarded) == ("skipping" in tuning)


@pytest.mark.parametrize("seed", range(4))
def test_forced_skipping_on_one_trial(seed):
    assert_agrees(case(random_design, seed, (1, 7, 32, 33, 65), trials=1), skipping=True)


@pytest.mark.parametrize("seed", SLICED_SEEDS)
def test_bit_slices(unit, calls, seed):
    assert_agrees(case(random_design, seed, SLICED), slicing=True)
    assert [plan.group for plan, _ in calls] == [32]


def test_the_sliced_designs_use_every_operator():
    nodes = [node for seed in SLICED_SEEDS for node in from_amaranth(case(random_design, seed, SLICED)[0]).nodes]
    assert {node.op for node in nodes if isinstance(node, Operation)} == set(Op)


@pytest.mark.parametrize(
    ("shape", "tuning"),
    [
        ((8, 5, 4), {"slicing": True}),
        ((6, 40, 2), {"narrowest": 8, "skipping": True}),
        ((12, 37, None), {"narrowest": 16}),
        ((40, 33, None), {}),
        ((72, 33, 24), {}),
    ],
)
def test_rams_as_registers_and_in_memory(unit, shape, tuning):
    assert_agrees(case(memory_design, *shape), **tuning)


def table_design(width, rows):
    def build(m, design):
        m.submodules.rom = rom = Memory(shape=width, depth=len(rows), init=rows)
        port = rom.read_port(domain="comb")
        m.d.comb += port.addr.eq(design.start + design.step)
        m.d.sync += design.row.eq(port.data)

    return Built({"start": In(9), "step": In(9), "row": Out(width)}, build)


@pytest.mark.parametrize(
    ("width", "depth", "tuning"),
    [
        (8, 256, {"narrowest": 8}),
        (3, 11, {"narrowest": 8}),
        (13, 100, {"narrowest": 16}),
        (32, 60, {"lanes": 32}),
        (7, 500, {}),
        (70, 21, {"slicing": True}),
    ],
)
def test_every_row_of_a_table_in_every_lane(unit, width, depth, tuning):
    randomness, size = random.Random(depth), 1 << (depth - 1).bit_length()
    rows = [randomness.getrandbits(width) for _ in range(depth)]
    starts, steps = np.arange(70) * 7, np.arange(size)
    job = Job([Phase(size, {"start": PerTrial(starts), "step": PerCycle(steps)}, "every")], ["row"], len(starts))
    expected = np.array(rows + [0] * (size - depth), object)[(starts[:, None] + steps) % size]
    assert engine.clock(table_design(width, rows), job, Tuning(**tuning))["row"].tolist() == expected.tolist()


def slow_quotient():
    """The divisor changes on each clock while `busy` is high, and else hardly ever."""

    def build(m, design):
        divisor, ticks = Signal(60, init=3), Signal(12)
        m.d.sync += ticks.eq(ticks + 1)
        m.d.sync += divisor.eq(divisor + Mux(design.busy | (ticks == design.when), 5, 0))
        m.d.sync += design.total.eq(design.total + 1_000_003 // divisor)

    return Built({"busy": In(1), "when": In(12), "total": Out(32)}, build)


def test_a_guard_is_dropped_while_its_cone_is_busy_and_comes_back(monkeypatch, calls):
    monkeypatch.setattr(program, "_COMPILING_COST", 0)
    monkeypatch.setattr(engine, "_WORK_PER_CALL", 2**18)
    inputs = {"busy": HighFor(np.full(64, 2000)), "when": PerTrial(np.arange(64) // 16 * 900)}
    design, job = slow_quotient(), Job([Phase(40_000, inputs, "last")], ["total"], 64)
    skipped = engine.clock(design, job, Tuning(slicing=False, lanes=64))["total"]
    guarded = [len(cones) for _, cones in calls]
    assert (guarded[0], guarded[1], guarded[-1]) == (1, 0, 1)
    cycles = np.arange(40_000)
    changes = (cycles < 2000) | (cycles % 4096 == np.arange(64)[:, None] // 16 * 900)
    divisors = 3 + 5 * (changes.cumsum(axis=1) - changes)
    assert skipped[:, 0].tolist() == (1_000_003 // divisors).sum(axis=1).tolist()


def test_a_long_run_of_a_counter_is_guarded_and_ends_in_the_same_states(unit, calls):
    counter = hdl.Counter(fsm.morris1978())
    job = Job([seeding(counter, 0, range(256)), Phase(60_000, {"inc": 1}, "last")], ["state"], 256)
    plain = engine.clock(counter, job, Tuning(skipping=False))["state"]
    assert not any(cones for _, cones in calls)
    assert clock(counter, job)["state"].tolist() == plain.tolist()
    assert calls[-1][1]


def test_only_a_long_run_of_single_bits_is_sliced_and_phases_keep_their_state(calls, monkeypatch):
    def build(m, design):
        cells = [Signal(name=f"cell{index}") for index in range(24)]
        for index, cell in enumerate(cells):
            rule_30 = cells[index - 2] ^ (cells[index - 1] | cell)
            m.d.sync += cell.eq(Mux(design.load, design.seed[index], rule_30))
        m.d.comb += design.row.eq(Cat(cells))

    monkeypatch.setattr(program, "_COMPILING_COST", 10**4)
    design, rows = Built({"load": In(1), "seed": In(24), "row": Out(24)}, build), np.arange(1100) * 15_251
    phases = [Phase(1, {"load": 1, "seed": PerTrial(rows)}), Phase(50_000), Phase(1, {}, "last")]
    samples = clock(design, Job(phases, ["row"], len(rows), threads=2))
    assert calls[0][0].group == calls[-1][0].group == 1 and calls[len(calls) // 2][0].group == 32
    for _ in range(50_001):
        rows = ((rows << 2 | rows >> 22) ^ (rows << 1 | rows >> 23 | rows)) % 2**24
    assert samples["row"][:, 0].tolist() == rows.tolist()


@pytest.mark.skipif("sse2" not in UNITS, reason="the registers are named as on x86")
def test_the_variable_holds_the_code_to_its_instructions(unit, calls):
    clock(hdl.Counter(fsm.morris1978()), Job([Phase(10, {"inc": 1})], ["state"], 256))
    plan, _ = calls[-1]
    module, machine = jit._prepared(plan.text(), plan.layout.unit, is_optimized=True)
    code = machine.emit_assembly(module)
    widest = next(name for name in ("zmm", "ymm", "xmm") if name in code)
    assert widest == {"avx512": "zmm", "avx2": "ymm"}.get(unit, "xmm")
    assert ("%k1" in code, "\tvp" in code) == (unit == "avx512", unit != "sse2")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("avx3", "SMALLREG_VECTORS is 'avx3', which is no vector unit; choose from avx2, sse2, or unset it"),
        ("AVX2", "which is no vector unit"),
        ("avx512", "SMALLREG_VECTORS is 'avx512', which this processor lacks; choose from avx2, sse2, or unset it"),
        ("neon", "which this processor lacks"),
    ],
)
def test_a_unit_that_is_unknown_or_absent_is_refused(monkeypatch, value, message):
    monkeypatch.setattr(vectors, "host_features", lambda: {"sse2": True, "avx2": True, "avx512f": False})
    monkeypatch.setenv(vectors.VARIABLE, value)
    with pytest.raises(fsm.SmallregError, match=message):
        hdl.simulate(fsm.morris(), events=10)


@pytest.mark.parametrize(("width", "trials"), [(5, range(3, 4)), (64, range(70)), (150, range(2**40, 2**40 + 9))])
def test_the_kernel_computes_the_seeds_that_other_engines_are_given(width, trials):
    design = Built({"seed": In(width), "kept": Out(width)}, lambda m, own: m.d.sync.__iadd__(own.kept.eq(own.seed)))
    job = Job([Phase(1, {"seed": Seeded(7, trials, width)}, "last")], ["kept"], len(trials))
    expected = [seed % 2**width for seed in from_limbs(trial_seeds(7, trials, width)).tolist()]
    assert clock(design, job)["kept"][:, 0].tolist() == expected


def test_a_large_batch_goes_to_slices_and_back_between_phases(calls):
    def build(m, own):
        m.d.sync += own.row.eq(Mux(own.load, own.seed, own.row.rotate_left(1) ^ own.flip))

    design, trials = Built({"load": In(1), "seed": In(40), "flip": In(1), "row": Out(40)}, build), range(2**15)
    loading, flips = Phase(1, {"load": 1, "seed": Seeded(3, trials, 40)}), np.arange(len(trials)) % 3 == 0
    phases = [loading, Phase(39, {}), Phase(40, {}, "last"), loading, Phase(1, {"flip": PerTrial(flips)}, "last")]
    samples = engine.clock(design, Job(phases, ["row"], len(trials)), Tuning(slicing=True))["row"]
    seeds = from_limbs(trial_seeds(3, trials, 40)) % 2**40
    assert [plan.group for plan, _ in calls] == [1, 32, 32, 1, 32]
    assert np.array_equal(samples.T, [(seeds >> 1 | seeds << 39) % 2**40, (seeds << 1 | seeds >> 39) % 2**40 ^ flips])
