"""What `analyze` and `report` are about: SPECs, or one circuit with the options of `extract`."""

from __future__ import annotations

import textwrap
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from fsm.base.errors import SmallregError, quoted
from hdl.base.keywords import options_of
from hdl.extraction.set_up import SetUp
from smallreg.commands import extract, options
from smallreg.commands.combinations import CommandLine
from smallreg.commands.printing import progress

if TYPE_CHECKING:
    from fsm.model.machine import Machine
    from fsm.model.product import AnyMachine

_SUFFIXES = (".v", ".sv", ".vh", ".svh", ".vhd", ".vhdl")
_ONLY_FOR_SPECS = ("--transpose", "--normalize", "--columns", "--random-bits", "--lean")
# A SPEC takes the other two as well.
_ONLY_FOR_CIRCUITS = {
    name: option for name, option in options_of(SetUp).items() if option.flag not in ("--parameter", "--traffic")
}
# Said once at the end of the help, which they would double. The backspace keeps click from breaking up a flag.
EPILOG = "\b\n" + textwrap.fill(
    "In place of a SPEC may stand a circuit's files, with the options that `smallreg extract --help` explains: "
    f"{', '.join(option.flag for option in _ONLY_FOR_CIRCUITS.values())}.",
    width=76,
    break_on_hyphens=False,
)


def specs_or_circuit(command: options.Command) -> options.Command:
    """The argument `specs`, and the options for loading. The command sees none: `machines_from` takes them."""

    @wraps(command)
    def without_them(**arguments: Any) -> Any:
        return command(**{name: value for name, value in arguments.items() if name not in _ONLY_FOR_CIRCUITS})

    hidden = (options.of_set_up(name, option, hidden=True) for name, option in _ONLY_FOR_CIRCUITS.items())
    argument = click.argument("specs", metavar="SPEC...", nargs=-1)
    return options.together(argument, options.chain, *hidden)(cast(options.Command, without_them))


def is_circuit(specs: tuple[str, ...]) -> bool:
    line = CommandLine.of(click.get_current_context())
    flags = (option.flag for option in _ONLY_FOR_CIRCUITS.values())
    return line.has(*flags) or any(Path(spec).suffix.lower() in _SUFFIXES for spec in specs)


def circuit_from(files: tuple[str, ...]) -> tuple[Machine, list[tuple[str, str]]]:
    """Its machine, and the rows that say what any traffic drives."""
    from fsm.formats.python_file import is_python
    from fsm.model.starts import start_chances
    from hdl.extraction.machines import extracted
    from hdl.extraction.wiring import wired

    context = click.get_current_context()
    line, given = CommandLine.of(context), context.params
    if strange := [file for file in files if not Path(file).is_file() and not is_python(file)]:
        asked = [option.flag for option in _ONLY_FOR_CIRCUITS.values() if line.has(option.flag)]
        reason = f"{asked[0]} is for a circuit, but " if asked else ""
        raise SmallregError(f"{reason}there is no file {quoted(strange[0], 200)}")
    if idle := [flag for flag in _ONLY_FOR_SPECS if line.has(flag)]:
        raise SmallregError(f"{idle[0]} is for a SPEC, and takes no part in a circuit")
    set_up = {name: line.values[option.flag] for name, option in options_of(SetUp).items()}
    paths = tuple(map(Path, files))
    if not extract.has_question(set_up):
        extract.show_survey(paths, given["as_json"], set_up)
    with progress("Extracting") as bar:
        logic, machine, _ = extracted(wired(paths, **set_up), progress=bar)
    if given["start"] is not None:
        # Traffic begins in its first phase, unless the start is in another.
        chances = start_chances(machine, given["start"], [each.phases[0].name for each in logic.wiring.traffic.files])
        machine = machine.starting_at({int(machine.codes[state]): chance for state, chance in chances.items()})
    return machine, extract.traffic_rows(logic) if logic.wiring.traffic else []


def asked_states(product: AnyMachine, asked: dict[str, Any], own: AnyMachine | None = None) -> dict[str, Any]:
    """The STATEs of a wait in the machine `own`, or else in a circuit, as those of its `product` with any traffic."""
    from fsm.model.own_states import own_states, without_phases

    files = len(asked["traffic"])
    register = own or (without_phases(product.flatten(), files) if files else product)
    return {name: own_states(register, product, asked[name]) for name in ("reach", "avoid", "from_")}


def machines_from(specs: tuple[str, ...]) -> list[AnyMachine]:
    """One for each SPEC, or the one of a circuit. That is already behind any --traffic, and those of SPECs are not."""
    if is_circuit(specs):
        return [circuit_from(specs)[0]]
    if not specs:
        raise SmallregError("name a SPEC, such as morris1978, or the files of a circuit")
    return [options.machine_from(spec) for spec in specs]
