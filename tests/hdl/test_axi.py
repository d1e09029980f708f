from pathlib import Path

import fsm
import hdl
from tests.support import need, need_module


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
