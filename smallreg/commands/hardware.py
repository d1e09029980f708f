"""`emit`, `verify` and `synth`."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import click

import hdl
from smallreg.commands import circuit_options, options
from smallreg.commands.printing import FIRST_EXPORT, about, progress, show
from smallreg.commands.promises import own_promise_answer

_name = click.option("--name", default="counter", show_default=True, help="The name of the top module.")
_FIRST_TOOL_RUN = "(tools from the synth extra take a minute more the first time)"


@click.command(short_help="Write Verilog, a testbench, a datasheet and more.")
@options.together(options.spec, options.chain)
@options.together(circuit_options.design, _name, options.epsilon, options.max_count)
@options.input
@options.output("The folder to write to.")
@options.as_json
def emit(
    spec: str,
    name: str,
    epsilon: Fraction | None,
    max_count: int | None,
    input: str | None,
    output: Path,
    as_json: bool,
    **circuit: Any,
) -> None:
    """Write SPEC as hardware: NAME.v, machine.json (as built), RTLIL, a testbench, a FuseSoC core, a datasheet
    and a C header. --epsilon, --max-count and --input choose the guarantee in the datasheet."""
    from hdl.deliverables.datasheet import lean_cost

    design = circuit_options.design_from(spec, **circuit)
    circuit_options.check_range(design, max_count)
    with progress(FIRST_EXPORT):
        files = hdl.emit(design, output, name=name, epsilon=epsilon, max_count=max_count, input=input)
    keys, rows = about(design.machine)
    rows.append(("shape", design.shape))
    if design.datapath.is_lean:
        rows.append(("lean", lean_cost(design)))
    if design.alarm_states:
        rows.append(("alarm", design.alarm_states.description))
    rows.append(("written", f"{output}: {', '.join(file.name for file in files)}"))
    promise_keys, breach, promise_rows = own_promise_answer(design.machine)
    show(as_json, keys | promise_keys | {"shape": design.shape, "files": files}, breach, rows + promise_rows)


@click.command(short_help="Prove that the Verilog is the machine as built.")
@options.together(options.spec, options.chain)
@options.together(circuit_options.design, _name)
@click.option(
    "--verilog",
    type=options.PATH,
    help="Check this file, emitted with the same options, in place of a fresh one.",
)
@options.as_json
def verify(spec: str, name: str, verilog: Path | None, as_json: bool, **circuit: Any) -> None:
    """Prove with Yosys's SAT solver that SPEC's Verilog follows the machine as built for every state and random
    word: clocks, generator, read-out, flags, a bank's RAM and its bus. Names what stays unproved. Exits with 1,
    and a counterexample or a reason, if a claim is false."""
    from fsm.base.files import read_text

    design = circuit_options.design_from(spec, **circuit)
    with progress(f"Proving {_FIRST_TOOL_RUN}"):
        proof = hdl.verify(design, verilog=read_text(verilog) if verilog else None, name=name)
    keys, rows = about(design.machine)
    if proof.proved:
        rows += [("proved", claim) for claim in proof.claims]
        rows += [("not proved", what) for what in proof.unproved]
    else:
        rows.append(("NOT TRUE", str(proof.failed)))
    if proof.reason:
        rows.append(("because", proof.reason))
    example = [("counterexample", ""), *proof.counterexample.items()] if proof.counterexample else []
    promise_keys, breach, _ = own_promise_answer(design.machine)
    show(as_json, keys | promise_keys | vars(proof), breach, rows, example, passed=proof.proved)


@click.command(short_help="Place and route for an FPGA, beside an exact counter.")
@options.together(options.spec, options.chain)
@options.together(circuit_options.design)
@click.option("--target", required=True, help="ice40 or ecp5.")
@click.option(
    "--max-count",
    type=options.EVENTS,
    help="What the exact counter must hold.  [default: the highest estimate]",
)
@click.option("--seed", type=options.COUNT, default=1, show_default=True, help="The placer's seed.")
@options.as_json
def synth(spec: str, target: str, max_count: int | None, seed: int, as_json: bool, **circuit: Any) -> None:
    """Run Yosys and nextpnr on SPEC's hardware, and on an exact counter of the same range."""
    design = circuit_options.design_from(spec, **circuit)
    with progress(f"Placing and routing {_FIRST_TOOL_RUN}"):
        result = hdl.synthesize(design, target=target, max_count=max_count, seed=seed)
    rows: list[tuple[object, ...]] = [(result.device, "bits", "LUTs", "flip-flops", "block RAMs", "clock")]
    for name, cost in ((design.machine.name, result.cost), ("exact", result.exact)):
        clock = "does not fit" if cost.fmax_mhz is None else f"{cost.fmax_mhz:.0f} MHz"
        rams = cost.block_rams if cost.luts or not cost.block_rams else f"at least {cost.block_rams}"
        rows.append((name, cost.bits, cost.luts or "-", cost.flip_flops or "-", rams, clock))
    verdict = "No bank size is known from which this counter wins."
    if result.break_even_counters:
        verdict = f"From {result.break_even_counters:,} counters on, the bits saved outweigh the added logic."
    if result.exact_obstacle:
        verdict = f"The exact counter has no clock rate: {result.exact_obstacle}. {verdict}"
    if not design.datapath.is_lean and design.datapath.word_bits:
        verdict += " --lean gives a smaller circuit, with a fixed seed and up to 5% more deviation."
    promise_keys, breach, _ = own_promise_answer(design.machine)
    keys = vars(result) | vars(result.cost) | {"exact": vars(result.exact)} | promise_keys
    del keys["cost"]
    show(as_json, keys, breach, rows, verdict)
