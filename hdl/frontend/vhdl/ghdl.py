"""Has GHDL elaborate a user's VHDL, and explains its refusals.

The Verilog that GHDL 2.0 writes is wrong for `when others`, signed division, shifts and more. So we take its own
dump of the netlist. That has no types, which come from its simulator's run-time type information.
"""

import re
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

from fsm.base.errors import SmallregError, quoted
from fsm.base.text import one_line
from hdl.base.tools import ToolFailure, command_for, run, showing_progress, workshop
from hdl.frontend.vhdl import data_files, generates, weak_levels
from hdl.frontend.vhdl.slices import with_plain_casts
from hdl.frontend.vhdl.source import CONFIGURED_INSTANCE, SYNOPSYS, VhdlSource
from hdl.frontend.vhdl.text import HELPERS_FILE

_HELPERS = Path(__file__).with_name(HELPERS_FILE)
_STANDARDS = ("--std=08", "--std=93c")
_LENIENT = ("-frelaxed", "-fsynopsys", "-fexplicit", "--mb-comments", "-fno-caret-diagnostics")
# The passes that are turned off drop signals which reach no port, and split arrays into memories without names.
_SYNTHESIZE = ("--out=dump", "--no-formal", "--latches", "-dc", "-dm", "-dm2", "-de")
_LIST_TYPES = ("--dump-rti", "--stop-time=0ns", "--assert-level=none", "--ieee-asserts=disable")
_ERROR = re.compile(
    r"^(\S+?:\d+):\d+:(?!warning|note|.*\((?:assertion|report) (?:note|warning))(?:error:)? *(.+)", re.M
)
_MISSING = re.compile(r'unit "(\w+)" not found|no declaration for "(\w+)"')
_BREAKDOWN = "GHDL Bug occurred"
# A warning that ends in the name of its option is about style, or is met again as a missing entity or a loop.
_WARNING = re.compile(r"^(smallreg_file\S+?:\d+:\d+):warning:(?! *\(in |.*\[-W[\w-]+\]$) *(.+)", re.MULTILINE)
# These leave the circuit as a simulator has it, or make a value undefined.
_HARMLESS = re.compile(
    r"never assigned|no assignment for|attribute|choice with meta-value|operands doesn't match|no operand of \?"
    r"|(metavalue|null|null argument|non logical value) detected|vector truncated|length mismatch|logical loop"
    r"|in an arithmetic operand|found in compare string"
)
# What some versions break down on, and the way around it.
_FRAGILE = {
    r"\bcase\b[^;]*?\bgenerate\b": "a `case generate`; write it with `if`",
    CONFIGURED_INSTANCE: "an instance of a configuration; write `entity work.NAME(ARCHITECTURE)`",
}


class Dumps(NamedTuple):
    """The `netlist` comes after the messages of the synthesizer."""

    netlist: str
    types: str


@cache
def _version(*command: str) -> str:
    return " ".join(run("GHDL", [*command, "--version"], Path()).split()[1:2])


def version() -> str:
    return _version(*command_for("ghdl"))


def _broken_down(source: VhdlSource, files: str) -> SmallregError:
    """GHDL does not say where."""
    for (pattern, advice), (copy, code) in product(_FRAGILE.items(), source.files.items()):
        if found := re.search(pattern, code, re.IGNORECASE):
            cause = f"GHDL {version()} breaks down, likely on {advice}"
            return SmallregError(f"{source.place_at(copy, found.start())}: {cause}")
    return SmallregError(
        f"{files}: GHDL {version()} breaks down on this; choose an entity below it with --top, or use another version"
    )


def _explained(source: VhdlSource, failure: ToolFailure) -> SmallregError:
    files = source.located(", ".join(list(source.files)[:8]))
    errors = _ERROR.findall(failure.output)
    if _BREAKDOWN in failure.output and not any(source.place(span) for span, _ in errors):
        return _broken_down(source, files)
    place, cause = next((error for error in errors if source.place(error[0])), errors[0] if errors else ("", ""))
    cause = one_line(
        source.located(cause.removesuffix(' in library "work"') or str(failure).rpartition("ghdl")[2]), 300
    )
    missing = _MISSING.search(cause)
    advice = "; if a file is missing, give it too" if missing else ""
    if missing and missing[1] in SYNOPSYS:
        advice = "; this GHDL was built without the packages of Synopsys, so give their files too, or use another"
    return SmallregError(f"{source.place(place) or files}: GHDL cannot read this: {cause}{advice}")


def _ghdl(folder: Path, *arguments: str) -> str:
    return generates.PREFIX.sub("", run("GHDL", [*command_for("ghdl"), *arguments], folder, with_errors=True))


def _analysed(source: VhdlSource, folder: Path) -> list[str]:
    """The options under which the files make a design."""
    failures = {}
    for standard in _STANDARDS:
        options, is_parsed = [standard, *_LENIENT], False
        try:
            _ghdl(folder, "-i", *options, _HELPERS.name, *source.files)
            is_parsed = True
            _ghdl(folder, "-m", *options, source.root)
            return options
        except ToolFailure as failure:
            failures[failure] = is_parsed, -len(_ERROR.findall(failure.output))
    # The standard that got furthest is the one that the files are written in.
    raise max(failures, key=failures.__getitem__)


def _types(folder: Path, *arguments: str) -> str:
    try:
        return _ghdl(folder, "-r", *arguments, *_LIST_TYPES)
    except ToolFailure as failure:
        # The types are listed first, and then the processes start on ports that have no values.
        if "ghdl_rtik_architecture" not in failure.output or _BREAKDOWN in failure.output:
            raise
        return generates.PREFIX.sub("", failure.output)


def _dumps(source: VhdlSource) -> Dumps:
    """GHDL runs again as long as it asks for new files."""
    with workshop(source.files | {_HELPERS.name: _HELPERS.read_text("ascii")}) as folder:
        options, supplied = _analysed(source, folder), set[str]()
        while True:
            try:
                netlist = _ghdl(folder, "--synth", *options, *_SYNTHESIZE, source.root)
                if not data_files.supply(netlist, source.folders, folder, supplied):
                    return Dumps(netlist, _types(folder, *options, source.root))
            except ToolFailure as failure:
                if not data_files.supply(failure.output, source.folders, folder, supplied):
                    raise


def _refuse_warnings(source: VhdlSource, output: str) -> None:
    """A warning that is not known to be harmless may say that the netlist is not the design."""
    for span, text in _WARNING.findall(output):
        if "choice with 'L' or 'H'" in text:
            if not (source.as_synthesized or weak_levels.EITHER_STRENGTH.search(source.line_at(span))):
                raise SmallregError(f"{source.place(span)}: {weak_levels.QUESTION}")
        elif not _HARMLESS.search(text):
            cause = f"GHDL may not build this as it is written, since it warns: {one_line(source.located(text), 300)}"
            raise SmallregError(f"{source.place(span)}: {cause}; write it more plainly")


def dumps(source: VhdlSource) -> Dumps:
    with showing_progress(f"elaborating {quoted(source.top)}"):
        while True:
            try:
                dumped = _dumps(source)
                break
            except ToolFailure as failure:
                plain = with_plain_casts(source.files)
                if _BREAKDOWN not in failure.output or plain == source.files:
                    raise _explained(source, failure) from None
                source.files = plain
    _refuse_warnings(source, dumped.netlist)
    return dumped
