"""The kinds of node in a netlist, and the bits that join them."""

from dataclasses import dataclass
from enum import Enum, auto

# One bit of a node's value: (the node's number, the position from the lowest).
Bit = tuple[int, int]
# A word is any selection of bits, the lowest first.
Bits = tuple[Bit, ...]

# The number of a node whose bit 0 is always 0, and whose bit 1 is always 1.
CONSTANT = -1


def constant(value: int, width: int) -> Bits:
    return tuple((CONSTANT, value >> bit & 1) for bit in range(width))


def pieces(width: int) -> list[slice]:
    """How a port or a register is split into nodes. No processor has lanes of over 64 bits."""
    size = 32 if width > 64 else 64
    return [slice(low, min(low + size, width)) for low in range(0, width, size)]


class Op(Enum):
    """What an Operation computes. Words are unsigned, or in two's complement where the name says so."""

    # Two operands as wide as the result, which wraps around.
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    AND = auto()
    OR = auto()
    XOR = auto()
    # The same. A quotient is rounded down, as in Python, and a divisor of 0 gives 0.
    QUOTIENT = auto()
    REMAINDER = auto()
    SIGNED_QUOTIENT = auto()
    SIGNED_REMAINDER = auto()
    # One operand as wide as the result.
    NOT = auto()
    # One bit, then the results for its values 1 and 0.
    SELECT = auto()
    # A word as wide as the result, then an unsigned distance of any width and size.
    SHIFT_LEFT = auto()
    SHIFT_RIGHT = auto()
    SIGNED_SHIFT_RIGHT = auto()
    # Two operands of one width, and a result of one bit.
    EQUAL = auto()
    UNEQUAL = auto()
    LESS = auto()
    AT_MOST = auto()
    SIGNED_LESS = auto()
    SIGNED_AT_MOST = auto()
    # One operand, and one bit: whether any of its bits, all of them, or an odd number are 1.
    ANY = auto()
    ALL = auto()
    PARITY = auto()


@dataclass(frozen=True)
class Input:
    """`width` bits of an input port, from its bit `low` up."""

    width: int
    port: str
    low: int
    operands = ()


@dataclass(frozen=True, eq=False)
class Register:
    """Flip-flops that hold `init` at power-on. What they take at each clock edge is in `Netlist.following`."""

    width: int
    init: int
    operands = ()


@dataclass(frozen=True)
class Read:
    """The row at `address` of the memory with this number, without a clock. Rows past the last read 0."""

    width: int
    memory: int
    address: Bits

    @property
    def operands(self) -> tuple[Bits, ...]:
        return (self.address,)


@dataclass(frozen=True)
class Operation:
    """`op` on `operands`, with a result of `width` bits."""

    width: int
    op: Op
    operands: tuple[Bits, ...]


Node = Input | Register | Read | Operation
