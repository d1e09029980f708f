"""`pump`, `replay` and `experiment`."""

import textwrap
from pathlib import Path
from typing import Any

import click

import fsm
import smallreg
from fsm.base.errors import SmallregError
from fsm.base.text import amount_text, count_text, events_text
from smallreg.commands import options
from smallreg.commands.cluster import cluster
from smallreg.commands.combinations import was_typed
from smallreg.commands.printing import about, progress, show
from smallreg.experiments.catalogue import NAMES

_WITNESS_KEYS = (
    "n1",
    "n2",
    "n3",
    "state",
    "estimate",
    "fails_at",
    "log2_paper_bound",
    "log2_path_probability",
    "failure",
)


@click.command(short_help="Run the pumping argument: a count at which the counter must fail.")
@options.together(options.spec, options.chain)
@click.option("--threshold", type=options.EVENTS, help="T.  [default: 4·2^bits]")
@options.together(options.input, options.random_bits)
@options.output("Write the witness to this JSON certificate.", required=False)
@click.option("--derandomized", type=options.PATH, help="Write the derandomized machine to this file.")
@options.as_json
def pump(
    spec: str,
    threshold: int | None,
    input: str | None,
    random_bits: int | None,
    output: Path | None,
    derandomized: Path | None,
    as_json: bool,
) -> None:
    """Follow SPEC's likeliest run until it repeats, and find two counts that it cannot tell apart."""
    machine = options.machine_from(spec, random_bits)
    with progress("Pumping"):
        found = fsm.pump(machine, threshold=threshold, input=input)
    if output:
        found.save(output)
    if derandomized:
        fsm.save(found.derandomized(), derandomized)
    keys, rows = about(machine)
    keys |= {key: getattr(found, key) for key in ("threshold", "theorem_applies", "tail", "cycle")}
    keys |= {key: getattr(found.witness, key, None) for key in _WITNESS_KEYS}
    rows.append(("lasso", f"tail {found.tail:,}, cycle {found.cycle:,}; T = {count_text(found.threshold)}"))
    if not machine.is_counter:
        rows.append(("caution", "this machine is no counter; the values of its states are taken as estimates"))
    keys["failure_error"] = getattr(keys["failure"], "error", None)
    figures = []
    if witness := found.witness:
        figures = [
            (f"at {events_text(witness.fails_at)}", "paper's bound", "this path", "exact failure"),
            ("", f"2^{witness.bound_power}", f"2^{witness.path_power}", found.failure_power),
        ]
    show(as_json, keys, rows, figures, textwrap.fill(found.explanation(), 100))


@click.command(short_help="Check a pumping certificate.")
@click.argument("certificate", type=options.PATH)
@options.as_json
def replay(certificate: Path, as_json: bool) -> None:
    """Replay a CERTIFICATE from `pump -o` in exact fractions. Exits with 1 if it is false."""
    verdict = fsm.check_certificate(certificate)
    sentence = "The certificate is valid." if verdict.valid else f"The certificate is false: {verdict.reason}."
    show(as_json, vars(verdict), sentence, passed=verdict.valid)


def _number(value: Any) -> str:
    return "none" if value is None else count_text(value) if isinstance(value, int) else amount_text(value, 4)


@click.command(short_help="Run one of the paper's experiments.", epilog=f"NAME is one of {', '.join(NAMES)}.")
@click.argument("name")
@click.argument("specs", metavar="[SPEC]...", nargs=-1)
@options.chain
@click.option("--engine", default="software", help="software (the default), or native to run figure1 on the hardware.")
@click.option("--trials", type=options.COUNT, help="Samples, where the experiment takes any.")
@options.together(options.seed, options.scheduler)
@options.output("The folder for the figure and the CSV.")
@options.as_json
def experiment(
    name: str, specs: tuple[str, ...], scheduler: str | None, output: Path, as_json: bool, **settings: Any
) -> None:
    """Run the experiment NAME, and write its figure and its CSV. `pumping` also takes counters of your own."""
    if not specs and was_typed("--start", "--transpose", "--normalize", "--columns", "--parameter"):
        raise SmallregError("--start, --transpose, --normalize, --columns and --parameter need a SPEC to load")
    counters = [options.machine_from(spec) for spec in specs]
    with cluster(scheduler) as executor, progress("Running") as bar:
        outcome = smallreg.experiment(name, *counters, executor=executor, progress=bar, **settings)
        files = outcome.save(output)
    rows = [
        (key, "; ".join(f"{what} {_number(value)}" for what, value in values.items()))
        for key, values in outcome.summary.items()
    ]
    show(as_json, outcome.summary | {"files": files}, [*rows, ("written", ", ".join(map(str, files)))])
