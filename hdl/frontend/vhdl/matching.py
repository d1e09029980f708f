"""Writes each matching `case?` as an `if`. GHDL 2.0 takes it for a plain `case`, in which a `-` matches nothing."""

import re

_MARK = re.compile(
    r'"[^"\n]*"'
    r"|\b(?P<end>end\s+case\b(?:\s*\?)?)"
    r"|\bcase\b(?P<matching>\s*\?)?(?P<subject>[^;]*?)\bis\b"
    r"|\bwhen\b(?P<choices>[^;]*?)=>",
    re.IGNORECASE,
)
_BEFORE_CHOICES = re.compile(r"(;|=>|\bis)\s*\Z", re.IGNORECASE)


def without_matching_cases(code: str) -> str:
    """`code` has no comments. Lines keep their numbers."""
    if not re.search(r"\bcase\s*\?", code, re.IGNORECASE):
        return code
    # What each open case tests, or None for a plain one.
    subjects: list[str | None] = []

    def rewritten(mark: re.Match[str]) -> str:
        line_ends = "\n" * mark[0].count("\n")
        if mark["subject"] is not None:
            subjects.append(mark["subject"].replace("\n", " ") if mark["matching"] else None)
            return f"if false then{line_ends}" if mark["matching"] else mark[0]
        if mark["end"] and subjects:
            return f"end if{line_ends}" if subjects.pop() else mark[0]
        # A conditional assignment has a `when` too.
        if not (mark["choices"] and subjects and subjects[-1] and _BEFORE_CHOICES.search(code, 0, mark.start())):
            return mark[0]
        if mark["choices"].strip().lower() == "others":
            return f"else {line_ends}"
        tests = (f"(?? (({subjects[-1]}) ?= ({choice})))" for choice in mark["choices"].split("|"))
        return f"elsif {' or '.join(tests)} then "

    return _MARK.sub(rewritten, code)
