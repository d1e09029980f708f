"""`compare`."""

from typing import Any

import click

from smallreg.commands import options
from smallreg.commands.printing import about, progress, show
from smallreg.commands.promises import source_keys


@click.command(short_help="Counters side by side.")
@click.argument("specs", metavar="SPEC...", nargs=-1, required=True)
@options.together(options.chain, options.workload, options.epsilon)
@click.option("--delta", type=options.NUMBER, help="Say which counters fail at most this often, at every count.")
@options.together(options.max_count, options.min_count, options.random_bits, options.as_json)
def compare(specs: tuple[str, ...], random_bits: int | None, as_json: bool, **terms: Any) -> None:
    """Compare counters after one workload, and at their worst over a range of counts.

    By default, ε is the largest that a SPEC promises, or else 25%, and the range is one that all of them cover.
    It goes on to the workload's count, if that is higher.
    """
    from fsm.bounds.sources import source_bounds
    from fsm.questions.comparison import comparison

    machines = [options.machine_from(spec, random_bits) for spec in specs]
    # Without a count of steps, the comparison chooses one for the mix or the traffic.
    input, step = terms["input"], {name: terms[name] for name in ("mix", "traffic")}
    workload = options.workload_from(terms)
    with progress("Analysing") as bar:
        found = comparison(machines, workload, input=input, progress=bar, **terms, **({} if workload else step))
    counters, proved = [], []
    for each in found.counters:
        bounds = source_bounds(each.counter, found.epsilon)
        counters.append(about(each.counter)[0] | each.json_keys() | source_keys(bounds))
        proved += [(each.counter.name, bound.name, bound.text) for bound in bounds]
    proofs = [("counter", "bound", "proves, for ideal registers that never fill"), *proved] if proved else []
    show(as_json, found.json_keys() | {"counters": counters}, found.sentence, found.rows, proofs)
