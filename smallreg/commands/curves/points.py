"""One point of a curve: its command line, the files that it names, and what it answers."""

import os
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from fsm.base.errors import SmallregWarning
from fsm.base.text import one_line
from fsm.base.writing import guarding_inputs
from smallreg.commands.printing import Listener, complaint

# From the words of a command line, its command's name first, to the context in which that command runs.
Parse = Callable[[Sequence[str]], click.Context]

# The options that name something to write.
OUTPUT_OPTIONS = ("output", "vcd", "report", "derandomized")


def outputs_in(arguments: Mapping[str, object]) -> list[Path]:
    return [path for name in OUTPUT_OPTIONS if isinstance(path := arguments.get(name), Path)]


def paths_in(arguments: Mapping[str, object]) -> list[Path]:
    """The other files and folders that a command's arguments name. A SPEC is text, and may end in `:NAME`."""
    given = (value for name, value in arguments.items() if name not in OUTPUT_OPTIONS)
    values = [each for value in given for each in (value if isinstance(value, tuple) else [value])]
    texts = [text for value in values if isinstance(value, str) for text in (value, value.rpartition(":")[0])]
    # Unlike Path, os.path does not raise for a text that is too long for a name.
    files = [Path(text) for text in texts if os.path.exists(text) and not os.path.isdir(text)]  # noqa: PTH110, PTH112
    return [value for value in values if isinstance(value, Path)] + files


@dataclass
class Answer:
    """The JSON `keys` of a point and whether it `passed` the command's own check; or else its `error`."""

    keys: dict[str, Any] = field(default_factory=dict)
    passed: bool = True
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    inputs: set[Path] = field(default_factory=set)


# Each with the index of its point. Closing it stops the work.
Answers = Generator[tuple[int, Answer], None, None]


@dataclass(frozen=True)
class Point:
    """The `words` of the single command that these `values` give."""

    values: Mapping[str, str]
    words: Sequence[str]
    parse: Parse

    @property
    def name(self) -> str:
        return ", ".join(f"{name}={one_line(value, 60)}" for name, value in self.values.items())

    def arguments(self) -> dict[str, Any]:
        """None at all if the command refuses them, which its answer will tell."""
        try:
            return self.parse(self.words).params
        except Exception:
            return {}


def run(context: click.Context, listener: Listener) -> Answer:
    with context:
        listener.listen_to(context)
        context.command.invoke(context)
    return Answer(listener.keys, listener.passed)


def answer_of(point: Point, adjusted: Callable[[Any], Any] = lambda argument: argument) -> Answer:
    """Run `point` in silence, with each of its arguments `adjusted`. Whatever goes wrong stays in its answer."""
    with warnings.catch_warnings(record=True) as caught, guarding_inputs([]) as inputs:
        warnings.simplefilter("always", SmallregWarning)
        try:
            context = point.parse(point.words)
            context.params = {name: adjusted(value) for name, value in context.params.items()}
            answer = run(context, Listener(is_silent=True))
        except click.Abort:
            raise
        except Exception as error:
            answer = Answer(error=complaint(error) or f"{type(error).__name__}: {error}")
    answer.warnings, answer.inputs = [str(each.message) for each in caught], inputs
    return answer
