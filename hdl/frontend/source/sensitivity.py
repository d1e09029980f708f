"""What the sensitivity lists of a design say, and its cells do not: priorities, races and missing signals."""

from typing import Any

from pyslang import ast

from fsm.base.errors import quoted
from hdl.frontend.source.declarations import Declarations
from hdl.frontend.source.elaboration import path_of, selected_from

_Kind = ast.ExpressionKind
_SIGNALS = (ast.SymbolKind.Net, ast.SymbolKind.Variable)


def _events(block: Any) -> list[Any]:
    """The sensitivity list of a block that starts with one."""
    if block.body.kind != ast.StatementKind.Timed:
        return []
    timing = block.body.timing
    events = timing.events if timing.kind == ast.TimingControlKind.EventList else [timing]
    return [event for event in events if event.kind == ast.TimingControlKind.SignalEvent]


def _edges(block: Any) -> int:
    return sum(event.edge.name.endswith(("Edge", "Edges")) for event in _events(block))


def _named(node: Any) -> set[str]:
    """The nets and variables in `node`, other than those that are only printed."""
    paths = set()

    def note(name: Any) -> None:
        if name.symbol.kind in _SIGNALS:
            paths.add(path_of(name.symbol))

    def skip_if_printed(call: Any) -> Any:
        return ast.VisitAction.Skip if call.isSystemCall and call.type.isVoid else ast.VisitAction.Advance

    node.visit(lookup_table={_Kind.NamedValue: note, _Kind.HierarchicalValue: note, _Kind.Call: skip_if_printed})
    return paths


def _written(block: Any, is_blocking: bool = True) -> set[str]:
    """The targets of one kind of assignment, and the variables that the block declares for its loops."""
    paths: set[str] = set()

    def note(assignment: Any) -> None:
        if assignment.isNonBlocking != is_blocking:
            left = assignment.left
            for target in left.operands if left.kind == _Kind.Concatenation else [left]:
                paths.update(_named(selected_from(target)))

    def note_loop(loop: Any) -> None:
        paths.update(map(path_of, loop.loopVars))

    block.body.visit(lookup_table={_Kind.Assignment: note, ast.StatementKind.ForLoop: note_loop})
    return paths


def _blocks(declarations: Declarations) -> list[Any]:
    blocks: list[Any] = []
    declarations.visit({ast.SymbolKind.ProceduralBlock: blocks.append})
    return blocks


def _tested(block: Any) -> list[str]:
    """The signals of the sensitivity list, in the order in which the block tests them."""
    choices: list[Any] = []
    block.body.visit(lookup_table={ast.StatementKind.Conditional: choices.append})
    listed = _named(block.body.timing)
    tested = (path for choice in choices for path in sorted(_named(choice.conditions[0].expr) & listed))
    return list(dict.fromkeys(tested))


def priorities(declarations: Declarations) -> dict[str, list[str]]:
    """The path of each variable with several asynchronous controls -> their paths, the strongest first."""
    found: dict[str, list[str]] = {}
    for block in _blocks(declarations):
        if _edges(block) > 2:
            found |= dict.fromkeys(_written(block) | _written(block, is_blocking=False), _tested(block))
    return found


def mismatches(declarations: Declarations) -> dict[str, str]:
    """The path of each variable that a simulator may give other values than its hardware has -> a warning."""
    found: dict[str, str] = {}
    clocked = []
    for block in _blocks(declarations):
        if not _events(block):
            continue
        written = _written(block)
        if _edges(block):
            clocked.append((block, written))
        elif missing := _named(block.body.stmt) - written - _named(block.body.timing):
            text = (
                f"{declarations.place(block.location)}: the sensitivity list lacks {quoted(min(missing), 80)}; "
                "it is taken as complete, as in synthesis, so a simulator may differ; write @*"
            )
            found |= dict.fromkeys(written, text)
    setters = {path: block for block, written in clocked for path in written}
    for block, written in clocked if setters else ():
        for path in (_named(block.body.stmt) - written) & setters.keys():
            found[path] = (
                f"{declarations.place(setters[path].location)}: {quoted(path, 80)} is set with = and read by another "
                "clocked block; that gets the old value, as in synthesis, but in a simulator the two race; write <="
            )
    return found
