"""`draw` and `report`."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fsm
import smallreg
from fsm.base.errors import SmallregError
from smallreg.commands import circuit_options, options
from smallreg.commands.combinations import was_typed
from smallreg.commands.printing import about, progress, show

if TYPE_CHECKING:
    from fsm.model.product import AnyMachine
    from fsm.model.workload import Workload


@click.command(short_help="Draw the state space.")
@options.together(options.spec, options.chain)
@options.workload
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
    lasso: bool,
    max_states: int,
    random_bits: int | None,
    output: Path,
    as_json: bool,
    **driving: Any,
) -> None:
    """Draw SPEC's states with their codes and estimates, and its transitions with their probabilities.

    With a workload, the states are shaded by their probability after it.
    """
    input, traffic, workload = driving["input"], driving["traffic"], options.workload_from(driving | {"traffic": ()})
    machine = options.machine_from(spec, random_bits)
    with progress("Drawing"):
        pumping = fsm.pump(machine, input=input) if lasso else None
        fsm.draw(machine, output, events=workload, lasso=pumping, max_states=max_states, input=input, traffic=traffic)
    keys, rows = about(machine)
    show(as_json, keys | {"file": output}, [*rows, ("written", output)])


def _usual_steps(machines: Iterable[AnyMachine], input: str | None, mix: str) -> int:
    from fsm.questions.guarantee import usual_steps

    return min(usual_steps(machine, input, mix) for machine in machines)


def _check_any_has_hardware(machines: Iterable[AnyMachine], workload: Workload | None) -> None:
    from smallreg.report.page import hardware_for

    for machine in machines:
        if not isinstance(reason := hardware_for(machine, workload), str):
            return
    raise SmallregError(f"--trials and --seed are for a simulation, and there is none: {reason}")


@click.command(short_help="One offline HTML page for one counter or several.")
@click.argument("specs", metavar="SPEC...", nargs=-1, required=True)
@options.chain
@options.together(options.epsilon, options.delta, options.max_count)
@options.workload
@options.together(options.trials, options.seed, options.random_bits, circuit_options.lean)
@options.output("The HTML file.")
@options.as_json
def report(
    specs: tuple[str, ...],
    random_bits: int | None,
    lean: bool,
    rng_seed: int | None,
    output: Path,
    as_json: bool,
    **choices: Any,
) -> None:
    """Write a page with each SPEC's guarantee, figures, hardware and simulation, and an explorer of its states.

    In the explorer, a slider follows the workload, a trial can be played, and the pumping argument stepped through.
    A machine that is no counter gets its labels over time, and where it ends or settles.
    """
    from fsm.designer.building import built_machine

    ideals = [options.machine_from(spec) for spec in specs]
    build = partial(built_machine, random_bits=random_bits, lean=lean)
    input, mix = choices["input"], choices["mix"]
    steps = None if mix is None else lambda: _usual_steps(map(build, ideals), input, mix)
    workload = options.workload_from(choices, steps)
    if was_typed("--trials", "--seed"):
        _check_any_has_hardware(map(build, ideals), workload)
    choices |= {"events": workload, "input": input, "random_bits": random_bits, "lean": lean, "rng_seed": rng_seed}
    with progress("Writing the report") as bar:
        smallreg.write_report(ideals, output, command=options.command_line(), progress=bar, **choices)
    show(as_json, {"file": output}, [("written", output)])
