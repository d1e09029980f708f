"""Finds the processes that read a signal which their sensitivity list lacks.

One with a clock need not list what it reads only at the edge, nor the value that an asynchronous control loads.
"""

import re
from collections.abc import Iterator, Mapping, Sequence

from hdl.frontend.vhdl.text import Files, items, names_in, whole

_PROCESS = re.compile(r"\bprocess\b\s*(?:\((.*?)\)\s*(?![\s,)(.]))?(.*?)\bend\s+(?:postponed\s+)?process\b", re.DOTALL)
_WAIT = re.compile(r"\bwait\s+on\b([^;]*?)(?:\buntil\b[^;]*)?;")
_EDGE = re.compile(r"\b(?:rising|falling)_edge\s*\(\s*(\w+)|(\w+)[\w.()]*\s*'\s*(?:event|stable)\b|\w_edge\s*\(")
_DECLARATION = re.compile(r"\bsignal\s+([\w\s,]+):|[(;]([\w\s,]+):\s*(?:in|out|inout|buffer)\b")
_ENTITY = re.compile(r"\bentity\s+(\w+)\s+is\b(.*?)\bend\b", re.DOTALL)
_PACKAGE = re.compile(r"\bpackage\s+(\w+)\s+is\b.*?\bend(?:\s+package)?(?:\s+\1)?\s*;", re.DOTALL)
_SHARED = re.compile(r"(?:;|\bis)\s*signal\s+([\w\s,]+):(?!\s*(?:in|out|inout)\b)")
_LOCAL = re.compile(r"\b(?:variable|constant)\s+([\w\s,]+):|\bfor\s+(\w+)\s+in\b")
_ALIAS = re.compile(r"\balias\s+(\w+)[^;]*?\bis\b([^;]*);")
# Only these can read a signal that is none of their arguments.
_SUBPROGRAM = re.compile(
    r"\b(?:impure\s+function|procedure)\s+(\w+)\s*(\((?:[^()]|\([^()]*\))*\))?[\w\s.]*?\bis\b"
    r"(.*?)\bend(?:\s+(?:function|procedure))?(?:\s+\1)?\s*;",
    re.DOTALL,
)
_STATEMENT = r"(?:;|\w\s*:|=>|\b(?:begin|then|else|loop))\s*(?!(?:if|elsif|while|assert|case|return)\b)"
_TARGET = re.compile(rf"{_STATEMENT}(?:(\w+)((?:\.\w+|\s*\([^;]*?\))*)|(\([\w\s,]+\)))\s*<=")
_BRANCH = re.compile(r"\bend\s+if\b|\b(if|elsif)\b([^;]*?)\bthen\b")
_CONDITIONAL = re.compile(r"\bwhen\b([^;]*?)\belse\b")
_PART = r"\.\w+|\s*\(\s*(\d+)\s*(?:(?:down)?to\s*(\d+)\s*)?\)"
# Neither a field, nor the name of one before `=>`, nor what only gives an attribute such as its length.
_READ = re.compile(rf"(?<![\w.'\"])([a-z]\w*)\b(?!\s*(?:['\"]|=>))({_PART})?")


def _parts(text: str) -> dict[str, set[str]]:
    """Each name in `text`, with the fields or the numbered elements that it selects. An empty one is the whole."""
    found: dict[str, set[str]] = {}
    for name, part, one, other in _READ.findall(text):
        ends = sorted(map(int, (one, other or one))) if one else None
        found.setdefault(name, set()).update(map(str, range(ends[0], ends[1] + 1)[: 2**12]) if ends else [part])
    return found


def _missing(read: str, listed: str, code: str) -> Iterator[str]:
    """The names in `read` that are not `listed`, or surely not in all the parts that are read."""
    own = _parts(listed)
    for name, parts in _parts(read).items():
        if name not in own:
            yield name
        elif "" not in own[name]:
            # To read a whole vector is to read all the elements that it declares.
            declared = re.search(rf"\b{name}\b[\w\s,]*:[\w\s.]+(\(\s*\d+\s+\w+\s+\d+\s*\))", code)
            if declared and "" in parts:
                parts |= _parts(name + declared[1])[name]
            if parts - {""} - own[name]:
                yield name


def _renamed(text: str, names: Mapping[str, str]) -> str:
    return re.sub(r"(?<![\w.])\w+", lambda name: names.get(name[0], name[0]), text)


def _inlined(body: str, subprograms: Sequence[tuple[str, str, str]]) -> str:
    """`body` with the statements of a subprogram in place of each call. One is declared before those that call it."""
    body = _SUBPROGRAM.sub("", body)
    for name, heading, statements in reversed(subprograms):
        formals = re.findall(r"(\w+)(?=\s*(?:,[\w\s,]*)?:(?!=))", heading)
        for call in reversed(list(re.finditer(rf"(?<![\w.]){name}\b\s*(\()?", body))):
            spans = list(items(body, call.end(), ",")) if call[1] else []
            given = [body[span].rpartition("=>") for span in spans]
            actuals = {own.strip() or formal: actual for formal, (own, _, actual) in zip(formals, given, strict=False)}
            end = spans[-1].stop + 1 if spans else call.end()
            body = body[: call.start()] + _renamed(statements, dict.fromkeys(formals, "") | actuals) + body[end:]
    return body


def _read_between_edges(body: str) -> Iterator[str]:
    """The texts in a clocked process that act without the clock, such as the test of an asynchronous reset."""
    # For each open `if`, the conditions that it has had so far.
    chains: list[list[str]] = []
    parts = ["", "", *_BRANCH.split(body)]
    for keyword, condition, statements in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if keyword == "if":
            chains.append([condition])
        elif keyword == "elsif" and chains:
            yield from chains[-1] if _EDGE.search(condition) else ()
            chains[-1].append(condition)
        elif chains:
            chains.pop()
        conditions = " ".join(condition for chain in chains for condition in chain)
        if _EDGE.search(conditions):
            continue
        for statement in (f";{each}" for each in statements.split(";")):
            if edge := _EDGE.search(statement):
                yield from _CONDITIONAL.findall(statement, 0, edge.start())
            elif _TARGET.search(statement):
                yield conditions or _TARGET.sub(r" \2 ", statement)


def _gap(process: re.Match[str], body: str, listed: str, signals: set[str]) -> tuple[str, set[str]] | None:
    """A signal that `process` reads and has not `listed`, with those that it drives."""
    # A signal has its old value until the process ends, so it must be listed even by the process that drives it.
    read = _TARGET.sub(r" \2 ", body)
    if edges := _EDGE.findall(body):
        # A process without a list of its own runs only after its `wait`, which has the edge.
        read = " ".join([*map("".join, edges), *(_read_between_edges(body) if process[1] else ())])
    missing = signals.intersection(_missing(read, listed, process.string)) - names_in(_LOCAL, body)
    driven = {name for target, _, aggregate in _TARGET.findall(body) for name in _parts(target + aggregate)}
    return (min(missing), driven) if missing else None


def incomplete_lists(files: Files) -> Iterator[tuple[str, int, str, set[str]]]:
    """The copy and the position of each, a signal that it lacks, and those that it drives."""
    design = whole(files)
    subprograms, ports = _SUBPROGRAM.findall(design), dict(_ENTITY.findall(design))
    in_packages = names_in(_SHARED, "".join(package[0] for package in _PACKAGE.finditer(design)))
    for copy, code in zip(files, map(str.lower, files.values()), strict=True):
        entities = re.findall(r"\barchitecture\s+\w+\s+of\s+(\w+)", code)
        signals = in_packages | names_in(_DECLARATION, code + "".join(ports.get(name, "") for name in entities))
        aliases = {name: own.strip() for name, own in _ALIAS.findall(code)}
        for process in _PROCESS.finditer(code):
            listed = _renamed(process[1] or ",".join(_WAIT.findall(process[2])), aliases)
            if listed.strip() not in ("", "all"):
                body = _renamed(_inlined(_ALIAS.sub(";", process[2]), subprograms), aliases)
                if gap := _gap(process, body, listed, signals):
                    yield copy, process.start(), *gap
