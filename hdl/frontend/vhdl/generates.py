"""Gives each `elsif` and `else` of an `if generate` a statement of its own. GHDL 5 lists the types of the wrong one."""

import re

from hdl.frontend.source.copies import line_ends
from hdl.frontend.vhdl.text import HELPERS, LITERAL, WITHIN

# What stands before the label of such a statement. It is taken out again of all that GHDL prints.
PREFIX = re.compile(r"smallreg_branch\d+_")
_CONDITION = rf"(?:(?!\b(?:then|generate)\b){WITHIN})*?"
_MARK = re.compile(
    rf"{LITERAL}"
    r"|(?P<end>\bend\s+generate\b\s*\w*)"
    rf"|\b(?:(?P<label>\w+)\s*:\s*if|(?P<branch>elsif|else))\b(?P<alternative>\s*\w+\s*:)?(?P<test>{_CONDITION})\bgenerate\b"
    r"|(?P<other>\bgenerate\b)",
    re.IGNORECASE,
)


def without_branches(code: str) -> str:
    if not re.search(r"\bgenerate\b", code, re.IGNORECASE):
        return code
    # The label of each open statement, and the conditions that it has had so far.
    statements: list[tuple[str, list[str]]] = []

    def rewritten(mark: re.Match[str]) -> str:
        test = f"{HELPERS}.holds({(mark['test'] or '').strip() or 'true'})".replace("\n", " ")
        if mark["label"] or mark["other"]:
            statements.append((mark["label"], [test]))
        elif mark["end"] and statements:
            statements.pop()
            return "end generate" + line_ends(mark[0])
        elif mark["branch"] and statements:
            label, earlier = statements[-1]
            condition = "".join(f"not {each} and " for each in earlier) + test
            heading = f"smallreg_branch{len(earlier)}_{label} : if {mark['alternative'] or ''} {condition} generate"
            earlier.append(test)
            return "end generate; " + heading.replace("\n", " ") + line_ends(mark[0])
        return mark[0]

    return _MARK.sub(rewritten, code)
