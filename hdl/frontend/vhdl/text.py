"""VHDL as text: what the rewritings of a user's files share. They all keep the numbers of the lines."""

import re
from collections.abc import Iterator

from hdl.frontend.source.copies import line_ends, separated

# The code of each copy, by its name.
Files = dict[str, str]
STRING = r'"[^"\n]*"'
LITERAL = rf"{STRING}|'.'"
# A literal, or any other character within a statement. If it could be split again, a search might take for ever.
WITHIN = rf"(?>{LITERAL}|[^;])"
# The copies call the functions of this package, which is ours.
HELPERS, HELPERS_FILE = "work.smallreg_helpers", "helpers.vhd"
_COMMENT = re.compile(rf"({LITERAL})|--[^\n]*|/\*[\s\S]*?\*/")
_PRAGMA = r"--[ \t]*(?:pragma|synopsys|synthesis|rtl_synthesis)[ \t]+(?:translate|synthesis)[_ ]"
_SIMULATED = re.compile(rf"{_PRAGMA}off\b[\s\S]*?{_PRAGMA}on\b[^\n]*", re.IGNORECASE)
# A process that runs once and sets nothing, such as one that prints the generics. GHDL 2.0 cannot read it.
_CALL = r"(?:;|=>|\b(?:begin|then|else|loop))\s*(?!(?:[ho]?write\w*|\w*if|while|case|report|null|wait)\b)[\w.]+\s*[(;]"
_PRINTING = re.compile(
    rf"\b\w+\s*:\s*process\b(?:(?!\b(?:wait|assert|process)\b|[<:]=|{_CALL})[\s\S])*\bwait\s*;\s*end\s+process\b[^;]*;",
    re.IGNORECASE,
)
_MARK = re.compile(rf"(?<!\w)'.'|{STRING}|[();,]")


def code_of(text: str) -> str:
    """`text` without its comments, and without what is only for simulation."""
    text = _SIMULATED.sub(lambda found: line_ends(found[0]), text)
    text = _COMMENT.sub(lambda found: found[1] or " " + line_ends(found[0]), text)
    text = _PRINTING.sub(lambda found: line_ends(found[0]), text)
    # GHDL counts a tab as several columns.
    return re.sub(r"[^\S\n]", " ", text) + "\n"


def whole(files: Files) -> str:
    """The design as one text, in lower case."""
    return "\n".join(files.values()).lower()


def items(code: str, start: int, separator: str) -> Iterator[slice]:
    """The parts between separators, from `start` to the bracket that closes there.

    >>> [part.start for part in items("f(a, g(b, c), ',') + 1", 2, ",")]
    [2, 4, 13]
    """
    return separated(_MARK, code, start, separator)


def names_in(pattern: re.Pattern[str], code: str) -> set[str]:
    """The words in all groups of `pattern`, wherever it matches."""
    return {name.lower() for found in pattern.finditer(code) for name in re.findall(r"\w+", " ".join(found.groups("")))}
