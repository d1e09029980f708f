"""`draw` and `report`."""

from pathlib import Path
from typing import Any

import click

import fsm
import hdl
import smallreg
from fsm.base.errors import LimitError, SmallregError
from smallreg.commands import options
from smallreg.commands.combinations import was_typed
from smallreg.commands.printing import about, progress, show


@click.command(short_help="Draw the state space.")
@options.spec
@click.option("--events", type=options.EVENTS, help="Shade the states by their probability after this many events.")
@click.option("--lasso", is_flag=True, help="Lay the likeliest run and its pumping witness over the drawing.")
@click.option(
    "--max-states",
    type=options.COUNT,
    default=256,
    show_default=True,
    help="Group a larger machine into ranges.",
)
@options.random_bits
@options.output("The picture: .svg, .png or .pdf.")
@options.as_json
def draw(
    spec: str,
    events: int | None,
    lasso: bool,
    max_states: int,
    random_bits: int | None,
    output: Path,
    as_json: bool,
) -> None:
    """Draw SPEC's states with their codes and estimates, and its transitions with their probabilities."""
    machine = options.machine_from(spec, random_bits)
    with progress("Drawing"):
        fsm.draw(machine, output, events=events, lasso=fsm.pump(machine) if lasso else None, max_states=max_states)
    keys, rows = about(machine)
    show(as_json, keys | {"file": output}, [*rows, ("written", output)])


def _check_any_has_hardware(machines: list[Any]) -> None:
    reason = None
    for machine in machines:
        try:
            hdl.Counter(machine)
        except LimitError as error:
            reason = error
        else:
            return
    raise SmallregError(f"--events, --trials and --seed are for a simulation, and there is none: {reason}")


@click.command(short_help="One offline HTML page for one counter or several.")
@click.argument("specs", metavar="SPEC...", nargs=-1, required=True)
@options.together(options.epsilon, options.delta, options.max_count)
@click.option("--events", type=options.EVENTS, help="Events in each simulated trial.")
@options.together(options.trials, options.seed, options.random_bits)
@options.output("The HTML file.")
@options.as_json
def report(specs: tuple[str, ...], random_bits: int | None, output: Path, as_json: bool, **choices: Any) -> None:
    """Write a page with each SPEC's guarantee, state graph, figures, hardware, simulation and pumping witness."""
    machines = [options.machine_from(spec, random_bits) for spec in specs]
    if was_typed("--events", "--trials", "--seed"):
        _check_any_has_hardware(machines)
    with progress("Writing the report") as bar:
        smallreg.write_report(machines, output, command=options.command_line(), progress=bar, **choices)
    show(as_json, {"file": output}, [("written", output)])
