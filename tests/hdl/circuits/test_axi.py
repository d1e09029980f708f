from pathlib import Path

import pytest

import fsm
import hdl
from hdl.sim.engines import clock
from hdl.sim.stimulus import Job, Phase
from tests.support import need, need_module

STATUS, CONTROL = 0x8, 0xC


def test_an_outside_master_reads_and_clears_the_bank(tmp_path, monkeypatch):
    need("iverilog")
    need_module("cocotbext.axi")
    runner = need_module("cocotb_tools.runner")
    (tmp_path / "counter.v").write_text(hdl.to_verilog(hdl.AxiBank(fsm.exact(bits=10), counters=6)))
    monkeypatch.syspath_prepend(Path(__file__).parent)
    icarus = runner.get_runner("icarus")
    icarus.build(sources=[tmp_path / "counter.v"], hdl_toplevel="counter", build_dir=tmp_path, timescale=("1ns", "1ps"))
    report = icarus.test(
        test_module="axi_bench", hdl_toplevel="counter", build_dir=tmp_path, results_xml=str(tmp_path / "r.xml")
    )
    assert runner.get_results(report) == (1, 0)


def answers(bank, transfers, events):
    """The data of each response. Transfers come after the events, each as soon as the one before is answered."""
    phases = [Phase(1, {"rst": 1}), Phase(bank.sweep_cycles), Phase(events, {"events_valid": 1}), Phase(8)]
    for inputs, cycles in transfers:
        ready = {"s_axi_rready": 1, "s_axi_bready": 1}
        phases += [Phase(2, inputs | ready, "every"), Phase(cycles - 2, ready, "every")]
    samples = clock(bank, Job(phases, ["s_axi_rvalid", "s_axi_rdata"]), "amaranth")
    return samples["s_axi_rdata"][samples["s_axi_rvalid"] == 1].tolist()


def read(address, cycles=12):
    return {"s_axi_arvalid": 1, "s_axi_araddr": address}, cycles


def write(address, strobes, cycles=12):
    inputs = {"awvalid": 1, "wvalid": 1, "awaddr": address, "wdata": 1, "wstrb": strobes}
    return {f"s_axi_{port}": value for port, value in inputs.items()}, cycles


@pytest.mark.parametrize("register", ["CODES", "TAKE", "CONTROL"])
def test_a_write_without_a_byte_strobe_changes_nothing(register):
    bank = hdl.AxiBank(fsm.exact(bits=3), counters=2)
    at = {each.name: each.offset for each in bank.register_map}
    transfers = [write(at[register], 0b0000), read(at["CODES"]), write(at[register], 0b0001), read(at["CODES"])]
    assert answers(bank, transfers, events=5) == [5, 0]


@pytest.mark.parametrize("counters", [1, 2, 3, 9])
@pytest.mark.parametrize("pause", range(4))
def test_status_straight_after_a_clear_shows_the_sweep_and_no_saturation(counters, pause):
    bank = hdl.AxiBank(fsm.exact(bits=2), counters=counters)
    transfers = [read(STATUS), write(CONTROL, 1, cycles=4 + pause), *[read(STATUS, cycles=4)] * 5]
    before, *after = answers(bank, transfers, events=5)
    assert before == 0b10 and after == sorted(after, reverse=True) and after[-1] == 0
    assert after[0] == 0b01 if pause == 0 else after[0] in (0b01, 0)
