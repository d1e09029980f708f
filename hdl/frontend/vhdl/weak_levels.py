"""Finds the 'H' and 'L' that a design uses. Synthesis takes them for '1' and '0', which to a simulator they are not.

Only GHDL knows whether such a literal is a level or a letter, and whether it is ever evaluated. So each goes through
`weak` of helpers.vhd, which reports it.
"""

import re
from collections.abc import Iterator
from functools import partial

from hdl.frontend.source.copies import line_of
from hdl.frontend.variables import AS_SYNTHESIZED
from hdl.frontend.vhdl.text import HELPERS, LITERAL, Files, names_in

QUESTION = f"a simulator tells 'H' and 'L' from '1' and '0', and synthesis does not; write '1' or '0', {AS_SYNTHESIZED}"
_OPERAND = r"[\w.]+(?:\s*\([^()]*\))?"
# A test for either strength of one level means the same to both.
EITHER_STRENGTH = re.compile(
    "|".join(
        rf"'{one}'\s*\|\s*'{other}'|(?<![\w.])(?P<a{one}>{_OPERAND})\s*=\s*'{one}'[\s)]*(?i:or)[\s(]*(?P=a{one})\s*=\s*'{other}'"
        for one, other in ("1H", "H1", "0L", "L0")
    )
)
# A choice must be a literal. GHDL warns of a weak one by itself.
_CHOICE = rf"(?i:\bwhen\b|\bto\b|\|)\s*(?:{LITERAL})|(?:{LITERAL})\s*(?i:=>|\||to\b)"
_LETTERS = r"(?i:\bconstant\b[\w\s,]+:\s*(?:character|string)\b[^;]*)"
_MARK = re.compile(
    rf"{EITHER_STRENGTH.pattern}|{_CHOICE}|{_LETTERS}"
    rf"""|'(?P<alone>[HL])'|(?<!\w)"(?P<before>[01XZ-]*)(?P<among>[HL])(?P<after>[01HLXZ-]*)"|{LITERAL}"""
)
_OWN_LITERAL = re.compile(r"(?i:\btype\s+\w+\s+is)\s*\([^;]*'[HL]'")
_REPORTED = re.compile(r"smallreg meets a weak level at (\S+)")
_ASSIGNED = re.compile(
    r"(?:^|=>|\b(?:begin|then|else|loop))\s*(\w+)(?:\.\w+|\s*\(.*?\))*\s*<=|\bsignal\s([\w\s,]+):", re.I
)


def _wrapped(copy: str, mark: re.Match[str]) -> str:
    if not (level := mark["alone"] or mark["among"]):
        return mark[0]
    call = f"""{HELPERS}.weak('{level}', "{copy}:{line_of(mark.string, mark.start())}:{mark.start()}")"""
    return f" {call}" if mark["alone"] else f'("{mark["before"]}" & {call} & "{mark["after"]}")'


def reporting(files: Files) -> Files:
    # The function cannot give a type of the design's own.
    if any(map(_OWN_LITERAL.search, files.values())):
        return files
    return {copy: _MARK.sub(partial(_wrapped, copy), code) for copy, code in files.items()}


def reported(output: str, files: Files) -> Iterator[tuple[str, set[str]]]:
    """The place of each that GHDL's `output` reports, and the signals that its statement sets, if it is so plain."""
    for place in dict.fromkeys(_REPORTED.findall(output)):
        for before in files[place.partition(":")[0]].split(f'"{place}"')[:-1]:
            yield place, names_in(_ASSIGNED, before.rpartition(";")[2])
