"""Notebook display for objects that lie below the pictures, and so cannot import them."""

from collections.abc import Callable
from typing import Any, ClassVar


class Displayed:
    """A notebook shows this through `render`, which the package sets when it is imported."""

    render: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return Displayed.render(self)
