"""Stand-ins for the operators that GHDL's synthesizer builds otherwise than the standard defines them.

It cuts an integer to the width of the vector that it is compared with, so that `count < 16` is false for four bits,
and does not cut one that it multiplies by. It swaps the operands of `integer - signed`, gives `sra` a sign where there
is none, misorders plain vectors, and gives `find_leftmost` too few bits. A function that is declared in an architecture
hides that of a package, so each architecture gets these, in terms of the sound operators.
"""

import re
from collections.abc import Iterator

from hdl.frontend.vhdl.text import Files, whole

_BODY = re.compile(r"\b(?:architecture\s+\w+\s+of|package\s+body)\s+(\w+)\s+is\b", re.IGNORECASE)
_CLAUSES = r"((?:\b(?:library|use|context)\s[\w\s.,]+;\s*)+)"
_UNIT = re.compile(rf"{_CLAUSES}(?:entity|package(?:\s+body)?|architecture\s+\w+\s+of)\s+(\w+)", re.IGNORECASE)
_CONTEXT = re.compile(rf"\bcontext\s+(\w+)\s+is\s+{_CLAUSES}")
_OPERATOR = re.compile(r'\bfunction\s+("[^"]+")\s*\([^:)]*:\s*(?:in\s+)?([\w.]+)(?:[^:)]*:\s*(?:in\s+)?([\w.]+))?')
_BASES = {"natural": "integer", "std_ulogic_vector": "std_logic_vector"}
_PACKAGE = "ieee.numeric_std."
_VECTOR = "ieee.std_logic_1164.std_logic_vector"
_DIFFERENCE = '@"-"(@to_signed(l, r\'length), @signed(r))'
# GHDL 2.0 lacks this one, with which many an LFSR is written.
_PARITY = (
    f"function xor_reduce(l : {_VECTOR}) return std_ulogic is variable sum : std_ulogic := '0'; "
    "begin for i in l'range loop sum := sum xor l(i); end loop; return sum; end;"
)
_ORDERS = ("<", "<=", ">", ">=")
_COMPARISONS = ("=", "/=", *_ORDERS)


def _function(name: str, left: str, right: str, result: str, value: str, first: str = "") -> str:
    """`@` stands for the package, and `l` and `r` for the operands. The statements `first` may return early."""
    text = f"function {name}(l : {left}; r : {right}) return {result} is begin {first} return {value}; end;"
    return text.replace("@", _PACKAGE)


def _compared(vector: str, integer: str, as_vector: str, as_integer: str) -> Iterator[str]:
    """The comparisons of these two types, in either order. `as_vector` and `as_integer` convert `{v}` and `{i}`."""
    for name in (f'"{operator}"' for operator in _COMPARISONS):
        # GHDL 2.0 has no `/=` for constant vectors.
        sound = 'not @"="' if name == '"/="' else f"@{name}"
        for left, right, one, other in ((vector, integer, "l", "r"), (integer, vector, "r", "l")):
            operands = {one: as_vector.format(v=one), other: as_integer.format(v=one, i=other)}
            yield _function(name, left, right, "boolean", f"{sound}({operands['l']}, {operands['r']})")


def _numeric() -> Iterator[str]:
    for kind, integer in (("unsigned", "natural"), ("signed", "integer")):
        vector = f"@{kind}"
        yield from _compared(vector, integer, "{v}", f"@to_{kind}({{i}}, 32)")
        yield _function('"*"', vector, integer, vector, f'@"*"(l, @to_{kind}(r, l\'length))')
        yield _function('"*"', integer, vector, vector, f'@"*"(@to_{kind}(l, r\'length), r)')
        for name, way, back in (('"sra"', "right", "left"), ('"sla"', "left", "right")):
            backwards = f"if r < 0 then return @shift_{back}(l, -r); end if;"
            yield _function(name, vector, "integer", vector, f"@shift_{way}(l, r)", backwards)
    yield _function('"-"', "integer", "@signed", "@signed", _DIFFERENCE)
    wide = "@\"mod\"(@resize(l, l'length + 32), @to_signed(r, l'length + 32))"
    yield _function('"mod"', "@signed", "integer", "@signed", f"@resize({wide}, l'length)")
    wide = '@"/"(@to_signed(l, r\'length + 32), r)'
    yield _function('"/"', "integer", "@signed", "@signed", f"@resize({wide}, r'length)")


def _ordering(vector: str, converted: str) -> Iterator[str]:
    """Of two vectors that begin alike, the shorter is the lesser."""
    padded = f"@shift_left(@resize(@unsigned({converted}), l'length + r'length + 16), {{1}}'length + 16)"
    padded = f'@"+"({padded}, {{0}}\'length)'
    for name in (f'"{operator}"' for operator in _ORDERS):
        yield _function(name, vector, vector, "boolean", f"@{name}({padded.format(*'lr')}, {padded.format(*'rl')})")


def _stand_ins(context: str, searches: list[str]) -> Iterator[str]:
    """Those for the packages that `context` uses. The packages of Synopsys cut an integer to the vector and a sign."""
    used = set(re.findall(r"\.(\w+)(?:\.all\b|\s*;)", context))
    if used & {"numeric_std", "ieee_std_context"}:
        yield from (*_numeric(), *searches)
    elif "std_logic_arith" in used:
        for result in ("signed", _VECTOR):
            yield _function('"-"', "integer", "signed", result, f"{result}({_DIFFERENCE})")
    if "std_logic_misc" in used:
        yield _PARITY
    if "numeric_std_unsigned" in used:
        yield from _compared("std_ulogic_vector", "natural", "@unsigned({v})", "@to_unsigned({i}, 32)")
    elif "std_logic_unsigned" in used:
        with_sign = "@signed(@resize(@unsigned({v}), {v}'length + 1))"
        yield from _compared(_VECTOR, "integer", with_sign, "@to_signed({i}, {v}'length + 1)")
    elif "std_logic_signed" in used:
        yield _function('"-"', "integer", _VECTOR, _VECTOR, f"{_VECTOR}({_DIFFERENCE})")
    elif used & {"std_logic_1164", "ieee_std_context"}:
        yield from _ordering(_VECTOR, "{0}")
    if "std_logic_1164" in used and "numeric_bit_unsigned" not in used:
        yield from _ordering("bit_vector", "ieee.std_logic_1164.to_stdlogicvector({0})")


def _searches(design: str) -> Iterator[str]:
    """These are new in VHDL-2008, so they are only added where the design calls them and has none of its own."""
    for name, order in (("find_leftmost", "range"), ("find_rightmost", "reverse_range")):
        if name in design and not re.search(rf"\bfunction\s+{name}\b", design):
            search = f"for i in l'{order} loop if l(i) = r then return i; end if; end loop;"
            for vector in ("@unsigned", "@signed"):
                yield _function(name, vector, "std_ulogic", "integer", "-1", search)


def _contexts(design: str) -> dict[str, str]:
    """The name of each entity and package -> the clauses that hold in it and in its bodies."""
    contexts: dict[str, str] = {}
    declared, (_, *parts) = dict(_CONTEXT.findall(design)), _UNIT.split(design)
    for clauses, name, rest in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        named = (declared.get(each, "") for each in re.findall(r"\bwork\.(\w+)", clauses))
        contexts[name] = contexts.get(name, "") + clauses + "".join([*named, *re.findall(r"\buse\s[^;]*;", rest)])
    return contexts


def _signatures(code: str) -> set[tuple[str, ...]]:
    """Each operator that `code` declares, with the types of its operands."""
    found = ((name, left, right or left) for name, left, right in _OPERATOR.findall(code))
    plain = ([part.rpartition(".")[2] for part in parts] for parts in found)
    return {tuple(_BASES.get(part, part) for part in parts) for parts in plain}


def with_sound_operators(files: Files) -> Files:
    """The same `files`, with the stand-ins on the first line of each body."""
    design = whole(files)
    # Where the design has such an operator of its own, that is the one that it means.
    contexts, searches, own = _contexts(design), list(_searches(design)), _signatures(design)

    def extended(heading: re.Match[str]) -> str:
        functions = _stand_ins(contexts.get(heading[1].lower(), ""), searches)
        return " ".join([heading[0], *(function for function in functions if own.isdisjoint(_signatures(function)))])

    return {name: _BODY.sub(extended, text) for name, text in files.items()}
