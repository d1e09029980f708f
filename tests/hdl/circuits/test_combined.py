"""Hardware for the products of `combine`."""

import itertools
from fractions import Fraction

import pytest
from amaranth.sim import Simulator

import fsm
import hdl
from tests.support import confidence, tabulated

RULES = {"min": min, "max": max}


@pytest.mark.parametrize("by", RULES)
def test_the_read_out_follows_the_rule(by):
    counter = hdl.Counter(fsm.combine(fsm.morris(bits=2), copies=3, by=by), rng="external", fraction_bits=0)

    async def bench(ctx):
        for codes in itertools.product(range(4), repeat=3):
            ctx.set(counter.state, counter.machine.join(codes))
            assert ctx.get(counter.estimate) == RULES[by](2**code - 1 for code in codes)

    simulator = Simulator(counter)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.slow
def test_copies_with_two_inputs_are_proved():
    counter = hdl.Counter(fsm.combine(confidence(), copies=2, by="min"), rng="lfsr", random_bits=4, fraction_bits=1)
    assert hdl.verify(counter).proved


def test_copies_that_each_need_a_random_start_are_refused():
    coin = tabulated({0: {1: 1}}, initial={0: Fraction(1, 2), 1: Fraction(1, 2)})
    product = fsm.combine(coin, copies=2)
    with pytest.raises(fsm.SmallregError, match="flatten"):
        hdl.Counter(product)
    assert hdl.Counter(product.flatten()).machine.initial.tolist() == [0.25] * 4
