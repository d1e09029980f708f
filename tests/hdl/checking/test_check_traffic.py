"""`check` clocks the real circuit, with its real generator, behind traffic that answers to it."""

import numpy as np
import pytest

import fsm
import hdl
from tests.support import ROOT, need

RTL = ROOT / "examples" / "rtl"
ARBITER = {"state": "busy", "random": "lfsr[1:0]", "traffic": [RTL / "cpu.toml", RTL / "dma.toml"]}
HEAT = {"state": "level", "random": "lfsr", "drive": ["inc:touch=1", "decay:cool=1"]}
BURSTS = {"busy": {"mix": "inc", "next": "quiet=1/20"}, "quiet": {"mix": "idle=9,decay=1", "next": "busy=1/20"}}
STEP = "{g[29:0], g[30] ^ g[27]}"


def test_an_arbiter_agrees_and_one_whose_lots_are_unfair_does_not(tmp_path):
    assert hdl.check(RTL / "arbiter.v", **ARBITER, events=400)
    (file := tmp_path / "arbiter.v").write_text(
        (RTL / "arbiter.v").read_text().replace("lfsr[30:29] ^ lfsr[27:26]", "{2{lfsr[30] ^ lfsr[26]}}")
    )
    result = hdl.check(file, **ARBITER, events=400, trials=40_000)
    assert result.agrees is False and ("field", "cpu") in {(each.kind, each.name) for each in result.failures}
    assert "copy" in {cause.kind for cause in result.causes}


@pytest.mark.parametrize(("engine", "tools"), [("amaranth", []), ("icarus", ["iverilog"])])
def test_every_engine_runs_the_same_traffic(engine, tools):
    need(*tools)
    eager = {"idle": {"chance": "request[1]=2/3", "when": "request[0] && busy == 0", "next": "off=1/2"}}
    files = [RTL / "cpu.toml", eager | {"off": {"next": "idle=1/3"}}]
    question = ARBITER | {"traffic": files, "events": 40, "trials": 12, "wave_cycles": 40}
    native, other = (hdl.check(RTL / "arbiter.v", **question, engine=each) for each in ("native", engine))
    assert len(native.histogram) > 3 and np.array_equal(native.codes, other.codes)
    assert native.waveform.vcd() == other.waveform.vcd()


def test_the_waveform_has_what_the_traffic_drove():
    signals = hdl.check(RTL / "arbiter.v", **ARBITER, events=500, trials=1, wave_cycles=500).waveform.signals
    assert list(signals) == ["rst_n", "request", "cpu_phase", "dma_phase", "random", "state"]
    assert set(signals["request"]) == set(signals["random"][1:]) == {0, 1, 2, 3}
    assert (signals["request"] == signals["cpu_phase"] + 2 * signals["dma_phase"]).all()
    assert (signals["request"][1:] == signals["state"][:-1] >> 2).all()


def test_a_generator_that_steps_only_in_the_first_phase_is_sampled_fairly(verilog):
    """Its enable is a register, so the trials get its states from a scout, whose traffic must start again."""
    body = f"""reg [30:0] g; reg [1:0] tick;
    always @(posedge clk) if (rst) {{g, tick}} <= 33'h12345678; else if (go) begin
      tick <= tick + 1; g <= {STEP} + (g[3:0] == 5); end
    always @(posedge clk) q <= rst ? 0 : q + (go && g[0]);"""
    phases = {"draws": {"drive": "go", "next": "done=1/4"}, "done": {}}
    result = hdl.check(verilog(body), state="q", random="g[0]", traffic=phases, events=20)
    assert result.agrees and len(result.histogram) > 5


def test_a_random_net_that_a_driven_port_gates_is_not_taken_for_stuck(verilog):
    body = f"""reg [30:0] g; wire lucky = go && g[0];
    always @(posedge clk) begin g <= rst ? 31'h2545f491 : {STEP}; q <= rst ? 0 : q + (go && lucky); end"""
    late = {"early": {"when": "&timer", "next": "late"}, "late": {"drive": "go"}}
    body += " reg [4:0] timer; always @(posedge clk) timer <= rst ? 0 : timer + 1;"
    assert hdl.check(verilog(body), state="q", random="lucky", traffic=late, events=40)


def test_traffic_without_chances_can_be_counted_exactly(verilog):
    body = """reg [7:0] g; always @(posedge clk) g <= rst ? 1 : {g[6:0], ^(g & 8'hb8)};
    always @(posedge clk) q <= rst ? 0 : q + (go && g[0]);"""
    phases = {"asks": {"drive": "go", "when": "g[0]", "next": "served"}, "served": {}}
    result = hdl.check(verilog(body), state="q", random="g[0]", traffic=phases, events=3, exact=True)
    assert result.histogram == {0: 31, 17: 224}
    phases["asks"]["next"] = "served=1/2"
    with pytest.raises(fsm.SmallregError, match="--exact needs the same traffic in every trial"):
        hdl.check("m.v", state="q", random="g[0]", traffic=phases, events=3, exact=True)


def test_the_proof_covers_all_inputs_unless_it_is_against_a_machine_under_the_traffic(verilog):
    file = verilog("always @(posedge clk) q <= rst ? 0 : q + (go && q != 15);")
    question = {"state": "q", "drive": "inc:go=1", "events": 9, "traffic": {"thrice": {"chance": "go=1/3"}}}
    assert hdl.check(file, **question, against="exact:bits=4").equivalent
    assert not hdl.check(file, **question, against="exact:bits=3").equivalent
    question["traffic"] = {"thrice": {"mix": "inc=1,idle=2"}}
    for share, is_equal in ((2, True), (3, False)):
        product = fsm.under_traffic(fsm.exact(bits=4), {"thrice": {"mix": f"inc=1,idle={share}"}})
        assert hdl.check(file, **question, against=product).equivalent is is_equal


def test_a_mix_drives_the_inputs_and_a_workload_may_bring_the_traffic():
    result = hdl.check(RTL / "heat.v", **HEAT, events=fsm.workload(200, traffic=BURSTS))
    assert result and result.cautions == [] and result.expected.workload.text == "200 clocks of traffic"
    with pytest.raises(fsm.SmallregError, match="traffic names its own inputs"):
        hdl.check(RTL / "heat.v", **HEAT, traffic=BURSTS, trace=[1, 0, 1])
    with pytest.raises(fsm.SmallregError, match="give traffic with a number of events"):
        hdl.check(RTL / "heat.v", **HEAT, traffic=BURSTS, events=fsm.workload(sequence="inc=3"))


def test_phases_that_vary_make_no_verdict_on_a_circuit_that_hardly_moves(verilog):
    file = verilog("always @(posedge clk) q <= rst ? 0 : q + (go && r == 0);", "input [29:0] r")
    turns = {"on": {"drive": "go", "next": "off=1/2"}, "off": {"next": "on=1/2"}}
    assert hdl.check(file, state="q", random="r", traffic=turns, events=20).agrees is None


def test_overlapping_draws_that_decide_the_timing_are_not_taken_for_a_bias(verilog):
    body = f"""reg [30:0] g;
    always @(posedge clk) if (rst) g <= 31'h2545f491; else if (go) g <= {STEP};
    always @(posedge clk) q <= rst ? 0 : go ? g[3:0] : q - (q != 0);"""
    retries = {"fails": {"drive": "go", "next": "waits"}, "waits": {"when": "q == 0", "next": "fails"}}
    result = hdl.check(verilog(body), state="q", random="g[3:0]", traffic=retries, events=25)
    assert result.agrees is False and [cause.kind for cause in result.causes] == ["overlap"]


def test_a_phase_may_seed_the_generator_at_random_but_not_with_one_seed_for_all_trials(verilog):
    body = f"""reg [30:0] g;
    always @(posedge clk) begin g <= rst ? 1 : load ? seed : {STEP}; q <= rst ? 0 : q + (go && g[0]); end"""
    file, question = verilog(body, "input load, input [30:0] seed"), {"state": "q", "random": "g[0]"}

    def seeding(then="runs", **keys):
        runs = {"drive": "go", "next": f"{then}=1/9"}
        return {"waits": {"next": "seeds=1/2"}, "seeds": {"next": "runs", **keys}, "runs": runs}

    for then in ("runs", "seeds"):
        drawn = seeding(then, drive="load", chance="seed=1/2")
        result = hdl.check(file, **question, traffic=drawn, events=30)
        assert result.agrees and hdl.extract(file, **question, traffic=drawn).states == result.machine.states
    fixed, hint = seeding(drive="load,seed=12345"), 'as in chance = "seed=1/2"'
    assert hdl.extract(file, **question, traffic=fixed).states == 18
    with pytest.raises(fsm.SmallregError, match=f"all trials would be the same.*{hint}"):
        hdl.check(file, **question, traffic=fixed, events=30)
    with pytest.raises(fsm.SmallregError, match=f"may repeat.*{hint}"):
        hdl.extract(file, **question, traffic=seeding("seeds", drive="load,seed=12345"))


def test_a_register_is_saturated_while_its_traffic_goes_on(verilog):
    file = verilog("always @(posedge clk) q <= rst ? 0 : q + (go && q != 15);")
    turns = {"on": {"drive": "go", "next": "off=1/2"}, "off": {"next": "on=1/2"}}
    result = hdl.check(file, state="q", traffic=turns, events=500)
    assert result.machine.codes[result.machine.saturated].tolist() == [15, 31]
    assert result.agrees and not result.coverage.informative
