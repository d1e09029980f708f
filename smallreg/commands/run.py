"""`run`: the main job."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import click

import fsm
import hdl
from smallreg.commands import options
from smallreg.commands.printing import FIRST_EXPORT, about, guarantee_keys, progress, show
from smallreg.commands.simulate import outcome


@click.command(short_help="Compile, analyse, emit, simulate and compare: the main job.")
@options.together(options.spec, options.workload, options.trials, options.seed)
@options.together(options.epsilon, options.delta, options.max_count, options.circuit, options.engine, options.threads)
@options.output("The folder for the four files.", default="smallreg-run")
@options.as_json
def run(
    spec: str,
    epsilon: Fraction | None,
    delta: Fraction | None,
    max_count: int | None,
    rng: str,
    random_bits: int | None,
    shape: str,
    output: Path,
    as_json: bool,
    **simulating: Any,
) -> None:
    """Compile SPEC, work out its guarantee, emit Verilog, and check by simulation that the two agree.

    Writes machine.json (as built), counter.v, wave.vcd (the start of the first trial) and report.html.
    """
    counter = hdl.Counter(fsm.load(spec), rng=rng, random_bits=random_bits, shape=shape)

    from fsm.analysis.headline import headline, usual_events
    from fsm.base.files import write_files
    from fsm.model.driven import counting
    from hdl.deliverables.bundle import core_files
    from smallreg.report.page import page
    from smallreg.report.section import Evidence

    input = simulating["input"]
    workload = options.workload_from(simulating, lambda: usual_events(counting(counter.machine, input)))
    with progress("Analysing"):
        guarantee = headline(counter.machine, epsilon=epsilon, max_count=max_count, input=input)
    with progress("Simulating") as bar:
        evidence = Evidence.gathered(counter, workload, progress=bar, **simulating)
    with progress(FIRST_EXPORT):
        files = core_files(counter, folder=output) | {"wave.vcd": evidence.wave.vcd()}
    with progress("Writing the report"):
        files["report.html"] = page([(counter.machine, guarantee, evidence)], options.command_line(), delta)
        write_files({output / name: content for name, content in files.items()})
    (keys, rows), (results, verdict) = about(counter.machine), outcome(evidence.simulation)
    keys |= guarantee_keys(guarantee) | results | {"files": [output / name for name in files]}
    written = [("Verilog", output / "counter.v"), ("report", output / "report.html")]
    show(as_json, keys, guarantee.sentence, [*rows, *verdict, *written], passed=evidence.simulation.agrees)
