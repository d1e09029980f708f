"""Icarus Verilog, on the emitted Verilog or on a user's own."""

from collections.abc import Sequence

from hdl.base.tools import command_for, run_tool, workshop
from hdl.sim.external import MARK, compile_own, design_files, input_widths, run_trials
from hdl.sim.netlist_design import WRAPPER, Clockable, NetlistDesign
from hdl.sim.stimulus import Job, Samples


def _bench(design: Clockable, watch: Sequence[str]) -> str:
    inputs = input_widths(design)
    declarations = [f"reg [{width - 1}:0] p_{name} = 0;" for name, width in inputs.items()]
    connected = ", ".join(f".p_{name}(p_{name})" for name in inputs)
    # A step of a microsecond outlasts the delays that users put on their assignments.
    return f"""`timescale 1ns / 1ps
module smallreg_bench;
  reg clk = 0;
  reg [63:0] left, sampling;
  {" ".join(declarations)}
  {WRAPPER} top(.clk(clk), {connected});
  initial
    while ($fscanf(32'h80000000, "%h %h{" %h" * len(inputs)}", left, sampling,
                   {", ".join(f"p_{name}" for name in inputs)}) == {len(inputs) + 2})
      while (left != 0) begin
        #1000 clk = 1;
        #1000 clk = 0;
        #1000 left = left - 1;
        if (sampling == 2 || (sampling == 1 && left == 0))
          $display("{MARK}{" %h" * len(watch)}", {", ".join(f"top.p_{name}" for name in watch)});
      end
endmodule
"""


def clock(design: Clockable, job: Job, standard: str = "2005", verilog: str | None = None) -> Samples:
    """`verilog` replaces the text that is simulated; its module must be named `external.MODULE`."""
    simulator = command_for("vvp")
    with workshop(design_files(design, verilog) | {"bench.v": _bench(design, job.watch)}) as folder:
        options = ["-s", "smallreg_bench", "-o", "bench.vvp", "bench.v", "design.v"]
        if isinstance(design, NetlistDesign):
            compile_own("iverilog", options, ["-g2012", "-g2005"], design, folder)
        else:
            run_tool("iverilog", [f"-g{standard}", *options], folder)
        return run_trials("Icarus", [*simulator, "-n", "bench.vvp"], folder, design, job)
