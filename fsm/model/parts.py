"""What every machine answers, be it explicit or a product, so that no caller need ask which it is.

`base`             the approximate machine that it is made of
`factors`, `parts` each distinct machine with its copies, and every copy, the first in the lowest bits
`split`, `join`    between its code and those of its parts
`reading`          the rule for its estimate, which `combine` applies to those of its parts
`with_factors`     the same arrangement of other machines
`flatten`          one explicit machine; `flatten_if_small` only where that is cheap
`shape`            the keys that describe a product in a machine file
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self, TypeVar

from numpy.typing import NDArray

from fsm.base.arrays import Floats

Code = TypeVar("Code", int, NDArray[Any])


class Reading(NamedTuple):
    """Of `groups` means of `copies` each, the one that `by` names: `median`, `min` or `max`. Else what the base reads.

    With a `cutoff`, the last part is an exact register, which answers up to that count.
    """

    by: str | None = None
    copies: int = 1
    groups: int = 1
    cutoff: int | None = None

    @property
    def is_pooled(self) -> bool:
        return self.by is not None

    @property
    def places(self) -> tuple[int, ...]:
        """Where the estimate stands among the sorted means, from 0. Of two places it is the mean."""
        last = self.groups - 1
        return (
            (0,) if self.by == "min" else (last,) if self.by == "max" else tuple(range(last // 2, last - last // 2 + 1))
        )

    @property
    def text(self) -> str:
        """The rule of a pooled counter, in words that follow a mention of its copies."""
        if self.groups == 1:
            return "their mean"
        return f"their {self.by}" if self.copies == 1 else f"the {self.by} of {self.groups:,} means"


class OnePart:
    """These answers for an explicit machine, which is its own only part."""

    reading = Reading()

    @property
    def base(self) -> Self:
        return self

    @property
    def factors(self) -> tuple[tuple[Self, int], ...]:
        return ((self, 1),)

    @property
    def parts(self) -> tuple[Self, ...]:
        return (self,)

    @property
    def shape(self) -> dict[str, str | int]:
        return {}

    def split(self, code: int) -> list[int]:
        return [code]

    def join(self, codes: Sequence[Code]) -> Code:
        return codes[0]

    def combine(self, estimates: Floats) -> Floats:
        return estimates[..., 0]

    def with_factors(self, machines: Sequence[Self]) -> Self:
        return machines[0]

    def flatten(self) -> Self:
        return self

    def flatten_if_small(self) -> Self:
        return self
