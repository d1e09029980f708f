"""Icarus Verilog, on the emitted Verilog."""

from collections.abc import Sequence

from amaranth.lib import wiring

from hdl.base.tools import command_for, run_tool, workshop
from hdl.sim.external import WRAPPER, input_widths, run_trials, wrapped
from hdl.sim.stimulus import Job, Samples


def _bench(design: wiring.Component, watch: Sequence[str]) -> str:
    inputs = input_widths(design)
    declarations = [f"reg [{width - 1}:0] p_{name} = 0;" for name, width in inputs.items()]
    connected = ", ".join(f".p_{name}(p_{name})" for name in inputs)
    return f"""module bench;
  reg clk = 0;
  reg [63:0] left, sampling;
  {" ".join(declarations)}
  {WRAPPER} top(.clk(clk), {connected});
  initial
    while ($fscanf(32'h80000000, "%h %h{" %h" * len(inputs)}", left, sampling,
                   {", ".join(f"p_{name}" for name in inputs)}) == {len(inputs) + 2})
      while (left != 0) begin
        #1 clk = 1;
        #1 clk = 0;
        #1 left = left - 1;
        if (sampling == 2 || (sampling == 1 && left == 0))
          $display("={" %h" * len(watch)}", {", ".join(f"top.p_{name}" for name in watch)});
      end
endmodule
"""


def clock(design: wiring.Component, job: Job, standard: str = "2005", verilog: str | None = None) -> Samples:
    """`verilog` replaces the text that is simulated; its module must be named `external.MODULE`."""
    simulator = command_for("vvp")
    with workshop({"design.v": wrapped(design, verilog), "bench.v": _bench(design, job.watch)}) as folder:
        run_tool("iverilog", [f"-g{standard}", "-o", "bench.vvp", "bench.v", "design.v"], folder)
        return run_trials("Icarus", [*simulator, "-n", "bench.vvp"], folder, design, job)
