"""The warnings of a piece of work, kept so that its page can repeat them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fsm.base.errors import SmallregWarning


@contextmanager
def heard_warnings() -> Iterator[list[str]]:
    """A list that gets the text of each of our warnings, once. They are still shown as they come."""
    heard: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Warning | str, category: type[Warning], *place: Any, **named: Any) -> None:
            if issubclass(category, SmallregWarning) and str(message) not in heard:
                heard.append(str(message))
            show(message, category, *place, **named)

        warnings.showwarning = note
        yield heard
