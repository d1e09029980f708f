"""A text read one line at a time, so that an error can name its line."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from fsm.base.errors import SmallregError, located


def at_line(source: object, number: int) -> AbstractContextManager[None]:
    """A context in which errors name the file `source` and the line `number`."""
    return located(f"{source}, line {number}")


class Lines:
    """The lines of a text that are not blank. The text may be a part of a file, which starts at line `first_number`.

    While they are iterated, `number` is the number of the current line, and `end` is where it ends in the text.
    """

    def __init__(self, text: str, source: object, first_number: int = 1) -> None:
        self.text, self.source, self.first_number = text, source, first_number
        self.number, self.end = first_number, 0

    def __iter__(self) -> Iterator[str]:
        number, position = self.first_number, 0
        for match in re.finditer(r"\S[^\n]*", self.text):
            number += self.text.count("\n", position, match.start())
            position = match.end()
            self.number, self.end = number, position
            yield match[0].rstrip()

    def at(self, number: int) -> AbstractContextManager[None]:
        """A context, outside `reporting()`, in which errors name the line `number`."""
        return at_line(self.source, number)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """A context in which errors name whichever line is the current one when they are raised."""
        try:
            yield
        except SmallregError as error:
            raise type(error)(f"{self.source}, line {self.number}: {error}") from None
