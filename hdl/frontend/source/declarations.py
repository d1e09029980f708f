"""What a user's Verilog declares: ports, types and names, as the standard reads them.

Yosys flattens every type to a vector of bits. So the source is also elaborated here, by slang, which takes
milliseconds and gives each error with its line.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product
from math import prod
from typing import Any, NamedTuple

import pyslang
from pyslang import Diags, ast, parsing, syntax

from fsm.base.errors import LimitError, SmallregError, quoted
from fsm.base.text import one_line
from hdl.base.tools import workshop
from hdl.frontend.source.verilog import VerilogSource, escaped
from hdl.frontend.variables import Tap, Variable
from hdl.netlist.nodes import Bits

# The top module is the instance `HELD` of a module of ours. That gives it parameters as Verilog does, with their
# signs and types, which the options of the tools do not.
HOLDER, HELD = "smallreg_holder", "held"
_FLAGS = (
    ast.CompilationFlags.AllowHierarchicalConst
    | ast.CompilationFlags.AllowUseBeforeDeclare
    | ast.CompilationFlags.AllowMergingAnsiPorts
    | ast.CompilationFlags.AllowBareValParamAssignment
    | ast.CompilationFlags.AllowUnnamedGenerate
    | ast.CompilationFlags.RelaxEnumConversions
    | ast.CompilationFlags.RelaxStringConversions
    | ast.CompilationFlags.IgnoreUnknownModules
)
_PRAGMAS = ("pragma", "synopsys", "synthesis", "xilinx")
_MOST_GENERATED = 2**16
_INDICES = re.compile(r"(\[-?\d+\])+$")
_ROW = re.compile(r"(.+)\[(-?\d+)\]")


class DeclaredPort(NamedTuple):
    """`direction` is `input`, `output` or `inout`."""

    direction: str
    type: Any

    @property
    def width(self) -> int:
        return int(self.type.bitstreamWidth)


def dimensions(declared: Any) -> tuple[list[range], Any]:
    """The indices of each unpacked dimension of a type, from left to right, and the type of its elements."""
    indices = []
    while declared.isUnpackedArray and declared.hasFixedRange:
        span = declared.fixedRange
        step = 1 if span.left <= span.right else -1
        indices.append(range(span.left, span.right + step, step))
        declared = declared.arrayElementType
    return indices, declared


def elements(name: str, indices: list[range]) -> list[str]:
    """The name of each element, from left to right.

    >>> elements("a", [range(1, -1, -1), range(2)])
    ['a[1][0]', 'a[1][1]', 'a[0][0]', 'a[0][1]']
    """
    return [name + "".join(f"[{index}]" for index in place) for place in product(*indices)]


def path_of(symbol: Any) -> str:
    """The name of a variable below the top module, as Yosys spells it."""
    path = symbol.hierarchicalPath.removeprefix(f"{HOLDER}.{HELD}.")
    return re.sub(r"\\(\S+) ", r"\1", path) if "\\" in path else str(path)


class Elaborated:
    """The module `HOLDER` in a syntax `tree`, elaborated. `scope` is the inside of the instance that it holds."""

    def __init__(self, tree: Any) -> None:
        options = ast.CompilationOptions()
        options.topModules, options.flags, options.maxGenerateSteps = {HOLDER}, _FLAGS, _MOST_GENERATED
        options.defaultTimeScale = pyslang.TimeScale.fromString("1ns/1ps")
        self.tree, self.sources = tree, tree.sourceManager
        # The compilation only borrows the names in its options.
        self._options, self.compilation = options, ast.Compilation(pyslang.Bag([options]))
        self.compilation.addSyntaxTree(tree)
        holders = self.compilation.getRoot().topInstances
        self.scope: Any = getattr(holders[0].body.find(HELD), "body", None) if holders else None

    def errors(self) -> list[Any]:
        """This ends the elaboration: later errors are not added."""
        diagnostics = self.compilation.getAllDiagnostics()
        errors = [each for each in diagnostics if each.isError() or each.code == Diags.ParameterDoesNotExist]
        self.compilation.unfreeze()
        return errors

    def worded(self, diagnostic: Any) -> str:
        return one_line(pyslang.DiagnosticEngine(self.sources).formatMessage(diagnostic), 300)


def _tree(text: str, folder: str) -> Any:
    preprocessing, lexing = parsing.PreprocessorOptions(), parsing.LexerOptions()
    preprocessing.additionalIncludePaths, preprocessing.predefines = [folder], ["SYNTHESIS", "YOSYS"]
    skipping = syntax.CommentHandler(syntax.CommentHandler.Kind.TranslateOff, "translate_on")
    lexing.commentHandlers = {pragma: {"translate_off": skipping} for pragma in _PRAGMAS}
    return syntax.SyntaxTree.fromText(text, pyslang.SourceManager(), HOLDER, "", pyslang.Bag([preprocessing, lexing]))


def _is_wrong(tree: Any) -> bool:
    return any(diagnostic.isError() for diagnostic in tree.diagnostics)


class Declarations:
    """The `ports` of the top module, and the `types` of the variables in and below it, by their paths.

    `errors` has what the standard forbids, each with its line, and syntax first. Yosys accepts some of that.
    """

    def __init__(self, source: VerilogSource) -> None:
        self.source = source
        # The files that end in `.v` are taken as Verilog-2005 only if they use the later keywords as names.
        self.is_2005 = False
        while True:
            self.design = self._elaborated()
            diagnostics = self.design.errors()
            if not self._supply_files(diagnostics):
                break
        for diagnostic in diagnostics:
            self._refuse_if_certain(diagnostic)
        misspelt = [diagnostic for diagnostic in self.design.tree.diagnostics if diagnostic.isError()]
        self.has_bad_syntax = bool(misspelt)
        self.errors = [f"{self.place(each.location)}: {self.design.worded(each)}" for each in misspelt or diagnostics]
        if self.design.scope is None:
            raise SmallregError(self.errors[0] if self.errors else f"{quoted(source.top)} is left out by an `ifdef")
        self.ports = dict(self._ports())
        self.types: dict[str, Any] = {}
        self.visit(dict.fromkeys((ast.SymbolKind.Net, ast.SymbolKind.Variable), self._declare))

    def visit(self, handlers: Mapping[Any, Any]) -> None:
        """Call the handler for its kind on each symbol, statement and expression of the elaborated design."""

        def skip_if_unused(block: Any) -> Any:
            return ast.VisitAction.Skip if block.isUninstantiated else ast.VisitAction.Advance

        if self.design.scope is not None:
            self.design.scope.visit(lookup_table={ast.SymbolKind.GenerateBlock: skip_if_unused, **handlers})

    def _declare(self, symbol: Any) -> None:
        self.types[path_of(symbol)] = symbol.type

    def listing(self) -> str:
        """All the user's files as one compilation unit."""
        old = '`begin_keywords "1364-2005"\n`include "{}"\n`end_keywords\n'
        forms = (
            (old if self.is_2005 and unit.endswith(".v") else '`include "{}"\n', unit) for unit in self.source.units
        )
        return "".join(form.format(unit) for form, unit in forms)

    def holder(self, ties: Mapping[str, Bits]) -> str:
        """The module `HOLDER`. It has the top module's inputs under their own names, but for the tied ones."""
        inputs, connections = [], []
        for name, port in self.ports.items():
            if port.direction != "input":
                continue
            if name in ties:
                value = f"{port.width}'b" + "".join(str(level) for _, level in reversed(ties[name]))
            else:
                value = f"\\port:{name} "
                inputs.append(f"input wire [{port.width - 1}:0] {value}")
            connections.append(f".{escaped(name)}({value if port.type.isIntegral else '{>>{' + value + '}}'})")
        instance = self.source.instance(HELD, ", ".join(connections))
        return f"module {HOLDER}({', '.join(inputs)});\n  {instance}\nendmodule\n"

    def _elaborated(self) -> Elaborated:
        holder = f"module {HOLDER}; {self.source.instance(HELD)} endmodule\n"
        with workshop(self.source.files) as folder:
            tree = _tree(self.listing() + holder, str(folder))
            if _is_wrong(tree) and not self.is_2005 and any(unit.endswith(".v") for unit in self.source.units):
                self.is_2005 = True
                older = _tree(self.listing() + holder, str(folder))
                self.is_2005 = len(older.diagnostics) < len(tree.diagnostics)
                tree = older if self.is_2005 else tree
        return Elaborated(tree)

    def _supply_files(self, diagnostics: list[Any]) -> bool:
        """Find the files whose names come from macros and parameters. Gives whether there were new ones."""
        missing = [each for each in diagnostics if each.code == Diags.CouldNotOpenIncludeFile]
        wanted = [(each.args[0], each.location, True) for each in missing]

        def note_memory_file(call: Any) -> None:
            if call.subroutineName in ("$readmemh", "$readmemb") and call.arguments:
                path = call.arguments[0].eval(ast.EvalContext(self.design.scope)).convertToStr().value
                wanted.append((path or "", call.sourceRange.start, False))

        self.visit({ast.ExpressionKind.Call: note_memory_file})
        supplied = [self.source.supply(path, self._copy_at(at), is_included) for path, at, is_included in wanted]
        return any(supplied)

    def _refuse_if_certain(self, diagnostic: Any) -> None:
        """Raise an error that no front end would get past."""
        place, code = self.place(diagnostic.location), diagnostic.code
        if code == Diags.CouldNotOpenIncludeFile:
            name = quoted(diagnostic.args[0], 80)
            raise SmallregError(f"{place}: cannot find {name} to include; give its folder with --include")
        if code in (Diags.MaxGenerateStepsExceeded, Diags.MaxInstanceArrayExceeded):
            raise LimitError(
                f"{place}: this makes more than the limit of {_MOST_GENERATED:,} copies; make fewer with --parameter"
            )
        if self._copy_at(diagnostic.location) != HOLDER or _is_wrong(self.design.tree):
            return
        if code == Diags.ParameterDoesNotExist:
            raise SmallregError(f"there is no parameter {quoted(diagnostic.args[0])}")
        if code == Diags.ParamHasNoValue:
            name = diagnostic.args[-1]
            raise SmallregError(f"the parameter {quoted(name)} has no default; give it with --parameter {name}=VALUE")
        # Yosys lets an instance set a parameter that the standard makes local.
        if self.source.parameters and code != Diags.AssignedToLocalBodyParam:
            cause = self.design.worded(diagnostic)
            raise SmallregError(f"a parameter does not fit: {cause}; a string needs double quotes")

    def _ports(self) -> Iterator[tuple[str, DeclaredPort]]:
        directions = {ast.ArgumentDirection.In: "input", ast.ArgumentDirection.Out: "output"}
        for port in self.design.scope.portList:
            if port.kind == ast.SymbolKind.InterfacePort:
                raise SmallregError(
                    f"{self.place(port.location)}: the port {quoted(port.name)} of the top module is an interface; "
                    "choose a module above it with --top"
                )
            if port.type.isError:
                raise SmallregError(self.errors[0] if self.errors else f"the port {quoted(port.name)} has no type")
            if port.name and port.type.bitstreamWidth:
                yield port.name, DeclaredPort(directions.get(port.direction, "inout"), port.type)

    def _copy_at(self, location: Any) -> str:
        sources = self.design.sources
        return str(re.split(r"[/\\]", sources.getFileName(sources.getFullyExpandedLoc(location)))[-1])

    def place(self, location: Any) -> str:
        """`file:line`, with the user's own name for the file."""
        if (copy := self._copy_at(location)) == HOLDER:
            return self.source.located(self.source.units[-1])
        sources = self.design.sources
        return self.source.located(f"{copy}:{sources.getLineNumber(sources.getFullyExpandedLoc(location))}")

    def module_at(self, place: str) -> str | None:
        """The module whose text has this `file:line`."""
        file, _, line = place.rpartition(":")
        spans = self._module_lines.get(file, {}) if line.isdigit() else {}
        return next((name for name, lines in spans.items() if int(line) in lines), None)

    @cached_property
    def _module_lines(self) -> dict[str, dict[str, range]]:
        files: dict[str, dict[str, range]] = {}
        for definition in self.design.compilation.getDefinitions():
            span = definition.syntax.sourceRange
            (file, _, first), (_, _, last) = (self.place(end).rpartition(":") for end in (span.start, span.end))
            if first.isdigit() and last.isdigit():
                files.setdefault(file, {})[definition.name] = range(int(first), int(last) + 1)
        return files

    def parts(self, flat: Variable, has_flat_rows: bool) -> list[Variable]:
        """A wire or a row of a memory from Yosys, as the source's variables or elements, the lowest bits first.

        Slang keeps an array in one wire, or in a memory with a row for each first index; the rightmost element is
        lowest. Yosys's own front end `has_flat_rows`: one for each element, numbered through all dimensions.
        """
        name, row = flat.name, None if flat.name in self.types else _ROW.fullmatch(flat.name)
        declared = self.types.get(row[1] if row else name)
        if declared is None:
            return [flat]
        indices, element = dimensions(declared)
        if row and len(indices) > 1 and has_flat_rows:
            # Versions of Yosys number a falling dimension differently.
            is_rising = all(own.step > 0 for own in indices)
            name = _element_at(row[1], indices, int(row[2])) if is_rising else f"{row[1]}[row {row[2]}]"
            indices = []
        elif row:
            if not indices or int(row[2]) not in indices[0]:
                return []
            indices = indices[1:]
        if element.bitstreamWidth * prod(map(len, indices)) != flat.width:
            return [flat]
        return [_variable(own, element, flat.place) for own in reversed(elements(name, indices))]

    def member(self, tap: Tap) -> Tap:
        """The same bit, as part of the innermost field or element that has it."""
        name, position = tap.variable.name, tap.position
        declared = self.types.get(name) or self.types.get(_INDICES.sub("", name))
        if declared is None or (declared := dimensions(declared)[1].canonicalType).bitstreamWidth != tap.variable.width:
            return tap
        while True:
            if declared.kind == ast.SymbolKind.PackedStructType:
                field = next(each for each in declared if 0 <= position - each.bitOffset < each.type.bitWidth)
                name, position, declared = f"{name}.{field.name}", position - field.bitOffset, field.type.canonicalType
            elif declared.isPackedArray and not declared.isSimpleBitVector:
                span, declared = declared.fixedRange, declared.arrayElementType.canonicalType
                element, position = divmod(position, declared.bitWidth)
                name += f"[{span.right + (element if span.left >= span.right else -element)}]"
            else:
                return Tap(_variable(name, declared, tap.variable.place), position)


def _variable(name: str, declared: Any, place: str) -> Variable:
    numbering = (0, 1)
    if declared.isSimpleBitVector and declared.hasFixedRange:
        span = declared.fixedRange
        numbering = (span.right, 1 if span.left >= span.right else -1)
    return Variable(name, declared.bitstreamWidth, place, declared.isSigned, *numbering)


def _element_at(array: str, indices: list[range], number: int) -> str:
    name = ""
    for own in reversed(indices):
        number, position = divmod(number, len(own))
        name = f"[{own[position]}]{name}"
    return array + name
