"""What a user asks to have done to a chain while it is read."""

from typing import NamedTuple


class Adjustments(NamedTuple):
    """`transpose` swaps sources and targets, and `normalize` then divides each row by its sum.

    With `has_start`, the start that the file gives will be replaced, so there is nothing to say about it.
    """

    transpose: bool = False
    normalize: bool = False
    has_start: bool = False


AS_IT_IS = Adjustments()
