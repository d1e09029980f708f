"""Refuses Verilog that Yosys reads in one way, and a simulator or another synthesizer in another."""

import re

from fsm.base.errors import SmallregError, quoted

# Strings and escaped names come first, so that nothing inside them starts a comment.
_NOT_CODE = re.compile(r'"(?:\\.|[^"\\\n])*"|\\\S+|//[^\n]*|/\*.*?\*/|\(\*(?!\s*\)).*?\*\)', re.DOTALL)
_PRAGMA = re.compile(
    r"(//|/\*)\s*(synopsys|synthesis|pragma|cadence|ambit|exemplar|altera|xilinx|verilator(?!\s+lint_))\b",
    re.IGNORECASE,
)
# These steer the mapping to a device, and change no behaviour that the proof relies on.
_HARMLESS_ATTRIBUTES = {"rom_style", "ram_style", "no_rw_check", "keep", "dont_touch", "mark_debug", "src"}
_FUNCTION = re.compile(r"\bfunction\b.*?\bendfunction\b", re.DOTALL)
_UNSUPPORTED = {
    "a compiler directive": r"`(?!timescale\b|default_nettype\s+(?:none|wire)\b)\w*",
    "a system task or function": r"(?<![\w$])\$(?!(?:un)?signed\b)\w+",
    "a delay or a parameter list": r"#",
    "a name that reaches into another module": r"(?<![\w$])[\w$]+\]?\s*\.\s*[A-Za-z_]\w*",
    "an undefined value": r"'[sS]?[bBoOdDhH]\s*[0-9a-fA-F_]*[xXzZ?]",
    "a list of levels to wait for": r"@(?!\s*(?:\*|\(\s*(?:\*|posedge\b|negedge\b)))",
    "a construct for simulation or formal tools": (
        r"(?<![\w$])(?:initial|force|release|deassign|defparam|specify|task|assume|assert|restrict|cover|bind"
        r"|tri[01]|triand|trior|trireg|wand|wor|supply[01]|pullup|pulldown|highz[01])(?![\w$])"
    ),
}
_STATEMENT = re.compile(r"[^;]+")
_DECLARATION = re.compile(r"\b(?:assign|wire|reg|parameter|localparam)\b")
_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")


def _refusal(text: str, position: int, what: str, found: str) -> SmallregError:
    line = text.count("\n", 0, position) + 1
    return SmallregError(
        f"line {line} of the Verilog has {what}, {quoted(found)}, which the proof cannot follow; remove it"
    )


def _blank(match: re.Match[str]) -> str:
    return re.sub(r"[^\n]", " ", match[0])


def _screened(match: re.Match[str]) -> str:
    """A comment, string, attribute or escaped name as filler of the same length."""
    if pragma := _PRAGMA.match(match[0]):
        raise _refusal(match.string, match.start(), "a comment that tools obey", pragma[0])
    if match[0].startswith("(*"):
        for setting in re.sub(r'"[^"]*"', "", match[0][2:-2]).split(","):
            name = setting.partition("=")[0].strip()
            if name.lower() not in _HARMLESS_ATTRIBUTES:
                raise _refusal(match.string, match.start(), "an attribute", name)
    return "_" * len(match[0]) if match[0].startswith("\\") else _blank(match)


def screen(text: str, top: str) -> None:
    """Raise unless `text` has the module `top`, and means the same to every tool."""
    code = _NOT_CODE.sub(_screened, text)
    for what, pattern in _UNSUPPORTED.items():
        if found := re.search(pattern, code):
            raise _refusal(text, found.start(), what, found[0])
    for statement in _STATEMENT.finditer(_FUNCTION.sub(_blank, code)):
        equals = _EQUALS.search(statement[0])
        if equals and not _DECLARATION.search(statement[0]):
            raise _refusal(text, statement.start() + equals.start(), "a blocking assignment", "=")
    modules = re.findall(r"\bmodule\s+([\w$]+)", code)
    if not modules:
        raise SmallregError("the Verilog has no module; give the file that `emit` wrote")
    if top not in modules:
        raise SmallregError(
            f"the Verilog has no module {quoted(top)}; give the name that it was emitted with, "
            f"such as {quoted(modules[0])}"
        )
