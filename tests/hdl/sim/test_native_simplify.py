"""Netlists full of constants, repeats and padding, as Verilog gives them, against Amaranth's simulator."""

import random

import numpy as np
import pytest

from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.nodes import Op, constant
from hdl.sim.engines import clock
from hdl.sim.native import engine
from hdl.sim.native.program import Tuning
from hdl.sim.native.simplify import REDUCTIONS, SHIFTS, Simplifier
from hdl.sim.netlist_design import NetlistDesign
from hdl.sim.stimulus import Job, PerCycle, PerTrial, Phase
from tests.hdl.sim.test_native_tuning import as_lists

COMPARISONS = (Op.EQUAL, Op.UNEQUAL, Op.LESS, Op.AT_MOST, Op.SIGNED_LESS, Op.SIGNED_AT_MOST)


def foldable_netlist(seed):
    """Every operator three times. Each result is an output."""
    choice, builder = random.Random(seed), NetlistBuilder()
    pool = [builder.input("a", 6), builder.input("b", 5), builder.input("c", 1), builder.input("d", 1)]

    def word(width):
        bits = ()
        while len(bits) < width:
            other = choice.choice(choice.choice([pool, pool[:4]]))
            fixed = constant(choice.choice([0, 0, -1, choice.getrandbits(9)]), choice.randint(1, 9))
            bits += choice.choice([other, other[choice.randrange(len(other)) :], other[-1:] * 3, fixed])
            bits += choice.choice([(), (), constant(0, width), bits[-1:] * width])
        return bits[:width]

    for index, op in enumerate(choice.sample(list(Op) * 3, 3 * len(Op))):
        width = choice.choice([1, 1, 2, 4, 7, 9])
        first = word(width)
        operands = [first, first if choice.random() < 0.1 else word(choice.randint(1, 5) if op in SHIFTS else width)]
        if op is Op.NOT or op in REDUCTIONS:
            operands.pop()
        elif op is Op.SELECT:
            operands.insert(0, word(1))
        pool.append(builder.operation(op, 1 if op in COMPARISONS or op in REDUCTIONS else width, *operands))
        builder.netlist.outputs[f"o{index}"] = pool[-1]
    register = builder.register(1, 0)
    builder.drive(register, pool[-1][:1])
    builder.netlist.outputs["last"] = register
    return builder.finished()


def assert_folds_rightly(seed):
    design, rng = NetlistDesign(foldable_netlist(seed)), np.random.default_rng(seed)
    inputs = {port: PerCycle(rng.integers(64, size=24)) for port in "acd"} | {"b": PerTrial(rng.integers(32, size=4))}
    job = Job([Phase(24, inputs, "every")], list(design.netlist.outputs), trials=4)
    tuning = [Tuning(), Tuning(narrowest=8), Tuning(slicing=True)][seed % 3]
    assert as_lists(engine.clock(design, job, tuning)) == as_lists(clock(design, job, "amaranth"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_folding_changes_no_result(seed):
    assert_folds_rightly(seed)


def test_plain_numbers_of_32_bits_do_not_widen_narrow_logic():
    builder = NetlistBuilder()
    wide = builder.input("a", 4) + constant(0, 28)
    total = builder.operation(Op.ADD, 32, builder.operation(Op.MULTIPLY, 32, wide, constant(5, 32)), constant(1, 32))
    builder.netlist.outputs["y"] = builder.select(constant(1, 1), total, wide)
    assert [node.width for node in Simplifier(builder.finished()).copied().nodes] == [4, 7, 8]
