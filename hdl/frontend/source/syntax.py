"""A user's text parsed as one Verilog expression, so that it can be nothing else. The parser is slang's."""

from typing import Any

from fsm.base.errors import SmallregError, quoted


def _parsed(text: str, sources: Any) -> Any:
    """The syntax tree of `text`, or None if it has an error."""
    from pyslang.syntax import SyntaxTree

    # A directive would be obeyed while parsing, and a comment could hide what is put after the text.
    if not text.isprintable() or any(mark in text for mark in ("`", "//", "/*")):
        return None
    tree = SyntaxTree.fromText(text, sources, name=f"expression{len(sources.getAllBuffers())}")
    is_whole = str(tree.root).strip() == text.strip()
    return tree if is_whole and not any(diagnostic.isError() for diagnostic in tree.diagnostics) else None


def expression_tree(text: str, sources: Any) -> Any:
    """The tree whose root is the expression `text`. `sources` is the SourceManager of the design that it is about."""
    from pyslang.syntax import ExpressionSyntax

    tree = _parsed(text, sources)
    if tree is None or not isinstance(tree.root, ExpressionSyntax):
        raise SmallregError(f"{quoted(text, 80)} is not one Verilog expression, such as len, r.n[3:0] or len >= 21")
    return tree


def is_one_value(text: str) -> bool:
    """Whether `text` is one expression or one type, as a parameter takes.

    >>> [is_one_value(text) for text in ("'{depth: 4}", "logic [7:0]", "1), .OTHER(2", "3; initial $stop")]
    [True, True, False, False]
    """
    from pyslang import SourceManager

    tree = _parsed(f"top #(.P({text})) it();", SourceManager())
    if tree is None or not hasattr(tree.root, "instances") or len(tree.root.instances) != 1:
        return False
    (first, *others) = tree.root.parameters.parameters
    return not others and str(first.expr).strip() == text.strip()


def is_one_struct(text: str) -> bool:
    """Whether `text` is one struct or union, written out. A parameter takes that only through a typedef.

    >>> [is_one_struct(text) for text in ("struct packed {logic a, b;}", "struct {int a;} t; typedef int", "int")]
    [True, False, False]
    """
    from pyslang import SourceManager
    from pyslang.syntax import StructUnionTypeSyntax

    tree = _parsed(f"typedef {text} it;", SourceManager())
    declared = getattr(tree.root, "type", None) if tree else None
    return isinstance(declared, StructUnionTypeSyntax) and str(declared).strip() == text.strip()
