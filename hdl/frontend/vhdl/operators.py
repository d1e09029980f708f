"""Stand-ins for the operators that the synthesizer of GHDL 2.0 builds otherwise than the standard defines them.

It cuts an integer to the width of the vector that it is compared with, so that `count < 16` is false for four bits.
It also swaps the operands of `integer - signed`, orders plain vectors as if they had a sign, and gives `find_leftmost`
too few bits. A function that is declared in an architecture hides that of a package, so each architecture gets
these, in terms of the sound operators.
"""

import re
from collections.abc import Iterator, Mapping

_BODY = re.compile(r"\b(?:architecture\s+\w+\s+of|package\s+body)\s+(\w+)\s+is\b", re.IGNORECASE)
_CLAUSES = r"((?:\b(?:library|use|context)\s[\w\s.,]+;\s*)+)"
_UNIT = re.compile(rf"{_CLAUSES}(?:entity|package(?:\s+body)?|architecture\s+\w+\s+of)\s+(\w+)", re.IGNORECASE)
_NUMERIC = re.compile(r"\bieee\.(numeric_std\.all|ieee_std_context)\b", re.IGNORECASE)
_VECTORS_AS_NUMBERS = re.compile(r"\b(std_logic_(un)?signed|numeric_std_unsigned)\b", re.IGNORECASE)
_OWN_OPERATOR = re.compile(r'\bfunction\s+"([^"]+)"\s*\([^)]*\b(?:(?:un)?signed|std_u?logic_vector)\b', re.IGNORECASE)
_PACKAGE = "ieee.numeric_std."
_ORDERS = ("<", "<=", ">", ">=")


def _function(name: str, left: str, right: str, result: str, value: str) -> str:
    """`@` stands for the package, and `l` and `r` for the operands."""
    text = f"function {name}(l : {left}; r : {right}) return {result} is begin return {value}; end;"
    return text.replace("@", _PACKAGE)


def _numeric() -> Iterator[str]:
    for operator in ("=", "/=", *_ORDERS):
        for vector, integer in (("unsigned", "natural"), ("signed", "integer")):
            name = f'"{operator}"'
            yield _function(name, f"@{vector}", integer, "boolean", f"@{name}(l, @to_{vector}(r, 32))")
            yield _function(name, integer, f"@{vector}", "boolean", f"@{name}(@to_{vector}(l, 32), r)")
    yield _function('"-"', "integer", "@signed", "@signed", '@"-"(@to_signed(l, r\'length), r)')
    yield _function('"*"', "@signed", "integer", "@signed", '@"*"(l, @to_signed(r, l\'length))')
    yield _function('"*"', "integer", "@signed", "@signed", '@"*"(@to_signed(l, r\'length), r)')
    wide = "@\"mod\"(@resize(l, l'length + 32), @to_signed(r, l'length + 32))"
    yield _function('"mod"', "@signed", "integer", "@signed", f"@resize({wide}, l'length)")


def _ordering() -> Iterator[str]:
    """Of two vectors that begin alike, the shorter is the lesser."""
    vector = "ieee.std_logic_1164.std_logic_vector"
    zeros = "@to_unsigned(0, {}'length)"
    left, right = (
        f"@unsigned'(@unsigned({one}) & {zeros.format(other)} & @to_unsigned({one}'length, 16))"
        for one, other in ("lr", "rl")
    )
    for operator in _ORDERS:
        yield _function(f'"{operator}"', vector, vector, "boolean", f'@"{operator}"({left}, {right})')


def _searches(design: str) -> Iterator[str]:
    """These are new in VHDL-2008, so they are only added where the design calls them and has none of its own."""
    for name, order in (("find_leftmost", "range"), ("find_rightmost", "reverse_range")):
        if name in design and not re.search(rf"\bfunction\s+{name}\b", design):
            search = f"begin for i in l'{order} loop if l(i) = r then return i; end if; end loop;"
            for vector in ("@unsigned", "@signed"):
                yield _function(name, vector, "std_ulogic", "integer", "-1").replace("begin", search)


def _contexts(design: str) -> dict[str, str]:
    """The name of each entity and package -> the library and use clauses in front of it and of its bodies."""
    contexts: dict[str, str] = {}
    for clauses, name in _UNIT.findall(design):
        contexts[name.lower()] = contexts.get(name.lower(), "") + clauses
    return contexts


def with_sound_operators(files: Mapping[str, str]) -> dict[str, str]:
    """The same `files`, with the stand-ins on the first line of each body that sees numeric_std."""
    design = "\n".join(files.values())
    contexts, searches = _contexts(design), list(_searches(design.lower()))
    # Where the design has such an operator of its own, that is the one that it means.
    own = tuple(f'function "{name.lower()}"' for name in _OWN_OPERATOR.findall(design))

    def extended(heading: re.Match[str]) -> str:
        context = contexts.get(heading[1].lower(), "")
        if not _NUMERIC.search(context):
            return heading[0]
        functions = [*_numeric(), *searches, *([] if _VECTORS_AS_NUMBERS.search(context) else _ordering())]
        return " ".join([heading[0], *(function for function in functions if not function.startswith(own))])

    return {name: _BODY.sub(extended, text) for name, text in files.items()}
