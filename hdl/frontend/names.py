"""Finds what the names in a user's expression mean, whichever reader made the netlist."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import pyslang
from pyslang import Diags, ast, syntax

from fsm.base.errors import SmallregError, quoted
from hdl.frontend.expressions import Translator, as_typed
from hdl.frontend.schematic import Schematic
from hdl.frontend.source.elaboration import HELD, HOLDER, NAMES, Elaborated, dimensions, elements, path_of, signals_in
from hdl.frontend.source.syntax import expression_tree
from hdl.frontend.variables import NAMED_RAM_BITS, Net, Tap, Variable, taps_of, unknown_name
from hdl.netlist.builder import NetlistBuilder
from hdl.netlist.nodes import Bit, Bits

_ROW = re.compile(r"(.+)\[(\d+)\]")
_PLAIN_PATH = re.compile(r"[\w$.\[\]:]+")
_UNKNOWN = (Diags.UndeclaredIdentifier, Diags.TypoIdentifier, Diags.CouldNotResolveHierarchicalPath)


class _Expression(NamedTuple):
    """An expression that is `bound` in `design`. It lives as long as that and the `tree` of its syntax."""

    bound: Any
    design: Elaborated
    tree: Any


class _UnknownName(SmallregError):
    """One scope lacks a name, and another may have it."""


def declared(text: str) -> Elaborated:
    """A scope with the declarations in `text`."""
    modules = f"module names;\n{text}\nendmodule\nmodule {HOLDER}; names {HELD}(); endmodule\n"
    return Elaborated(syntax.SyntaxTree.fromText(modules, pyslang.SourceManager()))


def with_whole_names(text: str, names: Iterable[str], *, has_fields: bool) -> str:
    r"""`text` with each of the `names` as one escaped identifier, dots and all.

    The longest wins, since `bus` and `bus.data` may both be signals. If they have fields, those are escaped too.

    >>> with_whole_names("u.r.reg > 1.5", ["u", "u.r"], has_fields=True)
    '\\u.r .\\reg  > 1.5'
    """
    known = "|".join(re.escape(name) for name in sorted(names, key=len, reverse=True) if name in text) or "(?!)"
    name = rf"(?<![\w$.'\\])(?:{known})(?![\w$])"
    return re.sub(rf"{name}|(?<=\.)[a-z]\w*" if has_fields else rf"{name}(?!\.)", r"\\\g<0> ", text)


def _as_plain_vectors(variables: Mapping[str, Variable], text: str) -> tuple[Elaborated, str]:
    """A scope with the variables that `text` names, and `text` as it is written for that scope."""
    rows: dict[str, list[int]] = {}
    for row in filter(None, map(_ROW.fullmatch, variables)):
        rows.setdefault(row[1], []).append(int(row[2]))
    declarations = {}
    for name in (name for name in (*variables, *rows) if name in text and " " not in name):
        word = variables.get(name) or variables[f"{name}[{rows[name][0]}]"]
        shape = "" if name in variables else f"[{min(rows[name])}:{max(rows[name])}]"
        last = word.first + word.step * (word.width - 1)
        declarations[name] = f"logic {'signed' * word.is_signed} [{last}:{word.first}] \\{name} {shape};"
    return declared("\n".join(declarations.values())), with_whole_names(text, declarations, has_fields=False)


def _bound(design: Elaborated, tree: Any) -> Any:
    # An argument of $unsigned has the width and the sign that it has by itself.
    binder = design.compilation.getSystemSubroutine("$unsigned")
    return binder.bindArgument(0, ast.ASTContext(design.scope, ast.LookupLocation.max), tree.root, [])


class NameResolver:
    """The `variables` of a netlist. They have the types that `design` declares, or else they are plain vectors.

    `absent(name)` explains a variable that is declared but is not among them, if it can. `spelt(text)` is an
    expression as it is written for `design`.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        design: Elaborated | None = None,
        absent: Callable[[str], str | None] = lambda name: None,
        spelt: Callable[[str], str] = str,
    ) -> None:
        self.variables, self._design, self._absent, self._spelt = variables, design, absent, spelt
        self._meanings: dict[str, Variable | _Expression] = {}

    def _in(self, text: str, design: Elaborated, spelt: str) -> _Expression:
        try:
            tree = expression_tree(spelt, design.sources)
        except SmallregError as refusal:
            raise _UnknownName(str(refusal).replace(quoted(spelt, 80), quoted(text, 80))) from None
        if not (expression := _bound(design, tree)).bad:
            if not expression.type.isFixedSize or not expression.type.bitstreamWidth:
                raise SmallregError(f"{quoted(text, 80)} has no bits")
            return _Expression(expression, design, tree)
        # Only an elaboration that has not ended takes further errors.
        again, buffer = Elaborated(design.tree), tree.root.sourceRange.start.buffer
        _bound(again, tree)
        own = [each for each in again.compilation.getAllDiagnostics() if each.location.buffer == buffer]
        error = max(own, key=lambda each: each.isError(), default=None)
        if error is None or error.code in _UNKNOWN:
            name = text if error is None or _PLAIN_PATH.fullmatch(text) else str(error.args[0])
            # Of a whole path that is unknown, slang names only the first part.
            path = re.search(rf"(?<![\w.]){re.escape(name)}(?:(?:\[-?\d+\])?\.\w+)+", text)
            raise _UnknownName(str(unknown_name("net", path[0] if path else name, self.variables)))
        raise SmallregError(f"{quoted(text, 80)}: {again.worded(error)}")

    def _resolved(self, text: str) -> Variable | _Expression:
        refusal = None
        if self._design is not None:
            try:
                return self._in(text, self._design, self._spelt(text))
            except _UnknownName as unknown:
                refusal = unknown
        if text in self.variables:
            return self.variables[text]
        try:
            return self._in(text, *_as_plain_vectors(self.variables, text))
        except _UnknownName as unknown:
            raise SmallregError(str(refusal or unknown)) from None

    def _meaning(self, text: str) -> Variable | _Expression:
        if text not in self._meanings:
            self._meanings[text] = self._resolved(text.strip())
        return self._meanings[text]

    def _taps(self, symbol: Any) -> tuple[Tap, ...]:
        path, (indices, element) = path_of(symbol), dimensions(symbol.type)
        first = path + "".join(f"[{own[0]}]" for own in indices)
        if indices and first not in self.variables and symbol.type.bitstreamWidth > NAMED_RAM_BITS:
            raise SmallregError(f"the array {quoted(path, 80)} is past the limit of {NAMED_RAM_BITS:,} bits to name")
        found = [self.variables.get(name) for name in reversed(elements(path, indices))]
        if not all(variable and variable.width == element.bitstreamWidth for variable in found):
            raise SmallregError(self._absent(path) or f"{quoted(path, 80)} is no wire or register after synthesis")
        return tuple(tap for variable in found if variable for tap in taps_of(variable))

    def taps(self, texts: Iterable[str]) -> list[Tap]:
        """The bits of each variable that these expressions read."""
        taps: list[Tap] = []
        for meaning in map(self._meaning, texts):
            if isinstance(meaning, Variable):
                taps += taps_of(meaning)
            else:
                taps += (tap for signal in signals_in(meaning.bound) for tap in self._taps(signal))
        return taps

    def _described(self, expression: Any) -> str:
        if expression.kind in NAMES:
            return str(self.variables.get(path_of(expression.symbol)) or quoted(path_of(expression.symbol), 80))
        return quoted(as_typed(expression), 80) if expression.syntax else "what it selects from"

    def add_net(self, text: str, schematic: Schematic, builder: NetlistBuilder, bit_of: Callable[[Tap], Bit]) -> None:
        """Build the expression `text`, and keep it among the nets of `schematic`."""
        meaning, tapped = self._meaning(text), {bit_of(tap): tap for tap in reversed(self.taps([text]))}

        def undefined(width: int, what: str) -> Bits:
            return schematic.undefined_bits(builder, width, f"{what} in {quoted(text, 80)}")

        if isinstance(meaning, Variable):
            bits, is_signed = tuple(map(bit_of, taps_of(meaning))), meaning.is_signed
        else:
            expression, scope = meaning.bound, meaning.design.scope
            translator = Translator(
                builder, scope, lambda symbol: tuple(map(bit_of, self._taps(symbol))), undefined, self._described
            )
            bits, is_signed = _first_lowest(translator.value(expression), expression.type), expression.type.isSigned
        schematic.named = tapped | schematic.named
        schematic.nets[text] = Net(bits, tuple(map(tapped.get, bits)), is_signed)


def _first_lowest(bits: Bits, declared: Any) -> Bits:
    """A whole array as one number has its element with the least index lowest."""
    if not declared.isUnpackedArray:
        return bits
    span = declared.fixedRange
    width = len(bits) // span.width
    rows = [_first_lowest(bits[low : low + width], declared.arrayElementType) for low in range(0, len(bits), width)]
    return sum(rows if span.left >= span.right else reversed(rows), ())
