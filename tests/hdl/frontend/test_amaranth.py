"""Any Amaranth design is a circuit. The right values are by hand, or from Amaranth's own simulator."""

import random
from contextlib import nullcontext
from fractions import Fraction
from functools import partial
from itertools import product

import pytest
from amaranth import (
    Cat,
    ClockDomain,
    ClockSignal,
    DomainRenamer,
    Elaboratable,
    EnableInserter,
    Instance,
    Module,
    ResetInserter,
    Signal,
    signed,
)
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.sim import Simulator

import fsm
import hdl


class Shifter(Elaboratable):
    """x^5 + x^3 + 1. Its output only copies one bit of the register."""

    def __init__(self):
        self.bit = Signal()
        self.state = Signal(5, init=1)

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.bit.eq(self.state[4])
        m.d.sync += self.state.eq(Cat(self.state[4] ^ self.state[2], self.state))
        return m


class Tally(Elaboratable):
    """Counts a `hit` with the chance 1/4, up to 3. No signal's own name is that of its attribute."""

    def __init__(self, extra=lambda self, m: None):
        self.hit, self.count = Signal(name="i_0"), Signal(2, name="r_0")
        self.shifter, self.extra = Shifter(), extra
        self.is_full = self.count.all()

    def elaborate(self, platform):
        m = Module()
        m.submodules += self.shifter
        # Nothing drives this either, but nothing outside can.
        step = Signal(init=1)
        with m.If(self.hit & self.shifter.state[:2].all() & ~self.is_full):
            m.d.sync += self.count.eq(self.count + step)
        self.extra(self, m)
        return m


QUESTION = {"state": "count", "random": "shifter.state"}
QUARTER = {0: Fraction(3, 4), 1: Fraction(1, 4)}


def test_a_plain_elaboratable_is_named_by_its_attributes():
    found = hdl.survey(Tally())
    assert (found.name, found.inputs, found.outputs, found.resets) == ("Tally", {"hit": 1}, {"count": 2}, {"rst": 1})
    assert {each.name: each.bits for each in found.registers} == {"count": 2, "shifter.state": 5}
    assert found.suggestion["state"] == ["count"] and found.suggestion["random"] == ["shifter.state"]
    machine = hdl.extract(Tally(), labels={"full": "is_full"}, **QUESTION)
    assert machine.transitions(0, "hit") == QUARTER and machine.codes[machine.labels["full"]].tolist() == [3]


def test_every_state_of_the_generator_ends_where_amaranths_simulator_does():
    design, ends = Tally(), []

    async def bench(ctx):
        ctx.set(design.hit, 1)
        for start in range(1, 32):
            ctx.set(design.shifter.state, start)
            ctx.set(design.count, 0)
            await ctx.tick().repeat(4)
            ends.append(ctx.get(design.count))

    simulator = Simulator(design)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    result = hdl.check(Tally(), events=4, exact=True, **QUESTION)
    assert result.histogram == {code: ends.count(code) for code in set(ends)}


def test_a_renamed_domain_has_its_own_clock_and_reset():
    found = hdl.survey(DomainRenamer("pixel")(Tally()))
    assert (found.name, found.clock, found.resets, found.inputs) == ("Tally", "pixel_clk", {"pixel_rst": 1}, {"hit": 1})
    assert hdl.period(DomainRenamer("pixel")(Shifter()), state="state").period == 31


def test_the_controls_of_inserters_are_inputs():
    wipe = Signal()
    run = Signal()
    design = ResetInserter(wipe)(EnableInserter(run)(Tally()))
    machine = hdl.extract(design, drive=["both:hit,run", "hit", "wipe"], **QUESTION)
    assert machine.transitions(0, "both") == QUARTER
    assert (machine.transitions(1, "hit"), machine.transitions(2, "wipe")) == ({1: 1}, {0: 1})
    assert hdl.period(EnableInserter(run)(Shifter()), state="state", drive="run").period == 31


def test_a_component_inside_an_inserter_keeps_its_signature():
    run = Signal()
    counter = hdl.Counter(fsm.morris(bits=2), rng="external", random_bits=4)
    machine = hdl.extract(
        EnableInserter(run)(counter), state="state", random="random", drive=["inc:inc,run", "off:inc"]
    )
    assert (machine.transitions(1), machine.transitions(1, "off")) == ({1: 0.5, 2: 0.5}, {1: 1})


class Bundled(Elaboratable):
    def __init__(self):
        self.bus = wiring.Signature({"data": wiring.In(2), "valid": wiring.In(1)}).create()
        self.lanes, self.sums = [Signal() for _ in range(2)], {"low": Signal(3)}

    def elaborate(self, platform):
        m = Module()
        with m.If(self.bus.valid):
            m.d.sync += self.sums["low"].eq(self.bus.data + self.lanes[0] + 2 * self.lanes[1])
        return m


def test_signals_in_lists_and_interfaces_are_ports():
    assert hdl.survey(Bundled()).inputs == {"bus.data": 2, "bus.valid": 1, "lanes[0]": 1, "lanes[1]": 1}
    machine = hdl.extract(Bundled(), state="sums.low", random="bus.data", drive="go:bus.valid,lanes[1]")
    assert machine.transitions(0, "go") == dict.fromkeys(range(2, 6), Fraction(1, 4))


def test_a_bare_module_has_all_its_signals_as_ports():
    m, coin, heads = Module(), Signal(name="coin"), Signal(2, name="heads")
    m.d.sync += heads.eq(heads + coin)
    assert hdl.extract(m, state="heads", random="coin").transitions(0, "idle") == {0: 0.5, 1: 0.5}


def second_domain(self, m):
    self.other = Signal()
    m.d.slow += self.other.eq(self.count[0])


def outside_module(self, m):
    self.other = Signal()
    m.submodules += Instance("OSC", o_out=self.other)


def clock_as_data(self, m):
    self.other = Signal()
    m.d.comb += self.other.eq(ClockSignal())


def divided_clock(self, m):
    self.other = Signal()
    m.domains.half = ClockDomain()
    m.d.comb += ClockSignal("half").eq(self.count[0])
    m.d.half += self.other.eq(~self.other)


def memory_between_domains(self, m):
    m.submodules.ram = ram = Memory(shape=1, depth=2, init=[])
    m.d.comb += ram.write_port(domain="slow").data.eq(1)
    self.other = ram.read_port().data


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (second_domain, "'other' has a second clock, 'slow_clk', beside 'clk'"),
        (outside_module, "test_amaranth.py:.*Instance of 'OSC'"),
        (clock_as_data, "the clock 'clk' is used as data"),
        (divided_clock, "second clock, which is no port"),
        (memory_between_domains, "a memory has a second clock"),
    ],
)
def test_what_cannot_be_read_matters_only_if_the_answer_depends_on_it(extra, cause):
    assert hdl.extract(Tally(extra), **QUESTION).transitions(0, "hit") == QUARTER
    with pytest.raises(fsm.SmallregError, match=cause):
        hdl.extract(Tally(extra), outputs={"seen": "other"}, **QUESTION)


def test_the_state_chooses_the_clock():
    def slow_shifter(self, m):
        m.submodules.slow = DomainRenamer("slow")(Shifter())

    assert hdl.period(Tally(slow_shifter), state="slow.state").period == 31
    with pytest.raises(fsm.SmallregError, match="clocked by 'slow_clk', not by 'clk'"):
        hdl.period(Tally(slow_shifter), state="slow.state", clock="clk")


def test_a_word_may_feed_its_own_other_bits():
    m, (gray, binary, kept) = Module(), (Signal(5, name=name) for name in ("gray", "binary", "kept"))
    m.d.comb += [binary[4].eq(gray[4]), binary[:4].eq(binary[1:] ^ gray[:4])]
    m.d.sync += kept.eq(binary)
    drives = {f"to{value}": {"gray": value ^ value >> 1} for value in range(32)}
    machine = hdl.extract(m, state="kept", drive=drives)
    assert all(machine.transitions(0, f"to{value}") == {value: 1} for value in range(32))


def test_a_net_inside_may_be_tied():
    machine = hdl.extract(Tally(), state="count", chance={"shifter.state[1]": "1/2"}, tie={"shifter.state[0]": 1})
    assert machine.transitions(0, "hit") == {0: 0.5, 1: 0.5}
    with pytest.raises(fsm.SmallregError, match="'step' cannot be tied"):
        hdl.extract(Tally(), tie="step=0", **QUESTION)


def test_an_input_with_a_first_value_is_not_taken_to_rest_at_zero():
    m, run, stride, total = (
        Module(),
        Signal(name="run", init=1),
        Signal(2, name="stride", init=3),
        Signal(3, name="total"),
    )
    with m.If(run):
        m.d.sync += total.eq(total + stride)
    with pytest.raises(fsm.SmallregError, match="--rest run=1"):
        hdl.extract(m, state="total")
    assert hdl.extract(m, state="total", rest="run=1").transitions(0, "idle") == {3: 1}


def random_statements(rng, m, targets, operands, depth=3):
    def part(signal):
        return signal[(low := rng.randrange(len(signal))) : rng.randint(low + 1, len(signal))]

    for _ in range(rng.randint(1, 3)):
        if not depth or (kind := rng.randrange(3)) == 0:
            m.d.sync += part(rng.choice(targets)).eq(part(rng.choice(operands)) + rng.randrange(3))
            continue
        tests = [part(rng.choice(operands)) for _ in range(2)]
        with m.Switch(operands[0]) if kind == 1 else nullcontext():
            cases = [partial(m.Case, "1-0", 3), partial(m.Case, "-1-"), m.Default]
            for branch in (cases if kind == 1 else [partial(m.If, tests[0]), partial(m.Elif, tests[1]), m.Else])[
                : rng.randint(1, 3)
            ]:
                with branch():
                    random_statements(rng, m, targets, operands, depth - 1)


@pytest.mark.filterwarnings("ignore:.*never leaves")
@pytest.mark.parametrize("seed", range(12))
def test_random_branches_step_as_in_amaranths_simulator(seed):
    m, (given, a, b) = Module(), (Signal(3, name=name) for name in ("given", "a", "b"))
    m.d.sync += [a.eq(a ^ given), b.eq(b + a)]
    random_statements(random.Random(seed), m, [a, b], [given, a, b])
    machine = hdl.extract(m, state="{a, b}", drive={f"to{value}": {"given": value} for value in range(8)})

    async def bench(ctx):
        for code, value in product(machine.codes.tolist(), range(8)):
            ctx.set(Cat(b, a, given), code | value << 6)
            await ctx.tick()
            assert machine.transitions(code, f"to{value}") == {ctx.get(Cat(b, a)): 1}

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def test_a_signal_without_a_name_is_called_after_its_line():
    def stages(self, m):
        delays = [Signal() for _ in range(2)]
        m.d.sync += Cat(delays).eq(Cat(self.hit, delays[0]))

    first, second = (each.name for each in hdl.survey(Tally(stages)).registers if each.name.startswith("delays"))
    assert hdl.extract(Tally(stages), state=f"{{{second}, {first}}}").transitions(1, "hit") == {3: 1}


def test_a_field_of_a_layout_can_be_named_in_an_expression_and_tied():
    m, command = Module(), Signal(data.StructLayout({"go": 1, "step": signed(2)}), name="command")
    pair = Signal(data.ArrayLayout(signed(3), 2), name="pair")
    with m.If(command.go):
        m.d.sync += pair[1].eq(command.step)
    machine = hdl.extract(m, state="pair[1]", tie="command.go=1", random="command.step", labels={"low": "pair[1] < -1"})
    assert sorted(machine.estimates) == [-2, -1, 0, 1] and machine.codes[machine.labels["low"]].tolist() == [6]


def test_the_state_of_an_fsm_is_placed_in_the_users_file():
    m, go = Module(), Signal()
    with m.FSM():
        with m.State("idle"), m.If(go):
            m.next = "busy"
        with m.State("busy"):
            m.next = "idle"
    assert [each.place.partition(":")[0] for each in hdl.survey(m).registers] == ["test_amaranth.py"]
