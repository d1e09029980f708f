"""`synthesize`: Yosys and nextpnr on a design, and on an exact counter of the same range in the same frame."""

import math
import re
from collections import Counter as Tally
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

from fsm.base.errors import SmallregError, unknown
from fsm.base.numbers import Number, to_count, to_events
from fsm.model.machine import INC, SATURATED
from fsm.model.product import AnyMachine
from fsm.questions.worst_case import highest_estimate
from hdl.base.tools import ToolFailure, command_for, read_result, run_tool, workshop
from hdl.circuits.axi import AxiBank
from hdl.circuits.bank import Bank, BankDesign
from hdl.circuits.counter import Counter
from hdl.circuits.datapath import Datapath
from hdl.circuits.design import CounterCircuit
from hdl.circuits.generators import EXTERNAL
from hdl.circuits.options import BankOptions
from hdl.circuits.resets import reset_of
from hdl.circuits.verilog import to_verilog
from hdl.netlist.ports import ports_of
from hdl.sim.engines import thread_count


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
    """One design after place and route. `fmax_mhz` is None if it could not be placed."""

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

    If the exact counter cannot be built or placed, `exact_obstacle` says why. Where it was not even synthesised,
    its `luts` and `flip_flops` are 0, and its `block_rams` are the fewest that could hold it.
    """

    device: str
    cost: Cost
    exact: Cost
    break_even_counters: int | None
    exact_obstacle: str | None = None


def _frame(design: CounterCircuit) -> str:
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
  (* keep_hierarchy *) counter measured(.clk(clk), .{reset_of(design).port}(inputs[0]), {", ".join(slices)});
endmodule
"""


def _least_cost(design: CounterCircuit, bits: int, target: _Target) -> Cost:
    """What is known without any tool, if the codes of `design` had so many bits."""
    stored = bits * design.counters if isinstance(design, BankDesign) else 0
    return Cost(bits, 0, 0, math.ceil(stored / target.block_ram_bits), None)


def _lack_of_ram(least: Cost, target: _Target) -> str | None:
    if least.block_rams <= target.blocks:
        return None
    return f"it needs at least {least.block_rams} block RAMs of {target.blocks}"


def _does_not_fit(design: CounterCircuit, target: _Target, reason: str) -> SmallregError:
    advice = "use fewer counters" if isinstance(design, BankDesign) else "use a smaller counter"
    return SmallregError(f"the design does not fit the {target.device}: {reason}; {advice}")


def _cost(design: CounterCircuit, family: str, seed: int) -> tuple[Cost, str | None]:
    """The cost, and why the design does not fit if it does not."""
    target, bits = TARGETS[family], design.datapath.bits
    with workshop({"counter.v": to_verilog(design), "frame.v": _frame(design)}) as folder:
        script = f"read_verilog counter.v frame.v; synth_{family} -top frame -json netlist.json"
        run_tool("yosys", ["-q", "-p", script], folder)
        cells = read_result("Yosys", folder / "netlist.json")["modules"]["counter"]["cells"]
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
        report = read_result("nextpnr", folder / "report.json")
    return Cost(*sizes, min(clock["achieved"] for clock in report["fmax"].values())), None


def _exact_cost(design: CounterCircuit, bits: int, family: str, seed: int) -> tuple[Cost, str | None]:
    """The same for exact counters in the place of those of `design`. Nothing that stops them is an error."""
    least = _least_cost(design, bits, TARGETS[family])
    obstacles = [_lack_of_ram(least, TARGETS[family])]
    # A user's subclass has a circuit of its own, which is not the baseline.
    kind = next(kind for kind in (AxiBank, Bank, Counter) if isinstance(design, kind))
    # An exact counter draws nothing. Beside a lean one it should have no seed ports either.
    rng = EXTERNAL if design.datapath.is_lean else design.rng
    options = replace(design.options, rng=rng, rng_seed=None, fraction_bits=None)
    if options.alarm is not None:
        options = replace(options, alarm=SATURATED)
    if isinstance(options, BankOptions) and options.sweep is not None:
        options = replace(options, sweep=INC)
    try:
        peer = kind(Datapath.exact_of_width(bits, design.datapath.weight_bits or None), **vars(options))
        if not any(obstacles):
            return _cost(peer, family, seed)
    except SmallregError as error:
        # The advice after the semicolon is meant for the user's own design.
        obstacles.append(str(error).partition("; ")[0])
    return least, ", and ".join(filter(None, obstacles))


def _break_even(cost: Cost, exact: Cost) -> int | None:
    saved_bits = exact.bits - cost.bits
    if saved_bits <= 0 or not exact.luts:
        return None
    added_logic = cost.luts + cost.flip_flops - exact.luts - exact.flip_flops
    return max(added_logic // saved_bits + 1, 1)


def synthesize(
    design: CounterCircuit | AnyMachine, *, target: str, max_count: Number | None = None, seed: int = 1
) -> Synthesis:
    """Place and route `design` for the `target` `ice40` or `ecp5`, beside an exact counter. `seed` is the placer's.

    The exact counter holds `max_count`, which is the machine's highest estimate unless given. The result has the
    design's `cost` and that of the `exact` one, each with `bits`, `luts`, `flip_flops`, `block_rams` and `fmax_mhz`,
    and `break_even_counters`. It needs Yosys and nextpnr, on PATH or from the `synth` extra.

    >>> import fsm, hdl
    >>> result = synthesize(hdl.Counter(fsm.morris(bits=3), rng="external"), target="ice40")
    >>> result.cost.flip_flops, result.exact.flip_flops
    (3, 7)
    """
    if target not in TARGETS:
        raise unknown("target", target, TARGETS)
    for tool in ("yosys", f"nextpnr-{target}"):
        command_for(tool)
    design = design if isinstance(design, CounterCircuit) else Counter(design)
    seed = to_count(seed, "seed", 0, 2**31 - 1)
    top = max(int(highest_estimate(design.machine)), 1) if max_count is None else to_events(max_count, "max_count", 1)
    device = TARGETS[target]
    if lack := _lack_of_ram(_least_cost(design, design.datapath.bits, device), device):
        raise _does_not_fit(design, device, lack)
    with ThreadPoolExecutor(min(thread_count(None), 2)) as pool:
        ours = pool.submit(_cost, design, target, seed)
        baseline = pool.submit(_exact_cost, design, top.bit_length(), target, seed)
        (cost, misfit), (exact, obstacle) = ours.result(), baseline.result()
    if misfit:
        raise _does_not_fit(design, device, misfit)
    return Synthesis(device.device, cost, exact, _break_even(cost, exact), obstacle)
