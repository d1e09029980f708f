"""A counter's own hardware behind traffic follows the product of the tables."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from amaranth import Module

import fsm
import hdl
from hdl.sim.harness import stimulus_for
from tests.support import need, tabulated

BURSTS = {
    "busy": {"mix": "inc=9,decay=1", "next": "quiet=1/20"},
    "quiet": {"mix": "idle=3,decay=1", "next": "busy=1/40"},
}
# It fills up to a threshold, and then rests for a while.
REFILLS = {"fills": {"mix": "inc=2,idle=1", "when": "code>=3", "next": "rests=1/2"}, "rests": {"next": "fills=1/9"}}


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("morris:bits=4", {"rng": "external"}),
        ("morris:bits=4", {"shape": "serial"}),
        ("morris:a=1/2,bits=4", {"lean": True, "reset": "async-low"}),
        ("morris-mean:copies=2,bits=2", {}),
    ],
)
def test_every_kind_of_counter_agrees_and_other_traffic_does_not(spec, options):
    counter = hdl.Counter(fsm.load(spec), **options)
    result = hdl.simulate(counter, events=25, traffic=REFILLS, trials=20_000)
    assert result.agrees and result.cautions == []
    other = REFILLS | {"fills": REFILLS["fills"] | {"when": "code>=6"}}
    assert hdl.goodness_of_fit(result.histogram, fsm.distribution(counter.machine, 25, traffic=other)).agrees is False


def test_a_second_file_watches_the_first_and_weights_reach_their_port():
    heavy = {"light": {"mix": "inc", "next": "heavy=1/5"}, "heavy": {"mix": "inc@5=1,idle=3", "next": "light=1/2"}}
    watcher = {"calm": {"when": "heavy", "next": "alert=1/3"}, "alert": {"when": "state!=7", "next": "calm=1/9"}}
    counter = hdl.Counter(fsm.exact(bits=5), weight_bits=3)
    assert hdl.simulate(counter, events=12, traffic=[watcher, heavy], trials=50_000).agrees
    with pytest.raises(fsm.SmallregError, match="^the traffic: 'heavy.mix': this circuit has no port for a weight"):
        hdl.simulate(fsm.exact(bits=5), events=12, traffic=heavy)


def test_a_condition_may_hold_in_many_scattered_states():
    odd = tabulated({code: {(code + 3) % 200: 1} for code in range(200)})
    odd = replace(odd, labels={"odd": np.isin(odd.codes % 7, (1, 4))})
    phases = {"runs": {"mix": "inc", "when": "odd", "next": "pauses"}, "pauses": {"next": "runs"}}
    wave, code, codes = hdl.waveform(odd, events=300, traffic=phases), 0, []
    for _ in range(300):
        code = code - 256 if code >= 256 else (code + 3) % 200 + 256 * (code % 7 in (1, 4))
        codes.append(code)
    assert wave.signals["code"][2:].tolist() == codes
    assert wave.signals["inc"][2:].tolist() == [code < 256 for code in [0, *codes[:-1]]]


class Forgetful(hdl.Counter):
    """It loses a decay that comes right after an event."""

    def elaborate(self, platform):
        m = Module()
        m.submodules.inner = inner = hdl.Counter(self.datapath)
        m.d.sync += (was_busy := self.inc.like(self.inc)).eq(self.inc)
        m.d.comb += [inner.inc.eq(self.inc), inner.decay.eq(self.decay & ~was_busy), self.state.eq(inner.state)]
        m.d.comb += [inner.seed.eq(self.seed), inner.seed_load.eq(self.seed_load)]
        return m


def test_it_is_the_hardware_that_runs_and_its_events_are_counted():
    result = hdl.simulate(fsm.redis_lfu(), events=fsm.workload(60, traffic=BURSTS))
    busy = sum(fsm.distribution(fsm.redis_lfu(), steps, traffic=BURSTS).labels["busy"] for steps in range(60))
    assert result.agrees and result.coverage.inputs["inc"] == pytest.approx(4096 * 0.9 * busy, rel=0.03)
    assert hdl.simulate(Forgetful(fsm.redis_lfu()), events=60, traffic=BURSTS).agrees is False
    assert hdl.simulate(fsm.redis_lfu(), events=60, traffic=REFILLS).coverage.idle_inputs == ["decay"]


@pytest.mark.parametrize(("engine", "tools"), [("amaranth", []), ("icarus", ["iverilog"])])
def test_engines_give_the_same_codes(engine, tools):
    need(*tools)
    counter = hdl.Counter(fsm.morris(bits=3), reset="async-low")
    native, other = (
        hdl.simulate(counter, events=20, traffic=REFILLS, trials=6, engine=each) for each in ("native", engine)
    )
    assert len(native.histogram) > 1 and np.array_equal(native.codes, other.codes)
    assert hdl.waveform(counter, events=20, traffic=REFILLS, trial=4).signals["code"][-1] == native.codes[4]
    assert pickle.loads(pickle.dumps(stimulus_for(counter, 20, None, REFILLS)[1])).front.inputs["key"] == 64
