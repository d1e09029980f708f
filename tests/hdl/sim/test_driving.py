"""Every input on every engine, against the reference model and the exact distribution."""

import itertools

import numpy as np
import pytest
from amaranth import Module
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fsm
import hdl
from hdl.base.seeds import draw_keys
from hdl.sim import driving
from hdl.sim.draws import Draw
from tests.support import FAMILIES, machines_with_inputs, need, sequences

BOTH = {"inc": [1, 1, 1, 0, 1, 0] * 8, "decay": [0, 1, 0, 0, 0, 1] * 8}
WORKLOADS = [
    fsm.workload(sequence="(inc=5,decay=1)*9,decay=2"),
    fsm.workload(60, mix="inc=3,decay=1"),
    fsm.workload(trace=BOTH),
]


def check_each_cycle(counter, wave):
    """The waveform alone explains each step."""
    signals = {port: values.tolist() for port, values in wave.signals.items()}
    words = signals.get("random", [0] * len(signals["state"]))
    for edge in range(2, len(words)):
        high = [input for input, port in counter.input_ports.items() if signals[port][edge]]
        assert signals["state"][edge] == hdl.next_code(counter, signals["state"][edge - 1], high, words[edge]), edge


@pytest.mark.slow
@settings(max_examples=12)
@given(machines_with_inputs(), sequences(["inc", "b", "c"]), st.sampled_from(["xoshiro", "external"]), st.data())
def test_on_random_machines_the_engines_and_the_model_agree_on_every_cycle(machine, sequence, rng, data):
    counter = hdl.Counter(machine, rng=rng, random_bits=data.draw(st.integers(2, 9)))
    levels = np.random.default_rng(len(sequence[1])).integers(2, size=(3, 30))
    trace = fsm.workload(trace=dict(zip(machine.inputs, levels, strict=True)))
    for workload in (fsm.workload(sequence=f"{sequence[0]},b=1"), fsm.workload(30, mix="inc=1,b=2,c=1"), trace):
        native, slow = (hdl.waveform(counter, events=workload, trial=3, engine=each) for each in ("native", "amaranth"))
        assert native.vcd() == slow.vcd()
        check_each_cycle(counter, native)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["amaranth", "icarus", "verilator"])
def test_all_engines_drive_every_input(engine):
    need(*{"amaranth": [], "icarus": ["iverilog"], "verilator": ["verilator"]}[engine])
    counter = hdl.Counter(fsm.redis_lfu(factor=1))
    for workload in WORKLOADS[1:2] if engine == "verilator" else WORKLOADS:
        native, other = (hdl.simulate(counter, events=workload, trials=20, engine=each) for each in ("native", engine))
        assert native.codes.tolist() == other.codes.tolist() and len(native.histogram) > 1
        assert native.coverage == other.coverage and not native.coverage.idle_inputs


@pytest.mark.slow
@pytest.mark.parametrize("spec", FAMILIES)
def test_the_model_gives_each_step_of_every_family(spec):
    counter = hdl.Counter(fsm.load(spec))
    wave = hdl.waveform(counter, events=400)
    check_each_cycle(counter, wave)
    assert len(set(wave.signals["state"].tolist())) > 3


def test_the_model_of_the_serial_shape_takes_an_events_coins():
    counter = hdl.Counter(fsm.morris(bits=4), shape="serial")
    signals = {port: values.tolist() for port, values in hdl.waveform(counter, events=200).signals.items()}
    ends = [edge for edge, ready in enumerate(signals["ready"]) if ready and edge][:201]
    for start, end in itertools.pairwise(ends):
        coins = sum(coin << index for index, coin in enumerate(signals["random"][start + 1 : end + 1]))
        assert signals["state"][end] == hdl.next_code(counter, signals["state"][start], "inc", coins)
    assert signals["state"][-1] > 4


class Miswired(hdl.Counter):
    """Redis's counter behind logic that changes its strobes."""

    def __init__(self, strobes):
        super().__init__(fsm.redis_lfu(factor=1), rng="external")
        self._strobes = strobes

    def elaborate(self, platform):
        m = Module()
        m.submodules.inner = inner = hdl.Counter(self.machine, rng="external")
        inc, decay = self._strobes(self.inc, self.decay)
        m.d.comb += [inner.inc.eq(inc), inner.decay.eq(decay), inner.random.eq(self.random), self.state.eq(inner.state)]
        return m


@pytest.mark.parametrize(
    ("strobes", "verdicts"),
    [
        (lambda inc, decay: (inc, decay), [True, True, True]),
        (lambda inc, decay: (inc, 0), [False, False, False]),
        (lambda inc, decay: (inc & ~decay, decay), [True, True, False]),
    ],
    ids=["right", "decay unwired", "priority swapped"],
)
def test_a_wiring_fault_is_rejected_by_a_workload_that_drives_it(strobes, verdicts):
    counter = Miswired(strobes)
    assert [hdl.simulate(counter, events=workload, trials=500).agrees for workload in WORKLOADS] == verdicts


def test_each_trial_draws_its_own_inputs_and_coverage_counts_them():
    inputs = {"other": lambda state: {state ^ 512: 1}}
    machine = fsm.compile_rule(
        initial=0, step=lambda x: {x + 1: 1} if x % 512 < 300 else {}, estimate=int, inputs=inputs
    )
    counter, workload = hdl.Counter(machine), fsm.workload(300, mix="inc=2,other=1")
    result = hdl.simulate(counter, events=workload, trials=20_000)
    counts = result.codes % 512
    assert result.agrees and result.coverage.inputs == {"inc": counts.sum(), "other": 6_000_000 - counts.sum()}
    assert hdl.simulate(counter, events=workload, trials=3, threads=1).codes.tolist() == result.codes[:3].tolist()
    assert hdl.waveform(counter, events=workload, trial=777).signals["inc"].sum() == counts[777]
    nearby = fsm.distribution(machine, fsm.workload(300, mix="inc=203,other=100"))
    assert hdl.goodness_of_fit(result.histogram, nearby).agrees is False


def test_draws_are_independent_across_trials_and_cycles():
    draw = Draw(draw_keys(0, range(400)), (2**31 - 1,))
    signs = np.array([2 * draw.choices(trial, 2500) - 1 for trial in range(400)])

    def p_value(signs):
        pairs = (signs @ signs.T)[np.triu_indices(len(signs), 1)]
        score = stats.chi2.sf(np.sum(pairs**2.0) / signs.shape[1], len(pairs))
        return min(score, 1 - score)

    assert p_value(signs) > 1e-4 and p_value(signs.T[:400]) > 1e-4
    assert p_value(np.vstack([signs, signs[:1]])) < 1e-4


def test_a_long_sequence_goes_through_in_pieces(monkeypatch):
    monkeypatch.setattr(driving, "_CHUNK", 16)
    monkeypatch.setattr(driving, "_LONG_RUN", 20)
    workload = fsm.workload(sequence="((inc=2,decay=1)*7,inc=25,decay=3)*3,(inc=9)*0")
    expected = np.tile([1, 1, -1] * 7 + [1] * 25 + [-1] * 3, 3).cumsum() + 5
    counter = hdl.Counter(fsm.redis_lfu(factor=0))
    assert (
        hdl.waveform(counter, events=workload, max_cycles=100).signals["state"][2:].tolist() == expected[:100].tolist()
    )
    assert hdl.simulate(counter, events=workload, trials=2).histogram == {expected[-1]: 2}


@pytest.mark.parametrize(
    ("workload", "cause"),
    [
        (fsm.workload(sequence="inc@3=1"), "no port for a weight"),
        (fsm.workload(9, mix="inc=1e9,decay=1"), "limit of 2.-24"),
        (fsm.workload(sequence="(inc=1,decay=1)*1e15"), "limit of 10.15"),
    ],
)
def test_what_cannot_be_driven_is_refused(workload, cause):
    with pytest.raises(fsm.SmallregError, match=cause):
        hdl.simulate(fsm.redis_lfu(), events=workload)


@pytest.mark.parametrize("engine", ["native", "amaranth"])
@pytest.mark.parametrize(
    "how", [{"events": 130}, {"events": 130, "mix": "inc=3,decay=1"}, {"sequence": "inc=16,decay=2,inc=112"}]
)
def test_a_look_on_the_way_is_that_of_a_shorter_run(how, engine):
    counter, events = hdl.Counter(fsm.redis_lfu(factor=1)), fsm.workload(**how)
    whole = hdl.simulate(counter, events=events, trials=16, engine=engine)
    assert [look.law.workload.steps for look in whole.looks] == [130, 16, 2]
    for look in whole.looks[1:]:
        assert look.histogram == hdl.simulate(counter, events=look.law.workload, trials=16).histogram
    # A waveform is clocked without any stop.
    assert whole.codes[3] == hdl.waveform(counter, events=events, trial=3).signals["state"][-1]
