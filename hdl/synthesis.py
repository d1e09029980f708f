"""`synthesize`: Yosys and nextpnr on a design, and on an exact counter of the same range in the same frame."""

import json
import math
import re
from collections import Counter as Tally
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

from fsm.analysis.guarantee import highest_estimate
from fsm.errors import SmallregError, unknown
from fsm.numbers import Number, to_count, to_events
from fsm.product import AnyMachine
from hdl.bank.core import BankDesign
from hdl.counter import Counter
from hdl.datapath import Datapath
from hdl.design import Design, ports_of
from hdl.sim.engines import thread_count
from hdl.tools import ToolFailure, command_for, run_tool, workshop
from hdl.verilog import to_verilog


class _Target(NamedTuple):
    device: str
    options: tuple[str, ...]
    # Start of a cell's type -> the LUTs that it stands for.
    luts: dict[str, int]
    flip_flop: str
    block_rams: tuple[str, ...]
    block_ram_bits: int
    blocks: int


TARGETS = {
    "ice40": _Target("iCE40 HX8K", ("--hx8k", "--package", "ct256"), {"SB_LUT4": 1}, "SB_DFF", ("SB_RAM40",), 4096, 32),
    "ecp5": _Target(
        "ECP5 LFE5U-45F",
        ("--45k", "--package", "CABGA381"),
        {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
        "TRELLIS_FF",
        ("DP16KD", "PDPW16KD"),
        18432,
        108,
    ),
}


@dataclass(frozen=True)
class Cost:
    """One design after place and route. `fmax_mhz` is None if it does not fit the device."""

    bits: int
    luts: int
    flip_flops: int
    block_rams: int
    fmax_mhz: float | None


@dataclass(frozen=True)
class Synthesis:
    """The `cost` of a design on `device`, beside that of the `exact` counter or bank.

    From `break_even_counters` on, a bank saves more bits of storage than it spends on further LUTs and
    flip-flops. It is None if the counter is no narrower than the exact one, or that is too large to synthesise.
    """

    device: str
    cost: Cost
    exact: Cost
    break_even_counters: int | None


def _frame(design: Design) -> str:
    """Registers around the design, fed from one pin: its ports need not fit the package, and count in the timing."""
    ports = ports_of(design).values()
    slices, ends = [], {True: 1, False: 0}
    for port in ports:
        slices.append(
            f".{port.name}({'inputs' if port.is_input else 'outputs'}[{ends[port.is_input]} +: {port.width}])"
        )
        ends[port.is_input] += port.width
    return f"""module frame(input clk, input serial_in, input capture, output serial_out);
  reg [{ends[True] - 1}:0] inputs;
  wire [{ends[False] - 1}:0] outputs;
  reg [{ends[False] - 1}:0] held, shifted;
  always @(posedge clk) begin
    inputs <= {{inputs, serial_in}};
    held <= outputs;
    shifted <= capture ? held : shifted >> 1;
  end
  assign serial_out = shifted[0];
  (* keep_hierarchy *) counter measured(.clk(clk), .rst(inputs[0]), {", ".join(slices)});
endmodule
"""


def _plainly_too_large(design: Design, target: _Target) -> tuple[Cost, str] | None:
    bits = design.datapath.bits
    needed = math.ceil(bits * design.counters / target.block_ram_bits) if isinstance(design, BankDesign) else 0
    if needed <= target.blocks:
        return None
    return Cost(bits, 0, 0, needed, None), f"it needs at least {needed} block RAMs of {target.blocks}"


def _does_not_fit(design: Design, target: _Target, reason: str) -> SmallregError:
    advice = "use fewer counters" if isinstance(design, BankDesign) else "use a smaller counter"
    return SmallregError(f"the design does not fit the {target.device}: {reason}; {advice}")


def _cost(design: Design, family: str, seed: int) -> tuple[Cost, str | None]:
    """The cost, and why the design does not fit if it does not."""
    target, bits = TARGETS[family], design.datapath.bits
    if too_large := _plainly_too_large(design, target):
        return too_large
    with workshop({"counter.v": to_verilog(design), "frame.v": _frame(design)}) as folder:
        script = f"read_verilog counter.v frame.v; synth_{family} -top frame -json netlist.json"
        run_tool("yosys", ["-q", "-p", script], folder)
        cells = json.loads((folder / "netlist.json").read_text())["modules"]["counter"]["cells"]
        used = Tally(cell["type"] for cell in cells.values())

        def count(prefixes: str | tuple[str, ...]) -> int:
            return sum(number for kind, number in used.items() if kind.startswith(prefixes))

        luts = sum(count(kind) * weight for kind, weight in target.luts.items())
        sizes = bits, luts, count(target.flip_flop), count(target.block_rams)
        options = ["--json", "netlist.json", "--report", "report.json", "--seed", str(seed)]
        try:
            run_tool(
                f"nextpnr-{family}",
                [*target.options, *options, "--freq", "200", "--timing-allow-fail"],
                folder,
            )
        except ToolFailure as failure:
            usage = re.findall(r"(\w+):\s+(\d+)/\s*(\d+)\s+\d+%", failure.output)
            full = [f"{want} {kind} of {have}" for kind, want, have in usage if int(want) > int(have)]
            if not full:
                raise
            return Cost(*sizes, None), f"it needs {' and '.join(full)}"
        report: dict[str, Any] = json.loads((folder / "report.json").read_text())
    return Cost(*sizes, min(clock["achieved"] for clock in report["fmax"].values())), None


def synthesize(
    design: Design | AnyMachine, *, target: str, max_count: Number | None = None, seed: int = 1
) -> Synthesis:
    """Place and route `design` for `ice40` or `ecp5`. `seed` is the placer's.

    The exact counter holds `max_count`, which is the machine's highest estimate unless given.
    """
    if target not in TARGETS:
        raise unknown("target", target, TARGETS)
    for tool in ("yosys", f"nextpnr-{target}"):
        command_for(tool)
    design, seed = (
        design if isinstance(design, Design) else Counter(design),
        to_count(seed, "seed", 0, 2**31 - 1),
    )
    top = max(int(highest_estimate(design.machine)), 1) if max_count is None else to_events(max_count, "max_count", 1)
    options: dict[str, Any] = design.options | {"fraction_bits": None}
    peer = type(design)(Datapath.exact_of_width(top.bit_length()), **options)
    if too_large := _plainly_too_large(design, TARGETS[target]):
        raise _does_not_fit(design, TARGETS[target], too_large[1])
    with ThreadPoolExecutor(min(thread_count(None), 2)) as pool:
        (cost, misfit), (exact, _) = pool.map(lambda each: _cost(each, target, seed), (design, peer))
    if misfit:
        raise _does_not_fit(design, TARGETS[target], misfit)
    extra, saved = cost.luts + cost.flip_flops - exact.luts - exact.flip_flops, exact.bits - cost.bits
    return Synthesis(
        TARGETS[target].device, cost, exact, max(extra // saved + 1, 1) if saved > 0 and exact.luts else None
    )
