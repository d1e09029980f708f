"""The native engine against Amaranth's simulator, on designs that have nothing to do with counters."""

import operator
import random

import numpy as np
import pytest
from amaranth import (
    Cat,
    Const,
    Module,
    Mux,
    ResetSignal,
    Shape,
)
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from hdl.netlist.from_amaranth import from_amaranth
from hdl.netlist.nodes import Op, Operation
from hdl.sim.engines import clock
from hdl.sim.native import engine
from hdl.sim.native.program import Tuning
from hdl.sim.stimulus import HighFor, Job, PerCycle, PerTrial, Phase

BINARY = [getattr(operator, name) for name in "add sub mul floordiv mod and_ or_ xor eq ne lt le gt ge".split()]  # noqa: SIM905
OTHERS = [
    lambda a, b: -a,
    lambda a, b: ~a,
    lambda a, b: abs(a),
    lambda a, b: Cat(a.any(), a.all(), a.xor(), a.bool()),
    lambda a, b: a << b.as_unsigned()[:6],
    lambda a, b: a >> b.as_unsigned()[:8],
    lambda a, b: a >> b.as_unsigned(),
    lambda a, b: Mux(b[0], a, b),
    lambda a, b: a.bit_select(b.as_unsigned()[:7], 9),
    lambda a, b: a.word_select(b.as_unsigned()[:4], 5),
    lambda a, b: Cat(a.rotate_left(3), b[0].replicate(4), Const(5, 3), a[::-1]),
    lambda a, b: a.as_unsigned()[:2].matches("1-"[: min(len(a), 2)], 0),
]
WIDTHS = [1, 2, 7, 31, 32, 33, 63, 64, 65, 100, 130]


class Built(wiring.Component):
    def __init__(self, ports, build):
        self.build = build
        super().__init__(ports)

    def elaborate(self, platform):
        m = Module()
        self.build(m, self)
        return m


def random_design(seed, widths=WIDTHS):
    """Every operator once, on inputs, registers and earlier results of random shapes."""
    shapes = random.Random(seed)

    def shape():
        return Shape(shapes.choice(widths), shapes.random() < 0.5)

    operations = BINARY + OTHERS
    ports = {f"i{index}": In(shape()) for index in range(4)} | {
        f"o{index}": Out(shape()) for index in range(len(operations))
    }

    def build(m, design):
        choice, pool = random.Random(seed), [getattr(design, f"i{index}") for index in range(4)]
        for index, operation in enumerate(operations):
            output = getattr(design, f"o{index}")
            value, domain = operation(choice.choice(pool), choice.choice(pool)), choice.choice(["comb", "sync"])
            with m.Switch(choice.choice(pool[:4]).as_unsigned()[:1]):
                with m.Case(0):
                    m.d[domain] += output.eq(value)
                with m.Default():
                    m.d[domain] += output.eq(value)
                    with m.If(choice.choice(pool)[-1]):
                        m.d[domain] += output[len(output) // 2 :].eq(choice.choice(pool))
            pool += [output] * (choice.random() < 0.3)

    return Built(ports, build)


def awkward_values(randomness, width, count):
    special = [0, 1, 2**width - 1, 2 ** (width - 1), 2 ** (width - 1) - 1, 3, 17]
    values = (randomness.choice([randomness.getrandbits(width), randomness.choice(special)]) for _ in range(count))
    return np.array([value % 2**width for value in values], object)


def assert_engines_agree(design, trials, seed, cycles=25):
    randomness = random.Random(seed)
    widths = {
        name: len(getattr(design, name)) for name, member in design.signature.members.items() if member.flow == In
    }
    inputs = {name: PerCycle(awkward_values(randomness, width, cycles)) for name, width in widths.items()}
    held = next(iter(widths))
    inputs |= {held: PerTrial(awkward_values(randomness, widths[held], trials))} if trials > 1 else {}
    inputs["rst"] = PerCycle(np.arange(cycles) == cycles // 2)
    job = Job(
        [Phase(cycles, inputs, "every")], [name for name in design.signature.members if name not in widths], trials
    )
    ours, theirs = clock(design, job), clock(design, job, "amaranth")
    assert {name: values.tolist() for name, values in ours.items()} == {
        name: values.tolist() for name, values in theirs.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(28))
def test_random_designs_on_one_trial(seed):
    assert_engines_agree(random_design(seed), 1, seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(28, 34))
def test_random_designs_in_lanes(seed):
    assert_engines_agree(random_design(seed), 5, seed)


@pytest.mark.slow
def test_the_random_designs_use_every_operator_also_past_64_bits():
    nodes = [node for seed in range(34) for node in from_amaranth(random_design(seed)).nodes]
    operations = [node for node in nodes if isinstance(node, Operation)]
    wide = {node.op for node in operations if any(len(bits) > 64 for bits in node.operands)}
    split = {Op.AND, Op.OR, Op.XOR, Op.NOT, Op.SELECT, Op.EQUAL}
    assert wide == set(Op) - split and {node.op for node in operations} == set(Op)


def memory_design(width, depth, granularity):
    def build(m, design):
        m.submodules.ram = ram = Memory(shape=width, depth=depth, init=[1, 0])
        m.submodules.rom = rom = Memory(shape=width, depth=depth, init=[3**row * 41 % 2**width for row in range(depth)])
        write = ram.write_port(granularity=granularity)
        reads = [ram.read_port(), ram.read_port(transparent_for=[write]), ram.read_port(domain="comb"), rom.read_port()]
        m.d.comb += [write.addr.eq(design.to), write.data.eq(design.data ^ design.salt), write.en.eq(design.enable)]
        m.d.comb += [read.addr.eq(design.at % depth) for read in reads]
        # Amaranth's simulator resets a read port that is not enabled, which its netlist and Verilog do not.
        m.d.comb += reads[0].en.eq((design.at != 3) | ResetSignal())
        m.d.comb += design.out.eq(Cat(read.data for read in reads))

    ports = {"salt": In(width), "to": In(6), "at": In(6), "data": In(width), "enable": In(3), "out": Out(4 * width)}
    return Built(ports, build)


@pytest.mark.parametrize(("width", "depth", "granularity"), [(1, 2, None), (8, 5, 4), (40, 8, None), (72, 3, 24)])
@pytest.mark.parametrize("trials", [1, 6])
def test_memories(width, depth, granularity, trials):
    assert_engines_agree(memory_design(width, depth, granularity), trials, width, cycles=80)


def test_lanes_threads_and_calls_change_no_result(monkeypatch):
    def build(m, design):
        m.d.sync += design.total.eq(design.total * 3 + design.step + design.on)

    design, counts = Built({"step": In(9), "on": In(1), "total": Out(20)}, build), np.arange(300) * 3
    phases = [Phase(1000, {"step": PerTrial(np.arange(300)), "on": HighFor(counts)}, "last")]
    expected = np.zeros(300, np.int64)
    for cycle in range(1000):
        expected = (expected * 3 + np.arange(300) + (cycle < counts)) % 2**20
    monkeypatch.setattr(engine, "_WORK_PER_CALL", 10**4)
    for tuning in (Tuning(), Tuning(lanes=8), Tuning(narrowest=8), Tuning(slicing=True), Tuning(skipping=True)):
        samples = engine.clock(design, Job(phases, ["total"], 300, threads=3), tuning)
        assert samples["total"][:, 0].tolist() == expected.tolist()
