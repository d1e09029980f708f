"""`list` and `compile`."""

import inspect
from fractions import Fraction
from pathlib import Path

import click

import fsm
from fsm.base.errors import SmallregError, quoted
from fsm.base.numbers import shortest_text
from smallreg.commands import options
from smallreg.commands.printing import about, progress, show


def _default_text(value: Fraction | int | bool | None) -> str | None:
    if value is None:
        return None
    return str(value).lower() if isinstance(value, bool) else shortest_text(Fraction(value))


@click.command("list", short_help="The counters, their keys and defaults.")
@options.as_json
def list_counters(as_json: bool) -> None:
    """List the counters that a SPEC can name. A key shown without a value follows from the others."""
    from fsm.counters.specs import FAMILIES, defaults

    counters, lines = {}, []
    for name, family in FAMILIES.items():
        keys = {key: _default_text(value) for key, value in defaults(name).items()}
        description = (inspect.getdoc(family) or "").partition("\n")[0]
        counters[name] = {"description": description, "keys": keys}
        settings = ",".join(f"{key}={value or ''}" for key, value in keys.items())
        lines += [f"{name}:{settings}".rstrip(":"), f"    {description}"]
    show(as_json, {"counters": counters}, "\n".join(lines))


@click.command("compile", short_help="Write the state machine to a file.")
@options.together(options.spec, options.chain, options.random_bits, options.lean)
@click.option("--flatten/--factored", default=None, help="For a product in .json.  [default: flatten if small]")
@click.option("--input", help="The input whose chain a .csv, .tsv, .drn, .tra or .graphml holds.")
@click.option("--dialect", default="storm", help="For .tra: storm (the default) or prism.")
@options.output("The file: .json, .dot, .graphml, .drn, .tra, or an edge list in .csv or .tsv.")
@options.as_json
def compile_machine(
    spec: str,
    random_bits: int | None,
    lean: bool,
    flatten: bool | None,
    input: str | None,
    dialect: str,
    output: Path,
    as_json: bool,
) -> None:
    """Write SPEC as an explicit state machine, in the format that the file's extension names."""
    from fsm.formats.dispatch import check_extension, left_out

    suffix, machine = check_extension(output), options.machine_from(spec, random_bits, lean)
    if flatten is False and machine is machine.base:
        raise SmallregError(f"--factored is for a product, and {quoted(machine.name)} is one machine")
    if flatten is not False:
        machine = machine.flatten() if flatten else machine.flatten_if_small()
    lost = left_out(machine, suffix, input)
    with progress("Writing"):
        fsm.save(machine, output, input=input, dialect=dialect)
    keys, rows = about(machine)
    written = f"{output}, without {', '.join(lost)}" if lost else output
    show(as_json, keys | {"file": output, "left_out": lost}, [*rows, ("written", written)])
