"""The rules of the accepted subset that take types or values to tell, on Slang's elaborated tree.

Each rule closes a way in which a simulator departs from the circuit that Yosys builds:

| Rule | Otherwise |
|---|---|
| An index is unsigned, and stays inside its array | Yosys wraps it around, and a simulator gives x |
| A function that reads a signal is called only at clock edges | A simulator calls it only when an argument changes |
| A function sets each bit before it reads or returns it | A simulator gives x, or the value of the last call |
| Blocking assignments are to a function's own variables | Simulated processes race |
| An edge comes from an input, through wires alone | It comes late in a simulator, after the registers have changed |
| `always @*` reads a signal | A simulator never runs it |
| Ports, constant arguments and the parts of a `case` are plain or full width | Tools extend them differently |
| A signed port is signed in both declarations, a signed parameter has a range | Tools differ on the sign |
| Arithmetic in an index or a parameter does not overflow | Icarus widens it, and the standard cuts it |

A value is *plain* if widening it only puts zeros in front. Functions are followed statement by statement with their
loops unrolled, which is a definite assignment analysis.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import pyslang
from pyslang import ast

from hdl.proof.syntax import ParsedVerilog
from hdl.proof.widths import is_bare, is_plain, overflows, own_width, seen_whole, terms, widens_alike

# (variable, index), for each bit or array row of a function's own variables that has been set.
_Assigned = set[tuple[Any, int]]
_SIGNALS = (ast.NetSymbol, ast.VariableSymbol)
_SELECTS = (ast.ElementSelectExpression, ast.RangeSelectExpression)
_MOST_ITERATIONS = 2**16


def _all(kind: Any, root: Any) -> list[Any]:
    """The nodes of a class at or below `root`."""
    found: list[Any] = []
    root.visit(lambda node: found.append(node) if isinstance(node, kind) else None)
    return found


def _signals_in(root: Any) -> set[Any]:
    return {name.symbol for name in _all(ast.NamedValueExpression, root) if isinstance(name.symbol, _SIGNALS)}


def _indices(kind: Any) -> range:
    return range(kind.fixedRange.lower, kind.fixedRange.upper + 1)


def _lacks_range(parameter: Any) -> bool:
    declared = parameter.syntax.parent.type
    return declared.kind.name == "ImplicitType" and not declared.dimensions


def _is_computed_without_range(symbol: Any) -> bool:
    if not isinstance(symbol, ast.ParameterSymbol) or not symbol.initializer:
        return False
    return _lacks_range(symbol) and not isinstance(symbol.initializer, ast.IntegerLiteral)


class _Rules:
    """Checks one expression, statement or symbol at a time. `rams` are the arrays that the proof treats as RAM."""

    def __init__(self, verilog: ParsedVerilog, top: Any, rams: Collection[str]) -> None:
        self.refusal, self.top = verilog.refusal, top
        self.rams = {f"{top.name}.{name}" for name in rams}
        # Holds the counters of the loops that are being unrolled.
        self.context = ast.EvalContext(top)
        self.context.pushEmptyFrame()
        self.counters: set[Any] = set()
        # The variables of the function that is being followed. Empty outside of functions.
        self.own: set[Any] = set()
        # A signal -> those that drive it through an `assign`, a gate or a port.
        self.drivers: defaultdict[Any, set[Any]] = defaultdict(set)
        self.edges: list[Any] = []

    def constant(self, expression: Any) -> int | None:
        if not _signals_in(expression) <= self.counters:
            return None
        value = expression.eval(self.context).value
        if not isinstance(value, pyslang.SVInt) or value.hasUnknown:
            raise self.refusal(expression.sourceRange, "an undefined value")
        return int(value)

    def _exact(self, expression: Any) -> int | None:
        value = self.constant(expression)
        if value is not None and overflows(expression, self.context):
            raise self.refusal(expression.sourceRange, "a constant that overflows", "write its value")
        return value

    def parameter(self, parameter: Any) -> None:
        value = parameter.initializer
        self.read(value, set())
        if _lacks_range(parameter):
            is_integer = value.type.isSigned and value.type.bitWidth == 32
            is_simple = is_integer or is_plain(value) or isinstance(value, ast.IntegerLiteral)
            if parameter.syntax.parent.type.signing or not is_simple:
                raise self.refusal(parameter.syntax.sourceRange, "a parameter without a width", "give it a range")
        self._exact(value)

    def _variable_index(self, select: Any) -> range:
        index, rows = select.selector, _indices(select.value.type)
        if index.type.isSigned:
            raise self.refusal(select.sourceRange, "a signed index", "make it unsigned")
        if not is_plain(index):
            raise self.refusal(select.sourceRange, "an index that is computed in place", "give it a wire of its own")
        reachable = range(2**index.type.bitWidth)
        array = select.value.getSymbolReference()
        if select.value.type.isUnpackedArray and array.hierarchicalPath in self.rams:
            # The claims take a read past the end of the RAM for anything, and allow no write there.
            rows = range(rows.start, 2 ** rows[-1].bit_length())
        if reachable[0] not in rows or reachable[-1] not in rows:
            raise self.refusal(select.sourceRange, "an index that can pass the end", "give every index a row")
        return reachable

    def selected(self, select: Any) -> range:
        """The indices that `select` can reach, all of which exist."""
        if isinstance(select, ast.ElementSelectExpression):
            first = last = self._exact(select.selector)
            if first is None:
                return self._variable_index(select)
        else:
            first, last = self._exact(select.left), self._exact(select.right)
        if first is None or last is None:
            raise self.refusal(select.sourceRange, "a part select at a variable place", "use a shift")
        if isinstance(select, ast.RangeSelectExpression) and select.selectionKind.name != "Simple":
            width = last
            last = first + (width - 1) if select.selectionKind.name == "IndexedUp" else first - (width - 1)
        if first not in _indices(select.value.type) or last not in _indices(select.value.type):
            raise self.refusal(select.sourceRange, "an index past the end")
        return range(min(first, last), max(first, last) + 1)

    def _parts(self, value: Any) -> _Assigned:
        """What a name, or a select of one, covers of the function's own variables."""
        if isinstance(value, _SELECTS):
            indices = self.selected(value)
            if not isinstance(value.value, ast.NamedValueExpression):
                return self._parts(value.value)
            variable = value.value.symbol
        else:
            variable, indices = value.symbol, _indices(value.type)
        return {(variable, index) for index in indices} if variable in self.own else set()

    def read(self, expression: Any, assigned: _Assigned) -> None:
        def check(node: Any) -> Any:
            if isinstance(node, (ast.NamedValueExpression, *_SELECTS)):
                is_named = isinstance(node, ast.NamedValueExpression) or node.value.getSymbolReference()
                if not is_named:
                    raise self.refusal(node.sourceRange, "a select of something that is no signal")
                if not self._parts(node) <= assigned:
                    raise self.refusal(node.sourceRange, "a variable that may not be set yet", "set it first")
                self._read_indices(node, assigned)
                return ast.VisitAction.Skip
            if isinstance(node, ast.BinaryExpression) and node.op.name in ("Divide", "Mod", "Power"):
                self.constant(node)
            if isinstance(node, ast.CallExpression) and not node.isSystemCall:
                self._check_arguments(node)
            for operand in seen_whole(node):
                self._check_parameters_in(operand)
            return None

        expression.visit(check)

    def _check_parameters_in(self, operand: Any) -> None:
        """Icarus makes a computed parameter wider than 32 bits, unless it has a range. That must not show."""
        names = [term.symbol for term in terms(operand) if isinstance(term, ast.NamedValueExpression)]
        if any(map(_is_computed_without_range, names)) and not is_bare(operand):
            value = self._exact(operand)
            if value is None or not 0 <= value < 2**31:
                what = "arithmetic on a computed parameter without a width"
                raise self.refusal(operand.sourceRange, what, "give the parameter a range")

    def _check_arguments(self, call: Any) -> None:
        for formal, value in zip(call.subroutine.arguments, call.arguments, strict=True):
            if self.constant(value) is not None and not widens_alike(value, formal.type.bitWidth):
                raise self.refusal(value.sourceRange, "a constant argument that must be widened", "write its value")

    def _read_indices(self, value: Any, assigned: _Assigned) -> None:
        while isinstance(value, _SELECTS):
            if isinstance(value, ast.ElementSelectExpression):
                self.read(value.selector, assigned)
            value = value.value

    def _written(self, target: Any, assigned: _Assigned) -> _Assigned:
        """What an assignment to `target` is sure to set."""
        if isinstance(target, ast.ConcatenationExpression):
            return set().union(*(self._written(operand, assigned) for operand in target.operands))
        self._read_indices(target, assigned)
        parts = self._parts(target)
        if self.own and (not parts or target.getSymbolReference() in self.counters):
            raise self.refusal(target.sourceRange, "a function that writes a signal or the counter of its loop")
        is_fixed = _signals_in(target) - self.counters == {target.getSymbolReference()}
        is_part_of_row = isinstance(target, _SELECTS) and isinstance(target.value, _SELECTS)
        return parts if is_fixed and not is_part_of_row else set()

    def _case(self, case: Any, assigned: _Assigned) -> _Assigned:
        labels = [label for item in case.items for label in item.expressions]
        subject = case.expr
        for expression in (subject, *labels):
            self.read(expression, assigned)
            if any(term.isUnsizedInteger and (self.constant(term) or 0) >= 2**31 for term in terms(expression)):
                raise self.refusal(expression.sourceRange, "a large number without a width in a `case`", "give it one")
            keeps_sign = expression.type.isSigned and is_bare(expression)
            if keeps_sign or is_plain(expression):
                continue
            is_constant_label = expression is not subject and self.constant(expression) is not None
            if not (is_constant_label and widens_alike(expression, expression.type.bitWidth)):
                what = "arithmetic or a sign in a part of a `case`"
                raise self.refusal(expression.sourceRange, what, "give it an unsigned wire of its own")
        branches = [self.run(item.stmt, assigned) for item in case.items]
        if case.defaultCase:
            return self.run(case.defaultCase, assigned).intersection(*branches)
        values, count = set(map(self.constant, labels)), 2 ** own_width(subject)
        is_full = is_plain(subject) and count <= len(values) and values >= set(range(count))
        return set.intersection(*branches) if is_full else assigned

    def _unrolled(self, loop: Any, assigned: _Assigned) -> _Assigned:
        steps = [*loop.initializers, *loop.steps]
        counters: set[Any] = {
            step.left.getSymbolReference() for step in steps if isinstance(step, ast.AssignmentExpression)
        }
        if len(steps) != 2 or len(counters) != 1 or not counters <= self.own - self.counters or not loop.stopExpr:
            raise self.refusal(loop.sourceRange, "a loop that has no counter of its own in a function")
        (counter,), (start, step) = counters, steps
        assigned = assigned | self._parts(start.left)
        value = self.constant(start.right)
        self.counters.add(counter)
        for _ in range(_MOST_ITERATIONS):
            if value is None or self.constant(start.right) is None:
                break
            self.context.createLocal(counter, start.right.eval(self.context))
            goes_on = self.constant(loop.stopExpr)
            if goes_on is None:
                break
            if not goes_on:
                self.counters.remove(counter)
                self.context.deleteLocal(counter)
                return assigned
            assigned, start = self.run(loop.body, assigned), step
        raise self.refusal(loop.sourceRange, "a loop whose turns cannot be counted")

    def run(self, statement: Any, assigned: _Assigned) -> _Assigned:
        """Checks `statement`, and gives what is set after it on every path."""
        match statement:
            case None | ast.EmptyStatement() | ast.VariableDeclStatement():
                return assigned
            case ast.BlockStatement():
                return self.run(statement.body, assigned)
            case ast.StatementList():
                for each in statement.list:
                    assigned = self.run(each, assigned)
                return assigned
            case ast.ConditionalStatement():
                condition = statement.conditions[0].expr
                self.read(condition, assigned)
                if (value := self.constant(condition)) is not None:
                    return self.run(statement.ifTrue if value else statement.ifFalse, assigned)
                return self.run(statement.ifTrue, assigned) & self.run(statement.ifFalse, assigned)
            case ast.CaseStatement():
                return self._case(statement, assigned)
            case ast.ForLoopStatement():
                return self._unrolled(statement, assigned)
            case ast.ExpressionStatement(expr=ast.AssignmentExpression() as assignment):
                if assignment.isNonBlocking == bool(self.own):
                    what = "a nonblocking assignment in a function" if self.own else "a blocking assignment"
                    raise self.refusal(assignment.sourceRange, what, "write =" if self.own else "write <=")
                self.read(assignment.right, assigned)
                return assigned | self._written(assignment.left, assigned)
        raise self.refusal(statement.sourceRange, "a statement that describes no circuit")

    def function(self, function: Any) -> None:
        self.own = _variables_of(function)
        arguments = {(each, index) for each in function.arguments for index in _indices(each.type)}
        result = {(function.returnValVar, index) for index in _indices(function.returnType)}
        if not result <= self.run(function.body, arguments):
            span = function.syntax.prototype.name.sourceRange
            raise self.refusal(span, "a function that may leave its result unset", "set it on every path")
        self.own = set()

    def check_calls(self, root: Any) -> None:
        """For logic that no clock drives: the functions that it calls, however deeply, read only their arguments."""
        waiting, seen = _all(ast.CallExpression, root), set()
        while waiting:
            call = waiting.pop()
            if not call.isSystemCall and call.subroutine not in seen:
                function = call.subroutine
                seen.add(function)
                waiting += _all(ast.CallExpression, function.body)
                own = _variables_of(function)
                for name in _all(ast.NamedValueExpression, function.body):
                    if isinstance(name.symbol, _SIGNALS) and name.symbol not in own:
                        what = "a function that reads a signal of its module"
                        raise self.refusal(name.sourceRange, what, "pass it as an argument")

    def process(self, process: Any) -> None:
        timed = process.body
        if not isinstance(timed, ast.TimedStatement):
            raise self.refusal(process.syntax.keyword.range, "a process that does not start with @")
        self.run(timed.stmt, set())
        events = _all(ast.SignalEventControl, timed.timing)
        for event in events:
            self.read(event.expr, set())
            self.edges.append(event.expr)
        if not events:
            self.check_calls(timed.stmt)
            if not self._awaited(timed.stmt):
                raise self.refusal(timed.timing.sourceRange, "a process that waits for no signal", "use `assign`")

    def _awaited(self, statement: Any) -> set[Any]:
        """The signals that wake `always @*`. A simulator may drop a branch that a constant rules out."""
        awaited: set[Any] = set()

        def collect(node: Any) -> Any:
            if isinstance(node, ast.AssignmentExpression):
                node.right.visit(collect)
            elif isinstance(node, ast.ConditionalStatement) and not _signals_in(node.conditions[0].expr):
                if taken := node.ifTrue if self.constant(node.conditions[0].expr) else node.ifFalse:
                    taken.visit(collect)
            elif isinstance(node, ast.ConditionalExpression) and not _signals_in(node.conditions[0].expr):
                (node.left if self.constant(node.conditions[0].expr) else node.right).visit(collect)
            elif isinstance(node, ast.NamedValueExpression):
                awaited.update(_signals_in(node))
            else:
                return None
            return ast.VisitAction.Skip

        statement.visit(collect)
        return awaited - {each.left.getSymbolReference() for each in _all(ast.AssignmentExpression, statement)}

    def connect(self, targets: Collection[Any], value: Any) -> None:
        self.read(value, set())
        self.check_calls(value)
        for target in targets:
            self.drivers[target] |= _signals_in(value)

    def signal(self, signal: Any) -> None:
        if signal.initializer:
            self.connect([signal], signal.initializer)
        declaration = signal.syntax and signal.syntax.parent
        if signal.type.isSigned and declaration and declaration.kind.name in ("NetDeclaration", "DataDeclaration"):
            declared = declaration.type
            if declared.kind.name != "IntegerType" and not declared.signing:
                raise self.refusal(declaration.sourceRange, "a signed port declared again without its sign", "add it")

    def ports(self, instance: Any) -> None:
        for connection in instance.portConnections:
            port, value = connection.port, connection.expression
            if value is None:
                continue
            if isinstance(value, ast.AssignmentExpression):
                value = value.left
                self.read(value, set())
                for target in _signals_in(value):
                    self.drivers[target].add(port.internalSymbol)
                is_alike = value.type.bitWidth <= port.type.bitWidth or not port.type.isSigned
            else:
                self.connect([port.internalSymbol], value)
                is_alike = widens_alike(value, port.type.bitWidth)
            if not is_alike:
                raise self.refusal(value.sourceRange, "a connection that must be widened", "give it the port's width")

    def gate(self, gate: Any) -> None:
        terminals = [each.left if isinstance(each, ast.AssignmentExpression) else each for each in gate.portConnections]
        for terminal in terminals:
            if isinstance(terminal, ast.ConversionExpression) and terminal.operand.type.bitWidth > 1:
                raise self.refusal(terminal.sourceRange, "a gate on several bits", "use an operator")
        outputs = [each.left for each in gate.portConnections if isinstance(each, ast.AssignmentExpression)]
        for terminal in terminals:
            self.connect(set().union(*map(_signals_in, outputs)), terminal)

    def check_edges(self) -> None:
        for edge in self.edges:
            waiting, seen = list(_signals_in(edge)), set()
            while waiting:
                if (signal := waiting.pop()) not in seen:
                    seen.add(signal)
                    waiting += self.drivers[signal]
            if any(isinstance(signal, ast.VariableSymbol) for signal in seen):
                raise self.refusal(edge.sourceRange, "an edge that comes through a `reg`", "use the input itself")

    def member(self, symbol: Any) -> Any:
        match symbol:
            case ast.GenerateBlockSymbol() if symbol.isUninstantiated:
                pass
            case ast.SubroutineSymbol():
                self.function(symbol)
            case ast.ProceduralBlockSymbol():
                self.process(symbol)
            case ast.ContinuousAssignSymbol():
                assignment: Any = symbol.assignment
                self.read(assignment.left, set())
                self.connect(_signals_in(assignment.left), assignment.right)
            case ast.ParameterSymbol() if symbol.initializer:
                self.parameter(symbol)
            case ast.NetSymbol() | ast.VariableSymbol():
                self.signal(symbol)
            case ast.PrimitiveInstanceSymbol():
                self.gate(symbol)
            case ast.InstanceSymbol():
                self.ports(symbol)
                symbol.body.visit(self.member)
            case _:
                return None
        return ast.VisitAction.Skip


def _variables_of(function: Any) -> set[Any]:
    return {function.returnValVar, *_all(ast.VariableSymbol, function)}


def check_semantics(verilog: ParsedVerilog, top: str, rams: Collection[str]) -> None:
    """Raise unless the module `top` keeps to the rules. Its syntax must have been checked."""
    options = ast.CompilationOptions()
    options.languageVersion = pyslang.LanguageVersion.v1364_2005
    options.topModules = {top}
    # Emitted Verilog may use a wire above its declaration.
    options.flags = ast.CompilationFlags.AllowUseBeforeDeclare | ast.CompilationFlags.DisableInstanceCaching
    compilation = ast.Compilation(pyslang.Bag([options]))
    compilation.addSyntaxTree(verilog.tree)
    verilog.raise_first_error(compilation.getAllDiagnostics())
    (instance,) = compilation.getRoot().topInstances
    rules = _Rules(verilog, instance, rams)
    instance.body.visit(rules.member)
    rules.check_edges()
