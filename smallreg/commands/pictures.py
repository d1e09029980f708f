"""`draw` and `report`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fsm
import smallreg
from fsm.base.errors import SmallregError
from smallreg.commands import circuit_options, options, subjects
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


def _check_any_has_hardware(machines: Iterable[AnyMachine], workload: Workload | None) -> None:
    from smallreg.report.page import hardware_for

    for machine in machines:
        if not isinstance(reason := hardware_for(machine, workload), str):
            return
    raise SmallregError(f"--trials and --seed are for a simulation, and there is none: {reason}")


@click.command(short_help="One offline HTML page for counters, a chain or a circuit.", epilog=subjects.EPILOG)
@subjects.specs_or_circuit
@options.together(options.epsilon, options.delta, options.max_count)
@options.together(options.workload, options.waits)
@options.together(options.trials, options.seed, options.random_bits, circuit_options.lean)
@click.option("-o", "output", type=options.PATH, help="The HTML file.  [required]")
@options.as_json
def report(specs: tuple[str, ...], output: Path | None, as_json: bool, **asked: Any) -> None:
    """Write a page with each SPEC's guarantee, figures, hardware and simulation, and an explorer of its states.

    Several counters are set side by side. A chain or a circuit gets its labels over time, and where it ends or settles.
    With --reach, the page opens with that wait, and its graph has the likeliest path or the strategy.
    """
    from fsm.base.notices import heard_warnings
    from fsm.designer.building import built_machine

    is_circuit = subjects.is_circuit(specs)
    if is_circuit and was_typed("--trials", "--seed"):
        raise SmallregError("--trials and --seed are for a simulation; `smallreg check --report` clocks a circuit")
    if output is None:
        raise SmallregError("name the HTML file with -o")
    with heard_warnings() as heard:
        machines = subjects.machines_from(specs)
        if is_circuit:
            # Its machine has its traffic in it already.
            asked |= subjects.asked_states(machines[0], asked) | {"traffic": ()}
        driving = {name: asked.pop(name) for name in ("events", "sequence", "mix", "traffic", "trace")}
        if was_typed("--sequence", "--trace"):
            driving = {"events": options.workload_from(driving | {"input": asked["input"]})}
        else:
            del driving["sequence"], driving["trace"]
    if was_typed("--trials", "--seed"):
        built = (built_machine(machine, asked["random_bits"], asked["lean"]) for machine in machines)
        steps = fsm.workload(1, mix=driving["mix"]) if driving.get("mix") else driving["events"]
        _check_any_has_hardware(built, None if isinstance(steps, int) else steps)
    # One state goes as a text, for a product of any size has the label `saturated`.
    asked |= {
        name: states[0] if len(states := asked[name]) == 1 else states or None for name in ("reach", "avoid", "from_")
    }
    asked |= {"likeliest_path": asked.pop("path"), "hardware": not is_circuit, "command": options.command_line()}
    with progress("Writing the report") as bar:
        smallreg.write_report(machines, output, **asked, **driving, warnings=heard, progress=bar)
    show(as_json, {"file": output}, [("written", output)])
