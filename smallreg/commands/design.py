"""`design`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fsm
from fsm.base.text import count_text, quantity
from smallreg.commands import options
from smallreg.commands.printing import about, progress, show

if TYPE_CHECKING:
    from fsm.designer.search import Design

_DESIGN_KEYS = ("lower_bound", "acyclic_bound", "acyclic_states", "acyclic_failure", "optimal", "others")


def _verdict(found: "Design", *, has_delta: bool) -> str:
    """How the design stands to the lower bound, and which counters that is about."""
    scope = "acyclic counters, which never return to a state that they left"
    task = "keeps this promise" if has_delta else "fails as rarely"
    if found.optimal:
        return f"The width is optimal among {scope}:\nnone {task} in fewer bits."
    distance = quantity(found.bits - found.acyclic_bound, "bit")
    return f"The width is {distance} above the lower bound for {scope}.\nThat bound may not be attainable."


@click.command(short_help="The fewest bits for a promise, or the least failure in given bits.")
@click.option("--max-count", type=options.EVENTS, required=True, help="The highest count that matters.")
@click.option("--epsilon", type=options.NUMBER, required=True, help="The relative error allowed.")
@options.delta
@click.option("--bits", type=options.COUNT, help="The width to make the most of.")
@options.random_bits
@click.option("--family", metavar="NAME", help="Search only this family, such as floating, or tuned.")
@click.option("--effort", type=options.NUMBER, default=1, help="Search this many times as long.  [default: 1]")
@options.output("Write the machine to this file.", required=False)
@options.as_json
def design(output: Path | None, as_json: bool, **goal: Any) -> None:
    """Find a counter that is within --epsilon at every count up to --max-count, and check it exactly."""
    from fsm.designer.search import floor_text
    from fsm.formats.dispatch import check_extension

    if output:
        check_extension(output)
    with progress("Searching") as bar:
        found = fsm.design(progress=bar, **goal)
    keys, rows = about(found.machine)
    worst = found.worst
    keys |= worst.json_keys() | {key: getattr(found, key) for key in _DESIGN_KEYS} | {"spec": found.machine.spec}
    rows.append(("worst failure", worst.text(4)))
    if found.acyclic_failure:
        floor = floor_text(found.acyclic_failure)
        rows.append(("at best", f"every acyclic counter of {quantity(found.bits, 'bit')} fails with at least {floor}"))
    if output:
        fsm.save(found.machine, output)
        rows.append(("written", str(output)))
    elif found.machine.spec is None:
        rows.append(("to keep it", "run again with -o FILE.json; the search is repeatable"))
    others = [(name, "out of range" if bits is None else count_text(bits)) for name, bits in found.others.items()]
    beside = [
        ("for this promise", "bits"),
        ("this design", found.bits),
        ("lower bound, acyclic counters", f"{found.acyclic_bound} ({count_text(found.acyclic_states)} states)"),
        ("lower bound, all counters", found.lower_bound),
        *others,
    ]
    show(as_json, keys, rows, _verdict(found, has_delta=goal["delta"] is not None), beside)
