"""Has GHDL elaborate a user's VHDL, and explains its refusals.

The Verilog that GHDL 2.0 writes is wrong for `when others`, signed division, shifts and more. So we take its own
dump of the netlist. That has no types, which come from its simulator's run-time type information.
"""

import re
from pathlib import Path
from typing import NamedTuple

from fsm.base.errors import SmallregError, quoted
from fsm.base.text import one_line
from hdl.base.tools import ToolFailure, command_for, run, showing_progress, workshop
from hdl.frontend.vhdl.source import VhdlSource

_STANDARDS = ("--std=08", "--std=93c")
_LENIENT = ("-frelaxed", "-fsynopsys", "-fexplicit", "--mb-comments", "-fno-caret-diagnostics")
# The passes that are turned off drop signals which reach no port, and split arrays into memories without names.
_SYNTHESIZE = ("--out=dump", "--no-formal", "--latches", "-dc", "-dm", "-dm2", "-de")
_LIST_TYPES = ("--dump-rti", "--stop-time=0ns", "--assert-level=none", "--ieee-asserts=disable")
_ERROR = re.compile(
    r"^(\S+?:\d+):\d+:(?!warning|note|.*\((?:assertion|report) (?:note|warning))(?:error:)? *(.+)", re.M
)
_MISSING = re.compile(r'unit "(\w+)" not found|no declaration for "(\w+)"')


class Dumps(NamedTuple):
    netlist: str
    types: str


def _explained(source: VhdlSource, failure: ToolFailure) -> SmallregError:
    files = source.located(", ".join(source.units[:8]))
    if "GHDL Bug occurred" in failure.output:
        place = source.place(failure.output.partition("GHDL Bug")[0].strip("*\n ").rpartition("\n")[2])
        return SmallregError(
            f"{place or files}: this version of GHDL breaks down on this; write it more plainly, "
            "choose an entity below it with --top, or install a later GHDL"
        )
    errors = _ERROR.findall(failure.output)
    place, cause = next((error for error in errors if source.place(error[0])), errors[0] if errors else ("", ""))
    cause = one_line(
        source.located(cause.removesuffix(' in library "work"') or str(failure).rpartition("ghdl")[2]), 300
    )
    advice = "; if a file is missing, give it too" if _MISSING.search(cause) else ""
    return SmallregError(f"{source.place(place) or files}: GHDL cannot read this: {cause}{advice}")


def _ghdl(folder: Path, *arguments: str) -> str:
    return run("GHDL", [*command_for("ghdl"), *arguments], folder)


def _analysed(source: VhdlSource, folder: Path) -> list[str]:
    """The options under which the files make a design."""
    failures = []
    for standard in _STANDARDS:
        options = [standard, *_LENIENT]
        for stage, (command, *operands) in enumerate([("-i", *source.units), ("-m", source.top)]):
            try:
                _ghdl(folder, command, *options, *operands)
            except ToolFailure as failure:
                failures.append((-stage, len(_ERROR.findall(failure.output)), failure))
                break
        else:
            return options
    # The standard that got furthest is the one that the files are written in.
    raise min(failures, key=lambda each: each[:2])[2]


def dumps(source: VhdlSource) -> Dumps:
    with workshop(source.files) as folder, showing_progress(f"elaborating {quoted(source.top)}"):
        try:
            options = _analysed(source, folder)
            netlist = _ghdl(folder, "--synth", *options, *_SYNTHESIZE, source.top)
            try:
                types = _ghdl(folder, "-r", *options, source.top, *_LIST_TYPES)
            except ToolFailure as failure:
                # The types are listed first, and then the processes start on ports that have no values.
                if "ghdl_rtik_architecture" not in failure.output or "GHDL Bug occurred" in failure.output:
                    raise
                types = failure.output
        except ToolFailure as failure:
            raise _explained(source, failure) from None
    return Dumps(netlist, types)
