"""Whether the value of a Verilog expression depends on the width that it is worked out at.

`a + b` on three bits wraps around at 8, unless something around it is wider. Tools differ on what counts as around
it for an index, a parameter and a port. The expressions are those of Slang's elaborated tree.
"""

import operator
from collections.abc import Callable
from typing import Any

from pyslang import ast

_BITWISE = ("BinaryAnd", "BinaryOr", "BinaryXor")
_RIGHT_SHIFTS = ("LogicalShiftRight", "ArithmeticShiftRight")
_SHIFTS = (*_RIGHT_SHIFTS, "LogicalShiftLeft", "ArithmeticShiftLeft")
# Past this, a power of any base but 0 and 1 overflows in every constant of a sensible width.
_HIGHEST_POWER = 2**12
_GROWING: dict[str, Callable[[int, int], object]] = {
    "Add": operator.add,
    "Subtract": operator.sub,
    "Multiply": operator.mul,
    "Power": lambda base, power: base ** min(max(power, 0), _HIGHEST_POWER),
    "LogicalShiftLeft": lambda value, distance: value << min(abs(distance), _HIGHEST_POWER),
    "ArithmeticShiftLeft": lambda value, distance: value << min(abs(distance), _HIGHEST_POWER),
}


def _sized_with(expression: Any) -> list[Any]:
    """The operands that are extended to the width of the result: the standard calls them context-determined."""
    match expression:
        case ast.ConversionExpression():
            return [expression.operand]
        case ast.ConditionalExpression():
            return [expression.left, expression.right]
        case ast.UnaryExpression() if expression.op.name in ("Plus", "Minus", "BitwiseNot"):
            return [expression.operand]
        case ast.BinaryExpression() if expression.op.name in (*_SHIFTS, "Power"):
            return [expression.left]
        case ast.BinaryExpression() if expression.op.name in (*_BITWISE, *_GROWING, "BinaryXnor", "Divide", "Mod"):
            return [expression.left, expression.right]
    return []


def own_width(expression: Any) -> int:
    """The width that `expression` has where it stands alone: its self-determined width."""
    return max(int(term.type.bitWidth) for term in terms(expression))


def terms(expression: Any) -> list[Any]:
    """The names, numbers and other parts that are extended to the width of `expression` before any operator acts."""
    operands = _sized_with(expression)
    return [term for operand in operands for term in terms(operand)] if operands else [expression]


def seen_whole(expression: Any) -> list[Any]:
    """The operands whose highest bits can reach the lowest bits of the result."""
    match expression:
        case ast.ConditionalExpression():
            return [expression.conditions[0].expr]
        case ast.UnaryExpression() if not _sized_with(expression):
            return [expression.operand]
        case ast.BinaryExpression() if expression.op.name not in (*_BITWISE, *_GROWING, "BinaryXnor"):
            return [expression.left, expression.right]
    return []


def is_bare(expression: Any) -> bool:
    """Whether no operator acts on the extended terms."""
    if isinstance(expression, ast.ConversionExpression):
        return is_bare(expression.operand)
    return not _sized_with(expression)


def is_plain(expression: Any) -> bool:
    """Whether working `expression` out at a greater width only puts zeros in front."""
    operands = _sized_with(expression)
    if not operands:
        is_literal = isinstance(expression, ast.IntegerLiteral)
        return not expression.type.isSigned or (is_literal and int(expression.value) >= 0)
    if isinstance(expression, ast.UnaryExpression | ast.BinaryExpression):
        return expression.op.name in (*_BITWISE, *_RIGHT_SHIFTS) and all(map(is_plain, operands))
    return all(map(is_plain, operands))


def widens_alike(expression: Any, width: int) -> bool:
    """Whether it is the same to work `expression` out alone and then extend it, as to work it out at `width`."""
    return is_plain(expression) or own_width(expression) >= width


def overflows(constant: Any, context: Any) -> bool:
    """Whether a step of this constant expression gives another value than it would on unbounded integers."""
    operands = _sized_with(constant)
    if any(overflows(operand, context) for operand in operands):
        return True

    def value(expression: Any) -> int:
        return int(expression.eval(context).value)

    if isinstance(constant, ast.BinaryExpression) and constant.op.name in _GROWING:
        return _GROWING[constant.op.name](value(constant.left), value(constant.right)) != value(constant)
    return False
