"""Passes the integers of a subprogram through `bounded` of helpers.vhd, so that the netlist shows their ranges.

GHDL lists no types for what a subprogram declares, and a 6 fits the three bits of `range 0 to 5`.
"""

import re

from hdl.frontend.vhdl.text import HELPERS, LITERAL, STRING, WITHIN, Files, items, names_in, whole

_MARK = re.compile(
    rf"{LITERAL}"
    rf"|\b(?:function|procedure)\s+(?:\w+|{STRING})\s*(?P<formals>\((?:(?!\b(?:is|function|procedure)\b).)*?\))?"
    r"\s*(?:return\s+(?P<result>[\w.]+)\s+)?is\b(?!\s*(?:new\b|<>))"
    rf"|(?P<end>\bend\b(?!\s+(?:if|case|loop|record|units|protected)\b)(?:[\w\s]|{STRING})*;)",
    re.IGNORECASE | re.DOTALL,
)
_TYPE = re.compile(r"\b(?:sub)?type\s+(\w+)\s+is\s+(?:[\w.]+\.)?(\w+)", re.IGNORECASE)
_FORMAL = re.compile(r"\s*(?:constant\s)?(\w+(?:\s*,\s*\w+)*)\s*:\s*(?:in\s)?(.*?)(?::=.*)?", re.IGNORECASE | re.DOTALL)
_VARIABLE = re.compile(r"\b(?:variable|constant)\s([\w\s,]+):([^;]*?)(?::=([^;]*))?;", re.IGNORECASE)
_DECLARED, _READ = re.compile(r"([\w\s,]+):"), re.compile(r"(\w+)\b(?!')")
_RETURN = re.compile(rf"{LITERAL}|\breturn\b(?P<value>{WITHIN}*);", re.IGNORECASE)
# Any value that fits the bits of these is in their range.
_FULL = ("integer", "natural")


def _integer_types(design: str) -> set[str]:
    """The names that stand for integers wherever they are declared."""
    declared, names = _TYPE.findall(design), {*_FULL, "positive"}
    while more := {name for name, _ in declared} - names - {name for name, base in declared if base not in names}:
        names |= more
    return names


def _is_bounded(subtype: str, integers: set[str]) -> bool:
    mark, *constraint = subtype.lower().split(maxsplit=1) or [""]
    return mark.rpartition(".")[2] in integers and (bool(constraint) or mark not in _FULL)


def _bounded(value: str, subtype: str) -> str:
    return f" {HELPERS}.bounded({value}, {subtype}'low, {subtype}'high)"


def _named(name: str, subtype: str) -> str:
    """Only a name has the attributes that give the bounds."""
    return f" subtype smallreg_range_{name} is {' '.join(subtype.split())}; "


def _with_variables(body: str, arguments: set[str], integers: set[str]) -> str:
    """Each is checked in its declaration, and after each assignment."""
    for found in reversed(list(_VARIABLE.finditer(body))):
        names, subtype, first = re.findall(r"\w+", found[1]), found[2], found[3]
        # A constant that reads no argument may serve where a call cannot, as in the choice of a `case`.
        is_fixed = found[0].lower().startswith("constant") and arguments.isdisjoint(names_in(_READ, first or ""))
        if is_fixed or not _is_bounded(subtype, integers):
            continue
        own, declaration, rest = f"smallreg_range_{names[0]}", found[0], body[found.end() :]
        if first:
            declaration = f"{body[found.start() : found.start(3)]}{_bounded(first, own)};"
        for name in names:
            assignment = rf"(?i)(?:(?<=[;:>])|\b(?:begin|then|else|loop)\b)\s*{name}\s*:={WITHIN}*;"
            rest = re.sub(assignment, rf"\g<0> {name} :={_bounded(name, own)};", rest)
        body = body[: found.start()] + _named(names[0], subtype) + declaration + rest
    return body


def _renamed(body: str, name: str, new: str) -> str:
    """Wherever `name` is read, and is no field, formal or part of a literal."""
    use = rf"(?i)({LITERAL})|(?<![\w.']){name}\b(?!\s*(?:=>|['\"]))"
    return re.sub(use, lambda found: found[1] or new, body)


def _with_arguments(body: str, formals: str, integers: set[str]) -> str:
    """An argument cannot be assigned, so the body reads a checked constant in its place."""
    for found in filter(None, (_FORMAL.fullmatch(formals[part]) for part in items(formals, 1, ";"))):
        for name in re.findall(r"\w+", found[1]) if _is_bounded(found[2], integers) else ():
            is_declared_again = re.search(rf"(?i)\bfor\s+{name}\b|\b{name}\s*(?:,[\w\s,]*)?:(?!=)", body)
            if not is_declared_again:
                own, checked = f"smallreg_range_{name}", f"smallreg_checked_{name}"
                body = _renamed(body, name, checked)
                body = f"{_named(name, found[2])}constant {checked} : {own} :={_bounded(name, own)};{body}"
    return body


def _checked(heading: re.Match[str], body: str, integers: set[str]) -> str:
    formals, result = heading["formals"] or "", heading["result"] or ""
    body = _with_variables(body, names_in(_DECLARED, formals), integers)
    if _is_bounded(result, integers):
        body = _RETURN.sub(lambda own: f"return{_bounded(own['value'], result)};" if own["value"] else own[0], body)
    return _with_arguments(body, formals, integers)


def _rewritten(code: str, integers: set[str]) -> str:
    parts, headings, done = list[str](), list[re.Match[str]](), 0
    for mark in _MARK.finditer(code):
        if mark["end"] and headings:
            heading = headings.pop()
            # What a subprogram inside another declares would get mixed up with the names around it.
            if heading.end() >= done:
                parts += code[done : heading.end()], _checked(heading, code[heading.end() : mark.start()], integers)
                done = mark.start()
        elif mark[0].lower().startswith(("function", "procedure")):
            headings.append(mark)
    return "".join(parts) + code[done:]


def with_bounds(files: Files) -> Files:
    integers = _integer_types(whole(files))
    return {copy: _rewritten(code, integers) for copy, code in files.items()}
