"""`extract`, and the options that say how a user's own circuit is set up."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fsm
import hdl
from fsm.base.errors import SmallregError
from fsm.base.text import quantity
from hdl.base.keywords import options_of
from hdl.extraction.set_up import SetUp, Source
from smallreg.commands import options
from smallreg.commands.combinations import CommandLine
from smallreg.commands.printing import about, progress, show

if TYPE_CHECKING:
    from fsm.model.traffic import AnyTraffic
    from hdl.extraction.machines import Extraction
    from hdl.extraction.overview import Survey
    from hdl.extraction.state_logic import StateLogic

_MOST_ROWS, _MOST_UNREAD = 40, 8


def circuit(keywords: type, *, without: Collection[str] = ()) -> Callable[[options.Command], options.Command]:
    """FILES, and an option for each of these `keywords` of a set-up. The command gets it under the keyword's name.

    It is `without` those that it has already.
    """
    each = (options.of_set_up(name, option) for name, option in options_of(keywords).items() if name not in without)
    return options.together(click.argument("files", nargs=-1, type=options.PATH), *each)


def has_question(given: Mapping[str, Any]) -> bool:
    return given["state"] is not None or bool(given["outputs"])


def _levels_text(levels: Mapping[str, int]) -> str:
    return ", ".join(f"{port}={level}" for port, level in levels.items())


def _reset_text(resets: Mapping[str, int]) -> str:
    return _levels_text(resets) or "none, so initial values"


def traffic_rows(logic: StateLogic) -> list[tuple[str, str]]:
    """A port that was forgotten would change the answer, so those that no phase names are listed."""
    from hdl.extraction.inputs import resting_ports

    traffic, resting = logic.wiring.traffic, resting_ports(logic)
    rows = [("traffic", f"{', '.join(traffic.phases)}, on {', '.join(traffic.ports) or 'no port'}")]
    named = {f"the other bits of {port}" if port in traffic.parted else port: resting[port] for port in resting}
    return [*rows, ("always at rest", _levels_text(named))] if resting else rows


def code_row(fields: Sequence[tuple[str, int]]) -> tuple[str, str]:
    return "code", ", ".join(f"{name} ({width})" for name, width in fields) + ", from the top bit"


def described(extraction: Extraction) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """The keys and the rows for the machine, and for how the circuit was set up."""
    machine, logic = extraction.machine, extraction.logic
    clock, resets = logic.wiring.schematic.clock, logic.wiring.resets
    keys, rows = about(machine)
    inputs = machine.inputs
    # A code that is the state alone has no parts to list.
    fields = dict(machine.fields) if len(machine.fields) > 1 else {}
    keys |= {"inputs": inputs, "clock": clock, "reset": resets, "fields": fields}
    shown = (
        name if name in machine.active_inputs else f"{name} (does nothing while the other ports are at rest)"
        for name in inputs
    )
    reset = _reset_text(resets)
    if delay := logic.start_up.release_cycles:
        reset += f"; the machine starts {quantity(delay, 'clock')} after its release, behind a synchronizer"
    rows += traffic_rows(logic) if logic.wiring.traffic else [("inputs", ", ".join(shown) or "none")]
    rows += [("clock", clock), ("reset", reset)]
    if fields:
        rows.append(code_row(machine.fields))
    return keys, rows


def _survey_tables(survey: Survey) -> list[list[tuple[str, ...]]]:
    def widths(ports: Mapping[str, int]) -> str:
        return ", ".join(name if width == 1 else f"{name} ({width})" for name, width in ports.items()) or "none"

    facts: list[tuple[str, ...]] = [("module", survey.name), ("clock", survey.clock)]
    facts += [("reset", survey.reset_doubt or _reset_text(survey.resets))]
    facts += [("input ports", widths(survey.inputs)), ("output ports", widths(survey.outputs))]
    facts += [("not read", reason) for reason in survey.unread[:_MOST_UNREAD]]
    # In a large design, those nearest to the top say most.
    nearest = sorted(survey.registers, key=lambda each: (not each.is_generator, each.name.count(".")))[:_MOST_ROWS]
    registers: list[tuple[str, ...]] = [("register", "bits", "declared at", "")]
    registers += [
        (each.name, f"{each.bits:,}", each.place, "looks like a generator" if each.is_generator else "")
        for each in survey.registers
        if each in nearest
    ]
    if len(survey.registers) > len(nearest):
        registers.append((f"and {len(survey.registers) - len(nearest):,} more", "", "", "--json lists all"))
    return [facts, registers]


def _beside(traffic: AnyTraffic, suggestion: Mapping[str, Sequence[str]]) -> Mapping[str, Sequence[str]]:
    """The `suggestion`, less what would drive the ports of the `traffic` too."""
    if not traffic:
        return suggestion
    from fsm.model.traffic import traffic_from

    named = (name for file in traffic_from(traffic) for phase in file.phases for name in (*phase.drive, *phase.chance))
    ports = {name.partition("[")[0] for name in named}
    kept = {
        option: [value for value in suggestion.get(option, ()) if value.partition("=")[0] not in ports]
        for option in ("tie", "random", "chance")
    }
    return {**suggestion, **kept, "drive": ()}


def _suggested_command(survey: Survey, typed: list[str], questions: Collection[str], traffic: AnyTraffic) -> str | None:
    """The words that were `typed`, with the suggestion. A circuit that is only a generator has a period to ask for."""
    command, generators = typed[0], [each.name for each in survey.registers if each.is_generator]
    if not survey.suggestion:
        is_open = generators and not questions
        return shlex.join(["smallreg", "period", *typed[1:], "--state", generators[0]]) if is_open else None
    words = ["smallreg", *typed]
    for option, values in _beside(traffic, survey.suggestion).items():
        if f"--{option}" not in questions:
            words += [word for value in values for word in (f"--{option}", value)]
    if {"-o", "--events", "--sequence", "--trace", "--reach", "--steady-state"}.isdisjoint(questions):
        endings = {
            "extract": ["-o", f"{survey.name}.json"],
            "check": ["--events", "1000"],
            "analyze": ["--steady-state"],
        }
        words += endings.get(command, [])
    return shlex.join(words)


def show_survey(files: tuple[Path, ...], as_json: bool, given: Mapping[str, Any]) -> None:
    """Say what there is to ask about, and suggest a command. For `check`, or after a question, that is an error."""
    context, source = click.get_current_context(), options_of(Source)
    with progress("Reading"):
        survey = hdl.survey(files, **{name: given[name] for name in source})
    typed, name = CommandLine.of(context).typed - {"files", "--json"}, str(context.command.name)
    questions = sorted(typed - {option.flag for option in source.values()})
    command = _suggested_command(
        survey, [word for word in context.obj if word != "--json"], questions, given.get("traffic")
    )
    advice = "Name the register of interest with --state, or a net to watch with --output."
    advice += f" For example:\n\n  {command}" if command else ""
    show(as_json, asdict(survey) | {"command": command}, *_survey_tables(survey), advice)
    if questions or name != "extract":
        raise SmallregError(f"{questions[0] if questions else name} needs --state or --output")


@click.command(short_help="Find the exact machine of a register in your own Verilog, VHDL or Amaranth.")
@circuit(SetUp)
@click.option("-o", "output", type=options.PATH, help="The machine file to write.")
@options.as_json
def extract(files: tuple[Path, ...], output: Path | None, as_json: bool, **given: Any) -> None:
    """Write the exact machine of the register --state in FILES, with the --random nets as fresh, uniform bits.

    Without --state or --output, list the registers and ports, and suggest a command.
    """
    from hdl.extraction.machines import extracted
    from hdl.extraction.wiring import wired

    if not has_question(given):
        return show_survey(files, as_json, given)
    if output is None:
        raise SmallregError("name the machine file to write with -o")
    with progress("Extracting") as bar:
        extraction = extracted(wired(files, **given), progress=bar)
    fsm.save(extraction.machine, output)
    keys, rows = described(extraction)
    show(as_json, keys | {"output": output}, [*rows, ("written", str(output))])
